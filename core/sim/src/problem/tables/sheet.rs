//! Two columns of numbers from a CSV file, as spreadsheets save it.
//!
//! The separator is the first under which both columns hold numbers. The rows before the first such row are titles
//! and headings; every later one must hold numbers or nothing.

use std::collections::BTreeSet;
use std::sync::Arc;

use cutform_form::{Diagnostic, Dimension, Result, Source, Span};

use crate::case::Node;

/// A comma comes late, since it may be the decimal mark.
const SEPARATORS: [u8; 5] = *b"\t;|, ";

#[derive(Clone)]
pub(super) struct Column {
    /// What stands above the numbers, from the top.
    headings: Vec<String>,
    /// Whether both columns are headed in the last row but one, so that the last may hold bare units.
    has_row_of_units: bool,
    /// The row of its name, or else of its first number.
    pub span: Span,
    pub numbers: Vec<f64>,
}

pub(super) struct Sheet {
    pub columns: [Column; 2],
    /// The place of each row of numbers.
    rows: Vec<Span>,
}

struct Row {
    cells: Vec<String>,
    span: Span,
}

impl Row {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn is_numeric(&self, column: usize) -> bool {
        ['.', ','].into_iter().any(|mark| number(self.cell(column), mark).is_some())
    }

    /// The columns that hold numbers.
    fn numeric(&self) -> impl Iterator<Item = usize> {
        (0..self.cells.len()).filter(|&column| self.is_numeric(column))
    }
}

/// A heading as its name and its unit: `T [K]` or `T (K)`.
fn split_heading(heading: &str) -> (&str, Option<&str>) {
    let split = |[open, close]: [char; 2]| heading.strip_suffix(close)?.split_once(open);
    let parts = split(['[', ']']).or(split(['(', ')']).filter(|(name, _)| name.is_empty() || name.chars().count() > 1));
    parts.map_or((heading, None), |(name, unit)| (name.trim(), Some(unit.trim())))
}

impl Column {
    /// The unit in its heading, or in a row of units below that.
    pub fn unit(&self) -> Option<&str> {
        let is_unit = |cell: &&str| cell.contains(['°', '%']) || Dimension::parse(cell).is_ok();
        let below = self.headings.last().map(String::as_str).filter(|_| self.has_row_of_units).filter(is_unit);
        self.headings.iter().rev().take(2).find_map(|heading| split_heading(heading).1).or(below)
    }
}

/// A number with the given decimal mark. The other mark, a space or an apostrophe may part thousands.
fn number(cell: &str, mark: char) -> Option<f64> {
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

/// The rows that are neither empty nor comments.
fn rows(source: &Arc<Source>, separator: u8) -> Vec<Row> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.delimiter(separator).has_headers(false).flexible(true).from_reader(source.text.as_bytes());
    let row = |record: csv::StringRecord| {
        let rest = source.text.get(record.position()?.byte() as usize..)?.trim_start_matches('\n');
        let start = source.text.len() - rest.len();
        let span = source.span(start..start + rest.find('\n').unwrap_or(rest.len()));
        let cells = record.iter().map(|cell| cell.trim().trim_matches('"').to_owned());
        let cells = Vec::from_iter(cells.filter(|cell| separator != b' ' || !cell.is_empty()));
        let is_comment = ["#", "sep="].iter().any(|mark| span.text().trim_start_matches('"').starts_with(mark))
            && !["#N/A", "#DIV", "#VALUE", "#REF", "#NUM", "#NAME", "###"].iter().any(|error| rest.starts_with(error));
        (!is_comment && cells.iter().any(|cell| !cell.is_empty())).then_some(Row { cells, span })
    };
    reader.into_records().flatten().filter_map(row).collect()
}

