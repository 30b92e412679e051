//! Seeded systems against faer's dense LU, and systems that force each fall-back.

use std::collections::BTreeMap;

use cutform_linear::{Csr, DirectSolver, Method, Operator, SolveError, Unknown};
use faer::Mat;
use faer::linalg::solvers::Solve;
use fastrand::Rng;

#[derive(Clone, Default)]
struct System {
    unknowns: Vec<Unknown>,
    entries: BTreeMap<(usize, usize), f64>,
}

impl System {
    /// `groups` unknowns at each point of a lattice, coupled to those within `reach` by `entry(row, column)`.
    fn on_lattice(
        extents: [usize; 3],
        groups: usize,
        reach: usize,
        is_periodic: bool,
        mut entry: impl FnMut([usize; 2], bool) -> Option<f64>,
    ) -> Self {
        let points = extents.iter().product::<usize>();
        let place = |i: usize| {
            [i % points % extents[0], i % points / extents[0] % extents[1], i % points / extents[0] / extents[1]]
        };
        let mut system = Self::default();
        for row in 0..groups * points {
            system.unknowns.push(Unknown { group: row / points, place: Some(place(row).map(|i| i as f64)) });
            for column in 0..groups * points {
                let gaps = [0, 1, 2].map(|axis| place(row)[axis].abs_diff(place(column)[axis]));
                if (gaps[0] <= reach || is_periodic && extents[0] - gaps[0] <= reach) && gaps[1].max(gaps[2]) <= reach {
                    system.entries.extend(
                        entry([row / points, column / points], row == column).map(|value| ((row, column), value)),
                    );
                }
            }
        }
        system
    }

    /// Second differences along a line, plus `shift` on the diagonal; with none, a constant goes to zero.
    fn chain(size: usize, shift: f64) -> Self {
        let mut system = Self::on_lattice([size, 1, 1], 1, 1, false, |_, is_diagonal| {
            Some(if is_diagonal { 2.0 + shift } else { -1.0 })
        });
        system.entries.extend([((0, 0), 1.0 + shift), ((size - 1, size - 1), 1.0 + shift)]);
        system
    }

    fn rows(&self) -> Csr {
        let row = |row| self.entries.range((row, 0)..(row + 1, 0)).map(|(&(_, column), &value)| (column as u32, value));
        (0..self.unknowns.len()).map(row).collect()
    }

    fn solve(&self, right: &[f64]) -> (Result<Vec<f64>, SolveError>, [usize; 3]) {
        let rows = self.rows();
        let mut solver = DirectSolver::new(rows.view(), &self.unknowns).unwrap();
        (solver.solve(rows.view(), right, 1e-13), solver.statistics().factorisations)
    }

    fn solve_densely(&self, right: &[f64]) -> Vec<f64> {
        let mut dense = Mat::zeros(right.len(), right.len());
        self.entries.iter().for_each(|(&at, &value)| dense[at] = value);
        dense.partial_piv_lu().solve(Mat::from_fn(right.len(), 1, |i, _| right[i])).col_as_slice(0).to_vec()
    }
}

fn random(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| rng.f64() - 0.5).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let size = expected.iter().fold(0.0, |peak, entry| entry.abs().max(peak));
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance * size)
    );
}

