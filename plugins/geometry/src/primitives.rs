//! Primitives: the shapes whose level set is one formula.

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use crate::aabb::Aabb;
use crate::common::{LENGTH, POSITION, body_survey, corners_within};
use crate::vector::{dot, minus, norm, times};

register! {
    Plugin {
        name: "level_set",
        summary: "the points at which a condition holds",
        options: &[OptionSpec::new(
            "inside",
            OptionKind::Region,
            "comparisons of expressions of x, joined by `and`, `or` and `not`",
        )],
        kind: Kind::Geometry(&|options| Ok(Box::new(options.shape("inside")?))),
    }
}

const BALL_OPTIONS: &[OptionSpec] =
    &[OptionSpec::new("centre", POSITION, "its centre").or("0"), OptionSpec::new("radius", LENGTH, "its radius")];

register! {
    Plugin {
        name: "disc",
        summary: "the inside of a circle",
        options: BALL_OPTIONS,
        kind: Kind::Geometry(&|options| Ball::create(options, 0.0)),
    }
}

register! {
    Plugin {
        name: "sphere",
        summary: "the inside of a sphere; in 2D, its section at z = 0",
        options: BALL_OPTIONS,
        kind: Kind::Geometry(&|options| Ball::create(options, 1.0)),
    }
}

/// A sphere, or a disc that extends along z as a cylinder.
struct Ball {
    centre: Point,
    radius: f64,
    /// The weight of z in the distance: 1 for a sphere, and 0 for a disc.
    z_weight: f64,
}

impl Ball {
    fn create(options: &Options, z_weight: f64) -> Result<Box<dyn Geometry>> {
        Ok(Box::new(Self { centre: options.vector("centre")?, radius: options.positive("radius")?, z_weight }))
    }
}

impl Geometry for Ball {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (&point, level) in points.iter().zip(levels) {
            let [x, y, z] = minus(point, self.centre);
            *level = self.radius - norm([x, y, self.z_weight * z]);
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        body_survey(Aabb::at(self.centre).inflated(self.radius), 2 + self.z_weight as usize)
    }
}

register! {
    Plugin {
        name: "box",
        summary: "a rectangle or a block along the axes",
        options: &[OptionSpec::new("from", POSITION, "its lower corner"), OptionSpec::new("to", POSITION, "its upper corner")],
        kind: Kind::Geometry(&|options| {
            let block = Block { from: options.vector("from")?, to: options.vector("to")?, dim: options.bounds().dim };
            match (0..block.dim).find(|&axis| block.to[axis] <= block.from[axis]) {
                Some(axis) => Err(format!("`to` must lie beyond `from`, and does not along axis {axis}")),
                None => Ok(Box::new(block)),
            }
        }),
    }
}

/// An axis-aligned box in the first `dim` dimensions.
struct Block {
    from: Point,
    to: Point,
    dim: usize,
}

impl Geometry for Block {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (point, level) in points.iter().zip(levels) {
            let insets = (0..self.dim).map(|axis| (point[axis] - self.from[axis]).min(self.to[axis] - point[axis]));
            let outside: f64 = insets.clone().map(|inset| inset.min(0.0).powi(2)).sum();
            *level = if outside > 0.0 { -outside.sqrt() } else { insets.fold(f64::INFINITY, f64::min) };
        }
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let ends = [self.from, self.to];
        corners_within(ends.iter().flat_map(|a| ends.map(|b| [a[0], b[1], 0.0])), near, reach)
    }

    fn survey(&self) -> Survey {
        body_survey(Aabb { low: self.from, high: self.to }, self.dim)
    }
}

register! {
    Plugin {
        name: "half_space",
        summary: "everything on one side of a line or plane",
        options: &[
            OptionSpec::new("point", POSITION, "a point of its wall").or("0"),
            OptionSpec::new("normal", OptionKind::Vector { unit: "1" }, "the direction out of it, of any length"),
        ],
        kind: Kind::Geometry(&|options| {
            let point = options.vector("point")?;
            let normal = options.vector("normal")?;
            if !norm(normal).is_normal() {
                return Err("`normal` must not be zero".into());
            }
            Ok(Box::new(HalfSpace { point, normal: times(1.0 / norm(normal), normal) }))
        }),
    }
}

struct HalfSpace {
    point: Point,
    normal: Point,
}

impl Geometry for HalfSpace {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        points.iter().zip(levels).for_each(|(&point, level)| *level = dot(minus(self.point, point), self.normal));
        Ok(())
    }

    fn survey(&self) -> Survey {
        let mut survey = Survey::default();
        survey.is_distance = true;
        survey
    }
}
