//! Strong Dirichlet conditions, on the sides of the box.
//!
//! At each spline on a fixed side, some directions among a field's components are prescribed: all of them for
//! `fix u = g`, one for `fix dot(u, n) = 0`. With P the projector on those, the equations r become (1 − P) r and the
//! condition P δu = 0, so an oblique side needs no other treatment than a straight one.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Integral, Pattern};
use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_form::Symbol;
use cutform_space::{Scheme, Side};
use nalgebra::{DMatrix, DVector};

use crate::discretisation::Discretisation;
use crate::sides::side_named;

/// The unknowns of one field at one spline, and the projector on their prescribed directions.
#[derive(Clone, Debug)]
struct Node {
    unknowns: Vec<usize>,
    fixed: DMatrix<f64>,
    free: DMatrix<f64>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Constraints {
    nodes: Vec<Node>,
}

/// A problem's `fix` declarations, compiled.
#[derive(Debug, Default)]
pub(crate) struct Dirichlet {
    pub constraints: Constraints,
    /// The components of each field that has a condition; in a div- or curl-conforming space, each by itself.
    pub fields: Vec<Range<usize>>,
    /// Their zero is the projection of the prescribed values on the whole box faces of the active cells. On the
    /// trimmed parts of those faces alone it would be ill-conditioned.
    pub projection: Vec<Integral>,
}

/// Adds a direction to a projector, and says whether it was new.
fn widen(projector: &mut DMatrix<f64>, direction: &DVector<f64>) -> bool {
    let rest = direction - &*projector * direction;
    let is_new = rest.norm() > 1e-9 * direction.norm();
    if is_new {
        *projector += &rest * rest.transpose() / rest.norm_squared();
    }
    is_new
}

impl Dirichlet {
    pub fn new(discretisation: &mut Discretisation) -> Result<Self> {
        let model = discretisation.model();
        let dofs = discretisation.dofs();
        let mut projectors: BTreeMap<(usize, usize), DMatrix<f64>> = BTreeMap::new();
        let mut on_sides: Vec<(usize, Side, DMatrix<f64>, &Span)> = Vec::new();
        let mut terms = Vec::new();
        for fix in &model.fixes {
            let components = &model.fields[fix.field].components;
            let span = &fix.projection.span;
            let Some(side) = fix.projection.region.name().and_then(side_named) else {
                if dofs.mesh().wall(Scheme::Gauss(1)).patches.is_empty() {
                    continue;
                }
                return Err(Diagnostic::new("`fix` cannot be applied to the wall, which follows no grid line")
                    .at(span)
                    .help("impose the value weakly, by Nitsche's method; the shipped conditions do so by default"));
            };
            if dofs.mesh().side(side, Scheme::Gauss(1)).patches.is_empty() {
                continue;
            }
            let normal = |symbol| {
                if let Symbol::Normal(axis) = symbol {
                    side.normal()[usize::from(axis)]
                } else {
                    dofs.mesh().grid().cell_size()
                }
            };
            let mut of_fix = DMatrix::zeros(components.len(), components.len());
            fix.rows.iter().for_each(|row| _ = widen(&mut of_fix, &DVector::from(model.evaluate(row, normal))));

            let mut together = of_fix.clone();
            for (_, _, other, place) in
                on_sides.iter().filter(|&&(field, other, ..)| field == fix.field && other == side)
            {
                let rank = together.trace() + other.trace();
                other
                    .column_iter()
                    .filter(|column| column.norm() > 1e-6)
                    .for_each(|column| _ = widen(&mut together, &column.into()));
                if together.trace() < rank - 0.5 {
                    let name = fix.projection.region.name().unwrap_or_default();
                    return Err(Diagnostic::new(format!(
                        "`{}` is fixed twice on `{name}`",
                        model.fields[fix.field].name
                    ))
                    .at(span)
                    .label(place, "and here")
                    .help("keep one of the two conditions"));
                }
            }
            // Components with splines of their own are prescribed one by one.
            let width = if dofs.share_a_space(components) { components.len() } else { 1 };
            if width == 1 && (&of_fix - DMatrix::from_diagonal(&of_fix.diagonal())).norm() > 1e-9 {
                return Err(Diagnostic::new("in this space, `fix` can only prescribe components along the axes")
                    .at(span)
                    .help("impose the value weakly, by Nitsche's method"));
            }
            for first in components.clone().step_by(width) {
                let block = of_fix.view((first - components.start, first - components.start), (width, width));
                for function in dofs.space(first).on_side(side) {
                    let projector = projectors.entry((first, function)).or_insert_with(|| DMatrix::zeros(width, width));
                    block
                        .column_iter()
                        .filter(|column| column.norm() > 1e-6)
                        .for_each(|column| _ = widen(projector, &column.into()));
                }
            }
            on_sides.push((fix.field, side, of_fix, span));
            terms.push(fix.projection.clone());
        }

        let mut constraints = Constraints::default();
        let mut fields = Vec::new();
        for ((first, function), projector) in projectors.into_iter().filter(|(_, projector)| projector.trace() > 0.5) {
            let components = first..first + projector.nrows();
            constraints.add(components.clone().map(|component| dofs.start(component) + function).collect(), projector);
            fields.push(components);
        }
        fields.dedup();
        let projection = discretisation.integrals_over(&terms, |this, region| {
            let side = region.name().and_then(side_named);
            side.map(|side| Arc::new(this.mesh().whole_side(side, this.scheme()))).into_iter().collect()
        })?;
        Ok(Self { constraints, fields, projection })
    }

