//! What integrals run over: the volume, the wall, the sides of the box, and faces between cells.

use crate::trim::{Segment, on_side, subtract};
use crate::{Mesh, Point, Rule, Scheme, Side};

/// Quadrature points in one cell, or on the face between two.
#[derive(Clone, Copy, Debug)]
pub struct Patch {
    /// The cell; of a face, the one on its lower side.
    pub cell: u32,
    /// The cell on the upper side of a face; otherwise `cell` again.
    pub neighbour: u32,
    /// The index of its rule. Whole cells share one.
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
    /// A measure whose first rule is the one that whole cells share.
    pub(crate) fn sharing(rule: Rule) -> Self {
        Self { rules: vec![rule], ..Self::default() }
    }

    /// Adds a cell with its own rule, or with the shared one. A rule without points adds nothing.
    pub(crate) fn push(&mut self, cell: usize, own: Option<Rule>) {
        if own.as_ref().is_none_or(|rule| !rule.points.is_empty()) {
            let rule = if own.is_some() { self.rules.len() as u32 } else { 0 };
            self.patches.push(Patch { cell: cell as u32, neighbour: cell as u32, rule });
            self.rules.extend(own);
        }
    }

    /// Whether there is a patch in every cell of the mesh.
    pub fn covers(&self, mesh: &Mesh) -> bool {
        self.across.is_none() && self.patches.iter().map(|patch| patch.cell as usize).eq(0..mesh.cell_count())
    }

    /// The number of points.
    pub fn point_count(&self) -> usize {
        self.patches.iter().map(|patch| self.rules[patch.rule as usize].points.len()).sum()
    }
}

/// A line of points, and one with twice as many.
///
/// Along a slanted line, a product of one polynomial for each axis has twice the degree. Pieces no larger than a leaf
/// make do with the plain line, as in the paper; larger ones get the double, and so are as exact as whole cells.
struct Lines {
    plain: Vec<(f64, f64)>,
    double: Vec<(f64, f64)>,
    leaf: f64,
}

impl Lines {
    fn along(&self, [width, height]: [f64; 2]) -> &[(f64, f64)] {
        let is_slanted = width.min(height) > crate::trim::ROUNDING;
        if is_slanted && width.max(height) > self.leaf { &self.double } else { &self.plain }
    }
}

impl Mesh {
    fn lines(&self, scheme: Scheme) -> Lines {
        Lines { plain: scheme.line(), double: scheme.doubled().line(), leaf: self.leaf() * (1.0 + 1e-9) }
    }

    /// The rule of a whole cell, or of one of its sides.
    pub(crate) fn whole_rule(&self, scheme: Scheme, side: Option<Side>) -> Rule {
        let (line, spacing) = (scheme.line(), self.grid().spacing());
        let is_free = |axis| axis < self.grid().dim() && side.is_none_or(|side| side.axis != axis);
        let fixed = [0, 1, 2].map(|axis| [(f64::from(side == Some(Side { axis, is_upper: true })), 1.0)]);
        let size = (0..3).filter(|&axis| is_free(axis)).map(|axis| spacing[axis]).product();
        Rule::tensor([0, 1, 2].map(|axis| if is_free(axis) { &line[..] } else { &fixed[axis][..] }), size)
    }

    /// The inside of the shape.
    pub fn volume(&self, scheme: Scheme) -> Measure {
        let (lines, [dx, dy, _]) = (self.lines(scheme), self.grid().spacing());
        let cut_rule = |cell| {
            let mut rule = Rule::default();
            for trapezoid in self.trapezoids(cell) {
                for &(up, row_weight) in lines.along([trapezoid.slant(), trapezoid.height()]) {
                    let (y, [left, right]) = trapezoid.row(up);
                    let size = row_weight * trapezoid.height() * dy * (right - left) * dx;
                    lines
                        .plain
                        .iter()
                        .for_each(|&(at, weight)| rule.push([left + at * (right - left), y, 0.0], weight * size));
                }
            }
            rule
        };
        let mut measure = Measure::sharing(self.whole_rule(scheme, None));
        (0..self.cell_count()).for_each(|cell| measure.push(cell, self.is_cut(cell).then(|| cut_rule(cell))));
        measure
    }

    /// The immersed boundary.
    pub fn wall(&self, scheme: Scheme) -> Measure {
        self.wall_part(scheme, |_| true)
    }

