//! Union, intersection, difference and complement. All are the greatest of some level sets, up to signs.
//!
//! Members that tell where they lie are kept in a tree, and are asked only where they can be the greatest.

use cutform_plugin::{
    Enclosure, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Shape, Survey, register,
};

use crate::tree::{Extent, Tree};
use crate::{LENGTH, levels_of, minus, norm, plus, within};

/// Points are taken so many at a time, since those of a large batch lie near many members.
const BATCH: usize = 128;

/// A member whose level is this many blends below the greatest has no say. One would do, if the others did not pass
/// its influence on.
const BLENDS: f64 = 4.0;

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
    /// The members whose levels fall with the distance from their extent, at least at the rate `slope`.
    local: Tree<(usize, Extent)>,
    slope: f64,
    /// All others.
    global: Vec<usize>,
    sign: f64,
    blend: f64,
    is_distance: bool,
}

struct Member {
    shape: Shape,
    sign: f64,
    /// The number of parts that the members before it have, and that it has.
    parts: [u32; 2],
    /// That of its level times its sign.
    enclosure: Option<Enclosure>,
}

impl Member {
    fn extent(&self) -> Option<Extent> {
        self.enclosure.map(|Enclosure { corners: [low, high], .. }| Extent { low, high })
    }

    fn slope(&self) -> f64 {
        self.enclosure.map_or(0.0, |enclosure| enclosure.slope)
    }
}

/// A member that may count at some points.
struct Contender {
    member: usize,
    /// Where its levels at those points start in a list.
    start: usize,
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
            (shapes, blend) => Ok(Box::new(Self::new(shapes, sign, sign_of, blend))),
        }
    }

    pub fn new(shapes: &[Shape], sign: f64, sign_of: impl Fn(usize) -> f64, blend: f64) -> Self {
        let mut before = 0;
        let mut is_distance = true;
        let member = |(at, shape): (usize, &Shape)| {
            let parts = [before, shape.parts().len() as u32];
            before += parts[1];
            let survey = shape.survey();
            is_distance &= survey.is_distance;
            let sign = sign_of(at);
            let enclosure = survey.enclosure.map(|around| Enclosure::new(around.corners, sign * around.slope));
            Member { shape: shape.clone(), sign, parts, enclosure }
        };
        let members = Vec::from_iter(shapes.iter().enumerate().map(member));
        let (local, global): (Vec<_>, _) = (0..members.len()).partition(|&at| members[at].slope() < 0.0);
        let slope = local.iter().map(|&at| -members[at].slope()).fold(f64::INFINITY, f64::min);
        let local = Vec::from_iter(local.into_iter().filter_map(|at| Some((at, members[at].extent()?))));
        Self { local: Tree::new(&local, |&(_, extent)| extent), members, slope, global, sign, blend, is_distance }
    }

    /// The members that may count at some points, in their order, and their levels times their signs.
    fn contenders(&self, points: &[Point]) -> Result<(Vec<Contender>, Vec<f64>)> {
        let mut contenders = Vec::with_capacity(8);
        let mut levels = Vec::with_capacity(8 * points.len());
        let mut greatest = [f64::NEG_INFINITY; BATCH];
        // Gives the square of the distance from the points beyond which no local member counts.
        let mut ask = |member: usize| {
            let Member { shape, sign, .. } = &self.members[member];
            let start = levels.len();
            contenders.push(Contender { member, start });
            levels.resize(start + points.len(), f64::NAN);
            shape.level(points, &mut levels[start..])?;
            let mut floor = 0.0;
            for (level, greatest) in levels[start..].iter_mut().zip(&mut greatest) {
                *level *= sign;
                *greatest = level.max(*greatest);
                floor = (*greatest - BLENDS * self.blend).min(floor);
            }
            Ok((1.001 * floor / self.slope).powi(2))
        };
        let limit = self.global.iter().try_fold(f64::INFINITY, |_, &member| ask(member))?;
        let mut outcome = Ok(());
        let place = Extent::of(points);
        self.local.search(&place, limit, |(member, extent), limit| {
            if outcome.is_err() || extent.squared_gap(&place) > limit {
                return limit;
            }
            ask(*member).unwrap_or_else(|cause: String| {
                outcome = Err(cause);
                0.0
            })
        });
        contenders.sort_unstable_by_key(|contender| contender.member);
        outcome.map(|()| (contenders, levels))
    }
}

