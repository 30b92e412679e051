//! A gauge removes true null spaces and nothing else. Incompatible data and non-unique solutions are reported.

use std::f64::consts::{E, PI};

use crate::harness::{Run, assert_contains, assert_near, assert_relative, project, solve};

const LAPLACE: &str = "field u test v\non domain { dot(grad(u), grad(v)) }\n";
const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.125, degree: 2), output: (plugins: []),";

/// Solves for a report, with no warning.
#[track_caller]
fn quietly(form: &str, sections: &str, report: &str) -> f64 {
    let run = solve(form, sections, &[&format!("reports.value={report}")]);
    assert_eq!(run.stderr, "");
    run.report("value")
}

#[test]
fn a_gauge_leaves_the_rotation_to_a_ball_that_drags_its_fluid() {
    let sections = r#"grid: (from: [-1, -1, -1], to: [1, 1, 1], h: 0.34), geometry: (plugin: "sphere", radius: 0.8),
        params: { "eta": 1, "spin": "[-x[1], x[0], 0] * 1 [1/s]" }, output: (plugins: []),
        boundaries: { "wall": (plugin: "navier_slip", length: 10, velocity: "spin") },
        reports: { "share": "integral(dot(u, spin)) / integral(dot(spin, spin))" },"#;
    let run = solve("import stokes\ngauge u", sections, &[]);
    assert_near(run.report("share"), 1.0, 1e-6);
    assert_eq!(run.stderr, "");
}

#[test]
fn a_gauge_lets_go_however_weakly_the_equations_set_the_level() {
    let level = |terms: &str, report| quietly(&format!("{LAPLACE}gauge u\n{terms}"), SQUARE, report);
    assert_near(level("on domain { 0.1 * (u - 3) * v }", "mean(u)"), 3.0, 1e-11);
    assert_near(level("on domain { 1e-9 * (u - 3) * v }", "mean(u)"), 3.0, 5e-5);
    assert_near(level("on top { 1e-8 * (u - 3) * v }", "mean(u)"), 3.0, 1e-5);
    // At u = 0, these terms add nothing to the Jacobian.
    assert_near(level("on domain { -16 * v } on top { u^4 * v }", "mean(u, top)"), 2.0, 1e-9);
    assert_near(level("on domain { v } on bottom { 1e3 * min(u + 2, 0) * v }", "mean(u, bottom)"), -2.001, 1e-9);
    assert_near(level("on domain { (1e-4 * u^3 - 30 * x[0]^2 + 10) * v }", "mean(u^3)"), 0.0, 3e-7);
}

#[test]
fn a_slightly_compressible_fluid_sets_its_own_pressure() {
    let sections = r#"grid: (from: [0, 0], to: ["1 mm", "1 mm"], h: "0.1 mm", degree: 2), time: (end: 1, step: 0.5),
        boundaries: { "left": (plugin: "flow_rate", rate: 1e-9), "right, top, bottom": "no_slip" }"#;
    assert_relative(quietly("import stokes\non domain { q * dt(p) / 2.2 [GPa] }", sections, "mean(p)"), 2.2e6, 2e-4);
}

