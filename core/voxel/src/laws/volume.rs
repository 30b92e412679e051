//! The terms on the domain and on its faces, as products of values and first derivatives.

use cutform_form::{Diagnostic, Jet, Kernel, Model, Program, Region, Regularity, Result, Side as Sided, Site, Span};
use cutform_space::{Point, Side};

use super::materials::{Coefficient, Materials, at_rest};
use super::{Component, compile, terms_on, unsuitable};
use crate::lattice::{Lattice, Stagger};

/// A component, or its derivative along an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Operand {
    pub component: usize,
    pub axis: Option<usize>,
}

impl Operand {
    /// `None` for a higher derivative.
    pub fn of(jet: Jet) -> Option<Self> {
        let axis = jet.order.iter().position(|&order| order > 0);
        (jet.order.iter().sum::<u8>() <= 1).then_some(Self { component: jet.component.into(), axis })
    }
}

/// What multiplies one operand of a test function.
#[derive(Clone, Debug, Default)]
pub(crate) struct Equation {
    /// The coefficient of the same operand of the unknown.
    pub diagonal_term: Option<Coefficient>,
    pub others: Vec<(Operand, Coefficient)>,
    /// What is there without the unknowns.
    pub load: Option<Coefficient>,
}

impl Equation {
    fn coefficients_mut(&mut self) -> impl Iterator<Item = &mut Coefficient> {
        self.diagonal_term
            .iter_mut()
            .chain(&mut self.load)
            .chain(self.others.iter_mut().map(|(_, coefficient)| coefficient))
    }
}

pub(super) struct Volume {
    pub components: Vec<Component>,
    /// A [`Coefficient`] counts through their outputs.
    pub programs: Vec<Program>,
    /// Where the first term is written.
    span: Span,
}

impl Volume {
    pub fn new(
        model: &mut Model,
        lattice: &Lattice,
        spaces: &[Regularity],
        components: Vec<Component>,
    ) -> Result<Self> {
        let on_domain = terms_on(model, |region| *region == Region::Domain);
        let span = on_domain.first().map_or(&model.fields[0].span, |term| &term.span).clone();
        let mut volume = Self { components, programs: Vec::new(), span };
        if let Some((kernel, span)) = compile(model, &on_domain, Site::new(spaces, None, None))? {
            volume.add(kernel, 1.0, [1.0; 2], Operand::of).ok_or_else(|| unsuitable("a second derivative", &span))?;
        }
        // A jump is a difference, so a penalty on the jumps of a piecewise constant is a two-point flux. No other field jumps.
        let on_faces = terms_on(model, |region| *region == Region::Skeleton);
        for axis in 0..lattice.dim {
            let site = Site::new(spaces, Some(Side { axis, is_upper: true }.normal()), Some(axis));
            let Some((kernel, span)) = compile(model, &on_faces, site)? else { continue };
            let operand = |jet: Jet| {
                (jet.side == Sided::Jump).then_some(Operand { component: jet.component.into(), axis: Some(axis) })
            };
            let edge = lattice.edges[axis];
            volume
                .add(kernel, 1.0 / edge, [-edge; 2], operand)
                .ok_or_else(|| unsuitable("a term on faces that is not a product of jumps", &span))?;
        }
        Ok(volume)
    }

    fn equation(&self, test: Operand) -> &Equation {
        let component = &self.components[test.component];
        test.axis.map_or(&component.source, |axis| &component.fluxes[axis])
    }

    fn equation_mut(&mut self, test: Operand) -> &mut Equation {
        let component = &mut self.components[test.component];
        test.axis.map_or(&mut component.source, |axis| &mut component.fluxes[axis])
    }

    /// Each test and trial jet is its `operand` times one of the `factors`, and the region has so much `measure` for each
    /// volume. The multipliers of gauges are passed over.
    fn add(
        &mut self,
        kernel: Kernel,
        measure: f64,
        factors: [f64; 2],
        operand: impl Fn(Jet) -> Option<Operand>,
    ) -> Option<()> {
        let first: usize = self.programs.iter().map(Program::outputs).sum();
        let count = self.components.len();
        let is_declared = |jet: Jet| usize::from(jet.component) < count;
        for &(test, trial, output) in
            kernel.entries.iter().filter(|&&(test, trial, _)| is_declared(test) && is_declared(trial))
        {
            let coefficient =
                Coefficient { output: first + output, factor: measure * factors[0] * factors[1], shift: 0.0 };
            let [test, trial] = [operand(test)?, operand(trial)?];
            let equation = self.equation_mut(test);
            if test == trial {
                equation.diagonal_term = Some(coefficient)
            } else {
                equation.others.push((trial, coefficient))
            }
        }
        for (row, &test) in kernel.rows.iter().enumerate().filter(|&(_, &test)| is_declared(test)) {
            let output = first + kernel.jacobian.outputs() + row;
            self.equation_mut(operand(test)?).load =
                Some(Coefficient { output, factor: measure * factors[0], shift: 0.0 });
        }
        self.programs.extend([kernel.jacobian, kernel.residual]);
        Some(())
    }

