//! Formats numbers, positions and lists for messages.

/// The largest number of items that a message lists.
const MAX_LISTED: usize = 8;

/// A number rounded to four significant digits.
pub(crate) fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) { format!("{rounded}") } else { format!("{rounded:e}") }
}

pub(crate) fn position<const D: usize>(pixel: [usize; D]) -> String {
    match pixel[..] {
        [column, row, slice] => format!("column {column}, row {row} and slice {slice}"),
        _ => format!("column {} and row {}", pixel[0], pixel[1]),
    }
}

pub(crate) fn extent<const D: usize>(size: [usize; D]) -> String {
    size.map(|count| count.to_string()).join(" × ")
}

/// As in "1, 2 and 3", or "1, 2 and 40 more".
pub(crate) fn listed(items: impl IntoIterator<Item = impl ToString>) -> String {
    let mut items = items.into_iter();
    let mut named = Vec::from_iter(items.by_ref().take(MAX_LISTED).map(|item| item.to_string()));
    let rest = items.count();
    let last = if rest > 0 { format!("{rest} more") } else { named.pop().unwrap_or_default() };
    if named.is_empty() { last } else { format!("{} and {last}", named.join(", ")) }
}
