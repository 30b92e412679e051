//! Prints the first Jacobian of a case as JSON, without solving anything.
//!
//!     jacobian CASE [KEY=VALUE]...

use std::error::Error;
use std::path::Path;

use cutform_sim::{Case, InstructionSet, Problem, Simulation};
use serde_json::json;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let name = arguments.next().ok_or("usage: jacobian CASE [KEY=VALUE]...")?;
    let mut case = Case::new(&cutform::SHIPPED.case(Path::new(&name))?, cutform::SHIPPED)?;
    arguments.try_for_each(|setting| case.set(&setting))?;
    let mut simulation = Simulation::new(Problem::new(&case, InstructionSet::best())?)?;
    let x = simulation.values().to_vec();
    simulation.residual_at(&x, true);

    let system = simulation.system();
    let mut free = vec![1.0; x.len()];
    system.restrict(&mut free);
    let matrix = system.matrix();
    let ends = system.declared().map(|(_, range)| range.end).collect::<Vec<_>>();
    let starts = matrix.starts;
    let columns = matrix.columns;
    let values = matrix.values;
    println!("{}", json!({ "starts": starts, "columns": columns, "values": values, "field_ends": ends, "free": free }));
    Ok(())
}
