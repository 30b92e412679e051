//! Manufactured solutions: physics that no Rust code knows must converge at the optimal rate.

use crate::harness::{Run, assert_near, assert_relative, shipped, solve};

/// Checks the order at which a report falls when `h` is halved. On grids this coarse it may still be a little higher.
#[track_caller]
fn assert_order(run: impl Fn(&str) -> Run, h: f64, orders: &[(&str, usize)]) {
    let [coarse, fine] = [h, h / 2.0].map(|h| run(&format!("grid.h={h}")));
    for &(report, order) in orders {
        let found = (coarse.report(report) / fine.report(report)).log2();
        assert!(
            (order as f64 - 0.2..order as f64 + 1.2).contains(&found),
            "`{report}` falls at order {found}, not {order}"
        );
    }
}

#[test]
fn the_disc_gives_what_its_comment_says() {
    let [coarse, fine] = ["grid.h=0.1", "grid.h=0.05"].map(|h| shipped("disc", &[h]));
    assert_near(coarse.report("error") / fine.report("error"), 16.0, 3.0);
    assert_relative(coarse.report("area"), std::f64::consts::PI, 1e-4);
    assert_relative(coarse.report("perimeter"), std::f64::consts::TAU, 1e-4);
}

#[test]
fn the_slit_gives_what_its_comment_says() {
    let run = shipped("slit", &[]);
    assert_relative(run.report("mean_speed"), 1e6 * 25e-12 / 3e-3, 1e-7);
    assert_relative(run.report("centre_speed"), 1e6 * 25e-12 / 2e-3, 1e-7);
    // The start-up of a channel flow, as a series in its modes.
    let modes = (0..50).map(|i| (f64::from(i) + 0.5) * std::f64::consts::PI);
    let at_10_us: f64 = modes.map(|mode| 0.05 / mode.powi(4) * (1.0 - (-mode * mode * 0.4).exp())).sum();
    assert_relative(run.series("mean_speed")[10], at_10_us, 5e-3);
}

#[test]
fn poisson_is_optimal_at_every_degree_around_a_hole() {
    for degree in 1..=5 {
        let settings = [
            &format!("grid.degree={degree}"),
            "geometry.inside=0.37 < norm(x - [0.03, 0.02]) < 1.04",
            "reports.slope=sqrt(integral(norm(grad(u - exact))^2))",
            "beta=200",
        ];
        assert_order(
            |h| shipped("disc", &[&settings[..], &[h]].concat()),
            0.075,
            &[("error", degree + 1), ("slope", degree)],
        );
    }
}

#[test]
fn nonlinear_diffusion_is_optimal_on_a_flower() {
    let form = "
        field u test v
        param source = 0
        fn flux(w) = (1 + w^2) * exp(w / 2) * grad(w)
        on domain { dot(flux(u), grad(v)) - source * v }
        on ghost { 0.01 * h^(2*k - 1) * jump(dn(u, k)) * jump(dn(v, k)) }
        condition value(g) { on boundary { (u - g) * (200 / h * v - dn(v)) - dot(flux(u), n) * v } }";
    let case = r#"
        params: { "exact": "sin(2 * x[0] + 1) * cos(3 * x[1])", "source": "-div(flux(exact))" },
        grid: (from: [-1.3, -1.3], to: [1.3, 1.3], h: 0.1, angle: 0.3),
        geometry: (plugin: "level_set", inside: "norm(x) < 0.9 + 0.2 * cos(5 * atan2(x[1], x[0]))"),
        boundaries: { "wall": (plugin: "value", g: "exact") },
        reports: { "error": "sqrt(integral((u - exact)^2))" },"#;
    for degree in 1..=4 {
        assert_order(|h| solve(form, case, &[h, &format!("grid.degree={degree}")]), 0.1, &[("error", degree + 1)]);
    }
}

const NAVIER_STOKES: &str = "
    field u: vector test v
    field p test q
    gauge p
    param nu = 0.05
    param gamma = 0.01
    param force: vector = 0
    fn stress(w, r) = 2 * nu * sym(grad(w)) - r * I
    on domain { dot(grad(u) * u - force, v) + inner(stress(u, p), grad(v)) + q * div(u) }
    on skeleton { gamma * h^(2*k + 1) / nu * jump(dn(p, k)) * jump(dn(q, k)) }
    on ghost { 0.01 * h^(2*k - 1) * nu * dot(jump(dn(u, k)), jump(dn(v, k))) }
    condition weak(g: vector) {
        on boundary { 100 * nu / h * dot(u - g, v) - dot(stress(u, p) * n, v) - dot(stress(v, -q) * n, u - g) }
    }
    condition strong(g: vector) { fix u = g }";

