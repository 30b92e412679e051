//! The `cutform` command.

mod author;
mod launch;
mod plugins;
mod scaffold;
mod signals;
mod terminal;

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser, Subcommand};
use cutform_form::Diagnostic;
use cutform_sim::{Case, Catalogue, Discretised, Error, Job, Ranks, Setup};

use self::launch::Launch;
pub use self::plugins::load_plugin;
pub use self::scaffold::Example;
use self::signals::catch_signals;
use self::terminal::{Terminal, complain, say};

/// The stack of each thread. The compiler recurses over expressions, as deeply as the language's limits allow.
const STACK_BYTES: usize = 16 << 20;

const MOST_THREADS: usize = 1024;

/// The exit status that shells give a program ended by Ctrl-C.
const INTERRUPTED: u8 = 130;

/// Solves a weak form on any shape, without meshing.
#[derive(Debug, Parser)]
#[command(
    name = "cutform",
    version,
    after_help = "Exit status: 0 success, 1 the solver or a verification failed, 2 bad input, 130 interrupted."
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Load a plugin library; so are those in the folders of CUTFORM_PLUGIN_PATH
    #[arg(long, value_name = "LIBRARY", global = true)]
    plugin: Vec<PathBuf>,
}

#[derive(Debug, Subcommand)]
enum Command {
    /// Solve a case and write its results
    Run {
        /// A .ron file, or the name of a shipped case
        case: PathBuf,
        /// Change a parameter (speed=5) or a setting (grid.h=0.3125um)
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
        /// Where to write the results [default: out/CASE]
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        /// How many threads to use [default: one for each core, or one for each rank under mpirun]
        #[arg(long, value_name = "N")]
        threads: Option<NonZeroUsize>,
        /// Go on from the checkpoint in the output folder
        #[arg(long)]
        resume: bool,
        /// Options for PETSc, which solves the linear systems of a distributed run
        #[arg(long, value_name = "OPTIONS", allow_hyphen_values = true)]
        petsc: Option<String>,
    },
    /// Check a form or a case without solving anything
    Check {
        /// A .form or .ron file, or the name of a shipped one
        file: PathBuf,
        /// Change a parameter or a setting of a case
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,
    },
    /// Draw the shape, the grid and the boundaries of a case, and tell its size, without solving it
    Preview(author::Common),
    /// Check a case's Jacobian against differences, and its rates of convergence to an exact solution
    Verify(author::Verify),
    /// Show what a form or a case declares and compiles to
    Explain(author::Explain),
    /// Run a case for every combination of values, and collect the reports
    Sweep(author::Sweep),
    /// List the shipped cases and forms
    List,
    /// List the plugins, or describe one with its options
    Plugins {
        /// A plugin, or a kind of plugin
        name: Option<String>,
    },
    /// Write a case or a plugin to start from
    #[command(subcommand)]
    New(scaffold::New),
    /// Print the script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// Runs the command line of this process, with the given forms, cases and example plugins built in.
pub fn main(catalogue: Catalogue, examples: &[Example]) -> ExitCode {
    let arguments = Arguments::parse();
    let launch = match &arguments.command {
        Command::Run { petsc, .. } => Launch::join(petsc.as_deref()),
        _ => Ok(Launch::default()),
    };
    let ranks = launch.as_ref().ok().and_then(Launch::ranks);
    let result = match &launch {
        Ok(_) => execute(arguments, catalogue, examples, &ranks),
        Err(error) => Err(error.clone().into()),
    };
    // All ranks have the same result, so only rank 0 prints it.
    if ranks.is_none_or(|ranks| ranks.rank() == 0) {
        match &result {
            Ok(()) => launch.iter().filter_map(Launch::remark).for_each(|remark| complain(&remark)),
            Err(error) => complain(error.diagnostic()),
        }
    }
    ExitCode::from(match result {
        Ok(()) => 0,
        Err(Error::Input(_)) => 2,
        Err(Error::Interrupted(_)) => INTERRUPTED,
        Err(_) => 1,
    })
}

fn execute(
    Arguments { command, plugin }: Arguments,
    catalogue: Catalogue,
    examples: &[Example],
    ranks: &Option<Arc<dyn Ranks>>,
) -> Result<(), Error> {
    if !matches!(command, Command::List | Command::New(_) | Command::Completions { .. }) {
        cutform_sim::agree(ranks.as_deref(), plugins::load_all(&plugin))?;
    }
    let threads = match &command {
        Command::Run { threads, .. } => *threads,
        Command::Preview(common)
        | Command::Verify(author::Verify { common, .. })
        | Command::Sweep(author::Sweep { common, .. }) => common.threads,
        _ => None,
    };
    let threads = threads.map_or_else(|| if ranks.is_some() { 1 } else { default_threads() }, NonZeroUsize::get);
    let refusal = |cause: &dyn std::fmt::Display| {
        Diagnostic::new(format!("cannot start the threads: {cause}")).help("lower `--threads`")
    };
    if threads > MOST_THREADS {
        return Err(refusal(&format!("the limit is {MOST_THREADS}")).into());
    }
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| refusal(&error))?;
    // Inside the pool, a parallel section does not have to wake this thread when it ends.
    pool.install(|| match command {
        Command::Run { case, set, out, resume, .. } => {
            run(&cutform_sim::agree(ranks.as_deref(), load(&case, &set, catalogue))?, out, resume, ranks.clone())
        }
        Command::Check { file, set } => check(&file, &set, catalogue),
        Command::Preview(common) => common.preview(catalogue),
        Command::Verify(verify) => verify.run(catalogue),
        Command::Explain(explain) => explain.run(catalogue),
        Command::Sweep(sweep) => sweep.run(catalogue),
        Command::List => {
            list(catalogue);
            Ok(())
        }
        Command::Plugins { name } => Ok(plugins::describe(name.as_deref())?),
        Command::New(new) => Ok(new.write(catalogue, examples)?),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "cutform", &mut script);
            say(String::from_utf8_lossy(&script).trim_end());
            Ok(())
        }
    })
}

