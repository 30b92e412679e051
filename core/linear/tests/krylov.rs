//! The Krylov driver and the sparse matrix, on systems whose behaviour is known.

use std::cell::Cell;

use cutform_linear::{Convergence, Csr, Gmres, KrylovCycle, Operator};
use fastrand::Rng;

/// Upwind differences for convection and diffusion: tridiagonal, and not symmetric.
fn convection(size: u32) -> Csr {
    let row = |i: u32| [(i.wrapping_sub(1), -1.5), (i, 3.0), (i + 1, -1.0)].into_iter().filter(|&(j, _)| j < size);
    (0..size).map(row).collect()
}

fn random(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|_| rng.f64() - 0.5).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// ‖b − A x‖ / ‖b‖
fn residual(operator: &dyn Operator, x: &[f64], right: &[f64]) -> f64 {
    let difference = Vec::from_iter(operator.apply(x).iter().zip(right).map(|(product, right)| right - product));
    (dot(&difference, &difference) / dot(right, right)).sqrt()
}

fn identity(vector: &[f64]) -> Vec<f64> {
    vector.to_vec()
}

#[test]
fn the_transpose_is_the_adjoint() {
    let mut rng = Rng::with_seed(0);
    let mut random_row = |_| Vec::from_iter((0..40).map(|j| (j, rng.f64() - 0.1)).filter(|&(_, value)| value < 0.1));
    let matrix: Csr = (0..40).map(&mut random_row).collect();
    let [x, y] = [1, 2].map(|seed| random(seed, 40));
    let transposed_product = matrix.view().apply_transpose(&y).unwrap();
    assert!((dot(&y, &matrix.view().apply(&x)) - dot(&transposed_product, &x)).abs() < 1e-14);

    let transpose = matrix.transposed(40);
    assert!(residual(&transpose.view(), &y, &transposed_product) < 1e-15);
    assert_eq!(transpose.view().diagonal(), matrix.view().diagonal());
    assert_eq!(transpose.transposed(40), matrix);
}

#[test]
fn it_takes_one_iteration_for_each_distinct_eigenvalue() {
    let matrix: Csr = (0..100).map(|i| [(i, f64::from(1 + i % 5))]).collect();
    let right = random(0, 100);
    let solution = Gmres::new(1e-9, 100).solve(&matrix.view(), &identity, &right);
    assert_eq!((solution.convergence, solution.iterations), (Convergence::Converged, 5));
    assert!(residual(&matrix.view(), &solution.x, &right) < 1e-9);
}

#[test]
fn restarts_reach_the_tolerance_without_a_stored_matrix() {
    let matrix = convection(300);
    let operator = |x: &[f64]| matrix.view().apply(x);
    let right = random(0, 300);
    let mut gmres = Gmres::new(1e-12, 1000);
    gmres.restart = Some(8);
    let solution = gmres.solve(&operator, &identity, &right);
    assert!(solution.convergence == Convergence::Converged && solution.iterations > 16);
    assert!(residual(&operator, &solution.x, &right) <= 1.01e-12);
}

#[test]
fn the_preconditioner_may_change_in_every_iteration() {
    let matrix = convection(100);
    let calls = Cell::new(0);
    let erratic = |vector: &[f64]| {
        calls.set(calls.get() + 1);
        Vec::from_iter(vector.iter().zip(random(calls.get(), 100)).map(|(value, noise)| value * (1.0 + 0.2 * noise)))
    };
    let right = random(0, 100);
    let solution = Gmres::new(1e-9, 100).solve(&matrix.view(), &erratic, &right);
    assert_eq!((solution.convergence, solution.iterations as u64), (Convergence::Converged, calls.get()));
    assert!(residual(&matrix.view(), &solution.x, &right) < 1e-9);
}

#[test]
fn the_size_of_the_right_side_does_not_matter() {
    let matrix = convection(50);
    let solve = |size: f64| {
        let right = Vec::from_iter(random(0, 50).iter().map(|value| value * size));
        Gmres::new(1e-9, 100).solve(&matrix.view(), &identity, &right)
    };
    for size in [2f64.powi(-900), 2f64.powi(900)] {
        assert_eq!(Vec::from_iter(solve(size).x.iter().map(|value| value / size)), solve(1.0).x);
    }
    let zero = solve(0.0);
    assert_eq!((zero.convergence, zero.iterations, zero.x), (Convergence::Converged, 0, vec![0.0; 50]));
}

#[test]
fn failures_are_reported() {
    let right = random(0, 300);
    let short = Gmres::new(1e-12, 4).solve(&convection(300).view(), &identity, &right);
    assert_eq!((short.convergence, short.iterations), (Convergence::NotConverged, 4));

    // On a cyclic shift, restarted GMRES makes no progress at all.
    let shift: Csr = (0..20).map(|i| [((i + 1) % 20, 1.0)]).collect();
    let mut gmres = Gmres::new(1e-9, 1000);
    gmres.restart = Some(5);
    let stagnant = gmres.solve(&shift.view(), &identity, &Vec::from_iter((0..20).map(|i| f64::from(i == 0))));
    assert_eq!((stagnant.convergence, stagnant.iterations), (Convergence::NotConverged, 5));

    let broken = |x: &[f64]| vec![f64::NAN; x.len()];
    assert_eq!(gmres.solve(&broken, &identity, &right).convergence, Convergence::NotConverged);
}

#[test]
fn the_true_residual_overrules_a_cycle_that_claims_success() {
    let matrix = convection(10);
    let boastful = |residual: &[f64], _, _| KrylovCycle::new(vec![0.0; residual.len()], 1, true);
    let solution = Gmres::new(1e-9, 3).solve_in_cycles(&matrix.view(), &random(0, 10), boastful);
    assert_eq!(solution.convergence, Convergence::NotConverged);
}
