//! The finite volume scheme: the flux through each side of the control volume around each unknown, or *node*.
//!
//! Where a wall holds a value and lies θ voxels from a node, the difference is taken over that distance, which keeps the
//! matrix symmetric (Gibou, Fedkiw, Cheng and Kang, 2002, J. Comput. Phys. 176). Where a wall lets nothing through, a link
//! beside it gets the part of the cross-section that lies between them.

use cutform_space::{Point, Side};
use rayon::prelude::*;

use crate::domain::VoxelDomain;
use crate::lattice::{At, Lattice, Stagger, around, beyond, face, moved, step};
use crate::laws::{Coefficient, Component, Equation, Law, Laws, Mixture, Operand};
use crate::mask::{Mask, Numbering};
use crate::solver::NOWHERE;

const ALL_AXES: Stagger = 0b111;

/// A point on a face is moved this share of a voxel into it, so that it has that voxel's material.
const INSET: f64 = 1e-9;

/// The unknowns of a model on a domain.
#[derive(Debug)]
pub struct Scheme {
    pub(crate) domain: VoxelDomain,
    pub(crate) laws: Laws,
    /// For each component that lies on faces. The others have the numbers of the voxels.
    faces: Vec<Option<Numbering>>,
    /// By component and node: the mean over its face, as a share of its value. Empty where that is 1.
    apertures: Vec<Vec<f32>>,
    /// By voxel and axis, [`Self::cross_section`] of its lower face. Empty if no scalar needs that.
    cross_sections: Vec<[f32; 3]>,
    /// Where each component starts in a vector, and then the length of that.
    pub(crate) starts: Vec<usize>,
    /// What each component is multiplied by, to bring the entries of the matrix near one.
    pub(crate) scales: Vec<f64>,
}

/// What lies across a link.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Across {
    Node(usize),
    Value(f64),
}

/// The outward flux through one side: `conductance` × (what is `across` − the node's value) + `constant`, and the terms in
/// other components.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Flux {
    pub conductance: f64,
    pub across: Across,
    pub constant: f64,
}

impl Flux {
    const ZERO: Self = Self { conductance: 0.0, across: Across::Value(0.0), constant: 0.0 };

    /// Through a boundary with a `law`. Between that and the node, the flux is `conductance` times the difference, plus
    /// `at_rest`.
    fn through(law: Law, conductance: f64, at_rest: f64) -> Self {
        match law {
            Law::Value(value) => Self { conductance, across: Across::Value(value), constant: at_rest },
            Law::Flux { transfer: 0.0, outflow } => Self { constant: -outflow, ..Self::ZERO },
            Law::Flux { transfer, outflow } => {
                let share = 1.0 / (1.0 + transfer / conductance);
                let across = Across::Value(-outflow / transfer);
                Self { conductance: share * transfer, across, constant: (1.0 - share) * at_rest }
            }
        }
    }

    fn times(self, area: f64) -> Self {
        Self { conductance: area * self.conductance, constant: area * self.constant, ..self }
    }
}

impl Scheme {
    /// Numbers the unknowns.
    pub fn new(domain: VoxelDomain, laws: Laws) -> Self {
        let lattice = &domain.lattice;
        let faces_of = |(index, component): (usize, &Component)| {
            let axis = component.axis?;
            let is_free = |at: At| match [moved(at, axis, -1), at].map(|cell| domain.cells.get(cell)) {
                [Some(before), Some(after)] => before & after || (before | after) && !laws.wall.holds(index),
                [None, Some(inside)] => inside && !laws.side(Side { axis, is_upper: false }).holds(index),
                [inside, _] => inside == Some(true) && !laws.side(Side { axis, is_upper: true }).holds(index),
            };
            Some(Numbering::new(Mask::from_rows(lattice.extents(1 << axis), lattice.periodic, |first, flags| {
                flags.iter_mut().zip(0..).for_each(|(flag, x)| *flag = is_free(moved(first, 0, x)));
            })))
        };
        let faces = laws.components.iter().enumerate().map(faces_of).collect();
        let scales = scales(&laws, lattice);
        let mut scheme =
            Self { domain, laws, faces, apertures: Vec::new(), cross_sections: Vec::new(), starts: vec![0], scales };
        for component in 0..scheme.laws.components.len() {
            scheme.starts.push(scheme.starts[component] + scheme.nodes(component).halves.len());
            scheme.apertures.push(scheme.apertures_of(component));
        }
        let is_free = |(index, of): (usize, &Component)| {
            of.axis.is_none() && !of.is_multiplier() && !scheme.laws.wall.holds(index)
        };
        if !scheme.domain.is_staircase() && scheme.laws.components.iter().enumerate().any(is_free) {
            let of_cell = |place: [u16; 3]| match place {
                NOWHERE => [0.0; 3],
                _ => [0, 1, 2].map(|axis| scheme.cross_section(place.map(i32::from), axis) as f32),
            };
            scheme.cross_sections = scheme.laws.cells.places().into_par_iter().map(of_cell).collect();
        }
        scheme
    }

