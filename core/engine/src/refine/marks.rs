//! The rules that follow the solution: which cells a state wants split.
//!
//! A rule gives each cell a *demand*, which is above 1 if the cell is too large. It also says what the demand would be
//! with `h` doubled. That tells whether the cell's parent would do, so no second threshold is needed for coarsening.

use std::sync::Arc;

use cutform_assembly::{DofMap, Sampler, State};
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Criterion, Region, Scalar};
use cutform_space::{Measure, Refinement};

use super::fixed::may_hold;
use super::forecast::Coverage;
use crate::discretisation::Discretisation;
use crate::fault::describe_fault;
use crate::parse::{Moving, Rule};
use crate::reports::Reductions;
use crate::time_level::TimeLevel;

/// A field that varies by less than this share of its size is constant.
const FLAT: f64 = 1e-6;

/// A condition refines by no more levels than this at once, since its samples tell no more.
const LEAP: usize = 2;

pub(super) struct Marker {
    probes: Vec<Probe>,
    /// The reductions that the rules use.
    reductions: Reductions,
}

struct Probe {
    rule: Rule<Moving>,
    criterion: Criterion,
    doubled: Scalar,
    samplers: Vec<(Arc<Measure>, Sampler)>,
}

/// What the rules make of one state.
pub(crate) struct Demands {
    dofs: Arc<DofMap>,
    /// For each rule: its level, and for each cell the demand and that with `h` doubled.
    demands: Vec<(usize, Vec<[f64; 2]>)>,
    /// The cells, finer than any there, in which a condition holds.
    leaps: Vec<(usize, [usize; 3])>,
    /// For each condition without `h`: its level, and where it holds.
    pub(super) coverages: Vec<(usize, Coverage)>,
}

impl Marker {
    pub fn new(rules: Vec<Rule<Moving>>, discretisation: &mut Discretisation) -> Result<Self> {
        let probe = |rule: Rule<Moving>| {
            let criterion = match &rule.reason {
                Moving::Where(criterion) | Moving::Indicator(criterion, _) => criterion.clone(),
                &Moving::Jumps(field, _) => discretisation.model.kink(
                    field,
                    discretisation.dofs().space(discretisation.model.fields[field].components.start).degree(),
                ),
            };
            Probe {
                rule,
                doubled: discretisation.model.on_doubled_cells(criterion.value),
                criterion,
                samplers: Vec::new(),
            }
        };
        let probes = Vec::from_iter(rules.into_iter().map(probe));
        let mut marker = Self { probes, reductions: Reductions::default() };
        marker.prepare(discretisation).map(|()| marker)
    }

    pub fn is_empty(&self) -> bool {
        self.probes.is_empty()
    }

    pub fn has_jumps(&self) -> bool {
        self.probes.iter().any(|probe| matches!(probe.rule.reason, Moving::Jumps(..)))
    }

    pub fn clear(&mut self) {
        self.probes.clear();
    }

    /// The highest level that a rule asks for.
    pub fn levels(&self) -> usize {
        self.probes.iter().map(|probe| probe.rule.level).max().unwrap_or(0)
    }

    /// Gets ready for the present grid.
    pub fn prepare(&mut self, discretisation: &mut Discretisation) -> Result<()> {
        let values = Vec::from_iter(self.probes.iter().map(|probe| probe.criterion.value));
        self.reductions = Reductions::new(discretisation.model.reductions_in(&values), discretisation)?;
        for Probe { criterion, doubled, samplers, .. } in &mut self.probes {
            let region = if criterion.is_on_faces { Region::Skeleton } else { Region::Domain };
            let measures = discretisation.measures(&region, discretisation.scheme()).into_iter();
            let sampler = |measure| {
                discretisation
                    .sampler(&[criterion.value, *doubled], &criterion.span, &measure)
                    .map(|sampler| (measure, sampler))
            };
            *samplers = measures.map(sampler).collect::<Result<_>>()?;
        }
        Ok(())
    }

    pub fn read(
        &self,
        discretisation: &Discretisation,
        level: &TimeLevel,
        x: &[f64],
        noise: &[f64],
    ) -> Result<Demands> {
        let mut reading = Demands {
            dofs: discretisation.dofs().clone(),
            demands: Vec::new(),
            leaps: Vec::new(),
            coverages: Vec::new(),
        };
        let level = TimeLevel { reductions: &self.reductions.evaluate(discretisation, level, x), ..*level };
        for probe in &self.probes {
            let allowed = match probe.rule.reason {
                Moving::Where(_) => None,
                Moving::Indicator(_, tolerance) => Some(tolerance),
                Moving::Jumps(field, tolerance) => {
                    let components = discretisation.model.fields[field].components.clone();
                    let spread = components
                        .map(|first| spread(&x[discretisation.dofs().unknowns(&(first..first + 1))]))
                        .fold(0.0, f64::max);
                    Some((tolerance * spread).max(noise.get(field).copied().unwrap_or(0.0)).max(f64::MIN_POSITIVE))
                }
            };
            level.with(x, |state| reading.add(probe, allowed, state))?;
        }
        Ok(reading)
    }
}

