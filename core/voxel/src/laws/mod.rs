//! What a model says in terms of values and first derivatives: its coefficients in each material, and its boundary laws.

mod boundary;
mod materials;
mod volume;

use std::ops::Range;

use cutform_form::{Diagnostic, ErrorKind, FieldKind, Kernel, Model, Region, Regularity, Result, Site, Span, Term};
use cutform_space::Side;

pub use self::boundary::Boundary;
pub(crate) use self::boundary::{BoundaryLaws, Law};
pub(crate) use self::materials::{Coefficient, Materials, Mixture};
use self::volume::Volume;
pub(crate) use self::volume::{Equation, Operand};
use crate::domain::VoxelDomain;
use crate::lattice::Stagger;
use crate::mask::Numbering;

/// One scalar component of a field.
#[derive(Clone, Debug, Default)]
pub(crate) struct Component {
    pub field: usize,
    /// The axis that crosses its faces, if it is of a vector.
    pub axis: Option<usize>,
    /// Whether it is constant in each voxel. Otherwise it varies from there to the boundary.
    pub is_piecewise_constant: bool,
    /// What multiplies its test function, and the derivative of that along each axis.
    pub source: Equation,
    pub fluxes: [Equation; 3],
    /// −1 if the form's equation has been negated, to make the system symmetric with a positive diagonal.
    pub sign: f64,
}

impl Component {
    pub fn stagger(&self) -> Stagger {
        self.axis.map_or(0, |axis| 1 << axis)
    }

    pub fn is_multiplier(&self) -> bool {
        self.fluxes.iter().all(|flux| flux.diagonal_term.is_none())
    }
}

/// A linear, symmetric model of second order, as the voxels can take it.
#[derive(Debug)]
pub struct Laws {
    pub(crate) components: Vec<Component>,
    pub(crate) cells: Numbering,
    pub(crate) materials: Materials,
    pub(crate) wall: BoundaryLaws,
    /// In the order of [`Side::all`].
    sides: Vec<BoundaryLaws>,
    /// What kernels need to know of each component, those of gauges too.
    pub(crate) spaces: Vec<Regularity>,
}

/// The error for what the voxels cannot do.
pub(crate) fn unsuitable(what: impl std::fmt::Display, span: &Span) -> Diagnostic {
    Diagnostic::new(format!("the voxels cannot take {what}")).at(span).of_kind(ErrorKind::NeedsSplines)
}

/// The kernel of the terms on some region, if there are any, and the place of the first.
fn compile(model: &mut Model, terms: &[Term], site: Site) -> Result<Option<(Kernel, Span)>> {
    let Some(first) = terms.first() else { return Ok(None) };
    let kernel = model.kernel_at(&Vec::from_iter(terms), site)?;
    if !kernel.is_linear {
        return Err(unsuitable("a nonlinear term", &first.span));
    }
    Ok((!kernel.rows.is_empty()).then(|| (kernel, first.span.clone())))
}

fn terms_on(model: &Model, is_wanted: impl Fn(&Region) -> bool) -> Vec<Term> {
    model.terms.iter().filter(|term| is_wanted(&term.region)).cloned().collect()
}

