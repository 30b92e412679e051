//! Refined and adaptive grids.

use cutform::Case;

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, project, shipped, solve};

const QUIET: &str = "output.plugins=[]";

/// A coarse `lattice_adaptive` whose grid changes every few steps.
const SMALL: [&str; 6] =
    ["grid.h=0.625um", "grid.degree=2", "eps=0.7um", "refine.buffer=0", "time.step=0.125us", "time.scheme=bdf2"];

#[test]
fn the_l_shape_converges_at_the_optimal_rate() {
    for (degree, tolerances) in [(1, [1e-3, 1e-4]), (2, [1e-4, 3e-6]), (3, [1e-5, 3e-7])] {
        let [coarse, fine] = tolerances.map(|tolerance| {
            let settings = [format!("grid.degree={degree}"), format!("refine.tolerance={tolerance:e}")];
            shipped("l_shape", &[&settings[0], &settings[1], "refine.levels=20", QUIET])
        });
        let growth = fine.count("unknowns") as f64 / coarse.count("unknowns") as f64;
        let rate = (coarse.report("error") / fine.report("error")).ln() / growth.ln();
        assert!(growth > 2.0 && rate > 0.9 * f64::from(degree) / 2.0, "degree {degree}: {rate} over {growth}");
    }
}

#[test]
fn couette_meets_the_converged_values_with_few_unknowns() {
    let run = shipped("couette_adaptive", &[QUIET]);
    assert_relative(run.report("centre_rotation"), 0.2346, 5e-3);
    assert_relative(run.report("contact_x"), 0.83717e-6, 5e-3);
    assert!(run.count("unknowns") <= 13_000);

    let thinner = shipped("couette_adaptive", &["eps=0.390625um", "refine.levels=2", "time.end=0.05us", QUIET]);
    assert!((thinner.count("unknowns") as f64) < 2.5 * run.count("unknowns") as f64);
}

#[test]
fn the_lattice_follows_its_uniform_run_and_keeps_its_phase() {
    let settings =
        [&SMALL[..], &["time.end=4us", "initial.phi=tanh((abs(x[0] - 17 [um]) - 8 [um]) / (sqrt(2) * eps))", QUIET]]
            .concat();
    let adaptive = shipped("lattice_adaptive", &settings);
    let uniform = shipped("lattice_adaptive", &[&settings[..], &["refine=None"]].concat());
    assert!(adaptive.count("regrids") > 4 && adaptive.count("unknowns") < uniform.count("unknowns"));
    for (on_adaptive, on_uniform) in adaptive.series("momentum_x").into_iter().zip(uniform.series("momentum_x")) {
        assert_relative(on_adaptive, on_uniform, 0.02);
    }
    let area = adaptive.series("area");
    let phase = adaptive.series("phase");
    area.iter().for_each(|&value| assert_relative(value, area[0], 1e-11));
    phase.iter().for_each(|&value| assert_near(value, phase[0], 1e-9 * area[0]));
}

const STOKES: &str = "import stokes
    let flow = [x[0]^2 + x[1], 1 [m^2] - 2 * x[0] * x[1]] * 1 [1/m/s]";

/// The form has a gauge and face terms, and the case strong and weak conditions.
#[test]
fn a_flow_that_the_splines_hold_is_exact_under_every_kind_of_rule() {
    let sections = r#"params: { "eta": 1, "force": [-1, 2] },
        grid: (from: [0, 0], to: [1, 1], h: 0.125, degree: 2, angle: 0.1, quadrature: 11),
        geometry: (plugin: "level_set", inside: "norm(x - [0.3, 0.5]) > 0.15 and norm(x - [0.63, 0.55]) > 0.15"),
        boundaries: {
            "wall": (plugin: "prescribed", field: "u", value: "flow"),
            "left, right, top, bottom": (plugin: "prescribed", field: "u", value: "flow"),
        },
        reports: { "miss": "maximum(norm(u - flow))", "slope": "mean(grad(p)[1])", "finest": "minimum(h)", "small": "integral(if(h < 0.1 [m], 1, 0))" },
        output: (plugins: []),"#;
    let folder = project(&STOKES.replace("+ x[1]", "+ x[1] * 1 [m]"), sections);
    for (rule, finest, most) in [
        ("refine.where=norm(x - [0.1, 0.9]) < 0.001", 8.0, 0.2),
        ("refine.near=[\"left\", (boundary: \"wall\", level: 1, distance: 0.1)]", 8.0, 0.9),
        ("refine.throats=2", 8.0, 0.4),
        ("refine.where=(holds: \"x[0] > 0.8\", level: 2)", 4.0, 0.4),
        ("refine.indicator=h * if(u[0] > 1.3 [m/s], 40, 0)", 8.0, 0.4),
    ] {
        let run = folder.run("a.ron", &[rule]);
        assert_near(run.report("miss"), 0.0, 1e-6);
        assert_near(run.report("slope"), 2.0, 1e-6);
        assert_relative(run.report("finest"), 0.125 / finest, 1e-12);
        assert!(run.report("small") < most, "{rule}: {}", run.report("small"));
    }
}

const FRONT: &str = "field c test w
    param speed = 1
    let front = tanh((x[0] - 0.2 - speed * t) / 0.01)
    on domain { (c - front) * w }";

