//! Scans on their voxels: the three properties against known answers, the outputs, and what is refused.

use std::f64::consts::PI;

use crate::harness::{Scan, assert_contains, assert_near, assert_relative, shipped, solve};

const MICRON: f64 = 1e-6;

/// Between walls at y = 3 and y = 3 + `width`, with greys where a wall cuts a voxel.
fn slit(size: [usize; 3], width: f64) -> Scan {
    Scan::new(size, |[_, y, _]| (60.0 + 140.0 * ((y - 2.5).min(3.5 + width - y)).clamp(0.0, 1.0)).round() as u8)
}

/// A cubic array of overlapping balls, whose radius is 0.6 periods.
fn balls(size: usize, period: f64) -> Scan {
    let from_centre = |along: f64| along / period - (along / period).round();
    Scan::new([size; 3], |at| u8::from(at.map(|along| from_centre(along).powi(2)).iter().sum::<f64>() > 0.36))
}

/// One period of that.
fn fused_balls(period: usize) -> Scan {
    balls(period, period as f64)
}

/// Layers across x, of which the first third has the label 1 and the rest 2.
fn layers() -> Scan {
    Scan::new([9, 6, 6], |[x, ..]| if x < 3.0 { 1 } else { 2 })
}

#[test]
fn a_slit_has_the_flow_of_poiseuille_wherever_its_wall_lies() {
    for width in [4.0, 4.3, 4.6, 7.8] {
        let run = slit([6, 16, 6], width).run("permeability", &[]);
        assert_contains(&run.stdout, "voxels with h");
        let exact = width.powi(3) / 12.0 / 16.0 * MICRON * MICRON;
        assert_relative(run.report("permeability"), exact, 0.06);
        assert_near(run.report("permeability"), exact, run.report("permeability_error"));
        assert_relative(run.report("porosity"), width / 16.0, 2e-3);
    }
}

#[test]
fn narrow_throats_are_right_within_their_error_bar() {
    // The reference is the exact shape on cubic splines. Its throats are 0.214 periods wide.
    for (period, tolerance) in [(14.4, 0.12), (18.8, 0.08)] {
        let run = balls((2.5 * period) as usize, period).run("permeability", &[]);
        let exact = 2.1326e-4 * (period * MICRON).powi(2);
        let [found, bar] = ["permeability", "permeability_error"].map(|name| run.report(name));
        assert_relative(found, exact, tolerance);
        assert!((found - exact).abs() < bar && bar < 0.3 * found, "{found} ± {bar}");
        assert_contains(&run.stdout, " darcy (± ");
    }
}

#[test]
fn periodic_sides_agree_with_mirrors_on_a_symmetric_cell() {
    let scan = fused_balls(16);
    for (case, report) in
        [("permeability", "permeability"), ("diffusivity", "formation_factor"), ("stiffness", "modulus")]
    {
        let [sealed, periodic] = ["grid.periodic=None", "grid.periodic=[x, y, z]"]
            .map(|sides| scan.run(case, &[sides, "solver.tolerance=1e-6"]).report(report));
        assert_relative(periodic, sealed, 1e-4);
    }
    let [sealed, periodic] = ["grid.periodic=None", "grid.periodic=[x, y, z]"]
        .map(|sides| scan.run("stiffness", &[sides, "direction=xz", "solver.tolerance=1e-6"]).report("modulus"));
    assert_relative(periodic, sealed, 1e-4);
}

#[test]
fn arrays_of_grains_have_their_published_values() {
    let cell = |dim: usize, radius: f64, cells: usize| {
        let corners = [0.0, 0.5].map(|at| vec![at; dim]);
        [
            format!("geometry=(plugin: \"level_set\", inside: \"norm(x) > {radius}\")"),
            format!(
                "grid=(from: {:?}, to: {:?}, h: {}, cut: \"subvoxel\")",
                corners[0],
                corners[1],
                0.5 / cells as f64
            ),
        ]
    };
    let report = |case, [geometry, grid]: [String; 2], name| shipped(case, &[&geometry, &grid]).report(name);
    let ball = |share: f64| (0.75 * share / PI).cbrt();
    // Sangani and Acrivos (1983); Perrins, McKenzie and McPhedran (1979); Zick and Homsy (1982).
    assert_relative(report("diffusivity", cell(3, ball(0.3), 16), "effective_conductivity"), 0.60555, 5e-3);
    assert_relative(report("diffusivity", cell(2, (0.3 / PI).sqrt(), 32), "effective_conductivity"), 0.53758, 2e-3);
    assert_relative(report("permeability", cell(3, 0.5, 24), "permeability"), 1.0 / (3.0 * PI * 42.1), 0.01);
}

