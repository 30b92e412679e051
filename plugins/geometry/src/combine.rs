//! Union, intersection, difference and complement. All are the greatest of some level sets, up to signs.

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Shape, register};

use crate::{LENGTH, levels_of, minus, norm, plus};

const OPTIONS: &[OptionSpec] = &[
    OptionSpec::new("shapes", OptionKind::Shapes, "the shapes"),
    OptionSpec::new("blend", LENGTH, "rounds the corners where their walls meet, over this distance").or("0"),
];

register! {
    Plugin {
        name: "union",
        summary: "the points in any of some shapes",
        options: OPTIONS,
        kind: Kind::Geometry(&|options| Combination::create(options, 1.0, |_| 1.0)),
    }
}

register! {
    Plugin {
        name: "intersection",
        summary: "the points in all of some shapes",
        options: OPTIONS,
        kind: Kind::Geometry(&|options| Combination::create(options, -1.0, |_| -1.0)),
    }
}

register! {
    Plugin {
        name: "difference",
        summary: "the first of some shapes, less the others",
        options: OPTIONS,
        kind: Kind::Geometry(&|options| Combination::create(options, -1.0, |at| if at == 0 { -1.0 } else { 1.0 })),
    }
}

register! {
    Plugin {
        name: "outside",
        summary: "the points in none of some shapes: the fluid around obstacles",
        options: OPTIONS,
        kind: Kind::Geometry(&|options| Combination::create(options, -1.0, |_| 1.0)),
    }
}

/// `sign` times the greatest level of the members.
pub(crate) struct Combination {
    members: Vec<Member>,
    sign: f64,
    blend: f64,
}

struct Member {
    shape: Shape,
    sign: f64,
    /// The number of parts that the members before it have, and that it has.
    parts: [u32; 2],
}

/// The greater of two levels, raised smoothly where they are within `blend` of each other. A NaN is passed on.
fn greater(a: f64, b: f64, blend: f64) -> f64 {
    let closeness = blend - (a - b).abs();
    let rise = if closeness > 0.0 { closeness * closeness / (4.0 * blend) } else { 0.0 };
    rise + if a > b || a.is_nan() { a } else { b }
}

impl Combination {
    fn create(options: &Options, sign: f64, sign_of: fn(usize) -> f64) -> Result<Box<dyn Geometry>> {
        match (options.shapes("shapes")?, options.number("blend")?) {
            ([], _) => Err("`shapes` is empty".into()),
            (_, blend) if blend < 0.0 => Err("`blend` must not be negative".into()),
            (shapes, blend) => Ok(Box::new(Self { blend, ..Self::new(shapes, sign, sign_of) })),
        }
    }

    pub fn new(shapes: &[Shape], sign: f64, sign_of: impl Fn(usize) -> f64) -> Self {
        let mut before = 0;
        let member = |(at, shape): (usize, &Shape)| {
            let parts = [before, shape.parts().len() as u32];
            before += parts[1];
            Member { shape: shape.clone(), sign: sign_of(at), parts }
        };
        Self { members: shapes.iter().enumerate().map(member).collect(), sign, blend: 0.0 }
    }
}

impl Geometry for Combination {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let mut own = vec![f64::NAN; points.len()];
        levels.fill(f64::NEG_INFINITY);
        for member in &self.members {
            member.shape.level(points, &mut own)?;
            levels
                .iter_mut()
                .zip(&own)
                .for_each(|(level, own)| *level = greater(*level, member.sign * own, self.blend));
        }
        levels.iter_mut().for_each(|level| *level *= self.sign);
        Ok(())
    }

    /// Those of the members, and the points where two of their walls meet.
    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let (mut corners, mut close) = (Vec::new(), Vec::<&Shape>::new());
        for Member { shape, .. } in &self.members {
            corners.extend(shape.corners(near, reach)?);
            let [level, x, y] = slopes(shape, near, reach)?;
            if self.blend == 0.0 && level.abs() <= 1.5 * reach * x.hypot(y) {
                for other in &close {
                    corners.extend(meeting([shape, other], near, reach)?);
                }
                close.push(shape);
            }
        }
        Ok(corners)
    }

    fn parts(&self) -> Vec<String> {
        self.members.iter().flat_map(|member| member.shape.parts()).collect()
    }

    /// That of the member whose level counts.
    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        let (mut greatest, mut own) = (vec![f64::NEG_INFINITY; points.len()], vec![0; points.len()]);
        for Member { shape, sign, parts: [before, count] } in &self.members {
            shape.label(points, &mut own)?;
            for (at, level) in levels_of(shape, points)?.into_iter().map(|level| sign * level).enumerate() {
                if level > greatest[at] {
                    (greatest[at], labels[at]) =
                        (level, if (1..=*count).contains(&own[at]) { before + own[at] } else { 0 });
                }
            }
        }
        Ok(())
    }
}

/// The level at a point, and its derivatives along x and y.
fn slopes(shape: &Shape, at: Point, reach: f64) -> Result<[f64; 3]> {
    let (step, mut levels) = (1e-6 * reach, [f64::NAN; 3]);
    shape.level(&[at, plus(at, [step, 0.0, 0.0]), plus(at, [0.0, step, 0.0])], &mut levels)?;
    Ok([levels[0], (levels[1] - levels[0]) / step, (levels[2] - levels[0]) / step])
}

/// The points near `near` where two walls cross, by Newton's method from a few starts.
fn meeting(shapes: [&Shape; 2], near: Point, reach: f64) -> Result<Vec<Point>> {
    let mut found = Vec::new();
    for [x, y] in [[0.0, 0.0], [0.37, 0.29], [-0.29, 0.37], [-0.37, -0.29], [0.29, -0.37]] {
        let mut at = plus(near, [x * reach, y * reach, 0.0]);
        for _ in 0..12 {
            let ([f, fx, fy], [g, gx, gy]) = (slopes(shapes[0], at, reach)?, slopes(shapes[1], at, reach)?);
            let determinant = fx * gy - fy * gx;
            let step = [(f * gy - g * fy) / determinant, (g * fx - f * gx) / determinant, 0.0];
            at = minus(at, step);
            // Walls that only touch make no corner.
            let is_sound =
                determinant.abs() > 1e-3 * fx.hypot(fy) * gx.hypot(gy) && norm(minus(at, near)) < 4.0 * reach;
            if !is_sound || norm(step) < 1e-10 * reach {
                found.extend(is_sound.then_some(at));
                break;
            }
        }
    }
    Ok(found)
}
