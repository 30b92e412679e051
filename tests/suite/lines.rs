//! Extrema along a line, and seeded noise.

use crate::harness::{assert_contains, assert_near, project, solve};

const FORM: &str = "field u test v\nparam f = 0\non domain { (u - f) * v }";
const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.05, degree: 2), output: (plugins: [])";

#[test]
fn extrema_lie_between_samples_at_ends_and_on_walls() {
    let hole = r#"geometry=(plugin: "level_set", inside: "norm(x - [0.5, 0.5]) > 0.2")"#;
    let settings = [
        "f=(x[0] - 0.123456)^2 - x[1]",
        "a=[0, 0.5]",
        "b=[1, 0.5]",
        "reports.least=minimum(u, a, b)",
        "reports.place=argmin(u, a, b)[0]",
        "reports.most=maximum(u, [0, 0], [1, 0])",
        "reports.rim=maximum(x[0], a, [0.6, 0.5])",
        "reports.sides=maximum(u, left, top)",
        "reports.missed=maximum(u, [2, 2], [3, 3])",
        hole,
    ];
    let run = solve(&format!("{FORM}\non ghost {{ h^5 * jump(dn(u, 2)) * jump(dn(v, 2)) }}"), SQUARE, &settings);
    assert_near(run.report("least"), -0.5, 1e-10);
    assert_near(run.report("place"), 0.123456, 1e-6);
    assert_near(run.report("most"), 0.876544f64.powi(2), 1e-10);
    assert_near(run.report("rim"), 0.3, 1e-6);
    assert_near(run.report("sides"), 0.123456f64.powi(2), 1e-10);
    assert_contains(&run.stderr, "`missed` has no finite value");
}

#[test]
fn noise_is_seeded_bounded_and_smooth() {
    let settings = [
        "reports.low=minimum(noise(1, 0.02))",
        "reports.high=maximum(noise(1, 0.02))",
        "reports.level=mean(noise(1, 0.02))",
        "reports.spread=mean(noise(1, 0.02)^2)",
        "reports.shared=mean(noise(1, 0.02) * noise(2, 0.02))",
        "reports.point=at(noise(7, 0.1), [0.33, 0.71])",
        "reports.gauss=integral(div(grad(noise(3)))) - integral(dn(noise(3)), boundary)",
        "reports.stokes=integral(grad(noise(3))[0]) - integral(noise(3) * n[0], boundary)",
    ];
    let run = solve(FORM, SQUARE, &settings);
    assert!((-1.0..-0.9).contains(&run.report("low")) && (0.9..1.0).contains(&run.report("high")));
    // A third, times (181/231)² from the weights of the four corners.
    assert_near(run.report("spread"), (181.0f64 / 231.0).powi(2) / 3.0, 0.015);
    ["level", "shared"].iter().for_each(|name| assert_near(run.report(name), 0.0, 0.04));
    ["gauss", "stokes"].iter().for_each(|name| assert_near(run.report(name), 0.0, 1e-9));
    assert_eq!(solve(FORM, SQUARE, &[settings[5], "grid.h=0.2", "--threads=1"]).report("point"), run.report("point"));

    for (call, cause) in
        [("f=noise(0.5)", "whole number"), ("f=noise(1, 0)", "positive"), ("f=noise(1, x[0])", "`x` cannot")]
    {
        assert_contains(&project(FORM, SQUARE).try_run("a.ron", &[call]).stderr, cause);
    }
}

#[test]
fn a_cases_own_function_hides_these_built_ins() {
    let form = "field u test v\non domain { (u - noise(3)) * v }";
    assert_near(solve(form, SQUARE, &["noise(a)=2 * a", "reports.level=mean(u)"]).report("level"), 6.0, 1e-10);
}