#[test]
fn random_systems_agree_with_dense_lu_in_any_units() {
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        let extents = [[rng.usize(1..200), 1, 1], [rng.usize(1..22), rng.usize(1..16), 1], [rng.usize(1..8), 7, 5]]
            [seed as usize % 3];
        let groups = rng.usize(1..4);
        let is_saddle = rng.bool();
        let weight = [0.0, 4.0][rng.usize(..2)];
        let mut system = System::on_lattice(extents, groups, rng.usize(1..3), rng.bool(), |pair, is_diagonal| {
            let is_kept = !(is_saddle && pair == [2, 2]) && pair != [0, 1];
            is_kept.then(|| rng.f64() - 0.5 + if is_diagonal { weight } else { 0.0 })
        });
        // A multiplier for the last group.
        let size = system.unknowns.len();
        let members = system.unknowns.len() / groups;
        system.unknowns.push(Unknown { group: groups, place: None });
        system.entries.extend((size - members..size).flat_map(|i| [((i, size), 1.0), ((size, i), 1.0)]));
        let right = random(&mut rng, size + 1);
        let expected = system.solve_densely(&right);

        // Units of 1e±20 for the groups, and a few functions cut to slivers.
        let units: Vec<_> = random(&mut rng, 8).into_iter().map(|power| 1e40f64.powf(power)).collect();
        let slivers: Vec<_> = (0..=size).map(|_| if rng.usize(..20) == 0 { 1e-6 } else { 1.0 }).collect();
        let scale = |i: usize, offset: usize| slivers[i] * units[offset + system.unknowns[i].group];
        let entries =
            system.entries.iter().map(|(&(i, j), value)| ((i, j), value * scale(i, 0) * scale(j, 4))).collect();
        let scaled_right: Vec<_> = right.iter().enumerate().map(|(i, entry)| entry * scale(i, 0)).collect();
        let (found, _) = System { entries, ..system.clone() }.solve(&scaled_right);
        let found: Vec<_> = found
            .unwrap_or_else(|error| panic!("seed {seed}: {error}"))
            .iter()
            .enumerate()
            .map(|(j, x)| x * scale(j, 4))
            .collect();
        assert_close(&found, &expected, 1e-6);
    }
}

#[test]
fn symmetric_systems_agree_with_dense_lu_whether_or_not_they_are_definite() {
    for seed in 0..24 {
        let mut rng = Rng::with_seed(seed);
        let extents = [[rng.usize(1..22), rng.usize(1..16), 1], [rng.usize(4..9), 7, 6]][seed as usize % 2];
        let mut system = System::on_lattice(extents, rng.usize(1..3), 2, rng.bool(), |_, _| Some(rng.f64() - 0.5));
        let size = system.unknowns.len();
        let is_definite = seed % 3 != 0;
        let diagonal = if is_definite { 20.0 } else { 0.5 };
        // Of either sign, in any units, and with rows that only fix their unknown.
        let sign = if rng.bool() { 1.0 } else { -1.0 };
        let scales = Vec::from_iter(random(&mut rng, size).into_iter().map(|power| 1e6f64.powf(power)));
        let is_fixed = |row: usize| seed % 4 == 1 && row.is_multiple_of(7);
        let entry = |i: usize, j: usize| match is_fixed(i) {
            true => f64::from(i == j),
            false => {
                sign * scales[i] * scales[j] * if i == j { diagonal } else { system.entries[&(i.min(j), i.max(j))] }
            }
        };
        system.entries = system.entries.keys().map(|&(i, j)| ((i, j), entry(i, j))).collect();
        let right = Vec::from_iter((0..size).map(|i| if is_fixed(i) { 0.0 } else { scales[i] * (rng.f64() - 0.5) }));

        let rows = system.rows();
        let mut solver = DirectSolver::new(rows.view(), &system.unknowns).unwrap();
        let expected = system.solve_densely(&right);
        assert_close(&solver.solve(rows.view(), &right, 1e-13).unwrap(), &expected, 1e-7);
        if is_definite {
            // The factors alone are right to single precision, so GMRES hides no fault in them.
            assert_close(&solver.estimate(&right), &expected, 1e-5);
            assert_eq!(solver.statistics().factorisations, [1, 0, 0]);
        }
    }
}

#[test]
fn single_precision_is_refined_to_double() {
    let system = System::chain(500, 1e-2);
    let right = random(&mut Rng::with_seed(0), 500);
    let (found, factorisations) = system.solve(&right);
    assert_eq!(factorisations, [1, 0, 0]);
    assert_close(&found.unwrap(), &system.solve_densely(&right), 1e-11);
}

