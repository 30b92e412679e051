//! Checkpoints: a run that is killed, interrupted or starved of disk goes on as if nothing had happened.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::harness::{Folder, arguments, assert_contains, assert_relative, project};

/// Settings for a nonlinear run that has rejected steps and reuses its factorisations.
pub const LATTICE: [&str; 6] = [
    "grid.h=2.5um",
    "eps=2.5um",
    "solver.iterations=4",
    "time.end=6us",
    "output.every=0.8us",
    "output.lines.a=(from: [0, 1e-5], to: [4e-5, 1e-5])",
];

const SLIT: [&str; 2] = ["time.end=10us", "checkpoint.every=2"];

pub fn with<'a>(settings: &[&'a str], more: &[&'a str]) -> Vec<&'a str> {
    [settings, more].concat()
}

/// Starts a run, and waits until it has printed `steps` steps.
fn after_steps(folder: &Folder, case: &str, settings: &[&str], steps: usize) -> Child {
    let mut command = folder.program(&arguments(case, settings));
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    lines.filter(|line| line.starts_with("step")).take(steps).for_each(drop);
    child
}

/// Compares byte for byte, except in the files that hold wall-clock times.
#[track_caller]
pub fn assert_same_results(broken: &Folder, whole: &Folder) {
    let names = |folder: &Folder| folder.list("results").into_iter().filter(|name| name != "checkpoint-previous.bin");
    assert_eq!(names(broken).collect::<Vec<_>>(), names(whole).collect::<Vec<_>>());
    for name in names(whole) {
        let [a, b] = [broken, whole].map(|folder| std::fs::read(folder.path("results").join(&name)).unwrap());
        match name.as_str() {
            ".cutform" | "checkpoint.bin" => {}
            "summary.json" => {
                let [a, b] = [a, b].map(|bytes| serde_json::from_slice::<serde_json::Value>(&bytes).unwrap());
                for key in ["status", "steps", "rejected_steps", "newton_iterations", "reports", "warnings"] {
                    assert_eq!(a[key], b[key], "{key}");
                }
            }
            "report.html" => {
                let data = |bytes| String::from_utf8(bytes).unwrap().split(r#""status":"#).next().unwrap().to_owned();
                assert!(data(a) == data(b), "the reports differ");
            }
            _ => assert!(a == b, "{name} differs"),
        }
    }
}

#[test]
fn runs_killed_at_any_moment_end_as_an_unbroken_one() {
    let mut rng = fastrand::Rng::with_seed(4);
    for control in [
        &["checkpoint.every=3"][..],
        &["checkpoint.every=1", "time.control=error", "time.scheme=bdf2", "time.tolerance=0.03", "time.end=2us"],
    ] {
        let settings = with(&LATTICE, control);
        let whole = Folder::new(&[]);
        let broken = Folder::new(&[]);
        assert!(whole.run("lattice", &settings).count("rejected_steps") > 0);
        let settings = with(&settings, &["--resume"]);
        for steps in [0, 1, 4, 3, 5, 4] {
            let mut child = after_steps(&broken, "lattice", &settings, steps);
            std::thread::sleep(Duration::from_micros(rng.u64(0..20_000)));
            child.kill().and_then(|()| child.wait()).unwrap();
        }
        assert_contains(&broken.run("lattice", &settings).stdout, "resuming from the checkpoint after step");
        assert_same_results(&broken, &whole);
    }
}

#[cfg(unix)]
#[test]
fn an_interrupted_run_checkpoints_and_stops() {
    let whole = Folder::new(&[]);
    let broken = Folder::new(&[]);
    let settings = with(&LATTICE, &["--resume"]);
    whole.run("lattice", &LATTICE);
    for signal in ["INT", "TERM"] {
        let child = after_steps(&broken, "lattice", &settings, 2);
        std::process::Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap();
        let run = broken.outcome(child.wait_with_output().unwrap());
        assert_eq!((run.status, &run.summary["status"]), (Some(130), &"interrupted".into()));
        assert_contains(&run.stderr, &format!("a checkpoint after step {}", run.series("t").len() - 1));
    }
    broken.run("lattice", &settings);
    assert_same_results(&broken, &whole);
}

#[test]
fn a_finished_run_can_be_taken_further() {
    let whole = Folder::new(&[]);
    let parts = Folder::new(&[]);
    whole.run("slit", &["time.end=16us", "output.every=3us"]);
    parts.run("slit", &["time.end=8us", "output.every=3us"]);
    for _ in 0..2 {
        parts.run("slit", &["time.end=16us", "output.every=3us", "--resume"]);
        assert_same_results(&parts, &whole);
    }
    assert_contains(&parts.try_run("slit", &["time.end=8us", "--resume"]).stderr, "t = 1.6e-5 s, past `time.end`");

    let run = parts.run("slit", &["time.end=17us", "time.step=0.5us", "--resume"]);
    assert_contains(&run.stderr, r#"`time.step` was "1 us", and is now "0.5us""#);
    assert_eq!(run.count("steps"), 18);
}

#[test]
fn a_steady_run_is_not_solved_again() {
    let folder = Folder::new(&[]);
    let first = folder.run("disc", &[]);
    let again = folder.run("disc", &["--resume"]);
    assert_eq!((again.count("newton_iterations"), again.series("error")), (1, first.series("error")));
}

#[test]
fn a_failed_run_goes_on_with_other_settings() {
    let form = "field u test v on domain { (dt(u) + u^3 - if(t > 2, 1000, 0)) * v } report level = mean(u)";
    let folder = project(form, "grid: (from: [0], to: [1], h: 1), time: (end: 30, step: 1)");
    assert_contains(&folder.try_run("a.ron", &["solver.iterations=2", "initial.u=1e-9"]).stderr, "after step 2");
    assert_relative(folder.run("a.ron", &["initial.u=1e-9", "--resume"]).report("level"), 10.0, 1e-6);
}

#[test]
fn what_has_changed_is_named_and_nothing_is_touched() {
    let &(_, form) = cutform::SHIPPED.forms.iter().find(|&&(name, _)| name == "slit").unwrap();
    let &(_, case) = cutform::SHIPPED.cases.iter().find(|&&(name, _)| name == "slit").unwrap();
    let folder = Folder::new(&[("slit.form", form), ("a.ron", case)]);
    folder.run("a.ron", &SLIT);
    let contents = || {
        folder
            .list("results")
            .iter()
            .map(|name| std::fs::read(folder.path("results").join(name)).unwrap())
            .collect::<Vec<_>>()
    };
    let before = contents();
    let mut messages = String::new();
    let mut refuse = |setting| {
        let run = folder.try_run("a.ron", &with(&SLIT, &[setting, "--resume"]));
        assert!(run.status == Some(2) && contents() == before, "{setting}: {}", run.stderr);
        messages += &format!("──── {setting}\n{}\n", run.stderr);
    };
    ["grid.h=0.5um", "grid.degree=3", "half=4.9um", "eta=2e-3", "time.scheme=euler", "time=None", "reports.a=1"]
        .into_iter()
        .for_each(&mut refuse);
    folder.write("slit.form", form.replace("100 * eta", "50 * eta"));
    refuse("time.end=12us");
    insta::assert_snapshot!(messages.replace('\\', "/"));

    folder.write("slit.form", format!("# A remark.\nlet unused = u * p\n{}", form.replace("100 * eta", "eta*100")));
    folder.run("a.ron", &["--resume", "grid.h=750nm", "stop=12us", "time.end=stop"]);
}

#[test]
fn a_damaged_checkpoint_gives_way_to_the_one_before() {
    let whole = Folder::new(&[]);
    whole.run("slit", &SLIT);
    let damages: [fn(&mut Vec<u8>); 4] =
        [Vec::clear, |bytes| bytes.truncate(bytes.len() / 2), |bytes| bytes[9] ^= 1, |bytes| bytes[5000] ^= 4];
    for damage in damages {
        let folder = Folder::new(&[]);
        folder.run("slit", &SLIT);
        let mut bytes = std::fs::read(folder.path("results/checkpoint.bin")).unwrap();
        damage(&mut bytes);
        folder.write("results/checkpoint.bin", &bytes);
        let run = folder.run("slit", &with(&SLIT, &["--resume"]));
        assert_contains(&run.stderr, "checkpoint.bin` is damaged");
        assert_contains(&run.stdout, "after step 8");
        assert_eq!(std::fs::read(folder.path("results/earlier-1/checkpoint.bin")).unwrap(), bytes);
        std::fs::remove_dir_all(folder.path("results/earlier-1")).unwrap();
        assert_same_results(&folder, &whole);
    }

    ["checkpoint.bin", "checkpoint-previous.bin"].iter().for_each(|name| whole.write(&format!("results/{name}"), "?"));
    let series = whole.read("results/series.csv");
    assert_contains(&whole.run("slit", &with(&SLIT, &["--resume"])).stdout, "no checkpoint");
    assert_eq!(whole.read("results/earlier-1/series.csv"), series);
}

#[test]
fn a_checkpoint_of_a_later_format_is_refused() {
    let folder = Folder::new(&[]);
    let head = b"cutform\0\xff\0\0\0";
    folder.write("results/checkpoint.bin", [&head[..], &crc32fast::hash(head).to_le_bytes()].concat());
    let run = folder.try_run("slit", &["--resume"]);
    assert_eq!(run.status, Some(2));
    assert_contains(&run.stderr, "unknown format 255");
}

#[test]
fn rows_that_were_edited_or_lost_come_back() {
    let whole = Folder::new(&[]);
    let folder = Folder::new(&[]);
    whole.run("slit", &["time.end=9us"]);
    folder.run("slit", &["time.end=4us"]);
    folder.write("results/series.csv", "t;saved by a spreadsheet");
    folder.run("slit", &["time.end=9us", "--resume"]);
    assert_eq!(folder.read("results/series.csv"), whole.read("results/series.csv"));
    assert_eq!(folder.read("results/earlier-1/series.csv"), "t;saved by a spreadsheet");
}

/// A limit on the size of files stands in for a full disk.
#[cfg(unix)]
#[test]
fn a_checkpoint_that_cannot_be_written_leaves_the_last_one_whole() {
    let whole = Folder::new(&[]);
    let folder = Folder::new(&[]);
    let settings = ["output.plugins=[]", "checkpoint.every=2"];
    whole.run("slit", &with(&settings, &["time.end=10us"]));
    folder.run("slit", &with(&settings, &["time.end=4us"]));
    let before = std::fs::read(folder.path("results/checkpoint.bin")).unwrap();
    let settings = with(&settings, &["time.end=10us", "--resume"]);

    let mut limited = std::process::Command::new("sh");
    limited
        .args(["-c", "ulimit -f 8; exec \"$@\"", "sh", env!("CARGO_BIN_EXE_cutform")])
        .args(arguments("slit", &settings));
    let run = folder.outcome(limited.current_dir(folder.path("")).output().unwrap());
    assert_eq!((run.status, &run.summary["status"]), (Some(1), &"failed".into()));
    ["cannot write `results/checkpoint.bin`", "free space", "after step 4"]
        .iter()
        .for_each(|part| assert_contains(&run.stderr, part));
    assert_eq!(std::fs::read(folder.path("results/checkpoint.bin")).unwrap(), before);
    folder.run("slit", &settings);
    assert_same_results(&folder, &whole);
}

/// `tests/checkpoints/README.md` tells how the samples were made.
#[test]
fn a_checkpoint_of_each_format_version_goes_on() {
    let settings =
        ["grid.h=4um", "eps=3um", "time.step=0.1us", "time.scheme=bdf2", "time.end=0.6us", "output.every=1us"];
    let refined = with(&settings, &["refine=(levels: 1, buffer: 0, where: \"abs(phi) < 0.5\")"]);
    let samples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/checkpoints");
    let samples = samples.read_dir().unwrap().map(|file| file.unwrap().path());
    let mut samples: Vec<_> = samples.filter(|path| path.extension().is_some_and(|ending| ending == "bin")).collect();
    // `spaces.rs` and `voxels.rs` resume the others.
    samples.retain(|path| !path.ends_with("v4.bin") && !path.ends_with("voxels1.bin"));
    assert!(!samples.is_empty());
    for sample in samples {
        let settings = if sample.ends_with("v1.bin") || sample.ends_with("v2.bin") { &settings[..] } else { &refined };
        let folder = Folder::new(&[]);
        let whole = Folder::new(&[]).run("lattice", settings);
        folder.write("results/checkpoint.bin", std::fs::read(sample).unwrap());
        let run = folder.run("lattice", &with(settings, &["--resume"]));
        assert_contains(&run.stdout, "after step 3");
        assert_eq!(run.series("t"), whole.series("t"));
        for name in ["momentum_x", "mixture_energy"] {
            run.series(name).into_iter().zip(whole.series(name)).for_each(|(a, b)| assert_relative(a, b, 1e-6));
        }
    }
}

#[test]
fn a_run_with_the_released_penalties_and_gauges_goes_on_with_those() {
    let folder = Folder::new(&[
        ("flow.form", include_str!("../checkpoints/penalties/flow.form")),
        ("flow.ron", include_str!("../checkpoints/penalties/flow.ron")),
    ]);
    folder.write("results/checkpoint.bin", include_bytes!("../checkpoints/penalties/checkpoint.bin"));
    assert_contains(&folder.run("flow.ron", &["time.end=0.3", "--resume"]).stdout, "after step 2");
    assert_relative(folder.run("flow.ron", &["--resume"]).report("flow"), 0.25085649463721066, 1e-12);
}
