//! Whether the data of a singular problem are compatible: they must do no work on its free motions.

use cutform_form::FieldKind;
use nalgebra::DVector;

use cutform_solve::Residual;

use super::System;
use super::null_space::{Motions, Resistance};
use crate::time_level::TimeLevel;
use cutform_diagnostic::{place, short};

/// The data balance if their sum is within this share of their size. The grid alone can cause that much.
pub(super) const BALANCED: f64 = 1e-3;

/// Quadrature lets terms in the other fields add up to about this share of their size, and rounding all terms.
const QUADRATURE: f64 = 1e-6;
const ROUNDING: f64 = 1e-12;

/// The shifts that are tried in the search for a level that balances the data: powers of 4, of either sign.
const SHIFTS: std::ops::RangeInclusive<i32> = -25..=20;

/// A field that has a free motion and no gauge.
#[derive(Debug)]
pub(crate) struct LooseField {
    pub field: usize,
    pub rotates: bool,
    pub cause: String,
    pub remedy: String,
}

/// The work of the data on a free motion, which must be zero for a solution to exist.
pub(super) struct Imbalance {
    pub region: usize,
    motion: DVector<f64>,
    amount: f64,
    /// What it would be if nothing cancelled.
    pub size: f64,
}

impl Imbalance {
    pub fn share(&self) -> f64 {
        if self.amount == 0.0 { 0.0 } else { self.amount.abs() / self.size }
    }
}

impl System {
    /// For each region that has free motions, the imbalance on the worst of their combinations.
    pub(super) fn imbalances(
        &self,
        motions: &Motions,
        free: &[Vec<DVector<f64>>],
        level: &TimeLevel,
        x: &[f64],
    ) -> Vec<Imbalance> {
        if free.iter().all(Vec::is_empty) {
            return Vec::new();
        }
        let unknowns = self.dofs.unknowns(&motions.components);
        let x = self.without_multipliers(x);
        let Residual { values, sizes: of_all } = self.evaluate(level, &x);
        // The data are what is left with the field at zero: once beside the other fields, and once without them.
        let mut beside = x.clone();
        let mut alone = vec![0.0; x.len()];
        let mut signs = fastrand::Rng::with_seed(0);
        for (entry, value) in alone.iter_mut().zip(&x) {
            *entry = value * if signs.bool() { QUADRATURE / BALANCED } else { -QUADRATURE / BALANCED };
        }
        let of_data = [&mut beside, &mut alone].map(|state| {
            state[unknowns.clone()].fill(0.0);
            self.dirichlet.impose(state, Some(&x));
            self.evaluate(level, state).sizes
        });

        let mut works = vec![DVector::zeros(motions.count()); free.len()];
        let mut sizes = works.clone();
        for i in 0..motions.count() {
            let unit = DVector::from_fn(motions.count(), |j, _| f64::from(i == j));
            for (row, region, coefficient) in motions.coefficients(&self.dofs, &unit) {
                let size = of_data.iter().map(|sizes| sizes[row]).filter(|size| size.is_finite()).fold(0.0, f64::max);
                works[region][i] += coefficient * values[row];
                sizes[region][i] += coefficient.abs() * (size + ROUNDING / BALANCED * of_all[row]);
            }
        }
        let worst = |region: usize| {
            let parts = free[region].iter().map(|motion| motion * motion.dot(&works[region]));
            let motion = parts.reduce(|a, b| a + b)?.try_normalize(0.0).unwrap_or_else(|| free[region][0].clone());
            let motion = &motion * motion[motion.iamax()].signum();
            Some(Imbalance { region, amount: -motion.dot(&works[region]), size: sizes[region].max(), motion })
        };
        (0..free.len()).filter_map(worst).collect()
    }

    fn without_multipliers(&self, x: &[f64]) -> Vec<f64> {
        let mut x = x.to_vec();
        x[self.declared_unknowns()..].fill(0.0);
        x
    }

