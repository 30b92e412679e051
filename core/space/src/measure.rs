//! What integrals run over: the volume, the wall, the sides of the box, and faces between cells.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::cut::CutQuadrature;
use crate::grid::{Point, Side};
use crate::mesh::Mesh;
use crate::quadrature::{Rule, Scheme};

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

/// A domain of integration with its quadrature points: ∫ f ≈ Σ over patches, Σ over their points, of weight × f.
///
/// ```
/// use cutform_space::{Grid, Mesh, Scheme};
///
/// let mesh = Mesh::whole(Grid::new(&[0.0; 2], &[1.0; 2], &[4; 2]));
/// let volume = mesh.volume(Scheme::Gauss(2));
/// let mut integral = 0.0;
/// for patch in &volume.patches {
///     let rule = &volume.rules[patch.rule as usize];
///     for (&local, weight) in rule.points.iter().zip(&rule.weights) {
///         integral += weight * mesh.point(patch.cell as usize, local)[0].powi(3);
///     }
/// }
/// assert!((integral - 0.25).abs() < 1e-14);
/// ```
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

    /// What `h` is on a patch of a graded or refined grid: the size across a face or a side of the box, on the wall the
    /// shortest edge of the cell, and inside it the longest.
    pub fn cell_size(&self, mesh: &Mesh, patch: &Patch) -> f64 {
        let [lower, upper] = [patch.cell, patch.neighbour].map(|cell| mesh.sizes(cell as usize));
        let edges = lower.into_iter().take(mesh.grid().dim());
        match self.normal.and_then(|normal| normal.iter().position(|&n| n != 0.0)) {
            Some(axis) => (lower[axis] + upper[axis]) / 2.0,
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
        let mut part = Self { across: self.across, normal: self.normal, ..Self::default() };
        let mut numbers = FxHashMap::default();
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
    pub fn push(&mut self, cell: usize, rule: Option<Rule>) {
        match rule {
            Some(rule) => self.measure.push(cell, rule),
            None => self.push_whole(cell, cell),
        }
    }

    fn push_whole(&mut self, cell: usize, neighbour: usize) {
        let sizes = self.mesh.sizes(cell);
        let next = self.measure.rules.len() as u32;
        let rule = *self.shared.entry(sizes.map(f64::to_bits)).or_insert(next);
        if rule == next {
            self.measure.rules.push(self.whole_rule(sizes));
        }
        self.measure.patches.push(Patch { cell: cell as u32, neighbour: neighbour as u32, rule });
    }
}

impl Mesh {
    fn cut_quadrature(&self, scheme: Scheme) -> CutQuadrature<'_> {
        CutQuadrature::new(self.topology(), scheme, self.leaf())
    }

    /// The inside of the shape.
    pub fn volume(&self, scheme: Scheme) -> Measure {
        let quadrature = self.cut_quadrature(scheme);
        let rules: Vec<_> =
            (0..self.cell_count()).into_par_iter().map(|cell| quadrature.volume(cell, self.cut(cell))).collect();
        let mut builder = Builder::new(self, scheme, None);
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

    /// The pieces of the immersed boundary whose [labels](Self::label_wall) are wanted.
    pub fn wall_part(&self, scheme: Scheme, is_wanted: impl Fn(u32) -> bool) -> Measure {
        let quadrature = self.cut_quadrature(scheme);
        let mut measure = Measure::default();
        (0..self.cell_count()).for_each(|cell| measure.push(cell, quadrature.wall(cell, self.cut(cell), &is_wanted)));
        measure
    }

    fn cells_on(&self, side: Side) -> impl Iterator<Item = usize> {
        let is_open = !self.grid().is_periodic(side.axis);
        (0..self.cell_count()).filter(move |&cell| is_open && self.topology().is_on(cell, side))
    }

    /// The part of a side of the box that bounds the shape. It is empty if the side is periodic.
    pub fn side(&self, side: Side, scheme: Scheme) -> Measure {
        let quadrature = self.cut_quadrature(scheme);
        let mut builder = Builder::new(self, scheme, Some(side));
        self.cells_on(side).for_each(|cell| builder.push(cell, quadrature.side(cell, self.cut(cell), side)));
        builder.measure
    }

    /// The whole faces of the active cells on a side of the box, also where they leave the shape.
    pub fn whole_side(&self, side: Side, scheme: Scheme) -> Measure {
        let mut builder = Builder::new(self, scheme, Some(side));
        self.cells_on(side).for_each(|cell| builder.push(cell, None));
        builder.measure
    }

    /// The whole faces between active cells that `axis` crosses; with `ghost`, only those of cut cells.
    ///
    /// The first are for the skeleton penalty of Hoang, Verhoosel, Auricchio, van Brummelen and Reali (2018), Comput.
    /// Methods Appl. Mech. Eng. 337. The second are for the ghost penalty of Burman (2010), C. R. Math. 348.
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

    /// What lies inside the shape of the faces between active cells that `axis` crosses, as the fluxes of a discontinuous
    /// Galerkin method need.
    pub fn inner_faces(&self, axis: usize, scheme: Scheme) -> Measure {
        let quadrature = self.cut_quadrature(scheme);
        let mut builder = Builder::new(self, scheme, Some(Side { axis, is_upper: true }));
        for [cell, other, _] in
            self.links().iter().filter(|link| link[2] as usize == axis).map(|link| link.map(|i| i as usize))
        {
            // A cell may meet several parts of its neighbour, and one that stands for a coarser cell has no cut.
            let leaves = [(cell, true), (other, false)].into_iter().filter(|&(cell, _)| self.owner(cell) == cell);
            let openings =
                leaves.filter_map(|(cell, is_upper)| quadrature.side(cell, self.cut(cell), Side { axis, is_upper }));
            let size = |rule: &Rule| rule.weights.iter().sum::<f64>();
            match openings.min_by(|a, b| size(a).total_cmp(&size(b))) {
                None => builder.push_whole(cell, other),
                Some(rule) if rule.points.is_empty() => {}
                Some(mut rule) => {
                    rule.points.iter_mut().for_each(|point| point[axis] = 1.0);
                    let Measure { patches, rules, .. } = &mut builder.measure;
                    patches.push(Patch { cell: cell as u32, neighbour: other as u32, rule: rules.len() as u32 });
                    rules.push(rule);
                }
            }
        }
        Measure { across: Some(axis), ..builder.measure }
    }

    /// Those of `points` that lie in active cells, with weight 1, and the indices of those.
    pub fn probes(&self, points: &[Point]) -> (Measure, Vec<usize>) {
        let (found, located): (Vec<usize>, Vec<_>) =
            points.iter().enumerate().filter_map(|(i, &point)| Some((i, self.locate(point)?))).unzip();
        let mut measure = Measure::default();
        for run in located.chunk_by(|(a, _), (b, _)| a == b) {
            let (cell, _) = run[0];
            let mut rule = Rule::default();
            run.iter().for_each(|&(_, local)| rule.push(local, 1.0));
            measure.push(cell, rule);
        }
        (measure, found)
    }
}
