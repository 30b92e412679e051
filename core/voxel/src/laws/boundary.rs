//! Reads the terms on a boundary as a law for each component: a given value, or a flux that is linear in the value.
//!
//! With the value on the boundary as an unknown, its equation is (1 − β) q + α u + f = 0. Here q is the flux, and the
//! terms hold α u, f, and −β q. In Nitsche's method β is 1, so u = −f/α, and its other terms have done their work.

use cutform_form::{Kernel, Model, Program, Region, Regularity, Result, Site, Span, Symbol};
use cutform_space::{Point, Side};

use super::materials::{at_rest, varies};
use super::volume::{Operand, Volume};
use super::{Component, compile, terms_on, unsuitable};
use crate::lattice::{At, Lattice};

/// Normals at which the terms on the wall are tried.
const NORMALS: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.0, -1.0, 0.0], [0.48, 0.6, -0.64]];

/// A part of the boundary.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// Between the voxels inside and the others.
    Wall,
    /// A side of the box.
    Side(Side),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Law {
    Value(f64),
    /// What leaves is `transfer` × the value + `outflow`.
    Flux {
        transfer: f64,
        outflow: f64,
    },
}

impl Law {
    pub const NATURAL: Self = Self::Flux { transfer: 0.0, outflow: 0.0 };

    fn is_value(self) -> bool {
        matches!(self, Self::Value(_))
    }

    fn is_near(self, other: Self) -> bool {
        let near = |a: f64, b: f64| (a - b).abs() <= 1e-12 * a.abs();
        match (self, other) {
            (Self::Value(a), Self::Value(b)) => near(a, b),
            (Self::Flux { transfer: a, outflow: c }, Self::Flux { transfer: b, outflow: d }) => {
                near(a, b) && near(c, d)
            }
            _ => false,
        }
    }
}

pub(super) struct Context<'a> {
    pub volume: &'a Volume,
    pub spaces: &'a [Regularity],
    pub lattice: &'a Lattice,
    /// A voxel inside.
    pub somewhere: At,
}

/// The laws of all components on one boundary.
#[derive(Debug)]
pub(crate) struct BoundaryLaws {
    /// At one point. Which components have a given value is the same at all.
    sample: Vec<Law>,
    /// `None` if the laws are the same at all.
    varying: Option<Terms>,
}

#[derive(Debug)]
struct Terms {
    weak: Option<Kernel>,
    /// The projection of the strong conditions.
    strong: Option<Kernel>,
    /// The volume's, with all their terms.
    components: Vec<Component>,
    programs: Vec<Program>,
    lattice: Lattice,
}

/// A kernel at a point: the coefficient of each product, and what multiplies each test operand where the fields are zero.
#[derive(Default)]
struct Numbers {
    products: Vec<(Option<Operand>, Option<Operand>, f64)>,
    loads: Vec<(Option<Operand>, f64)>,
}

impl Numbers {
    fn new(kernel: &Option<Kernel>, bind: impl Fn(Symbol) -> f64 + Copy) -> Self {
        let Some(kernel) = kernel else { return Self::default() };
        let outputs = kernel.jacobian.evaluate(bind);
        let products =
            kernel.entries.iter().map(|&(test, trial, at)| (Operand::of(test), Operand::of(trial), outputs[at]));
        let loads = kernel.rows.iter().map(|&test| Operand::of(test)).zip(kernel.residual.evaluate(bind));
        Self { products: products.filter(|&(.., value)| value != 0.0).collect(), loads: loads.collect() }
    }

    fn product(&self, test: Operand, trial: Operand) -> f64 {
        self.products.iter().find(|&&(a, b, _)| (a, b) == (Some(test), Some(trial))).map_or(0.0, |&(.., value)| value)
    }

    fn load(&self, test: Operand) -> f64 {
        self.loads.iter().find(|&&(operand, _)| operand == Some(test)).map_or(0.0, |&(_, value)| value)
    }
}

