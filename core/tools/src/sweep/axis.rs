//! One `--vary KEY=A,B,C`.

use cutform_form::{Diagnostic, Dimension, Result, Source};

pub(super) struct Axis {
    pub key: String,
    pub values: Vec<String>,
    /// The values in SI, if all are numbers, with or without a unit.
    pub numbers: Option<Vec<f64>>,
}

impl Axis {
    /// A comma inside brackets or quotes parts no values.
    pub fn parse(text: &str) -> Result<Self> {
        let refusal =
            |cause: &str, remedy: &str| Err(Diagnostic::new(cause).at(&Source::new("--vary", text).all()).help(remedy));
        let (key, list) = text.split_once('=').unwrap_or_default();
        let (mut depth, mut is_quoted) = (0, false);
        let parts_values = |c: char| {
            is_quoted ^= c == '"';
            depth += if is_quoted { 0 } else { i32::from("([{".contains(c)) - i32::from(")]}".contains(c)) };
            c == ',' && depth == 0 && !is_quoted
        };
        let values = Vec::from_iter(list.split(parts_values).map(|value| value.trim().to_owned()));
        if key.trim().is_empty() || values.iter().any(String::is_empty) || depth != 0 || is_quoted {
            return refusal(
                "a variation needs a key, and values parted by commas",
                "write `speed=1,2,5` or `grid.h=1um,0.5um`",
            );
        }
        let mut seen = rustc_hash::FxHashSet::default();
        if let Some(twice) = values.iter().find(|value| !seen.insert(*value)) {
            return refusal(&format!("the value `{twice}` is listed twice"), "remove one of them");
        }
        Ok(Self { key: key.trim().to_owned(), numbers: values.iter().map(|value| number(value)).collect(), values })
    }

    /// A value for a table.
    pub fn cell(&self, index: usize) -> String {
        self.numbers.as_ref().map_or_else(|| self.values[index].clone(), |numbers| format!("{:e}", numbers[index]))
    }

    pub fn setting(&self, index: usize) -> String {
        format!("{}={}", self.key, self.values[index])
    }
}

fn number(text: &str) -> Option<f64> {
    let split = |end: usize| Some((text.get(..end)?.parse::<f64>().ok()?, text[end..].trim()));
    let value = match (1..=text.len().min(40)).rev().find_map(split)? {
        (value, "") => value,
        (value, unit) => Dimension::measure(value, unit.trim_matches(['[', ']'])).ok()?.0,
    };
    value.is_finite().then_some(value)
}
