//! Null-space detection: finds the rigid-body modes of a field that the equations do not resist. Those are its constants
//! and, of a vector, its rotations.
//!
//! No knowledge of the physics is needed. A motion is free where the Jacobian takes it to zero. Only the Jacobian's
//! terms in the field's values can resist a constant, so the others are left out: beside their rounding, a weak
//! reaction or a slight compressibility could not be told from none.

use std::ops::Range;
use std::sync::Arc;

use cutform_assembly::{Assembler, DofMap, Integral};
use cutform_form::{Field, FieldKind, Jet, Side, rotation_planes};
use cutform_space::Point;
use nalgebra::{DMatrix, DVector};

use crate::comm::Comm;
use crate::dirichlet::Constraints;
use crate::discretisation::Facets;
use crate::time_level::TimeLevel;

/// Terms in a field's values cancel between the domain and its boundary, as far as quadrature is exact.
const QUADRATURE: f64 = 1e-5;

/// Terms in its gradient cancel at each point.
const ROUNDING: f64 = 1e-9;

/// See [`Resistance::Work`].
const LEAST_WORK: f64 = 1e-3;

/// What it takes for a motion not to be free.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Resistance {
    /// Some equation changes. Rotations are judged at rest, since in a deformed state they are not the rigid ones.
    AtRest,
    /// The same, with rotations judged at the given state.
    Any,
    /// Terms in the field's values do work on it, by more than a share of their size.
    Work,
}

/// The equations, as far as they are needed to examine a field.
#[derive(Clone, Copy)]
pub(super) struct Linearised<'a> {
    pub dofs: &'a Arc<DofMap>,
    pub fields: &'a [Field],
    /// On the cells of this rank.
    pub integrals: &'a [Integral],
    pub dirichlet: &'a Constraints,
    pub comm: &'a Comm,
}

/// A connected part of a field's space.
#[derive(Clone, Debug, Default)]
pub(super) struct Region {
    pub centre: Point,
    pub radius: f64,
    pub volume: f64,
}

/// The rigid motions of a field, region by region. A motion has a weight for each component, then for each plane of
/// rotation; a rotation is about the region's centre, and of size one at its radius.
#[derive(Debug)]
pub(super) struct Motions {
    pub components: Range<usize>,
    pub planes: &'static [[usize; 2]],
    pub regions: Vec<Region>,
    /// The region of each unknown of any field; nothing for those that are not local.
    region_of: Vec<Option<u32>>,
    /// For each unknown of the field, its Greville point as seen from its region's centre, over the radius.
    arms: Vec<Point>,
    /// The size of the wall's flat pieces; 0 if it has none.
    facet: Facets,
}

/// The Jacobian's product with each elementary motion, for all regions at once or for one.
struct Responses {
    /// Over the largest sum of sizes among the equations of the same component and region.
    scaled: Vec<Vec<f64>>,
    plain: Vec<Vec<f64>>,
    /// For each equation, the largest sum of sizes among the motions.
    sizes: Vec<f64>,
}

fn order(jet: Jet) -> Option<u8> {
    (jet.side != Side::Jump).then(|| jet.order.iter().sum())
}

impl Linearised<'_> {
    fn is_gauge(&self, jet: Jet) -> bool {
        let holds = |field: &Field| field.components.contains(&jet.component.into());
        self.fields.iter().any(|field| matches!(field.kind, FieldKind::Gauge(_)) && holds(field))
    }

    /// The terms of the Jacobian, or of its transpose, in the derivatives of some components of one order.
    fn terms(&self, components: &Range<usize>, wanted: u8, is_transposed: bool) -> Vec<Integral> {
        let mut integrals = self.integrals.to_vec();
        for kernel in integrals.iter_mut().map(|integral| &mut integral.kernel) {
            for (test, trial, _) in kernel.entries.iter_mut().filter(|_| is_transposed) {
                (*test, *trial) = (Jet { role: test.role, ..*trial }, Jet { role: trial.role, ..*test });
            }
            kernel.entries.retain(|&(test, trial, _)| {
                components.contains(&trial.component.into()) && order(trial) == Some(wanted) && !self.is_gauge(test)
            });
            kernel.rows = kernel.entries.iter().map(|entry| entry.0).collect();
            kernel.rows.sort_unstable();
            kernel.rows.dedup();
        }
        integrals.retain(|integral| !integral.kernel.entries.is_empty());
        integrals
    }

    fn any_term(&self, terms: &[Integral], holds: impl Fn(&Integral, &(Jet, Jet, usize)) -> bool) -> bool {
        self.comm.any(terms.iter().any(|term| term.kernel.entries.iter().any(|entry| holds(term, entry))))
    }
}