impl Terms {
    /// `None` if the terms say more than a law for each component.
    fn laws(&self, point: Point, normal: [f64; 3]) -> Option<Vec<Law>> {
        let bind = |symbol| at_rest(symbol, &self.lattice, point, normal);
        let [weak, strong] = [&self.weak, &self.strong].map(|kernel| Numbers::new(kernel, bind));
        let outputs = Volume::outputs_at(&self.programs, &self.lattice, point);
        let mut laws = Vec::new();
        // Whether the terms of each component hold its flux, or a strong condition displaces them.
        let mut is_weakly_held = Vec::new();
        for (component, Component { fluxes, sign, .. }) in self.components.iter().enumerate() {
            let value = Operand { component, axis: None };
            let along_normal =
                |term: &dyn Fn(usize) -> f64| (0..self.lattice.dim).map(|axis| term(axis) * normal[axis]).sum::<f64>();
            let conductivity = along_normal(&|axis| {
                fluxes[axis].diagonal_term.map_or(0.0, |diagonal_term| diagonal_term.of(&outputs)) * normal[axis]
            });
            let flux_at_rest = along_normal(&|axis| fluxes[axis].load.map_or(0.0, |load| load.of(&outputs)));
            let held = -sign * along_normal(&|axis| weak.product(value, Operand { component, axis: Some(axis) }));
            let share = if held == 0.0 { 0.0 } else { held / conductivity };
            let transfer = sign * weak.product(value, value);
            let outflow = sign * weak.load(value) + share * flux_at_rest;
            let is_fixed = strong.product(value, value) != 0.0;
            is_weakly_held.push(is_fixed || share != 0.0);
            laws.push(match is_fixed {
                true => Law::Value(-strong.load(value) / strong.product(value, value) + 0.0),
                false if (share - 1.0).abs() < 1e-9 => Law::Value(-outflow / transfer + 0.0),
                false => Law::Flux { transfer: transfer / (1.0 - share), outflow: outflow / (1.0 - share) },
            });
        }
        self.uncouple(&weak, &strong, &mut laws);
        let is_understood = |&(test, trial, _): &(Option<Operand>, Option<Operand>, f64)| {
            let Some((test, trial)) = test.zip(trial).filter(|(a, b)| a.component.max(b.component) < laws.len()) else {
                return false;
            };
            match (test.axis, trial.axis) {
                (None, None) if test == trial => !self.components[test.component].is_multiplier(),
                (None, None) if !self.components[trial.component].is_multiplier() => {
                    (self.components[test.component].is_multiplier() || laws[test.component].is_value())
                        && laws[trial.component].is_value()
                }
                (None, _) => is_weakly_held[test.component],
                (Some(_), None) => laws[trial.component].is_value(),
                (Some(_), Some(_)) => false,
            }
        };
        let is_sound = |law: &Law| !matches!(law, Law::Flux { transfer, .. } if *transfer < 0.0);
        let is_plain = strong.products.iter().all(|(test, trial, _)| test == trial);
        (weak.products.iter().all(is_understood) && is_plain && laws.iter().all(is_sound)).then_some(laws)
    }

    /// Nitsche's penalty may couple the components that it holds. Each of the `laws` has come from its own term alone.
    fn uncouple(&self, weak: &Numbers, strong: &Numbers, laws: &mut [Law]) {
        let value = |component| Operand { component, axis: None };
        let held = Vec::from_iter(
            (0..laws.len()).filter(|&at| laws[at].is_value() && strong.product(value(at), value(at)) == 0.0),
        );
        let row = |&test: &usize| {
            let diagonal_term = weak.product(value(test), value(test));
            let alone = if let Law::Value(alone) = laws[test] { alone } else { 0.0 };
            Vec::from_iter(
                held.iter().map(|&trial| weak.product(value(test), value(trial)) / diagonal_term).chain([alone]),
            )
        };
        // Gauss-Jordan elimination. The penalty is definite, so it needs no pivots.
        let mut rows = Vec::from_iter(held.iter().map(row));
        for at in 0..held.len() {
            let pivot = Vec::from_iter(rows[at].iter().map(|entry| entry / rows[at][at]));
            for (index, row) in rows.iter_mut().enumerate() {
                let factor = row[at] - f64::from(index == at);
                row.iter_mut().zip(&pivot).for_each(|(entry, pivot)| *entry -= factor * pivot);
            }
        }
        held.iter().zip(rows).for_each(|(&component, row)| laws[component] = Law::Value(row[held.len()] + 0.0));
    }

