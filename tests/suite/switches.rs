//! Laws that switch: active sets in Newton's method, and jumps, corners and pulses in time.

use std::f64::consts::PI;

use crate::harness::{Run, assert_contains, assert_near, assert_relative, project, shipped, solve};

const BAR: &str =
    "field u test v\non domain { dot(grad(u), grad(v)) }\nfix u = 0 on left\nreport tip = mean(u, right)\n";
const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.125, degree: 2), output: (plugins: []),";
const LINE: &str = "grid: (from: [0], to: [1], h: 0.5, degree: 2), output: (plugins: []),";

#[test]
fn a_stop_that_lets_go_does_not_pass_for_convergence() {
    let tip = |stop: &str, settings: &[&str]| {
        solve(&format!("{BAR}on right {{ ({stop} - 1) * v }}"), SQUARE, settings).report("tip")
    };
    for stiffness in ["1e4", "1e6", "1e8", "1e10"] {
        let stop = format!("{stiffness} * min(u - 0.5, 0)");
        assert_near(tip(&stop, &[]), 1.0, 1e-10);
        assert_near(tip(&stop, &["time=(end: 1, step: 1)"]), 1.0, 1e-7);
        // From 1e9 on, rounding decides whether the single-precision smoother converges. If not, it must say so.
        let folder = project(&format!("{BAR}on right {{ ({stop} - 1) * v }}"), SQUARE);
        match folder.try_run("a.ron", &["solver.method=multigrid"]) {
            run if stiffness == "1e10" && run.status != Some(0) => assert_contains(&run.stderr, "does not converge"),
            run => assert_near(run.report("tip"), 1.0, 1e-10),
        }
    }
    assert_near(tip("1e13 * min(u - 0.5, 0)", &["initial.u=0.5 * x[0] - 1e-15"]), 1.0, 1e-10);
    assert_near(tip("-exp((0.5 - u) / 1e-9)", &["initial.u=(0.5 - 1e-8) * x[0]"]), 1.0, 1e-10);
}

#[test]
fn a_contact_opens_in_the_step_in_which_it_should() {
    let form = format!("{BAR}on right {{ (1e9 * min(u - 0.5, 0) - t) * v }}");
    let run = solve(&form, SQUARE, &["time=(end: 0.52, step: 0.004)"]);
    run.series("t").iter().zip(run.series("tip")).skip(1).for_each(|(t, tip)| assert_near(tip, t.max(0.5), 5e-8));
}

#[test]
fn a_pressure_of_exactly_zero_costs_no_more_steps_than_any_other() {
    let steps = |pressure| shipped("imbibition", &[pressure, "time.end=30us", "output.plugins=[]"]).count("steps");
    assert!(steps("pressure=0") <= steps("pressure=1e-3") + 1);
}

