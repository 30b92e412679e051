//! The section `tables`: two columns of a CSV file as a function.
//!
//! `rows` parts the file into cells, and `sheet` takes two columns from those. `head` finds their headings, `units`
//! reads them, and `index` tells which columns only number the rows. `curve` joins the points.

mod curve;
mod head;
mod index;
mod rows;
mod sheet;
mod units;

use std::sync::Arc;

use cutform_diagnostic::{Diagnostic, Result, Source, short};
use cutform_form::{Compiler, Dimension, External, Name};

use self::curve::Curve;
use self::sheet::{Column, Sheet};
use self::units::{Unit, is_temperature_scale};
use crate::case::Case;
use crate::keys;
use crate::node::Node;
use crate::section::Section;

/// Makes each table a function. Gives its name and its file, and adds a note on how it was read.
pub fn declare(
    case: &Case,
    compiler: &mut Compiler,
    notes: &mut Vec<String>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(Name, Arc<Source>)>> {
    let root = case.root()?;
    let mut files = Vec::new();
    for (name, node) in root.entries(keys::TABLES)? {
        let is_of_plugin = root.entries(keys::FUNCTIONS)?.any(|(function, _)| function.text == name.text);
        if compiler.has_function(&name.text) || is_of_plugin {
            return Err(Diagnostic::new(format!("there is a function `{}` already", name.text))
                .at(&name.span)
                .help("choose another name; to replace a law, call that from the law's entry under `params`"));
        }
        let (file, options) = Section::abbreviated(keys::TABLE_FILE, node, "a table")?;
        let file = file.word("the file of a table")?;
        let source = case.table(&file)?;
        let (function, rows) = function(name, &source, &options, notes, warnings)?;
        compiler.add_function(&name.text, Ok(function));
        compiler.set_table_rows(&name.text, &rows);
        files.push((name.clone(), source));
    }
    Ok(files)
}

fn function(
    name: &Name,
    source: &Arc<Source>,
    options: &Section,
    notes: &mut Vec<String>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(External, Vec<f64>)> {
    let decimal = options.has(keys::TABLE_DECIMAL).then(|| options.choice(keys::TABLE_DECIMAL)).transpose()?;
    let sheet =
        Sheet::read(source, [keys::TABLE_ARGUMENT, keys::TABLE_VALUE].map(|key| options.node(key)), decimal, warnings)?;
    let [mut arguments, mut values] = sheet.columns.clone();
    let lacks_unit = |column: &Column, key| column.unit == Unit::Absent && !options.has(key);
    if let Some((unit, line)) = &sheet.stray_unit
        && (lacks_unit(&arguments, keys::TABLE_ARGUMENT_UNIT) || lacks_unit(&values, keys::TABLE_VALUE_UNIT))
    {
        let cause = format!("the unit `{unit}` cannot be matched with a column, so it changes no number");
        let remedy = "give the table its `argument_unit` and `value_unit`; \"1\" changes nothing";
        warnings.push(Diagnostic::warning(cause).at(line).help(remedy));
    }
    let units = [
        to_si(&mut arguments, options.node(keys::TABLE_ARGUMENT_UNIT), "argument_unit", warnings)?,
        to_si(&mut values, options.node(keys::TABLE_VALUE_UNIT), "value_unit", warnings)?,
    ];
    let skipped: String =
        sheet.indices.iter().map(|index| format!("; column {} numbers the rows", index + 1)).collect();
    let note = format!(
        "table `{}`: {} against {}, {} rows{skipped}",
        name.text,
        describe(&values),
        describe(&arguments),
        values.numbers.len()
    );
    notes.push(note.replace(char::is_control, " "));
    let mut points = Vec::from_iter(arguments.numbers.into_iter().zip(values.numbers).map(<[f64; 2]>::from));
    sheet.put_in_order(&mut points)?;

    let is_smooth = options.choice(keys::TABLE_INTERPOLATION)?;
    let outside = options.choice(keys::TABLE_OUTSIDE)?;
    let rows = points.iter().map(|point| point[0]).collect();
    let curve = Curve::new(points, is_smooth, outside);
    let function = External {
        plugin: format!("table {}", name.text),
        options: format!("{:x}", crc32fast::hash(format!("{curve:?}").as_bytes())),
        arguments: vec![units[0]],
        value: units[1],
        derivatives: u32::MAX,
        evaluate: Box::new(move |orders, arguments, values| {
            values
                .iter_mut()
                .zip(arguments[0])
                .try_for_each(|(value, &at)| curve.at(at, orders[0]).map(|found| *value = found))
        }),
    };
    Ok((function, rows))
}

fn describe(column: &Column) -> String {
    let name = if column.name.is_empty() { String::new() } else { format!("`{}`, ", column.name) };
    let unit = match &column.unit {
        Unit::Known { written, size, .. } if *size != 1.0 => format!("in {written}, times {} for SI", short(*size)),
        Unit::Known { written, .. } => format!("in {written}"),
        _ => "no unit".to_owned(),
    };
    format!("column {} ({name}{unit})", column.position + 1)
}

/// Converts a column from the unit that the case gives, or else its heading. Gives its dimension, if it has one.
fn to_si(
    column: &mut Column,
    given: Option<&Node>,
    key: &str,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<Dimension>> {
    if let Some(node) = given {
        column.unit = given_unit(node)?;
    }
    let cause = match &column.unit {
        Unit::Absent => return Ok(None),
        Unit::Known { written, size, dimension } => {
            column.numbers.iter_mut().for_each(|number| *number *= size);
            return Ok((written != "1").then_some(*dimension));
        }
        Unit::Unknown(unit) => format!("`{unit}` is not a known unit, so its numbers are taken as they are"),
        Unit::Doubtful(unit) => {
            format!("`{unit}` may be a unit or a part of the column's name, so the numbers are taken as they are")
        }
    };
    let remedy = format!("give the table its `{key}`; \"1\" changes nothing");
    warnings.push(Diagnostic::warning(cause).at(&column.span).help(remedy));
    Ok(None)
}

fn given_unit(node: &Node) -> Result<Unit> {
    let written = node.span().text().trim_matches(['"', ' ']).to_owned();
    let refusal = |cause: &str| {
        let error = Diagnostic::new(cause).at(node.span());
        error.help("write a unit as in a form, such as \"mPa*s\"; \"1\" takes the numbers as they are")
    };
    if !["C", "F"].contains(&written.as_str()) && is_temperature_scale(&written) {
        return Err(refusal("degrees Celsius and Fahrenheit are no multiple of a unit, so convert in the call"));
    }
    let (size, dimension) = Dimension::measure(1.0, &written).map_err(|error| refusal(error.cause()))?;
    Ok(if written == "1" { Unit::Absent } else { Unit::Known { written, size, dimension } })
}
