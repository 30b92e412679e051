//! `cutform verify`: the Jacobian against differences, and the rates of convergence to an exact solution.

use std::path::Path;

use cutform_case::Case;
use cutform_diagnostic::Diagnostic;
use cutform_engine::{Error, Observer, Problem, Setup, Simulation, Sources, Stages};
use cutform_io::OutputFolder;

use crate::differences::{self, TOLERANCE};
use crate::rates::ConvergenceStudy;
use crate::{chart, table, write};

const TABLE: &str = "verify.csv";
const PLOT: &str = "verify.png";

/// Checks a case, on so many grids if it has an exact solution. A check that fails is an [`Error::Failure`].
///
/// The observer is told the results. Those on the grids are also written into `out`.
pub fn verify(
    case: &Case,
    levels: usize,
    sources: Sources,
    out: &Path,
    observer: &mut dyn Observer,
) -> Result<(), Error> {
    if !(2..=12).contains(&levels) {
        return Err(Diagnostic::new("the number of grids must be from 2 to 12").help("change `--levels`").into());
    }
    let setup = Setup::with(Stages::keeping());
    Problem::with(case, &setup)?.warnings().iter().for_each(|warning| observer.warn(warning));
    let study = ConvergenceStudy::new(case, sources, &setup)?;
    if sources == Sources::Derived && study.as_ref().is_some_and(|study| study.holds_h) {
        let warning = Diagnostic::warning("terms on `domain` hold `h`, and a derived source cannot test those");
        let warning =
            warning.note("it hides their faults, and on a graded grid or at a boundary it may lower the rates");
        observer.warn(&warning.help("give the source through the form's own parameter, and add `--own-source`"));
    }
    let passed = if study.is_some() { "verified" } else { "only the Jacobian is verified" };
    let mut faults = match &study {
        Some(study) => check_jacobian(&study.case, &study.setup, observer)?,
        None => check_jacobian(case, &setup, observer)?,
    };
    let mut remedies = Vec::new();
    if !faults.is_empty() {
        remedies.push(
            "check the derivatives that plugins give, and look for a jump of the residual, as from `sign` or `if`",
        );
    }

    if let Some(study) = study {
        let slow = check_rates(study, levels, out, observer)?;
        if !slow.is_empty() {
            remedies.push(
                "a term on a boundary or a face may be inconsistent, or a condition may not fit the exact solution",
            );
            remedies.push("the flux must be smooth: a kink or a jump in a law, as from `abs`, `if` or a linear table, lowers the rates");
            remedies.push("if the rates still rise, the grids are too coarse for the solution: raise `--levels`");
        }
        faults.extend(slow);
    } else {
        observer.note("no rates are measured: for those, give each field a solution under `exact` in the case");
    }
    let Some((first, others)) = faults.split_first() else {
        observer.note(passed);
        return Ok(());
    };
    let error = others.iter().fold(Diagnostic::new(format!("verification failed: {first}")), Diagnostic::note);
    Err(Error::Failure(remedies.into_iter().fold(error, Diagnostic::help)))
}

/// Gives the faults. The state is that after one step or solve, which has the size that each field really takes.
fn check_jacobian(case: &Case, setup: &Setup, observer: &mut dyn Observer) -> Result<Vec<String>, Error> {
    let start = || Simulation::new(Problem::with(case, setup)?.frozen().stored());
    let mut simulation = start()?;
    let place = if simulation.advance().is_ok() {
        "near the first solution"
    } else {
        "near the start, since the first solve fails"
    };
    let state = simulation.values().to_vec();
    if simulation.is_finished() && simulation.steps() > 0 {
        simulation = start()?;
    }
    let distances = differences::compare(&mut simulation, &state);

    let names = Vec::from_iter(simulation.system().declared().map(|field| field.0.to_owned()));
    let (mut rows, mut faults) = (vec![[vec!["equation \\ field".into()], names.clone()].concat()], Vec::new());
    for (equation, distances) in names.iter().zip(&distances) {
        rows.push(
            [equation.clone()]
                .into_iter()
                .chain(distances.iter().map(|d| format!("{d:.0e}").replace("0e0", "0")))
                .collect(),
        );
        for (field, distance) in names.iter().zip(distances) {
            let block = format!("the derivative of the equation of `{equation}` by `{field}`");
            faults.extend(match distance {
                ..=TOLERANCE => None,
                _ if distance.is_nan() => Some(format!("{block} is not finite")),
                _ => Some(format!("{block} is off by {distance:.0e}, relative to differences")),
            });
        }
    }
    observer.note(&format!("The Jacobian's relative distance from differences, {place}:\n{}", table::aligned(&rows)));
    if faults.is_empty() {
        observer.note(&format!("the Jacobian agrees to {TOLERANCE:e}\n"));
    }
    Ok(faults)
}

/// Gives the faults. If a grid fails, the results of those before it are kept.
fn check_rates(
    mut study: ConvergenceStudy,
    levels: usize,
    out: &Path,
    observer: &mut dyn Observer,
) -> Result<Vec<String>, Error> {
    let folder = OutputFolder::open(out)?;
    observer.note(&study.refine()?);
    let refined = (1..levels).try_for_each(|_| study.refine().map(|grid| observer.note(&grid)));
    let shown = table::aligned(&study.rows(|number| format!("{number:.3e}")));
    observer.note(&format!("Errors against the exact solution:\n{shown}"));
    folder.clear(&[])?;
    write(&folder, TABLE, &table::csv(&study.rows(|number| format!("{number:e}"))))?;
    write(&folder, PLOT, &chart::png(&study.panels())?)?;
    folder
        .aside()
        .iter()
        .for_each(|aside| observer.note(&format!("the earlier results were moved to {}", aside.display())));
    observer.note(&format!("{TABLE} and {PLOT} are in {}", out.display()));
    refined?;

    let verdicts = study.verdicts();
    verdicts.iter().flatten().for_each(|verdict| observer.note(verdict));
    Ok(verdicts.into_iter().filter_map(Result::err).collect())
}
