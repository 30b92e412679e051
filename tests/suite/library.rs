//! The shipped forms, each against an exact or a published result. `docs/validation.md` names the sources.

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, project, shipped};

fn quiet(case: &str, settings: &[&str]) -> Run {
    let run = shipped(case, &[settings, &["output.plugins=[]"]].concat());
    assert_eq!(run.stderr, "");
    run
}

#[track_caller]
fn assert_reports(run: &Run, expected: &[(&str, f64, f64)]) {
    expected.iter().for_each(|&(name, value, tolerance)| assert_relative(run.report(name), value, tolerance));
}

#[test]
fn an_elliptic_bar_has_its_torsion_constant() {
    assert_relative(quiet("poisson", &[]).report("torsion_constant"), std::f64::consts::PI * 0.216 / 1.36, 1e-8);
}

#[test]
fn a_quenched_rod_cools_as_its_slowest_mode() {
    let zero = 2.404_825_557_695_773_f64;
    let j1 = 0.519_147_497_289_467;
    let excess = 200.0 / (zero * j1) * (-zero.powi(2) * 50.0 / 3.6e6 * 5.0 / 1e-4).exp();
    assert_relative(quiet("heat", &[]).report("excess"), excess, 1e-3);
}

#[test]
fn upwinding_keeps_a_layer_at_the_outlet_from_spoiling_the_rest() {
    assert!(quiet("transport", &[]).report("error") < 1e-3);
    let upstream = |supg| {
        let miss = "reports.miss=sqrt(integral(if(x[0] > 0.3, c - solution, 0)^2) / integral(solution^2))";
        quiet("transport", &[supg, "boundaries.left=(plugin: \"prescribed\", method: \"strong\")", miss]).report("miss")
    };
    assert!(upstream("supg=1") < 1e-3 && upstream("supg=0") > 0.1);
}

#[test]
fn a_cylinder_array_has_the_published_drag() {
    for (fraction, drag) in [(0.1, 24.83), (0.3, 102.90), (0.5, 532.55), (0.7, 13520.0)] {
        let run = quiet("cylinder_array", &[&format!("solid_fraction={fraction}")]);
        assert_relative(run.report("drag_factor"), drag, 0.005);
    }
}

#[test]
fn a_cylinder_in_a_channel_meets_the_benchmark() {
    let expected = [
        ("drag", 5.579_535_233_84, 1e-3),
        ("lift", 0.010_618_948_146, 0.02),
        ("pressure_drop", 0.117_520_166_97, 5e-3),
    ];
    assert_reports(&quiet("cylinder", &[]), &expected);
}

#[test]
fn the_driven_cavity_has_the_published_extrema() {
    let expected = [("u_min", -0.214_042_4, 5e-3), ("v_max", 0.179_572_8, 5e-3), ("v_min", -0.253_803_0, 5e-3)];
    assert_reports(&quiet("cavity", &[]), &expected);
    let expected = [("u_min", -0.388_569_8, 0.01), ("v_max", 0.376_944_7, 0.01), ("v_min", -0.527_077_1, 0.01)];
    assert_reports(&quiet("cavity", &["reynolds=1000"]), &expected);
}

#[test]
fn a_porous_channel_carries_its_exact_flow_from_stokes_to_darcy() {
    for permeability in ["permeability=1e4darcy", "permeability=100darcy", "permeability=10darcy"] {
        assert_near(quiet("brinkman", &[permeability]).report("ratio"), 1.0, 1e-4);
    }
}

#[test]
fn spinodal_decomposition_loses_energy_as_published_and_keeps_its_mass() {
    let run = quiet("spinodal", &[]);
    let times = run.series("t");
    let energy = run.series("free_energy");
    let amount = run.series("amount");
    for (time, expected) in [(0.0, 31.88), (5.0, 31.61), (10.0, 29.36), (20.0, 21.37)] {
        assert_relative(energy[times.iter().position(|t| (t - time).abs() < 1e-9).unwrap()], expected, 0.02);
    }
    assert!(energy.is_sorted_by(|a, b| a >= b));
    amount.iter().for_each(|&later| assert_relative(later, amount[0], 1e-9));
}

#[test]
fn an_island_shrinks_by_its_curvature() {
    let run = quiet("allen_cahn", &[]);
    assert_relative(run.report("island"), std::f64::consts::PI * (625.0 - 2.0 * 150.0), 0.01);
    assert!(run.series("free_energy").is_sorted_by(|a, b| a >= b));
}

#[test]
fn a_hole_triples_the_stress() {
    assert_relative(quiet("elasticity", &[]).report("concentration"), 3.0, 5e-3);
}

/// Integrates the balance of the radial and the hoop stress from the bore, at 1, to the free rim, at 2.
fn shoot_ring(stretch: f64, lambda: f64) -> f64 {
    let stress = |along: f64, across: f64| along - 1.0 / along + lambda * (along * across).ln() / along;
    let root = |mut range: [f64; 2], rising: &dyn Fn(f64) -> f64| {
        for _ in 0..50 {
            let middle = (range[0] + range[1]) / 2.0;
            range[usize::from(rising(middle) > 0.0)] = middle;
        }
        range[0]
    };
    // The state is the deformed radius and the radial stress.
    let slopes = |at: f64, [radius, radial]: [f64; 2]| {
        let along = root([0.01, 2.0], &|along| stress(along, radius / at) - radial);
        [along, (stress(radius / at, along) - radial) / at]
    };
    let at_rim = |radial: f64| {
        (0..1000).map(|i| 1.0 + 1e-3 * f64::from(i)).fold([stretch, radial], |state, at| {
            let moved = |by: f64, slopes: [f64; 2]| [0, 1].map(|i| state[i] + by * slopes[i]);
            moved(1e-3, slopes(at + 5e-4, moved(5e-4, slopes(at, state))))
        })
    };
    at_rim(root([-10.0, 0.0], &|radial| at_rim(radial)[1]))[0] / 2.0
}