/// Fewer threads than cores if their stacks would not fit under `ulimit -v`. Otherwise 0, which leaves the choice to
/// rayon: RAYON_NUM_THREADS, or one for each core.
fn default_threads() -> usize {
    let cores = std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
    let is_chosen = std::env::var_os("RAYON_NUM_THREADS").is_some();
    cutform_sim::affordable_threads(STACK_BYTES).filter(|&most| most < cores && !is_chosen).unwrap_or(0)
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

fn load(path: &Path, settings: &[String], catalogue: Catalogue) -> Result<Case, Diagnostic> {
    if has_extension(path, "form") {
        return Err(Diagnostic::new(format!("`{}` is a form, and this needs a case", path.display()))
            .help("write a .ron file that names the form and gives it a grid; `cutform list` shows examples"));
    }
    let mut case = Case::new(&catalogue.case(path)?, catalogue)?;
    settings.iter().try_for_each(|setting| case.set(setting))?;
    Ok(case)
}

fn is_form(path: &Path, catalogue: Catalogue) -> bool {
    has_extension(path, "form") || catalogue.case(path).is_err() && catalogue.form_at(path).is_ok()
}

fn default_folder(case: &Case, suffix: &str) -> PathBuf {
    // Leading dots are dropped, so that a case named `..` cannot escape from `out`.
    Path::new("out").join(format!("{}{suffix}", case.name().trim_start_matches('.')))
}

fn run(case: &Case, out: Option<PathBuf>, resume: bool, ranks: Option<Arc<dyn Ranks>>) -> Result<(), Error> {
    let out = out.unwrap_or_else(|| default_folder(case, ""));
    let mut job = Job::new(out);
    job.resume = resume;
    job.ranks = ranks;
    let mut terminal = Terminal::default();
    catch_signals(&job);
    if job.ranks.as_ref().is_some_and(|ranks| ranks.rank() > 0) {
        return cutform_sim::run(case, &job, &mut ()).map(drop);
    }
    let outcome = cutform_sim::run(case, &job, &mut terminal)?;
    terminal.conclude(&outcome, &job.out);
    Ok(())
}

fn check(path: &Path, settings: &[String], catalogue: Catalogue) -> Result<(), Error> {
    if is_form(path, catalogue) && settings.is_empty() {
        say(&cutform_sim::check_form(&catalogue.form_at(path)?, catalogue)?);
        return Ok(());
    }
    let problem = Discretised::new(&load(path, settings, catalogue)?, &Setup::default())?;
    let (notes, warnings) = problem.remarks();
    warnings.iter().for_each(complain);
    notes.iter().for_each(|note| say(note));
    say(&format!("{}; no errors", problem.describe()));
    Ok(())
}

fn list(catalogue: Catalogue) {
    for (title, files) in [("Cases", catalogue.cases), ("Forms", catalogue.forms)] {
        say(&format!("{title}:"));
        for (name, text) in files {
            let about = text.lines().next().unwrap_or_default().trim_start_matches(['/', '#', ' ']);
            say(&format!("  {name:<22} {about}"));
        }
    }
    say("`cutform plugins` lists the geometries, boundary conditions and outputs.");
}
