//! Time schemes, step controls, and Newton's method far from a solution.

use crate::harness::{assert_contains, assert_near, assert_relative, project, solve};

const LINE: &str = "grid: (from: [0], to: [1], h: 0.5, degree: 2),";

/// The space holds the exact solution, so all the error is in time.
const HEAT: &str = "
    field u test v
    let exact = sin(3 * t) * x[0]^2 + exp(-t)
    fn heat(w) = w + w^3
    on domain { (dt(heat(u)) - dt(heat(exact))) * v + dot(grad(u - exact), grad(v)) }
    fix u = exact on right
    report error = sqrt(integral((u - exact)^2))";

fn heat(settings: &[&str]) -> crate::harness::Run {
    solve(HEAT, &format!(r#"{LINE} initial: {{ "u": "exact" }}, time: (end: 1, step: 0.02)"#), settings)
}

#[test]
fn the_schemes_have_their_orders() {
    for (scheme, order) in [("time.scheme=euler", 1.0), ("time.scheme=bdf2", 2.0)] {
        let [coarse, fine] = ["time.step=0.01", "time.step=0.005"].map(|step| heat(&[scheme, step]).report("error"));
        assert_near((coarse / fine).log2(), order, 0.1);
    }
}

#[test]
fn bdf2_is_exact_for_a_parabola_at_uneven_steps() {
    let form = "field u test v\non domain { (u - t^2) * v }\nreport rate = mean(dt(u))";
    let run = solve(form, &format!("{LINE} time: (end: 1, step: [0.1, 0.2, 0.05, 0.1, 0.22])"), &[]);
    assert_eq!(run.series("t").len() as u64, run.count("steps") + 1);
    run.series("t").iter().zip(run.series("rate")).skip(2).for_each(|(t, rate)| assert_near(rate, 2.0 * t, 1e-10));
}

#[test]
fn error_control_follows_its_tolerance() {
    for (scheme, order) in [("time.scheme=euler", 1.0), ("time.scheme=bdf2", 2.0)] {
        let [loose, tight] = ["time.tolerance=1e-4", "time.tolerance=1e-6"]
            .map(|t| heat(&[scheme, t, "time.control=error", "time.step=1"]));
        // An error per step of order p + 1 gives one of order p at the end.
        let worst = |run: &crate::harness::Run| run.series("error").into_iter().fold(0.0, f64::max);
        assert_near((worst(&loose) / worst(&tight)).log10(), 2.0 * order / (order + 1.0), 0.3);
        assert!(worst(&loose) < 1e-2 && loose.count("rejected_steps") > 0);
        assert_eq!(tight.series("t").last(), Some(&1.0));
    }
}

#[test]
fn error_control_gets_going_from_nothing() {
    let form = "field u test v\non domain { (dt(u) - t^2) * v }\nreport value = mean(u)";
    assert_relative(
        solve(form, &format!(r#"{LINE} time: (end: 3, step: 1, control: "error")"#), &[]).report("value"),
        9.0,
        1e-2,
    );
}

/// u' = u², for which a backward Euler step has a solution only if 4 u dt ≤ 1.
const BLOW_UP: &str = "field u test v\non domain { (dt(u) - u^2) * v }\nreport value = mean(u)";

#[test]
fn halving_rescues_a_step_that_is_too_long() {
    let folder =
        project(BLOW_UP, &format!(r#"{LINE} initial: {{ "u": 1 }}, time: (end: 0.4, step: 0.4, scheme: "euler")"#));
    let fixed = folder.try_run("a.ron", &[]);
    assert_eq!((fixed.status, &fixed.summary["status"]), (Some(1), &"failed".into()));
    assert_contains(&fixed.stderr, "step 1 (from t = 0 s, 0.4 s long) failed");
    assert_contains(&fixed.stderr, "the residual of `u` went from");
    assert_contains(&fixed.stderr, "the step may be too long");

    let halved = folder.run("a.ron", &["time.control=halving"]);
    assert_eq!(halved.series("t")[..3], [0.0, 0.2, 0.2 + 0.1]);
    assert_relative(halved.series("value")[1], (1.0 - 0.2f64.sqrt()) / 0.4, 1e-7);
    for control in ["time.control=halving", "time.control=error"] {
        assert_eq!(folder.try_run("a.ron", &[control, "time.end=2"]).status, Some(1));
    }
}

#[test]
fn the_line_search_finds_what_whole_steps_would_miss() {
    for (equation, start, root) in [("atan(u)", 10.0, 0.0), ("exp(u) - 1e6", 0.0, 1e6f64.ln()), ("ln(u)", 50.0, 1.0)] {
        let form = format!("field u test v\non domain {{ ({equation}) * v }}\nreport value = mean(u)");
        assert_near(solve(&form, &format!(r#"{LINE} initial: {{ "u": {start} }}"#), &[]).report("value"), root, 1e-8);
    }
}

#[test]
fn an_undefined_term_stops_the_run_at_once() {
    let form = "field u test v\non domain { (dt(u) + 2 * ln(u)) * v }";
    let run =
        project(form, &format!(r#"{LINE} initial: {{ "u": -1 }}, time: (end: 1, step: 0.1, control: "halving")"#))
            .try_run("a.ron", &[]);
    assert_eq!((run.status, run.count("rejected_steps")), (Some(1), 0));
    insta::assert_snapshot!(run.stderr);
}

#[test]
fn a_linear_problem_is_assembled_and_factorised_once() {
    let form = "field u test v\non domain { dt(u) * v + dot(grad(u), grad(v)) - t * v }\nreport value = mean(u)";
    let run = solve(form, &format!(r#"{LINE} time: (end: 1, step: 0.01, scheme: "euler")"#), &[]);
    assert_eq!(
        ["steps", "newton_iterations", "jacobians", "factorisations"].map(|name| run.count(name)),
        [100, 100, 1, 1]
    );
    assert_relative(run.report("value"), 0.505, 1e-12);
}
