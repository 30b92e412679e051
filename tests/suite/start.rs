//! Runs that start from another run's fields, and the warnings that forms declare.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped};

/// A form whose fields keep their initial values.
const STILL: &str = "
    field u: vector test v  field c: global test d
    on domain { dot(dt(u), v) + dt(c) * d }
    on ghost { h^(2*k + 1) * dot(jump(dn(u, k)), jump(dn(v, k))) }
    let exact = [x[0]^2 * x[1] + 2, x[0] - x[1]]
    report error = maximum(norm(u - exact))  report total = integral(u[0])  report number = mean(c)";

const SECTIONS: &str = r#"grid: (from: [-1.2, -1.2], to: [1.2, 1.2], h: 0.3), time: (end: 1, step: 1),
    geometry: (plugin: "level_set", inside: "norm(x) < 1")"#;

/// A folder in which `old` holds a run with the given start.
fn with_old_run(initial: &str) -> Folder {
    let folder = project(STILL, SECTIONS);
    folder.run("a.ron", &[initial, "initial.c=7"]);
    std::fs::rename(folder.path("results"), folder.path("old")).unwrap();
    folder
}

#[test]
fn polynomials_carry_over_to_any_grid_that_holds_them() {
    let folder = with_old_run("initial.u=exact");
    for grid in [&[][..], &["grid.h=0.13"], &["grid.h=0.5", "grid.degree=4"], &["grid.angle=0.4", "grid.h=0.2"]] {
        let run = folder.run("a.ron", &[&["start.from=old", "initial.u=0"], grid].concat());
        assert_near(run.series("error")[0], 0.0, 1e-8);
        assert_near(run.series("number")[0], 7.0, 1e-12);
        assert_eq!(run.stderr, "");
    }
}

#[test]
fn a_field_keeps_its_integral_on_a_coarser_grid() {
    let folder = project(STILL, "grid: (from: [0, 0], to: [1, 1], h: 0.05), time: (end: 1, step: 1)");
    let fine = folder.run("a.ron", &["initial.u=[tanh(20 * (x[0] - x[1]^2)), 0]"]);
    let coarse = folder.run("a.ron", &["start.from=results", "grid.h=0.1"]);
    assert_relative(coarse.report("total"), fine.report("total"), 1e-5);

    // The run that it started from has been moved aside, and the record does without it.
    std::fs::remove_dir_all(folder.path("results/earlier-1")).unwrap();
    assert_eq!(folder.run("results/resolved.ron", &[]).report("total"), coarse.report("total"));
}

#[test]
fn the_clock_can_go_on_too() {
    let whole = shipped("slit", &["time.end=9us", "time.scheme=euler"]);
    let folder = Folder::new(&[]);
    folder.run("slit", &["time.end=4us", "time.scheme=euler"]);
    let rest = folder.run("slit", &["time.end=9us", "time.scheme=euler", "start.from=results", "time.start=4us"]);
    assert_eq!((rest.series("t")[0], rest.count("steps")), (4e-6, 5));
    assert_relative(rest.report("mean_speed"), whole.report("mean_speed"), 1e-10);
}

#[test]
fn a_start_that_does_not_fit_is_explained() {
    let folder = with_old_run("initial.u=[1, 2]");
    let larger = folder.run("a.ron", &["start.from=old", "geometry=None", "grid.to=[3, 3]"]);
    assert_contains(&larger.stderr, "% of the domain lies outside that of the other run");
    assert_relative(larger.report("total"), 4.2 * 4.2, 1e-9);

    let refusal = |case, settings: &[&str]| {
        let run = folder.try_run(case, settings);
        assert_eq!(run.status, Some(2));
        run.stderr
    };
    assert_contains(&refusal("disc", &["start.from=old"]), "`u` has another shape");
    assert_contains(&refusal("a.ron", &["start.from=."]), "holds no sound checkpoint");
    assert_contains(&refusal("a.ron", &["start.from=a.form"]), "does not begin as a checkpoint");
    assert_contains(&refusal("a.ron", &["start.from=missing"]), "cannot read the checkpoint");
}

#[test]
fn a_form_warns_once_and_with_values() {
    let form = r#"field u [K] test v  on domain { (dt(u) - 1 [K/s]) * v }
        warn if maximum(u) > 2.5 [K] "it is {maximum(u)} hot" "stop before {t}"
        warn if h > 0.3 [m] "cells of {h} are large""#;
    let folder = project(form, "grid: (from: [0], to: [1], h: 0.5), time: (end: 4, step: 1)");
    let run = folder.run("a.ron", &[]);
    assert_eq!(run.summary["warnings"], serde_json::json!(["cells of 0.5 m are large", "at t = 3 s, it is 3 K hot"]));
    assert_contains(&run.stderr, "help: stop before 3 s");
    assert_contains(&folder.command(&["check", "a.ron"]).stderr, "cells of 0.5 m are large");
    assert_eq!(folder.run("a.ron", &["time.end=6", "--resume"]).summary["warnings"], run.summary["warnings"]);
}

#[test]
fn the_two_phase_form_warns_of_a_wasted_night() {
    let warnings = |settings: &[&str]| shipped("lattice", &[&["grid.h=1um", "time.end=1ps"], settings].concat()).stderr;
    assert_eq!(warnings(&[]), "");
    assert_contains(&warnings(&["eps=0.6um"]), "the interface is thinner than the grid resolves");
    assert_contains(&warnings(&["initial.phi=1.5"]), "phi is far outside [-1, 1]: its size reaches 1.5");
    assert_contains(&warnings(&["contact_angle=70"]), "write `70deg`");
}