fn range(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::MAX, f64::MIN], |[low, high], &value| [low.min(value), high.max(value)])
}

/// How far some values lie apart.
fn spread(values: &[f64]) -> f64 {
    let [low, high] = range(values);
    (high - low).max(FLAT * high.abs())
}

impl Demands {
    /// An indicator has a value that is `allowed`; a condition has none.
    fn add(&mut self, probe: &Probe, allowed: Option<f64>, state: &State) -> Result<()> {
        let (mesh, level) = (self.dofs.mesh(), probe.rule.level);
        let mut demands = vec![[0.0f64; 2]; mesh.cell_count()];
        let is_region = allowed.is_none() && probe.doubled == probe.criterion.value;
        let mut coverage = Coverage::default();
        for (measure, sampler) in &probe.samplers {
            let (values, mut first) = (sampler.values(state), 0);
            if let Some(fault) = values[0].iter().any(|value| value.is_nan()).then(|| sampler.fault(state)).flatten() {
                return Err(describe_fault(Diagnostic::new, "a rule of `refine`", &fault, mesh.grid().dim()));
            }
            for patch in &measure.patches {
                let (rule, cell) = (&measure.rules[patch.rule as usize], patch.cell as usize);
                let values = [0, 1].map(|output| &values[output][first..][..rule.points.len()]);
                first += rule.points.len();
                let mean = |values: &[f64]| {
                    let squares: f64 =
                        values.iter().zip(&rule.weights).map(|(value, weight)| weight * value * value).sum();
                    (squares / rule.weights.iter().sum::<f64>()).sqrt()
                };
                // A condition on the fields is 0 or 1, and no thinner than the splines can show.
                let holds = |values: &[f64]| if may_hold(range(values)) { f64::INFINITY } else { 0.0 };
                let [demand, mut doubled] =
                    values.map(|values| allowed.map_or_else(|| holds(values), |allowed| mean(values) / allowed));
                // A jump of the highest derivative is itself in proportion to h.
                doubled *= if measure.across.is_some() { 2.0 } else { 1.0 };
                for owner in [cell, patch.neighbour as usize].map(|cell| mesh.owner(cell)) {
                    // A face is as small as its finer cell.
                    let growth =
                        if mesh.level(owner) < mesh.level(cell) && demand > 0.0 { doubled / demand } else { 1.0 };
                    demands[owner] = [demands[owner][0].max(growth * demand), demands[owner][1].max(growth * doubled)];
                }
                if is_region && measure.across.is_none() && may_hold(range(values[0])) {
                    coverage.add(mesh, cell, range(values[0])[0], level);
                }
                let down = level.saturating_sub(mesh.level(cell) + 1).min(LEAP);
                if is_region && down > 0 {
                    let inside = |local: &[f64; 3]| {
                        [0, 1, 2].map(|a| {
                            (mesh.index(cell)[a] << down)
                                + ((local[a] * (1 << down) as f64) as usize).min((1 << down) - 1)
                        })
                    };
                    let holding = rule.points.iter().zip(values[0]).filter(|point| *point.1 > 0.0);
                    self.leaps.extend(holding.map(|point| (mesh.level(cell) + down, inside(point.0))));
                }
            }
        }
        self.demands.push((level, demands));
        self.coverages.extend(is_region.then_some((level, coverage)));
        Ok(())
    }

    /// For each cell, the smallest of it and its ancestors whose demand is above `threshold`.
    pub fn marks(&self, threshold: f64) -> Refinement {
        let mesh = self.dofs.mesh();
        let marks = self.demands.iter().flat_map(|(limit, demands)| {
            demands.iter().enumerate().filter_map(move |(cell, &[demand, doubled])| {
                let up = match () {
                    _ if demand > threshold => 0.0,
                    _ if doubled > threshold => 1.0,
                    _ if doubled > demand && demand > 0.0 => {
                        ((threshold / demand).ln() / (doubled / demand).ln()).ceil()
                    }
                    _ => return None,
                };
                let level = mesh.level(cell).checked_sub(up as usize)?.min(limit.checked_sub(1)?);
                Some((level, mesh.index(cell).map(|i| i >> (mesh.level(cell) - level))))
            })
        });
        marks.chain(self.leaps.iter().copied()).collect()
    }
}
