//! Splines with a degree for each axis, discontinuous ones, and div- and curl-conforming ones.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped, solve};

const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 2),";

/// The order at which a report falls from `h` to half of it.
fn order(case: &str, report: &str, h: f64, settings: &[&str]) -> f64 {
    let at =
        |h: f64| shipped(case, &[settings, &[&format!("grid.h={h}"), "output.plugins=[]"]].concat()).report(report);
    (at(h) / at(h / 2.0)).log2()
}

#[test]
fn each_axis_has_its_own_degree() {
    let form = "field u test v\nparam f\non domain { (u - f) * v }\nreport miss = sqrt(integral((u - f)^2))";
    let sections = format!("{SQUARE} fields: {{ \"u\": (degree: [3, 1]) }},");
    let run = solve(form, &sections, &["f=x[0]^3 * x[1]"]);
    assert_eq!(run.count("unknowns"), 7 * 5);
    assert!(run.report("miss") < 1e-12);
    assert!(solve(form, &sections, &["f=x[1]^2"]).report("miss") > 1e-3);
}

#[test]
fn mixed_darcy_flow_conserves_and_converges_on_a_cut_grid() {
    for (degree, least) in [("grid.degree=1", 0.9), ("grid.degree=2", 2.0), ("grid.degree=3", 3.0)] {
        assert!(order("darcy", "velocity_error", 0.0625, &[degree]) > least);
        assert!(shipped("darcy", &[degree]).report("largest_divergence") < 1e-12);
    }
}

#[test]
fn a_gradient_moves_no_solenoidal_flow() {
    let still = shipped("solenoidal", &[]);
    let pushed = shipped("solenoidal", &["force=grad(1 [kPa/m^2] * x[0] * x[1])"]);
    assert!(still.report("error") < 2e-4 && pushed.report("largest_divergence") < 1e-9);
    assert_relative(pushed.report("error"), still.report("error"), 1e-3);
    assert!(order("solenoidal", "error", 0.0644, &[]) > 2.8);
}

#[test]
fn upwind_transport_converges_at_the_order_of_its_splines() {
    assert_near(order("upwind", "error", 0.05, &["order=1"]), 2.1, 0.4);
    assert_near(order("upwind", "error", 0.05, &["order=2"]), 3.0, 0.2);
}

#[test]
fn order_zero_is_the_two_point_flux() {
    // Between walls at 0 and 1, that puts the exact value in the middle of each cell.
    let case = "(form: \"upwind\", params: { \"order\": 0 }, grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 1),
        fields: { \"c\": (degree: 0, continuity: -1) }, reports: { \"c0\": \"at(c, [0.3, 0.6])\" },
        boundaries: { \"left\": \"prescribed\", \"right\": (plugin: \"prescribed\", value: 1) })";
    let run = Folder::new(&[("a.ron", case)]).run("a.ron", &[]);
    assert_eq!(run.count("unknowns"), 16);
    assert_near(run.report("c0"), 0.375, 1e-12);
}

#[test]
fn curl_conforming_splines_solve_maxwell_with_a_strong_condition() {
    let form = "field e: vector test w
        fn rot(a) = grad(a)[1][0] - grad(a)[0][1]
        let wave = [sin(pi * x[1]), sin(pi * x[0])]
        on domain { rot(e) * rot(w) + dot(e - (1 + pi^2) * wave, w) }
        condition conductor() { fix (I - outer(n, n)) * e = [0, 0] }
        report miss = sqrt(integral(dot(e - wave, e - wave)))";
    let sections = format!(
        "{SQUARE} fields: {{ \"e\": (space: \"curl\") }}, boundaries: {{ \"left, right, top, bottom\": \"conductor\" }},"
    );
    let [coarse, fine] = ["grid.h=0.125", "grid.h=0.0625"].map(|h| solve(form, &sections, &[h]).report("miss"));
    assert!(coarse < 1e-3 && (coarse / fine).log2() > 2.9, "{coarse} {fine}");
}

#[test]
fn the_spaces_work_on_a_refined_grid_and_in_three_dimensions() {
    let refined = shipped("darcy", &["refine=(levels: 1, where: \"x[0] > 0.1\")"]);
    assert!(refined.report("largest_divergence") < 1e-11 && refined.report("velocity_error") < 0.035);
    let box_3d = "grid=(from: [-0.5, -0.5, 0], to: [0.5, 0.5, 0.25], h: 0.125, degree: 2)";
    let settings =
        ["geometry.inside=x[0]^2 + x[1]^2 > radius^2", "head=-1 [kPa/m] * x[0] * (1 + radius^2 / (x[0]^2 + x[1]^2))"];
    let volume =
        shipped("darcy", &[&settings[..], &[box_3d, "boundaries.back=wall", "boundaries.front=wall"]].concat());
    assert!(
        volume.report("largest_divergence") < 1e-11 && volume.report("velocity_error") < 0.2,
        "{:#}",
        volume.summary
    );
}

#[test]
fn a_run_on_such_splines_resumes_and_starts_another() {
    let settings = ["grid.h=0.15", "order=1", "time=(step: 0.1, end: 0.4)", "output.plugins=[]"];
    let whole = shipped("upwind", &settings);
    let folder = Folder::new(&[]);
    std::fs::create_dir(folder.path("results")).unwrap();
    folder.write("results/checkpoint.bin", include_bytes!("../checkpoints/v4.bin"));
    let resumed = folder.run("upwind", &[&settings[..], &["--resume"]].concat());
    assert_contains(&resumed.stdout, "resuming from the checkpoint after step 2");
    assert_relative(resumed.report("error"), whole.report("error"), 1e-9);

    std::fs::rename(folder.path("results"), folder.path("first")).unwrap();
    let started = folder.run("upwind", &["grid.h=0.15", "order=2", "time=(step: 1e-9, end: 1e-9)", "start.from=first"]);
    assert_relative(started.report("error"), whole.report("error"), 0.02);
}

#[test]
fn a_space_that_cannot_be_is_refused() {
    let folder = project("field u: vector test v\nfield p test q\non domain { dot(u, v) + p * q }", SQUARE);
    for (settings, cause) in [
        (&["fields.p=(space: \"div\")"][..], "is for a vector in space"),
        (&["fields.u=(space: \"div\")", "grid.angle=0.1"], "needs a grid that is not turned"),
        (&["fields.u=(space: \"curl\", degree: 0)"], "is made from continuous splines"),
        (&["fields.p=(degree: [1, 2, 3])"], "has 3 numbers for 2 axes"),
        (&["fields.p=(degree: 1, continuity: 1)"], "from -1 to 0"),
    ] {
        assert_contains(&folder.try_run("a.ron", settings).stderr, cause);
    }
}
