//! Times single phases of one case, and prints them as JSON for `bench.py`.
//!
//!     phases CASE REPEATS [KEY=VALUE]... [--dump FOLDER]
//!
//! The state is that after one step, so that no block of the Jacobian is zero by accident.

use std::error::Error;
use std::path::Path;
use std::time::Instant;

use cutform_linear::{CsrView, DirectSolver, Method, Operator};
use cutform_sim::{Case, InstructionSet, Problem, Simulation};
use faer::linalg::matmul::matmul;
use faer::traits::RealField;
use faer::{Accum, Mat, Par};
use rayon::prelude::*;
use serde_json::json;

fn main() -> Result<(), Box<dyn Error + Send + Sync>> {
    rayon::ThreadPoolBuilder::new().build()?.install(measure)
}

fn measure() -> Result<(), Box<dyn Error + Send + Sync>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [name, repeats, rest @ ..] = &arguments[..] else {
        return Err("usage: phases CASE REPEATS [KEY=VALUE]...".into());
    };
    let repeats = repeats.parse()?;
    let mut case = Case::new(&cutform::SHIPPED.case(Path::new(name))?, cutform::SHIPPED)?;
    let (settings, dump) = rest.split_at(rest.iter().position(|argument| argument == "--dump").unwrap_or(rest.len()));
    settings.iter().try_for_each(|setting| case.set(setting))?;

    let problem = Problem::new(&case, InstructionSet::best())?;
    let unknowns = problem.unknowns();
    let mut simulation = Simulation::new(problem)?;
    simulation.advance()?;
    let x = simulation.values().to_vec();
    let mut right = Vec::new();
    let residual = times(repeats, || right = simulation.residual_at(&x, false));
    let assembly = times(repeats, || right = simulation.residual_at(&x, true));
    let assembly_operations = simulation.system().jacobian_operations();

    let matrix = simulation.system().matrix();
    let described = simulation.system().unknowns();
    let mut solver = DirectSolver::new(matrix, &described)?;
    solver.factorise(matrix, Method::Single)?;
    let factorisation = times(repeats, || _ = solver.factorise(matrix, Method::Single));
    let substitution = times(repeats, || _ = solver.estimate(&right));
    let product = times(repeats, || _ = matrix.apply(&x));
    let before = solver.statistics();
    let solution = solver.solve(matrix, &right, 1e-12)?;
    let after = solver.statistics();
    if let [_, folder] = dump {
        write_system(Path::new(folder), matrix, &right, &solution)?;
    }
    let results = json!({
        "instructions": InstructionSet::best().name(),
        "unknowns": unknowns,
        "matrix_entries": matrix.values.len(),
        "factor_entries": after.factor_entries,
        "residual": residual,
        "assembly": assembly,
        "assembly_operations": assembly_operations,
        "factorisation": factorisation,
        "factorisation_operations": after.operations,
        "substitution": substitution,
        "product": product,
        "iterations_to_1e-12": after.iterations - before.iterations,
        "fallbacks": after.factorisations[1..].iter().sum::<usize>(),
        "rate_f32": product_rate(1f32),
        "rate_f64": product_rate(1f64),
    });
    println!("{results}");
    Ok(())
}

fn times(repeats: usize, mut work: impl FnMut()) -> Vec<f64> {
    let once = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..repeats).map(once).collect()
}

/// The peak rate of floating-point operations, when every thread multiplies two dense matrices.
fn product_rate<T: RealField + Copy>(one: T) -> f64 {
    const SIZE: usize = 1536;
    let factor = Mat::from_fn(SIZE, SIZE, |_, _| one);
    let mut products = vec![factor.clone(); rayon::current_num_threads()];
    let seconds = times(5, || {
        products.par_iter_mut().for_each(|product| matmul(product, Accum::Replace, &factor, &factor, one, Par::Seq))
    });
    (2 * SIZE.pow(3) * products.len()) as f64 / seconds.into_iter().fold(f64::INFINITY, f64::min)
}

/// Raw little-endian arrays, for another solver to read.
fn write_system(folder: &Path, matrix: CsrView, right: &[f64], solution: &[f64]) -> std::io::Result<()> {
    let floats = |values: &[f64]| values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<_>>();
    std::fs::write(
        folder.join("starts"),
        matrix.starts.iter().flat_map(|&start| (start as u32).to_le_bytes()).collect::<Vec<_>>(),
    )?;
    std::fs::write(
        folder.join("columns"),
        matrix.columns.iter().flat_map(|column| column.to_le_bytes()).collect::<Vec<_>>(),
    )?;
    std::fs::write(folder.join("values"), floats(matrix.values))?;
    std::fs::write(folder.join("right"), floats(right))?;
    std::fs::write(folder.join("solution"), floats(solution))
}
