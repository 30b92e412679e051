//! Strong conditions, gauges, and laws that a case or a form replaces.

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped, solve};

#[test]
fn a_mirror_works_on_a_turned_side() {
    let turned =
        ["grid.angle=0.5", "along=[cos(0.5), sin(0.5)]", "geometry.inside=dot(x, [-along[1], along[0]]) < half"];
    let run = shipped(
        "slit",
        &[&turned[..], &["force=1e6 * along", "time=None", "reports.centre_speed=mean(dot(u, along), bottom)"]]
            .concat(),
    );
    assert_relative(run.report("centre_speed"), 0.0125, 1e-9);
}

#[test]
fn a_gauge_steps_back_where_a_boundary_sets_the_level() {
    let run = shipped("slit", &["grid.periodic=[]", "boundaries.left=sticky", "time=None", "reports.level=mean(p)"]);
    // The fluid rests, and the pressure rises with the force to zero at the open end.
    assert_relative(run.report("level"), -3.0, 1e-8);
}

const NEUMANN: &str = "field u test v\nparam f = cos(pi * x[0])\non domain { dot(grad(u), grad(v)) - f * v }\n";
const SQUARE: &str = r#"grid: (from: [0, 0], to: [1, 1], h: 0.1), reports: { "left": "mean(u, left)" }"#;

#[test]
fn a_free_level_needs_a_gauge() {
    assert_relative(
        solve(&format!("{NEUMANN}gauge u"), SQUARE, &[]).report("left"),
        std::f64::consts::PI.powi(-2),
        1e-5,
    );
    assert_contains(&project(NEUMANN, SQUARE).try_run("a.ron", &[]).stderr, "nothing sets the level of `u`");
    assert_eq!(project(NEUMANN, SQUARE).try_run("a.ron", &["f=1"]).status, Some(1));
}

#[test]
fn a_field_that_is_zero_converges_like_any_other() {
    let at_rest = ["force=0", "initial.phi=1", "grid.h=2um", "time.end=2us", "reports.speed=maximum(norm(u))"];
    for control in ["time.control=fixed", "time.control=error"] {
        let run = shipped("lattice", &[&at_rest[..], &[control, "body_force=[force, 1e9]"]].concat());
        assert_near(run.report("speed"), 0.0, 1e-9);
        assert!(run.count("newton_iterations") < 20 && run.count("rejected_steps") == 0, "{}", run.stdout);
    }
}

#[test]
fn laws_can_be_replaced() {
    let base = "field u test v\nparam c = 1\nlet load = 1\nfn law(a) = a\non domain { (c * law(u) - load) * v }\nreport value = mean(u) + 0 * k\nreport degree = k";
    let case = |forms: &str| format!("(form: {forms}, grid: (from: [0], to: [1], h: 0.5), initial: {{ \"u\": 1 }})");
    let folder = Folder::new(&[
        ("lib/base.form", base),
        ("lib/cubic.form", "import \"base.form\"\nparam k = 8\nlet load = k\nfn law(a) = a^3"),
        ("other.form", "field w test z\nparam c = 1\non domain { (w - 2 * u) * z }\nreport double = mean(w)"),
        ("base.ron", &case("\"lib/base.form\"")),
        ("both.ron", &case("[\"lib/cubic.form\", \"other.form\", \"lib/base.form\"]")),
    ]);
    assert_near(folder.run("base.ron", &["load=6", "c=2"]).report("value"), 3.0, 1e-12);
    assert_near(folder.run("base.ron", &["law(b)=exp(b - 5)"]).report("value"), 5.0, 1e-9);
    let both = folder.run("both.ron", &[]);
    assert_near(both.report("double"), 4.0, 1e-9);
    assert_eq!(both.report("degree"), 3.0);
}

#[test]
fn a_change_of_units_changes_nothing() {
    let short = ["time.end=5us"];
    let huge = ["half=5 [km]", "grid.to=[6km, 6km]", "grid.h=0.75km", "rho=1e21", "eta=1e33", "force=[1e24, 0]"];
    assert_relative(
        shipped("slit", &[&short[..], &huge].concat()).report("mean_speed"),
        shipped("slit", &short).report("mean_speed"),
        1e-10,
    );
}

#[test]
fn one_of_two_sides_can_be_given_another_condition() {
    let settings = [
        "grid.h=2um",
        "eps=2um",
        "time.end=0.1us",
        "reports.top=maximum(abs(un), top)",
        "reports.bottom=maximum(abs(un), bottom)",
    ];
    let run = crate::harness::shipped("lattice", &[&settings[..], &["boundaries.top=outflow"]].concat());
    assert!(run.report("top") > 0.01 && run.report("bottom") == 0.0);
}
