//! Fills a cut or refined three-dimensional mesh with tetrahedra that conform.
//!
//! A whole cell is divided into cubes, and a cut one into the pieces of its leaves. Each of those is a cone over the
//! triangles of its faces. These depend on the face alone, so the two sides of it agree:
//!
//! - a square whose centre is a vertex of smaller neighbours is quartered;
//! - one with such *hanging* vertices on its edges only is a fan around its centre;
//! - any other polygon is a fan from its lowest vertex.
//!
//! Places are counted in the smallest cubes, so that all cells work them out to the same bits.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Drawing;
use crate::cut::{Piece, Triangle, Vector, cone, mean};
use crate::grid::{Side, indices};
use crate::measure::Builder;
use crate::mesh::Mesh;
use crate::quadrature::{Rule, Scheme};

/// The tip of a cone keeps this far from the faces of its leaf, so that no tetrahedron is flat.
const INSET: f64 = 1e-7;

type Key = [u64; 3];

fn key(place: Vector) -> Key {
    [place.x, place.y, place.z].map(|x| (x + 0.0).to_bits())
}

/// How the cells of a mesh are divided into cubes.
#[derive(Clone, Copy)]
struct Lattice<'a> {
    mesh: &'a Mesh,
    /// The cubes along the edge of a whole cell, unless that makes them smaller than the leaves.
    parts: usize,
    /// The smallest cubes along the edge of a cell of the grid.
    finest: usize,
}

impl<'a> Lattice<'a> {
    fn new(mesh: &'a Mesh, parts: usize) -> Self {
        let parts = 1 << parts.max(1).ilog2();
        Self { mesh, parts, finest: if mesh.has_wall() { 1 << mesh.depth() } else { parts << mesh.top_level() } }
    }

    fn width(&self, cell: usize) -> usize {
        self.finest >> self.mesh.level(cell)
    }

    fn origin(&self, cell: usize) -> Vector {
        Vector::from(self.mesh.index(cell).map(|i| (i * self.width(cell)) as f64))
    }

    /// The cubes along the edge of a cell.
    fn divisions(&self, cell: usize) -> usize {
        self.mesh.cut(cell).polyhedron().map_or(self.parts.min(self.width(cell)), |polyhedron| polyhedron.size)
    }

    /// The width of the cubes of a cell.
    fn step(&self, cell: usize) -> f64 {
        (self.width(cell) / self.divisions(cell)) as f64
    }

    fn place(&self, cell: usize, index: [usize; 3]) -> Vector {
        self.origin(cell) + self.step(cell) * Vector::from(index.map(|i| i as f64))
    }

    /// The vertices that may hang on the faces and edges of larger cubes.
    fn hanging(&self) -> FxHashSet<Key> {
        let cells = 0..self.mesh.cell_count();
        let largest = cells.clone().map(|cell| self.step(cell)).fold(0.0, f64::max);
        let on_faces = |cell: usize| {
            let last = self.divisions(cell);
            let outer = indices([last + 1; 3]).filter(move |index| index.contains(&0) || index.contains(&last));
            outer.map(move |index| key(self.place(cell, index)))
        };
        cells.filter(|&cell| self.step(cell) < largest).flat_map(on_faces).collect()
    }
}

pub(super) struct Tetrahedra<'a> {
    lattice: Lattice<'a>,
    hanging: FxHashSet<Key>,
    known: FxHashMap<Key, u32>,
    drawing: Drawing,
    on_wall: Vec<u32>,
    /// The cell at hand, its points, and the number of points before those.
    cell: usize,
    rule: Rule,
    sampled: usize,
}