#[test]
fn layers_conduct_in_series_and_side_by_side() {
    let settings =
        ["geometry.domain=all", "conductivity=if(label == 1, 100, 1)", "direction=all", "solver.tolerance=1e-8"];
    let run = layers().run("diffusivity", &settings);
    assert_relative(run.report("x.effective_conductivity"), 3.0 / (0.01 + 2.0), 1e-6);
    assert_relative(run.report("z.effective_conductivity"), 102.0 / 3.0, 1e-6);
    assert_near(run.report("y.tensor_column[0]"), 0.0, 1e-6);
}

#[test]
fn layers_have_the_moduli_of_backus() {
    let settings =
        ["geometry.domain=all", "young=if(label == 1, 10 [GPa], 1 [GPa])", "poisson_ratio=0.25", "direction=all"];
    let run =
        layers().run("stiffness", &[&settings[..], &["grid.periodic=[x, y, z]", "solver.tolerance=1e-8"]].concat());
    // At this ratio λ = μ = 0.4 E.
    let [mean, harmonic] = [0.4e9 * 12.0 / 3.0, 0.4e9 * 3.0 / 2.1];
    for (direction, modulus) in
        [("x", 3.0 * harmonic), ("y", 8.0 / 3.0 * mean + harmonic / 3.0), ("xy", harmonic), ("yz", mean)]
    {
        assert_relative(run.report(&format!("{direction}.modulus")), modulus, 1e-5);
    }
}