impl Motions {
    pub fn new(dofs: &DofMap, field: &Field, facet: Facets) -> Self {
        let (mesh, space) = (dofs.mesh(), dofs.space(field.components.start));
        let (dim, labels) = (mesh.grid().dim(), space.regions());
        let mut regions = vec![Region::default(); labels.iter().max().map_or(0, |&last| last as usize + 1)];
        for (cell, &label) in labels.iter().enumerate() {
            let (region, middle) = (&mut regions[label as usize], mesh.point(cell, [0.5; 3]));
            let volume = (mesh.fill(cell) * mesh.sizes(cell)[..dim].iter().product::<f64>()).max(f64::MIN_POSITIVE);
            region.volume += volume;
            (0..dim).for_each(|i| region.centre[i] += volume / region.volume * (middle[i] - region.centre[i]));
        }

        let mut region_of = vec![None; dofs.size()];
        for sharing in dofs.sharing() {
            let is_labelled = dofs.space(sharing[0]).is_local() || sharing.contains(&field.components.start);
            let first = dofs.unknowns(&(sharing[0]..sharing[0] + 1));
            for (cell, &label) in labels.iter().enumerate().filter(|_| is_labelled) {
                dofs.space(sharing[0]).touching(cell).for_each(|at| region_of[first.start + at] = Some(label));
            }
            sharing[1..].iter().for_each(|&component| region_of.copy_within(first.clone(), dofs.start(component)));
        }

        let planes = if field.components.len() == dim { rotation_planes(dim) } else { &[] };
        let labels = region_of[dofs.unknowns(&field.components)].iter().map(|label| label.unwrap_or(0) as usize);
        let spaces = field.components.clone().filter(|_| !planes.is_empty()).map(|component| dofs.space(component));
        let points =
            spaces.flat_map(|space| (0..space.count()).map(|function| space.greville_point(mesh.grid(), function)));
        let mut arms = Vec::from_iter(points.map(Option::unwrap_or_default));
        for (arm, label) in arms.iter_mut().zip(labels.clone()) {
            let region = &mut regions[label];
            (0..dim).for_each(|i| arm[i] -= region.centre[i]);
            region.radius = region.radius.max(arm.iter().map(|x| x * x).sum::<f64>().sqrt());
        }
        arms.iter_mut().zip(labels).for_each(|(arm, label)| *arm = arm.map(|x| x / regions[label].radius));
        Self { components: field.components.clone(), planes, regions, region_of, arms, facet }
    }

    /// The number of weights in a motion.
    pub fn count(&self) -> usize {
        self.components.len() + self.planes.len()
    }

    /// Whether a motion has a part that rotates.
    pub fn rotates(&self, motion: &DVector<f64>) -> bool {
        motion.rows(self.components.len(), self.planes.len()).norm() > 1e-6
    }

    /// Each of the field's unknowns, with its region and its coefficient in a motion.
    pub fn coefficients(&self, dofs: &DofMap, motion: &DVector<f64>) -> impl Iterator<Item = (usize, usize, f64)> {
        let of_component =
            |(index, component)| dofs.unknowns(&(component..component + 1)).map(move |unknown| (index, unknown));
        self.components.clone().enumerate().flat_map(of_component).enumerate().map(
            move |(function, (component, unknown))| {
                let turn = |(&[a, b], weight): (&[usize; 2], &f64)| match component {
                    _ if component == a => -weight * self.arms[function][b],
                    _ if component == b => weight * self.arms[function][a],
                    _ => 0.0,
                };
                let turns: f64 = self.planes.iter().zip(&motion.as_slice()[self.components.len()..]).map(turn).sum();
                (unknown, self.region_of[unknown].unwrap_or(0) as usize, motion[component] + turns)
            },
        )
    }

    /// A motion of one region, or of all, as a change of all unknowns.
    pub fn change(&self, dofs: &DofMap, motion: &DVector<f64>, only: Option<usize>) -> Vec<f64> {
        let mut change = vec![0.0; dofs.size()];
        for (unknown, region, coefficient) in self.coefficients(dofs, motion) {
            change[unknown] = if only.is_none_or(|only| only == region) { coefficient } else { 0.0 };
        }
        change
    }

    /// Whether the state or the time may change which motions are free.
    pub fn may_change(&self, equations: Linearised) -> bool {
        let orders = 0..=u8::from(!self.planes.is_empty());
        let terms = Vec::from_iter(orders.flat_map(|order| equations.terms(&self.components, order, false)));
        equations.any_term(&terms, |term, entry| term.kernel.varies[entry.2])
    }

