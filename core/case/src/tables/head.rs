//! What stands above the numbers: titles, headings and units, also in comments. Each heading is matched with its column.

use cutform_diagnostic::{Diagnostic, Result, Span};

use super::rows::{self, Row, SEPARATORS};
use super::units::{Heading, Unit, brackets};
use crate::node::Node;

/// Only so many lines above the numbers are looked at, and only short ones are parted anew.
const MOST_LINES: usize = 100;
const LONGEST: usize = 10_000;

/// No heading is longer than this.
const LONGEST_HEADING: usize = 200;

pub(super) struct Head {
    /// The rows whose cells stand above their columns, from the top.
    rows: Vec<Row>,
    /// Every line, also the titles and remarks.
    lines: Vec<Span>,
    /// Whether the headings leave out a first column that names the rows, as R's `write.table` does.
    pub is_short: bool,
    /// Whether they are one too few, and were not taken so.
    pub lacks_one: bool,
}

/// The heading of one column, and its row.
pub(super) struct Found {
    pub heading: Heading,
    pub span: Span,
}

impl Head {
    /// The data have `width` columns, of which the first `may_name_rows`.
    pub fn new(above: &[Row], separator: u8, width: usize, may_name_rows: bool) -> Self {
        let above = &above[above.len().saturating_sub(MOST_LINES)..];
        let is_rule = |row: &Row| {
            row.span.text().contains("--") && !row.span.text().contains(char::is_alphanumeric)
                || row.span.text().starts_with("sep=")
        };
        let mut head = Self { rows: Vec::new(), lines: Vec::new(), is_short: false, lacks_one: false };
        let mut has_plain_row = false;
        for row in above.iter().filter(|row| !is_rule(row)) {
            head.lines.push(row.span.clone());
            let Some((mut cells, is_one_too_few)) = match_columns(row, separator, width) else { continue };
            if is_one_too_few && may_name_rows {
                cells.insert(0, String::new());
            }
            cells.iter_mut().filter(|cell| cell.len() > LONGEST_HEADING).for_each(String::clear);
            let row = Row { cells, span: row.span.clone() };
            if row.is_comment() && row.numeric().next().is_some() {
                continue;
            }
            // Titles and comments above a plain row of headings are no headings.
            let is_plain = !row.is_comment() && row.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
            if is_plain && !has_plain_row && !is_of_units(&row) {
                head.rows.clear();
            }
            has_plain_row |= is_plain;
            head.is_short = is_one_too_few && may_name_rows;
            head.lacks_one = is_one_too_few && !may_name_rows;
            head.rows.push(row);
        }
        head
    }

    /// The most cells in a row of headings that is no comment.
    pub fn width(&self) -> Option<usize> {
        self.rows.iter().filter(|row| !row.is_comment()).map(|row| row.cells.len()).max()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// The lowest text above a column, other than the dash of a row of units.
    pub fn text(&self, column: usize) -> &str {
        self.rows.iter().rev().map(|row| row.cell(column)).find(|cell| !["", "-"].contains(cell)).unwrap_or_default()
    }

    /// A column by its heading, with or without the unit, or by its number from 1.
    pub fn find(&self, node: &Node) -> Result<usize> {
        let text = node.word("a column").map_or_else(|_| node.span().text().to_owned(), |word| word.text);
        let mut names = Vec::new();
        let mut columns = Vec::new();
        for row in self.rows.iter().filter(|row| !row.is_comment() || text.parse::<usize>().is_err()) {
            for (column, cell) in row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
                let name = Heading::parse(cell, &[]).name;
                let before_brackets = cell.split(['[', '(']).next().unwrap_or_default().trim_end();
                if [cell.as_str(), name.as_str(), before_brackets].contains(&text.as_str()) {
                    columns.push(column);
                }
                names.push(name);
            }
        }
        match (columns.first(), text.parse::<usize>()) {
            (Some(&column), _) if columns.iter().all(|&other| other == column) => Ok(column),
            (Some(_), _) => Err(Diagnostic::new(format!("two columns are called `{text}`"))
                .at(node.span())
                .help("give the column's number, from 1")),
            (None, Ok(number @ 1..)) => Ok(number - 1),
            _ => {
                let known = names.iter().map(String::as_str).filter(|name| !name.is_empty());
                Err(Diagnostic::unknown("column", &text, node.span(), known)
                    .help("or give the column's number, from 1"))
            }
        }
    }

