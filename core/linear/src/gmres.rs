//! One cycle of flexible GMRES.

/// The result of a cycle.
pub(crate) struct Cycle {
    pub correction: Vec<f64>,
    pub iterations: usize,
    /// Whether the residual, as the recurrence estimates it, reached the target.
    pub has_converged: bool,
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, last_a), (b, last_b)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let sums = a.iter().zip(b).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|i| sums[i] + a[i] * b[i]));
    sums.iter().sum::<f64>() + last_a.iter().zip(last_b).map(|(a, b)| a * b).sum::<f64>()
}

pub(crate) fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

pub(crate) fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    sum.iter_mut().zip(term).for_each(|(sum, term)| *sum += factor * term);
}

/// Looks for a correction whose image is within `target` of `residual`.
///
/// `step` gives a preconditioned vector and its image. The cycle ends after `budget` iterations, or once it has had
/// `grace` and even twice its rate of convergence would not do.
pub(crate) fn cycle(
    residual: &[f64],
    target: f64,
    [grace, budget]: [usize; 2],
    step: impl Fn(&[f64]) -> (Vec<f64>, Vec<f64>),
) -> Cycle {
    let start = norm(residual);
    let mut basis = vec![residual.iter().map(|r| r / start).collect::<Vec<_>>()];
    let (mut directions, mut triangle, mut rotations) = (Vec::new(), Vec::<Vec<f64>>::new(), Vec::<(f64, f64)>::new());
    let (mut right, mut history) = (vec![start], vec![start]);
    let mut iterations = 0;
    while history[directions.len()] > target && iterations < budget {
        iterations += 1;
        let (direction, mut image) = step(&basis[directions.len()]);
        let project = |vector: &Vec<f64>| {
            let share = dot(vector, &image);
            add_scaled(&mut image, -share, vector);
            share
        };
        let mut column: Vec<f64> = basis.iter().map(project).collect();
        let (rest, last) = (norm(&image), column.len() - 1);
        for (i, (cosine, sine)) in rotations.iter().enumerate() {
            (column[i], column[i + 1]) =
                (cosine * column[i] + sine * column[i + 1], cosine * column[i + 1] - sine * column[i]);
        }
        let length = column[last].hypot(rest);
        if !length.is_normal() {
            break;
        }
        let (cosine, sine) = (column[last] / length, rest / length);
        column[last] = length;
        right.push(-sine * right[last]);
        right[last] *= cosine;
        history.push(right[last + 1].abs());
        image.iter_mut().for_each(|entry| *entry /= rest);
        basis.push(image);
        directions.push(direction);
        triangle.push(column);
        rotations.push((cosine, sine));

        let (done, window) = (last + 1, (last + 1).min(3));
        let rate = (history[done] / history[done - window]).powf(1.0 / window as f64);
        if done >= grace && history[done] * rate.powi(2 * (budget - done) as i32) > target {
            break;
        }
    }

    let (mut correction, has_converged) = (vec![0.0; residual.len()], history[directions.len()] <= target);
    for (j, (column, direction)) in triangle.iter().zip(&directions).enumerate().rev() {
        let weight = right[j] / column[j];
        add_scaled(&mut right[..j], -weight, column);
        add_scaled(&mut correction, weight, direction);
    }
    Cycle { correction, iterations, has_converged }
}
