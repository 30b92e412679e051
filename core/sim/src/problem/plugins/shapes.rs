//! Makes geometries. Each is wrapped, so that its errors name it however deeply it is nested.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cutform_assembly::{InstructionSet, PointFunction};
use cutform_form::{Diagnostic, Expr, Name, Result, Source, Span};
use cutform_plugin::{Geometry, Kind, Point, Shape, Survey};

use super::plateaus::Plateaus;
use super::{Maker, Request, blamed};
use crate::case::Node;
use crate::problem::WALL;

const MOST_SHAPES: usize = 50_000;

/// What the shapes of a case share.
#[derive(Default)]
pub(crate) struct Shapes {
    count: usize,
    /// Whether a NaN is an error. Outside the box it does no harm, so this is set only to find whose it is.
    is_strict: Arc<AtomicBool>,
    /// That of each shape with its place, the outermost last.
    pub surveys: Vec<(Survey, Span)>,
    /// Those that have put off their long work, with their places.
    pub unprepared: Vec<(Shape, Span)>,
}

impl Shapes {
    /// Names the plugin within `shape` that gives a NaN at a point.
    pub fn culprit(&self, shape: &Shape, point: Point) -> Option<String> {
        self.is_strict.store(true, Ordering::Relaxed);
        shape.level(&[point], &mut [0.0]).err()
    }
}

impl Maker<'_, '_> {
    pub fn shape(&mut self, node: &Node) -> Result<Shape> {
        let mut request = Request::new(node, "a geometry")?;
        self.shapes.count += 1;
        if self.shapes.count > MOST_SHAPES {
            return Err(Diagnostic::new(format!("the geometry has more than the limit of {MOST_SHAPES} shapes"))
                .at(&request.name.span)
                .help("use `repeat` or `grains`, or write a plugin"));
        }
        let select = |kind| if let Kind::Geometry(create) = kind { Some(create) } else { None };
        let (plugin, create) = request.find("geometry plugin", &[], select)?;
        let is_name =
            |option: &mut &(Name, Node)| option.0.text == "name" && plugin.options.iter().all(|o| o.name != "name");
        let name = request.options.extract_if(.., is_name).next().map(|option| option.1.word("`name`")).transpose()?;
        name.iter().filter(|name| name.text != WALL).try_for_each(|name| self.compiler.add_part(name))?;

        let inner = request.create(create, &self.options(&request, &plugin)?.options)?.plugin;
        let survey = inner.survey();
        for (name, value) in &survey.parameters {
            let [name, value] =
                [name, value].map(|text| Source::new(format!("the plugin `{}`", plugin.name), text).all());
            self.compiler.offer(&name, Expr::parse(&value)?)?;
        }
        let mut shared = Survey::default();
        shared.is_distance = survey.is_distance;
        shared.enclosure = survey.enclosure;
        self.shapes.surveys.push((survey, request.name.span.clone()));
        let shape: Shape = Arc::new(Wrapped {
            parts: inner.parts(),
            inner,
            plugin: plugin.name,
            name: name.map(|name| name.text),
            survey: shared,
            plateaus: Plateaus::new(0.0, self.bounds),
            is_strict: self.shapes.is_strict.clone(),
        });
        self.shapes.unprepared.extend(shape.sketch().map(|_| (shape.clone(), request.name.span.clone())));
        Ok(shape)
    }

    pub(super) fn region(&mut self, node: &Node, user: &str) -> Result<Shape> {
        let program = self.compiler.region(&node.expression(user)?, user)?;
        Ok(Arc::new(Region {
            margin: PointFunction::new(program, InstructionSet::best()),
            plateaus: Plateaus::new(f64::MIN_POSITIVE, self.bounds),
            is_strict: self.shapes.is_strict.clone(),
        }))
    }
}

struct Wrapped {
    inner: Box<dyn Geometry>,
    plugin: &'static str,
    parts: Vec<String>,
    /// What the case calls the rest of its wall.
    name: Option<String>,
    /// What a shape that holds it may know of it.
    survey: Survey,
    plateaus: Plateaus,
    is_strict: Arc<AtomicBool>,
}

fn first_nan(points: &[Point], levels: &[f64], is_strict: &AtomicBool) -> Option<Point> {
    is_strict
        .load(Ordering::Relaxed)
        .then(|| levels.iter().position(|level| level.is_nan()))
        .flatten()
        .map(|at| points[at])
}

impl Geometry for Wrapped {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
        self.plateaus
            .level(points, levels, |points, levels| self.inner.level(points, levels))
            .map_err(|cause| blamed(self.plugin, &cause))?;
        first_nan(points, levels, &self.is_strict).map_or(Ok(()), |_| Err(blamed(self.plugin, "it gave NaN")))
    }

    fn corners(&self, near: Point, reach: f64) -> cutform_plugin::Result<Vec<Point>> {
        self.inner.corners(near, reach).map_err(|cause| blamed(self.plugin, &cause))
    }

    fn sketch(&self) -> Option<Shape> {
        self.inner.sketch()
    }

    fn prepare(&self) -> Vec<String> {
        self.inner.prepare()
    }

    fn parts(&self) -> Vec<String> {
        self.parts.iter().chain(&self.name).cloned().collect()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> cutform_plugin::Result<()> {
        let count = self.parts.len() as u32;
        self.inner.label(points, labels).map_err(|cause| blamed(self.plugin, &cause))?;
        if let Some(label) = labels.iter().find(|&&label| label > count) {
            return Err(blamed(self.plugin, &format!("it gave the label {label}, and has {count} parts")));
        }
        labels.iter_mut().filter(|label| **label == 0 && self.name.is_some()).for_each(|label| *label = count + 1);
        Ok(())
    }

    fn survey(&self) -> Survey {
        self.survey.clone()
    }
}

struct Region {
    margin: PointFunction,
    plateaus: Plateaus,
    is_strict: Arc<AtomicBool>,
}

impl Geometry for Region {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
        self.plateaus.level(points, levels, |points, levels| {
            self.margin.evaluate(points, levels);
            Ok(())
        })?;
        let culprit = first_nan(points, levels, &self.is_strict).and_then(|point| self.margin.culprit(point));
        culprit.and_then(|culprit| culprit.plugin).map_or(Ok(()), Err)
    }
}
