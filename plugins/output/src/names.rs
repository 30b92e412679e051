//! Makes a user's names safe to write.

/// A CSV cell that every reader takes as this text, and no spreadsheet as a formula.
pub(crate) fn as_text(name: &str) -> String {
    let name = if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.to_owned() };
    if name.contains([',', '"', '\n', '\r']) { format!("\"{}\"", name.replace('"', "\"\"")) } else { name }
}

/// A short, harmless stem for a name, which differs from all `taken` also where the file system ignores case.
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
