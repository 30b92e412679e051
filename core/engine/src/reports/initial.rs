//! The values of `initially(..)`. A checkpoint keeps them among its counts, under the text of the call.

use cutform_form::{Model, ReductionKind};

/// The reductions of that kind, each with its name in a checkpoint.
fn named(model: &Model) -> Vec<(usize, String)> {
    let mut names = Vec::<(usize, String)>::new();
    for (index, reduction) in model.reductions.iter().enumerate().filter(|(_, it)| it.kind == ReductionKind::INITIAL) {
        let text = reduction.span.text();
        let entry = names.iter().filter(|(earlier, _)| model.reductions[*earlier].span.text() == text).count();
        names.push((index, format!("at the start: {text} {entry}")));
    }
    names
}

pub(crate) fn has_initial_values(model: &Model) -> bool {
    !named(model).is_empty()
}

pub(crate) fn save_initial_values(model: &Model) -> impl Iterator<Item = (String, usize)> {
    named(model).into_iter().filter_map(|(index, name)| Some((name, model.initial_value(index)?.to_bits() as usize)))
}

/// One that the checkpoint lacks has no value.
pub(crate) fn restore_initial_values(model: &mut Model, counts: &[(String, usize)]) {
    let mut values = vec![f64::NAN; model.reductions.len()];
    for (index, name) in named(model) {
        counts.iter().filter(|count| count.0 == name).for_each(|count| values[index] = f64::from_bits(count.1 as u64));
    }
    model.set_initial_values(values);
}
