//! `noise(seed, length)`: random values on a lattice, joined smoothly. It is a function of `x` alone, so it is the same
//! on every machine, number of threads and grid.

use super::scope::Scope;
use super::value::{Units, Value};
use super::{Lowerer, Use, builtins};
use crate::graph::Symbol;
use crate::{Diagnostic, Dimension, Expr, External, Result, Span};

/// 10 s³ − 15 s⁴ + 6 s⁵ rises from 0 to 1 with two derivatives that vanish at both ends.
const FADE: [f64; 6] = [0.0, 0.0, 0.0, 10.0, -15.0, 6.0];

/// The output function of Steele, Lea and Flood's SplitMix generator.
fn mix(state: u64) -> u64 {
    let state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let state = (state ^ state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ state >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ state >> 31
}

/// A derivative of the noise at a place, in spacings of the lattice.
fn sample(seed: f64, place: impl Iterator<Item = (f64, u32)> + Clone, dim: usize) -> f64 {
    let corner = |which: usize| {
        let mut state = mix(seed as u64);
        let mut weight = 1.0;
        for (axis, (at, order)) in place.clone().enumerate() {
            let term = |power: usize| FADE[power] * (power + 1 - order as usize..=power).product::<usize>() as f64;
            let rise = (order as usize..FADE.len()).rev().fold(0.0, |sum, power| sum * (at - at.floor()) + term(power));
            let is_upper = which >> axis & 1 == 1;
            weight *= if is_upper { rise } else { f64::from(order == 0) - rise };
            state = mix(state ^ (at.floor() as i64).wrapping_add(is_upper.into()) as u64);
        }
        weight * ((state >> 11) as f64 * f64::EPSILON - 1.0)
    };
    (0..1 << dim).map(corner).sum()
}

/// Its arguments are the seed and the place.
fn external(dim: usize) -> External {
    let evaluate = move |orders: &[u32], arguments: &[&[f64]], values: &mut [f64]| {
        for (i, value) in values.iter_mut().enumerate() {
            let place = arguments.iter().zip(orders).skip(1).map(|(column, &order)| (column[i], order));
            *value = sample(arguments[0][i], place, dim);
        }
        Ok(())
    };
    External::built_in("noise", dim + 1, Box::new(evaluate))
}

impl Lowerer {
    pub fn noise(&mut self, arguments: &[Expr], scope: &Scope, span: &Span) -> Result<Value> {
        let seed = self.lower(&arguments[0], scope)?;
        self.whole_number(&seed, u32::MAX as usize, "the seed of `noise`")?;
        let length = match arguments.get(1) {
            Some(expr) => {
                let (value, uses) = self.lower_tracked(expr, scope)?;
                uses.allow(&[], "as the length of `noise`")?;
                let value = self.expect(value, Some(&[]), Some(Dimension::LENGTH), "the length of `noise`")?;
                self.graph.tape(&value.entries).evaluate(|_| self.grid.cell_size.unwrap_or(f64::NAN))[0]
            }
            None => self.grid.cell_size.ok_or_else(|| builtins::too_early(span))?,
        };
        // Without a case, a parameter that has no value yet counts as zero.
        if self.settings.has_case && !(length.is_finite() && length > 0.0) {
            let error = Diagnostic::new("the length of `noise` must be positive").at(span);
            return Err(error.help("give the distance between independent values, or leave it out for `h`"));
        }

        let dim = self.settings.dim;
        let mut entries = seed.entries;
        for axis in 0..dim {
            let coordinate = self.graph.symbol(Symbol::Coordinate(axis as u8));
            entries.push(self.graph.scale(1.0 / length, coordinate));
        }
        let function = self.graph.add_built_in(external(dim));
        self.walk.uses.note(Use::Position, span);
        Ok(Value::scalar(self.graph.call(function, &entries), Units::NONE, span))
    }
}
