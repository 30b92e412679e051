//! Affine transformations and periodic repetition of a shape.

use std::cell::Cell;
use std::sync::Arc;

use cutform_plugin::{
    Enclosure, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Shape, Survey, register,
};

use crate::aabb::Aabb;
use crate::common::{POSITION, level_set_at};
use crate::csg::Combination;
use crate::vector::{minus, plus, times};

const SHAPE: OptionSpec = OptionSpec::new("shape", OptionKind::Shape, "the shape");

register! {
    Plugin {
        name: "transform",
        summary: "a shape scaled, turned about z, and then moved",
        options: &[
            SHAPE,
            OptionSpec::new("scale", OptionKind::Numbers { unit: "1" }, "a factor, or one for each axis; -1 mirrors").or("1"),
            OptionSpec::new("angle", OptionKind::Number { unit: "rad" }, "counter-clockwise").or("0"),
            OptionSpec::new("about", POSITION, "the point that scaling and turning leave in place").or("0"),
            OptionSpec::new("shift", POSITION, "how far it is moved").or("0"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Transformed::new(options)?))),
    }
}

/// The image of a shape under the map x ↦ about + shift + rotation · scale · (x − about).
///
/// The level set is multiplied by the smallest scale factor, so it changes no faster than a distance does.
struct Transformed {
    shape: Shape,
    scale: Point,
    rotation: Rotation,
    about: Point,
    shift: Point,
}

/// A rotation about the z axis.
#[derive(Clone, Copy)]
struct Rotation {
    sin: f64,
    cos: f64,
}

impl Rotation {
    const IDENTITY: Self = Self { sin: 0.0, cos: 1.0 };

    fn new(angle: f64) -> Self {
        let (sin, cos) = angle.sin_cos();
        Self { sin, cos }
    }

    fn inverse(self) -> Self {
        Self { sin: -self.sin, cos: self.cos }
    }

    fn apply(self, [x, y, z]: Point) -> Point {
        [self.cos * x - self.sin * y, self.sin * x + self.cos * y, z]
    }
}

impl Transformed {
    fn new(options: &Options) -> Result<Self> {
        let scale = match *options.numbers("scale")? {
            [all] => [all; 3],
            [x, y] => [x, y, x.abs().min(y.abs())],
            [x, y, z] => [x, y, z],
            _ => return Err("`scale` must be one factor, or one for each axis".into()),
        };
        if !scale.iter().all(|factor| factor.is_normal()) {
            return Err("`scale` must not be zero".into());
        }
        let about = options.vector("about")?;
        let shift = options.vector("shift")?;
        Ok(Self {
            shape: options.shape("shape")?,
            scale,
            rotation: Rotation::new(options.number("angle")?),
            about,
            shift,
        })
    }

    fn shifted(shape: &Shape, shift: Point) -> Self {
        Self { shape: shape.clone(), scale: [1.0; 3], rotation: Rotation::IDENTITY, about: [0.0; 3], shift }
    }

    /// The inverse map.
    fn preimage(&self, point: Point) -> Point {
        let offset = self.rotation.inverse().apply(minus(point, plus(self.about, self.shift)));
        plus(self.about, [0, 1, 2].map(|axis| offset[axis] / self.scale[axis]))
    }

    /// The forward map.
    fn image(&self, point: Point) -> Point {
        let offset = [0, 1, 2].map(|axis| (point[axis] - self.about[axis]) * self.scale[axis]);
        plus(plus(self.about, self.shift), self.rotation.apply(offset))
    }

    fn preimages(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.preimage(point)).collect()
    }

    fn min_scale(&self) -> f64 {
        self.scale.iter().fold(f64::INFINITY, |least, factor| least.min(factor.abs()))
    }
}

