//! Backward differentiation formulas of order 1 (backward Euler) and 2 (BDF2), for uneven steps.
//!
//! With the ratio ω of a step τ to the one before, BDF2 takes du/dt as w₀ (u − u₁) + w₁ (u₁ − u₂), where
//! w₀ = (1 + 2ω) / (1 + ω) / τ and w₁ = −ω² / (1 + ω) / τ. With ω = 0 that is Euler's method. See Hairer, Nørsett and
//! Wanner, *Solving Ordinary Differential Equations I*, section III.5.

use crate::Fields;

/// BDF2 is zero-stable only while ω ≤ 1 + √2 (Grigorieff, Numer. Math. 42, 1983). A longer step is taken by Euler's
/// method, and is not predicted either.
const LARGEST_RATIO: f64 = 2.414;

/// The solution at one time level.
#[derive(Clone, Debug)]
pub struct PastState {
    /// Its time.
    pub time: f64,
    /// The step that led here, which is more exact than a difference of times.
    pub step: f64,
    /// The weights of the time derivative in that step.
    pub rates: [f64; 2],
    /// The unknowns.
    pub values: Vec<f64>,
}

/// The last three states, and what follows from them: the weights of the time derivative, predictions of the next
/// state, and the error of a step.
///
/// ```
/// // u' = −u: each step solves w₀ (u − u₁) + w₁ (u₁ − u₂) = −u.
/// let mut history = cutform_solve::History::new(0.0, vec![1.0], 2);
/// for step in 1..=100 {
///     let [w0, w1] = history.rates(0.01);
///     let [u1, u2] = [0, 1].map(|age| history.state(age).values[0]);
///     history.push(0.01 * f64::from(step), 0.01, vec![(w0 * u1 - w1 * (u1 - u2)) / (w0 + 1.0)]);
/// }
/// assert!((history.values()[0] - f64::exp(-1.0)).abs() < 3e-5);
/// ```
#[derive(Clone, Debug)]
pub struct History {
    /// The newest first; at least one.
    pub states: Vec<PastState>,
    /// The order of the scheme.
    order: usize,
}

impl History {
    /// One that starts from `values`.
    pub fn new(time: f64, values: Vec<f64>, order: usize) -> Self {
        Self { states: vec![PastState { time, step: 0.0, rates: [0.0; 2], values }], order }
    }

    /// The state so many steps before the newest, or else the oldest.
    pub fn state(&self, age: usize) -> &PastState {
        &self.states[age.min(self.degree())]
    }

    /// The time of the newest state.
    pub fn time(&self) -> f64 {
        self.states[0].time
    }

    /// Its unknowns.
    pub fn values(&self) -> &[f64] {
        &self.states[0].values
    }

    /// Replaces them, as a steady solve does.
    pub fn replace(&mut self, values: Vec<f64>) {
        self.states[0].values = values;
    }

    /// Adds the state that a step has led to.
    pub fn push(&mut self, time: f64, step: f64, values: Vec<f64>) {
        self.states.insert(0, PastState { time, step, rates: self.rates(step), values });
        self.states.truncate(3);
    }

    /// Forgets all states but the newest, so that the scheme starts afresh after a jump.
    pub fn restart(&mut self) {
        self.states.truncate(1);
    }

    /// w₀ and w₁ for the next step.
    pub fn rates(&self, step: f64) -> [f64; 2] {
        let ratio = if self.order_of(step) == 2 { step / self.states[0].step } else { 0.0 };
        [1.0 + 2.0 * ratio, -ratio * ratio].map(|weight| weight / (1.0 + ratio) / step)
    }

    /// The order of the method that the next step would use.
    fn order_of(&self, step: f64) -> usize {
        self.order.min(1 + self.trusted_degree(step))
    }

    /// The highest degree of a polynomial through the states.
    pub fn degree(&self) -> usize {
        self.states.len() - 1
    }

    /// The highest degree of those whose states are not crowded together, seen from the next step.
    pub fn trusted_degree(&self, step: f64) -> usize {
        let ages = self.states[..self.degree()].iter().zip(1..);
        ages.take_while(|(state, age)| step <= LARGEST_RATIO.powi(*age) * state.step).count()
    }

    /// How long before the end of the next step the state of an age was.
    fn distance(&self, step: f64, age: usize) -> f64 {
        step + self.states[..age].iter().map(|state| state.step).sum::<f64>()
    }