const VORTICES: &str = r#"
    params: {
        "stream": "sin(2 * x[0]) * cos(2 * x[1] + 0.3) / 2",
        "U": ["grad(stream)[1]", "-grad(stream)[0]"],
        "P": "cos(2 * x[0] + x[1])",
        "force": "grad(U) * U - div(stress(U, P))",
    },
    reports: { "velocity": "sqrt(integral(norm(u - U)^2))", "pressure": "sqrt(integral((p - P + mean(P))^2))" },"#;

#[test]
fn navier_stokes_is_optimal_in_an_ellipse() {
    let case = format!(
        r#"{VORTICES} grid: (from: [-1.2, -1], to: [1.2, 1], h: 0.1), boundaries: {{ "wall": (plugin: "weak", g: "U") }},
        geometry: (plugin: "level_set", inside: "x[0]^2 + 2 * x[1]^2 + x[0] * x[1] / 2 < 1"),"#
    );
    for degree in 2..=3 {
        let run = |h: &str| solve(NAVIER_STOKES, &case, &[h, &format!("grid.degree={degree}")]);
        assert_order(run, 0.1, &[("velocity", degree + 1), ("pressure", degree + 1)]);
    }
}

#[test]
fn taylor_hood_needs_no_penalty() {
    let case = format!(
        r#"{VORTICES} grid: (from: [0, 0], to: [1, 1], h: 0.1, angle: 0.4), fields: {{ "p": (degree: "k - 1") }},
        boundaries: {{ "left, right, bottom, top": (plugin: "strong", g: "U") }},"#
    );
    for continuity in ["grid.continuity=0", "grid.continuity=1"] {
        assert_order(
            |h| solve(NAVIER_STOKES, &case, &[h, continuity, "gamma=0"]),
            0.125,
            &[("velocity", 4), ("pressure", 3)],
        );
    }
}

#[test]
fn one_form_runs_in_one_two_and_three_dimensions() {
    let form = "
        field u test v
        let exact = sin(1 + 2 * x[0] - x[dim - 1]^2 + x[min(1, dim - 1)])
        on domain { dot(grad(u - exact), grad(v)) + (u^3 - exact^3) * v }
        on skeleton { 0.01 * h^(2*k - 1) * jump(dn(u, k)) * jump(dn(v, k)) }
        fix u = exact on left, right
        report error = sqrt(integral((u - exact)^2))";
    for corners in ["from: [0], to: [1]", "from: [0, 0], to: [1, 1]", "from: [0, 0, 0], to: [1, 1, 1]"] {
        assert_order(|h| solve(form, &format!("grid: ({corners}, h: 1, degree: 2)"), &[h]), 0.125, &[("error", 3)]);
    }
}

#[test]
fn interior_penalties_make_a_plate_of_continuous_elements() {
    let form = "
        field u test v
        let exact = sin(2 * pi * x[0]) * cos(2 * pi * x[1])
        fn lap(w) = div(grad(w))
        on domain { lap(u) * lap(v) + (u - exact - lap(lap(exact))) * v }
        on skeleton { 40 / h * jump(dn(u)) * jump(dn(v)) - avg(lap(u)) * jump(dn(v)) - jump(dn(u)) * avg(lap(v)) }
        report error = sqrt(integral((u - exact)^2))";
    let case = r#"grid: (from: [0, 0], to: [1, 1], h: 1, continuity: 0, periodic: ["x", "y"])"#;
    assert_order(|h| solve(form, case, &[h]), 0.125, &[("error", 4)]);
}

#[test]
fn a_stress_from_an_energy_stretches_a_bar_exactly() {
    let form = "
        field u: vector test v
        let F = I + grad(u)
        let energy = (inner(F, F) - 2) / 2 - ln(det(F))
        on domain { inner(diff(energy, F), grad(v)) }
        on right { -1.5 * v[0] }
        fix u[0] = 0 on left
        fix u[1] = 0 on bottom
        report stretch = 1 + at(u[0], [1, 0.5])";
    // The stress is s − 1/s.
    assert_near(solve(form, "grid: (from: [0, 0], to: [1, 1], h: 0.25)", &[]).report("stretch"), 2.0, 1e-10);
}

#[test]
fn a_global_number_can_be_an_eigenvalue() {
    let form = "
        field u test v
        field c: global test d
        on domain { dot(grad(u), grad(v)) - c * u * v + (u^2 - 1) * d }
        fix u = 0
        report eigenvalue = mean(c)";
    let case = r#"grid: (from: [0, 0], to: [1, 1], h: 0.1), initial: { "u": "30 * x[0] * (1 - x[0]) * x[1] * (1 - x[1])", "c": 15 }"#;
    assert_relative(solve(form, case, &[]).report("eigenvalue"), 2.0 * std::f64::consts::PI.powi(2), 1e-6);
}