impl<'a> Tetrahedra<'a> {
    /// See [`Mesh::drawing_of`].
    pub fn draw(mesh: &'a Mesh, cells: Range<usize>, parts: usize, is_apart: bool) -> (Drawing, Vec<u32>) {
        let lattice = Lattice::new(mesh, parts);
        let mut measure = Builder::new(mesh, Scheme::Uniform(lattice.parts), None);
        let mut this = Self {
            lattice,
            hanging: if is_apart { FxHashSet::default() } else { lattice.hanging() },
            known: FxHashMap::default(),
            drawing: Drawing::default(),
            on_wall: Vec::new(),
            cell: 0,
            rule: Rule::default(),
            sampled: 0,
        };
        for cell in cells {
            this.cell = cell;
            if is_apart {
                this.known.clear();
            }
            match mesh.cut(cell).polyhedron() {
                Some(polyhedron) => polyhedron.pieces.iter().for_each(|piece| this.add_piece(piece)),
                None => this.add_whole_cell(),
            }
            let rule = std::mem::take(&mut this.rule);
            this.sampled += rule.points.len();
            let is_plain = mesh.cut(cell).polyhedron().is_none()
                && lattice.divisions(cell) == lattice.parts
                && rule.points.len() == (lattice.parts + 1).pow(3);
            measure.push(cell, (!is_plain).then_some(rule));
        }
        (Drawing { measure: measure.measure, ..this.drawing }, this.on_wall)
    }

    /// Adds a point to those at which the cell at hand is evaluated, and gives the vertex there.
    fn sample(&mut self, place: Vector) -> u32 {
        let local = ((place - self.lattice.origin(self.cell)) / self.lattice.width(self.cell) as f64).into();
        let next = self.drawing.points.len() as u32;
        let vertex = *self.known.entry(key(place)).or_insert(next);
        if vertex == next {
            self.drawing.points.push(self.lattice.mesh.point(self.cell, local));
            self.drawing.samples.push((self.sampled + self.rule.points.len()) as u32);
        }
        self.rule.push(local, 1.0);
        vertex
    }

    fn vertex(&mut self, place: Vector) -> u32 {
        self.known.get(&key(place)).copied().unwrap_or_else(|| self.sample(place))
    }

    fn add_cone(&mut self, tip: Vector, triangles: &[Triangle]) {
        let tip = self.vertex(tip);
        for &[a, b, c] in triangles {
            let base = [a, c, b].map(|place| self.vertex(place));
            if !base.contains(&tip) {
                self.drawing.connectivity.extend(base.into_iter().chain([tip]));
                self.drawing.ends.push(self.drawing.connectivity.len() as u32);
            }
        }
    }

    /// It samples all corners of its cubes, so that the cells without hanging vertices can share one rule.
    fn add_whole_cell(&mut self) {
        let lattice = self.lattice;
        let cell = self.cell;
        for index in indices([lattice.divisions(cell) + 1; 3]) {
            self.sample(lattice.place(cell, index));
        }
        indices([lattice.divisions(cell); 3]).for_each(|index| self.add_cube(lattice.place(cell, index)));
    }

    /// Without hanging vertices, these are the six tetrahedra of Kuhn's triangulation.
    fn add_cube(&mut self, lower: Vector) {
        let width = self.lattice.step(self.cell);
        let mut faces = [Vec::new(), Vec::new()];
        for side in Side::all(3) {
            let along = |turn: usize| Vector::ith((side.axis + turn) % 3, width);
            match side.is_upper {
                true => self.add_square(lower + along(0), [along(1), along(2)], &mut faces[1]),
                false => self.add_square(lower, [along(2), along(1)], &mut faces[0]),
            }
        }
        if faces.iter().all(|triangles| triangles.len() == 6) {
            self.add_cone(lower, &faces[1]);
        } else {
            self.add_cone(lower.add_scalar(width / 2.0), &faces.concat());
        }
    }

    /// Adds the triangles of a square, which turn from its first edge to its second.
    fn add_square(&self, lower: Vector, [u, v]: [Vector; 2], triangles: &mut Vec<Triangle>) {
        let centre = lower + (u + v) / 2.0;
        if self.hanging.contains(&key(centre)) {
            for corner in [lower, lower + u / 2.0, lower + v / 2.0, centre] {
                self.add_square(corner, [u / 2.0, v / 2.0], triangles);
            }
            return;
        }
        let corners = [lower, lower + u, lower + u + v, lower + v];
        let mut outline = Vec::new();
        (0..4).for_each(|i| self.add_edge(corners[i], corners[(i + 1) % 4], &mut outline));
        triangles.extend(if outline.len() == 4 { fan_from_lowest(outline) } else { fan_around(centre, &outline) });
    }

