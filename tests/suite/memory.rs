//! A run fits its limits on memory, or is refused before the long work.

use crate::harness::{Folder, Run, arguments, assert_contains, assert_relative, shipped};

/// Runs a case under a `ulimit` that is given in megabytes.
#[cfg(target_os = "linux")]
fn limited(flag: &str, megabytes: u32, case: &str, settings: &[&str]) -> Run {
    let folder = Folder::new(&[]);
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("ulimit {flag} {megabytes}000; exec \"$@\""), "sh", env!("CARGO_BIN_EXE_cutform")]);
    shell.args(arguments(case, settings)).arg("--threads=2").current_dir(folder.path(""));
    folder.outcome(shell.output().unwrap())
}

#[cfg(target_os = "linux")]
#[test]
fn under_ulimit_a_run_takes_a_leaner_method_or_is_refused() {
    // Its factors alone would take 0.6 GB.
    let settings = ["grid.h=0.005", "output.plugins=[]"];
    let lean = limited("-v", 900, "disc", &settings);
    assert_contains(&lean.stdout, "multigrid");
    assert_relative(lean.report("area"), std::f64::consts::PI, 1e-9);
    assert!(lean.report("error") < 1e-8);
    for flag in ["-v", "-d"] {
        let refused = limited(flag, 400, "disc", &["grid.h=0.002"]);
        assert_eq!(refused.status, Some(2));
        assert_contains(&refused.stderr, &format!("`ulimit {flag}` allows 0.41 GB"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn no_limit_makes_a_small_run_abort() {
    let statuses = Vec::from_iter((100..=500).step_by(25).map(|limit| limited("-v", limit, "disc", &[]).status));
    assert!(statuses.iter().all(|status| matches!(status, Some(0 | 2))), "{statuses:?}");
    assert_eq!([statuses[0], statuses[16]], [Some(2), Some(0)]);
}

#[test]
fn the_depth_of_the_cut_counts() {
    // Each cut cell has up to 32³ leaves, and there are a thousand such cells.
    let run = Folder::new(&[]).try_run("ball", &["grid.h=0.1375", "grid.depth=5", "solver.memory=2"]);
    assert_eq!(run.status, Some(2));
    ["at a depth of 5", "lower `grid.depth`"].iter().for_each(|part| assert_contains(&run.stderr, part));
}

/// Building the refinement levels one by one would exceed the limit long before the last.
#[test]
fn a_refinement_that_cannot_fit_is_refused_for_its_last_level() {
    for (case, rule, level) in [
        ("disc", "refine.where=x[0] < 0", "on level 12"),
        ("disc", "refine.near=wall", "on level 12"),
        ("lattice_adaptive", "refine.buffer=4", "on level 14"),
    ] {
        let run = Folder::new(&[]).try_run(case, &["refine.levels=12", rule, "solver.memory=2"]);
        assert_eq!(run.status, Some(2));
        ["the refined grid needs about", level].iter().for_each(|part| assert_contains(&run.stderr, part));
    }
}

#[test]
fn a_region_that_shrinks_with_the_cells_is_not_taken_for_a_large_one() {
    let sizes = ["reports.finest=minimum(h)", "reports.coarsest=maximum(h)"];
    for rule in ["refine.where=norm(x) < 3 * h", "refine.where=norm(x) < 1e-4"] {
        let run =
            shipped("disc", &["refine.levels=12", rule, "solver.memory=0.5", "output.plugins=[]", sizes[0], sizes[1]]);
        assert_relative(run.report("coarsest") / run.report("finest"), 4096.0, 1e-9);
    }
}
