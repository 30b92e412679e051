//! The fields and their gradients in a voxel, on a side of the box and on the wall.
//!
//! A voxel has the means over its volume, so that integrals of a velocity or of a flux are exactly those that the scheme
//! conserves. On the wall, gradients are of first order.

use cutform_assembly::{InstructionSet, Interpreter};
use cutform_form::{Program, Symbol};
use cutform_space::{Point, Side};
use rayon::prelude::*;

use crate::domain::WallPiece;
use crate::lattice::{At, beyond, face, moved, step};
use crate::laws::{Law, Operand};
use crate::scheme::{Across, Scheme};
use crate::solver::NOWHERE;

/// Nearer to the wall than so many voxels, the value in a voxel says too little of the slope.
const NEAREST: f64 = 0.3;

/// Points in one parallel task.
const TASK: usize = 1024;

/// A place at which expressions are evaluated.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Sample {
    /// The centre of a voxel.
    Voxel(At),
    /// Another point in it.
    Point(At, Point),
    /// The face of a voxel on a side of the box.
    Side(At, Side),
    /// The wall on one side of a voxel.
    Wall(At, Side, WallPiece),
}

/// The fields that a solve has found.
pub struct Solution<'a> {
    pub(crate) scheme: &'a Scheme,
    values: Vec<f64>,
}

impl<'a> Solution<'a> {
    /// From the solution of the scheme's system. The `floating` components get a mean of zero.
    pub fn new(scheme: &'a Scheme, mut values: Vec<f64>, floating: &[usize]) -> Self {
        for (component, ends) in scheme.starts.windows(2).enumerate() {
            let values = &mut values[ends[0]..ends[1]];
            let mut mean = 0.0;
            if floating.contains(&component) {
                let nodes = values.iter().zip(scheme.nodes(component).places()).filter(|(_, place)| *place != NOWHERE);
                let weighted = nodes.map(|(value, place)| (value, scheme.filling(component, place.map(i32::from))));
                let [sum, volume] =
                    weighted.fold([0.0; 2], |[sum, volume], (value, weight)| [sum + weight * value, volume + weight]);
                mean = sum / volume;
            }
            values.par_iter_mut().for_each(|value| *value = scheme.scales[component] * (*value - mean));
        }
        Self { scheme, values }
    }

    #[inline(always)]
    fn at_node(&self, component: usize, node: usize) -> f64 {
        self.values[self.scheme.starts[component] + node]
    }

    /// The value at the place of a node; on a face, its mean there.
    #[inline(always)]
    fn carried(&self, component: usize, at: At) -> f64 {
        match self.scheme.nodes(component).number(at) {
            Some(node) => self.scheme.aperture(component, node) * self.at_node(component, node),
            None => self.scheme.given(component, at),
        }
    }

    /// The value at the place of a node itself.
    #[inline(always)]
    fn pointwise(&self, component: usize, at: At) -> f64 {
        self.scheme
            .nodes(component)
            .number(at)
            .map_or_else(|| self.scheme.given(component, at), |node| self.at_node(component, node))
    }

    /// The mean of something over the one or two nodes of a component that a voxel has.
    #[inline(always)]
    fn over_nodes(&self, component: usize, at: At, of_node: impl Fn(At) -> f64) -> f64 {
        match self.scheme.laws.components[component].axis {
            Some(axis) => (of_node(at) + of_node(moved(at, axis, 1))) / 2.0,
            None => of_node(at),
        }
    }

    fn value(&self, component: usize, at: At) -> f64 {
        self.over_nodes(component, at, |at| self.carried(component, at))
    }

    /// The mean of the differences along an axis between the nodes of a voxel and their neighbours.
    fn difference(&self, component: usize, at: At, axis: usize) -> f64 {
        let nodes = self.scheme.nodes(component);
        let of_node = |at: At| {
            let [before, here, after] =
                [-1, 0, 1].map(|by| nodes.number(moved(at, axis, by)).map(|node| self.at_node(component, node)));
            match [before, here, after] {
                [Some(before), _, Some(after)] => (after - before) / 2.0,
                [Some(lower), Some(upper), None] | [None, Some(lower), Some(upper)] => upper - lower,
                _ => 0.0,
            }
        };
        self.over_nodes(component, at, of_node) / self.scheme.domain.lattice.edges[axis]
    }

    /// The flux along the axis of a side, through that side of a voxel.
    fn flux(&self, component: usize, at: At, side: Side) -> f64 {
        self.over_nodes(component, at, |at| {
            let Some(node) = self.scheme.nodes(component).number(at) else { return 0.0 };
            let mut others = 0.0;
            let flux = self.scheme.flux(component, node, at, side, &mut |other, node, factor| {
                others += factor * self.at_node(other, node)
            });
            let across = match flux.across {
                Across::Node(next) => self.at_node(component, next),
                Across::Value(value) => value,
            };
            let outflow = flux.conductance * (across - self.at_node(component, node)) + flux.constant + others;
            f64::from(step(side)) * outflow / self.scheme.filling(component, at)
        })
    }

