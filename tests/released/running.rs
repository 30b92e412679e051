//! The released interface at work, on a strip whose solution the splines hold exactly.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use cutform::SHIPPED;
use cutform_form::{Diagnostic, Source};
use cutform_sim::author::{self, Explanation, Sources};
use cutform_sim::{Case, Error, InstructionSet, Job, Observer, Problem, Progress, Simulation, Study};
use tempfile::TempDir;

const FORM: &str = "
    field u test v
    param source = 12
    on domain { dt(u) * 1 [s] * v + dot(grad(u), grad(v)) - source * v }
";

/// u = source x (1 − x) / 2, whose mean is source / 12.
const CASE: &str = r#"(
    form: "strip.form",
    grid: (from: [0, 0], to: [1, 0.5], h: 0.25, degree: 2),
    boundaries: { "left, right": (plugin: "prescribed", method: "strong") },
    exact: { "u": "source * x[0] * (1 - x[0]) / 2" },
    reports: { "average": "mean(u)" },
    output: (plugins: []),
)"#;

/// With no boundary to hold it, u = source t.
const IN_TIME: [&str; 3] = ["boundaries=None", "exact=None", "time=(end: 1, step: 0.25)"];

struct Strip(TempDir);

impl Strip {
    fn new() -> Self {
        let strip = Self(TempDir::new().unwrap());
        fs::write(strip.path("strip.form"), FORM).unwrap();
        fs::write(strip.path("strip.ron"), CASE).unwrap();
        strip
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn case(&self, settings: &[&str]) -> Case {
        let mut case = Case::new(&SHIPPED.case(&self.path("strip.ron")).unwrap(), SHIPPED).unwrap();
        settings.iter().for_each(|setting| case.set(setting).unwrap());
        case
    }

    fn simulation(&self, settings: &[&str]) -> Simulation {
        Simulation::new(Problem::new(&self.case(settings), InstructionSet::best()).unwrap()).unwrap()
    }
}

#[derive(Default)]
struct Listener {
    times: Option<[f64; 2]>,
    steps: Vec<usize>,
    notes: String,
}

impl Observer for Listener {
    fn begin(&mut self, _: &str, times: Option<[f64; 2]>) {
        self.times = times;
    }

    fn progress(&mut self, progress: &Progress) {
        self.steps.push(progress.steps);
    }