impl Geometry for Combination {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        levels.fill(f64::NEG_INFINITY);
        for (points, levels) in points.chunks(BATCH).zip(levels.chunks_mut(BATCH)) {
            let (contenders, candidates) = self.contenders(points)?;
            for Contender { start, .. } in contenders {
                for (level, &candidate) in levels.iter_mut().zip(&candidates[start..]) {
                    *level = greater(*level, candidate, self.blend);
                }
            }
        }
        levels.iter_mut().for_each(|level| *level *= self.sign);
        Ok(())
    }

    /// Those of the members, and the points where two of their walls meet.
    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let is_near = |extent: &Extent| extent.squared_gap(&Extent::at(near)) <= reach * reach;
        let mut nearby = self.global.clone();
        self.local.visit(is_near, |&(member, _)| nearby.push(member));
        nearby.retain(|&member| self.members[member].extent().is_none_or(|extent| is_near(&extent)));
        nearby.sort_unstable();

        let mut corners = Vec::new();
        let mut close = Vec::<&Member>::new();
        for member in nearby.iter().map(|&member| &self.members[member]) {
            corners.extend(member.shape.corners(near, reach)?);
            if self.blend > 0.0 || nearby.len() == 1 {
                continue;
            }
            let [level, x, y] = slopes(&member.shape, near, reach)?;
            if level.abs() <= 1.5 * reach * x.hypot(y) {
                let may_meet = |(a, b): (Extent, Extent)| a.squared_gap(&b) <= (1e-6 * reach).powi(2);
                for other in close.iter().filter(|other| member.extent().zip(other.extent()).is_none_or(may_meet)) {
                    corners.extend(meeting([&member.shape, &other.shape], near, reach)?);
                }
                close.push(member);
            }
        }
        if !self.is_distance {
            return Ok(corners);
        }
        // Where many members overlap, most of these are buried.
        let corners = within(corners, near, reach)?;
        let levels = levels_of(self, &corners)?;
        Ok(corners
            .into_iter()
            .zip(levels)
            .filter(|(_, level)| level.abs() < 1e-3 * reach)
            .map(|(corner, _)| corner)
            .collect())
    }

    fn parts(&self) -> Vec<String> {
        self.members.iter().flat_map(|member| member.shape.parts()).collect()
    }

    /// That of the member whose level counts.
    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        for (points, labels) in points.chunks(BATCH).zip(labels.chunks_mut(BATCH)) {
            let (contenders, levels) = self.contenders(points)?;
            let mut greatest = vec![f64::NEG_INFINITY; points.len()];
            let mut inner = vec![0; points.len()];
            for Contender { member, start } in contenders {
                let Member { shape, parts: [before, count], .. } = &self.members[member];
                shape.label(points, &mut inner)?;
                for (at, &level) in levels[start..start + points.len()].iter().enumerate() {
                    if level > greatest[at] {
                        greatest[at] = level;
                        labels[at] = if (1..=*count).contains(&inner[at]) { before + inner[at] } else { 0 };
                    }
                }
            }
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        // The greatest level rises with any one of them, and falls only if they all do.
        let rising = self.members.iter().find(|member| member.slope() > 0.0).and_then(|member| member.enclosure);
        let falling = self.global.is_empty().then(|| {
            let Extent { low, high } = self.local.extent().widened(self.blend / self.slope);
            Enclosure::new([low, high], -self.slope)
        });
        let mut survey = Survey::default();
        survey.is_distance = self.is_distance;
        survey.enclosure = rising.or(falling).map(|around| Enclosure::new(around.corners, self.sign * around.slope));
        survey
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
            if found.iter().any(|&known| norm(minus(at, known)) < 1e-3 * reach) {
                break;
            }
            let ([f, fx, fy], [g, gx, gy]) = (slopes(shapes[0], at, reach)?, slopes(shapes[1], at, reach)?);
            let determinant = fx * gy - fy * gx;
            let step = [(f * gy - g * fy) / determinant, (g * fx - f * gx) / determinant, 0.0];
            at = minus(at, step);
            // Walls that only touch make no corner.
            let is_sound = determinant.abs() > 1e-3 * norm([fx, fy, 0.0]) * norm([gx, gy, 0.0])
                && norm(minus(at, near)) < 4.0 * reach;
            if !is_sound || norm(step) < 1e-10 * reach {
                found.extend(is_sound.then_some(at));
                break;
            }
        }
    }
    Ok(found)
}
