//! The levels of one matrix, and a cycle over them.

use super::blocks::{Line, times};
use super::nodes::{Bundle, Nodes};
use super::smoother::Smoother;
use super::transfer::Transfer;
use crate::{Matrix, Method, SolveError, Solver};

/// A level of more unknowns than this is not even considered for the last.
const LARGEST_LAST: usize = 250_000;

/// The last level may take so many operations to factorise, and so many entries, for each unknown of the first.
const OPERATIONS: f64 = 3e6;
const ENTRIES: usize = 300;

pub(super) type Vector<const N: usize> = Vec<[f32; N]>;

#[derive(Debug)]
pub(super) struct Levels<const N: usize> {
    /// For each level but the last. The first matrix may be empty.
    smoothed: Vec<(Vec<Line<N>>, Smoother<N>)>,
    /// None if there is no coarser space to be had.
    last: Option<Solver>,
}

/// The solver of a level, if that is cheap enough beside a first level of `size` unknowns, or if it must be.
fn direct<const N: usize>(
    lines: &[Line<N>],
    nodes: &Nodes,
    bundles: &[Bundle],
    size: Option<usize>,
) -> Result<Option<Solver>, SolveError> {
    if size.is_some() && N * nodes.members.len() > LARGEST_LAST {
        return Ok(None);
    }
    let (mut starts, mut columns, mut values, mut row) = (vec![0], Vec::new(), Vec::new(), Vec::new());
    for (line, node, lane) in
        lines.iter().flat_map(|line| line.nodes().flat_map(move |node| (0..N).map(move |lane| (line, node, lane))))
    {
        for (&column, block) in line.columns[line.near(node)].iter().zip(&line.blocks[line.near(node)]) {
            row.extend((0..N).map(|j| (column * N as u32 + j as u32, block[j][lane])));
        }
        row.extend(line.far[line.far(node)].iter().filter(|entry| entry.0 as usize % N == lane));
        row.retain(|entry: &(u32, f32)| entry.1 != 0.0);
        row.extend(row.is_empty().then_some(((node * N + lane) as u32, 1.0)));
        row.sort_unstable_by_key(|entry| entry.0);
        columns.extend(row.iter().map(|entry| entry.0));
        values.extend(row.drain(..).map(|entry| f64::from(entry.1)));
        starts.push(values.len());
    }
    let matrix = Matrix { starts: &starts, columns: &columns, values: &values };
    let is_cheap = |solver: &Solver, size: usize| {
        solver.statistics().operations <= OPERATIONS * size as f64
            && solver.statistics().factor_entries <= ENTRIES * size
    };
    match (Solver::new(matrix, &nodes.unknowns(bundles, N)), size) {
        (Ok(mut solver), _) if size.is_none_or(|size| is_cheap(&solver, size)) => {
            solver.factorise(matrix, Method::Single).map(|()| Some(solver))
        }
        (Err(error), None) => Err(error),
        _ => Ok(None),
    }
}

impl<const N: usize> Levels<N> {
    /// `coarser` has the further levels that may be used. The first matrix is kept only if it `is_stored`.
    pub fn new(
        mut lines: Vec<Line<N>>,
        coarser: &[(Nodes, Transfer)],
        bundles: &[Bundle],
        (is_stored, shift): (bool, f32),
    ) -> Result<Self, SolveError> {
        let (size, mut matrices, mut last) = (N * lines.last().map_or(0, |line| line.nodes().end), Vec::new(), None);
        for (level, (nodes, transfer)) in coarser.iter().enumerate() {
            let next = transfer.coarsen(&lines, nodes, bundles);
            matrices.push(std::mem::replace(&mut lines, next));
            last = direct(&lines, nodes, bundles, (level + 1 < coarser.len()).then_some(size))?;
            if last.is_some() {
                break;
            }
        }
        matrices.extend(last.is_none().then_some(lines));
        let smoothed = |(level, lines): (usize, Vec<Line<N>>)| {
            (if level > 0 || is_stored { lines.clone() } else { Vec::new() }, Smoother::new(lines, shift))
        };
        Ok(Self { smoothed: matrices.into_iter().enumerate().map(smoothed).collect(), last })
    }

    /// The first matrix, if it is stored, times a vector.
    pub fn times(&self, x: &[[f32; N]]) -> Option<Vector<N>> {
        Some(&self.smoothed[0].0).filter(|lines| !lines.is_empty()).map(|lines| times(lines, x))
    }

    /// An approximate solution on a level. `product` stands in for a matrix that is not stored.
    pub fn cycle(
        &self,
        level: usize,
        coarser: &[(Nodes, Transfer)],
        right: Vector<N>,
        product: &dyn Fn(&[[f32; N]]) -> Vector<N>,
    ) -> Vector<N> {
        let Some((lines, smoother)) = self.smoothed.get(level) else {
            let x =
                self.last.iter().flat_map(|last| last.approximate(right.as_flattened().iter().map(|&own| own.into())));
            return Vec::from_iter(x.map(|own| own as f32)).as_chunks().0.to_vec();
        };
        let mut x = vec![[0.0; N]; right.len()];
        let mut improve = |is_first: bool, solve: &dyn Fn(Vector<N>) -> Vector<N>| {
            let mut rest = right.clone();
            if !is_first {
                let image = if lines.is_empty() { product(&x) } else { times(lines, &x) };
                rest.as_flattened_mut().iter_mut().zip(image.as_flattened()).for_each(|(rest, image)| *rest -= image);
            }
            x.as_flattened_mut().iter_mut().zip(solve(rest).as_flattened()).for_each(|(x, change)| *x += change);
        };
        let smooth = |mut rest: Vector<N>| {
            smoother.solve(&mut rest);
            rest
        };
        improve(true, &smooth);
        if let Some((_, transfer)) = coarser.get(level) {
            improve(false, &|rest| {
                transfer.prolong(&self.cycle(level + 1, coarser, transfer.restrict(&rest), product))
            });
            improve(false, &smooth);
        }
        x
    }
}