impl Sheet {
    /// `wanted` names or numbers the columns; without it, they are the first two that hold numbers.
    pub fn read(source: &Arc<Source>, wanted: [Option<&Node>; 2], mark: Option<char>) -> Result<Self> {
        let is_data = |row: &Row| row.numeric().count() >= 2;
        let splits = SEPARATORS.iter().map(|&separator| (rows(source, separator), separator));
        // Under the wrong separator, `0,5 1,5` leaves a cell of digits that is no number.
        let shreds = |(rows, _): &(Vec<Row>, u8)| {
            let is_digits =
                |cell: &str| cell.contains(' ') && cell.chars().all(|c| c.is_ascii_digit() || " -+eE".contains(c));
            let has_shred = |row: &Row| (0..row.cells.len()).any(|at| is_digits(row.cell(at)) && !row.is_numeric(at));
            rows.iter().find(|row| is_data(row)).is_some_and(has_shred)
        };
        let Some((rows, separator)) = splits.filter(|(rows, _)| rows.iter().any(is_data)).min_by_key(shreds) else {
            let error = Diagnostic::new(format!("`{}` has no row with two numbers", source.name));
            return Err(error.help("put the arguments in one column and the values in the next, without units"));
        };
        // A row just above the data that has a number in one of its columns is a faulty row, and no heading.
        let first = rows.iter().position(is_data).unwrap_or_default();
        let numeric = BTreeSet::from_iter(rows[first..].iter().flat_map(Row::numeric));
        let is_faulty = |row: &&Row| row.numeric().any(|column| numeric.contains(&column));
        let (head, body) = rows.split_at(first - rows[..first].iter().rev().take_while(is_faulty).count());
        let mut chosen = [None; 2];
        for (column, node) in chosen.iter_mut().zip(wanted) {
            *column = node.map(|node| find_column(node, head)).transpose()?;
        }
        let mut others = numeric.iter().copied().filter(|&column| !chosen.contains(&Some(column)));
        let chosen = chosen.map(|column| column.or_else(|| others.next()).unwrap_or_default());

        let body = Vec::from_iter(body.iter().filter(|row| chosen.iter().any(|&column| !row.cell(column).is_empty())));
        let width = rows[..=first].iter().map(|row| row.cells.len()).max().unwrap_or_default();
        let width =
            if separator == b',' && !head.is_empty() { head.iter().map(|row| row.cells.len()).max() } else { None }
                .filter(|&width| width > 1)
                .unwrap_or(width);
        if let Some(row) = body.iter().find(|row| row.numeric().any(|column| column >= width)) {
            let error = Diagnostic::new(format!("this row has more than the table's {width} columns")).at(&row.span);
            return Err(error.help("with decimal commas, part the columns by semicolons or tabs"));
        }
        if let Some(row) = body.iter().find(|row| separator == b' ' && row.cells.len() != body[0].cells.len()) {
            let error = Diagnostic::new("this row has another number of cells than the first").at(&row.span);
            return Err(error.help("between spaces an empty cell cannot be seen; fill it, or use commas"));
        }
        if body.len() < 2 {
            let error = Diagnostic::new("a table needs at least two rows of numbers").at(&rows[first].span);
            return Err(error.help("add rows, and check the columns `argument` and `value`"));
        }
        let mark = mark.map_or_else(|| decimal_mark(&body, chosen, separator), Ok)?;
        let has_row_of_units =
            head.len() > 1 && chosen.iter().all(|&column| !head[head.len() - 2].cell(column).is_empty());
        let column = |column: usize| {
            let headings = head.iter().filter(|row| row.cells.len() > 1 && !row.cell(column).is_empty());
            // Beside `(max)`, `(min)` is no minute; and percentages in cells have been converted.
            let has_no_unit = |row: &Row| {
                row.cell(column).ends_with("(min)") && row.cells.iter().any(|cell| cell.ends_with("(max)"))
                    || body[0].cell(column).ends_with('%')
            };
            let numbers =
                body.iter().map(|row| number(row.cell(column), mark).ok_or_else(|| no_number(row, column, mark)));
            Ok::<_, Diagnostic>(Column {
                span: headings.clone().next_back().unwrap_or(body[0]).span.clone(),
                headings: headings.filter(|row| !has_no_unit(row)).map(|row| row.cell(column).to_owned()).collect(),
                has_row_of_units,
                numbers: numbers.collect::<Result<_>>()?,
            })
        };
        let columns = [column(chosen[0])?, column(chosen[1])?];
        Ok(Self { columns, rows: body.iter().map(|row| row.span.clone()).collect() })
    }