    /// The area through which a scalar flows at a face, as a share of the face.
    fn cross_section(&self, at: At, axis: usize) -> f64 {
        let across = ALL_AXES ^ 1 << axis;
        let is_open = axis < self.domain.lattice.dim && self.domain.is_open(at, 1 << axis) == Some(true);
        if is_open { self.domain.weight(at, 1 << axis, across, across, |crossing| crossing - 0.5) } else { 0.0 }
    }

    /// The number of unknowns.
    pub fn unknowns(&self) -> usize {
        (0..self.laws.components.len()).map(|component| self.nodes(component).mask.count()).sum()
    }

    /// The greatest ratio between two values of one coefficient. Errors in the weak material count for so much less in the
    /// solver's norm.
    pub fn contrast(&self) -> f64 {
        let equations =
            self.laws.components.iter().flat_map(|component| component.fluxes.iter().chain([&component.source]));
        let ratio = |coefficient: &Coefficient| {
            let sizes = || self.laws.materials.all(coefficient).map(f64::abs).filter(|&size| size > 0.0);
            sizes().fold(0.0, f64::max) / sizes().fold(f64::INFINITY, f64::min)
        };
        equations.filter_map(|equation| equation.diagonal_term.as_ref().map(ratio)).fold(1.0, f64::max)
    }

    /// Its domain.
    pub fn domain(&self) -> &VoxelDomain {
        &self.domain
    }

    #[inline(always)]
    pub(crate) fn nodes(&self, component: usize) -> &Numbering {
        self.faces[component].as_ref().unwrap_or(&self.laws.cells)
    }

    /// A profile that falls to zero at a wall is a parabola there. For a node θ voxels from the wall, the weight
    /// θ/2 + 1/(24 θ) on that side in place of 1/2 takes the leading error out of the flow through a slit.
    fn apertures_of(&self, component: usize) -> Vec<f32> {
        let Some(axis) = self.laws.components[component].axis.filter(|_| self.laws.wall.holds_at_zero(component))
        else {
            return Vec::new();
        };
        let gain = |crossing: f64| crossing / 2.0 + 1.0 / (24.0 * crossing.max(0.25)) - 0.5;
        let across = ALL_AXES ^ 1 << axis;
        let aperture = |place| match place {
            NOWHERE => 0.0,
            _ => self.domain.weight(place.map(i32::from), 1 << axis, across, ALL_AXES, gain) as f32,
        };
        self.nodes(component).places().into_par_iter().map(aperture).collect()
    }

    #[inline(always)]
    pub(crate) fn aperture(&self, component: usize, node: usize) -> f64 {
        self.apertures[component].get(node).map_or(1.0, |&aperture| aperture.into())
    }

    /// The share of the voxels around a node that are inside.
    #[inline(always)]
    pub(crate) fn filling(&self, component: usize, at: At) -> f64 {
        let Some(axis) = self.laws.components[component].axis else { return 1.0 };
        if self.domain.contains(at) && self.domain.contains(moved(at, axis, -1)) { 1.0 } else { 0.5 }
    }

