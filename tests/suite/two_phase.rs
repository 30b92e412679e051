//! The two-phase model against Nutils and NGSolve, against differences, and against its balances.
//!
//! The reference values come from the scripts in `tests/bench/peers`.

use cutform_linear::Operator;
use std::path::Path;

use cutform::SHIPPED;
use cutform_sim::{Case, InstructionSet, Problem, Simulation};

use crate::harness::{Folder, assert_near, assert_relative, shipped};

#[test]
fn couette_agrees_with_nutils() {
    let cases: [(&[&str], _, _); 5] = [
        (&[], 9383, [0.237171462, 8.44570755e-7, 3.94631640e-2, 7.44102764e-7]),
        (&["theta=45deg", "speed=6"], 12637, [0.116410516, 4.29876634e-7, 3.02483303e-2, 7.31780921e-7]),
        (&["theta=0.2", "speed=12"], 8649, [0.319061532, 1.12656334e-6, 4.49415840e-2, 7.59263046e-7]),
        (&["theta=0"], 7771, [0.237579247, 8.38671143e-7, 3.66885489e-2, 7.44154754e-7]),
        (&["contact_angle=75deg", "speed=5"], 9383, [0.0988538073, 1.04322384e-6, 1.96758367e-2, 7.43334844e-7]),
    ];
    for (settings, unknowns, values) in cases {
        let run = shipped("couette", settings);
        assert_eq!((run.count("unknowns"), run.stderr.as_str()), (unknowns, ""));
        for (name, value) in ["centre_rotation", "contact_x", "plate_force", "mixture_energy"].into_iter().zip(values) {
            assert_relative(run.report(name), value, 1e-3);
        }
    }
}

#[test]
fn fitted_couette_agrees_with_ngsolve() {
    let run = shipped("couette_fitted", &[]);
    assert_eq!(run.count("unknowns"), 51_777);
    for (name, value) in [("centre_rotation", 0.233751), ("contact_x", 8.371978e-7), ("plate_force", 3.668964e-2)] {
        assert_relative(run.report(name), value, 1e-4);
    }
}

#[test]
fn the_lattice_agrees_with_nutils_and_conserves_the_phase() {
    let run = shipped("lattice", &["grid.h=0.5um", "time.step=0.0625us", "time.control=fixed", "time.end=1us"]);
    let values = [
        ("momentum_x", 3.31905674e-7),
        ("flow_x", 6.63121557e-10),
        ("kinetic_energy", 3.19175831e-7),
        ("mixture_energy", 1.46474979e-6),
    ];
    values.into_iter().for_each(|(name, value)| assert_relative(run.report(name), value, 1e-3));
    run.series("phase").into_iter().for_each(|phase| assert_near(phase, 0.0, 1e-9 * run.report("area")));
}

#[test]
fn the_phase_is_conserved_without_any_symmetry() {
    let drop = "initial.phi=tanh((5 [um] - norm(x - [17, 9] [um])) / (sqrt(2) * eps))";
    let wetting = ["contact_angle=60deg", "alpha_dw=1e-8", "radius=8.3um", "time.scheme=bdf2"];
    let run =
        shipped("lattice", &[&[drop, "grid.h=0.8um", "time.step=0.1us", "time.end=0.8us"][..], &wetting].concat());
    let phase = run.series("phase");
    phase.iter().for_each(|&later| assert_near(later, phase[0], 1e-9 * run.report("area")));
}

/// Every condition of the model at once, on a turned grid.
const CHANNEL: &str = r#"(
    form: "nsch",
    params: { "contact_angle": "70 deg", "alpha_dw": 1e-8, "rho2": 400, "Lambda": 1.2, "body_force": [1e9, 2e9] },
    grid: (from: [0, 0], to: ["12 um", "6 um"], h: "0.75 um", angle: 0.3),
    geometry: (plugin: "level_set", inside: "norm(x - [5, 1.2] [um]) > 2.6 [um]"),
    boundaries: {
        "left": (plugin: "inflow", velocity: "[cos(0.3), sin(0.3)] [m/s]"),
        "right": "outflow",
        "top": "symmetry",
        "bottom": "fitted_wall",
        "wall": "wall",
    },
    initial: { "phi": "tanh((4 [um] - x[0]) / (sqrt(2) * eps))" },
    time: (end: "0.5 us", step: "0.05 us"),
    reports: {
        "phase": "integral(phi)",
        "outflow": "integral(phi * un, left, right)",
        "balance": "integral(un, left, right) / integral(un, left)",
        "leak": "maximum(abs(un), top, bottom) / maximum(norm(u))",
        "wetted": "integral(phi, wall)",
    },
)"#;

#[test]
fn the_phase_changes_by_what_flows_in_and_out() {
    let run = Folder::new(&[("a.ron", CHANNEL)]).run("a.ron", &["time.scheme=euler"]);
    let phase = run.series("phase");
    let outflow = run.series("outflow");
    (1..phase.len()).for_each(|i| assert_relative((phase[i - 1] - phase[i]) / 0.05e-6, outflow[i], 1e-6));
    assert_near(run.report("balance"), 0.0, 1e-7);
    assert_near(run.report("leak"), 0.0, 1e-14);
}

#[test]
fn friction_holds_the_contact_line_back() {
    let moved = |friction| {
        let wetted =
            Folder::new(&[("a.ron", CHANNEL)]).run("a.ron", &[friction, "boundaries.left.velocity=0"]).series("wetted");
        wetted[wetted.len() - 1] - wetted[0]
    };
    let [free, slowed, held] = ["alpha_dw=0", "alpha_dw=1e-7", "alpha_dw=1e-6"].map(moved);
    assert!(0.0 < held && held < 0.95 * slowed && slowed < 0.95 * free, "{free}, {slowed}, {held}");
}

