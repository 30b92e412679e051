//! Forward and backward substitution with the multifrontal factors.
//!
//! This is bound by the speed of memory, so each front is read as one stream, a column at a time.

use pulp::Arch;

use super::analysis::{Analysis, Front, Kind, VECTOR, branches, join, root};
use super::dense::{Real, vectorised};

/// The factors, as [`super::multifrontal`] has laid them out.
#[derive(Clone, Copy)]
pub(crate) struct Substitution<'a, T> {
    pub kind: Kind,
    pub factors: &'a [T],
    /// For each position in the order, how far below it its pivot was.
    pub swaps: &'a [u16],
    pub arch: Arch,
}

/// y −= factor · column, on `length` entries and on up to a vector beyond them, which the caller must not need.
#[inline(always)]
fn subtract<T: Real>(y: &mut [T], factor: T, column: &[T], length: usize) {
    let whole = length.next_multiple_of(VECTOR);
    for (y, column) in y[..whole].as_chunks_mut::<VECTOR>().0.iter_mut().zip(column[..whole].as_chunks::<VECTOR>().0) {
        let mut sums = *y;
        let column = *column;
        for (sum, entry) in sums.iter_mut().zip(column) {
            *sum -= factor * entry;
        }
        *y = sums;
        // Keeps the compiler from vectorising across vectors, with gathers.
        std::hint::black_box(());
    }
}

/// value − a · b
#[inline(always)]
fn minus_dot<T: Real>(mut value: T, a: &[T], b: &[T]) -> T {
    let (a, last_a) = a.as_chunks::<VECTOR>();
    let (b, last_b) = b.as_chunks::<VECTOR>();
    let mut sums = [T::default(); VECTOR];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..VECTOR {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.into_iter().chain(last_a.iter().zip(last_b).map(|(&a, &b)| a * b)).for_each(|term| value -= term);
    value
}

/// Splits the values of a subtree's unknowns into those of its two children and those of its root.
fn split<'a, T>(fronts: &[Front], values: &'a mut [T]) -> [&'a mut [T]; 3] {
    let front = root(fronts);
    let (below, on_pivots) = values.split_at_mut(values.len() - front.pivots.len());
    let in_second = if fronts.len() == 1 { 0 } else { front.pivots.start - root(branches(fronts)[0]).pivots.end };
    let (first, second) = below.split_at_mut(below.len() - in_second);
    [first, second, on_pivots]
}

impl<T: Real> Substitution<'_, T> {
    /// Multiplies `x` by the inverse of the scaled matrix.
    pub fn solve(self, analysis: &Analysis, x: &mut [f64]) {
        let unit = x.iter().fold(f64::MIN_POSITIVE, |max, entry| if entry.abs() > max { entry.abs() } else { max });
        let mut ordered: Vec<T> = analysis.order.iter().map(|&unknown| T::of(x[unknown as usize] / unit)).collect();
        self.forward(&analysis.fronts, &mut ordered);
        self.backward(&analysis.fronts, &mut ordered, &[]);
        analysis.order.iter().zip(ordered).for_each(|(&unknown, value)| x[unknown as usize] = unit * value.into());
    }

    /// Multiplies a subtree's values by L⁻¹, and gives the front's vector, whose tail is the change to its boundary.
    fn forward(self, fronts: &[Front], values: &mut [T]) -> Vec<T> {
        let front = root(fronts);
        let [first, second, on_pivots] = split(fronts, values);
        let mut vector = vec![T::default(); front.stride()];
        vector[..on_pivots.len()].copy_from_slice(on_pivots);
        if fronts.len() > 1 {
            let [left, right] = branches(fronts);
            let (left_change, right_change) = join(front, || self.forward(left, first), || self.forward(right, second));
            for (child, change) in [(root(left), left_change), (root(right), right_change)] {
                for run in &child.runs {
                    let terms = &change[child.pivots.len() + run.from..][..run.length];
                    vector[run.to..].iter_mut().zip(terms).for_each(|(sum, &term)| *sum += term);
                }
            }
        }
        self.swaps[front.pivots.clone()]
            .iter()
            .enumerate()
            .for_each(|(i, &down)| vector.swap(i, i + usize::from(down)));
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                // A column is taken from the start of the vector that holds its diagonal. That spoils only the
                // entries which have already been copied out.
                for (j, solved) in on_pivots.iter_mut().enumerate() {
                    let start = (j + 1) / VECTOR * VECTOR;
                    let column = &self.factors[front.storage(self.kind).start + j * front.stride()..];
                    *solved = if self.kind == Kind::Lu { vector[j] } else { vector[j] / column[j] };
                    subtract(&mut vector[start..], *solved, &column[start..], front.stride() - start);
                }
            },
        );
        vector
    }

    /// Multiplies a subtree's values by U⁻¹, or by L⁻ᵀ, given the solution on the parent's front.
    fn backward(self, fronts: &[Front], values: &mut [T], parent: &[T]) {
        let front = root(fronts);
        let [first, second, on_pivots] = split(fronts, values);
        let mut solution = Vec::with_capacity(on_pivots.len() + front.boundary.len());
        solution.extend_from_slice(on_pivots);
        front.runs.iter().for_each(|run| solution.extend_from_slice(&parent[run.to..][..run.length]));
        let pivots = on_pivots.len();
        let mut rest = on_pivots.to_vec();
        rest.resize(pivots.next_multiple_of(VECTOR), T::default());
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                let (panel, upper) = self.factors[front.storage(self.kind).start..].split_at(pivots * front.stride());
                if self.kind == Kind::Cholesky {
                    for j in (0..pivots).rev() {
                        let column = &panel[j * front.stride()..][..solution.len()];
                        solution[j] = minus_dot(rest[j], &column[j + 1..], &solution[j + 1..]) / column[j];
                    }
                    return;
                }
                for (j, &known) in solution[pivots..].iter().enumerate() {
                    subtract(&mut rest, known, &upper[j * pivots..], pivots);
                }
                for j in (0..pivots).rev() {
                    let column = &panel[j * front.stride()..];
                    solution[j] = rest[j] / column[j];
                    subtract(&mut rest, solution[j], column, j);
                }
            },
        );
        on_pivots.copy_from_slice(&solution[..pivots]);
        if fronts.len() > 1 {
            let [left, right] = branches(fronts);
            join(front, || self.backward(left, first, &solution), || self.backward(right, second, &solution));
        }
    }
}
