//! The iterative solvers against the direct one.

use crate::harness::*;

fn solve(case: &str, settings: &[&str], method: &str) -> Run {
    shipped(case, &[settings, &[&format!("solver.method={method}"), "output.plugins=[]"]].concat())
}

#[test]
fn every_method_gives_the_same_reports() {
    let cases: [(&str, &[&str], &str); 7] = [
        ("ball", &[], "pressure_error"),
        ("sphere_array", &["grid.h=side / 12", "refine=(levels: 1, near: \"wall\")"], "drag_factor"),
        ("cylinder_array", &[], "drag_factor"),
        ("permeability", &[], "permeability"),
        ("cylinder", &[], "drag"),
        ("l_shape", &["refine.levels=4"], "error"),
        ("couette", &["time.end=2us"], "centre_rotation"),
    ];
    for (case, settings, report) in cases {
        let direct = solve(case, settings, "direct").report(report);
        for method in ["multigrid", "matrix_free"] {
            assert_relative(solve(case, settings, method).report(report), direct, 1e-5);
        }
    }
}

#[test]
fn iterations_hardly_grow_with_the_unknowns_also_on_slivers() {
    let [coarse, fine] = [7.0, 18.0].map(|cells: f64| {
        let half = 1.1 - 2.2 / cells * (1.0 - 1e-4);
        let shape =
            format!("geometry=(plugin: \"box\", from: [-{half}, -{half}, -{half}], to: [{half}, {half}, {half}])");
        solve("ball", &[&format!("grid.h={}", 2.2 / cells), &shape], "multigrid")
    });
    assert!(fine.count("unknowns") > 10 * coarse.count("unknowns"));
    let counts = [coarse, fine].map(|run| run.count("linear_iterations"));
    assert!(2 * counts[1] <= 3 * counts[0], "{counts:?}");
}

#[test]
fn the_memory_chooses_the_method() {
    let folder = Folder::new(&[]);
    let check = |memory: &str| {
        folder.command(&["check", "ball", "--set", "grid.h=0.15", "--set", &format!("solver.memory={memory}")])
    };
    assert!(!check("16").stdout.contains("multigrid"));
    assert_contains(&check("0.2").stdout, "multigrid");
    assert_eq!(check("0.001").status, Some(2));
    assert_contains(&check("0.001").stderr, "`solver.memory` allows");
}

#[test]
fn a_system_without_a_solution_is_tried_with_more_care_and_then_refused() {
    let run = Folder::new(&[]).try_run("poisson", &["boundaries=None", "solver.method=multigrid"]);
    assert_eq!((run.status, run.count("factorisations")), (Some(1), 3), "{}", run.stderr);
    assert_contains(&run.stderr, "does not converge");
}
