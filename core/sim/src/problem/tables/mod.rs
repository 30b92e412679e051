//! The section `tables`: two columns of a CSV file as a function. `sheet` reads the file, and `curve` joins the points.

mod curve;
mod sheet;

use std::sync::Arc;

use cutform_form::{Compiler, Diagnostic, Dimension, External, Name, Result, Source};

use self::curve::{Curve, Outside};
use self::sheet::{Column, Sheet};
use crate::Case;
use crate::case::{Node, Table};

const KEYS: [&str; 8] =
    ["file", "argument", "value", "argument_unit", "value_unit", "decimal", "interpolation", "outside"];

/// Makes each table a function. Gives its name and its file.
pub(super) fn declare(
    case: &Case,
    root: &Table,
    compiler: &mut Compiler,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<(Name, Arc<Source>)>> {
    let (mut files, no_options) = (Vec::new(), Table::empty(root.span()));
    for (name, node) in root.section("tables")?.entries() {
        if compiler.has_function(&name.text) || root.section("functions")?.get(&name.text).is_some() {
            return Err(Diagnostic::new(format!("there is a function `{}` already", name.text))
                .at(&name.span)
                .help("choose another name; to replace a law, call that from the law's entry under `params`"));
        }
        let (file, options) = match node.word("a table") {
            Ok(file) => (file, no_options.clone()),
            Err(_) => {
                let options = node.table("a table")?.with_keys(&KEYS)?;
                (options.require("file")?.word("`file`")?, options)
            }
        };
        let source = case.table(&file)?;
        let (function, rows) = function(name, &source, &options, warnings)?;
        compiler.add_function(&name.text, Ok(function));
        compiler.set_table_rows(&name.text, &rows);
        files.push((name.clone(), source));
    }
    Ok(files)
}

fn function(
    name: &Name,
    source: &Arc<Source>,
    options: &Table,
    warnings: &mut Vec<Diagnostic>,
) -> Result<(External, Vec<f64>)> {
    let decimal = options.get("decimal").map(|node| node.choice("decimal mark", &[(".", '.'), (",", ',')]));
    let sheet = Sheet::read(source, [options.get("argument"), options.get("value")], decimal.transpose()?)?;
    let [mut arguments, mut values] = sheet.columns.clone();
    let units = [
        to_si(&mut arguments, options.get("argument_unit"), "argument_unit", warnings)?,
        to_si(&mut values, options.get("value_unit"), "value_unit", warnings)?,
    ];
    let mut points = Vec::from_iter(arguments.numbers.into_iter().zip(values.numbers).map(<[f64; 2]>::from));
    sheet.put_in_order(&mut points)?;

    let interpolations = [("linear", false), ("smooth", true)];
    let outsides = [("hold", Outside::Hold), ("extend", Outside::Extend), ("error", Outside::Error)];
    let is_smooth =
        options.get("interpolation").map_or(Ok(false), |node| node.choice("interpolation", &interpolations))?;
    let outside = options.get("outside").map_or(Ok(Outside::Hold), |node| node.choice("rule", &outsides))?;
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
                .try_for_each(|(value, &at)| curve.at(at, orders[0]).map(|own| *value = own))
        }),
    };
    Ok((function, rows))
}

/// Converts a column from the unit that the case gives, or else its heading. Gives its dimension, if it has one.
fn to_si(
    column: &mut Column,
    given: Option<&Node>,
    key: &str,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Option<Dimension>> {
    // Units are only multiples, so `°C` and `C` would read as coulombs.
    let is_celsius = |unit: &str| ["°C", "C", "degC"].contains(&unit.replace(' ', "").as_str());
    let unit = match (given, column.unit()) {
        (Some(node), _) => node.span().text().trim_matches(['"', ' ']).to_owned(),
        (None, Some("-" | "–") | None) => return Ok(None),
        (None, Some(unit)) if !is_celsius(unit) && Dimension::parse(unit).is_ok() => unit.to_owned(),
        (None, Some(unit)) => {
            let warning =
                Diagnostic::warning(format!("`{unit}` is not a known unit, so its numbers are taken as they are"));
            warnings.push(warning.at(&column.span).help(format!("give the table its `{key}`; \"1\" changes nothing")));
            return Ok(None);
        }
    };
    let refusal = |cause: &str| {
        let error = Diagnostic::new(cause).at(given.map_or(&column.span, Node::span));
        error.help("write a unit as in a form, such as \"mPa*s\"; \"1\" takes the numbers as they are")
    };
    if unit != "C" && is_celsius(&unit) {
        return Err(refusal("degrees Celsius are no multiple of a unit, so convert in the call"));
    }
    let (size, dimension) = Dimension::measure(1.0, &unit).map_err(|error| refusal(error.cause()))?;
    column.numbers.iter_mut().for_each(|number| *number *= size);
    Ok((unit != "1").then_some(dimension))
}
