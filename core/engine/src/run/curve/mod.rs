//! A case with a `curve`: drainage and then imbibition, with a row for each state.
//!
//! The states come from inscribed spheres, or by `diffuse` from a run of the case's form in a subfolder. `flow` solves
//! another case in each fluid, and `record` writes the rows.

mod diffuse;
mod flow;
mod record;
mod state;

use std::sync::atomic::Ordering;
use std::time::Instant;

use cutform_case::Case;
use cutform_diagnostic::{Diagnostic, Source, short};
use cutform_form::Name;
use cutform_io::OutputFolder;
use cutform_io::names::CHECKPOINTS;
use cutform_morphology::{Block, Placement};
use cutform_plugin::{Output, Status};

use self::diffuse::Collector;
use self::flow::Flow;
use self::record::{CurveRecorder, column};
use self::state::{SOLID, Sample, State};
use super::job::Job;
use super::observer::{Observer, Once, Outcome};
use super::outputs::Outputs;
use crate::comm::Comm;
use crate::error::Error;
use crate::parse::{CurveSettings, ParsedProblem};
use crate::plugins::Instance;
use crate::spheres::SpheresProblem;
use crate::stages::Setup;
use crate::stopwatch::Stopwatch;

/// The subfolder of the diffuse interface's run.
const STEPS: &str = "steps";

/// The ordinary run: whether it would begin, and the run itself with one more output.
#[derive(Clone, Copy)]
pub(super) struct Runner {
    pub admit: fn(&Case, &Job) -> Result<(), Diagnostic>,
    pub run: RunWith,
}

type RunWith = fn(&Case, &Job, &mut dyn Observer, Option<Instance<dyn Output>>) -> Result<Outcome, Error>;

struct Curve<'a, 'b> {
    job: &'a Job,
    observer: &'a mut Once<'b>,
    /// The steps and the Newton iterations of the diffuse interface.
    work: [usize; 2],
    recorder: CurveRecorder,
    flow: Option<Flow>,
    /// The result of the flow in all pores.
    absolute: f64,
    /// Whether fluid 1 is the one that is drained.
    is_first_wetting: bool,
    /// The saturation of the wetting fluid at the end of drainage.
    irreducible: f64,
    /// A state is held back until the next shows whether it ends a branch.
    held: Option<State>,
    reports: Vec<f64>,
}

pub(super) fn run(case: &Case, job: &Job, observer: &mut dyn Observer, runner: Runner) -> Result<Outcome, Error> {
    let started = Instant::now();
    let stages = job.stages.keeping_geometries();
    let setup = Setup::with(stages.clone());
    let mut parsed = setup.parse(case)?;
    let settings = parsed.curve.take().expect("the case has the section `curve`");
    if job.ranks.is_some() {
        let error = Diagnostic::new("`curve` cannot take several ranks").at(&settings.span);
        return Err(error.help("run it without `mpirun`").into());
    }
    let sample = sample(&parsed, &settings)?;
    let mut once = Once::new(observer);
    let of_steps = case.with(&["output.plugins=[html]", &format!("output.fields=[{}]", diffuse::PHASE)])?;
    let steps = Job { out: job.out.join(STEPS), stages, ..job.clone() };
    let spheres = match settings.is_diffuse {
        true => diffuse::check(&parsed.model, &settings.span)
            .and_then(|()| (runner.admit)(&of_steps, &steps))
            .map(|()| None)?,
        false => Some(SpheresProblem::new(case.name(), &mut parsed, &settings, &setup)?),
    };
    job.heed_stop(&Comm::default())?;
    job.setting_up.store(false, Ordering::SeqCst);

    let survey = parsed.shape.iter().flat_map(|shape| shape.shapes.surveys.last()).map(|last| last.0.clone()).next();
    let flow = Flow::new(&settings, sample, survey.unwrap_or_default());
    let units = parsed.settings.output.units.clone();
    let recorder = start_recording(case, parsed, sample, flow.is_some(), job).map_err(Error::Failure)?;
    let mut curve = Curve {
        job,
        observer: &mut once,
        work: [0; 2],
        recorder,
        flow,
        absolute: f64::NAN,
        is_first_wetting: settings.tension >= 0.0,
        irreducible: f64::NAN,
        held: None,
        reports: Vec::new(),
    };
    let entry_pressure = match spheres {
        Some(problem) => curve.follow_spheres(&problem, &settings),
        None => curve.follow_form(&of_steps, &steps, sample, runner),
    };
    let result = entry_pressure.and_then(|entry_pressure| curve.close(entry_pressure));

    let Curve { mut recorder, flow, reports, work, .. } = curve;
    recorder.warnings = once.warnings().to_vec();
    if let Some(aside) = recorder.folder.aside() {
        once.note(&format!("the earlier results were moved to {}", aside.display()));
    }
    let mut seconds = Stopwatch::default();
    seconds.add("total", started.elapsed());
    let status = match &result {
        Ok(()) => Status::Ok,
        Err(Error::Interrupted(_)) => Status::Interrupted,
        Err(error) => Status::Failed(error.diagnostic().cause()),
    };
    let counts = [
        ("steps", work[0]),
        ("newton_iterations", work[1]),
        ("flows", flow.map_or(0, |flow| flow.solves)),
        ("inscribed_spheres", usize::from(!settings.is_diffuse)),
    ];
    let finished = recorder.finish(status, &reports, &counts, started.elapsed().as_secs_f64());
    result.and(finished.map_err(Error::Failure))?;
    Ok(Outcome::new(recorder.outputs.reports.into_iter().zip(reports).collect(), &units, work, &seconds))
}