    /// The derivative in a voxel with which its own material gives the mean of the fluxes through some `sides`.
    fn derivative(&self, component: usize, at: At, axis: usize, sides: &[bool]) -> f64 {
        let of_voxel = &self.scheme.laws.components[component];
        let equation = &of_voxel.fluxes[axis];
        if of_voxel.axis == Some(axis) {
            let [lower, upper] = [0, 1].map(|by| self.carried(component, moved(at, axis, by)));
            return (upper - lower) / self.scheme.domain.lattice.edges[axis];
        }
        let material = self.scheme.mixture(at, 0, None);
        let conductivity = material.of_any(&equation.diagonal_term);
        if conductivity == 0.0 {
            return self.difference(component, at, axis);
        }
        let flux = sides.iter().map(|&is_upper| self.flux(component, at, Side { axis, is_upper })).sum::<f64>()
            / sides.len() as f64;
        let slope = (flux - material.of_any(&equation.load)) / conductivity;
        match equation.others[..] {
            // The flux is a shear, and says nothing of the rotation.
            [(Operand { component: other, axis: Some(across) }, _)] => {
                (slope + self.difference(component, at, axis) - self.difference(other, at, across)) / 2.0
            }
            _ => slope,
        }
    }

    fn in_voxel(&self, Operand { component, axis }: Operand, at: At) -> f64 {
        axis.map_or_else(|| self.value(component, at), |axis| self.derivative(component, at, axis, &[false, true]))
    }

    fn on_side(&self, operand: Operand, at: At, side: Side) -> f64 {
        let component = operand.component;
        let of_voxel = &self.scheme.laws.components[component];
        let slope = || self.derivative(component, at, side.axis, &[side.is_upper]);
        match operand.axis {
            Some(axis) if axis == side.axis => slope(),
            Some(_) => self.in_voxel(operand, at),
            None if of_voxel.axis == Some(side.axis) => self.carried(component, face(at, side)),
            None if of_voxel.is_piecewise_constant => self.value(component, at),
            None => match self.scheme.law_on_side(component, at, 0, side) {
                Law::Value(value) => value,
                _ => {
                    self.value(component, at)
                        + f64::from(step(side)) * self.scheme.domain.lattice.edges[side.axis] / 2.0 * slope()
                }
            },
        }
    }

    fn on_wall(&self, operand: Operand, at: At, side: Side, piece: WallPiece) -> f64 {
        let component = operand.component;
        let edge = self.scheme.domain.lattice.edges[side.axis];
        let outward = f64::from(step(side));
        if !self.scheme.laws.wall.holds(component) {
            return self.on_free_wall(operand, at, side, piece);
        }
        let given = self.scheme.given_on_wall(component, at, 0, side, piece.crossing);
        let Some(axis) = operand.axis else { return given };
        // A parabola through the wall and two voxels gives the slope along the link. Along the wall there is none.
        let near = piece.crossing.max(NEAREST);
        let rise = |at: At| self.over_nodes(component, at, |at| self.pointwise(component, at)) - given;
        let second = beyond(at, side.opposite());
        let mut slope = rise(at) / near;
        if self.scheme.domain.contains(second) {
            slope += near * (slope - rise(second) / (piece.crossing + 1.0));
        }
        -outward * slope / edge / piece.normal[side.axis] * piece.normal[axis]
    }

    /// Where the wall's law is a flux, that gives the slope of a scalar along the normal.
    fn on_free_wall(&self, operand: Operand, at: At, side: Side, piece: WallPiece) -> f64 {
        let component = operand.component;
        let lattice = &self.scheme.domain.lattice;
        let of_voxel = &self.scheme.laws.components[component];
        let law = self.scheme.laws.wall.at(component, || (self.scheme.towards(at, 0, side, 0.5), piece.normal));
        let material = self.scheme.mixture(at, 0, None);
        let conductivity = material.of_any(&of_voxel.fluxes[side.axis].diagonal_term);
        let is_sloped =
            law != Law::NATURAL && of_voxel.axis.is_none() && !of_voxel.is_piecewise_constant && conductivity > 0.0;
        let (Law::Flux { transfer, outflow }, true) = (law, is_sloped) else { return self.in_voxel(operand, at) };
        let along_normal =
            |entry: &dyn Fn(usize) -> f64| (0..lattice.dim).map(|axis| entry(axis) * piece.normal[axis]).sum::<f64>();
        let at_rest = along_normal(&|axis| material.of_any(&of_voxel.fluxes[axis].load));
        let distance = piece.crossing * piece.normal[side.axis].abs() * lattice.edges[side.axis];
        let value = self.value(component, at);
        let slope = -(transfer * value + outflow + at_rest) / (conductivity + transfer * distance);
        let inner = |axis: usize| self.in_voxel(Operand { component, axis: Some(axis) }, at);
        operand
            .axis
            .map_or(value + distance * slope, |axis| inner(axis) + (slope - along_normal(&inner)) * piece.normal[axis])
    }

