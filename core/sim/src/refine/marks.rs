//! The rules that follow the solution: which cells a state wants split.
//!
//! A rule gives each cell a *demand*, which is above 1 if the cell is too large. It also says what the demand would be
//! with `h` doubled. That tells whether the cell's parent would do, so no second threshold is needed for coarsening.

use std::sync::Arc;

use cutform_assembly::{Layout, Sampler, State};
use cutform_form::{Criterion, Diagnostic, Quantity, Region, Result, Scalar};
use cutform_space::{Measure, Refinement, Scheme};

use super::fixed::may_hold;
use super::forecast::Coverage;
use super::rules::{Moving, Rule};
use crate::problem::Discretisation;
use crate::record::Reports;
use crate::solve::{Moment, describe_fault};

/// A field that varies by less than this share of its size is constant.
const FLAT: f64 = 1e-6;

/// A condition refines by no more levels than this at once, since its samples tell no more.
const LEAP: usize = 2;

pub(super) struct Marker {
    probes: Vec<Probe>,
    /// The reductions that the rules use.
    reports: Reports,
}

struct Probe {
    rule: Rule<Moving>,
    criterion: Criterion,
    doubled: Scalar,
    samplers: Vec<(Arc<Measure>, Sampler)>,
}

/// What the rules make of one state.
pub(super) struct Reading {
    layout: Arc<Layout>,
    /// For each rule: its level, and for each cell the demand and that with `h` doubled.
    demands: Vec<(usize, Vec<[f64; 2]>)>,
    /// The cells, finer than any there, in which a condition holds.
    leaps: Vec<(usize, [usize; 3])>,
    /// For each condition without `h`: its level, and where it holds.
    pub coverages: Vec<(usize, Coverage)>,
}

impl Marker {
    /// Leaves in the model no reports but the rules' own.
    pub fn new(rules: Vec<Rule<Moving>>, own: &mut Discretisation) -> Result<Self> {
        let probe = |rule: Rule<Moving>| {
            let criterion = match &rule.reason {
                Moving::Where(criterion) | Moving::Indicator(criterion, _) => criterion.clone(),
                &Moving::Kinks(field, _) => {
                    own.model.kink(field, own.layout.space(own.model.fields[field].components.start).degree())
                }
            };
            Probe { rule, doubled: own.model.on_doubled_cells(criterion.value), criterion, samplers: Vec::new() }
        };
        let probes = Vec::from_iter(rules.into_iter().map(probe));
        let drawn = |Probe { criterion: Criterion { value, span, .. }, .. }: &Probe| Quantity {
            name: String::new(),
            shape: Vec::new(),
            entries: vec![*value],
            dimension: None,
            span: span.clone(),
        };
        (own.model.reports, own.model.warnings, own.model.stop) = Default::default();
        own.model.drawn = probes.iter().map(drawn).collect();
        let mut marker = Self { probes, reports: Reports::of_drawn(own)? };
        marker.prepare(own).map(|()| marker)
    }

    pub fn is_empty(&self) -> bool {
        self.probes.is_empty()
    }

    pub fn has_kinks(&self) -> bool {
        self.probes.iter().any(|probe| matches!(probe.rule.reason, Moving::Kinks(..)))
    }

    pub fn clear(&mut self) {
        self.probes.clear();
    }

    /// The highest level that a rule asks for.
    pub fn levels(&self) -> usize {
        self.probes.iter().map(|probe| probe.rule.level).max().unwrap_or(0)
    }

    /// Gets ready for the present grid.
    pub fn prepare(&mut self, own: &mut Discretisation) -> Result<()> {
        self.reports = Reports::of_drawn(own)?;
        for Probe { criterion, doubled, samplers, .. } in &mut self.probes {
            let region = if criterion.is_on_faces { Region::Skeleton } else { Region::Domain };
            let measures = own.measures(&region, Scheme::Gauss(own.points)).into_iter();
            let sampler = |measure| {
                own.sampler(&[criterion.value, *doubled], &criterion.span, &measure).map(|own| (measure, own))
            };
            *samplers = measures.map(sampler).collect::<Result<_>>()?;
        }
        Ok(())
    }

    pub fn read(&self, own: &Discretisation, (moment, x): (&Moment, &[f64]), noise: &[f64]) -> Result<Reading> {
        let mut reading =
            Reading { layout: own.layout.clone(), demands: Vec::new(), leaps: Vec::new(), coverages: Vec::new() };
        let moment = Moment { reductions: &self.reports.reduce(own, moment, x), ..*moment };
        for probe in &self.probes {
            let allowed = match probe.rule.reason {
                Moving::Where(_) => None,
                Moving::Indicator(_, tolerance) => Some(tolerance),
                Moving::Kinks(field, tolerance) => {
                    let components = own.model.fields[field].components.clone();
                    let spread =
                        components.map(|own_| spread(&x[own.layout.unknowns(&(own_..own_ + 1))])).fold(0.0, f64::max);
                    Some((tolerance * spread).max(noise.get(field).copied().unwrap_or(0.0)).max(f64::MIN_POSITIVE))
                }
            };
            moment.with(x, |state| reading.add(probe, allowed, state))?;
        }
        Ok(reading)
    }
}

fn range(values: &[f64]) -> [f64; 2] {
    values.iter().fold([f64::MAX, f64::MIN], |[low, high], &own| [low.min(own), high.max(own)])
}

/// How far some values lie apart.
fn spread(values: &[f64]) -> f64 {
    let [low, high] = range(values);
    (high - low).max(FLAT * high.abs())
}

impl Reading {
    /// An indicator has a value that is `allowed`; a condition has none.
    fn add(&mut self, probe: &Probe, allowed: Option<f64>, state: &State) -> Result<()> {
        let (mesh, level) = (self.layout.mesh(), probe.rule.level);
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
                let [own, mut doubled] =
                    values.map(|values| allowed.map_or_else(|| holds(values), |allowed| mean(values) / allowed));
                // A jump of the highest derivative is itself in proportion to h.
                doubled *= if measure.across.is_some() { 2.0 } else { 1.0 };
                for owner in [cell, patch.neighbour as usize].map(|cell| mesh.owner(cell)) {
                    // A face is as small as its finer cell.
                    let growth = if mesh.level(owner) < mesh.level(cell) && own > 0.0 { doubled / own } else { 1.0 };
                    demands[owner] = [demands[owner][0].max(growth * own), demands[owner][1].max(growth * doubled)];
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
        let mesh = self.layout.mesh();
        let marks = self.demands.iter().flat_map(|(limit, demands)| {
            demands.iter().enumerate().filter_map(move |(cell, &[own, doubled])| {
                let up = match () {
                    _ if own > threshold => 0.0,
                    _ if doubled > threshold => 1.0,
                    _ if doubled > own && own > 0.0 => ((threshold / own).ln() / (doubled / own).ln()).ceil(),
                    _ => return None,
                };
                let level = mesh.level(cell).checked_sub(up as usize)?.min(limit.checked_sub(1)?);
                Some((level, mesh.index(cell).map(|i| i >> (mesh.level(cell) - level))))
            })
        });
        marks.chain(self.leaps.iter().copied()).collect()
    }
}
