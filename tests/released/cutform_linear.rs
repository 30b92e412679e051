//! The public items of `cutform_linear`.

use std::fmt::{Debug, Display};
use std::ops::{Deref, DerefMut};
use std::time::Duration;

use cutform_linear::{
    Backend, BandSolver, Buffer, Experience, Functions, Matrix, Method, Nesting, Peaks, Product, Scales, SolveError,
    Solver, Statistics, Unknown, multigrid,
};

fn free_items() {
    let _: fn(&Nesting, bool) -> Box<dyn BandSolver> = multigrid;
}

fn backend() {
    implements!(dyn Backend: Backend, Send);
    struct Minimal;
    impl Backend for Minimal {
        fn factorise(&mut self, _: Matrix<'_>) -> Result<(), String> {
            unimplemented!()
        }
        fn solve(&mut self, _: &mut [f64]) -> Result<(), String> {
            unimplemented!()
        }
        fn inexact(&self) -> String {
            unimplemented!()
        }
    }
}

fn band_solver() {
    implements!(dyn BandSolver: BandSolver, Send, Debug);
    #[derive(Debug)]
    struct Minimal;
    impl BandSolver for Minimal {
        fn bands(&self) -> Vec<Vec<u32>> {
            unimplemented!()
        }
        fn take(&mut self, _: usize, _: Matrix<'_>) {}
        fn solve(&mut self, _: Product<'_>, _: &[f64], _: f64) -> Result<Vec<f64>, SolveError> {
            unimplemented!()
        }
        fn estimate(&mut self, _: Product<'_>, _: &[f64]) -> Vec<f64> {
            unimplemented!()
        }
        fn row_scales(&self) -> &[f64] {
            unimplemented!()
        }
        fn statistics(&self) -> Statistics {
            unimplemented!()
        }
    }
    #[derive(Debug)]
    struct Complete;
    impl BandSolver for Complete {
        fn bands(&self) -> Vec<Vec<u32>> {
            unimplemented!()
        }
        fn take(&mut self, _: usize, _: Matrix<'_>) {}
        fn solve(&mut self, _: Product<'_>, _: &[f64], _: f64) -> Result<Vec<f64>, SolveError> {
            unimplemented!()
        }
        fn estimate(&mut self, _: Product<'_>, _: &[f64]) -> Vec<f64> {
            unimplemented!()
        }
        fn take_more_care(&mut self) -> bool {
            unimplemented!()
        }
        fn row_scales(&self) -> &[f64] {
            unimplemented!()
        }
        fn statistics(&self) -> Statistics {
            unimplemented!()
        }
    }
}

fn buffer() {
    implements!(Buffer<f64>: Debug, Deref<Target = [f64]>, DerefMut, Send, Sync);
    let _: fn(usize) -> Result<Buffer<f64>, SolveError> = Buffer::new;
}

fn experience() {
    implements!(Experience: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Experience { method: Method, probation: usize, fresh_rate: f64, waste: f64 });
}

fn functions() {
    implements!(Functions: Clone, Debug, Default, Send, Sync);
    has_only_fields!(Functions { places: Vec<Option<[f64; 3]>>, shares: Vec<Vec<(u32, f32)>> });
}

fn matrix<'a>() {
    implements!(Matrix<'a>: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Matrix<'a> { starts: &'a [usize], columns: &'a [u32], values: &'a [f64] });
    let _: fn(&Matrix<'a>) -> usize = Matrix::size;
    fn row<'a>(this: &Matrix<'a>, row: usize) -> impl Iterator<Item = (usize, f64)> {
        Matrix::row(this, row)
    }
    let _: fn(&Matrix<'a>, &[f64]) -> Vec<f64> = Matrix::times;
    let _: fn(&Matrix<'a>, &[f64]) -> Vec<[f64; 2]> = Matrix::times_with_sizes;
}

fn method() {
    implements!(Method: Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd, Send, Sync);
    has_only_variants!(Method: Single, Double, Pivoted);
}

fn nesting() {
    implements!(Nesting: Clone, Debug, Default, Send, Sync);
    has_only_fields! { Nesting {
        spaces: Vec<usize>, multipliers: Vec<usize>, levels: Vec<Vec<Functions>>, fixed: Vec<usize>,
    }}
}

fn peaks() {
    implements!(Peaks: Debug, Send, Sync);
    has_fields!(Peaks { values: Vec<f64> });
    let _: fn(Vec<u16>) -> Peaks = Peaks::new;
    let _: fn(&mut Peaks, Matrix<'_>, &[u32]) = Peaks::take;
    let _: fn(&Peaks) -> Result<Scales, SolveError> = Peaks::scales;
}

fn product<'a>() {
    same_type!(Product<'a>, &'a dyn Fn(&[f64]) -> Vec<f64>);
}

fn scales() {
    implements!(Scales: Debug, Default, Send, Sync);
    has_only_fields!(Scales { groups: Vec<[f64; 2]>, rows: Vec<f64> });
}

fn solve_error() {
    implements!(SolveError: Clone, Debug, Display, Eq, PartialEq, Send, Sync, std::error::Error);
    let _ = |value: SolveError| match value {
        SolveError::NotFinite => {}
        SolveError::EmptyRow(a) => has_types!(a: usize),
        SolveError::EmptyColumn(a) => has_types!(a: usize),
        SolveError::Singular => {}
        SolveError::TooLarge => {}
        SolveError::NotConverged => {}
        SolveError::Backend(a) => has_types!(a: String),
        _ => {}
    };
}

fn solver() {
    implements!(Solver: Debug, Default, Send, Sync);
    let _: fn(Matrix<'_>, &[Unknown]) -> Result<Solver, SolveError> = Solver::new;
    let _: fn(Box<dyn Backend>, &[Unknown]) -> Solver = Solver::delegating;
    let _: fn(&Solver) -> Statistics = Solver::statistics;
    let _: fn(&Solver) -> bool = Solver::is_fresh;
    let _: fn(&Solver) -> Option<Experience> = Solver::experience;
    let _: fn(&mut Solver, Matrix<'_>, Experience) -> Result<(), SolveError> = Solver::restore;
    let _: fn(&mut Solver) = Solver::matrix_changed;
    let _: fn(&mut Solver, Matrix<'_>, &[f64], f64) -> Result<Vec<f64>, SolveError> = Solver::solve;
    let _: fn(&mut Solver, Matrix<'_>, Method) -> Result<(), SolveError> = Solver::factorise;
    let _: fn(&mut Solver, &[f64]) -> Vec<f64> = Solver::estimate;
    let _: fn(&Solver, &[f64]) -> f64 = Solver::scaled_norm;
}

fn statistics() {
    implements!(Statistics: Clone, Copy, Debug, Default, Send, Sync);
    has_only_fields! { Statistics {
        factorisations: [usize; 3], iterations: usize, factor_entries: usize, operations: f64, factorising: Duration,
        iterating: Duration,
    }}
    let _: fn(Statistics, Statistics) -> Statistics = Statistics::after;
}

fn unknown() {
    implements!(Unknown: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Unknown { group: usize, place: Option<[f64; 3]> });
}