/// A diffuse interface leaves a film on the plates at both ends, which is no part of the sample.
fn sample(parsed: &ParsedProblem, settings: &CurveSettings) -> Result<Sample, Diagnostic> {
    let scan = Block::new(settings.scan.size(), settings.scan.edges());
    let axis = settings.passage.ends[0].axis;
    let layers = if settings.is_diffuse { (settings.margin / scan.edges[axis]).round() as usize } else { 0 };
    if layers.saturating_mul(3) >= scan.size[axis] {
        return Err(Diagnostic::new(
            "the sample is too short for the interface: `curve.margin` takes two thirds of it",
        )
        .at(&settings.span)
        .help("take a longer sample, lower `grid.h`, or give `curve.method: \"spheres\"`"));
    }
    Ok(Sample::new(parsed.dim(), scan, axis, layers))
}

fn start_recording(
    case: &Case,
    mut parsed: ParsedProblem,
    sample: Sample,
    has_flow: bool,
    job: &Job,
) -> Result<CurveRecorder, Diagnostic> {
    let settings = &mut parsed.settings.output;
    let mut outputs = Outputs::new(case.name().to_owned(), settings, &parsed.model, sample.dim, None, Comm::default());
    outputs.reports = vec![column("saturation", ""), column("capillary_pressure", "Pa")];
    outputs.reports.extend(["kr1", "kr2"].iter().filter(|_| has_flow).map(|name| column(name, "")));
    let columns = outputs.reports.len();
    outputs.reports.push(column("entry_pressure", "Pa"));
    outputs.reports.extend(["irreducible_saturation", "residual_saturation"].map(|name| column(name, "")));
    let folder = OutputFolder::open(&job.out)?;
    folder.clear(&CHECKPOINTS)?;
    parsed.input.all().try_for_each(|(name, text)| folder.put(name, text.as_bytes()))?;
    CurveRecorder::start(outputs, columns, sample, folder)
}

impl Curve<'_, '_> {
    /// This and the next give the entry pressure, and leave the last state held.
    fn follow_form(&mut self, case: &Case, job: &Job, sample: Sample, runner: Runner) -> Result<f64, Error> {
        let collector = Collector::default();
        let name = Name::new("curve", &Source::new("the key `curve`", "curve").all());
        let outcome =
            (runner.run)(case, job, self.observer, Some(Instance { plugin: Box::new(collector.clone()), name }))?;
        self.work = [outcome.steps, outcome.iterations];
        let entry_pressure = collector.entry_pressure().unwrap_or_else(|| {
            let warning = Diagnostic::warning("drainage has not broken through, so there is no entry pressure");
            self.observer.warn(
                &warning.help("raise the highest pressure of the cycle; by default that rises as `grid.h` falls"),
            );
            f64::NAN
        });
        collector.into_states(sample).try_for_each(|state| self.take(state))?;
        Ok(entry_pressure)
    }

    fn follow_spheres(&mut self, problem: &SpheresProblem, settings: &CurveSettings) -> Result<f64, Error> {
        let SpheresProblem { spheres, unit, notes, warnings, .. } = problem;
        warnings.iter().for_each(|warning| self.observer.warn(warning));
        notes.iter().for_each(|note| self.observer.note(note));
        if self.job.resume {
            self.observer.note("inscribed spheres keep no checkpoint, so the run starts from the beginning");
        }
        self.observer.begin(&problem.describe(), None);
        let pressure = |radius: f64| settings.offset + settings.tension / (radius * unit);
        let [wetting, invader] = if self.is_first_wetting { [1, 2] } else { [2, 1] };
        spheres.cycle(settings.films, |Placement { radius, is_imbibition, invaded, .. }| {
            let fluid = |(&is_pore, &is_invaded): (&bool, &bool)| match is_pore {
                true if is_invaded => invader,
                true => wetting,
                false => SOLID,
            };
            let fluids = spheres.pores().iter().zip(invaded).map(fluid).collect();
            self.take(State { pressure: pressure(radius), is_imbibition, fluids })
        })?;
        Ok(pressure(spheres.entry_radius()))
    }

    fn close(&mut self, entry_pressure: f64) -> Result<(), Error> {
        self.held.take().map_or(Ok(()), |last| self.record(&last, true, Some(entry_pressure)))
    }

    fn take(&mut self, state: State) -> Result<(), Error> {
        if self.job.stop.load(Ordering::Relaxed) {
            let warning = Diagnostic::warning("the run was interrupted").note("`curve.csv` has the points so far");
            return Err(Error::Interrupted(warning));
        }
        let is_imbibition = state.is_imbibition;
        let before = self.held.replace(state);
        before.map_or(Ok(()), |before| self.record(&before, before.is_imbibition != is_imbibition, None))
    }

    /// The last state comes with the entry pressure.
    fn record(&mut self, state: &State, ends_branch: bool, entry_pressure: Option<f64>) -> Result<(), Error> {
        let saturation = state.saturation();
        let wetting = if self.is_first_wetting { saturation } else { 1.0 - saturation };
        if !state.is_imbibition {
            self.irreducible = wetting;
        }
        let mut reports = vec![saturation, state.pressure];
        if let Some(flow) = &mut self.flow {
            if self.absolute.is_nan() {
                self.absolute = flow.through(0, &state.fluids, self.job)?;
            }
            for fluid in [1, 2] {
                reports.push(flow.through(fluid, &state.fluids, self.job)? / self.absolute);
            }
            let [saturation, pressure, first, second] = [0, 1, 2, 3].map(|column| short(reports[column]));
            self.observer.note(&format!("saturation {saturation} at {pressure} Pa: kr1 = {first}, kr2 = {second}"));
        }
        reports.extend(entry_pressure.map_or([f64::NAN; 3], |entry| [entry, self.irreducible, 1.0 - wetting]));
        self.reports = reports;
        self.recorder.add(state, &self.reports, ends_branch).map_err(Error::Failure)
    }
}
