//! The first linear system of a case, in the Matrix Market format.

use cutform_case::Case;
use cutform_diagnostic::Diagnostic;
use cutform_engine::{Error, Problem, Setup, Simulation};

/// The Jacobian and the right-hand side of the first Newton iteration. The system's solution is that update.
pub fn matrix_market(case: &Case) -> Result<[String; 2], Error> {
    let mut simulation = Simulation::new(Problem::with(case, &Setup::default())?.stored())?;
    let start = simulation.prescribed_start()?;
    let residual = simulation.residual_at(&start, true);
    let (system, size) = (simulation.system(), start.len());
    let matrix = system.matrix();
    if !matrix.values.iter().chain(&residual).all(|value| value.is_finite()) {
        let error =
            Diagnostic::new("the system is not finite at the start").help("`cutform run` tells which term fails");
        return Err(Error::Failure(error));
    }

    let mut about = "% Written by cutform explain\n".to_owned();
    for (name, rows) in system.declared() {
        about += &format!(
            "% {}: unknowns {} to {}, component by component\n",
            name.escape_default(),
            rows.start + 1,
            rows.end
        );
    }
    if system.declared().all(|field| field.1.end < size) {
        about += "% The other unknowns are the multipliers of gauges.\n";
    }
    let entries =
        || (0..size).flat_map(|row| matrix.row(row).filter(|entry| entry.1 != 0.0).map(move |entry| (row, entry)));
    let mut text =
        format!("%%MatrixMarket matrix coordinate real general\n{about}{size} {size} {}\n", entries().count());
    text.extend(entries().map(|(row, (column, value))| format!("{} {} {value:e}\n", row + 1, column + 1)));
    let mut right = format!("%%MatrixMarket matrix array real general\n{about}{size} 1\n");
    right.extend(residual.iter().map(|value| format!("{:e}\n", 0.0 - value)));
    Ok([text, right])
}