    /// Shifts a region until the imbalance changes its sign, if it ever does. Radiation from a cold body, or a contact
    /// that is still open, resists only so far from the start.
    pub(super) fn balance(&self, motions: &Motions, imbalance: &Imbalance, level: &TimeLevel, x: &mut Vec<f64>) {
        let start = self.without_multipliers(x);
        let change = motions.change(&self.dofs, &imbalance.motion, Some(imbalance.region));
        let shifts = SHIFTS
            .filter(|_| !motions.rotates(&imbalance.motion))
            .flat_map(|power| [1.0, -1.0].map(|sign| sign * 4f64.powi(power)));
        let mut states =
            shifts.map(|shift| Vec::from_iter(start.iter().zip(&change).map(|(x, change)| x + shift * change)));
        let is_past = |state: &Vec<f64>| {
            let work: f64 = self.evaluate(level, state).values.iter().zip(&change).map(|(r, change)| r * change).sum();
            work.is_finite() && work * imbalance.amount > 0.0
        };
        if let Some(state) = states.find(is_past) {
            *x = state;
        }
    }

    pub(super) fn name_region(&self, motions: &Motions, region: usize) -> String {
        let centre = place(motions.regions[region].centre, self.dofs.mesh().grid().dim());
        if motions.regions.len() > 1 { format!(" in the region centred at {centre}") } else { " in the domain".into() }
    }

    pub(super) fn name_amount(&self, motions: &Motions, imbalance: &Imbalance) -> String {
        let count = motions.components.len();
        let Imbalance { motion, amount, .. } = imbalance;
        let along = |entries: &[f64]| {
            Vec::from_iter(entries.iter().map(|&entry| short((entry * 1e3).round() / 1e3))).join(", ")
        };
        let turn = motion.rows(count, motions.planes.len()).norm();
        let sum = match count {
            1 => format!("they add up to {}", short(*amount)),
            _ if turn < 0.5 => {
                format!("they add up to {} along ({})", short(*amount), along(&motion.as_slice()[..count]))
            }
            _ => format!("their moment is {}", short(amount * turn * motions.regions[imbalance.region].radius)),
        };
        format!("{sum}, which is {}% of their size", short((1e3 * imbalance.share().min(1.0)).round() / 10.0))
    }

    /// The fields without a gauge that have free motions at a state. Those that are `evolving` have none.
    pub(crate) fn loose_fields(&self, level: &TimeLevel, x: &[f64], evolving: &[bool]) -> Vec<LooseField> {
        let is_gauged = |index: usize| self.fields.iter().any(|field| field.kind == FieldKind::Gauge(index));
        let describe = |index: usize| {
            let name = &self.fields[index].name;
            let motions = Motions::new(&self.dofs, &self.fields[index], self.facet);
            let free = motions.unresisted(self.equations(), level, x, Resistance::AtRest, false);
            let region = free.iter().position(|motions| !motions.is_empty())?;
            let place = if free.len() > 1 { self.name_region(&motions, region) } else { String::new() };
            let rotations = free[region].iter().filter(|motion| motions.rotates(motion)).count();
            let cause = match (rotations, free[region].len()) {
                (0, _) => format!("nothing sets the level of `{name}`{place}"),
                (_, 1) => format!("nothing keeps `{name}` from rotating{place}"),
                _ => format!("nothing keeps `{name}` from shifting or rotating{place}"),
            };
            // At a solution, a large motion may have absorbed the imbalance.
            let mut at_rest = x.to_vec();
            at_rest[self.dofs.unknowns(&motions.components)].fill(0.0);
            self.dirichlet.impose(&mut at_rest, Some(x));
            let imbalances = self.imbalances(&motions, &free, level, &at_rest);
            let remedy = match imbalances.iter().find(|found| found.share() > BALANCED) {
                None => format!("give it a value on some boundary, or add `gauge {name}` to the form"),
                Some(found) => {
                    let start = "; if terms that vanish at this state hold it, start from other values under `initial`";
                    let start = if motions.may_change(self.equations()) { start } else { "" };
                    let amount = self.name_amount(&motions, found);
                    format!("give it a value on some boundary, since its data do not balance: {amount}{start}")
                }
            };
            Some(LooseField { field: index, rotates: rotations > 0, cause, remedy })
        };
        (0..self.declared().count())
            .filter(|&index| !is_gauged(index) && !evolving[index])
            .filter_map(describe)
            .collect()
    }
}
