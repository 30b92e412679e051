//! A simple polygon. The level set is the distance to the nearest edge, with its sign from ray casting (the even-odd
//! rule).

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use crate::aabb::Aabb;
use crate::bvh::{Element, WallBvh, sign_distances};
use crate::common::{body_survey, corners_within};
use crate::vector::{fast_min, minus};

const MAX_VERTICES: usize = 100_000;

/// If at most this many edges are near a batch of points, all are tried for each point. That is faster than a search of
/// the BVH for each point.
const BRUTE_FORCE_EDGES: usize = 200;

register! {
    Plugin {
        name: "polygon",
        summary: "the inside of a closed line of straight edges",
        options: &[
            OptionSpec::new("vertices", OptionKind::Vectors { unit: "m" }, "its corners, in either direction"),
            OptionSpec::new("edges", OptionKind::Words, "a name for the edge after each vertex; `wall` for none").or("[]"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Polygon::new(options)?))),
    }
}

/// A polygon: its edges in a BVH, and their names.
///
/// ```ron
/// (plugin: "polygon", vertices: [[0, 0], [1, 0], [0, 1]], edges: ["floor", "slope", "wall"])
/// ```
struct Polygon {
    edges: WallBvh<Edge>,
    names: Vec<String>,
}

#[derive(Clone, Copy)]
struct Edge {
    ends: [Point; 2],
    /// The unit vector from the first end to the second.
    direction: [f64; 2],
    length: f64,
    /// The index of its first vertex in the case's list.
    number: usize,
}

/// The edge that is closest to a point.
struct Nearest {
    distance: f64,
    edge: usize,
}

impl Element for Edge {
    fn vertices(&self) -> &[Point] {
        &self.ends
    }

    fn normal(&self) -> Point {
        let [x, y, _] = minus(self.ends[1], self.ends[0]);
        [y, -x, 0.0]
    }
}

impl Edge {
    fn new(ends: [Point; 2], number: usize) -> Self {
        let [x, y, _] = minus(ends[1], ends[0]);
        let length = x.hypot(y);
        Self { ends, direction: [x / length, y / length], length, number }
    }

    fn aabb(&self) -> Aabb {
        Aabb::of(&self.ends)
    }

    /// The squared distance to a point. Working in the edge's frame makes it exactly zero on an axis-aligned edge.
    #[inline]
    fn squared_distance(&self, point: Point) -> f64 {
        let [x, y, _] = minus(point, self.ends[0]);
        let [cos, sin] = self.direction;
        let along = x * cos + y * sin;
        let beyond = fast_min(fast_min(along, self.length - along), 0.0);
        (y * cos - x * sin).powi(2) + beyond * beyond
    }

    /// The orientation test: positive if the point lies to the left of the edge.
    fn side(&self, point: Point) -> f64 {
        let [a, b, _] = minus(self.ends[1], self.ends[0]);
        let [x, y, _] = minus(point, self.ends[0]);
        a * y - b * x
    }

    fn may_meet(&self, aabb: &Aabb) -> bool {
        self.aabb().squared_distance(aabb) == 0.0 && self.squared_distance(aabb.centre()) <= aabb.diagonal().powi(2)
    }

    fn crosses(&self, other: &Self) -> bool {
        let straddles = |a: &Self, b: &Self| {
            let rounding = 1e-12 * a.length * b.length;
            a.side(b.ends[0]).min(a.side(b.ends[1])) < -rounding && a.side(b.ends[0]).max(a.side(b.ends[1])) > rounding
        };
        self.side(other.ends[0]) * self.side(other.ends[1]) < 0.0 && straddles(self, other) && straddles(other, self)
    }

    /// Whether the edge crosses the ray from a point in the direction +x.
    #[inline]
    fn is_right_of(&self, point: Point) -> bool {
        let starts_above = self.ends[0][1] > point[1];
        let ends_above = self.ends[1][1] > point[1];
        starts_above != ends_above && (self.side(point) > 0.0) == ends_above
    }
}