impl Geometry for Transformed {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.shape.level(&self.preimages(points), levels)?;
        levels.iter_mut().for_each(|level| *level *= self.min_scale());
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let corners = self.shape.corners(self.preimage(near), reach / self.min_scale())?;
        Ok(corners.into_iter().map(|corner| self.image(corner)).collect())
    }

    fn survey(&self) -> Survey {
        let max_scale = self.scale.iter().fold(0.0, |greatest, factor| factor.abs().max(greatest));
        let moved = |Enclosure { corners, slope, .. }| {
            let corner = |which: usize| self.image([0, 1, 2].map(|axis| corners[which >> axis & 1][axis]));
            let Aabb { low, high } = Aabb::of(&std::array::from_fn::<_, 8, _>(corner));
            Enclosure::new([low, high], slope * self.min_scale() / max_scale)
        };
        let inner = self.shape.survey();
        let mut survey = Survey::default();
        survey.is_distance = inner.is_distance;
        survey.enclosure = inner.enclosure.map(moved);
        survey
    }

    fn parts(&self) -> Vec<String> {
        self.shape.parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        self.shape.label(&self.preimages(points), labels)
    }
}

register! {
    Plugin {
        name: "repeat",
        summary: "copies of a shape on an endless lattice",
        options: &[
            SHAPE,
            OptionSpec::new("period", POSITION, "the distance between copies along each axis; 0 for no copies"),
            OptionSpec::new("around", POSITION, "a point from which the shape reaches at most 1.5 periods").or("0"),
            OptionSpec::new(
                "join",
                OptionKind::Choice { among: "union, intersection" },
                "`intersection` if the shape is the space around an obstacle",
            )
            .or("union"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Repeated::new(options)?))),
    }
}

/// A limit on the cost of nested repeats, each of which multiplies the evaluations for a point. It allows three in 2D.
const MAX_EVALUATIONS: usize = 100;

thread_local! {
    /// The number of points at which repeated shapes have been evaluated on this thread.
    static EVALUATIONS: Cell<usize> = const { Cell::new(0) };
}

/// A shape repeated on an infinite lattice. Points are wrapped into the unit cell centred on `around`.
struct Repeated {
    /// The union or intersection of the shape and its copies in the neighbouring unit cells.
    copies: Combination,
    period: Point,
    around: Point,
}

impl Repeated {
    fn new(options: &Options) -> Result<Self> {
        let shape = options.shape("shape")?;
        let period = options.vector("period")?;
        if period.iter().any(|&length| length < 0.0) || period == [0.0; 3] {
            return Err("`period` must be positive along some axis, and negative along none".into());
        }
        let mut shifts = vec![[0.0; 3]];
        for axis in (0..3).filter(|&axis| period[axis] > 0.0) {
            let step = std::array::from_fn(|other| if other == axis { period[axis] } else { 0.0 });
            shifts = shifts.iter().flat_map(|&shift| [0.0, -1.0, 1.0].map(|i| plus(shift, times(i, step)))).collect();
        }
        // Evaluating one point measures how many evaluations the repeats inside the shape make of it.
        EVALUATIONS.set(0);
        level_set_at(&shape, &[[0.0; 3]])?;
        if EVALUATIONS.get() * shifts.len() > MAX_EVALUATIONS {
            return Err("repeats are nested too deeply; repeat the whole shape once".into());
        }
        let copies = Vec::from_iter(shifts.into_iter().map(|by| Arc::new(Transformed::shifted(&shape, by)) as Shape));
        let sign = if options.text("join")? == "union" { 1.0 } else { -1.0 };
        Ok(Self { copies: Combination::new(&copies, sign, |_| sign, 0.0), period, around: options.vector("around")? })
    }

    /// The lattice vector from `around` to the unit cell of a point.
    fn offset(&self, point: Point) -> Point {
        let along = |axis: usize| ((point[axis] - self.around[axis]) / self.period[axis]).round() * self.period[axis];
        [0, 1, 2].map(|axis| if self.period[axis] > 0.0 { along(axis) } else { 0.0 })
    }

    fn wrapped(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| minus(point, self.offset(point))).collect()
    }
}

impl Geometry for Repeated {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        EVALUATIONS.set(EVALUATIONS.get().wrapping_add(points.len()));
        self.copies.level(&self.wrapped(points), levels)
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let offset = self.offset(near);
        Ok(self.copies.corners(minus(near, offset), reach)?.into_iter().map(|corner| plus(corner, offset)).collect())
    }

    fn parts(&self) -> Vec<String> {
        self.copies.parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        self.copies.label(&self.wrapped(points), labels)
    }
}
