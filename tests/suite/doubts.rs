//! Forms and cases that do not mean what they seem to: derivatives at zero, replaced laws, unresolved data.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped, solve};

const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.125, degree: 2), output: (plugins: []),";

#[test]
fn an_energy_written_with_norms_has_its_stiffness_at_rest() {
    let tip = |energy: &str| {
        let terms = format!("let g = grad(u)\non domain {{ dot(diff({energy}, g), grad(v)) - v }}\nfix u = 0 on left");
        solve(&format!("field u test v\n{terms}\nreport tip = mean(u, right)"), SQUARE, &[]).report("tip")
    };
    for energy in ["norm(g)^2 / 2", "sqrt(dot(g, g))^2 / 2", "(1 + 1e-30 * x[1]) * norm(g) * norm(g) / 2"] {
        assert_near(tip(energy), 0.5, 1e-12);
    }
    // sinh(u') = 1 - x
    for energy in ["cosh(norm(g))", "cosh(abs(g[0])) + g[1]^2"] {
        assert_near(tip(energy), 1f64.asinh() + 1.0 - 2f64.sqrt(), 1e-7);
    }
    let by_norm = shipped("elasticity", &["energy=shear * norm(strain)^2 + lame / 2 * tr(strain)^2"]);
    assert_relative(by_norm.report("concentration"), shipped("elasticity", &[]).report("concentration"), 1e-10);
}

#[test]
fn second_derivatives_of_a_radial_function_hold_at_its_centre() {
    let form =
        "field u test v\non domain { u * v }\nreport laplacian = at(div(grad(cos(norm(x - [0.5, 0.5])))), [0.5, 0.5])";
    assert_near(solve(form, SQUARE, &[]).report("laplacian"), -2.0, 1e-15);
}

#[test]
fn roots_of_clamped_values_start_from_zero() {
    let value = |terms: &str, time: &str| {
        solve(&format!("field u test v\non domain {{ ({terms}) * v }}"), SQUARE, &[time, "reports.u=mean(u)"])
            .report("u")
    };
    assert_near(value("dt(u + max(u, 0)^0.7) - 2", "time=(end: 1, step: 0.1)"), 1.0, 1e-8);
    assert_near(value("u + sqrt(3 * (1 - min(1 - u, 1))) - 6", "time=None"), 3.0, 1e-10);
    assert_near(value("sign(u) * abs(u)^1 - 2", "time=None"), 2.0, 1e-13);
}

#[test]
fn every_solver_names_a_derivative_that_is_not_finite() {
    let folder = project("field u test v\non domain { dot(grad(u), grad(v)) + (sqrt(u) - 1) * v }", SQUARE);
    for method in ["solver.method=direct", "solver.method=multigrid", "solver.method=matrix_free"] {
        assert_contains(&folder.try_run("a.ron", &[method]).stderr, "^^^^^^^ this, or its derivative, fails");
    }
}

#[test]
fn a_law_that_is_replaced_is_named() {
    let folder = Folder::new(&[
        ("heavy.form", "import nsch\nlet g = 9.81 [m/s^2]\nparam body_force: vector = [0, -1] * rho * g"),
        ("thin.form", "import nsch\nlet eta = 1e-3 [Pa*s]"),
    ]);
    let check = |settings: &[&str]| {
        let flags = settings.iter().flat_map(|setting| ["--set", setting]);
        folder.command(&Vec::from_iter(["check", "couette"].into_iter().chain(flags)))
    };
    let gravity = check(&["g=9.81", "body_force=[0, -rho * g]"]);
    assert_contains(&gravity.stdout, "the case replaces `g` of forms/nsch.form");
    assert_contains(&gravity.stderr, "`g` replaces an expression of the fields");
    let other_law = check(&["eta=(1 + phi) / 2 * eta1 + (1 - phi) / 2 * eta2"]);
    assert_contains(&other_law.stdout, "the case replaces `eta`");
    assert_eq!(other_law.stderr + &check(&["form=thin.form"]).stderr, "");
    assert!(!check(&["eps=1um"]).stdout.contains("replaces"));

    let base = "field u test v\nlet g = u^3\non domain { (u + g - 1) * v }";
    let folder = project("import \"base.form\"\nlet g = 9.81\non domain { g * v }", SQUARE);
    folder.write("base.form", base);
    assert_contains(&folder.run("a.ron", &[]).stderr, "`g` replaces an expression of the fields");
}

