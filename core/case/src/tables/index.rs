//! Columns that only number the rows: pandas' index, R's row names, and a spreadsheet's "No.".

use cutform_diagnostic::Diagnostic;

use super::head::Head;
use super::rows::{Row, any_number};

/// Headings of such a column, in lower case and without a full stop.
const NAMES: [&str; 14] =
    ["#", "№", "id", "idx", "index", "level_0", "no", "nr", "number", "obs", "point", "row", "rowname", "rownames"];

const CHOOSE: &str = "give the table its `argument` and `value`, as headings or as numbers from 1";

/// The whole numbers of a column, if it has nothing else. Written as `2.0`, they are labels only if they count.
fn labels(body: &[&Row], column: usize) -> Option<Vec<u64>> {
    let plain: Option<_> = body.iter().map(|row| row.cell(column).parse().ok()).collect();
    let whole = |row: &&Row| any_number(row.cell(column)).filter(|n| n.fract() == 0.0 && *n >= 0.0).map(|n| n as u64);
    plain.or_else(|| body.iter().map(whole).collect::<Option<Vec<_>>>().filter(|labels| counts(labels)))
}

/// Whether they count from 0 or 1, in any order: sorting a data frame keeps its labels.
fn counts(labels: &[u64]) -> bool {
    let mut sorted = labels.to_vec();
    sorted.sort_unstable();
    sorted.first().is_some_and(|&first| first <= 1 && sorted.iter().copied().eq(first..first + sorted.len() as u64))
}

fn is_quoted(body: &[&Row]) -> bool {
    body.iter().all(|row| row.span.text().starts_with('"'))
}

/// Whether the first column may be the one that headings leave out, if they are one too few.
pub(super) fn may_name_rows(body: &[&Row], separator: u8) -> bool {
    // A row with a decimal comma has a cell too many as well.
    let has_point = body.iter().any(|row| row.span.text().contains('.'));
    let is_plain = |row: &&Row| !row.span.text().trim_end().ends_with('"');
    let is_text = body.iter().all(|row| !row.cell(0).is_empty() && !row.is_numeric(0));
    body.iter().all(|row| row.width() == body[0].width())
        && (is_text
            || labels(body, 0).is_some_and(|labels| {
                is_quoted(body) && body.iter().all(is_plain) || counts(&labels) && (separator != b',' || has_point)
            }))
}

fn steps(body: &[&Row], column: usize) -> Vec<f64> {
    let numbers = Vec::from_iter(body.iter().map(|row| any_number(row.cell(column)).unwrap_or(f64::NAN)));
    numbers.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// Of the `numeric` columns, those at the start that number the rows. At least `spared` columns are left.
///
/// Where that is a guess, a warning says which was made.
pub(super) fn leading(
    head: &Head,
    body: &[&Row],
    numeric: &[usize],
    spared: usize,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<usize> {
    let mut found = Vec::new();
    for pair in numeric.windows(2).take(numeric.len().saturating_sub(spared)) {
        let (column, next) = (pair[0], pair[1]);
        let Some(labels) = labels(body, column) else { break };
        let heading = head.text(column);
        // Reading such a file and saving it again gives the column one of these headings.
        let is_made_up = heading.starts_with("Unnamed: ")
            || heading.starts_with("...")
            || heading == "X" && column == 1 && !found.is_empty();
        let is_unnamed = heading.is_empty() && !head.text(next).is_empty() || is_made_up;
        let is_named = NAMES.contains(&heading.trim_end_matches('.').to_lowercase().as_str());
        let mut warn = |assumed: &str| {
            let cause = format!("column {} may number the rows or hold the arguments, and is {assumed}", column + 1);
            warnings.push(Diagnostic::warning(cause).at(&body[0].span).help(CHOOSE));
        };
        let is_index = if is_named && counts(&labels) || is_unnamed && column == 0 && is_quoted(body) {
            true
        } else if is_unnamed && counts(&labels) {
            if head.is_short {
                warn("left out");
            }
            true
        } else if is_unnamed || is_named {
            // The labels of a filtered frame have gaps. Evenly spaced ones are more likely an axis that has no name.
            let is_even = |steps: &[f64]| steps.iter().all(|step| (step - steps[0]).abs() <= 1e-6 * steps[0].abs());
            let (of_labels, of_next) = (steps(body, column), steps(body, next));
            let is_ordered = of_next.iter().all(|&step| step > 0.0) || of_next.iter().all(|&step| step < 0.0);
            let is_axis = is_even(&of_labels) && of_labels.first() != Some(&1.0) && !is_even(&of_next);
            let is_index = is_ordered && !is_axis;
            warn(if is_index { "left out" } else { "taken as the arguments" });
            is_index
        } else {
            if head.lacks_one || ["", "i", "n", "N"].contains(&heading) && counts(&labels) {
                warn("taken as the arguments");
            }
            false
        };
        if !is_index {
            break;
        }
        found.push(column);
    }
    found
}

/// A warning if the values may be missing, so that another column has been taken for them.
pub(super) fn missing_values(head: &Head, body: &[&Row], [argument, value]: [usize; 2]) -> Option<Diagnostic> {
    let is_void = |cell: &str| cell.starts_with('#') || ["", "-", "na", "n/a", "nan"].contains(&&*cell.to_lowercase());
    let is_blank = |&column: &usize| !head.text(column).is_empty() && body.iter().all(|row| is_void(row.cell(column)));
    let is_unnamed = head.text(argument).is_empty() && !head.text(value).is_empty();
    let cause = match (0..value).find(is_blank) {
        Some(column) => format!("the column `{}` has no numbers, and is passed over", head.text(column)),
        None if is_unnamed && labels(body, argument).is_some_and(|labels| counts(&labels)) => {
            format!("column {} seems only to number the rows, and is taken as the arguments", argument + 1)
        }
        None => return None,
    };
    Some(Diagnostic::warning(cause).at(&body[0].span).help(CHOOSE))
}

/// A warning if numbers without headings look as if they were laid out otherwise than they are read.
pub(super) fn doubtful_layout(body: &[&Row], separator: u8) -> Option<Diagnostic> {
    let width = body[0].numeric().count();
    let is_whole = |row: &&Row| row.cells.iter().all(|cell| cell.parse::<i64>().is_ok());
    let gaps = steps(body, 0);
    let is_far = gaps.len() > 1 && gaps[1..].iter().all(|gap| 3.0 * gap.abs() < gaps[0].abs());
    let (cause, remedy) = if separator == b',' && width > 2 && body.iter().all(is_whole) {
        (
            "every comma is taken to part two columns, though some may be decimal marks",
            "add headings, or use semicolons",
        )
    } else if body.len() == 2 && width > 2 {
        ("the table may lie on its side, and only its first two columns are read", "put each point in a row of its own")
    } else if is_far && counts_columns(&body[0].cells) {
        ("this row is taken as a point, though it may number the columns", "give the columns names, or remove the row")
    } else {
        return None;
    };
    Some(Diagnostic::warning(cause).at(&body[0].span).help(remedy))
}

/// Whether cells are 0, 1, 2 and so on, as pandas heads columns that have no names.
pub(super) fn counts_columns(cells: &[String]) -> bool {
    cells.iter().enumerate().all(|(column, cell)| *cell == column.to_string())
}
