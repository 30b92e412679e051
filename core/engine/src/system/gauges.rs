//! Decides where a gauge holds, and tells of fields that lack one.
//!
//! A gauged solution solves the user's equations exactly if its multipliers are zero. So a multiplier is active only
//! for a motion that is free, and one that is not near zero afterwards is never passed over: either the equations
//! resist that motion after all, and the gauge lets go, or the data have no solution.

use cutform_diagnostic::Diagnostic;
use cutform_form::FieldKind;
use nalgebra::DVector;

use super::System;
use super::balance::{BALANCED, Imbalance};
use super::null_space::{Linearised, Motions, Resistance};
use crate::time_level::TimeLevel;
use cutform_diagnostic::short;

#[derive(Debug)]
pub(super) struct Gauge {
    field: usize,
    multipliers: usize,
    motions: Motions,
    may_change: bool,
    /// For each region, the motions that it removes; nothing before the first solve.
    free: Option<Vec<Vec<DVector<f64>>>>,
    /// For each region, the largest sum of the data that has been found harmless.
    tolerated: Vec<f64>,
}

impl Gauge {
    pub fn forget(&mut self) {
        self.free = None;
        self.tolerated.fill(0.0);
    }
}

impl System {
    pub(super) fn equations(&self) -> Linearised<'_> {
        let Self { dofs, fields, integrals, dirichlet, comm, .. } = self;
        Linearised { dofs, fields, integrals, dirichlet, comm }
    }

    pub(super) fn find_gauges(&self) -> Vec<Gauge> {
        let gauge = |multipliers: usize| {
            let FieldKind::Gauge(field) = self.fields[multipliers].kind else { return None };
            let motions = Motions::new(&self.dofs, &self.fields[field], self.facet);
            let may_change = motions.may_change(self.equations());
            let tolerated = vec![0.0; motions.regions.len()];
            Some(Gauge { field, multipliers, motions, may_change, free: None, tolerated })
        };
        (0..self.fields.len()).filter_map(gauge).collect()
    }

    /// For a Jacobian that is asked for outside a solve.
    pub(super) fn settle_new_gauges(&mut self, level: &TimeLevel, x: &[f64]) {
        if self.gauges.iter().any(|gauge| gauge.free.is_none()) {
            self.settle_gauges(level, &mut x.to_vec());
        }
    }

    /// Before a solve from `x`: makes the gauges hold the motions that are free there.
    pub(crate) fn settle_gauges(&mut self, level: &TimeLevel, x: &mut [f64]) {
        let start = std::time::Instant::now();
        let mut gauges = std::mem::take(&mut self.gauges);
        for gauge in gauges.iter_mut().filter(|gauge| gauge.may_change || gauge.free.is_none()) {
            gauge.free = Some(gauge.motions.free(self.equations(), level, x, Resistance::AtRest));
        }
        self.gauges = gauges;
        self.pin_idle_multipliers(x);
        self.stopwatch.add("setup", start.elapsed());
    }

    /// Holds at zero all multipliers but one for each free motion.
    fn pin_idle_multipliers(&mut self, x: &mut [f64]) {
        let mut idle = Vec::new();
        for gauge in &self.gauges {
            let first = self.fields[gauge.multipliers].components.start;
            for (region, free) in gauge.free.iter().flatten().enumerate() {
                let active = pivots(free.clone(), gauge.motions.components.len());
                let others = (0..gauge.motions.count()).filter(|index| !active.contains(index));
                idle.extend(others.map(|index| self.dofs.start(first + index) + region));
            }
        }
        idle.iter().for_each(|&unknown| x[unknown] = 0.0);
        if idle != self.idle {
            self.constraints = self.dirichlet.clone();
            idle.iter().for_each(|&unknown| self.constraints.pin(unknown));
            self.idle = idle;
            self.point = None;
        }
    }

    /// After a solve: lets go of motions that the equations resist at the solution, and says whether `x` must be
    /// solved for again. Warns of data that do not balance.
    pub(crate) fn review_gauges(&mut self, level: &TimeLevel, x: &mut [f64]) -> bool {
        let mut has_let_go = false;
        for index in 0..self.gauges.len() {
            let imbalances = self.imbalances_of_gauge(index, level, x);
            let gauge = &self.gauges[index];
            if gauge.may_change && self.let_go(index, level, x, &imbalances) {
                has_let_go = true;
            } else if let Some(worst) = imbalances.iter().max_by(|a, b| a.share().total_cmp(&b.share())) {
                let warning = self.imbalance_warning(&self.gauges[index], worst, imbalances.len(), level.times[0]);
                if !self.unbalanced.contains(&index) {
                    self.unbalanced.push(index);
                    self.warnings.push(warning);
                }
            }
        }
        if has_let_go {
            self.pin_idle_multipliers(x);
        }
        has_let_go
    }

    /// Those that matter. They are only sought where the multipliers are larger than any found harmless before.
    fn imbalances_of_gauge(&mut self, index: usize, level: &TimeLevel, x: &[f64]) -> Vec<Imbalance> {
        let gauge = &self.gauges[index];
        let first = self.fields[gauge.multipliers].components.start;
        let translations = gauge.motions.components.len();
        let is_strained = |(region, tolerated): (usize, &f64)| {
            let extent = &gauge.motions.regions[region];
            (0..gauge.motions.count()).any(|i| {
                let weight = if i < translations { extent.volume } else { 2.0 * extent.volume / extent.radius };
                (weight * x[self.dofs.start(first + i) + region]).abs() > *tolerated
            })
        };
        let is_known = self.unbalanced.contains(&index) && !gauge.may_change;
        let Some(free) =
            gauge.free.as_ref().filter(|_| !is_known && gauge.tolerated.iter().enumerate().any(is_strained))
        else {
            return Vec::new();
        };
        let mut all = self.imbalances(&gauge.motions, free, level, x);
        let Gauge { tolerated, may_change, .. } = &mut self.gauges[index];
        tolerated.fill(if *may_change { 0.0 } else { f64::INFINITY });
        all.iter().for_each(|found| tolerated[found.region] = tolerated[found.region].min(BALANCED * found.size));
        all.retain(|found| found.share() > BALANCED);
        all
    }

    /// Drops the motions of a gauge that are resisted at the solution, or at the level that balances the data. Says
    /// whether there were any, and moves `x` to that level.
    fn let_go(&mut self, index: usize, level: &TimeLevel, x: &mut [f64], imbalances: &[Imbalance]) -> bool {
        let gauge = &self.gauges[index];
        let mut moved = x.to_vec();
        for imbalance in imbalances.iter().filter(|_| !self.unbalanced.contains(&index)) {
            self.balance(&gauge.motions, imbalance, level, &mut moved);
        }
        let by = if imbalances.is_empty() { Resistance::Work } else { Resistance::Any };
        let now_free = gauge.motions.free(self.equations(), level, &moved, by);
        let mut has_let_go = false;
        for (free, fewer) in self.gauges[index].free.iter_mut().flatten().zip(now_free) {
            if fewer.len() < free.len() {
                *free = fewer;
                has_let_go = true;
            }
        }
        if has_let_go {
            x.copy_from_slice(&moved);
        }
        has_let_go
    }

    fn imbalance_warning(&self, gauge: &Gauge, worst: &Imbalance, count: usize, time: f64) -> Diagnostic {
        let name = &self.fields[gauge.field].name;
        let when = if time > 0.0 { format!("at t = {} s, ", short(time)) } else { String::new() };
        let place = self.name_region(&gauge.motions, worst.region);
        let amount = self.name_amount(&gauge.motions, worst);
        let warning = Diagnostic::warning(format!("{when}the data for `{name}` do not balance{place}: {amount}"))
            .label(&self.fields[gauge.multipliers].span, "this gauge makes up for it, evenly over the region")
            .note("the equations as written have no solution");
        let warning = if count > 1 {
            warning.note(format!("{count} regions do not balance; this is the worst"))
        } else {
            warning
        };
        warning.help(format!(
            "make what enters equal to what leaves, or open a boundary so that it sets the level of `{name}`"
        ))
    }
}

/// One weight for each of some independent motions, such that holding those weights holds the motions. Rotations come
/// first: a mean curl does not feel a translation, so it measures them exactly.
fn pivots(mut motions: Vec<DVector<f64>>, translations: usize) -> Vec<usize> {
    let mut pivots = Vec::new();
    while !motions.is_empty() {
        let entries = (0..motions.len()).flat_map(|row| (0..motions[0].len()).map(move |column| (row, column)));
        let size = |&(row, column): &(usize, usize)| {
            motions[row][column].abs() * if column < translations { 1e-2 } else { 1.0 }
        };
        let Some((row, column)) = entries.max_by(|a, b| size(a).total_cmp(&size(b))) else { break };
        let chosen = motions.swap_remove(row);
        motions.iter_mut().for_each(|motion| *motion -= &chosen * (motion[column] / chosen[column]));
        pivots.push(column);
    }
    pivots
}