#[test]
fn a_users_own_form_converges_at_second_order() {
    let form = "field u test v
        let exact = exp(x[0]) * sin(2 * x[1])
        let kappa = 1 + x[0] * x[1]
        on domain { kappa * dot(grad(u), grad(v)) + (u - exact + div(kappa * grad(exact))) * v }
        report miss = sqrt(integral((u - exact)^2))";
    let sections = "grid: (from: [0, 0], to: [1, 1], cut: \"subvoxel\"), geometry: (plugin: \"level_set\", inside: \"norm(x) < 0.9\"),
        boundaries: { \"wall, bottom\": (plugin: \"prescribed\", value: \"exact\"),
            \"left\": (plugin: \"robin\", transfer: 3, ambient: \"exact\", flux: \"-kappa * grad(exact)[0]\") },";
    let [coarse, fine] =
        ["grid.h=0.025", "grid.h=0.0125"].map(|h| solve(form, sections, &[h, "solver.tolerance=1e-9"]).report("miss"));
    assert!(coarse < 3e-4 && (coarse / fine).log2() > 1.8, "{coarse} {fine}");
}

#[test]
fn a_soft_layer_or_a_crack_counts_in_full() {
    let soft = ["geometry.domain=all", "young=if(label == 1, 1 [MPa], 100 [GPa])", "poisson_ratio=0"];
    assert_relative(layers().run("stiffness", &soft).report("modulus"), 3.0 / (1e-6 + 2e-11), 2e-3);
    let crack = Scan::new([100, 100, 1], |[x, ..]| if (50.0..52.0).contains(&x) { 1 } else { 2 });
    let run = crack.run("diffusivity", &["geometry.domain=all", "conductivity=if(label == 1, 1e-6, 1)"]);
    assert_relative(run.report("formation_factor"), 0.98 + 0.02e6, 1e-3);
    assert_contains(
        &crack.try_run("diffusivity", &["geometry.domain=all", "conductivity=label - 1"]).stderr,
        "is zero in some voxels",
    );
}

#[test]
fn a_reactive_wall_has_its_true_area_and_takes_what_is_made() {
    let scan = Scan::new([26; 3], |at| u8::from(at.map(|along| (along - 13.2).powi(2)).iter().sum::<f64>() < 100.0));
    scan.folder.write("a.form", "field c test w\non domain { dot(grad(c), grad(w)) - 1e12 * w }");
    scan.folder.write(
        "a.ron",
        "(form: \"a.form\", geometry: (plugin: \"image\", volume: \"whole\", sealed: \"keep\"),
          boundaries: { \"wall\": (plugin: \"robin\", transfer: 1e6) },
          reports: { \"area\": \"integral(1, wall)\", \"balance\": \"integral(1e6 * c, wall) / integral(1e12)\" })",
    );
    let run = scan.run("a.ron", &[]);
    assert_relative(run.report("area"), 400.0 * PI * MICRON * MICRON, 0.015);
    assert_relative(run.report("balance"), 1.0, 2e-3);
}

#[test]
fn noise_does_not_clog_a_slit() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut noise = || 25.0 * ((0..12).map(|_| rng.f64()).sum::<f64>() - 6.0);
    let scan =
        Scan::new([200, 60, 1], |[_, y, _]| (if (20.0..40.0).contains(&y) { 200.0 } else { 60.0 } + noise()) as u8);
    let exact = 8000.0 / 12.0 / 60.0 * MICRON * MICRON;
    assert_relative(scan.run("permeability", &[]).report("permeability"), exact, 0.02);
    assert!(scan.run("permeability", &["geometry.greys=ignore"]).report("permeability") < 0.8 * exact);
}

#[test]
fn a_depth_makes_a_slit_a_duct() {
    let scan = slit([24, 24, 1], 16.0);
    for depth in [4.0, 16.0, 40.0] {
        let term = |n: f64| (n * PI * 8.0 / depth).tanh() / n.powi(5);
        let share = 1.0 - 192.0 / PI.powi(5) * depth / 16.0 * (0..50).map(|n| term(f64::from(2 * n + 1))).sum::<f64>();
        let exact = depth * depth / 12.0 * share * 16.0 / 24.0 * MICRON * MICRON;
        assert_relative(scan.run("permeability", &[&format!("depth={depth}um")]).report("permeability"), exact, 0.025);
    }
}

#[test]
fn the_arrays_lie_as_the_scan_does() {
    let scan = slit([6, 16, 5], 4.0);
    for cut in ["grid.cut=voxel", "grid.cut=octree"] {
        scan.run("diffusivity", &[cut, "output.plugins=[npy, vti, tiff]"]);
        let bytes = |name: &str| std::fs::read(scan.folder.path(&format!("results/{name}"))).unwrap();
        let npy = bytes("c_0000.npy");
        assert_contains(&String::from_utf8_lossy(&npy[..128]), "'shape': (5, 16, 6, )");
        let values = Vec::from_iter(npy[128..].as_chunks().0.iter().map(|&value| f32::from_le_bytes(value)));
        for (at, value) in values.iter().enumerate() {
            assert_eq!(value.is_nan(), !(9..13).contains(&(at / 6 % 16)));
            assert!(value.is_nan() || (f64::from(*value) / MICRON - (5.5 - (at % 6) as f64)).abs() < 0.01);
        }
        assert_eq!(bytes("c_0000.tif")[8..][..4 * values.len()], npy[128..]);
        assert_contains(&String::from_utf8_lossy(&bytes("fields_0000.vti")), "WholeExtent=\"0 6 0 16 0 5\"");
    }
}

#[test]
fn a_solve_goes_on_from_its_checkpoint() {
    let scan = fused_balls(14);
    let whole = scan.run("permeability", &["solver.tolerance=1e-8"]);
    scan.folder.write("results/checkpoint.bin", include_bytes!("../checkpoints/voxels1.bin"));
    let resumed = scan.run("permeability", &["solver.tolerance=1e-8", "--resume"]);
    assert_contains(&resumed.stdout, "resuming from the checkpoint after iteration");
    assert_relative(resumed.report("permeability"), whole.report("permeability"), 1e-7);
    assert_contains(&scan.folder.read("results/convergence.csv"), "iteration,error\n1,");
    assert_contains(&scan.try_run("permeability", &["eta=2", "--resume"]).stderr, "cannot resume");
    assert_contains(&scan.try_run("permeability", &["grid.h=2um", "--resume"]).stderr, "is of a solve on the voxels");
}

#[test]
fn the_threads_change_no_digit() {
    let scan = fused_balls(48);
    let [one, two] =
        ["--threads=1", "--threads=2"].map(|threads| scan.run("permeability", &[threads]).report("permeability"));
    assert_eq!(one, two);
}

#[test]
fn what_the_voxels_cannot_take_goes_to_the_splines_or_is_refused() {
    let scan = slit([8, 12, 8], 6.0);
    let slip = "boundaries.wall=(plugin: \"navier_slip\", length: \"1um\")";
    assert_contains(&scan.folder.command(&["check", "permeability"]).stdout, "cells");
    assert_contains(
        &scan.try_run("permeability", &[slip, "grid.cut=voxel"]).stderr,
        "the voxels cannot take a condition",
    );
    assert_contains(
        &scan.try_run("permeability", &["refine.levels=1", "grid.cut=voxel"]).stderr,
        "cannot take `refine`",
    );
    let decay = "conductivity=1 + c / 1 [mm]";
    assert_contains(
        &scan.run("diffusivity", &[decay]).stdout,
        "splines are used, since the voxels cannot take a nonlinear term",
    );
}

#[test]
fn a_scan_without_a_path_or_too_large_says_so() {
    let scan = slit([8, 12, 8], 6.0);
    assert_contains(&scan.try_run("permeability", &["direction=y"]).stderr, "no path joins the inlet, `bottom`");
    let all = scan.run("permeability", &["direction=all"]);
    assert!(all.summary["reports"]["y.permeability"].is_null());
    assert_relative(all.report("z.permeability"), all.report("x.permeability"), 2e-3);
    assert_contains(&Scan::new([6; 3], |_| 1).try_run("permeability", &[]).stderr, "nothing holds `u`");
    let large = fused_balls(60).try_run("permeability", &["solver.memory=0.005"]);
    assert_contains(&large.stderr, "a box of 60 × 60 × 60 voxels needs about");
    assert_contains(&large.stderr, "would fit");
}
