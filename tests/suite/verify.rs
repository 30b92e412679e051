//! `cutform verify`, and the tutorial that leads to it.

use crate::harness::{Folder, Run, assert_contains, assert_near, project};

fn verify(folder: &Folder, case: &str, settings: &[&str]) -> Run {
    let settings = settings.iter().flat_map(|&setting| ["--set", setting]);
    folder.command(&Vec::from_iter(["verify", case, "--out", "results"].into_iter().chain(settings)))
}

#[track_caller]
fn assert_verified(run: &Run) {
    assert!(run.status == Some(0) && run.stdout.contains("Errors against"), "{}{}", run.stdout, run.stderr);
}

/// The L2 rate of a field between the last two grids.
fn rate(folder: &Folder, field: &str) -> f64 {
    let table = folder.read("results/verify.csv");
    let row = table.lines().rfind(|row| row.starts_with(&format!("{field},"))).unwrap();
    row.split(',').nth(4).unwrap().parse().unwrap()
}

const DISC: &str =
    r#"grid: (from: [-1.2, -1.2], to: [1.2, 1.2], h: 0.2, degree: 2), geometry: (plugin: "disc", radius: 1)"#;
const SWIRL: [&str; 3] = [
    "flow=[sin(2 * x[1] / 1 [m]), cos(x[0] * x[1] / 1 [m^2])] * 1 [m/s]",
    "exact.u=flow",
    "exact.p=sin(x[0] / 1 [m]) + 3",
];

#[test]
fn a_nitsche_term_without_its_factor_two_is_caught() {
    let form = "import stokes
        param factor = 2
        fn traction(w, r) = (factor * eta * sym(grad(w)) - r * I) * n
        condition wall(velocity: vector) {
            let miss = u - velocity
            on boundary { 100 * eta / h * dot(miss, v) - dot(traction(u, p), v) - dot(traction(v, -q), miss) }
        }";
    let folder = project(
        form,
        &format!(r#"{DISC}, params: {{ "eta": 1 }}, boundaries: {{ "wall": (plugin: "wall", velocity: "flow") }}"#),
    );
    assert_verified(&verify(&folder, "a.ron", &SWIRL));
    assert_near(rate(&folder, "u"), 3.0, 0.4);
    assert!(
        png::Decoder::new(std::io::Cursor::new(std::fs::read(folder.path("results/verify.png")).unwrap()))
            .read_info()
            .is_ok()
    );

    let halved = verify(&folder, "a.ron", &[&SWIRL[..], &["factor=1"]].concat());
    assert_eq!(halved.status, Some(1));
    assert_contains(&halved.stdout, "the Jacobian agrees");
    ["verification failed: `u` converges at order", "may be inconsistent"]
        .iter()
        .for_each(|part| assert_contains(&halved.stderr, part));
    assert_near(rate(&folder, "u"), 1.0, 0.3);
}

#[test]
fn the_two_phase_wall_is_consistent_only_with_the_factor_two() {
    // This flow slides along the circle, and has a normal stress there.
    let case = r#"(
        form: "a.form",
        params: {
            "rho1": 1, "rho2": 2, "eta1": 1, "eta2": 1, "sigma12": 1, "eps": 1, "mobility": 1, "alpha": 1,
            "y": "x / 1 [m]",
            "stream": "(1 - dot(y, y)) * sin(y[0] + 2 * y[1]) * 1 [m^2/s]",
            "flow": "[grad(stream)[1], -grad(stream)[0]]",
            "phase": "cos(pi * dot(y, y)) / 2",
        },
        grid: (from: [-1.2, -1.2], to: [1.2, 1.2], h: 0.2, degree: 2),
        geometry: (plugin: "disc", radius: 1),
        boundaries: { "wall": (plugin: "wall", velocity: "flow + along_wall(2 * eta1 * sym(grad(flow)) * n) / alpha") },
        exact: { "u": "flow", "p": "y[0] * y[1] * 1 [Pa]", "phi": "phase", "mu": "phase^2 * 1 [Pa]" },
        time: (end: 0.1, step: 0.1),
    )"#;
    let form = include_str!("../../forms/nsch.form");
    let folder = Folder::new(&[("a.ron", case), ("a.form", form)]);
    assert_verified(&verify(&folder, "a.ron", &[]));
    folder.write(
        "a.form",
        form.replace("dot(n, tau(u) * n)", "dot(n, tau(u) * n) / 2")
            .replace("dot(n, tau(v) * n)", "dot(n, tau(v) * n) / 2"),
    );
    assert_contains(&verify(&folder, "a.ron", &[]).stderr, "verification failed: `u` converges at order");
}

