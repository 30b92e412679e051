//! Constructive solid geometry (CSG) on level sets. Each operation is a maximum, up to signs:
//!
//! ```text
//! union          max(a, b)
//! intersection  −max(−a, −b)
//! difference    −max(−a, b)
//! outside       −max(a, b)
//! ```
//!
//! Members with a bounding box are kept in a BVH, and are evaluated only where they can attain the maximum.

use cutform_plugin::{
    Enclosure, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Shape, Survey, register,
};

use crate::aabb::Aabb;
use crate::bvh::Bvh;
use crate::common::{LENGTH, corners_within, level_set_at};
use crate::vector::{minus, norm, plus};

/// The number of points that share one search of the BVH. A larger batch would lie near too many members.
const BATCH: usize = 128;

/// A member is skipped if its value is this many blend widths below the maximum. For two members one width would be
/// enough, but a chain of smooth maxima passes an influence on.
const CUTOFF_IN_BLENDS: f64 = 4.0;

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

/// A CSG node: its level set is `sign` times the smooth maximum of the members' level sets, each times that member's
/// sign.
///
/// ```ron
/// (plugin: "difference", blend: 0.1, shapes: [(plugin: "disc", radius: 1), (plugin: "disc", radius: 0.5)])
/// ```
pub(crate) struct Combination {
    members: Vec<Member>,
    /// The members whose signed values fall, at least at the rate `slope`, with the distance from their bounding box.
    bounded: Bvh<(usize, Aabb)>,
    slope: f64,
    /// The other members, which are evaluated everywhere.
    unbounded: Vec<usize>,
    sign: f64,
    blend: f64,
    is_distance: bool,
}

struct Member {
    shape: Shape,
    sign: f64,
    /// The number of named parts that the members before it have.
    part_offset: u32,
    part_count: u32,
    /// The enclosure of `sign` times the shape's level set.
    enclosure: Option<Enclosure>,
}

impl Member {
    fn aabb(&self) -> Option<Aabb> {
        self.enclosure.map(|Enclosure { corners: [low, high], .. }| Aabb { low, high })
    }

    fn slope(&self) -> f64 {
        self.enclosure.map_or(0.0, |enclosure| enclosure.slope)
    }
}

/// A member that may attain the maximum at some point of a batch.
struct Candidate {
    member: usize,
    /// The index at which its values start in the batch's list of values.
    start: usize,
}

/// The quadratic smooth maximum (Quilez, "Smooth minimum", iquilezles.org/articles/smin). It differs from the maximum
/// only where the arguments are within `blend` of each other. A NaN is propagated.
fn smooth_max(a: f64, b: f64, blend: f64) -> f64 {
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
        let mut parts_so_far = 0;
        let mut is_distance = true;
        let member = |(at, shape): (usize, &Shape)| {
            let part_offset = parts_so_far;
            let part_count = shape.parts().len() as u32;
            parts_so_far += part_count;
            let survey = shape.survey();
            is_distance &= survey.is_distance;
            let sign = sign_of(at);
            let enclosure = survey.enclosure.map(|enclosure| Enclosure::new(enclosure.corners, sign * enclosure.slope));
            Member { shape: shape.clone(), sign, part_offset, part_count, enclosure }
        };
        let members = Vec::from_iter(shapes.iter().enumerate().map(member));
        let (bounded, unbounded): (Vec<_>, _) = (0..members.len()).partition(|&at| members[at].slope() < 0.0);
        let slope = bounded.iter().map(|&at| -members[at].slope()).fold(f64::INFINITY, f64::min);
        let bounded = Vec::from_iter(bounded.into_iter().filter_map(|at| Some((at, members[at].aabb()?))));
        Self { bounded: Bvh::new(&bounded, |&(_, aabb)| aabb), members, slope, unbounded, sign, blend, is_distance }
    }

    /// The candidates for a batch of points, in the order of the members, and their signed values at those points.
    fn candidates(&self, points: &[Point]) -> Result<(Vec<Candidate>, Vec<f64>)> {
        let mut candidates = Vec::with_capacity(8);
        let mut levels = Vec::with_capacity(8 * points.len());
        let mut maximum = [f64::NEG_INFINITY; BATCH];
        // Evaluates a member. Returns the squared distance from the batch beyond which no bounded member can matter.
        let mut evaluate = |member: usize| {
            let Member { shape, sign, .. } = &self.members[member];
            let start = levels.len();
            candidates.push(Candidate { member, start });
            levels.resize(start + points.len(), f64::NAN);
            shape.level(points, &mut levels[start..])?;
            let mut floor = 0.0;
            for (level, maximum) in levels[start..].iter_mut().zip(&mut maximum) {
                *level *= sign;
                *maximum = level.max(*maximum);
                floor = (*maximum - CUTOFF_IN_BLENDS * self.blend).min(floor);
            }
            Ok((1.001 * floor / self.slope).powi(2))
        };
        let limit = self.unbounded.iter().try_fold(f64::INFINITY, |_, &member| evaluate(member))?;
        let mut outcome = Ok(());
        let batch_box = Aabb::of(points);
        self.bounded.search(&batch_box, limit, |(member, aabb), limit| {
            if outcome.is_err() || aabb.squared_distance(&batch_box) > limit {
                return limit;
            }
            evaluate(*member).unwrap_or_else(|cause: String| {
                outcome = Err(cause);
                0.0
            })
        });
        candidates.sort_unstable_by_key(|candidate| candidate.member);
        outcome.map(|()| (candidates, levels))
    }
}

