//! The rows and cells of a CSV file, and the numbers in them.

use std::sync::Arc;

use cutform_diagnostic::{Source, Span};

/// A comma comes late, since it may be the decimal mark.
pub(super) const SEPARATORS: [u8; 5] = *b"\t;|, ";

/// What spreadsheets write for a value that is missing. These begin no comment.
const ERRORS: [&str; 8] = ["#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME", "#NULL", "#NV"];

#[derive(Clone)]
pub(super) struct Row {
    pub cells: Vec<String>,
    /// Its first line.
    pub span: Span,
}

impl Row {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    pub fn is_numeric(&self, column: usize) -> bool {
        any_number(self.cell(column)).is_some()
    }

    /// The columns that hold numbers.
    pub fn numeric(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| self.is_numeric(column))
    }

    /// The number of cells, without the empty ones at its end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn is_comment(&self) -> bool {
        let line = self.span.text().trim_start().trim_start_matches('"');
        // A spreadsheet fills a cell that is too narrow for its number with `#`.
        let is_overflow = line.starts_with("###") && self.cell(0).chars().all(|c| c == '#') && self.is_numeric(1);
        line.starts_with("sep=")
            || line.starts_with('#') && !is_overflow && !ERRORS.iter().any(|error| line.starts_with(error))
    }
}

/// The rows that are not empty.
pub(super) fn read(source: &Arc<Source>, separator: u8) -> Vec<Row> {
    // A stray quotation mark in a comment would join the rows after it into one cell.
    let unquoted = |line: &str| match line.trim_start().starts_with('#') && line.matches('"').count() % 2 == 1 {
        true => line.replace('"', "'"),
        false => line.to_owned(),
    };
    let text: String = source.text.split_inclusive('\n').map(unquoted).collect();
    let row = |record: csv::StringRecord| {
        let rest = source.text.get(record.position()?.byte() as usize..)?.trim_start_matches('\n');
        let start = source.text.len() - rest.len();
        let span = source.span(start..start + rest.find('\n').unwrap_or(rest.len()));
        let cells = cells_of(&record, separator);
        cells.iter().any(|cell| !cell.is_empty()).then_some(Row { cells, span })
    };
    records(&text, separator).filter_map(row).collect()
}

/// The cells of one line.
pub(super) fn split(line: &str, separator: u8) -> Vec<String> {
    records(line, separator).next().map_or(Vec::new(), |record| cells_of(&record, separator))
}

fn records(text: &str, separator: u8) -> impl Iterator<Item = csv::StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes()).into_records().flatten()
}

fn cells_of(record: &csv::StringRecord, separator: u8) -> Vec<String> {
    let cells = record.iter().map(|cell| cell.trim().trim_matches('"').to_owned());
    cells.filter(|cell| separator != b' ' || !cell.is_empty()).collect()
}

/// A number with the given decimal mark. The other mark, a space or an apostrophe may part thousands.
pub(super) fn number(cell: &str, mark: char) -> Option<f64> {
    let cell = cell.replace(['−', '–'], "-");
    let (cell, scale) = cell.strip_suffix('%').map_or((&*cell, 1.0), |rest| (rest.trim_end(), 100.0));
    let (whole, rest) = cell.split_at(cell.find([mark, 'e', 'E']).unwrap_or(cell.len()));
    let groups =
        Vec::from_iter(whole.split([if mark == '.' { ',' } else { '.' }, ' ', '\u{a0}', '\u{202f}', '\'', '’']));
    let lead = groups[0].trim_start_matches(['-', '+']);
    let is_grouped =
        (1..=3).contains(&lead.len()) && !lead.starts_with('0') && groups[1..].iter().all(|g| g.len() == 3);
    if groups.len() > 1 && !is_grouped || mark == ',' && rest.contains('.') {
        return None;
    }
    let value: f64 = (groups.concat() + &rest.replace(',', ".")).parse().ok()?;
    value.is_finite().then_some(value / scale)
}

/// A number with either decimal mark.
pub(super) fn any_number(cell: &str) -> Option<f64> {
    number(cell, '.').or_else(|| number(cell, ','))
}
