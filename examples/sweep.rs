//! Sweeps the slip length of a channel, and compares its flow rate with the formula: `cargo run --example sweep`.

fn main() -> Result<(), cutform::Error> {
    let mut case = cutform::Case::load("channel")?;
    case.set("boundaries.wall", "navier_slip")?;

    println!("slip length (m)  flow (m^2/s)  formula");
    for length in [1e-7, 1e-6, 1e-5] {
        let mut study = case.set("boundaries.wall.length", length)?.start()?;
        let flow = study.solve()?.evaluate("flow")?;
        let formula = study.evaluate(&format!("scale * (1 + 3 * {length} / ({length} + gap))"))?;
        println!("{length:<15.0e}  {flow:.6e}   {formula:.6e}");
    }
    Ok(())
}