impl Polygon {
    fn new(options: &Options) -> Result<Self> {
        let vertices = options.vectors("vertices")?;
        let names = options.words("edges")?;
        if vertices.len() > MAX_VERTICES {
            return Err(format!("it has {} vertices, and the limit is {MAX_VERTICES}", vertices.len()));
        } else if vertices.iter().any(|vertex| vertex[2] != 0.0) {
            return Err("a vertex has two coordinates".into());
        }
        let edge = |number: usize| Edge::new([vertices[number], vertices[(number + 1) % vertices.len()]], number);
        let edges: Vec<_> = (0..vertices.len()).map(edge).filter(|edge| edge.ends[0] != edge.ends[1]).collect();
        let needed = edges.last().map_or(0, |last| last.number + 1);
        if edges.len() < 3 {
            return Err("it needs at least three different vertices".into());
        } else if !names.is_empty() && !(needed..=vertices.len()).contains(&names.len()) {
            return Err(format!("`edges` has {} names for {needed} edges", names.len()));
        }
        let wall = WallBvh::new(&edges);
        for edge in &edges {
            let mut crossed = Vec::new();
            wall.bvh.visit(
                |aabb| edge.may_meet(aabb),
                |other| crossed.extend((other.number > edge.number && edge.crosses(other)).then_some(other.number)),
            );
            if let Some(b) = crossed.into_iter().min() {
                let a = edge.number;
                return Err(format!("the edges after vertices {a} and {b} (from 0) cross; list the vertices in order"));
            }
        }
        Ok(Self { edges: wall, names: names.into_iter().map(String::from).collect() })
    }

    /// The edge that is closest to a point. A tie goes to the lowest number.
    fn nearest(&self, point: Point) -> Nearest {
        let mut best = f64::INFINITY;
        let mut best_edge = 0;
        self.edges.search(in_plane(point), f64::INFINITY, |edge, _| {
            let squared_distance = edge.squared_distance(point);
            if squared_distance < best || squared_distance == best && edge.number < best_edge {
                best = squared_distance;
                best_edge = edge.number;
            }
            (1.0 + 1e-9) * best
        });
        Nearest { distance: best.sqrt(), edge: best_edge }
    }

    /// The edges that can be closest to some point of a box, unless there are over [`BRUTE_FORCE_EDGES`].
    fn edges_near(&self, aabb: &Aabb) -> Option<Vec<Edge>> {
        let centre = aabb.centre();
        let reach = (1.0 + 1e-9) * (self.nearest(centre).distance + aabb.diagonal());
        let mut near = Vec::new();
        self.edges.search(centre, reach * reach, |edge, limit| {
            near.extend((edge.squared_distance(centre) <= limit).then_some(*edge));
            // A negative limit ends the search.
            if near.len() > BRUTE_FORCE_EDGES { -1.0 } else { limit }
        });
        (1..=BRUTE_FORCE_EDGES).contains(&near.len()).then_some(near)
    }

    /// The edges that a ray along x from a point of a box may cross.
    fn edges_right_of(&self, &Aabb { low, high }: &Aabb) -> Vec<Edge> {
        let strip = Aabb { low, high: [f64::INFINITY, high[1], 0.0] };
        let mut edges = Vec::new();
        self.edges.bvh.visit(|aabb| aabb.squared_distance(&strip) == 0.0, |edge| edges.push(*edge));
        edges
    }

    fn contains(&self, point: Point) -> bool {
        let mut is_inside = false;
        self.edges.bvh.visit(|aabb| aabb.intersects_ray(in_plane(point)), |edge| is_inside ^= edge.is_right_of(point));
        is_inside
    }
}

fn in_plane([x, y, _]: Point) -> Point {
    [x, y, 0.0]
}

impl Geometry for Polygon {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let slack = 1e-14 * self.edges.bvh.aabb().diagonal();
        let Aabb { low, high } = Aabb::of(points);
        let aabb = Aabb { low: in_plane(low), high: in_plane(high) };
        let Some(near) = (points.len() > 1).then(|| self.edges_near(&aabb)).flatten() else {
            points.iter().zip(&mut *levels).for_each(|(&point, level)| *level = self.nearest(point).distance);
            sign_distances(points, levels, slack, |point| self.contains(point));
            return Ok(());
        };
        levels.fill(f64::INFINITY);
        for edge in &near {
            for (&point, level) in points.iter().zip(&mut *levels) {
                *level = fast_min(*level, edge.squared_distance(point));
            }
        }
        levels.iter_mut().for_each(|level| *level = level.sqrt());
        let across = self.edges_right_of(&aabb);
        sign_distances(points, levels, slack, |point| {
            across.iter().filter(|edge| edge.is_right_of(point)).count() % 2 == 1
        });
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let mut vertices = Vec::new();
        let is_near = |aabb: &Aabb| aabb.squared_distance(&Aabb::at(near)) <= reach * reach;
        self.edges.bvh.visit(is_near, |edge| vertices.push(edge.ends[0]));
        corners_within(vertices, near, reach)
    }

    fn parts(&self) -> Vec<String> {
        self.names.clone()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        for (&point, label) in points.iter().zip(labels) {
            *label = if self.names.is_empty() { 0 } else { self.nearest(point).edge as u32 + 1 };
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        body_survey(self.edges.bvh.aabb(), 2)
    }
}
