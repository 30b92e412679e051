//! Small flat cells that fill the straight pieces of the shape exactly, for pictures and VTK files.

use rustc_hash::FxHashMap;

use crate::grid::{flatten, indices};
use crate::measure::Builder;
use crate::trim::Trapezoid;
use crate::{Measure, Mesh, Point, Rule, Scheme};

/// Segments in 1D, counter-clockwise triangles and quadrilaterals in 2D, and hexahedra in 3D.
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

impl Mesh {
    /// Splits each whole cell into `parts` along each axis, and the inside of each cut cell about as finely.
    pub fn drawing(&self, parts: usize) -> Drawing {
        self.draw(parts, false)
    }

    /// The same, but no two cells of the mesh share a vertex.
    pub fn drawing_apart(&self, parts: usize) -> Drawing {
        self.draw(parts, true)
    }

    fn draw(&self, parts: usize, is_apart: bool) -> Drawing {
        let dim = self.grid().dim();
        let (mut measure, mut drawing) = (Builder::new(self, Scheme::Uniform(parts), None), Drawing::default());
        let whole = measure.whole_rule([1.0; 3]);
        let (mut known, mut sampled) = (FxHashMap::default(), 0);
        for cell in 0..self.cell_count() {
            let blocks = match self.is_cut(cell) {
                true => self.trapezoids(cell).iter().map(|trapezoid| lattice(trapezoid, parts)).collect(),
                false => vec![([0, 1, 2].map(|axis| if axis < dim { parts } else { 0 }), whole.points.clone())],
            };
            let mut own = Rule::default();
            for (divisions, points) in blocks {
                let vertex = |&local: &[f64; 3]| {
                    let key = (self.coordinates(cell, local).map(|at| (at * 1e11).round() as i64), is_apart.then_some(cell));
                    own.push(local, 1.0);
                    sampled += 1;
                    *known.entry(key).or_insert_with(|| {
                        drawing.points.push(self.point(cell, local));
                        drawing.samples.push(sampled - 1);
                        drawing.points.len() as u32 - 1
                    })
                };
                let vertices: Vec<u32> = points.iter().map(vertex).collect();
                for index in indices(divisions.map(|count| count.max(1))) {
                    let at = |corner: &[usize; 3]| {
                        flatten([0, 1, 2].map(|a| index[a] + corner[a]), divisions.map(|d| d + 1))
                    };
                    drawing.add_cell(CORNERS[..1 << dim].iter().map(|corner| vertices[at(corner)]), dim);
                }
            }
            measure.push(cell, self.is_cut(cell).then_some(own));
        }
        Drawing { measure: measure.measure, ..drawing }
    }
}

impl Drawing {
    /// Adds a cell without its repeated vertices, unless that leaves it flat.
    fn add_cell(&mut self, vertices: impl Iterator<Item = u32>, dim: usize) {
        let start = self.connectivity.len();
        for vertex in vertices {
            if !self.connectivity[start..].contains(&vertex) {
                self.connectivity.push(vertex);
            }
        }
        if self.connectivity.len() - start > dim {
            self.ends.push(self.connectivity.len() as u32);
        } else {
            self.connectivity.truncate(start);
        }
    }
}

/// The divisions of a trapezoid along each axis, and their corners.
fn lattice(trapezoid: &Trapezoid, parts: usize) -> ([usize; 3], Vec<[f64; 3]>) {
    let width = (trapezoid.right[0] - trapezoid.left[0]).max(trapezoid.right[1] - trapezoid.left[1]);
    let [across, up] = [width, trapezoid.height()].map(|size| ((size * parts as f64).ceil() as usize).clamp(1, parts));
    let corner = |[i, j, _]: [usize; 3]| {
        let (y, [left, right]) = trapezoid.row(j as f64 / up as f64);
        [left + i as f64 / across as f64 * (right - left), y, 0.0]
    };
    ([across, up, 0], indices([across + 1, up + 1, 1]).map(corner).collect())
}
