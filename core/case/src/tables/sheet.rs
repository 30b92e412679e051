//! Two columns of numbers from a CSV file, as spreadsheets and scripts save it.
//!
//! The separator is the first under which two columns hold numbers. The rows before the first such row are titles
//! and headings; every later one must hold numbers or nothing.

use std::collections::BTreeSet;
use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Source, Span};

use super::head::Head;
use super::index;
use super::rows::{self, Row, SEPARATORS, number};
use super::units::Unit;
use crate::node::Node;

#[derive(Clone)]
pub(super) struct Column {
    /// From 0.
    pub position: usize,
    /// Empty if it has no heading.
    pub name: String,
    pub unit: Unit,
    /// The row of its unit or name, or else of its first number.
    pub span: Span,
    pub numbers: Vec<f64>,
}

pub(super) struct Sheet {
    pub columns: [Column; 2],
    /// The columns, from 0, that were passed over since they number the rows.
    pub indices: Vec<usize>,
    /// A unit in a line above the numbers that is not the heading of either column.
    pub stray_unit: Option<(String, Span)>,
    /// The place of each row of numbers.
    rows: Vec<Span>,
}

/// The rows of a file, parted where its numbers begin.
struct Parts {
    separator: u8,
    above: Vec<Row>,
    /// Without comments.
    body: Vec<Row>,
}

impl Parts {
    /// `None` if no row has two numbers under this separator.
    fn new(source: &Arc<Source>, separator: u8) -> Option<Self> {
        let mut above = rows::read(source, separator);
        let last_width = above.iter().rfind(|row| !row.is_comment())?.cells.len();
        let is_heading = |row: &Row| {
            let words = row.cells.len() - row.numeric().count();
            let is_prose = separator == b' ' && !row.is_numeric(0) && words > 1 && row.cells.len() != last_width;
            let is_of_pandas = row.cell(0).is_empty() && index::counts_columns(&row.cells[1..]);
            row.is_comment() || is_prose || is_of_pandas && above.iter().rev().take(1).all(|last| last.is_numeric(0))
        };
        let first = above.iter().position(|row| row.numeric().count() >= 2 && !is_heading(row))?;
        // A row just above the data that has a number in one of its columns is a faulty row, and no heading.
        let numeric = BTreeSet::from_iter(above[first..].iter().filter(|row| !row.is_comment()).flat_map(Row::numeric));
        let mut start = first;
        for (at, row) in above[..first].iter().enumerate().rev().filter(|(_, row)| !row.is_comment()) {
            if is_heading(row) || !row.numeric().any(|column| numeric.contains(&column)) {
                break;
            }
            start = at;
        }
        let mut body = above.split_off(start);
        body.retain(|row| !row.is_comment());
        Some(Self { separator, above, body })
    }

    /// Under the wrong separator, `0,5 1,5` leaves a cell of digits that is no number.
    fn is_shredded(&self) -> bool {
        let is_digits =
            |cell: &str| cell.contains(' ') && cell.chars().all(|c| c.is_ascii_digit() || " -+eE".contains(c));
        let has_shred = |row: &Row| (0..row.cells.len()).any(|at| is_digits(row.cell(at)) && !row.is_numeric(at));
        self.body.iter().find(|row| row.numeric().count() >= 2).is_some_and(has_shred)
    }

    /// Refuses rows whose cells cannot be matched with the columns.
    fn check_widths(&self, head: &Head, body: &[&Row]) -> Result<()> {
        let of_data = self.body.iter().find(|row| row.numeric().count() >= 2).map_or(0, |row| row.cells.len());
        let width = match head.width() {
            Some(width) if self.separator == b',' => width,
            width => width.unwrap_or(0).max(of_data),
        };
        if let Some(row) = body.iter().find(|row| row.numeric().any(|column| column >= width)) {
            let error = Diagnostic::new(format!("this row has more than the table's {width} columns")).at(&row.span);
            return Err(error.help("with decimal commas, part the columns by semicolons or tabs"));
        }
        if let Some(row) = body.iter().find(|row| self.separator == b' ' && row.cells.len() != body[0].cells.len()) {
            let error = Diagnostic::new("this row has another number of cells than the first").at(&row.span);
            return Err(error.help("between spaces an empty cell cannot be seen; fill it, or use commas"));
        }
        if body.len() < 2 {
            let error = Diagnostic::new("a table needs at least two rows of numbers").at(&self.body[0].span);
            return Err(error.help("add rows, and check the columns `argument` and `value`"));
        }
        Ok(())
    }
}

impl Sheet {
    /// `wanted` names or numbers the columns. Without it they are the first two with numbers, after any index.
    pub fn read(
        source: &Arc<Source>,
        wanted: [Option<&Node>; 2],
        mark: Option<char>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let splits = SEPARATORS.iter().filter_map(|&separator| Parts::new(source, separator));
        let Some(parts) = splits.min_by_key(Parts::is_shredded) else {
            let error = Diagnostic::new(format!("`{}` has no row with two numbers", source.name));
            return Err(error.help("put the arguments in one column and the values in the next, without units"));
        };
        let mut body = Vec::from_iter(&parts.body);
        let width = body.iter().map(|row| row.width()).max().unwrap_or_default();
        let head = Head::new(&parts.above, parts.separator, width, index::may_name_rows(&body, parts.separator));

        let mut chosen = [None; 2];
        for (column, node) in chosen.iter_mut().zip(wanted) {
            *column = node.map(|node| head.find(node)).transpose()?;
        }
        let numeric = BTreeSet::from_iter(body.iter().flat_map(|row| row.numeric()));
        let others = Vec::from_iter(numeric.into_iter().filter(|&column| !chosen.contains(&Some(column))));
        let missing = chosen.iter().filter(|column| column.is_none()).count();
        let is_settled = missing == 0 || chosen[0].is_some() && head.is_empty();
        let indices = if is_settled { Vec::new() } else { index::leading(&head, &body, &others, missing, warnings) };
        let mut others = others.into_iter().skip(indices.len());
        let chosen = chosen.map(|column| column.or_else(|| others.next()).unwrap_or_default());

        body.retain(|row| chosen.iter().any(|&column| !row.cell(column).is_empty()));
        parts.check_widths(&head, &body)?;
        if missing == 2 && head.is_empty() {
            warnings.extend(index::doubtful_layout(&body, parts.separator));
        } else if missing == 2 {
            warnings.extend(index::missing_values(&head, &body, chosen));
        }
        let mark = mark.map_or_else(|| decimal_mark(&body, chosen, parts.separator), Ok)?;
        let headings = head.headings(chosen);
        let column = |which: usize| {
            let position = chosen[which];
            let found = headings[which].as_ref();
            // Percentages in cells have been converted.
            let unit = found.filter(|_| !body[0].cell(position).ends_with('%')).map(|found| found.heading.unit.clone());
            let numbers =
                body.iter().map(|row| number(row.cell(position), mark).ok_or_else(|| no_number(row, position, mark)));
            Ok::<_, Diagnostic>(Column {
                position,
                name: found.map_or(String::new(), |found| found.heading.name.clone()),
                unit: unit.unwrap_or(Unit::Absent),
                span: found.map_or(&body[0].span, |found| &found.span).clone(),
                numbers: numbers.collect::<Result<_>>()?,
            })
        };
        let columns = [column(0)?, column(1)?];
        let stray_unit = head.stray_unit(&columns.each_ref().map(|column| column.span.clone()));
        Ok(Self { columns, indices, stray_unit, rows: body.iter().map(|row| row.span.clone()).collect() })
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