#[test]
fn many_nearly_singular_modes_force_double_precision() {
    let mut rng = Rng::with_seed(0);
    let mut system = System::default();
    for first in (0..400).step_by(2) {
        let gap = 1e-10 * 300f64.powf(rng.f64()) * if rng.bool() { 1.0 } else { -1.0 };
        system.unknowns.extend([Unknown { group: 0, place: Some([first as f64, 0.0, 0.0]) }; 2]);
        system.entries.extend(
            [(0, 0, 1.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 1.0 + gap)].map(|(i, j, a)| ((first + i, first + j), a)),
        );
    }
    let right = random(&mut rng, 400);
    let (found, factorisations) = system.solve(&right);
    assert_eq!(factorisations, [1, 1, 0]);
    assert_close(&found.unwrap(), &system.solve_densely(&right), 1e-4);
}

#[test]
fn pivots_that_lie_in_other_fronts_force_the_pivoted_lu() {
    // A weighted cyclic shift: the only entry of a front's last column lies outside it, and so on from there.
    let mut rng = Rng::with_seed(0);
    let size = 3000;
    let unknowns = (0..size).map(|i| Unknown { group: 0, place: Some([i as f64, 0.0, 0.0]) }).collect();
    let entries = (0..size).map(|i| ((i, (i + 7) % size), 1.0 + rng.f64())).collect();
    let system = System { unknowns, entries };
    let expected = random(&mut rng, size);
    let (found, factorisations) = system.solve(&system.rows().view().apply(&expected));
    assert_eq!(factorisations, [1, 1, 1]);
    assert_close(&found.unwrap(), &expected, 1e-12);
}

#[test]
fn systems_without_a_solution_are_errors() {
    let system = System::chain(300, 0.0);
    let right = vec![1.0; 300];
    assert_eq!(system.solve(&right).0, Err(SolveError::Singular));
    let changed = |change: fn((usize, usize), f64) -> f64| {
        let entries = System::chain(300, 1.0).entries.into_iter().map(|(at, value)| (at, change(at, value))).collect();
        System { entries, ..system.clone() }.solve(&right).0
    };
    assert_eq!(changed(|(row, _), value| if row == 7 { 0.0 } else { value }), Err(SolveError::EmptyRow(7)));
    assert_eq!(changed(|(_, column), value| if column == 7 { 0.0 } else { value }), Err(SolveError::EmptyColumn(7)));
    assert_eq!(changed(|at, value| if at == (7, 8) { f64::NAN } else { value }), Err(SolveError::NotFinite));
}

#[test]
fn factors_are_kept_while_they_serve_and_renewed_when_not() {
    let right = random(&mut Rng::with_seed(0), 500);
    let first = System::chain(500, 1.0);
    let mut solver = DirectSolver::new(first.rows().view(), &first.unknowns).unwrap();
    for (shift, factorisations) in [(1.0, 1), (1.000_001, 1), (1.000_01, 1), (1e-3, 2)] {
        let system = System::chain(500, shift);
        solver.matrix_changed();
        assert_close(&solver.solve(system.rows().view(), &right, 1e-12).unwrap(), &system.solve_densely(&right), 1e-9);
        assert_eq!(solver.statistics().factorisations, [factorisations, 0, 0]);
    }
}

#[test]
fn a_shared_ordering_gives_the_digits_of_a_new_solver() {
    let right = random(&mut Rng::with_seed(0), 500);
    let unknowns = System::chain(500, 1.0).unknowns;
    let matrices = [1.0, 1.001, 1e-3].map(|shift| System::chain(500, shift).rows());
    let solve_all = |solver: &mut DirectSolver| {
        let solutions = matrices.each_ref().map(|matrix| {
            solver.matrix_changed();
            solver.solve(matrix.view(), &right, 1e-9).unwrap()
        });
        (solutions, solver.statistics().factorisations, solver.statistics().iterations)
    };
    let mut solver = DirectSolver::new(matrices[0].view(), &unknowns).unwrap();
    let expected = solve_all(&mut solver);
    solver.factorise(matrices[1].view(), Method::Double).unwrap();
    assert_ne!(solve_all(&mut solver).0, expected.0);
    let mut solver = solver.with_same_ordering();
    assert_eq!(solver.estimate(&right), [0.0; 500]);
    assert_eq!(solve_all(&mut solver), expected);
}
