//! Set-up that is kept while a parameter changes: in a sweep, along a continuation, and from Rust.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use cutform::{Case, SHIPPED, Study};
use cutform_engine::{Job, Problem, Setup, Stages};
use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Plugin, Point, Result};

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, project, shipped};

/// How often a disc has been made, and at how many points it has been evaluated. Each test has its own.
struct Tally {
    made: AtomicUsize,
    points: AtomicUsize,
}

static TALLIES: [Tally; 3] = [const { Tally { made: AtomicUsize::new(0), points: AtomicUsize::new(0) } }; 3];

/// Those counts since the last call.
fn take_tally(index: usize) -> [usize; 2] {
    [&TALLIES[index].made, &TALLIES[index].points].map(|count| count.swap(0, Ordering::Relaxed))
}

struct CountedDisc {
    radius: f64,
    tally: &'static Tally,
}

impl Geometry for CountedDisc {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.tally.points.fetch_add(points.len(), Ordering::Relaxed);
        points.iter().zip(levels).for_each(|(point, level)| *level = self.radius - point[0].hypot(point[1]));
        Ok(())
    }
}

const COUNTED_DISC: Plugin = Plugin {
    name: "counted_disc",
    summary: "",
    options: &[
        OptionSpec::new("radius", OptionKind::Number { unit: "m" }, ""),
        OptionSpec::new("tally", OptionKind::Number { unit: "1" }, ""),
    ],
    kind: Kind::Geometry(&|options| {
        let tally = &TALLIES[options.number("tally")? as usize];
        tally.made.fetch_add(1, Ordering::Relaxed);
        Ok(Box::new(CountedDisc { radius: options.number("radius")?, tally }))
    }),
};
cutform_plugin::register!(COUNTED_DISC);

