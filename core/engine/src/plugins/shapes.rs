//! Makes geometries. Each is wrapped, so that its errors name it however deeply it is nested.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use cutform_assembly::{InstructionSet, PointFunction};
use cutform_case::Node;
use cutform_diagnostic::{Diagnostic, Result, Source, Span};
use cutform_form::{Expr, Name};
use cutform_plugin::{Create, Geometry, Kind, OptionValue, Options, Plugin, Point, Shape, Survey, Voxels};
use rustc_hash::{FxHashMap, FxHashSet};

use super::plateaus::Plateaus;
use super::{Factory, Request, blamed};
use crate::memo::{Fingerprint, fingerprint, lock};
use crate::sides::WALL;

const MOST_SHAPES: usize = 50_000;

/// Finds out which of some nested shapes is to blame for an error.
#[derive(Default)]
struct Blame {
    /// Whether a NaN is an error. Outside the box it does no harm, so this is set only to find whose it is.
    is_strict: AtomicBool,
    /// The errors that name their plugin already. The shapes around that one pass them on as plain text.
    named: Mutex<FxHashSet<String>>,
}

impl Blame {
    fn on(&self, plugin: &str, cause: &str) -> String {
        let is_named = lock(&self.named).contains(cause);
        if is_named { cause.to_owned() } else { self.settled(blamed(plugin, cause)) }
    }

    fn settled(&self, error: String) -> String {
        lock(&self.named).insert(error.clone());
        error
    }

    fn first_nan(&self, points: &[Point], levels: &[f64]) -> Option<Point> {
        let is_strict = self.is_strict.load(Ordering::Relaxed);
        is_strict.then(|| levels.iter().position(|level| level.is_nan())).flatten().map(|at| points[at])
    }
}

/// Shapes by the fingerprint of their plugin and options: those of the case being read, and of the one before.
#[derive(Default)]
struct Kept {
    current: FxHashMap<Fingerprint, (Shape, Survey)>,
    previous: FxHashMap<Fingerprint, (Shape, Survey)>,
}

/// The geometries that the next case may take over. The default keeps none.
#[derive(Clone, Default)]
pub(crate) struct Geometries {
    blame: Arc<Blame>,
    kept: Option<Arc<Mutex<Kept>>>,
    /// What takes the place of whatever a case asks for.
    only: Option<Arc<(Shape, Survey)>>,
}

impl Geometries {
    pub fn keeping() -> Self {
        Self { kept: Some(Arc::default()), ..Self::default() }
    }

    pub fn only(shape: Shape, survey: Survey) -> Self {
        Self { only: Some(Arc::new((shape, survey))), ..Self::default() }
    }

    pub fn are_kept(&self) -> bool {
        self.kept.is_some()
    }

    /// Before a case is read: drops those that the last one had no use for.
    pub fn forget_unused(&self) {
        if let Some(mut kept) = self.kept.as_deref().map(lock).filter(|kept| !kept.current.is_empty()) {
            kept.previous = std::mem::take(&mut kept.current);
        }
    }

    fn get_or_try(&self, key: Fingerprint, make: impl FnOnce() -> Result<(Shape, Survey)>) -> Result<(Shape, Survey)> {
        let Some(kept) = &self.kept else { return self.only.as_deref().cloned().map_or_else(make, Ok) };
        let found = {
            let kept = lock(kept);
            kept.current.get(&key).or(kept.previous.get(&key)).cloned()
        };
        let shape = found.map_or_else(make, Ok)?;
        lock(kept).current.insert(key, shape.clone());
        Ok(shape)
    }
}

/// What the shapes of a case share.
pub(crate) struct Shapes {
    geometries: Geometries,
    count: usize,
    /// Of those that no other shape has taken as an option yet.
    fingerprints: Vec<Fingerprint>,
    /// That of each shape with its place, the outermost last.
    pub surveys: Vec<(Survey, Span)>,
    /// Those that have put off their long work, with their places.
    pub unprepared: Vec<(Shape, Span)>,
}

impl Shapes {
    pub(super) fn new(geometries: Geometries) -> Self {
        Self { geometries, count: 0, fingerprints: Vec::new(), surveys: Vec::new(), unprepared: Vec::new() }
    }

    /// Those made so far.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.geometries.clone()))
    }

    pub fn fingerprint(&self) -> Fingerprint {
        fingerprint(&self.fingerprints)
    }

    /// Names the plugin within `shape` that gives a NaN at a point.
    pub fn culprit(&self, shape: &Shape, point: Point) -> Option<String> {
        let is_strict = &self.geometries.blame.is_strict;
        is_strict.store(true, Ordering::Relaxed);
        let culprit = shape.level(&[point], &mut [0.0]).err();
        is_strict.store(false, Ordering::Relaxed);
        culprit
    }
}

