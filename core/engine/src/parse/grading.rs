//! `grid.grading`: for each axis, how many times `grid.h` a cell is wide, as an expression of its coordinate.
//!
//! The grid lines part ∫ dx / (h factor) equally, so the widths follow the factor and still fill the box.

use cutform_case::Node;
use cutform_diagnostic::{Diagnostic, Result, Span, short};
use cutform_form::{Compiler, Program};
use cutform_io::checkpoint::{Grading, GridBox};

const USER: &str = "`grid.grading`";
const MOST_CELLS: f64 = 1e5;

/// The integral is taken by the midpoint rule, in steps of this share of a cell or of the box, whichever is less.
const STEP: [f64; 2] = [1.0 / 32.0, 1.0 / 4096.0];

/// Gives `grid` its graded cells. `sizes` are those of `grid.h`.
pub(super) fn apply(node: &Node, sizes: &[f64], grid: &mut GridBox, compiler: &mut Compiler) -> Result<()> {
    let list = node.expression(USER)?;
    let dim = grid.cells.len();
    let factors = list.items().unwrap_or(std::slice::from_ref(&list));
    if factors.len() != dim {
        return Err(Diagnostic::new(format!("{USER} needs one factor for each of the {dim} axes"))
            .at(node.span())
            .help("write 1 for an axis with even cells, as in `[\"1 + x[0]\", 1]`"));
    }
    let mut widths = Vec::new();
    for (axis, factor) in factors.iter().enumerate() {
        let program = compiler.profile(factor, axis, USER)?;
        let ends = [grid.from[axis], grid.to[axis]];
        widths.push(divide(&counts(&program, sizes[axis % sizes.len()], ends, factor.span())?));
        grid.cells[axis] = widths[axis].len();
    }
    grid.grading = Some(Grading { nominal: sizes.iter().copied().fold(0.0, f64::max), widths });
    Ok(())
}

/// Distances from the lower end, each with the number of cells that fit before it.
fn counts(factor: &Program, size: f64, [from, to]: [f64; 2], span: &Span) -> Result<Vec<[f64; 2]>> {
    let width = |offset: f64| match factor.evaluate(|_| from + offset)[0] {
        factor if factor.is_finite() && factor > 0.0 => Ok(size * factor),
        factor => Err(Diagnostic::new(format!("{USER} must be positive in the whole box"))
            .label(span, format!("this is {} at {}", short(factor), short(from + offset)))
            .help("give it a floor, as in `0.1 + abs(x[0])`")),
    };
    let length = to - from;
    let mut counts = vec![[0.0; 2]];
    while let Some(&[offset, count]) = counts.last().filter(|last| last[0] < length) {
        let end = (offset + (STEP[0] * width(offset)?).min(STEP[1] * length)).min(length);
        if count > MOST_CELLS || counts.len() as f64 > 2.0 * MOST_CELLS / STEP[0] {
            return Err(Diagnostic::new(format!(
                "{USER} gives more than the limit of {MOST_CELLS} cells along an axis"
            ))
            .label(span, format!("the limit is passed at {}", short(from + offset)))
            .help("raise `grid.h`, and keep the factor away from zero"));
        }
        counts.push([end, count + (end - offset) / width((offset + end) / 2.0)?]);
    }
    Ok(counts)
}

/// The widths of a whole number of cells. Those that differ by rounding are made equal, and then share their tables.
fn divide(counts: &[[f64; 2]]) -> Vec<f64> {
    let [length, total] = counts[counts.len() - 1];
    let cells = total.round().max(1.0);
    let line = |index: usize| {
        let count = total * index as f64 / cells;
        let after = counts.partition_point(|at| at[1] <= count).clamp(1, counts.len() - 1);
        let [[a, p], [b, q]] = [counts[after - 1], counts[after]];
        if index as f64 == cells { length } else { a + (b - a) * (count - p) / (q - p) }
    };
    let mut widths = Vec::from_iter((0..cells as usize).map(|index| line(index + 1) - line(index)));
    for run in widths.chunk_by_mut(|a, b| (a - b).abs() <= 1e-9 * a) {
        run.fill(run.iter().sum::<f64>() / run.len() as f64);
    }
    widths
}