    #[inline(always)]
    pub(crate) fn mixture(&self, at: At, stagger: Stagger, equation: Option<&Equation>) -> Mixture<'_> {
        self.laws.materials.mixture(
            &self.laws.cells,
            around(at, stagger),
            equation.and_then(|flux| flux.diagonal_term.as_ref()),
        )
    }

    /// The point so many voxels from a place towards a side.
    pub(crate) fn towards(&self, at: At, stagger: Stagger, side: Side, distance: f64) -> Point {
        let mut point = self.domain.lattice.point(at, stagger);
        point[side.axis] += f64::from(step(side)) * (distance - INSET) * self.domain.lattice.edges[side.axis];
        point
    }

    /// The law on a side of the box, for a node on that side or half a voxel from it.
    #[inline(always)]
    pub(crate) fn law_on_side(&self, component: usize, at: At, stagger: Stagger, side: Side) -> Law {
        let distance = if stagger >> side.axis & 1 == 1 { 0.0 } else { 0.5 };
        self.laws.side(side).at(component, || (self.towards(at, stagger, side, distance), side.normal()))
    }

    /// The value that a boundary gives to a place which has no unknown.
    #[inline]
    pub(crate) fn given(&self, component: usize, at: At) -> f64 {
        let Component { axis, .. } = self.laws.components[component];
        let stagger = self.laws.components[component].stagger();
        let side = axis.and_then(|axis| self.domain.lattice.side_at(at, axis));
        let law = match side.filter(|_| self.domain.is_open(at, stagger) == Some(true)) {
            Some(side) => self.law_on_side(component, at, stagger, side),
            None => self.laws.wall.at(component, || (self.domain.lattice.point(at, stagger), [1.0, 0.0, 0.0])),
        };
        if let Law::Value(value) = law { value } else { 0.0 }
    }

    /// The value on the wall that lies `crossing` voxels from a place.
    #[inline(always)]
    pub(crate) fn given_on_wall(&self, component: usize, at: At, stagger: Stagger, side: Side, crossing: f64) -> f64 {
        let law = self.laws.wall.at(component, || (self.towards(at, stagger, side, crossing), side.normal()));
        if let Law::Value(value) = law { value } else { 0.0 }
    }

    /// Gives `visit` the component, the node and the factor of each unknown in an operand at a place, and returns the rest.
    /// With `is_carried`, a face counts by its aperture.
    #[inline]
    pub(crate) fn expand(
        &self,
        operand: Operand,
        at: At,
        factor: f64,
        is_carried: bool,
        visit: &mut impl FnMut(usize, usize, f64),
    ) -> f64 {
        let component = operand.component;
        let mut add = |at: At, factor: f64| match self.nodes(component).number(at) {
            Some(node) => {
                visit(component, node, if is_carried { factor * self.aperture(component, node) } else { factor });
                0.0
            }
            None => factor * self.given(component, at),
        };
        let Some(axis) = operand.axis else { return add(at, factor) };
        let factor = factor / self.domain.lattice.edges[axis];
        let of_operand = &self.laws.components[component];
        if of_operand.axis == Some(axis) {
            return add(moved(at, axis, 1), factor) + add(at, -factor);
        }
        let Some(side) = self.domain.lattice.side_at(at, axis) else {
            return add(at, factor) + add(moved(at, axis, -1), -factor);
        };
        let inner = moved(at, axis, -i32::from(side.is_upper));
        let Law::Value(value) = self.law_on_side(component, inner, of_operand.stagger(), side) else { return 0.0 };
        let factor = 2.0 * f64::from(step(side)) * factor;
        factor * value + add(inner, -factor)
    }

    /// The flux of a component out of the `node` that is `at` a place, for each whole face of a voxel. `visit` is as for
    /// [`Self::expand`].
    #[inline]
    pub(crate) fn flux(
        &self,
        component: usize,
        node: usize,
        at: At,
        side: Side,
        visit: &mut impl FnMut(usize, usize, f64),
    ) -> Flux {
        let of_node = &self.laws.components[component];
        let equation = &of_node.fluxes[side.axis];
        let stagger = of_node.stagger();
        let is_along = of_node.axis == Some(side.axis);
        let is_held = self.laws.wall.holds(component);
        // The place of the flux: a voxel, a face or an edge.
        let middle = if is_along { moved(at, side.axis, i32::from(side.is_upper) - 1) } else { face(at, side) };
        let middle_stagger = stagger ^ 1 << side.axis;
        let next = self.nodes(component).number(beyond(at, side));
        let is_open =
            next.is_some() && (is_held || stagger == 0) || self.domain.is_open(middle, middle_stagger) == Some(true);
        let box_side =
            self.domain.lattice.side_at(if is_along { at } else { middle }, side.axis).filter(|&found| found == side);
        let is_natural_here = match box_side {
            Some(_) => is_along || !self.laws.side(side).holds(component) && stagger != 0 || !is_open,
            None => !is_open && !is_held,
        };
        if is_natural_here {
            return self.boundary_flux(component, node, at, side, box_side.is_some());
        }

        // On a side of the box, an edge has half its volume. If the other derivative in its shear is free there, it has no shear.
        let lying_on = of_node.axis.filter(|_| !is_along).and_then(|axis| self.domain.lattice.side_at(at, axis));
        if lying_on
            .is_some_and(|side| equation.others.iter().any(|(trial, _)| !self.laws.side(side).holds(trial.component)))
        {
            return Flux::ZERO;
        }
        let mut area = if lying_on.is_some() { 0.5 } else { 1.0 };
        if !is_held && !self.cross_sections.is_empty() && stagger == 0 {
            let above = if side.is_upper { next } else { Some(node) };
            area *= above.map_or_else(
                || self.cross_section(middle, side.axis),
                |cell| self.cross_sections[cell][side.axis].into(),
            );
        }
        let mixture = self.mixture(middle, middle_stagger, Some(equation));
        let outward = f64::from(step(side));
        let conductance = mixture.of_any(&equation.diagonal_term) / self.domain.lattice.edges[side.axis];
        let at_rest = outward * mixture.of_any(&equation.load);
        let mut flux = match next {
            _ if box_side.is_some() => {
                let conductance = if of_node.is_piecewise_constant { f64::INFINITY } else { 2.0 * conductance };
                let flux = Flux::through(self.law_on_side(component, at, stagger, side), conductance, at_rest);
                if of_node.is_piecewise_constant && flux.conductance == 0.0 {
                    Flux { constant: flux.constant, ..Flux::ZERO }
                } else {
                    flux
                }
            }
            Some(next) => Flux { conductance, across: Across::Node(next), constant: at_rest },
            None if is_along && self.domain.is_open(beyond(at, side), stagger) == Some(true) => {
                Flux::through(Law::Value(self.given(component, beyond(at, side))), conductance, at_rest)
            }
            None => {
                let crossing = self.domain.crossing(at, stagger, side);
                let value = self.given_on_wall(component, at, stagger, side, crossing);
                Flux::through(Law::Value(value), conductance / crossing, at_rest)
            }
        }
        .times(area);
        for (trial, coefficient) in &equation.others {
            let weight = if trial.axis.is_none() { self.aperture(component, node) } else { area };
            flux.constant += self.expand(*trial, middle, outward * weight * mixture.of(coefficient), false, visit);
        }
        flux
    }

    /// The same where the value is free: from the faces on that side of the voxels around the node.
    fn boundary_flux(&self, component: usize, node: usize, at: At, side: Side, is_on_box: bool) -> Flux {
        let laws = if is_on_box { self.laws.side(side) } else { &self.laws.wall };
        if laws.uniform(component) == Some(Law::NATURAL) || laws.holds(component) {
            return Flux::ZERO;
        }
        let of_node = &self.laws.components[component];
        let stagger = of_node.stagger();
        let is_along = of_node.axis == Some(side.axis);
        let equation = &of_node.fluxes[side.axis];
        let mixture = self.mixture(at, stagger, Some(equation));
        let edge = self.domain.lattice.edges[side.axis];
        let conductance_over = |distance: f64| match is_along || of_node.is_piecewise_constant {
            true => f64::INFINITY,
            false => mixture.of_any(&equation.diagonal_term) / (distance * edge),
        };
        if is_on_box {
            let area = if is_along { self.aperture(component, node) } else { self.filling(component, at) };
            let at_rest = f64::from(step(side)) * mixture.of_any(&equation.load);
            return Flux::through(self.law_on_side(component, at, stagger, side), conductance_over(0.5), at_rest)
                .times(area);
        }
        let share = if is_along || stagger == 0 { 1.0 } else { 0.5 };
        let walled = around(at, stagger)
            .filter(|&cell| self.domain.contains(cell) && self.domain.cells.get(beyond(cell, side)) == Some(false));
        let of_cell = |cell: At| {
            let piece = self.domain.wall(cell, side);
            let law = laws.at(component, || (self.towards(cell, 0, side, 0.5), piece.normal));
            let at_rest = (0..3).map(|axis| piece.normal[axis] * mixture.of_any(&of_node.fluxes[axis].load)).sum();
            Flux::through(law, conductance_over(piece.crossing * piece.normal[side.axis].abs()), at_rest)
                .times(share * piece.area)
        };
        // Only a vector has two faces, and that has no transfer.
        walled.map(of_cell).reduce(|a, b| Flux { constant: a.constant + b.constant, ..a }).unwrap_or(Flux::ZERO)
    }
}

/// The factors that bring the strongest link of each component, and the constraint of each multiplier, to one.
fn scales(laws: &Laws, lattice: &Lattice) -> Vec<f64> {
    let largest =
        |coefficient: &Coefficient| laws.materials.all(coefficient).fold(0.0, |max, value: f64| value.abs().max(max));
    let of_laplacian = |component: &Component| {
        let links = component
            .fluxes
            .iter()
            .zip(lattice.edges)
            .filter_map(|(flux, edge)| Some(largest(flux.diagonal_term.as_ref()?) / (edge * edge)));
        links.fold(0.0, f64::max).sqrt().recip()
    };
    let scale = |component: &Component| {
        let constraint = component.source.others.iter().find_map(|(trial, coefficient)| {
            Some(largest(coefficient) / lattice.edges[trial.axis?] * of_laplacian(&laws.components[trial.component]))
        });
        constraint.map_or_else(|| of_laplacian(component), f64::recip)
    };
    laws.components.iter().map(scale).collect()
}
