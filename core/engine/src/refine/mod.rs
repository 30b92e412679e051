//! Local and adaptive refinement. `fixed` applies the rules that the solution has no part in, and `marks` the others. A
//! [`Refiner`] decides when the grid changes, and to what.

mod fixed;
mod forecast;
mod marks;

use std::sync::Arc;

use cutform_diagnostic::{Result, Span};
use cutform_form::Region;
use cutform_space::{Mesh, Refinement, transfer};

pub(crate) use self::fixed::fixed_refinement;
use self::marks::{Demands, Marker};
use crate::discretisation::Discretisation;
use crate::memory::Budget;
use crate::parse::Rules;
use crate::time_level::TimeLevel;

/// So many cells of a level lie around each one of it that is split.
const GRADING: usize = 1;

/// An indicator may grow by this factor before the grid follows, or the grid would change at every step.
const PATIENCE: f64 = 2.0;

/// Once it has grown by this one, the step is repeated.
const OUTRUN: f64 = 4.0;

/// The grid is coarsened once no more than this share of its splits is wanted.
const SPARE: f64 = 0.75;

/// The marks are taken to move no more cells than this in a step. Any that lie further off are new.
const FASTEST: usize = 12;

/// A refined grid, and what moves it.
pub(crate) struct Refiner {
    root: Arc<Mesh>,
    fixed: Refinement,
    pub current: Refinement,
    /// What the next step is to be taken on, if not on `current`.
    pub next: Option<Refinement>,
    marker: Marker,
    buffer: usize,
    budget: Budget,
    span: Span,
}

/// What a new state asks of the grid.
pub(crate) enum Verdict {
    Keep,
    /// The state stands, and the next step needs this grid.
    Change(Refinement),
    /// The state has left the fine cells, and must be found again on this grid.
    Repeat(Refinement),
}

impl Refiner {
    /// `discretisation` is on the `fixed` refinement of `root`.
    pub fn new(
        root: Arc<Mesh>,
        fixed: Refinement,
        rules: Rules,
        discretisation: &mut Discretisation,
        budget: Budget,
    ) -> Result<Self> {
        let Rules { moving, buffer, span, .. } = rules;
        let marker = Marker::new(moving, discretisation)?;
        Ok(Self { root, current: fixed.clone(), fixed, next: None, marker, buffer, budget, span })
    }

    /// Whether the grid follows the solution or the time.
    pub fn is_adaptive(&self) -> bool {
        !self.marker.is_empty()
    }

    /// Whether a rule asks how far rounding may have moved the fields.
    pub fn needs_noise(&self) -> bool {
        self.marker.has_jumps()
    }

    /// Keeps the grid as it is from now on.
    pub fn freeze(&mut self) {
        self.marker.clear();
    }

    /// How often a grid may be changed for one state: each time gains a level at least.
    pub fn passes(&self) -> usize {
        self.marker.levels() + 2
    }

    /// Whether a run may go on with the grid of a checkpoint.
    pub fn admits(&self, refinement: &Refinement) -> bool {
        self.is_adaptive() || *refinement == self.fixed
    }

    /// Moves a discretisation to another grid.
    pub fn regrid(&mut self, discretisation: &mut Discretisation, refinement: Refinement) -> Result<()> {
        self.budget.check(&self.root, &refinement, &self.span)?;
        discretisation.move_to(&self.root, &refinement);
        self.current = refinement;
        self.marker.prepare(discretisation)
    }