    fn input(&self, symbol: Symbol, sample: &Sample) -> f64 {
        let lattice = &self.scheme.domain.lattice;
        let towards = |at: At, side: Side, axis: usize| {
            lattice.centre(at)[axis] + (0.5 - 1e-9) * side.normal()[axis] * lattice.edges[axis]
        };
        match (symbol, *sample) {
            (Symbol::Coordinate(axis), Sample::Voxel(at)) => lattice.centre(at)[usize::from(axis)],
            (Symbol::Coordinate(axis), Sample::Point(_, point)) => point[usize::from(axis)],
            (Symbol::Coordinate(axis), Sample::Side(at, side) | Sample::Wall(at, side, _)) => {
                towards(at, side, axis.into())
            }
            (Symbol::Normal(axis), Sample::Side(_, side)) => side.normal()[usize::from(axis)],
            (Symbol::Normal(axis), Sample::Wall(.., piece)) => piece.normal[usize::from(axis)],
            (Symbol::Jet(jet), sample) => match (Operand::of(jet), sample) {
                (Some(operand), Sample::Voxel(at)) => self.in_voxel(operand, at),
                (Some(operand), Sample::Point(at, point)) => {
                    let is_sloped =
                        operand.axis.is_none() && !self.scheme.laws.components[operand.component].is_piecewise_constant;
                    let rise = |axis: usize| {
                        (point[axis] - lattice.centre(at)[axis])
                            * self.in_voxel(Operand { axis: Some(axis), ..operand }, at)
                    };
                    self.in_voxel(operand, at) + (0..lattice.dim).filter(|_| is_sloped).map(rise).sum::<f64>()
                }
                (Some(operand), Sample::Side(at, side)) => self.on_side(operand, at, side),
                (Some(operand), Sample::Wall(at, side, piece)) => self.on_wall(operand, at, side, piece),
                (None, _) => f64::NAN,
            },
            _ => f64::NAN,
        }
    }

    /// Each output at each sample.
    pub(crate) fn evaluate(&self, interpreter: &Interpreter, samples: &[Sample]) -> Vec<Vec<f64>> {
        interpreter.evaluate(samples.len(), |symbol, at| self.input(symbol, &samples[at]))
    }

    /// Each output at each of `count` samples; NaN where there is none.
    fn evaluate_any(
        &self,
        program: &Program,
        uniform: &dyn Fn(Symbol) -> f64,
        count: usize,
        sample: impl Fn(usize) -> Option<Sample> + Sync,
    ) -> Vec<Vec<f64>> {
        let interpreter = Interpreter::new(program, uniform, InstructionSet::best());
        let of_task = |first: usize| {
            let found = (first..count.min(first + TASK)).filter_map(|at| Some((at, sample(at)?)));
            let (found, samples): (Vec<_>, Vec<_>) = found.unzip();
            (found, self.evaluate(&interpreter, &samples))
        };
        let mut outputs = vec![vec![f64::NAN; count]; program.outputs()];
        for (found, values) in (0..count).into_par_iter().step_by(TASK).map(of_task).collect::<Vec<_>>() {
            for (output, values) in outputs.iter_mut().zip(values) {
                found.iter().zip(values).for_each(|(&at, value)| output[at] = value);
            }
        }
        outputs
    }

    /// Each output of a program in some voxels; NaN in those outside.
    pub fn in_voxels(&self, program: &Program, uniform: &dyn Fn(Symbol) -> f64, voxels: &[At]) -> Vec<Vec<f64>> {
        self.evaluate_any(program, uniform, voxels.len(), |at| {
            self.scheme.domain.contains(voxels[at]).then_some(Sample::Voxel(voxels[at]))
        })
    }

    /// The same at any points.
    pub fn at_points(&self, program: &Program, uniform: &dyn Fn(Symbol) -> f64, points: &[Point]) -> Vec<Vec<f64>> {
        let domain = &self.scheme.domain;
        self.evaluate_any(program, uniform, points.len(), |at| {
            domain
                .lattice
                .locate(points[at])
                .filter(|&voxel| domain.contains(voxel))
                .map(|voxel| Sample::Point(voxel, points[at]))
        })
    }
}
