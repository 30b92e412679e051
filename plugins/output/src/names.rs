//! Escapes a user's names for CSV cells and file names.

/// Quotes a name as a CSV cell, and guards it against formula injection in spreadsheets.
pub(crate) fn csv_cell(name: &str) -> String {
    let name = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.to_owned() };
    if name.contains([',', '"', '\n', '\r']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}

/// A short file stem for a name, with only safe characters. It differs from all those `taken`, even ignoring case, and
/// is added to them.
pub(crate) fn file_stem(name: &str, taken: &mut Vec<String>) -> String {
    let plain: String = name.chars().take(40).map(|c| if c.is_alphanumeric() { c } else { '_' }).collect();
    let mut stem = plain.clone();
    for number in 2.. {
        if !taken.contains(&stem.to_lowercase()) {
            break;
        }
        stem = format!("{plain}-{number}");
    }
    taken.push(stem.to_lowercase());
    stem
}
