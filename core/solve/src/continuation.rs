//! Natural-parameter continuation: a parameter goes to its value from an easier one, and each solve starts from the one
//! before. The step grows while Newton's method is quick, and is halved when it fails. It does not pass folds. See
//! Allgower and Georg, *Numerical Continuation Methods* (1990).

/// The first step and the least, as shares of the path.
const FIRST_STEP: f64 = 0.5;
const LEAST_STEP: f64 = 1e-3;
const MOST_TRIES: usize = 200;

/// A point that needs more iterations than this is given up for a nearer one.
pub const ITERATIONS: usize = 12;

/// The values of a parameter with one or more entries, from the easy end to the wanted one.
#[derive(Clone, Debug)]
pub struct Path {
    /// The entries at the start.
    pub from: Vec<f64>,
    /// Those at the end.
    pub to: Vec<f64>,
}

impl Path {
    /// The parameter at a share of the path. Between values of one sign, equal steps are equal factors.
    pub fn at(&self, share: f64) -> Vec<f64> {
        let between = |(&a, &b): (&f64, &f64)| match share {
            1.0 => b,
            _ if a * b > 0.0 => a * (b / a).powf(share),
            _ => a + share * (b - a),
        };
        self.from.iter().zip(&self.to).map(between).collect()
    }
}

/// Problems that differ by a parameter.
pub trait Family {
    /// Why one has no solution.
    type Error;

    /// Solves one from `start`, within [`ITERATIONS`]; or without that, from its own initial state.
    fn solve(&mut self, parameter: &[f64], start: Option<&[f64]>) -> Attempt<Self::Error>;
}

/// What a solve has led to.
pub enum Attempt<E> {
    /// The solution, and the iterations that it took.
    Solved(Vec<f64>, usize),
    /// A nearer point may succeed.
    Failed(E),
    /// No point will.
    Hopeless(E),
}

/// A path that was followed to its end.
#[derive(Debug)]
pub struct Arrival {
    /// The solution there.
    pub values: Vec<f64>,
    /// The shares of the path at which it was solved.
    pub points: Vec<f64>,
}

/// One that was not.
#[derive(Debug)]
pub struct Stall<E> {
    /// The error of the last solve.
    pub error: E,
    /// The last share that was solved, if any.
    pub reached: Option<f64>,
    /// The share that failed.
    pub failed: f64,
}

/// Follows the solutions along a path.
pub fn follow<F: Family>(path: &Path, family: &mut F) -> Result<Arrival, Stall<F::Error>> {
    let mut values = match family.solve(&path.at(0.0), None) {
        Attempt::Solved(values, _) => values,
        Attempt::Failed(error) | Attempt::Hopeless(error) => return Err(Stall { error, reached: None, failed: 0.0 }),
    };
    let mut points = vec![0.0];
    let mut reached = 0.0;
    let mut step = FIRST_STEP;
    let mut tries = 0;
    while reached < 1.0 {
        let share = f64::min(reached + step, 1.0);
        tries += 1;
        match family.solve(&path.at(share), Some(&values)) {
            Attempt::Solved(solution, iterations) => {
                values = solution;
                reached = share;
                points.push(share);
                step *= if 2 * iterations <= ITERATIONS { 1.5 } else { 1.0 };
            }
            Attempt::Failed(_) if step >= 2.0 * LEAST_STEP && tries < MOST_TRIES => step = (share - reached) / 2.0,
            Attempt::Failed(error) | Attempt::Hopeless(error) => {
                return Err(Stall { error, reached: Some(reached), failed: share });
            }
        }
    }
    Ok(Arrival { values, points })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// x = λ exp(x) by plain Newton iterations. Its solutions turn back at λ = 1/e.
    struct Bratu;

    impl Family for Bratu {
        type Error = ();

        fn solve(&mut self, parameter: &[f64], start: Option<&[f64]>) -> Attempt<()> {
            let mut x = start.map_or(0.0, |start| start[0]);
            for iteration in 0..ITERATIONS {
                let source = parameter[0] * x.exp();
                if (x - source).abs() < 1e-14 {
                    return Attempt::Solved(vec![x], iteration);
                }
                x -= (x - source) / (1.0 - source);
            }
            Attempt::Failed(())
        }
    }

    #[test]
    fn it_arrives_before_a_fold_and_stalls_at_one() {
        let arrival = follow(&Path { from: vec![0.0], to: vec![0.9 * f64::exp(-0.9)] }, &mut Bratu).unwrap();
        assert!((arrival.values[0] - 0.9).abs() < 1e-12);
        assert_eq!(arrival.points, [0.0, 0.5, 1.0]);

        let stall = follow(&Path { from: vec![0.0], to: vec![1.0] }, &mut Bratu).unwrap_err();
        assert!((stall.reached.unwrap()..stall.failed).contains(&f64::exp(-1.0)), "{stall:?}");
        assert!(stall.failed - stall.reached.unwrap() < 2.0 * LEAST_STEP);
    }

    #[test]
    fn values_of_one_sign_move_by_factors() {
        assert_eq!(Path { from: vec![1.0, -1.0], to: vec![100.0, 3.0] }.at(0.5), [10.0, 1.0]);
    }
}