#[test]
fn a_front_cannot_outrun_its_cells() {
    for (from, to) in [("[0]", "[1]"), ("[0, 0]", "[1, 0.125]"), ("[0, 0, 0]", "[1, 0.0625, 0.0625]")] {
        for rule in ["where: \"abs(c) < 0.99\"", "tolerance: 1e-3"].into_iter().take(if to.len() > 12 { 1 } else { 2 })
        {
            let sections = format!(
                r#"grid: (from: {from}, to: {to}, h: 0.0625, degree: 2), refine: (levels: 3, {rule}),
                initial: {{ "c": "front" }}, time: (end: 0.6, step: [0.01, 0.01, 0.2]), output: (plugins: []),
                reports: {{ "miss": "maximum(abs(c - front))", "behind": "at(h, 0.15 * I[0])" }},"#
            );
            let run = solve(FRONT, &sections, &[]);
            assert!(run.series("miss").iter().all(|&miss| miss < 0.02), "{sections}: {:?}", run.series("miss"));
            assert_eq!(run.report("behind"), 0.0625, "{sections}");
        }
    }
}

#[test]
fn bdf2_keeps_its_order_across_regrids() {
    let form = "field c test w\n on domain { (dt(c) + c) * w }";
    let sections = r#"grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 2, periodic: ["x"]),
        refine: (levels: 3, where: "abs(x[0] - t) < 0.02", buffer: 0), initial: { "c": "1 + x[1]^2" }, time: (end: 1),
        reports: { "miss": "maximum(abs(c - exp(-t) * (1 + x[1]^2)))" }, output: (plugins: []),"#;
    let [long, short] = ["time.step=0.05", "time.step=0.025"].map(|step| solve(form, sections, &[step]));
    assert!(long.count("regrids") > 3);
    assert_near((long.report("miss") / short.report("miss")).log2(), 2.0, 0.1);
}

fn lattice(folder: &Folder, settings: &[&str]) -> Run {
    folder.run("lattice_adaptive", &[&SMALL[..], &["output.every=1us"], settings].concat())
}

#[test]
fn an_adaptive_run_resumes_to_the_same_digits_on_any_number_of_threads() {
    let whole = Folder::new(&[]);
    let broken = Folder::new(&[]);
    let unbroken = lattice(&whole, &["time.end=2us", "--threads=2"]);
    for end in ["time.end=0.5us", "time.end=0.75us", "time.end=1.375us"] {
        lattice(&broken, &[end, "--resume", "--threads=1"]);
    }
    let resumed = lattice(&broken, &["time.end=2us", "--resume"]);
    assert_eq!(whole.read("results/series.csv"), broken.read("results/series.csv"));
    assert!(whole.read("results/fields_0002.vtu") == broken.read("results/fields_0002.vtu"));
    assert!(whole.read("results/fields_0002.vtu").contains("grid level"));
    assert!(["regrids", "unknowns"].iter().all(|name| unbroken.count(name) == resumed.count(name)));

    let settings = [&SMALL[..], &["time.end=3us", "--resume", "refine=None"]].concat();
    assert_contains(&broken.try_run("lattice_adaptive", &settings).stderr, "the grid has changed");
}

#[test]
fn a_run_starts_from_the_fields_of_an_adaptive_one() {
    let folder = Folder::new(&[]);
    let first = lattice(&folder, &["time.end=1.5us", QUIET]);
    std::fs::rename(folder.path("results"), folder.path("first")).unwrap();
    for grid in ["refine=None", "refine.coarser=1"] {
        let second = lattice(&folder, &["time.end=0.125us", "start.from=first", grid, QUIET]);
        for name in ["momentum_x", "mixture_energy"] {
            assert_relative(second.series(name)[0], first.report(name), 2e-3);
        }
    }
}

#[test]
fn a_study_follows_the_grid() {
    let mut study = Case::load("l_shape").unwrap().start().unwrap();
    let before = study.evaluate("minimum(h)").unwrap();
    assert!(study.solve().unwrap().evaluate("minimum(h)").unwrap() < before / 100.0);
    assert_eq!(study.evaluate("error").unwrap(), shipped("l_shape", &[QUIET]).report("error"));
}

#[test]
fn bad_rules_are_refused_with_their_place() {
    for (settings, cause) in [
        (&["refine.levels=21"][..], "`refine.levels` must be a whole number from 0 to 20"),
        (&["refine.were=x[0] < 0"], "`where`"),
        (&["refine.where=u"], "`refine.where`"),
        (&["refine.where=sqrt(x[0]) < 1"], "`refine.where` has no value at"),
        (&["refine.where=(holds: \"u < 0\", level: 17)"], "`level` must be a whole number from 0 to 16"),
        (&["refine.near=wal"], "`wall`"),
        (&["refine.fields=w"], "field"),
        (&["refine.indicator=grad(u)"], "`refine.indicator`"),
        (&["refine.indicator=u", "refine.fields=u"], "is for the default indicator"),
        (&["refine.near=(boundary: \"wall\", distance: 1)"], "the refined grid needs about"),
    ] {
        let run = Folder::new(&[]).try_run("l_shape", settings);
        assert_eq!(run.status, Some(2), "{settings:?}: {}", run.stderr);
        assert_contains(&run.stderr, cause);
        assert_contains(&run.stderr, "-->");
    }
}
