//! Nothing is lost to a signal, an output that fails, or a resumption after files were edited.
#![cfg(unix)]

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use crate::harness::{Folder, Run, arguments, assert_contains};
use crate::resume::{LATTICE, assert_same_results, with};

/// The command behind a launcher, such as `nohup`.
fn launched(folder: &Folder, launcher: &[&str], case: &str, settings: &[&str]) -> Command {
    let mut command = Command::new(launcher[0]);
    command.args(&launcher[1..]).arg(env!("CARGO_BIN_EXE_cutform")).args(arguments(case, settings));
    command.current_dir(folder.path("")).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn send(signal: &str, child: &Child) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())]).status().unwrap().success());
}

/// Sends SIGHUP after two steps, with no reader left on the output.
#[cfg(target_os = "linux")]
fn hung_up(folder: &Folder, launcher: &[&str]) -> Run {
    let mut child = launched(folder, launcher, "lattice", &LATTICE).spawn().unwrap();
    let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert_eq!(lines.filter(|line| line.starts_with("step")).take(2).count(), 2);
    child.stderr = None;
    send("HUP", &child);
    folder.outcome(child.wait_with_output().unwrap())
}

#[cfg(target_os = "linux")]
#[test]
fn a_hangup_brings_a_checkpoint_unless_the_run_is_under_nohup() {
    let whole = Folder::new(&[]);
    let broken = Folder::new(&[]);
    assert_eq!(hung_up(&whole, &["nohup"]).summary["status"], "ok");
    let run = hung_up(&broken, &["env", "--default-signal=HUP"]);
    assert_eq!((run.status, &run.summary["status"]), (Some(130), &"interrupted".into()));
    let resumed = broken.run("lattice", &with(&LATTICE, &["--resume"]));
    assert_contains(&resumed.stdout, &format!("after step {}", run.series("t").len() - 1));
    assert_same_results(&broken, &whole);
}

#[test]
fn a_signal_during_the_set_up_leaves_the_folder_as_it_was() {
    let folder = Folder::new(&[]);
    folder.run("disc", &[]);
    let before = (folder.list("results"), folder.read("results/summary.json"));
    // The run takes the folder's lock, and then needs many seconds for the cut.
    std::fs::rename(folder.path("results/.cutform"), folder.path("manifest")).unwrap();
    let child = launched(&folder, &["env"], "disc", &["grid.h=0.02", "grid.depth=8", "--resume"]).spawn().unwrap();
    for _ in (0..10_000).take_while(|_| !folder.path("results/.cutform").exists()) {
        std::thread::sleep(std::time::Duration::from_millis(2));
    }
    send("TERM", &child);
    let run = folder.outcome(child.wait_with_output().unwrap());
    assert_eq!((run.status, run.stdout.as_str()), (Some(130), ""));
    assert_contains(&run.stderr, "interrupted while it was being set up");
    assert_eq!((folder.list("results"), folder.read("results/summary.json")), before);
}

/// A file is first written under a temporary name, so a folder of that name makes just that write fail.
#[test]
fn a_run_whose_output_fails_goes_on_from_that_very_step() {
    for (case, settings, file, place) in [
        ("lattice", &LATTICE[..], "fields_0003.vtu", "holds a checkpoint after step"),
        ("disc", &[], "u_0000.png", "holds a checkpoint of the steady solve"),
    ] {
        let whole = Folder::new(&[]);
        let broken = Folder::new(&[]);
        whole.run(case, settings);
        let obstacle = broken.path(&format!("results/.{file}.part"));
        std::fs::create_dir_all(&obstacle).unwrap();
        let failed = broken.try_run(case, settings);
        assert_eq!(failed.status, Some(1));
        [file, place].iter().for_each(|part| assert_contains(&failed.stderr, part));
        assert_eq!(broken.try_run(case, &with(settings, &["--resume"])).status, Some(1));

        std::fs::remove_dir(obstacle).unwrap();
        let resumed = broken.run(case, &with(settings, &["--resume"]));
        assert!(!resumed.stdout.contains(&format!("step {}:", failed.count("steps"))), "{}", resumed.stdout);
        assert_same_results(&broken, &whole);
    }
}

#[test]
fn a_resumed_run_keeps_every_file_that_was_edited() {
    let whole = Folder::new(&[]);
    let folder = Folder::new(&[]);
    whole.run("slit", &["time.end=9us", "output.every=3us"]);
    folder.run("slit", &["time.end=4us", "output.every=3us"]);
    // The last frame is drawn after the checkpoint, and so would be removed.
    let names = [
        "fields.pvd",
        "fields_0002.vtu",
        "report.html",
        "resolved.ron",
        "series.csv",
        "slit.resolved.form",
        "summary.json",
    ];
    let edited = names.map(|name| folder.read(&format!("results/{name}")) + "# my remark\n");
    names.iter().zip(&edited).for_each(|(name, text)| folder.write(&format!("results/{name}"), text));

    let run = folder.run("slit", &["time.end=9us", "output.every=3us", "--resume"]);
    assert_eq!(folder.list("results/earlier-1"), names);
    for (name, text) in names.iter().zip(&edited) {
        assert_eq!(&folder.read(&format!("results/earlier-1/{name}")), text);
        assert_contains(&run.stdout, &format!("`{name}` has been edited"));
    }
    std::fs::remove_dir_all(folder.path("results/earlier-1")).unwrap();
    assert_same_results(&folder, &whole);
}

#[test]
fn an_edited_case_is_kept_in_a_folder_that_lists_only_names() {
    let folder = Folder::new(&[]);
    folder.run("slit", &["time.end=4us"]);
    let manifest = folder.read("results/.cutform");
    let names: String = manifest.split_inclusive('\n').filter(|line| !line.contains('\t')).collect();
    folder.write("results/.cutform", names);
    let edited = folder.read("results/resolved.ron").replace("4us", "6us");
    folder.write("results/resolved.ron", &edited);
    assert_eq!(folder.run("results/resolved.ron", &["--resume"]).count("steps"), 6);
    assert_eq!(folder.list("results/earlier-1"), ["resolved.ron"]);
    assert_eq!(folder.read("results/earlier-1/resolved.ron"), edited);
}
