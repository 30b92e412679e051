//! What a case tells a plugin. The host checks names, kinds and units before the plugin sees anything.

use std::sync::Arc;

use crate::{Geometry, Result};

/// The description of one option.
#[derive(Debug)]
pub struct OptionSpec {
    /// Its key in the case.
    pub name: &'static str,
    /// What it holds.
    pub kind: OptionKind,
    /// Its value if the case gives none, as a case would write it between quotes. Without one it is required.
    pub default: Option<&'static str>,
    /// What it means, in one line.
    pub summary: &'static str,
}

/// What an option holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OptionKind {
    /// A constant, which arrives in SI.
    Number {
        /// A unit of its dimension, such as `m/s`; `1` for a pure number.
        unit: &'static str,
    },
    /// Text, as it was written.
    Text,
    /// A condition on `x`, which arrives compiled to a level set.
    Region,
    /// Any expression. A boundary plugin does not see it: it goes to the option of that name in its `condition`.
    Expression,
}

/// The value of an option.
#[derive(Clone)]
pub enum OptionValue {
    /// See [`OptionKind::Number`].
    Number(f64),
    /// See [`OptionKind::Text`].
    Text(String),
    /// See [`OptionKind::Region`].
    Region(Arc<dyn Geometry>),
}

/// The values of a plugin's options, defaults included.
#[derive(Clone, Default)]
pub struct Options(Vec<(&'static str, OptionValue)>);

impl Options {
    /// Gives an option its value.
    pub fn insert(&mut self, name: &'static str, value: OptionValue) {
        self.0.push((name, value));
    }

    /// An option of the kind [`OptionKind::Number`].
    pub fn number(&self, name: &str) -> Result<f64> {
        self.get(name, |value| if let OptionValue::Number(number) = value { Some(*number) } else { None })
    }

    /// An option of the kind [`OptionKind::Text`].
    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name, |value| if let OptionValue::Text(text) = value { Some(text.as_str()) } else { None })
    }

    /// An option of the kind [`OptionKind::Region`].
    pub fn region(&self, name: &str) -> Result<Arc<dyn Geometry>> {
        self.get(name, |value| if let OptionValue::Region(region) = value { Some(region.clone()) } else { None })
    }

    fn get<'a, T>(&'a self, name: &str, read: impl Fn(&'a OptionValue) -> Option<T>) -> Result<T> {
        let value = self.0.iter().find(|option| option.0 == name).and_then(|option| read(&option.1));
        value.ok_or_else(|| format!("it asks for `{name}`, but declares no option of that name and kind"))
    }
}