#[test]
fn a_gauge_holds_where_the_null_vector_is_no_constant() {
    let drift = "field u test v\ngauge u\non domain { dot(grad(u) - (u + 1) * [1, 0], grad(v)) }";
    assert_relative(quietly(drift, SQUARE, "mean(u + 1, right) / mean(u + 1, left)"), E, 1e-6);
    let form = "field u test v\ngauge u\non domain { (1 + u^2) * dot(grad(u), grad(v)) - 10 * cos(pi * x[0]) * v }";
    let sections = format!(r#"{SQUARE} initial: {{ "u": "x[1]" }}"#);
    assert_relative(quietly(form, &sections, "mean(u + u^3 / 3, left)"), 10.0 / (PI * PI), 3e-4);
}

#[test]
fn a_gauge_follows_a_valve() {
    let form =
        "field u test v\ngauge u\non domain { dot(grad(u), grad(v)) } on top { if(t > 1.5 and t < 2.5, u - 3, 0) * v }";
    let run = solve(form, &format!(r#"{SQUARE} time: (end: 3, step: 1), reports: {{ "level": "mean(u)" }}"#), &[]);
    assert_eq!((run.stderr.as_str(), run.count("steps")), ("", 3));
    run.series("level")
        .into_iter()
        .zip([0.0, 0.0, 3.0, 0.0])
        .for_each(|(level, exact)| assert_near(level, exact, 1e-11));
}

#[test]
fn data_that_do_not_balance_are_named_with_their_region_and_amount() {
    let sections = format!(
        r#"{SQUARE} params: {{ "eta": 1 }}, boundaries: {{
            "left": (plugin: "flow_rate", rate: 1), "right": (plugin: "flow_rate", rate: -0.99), "top, bottom": "no_slip" }}"#
    );
    let channel = project("import stokes", &sections);
    assert_contains(
        &channel.run("a.ron", &[]).stderr,
        "the data for `p` do not balance in the domain: they add up to 0.01,",
    );
    assert_eq!(channel.run("a.ron", &["boundaries.right.rate=-1"]).stderr, "");

    let halves =
        ["grid.h=0.05", "source=if(x[0] > 0.5, 1, 0)", "geometry=level_set", "geometry.inside=abs(x[0] - 0.5) > 0.1"];
    let run = solve("import poisson\ngauge u", SQUARE, &halves);
    assert_contains(&run.stderr, "in the region centred at (0.8, 0.5): they add up to 0.4,");
}

#[test]
fn no_gauge_is_advised_where_it_would_give_a_wrong_answer() {
    for terms in ["on domain { -v }", "on domain { -16 * v } on top { u^4 * v }"] {
        let run = project(&format!("{LAPLACE}{terms}"), SQUARE).try_run("a.ron", &[]);
        assert_contains(&run.stderr, "its data do not balance");
        assert!(run.status == Some(1) && !run.stderr.contains("gauge"), "{}", run.stderr);
    }
}

const DISC: &str = r#"params: { "young": 1000, "poisson_ratio": 0, "force": "x * 1 [N/m^4]" },
    grid: (from: [-1.1, -1.13], to: [1.17, 1.1], h: 0.13), geometry: (plugin: "level_set", inside: "norm(x) < 1"),
    reports: { "turn": "norm(mean(skew(grad(u))))", "shift": "norm(mean(u))", "swell": "mean(dot(u, n), wall)" },
    output: (plugins: []),"#;
const BALL: [&str; 4] = ["grid.from=[-1.1, -1.13, -1.12]", "grid.to=[1.17, 1.1, 1.2]", "grid.h=0.28", "grid.degree=2"];
const ROLLERS: &str = "boundaries.wall=symmetry";

fn solid(gauge: &str, settings: &[&str]) -> Run {
    solve(&format!("import elasticity\n{gauge}"), DISC, settings)
}

#[test]
fn a_round_body_on_rollers_is_free_to_turn() {
    for shape in [&[][..], &["grid.cut=octree"], &BALL] {
        let settings = [shape, &[ROLLERS]].concat();
        assert_contains(&solid("", &settings).stderr, "`u` from ");
        let gauged = solid("gauge u", &settings);
        assert_eq!(gauged.stderr, "");
        assert_near(gauged.report("turn"), 0.0, 1e-16);
    }
    let twisted = [ROLLERS, "force=[-x[1], x[0]] * 1 [N/m^4]"];
    assert_contains(&solid("gauge u", &twisted).stderr, "their moment is 1.571,");
    let oval = solid("gauge u", &[&twisted[..], &["geometry.inside=norm([x[0], 1.02 * x[1]]) < 1"]].concat());
    assert!(oval.stderr.is_empty() && oval.report("turn") > 1.0);
}

#[test]
fn a_gauge_removes_all_rigid_motions() {
    let graded = ["grid.angle=0.3", r#"grid.grading=["1 + 0.3 * x[0]", 1]"#, "grid.from=[-1.2, -1.2]"];
    let refined = [r#"refine=(levels: 1, where: "x[0] > 0.3")"#];
    let iterative = [&BALL[..], &["solver.method=multigrid"]].concat();
    // The radial displacement of the rim is 1/(4 E) for the disc, and 1/(5 E) for the ball.
    for (settings, swell, tolerance) in
        [(&graded[..], 2.5e-4, 1e-8), (&refined, 2.5e-4, 1e-8), (&iterative, 2e-4, 6e-3)]
    {
        let run = solid("gauge u", settings);
        assert_eq!(run.stderr, "");
        assert_relative(run.report("swell"), swell, tolerance);
        assert_near(run.report("turn") + run.report("shift"), 0.0, 1e-13);
    }
    assert_contains(&solid("", &[]).stderr, "nothing keeps `u` from shifting or rotating");
    assert_contains(&solid("gauge u", &["force=[0, -1]"]).stderr, "they add up to -3.142 along (0, 1),");

    let large = solve("import neo_hookean\ngauge u", DISC, &["force=100 * x * 1 [N/m^4]"]);
    assert_near(large.report("turn") + large.report("shift"), 0.0, 1e-13);
}

#[test]
fn other_null_spaces_are_found_by_their_effect() {
    let exchange = "field w test z\non domain { dot(grad(w), grad(z)) + (u - w) * (v - z) - cos(pi * x[0]) * v }";
    assert_contains(&solve(&format!("{LAPLACE}{exchange}"), SQUARE, &[]).stderr, "the equations do not determine");
    assert_eq!(solve(&format!("{LAPLACE}{exchange}\nfix u = 0 on left"), SQUARE, &[]).stderr, "");
}
