//! The inside of a closed line of straight edges.

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, register};

use crate::{dot, minus, norm, times, within};

const MOST_VERTICES: usize = 10_000;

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
    edges: Vec<Edge>,
    names: Vec<String>,
}

#[derive(Clone, Copy)]
struct Edge {
    from: Point,
    to: Point,
    /// Its place in the list of the case.
    number: usize,
}

impl Edge {
    fn distance(&self, point: Point) -> f64 {
        let (along, offset) = (minus(self.to, self.from), minus([point[0], point[1], 0.0], self.from));
        match dot(offset, along) / dot(along, along) {
            // This way it is exactly zero on an edge along an axis.
            0.0..=1.0 => self.side(point).abs() / norm(along),
            share => norm(minus(offset, times(share.clamp(0.0, 1.0), along))),
        }
    }

    /// Positive on its left.
    fn side(&self, point: Point) -> f64 {
        let ([a, b, _], [x, y, _]) = (minus(self.to, self.from), minus(point, self.from));
        a * y - b * x
    }

    fn crosses(&self, other: &Self) -> bool {
        let parts = |a: &Self, b: &Self| {
            let rounding = 1e-12 * norm(minus(a.to, a.from)) * norm(minus(b.to, b.from));
            a.side(b.from).min(a.side(b.to)) < -rounding && a.side(b.from).max(a.side(b.to)) > rounding
        };
        self.side(other.from) * self.side(other.to) < 0.0 && parts(self, other) && parts(other, self)
    }

    /// Whether it crosses the ray from a point along x.
    fn is_right_of(&self, point: Point) -> bool {
        let (starts_above, ends_above) = (self.from[1] > point[1], self.to[1] > point[1]);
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
        let edge = |number: usize| Edge { from: vertices[number], to: vertices[(number + 1) % vertices.len()], number };
        let edges: Vec<_> = (0..vertices.len()).map(edge).filter(|edge| edge.from != edge.to).collect();
        let needed = edges.last().map_or(0, |last| last.number + 1);
        if edges.len() < 3 {
            return Err("it needs at least three different vertices".into());
        } else if !names.is_empty() && !(needed..=vertices.len()).contains(&names.len()) {
            return Err(format!("`edges` has {} names for {needed} edges", names.len()));
        }
        for (at, edge) in edges.iter().enumerate() {
            if let Some(other) = edges[at + 1..].iter().find(|other| edge.crosses(other)) {
                let [a, b] = [edge.number, other.number];
                return Err(format!("the edges after vertices {a} and {b} (from 0) cross; list the vertices in order"));
            }
        }
        Ok(Self { edges, names: names.into_iter().map(String::from).collect() })
    }

    /// The edges that can be the nearest to one of some points, and those at their heights. A batch lies close together.
    fn edges_near(&self, points: &[Point]) -> [Vec<&Edge>; 2] {
        let centre = points.get(points.len() / 2).copied().unwrap_or_default();
        let radius = points.iter().map(|&point| norm(minus(point, centre))).fold(0.0, f64::max) * 1.001;
        let distances: Vec<_> = self.edges.iter().map(|edge| edge.distance(centre)).collect();
        let reach = distances.iter().copied().fold(f64::INFINITY, f64::min) + 2.0 * radius;
        let near = self.edges.iter().zip(distances).filter(|edge| edge.1 <= reach).map(|edge| edge.0);
        let is_level = |Edge { from, to, .. }: &&Edge| {
            from[1].min(to[1]) - centre[1] <= radius && centre[1] - from[1].max(to[1]) <= radius
        };
        [near.collect(), self.edges.iter().filter(is_level).collect()]
    }
}

impl Geometry for Polygon {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        let [near, across] = self.edges_near(points);
        for (&point, level) in points.iter().zip(levels) {
            let distance = near.iter().map(|edge| edge.distance(point)).fold(f64::INFINITY, f64::min);
            let is_inside = across.iter().filter(|edge| edge.is_right_of(point)).count() % 2 == 1;
            *level = if is_inside { distance } else { -distance };
        }
        Ok(())
    }

    fn corners(&self, near: Point, reach: f64) -> Result<Vec<Point>> {
        within(self.edges.iter().map(|edge| edge.from), near, reach)
    }

    fn parts(&self) -> Vec<String> {
        self.names.clone()
    }

    fn label(&self, points: &[Point], labels: &mut [u32]) -> Result<()> {
        let [near, _] = self.edges_near(points);
        for (&point, label) in points.iter().zip(labels) {
            let nearest = near.iter().min_by(|a, b| a.distance(point).total_cmp(&b.distance(point)));
            *label = nearest.filter(|_| !self.names.is_empty()).map_or(0, |edge| edge.number as u32 + 1);
        }
        Ok(())
    }
}
