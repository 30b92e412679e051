//! What integrals run over: the volume, the wall, the sides of the box, and faces between cells.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::carve::{Fitter, Surface};
use crate::trim::{Interval, on_side, subtract};
use crate::{Mesh, Point, Rule, Scheme, Side};

/// Quadrature points in one cell, or on the face between two.
#[derive(Clone, Copy, Debug)]
pub struct Patch {
    /// The cell; of a face, the one on its lower side. That may stand for its [owner](Mesh::owner).
    pub cell: u32,
    /// The cell on the upper side of a face; otherwise `cell` again.
    pub neighbour: u32,
    /// The index of its rule. Whole cells of one size share one.
    pub rule: u32,
}

/// A set of patches.
#[derive(Clone, Debug, Default)]
pub struct Measure {
    /// The patches, in the order of their cells.
    pub patches: Vec<Patch>,
    /// Their points.
    pub rules: Vec<Rule>,
    /// If the patches are faces between cells, the axis that crosses them.
    pub across: Option<usize>,
    /// The normal along the axes of the grid, if it is the same at every point.
    pub normal: Option<[f64; 3]>,
}

impl Measure {
    /// Adds a cell with a rule of its own. A rule without points adds nothing.
    fn push(&mut self, cell: usize, rule: Rule) {
        if !rule.points.is_empty() {
            self.patches.push(Patch { cell: cell as u32, neighbour: cell as u32, rule: self.rules.len() as u32 });
            self.rules.push(rule);
        }
    }

    /// What `h` is on a patch of a graded or refined grid: the size across a face or a side of the box, on the wall the shortest
    /// edge of the cell, and inside it the longest.
    pub fn cell_size(&self, mesh: &Mesh, patch: &Patch) -> f64 {
        let [own, other] = [patch.cell, patch.neighbour].map(|cell| mesh.sizes(cell as usize));
        let edges = own.into_iter().take(mesh.grid().dim());
        match self.normal.and_then(|normal| normal.iter().position(|&n| n != 0.0)) {
            Some(axis) => (own[axis] + other[axis]) / 2.0,
            None if self.rules[patch.rule as usize].normals.is_empty() => edges.fold(0.0, f64::max),
            None => edges.fold(f64::INFINITY, f64::min),
        }
    }

    /// Whether there is a patch in every cell of the mesh.
    pub fn covers(&self, mesh: &Mesh) -> bool {
        self.across.is_none() && self.patches.iter().map(|patch| patch.cell as usize).eq(0..mesh.cell_count())
    }

    /// The patches that are wanted.
    pub fn only(&self, is_wanted: impl Fn(&Patch) -> bool) -> Self {
        let (mut part, mut numbers) =
            (Self { across: self.across, normal: self.normal, ..Self::default() }, FxHashMap::default());
        for patch in self.patches.iter().filter(|patch| is_wanted(patch)) {
            let rule = *numbers.entry(patch.rule).or_insert_with(|| {
                part.rules.push(self.rules[patch.rule as usize].clone());
                part.rules.len() as u32 - 1
            });
            part.patches.push(Patch { rule, ..*patch });
        }
        part
    }

    /// The number of points.
    pub fn point_count(&self) -> usize {
        self.patches.iter().map(|patch| self.rules[patch.rule as usize].points.len()).sum()
    }
}

/// Makes a measure over cells, or over one side of each.
pub(crate) struct Builder<'a> {
    mesh: &'a Mesh,
    line: Vec<(f64, f64)>,
    side: Option<Side>,
    /// The rule of the whole cells of each size.
    shared: FxHashMap<[u64; 3], u32>,
    pub measure: Measure,
}

impl<'a> Builder<'a> {
    pub fn new(mesh: &'a Mesh, scheme: Scheme, side: Option<Side>) -> Self {
        let measure = Measure { normal: side.map(Side::normal), ..Measure::default() };
        Self { mesh, line: scheme.line(), side, shared: FxHashMap::default(), measure }
    }

    pub fn whole_rule(&self, sizes: [f64; 3]) -> Rule {
        let is_free = |axis| axis < self.mesh.grid().dim() && self.side.is_none_or(|side| side.axis != axis);
        let fixed = [0, 1, 2].map(|axis| [(f64::from(self.side == Some(Side { axis, is_upper: true })), 1.0)]);
        let size = (0..3).filter(|&axis| is_free(axis)).map(|axis| sizes[axis]).product();
        Rule::tensor([0, 1, 2].map(|axis| if is_free(axis) { &self.line[..] } else { &fixed[axis][..] }), size)
    }