    fn vary(&self) -> bool {
        let kernels = || self.weak.iter().chain(&self.strong);
        kernels().any(|kernel| varies(&kernel.jacobian) || varies(&kernel.residual))
    }
}

impl BoundaryLaws {
    pub(super) fn new(
        model: &mut Model,
        boundary: Boundary,
        is_here: impl Fn(&Region) -> bool,
        context: Context,
    ) -> Result<Self> {
        let Context { volume, spaces, lattice, somewhere } = context;
        let normal = if let Boundary::Side(side) = boundary { Some(side.normal()) } else { None };
        let site = Site::new(spaces, normal, None);
        let fixed =
            Vec::from_iter(model.fixes.iter().map(|fix| fix.projection.clone()).filter(|term| is_here(&term.region)));
        if let Some(term) = fixed.first().filter(|_| boundary == Boundary::Wall) {
            return Err(unsuitable("`fix` on the wall", &term.span));
        }
        let weak = compile(model, &terms_on(model, &is_here), site)?;
        let strong = compile(model, &fixed, site)?;
        let Some(span) = weak.iter().chain(&strong).map(|(_, span): &(Kernel, Span)| span.clone()).next() else {
            return Ok(Self { sample: vec![Law::NATURAL; volume.components.len()], varying: None });
        };
        let [weak, strong] = [weak, strong].map(|compiled| compiled.map(|(kernel, _)| kernel));
        let components = volume.components.clone();
        let terms = Terms { weak, strong, components, programs: volume.programs.clone(), lattice: lattice.clone() };

        let in_plane = |normal: [f64; 3]| if lattice.dim == 2 && normal[2] != 0.0 { [0.6, -0.8, 0.0] } else { normal };
        let normals = normal.map_or(NORMALS.map(in_plane).to_vec(), |normal| vec![normal]);
        let samples: Option<Vec<_>> =
            normals.iter().map(|&normal| terms.laws(lattice.centre(somewhere), normal)).collect();
        let refusal = || unsuitable("a condition that couples components, as slip along a curved wall does", &span);
        let mut samples = samples.ok_or_else(refusal)?;
        let sample = samples.swap_remove(0);
        let agree = |test: fn(Law, Law) -> bool| {
            samples.iter().all(|other| other.iter().zip(&sample).all(|(&a, &b)| test(a, b)))
        };
        let mut of_vectors = terms.components.iter().zip(&sample).filter(|(component, _)| component.axis.is_some());
        let has_friction = of_vectors.any(|(_, law)| matches!(law, Law::Flux { transfer, .. } if *transfer != 0.0));
        if !agree(|a, b| a.is_value() == b.is_value()) || boundary == Boundary::Wall && has_friction {
            return Err(refusal());
        }
        let is_uniform = !terms.vary() && agree(Law::is_near);
        Ok(Self { sample, varying: (!is_uniform).then_some(terms) })
    }

    /// Whether it gives the value of a component.
    #[inline(always)]
    pub fn holds(&self, component: usize) -> bool {
        self.sample[component].is_value()
    }

    pub fn holds_at_zero(&self, component: usize) -> bool {
        self.uniform(component) == Some(Law::Value(0.0))
    }

    /// The law of a component, if that is the same everywhere.
    #[inline(always)]
    pub fn uniform(&self, component: usize) -> Option<Law> {
        self.varying.is_none().then(|| self.sample[component])
    }

    /// The law at the point and the normal that `place` gives. Where the terms make no sense, its numbers are NaN.
    #[inline(always)]
    pub fn at(&self, component: usize, place: impl FnOnce() -> (Point, [f64; 3])) -> Law {
        let Some(terms) = &self.varying else { return self.sample[component] };
        let (point, normal) = place();
        match terms.laws(point, normal).map(|laws| laws[component]) {
            Some(law) if law.is_value() == self.holds(component) => law,
            // Beyond the domain a material may conduct nothing, and has no flux for Nitsche's terms to hold.
            Some(Law::NATURAL) => Law::Value(0.0),
            _ if self.holds(component) => Law::Value(f64::NAN),
            _ => Law::Flux { transfer: f64::NAN, outflow: f64::NAN },
        }
    }
}