#[test]
fn every_shipped_form_converges_at_its_order() {
    let scalar = "wave=sin(2 * x[0] / 1 [m] + t / 1 [s]) * cos(x[1] / 1 [m])";
    let wall = "boundaries.wall=(plugin: \"prescribed\", value: \"wave\")";
    let stepped = "time=(end: 0.2, step: 0.1)";
    let sticky = "boundaries.wall=(plugin: \"no_slip\", velocity: \"flow\")";
    let solid = ["wave=[sin(2 * x[1] / 1 [m]), cos(x[0] * x[1] / 1 [m^2])] * 0.1 [m]", wall, "exact.u=wave"];
    let fluid = [&SWIRL[..], &[sticky, "eta=1", "rho=1"]].concat();
    let plate = ["wave=sin(2 * x[0] / 1 [m]) * cos(x[1] / 1 [m]) * 1 [m]", "exact.w=wave", "grid.degree=3"];
    let cases: [(&str, &[&str]); 11] = [
        ("poisson", &[scalar, wall, "exact.u=wave", "coefficient=1 + u^2"]),
        ("heat", &[scalar, stepped, "exact.T=wave", "capacity=1", "velocity=[1, 2]"]),
        ("transport", &[scalar, wall, stepped, "exact.c=wave", "velocity=[1, 2]", "diffusivity=0.01", "decay=1"]),
        ("stokes", &fluid),
        ("navier_stokes", &fluid),
        ("brinkman", &[&fluid[..], &["permeability=0.01"]].concat()),
        ("allen_cahn", &[scalar, stepped, "exact.c=wave"]),
        ("cahn_hilliard", &[scalar, stepped, "exact.c=wave", "exact.mu=wave^2"]),
        ("elasticity", &solid),
        ("neo_hookean", &solid),
        ("plate", &[&plate[..], &["boundaries.wall=(plugin: \"clamped\", value: \"wave\")"]].concat()),
    ];
    for (form, settings) in cases {
        println!("{form}");
        assert_verified(&verify(&project(&format!("import {form}"), DISC), "a.ron", settings));
    }
}

#[test]
fn a_solution_in_the_splines_is_exact_and_a_missing_one_is_named() {
    let folder = Folder::new(&[]);
    assert_contains(&verify(&folder, "disc", &["exact=x[0]^2 * x[1]"]).stdout, "`u` is exact, but for rounding");
    let profile = "exact.u=[force[0] / (2 * eta) * x[1] * (gap - x[1]), 0]";
    assert_verified(&verify(&folder, "channel", &[profile, "exact.p=0"]));
    let partial = verify(&folder, "channel", &[profile]);
    assert_eq!(partial.status, Some(2));
    assert_contains(&partial.stderr, "the field `p` has no exact solution");

    let without = verify(&folder, "lattice", &["grid.h=2um", "eps=2um", "time.step=0.1us"]);
    assert_eq!(without.status, Some(0), "{}", without.stderr);
    assert_contains(&without.stdout, "no rates are measured");
}

#[test]
fn neither_a_zero_nor_an_offset_excuses_an_error() {
    let penalty = "import poisson\ncondition held(value) { on boundary { 100 / h * (u - value) * v } }";
    let offset = ["s=300 + 1e-3 * sin(x[0] + x[1])", "exact.u=s", "boundaries.wall=(plugin: \"held\", value: \"s\")"];
    assert_contains(&verify(&project(penalty, DISC), "a.ron", &offset).stderr, "`u` converges at order 1.0");

    let loaded = "field a test p\nfield b test q\non domain { a * p + b * q }\non wall { q }";
    let run = verify(&project(loaded, DISC), "a.ron", &["exact.a=1", "exact.b=0"]);
    assert_contains(&run.stderr, "verification failed: `b`");
}

#[test]
fn a_source_of_the_cases_own_tests_upwinding() {
    let sections = r#"grid: (from: [0], to: [1], h: 0.05, grading: ["1 + x[0]"]), exact: { "c": "s" },
        params: { "s": "sin(3 * x[0] / 1 [m])", "velocity": [1], "diffusivity": 0.02,
            "source": "dot(velocity, grad(s)) - diffusivity * div(grad(s))" },
        boundaries: { "left, right": (plugin: "prescribed", value: "s", method: "strong") }"#;
    let verify = |form: &str, flags: &[&str]| project(form, sections).command(&[&["verify", "a.ron"], flags].concat());
    let form = include_str!("../../forms/transport.form");
    assert_contains(&verify(form, &[]).stderr, "a derived source cannot test those");
    assert_verified(&verify(form, &["--own-source"]));
    assert_eq!(verify(&form.replace(" - div(diffusivity * grad(c))", ""), &["--own-source"]).status, Some(1));
}

/// A block that opens with a file's name is that file, and the `text` blocks are what the `sh` blocks print.
#[test]
fn the_tutorial_runs_as_written() {
    let folder = Folder::new(&[]);
    let mut printed = String::new();
    for block in include_str!("../../docs/tutorial.md").split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", script) => {
                printed = String::from_utf8(folder.shell(&format!("exec 2>&1\n{script}")).stdout).unwrap()
            }
            ("text", lines) => lines.lines().for_each(|line| assert_contains(&printed, line)),
            (_, text) => folder.write(text.split_whitespace().nth(1).unwrap(), text),
        }
    }
    assert!(folder.path("out/film-verify/verify.png").exists() && folder.path("out/film-sweep/sweep.png").exists());
}