    fn note(&mut self, text: &str) {
        self.notes += text;
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!((found - expected).abs() < 1e-8, "{found} is not {expected}");
}

#[test]
fn a_case_is_loaded_changed_and_run() -> Result<(), Error> {
    let strip = Strip::new();
    let mut case = cutform::Case::load(strip.path("strip.ron"))?;
    assert_near(case.start()?.solve()?.evaluate("average")?, 1.0);

    let outcome = case.set("source", 24)?.set("grid.degree", 3)?.run(strip.path("out"))?;
    let (column, average) = &outcome.reports[0];
    assert_eq!((&*column.name, outcome.steps, outcome.iterations), ("average", 0, 1));
    assert_near(*average, 2.0);
    assert!(strip.path("out/summary.json").exists());
    Ok(())
}

#[test]
fn a_study_is_stepped_and_questioned() -> Result<(), Error> {
    let strip = Strip::new();
    let mut study = Study::new(&strip.case(&IN_TIME))?;
    assert!(study.warnings().is_empty());
    while let Some(Progress { steps, time, step, iterations: _, rejected }) = study.step()? {
        assert_eq!((time, step, rejected), (0.25 * steps as f64, 0.25, 0));
        assert_near(study.evaluate("at(u, [0.3, 0.2])")?, 12.0 * time);
    }
    assert_eq!(study.time(), 1.0);
    let centre = study.evaluate_entries("mean(x)")?;
    assert_near(centre[0], 0.5);
    assert_near(centre[1], 0.25);
    assert!(matches!(study.evaluate("mean(x)"), Err(Error::Input(_))));
    Ok(())
}

#[test]
fn a_simulation_advances_to_its_end() -> Result<(), Error> {
    let strip = Strip::new();
    let mut simulation = strip.simulation(&IN_TIME);
    while !simulation.is_finished() {
        simulation.advance()?;
    }
    assert_eq!((simulation.steps(), simulation.time(), simulation.values().len()), (4, 1.0, 24));
    assert!(simulation.iterations() >= 4 && simulation.statistics().factorisations != [0; 3]);
    simulation.values().iter().for_each(|&coefficient| assert_near(coefficient, 12.0));
    Ok(())
}

#[test]
fn a_system_gives_the_jacobian_of_its_residual() -> Result<(), Error> {
    let strip = Strip::new();
    let mut simulation = strip.simulation(&[]);
    let at_zero = simulation.residual_at(&[0.0; 24], true);
    let system = simulation.system();
    assert_eq!(Vec::from_iter(system.declared()), [("u", 0..24)]);
    assert_eq!(system.unknowns().len(), 24);

    let mut change: Vec<_> = (1..=24).map(|index| f64::from(index).sin()).collect();
    system.restrict(&mut change);
    assert_eq!(change.iter().filter(|&&entry| entry == 0.0).count(), 8);
    let matrix = system.matrix();
    let row_times_change =
        |row: &[_]| -> f64 { (row[0]..row[1]).map(|at| matrix.values[at] * change[matrix.columns[at] as usize]).sum() };
    let product: Vec<_> = matrix.starts.windows(2).map(row_times_change).collect();
    let changed = simulation.residual_at(&change, false);
    (0..24).for_each(|row| assert_near(changed[row] - at_zero[row], product[row]));

    simulation.advance()?;
    let solution = simulation.values().to_vec();
    simulation.residual_at(&solution, false).iter().for_each(|&entry| assert_near(entry, 0.0));
    Ok(())
}

#[test]
fn a_run_is_observed_stopped_and_resumed() -> Result<(), Error> {
    struct Stopper(Job);
    impl Observer for Stopper {
        fn progress(&mut self, progress: &Progress) {
            self.0.stop.store(progress.steps >= 2, Ordering::SeqCst);
        }
    }

    let strip = Strip::new();
    let case = strip.case(&IN_TIME);
    let job = Job::new(strip.path("out"));
    assert!(matches!(cutform_sim::run(&case, &job, &mut Stopper(job.clone())), Err(Error::Interrupted(_))));

    let mut job = Job::new(strip.path("out"));
    job.resume = true;
    let mut listener = Listener::default();
    let outcome = cutform_sim::run(&case, &job, &mut listener)?;
    assert_eq!((listener.steps, outcome.steps), (vec![3, 4], 4));
    assert_eq!(listener.times.map(|[_, end]| end), Some(1.0));
    assert_near(outcome.reports[0].1, 12.0);
    Ok(())
}

#[test]
fn errors_tell_bad_input_from_failure() {
    let strip = Strip::new();
    let Err(refusal) = Problem::new(&strip.case(&["sorce=1"]), InstructionSet::best()) else { panic!("accepted") };
    assert!(refusal.to_string().contains("sorce"));
    assert!(matches!(Error::from(Diagnostic::new("bad")), Error::Input(_)));
    assert!(matches!(cutform::Case::load(strip.path("absent.ron")), Err(Error::Input(_))));
    assert!(cutform::load_plugin(strip.path("absent.so")).is_err());
    assert!(cutform_sim::check_form(&Source::new("good.form", FORM), SHIPPED).is_ok());
    assert!(cutform_sim::check_form(&Source::new("bad.form", "field u test"), SHIPPED).is_err());

    let one_iteration = strip.case(&["source=12 + u^2", "exact=None", "solver.iterations=1"]);
    assert!(matches!(Study::new(&one_iteration).unwrap().step(), Err(Error::Failure(_))));
}

#[test]
fn a_case_is_explained() -> Result<(), Error> {
    let strip = Strip::new();
    let case = strip.case(&[]);
    assert_eq!(case.name(), "strip");
    assert!(Problem::new(&case, InstructionSet::best())?.describe().contains("16 unknowns"));
    let form = SHIPPED.form_at(&strip.path("strip.form"))?;
    for explanation in [Explanation::of_case(&case)?, Explanation::of_form(&form, SHIPPED)?] {
        assert!(explanation.to_string().contains("source"));
        assert!(explanation.latex()?.contains(r"\nabla"));
    }
    assert!(author::matrix_market(&case)?.iter().all(|file| file.starts_with("%%MatrixMarket")));
    Ok(())
}

#[test]
fn a_case_is_previewed_verified_and_swept() -> Result<(), Error> {
    let strip = Strip::new();
    let case = strip.case(&[]);
    let mut listener = Listener::default();
    author::preview(&case, &strip.path("preview"), &mut listener)?;
    assert!(listener.notes.contains("unknowns") && strip.path("preview/preview.png").exists());

    author::verify(&case, 2, Sources::Own, &strip.path("given"), &mut ())?;
    let wrong = strip.case(&["exact.u=sin(pi * x[0])"]);
    assert!(matches!(author::verify(&wrong, 3, Sources::Own, &strip.path("wrong"), &mut ()), Err(Error::Failure(_))));
    author::verify(&wrong, 3, Sources::Derived, &strip.path("derived"), &mut ())?;

    author::sweep(&case, &["source=12,36".to_owned()], &Job::new(strip.path("sweep")), &mut ())?;
    let table = fs::read_to_string(strip.path("sweep/sweep.csv")).unwrap();
    let mut rows = table.lines().map(|line| line.split(','));
    let column = rows.next().unwrap().position(|heading| heading == "average").unwrap();
    let averages: Vec<f64> = rows.map(|mut row| row.nth(column).unwrap().parse().unwrap()).collect();
    assert_eq!(averages.len(), 2);
    assert_near(averages[0], 1.0);
    assert_near(averages[1], 3.0);
    Ok(())
}

#[test]
fn the_released_forms_and_cases_are_still_shipped() {
    let forms = "allen_cahn brinkman cahn_hilliard disc displacement elasticity heat navier_stokes neo_hookean nsch \
        permeability phase_field plate poisson slit stabilisation stokes transport";
    let cases = "allen_cahn ball brinkman cavity channel convection couette couette_adaptive couette_fitted cylinder \
        cylinder_array disc drainage drop elasticity grains heat imbibition l_shape lattice lattice_adaptive \
        neo_hookean permeability plate poisson porous porous_adaptive rising_bubble slit sphere_array sphere_pack \
        spinodal transport";
    for name in forms.split(' ') {
        assert!(SHIPPED.form_at(Path::new(name)).is_ok(), "{name}");
    }
    for name in cases.split(' ') {
        assert!(cutform::Case::load(name).is_ok(), "{name}");
    }
}
