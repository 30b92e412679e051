//! Shapes that have hurt users of similar programs, through the whole pipeline.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, shipped, solve};

const UNIT_BOX: [&str; 2] = ["grid.from=[0, 0]", "grid.to=[1, 1]"];

#[test]
fn a_square_on_grid_lines_is_exact_whatever_the_rounding() {
    for shift in ["s=0", "s=1e-14", "s=-1e-14", "s=1e-9", "s=-1e-9"] {
        let square = "geometry.inside=0.2 < x[0] - s < 0.8 and 0.2 < x[1] - s < 0.8";
        let run = shipped("disc", &[&UNIT_BOX[..], &["grid.h=0.2", square, shift, "exact=x[0] - x[1]"]].concat());
        assert_near(run.report("area"), 0.36, 1e-12);
        assert_near(run.report("perimeter"), 2.4, 1e-12);
        assert_near(run.report("error"), 0.0, 1e-12);
        assert_eq!((run.count("unknowns"), run.stderr.as_str()), (36, ""));
    }
}

#[test]
fn slivers_spoil_nothing() {
    for (gamma, tolerance) in [("gamma=0.01", 1e-11), ("gamma=0", 1e-6)] {
        let square = "geometry.inside=0.2 - 1e-5 < x[0] < 0.83 and 0.17 < x[1] < 0.8 + 1e-4";
        let run = shipped("disc", &[&UNIT_BOX[..], &["grid.h=0.2", square, gamma, "exact=x[0] - x[1]"]].concat());
        assert_near(run.report("error"), 0.0, tolerance);
    }
}

#[test]
fn high_powers_are_exact_with_enough_points() {
    let settings = [
        "geometry.inside=x[1] < 0.9 - 0.7 * x[0]",
        "grid.h=1/3",
        "grid.quadrature=10",
        "reports.power=integral(x[0]^10)",
    ];
    assert_relative(
        shipped("disc", &[UNIT_BOX.as_slice(), &settings].concat()).report("power"),
        0.9 / 11.0 - 0.7 / 12.0,
        1e-13,
    );
}

#[test]
fn a_tiny_hole_is_named() {
    let run = shipped("disc", &["geometry.inside=h / 20 < norm(x - [0.30625, 0.40625]) and norm(x) < 1"]);
    assert_contains(&run.stderr, "too small for the grid and is left out, near (0.306");
}

#[test]
fn a_disc_across_the_seam_gives_the_same_reports_after_whole_cells() {
    let run = |centre| {
        let disc = "geometry.inside=norm([mod(x[0] - c + 3 [um], 6 [um]) - 3 [um], x[1] - 3 [um]]) > half";
        shipped(
            "slit",
            &[disc, centre, "half=1.7um", "time=None", "reports.centre_speed=maximum(u[0])", "grid.h=0.375um"],
        )
    };
    let across = run("c=0.2um");
    let inside = run("c=3.2um");
    ["mean_speed", "centre_speed"]
        .iter()
        .for_each(|name| assert_relative(across.report(name), inside.report(name), 1e-10));
    assert_eq!(across.stderr, "");
}

#[test]
fn one_or_two_cells_can_be_periodic() {
    for size in ["grid.h=[3um, 0.75um]", "grid.h=[6um, 0.75um]"] {
        assert_relative(shipped("slit", &[size, "grid.degree=3", "time=None"]).report("mean_speed"), 25e-3 / 3.0, 1e-9);
    }
}

#[test]
fn a_slit_has_its_permeability() {
    let settings = [
        "grid.to=[6um, 12um]",
        "geometry.inside=abs(x[1] - 6.2 [um]) < half / 2",
        "time=None",
        "boundaries.bottom=None",
    ];
    let permeability = "reports.permeability=eta * integral(u[0]) / force[0] / (72 [um^2])";
    let run = shipped("slit", &[&settings[..], &[permeability, "reports.centre_speed=None"]].concat());
    assert_relative(run.report("permeability"), 5e-6f64.powi(3) / (12.0 * 12e-6), 1e-9);
}

#[test]
fn a_sealed_cavity_is_solved_and_reported() {
    let shape = "geometry.inside=x[1] < half or norm(x - [3, 12] [um]) < 2 [um]";
    let cavity = ["reports.centre_speed=norm(at(u, [3, 12] [um]))", "reports.rise=at(p, [4, 12] [um])"];
    let run = shipped("slit", &[&["grid.to=[6um, 15um]", shape, "time=None"][..], &cavity].concat());
    assert_contains(&run.stderr, "2 separate regions, one of them a sealed cavity near (");
    assert_near(run.report("centre_speed"), 0.0, 1e-12);
    // At rest the pressure balances the force, around a mean of zero.
    assert_relative(run.report("rise"), 1.0, 1e-6);
}

#[test]
fn a_thin_wall_is_named_unless_the_splines_are_split() {
    let thin = "geometry.inside=x[1] < half and abs(x[1] - 2.4 [um]) > 0.2 [um]";
    assert!(!shipped("slit", &[thin, "time=None"]).stderr.contains("leak"));
    let run = shipped("slit", &[thin, "time=None", "grid.split=false"]);
    assert_contains(&run.stderr, "a thin wall lets the fields on its two sides leak into each other, near (");
}

#[test]
fn a_wall_on_a_side_of_the_box_keeps_its_condition() {
    assert_relative(shipped("slit", &["half=6um", "time=None"]).report("mean_speed"), 36e-3 / 3.0, 1e-9);
}

#[test]
fn a_blocked_channel_says_so() {
    let blocked =
        ["grid.periodic=[]", "grid.to=[12um, 6um]", "geometry.inside=abs(x[0] - 6 [um]) > half / 2", "time=None"];
    assert_contains(&Folder::new(&[]).try_run("slit", &blocked).stderr, "no path joins `left` to `right`");
}

#[test]
fn reports_sample_where_they_should() {
    let form = "field u test v\non domain { (u - x[0]^2 + x[1]) * v }";
    let case = r#"grid: (from: [0, 0], to: [2, 1], h: 0.25), geometry: (plugin: "level_set", inside: "x[0] + x[1] < 2.1"),
        reports: {
            "top": "maximum(u, top)", "least": "minimum(u)", "edge": "mean(u, left)", "slope": "at(grad(u), [1, 0.5])",
            "root": "crossing(u, [0, 0.5], [1.5, 0.5])", "none": "crossing(u + 9, [0, 0], [1, 0])[0]",
            "spread": "integral((u - mean(u, left))^2, left)", "twice": "2 * spread", "around": "integral(dot(x, n), boundary)",
        }"#;
    let run = solve(form, case, &[]);
    let expected = [
        ("top", 0.21),
        ("least", -1.0),
        ("edge", -0.5),
        ("slope[0]", 2.0),
        ("slope[1]", -1.0),
        ("root[0]", 0.5f64.sqrt()),
    ];
    expected
        .into_iter()
        .chain([("twice", 1.0 / 6.0), ("around", 3.19)])
        .for_each(|(name, value)| assert_near(run.report(name), value, 1e-7));
    assert!(run.summary["reports"]["none"].is_null() && run.series("none")[0].is_nan());
    assert_contains(&run.stderr, "the report `none` has no finite value");
}