    /// The headings of two columns, each with its own unit or that of a row of units below it.
    pub fn headings(&self, columns: [usize; 2]) -> [Option<Found>; 2] {
        let last = &self.rows[self.rows.len().saturating_sub(3)..];
        let is_below_names = |at: &usize| {
            let is_unit = |column: usize| Unit::parse(last[*at].cell(column)).is_recognised();
            let is_named = |column: usize| !last[at - 1].cell(column).is_empty();
            let has_own_unit = |column: usize| last[*at].cell(column).contains(['[', '(']) && !is_unit(column);
            // Under a title, `t` and `h` are names.
            let is_symbol = |column: usize| {
                let cell = last[*at].cell(column);
                cell.len() == 1 && !"Ksm-%".contains(cell)
            };
            columns.into_iter().all(is_named)
                && (columns.into_iter().all(is_unit) || !columns.into_iter().filter(|&c| is_unit(c)).all(is_symbol))
                && columns.into_iter().any(is_unit)
                && !columns.into_iter().any(has_own_unit)
        };
        let units = (1..last.len()).rfind(is_below_names);
        columns.map(|column| {
            let found =
                |row: &Row| Found { heading: Heading::parse(row.cell(column), &row.cells), span: row.span.clone() };
            let names = last[..units.unwrap_or(last.len())].iter().rev().filter(|row| !row.cell(column).is_empty());
            let mut candidates = Vec::from_iter(names.take(2).map(found));
            let name = candidates.iter().map(|found| found.heading.name.clone()).find(|name| !name.is_empty());
            let best = candidates.iter().position(|found| found.heading.unit != Unit::Absent).unwrap_or(0);
            let mut best = (!candidates.is_empty()).then(|| candidates.swap_remove(best))?;
            if best.heading.name.is_empty() {
                best.heading.name = name.unwrap_or_default();
            }
            if let Some(row) = units.map(|at| &last[at])
                && matches!(best.heading.unit, Unit::Absent | Unit::Doubtful(_))
            {
                let bracketed =
                    brackets(row.cell(column)).pop().filter(|group| group.before.is_empty() && group.after.is_empty());
                best.heading.unit = Unit::parse(bracketed.map_or(row.cell(column), |group| group.inside));
                best.span = row.span.clone();
            }
            Some(best)
        })
    }

    /// A unit that would change the numbers, in a line other than those `used`.
    pub fn stray_unit(&self, used: &[Span]) -> Option<(String, Span)> {
        let is_unused = |line: &&Span| used.iter().all(|other| other.range() != line.range());
        self.lines.iter().rev().filter(is_unused).filter(|line| line.text().len() < LONGEST).find_map(|line| {
            let text = line.text();
            let words =
                Vec::from_iter(text.split([' ', '\t', ',', ';', ':', '=', '"']).filter(|word| !word.is_empty()));
            let is_about_units = text.to_lowercase().contains("unit");
            let named = words.windows(2).filter(|pair| is_about_units || pair[0] == "in").map(|pair| pair[1]);
            let divisors = words.iter().filter_map(|word| Some(word.split_once('/')?.1)).filter(|word| word.len() > 2);
            let candidates = brackets(text).into_iter().map(|group| group.inside).chain(named).chain(divisors);
            let mut candidates = candidates.map(|unit| unit.trim_end_matches('.'));
            candidates.find(|unit| Unit::guess(unit) != Unit::Absent).map(|unit| (unit.to_owned(), line.clone()))
        })
    }
}

