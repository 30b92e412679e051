//! What a case tells a plugin. The host checks names, kinds and units before the plugin sees anything.

use crate::{Bounds, Point, Result, Shape};

/// The description of one option.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct OptionSpec {
    /// Its key in the case.
    pub name: &'static str,
    /// What it holds.
    pub kind: OptionKind,
    /// Its value if the case gives none. Without one it is required.
    pub default: Option<&'static str>,
    /// What it means, in one line.
    pub summary: &'static str,
}

impl OptionSpec {
    /// A required option.
    pub const fn new(name: &'static str, kind: OptionKind, summary: &'static str) -> Self {
        Self { name, kind, default: None, summary }
    }

    /// Gives it a default, as a case would write it between quotes.
    pub const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }
}

/// What an option holds. Numbers arrive in SI; a `unit` is any of their dimension, such as `m/s`, or `1` for none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum OptionKind {
    /// A constant.
    Number { unit: &'static str },
    /// A constant, or a list of any length.
    Numbers { unit: &'static str },
    /// A list of one constant for each dimension, or of three.
    Vector { unit: &'static str },
    /// A list of such lists.
    Vectors { unit: &'static str },
    /// Text, as it was written.
    Text,
    /// A file or a folder, which arrives as text: its whole path, or nothing if the value is empty.
    Path,
    /// A list of words.
    Words,
    /// One of some words, which are given as in `fast, exact`.
    Choice { among: &'static str },
    /// A condition on `x`, which arrives as a shape.
    Region,
    /// Another geometry.
    Shape,
    /// A list of geometries.
    Shapes,
    /// The name of a field of the shape `scalar`, `vector` or `any`. A case may leave it out if there is only one.
    Field { shape: &'static str },
    /// Any expression. A boundary plugin does not see it: it goes to the option of that name in its `condition`, and
    /// is checked there. So `unit` is only shown to the user, and may be any words.
    Expression { unit: &'static str },
}

/// The value of an option.
#[derive(Clone)]
#[non_exhaustive]
pub enum OptionValue {
    /// Numbers; three for each vector.
    Numbers(Vec<f64>),
    /// Text; one line for each word of a list.
    Text(String),
    /// Geometries.
    Shapes(Vec<Shape>),
}

/// The values of a plugin's options, defaults included.
#[derive(Clone, Default)]
pub struct Options {
    bounds: Bounds,
    values: Vec<(&'static str, OptionValue)>,
}

impl Options {
    /// An empty set of options, for a case with these bounds.
    pub fn new(bounds: Bounds) -> Self {
        Self { bounds, values: Vec::new() }
    }

    /// Gives an option its value.
    pub fn insert(&mut self, name: &'static str, value: OptionValue) {
        self.values.retain(|&(key, _)| key != name);
        self.values.push((name, value));
    }

    /// The bounding box of the case's grid.
    pub fn bounds(&self) -> Bounds {
        self.bounds
    }

    /// An option of any kind but `Expression`.
    pub fn get(&self, name: &str) -> Option<&OptionValue> {
        self.values.iter().find(|&&(key, _)| key == name).map(|(_, value)| value)
    }

    /// An option of the kind `Number`.
    pub fn number(&self, name: &str) -> Result<f64> {
        only(self.numbers(name)?, name)
    }

    /// An option of the kind `Number` that must be positive.
    pub fn positive(&self, name: &str) -> Result<f64> {
        let number = self.number(name)?;
        if number > 0.0 { Ok(number) } else { Err(format!("`{name}` must be positive, and is {number}")) }
    }

    /// An option of the kind `Numbers`.
    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        if let Some(OptionValue::Numbers(numbers)) = self.get(name) { Ok(numbers) } else { Err(undeclared(name)) }
    }

    /// An option of the kind `Vector`, padded with zeros.
    pub fn vector(&self, name: &str) -> Result<Point> {
        only(self.vectors(name)?, name)
    }

    /// An option of the kind `Vectors`.
    pub fn vectors(&self, name: &str) -> Result<&[Point]> {
        Ok(self.numbers(name)?.as_chunks().0)
    }

    /// An option of the kind `Text`, `Path`, `Choice` or `Field`.
    pub fn text(&self, name: &str) -> Result<&str> {
        if let Some(OptionValue::Text(text)) = self.get(name) { Ok(text) } else { Err(undeclared(name)) }
    }

    /// An option of the kind `Words`.
    pub fn words(&self, name: &str) -> Result<Vec<&str>> {
        Ok(self.text(name)?.lines().collect())
    }

    /// An option of the kind `Shape` or `Region`.
    pub fn shape(&self, name: &str) -> Result<Shape> {
        only(self.shapes(name)?, name)
    }

    /// An option of the kind `Shapes`.
    pub fn shapes(&self, name: &str) -> Result<&[Shape]> {
        if let Some(OptionValue::Shapes(shapes)) = self.get(name) { Ok(shapes) } else { Err(undeclared(name)) }
    }
}

fn only<T: Clone>(items: &[T], name: &str) -> Result<T> {
    if let [item] = items { Ok(item.clone()) } else { Err(undeclared(name)) }
}

fn undeclared(name: &str) -> String {
    format!("it asks for `{name}`, but declares no option of that name and kind")
}
