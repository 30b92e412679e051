//! Walls that are thinner than a spline's support, and the connected components of a domain.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, solve};

/// A wall a fifth of a cell thick, at an angle, between a hot side and a cold one.
const PARTED: &str = r#"grid: (from: [0, 0], to: [1, 1], h: 0.1),
    params: { "across": "x[0] - 0.43 - 0.2 * x[1]" },
    geometry: (plugin: "level_set", inside: "abs(across) > 0.01"),
    boundaries: { "left": (plugin: "prescribed", value: 1), "right": "prescribed" },
    reports: { "leak": "maximum(abs(u - if(across < 0, 1, 0)))", "area": "integral(1)", "length": "integral(1, wall)",
        "beside": "at(u, [0.519, 0.5]) - at(u, [0.541, 0.5])" }"#;

#[test]
fn nothing_crosses_a_wall_inside_a_cell() {
    for settings in [
        ["grid.degree=1", "grid.cut=octree"],
        ["grid.degree=3", "grid.cut=curved"],
        ["grid.degree=2", "grid.continuity=0"],
    ] {
        let run = solve("import poisson", PARTED, &settings);
        assert_near(run.report("leak"), 0.0, 1e-6);
        assert_near(run.report("beside"), 1.0, 1e-6);
        assert_near(run.report("area"), 0.98, 1e-9);
        assert_near(run.report("length"), 2.0 * 1.04f64.sqrt(), 1e-9);
    }
    let shared = solve("import poisson", PARTED, &["grid.split=false"]);
    assert!(shared.report("leak") > 0.1);
    assert_contains(&shared.stderr, "a thin wall lets the fields");
}

#[test]
fn a_jump_across_a_thin_ring_converges_at_full_order() {
    let sections = r#"grid: (from: [-1, -1], to: [1, 1], h: 0.2, degree: 2, depth: 5),
        params: { "wave": "if(norm(x) < 0.6, 5 + sin(3 * x[0]), cos(2 * x[0] * x[1]))", "source": "-div(grad(wave))" },
        geometry: (plugin: "level_set", inside: "abs(norm(x) - 0.6) > 0.01"),
        boundaries: { "wall, left, right, bottom, top": (plugin: "prescribed", value: "wave") },
        reports: { "error": "sqrt(integral((u - wave)^2))" }"#;
    let [coarse, fine] =
        ["grid.h=0.125", "grid.h=0.0625"].map(|h| solve("import poisson", sections, &[h]).report("error"));
    assert!(fine < 1e-4 && coarse / fine > 6.5, "{coarse}, {fine}");
}

#[test]
fn a_split_run_resumes_and_starts_another() {
    let folder = project("import poisson\non domain { dt(u) * v }", &format!("{PARTED}, time: (end: 40, step: 10)"));
    folder.run("a.ron", &["time.end=20"]);
    assert_contains(&folder.try_run("a.ron", &["--resume", "grid.split=false"]).stderr, "cannot resume");
    let last = folder.run("a.ron", &["--resume"]).report("beside");
    std::fs::rename(folder.path("results"), folder.path("first")).unwrap();
    for h in ["grid.h=0.1", "grid.h=0.07"] {
        assert_relative(folder.run("a.ron", &["start.from=first", h]).series("beside")[0], last, 1e-3);
    }
}

#[test]
fn isolated_measures_what_does_not_reach_a_boundary() {
    let form = "field u test v\non domain { (u - 1) * v }
        let spots = norm(x - [0.3, 0.5]) < 0.15 or x[0] > 0.8 or x[0] < 0.05
        report from_right = isolated(spots, right)\nreport from_both = isolated(spots, left, right)";
    let run = solve(form, "grid: (from: [0, 0], to: [1, 1], h: 0.01, degree: 1)", &[]);
    assert_relative(run.report("from_both"), 0.0225 * std::f64::consts::PI, 0.01);
    assert_near(run.report("from_right") - run.report("from_both"), 0.05, 1e-9);
}

#[test]
fn direction_and_stop_stay_free_as_names_of_parameters() {
    let form = "field u test v\nparam direction = 1\nparam stop = 2\non domain { (dt(u) - direction * stop) * v }\nreport level = mean(u)";
    let folder = project(form, "grid: (from: [0], to: [1], h: 1), time: (end: 10, step: 1)");
    assert_near(folder.run("a.ron", &["direction=3", "stop=5"]).report("level"), 150.0, 1e-9);
    assert_eq!(folder.run("a.ron", &["stop=level > 5"]).count("steps"), 3);
    assert_contains(&Folder::new(&[]).try_run("drainage", &["stop=phi > 0"]).stderr, "cannot be used in `stop`");
}