/// Of the values of a plugin's options. Shapes count only by their number.
fn fingerprint_of(plugin: &Plugin, options: &Options) -> Fingerprint {
    let values = plugin.options.iter().map(|spec| match options.get(spec.name) {
        Some(OptionValue::Numbers(numbers)) => {
            fingerprint(Vec::from_iter(numbers.iter().map(|number| number.to_bits())))
        }
        Some(OptionValue::Text(text)) => fingerprint(text),
        Some(OptionValue::Shapes(shapes)) => fingerprint(shapes.len()),
        _ => 0,
    });
    let bounds = options.bounds();
    let corners = [bounds.from, bounds.to].map(|corner| corner.map(f64::to_bits));
    fingerprint((plugin.name, Vec::from_iter(values), bounds.dim, corners))
}

impl Factory<'_, '_> {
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

        let first_inner = self.shapes.fingerprints.len();
        let options = self.options(&request, &plugin)?.options;
        let name = name.map(|name| name.text);
        let inner = self.shapes.fingerprints.split_off(first_inner);
        let key = fingerprint((fingerprint_of(&plugin, &options), inner, &name));
        self.shapes.fingerprints.push(key);
        let wrap = || self.wrap(&request, plugin.name, create, &options, name);
        let (shape, survey) = self.shapes.geometries.get_or_try(key, wrap)?;

        for (name, value) in &survey.parameters {
            let [name, value] =
                [name, value].map(|text| Source::new(format!("the plugin `{}`", plugin.name), text).all());
            self.compiler.offer(&name, Expr::parse(&value)?)?;
        }
        self.shapes.surveys.push((survey, request.name.span.clone()));
        self.shapes.unprepared.extend(shape.sketch().map(|_| (shape.clone(), request.name.span.clone())));
        Ok(shape)
    }

    fn wrap(
        &self,
        request: &Request,
        plugin: &'static str,
        create: Create<dyn Geometry>,
        options: &Options,
        name: Option<String>,
    ) -> Result<(Shape, Survey)> {
        let blame = self.shapes.geometries.blame.clone();
        let inner = create(options).map_err(|cause| request.refusal(blame.on(plugin, &cause)))?;
        let survey = inner.survey();
        let mut shared = Survey::default();
        shared.is_distance = survey.is_distance;
        shared.enclosure = survey.enclosure;
        let plateaus = Plateaus::new(0.0, self.bounds);
        Ok((Arc::new(Wrapped { parts: inner.parts(), inner, plugin, name, survey: shared, plateaus, blame }), survey))
    }

    pub(super) fn region(&mut self, node: &Node, user: &str) -> Result<Shape> {
        let program = self.compiler.region(&node.expression(user)?, user)?;
        self.shapes.fingerprints.push(program.fingerprint());
        Ok(Arc::new(Region {
            margin: PointFunction::new(program, InstructionSet::best()),
            plateaus: Plateaus::new(f64::MIN_POSITIVE, self.bounds),
            blame: self.shapes.geometries.blame.clone(),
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
    blame: Arc<Blame>,
}

impl Geometry for Wrapped {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
        self.plateaus
            .level(points, levels, |points, levels| self.inner.level(points, levels))
            .map_err(|cause| self.blame.on(self.plugin, &cause))?;
        self.blame.first_nan(points, levels).map_or(Ok(()), |_| Err(self.blame.on(self.plugin, "it gave NaN")))
    }

    fn corners(&self, near: Point, reach: f64) -> cutform_plugin::Result<Vec<Point>> {
        self.inner.corners(near, reach).map_err(|cause| self.blame.on(self.plugin, &cause))
    }

    fn sketch(&self) -> Option<Shape> {
        self.inner.sketch()
    }

    fn prepare(&self) -> Vec<String> {
        self.inner.prepare()
    }

    fn voxels(&self) -> Option<Arc<dyn Voxels>> {
        self.inner.voxels()
    }

    fn parts(&self) -> Vec<String> {
        self.parts.iter().chain(&self.name).cloned().collect()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> cutform_plugin::Result<()> {
        let count = self.parts.len() as u32;
        self.inner.label(points, labels).map_err(|cause| self.blame.on(self.plugin, &cause))?;
        if let Some(label) = labels.iter().find(|&&label| label > count) {
            return Err(self.blame.on(self.plugin, &format!("it gave the label {label}, and has {count} parts")));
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
    blame: Arc<Blame>,
}

impl Geometry for Region {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> cutform_plugin::Result<()> {
        self.plateaus.level(points, levels, |points, levels| {
            self.margin.evaluate(points, levels);
            Ok(())
        })?;
        let culprit = self.blame.first_nan(points, levels).and_then(|point| self.margin.culprit(point));
        culprit.and_then(|culprit| culprit.plugin).map_or(Ok(()), |error| Err(self.blame.settled(error)))
    }
}
