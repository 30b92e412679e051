//! A shape moved, turned and scaled, or repeated.

use std::cell::Cell;
use std::sync::Arc;

use cutform_plugin::{
    Enclosure, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Shape, Survey, register,
};

use crate::combine::Combination;
use crate::tree::Extent;
use crate::{PLACE, levels_of, minus, plus, times};

const SHAPE: OptionSpec = OptionSpec::new("shape", OptionKind::Shape, "the shape");

register! {
    Plugin {
        name: "transform",
        summary: "a shape scaled, turned about z, and then moved",
        options: &[
            SHAPE,
            OptionSpec::new("scale", OptionKind::Numbers { unit: "1" }, "a factor, or one for each axis; -1 mirrors").or("1"),
            OptionSpec::new("angle", OptionKind::Number { unit: "rad" }, "counter-clockwise").or("0"),
            OptionSpec::new("about", PLACE, "the point that scaling and turning leave in place").or("0"),
            OptionSpec::new("shift", PLACE, "how far it is moved").or("0"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Transformed::new(options)?))),
    }
}

struct Transformed {
    shape: Shape,
    scale: Point,
    /// The sine and cosine of the angle.
    turn: (f64, f64),
    about: Point,
    shift: Point,
}

fn turned([x, y, z]: Point, (sin, cos): (f64, f64)) -> Point {
    [cos * x - sin * y, sin * x + cos * y, z]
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
        let (about, shift) = (options.vector("about")?, options.vector("shift")?);
        Ok(Self { shape: options.shape("shape")?, scale, turn: options.number("angle")?.sin_cos(), about, shift })
    }

    fn shifted(shape: &Shape, shift: Point) -> Self {
        Self { shape: shape.clone(), scale: [1.0; 3], turn: (0.0, 1.0), about: [0.0; 3], shift }
    }

    /// Where a point was before.
    fn origin(&self, point: Point) -> Point {
        let offset = turned(minus(point, plus(self.about, self.shift)), (-self.turn.0, self.turn.1));
        plus(self.about, [0, 1, 2].map(|axis| offset[axis] / self.scale[axis]))
    }

    /// Where a point goes.
    fn image(&self, point: Point) -> Point {
        let offset = [0, 1, 2].map(|axis| (point[axis] - self.about[axis]) * self.scale[axis]);
        plus(plus(self.about, self.shift), turned(offset, self.turn))
    }

    fn origins(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| self.origin(point)).collect()
    }

    fn least_scale(&self) -> f64 {
        self.scale.iter().fold(f64::INFINITY, |least, factor| least.min(factor.abs()))
    }
}

impl Geometry for Transformed {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        self.shape.level(&self.origins(points), levels)?;
        levels.iter_mut().for_each(|level| *level *= self.least_scale());
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let corners = self.shape.corners(self.origin(near), reach / self.least_scale())?;
        Ok(corners.into_iter().map(|corner| self.image(corner)).collect())
    }

    fn survey(&self) -> Survey {
        let greatest_scale = self.scale.iter().fold(0.0, |greatest, factor| factor.abs().max(greatest));
        let moved = |Enclosure { corners, slope, .. }| {
            let corner = |which: usize| self.image([0, 1, 2].map(|axis| corners[which >> axis & 1][axis]));
            let Extent { low, high } = Extent::of(&std::array::from_fn::<_, 8, _>(corner));
            Enclosure::new([low, high], slope * self.least_scale() / greatest_scale)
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
        self.shape.label(&self.origins(points), labels)
    }
}

register! {
    Plugin {
        name: "repeat",
        summary: "copies of a shape on an endless lattice",
        options: &[
            SHAPE,
            OptionSpec::new("period", PLACE, "the distance between copies along each axis; 0 for no copies"),
            OptionSpec::new("around", PLACE, "a point from which the shape reaches at most 1.5 periods").or("0"),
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

/// Repeats within repeats multiply the work for each point. This allows three of them in 2D.
const MOST_WORK: usize = 100;

thread_local! {
    /// The points that repeated shapes have been asked for on this thread.
    static WORK: Cell<usize> = const { Cell::new(0) };
}

struct Repeated {
    /// The shape and its next neighbours.
    copies: Combination,
    period: Point,
    around: Point,
}

impl Repeated {
    fn new(options: &Options) -> Result<Self> {
        let (shape, period) = (options.shape("shape")?, options.vector("period")?);
        if period.iter().any(|&length| length < 0.0) || period == [0.0; 3] {
            return Err("`period` must be positive along some axis, and negative along none".into());
        }
        let mut shifts = vec![[0.0; 3]];
        for axis in (0..3).filter(|&axis| period[axis] > 0.0) {
            let step = std::array::from_fn(|other| if other == axis { period[axis] } else { 0.0 });
            shifts = shifts.iter().flat_map(|&shift| [0.0, -1.0, 1.0].map(|i| plus(shift, times(i, step)))).collect();
        }
        WORK.set(0);
        levels_of(&shape, &[[0.0; 3]])?;
        if WORK.get() * shifts.len() > MOST_WORK {
            return Err("repeats are nested too deeply; repeat the whole shape once".into());
        }
        let copies = Vec::from_iter(shifts.into_iter().map(|by| Arc::new(Transformed::shifted(&shape, by)) as Shape));
        let sign = if options.text("join")? == "union" { 1.0 } else { -1.0 };
        Ok(Self { copies: Combination::new(&copies, sign, |_| sign, 0.0), period, around: options.vector("around")? })
    }

    /// The whole periods between a point and `around`.
    fn offset(&self, point: Point) -> Point {
        let along = |axis: usize| ((point[axis] - self.around[axis]) / self.period[axis]).round() * self.period[axis];
        [0, 1, 2].map(|axis| if self.period[axis] > 0.0 { along(axis) } else { 0.0 })
    }

    fn folded(&self, points: &[Point]) -> Vec<Point> {
        points.iter().map(|&point| minus(point, self.offset(point))).collect()
    }
}

impl Geometry for Repeated {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        WORK.set(WORK.get().wrapping_add(points.len()));
        self.copies.level(&self.folded(points), levels)
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let offset = self.offset(near);
        Ok(self.copies.corners(minus(near, offset), reach)?.into_iter().map(|corner| plus(corner, offset)).collect())
    }

    fn parts(&self) -> Vec<String> {
        self.copies.parts()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        self.copies.label(&self.folded(points), labels)
    }
}
