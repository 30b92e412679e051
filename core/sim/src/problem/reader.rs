//! Evaluates the single values of a case, with their units and ranges.

use std::ops::RangeInclusive;

use cutform_form::{Compiler, Diagnostic, Dimension, Expr, Result};

use crate::case::Node;
use crate::short;

/// `key` is the dotted path of the value, for messages.
pub(crate) trait Reader {
    fn number_of(&mut self, expr: &Expr, dimension: Dimension, key: &str) -> Result<f64>;

    fn number(&mut self, node: &Node, dimension: Dimension, key: &str) -> Result<f64> {
        self.number_of(&node.expression(&format!("`{key}`"))?, dimension, key)
    }

    /// One positive number, or a list of them.
    fn positives(&mut self, node: &Node, dimension: Dimension, key: &str) -> Result<Vec<f64>> {
        let expr = node.expression(&format!("`{key}`"))?;
        expr.items()
            .unwrap_or(std::slice::from_ref(&expr))
            .iter()
            .map(|item| self.positive_of(item, dimension, key))
            .collect()
    }

    fn positive(&mut self, node: &Node, dimension: Dimension, key: &str) -> Result<f64> {
        self.positive_of(&node.expression(&format!("`{key}`"))?, dimension, key)
    }

    fn positive_of(&mut self, expr: &Expr, dimension: Dimension, key: &str) -> Result<f64> {
        let number = self.number_of(expr, dimension, key)?;
        if (1e-100..=1e100).contains(&number) {
            return Ok(number);
        }
        Err(Diagnostic::new(format!("`{key}` must be positive"))
            .label(expr.span(), format!("this is {}", short(number)))
            .help("give a value between 1e-100 and 1e100"))
    }

    /// A whole number, or `default` if the case gives none.
    fn count(&mut self, node: Option<&Node>, default: usize, range: RangeInclusive<usize>, key: &str) -> Result<usize> {
        let Some(node) = node else { return Ok(default) };
        match self.number(node, Dimension::NONE, key)? {
            number if number.fract() == 0.0 && number >= 0.0 && range.contains(&(number as usize)) => {
                Ok(number as usize)
            }
            number => Err(Diagnostic::new(format!(
                "`{key}` must be a whole number from {} to {}",
                range.start(),
                range.end()
            ))
            .label(node.span(), format!("this is {}", short(number)))
            .help(format!("leave it out for the default, {default}"))),
        }
    }
}

impl Reader for Compiler<'_> {
    fn number_of(&mut self, expr: &Expr, dimension: Dimension, key: &str) -> Result<f64> {
        Ok(self.constant(expr, None, dimension, &format!("`{key}`"))?[0])
    }
}
