//! `cutform preview`, `cutform verify`, `cutform explain` and `cutform sweep`.

use std::fs::{self, File};
use std::io::Read;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::Args;
use cutform_form::Diagnostic;
use cutform_sim::author::{self, Explanation, Sources};
use cutform_sim::{Case, Catalogue, Error, Job};

use crate::terminal::{Terminal, say};
use crate::{catch_signals, default_folder, is_form, load};

#[derive(Debug, Args)]
pub(crate) struct Common {
    /// A .ron file, or the name of a shipped case
    case: PathBuf,
    /// Change a parameter (speed=5) or a setting (grid.h=0.3125um)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Where to write the results [default: out/CASE-COMMAND]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
}

impl Common {
    fn load(self, suffix: &str, catalogue: Catalogue) -> Result<(Case, PathBuf), Diagnostic> {
        let case = load(&self.case, &self.set, catalogue)?;
        let out = self.out.unwrap_or_else(|| default_folder(&case, suffix));
        Ok((case, out))
    }

    pub fn preview(self, catalogue: Catalogue) -> Result<(), Error> {
        let (case, out) = self.load("-preview", catalogue)?;
        author::preview(&case, &out, &mut Terminal::default())
    }
}

#[derive(Debug, Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    pub common: Common,
    /// How many grids to solve on: the case's own, and then each with half the h
    #[arg(long, value_name = "N", default_value_t = 3)]
    levels: usize,
    /// Derive no source: the case has the one that its exact solution needs
    #[arg(long)]
    own_source: bool,
}

impl Verify {
    pub fn run(self, catalogue: Catalogue) -> Result<(), Error> {
        let (case, out) = self.common.load("-verify", catalogue)?;
        let sources = if self.own_source { Sources::Own } else { Sources::Derived };
        author::verify(&case, self.levels, sources, &out, &mut Terminal::default())
    }
}

#[derive(Debug, Args)]
pub(crate) struct Sweep {
    #[command(flatten)]
    pub common: Common,
    /// The values of a parameter or a setting; repeat it to run every combination
    #[arg(long, value_name = "KEY=A,B,C", required = true)]
    vary: Vec<String>,
    /// Keep the runs that are finished, and go on with the others
    #[arg(long)]
    resume: bool,
}

impl Sweep {
    pub fn run(self, catalogue: Catalogue) -> Result<(), Error> {
        let (case, out) = self.common.load("-sweep", catalogue)?;
        let mut job = Job::new(out);
        job.resume = self.resume;
        catch_signals(&job);
        author::sweep(&case, &self.vary, &job, &mut Terminal::default())
    }
}

#[derive(Debug, Args)]
pub(crate) struct Explain {
    /// A .form or .ron file, or the name of a shipped one
    file: PathBuf,
    /// Change a parameter or a setting of a case
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print the residual and its linearisation as a LaTeX document, or write that to a file
    #[arg(long, value_name = "TO", conflicts_with = "matrix")]
    latex: Option<Option<PathBuf>>,
    /// Print a case's first Jacobian in Matrix Market format, or write it to a file and its right-hand side beside that
    #[arg(long, value_name = "TO")]
    matrix: Option<Option<PathBuf>>,
}

impl Explain {
    pub fn run(self, catalogue: Catalogue) -> Result<(), Error> {
        let case = || load(&self.file, &self.set, catalogue);
        if let Some(to) = &self.matrix {
            let [matrix, right] = author::matrix_market(&case()?)?;
            let Some(path) = to else { return print(&matrix) };
            let mut beside = path.with_extension("").into_os_string();
            beside.push("_rhs.mtx");
            return save(&[(path, &matrix), (Path::new(&beside), &right)]);
        }
        let explanation = if is_form(&self.file, catalogue) && self.set.is_empty() {
            Explanation::of_form(&catalogue.form_at(&self.file)?, catalogue)?
        } else {
            Explanation::of_case(&case()?)?
        };
        match &self.latex {
            Some(Some(path)) => save(&[(path, &explanation.latex()?)]),
            Some(None) => print(&explanation.latex()?),
            None => print(&explanation.to_string()),
        }
    }
}

fn print(text: &str) -> Result<(), Error> {
    say(text.trim_end());
    Ok(())
}

/// Writes the files, or none if one exists and was not written by this command. An earlier export may have been
/// edited, so one that differs is renamed, not overwritten.
fn save(files: &[(&Path, &str)]) -> Result<(), Error> {
    let is_export = |path: &Path| {
        let mut head = Vec::new();
        let is_read = path.is_file() && File::open(path).and_then(|file| file.take(200).read_to_end(&mut head)).is_ok();
        is_read && (head.is_empty() || String::from_utf8_lossy(&head).contains("% Written by cutform explain"))
    };
    if let Some((path, _)) = files.iter().find(|(path, _)| path.exists() && !is_export(path)) {
        return Err(Diagnostic::new(format!("`{}` exists already", path.display())).help("choose another name").into());
    }
    for (path, text) in files {
        let error = |cause| Diagnostic::new(format!("cannot write `{}`: {cause}", path.display()));
        if fs::read(path).is_ok_and(|old| !old.is_empty() && old != text.as_bytes()) {
            let mut names = (1..u32::MAX).map(|number| PathBuf::from(format!("{}.earlier-{number}", path.display())));
            let aside = names.find(|name| name.symlink_metadata().is_err()).unwrap_or_default();
            fs::rename(path, &aside).map_err(|cause| error(cause).help("choose another name"))?;
            say(&format!("the earlier file was moved to {}", aside.display()));
        }
        fs::write(path, text).map_err(|cause| error(cause).help("check that its folder exists, and has free space"))?;
        say(&format!("wrote {}", path.display()));
    }
    Ok(())
}
