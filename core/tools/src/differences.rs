//! The Jacobian against central differences of the residual, block by block.

use cutform_engine::Simulation;
use cutform_linear::Operator;

/// A block passes if its product with a direction is this near to the difference.
pub(super) const TOLERANCE: f64 = 1e-5;

/// The steps tried, as shares of a field's size. A kink or a sharp curve needs a short one, and rounding a long one.
const STEPS: [f64; 4] = [1e-3, 1e-5, 1e-7, 1e-9];

/// The state is shaken by this share, so that no term hides at a zero or sits on a kink.
const SHAKE: f64 = 1e-2;

/// For the equations of each field, and each field that is varied: the relative distance, or NaN if not finite.
pub(super) fn compare(simulation: &mut Simulation, state: &[f64]) -> Vec<Vec<f64>> {
    let fields = Vec::from_iter(simulation.system().declared().map(|field| field.1));
    let (mut rng, mut directions) = (fastrand::Rng::with_seed(1), Vec::new());
    for field in &fields {
        let size = state[field.clone()].iter().fold(0.0, |size, value| value.abs().max(size));
        let mut random = || {
            let mut direction = vec![0.0; state.len()];
            direction[field.clone()].fill_with(|| (2.0 * rng.f64() - 1.0) * if size > 0.0 { size } else { 1.0 });
            simulation.system().restrict(&mut direction);
            direction
        };
        directions.push([random(), random()]);
    }
    let shaken = |share| directions.iter().fold(state.to_vec(), |x, [shake, _]| moved(&x, shake, share));
    let is_defined = |x: &Vec<f64>| simulation.residual_at(x, false).iter().all(|value| value.is_finite());
    let x = [SHAKE, SHAKE * SHAKE].map(shaken).into_iter().find(is_defined).unwrap_or_else(|| state.to_vec());

    let residual = simulation.residual_at(&x, true);
    let sizes = simulation.system().matrix().apply_with_magnitudes(&x).expect("the matrix is stored");
    let mut distances = vec![vec![f64::NAN; fields.len()]; fields.len()];
    for (varied, [_, direction]) in directions.iter().enumerate() {
        let mut product = simulation.system().matrix().apply(direction);
        simulation.system().restrict(&mut product);
        for step in STEPS {
            let [ahead, behind] = [step, -step].map(|step| simulation.residual_at(&moved(&x, direction, step), false));
            for (rows, distances) in fields.iter().zip(&mut distances) {
                let norm =
                    |entry: &dyn Fn(usize) -> f64| rows.clone().map(|row| entry(row).powi(2)).sum::<f64>().sqrt();
                let difference = |row: usize| (ahead[row] - behind[row]) / (2.0 * step);
                // Only the longest step may plead rounding, which for a short one would excuse any error.
                let rounding = norm(&|row| sizes[row][1] + residual[row].abs()) * f64::EPSILON / STEPS[0];
                let size = norm(&difference).max(norm(&|row| product[row])) + 10.0 * rounding / TOLERANCE;
                let distance = norm(&|row| difference(row) - product[row]) / size.max(f64::MIN_POSITIVE);
                distances[varied] = distances[varied].min(distance);
            }
        }
    }
    distances
}

fn moved(x: &[f64], direction: &[f64], step: f64) -> Vec<f64> {
    x.iter().zip(direction).map(|(x, direction)| x + step * direction).collect()
}
