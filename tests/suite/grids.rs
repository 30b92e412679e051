//! Curved cuts and graded grids.

use std::f64::consts::PI;

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped};

/// The flux is that of the true circle, so a wall in the wrong place or direction shows.
const NEUMANN: &str = r#"(
    form: "poisson",
    params: { "solution": "sin(2 * x[0]) * cos(3 * x[1])", "source": "solution - u - div(grad(solution))" },
    grid: (from: [-1.23, -1.17], to: [1.17, 1.23], h: 0.2),
    geometry: (plugin: "level_set", inside: "norm(x) < 1"),
    boundaries: { "wall": (plugin: "flux", value: "dot(grad(solution), x / norm(x))") },
    reports: { "error": "sqrt(integral((u - solution)^2))", "area": "integral(1)" },
    output: (plugins: []),
)"#;

#[test]
fn a_neumann_problem_on_a_disc_keeps_its_order_with_curved_cuts_only() {
    let folder = Folder::new(&[("a.ron", NEUMANN)]);
    let order = |degree: usize, cut: &str| {
        let [coarse, fine] =
            [0.1, 0.025].map(|h| folder.run("a.ron", &[&format!("grid.degree={degree}"), &format!("grid.h={h}"), cut]));
        ((coarse.report("error") / fine.report("error")).log(4.0), coarse.report("area") - PI)
    };
    for degree in 1..=4 {
        let (rate, area_error) = order(degree, "grid.cut=None");
        assert!(rate > degree as f64 + 0.9 && area_error.abs() < 1e-8, "degree {degree}: {rate}, {area_error}");
    }
    let (octree_rate, _) = order(4, "grid.cut=octree");
    assert!(octree_rate < 3.0);
}

#[test]
fn graded_and_turned_grids_keep_the_order() {
    let folder = Folder::new(&[("a.ron", NEUMANN)]);
    for degree in 1..=3 {
        let error = |h: &str| {
            let grading = "grid.grading=[exp(x[0] / 2), 1 + x[1]^2]";
            folder.run("a.ron", &[&format!("grid.degree={degree}"), h, grading, "grid.angle=0.3"]).report("error")
        };
        assert!((error("grid.h=0.1") / error("grid.h=0.025")).log(4.0) > degree as f64 + 0.8);
    }
}

#[test]
fn an_even_grading_changes_nothing() {
    let even = shipped("disc", &[]);
    let graded = shipped("disc", &["grid.h=0.05", "grid.grading=[2, 2]"]);
    assert_eq!(even.count("unknowns"), graded.count("unknowns"));
    assert_relative(graded.report("error"), even.report("error"), 1e-6);
}

const LAYER: &str = "field u test v\nfix u = 1 on left
    on domain { 1e-6 * dot(grad(u), grad(v)) + u * v }
    report amount = integral(u)\nreport finest = minimum(h)\nreport cells = integral(1 / h)";
const TOWARDS_LAYER: &str = r#"grid: (from: [0], to: [1], h: 2e-4, grading: ["1 + 1000 * x[0]"])"#;

#[test]
fn grading_resolves_a_layer_and_makes_h_local() {
    let run = project(LAYER, TOWARDS_LAYER).run("a.ron", &[]);
    let cells = (1001f64.ln() / 0.2).round();
    assert_eq!(run.count("unknowns"), cells as u64 + 2);
    assert_near(run.report("cells"), cells, 1e-9);
    assert_relative(run.report("finest"), (1001f64.powf(1.0 / cells) - 1.0) / 1000.0, 1e-3);
    assert_relative(run.report("amount"), 1e-3, 1e-6);
}

#[test]
fn a_graded_run_resumes_and_starts_another() {
    let settings = ["grid.grading=[1 + x[0] / 6 [um], 0.5 + x[1] / 6 [um]]", "time.step=5us"];
    let whole = shipped("slit", &settings);
    let folder = Folder::new(&[]);
    folder.run("slit", &[&settings[..], &["time.end=50us"]].concat());
    let changed = folder.try_run("slit", &["grid.grading=[1 + x[0] / 6.1 [um], 0.5 + x[1] / 6 [um]]", "--resume"]);
    assert_contains(&changed.stderr, "the grid has changed");
    assert_eq!(
        folder.run("slit", &[&settings[..], &["--resume"]].concat()).series("mean_speed"),
        whole.series("mean_speed")
    );

    std::fs::rename(folder.path("results"), folder.path("first")).unwrap();
    let second = folder.run("slit", &["start.from=first", "time.end=1us"]);
    assert_relative(second.series("centre_speed")[0], whole.report("centre_speed"), 1e-6);
}

#[test]
fn a_run_keeps_its_cut_when_resumed() {
    let form = "import poisson\non domain { dt(u) * v }\nreport area = integral(1)";
    let sections = r#"grid: (from: [-1.2, -1.2], to: [1.2, 1.2], h: 0.4), geometry: (plugin: "disc", radius: 1), time: (end: 2, step: 1)"#;
    let folder = project(form, sections);
    let area = folder.run("a.ron", &["grid.cut=octree", "time.end=1"]).report("area");
    assert!((area - PI).abs() > 1e-4);
    assert_contains(&folder.try_run("a.ron", &["grid.cut=curved", "--resume"]).stderr, "the cut has changed");
    assert_eq!(folder.run("a.ron", &["--resume"]).series("area"), [area; 3]);
}

#[test]
fn a_faulty_grading_is_refused() {
    for (grading, cause) in [
        ("[x[0], 1]", "must be positive in the whole box"),
        ("[1 + x[1]^2, 1]", "may depend on `x[0]` only"),
        ("2", "one factor for each of the 2 axes"),
        ("[1e-30, 1]", "more than the limit of 100000 cells"),
        ("[abs(x[0]), 1]", "`grid.grading`"),
        ("[1 + t, 1]", "`t` cannot be used"),
    ] {
        let run = Folder::new(&[]).command(&["check", "disc", "--set", &format!("grid.grading={grading}")]);
        assert_eq!(run.status, Some(2), "{grading}");
        assert_contains(&run.stderr, cause);
    }
}