#[test]
fn a_rubber_ring_follows_the_radial_equation_also_by_continuation_from_rest() {
    assert_relative(quiet("neo_hookean", &[]).report("outer_stretch"), shoot_ring(1.8, 4.0), 1e-5);

    let run = quiet("neo_hookean", &["initial=None", "stretch=2.2"]);
    assert_contains(&run.stdout, "`stretch` was continued through 1, ");
    assert_relative(run.report("outer_stretch"), shoot_ring(2.2, 4.0), 1e-5);
    let without = Folder::new(&[]).try_run("neo_hookean", &["initial=None", "stretch=2.2", "solver.continuation=None"]);
    assert_eq!(without.status, Some(1));
    assert_contains(&without.stderr, "solver.continuation");
}

#[test]
fn a_round_plate_bends_as_in_theory_on_either_support() {
    let clamped = 1e3 * 1e-4 / (64.0 * 200.0 / (12.0 * 0.91));
    assert_relative(quiet("plate", &[]).report("deflection"), clamped, 1e-4);
    // A polygon in place of the circle would give another limit.
    assert_relative(
        quiet("plate", &["boundaries.wall=simply_supported"]).report("deflection"),
        clamped * 5.3 / 1.3,
        1e-4,
    );
}

#[test]
fn two_listed_forms_give_the_published_convection() {
    for (rayleigh, nusselt) in [(1e3, 1.118), (1e4, 2.243), (1e5, 4.519), (1e6, 8.800)] {
        assert_relative(quiet("convection", &[&format!("rayleigh={rayleigh}")]).report("nusselt"), nusselt, 5e-3);
    }
}

/// A shortened run. `tests/validation` runs both of the benchmark's cases to the end, on the shipped grid.
#[test]
fn a_coarse_bubble_reaches_its_peak_velocity() {
    let run = quiet("rising_bubble", &["eps=0.02", "time.end=1.2", "time.step=0.04"]);
    assert_relative(run.series("rise_velocity").into_iter().fold(0.0, f64::max), 0.24166, 0.03);
    assert_relative(run.series("circularity")[0], 1.0, 0.01);
}

#[test]
fn a_solute_rides_the_two_phase_flow() {
    let settings = [
        "form=[nsch, transport]",
        "velocity=u",
        "initial.c=2 + wave",
        "decay=1e5",
        "reports.solute=mean(c)",
        "wave=sin(2 * pi * x[0] / period)",
    ];
    let coarse = ["grid.h=2um", "eps=2um", "time.step=0.1us", "time.end=0.5us"];
    let run = quiet("lattice", &[&settings[..], &coarse].concat());
    let alone = quiet("lattice", &coarse);
    let decayed = run.series("t").windows(2).map(|t| 1.0 / (1.0 + 1e5 * (t[1] - t[0]))).product();
    assert_relative(run.report("solute") / run.series("solute")[0], decayed, 1e-3);
    assert_relative(run.report("momentum_x"), alone.report("momentum_x"), 1e-5);
}

#[test]
fn a_users_file_comes_before_a_form_or_case_of_its_name() {
    let form = "field u test v\non domain { (u - 7) * v }\nreport level = mean(u)";
    let case = r#"(form: "heat", grid: (from: [0], to: [1], h: 0.5))"#;
    let based = r#"(base: "poisson", params: { "b": 0.5 })"#;
    let folder = Folder::new(&[("heat.form", form), ("cavity.ron", case), ("poisson.ron", based)]);
    assert_near(folder.run("cavity", &[]).report("level"), 7.0, 1e-12);
    assert_relative(folder.run("poisson", &[]).report("torsion_constant"), 0.1 * std::f64::consts::PI, 1e-8);
}

#[test]
fn continuation_says_how_far_it_came_and_checks_its_input() {
    // Bratu's problem has no solution past 3.5138.
    let form = "field u test v\nparam load = 5\nfix u = 0 on left\nfix u = 0 on right
        on domain { dot(grad(u), grad(v)) - load * exp(u) * v }";
    let sections = r#"grid: (from: [0], to: [1], h: 0.05), solver: (continuation: (parameter: "load", from: 0))"#;
    for (setting, status, part) in [
        ("load=5", 1, "continuation reached `load` = 3.5"),
        ("solver.continuation.from=4", 1, "at the start of the continuation"),
        ("solver.continuation.parameter=lead", 2, "did you mean `load`?"),
        ("load=5 * x[0]", 2, "to be a constant number"),
    ] {
        let run = project(form, sections).try_run("a.ron", &[setting]);
        assert_eq!(run.status, Some(status), "{}", run.stderr);
        assert_contains(&run.stderr, part);
    }
}
