//! Runs the command in a folder of its own.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

pub struct Folder(TempDir);

#[derive(Debug)]
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    /// Null if none was written.
    pub summary: Value,
    series: String,
}

impl Folder {
    pub fn new(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// The names in a subfolder, sorted.
    pub fn list(&self, name: &str) -> Vec<String> {
        let files = self.path(name).read_dir().unwrap();
        let mut names: Vec<_> = files.map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// The command, ready to run here.
    pub fn program(&self, arguments: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cutform"));
        command.args(arguments).current_dir(self.0.path()).env_remove("CUTFORM_PLUGIN_PATH");
        command
    }

    /// Runs a script, in which `cutform` is the command and cargo has no network. Every line must succeed.
    #[track_caller]
    pub fn shell(&self, script: &str) -> Output {
        let programs = PathBuf::from(env!("CARGO_BIN_EXE_cutform")).parent().map(PathBuf::from);
        let path =
            std::env::join_paths(programs.into_iter().chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())));
        let mut shell = Command::new("bash");
        shell
            .args(["-ec", script])
            .current_dir(self.0.path())
            .env("PATH", path.unwrap())
            .env("CARGO_NET_OFFLINE", "true");
        let output = shell.env("CARGO_TARGET_DIR", "target").env_remove("CUTFORM_PLUGIN_PATH").output().unwrap();
        assert!(output.status.success(), "{script}\n{}", String::from_utf8_lossy(&output.stderr));
        output
    }

    pub fn command(&self, arguments: &[&str]) -> Run {
        self.outcome(self.program(arguments).output().unwrap())
    }

    pub fn outcome(&self, output: Output) -> Run {
        Run {
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
            summary: serde_json::from_str(&self.read("results/summary.json")).unwrap_or_default(),
            series: self.read("results/series.csv"),
        }
    }

    /// Runs a case into `results`, whether or not that succeeds.
    pub fn try_run(&self, case: &str, settings: &[&str]) -> Run {
        self.command(&arguments(case, settings))
    }

    #[track_caller]
    pub fn run(&self, case: &str, settings: &[&str]) -> Run {
        let run = self.try_run(case, settings);
        assert!(run.status == Some(0) && run.summary["status"] == "ok", "{settings:?}\n{}", run.stderr);
        run
    }
}

/// A raw volume in a folder. `value` gets the centre of a voxel, with y upwards.
pub struct Scan {
    pub folder: Folder,
    pub size: [usize; 3],
}

impl Scan {
    pub fn new(size: [usize; 3], mut value: impl FnMut([f64; 3]) -> u8) -> Self {
        let rows = (0..size[2]).flat_map(|z| (0..size[1]).rev().map(move |y| [y, z]));
        let centres = rows.flat_map(|[y, z]| (0..size[0]).map(move |x| [x, y, z].map(|index| index as f64 + 0.5)));
        let folder = Folder::new(&[]);
        folder.write("scan.raw", Vec::from_iter(centres.map(&mut value)));
        Self { folder, size }
    }

    pub fn try_run(&self, case: &str, settings: &[&str]) -> Run {
        let size = format!("geometry.size={:?}", self.size);
        self.folder.try_run(case, &[&["geometry.file=scan.raw", &size, "geometry.pixel=1um"], settings].concat())
    }

    #[track_caller]
    pub fn run(&self, case: &str, settings: &[&str]) -> Run {
        let run = self.try_run(case, settings);
        assert_eq!(run.status, Some(0), "{}", run.stderr);
        run
    }
}

/// Those that run a case into `results`. A setting that starts with `--` is a flag.
pub fn arguments<'a>(case: &'a str, settings: &[&'a str]) -> Vec<&'a str> {
    let flags =
        settings.iter().flat_map(|&setting| ["--set", setting].into_iter().skip(setting.starts_with("--").into()));
    ["run", case, "--out", "results"].into_iter().chain(flags).collect()
}

/// The case at the top of the manual's page on shapes.
pub fn shapes_example() -> &'static str {
    include_str!("../../docs/shapes.md").split("```").nth(1).unwrap().trim_start_matches("ron")
}

/// Runs a shipped case.
#[track_caller]
pub fn shipped(case: &str, settings: &[&str]) -> Run {
    Folder::new(&[]).run(case, settings)
}

/// A folder with `a.form`, and `a.ron`, which has that form and the given sections.
pub fn project(form: &str, sections: &str) -> Folder {
    Folder::new(&[("a.form", form), ("a.ron", &format!("(\n    form: \"a.form\",\n    {sections}\n)\n"))])
}

#[track_caller]
pub fn solve(form: &str, sections: &str, settings: &[&str]) -> Run {
    project(form, sections).run("a.ron", settings)
}

impl Run {
    #[track_caller]
    pub fn report(&self, name: &str) -> f64 {
        self.summary["reports"][name].as_f64().unwrap_or_else(|| panic!("no `{name}` in {:#}", self.summary))
    }

    #[track_caller]
    pub fn count(&self, name: &str) -> u64 {
        self.summary[name].as_u64().unwrap()
    }

    /// A column of `series.csv`.
    #[track_caller]
    pub fn series(&self, name: &str) -> Vec<f64> {
        column(&self.series, name)
    }
}

/// One of a CSV file of numbers.
#[track_caller]
pub fn column(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(','));
    let column = rows.next().unwrap().position(|header| header == name).unwrap();
    rows.map(|mut row| row.nth(column).unwrap().parse().unwrap()).collect()
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found:e} is not within {tolerance:e} of {expected:e}");
}

#[track_caller]
pub fn assert_relative(found: f64, expected: f64, tolerance: f64) {
    assert_near(found, expected, tolerance * expected.abs());
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "`{part}` is not in:\n{text}");
}