    /// Makes the arguments of its points rise, and refuses them unless they only rise or only fall.
    pub fn put_in_order(&self, points: &mut [[f64; 2]]) -> Result<()> {
        let falls = points[points.len() - 1][0] < points[0][0];
        let is_in_order = |pair: &[[f64; 2]]| if falls { pair[1][0] < pair[0][0] } else { pair[1][0] > pair[0][0] };
        if let Some(at) = points.windows(2).position(|pair| !is_in_order(pair)) {
            return Err(Diagnostic::new("the arguments of a table must only rise or only fall")
                .at(&self.rows[at + 1])
                .label(&self.rows[at], "it follows this row")
                .help("sort the rows, keep one for each argument, and check which column `argument` names"));
        }
        if falls {
            points.reverse();
        }
        Ok(())
    }
}

/// A column by its heading, with or without the unit, or by its number from 1.
fn find_column(node: &Node, head: &[Row]) -> Result<usize> {
    let text = node.word("a column").map_or_else(|_| node.span().text().to_owned(), |word| word.text);
    let names = || head.iter().rev().flat_map(|row| row.cells.iter().enumerate());
    let mut named =
        names().filter(|(_, cell)| **cell == text || split_heading(cell).0 == text).map(|(column, _)| column);
    match (named.next(), text.parse::<usize>()) {
        (Some(column), _) if named.all(|other| other == column) => Ok(column),
        (Some(_), _) => Err(Diagnostic::new(format!("two columns are called `{text}`"))
            .at(node.span())
            .help("give the column's number, from 1")),
        (None, Ok(number @ 1..)) => Ok(number - 1),
        _ => {
            let known = names().map(|(_, cell)| split_heading(cell).0).filter(|name| !name.is_empty());
            Err(Diagnostic::unknown("column", &text, node.span(), known).help("or give the column's number, from 1"))
        }
    }
}

/// The mark that more cells fit. If all fit both, as `1,250` does, the separator decides, or the user must.
fn decimal_mark(body: &[&Row], columns: [usize; 2], separator: u8) -> Result<char> {
    let cells = || body.iter().flat_map(|row| columns.map(|column| (row.cell(column), &row.span)));
    let [points, commas] = ['.', ','].map(|mark| cells().filter(|cell| number(cell.0, mark).is_some()).count());
    if points != commas {
        return Ok(if points > commas { '.' } else { ',' });
    }
    let readings = |cell: &str| number(cell, '.').zip(number(cell, ','));
    let is_doubtful =
        |cell: &str| readings(cell).is_some_and(|(a, b)| a != b) && (cell.contains(',') || separator == b';');
    cells().find(|cell| is_doubtful(cell.0)).map_or(Ok('.'), |(cell, span)| {
        Err(Diagnostic::new(format!("the mark in `{cell}` may be a decimal one or part thousands"))
            .at(span)
            .help("give the table `decimal: \".\"` or `decimal: \",\"`"))
    })
}

fn no_number(row: &Row, column: usize, mark: char) -> Diagnostic {
    let cause = match row.cell(column) {
        "" => format!("column {} of this row is empty", column + 1),
        cell => format!("`{cell}` in column {} is not a number with the decimal mark `{mark}`", column + 1),
    };
    Diagnostic::new(cause).at(&row.span).help("correct the cell, or remove the row or start it with `# `")
}
