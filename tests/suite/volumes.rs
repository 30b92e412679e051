//! Three dimensions: rates, published drag, scans and two-phase flow.

use crate::harness::*;

const QUIET: &str = "output.plugins=[]";

const POISSON: &str = r#"(
    form: "poisson",
    params: { "exact": "sin(2 * x[0]) * cos(x[1]) * exp(x[2])", "source": "-div(grad(exact))" },
    grid: (from: [-1.13, -1.07, -1.1], to: [1.07, 1.13, 1.1], h: 0.275, degree: 2),
    geometry: (plugin: "sphere", radius: 1),
    boundaries: { "wall": (plugin: "prescribed", value: "exact") },
    reports: { "error": "sqrt(integral((u - exact)^2))", "gradient_error": "sqrt(integral(norm(grad(u - exact))^2))" },
)"#;

/// Asserts that each report converges at least at its rate when h is halved.
#[track_caller]
fn assert_rates(folder: &Folder, case: &str, degree: &str, rates: &[(&str, f64)]) {
    let [coarse, fine] = ["grid.h=0.275", "grid.h=0.1375"].map(|h| folder.run(case, &[h, degree, QUIET]));
    for &(name, rate) in rates {
        let found = (coarse.report(name) / fine.report(name)).log2();
        assert!(found > rate - 0.2, "`{name}` falls at the rate {found}, with {degree}");
    }
}

#[test]
fn a_run_in_a_solid_resumes_with_or_without_parts() {
    let form = "field u test v\non domain { (dt(u) - 1) * v }\nreport m = mean(u)";
    let sections = r#"grid: (from: [0, 0, 0], to: [1, 1, 1], h: 0.25, degree: 1), time: (end: 1, step: 1),
        geometry: (plugin: "sphere", centre: [0.5, 0.5, 0.5], radius: 0.45), output: (plugins: []),"#;
    for parts in ["parts=None", r#"parts={ "cap": "x[2] > 0.7" }"#] {
        let folder = project(form, sections);
        folder.run("a.ron", &[parts]);
        let run = folder.run("a.ron", &[parts, "time.end=2", "--resume"]);
        assert_contains(&run.stdout, "after step 1");
        assert_near(run.report("m"), 2.0, 1e-9);
    }
}

#[test]
fn the_rate_is_optimal_up_to_degree_four_where_the_shape_counts() {
    let folder = Folder::new(&[("a.ron", POISSON)]);
    let vanishing = ["exact=sin(2 * x[0]) * cos(x[1]) * exp(x[2]) * (1 - dot(x, x))", "boundaries.wall.value=0", QUIET];
    for degree in [3, 4] {
        let [coarse, fine] = [0.275, 0.275 / 1.5].map(|h| {
            let settings = [format!("grid.h={h}"), format!("grid.degree={degree}")];
            folder.run("a.ron", &[&vanishing[..], &[&settings[0], &settings[1]]].concat()).report("error")
        });
        let rate = (coarse / fine).ln() / 1.5f64.ln();
        assert!(rate > f64::from(degree) + 0.8, "{rate} at degree {degree}");
    }
}

#[test]
fn poisson_and_stokes_converge_at_the_optimal_rate_in_a_ball() {
    let folder = Folder::new(&[("a.ron", POISSON)]);
    assert_rates(&folder, "a.ron", "grid.degree=1", &[("error", 2.0), ("gradient_error", 1.0)]);
    assert_rates(&folder, "a.ron", "grid.degree=2", &[("error", 3.0), ("gradient_error", 2.0)]);
    assert_rates(
        &folder,
        "ball",
        "grid.degree=2",
        &[("velocity_error", 3.0), ("gradient_error", 2.0), ("pressure_error", 2.0)],
    );
}

#[test]
fn the_sphere_array_has_the_drag_of_zick_and_homsy() {
    for (fraction, drag) in [(0.027, 2.008), (0.45, 28.1)] {
        let run = shipped("sphere_array", &[&format!("solid_fraction={fraction}"), QUIET]);
        assert_relative(run.report("drag_factor"), drag, 0.01);
    }
}

/// A pipe of radius 8 along x, in 12 × 24 × 24 voxels.
fn pipe() -> (Folder, [&'static str; 3]) {
    let is_pore = |at: usize| ((at / 12 % 24) as f64 - 11.5).hypot((at / 288) as f64 - 11.5) < 8.0;
    let folder = Folder::new(&[]);
    folder.write("pipe.raw", Vec::from_iter((0..12 * 24 * 24).map(|at| u8::from(is_pore(at)))));
    (folder, ["geometry.file=pipe.raw", "geometry.size=[12, 24, 24]", "geometry.pixel=1um"])
}

#[test]
fn a_scan_of_a_pipe_has_the_permeability_of_poiseuille() {
    let (folder, scan) = pipe();
    let run = folder.run("permeability", &[&scan[..], &["grid.h=2um"]].concat());
    let area = run.report("connected_porosity") * 24e-6 * 24e-6;
    assert_relative(run.report("connected_porosity"), run.report("porosity"), 0.01);
    assert_relative(
        run.report("permeability"),
        run.report("connected_porosity") * area / (8.0 * std::f64::consts::PI),
        0.02,
    );
    assert!(folder.list("results").contains(&"u_0000.png".into()));
    assert_eq!(folder.try_run("permeability", &[&scan[..], &["direction=z"]].concat()).status, Some(2));
}

#[test]
fn water_soaks_into_a_scan() {
    let (folder, scan) = pipe();
    let run =
        folder.run("imbibition", &[&scan[..], &["grid.h=2um", "ca=1e-3", "stop=t > 2 * eps / speed", QUIET]].concat());
    let saturation = run.series("saturation");
    assert!(saturation.is_sorted() && saturation[saturation.len() - 1] > saturation[0] + 0.1, "{saturation:?}");
}

#[test]
fn the_phase_is_balanced_as_water_enters_a_pack_of_spheres() {
    let run = shipped("sphere_pack", &["eps=1.4um", "time.end=6us", "solver.tolerance=1e-8", QUIET]);
    let phase = run.series("phase");
    let inflow = run.series("phase_inflow");
    let times = run.series("t");
    for step in 1..times.len() {
        assert_relative((phase[step] - phase[step - 1]) / (times[step] - times[step - 1]), inflow[step], 1e-5);
    }
    assert_relative(inflow[inflow.len() - 1], 2.0 * 0.2 * 49e-12, 0.05);
}