/// Poiseuille flow in a pipe, whose flow rate is π r⁴ / (8 η).
fn pipe(tally: usize) -> Folder {
    let form = "field u test v
        param eta = 1
        param r = 1
        on domain { eta * dot(grad(u), grad(v)) - v }
        on ghost { 1e-3 * eta * h^3 * jump(dn(u, 2)) * jump(dn(v, 2)) }
        on wall { eta * (100 / h * u * v - dn(u) * v - u * dn(v)) }
        report flow = integral(u)";
    let sections = format!(
        "grid: (from: [-1.3, -1.3], to: [1.3, 1.3], h: 0.2, degree: 2),
        geometry: (plugin: \"counted_disc\", radius: \"r\", tally: {tally}),"
    );
    project(form, &sections)
}

fn poiseuille(radius: f64, viscosity: f64) -> f64 {
    std::f64::consts::PI * radius.powi(4) / (8.0 * viscosity)
}

fn load(folder: &Folder) -> cutform_case::Case {
    cutform_case::Case::new(&SHIPPED.case(&folder.path("a.ron")).unwrap(), SHIPPED).unwrap()
}

fn start(folder: &Folder) -> Study {
    Case::load(folder.path("a.ron")).unwrap().start().unwrap()
}

fn solved(study: &mut Study, expression: &str) -> f64 {
    study.solve().unwrap().evaluate(expression).unwrap()
}

#[test]
fn a_sweep_makes_and_cuts_its_shape_once() {
    let folder = pipe(0);
    cutform_engine::run(&load(&folder), &Job::new(folder.path("single")), &mut ()).unwrap();
    let single = take_tally(0);
    assert!(single[0] == 1 && single[1] > 0, "{single:?}");

    let viscosities = Vec::from_iter((1..=20).map(|eta| eta.to_string()));
    let variation = [format!("eta={}", viscosities.join(","))];
    cutform_sim::author::sweep(&load(&folder), &variation, &Job::new(folder.path("all")), &mut ()).unwrap();
    assert_eq!(take_tally(0), single);
    for eta in 1..=20 {
        let summary: serde_json::Value =
            serde_json::from_str(&folder.read(&format!("all/eta={eta}/summary.json"))).unwrap();
        assert_relative(summary["reports"]["flow"].as_f64().unwrap(), poiseuille(1.0, f64::from(eta)), 1e-10);
    }
}

#[test]
fn a_study_cuts_again_only_if_the_shape_moves() {
    let mut study = start(&pipe(1));
    assert_relative(solved(&mut study, "flow"), poiseuille(1.0, 1.0), 1e-10);
    take_tally(1);
    for eta in [2.0, 1e-3, 1.0, 7.0] {
        assert_relative(solved(study.set("eta", eta).unwrap(), "flow"), poiseuille(1.0, eta), 1e-10);
        assert_eq!(study.evaluate("eta").unwrap(), eta);
    }
    assert_eq!(take_tally(1), [0, 0]);

    assert_relative(solved(study.set("r", 0.9).unwrap(), "flow"), poiseuille(0.9, 7.0), 1e-10);
    assert_eq!(take_tally(1)[0], 1);
    assert_relative(solved(study.set("grid.h", 0.1).unwrap(), "flow"), poiseuille(0.9, 7.0), 1e-10);
}

#[test]
fn a_live_parameter_shares_the_dof_map_and_the_terms() {
    let folder = pipe(2);
    let case = load(&folder);
    let stages = Stages::keeping();
    stages.keep_live("eta");
    let setup = Setup::with(stages);
    let [first, second] =
        ["eta=2", "eta=3"].map(|setting| Problem::with(&case.with(&[setting]).unwrap(), &setup).unwrap());
    assert!(Arc::ptr_eq(first.discretisation().dofs(), second.discretisation().dofs()));
    let [first, second] = [first, second].map(|problem| {
        let model = problem.discretisation().model();
        model.fingerprint(&Vec::from_iter(model.terms.iter().map(|term| term.integrand)))
    });
    assert_eq!(first, second);
}

/// u′ = −rate u in a box, from u = 1.
fn decay() -> Folder {
    project(
        "field u test v\nparam rate = 1\non domain { (dt(u) + rate * u) * v }",
        "grid: (from: [0], to: [1], h: 0.5), initial: { \"u\": 1 }, time: (end: 1, step: 0.002),",
    )
}

#[test]
fn a_change_in_time_takes_effect_from_the_next_step() {
    let mut study = start(&decay());
    (0..250).for_each(|_| _ = study.step().unwrap());
    assert_near(study.time(), 0.5, 1e-12);
    assert_relative(solved(study.set("rate", 3).unwrap(), "mean(u)"), (-2.0_f64).exp(), 3e-5);

    let refusal = study.set("grid.h", 0.25).err().unwrap().to_string();
    assert_contains(&refusal, "call `restart` first");
    study.restart().unwrap().set("grid.h", 0.25).unwrap();
    assert_eq!(study.time(), 0.0);
    assert_relative(solved(&mut study, "mean(u)"), (-3.0_f64).exp(), 3e-5);
}

#[test]
fn a_change_that_is_refused_leaves_the_study_as_it_was() {
    let mut study = start(&decay());
    study.set("rate", 2).unwrap().step().unwrap();
    for (key, value) in [("rate", "[1, 2]"), ("rate", "1 +"), ("rtae", "3"), ("time.step", "-1")] {
        assert!(study.set(key, value).is_err(), "{key}={value}");
    }
    assert_relative(solved(&mut study, "mean(u)"), (-2.0_f64).exp(), 3e-5);
}

#[test]
fn a_live_parameter_gives_what_a_folded_one_does() {
    // The contact angle and the friction choose between terms, and equal densities between laws.
    let base = ["time.end=0.2us", "grid.h=2.5um", "eps=2um"];
    let mut case = Case::load("couette").unwrap();
    base.iter()
        .filter_map(|setting| setting.split_once('='))
        .for_each(|(key, value)| _ = case.set(key, value).unwrap());
    let mut study = case.start().unwrap();
    let mut settings = base.to_vec();
    for setting in
        ["contact_angle=60deg", "alpha_dw=1e-9", "rho2=500", "rho2=1000", "alpha_dw=0", "contact_angle=90deg"]
    {
        let (key, value) = setting.split_once('=').unwrap();
        settings.push(setting);
        let energy = solved(study.restart().unwrap().set(key, value).unwrap(), "kinetic_energy");
        assert_relative(energy, shipped("couette", &settings).report("kinetic_energy"), 1e-6);
    }
}