impl Laws {
    /// Reads a steady model, or says what in it does not suit the voxels.
    ///
    /// `piecewise_constant` has the scalar fields that are declared so. `boundary` tells what a name stands for.
    pub fn new(
        model: &mut Model,
        domain: &VoxelDomain,
        piecewise_constant: &[usize],
        boundary: &dyn Fn(&str) -> Boundary,
    ) -> Result<Self> {
        let dim = domain.lattice.dim;
        let mut components = Vec::new();
        let mut spaces = Vec::new();
        for (field, declared) in model.fields.iter().enumerate() {
            let is_piecewise_constant = piecewise_constant.contains(&field);
            let space = if is_piecewise_constant { Regularity::new([0; 3], [-1; 3]) } else { Regularity::SMOOTH };
            spaces.extend(declared.components.clone().map(|_| space));
            let of_axis = |axis| Component { field, axis, is_piecewise_constant, ..Component::default() };
            match (declared.kind, declared.components.len()) {
                (FieldKind::Gauge(_), _) => {}
                (FieldKind::Spline, 1) => components.push(of_axis(None)),
                (FieldKind::Spline, count) if count == dim && !is_piecewise_constant => {
                    components.extend((0..dim).map(Some).map(of_axis));
                }
                _ => return Err(unsuitable("a field that is neither a scalar nor a vector in space", &declared.span)),
            }
        }
        if let Some(&needed) = model.measures_needed().first() {
            return Err(unsuitable("an integral inside an equation", &model.reductions[needed].span));
        }
        let cells = Numbering::new(domain.cells.clone());
        let mut volume = Volume::new(model, &domain.lattice, &spaces, components)?;
        let materials = Materials::new(&volume.programs, &domain.lattice, &cells);
        volume.settle(&materials)?;

        let somewhere = domain.voxels().next().unwrap_or_default();
        let mut laws_on = |wanted: Boundary| {
            let context = boundary::Context { volume: &volume, spaces: &spaces, lattice: &domain.lattice, somewhere };
            BoundaryLaws::new(
                model,
                wanted,
                |region| region.name().is_some_and(|name| boundary(name) == wanted),
                context,
            )
        };
        let wall = laws_on(Boundary::Wall)?;
        let sides = Side::all(dim).map(|side| laws_on(Boundary::Side(side))).collect::<Result<_>>()?;
        let mut laws = Self { components: volume.components, cells, materials, wall, sides, spaces };
        for field in &model.fields {
            if field.kind == FieldKind::Spline && field.components.len() > 1 {
                laws.drop_transposed_gradient(field.components.clone(), domain);
            }
        }
        Ok(laws)
    }

    pub(crate) fn side(&self, side: Side) -> &BoundaryLaws {
        &self.sides[2 * side.axis + usize::from(side.is_upper)]
    }

    /// For a constant μ, ∫ μ ∇uᵀ : ∇v is ∫ μ div u div v and a term on the boundary. If a multiplier keeps div u at zero
    /// and the boundary laws leave nothing of that term, it is taken out. That uncouples the components of the vector.
    fn drop_transposed_gradient(&mut self, vector: Range<usize>, domain: &VoxelDomain) {
        let dim = vector.len();
        let uniform = |coefficient: &Coefficient| self.materials.uniform(coefficient);
        let is_divergence = |Component { source, .. }: &Component| {
            let factors = Vec::from_iter(source.others.iter().filter(|(trial, _)| vector.contains(&trial.component)));
            let is_alike = factors
                .iter()
                .all(|(_, factor)| uniform(factor).is_some() && uniform(factor) == uniform(&factors[0].1));
            source.diagonal_term.is_none()
                && source.load.is_none()
                && source.others.len() == dim
                && factors.len() == dim
                && is_alike
        };
        let pairs = || (0..dim).flat_map(|a| (0..dim).map(move |b| [a, b]));
        let transposed = |[a, b]: [usize; 2]| match &self.components[vector.start + a].fluxes[b].others[..] {
            [(_, coefficient)] => uniform(coefficient),
            _ => None,
        };
        let Some(factor) = transposed([0, 1]) else { return };
        let is_closed = |side: Side| {
            let is_held = |axis: usize| self.side(side).holds_at_zero(vector.start + axis);
            domain.lattice.periodic[side.axis]
                || (0..dim).all(|axis| self.side(side).holds(vector.start + axis))
                || is_held(side.axis)
                || (0..dim).filter(|&axis| axis != side.axis).all(is_held)
        };
        if self.components.iter().any(|component| component.is_multiplier() && is_divergence(component))
            && pairs().all(|[a, b]| a == b || transposed([a, b]) == Some(factor))
            && self.wall.holds(vector.start)
            && Side::all(dim).all(is_closed)
        {
            for [a, b] in pairs() {
                let Equation { diagonal_term, others, .. } = &mut self.components[vector.start + a].fluxes[b];
                if a == b {
                    diagonal_term.iter_mut().for_each(|diagonal_term| diagonal_term.shift -= factor)
                } else {
                    others.clear()
                }
            }
        }
    }
}