    /// For each region, a basis of the free motions.
    ///
    /// The equations are also singular if a constant test function sees no change of the unknowns, as in any
    /// conservation law with closed walls. That frees the constants too.
    pub fn free(&self, equations: Linearised, level: &TimeLevel, x: &[f64], by: Resistance) -> Vec<Vec<DVector<f64>>> {
        let mut free = self.unresisted(equations, level, x, by, false);
        if free.iter().any(|motions| motions.len() < self.components.len()) {
            for (right, left) in free.iter_mut().zip(self.unresisted(equations, level, x, by, true)) {
                *right = if left.len() > right.len() { left } else { std::mem::take(right) };
            }
        }
        free
    }

    /// The same for the Jacobian or its transpose alone.
    pub fn unresisted(
        &self,
        equations: Linearised,
        level: &TimeLevel,
        x: &[f64],
        by: Resistance,
        is_transposed: bool,
    ) -> Vec<Vec<DVector<f64>>> {
        let count = if is_transposed { self.components.len() } else { self.count() };
        let units = Vec::from_iter((0..count).map(|i| DVector::from_fn(self.count(), |j, _| f64::from(i == j))));
        let terms = equations.terms(&self.components, 0, is_transposed);
        // The equation of a global field adds up all regions, which must then move one at a time.
        let is_shared =
            equations.any_term(&terms, |_, entry| !equations.dofs.space(entry.0.component.into()).is_local());
        let passes = if is_shared { (0..self.regions.len()).map(Some).collect() } else { vec![None] };
        let of_values = Assembler::matrix_free(equations.dofs, terms);

        let mut free = vec![Vec::new(); self.regions.len()];
        for only in passes {
            let changes = Vec::from_iter(units.iter().map(|unit| self.change(equations.dofs, unit, only)));
            let responses = self.respond(equations, &of_values, level, x, &changes, only);
            let (rows, mut strains) = (self.rows_by_region(only), None);
            for region in (0..self.regions.len()).filter(|&region| only.is_none_or(|only| only == region)) {
                let rows = &rows[region];
                let is_free = |motion: &DVector<f64>| self.is_free(&responses, &changes, region, rows, motion, by);
                free[region] = principal_motions(&units, &responses.scaled, rows).filter(is_free).collect();
                if by != Resistance::Work && free[region].iter().any(|motion| self.rotates(motion)) {
                    let strains = strains.get_or_insert_with(|| self.strains(equations, level, x, by, only));
                    let rotations = principal_motions(&units[self.components.len()..], strains, rows);
                    let rigid = rotations.filter(|motion| largest(strains, rows, motion) <= ROUNDING);
                    let basis = Vec::from_iter(units[..self.components.len()].iter().cloned().chain(rigid));
                    free[region] = principal_motions(&basis, &responses.scaled, rows).filter(is_free).collect();
                }
            }
        }
        free
    }

    /// The equations of each region. Those that are not local belong to the one region that moves.
    fn rows_by_region(&self, only: Option<usize>) -> Vec<Vec<u32>> {
        let mut rows = vec![Vec::new(); self.regions.len()];
        for (region, row) in self.region_of.iter().zip(0..) {
            region.map(|region| region as usize).or(only).into_iter().for_each(|region| rows[region].push(row));
        }
        rows
    }

    /// What Dirichlet conditions forbid of a change counts as a response too.
    fn respond(
        &self,
        equations: Linearised,
        assembler: &Assembler,
        level: &TimeLevel,
        x: &[f64],
        changes: &[Vec<f64>],
        only: Option<usize>,
    ) -> Responses {
        let (mut plain, mut sizes) = (Vec::new(), vec![0.0f64; x.len()]);
        for change in changes {
            let mut entries = vec![[0.0; 2]; x.len()];
            level.with(x, |state| assembler.times(state, change, &mut entries));
            equations.comm.sum(entries.as_flattened_mut());
            sizes.iter_mut().zip(&entries).for_each(|(size, entry)| *size = size.max(entry[1]));
            let mut response = Vec::from_iter(entries.into_iter().map(|entry| entry[0]));
            equations.dirichlet.impose(&mut response, None);
            plain.push(response);
        }
        let mut scaled = plain.clone();
        for component in 0..equations.dofs.component_count() {
            let (rows, mut peaks) =
                (equations.dofs.unknowns(&(component..component + 1)), vec![0.0; self.regions.len()]);
            let region = |row: usize| self.region_of[row].map_or(only.unwrap_or(0), |region| region as usize);
            rows.clone().for_each(|row| peaks[region(row)] = sizes[row].max(peaks[region(row)]));
            for row in rows.filter(|&row| peaks[region(row)] > 0.0) {
                scaled.iter_mut().for_each(|response| response[row] /= peaks[region(row)]);
            }
        }
        for (response, change) in scaled.iter_mut().zip(changes) {
            equations.dirichlet.impose(response, Some(change));
        }
        Responses { scaled, plain, sizes }
    }