    /// The predictor: the Lagrange polynomial of a degree through the newest states, one step ahead.
    pub fn extrapolate(&self, step: f64, degree: usize) -> Vec<f64> {
        let mut values = self.values().to_vec();
        for age in 1..=degree {
            let others = (0..=degree).filter(|&other| other != age).map(|other| self.distance(step, other));
            let weight: f64 = others.map(|distance| distance / (distance - self.distance(step, age))).product();
            for ((value, old), new) in values.iter_mut().zip(&self.states[age].values).zip(self.values()) {
                *value += weight * (old - new);
            }
        }
        values
    }

    /// The degree of predictor that would have come nearest to `values`, or one more if that was the highest to be had.
    pub fn best_predictor(&self, step: f64, values: &[f64], fields: &Fields) -> usize {
        let highest = self.trusted_degree(step);
        let scales = fields.peaks(values);
        let miss = |degree| -> f64 {
            let misses = fields.distances(values, &self.extrapolate(step, degree));
            misses.iter().zip(&scales).filter(|(_, scale)| **scale > 0.0).map(|(miss, scale)| miss / scale).sum()
        };
        let misses = (0..=highest).map(|degree| (miss(degree), degree));
        let best = misses.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0, |(_, degree)| degree);
        best + usize::from(best == highest)
    }

    /// Milne's device: the local error of the next step is its distance from the predictor of some degree, times some
    /// factor. Gives both, unless there is only one state.
    pub fn error_formula(&self, step: f64) -> Option<(usize, f64)> {
        let degree = self.order_of(step).min(self.degree());
        (degree > 0).then(|| (degree, 1.0 / (self.rates(step)[0] * self.distance(step, degree))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The solution of u' = cos t at the end of the next step.
    fn solve(history: &History, step: f64) -> f64 {
        let [w0, w1] = history.rates(step);
        let [u1, u2] = [0, 1].map(|age| history.state(age).values[0]);
        u1 + ((history.time() + step).cos() - w1 * (u1 - u2)) / w0
    }

    /// The states of `exact` after steps of these lengths.
    fn sampled(exact: fn(f64) -> f64, order: usize, steps: &[f64]) -> History {
        let mut history = History::new(1.0, vec![exact(1.0)], order);
        steps.iter().for_each(|&step| history.push(history.time() + step, step, vec![exact(history.time() + step)]));
        history
    }

    #[test]
    fn each_scheme_has_its_order_on_uneven_steps() {
        for order in [1, 2] {
            let error = |count: usize| {
                let mut history = History::new(0.0, vec![0.0], order);
                for step in [0.7, 1.3].repeat(count).into_iter().map(|share| share / count as f64) {
                    history.push(history.time() + step, step, vec![solve(&history, step)]);
                }
                (history.values()[0] - history.time().sin()).abs()
            };
            let rate = (error(100) / error(200)).log2();
            assert!((rate - order as f64).abs() < 0.02, "{rate}");
        }
    }

    #[test]
    fn the_estimate_is_the_local_error() {
        for order in [1, 2] {
            let history = sampled(f64::sin, order, &[1e-3, 2e-3]);
            let (degree, factor) = history.error_formula(1.5e-3).unwrap();
            let exact = (history.time() + 1.5e-3).sin();
            let estimate = factor * (exact - history.extrapolate(1.5e-3, degree)[0]);
            let error = solve(&history, 1.5e-3) - exact;
            assert!((estimate / error - 1.0).abs() < 3e-3, "{estimate:e} for {error:e}");
        }
        assert!(sampled(f64::sin, 2, &[]).error_formula(1.0).is_none());
    }

    #[test]
    fn the_predictor_is_exact_for_its_degree() {
        let history = sampled(|t| t * t, 2, &[0.5, 0.25]);
        assert!((history.extrapolate(0.25, 2)[0] - 4.0).abs() < 1e-14);
        assert_eq!(history.best_predictor(0.25, &[4.0], &Fields::from_iter(std::iter::once(0..1))), 3);
    }

    #[test]
    fn a_step_too_long_for_bdf2_is_taken_by_euler() {
        let history = sampled(f64::sin, 2, &[0.1, 0.1]);
        assert_eq!(history.rates(0.25), [4.0, 0.0]);
        assert!(history.rates(0.24)[1] < 0.0);
    }
}