    /// The outputs of the programs at a point.
    pub fn outputs_at(programs: &[Program], lattice: &Lattice, point: Point) -> Vec<f64> {
        programs
            .iter()
            .flat_map(|program| program.evaluate(|symbol| at_rest(symbol, lattice, point, [0.0; 3])))
            .collect()
    }

    fn tests(&self) -> impl Iterator<Item = Operand> + use<> {
        let axes = [None, Some(0), Some(1), Some(2)];
        (0..self.components.len()).flat_map(move |component| axes.map(|axis| Operand { component, axis }))
    }

    fn place(&self, operand: Operand) -> Stagger {
        self.components[operand.component].stagger() ^ operand.axis.map_or(0, |axis| 1 << axis)
    }

    fn partner(&self, test: Operand, trial: Operand) -> Option<&Coefficient> {
        self.equation(trial).others.iter().find(|(other, _)| *other == test).map(|(_, coefficient)| coefficient)
    }

    /// Drops what is zero in all materials, chooses the sign of each equation, and refuses what the scheme cannot do.
    pub fn settle(&mut self, materials: &Materials) -> Result<()> {
        let is_present = |coefficient: &Coefficient| materials.uniform(coefficient) != Some(0.0);
        for test in self.tests() {
            let equation = self.equation_mut(test);
            equation.diagonal_term = equation.diagonal_term.filter(is_present);
            equation.load = equation.load.filter(is_present);
            equation.others.retain(|(_, coefficient)| is_present(coefficient));
            if equation.coefficients_mut().any(|coefficient| materials.all(coefficient).any(|value| !value.is_finite()))
            {
                return Err(unsuitable("a coefficient that is not finite", &self.span));
            }
        }
        let fluxes = self.components.iter().flat_map(|component| &component.fluxes);
        if fluxes
            .filter_map(|flux| flux.diagonal_term)
            .any(|diagonal_term| materials.all(&diagonal_term).any(|value| value == 0.0))
        {
            return Err(Diagnostic::new(
                "the coefficient of a second derivative is zero in some voxels, so nothing decides the field there",
            )
            .at(&self.span)
            .help("leave those out of the shape, as with `geometry.pore`, or give them a small value"));
        }
        let sum = |coefficient: &Coefficient| materials.all(coefficient).sum::<f64>();
        let (multipliers, others): (Vec<_>, Vec<_>) =
            (0..self.components.len()).partition(|&at| self.components[at].is_multiplier());
        for component in others.into_iter().chain(multipliers) {
            let Component { source, fluxes, .. } = &self.components[component];
            let of_multiplier =
                source.others.iter().find(|(trial, _)| trial.axis.is_some()).and_then(|(trial, coefficient)| {
                    Some(sum(coefficient) * sum(self.partner(Operand { component, axis: None }, *trial)?))
                });
            let leading = fluxes[0].diagonal_term.as_ref().map(sum).or(of_multiplier);
            let sign = leading
                .ok_or_else(|| unsuitable("an equation that is neither of second order nor a constraint", &self.span))?
                .signum();
            let Component { source, fluxes, sign: kept, .. } = &mut self.components[component];
            *kept = sign;
            fluxes
                .iter_mut()
                .chain([source])
                .flat_map(Equation::coefficients_mut)
                .for_each(|coefficient| coefficient.factor *= sign);
        }
        self.tests().try_for_each(|test| self.check(test, materials).map_err(|what| unsuitable(what, &self.span)))
    }

    fn check(&self, test: Operand, materials: &Materials) -> std::result::Result<(), &'static str> {
        let are_equal = |a: &Coefficient, b: &Coefficient| {
            materials.all(a).zip(materials.all(b)).all(|(a, b)| (a - b).abs() <= 1e-9 * a.abs())
        };
        let Equation { diagonal_term, others, load } = self.equation(test);
        match diagonal_term {
            Some(diagonal_term) if test.axis.is_some() && materials.all(diagonal_term).any(|value| value < 0.0) => {
                return Err("a diffusivity that changes its sign");
            }
            None if test.axis.is_some() && (load.is_some() || !others.is_empty()) => {
                return Err("a flux without a diffusivity of its own");
            }
            _ => {}
        }
        for (trial, coefficient) in others {
            let [of_test, of_trial] = [test, *trial].map(|operand| &self.components[operand.component]);
            let place = self.place(test);
            let fits = match (test.axis, trial.axis) {
                (None, None) => true,
                (None, Some(_)) => of_test.is_multiplier() && place == 0,
                (Some(_), None) => of_trial.is_multiplier() && place == 0,
                // On an edge, the two derivatives must enter as their sum.
                _ => {
                    of_test.field == of_trial.field
                        && (place == 0
                            || diagonal_term
                                .as_ref()
                                .is_some_and(|diagonal_term| are_equal(diagonal_term, coefficient)))
                }
            };
            if !self.partner(test, *trial).is_some_and(|partner| are_equal(coefficient, partner)) {
                return Err("equations that are not symmetric, as with advection");
            } else if place != self.place(*trial) || !fits {
                return Err("a term that couples different directions, as a skew anisotropy does");
            }
        }
        Ok(())
    }
}