    /// Adds a cell with its own rule, or else whole.
    pub fn push(&mut self, cell: usize, own: Option<Rule>) {
        match own {
            Some(rule) => self.measure.push(cell, rule),
            None => self.push_whole(cell, cell),
        }
    }

    fn push_whole(&mut self, cell: usize, neighbour: usize) {
        let (sizes, next) = (self.mesh.sizes(cell), self.measure.rules.len() as u32);
        let rule = *self.shared.entry(sizes.map(f64::to_bits)).or_insert(next);
        if rule == next {
            self.measure.rules.push(self.whole_rule(sizes));
        }
        self.measure.patches.push(Patch { cell: cell as u32, neighbour: neighbour as u32, rule });
    }
}

/// A line of points, and one with twice as many.
///
/// Along a slanted line, a product of one polynomial for each axis has twice the degree. Straight pieces no larger than
/// a leaf make do with the plain line, as in the paper; the others get the double, and so are as exact as whole cells.
struct Lines {
    plain: Vec<(f64, f64)>,
    double: Vec<(f64, f64)>,
    leaf: f64,
}

impl Lines {
    /// `scale` is the size of the cell, in cells of the grid.
    fn along(&self, extent: [f64; 2], scale: f64, is_curved: bool) -> &[(f64, f64)] {
        let [width, height] = extent.map(|length| length * scale);
        let is_slanted = width.min(height) > crate::trim::ROUNDING;
        if is_curved || is_slanted && width.max(height) > self.leaf { &self.double } else { &self.plain }
    }
}

impl Mesh {
    fn lines(&self, scheme: Scheme) -> Lines {
        Lines { plain: scheme.line(), double: scheme.doubled(0).line(), leaf: self.leaf() * (1.0 + 1e-9) }
    }

    /// The inside of the shape.
    pub fn volume(&self, scheme: Scheme) -> Measure {
        let (lines, mut builder) = (self.lines(scheme), Builder::new(self, scheme, None));
        // One row fewer still integrates the product of two splines exactly between straight edges.
        let curved = scheme.doubled(1).line();
        let cut_rule = |cell, cut: &crate::trim::Cut| {
            let (mut rule, [dx, dy, _]) = (Rule::default(), self.sizes(cell));
            let mut add_row = |y: f64, height: f64, [left, right]: Interval| {
                let size = height * dy * (right - left) * dx;
                let points = lines.plain.iter().filter(|_| size > 0.0 || matches!(scheme, Scheme::Uniform(_)));
                points.for_each(|&(at, weight)| rule.push([left + at * (right - left), y, 0.0], weight * size));
            };
            for trapezoid in cut.trapezoids.iter().filter(|_| cut.bands.is_empty()) {
                for &(up, weight) in lines.along([trapezoid.slant(), trapezoid.height()], self.scale(cell), false) {
                    let (y, extent) = trapezoid.row(up);
                    add_row(y, weight * trapezoid.height(), extent);
                }
            }
            for band in &cut.bands {
                for &(up, weight) in
                    if band.is_curved() { &curved[..] } else { lines.along(band.extent(), self.scale(cell), false) }
                {
                    let (y, rise, extent) = band.row(up);
                    add_row(y, weight * rise, extent);
                }
            }
            rule
        };
        let fitter = Fitter::new(scheme);
        let own_rule = |cell: usize| match self.solid(cell) {
            Some(solid) => fitter.rule(solid, self.sizes(cell).iter().product()),
            None => cut_rule(cell, self.shape(cell)),
        };
        let rules: Vec<_> =
            (0..self.cell_count()).into_par_iter().map(|cell| self.is_cut(cell).then(|| own_rule(cell))).collect();
        rules.into_iter().enumerate().for_each(|(cell, rule)| builder.push(cell, rule));
        builder.measure
    }

    /// A [volume](Self::volume) with another scheme on its whole cells only.
    pub fn with_whole_cells(&self, volume: &Measure, scheme: Scheme) -> Measure {
        let mut builder = Builder::new(self, scheme, None);
        for &Patch { cell, rule, .. } in &volume.patches {
            builder.push(cell as usize, self.is_cut(cell as usize).then(|| volume.rules[rule as usize].clone()));
        }
        builder.measure
    }

    /// The immersed boundary.
    pub fn wall(&self, scheme: Scheme) -> Measure {
        self.wall_part(scheme, |_| true)
    }