impl Geometry for Combination {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        levels.fill(f64::NEG_INFINITY);
        for (points, levels) in points.chunks(BATCH).zip(levels.chunks_mut(BATCH)) {
            let (candidates, values) = self.candidates(points)?;
            for Candidate { start, .. } in candidates {
                for (level, &value) in levels.iter_mut().zip(&values[start..]) {
                    *level = smooth_max(*level, value, self.blend);
                }
            }
        }
        levels.iter_mut().for_each(|level| *level *= self.sign);
        Ok(())
    }

    /// The corners of the members, and the points where the walls of two members cross.
    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let is_near = |aabb: &Aabb| aabb.squared_distance(&Aabb::at(near)) <= reach * reach;
        let mut nearby = self.unbounded.clone();
        self.bounded.visit(is_near, |&(member, _)| nearby.push(member));
        nearby.retain(|&member| self.members[member].aabb().is_none_or(|aabb| is_near(&aabb)));
        nearby.sort_unstable();

        let mut corners = Vec::new();
        let mut close = Vec::<&Member>::new();
        for member in nearby.iter().map(|&member| &self.members[member]) {
            corners.extend(member.shape.corners(near, reach)?);
            if self.blend > 0.0 || nearby.len() == 1 {
                continue;
            }
            let [level, x, y] = value_and_gradient(&member.shape, near, reach)?;
            if level.abs() <= 1.5 * reach * x.hypot(y) {
                let may_meet = |(a, b): (Aabb, Aabb)| a.squared_distance(&b) <= (1e-6 * reach).powi(2);
                for other in close.iter().filter(|other| member.aabb().zip(other.aabb()).is_none_or(may_meet)) {
                    corners.extend(wall_crossings([&member.shape, &other.shape], near, reach)?);
                }
                close.push(member);
            }
        }
        if !self.is_distance {
            return Ok(corners);
        }
        // Where many members overlap, most of these points lie inside another member. Keep those on the wall.
        let corners = corners_within(corners, near, reach)?;
        let levels = level_set_at(self, &corners)?;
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

    /// The label of the member that attains the maximum.
    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        for (points, labels) in points.chunks(BATCH).zip(labels.chunks_mut(BATCH)) {
            let (candidates, levels) = self.candidates(points)?;
            let mut maximum = vec![f64::NEG_INFINITY; points.len()];
            let mut inner = vec![0; points.len()];
            for Candidate { member, start } in candidates {
                let Member { shape, part_offset, part_count, .. } = &self.members[member];
                shape.label(points, &mut inner)?;
                for (at, &level) in levels[start..start + points.len()].iter().enumerate() {
                    if level > maximum[at] {
                        maximum[at] = level;
                        labels[at] = if (1..=*part_count).contains(&inner[at]) { part_offset + inner[at] } else { 0 };
                    }
                }
            }
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        // Far away, the maximum grows if any member's value grows, and falls only if all of them fall.
        let rising = self.members.iter().find(|member| member.slope() > 0.0).and_then(|member| member.enclosure);
        let falling = self.unbounded.is_empty().then(|| {
            let Aabb { low, high } = self.bounded.aabb().inflated(self.blend / self.slope);
            Enclosure::new([low, high], -self.slope)
        });
        let mut survey = Survey::default();
        survey.is_distance = self.is_distance;
        survey.enclosure =
            rising.or(falling).map(|enclosure| Enclosure::new(enclosure.corners, self.sign * enclosure.slope));
        survey
    }
}

/// The level set at a point, and its derivatives along x and y by forward differences.
fn value_and_gradient(shape: &Shape, at: Point, reach: f64) -> Result<[f64; 3]> {
    let step = 1e-6 * reach;
    let mut levels = [f64::NAN; 3];
    shape.level(&[at, plus(at, [step, 0.0, 0.0]), plus(at, [0.0, step, 0.0])], &mut levels)?;
    Ok([levels[0], (levels[1] - levels[0]) / step, (levels[2] - levels[0]) / step])
}

/// The points around `near` at which the walls of two shapes cross, by Newton's method from five starting points.
fn wall_crossings(shapes: [&Shape; 2], near: Point, reach: f64) -> Result<Vec<Point>> {
    let mut found = Vec::new();
    for [x, y] in [[0.0, 0.0], [0.37, 0.29], [-0.29, 0.37], [-0.37, -0.29], [0.29, -0.37]] {
        let mut at = plus(near, [x * reach, y * reach, 0.0]);
        for _ in 0..12 {
            if found.iter().any(|&known| norm(minus(at, known)) < 1e-3 * reach) {
                break;
            }
            let [f, fx, fy] = value_and_gradient(shapes[0], at, reach)?;
            let [g, gx, gy] = value_and_gradient(shapes[1], at, reach)?;
            let determinant = fx * gy - fy * gx;
            let step = [(f * gy - g * fy) / determinant, (g * fx - f * gx) / determinant, 0.0];
            at = minus(at, step);
            // Walls that only touch make no corner.
            let is_crossing = determinant.abs() > 1e-3 * norm([fx, fy, 0.0]) * norm([gx, gy, 0.0])
                && norm(minus(at, near)) < 4.0 * reach;
            if !is_crossing || norm(step) < 1e-10 * reach {
                if is_crossing {
                    found.push(at);
                }
                break;
            }
        }
    }
    Ok(found)
}
