//! Multigrid on finite differences in a square, with bilinear prolongation.

use cutform_linear::{Csr, MultigridHierarchy, MultigridSpace, Operator, RowBlockSolver, SolveError};
use fastrand::Rng;

/// The inner points of a square with 2^`depth` cells each way.
fn points(depth: u32) -> impl Iterator<Item = [i32; 2]> {
    (1..1 << depth).flat_map(move |j| (1..1 << depth).map(move |i| [i, j]))
}

fn number(depth: u32, [i, j]: [i32; 2]) -> Option<u32> {
    let inner = 1..1 << depth;
    (inner.contains(&i) && inner.contains(&j)).then(|| (i - 1 + (j - 1) * ((1 << depth) - 1)) as u32)
}

/// `groups` in one space, on the grids from `depth` to `coarsest`.
fn hierarchy(depth: u32, coarsest: u32, groups: usize) -> MultigridHierarchy {
    let space = |grid: u32| {
        let place = |[i, j]: [i32; 2]| Some([f64::from(i << (depth - grid)), f64::from(j << (depth - grid)), 0.0]);
        // An even point is its own parent, counted twice.
        let parents = |[i, j]: [i32; 2]| {
            let corners = [0, 1].into_iter().flat_map(move |b| [0, 1].map(|a| [(i + a) / 2, (j + b) / 2]));
            corners.filter_map(move |corner| Some((number(grid, corner)?, 0.25)))
        };
        let prolongation = if grid == depth { Csr::default() } else { points(grid + 1).map(parents).collect() };
        vec![MultigridSpace::new(points(grid).map(place).collect(), prolongation)]
    };
    MultigridHierarchy::new(vec![0; groups], (coarsest..=depth).rev().map(space).collect())
}

/// The five-point Laplacian for each group, times its entry of `units`. Each group is coupled to the next.
fn laplacian(depth: u32, units: &[f64]) -> Csr {
    let count = points(depth).count() as u32;
    let mut matrix = Csr::default();
    for (group, unit) in (0u32..).zip(units) {
        for [i, j] in points(depth) {
            let stencil =
                [([i, j - 1], -1.0), ([i - 1, j], -1.0), ([i, j], 4.0), ([i + 1, j], -1.0), ([i, j + 1], -1.0)];
            let diffusion = stencil.map(|(point, value)| Some((group * count + number(depth, point)?, unit * value)));
            let at = number(depth, [i, j]).unwrap();
            let exchange = |other: u32| ((other as usize) < units.len()).then(|| (other * count + at, unit * 1e-2));
            let before = exchange(group.wrapping_sub(1)).into_iter();
            matrix.push_row(before.chain(diffusion.into_iter().flatten()).chain(exchange(group + 1)));
        }
    }
    matrix
}

fn load(solver: &mut dyn RowBlockSolver, matrix: &Csr) {
    (0..solver.bands().len()).for_each(|block| solver.take(block, matrix.view()));
}

/// Solves for a seeded solution, checks the result, and gives it.
#[track_caller]
fn solve(solver: &mut dyn RowBlockSolver, matrix: &Csr) -> Vec<f64> {
    let mut rng = Rng::with_seed(0);
    let expected = Vec::from_iter((0..matrix.size()).map(|_| rng.f64()));
    load(solver, matrix);
    let found = solver.solve(&|x| matrix.view().apply(x), &matrix.view().apply(&expected), 1e-10).unwrap();
    assert!(found.len() == expected.len() && found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-6));
    found
}

#[test]
fn the_iterations_do_not_grow_with_the_grid() {
    let iterations = |depth, coarsest, is_stored| {
        let mut solver = hierarchy(depth, coarsest, 1).solver(is_stored);
        solve(&mut *solver, &laplacian(depth, &[1.0]));
        solver.statistics().iterations
    };
    for is_stored in [true, false] {
        let counts = [4, 5, 6, 7].map(|depth| iterations(depth, 2, is_stored));
        assert!(counts.iter().all(|&count| count <= 12 && count <= counts[0] + 2), "{counts:?}");
    }
    // The smoother alone needs far more.
    assert!(iterations(7, 7, false) > 50);
}

#[test]
fn any_number_of_groups_in_any_units_is_solved() {
    for groups in [2, 3, 4, 5, 7] {
        let units = Vec::from_iter((0..groups).map(|group| 1e4f64.powi(group as i32 % 3) * 1e-60));
        let mut solver = hierarchy(4, 2, groups).solver(true);
        solve(&mut *solver, &laplacian(4, &units));
    }
}

#[test]
fn fixed_unknowns_stay_zero() {
    let mut hierarchy = hierarchy(4, 2, 1);
    hierarchy.fixed = vec![3, 100];
    let matrix = laplacian(4, &[1.0]);
    let constrained = |mut vector: Vec<f64>| {
        hierarchy.fixed.iter().for_each(|&unknown| vector[unknown] = 0.0);
        vector
    };
    let mut solver = hierarchy.solver(true);
    load(&mut *solver, &matrix);
    let product = |x: &[f64]| constrained(matrix.view().apply(x));
    let right = constrained(vec![1.0; matrix.size()]);
    let x = solver.solve(&product, &right, 1e-10).unwrap();
    assert_eq!([x[3], x[100]], [0.0; 2]);
    assert!(product(&x).iter().zip(&right).all(|(a, b)| (a - b).abs() < 1e-8));
}

#[test]
fn threads_change_no_digit() {
    // Large enough for two row blocks.
    let matrix = laplacian(8, &[1.0]);
    let mut solver = hierarchy(8, 4, 1).solver(true);
    assert_eq!(solver.bands().len(), 3);
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let expected = pool(1).install(|| solve(&mut *solver, &matrix));
    let iterations = solver.statistics().iterations;

    assert!(solver.take_more_care());
    assert!(solve(&mut *solver, &matrix) != expected);
    let mut solver = hierarchy(8, 4, 1).solver(true);
    assert!(pool(3).install(|| solve(&mut *solver, &matrix)) == expected);
    assert_eq!(solver.statistics().iterations, iterations);
}

#[test]
fn a_matrix_that_is_not_finite_is_an_error() {
    let matrix = laplacian(3, &[f64::NAN]);
    let mut solver = hierarchy(3, 2, 1).solver(true);
    load(&mut *solver, &matrix);
    assert_eq!(solver.solve(&|x| matrix.view().apply(x), &[1.0; 49], 1e-10), Err(SolveError::NotFinite));
}