    /// The number of unknowns that they prescribe.
    pub fn count(&self) -> usize {
        self.constraints.nodes.iter().map(|node| node.fixed.trace().round() as usize).sum()
    }
}

impl Constraints {
    fn add(&mut self, unknowns: Vec<usize>, projector: DMatrix<f64>) {
        let fixed = projector.map(|entry| if (entry - entry.round()).abs() < 1e-14 { entry.round() } else { entry });
        self.nodes.push(Node { free: DMatrix::identity(unknowns.len(), unknowns.len()) - &fixed, unknowns, fixed });
    }

    /// Holds one unknown at its present value.
    pub fn pin(&mut self, unknown: usize) {
        self.add(vec![unknown], DMatrix::identity(1, 1));
    }

    /// The constraints that prescribe just the directions that these leave free.
    pub fn complement(&self) -> Self {
        let swapped =
            |node: &Node| Node { unknowns: node.unknowns.clone(), fixed: node.free.clone(), free: node.fixed.clone() };
        Self { nodes: self.nodes.iter().map(swapped).collect() }
    }

    /// Those on some rows.
    pub fn among(&self, rows: &[u32]) -> Self {
        let rows = rustc_hash::FxHashSet::from_iter(rows.iter().map(|&row| row as usize));
        Self {
            nodes: self
                .nodes
                .iter()
                .filter(|node| node.unknowns.iter().any(|unknown| rows.contains(unknown)))
                .cloned()
                .collect(),
        }
    }

    /// The unknowns that are prescribed by themselves.
    pub fn fixed(&self) -> Vec<usize> {
        let all = self
            .nodes
            .iter()
            .flat_map(|node| (0..node.unknowns.len()).map(move |i| (node.unknowns[i], node.fixed[(i, i)])));
        all.filter(|&(_, weight)| weight == 1.0).map(|(unknown, _)| unknown).collect()
    }

    /// The unknowns involved, ascending.
    pub fn unknowns(&self) -> Vec<usize> {
        let mut unknowns: Vec<_> = self.nodes.iter().flat_map(|node| node.unknowns.iter().copied()).collect();
        unknowns.sort_unstable();
        unknowns
    }

    /// Replaces the prescribed part of `x` by that of `values`, or by zero.
    pub fn impose(&self, x: &mut [f64], values: Option<&[f64]>) {
        let mut old = Vec::new();
        for Node { unknowns, fixed, free } in &self.nodes {
            old.clear();
            old.extend(unknowns.iter().map(|&unknown| x[unknown]));
            for (i, &unknown) in unknowns.iter().enumerate() {
                let term =
                    |j: usize| free[(i, j)] * old[j] + values.map_or(0.0, |values| fixed[(i, j)] * values[unknowns[j]]);
                x[unknown] = (0..unknowns.len()).map(term).sum();
            }
        }
    }

    /// Puts the conditions in place of the equations that they displace. A node's rows must have the same columns.
    ///
    /// Doing so again changes no equation, so blocks that are kept from one Jacobian to the next stay right.
    pub fn replace_rows(&self, pattern: &Pattern, values: &mut [f64]) {
        let mut old = Vec::new();
        for Node { unknowns, fixed, free } in &self.nodes {
            let entry_of = |i: usize, j: usize| pattern.find(unknowns[i], unknowns[j]);
            // The conditions get the size of the rows that they join.
            let diagonal =
                (0..unknowns.len()).filter_map(|i| entry_of(i, i)).map(|at| values[at].abs()).fold(0.0, f64::max);
            let size = if diagonal > 0.0 { diagonal } else { 1.0 };
            old.clear();
            unknowns.iter().for_each(|&unknown| old.extend_from_slice(&values[pattern.row(unknown)]));
            for (i, &unknown) in unknowns.iter().enumerate() {
                let row = &mut values[pattern.row(unknown)];
                row.fill(0.0);
                for (j, other) in old.chunks(row.len().max(1)).enumerate().filter(|&(j, _)| free[(i, j)] != 0.0) {
                    row.iter_mut().zip(other).for_each(|(entry, other)| *entry += free[(i, j)] * other);
                }
                (0..unknowns.len())
                    .filter_map(|j| Some((entry_of(i, j)?, j)))
                    .for_each(|(at, j)| values[at] += size * fixed[(i, j)]);
            }
        }
    }
}