#[test]
fn derivatives_of_results_say_what_they_leave_out() {
    let form = "field u test v\nparam a = 2\non domain { (dt(u) + u - a) * v }\nreport total = integral(u)";
    let run = |report: &str| solve(form, SQUARE, &["time=(end: 1, step: 1)", &format!("reports.slope={report}")]);
    for report in ["diff(total, a)", "diff(a * integral(u), a)", "integral(diff(u, a))"] {
        assert_contains(&run(report).stderr, "`diff` by `a` is a partial derivative");
    }
    for report in ["dt(total)", "diff(integral(u), t)"] {
        assert_contains(&run(report).stderr, "takes a report function for a constant");
    }
    let explicit = run("integral(diff(a * u, a))");
    assert_contains(&explicit.stdout, "holds the fields and the shape fixed");
    assert_eq!(explicit.stderr + &run("integral(dt(u))").stderr + &run("diff(a^2, a)").stderr, "");
}

#[test]
fn data_that_the_quadrature_misses_are_named() {
    let warnings = |setting: &str| solve("import poisson", SQUARE, &["boundaries.left=prescribed", setting]).stderr;
    let flux = |width| format!(r#"boundaries.right=(plugin: "flux", value: "if(abs(x[1] - 0.51) < {width}, 1, 0)")"#);
    for setting in
        ["source=if(norm(x - [0.5, 0.5]) < 0.02, 1, 0)", "source=exp(-norm(x - [0.513, 0.477])^2 / 1e-4)", &flux(4e-3)]
    {
        assert_contains(&warnings(setting), "the quadrature does not resolve this");
    }
    assert_contains(&warnings("source=if(t > 1 and norm(x - [0.513, 0.477]) < 5e-4, 1, 0)"), "around (0.51");
    let late = "source=t * exp(-norm(x - [0.513, 0.477])^2 / 1e-4)";
    assert_contains(&warnings(late), "the quadrature does not resolve this");
    assert_contains(&warnings(&flux(1e-5)), "this holds around (1, 0.51)");
    for setting in
        ["source=exp(-norm(x - [0.5, 0.5])^2 / 0.02)", "coefficient=if(x[0] < 0.5, 1, 9)", "source=if(x[0] > 2, 1, 0)"]
    {
        assert_eq!(warnings(setting), "");
    }
}

#[test]
fn the_default_penalties_let_each_degree_gain_on_the_last() {
    let ring = r#"params: { "r": "norm(x - [0.019, 0.007])", "exact": "20 * (0.75 - r) * (r - 0.25)", "source": "-div(grad(exact))" },
        grid: (from: [-1, -1], to: [1, 1], h: 0.1), geometry: (plugin: "level_set", inside: "0.25 < r < 0.75"),
        boundaries: { "wall": "prescribed" }, reports: { "error": "sqrt(integral((u - exact)^2))" }, output: (plugins: [])"#;
    let errors = [1, 2, 3, 4, 5].map(|k| solve("import poisson", ring, &[&format!("grid.degree={k}")]).report("error"));
    assert!(errors.is_sorted_by(|a, b| *a > 1.5 * b) && errors[4] < 1e-4, "{errors:?}");
    assert_near(shipped("elasticity", &["grid.h=2mm"]).report("concentration"), 3.0, 0.045);
}

#[test]
fn a_form_with_the_released_penalty_can_be_listed_beside_a_shipped_one() {
    let folder = project("field w test z\nparam gamma_ghost = 0.01\non domain { (w - gamma_ghost) * z }", SQUARE);
    for forms in [r#"form=["a.form", "poisson"]"#, r#"form=["poisson", "a.form"]"#] {
        let run = folder
            .run("a.ron", &[forms, "boundaries.left=(plugin: \"prescribed\", field: \"u\")", "reports.w=mean(w)"]);
        assert_near(run.report("w"), 0.01, 1e-14);
    }
}