    /// The outward normal of a piece of wall, along the axes of the grid, and its length.
    pub(crate) fn wall_normal(&self, [[x0, y0], [x1, y1]]: Segment) -> ([f64; 3], f64) {
        let [dx, dy, _] = self.grid().spacing();
        let length = ((x1 - x0) * dx).hypot((y1 - y0) * dy);
        ([(y1 - y0) * dy / length, -(x1 - x0) * dx / length, 0.0], length)
    }

    /// The pieces of the immersed boundary whose [labels](Self::label_wall) are wanted.
    pub fn wall_part(&self, scheme: Scheme, is_wanted: impl Fn(u32) -> bool) -> Measure {
        let (lines, mut measure) = (self.lines(scheme), Measure::default());
        for (cell, cut) in (0..self.cell_count()).filter_map(|cell| Some((cell, self.cut(cell)?))) {
            let mut rule = Rule::default();
            for (segment @ [[x0, y0], [x1, y1]], _) in cut.pieces().filter(|piece| is_wanted(piece.1)) {
                let (run, rise, (normal, length)) = (x1 - x0, y1 - y0, self.wall_normal(segment));
                for &(at, weight) in lines.along([run.abs(), rise.abs()]) {
                    rule.push([x0 + at * run, y0 + at * rise, 0.0], weight * length);
                    rule.normals.push(normal);
                }
            }
            measure.push(cell, Some(rule));
        }
        measure
    }

    fn cells_on(&self, side: Side) -> impl Iterator<Item = usize> {
        let grid = self.grid();
        (0..self.cell_count()).filter(move |&cell| !grid.is_periodic(side.axis) && grid.is_on(self.index(cell), side))
    }

    /// The part of a side of the box that bounds the shape. It is empty if the side is periodic.
    pub fn side(&self, side: Side, scheme: Scheme) -> Measure {
        let line = scheme.line();
        let cut_rule = |cell, cut: &crate::trim::Cut| {
            let walled: Vec<_> = cut.walled.iter().filter(|walled| walled.0 == side).map(|walled| walled.1).collect();
            let mut rule = Rule::default();
            for [from, to] in subtract(self.inside_of_side(cell, side), &walled) {
                let length = (to - from) * self.grid().spacing()[1 - side.axis];
                line.iter()
                    .for_each(|&(at, weight)| rule.push(on_side(side, from + at * (to - from)), weight * length));
            }
            rule
        };
        let mut measure =
            Measure { normal: Some(side.normal()), ..Measure::sharing(self.whole_rule(scheme, Some(side))) };
        self.cells_on(side).for_each(|cell| measure.push(cell, self.cut(cell).map(|cut| cut_rule(cell, cut))));
        measure
    }

    /// The whole faces of the active cells on a side of the box, also where they leave the shape.
    pub fn whole_side(&self, side: Side, scheme: Scheme) -> Measure {
        let mut measure =
            Measure { normal: Some(side.normal()), ..Measure::sharing(self.whole_rule(scheme, Some(side))) };
        self.cells_on(side).for_each(|cell| measure.push(cell, None));
        measure
    }

    /// The whole faces between active cells that `axis` crosses; with `ghost`, only those of cut cells.
    pub fn faces(&self, axis: usize, ghost: bool, scheme: Scheme) -> Measure {
        let side = Side { axis, is_upper: true };
        let face = |cell| {
            let other =
                self.neighbour(cell, side).filter(|&other| !ghost || self.is_cut(cell) || self.is_cut(other))?;
            Some(Patch { cell: cell as u32, neighbour: other as u32, rule: 0 })
        };
        Measure {
            patches: (0..self.cell_count()).filter_map(face).collect(),
            rules: vec![self.whole_rule(scheme, Some(side))],
            across: Some(axis),
            normal: Some(side.normal()),
        }
    }

    /// Those of `points` that lie in active cells, with weight 1, and the indices of those.
    pub fn probes(&self, points: &[Point]) -> (Measure, Vec<usize>) {
        let found: Vec<_> =
            points.iter().enumerate().filter_map(|(i, &point)| Some((i, self.locate(point)?))).collect();
        let mut measure = Measure::default();
        for run in found.chunk_by(|a, b| a.1.0 == b.1.0) {
            let mut rule = Rule::default();
            run.iter().for_each(|&(_, (_, local))| rule.push(local, 1.0));
            measure.push(run[0].1.0, Some(rule));
        }
        (measure, found.into_iter().map(|(i, _)| i).collect())
    }
}