    /// How the terms in the gradient respond to each elementary motion, over their response to a strain.
    fn strains(
        &self,
        equations: Linearised,
        level: &TimeLevel,
        x: &[f64],
        by: Resistance,
        only: Option<usize>,
    ) -> Vec<Vec<f64>> {
        let (dofs, dim) = (equations.dofs, self.components.len());
        let unit = |plane: usize| DVector::from_fn(self.count(), |i, _| f64::from(i == dim + plane));
        let mut changes = Vec::from_iter((0..self.planes.len()).map(|plane| self.change(dofs, &unit(plane), only)));
        let mut strain = vec![0.0; x.len()];
        for (i, component) in self.components.clone().enumerate() {
            let arms = &self.arms[dofs.start(component) - dofs.start(self.components.start)..]
                [..dofs.space(component).count()];
            let stretched = |arm: &Point| (0..dim).map(|j| arm[j] / (1 + i + j) as f64).sum::<f64>();
            strain[dofs.start(component)..].iter_mut().zip(arms).for_each(|(entry, arm)| *entry = stretched(arm));
        }
        changes.push(strain);
        let mut state = x.to_vec();
        if by == Resistance::AtRest {
            state[dofs.unknowns(&self.components)].fill(0.0);
        }
        let of_gradients = Assembler::matrix_free(dofs, equations.terms(&self.components, 1, false));
        let unbound = Linearised { dirichlet: &Constraints::default(), ..equations };
        let mut strains = vec![vec![0.0; x.len()]; dim];
        strains.extend(self.respond(unbound, &of_gradients, level, &state, &changes, only).scaled);
        strains.truncate(self.count());
        strains
    }

    /// Whether the terms in the field's values leave a motion of a region free.
    fn is_free(
        &self,
        responses: &Responses,
        changes: &[Vec<f64>],
        region: usize,
        rows: &[u32],
        motion: &DVector<f64>,
        by: Resistance,
    ) -> bool {
        let response = largest(&responses.scaled, rows, motion);
        if response <= QUADRATURE {
            return true;
        }
        let (mut work, mut size) = (0.0, 0.0);
        for row in rows.iter().map(|&row| row as usize).filter(|&row| changes.iter().any(|change| change[row] != 0.0)) {
            work += combined(changes, row, motion) * combined(&responses.plain, row, motion);
            size += responses.sizes[row];
        }
        // The facets of a round wall hold a rotation a little, since their normals are not quite those of the wall.
        let turn = motion.rows(self.components.len(), self.planes.len()).norm();
        let slip = if turn > 0.0 { turn * self.facet.tilt(self.regions[region].radius) } else { 0.0 };
        response <= slip && work.abs() <= slip * slip / 2.0 * size
            || by == Resistance::Work && work.abs() <= LEAST_WORK * size
    }
}

fn combined(vectors: &[Vec<f64>], row: usize, motion: &DVector<f64>) -> f64 {
    vectors.iter().zip(motion).map(|(vector, weight)| weight * vector[row]).sum()
}

/// The largest response to a motion; infinite if that is not a number.
fn largest(responses: &[Vec<f64>], rows: &[u32], motion: &DVector<f64>) -> f64 {
    let sizes = rows.iter().map(|&row| combined(responses, row as usize, motion).abs());
    sizes.fold(0.0, |largest, size| if size.is_nan() { f64::INFINITY } else { size.max(largest) })
}

/// The combinations of an orthonormal `basis` that are the right singular vectors of its responses.
fn principal_motions(
    basis: &[DVector<f64>],
    responses: &[Vec<f64>],
    rows: &[u32],
) -> impl Iterator<Item = DVector<f64>> {
    let (mut gram, mut row_of_basis) = (DMatrix::zeros(basis.len(), basis.len()), DVector::zeros(basis.len()));
    for &row in rows.iter().filter(|&&row| responses.iter().any(|response| response[row as usize] != 0.0)) {
        row_of_basis
            .iter_mut()
            .zip(basis)
            .for_each(|(entry, motion)| *entry = combined(responses, row as usize, motion));
        gram.ger(1.0, &row_of_basis, &row_of_basis, 1.0);
    }
    let is_finite = gram.iter().all(|entry: &f64| entry.is_finite());
    let weights =
        if is_finite { gram.symmetric_eigen().eigenvectors } else { DMatrix::identity(basis.len(), basis.len()) };
    let motions = DMatrix::from_columns(basis) * weights;
    (0..basis.len()).map(move |column| motions.column(column).into_owned())
}