    /// The same, and carries vectors of unknowns along.
    pub fn regrid_with(
        &mut self,
        discretisation: &mut Discretisation,
        refinement: Refinement,
        vectors: &mut [&mut Vec<f64>],
    ) -> Result<()> {
        let old = discretisation.dofs().clone();
        let old_volume = discretisation.measures(&Region::Domain, discretisation.scheme());
        self.regrid(discretisation, refinement)?;
        let new = discretisation.dofs();
        let new_volume = discretisation.measures(&Region::Domain, discretisation.scheme());
        let mut carried = vec![vec![0.0; new.size()]; vectors.len()];
        for components in new.sharing() {
            let all = || {
                (0..vectors.len()).flat_map(|vector| components.iter().map(move |&first| (vector, first..first + 1)))
            };
            let fields = Vec::from_iter(all().map(|(vector, component)| &vectors[vector][old.unknowns(&component)]));
            let [from, to] = [&old, new].map(|dofs| dofs.space(components[0]));
            let fields = transfer((old.mesh(), from, &old_volume[0]), (new.mesh(), to, &new_volume[0]), &fields);
            for ((vector, component), field) in all().zip(fields) {
                carried[vector][new.unknowns(&component)].copy_from_slice(&field);
            }
        }
        vectors.iter_mut().zip(carried).for_each(|(vector, carried)| **vector = carried);
        Ok(())
    }

    /// What the rules make of a state, unless they lead to a grid that cannot fit.
    ///
    /// `noise` is how far rounding may have moved each field.
    pub fn read(
        &self,
        discretisation: &Discretisation,
        level: &TimeLevel,
        x: &[f64],
        noise: &[f64],
    ) -> Result<Demands> {
        let demands = self.marker.read(discretisation, level, x, noise)?;
        for (level, coverage) in &demands.coverages {
            self.budget.check_cells(self.root.grid(), coverage.least_cells(), *level, &self.span)?;
        }
        Ok(demands)
    }

    /// `marks` with the fixed splits, and with `reach` cells of their finest level around them.
    fn around(&self, marks: &Refinement, reach: usize) -> Refinement {
        let grid = self.root.grid();
        let top = marks.depth().saturating_sub(1);
        marks.widened(grid, |level| reach.div_ceil(1 << (top - level))).with(&self.fixed).graded(grid, GRADING)
    }

    /// The grid for a state that stands alone, unless the present one will do. `pass` counts the tries from 0.
    pub fn fit(&self, demands: &Demands, is_steady: bool, pass: usize) -> Option<Refinement> {
        let marks = demands.marks(1.0);
        let wanted = self.around(&marks, if is_steady { 1 } else { 1 + self.buffer.div_ceil(2) });
        // The first tries may undo what a coarser one has asked for. Later ones only add, and so come to an end.
        let wanted = if pass < self.passes() { wanted } else { wanted.with(&self.current) };
        let is_fit = if is_steady { self.current.covers(&marks) } else { wanted == self.current };
        (!is_fit && pass < 2 * self.passes()).then_some(wanted)
    }

    /// Judges the grid by the states before and after a step, which has been repeated so many times.
    pub fn review(&self, before: &Demands, after: &Demands, repeats: usize) -> Verdict {
        let old = before.marks(1.0);
        let marks = after.marks(1.0);
        let travel = self.travel(&old, &marks);
        let reach = travel.max(1) + self.buffer.div_ceil(2).max(travel);
        if repeats < self.passes() && !self.current.covers(&after.marks(if repeats == 0 { OUTRUN } else { PATIENCE })) {
            let wanted = self.around(&marks.with(&old), reach);
            return Verdict::Repeat(if repeats == 0 { wanted } else { wanted.with(&self.current) });
        }
        let wanted = self.around(&marks, reach);
        let needed = after.marks(PATIENCE);
        let needed = needed.widened(self.root.grid(), |level| travel >> (needed.depth() - 1 - level));
        let is_lavish = (wanted.count() as f64) < SPARE * self.current.count() as f64;
        if is_lavish || !self.current.covers(&needed) { Verdict::Change(wanted) } else { Verdict::Keep }
    }

    /// How many cells the finest marks have moved, leaving aside a few strays.
    fn travel(&self, old: &Refinement, new: &Refinement) -> usize {
        let top = new.depth().saturating_sub(1);
        let [mut reached, new] =
            [old, new].map(|marks| Refinement::from_iter(marks.cells().filter(|&(level, _)| level == top)));
        let has_arrived = |_: &usize| {
            let missed = new.cells().filter(|&(level, index)| !reached.splits(level, index)).count();
            reached = reached.widened(self.root.grid(), |_| 1);
            50 * missed <= new.count()
        };
        (0..=FASTEST).find(has_arrived).unwrap_or(1)
    }
}
