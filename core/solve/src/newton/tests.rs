use std::f64::consts::SQRT_2;

use super::*;
use crate::Fields;

/// Two equations in two fields of one unknown each. The function gives the terms of each equation.
struct Pair<F> {
    terms: F,
    fields: Fields,
    jacobian: [[f64; 2]; 2],
    is_linear: bool,
    is_interrupted: bool,
}

/// The value of a term, and its two partial derivatives.
type Term = (f64, [f64; 2]);

fn pair<F: Fn(f64, f64) -> [Vec<Term>; 2]>(terms: F) -> Pair<F> {
    let fields = Fields::from_iter([0..1, 1..2]);
    Pair { terms, fields, jacobian: [[1.0, 0.0], [0.0, 1.0]], is_linear: false, is_interrupted: false }
}

fn given(value: f64) -> Term {
    (value, [0.0; 2])
}

impl<F: Fn(f64, f64) -> [Vec<Term>; 2]> NonlinearSystem for Pair<F> {
    fn fields(&self) -> &Fields {
        &self.fields
    }

    fn is_linear(&self) -> bool {
        self.is_linear
    }

    fn residual(&mut self, x: &[f64]) -> Residual {
        let terms = (self.terms)(x[0], x[1]);
        let sums = |of: fn(f64) -> f64| terms.iter().map(|terms| terms.iter().map(|term| of(term.0)).sum()).collect();
        Residual { values: sums(|value| value), sizes: sums(f64::abs) }
    }

    fn linearise(&mut self, x: &[f64]) -> bool {
        self.jacobian = (self.terms)(x[0], x[1]).map(|terms| [0, 1].map(|j| terms.iter().map(|term| term.1[j]).sum()));
        true
    }

    fn refactorise(&mut self) -> Result<(), SolveError> {
        Ok(())
    }

    fn solve(&mut self, right: &[f64], _: f64) -> Result<Vec<f64>, SolveError> {
        Some(self.estimate(right)).filter(|x| x.iter().all(|x| x.is_finite())).ok_or(SolveError::Singular)
    }

    fn estimate(&mut self, right: &[f64]) -> Vec<f64> {
        let [[a, b], [c, d]] = self.jacobian;
        [d * right[0] - b * right[1], a * right[1] - c * right[0]].map(|entry| entry / (a * d - b * c)).into()
    }

    fn scaled_norm(&self, residual: &[f64]) -> f64 {
        (residual[0] / peak(&self.jacobian[0])).hypot(residual[1] / peak(&self.jacobian[1]))
    }

    fn rounding(&self, x: &[f64], _: Option<&Residual>) -> Vec<f64> {
        self.jacobian.map(|[a, b]| f64::EPSILON * ((a * x[0]).abs() + (b * x[1]).abs())).into()
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted
    }
}

/// The solution, and the iterations.
fn solve(system: &mut dyn NonlinearSystem, start: [f64; 2], effort: Effort) -> Result<(Vec<f64>, usize), Failure> {
    let mut x = start.to_vec();
    let mut count = 0;
    Newton { tolerance: 1e-10, iterations: 50 }.solve(system, &mut x, effort, &mut count).map(|()| (x, count))
}

/// The second equation of a pair that needs only one.
fn at_one(y: f64) -> Vec<Term> {
    vec![(y, [0.0, 1.0]), given(-1.0)]
}

#[test]
fn it_converges_quadratically_in_any_units() {
    for [a, b] in [[1.0, 1.0], [1e-9, 1e12]] {
        // A circle of radius 2, and its diagonal.
        let mut system = pair(|x, y| {
            let circle = vec![((x / a).powi(2), [2.0 * x / a / a, 0.0]), ((y / b).powi(2), [0.0, 2.0 * y / b / b])];
            [[circle, vec![given(-4.0)]].concat(), vec![(x / a, [1.0 / a, 0.0]), (-y / b, [0.0, -1.0 / b])]]
        });
        let (x, iterations) = solve(&mut system, [2.0 * a, b], Effort::Full).unwrap();
        assert!((x[0] / a - SQRT_2).abs() < 1e-10 && (x[1] / b - SQRT_2).abs() < 1e-10, "{x:?}");
        // Four would do with a new Jacobian each, and the last but one serves twice.
        assert!(iterations <= 5, "{iterations}");
    }
}

#[test]
fn a_linear_system_takes_one_iteration() {
    let mut system = pair(|x, y| [vec![(2.0 * x + y, [2.0, 1.0]), given(-7.0)], at_one(y)]);
    system.is_linear = true;
    assert_eq!(solve(&mut system, [0.0; 2], Effort::Full).unwrap(), (vec![3.0, 1.0], 1));
}

#[test]
fn the_line_search_tames_an_arctangent() {
    let mut system = pair(|x, y| [vec![((x - 1.0).atan(), [1.0 / (1.0 + (x - 1.0).powi(2)), 0.0])], at_one(y)]);
    assert!((solve(&mut system, [300.0, 1.0], Effort::Full).unwrap().0[0] - 1.0).abs() < 1e-10);
    for effort in [Effort::Whole, Effort::Brief] {
        assert!(matches!(solve(&mut system, [300.0, 1.0], effort).unwrap_err().cause, Cause::NoDescent(None)));
    }
}

#[test]
fn a_penalty_that_lets_go_is_not_taken_for_convergence() {
    let stop = |x: f64| if x < 0.5 { (1e13 * (x - 0.5), [1e13, 0.0]) } else { given(0.0) };
    let mut system = pair(|x, y| [vec![(x, [1.0, 0.0]), stop(x), given(-1.0)], at_one(y)]);
    assert!((solve(&mut system, [0.5 - 1e-15, 1.0], Effort::Full).unwrap().0[0] - 1.0).abs() < 1e-14);
}

#[test]
fn a_failure_says_why() {
    let mut system = pair(|x, y| [vec![(x.ln(), [1.0 / x, 0.0])], at_one(y)]);
    let cause = |result: Result<_, Failure>| result.unwrap_err().cause;
    assert!(matches!(cause(solve(&mut system, [-1.0, 1.0], Effort::Full)), Cause::Linear(SolveError::NotFinite)));
    assert!(matches!(cause(solve(&mut system, [9.0, 1.0], Effort::Whole)), Cause::NoDescent(Some(x)) if x[0] < 0.0));
    system.is_interrupted = true;
    assert!(matches!(cause(solve(&mut system, [2.0, 1.0], Effort::Full)), Cause::Interrupted));

    // Each update is 1, and none is the last.
    let mut system = pair(|x, y| [vec![(x.exp(), [x.exp(), 0.0])], at_one(y)]);
    let failure = solve(&mut system, [0.0, 1.0], Effort::Full).unwrap_err();
    assert!(matches!(failure.cause, Cause::TooManyIterations));
    assert_eq!((failure.iteration, failure.first), (50, vec![1.0, 0.0]));
}
