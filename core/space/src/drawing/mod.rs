//! Small flat cells that fill the straight pieces of the shape exactly, for pictures and VTK files.

mod tetrahedra;

use std::ops::Range;

use rustc_hash::FxHashMap;

use self::tetrahedra::Tetrahedra;
use crate::cut::Trapezoid;
use crate::grid::{Point, flatten, indices};
use crate::measure::{Builder, Measure};
use crate::mesh::Mesh;
use crate::quadrature::{Rule, Scheme};

/// Segments in 1D, counter-clockwise triangles and quadrilaterals in 2D, and tetrahedra and hexahedra in 3D.
///
/// In 3D they conform: two cells share a whole face, a whole edge, a vertex or nothing.
#[derive(Debug, Default)]
pub struct Drawing {
    /// The vertices.
    pub points: Vec<Point>,
    /// The vertices of each cell, in VTK's order.
    pub connectivity: Vec<u32>,
    /// Where each cell ends in `connectivity`.
    pub ends: Vec<u32>,
    /// Where to evaluate fields.
    pub measure: Measure,
    /// For each vertex, its index among the points of `measure`.
    pub samples: Vec<u32>,
}

const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]];

/// A drawing in the making.
struct Sketch<'a> {
    mesh: &'a Mesh,
    drawing: Drawing,
    known: FxHashMap<([i64; 3], Option<usize>), u32>,
    is_apart: bool,
    /// The cell at hand, its points, and the number of points before those.
    cell: usize,
    rule: Rule,
    sampled: usize,
}

impl Mesh {
    /// Splits each whole cell into `parts` along each axis, and the inside of each cut cell about as finely.
    pub fn drawing(&self, parts: usize) -> Drawing {
        self.drawing_of(0..self.cell_count(), parts, false).0
    }

    /// The same for some cells. If they are drawn `apart`, no two of them share a vertex.
    ///
    /// Also gives the vertices on a three-dimensional wall, some of them more than once.
    pub fn drawing_of(&self, cells: Range<usize>, parts: usize, is_apart: bool) -> (Drawing, Vec<u32>) {
        if self.grid().dim() == 3 && (self.has_wall() || self.top_level() > 0) {
            return Tetrahedra::draw(self, cells, parts, is_apart);
        }
        let mut measure = Builder::new(self, Scheme::Uniform(parts), None);
        let mut sketch = Sketch {
            mesh: self,
            drawing: Drawing::default(),
            known: FxHashMap::default(),
            is_apart,
            cell: 0,
            rule: Rule::default(),
            sampled: 0,
        };
        let whole = measure.whole_rule([1.0; 3]).points;
        for cell in cells {
            sketch.cell = cell;
            if self.is_cut(cell) {
                self.cut(cell).region().inside().iter().for_each(|trapezoid| sketch.add_trapezoid(trapezoid, parts));
            } else {
                sketch.add_block([0, 1, 2].map(|axis| if axis < self.grid().dim() { parts } else { 0 }), &whole);
            }
            let rule = std::mem::take(&mut sketch.rule);
            sketch.sampled += rule.points.len();
            measure.push(cell, self.is_cut(cell).then_some(rule));
        }
        (Drawing { measure: measure.measure, ..sketch.drawing }, Vec::new())
    }
}

impl Sketch<'_> {
    /// The vertex at a point of the cell. Each cell samples all of its own, so that whole cells can share one rule.
    fn vertex(&mut self, local: [f64; 3]) -> u32 {
        let key = (
            self.mesh.coordinates(self.cell, local).map(|at| (at * 1e11).round() as i64),
            self.is_apart.then_some(self.cell),
        );
        let next = self.drawing.points.len() as u32;
        let vertex = *self.known.entry(key).or_insert(next);
        if vertex == next {
            self.drawing.points.push(self.mesh.point(self.cell, local));
            self.drawing.samples.push((self.sampled + self.rule.points.len()) as u32);
        }
        self.rule.push(local, 1.0);
        vertex
    }

    /// Adds a cell without its repeated vertices, unless that leaves it flat.
    fn add_cell(&mut self, vertices: impl IntoIterator<Item = u32>) {
        let Drawing { connectivity, ends, .. } = &mut self.drawing;
        let start = connectivity.len();
        for vertex in vertices {
            if !connectivity[start..].contains(&vertex) {
                connectivity.push(vertex);
            }
        }
        if connectivity.len() - start > self.mesh.grid().dim() {
            ends.push(connectivity.len() as u32);
        } else {
            connectivity.truncate(start);
        }
    }

    /// Adds a lattice with so many divisions along each axis.
    fn add_block(&mut self, divisions: [usize; 3], points: &[[f64; 3]]) {
        let vertices = Vec::from_iter(points.iter().map(|&local| self.vertex(local)));
        for index in indices(divisions.map(|count| count.max(1))) {
            let at = |corner: &[usize; 3]| flatten([0, 1, 2].map(|a| index[a] + corner[a]), divisions.map(|d| d + 1));
            self.add_cell(CORNERS[..1 << self.mesh.grid().dim()].iter().map(|corner| vertices[at(corner)]));
        }
    }

    fn add_trapezoid(&mut self, trapezoid: &Trapezoid, parts: usize) {
        let width = (trapezoid.right[0] - trapezoid.left[0]).max(trapezoid.right[1] - trapezoid.left[1]);
        let [across, up] =
            [width, trapezoid.height()].map(|size| ((size * parts as f64).ceil() as usize).clamp(1, parts));
        let corner = |[i, j, _]: [usize; 3]| {
            let (y, [left, right]) = trapezoid.row(j as f64 / up as f64);
            [left + i as f64 / across as f64 * (right - left), y, 0.0]
        };
        self.add_block([across, up, 0], &Vec::from_iter(indices([across + 1, up + 1, 1]).map(corner)));
    }
}
