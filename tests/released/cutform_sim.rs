//! The public items of `cutform_sim`.

use std::fmt::{Debug, Display};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use cutform_form::{Diagnostic, Name, Source};
use cutform_linear::{BandSolver, Matrix, Statistics, Unknown};
use cutform_plugin::Column;
use cutform_sim::{
    Case, Catalogue, Distribution, Error, InstructionSet, Job, Observer, Outcome, Problem, Progress, Ranks, Simulation,
    Study, System, agree, check_form, run, short,
};

fn free_items() {
    fn call_agree<T>(ranks: Option<&dyn Ranks>, result: Result<T, Diagnostic>) -> Result<T, Diagnostic> {
        agree(ranks, result)
    }
    let _: fn(&Arc<Source>, Catalogue) -> cutform_form::Result<String> = check_form;
    let _: fn(&Case, &Job, &mut dyn Observer) -> Result<Outcome, Error> = run;
    let _: fn(f64) -> String = short;
    same_type!(InstructionSet, cutform_assembly::InstructionSet);
}

fn case() {
    implements!(Case: Clone, Debug, Send, Sync);
    let _: fn(&Arc<Source>, Catalogue) -> cutform_form::Result<Case> = Case::new;
    let _: fn(&Case) -> &str = Case::name;
    let _: fn(&mut Case, &str) -> cutform_form::Result<()> = Case::set;
}

fn catalogue() {
    implements!(Catalogue: Clone, Copy, Debug, Default, Send, Sync);
    has_only_fields! { Catalogue {
        forms: &'static [(&'static str, &'static str)], cases: &'static [(&'static str, &'static str)],
    }}
    let _: fn(&Catalogue, &str) -> cutform_form::Result<Vec<(String, String)>> = Catalogue::copy_of;
    let _: fn(&Catalogue, &Name) -> cutform_form::Result<Arc<Source>> = Catalogue::form;
    let _: fn(&Catalogue, &Path) -> cutform_form::Result<Arc<Source>> = Catalogue::case;
    let _: fn(&Catalogue, &Path) -> cutform_form::Result<Arc<Source>> = Catalogue::form_at;
}

fn distribution() {
    implements!(Distribution: Debug, Send, Sync);
    has_fields! { Distribution {
        unknowns: Vec<Unknown>, owners: Vec<u32>, fields: Vec<(String, Vec<Range<usize>>)>, is_direct: bool,
    }}
}

fn error() {
    implements!(Error: Debug, Display, From<Diagnostic>, Send, Sync, std::error::Error);
    let _ = |value: Error| match value {
        Error::Input(a) => has_types!(a: Diagnostic),
        Error::Failure(a) => has_types!(a: Diagnostic),
        Error::Interrupted(a) => has_types!(a: Diagnostic),
        _ => {}
    };
    let _: fn(&Error) -> &Diagnostic = Error::diagnostic;
}

fn job() {
    implements!(Job: Clone, Debug, Default, Send, Sync);
    has_fields!(Job { out: PathBuf, resume: bool, stop: Arc<AtomicBool>, ranks: Option<Arc<dyn Ranks>> });
    fn new(out: impl Into<PathBuf>) -> Job {
        Job::new(out)
    }
}

fn observer() {
    implements!(dyn Observer: Observer);
    struct Minimal;
    impl Observer for Minimal {}
    struct Complete;
    impl Observer for Complete {
        fn begin(&mut self, _: &str, _: Option<[f64; 2]>) {}
        fn progress(&mut self, _: &Progress) {}
        fn warn(&mut self, _: &Diagnostic) {}
        fn note(&mut self, _: &str) {}
    }
    implements!((): Observer);
}

fn outcome() {
    implements!(Outcome: Debug, Send, Sync);
    has_fields! { Outcome {
        reports: Vec<(Column, f64)>, steps: usize, iterations: usize, seconds: f64, also: Vec<Option<(String, f64)>>,
    }}
}

fn problem() {
    implements!(Problem: Send);
    let _: fn(&Case, InstructionSet) -> cutform_form::Result<Problem> = Problem::new;
    let _: fn(&Problem) -> usize = Problem::unknowns;
    let _: fn(&Problem) -> String = Problem::describe;
    let _: fn(&Problem) -> &[String] = Problem::notes;
    let _: fn(&Problem) -> &[Diagnostic] = Problem::warnings;
}

fn progress() {
    implements!(Progress: Clone, Copy, Debug, Default, Send, Sync);
    has_only_fields!(Progress { steps: usize, time: f64, step: f64, iterations: usize, rejected: usize });
}

fn ranks() {
    implements!(dyn Ranks: Ranks, Send, Sync, Debug);
    #[derive(Debug)]
    struct Minimal;
    impl Ranks for Minimal {
        fn rank(&self) -> usize {
            unimplemented!()
        }
        fn count(&self) -> usize {
            unimplemented!()
        }
        fn crowd(&self) -> usize {
            unimplemented!()
        }
        fn sum(&self, _: &mut [f64]) {}
        fn max(&self, _: &mut [f64]) {}
        fn broadcast(&self, _: usize, _: Vec<u8>) -> Vec<u8> {
            unimplemented!()
        }
        fn collect(&self, _: &[u8], _: &mut dyn FnMut(&[u8])) {}
        fn solver(&self, _: &Distribution) -> Box<dyn BandSolver> {
            unimplemented!()
        }
    }
}

fn simulation() {
    implements!(Simulation: Debug, Send);
    let _: fn(Problem) -> Result<Simulation, Error> = Simulation::new;
    let _: fn(&Simulation) -> usize = Simulation::steps;
    let _: fn(&Simulation) -> usize = Simulation::iterations;
    let _: fn(&Simulation) -> f64 = Simulation::time;
    let _: fn(&Simulation) -> &[f64] = Simulation::values;
    let _: fn(&Simulation) -> bool = Simulation::is_finished;
    let _: fn(&Simulation) -> &System = Simulation::system;
    let _: fn(&mut Simulation, &[f64], bool) -> Vec<f64> = Simulation::residual_at;
    let _: fn(&mut Simulation) -> Result<Progress, Error> = Simulation::advance;
    let _: fn(&Simulation) -> Statistics = Simulation::statistics;
}

fn study() {
    implements!(Study: Send);
    let _: fn(&Case) -> Result<Study, Error> = Study::new;
    let _: fn(&mut Study) -> Result<Option<Progress>, Error> = Study::step;
    let _: fn(&mut Study) -> Result<&mut Study, Error> = Study::solve;
    let _: fn(&Study) -> f64 = Study::time;
    let _: fn(&Study) -> &[Diagnostic] = Study::warnings;
    let _: fn(&mut Study, &str) -> Result<f64, Error> = Study::evaluate;
    let _: fn(&mut Study, &str) -> Result<Vec<f64>, Error> = Study::evaluate_entries;
}

fn system() {
    implements!(System: Debug, Send);
    let _: fn(&System) -> Matrix<'_> = System::matrix;
    let _: fn(&System) -> usize = System::jacobian_operations;
    let _: fn(&System) -> Vec<Unknown> = System::unknowns;
    fn declared(this: &System) -> impl Iterator<Item = (&str, Range<usize>)> {
        System::declared(this)
    }
    let _: fn(&System, &mut [f64]) = System::restrict;
}
