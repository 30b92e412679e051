//! Finds where a level set changes its sign along many segments at once.
//!
//! The result is the bracket that bisection would reach, so it depends on signs alone. As in Dekker's method (1969), secants
//! guess where that bracket is, which takes a third of the evaluations on a smooth level set.

/// Bisections before the first secant. They settle which crossing is found, if there are several.
pub(super) const FIRST_BISECTIONS: usize = 4;

/// After so many secants, the level set is taken to have a jump.
const SECANTS: usize = 6;

/// A value at one of the evenly spaced points of a segment.
#[derive(Clone, Copy)]
struct Sample {
    at: f64,
    value: f64,
}

struct Search {
    bracket: [Sample; 2],
    /// The last two samples.
    latest: [Sample; 2],
}

/// Where the line through two samples is zero.
fn secant([a, b]: [Sample; 2]) -> f64 {
    a.at + (b.at - a.at) * (a.value / (a.value - b.value))
}

impl Search {
    fn next(&self, round: usize, first_secant: usize) -> f64 {
        let [low, high] = self.bracket.map(|end| end.at);
        let guess = secant(if round == first_secant { self.bracket } else { self.latest });
        let is_trusted = (first_secant..first_secant + SECANTS).contains(&round) && (low..=high).contains(&guess);
        let next = if is_trusted { guess + 0.5 } else { (low + high) / 2.0 };
        f64::from(next as u32).clamp(low + 1.0, high - 1.0)
    }

    fn narrow(&mut self, sample: Sample) {
        self.bracket[usize::from((sample.value > 0.0) != (self.bracket[0].value > 0.0))] = sample;
        self.latest = [self.latest[1], sample];
    }
}

/// How far along each segment the sign changes, given the values at its ends. The bracket of so many `bisections` is
/// interpolated, and `first_secant` of them are made before any guess. `values_at` is given some segments, each with a share of its length.
pub(crate) fn crossings<E>(
    ends: impl Iterator<Item = [f64; 2]>,
    bisections: usize,
    first_secant: usize,
    mut values_at: impl FnMut(&[(usize, f64)]) -> Result<Vec<f64>, E>,
) -> Result<Vec<f64>, E> {
    let steps = f64::from(1 << bisections);
    let start = |[first, last]: [f64; 2]| {
        let bracket = [Sample { at: 0.0, value: first }, Sample { at: steps, value: last }];
        Search { bracket, latest: bracket }
    };
    let mut searches = Vec::from_iter(ends.map(start));
    let mut open = Vec::from_iter((0..searches.len()).map(|segment| (segment, 0.0)));
    for round in 0.. {
        open.retain(|&(segment, _)| searches[segment].bracket[1].at - searches[segment].bracket[0].at > 1.0);
        if open.is_empty() {
            break;
        }
        open.iter_mut().for_each(|(segment, share)| *share = searches[*segment].next(round, first_secant) / steps);
        for (&(segment, share), value) in open.iter().zip(values_at(&open)?) {
            searches[segment].narrow(Sample { at: share * steps, value });
        }
    }
    let root = |&Search { bracket, .. }: &Search| {
        Some(secant(bracket)).filter(|at| at.is_finite()).unwrap_or(bracket[0].at + 0.5)
    };
    Ok(searches.iter().map(|search| root(search) / steps).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The root, and the evaluations that it took.
    fn solve(value: impl Fn(f64) -> f64) -> (f64, usize) {
        let mut count = 0;
        let roots = crossings([[value(0.0), value(1.0)]].into_iter(), 24, FIRST_BISECTIONS, |asked| {
            count += 1;
            Ok::<_, ()>(vec![value(asked[0].1)])
        });
        (roots.unwrap()[0], count)
    }

    #[test]
    fn any_level_set_gives_the_bracket_of_bisection_and_a_smooth_one_does_so_quickly() {
        for root in (1..200).map(|i| f64::from(i) / 200.0) {
            let (found, count) = solve(|x| (x - root) * (3.0 + x));
            assert!((found - root).abs() < 1e-14 && count <= 9, "{found} for {root} in {count}");
            let shapes: [fn(f64) -> f64; 4] = [f64::signum, |x| x.powi(3), |x| (-x).max(-1e-30), |x| x.max(1e6 * x)];
            for shape in shapes {
                let (found, count) = solve(|x| shape(x - root));
                assert!((found - root).abs() <= 0.5f64.powi(24) && count <= 24 + SECANTS, "{found} for {root}");
            }
        }
    }
}
