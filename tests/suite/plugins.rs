//! Plugins of each kind, written as an outsider would.

use cutform::SHIPPED;
use cutform_form::Source;
use cutform_plugin::{
    Boundary, Geometry, Kind, OptionKind, OptionSpec, Output, Plugin, Point, Result, Run, Step, register,
};
use cutform_sim::{Case, Error, Job, Outcome};

use crate::harness::{Folder, assert_contains, assert_near};

const fn option(name: &'static str, kind: OptionKind, default: Option<&'static str>) -> OptionSpec {
    OptionSpec { name, kind, default, summary: "" }
}

struct Below(f64);

impl Geometry for Below {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        points.iter().zip(levels).for_each(|(point, level)| *level = self.0 - point[1]);
        if self.0 > 0.0 { Ok(()) } else { Err("the height is negative".into()) }
    }
}

struct Robin(String);

impl Boundary for Robin {
    fn condition(&self) -> &str {
        &self.0
    }
}

struct Times(String);

impl Output for Times {
    fn step(&mut self, _: &Run, step: &Step, folder: &dyn cutform_plugin::Folder) -> Result<()> {
        folder.append(&self.0, format!("{}\n", step.time).as_bytes())
    }
}

register! {
    Plugin {
        name: "below",
        summary: "",
        options: &[option("height", OptionKind::Number { unit: "m" }, Some("70 cm"))],
        kind: Kind::Geometry(|options| Ok(Box::new(Below(options.number("height")?)))),
    }
}

register! {
    Plugin {
        name: "robin",
        summary: "",
        options: &[option("field", OptionKind::Text, None), option("ambient", OptionKind::Expression, None)],
        kind: Kind::Boundary(|options| {
            let text = format!("condition robin(ambient) {{ on boundary {{ ({} - ambient) * v }} }}", options.text("field")?);
            Ok(Box::new(Robin(text)))
        }),
    }
}

register! {
    Plugin {
        name: "times",
        summary: "",
        options: &[option("file", OptionKind::Text, Some("times.txt"))],
        kind: Kind::Output(|options| Ok(Box::new(Times(options.text("file")?.into())))),
    }
}

const CASE: &str = r#"(
    form: "disc",
    grid: (from: [0, 0], to: [1, 1], h: 0.25),
    geometry: "below",
    boundaries: { "wall": (plugin: "robin", field: "u", ambient: "1 + x[1]"), "bottom": (plugin: "prescribed", value: 0) },
    reports: { "top": "mean(u, wall)" },
    output: (plugins: [(plugin: "times")]),
)"#;

fn run(folder: &Folder, settings: &[&str]) -> std::result::Result<Outcome, Error> {
    let mut case = Case::new(&Source::new("a.ron", CASE), SHIPPED)?;
    settings.iter().try_for_each(|setting| case.set(setting))?;
    cutform_sim::run(&case, &Job::new(folder.path("results")), &mut ())
}

#[test]
fn plugins_of_each_kind_work_together() {
    let folder = Folder::new(&[]);
    // u = y has u' + u = 1 + y.
    assert_near(run(&folder, &[]).unwrap().reports[0].1, 0.7, 1e-11);
    assert_eq!(folder.read("results/times.txt"), "0\n");
}

#[test]
fn a_plugins_error_names_it() {
    let folder = Folder::new(&[]);
    let error = |setting| run(&folder, &[setting]).unwrap_err().to_string();
    assert_contains(
        &error("geometry=(plugin: \"below\", height: -1)"),
        "the plugin `below` failed: the height is negative",
    );
    assert_contains(&error("boundaries.wall.field=w"), "the plugin `robin`:1");
    assert_contains(
        &error("output.plugins.0.file=../times.txt"),
        "the plugin `times` failed: `../times.txt` is not a plain file name",
    );
    assert!(!folder.path("times.txt").exists());
}