/// The cells of a row above `width` columns, if it has any that stand for columns; and whether they are one too few.
fn match_columns(row: &Row, separator: u8, width: usize) -> Option<(Vec<String>, bool)> {
    let may_be_short = !row.is_comment() && width > 2;
    if !row.is_comment() && separator != b' ' && row.cells.len() > 1 {
        return Some((row.cells.clone(), may_be_short && row.width() == width - 1 && !row.cell(0).is_empty()));
    }
    match part(row.span.text(), separator, width) {
        Some(cells) => Some((cells, false)),
        None if may_be_short => part(row.span.text(), separator, width - 1).map(|cells| (cells, true)),
        None => None,
    }
}

fn is_of_units(row: &Row) -> bool {
    let is_unit = |cell: &String| {
        let unit = Unit::parse(cell.trim_matches(['[', ']']));
        unit == Unit::Absent || unit.is_recognised()
    };
    row.cells.iter().all(is_unit)
}

/// Parts a line into `width` headings. A script's heading often has another separator than its numbers.
fn part(line: &str, separator: u8, width: usize) -> Option<Vec<String>> {
    if line.len() > LONGEST {
        return None;
    }
    let line = line.trim_matches(' ');
    let line = line.strip_prefix("\"#").and_then(|line| line.strip_suffix('"')).unwrap_or(line);
    let bare = line.trim_start_matches(['#', '%', '/', '!']).trim_matches(' ');
    let is_label = |label: &str| ["columns", "fields", "units", "unit"].contains(&label.to_lowercase().as_str());
    let bare = bare.split_once(':').filter(|split| is_label(split.0)).map_or(bare, |split| split.1.trim_start());
    // `%` may be a unit, and `#` the heading of a column.
    [bare, line].into_iter().find_map(|text| {
        let separators = [separator].into_iter().chain(SEPARATORS).filter(|&separator| separator != b' ');
        let mut ways = Vec::from_iter(separators.map(|separator| rows::split(text, separator)));
        // Words that a comma or the like parts in another number are prose, or the headings of other columns.
        if ways.iter().all(|cells| cells.len() == 1) {
            ways.push(text.split("  ").map(|cell| cell.trim().to_owned()).filter(|cell| !cell.is_empty()).collect());
            // A title such as `Pressure (kPa) of water` must not give its unit to the first column.
            let has_unit = |cell: &String| cell.ends_with([']', ')']);
            let is_even = |cells: &Vec<String>| cells.iter().all(has_unit) || !cells.iter().any(has_unit);
            ways.extend(Some(words(text)).filter(|cells| separator == b' ' || is_even(cells)));
            ways.extend(Some(text).filter(|text| text.ends_with([']', ')'])).map(ending_in_brackets));
        }
        let is_sound = |cell: &String| cell.matches(['[', '(']).count() == cell.matches([']', ')']).count();
        let fits = |cells: &Vec<String>| {
            cells.len() >= width && cells[width..].iter().all(String::is_empty) && !cells[width - 1].is_empty()
        };
        ways.into_iter().find(|cells| fits(cells) && cells.iter().all(is_sound))
    })
}

/// Parts at spaces, but keeps a name together with its unit.
fn words(text: &str) -> Vec<String> {
    let mut cells: Vec<String> = Vec::new();
    for word in rows::split(text, b' ') {
        let continues = |cell: &&mut String| {
            let is_open = cell.matches(['[', '(']).count() > cell.matches([']', ')']).count();
            let is_its_unit = word.starts_with(['[', '(', '/']) && !cell.starts_with(['[', '(']);
            is_open || is_its_unit || word == "in" || cell.ends_with('/') || cell.ends_with(" in")
        };
        match cells.last_mut().filter(continues) {
            Some(cell) => *cell += &format!(" {word}"),
            None => cells.push(word),
        }
    }
    cells
}

/// Parts after each unit in brackets, for names of several words.
fn ending_in_brackets(text: &str) -> Vec<String> {
    let mut cells = Vec::new();
    let mut start = 0;
    for end in brackets(text).iter().map(|group| text.len() - group.after.len()) {
        cells.push(text[start..end].trim().to_owned());
        start = end;
    }
    cells
}