/// Integrates `rate` from 0 to 200 s, starting from `start`.
fn integrate(rate: &str, start: f64, control: &str) -> Run {
    let form = format!("field u test v\non domain {{ (dt(u) - ({rate})) * v }}\nreport gain = mean(u) - {start}");
    let folder = project(&form, &format!(r#"{LINE} tables: {{ "pump": "pump.csv" }}, time: (end: 200, step: 10)"#));
    folder.write("pump.csv", "t,q\n0,0\n50,0\n52,1\n54,0\n100,0\n");
    folder.run("a.ron", &[&format!("initial.u={start}"), &format!("time.control={control}")])
}

#[test]
fn every_control_lands_on_jumps_and_integrates_between_them_exactly() {
    let pulses = [
        ("if(100 < t < 120, 1, 0)", 20.0),
        ("if(103.3 <= t <= 123.3, 1, 0)", 20.0),
        ("if(abs(t - 77) < 1e-3, 1e3, 0)", 2.0),
        ("if(mod(t, 10) < 0.1, 1, 0)", 2.0),
        ("if(sin(pi * t / 10) > 0, 1, 0)", 100.0),
        ("floor(t / 75)", 175.0),
        ("dt(abs(pump(t)))", 0.0),
    ];
    for control in ["fixed", "halving", "error", "newton"] {
        for (rate, gain) in pulses {
            assert_near(integrate(rate, 1.0, control).report("gain"), gain, 1e-9);
        }
    }
    let times = integrate(pulses[1].0, 0.0, "fixed").series("t");
    assert_eq!(times[10..16], [100.0, 103.3, 110.0, 120.0, 123.3, 130.0]);
}

#[test]
fn smooth_pulses_are_followed_or_else_named() {
    let pulses = [
        ("pump(t)", 2.0),
        ("max(1 - abs(t - 55), 0)", 1.0),
        ("exp(-(t - 133)^2)", PI.sqrt()),
        ("tanh(5 * (t - 131)) - tanh(5 * (t - 133))", 4.0),
    ];
    for (rate, gain) in pulses {
        for start in [0.0, 1.0] {
            let run = integrate(rate, start, "error");
            assert_relative(run.report("gain"), gain, 4e-3);
            assert_eq!(run.stderr, "");
        }
        assert_relative(integrate(rate, 1.0, "newton").report("gain"), gain, 0.06);
        assert_contains(&integrate(rate, 1.0, "fixed").stderr, "skips a change");
    }
    let times = integrate("pump(t)", 0.0, "error").series("t");
    assert!([50.0, 52.0, 54.0, 100.0].iter().all(|row| times.contains(row)), "{times:?}");
    assert_eq!(integrate("sin(t / 20)", 1.0, "fixed").stderr, "");
}

#[test]
fn error_control_lets_one_field_wake_another() {
    let form = "field u test v\nfield w test z\non domain { (dt(u) - 1) * v + (dt(w) - max(u - 1.234, 0)) * z }";
    let run = solve(form, LINE, &[r#"time=(end: 2.234, step: 0.1, control: "error")"#, "reports.w=mean(w)"]);
    assert_near(run.report("w"), 0.5, 3e-7);
}

#[test]
fn error_control_starts_afresh_after_a_jump_on_the_boundary() {
    let form = "field u test v\non domain { dt(u) * v + dot(grad(u), grad(v)) }\nfix u = if(t > 5, 1, 0) on left";
    let run =
        solve(form, LINE, &["grid.h=0.02", r#"time=(end: 5.01, step: 0.1, control: "error")"#, "reports.heat=mean(u)"]);
    assert_relative(run.report("heat"), 2.0 * (0.01 / PI).sqrt(), 6e-4);
}

#[test]
fn a_run_that_is_resumed_between_two_jumps_takes_the_same_steps() {
    let form = "field u test v\non domain { (dt(u) + u - if(0.33 < t < 0.36, 9, 0)) * v }\nreport value = mean(u)";
    for control in ["time.control=fixed", "time.control=error"] {
        let [whole, parts] = [(); 2].map(|()| project(form, &format!("{LINE} time: (end: 1, step: 0.1)")));
        assert_eq!(parts.run("a.ron", &[control, "stop=t > 0.32"]).summary["time"], 0.33);
        let whole = whole.run("a.ron", &[control]);
        let resumed = parts.run("a.ron", &[control, "--resume"]);
        assert_eq!(["t", "value"].map(|name| resumed.series(name)), ["t", "value"].map(|name| whole.series(name)));
    }
}

#[test]
fn a_step_that_collapses_is_told_of() {
    let form = "field u test v\nfield w test z\nfield c test d\nlet rate = 1 + 3000 * max(c - 1, 0)
        on domain { (dt(c) - 1) * d + (dt(u) - rate * w) * v + (dt(w) + rate * u) * z }";
    let run = solve(form, LINE, &["initial.u=1", r#"time=(end: 2, step: 0.1, control: "error")"#, "stop=t > 1.15"]);
    assert_eq!(run.stderr.matches("the step has collapsed").count(), 1, "{}", run.stderr);
}

#[test]
fn a_narrow_melting_range_far_from_zero_keeps_its_latent_heat() {
    let form = "field T test v\nlet heat = T + 80 * min(max((T - 273) / 1e-3, 0), 1)
        on domain { dt(heat) * v + dot(grad(T), grad(v)) } on left { -10 * v }";
    let sections = r#"grid: (from: [0], to: [1], h: 0.05, degree: 1), initial: { "T": 272.9 }, output: (plugins: []),
        time: (end: 2, step: 0.02, control: "halving"),
        reports: { "points": "[at(heat, [0.3]), at(heat, [0.9])]" }"#;
    // The same problem about zero, where the tolerance is far below the melting range.
    let shifted = solve(&form.replace("273", "0"), sections, &["initial.T=-0.1"]);
    let found = solve(form, sections, &[]);
    for name in ["points[0]", "points[1]"] {
        assert_near(found.report(name) - 273.0, shifted.report(name), 1e-4);
    }
}

#[test]
fn a_periodic_signal_cannot_hide_between_the_samples() {
    assert_contains(&integrate("sin(100 * pi * t)^2", 1.0, "fixed").stderr, "skips a change");
    let share = 0.9999f64.acos() / PI;
    assert_relative(integrate("if(sin(10 * pi * t) > 0.9999, 1, 0)", 1.0, "fixed").report("gain"), 200.0 * share, 1e-8);
    let followed = integrate("sin(t)^2", 1.0, "error");
    assert_relative(followed.report("gain"), 100.0 - 400f64.sin() / 4.0, 2e-3);
    assert_eq!(followed.stderr, "");
}

#[test]
fn a_source_that_passes_through_is_seen() {
    let form =
        "field u test v\non domain { (dt(u) - exp(-((x[0] - (t - 77)) / 0.1)^2)) * v }\nreport gain = mean(u) - 1";
    let run = |control| solve(form, LINE, &["grid.h=0.05", "initial.u=1", "time=(end: 200, step: 10)", control]);
    assert_relative(run("time.control=error").report("gain"), 0.1 * PI.sqrt(), 3e-3);
    assert_eq!(run("time.control=error").stderr, "");
    assert_contains(&run("time.control=fixed").stderr, "skips a change");

    // On a large offset, the estimate of the error alone allows steps that are far too long.
    let flash = "field u test v\non domain { (dt(u) - exp(-(t - 77)^2 - ((x[0] - 0.5) / 0.1)^2)) * v }";
    let settings = ["grid.h=0.05", "initial.u=293", r#"time=(end: 200, step: 10, control: "error")"#];
    assert_relative(
        solve(&format!("{flash}\nreport gain = mean(u) - 293"), LINE, &settings).report("gain"),
        0.1 * PI,
        2e-2,
    );
}
