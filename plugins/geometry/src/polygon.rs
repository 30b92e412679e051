//! The inside of a closed line of straight edges.

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, Survey, register};

use crate::tree::{Element, Extent, Wall, lesser, sign_distances};
use crate::{body_within, minus, within};

const MOST_VERTICES: usize = 100_000;

/// Up to so many edges are tried one by one for a batch of points, which is quicker than a search for each point.
const FEW: usize = 200;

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

struct Polygon {
    edges: Wall<Edge>,
    names: Vec<String>,
}

#[derive(Clone, Copy)]
struct Edge {
    ends: [Point; 2],
    /// Of length one.
    direction: [f64; 2],
    length: f64,
    /// Its place in the list of the case.
    number: usize,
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

    fn extent(&self) -> Extent {
        Extent::of(&self.ends)
    }

    /// This way it is exactly zero on an edge along an axis.
    #[inline]
    fn squared_distance(&self, point: Point) -> f64 {
        let [x, y, _] = minus(point, self.ends[0]);
        let [cos, sin] = self.direction;
        let along = x * cos + y * sin;
        let beyond = lesser(lesser(along, self.length - along), 0.0);
        (y * cos - x * sin).powi(2) + beyond * beyond
    }

    /// Positive on its left.
    fn side(&self, point: Point) -> f64 {
        let ([a, b, _], [x, y, _]) = (minus(self.ends[1], self.ends[0]), minus(point, self.ends[0]));
        a * y - b * x
    }

    fn may_meet(&self, extent: &Extent) -> bool {
        self.extent().squared_gap(extent) == 0.0 && self.squared_distance(extent.centre()) <= extent.diagonal().powi(2)
    }

    fn crosses(&self, other: &Self) -> bool {
        let parts = |a: &Self, b: &Self| {
            let rounding = 1e-12 * a.length * b.length;
            a.side(b.ends[0]).min(a.side(b.ends[1])) < -rounding && a.side(b.ends[0]).max(a.side(b.ends[1])) > rounding
        };
        self.side(other.ends[0]) * self.side(other.ends[1]) < 0.0 && parts(self, other) && parts(other, self)
    }

    /// Whether it crosses the ray from a point along x.
    #[inline]
    fn is_right_of(&self, point: Point) -> bool {
        let (starts_above, ends_above) = (self.ends[0][1] > point[1], self.ends[1][1] > point[1]);
        starts_above != ends_above && (self.side(point) > 0.0) == ends_above
    }
}

impl Polygon {
    fn new(options: &Options) -> Result<Self> {
        let (vertices, names) = (options.vectors("vertices")?, options.words("edges")?);
        if vertices.len() > MOST_VERTICES {
            return Err(format!("it has {} vertices, and the limit is {MOST_VERTICES}", vertices.len()));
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
        let wall = Wall::new(&edges);
        for edge in &edges {
            let mut crossed = Vec::new();
            wall.tree.visit(
                |extent| edge.may_meet(extent),
                |other| crossed.extend((other.number > edge.number && edge.crosses(other)).then_some(other.number)),
            );
            if let Some(b) = crossed.into_iter().min() {
                let a = edge.number;
                return Err(format!("the edges after vertices {a} and {b} (from 0) cross; list the vertices in order"));
            }
        }
        Ok(Self { edges: wall, names: names.into_iter().map(String::from).collect() })
    }

    /// The distance to the nearest edge, and the number of that; of several, the first.
    fn nearest(&self, point: Point) -> (f64, usize) {
        let mut nearest = (f64::INFINITY, 0);
        self.edges.search(flat(point), f64::INFINITY, |edge, _| {
            let found = (edge.squared_distance(point), edge.number);
            if found < nearest {
                nearest = found;
            }
            (1.0 + 1e-9) * nearest.0
        });
        (nearest.0.sqrt(), nearest.1)
    }

    /// The edges that can be the nearest to a point of a box, if they are few. A batch mostly lies close together.
    fn edges_near(&self, extent: &Extent) -> Option<Vec<Edge>> {
        let centre = extent.centre();
        let reach = (1.0 + 1e-9) * (self.nearest(centre).0 + extent.diagonal());
        let mut near = Vec::new();
        self.edges.search(centre, reach * reach, |edge, limit| {
            near.extend((edge.squared_distance(centre) <= limit).then_some(*edge));
            if near.len() > FEW { -1.0 } else { limit }
        });
        (1..=FEW).contains(&near.len()).then_some(near)
    }

    /// The edges that a ray along x from a point of a box may cross.
    fn edges_right_of(&self, &Extent { low, high }: &Extent) -> Vec<Edge> {
        let strip = Extent { low, high: [f64::INFINITY, high[1], 0.0] };
        let mut edges = Vec::new();
        self.edges.tree.visit(|extent| extent.squared_gap(&strip) == 0.0, |edge| edges.push(*edge));
        edges
    }

    fn contains(&self, point: Point) -> bool {
        let mut is_inside = false;
        self.edges.tree.visit(|extent| extent.meets_ray(flat(point)), |edge| is_inside ^= edge.is_right_of(point));
        is_inside
    }
}

fn flat([x, y, _]: Point) -> Point {
    [x, y, 0.0]
}

impl Geometry for Polygon {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let slack = 1e-14 * self.edges.tree.extent().diagonal();
        let Extent { low, high } = Extent::of(points);
        let extent = Extent { low: flat(low), high: flat(high) };
        let Some(near) = (points.len() > 1).then(|| self.edges_near(&extent)).flatten() else {
            points.iter().zip(&mut *levels).for_each(|(&point, level)| *level = self.nearest(point).0);
            sign_distances(points, levels, slack, |point| self.contains(point));
            return Ok(());
        };
        levels.fill(f64::INFINITY);
        for edge in &near {
            for (&point, level) in points.iter().zip(&mut *levels) {
                *level = lesser(*level, edge.squared_distance(point));
            }
        }
        levels.iter_mut().for_each(|level| *level = level.sqrt());
        let across = self.edges_right_of(&extent);
        sign_distances(points, levels, slack, |point| {
            across.iter().filter(|edge| edge.is_right_of(point)).count() % 2 == 1
        });
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        let mut vertices = Vec::new();
        let is_near = |extent: &Extent| extent.squared_gap(&Extent::at(near)) <= reach * reach;
        self.edges.tree.visit(is_near, |edge| vertices.push(edge.ends[0]));
        within(vertices, near, reach)
    }

    fn parts(&self) -> Vec<String> {
        self.names.clone()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        for (&point, label) in points.iter().zip(labels) {
            *label = if self.names.is_empty() { 0 } else { self.nearest(point).1 as u32 + 1 };
        }
        Ok(())
    }

    fn survey(&self) -> Survey {
        body_within(self.edges.tree.extent(), 2)
    }
}