    /// The outward normal, along the axes of the grid, of a wall with a tangent in the unit cell; and the true length
    /// of that tangent.
    pub(crate) fn wall_normal(&self, cell: usize, [run, rise]: [f64; 2]) -> ([f64; 3], f64) {
        let [dx, dy, _] = self.sizes(cell);
        let length = (run * dx).hypot(rise * dy);
        ([rise * dy / length, -run * dx / length, 0.0], length)
    }

    /// The pieces of the immersed boundary whose [labels](Self::label_wall) are wanted.
    pub fn wall_part(&self, scheme: Scheme, is_wanted: impl Fn(u32) -> bool) -> Measure {
        let (lines, mut measure) = (self.lines(scheme), Measure::default());
        let surface = Surface::new(scheme);
        for (cell, cut) in (0..self.cell_count()).filter_map(|cell| Some((cell, self.cut(cell)?))) {
            if let Some(solid) = &cut.solid {
                let triangles = solid.wall().filter(|own| is_wanted(own.0)).map(|own| own.1);
                measure.push(cell, surface.rule(triangles, self.sizes(cell)));
                continue;
            }
            let mut rule = Rule::default();
            for (arc, _) in cut.pieces().filter(|piece| is_wanted(piece.1)) {
                for &(at, weight) in lines.along(arc.extent(), self.scale(cell), arc.is_curved()) {
                    let [[x, y], tangent] = arc.at(at);
                    let (normal, length) = self.wall_normal(cell, tangent);
                    rule.push([x, y, 0.0], weight * length);
                    rule.normals.push(normal);
                }
            }
            measure.push(cell, rule);
        }
        measure
    }

    fn cells_on(&self, side: Side) -> impl Iterator<Item = usize> {
        (0..self.cell_count()).filter(move |&cell| !self.grid().is_periodic(side.axis) && self.is_on(cell, side))
    }

    /// The part of a side of the box that bounds the shape. It is empty if the side is periodic.
    pub fn side(&self, side: Side, scheme: Scheme) -> Measure {
        let (line, surface) = (scheme.line(), Surface::new(scheme));
        let cut_rule = |cell, cut: &crate::trim::Cut| {
            if let Some(solid) = &cut.solid {
                return Rule { normals: Vec::new(), ..surface.rule(solid.opening(side), self.sizes(cell)) };
            }
            let walled: Vec<_> = cut.walled.iter().filter(|walled| walled.0 == side).map(|walled| walled.1).collect();
            let mut rule = Rule::default();
            for [from, to] in subtract(self.inside_of_side(cell, side), &walled) {
                let length = (to - from) * self.sizes(cell)[1 - side.axis];
                line.iter()
                    .for_each(|&(at, weight)| rule.push(on_side(side, from + at * (to - from)), weight * length));
            }
            rule
        };
        let mut builder = Builder::new(self, scheme, Some(side));
        self.cells_on(side).for_each(|cell| builder.push(cell, self.cut(cell).map(|cut| cut_rule(cell, cut))));
        builder.measure
    }

    /// The whole faces of the active cells on a side of the box, also where they leave the shape.
    pub fn whole_side(&self, side: Side, scheme: Scheme) -> Measure {
        let mut builder = Builder::new(self, scheme, Some(side));
        self.cells_on(side).for_each(|cell| builder.push(cell, None));
        builder.measure
    }

    /// The whole faces between active cells that `axis` crosses; with `ghost`, only those of cut cells.
    pub fn faces(&self, axis: usize, ghost: bool, scheme: Scheme) -> Measure {
        let side = Side { axis, is_upper: true };
        let mut builder = Builder::new(self, scheme, Some(side));
        for [cell, other, across] in self.links().iter().map(|link| link.map(|i| i as usize)) {
            if across == axis && (!ghost || self.is_cut(self.owner(cell)) || self.is_cut(self.owner(other))) {
                builder.push_whole(cell, other);
            }
        }
        Measure { across: Some(axis), ..builder.measure }
    }

    /// Those of `points` that lie in active cells, with weight 1, and the indices of those.
    pub fn probes(&self, points: &[Point]) -> (Measure, Vec<usize>) {
        let found: Vec<_> =
            points.iter().enumerate().filter_map(|(i, &point)| Some((i, self.locate(point)?))).collect();
        let mut measure = Measure::default();
        for run in found.chunk_by(|a, b| a.1.0 == b.1.0) {
            let mut rule = Rule::default();
            run.iter().for_each(|&(_, (_, local))| rule.push(local, 1.0));
            measure.push(run[0].1.0, rule);
        }
        (measure, found.into_iter().map(|(i, _)| i).collect())
    }
}
