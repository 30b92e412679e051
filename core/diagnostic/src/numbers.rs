//! Numbers as messages show them.

/// A number to four digits.
pub fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    if rounded == 0.0 || (1e-3..1e5).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

/// The first `dim` coordinates of a point.
pub fn place(point: [f64; 3], dim: usize) -> String {
    format!("({})", point[..dim].iter().map(|&x| short(x)).collect::<Vec<_>>().join(", "))
}
