//! Rows of cells, as aligned text or as CSV.

/// Each row on an indented line, with its cells in columns.
pub(super) fn aligned(rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter(|row| column + 1 < row.len()).map(|row| row[column].chars().count());
        cells.max().unwrap_or(0).min(60)
    };
    let widths = Vec::from_iter((0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width));
    let line = |row: &Vec<String>| {
        let cells =
            row.iter().zip(&widths).map(|(cell, &width)| format!("  {:<width$}", cell.replace(char::is_control, " ")));
        cells.collect::<String>().trim_end().to_owned()
    };
    Vec::from_iter(rows.iter().map(line)).join("\n")
}

/// Text that a spreadsheet would take for a formula gets an apostrophe.
pub(super) fn csv(rows: &[Vec<String>]) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().flexible(true).from_writer(Vec::new());
    let as_text =
        |cell: &String| match cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err() {
            true => format!("'{cell}"),
            false => cell.clone(),
        };
    rows.iter().for_each(|row| writer.write_record(row.iter().map(as_text)).expect("it writes to memory"));
    writer.into_inner().expect("it writes to memory")
}