#[test]
fn the_mass_correction_keeps_a_coarse_grid_from_blowing_up() {
    let settings = ["grid.h=1um", "force=0", "time.step=0.02us", "time.control=fixed", "time.end=0.3us"];
    let run = shipped("lattice", &settings);
    let kinetic = run.series("kinetic_energy");
    let mixture = run.series("mixture_energy");
    kinetic.iter().zip(&mixture).for_each(|(kinetic, now)| assert_relative(kinetic + now, mixture[0], 0.01));
    assert_eq!(Folder::new(&[]).try_run("lattice", &[&settings[..], &["gamma_mass=0"]].concat()).status, Some(1));
}

#[test]
fn backflow_at_an_outlet_brings_no_energy() {
    // A vortex of water lies half across the outlet, with nothing to drive it.
    let swirl = "[6 [um] - x[1], x[0] - 12 [um]] * 40 [1/us] * exp(-(norm(x - [12, 6] [um]) / 3 [um])^2)";
    let case = format!(
        r#"(form: "nsch", params: {{ "eta1": 2e-4, "eps": "1 um" }}, grid: (from: [0, 0], to: ["12 um", "12 um"], h: "0.75 um"),
        boundaries: {{ "left, bottom, top": "symmetry", "right": "outflow" }}, initial: {{ "phi": 1, "u": "{swirl}" }},
        time: (end: "1 us", step: "0.02 us", scheme: "euler"), reports: {{ "inward": "-minimum(un, right)" }})"#
    );
    let run = Folder::new(&[("a.ron", &case)]).run("a.ron", &[]);
    assert!(run.series("inward")[2] > 10.0);
    assert!(run.series("kinetic_energy").windows(2).all(|pair| pair[1] < pair[0]));
}

#[test]
fn each_fluid_is_balanced_in_the_porous_medium() {
    let run = shipped("porous", &["grid.h=1.25um", "eps=1.6um", "grid.depth=1", "time.step=0.4us", "time.end=4us"]);
    let gain = |name| run.series(name).windows(2).map(|pair| (pair[1] - pair[0]) / 0.4e-6).collect::<Vec<_>>();
    for (step, (water, air)) in gain("water_volume").into_iter().zip(gain("air_volume")).enumerate() {
        let flux = |name| run.series(name)[step + 1];
        assert_relative(water + flux("water_outflow"), flux("inflow"), 1e-5);
        assert_relative(-air, flux("air_outflow"), 1e-5);
        assert_relative(flux("outflow_1") + flux("outflow_2") + flux("outflow_3"), flux("inflow"), 1e-5);
    }
    // The integral of the parabola across the inlet.
    assert_relative(run.report("inflow"), 5.0 * 14e-6 * (1.0 - 7.0 / 81.0), 2e-3);
}

#[test]
fn the_density_follows_the_papers_five_pieces() {
    // With these densities the margin is 1/2.
    for (heavy, light, sign) in [("rho1", "rho2", 1.0), ("rho2", "rho1", -1.0)] {
        for (phi, density) in [(-3.0, 25.0), (-1.75, 31.25), (0.5, 250.0), (1.75, 368.75), (3.0, 375.0)] {
            let settings = [format!("{heavy}=300"), format!("{light}=100"), format!("initial.phi={}", sign * phi)];
            let settings =
                settings.iter().map(String::as_str).chain(["reports.density=mean(rho)", "grid.h=5um", "time.end=1ps"]);
            assert_relative(shipped("lattice", &settings.collect::<Vec<_>>()).series("density")[0], density, 1e-12);
        }
    }
}

#[test]
fn the_assembled_jacobian_is_the_derivative_of_the_residual() {
    let folder = Folder::new(&[("a.ron", CHANNEL)]);
    let case = Case::new(&SHIPPED.case(Path::new(&folder.path("a.ron"))).unwrap(), SHIPPED).unwrap();
    for set in InstructionSet::available() {
        let mut simulation = Simulation::new(Problem::new(&case, set).unwrap()).unwrap();
        (0..2).for_each(|_| _ = simulation.advance().unwrap());
        let fields: Vec<_> = simulation.system().declared().map(|(_, range)| range).collect();
        let mut rng = fastrand::Rng::with_seed(0);
        let peak = |values: &[f64]| values.iter().fold(0.0, |peak, v| v.abs().max(peak));
        // Far enough from a solution that the density leaves its linear range.
        let x: Vec<_> = simulation.values().iter().map(|value| value * (1.0 + 2.0 * rng.f64())).collect();
        // The second Jacobian keeps the constant blocks of the first.
        simulation.residual_at(&vec![0.5; x.len()], true);
        simulation.residual_at(&x, true);
        for trial in &fields {
            let mut direction = vec![0.0; x.len()];
            let size = peak(&x[trial.clone()]);
            direction[trial.clone()].fill_with(|| size * (rng.f64() - 0.5));
            simulation.system().restrict(&mut direction);
            let product = simulation.system().matrix().apply(&direction);
            let [ahead, behind] = [1e-6, -1e-6].map(|step| {
                simulation.residual_at(&x.iter().zip(&direction).map(|(x, d)| x + step * d).collect::<Vec<_>>(), false)
            });
            for test in &fields {
                let tolerance = 1e-5 * peak(&product[test.clone()]) + 1e-9 * peak(&ahead[test.clone()]);
                test.clone().for_each(|row| assert_near(product[row], (ahead[row] - behind[row]) / 2e-6, tolerance));
            }
        }
    }
}
