//! The warnings that forms declare.

use cutform_diagnostic::{Diagnostic, short};
use cutform_form::{Model, Quantity, Symbol, Warning};

use super::column;

/// The warning, if it is due with these values of the symbols.
pub(crate) fn raise(model: &Model, warning: &Warning, bind: &dyn Fn(Symbol) -> f64, when: &str) -> Option<Diagnostic> {
    let value = |quantity: &Quantity| {
        let entries: Vec<_> = model.evaluate(&quantity.entries, bind).into_iter().map(short).collect();
        let text = if quantity.shape.is_empty() { entries.concat() } else { format!("({})", entries.join(", ")) };
        format!("{text} {}", column(quantity).unit).trim_end().to_owned()
    };
    (model.evaluate(&[warning.condition], bind)[0] != 0.0).then(|| {
        let mut texts = warning.texts.iter().map(|pieces| -> String {
            pieces.iter().map(|(words, then)| words.clone() + &then.as_ref().map(value).unwrap_or_default()).collect()
        });
        let message = Diagnostic::warning(format!("{when}{}", texts.next().unwrap_or_default())).at(&warning.span);
        texts.fold(message, Diagnostic::help)
    })
}

/// Takes out of a model the warnings that depend on neither the solution nor the time, and gives those that are due.
pub(crate) fn standing_warnings(model: &mut Model, cell_size: f64) -> Vec<Diagnostic> {
    let is_standing = |warning: &Warning| {
        let values = warning.texts.iter().flatten().flat_map(|piece| &piece.1).flat_map(|value| &value.entries);
        let varies = std::cell::Cell::new(false);
        model.evaluate(&values.copied().chain([warning.condition]).collect::<Vec<_>>(), |symbol| {
            varies.set(varies.get() || symbol != Symbol::CellSize);
            0.0
        });
        !varies.get()
    };
    let (standing, others): (Vec<_>, _) = model.warnings.iter().cloned().partition(is_standing);
    model.warnings = others;
    standing.iter().filter_map(|warning| raise(model, warning, &|_| cell_size, "")).collect()
}