    /// Adds the vertices along an edge, without its end.
    fn add_edge(&self, from: Vector, to: Vector, outline: &mut Vec<Vector>) {
        let middle = (from + to) / 2.0;
        if self.hanging.contains(&key(middle)) {
            self.add_edge(from, middle, outline);
            self.add_edge(middle, to, outline);
        } else {
            outline.push(from);
        }
    }

    fn add_piece(&mut self, piece: &Piece) {
        let lower = self.lattice.place(self.cell, piece.leaf.map(usize::from));
        let placed = |polygon: &[Vector]| distinct(polygon.iter().map(|point| lower + point).collect());
        let mut hull = Vec::new();
        let mut wall = Vec::new();
        for side in Side::all(3).filter(|_| piece.crossings.is_some() || piece.walled != 0) {
            for face in piece.faces(side) {
                let triangles = fan_from_lowest(placed(&face.vertices));
                if piece.is_walled(side, &face) {
                    wall.extend(triangles.as_flattened());
                }
                hull.extend(triangles);
            }
        }
        if let Some(crossings) = &piece.crossings {
            let apex = |outline: &[Vector], raised: Option<Vector>| {
                lower + raised.unwrap_or_else(|| mean(outline)).map(|x| x.clamp(INSET, 1.0 - INSET))
            };
            let loops = piece.loops().zip(&crossings.apexes);
            let fans = loops.map(|(outline, &raised)| fan_around(apex(&outline, raised), &placed(&outline)));
            let fans = Vec::from_iter(fans.filter(|fan| !fan.is_empty()));
            let tip = self.add_crossed_piece(lower, hull, &fans);
            let drawn = fans.iter().flatten().flatten().filter(|&&place| self.known.contains_key(&key(place)));
            wall.extend(drawn.chain(&tip));
        } else {
            self.add_cube(lower);
        }
        self.on_wall.extend(wall.into_iter().filter_map(|place| self.known.get(&key(place))));
    }

    /// Fills the space between some triangles on the faces of a leaf, and a fan for each sheet of wall in it. Gives the
    /// tip of the cone, if that is on the wall.
    fn add_crossed_piece(&mut self, lower: Vector, mut hull: Vec<Triangle>, fans: &[Vec<Triangle>]) -> Option<Vector> {
        // Any point in a leaf sees all of its faces, so the apex of the only sheet does.
        if let [fan] = fans {
            self.add_cone(fan[0][0], &hull);
            return Some(fan[0][0]);
        }
        let sheets = fans.concat();
        let sees_sheets = |tip: &Vector| sheets.iter().all(|triangle| cone(triangle.map(|point| point - tip)) > 0.0);
        let mut tips =
            indices([7; 3]).map(|index| lower + Vector::from(index.map(|i| [4, 3, 5, 2, 6, 1, 7][i] as f64)) / 8.0);
        match tips.find(sees_sheets) {
            Some(tip) => {
                hull.extend(sheets);
                self.add_cone(tip, &hull);
                None
            }
            // The sheets are drawn together in one point.
            None => {
                let tip = mean(&Vec::from_iter(fans.iter().map(|fan| fan[0][0])));
                self.add_cone(tip, &hull);
                Some(tip)
            }
        }
    }
}

/// A polygon without the vertices that repeat their neighbour; nothing if it then has no area.
fn distinct(mut polygon: Vec<Vector>) -> Vec<Vector> {
    polygon.dedup();
    if polygon.first() == polygon.last() {
        polygon.pop();
    }
    if polygon.len() < 3 { Vec::new() } else { polygon }
}

fn fan_around(centre: Vector, polygon: &[Vector]) -> Vec<Triangle> {
    (0..polygon.len()).map(|i| [centre, polygon[i], polygon[(i + 1) % polygon.len()]]).collect()
}

fn fan_from_lowest(mut polygon: Vec<Vector>) -> Vec<Triangle> {
    let Some(lowest) = (0..polygon.len()).min_by_key(|&i| key(polygon[i])) else { return Vec::new() };
    polygon.rotate_left(lowest);
    (2..polygon.len()).map(|i| [polygon[0], polygon[i - 1], polygon[i]]).collect()
}
