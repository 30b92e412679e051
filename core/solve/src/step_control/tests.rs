//! The steps that each control takes.

use super::*;

/// It opens at this time.
struct Valve(f64);

const NEVER: f64 = f64::INFINITY;

impl Forcing for Valve {
    fn next_jump(&self, from: f64, to: f64) -> Option<f64> {
        (from < self.0 && self.0 <= to).then_some(self.0)
    }

    fn next_landing(&self, from: f64, _: f64, to: f64) -> Option<f64> {
        self.next_jump(from, to)
    }

    fn allows(&self, _: f64, _: &Step) -> bool {
        true
    }

    fn is_busy(&self, from: f64, to: f64) -> bool {
        self.next_jump(from, to).is_some()
    }
}

fn settings(end: f64, given: &[f64], control: Control) -> TimeSettings {
    TimeSettings {
        start: 0.0,
        end,
        steps: given.to_vec(),
        order: 1,
        control,
        tolerance: 1.0,
        iterations: 4,
        max_changes: Vec::new(),
        min_step: 1e-3,
        max_step: end,
    }
}

/// The lengths of the steps taken, if a step fails whenever `fails` holds for its start and length.
fn steps(end: f64, given: &[f64], control: Control, valve: f64, fails: impl Fn(f64, f64) -> bool) -> Vec<f64> {
    let mut controller = StepController::new(settings(end, given, control));
    let mut now = 0.0;
    let mut taken = Vec::new();
    while now < end {
        let step = controller.propose(now, &Valve(valve));
        if !fails(now, step.length) {
            controller.accept(now, step, None);
            taken.push(step.length);
            now = step.end;
        } else if !controller.reject(step.length, None) {
            break;
        }
    }
    taken
}

#[test]
fn fixed_steps_land_on_the_end() {
    assert_eq!(steps(100.0, &[0.001], Control::Fixed, NEVER, |_, _| false), vec![0.001; 100_000]);
    assert_eq!(steps(5.0, &[0.5, 1.0, 2.0], Control::Fixed, NEVER, |_, _| false), [0.5, 1.0, 2.0, 1.5]);
    assert_eq!(steps(5.0, &[1.0], Control::Fixed, NEVER, |now, _| now >= 2.0), [1.0, 1.0]);
}

#[test]
fn halving_restores_the_step_after_eight_good_ones() {
    let taken = steps(5.0, &[1.0], Control::Halving, NEVER, |now, step| now == 1.0 && step > 0.3);
    assert_eq!(taken, [&[1.0][..], &[0.25; 8], &[1.0; 2]].concat());
    assert!(steps(5.0, &[1.0], Control::Halving, NEVER, |_, _| true).is_empty());
}

#[test]
fn a_free_step_follows_the_iterations_the_change_and_the_failures() {
    let mut controller = StepController::new(TimeSettings {
        iterations: 6,
        max_changes: vec![(1, 0.5)],
        ..settings(100.0, &[1.0], Control::Newton)
    });
    let mut next = |iterations, follows_rejection, change| {
        controller.follow_iterations(1.0, iterations, follows_rejection);
        controller.follow_changes(1.0, &[9.0, change]);
        controller.propose(0.0, &Valve(NEVER)).length
    };
    assert_eq!([next(6, false, 0.1), next(1, false, 0.1), next(20, false, 0.1)], [1.0, 2.4, 0.6]);
    assert_eq!([next(1, true, 0.1), next(1, false, 0.4), next(6, false, 2.0)], [1.0, 1.25, 0.25]);
}

#[test]
fn steps_land_on_a_jump() {
    assert_eq!(steps(3.0, &[1.0], Control::Fixed, 1.25, |_, _| false), [1.0, 0.25, 0.75, 1.0]);
    assert_eq!(steps(3.0, &[1.0], Control::Error, 1.25, |_, _| false)[..2], [0.625, 0.625]);
}
