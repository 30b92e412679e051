//! `cutform sweep`.

use crate::harness::{Folder, Run, assert_contains, assert_near, project};

fn roots() -> Folder {
    let form = "field u test v\nparam a = 1\nparam b = 1\non domain { (u^2 - a * b) * v }\nreport root = mean(u)";
    project(form, r#"grid: (from: [0], to: [1], h: 0.5), initial: { "u": 1 }, output: (plugins: [])"#)
}

fn sweep(folder: &Folder, arguments: &[&str]) -> Run {
    folder.command(&[&["sweep", "a.ron", "--out", "all"], arguments].concat())
}

#[test]
fn every_combination_is_run_past_a_failure() {
    let folder = roots();
    let run = sweep(&folder, &["--vary", "a=4,-3,9", "--vary", "b=1,0.25km/m"]);
    assert_eq!(run.status, Some(1));
    assert_contains(&run.stderr, "2 of 6 runs failed");
    let table = folder.read("all/sweep.csv");
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    assert_eq!((&rows[0][..4], rows.len()), (&["a", "b", "status", "root"][..], 7));
    for row in &rows[1..] {
        match row[0].parse::<f64>().unwrap() * row[1].parse::<f64>().unwrap() {
            ..0.0 => assert_eq!(row[2..4], ["failed", ""]),
            product => assert_near(row[3].parse().unwrap(), product.sqrt(), 1e-9),
        }
    }
    assert!(folder.path("all/sweep.png").exists() && folder.path("all/a=9,b=1/series.csv").exists());
}

#[test]
fn resuming_keeps_finished_runs_and_repeats_changed_ones() {
    let folder = roots();
    assert_eq!(sweep(&folder, &["--vary", "a=4,9"]).status, Some(0));
    let more = sweep(&folder, &["--vary", "a=1,4,9", "--resume"]);
    assert_eq!((more.status, more.stdout.matches("resuming from").count()), (Some(0), 2));
    assert!(!folder.path("all/a=4/earlier-1").exists());

    let changed = sweep(&folder, &["--vary", "a=4", "--set", "b=4", "--resume"]);
    assert_contains(&changed.stdout, "`b` was not given, and is now \"4\"; it starts anew");
    assert_contains(&changed.stdout, "4.000000e0");
    assert!(folder.path("all/a=4/earlier-1/series.csv").exists() && folder.path("all/a=9/series.csv").exists());
}

#[cfg(unix)]
#[test]
fn an_interrupted_sweep_goes_on() {
    let folder = Folder::new(&[]);
    let arguments = [
        "sweep",
        "slit",
        "--out",
        "all",
        "--vary",
        "half=4um,5um",
        "--set",
        "time.step=0.1us",
        "--set",
        "output.plugins=[]",
    ];
    let child = folder
        .program(&arguments)
        .stdout(std::process::Stdio::piped())
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    let has_begun = || folder.read("all/half=4um/series.csv").lines().count() > 3;
    assert!((0..60_000).inspect(|_| std::thread::sleep(std::time::Duration::from_millis(1))).any(|_| has_begun()));
    folder.shell(&format!("kill -INT {}", child.id()));
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(130));
    let resumed = folder.command(&[&arguments[..], &["--resume"]].concat());
    assert_contains(&resumed.stdout, "resuming from the checkpoint after step");
    assert_eq!(folder.read("all/sweep.csv").matches(",ok,").count(), 2);
    assert_eq!(folder.read("all/half=4um/series.csv").lines().count(), 2002);
}

#[test]
fn values_stay_text_and_inside_the_folder() {
    let folder = roots();
    let run = sweep(&folder, &["--vary", "a=max(1, 4),+2*8,../../x,1 [mPa/Pa],1 [MPa/Pa]"]);
    assert_contains(&run.stderr, "1 of 5 runs failed");
    let table = folder.read("all/sweep.csv");
    ["\n\"max(1, 4)\",ok,", "\n'+2*8,ok,"].iter().for_each(|part| assert_contains(&table, part));
    assert_eq!((folder.list("").len(), folder.list("all").len()), (3, 7));
}

#[test]
fn a_sweep_that_cannot_work_is_refused_at_once() {
    let many = |key: &str| format!("{key}={}", Vec::from_iter((0..101).map(|i| i.to_string())).join(","));
    let cases: [(&[&str], &str); 6] = [
        (&["--vary", "aa=1,2"], "unknown parameter `aa`"),
        (&["--vary", "a"], "needs a key, and values"),
        (&["--vary", "a=1,,2"], "needs a key, and values"),
        (&["--vary", "a=1,1"], "listed twice"),
        (&["--vary", "a=1", "--vary", "a=2"], "varied twice"),
        (&["--vary", &many("a"), "--vary", &many("b")], "limit of 10000 runs"),
    ];
    for (arguments, cause) in cases {
        let folder = roots();
        let run = sweep(&folder, arguments);
        assert_eq!((run.status, folder.path("all").exists()), (Some(2), false));
        assert_contains(&run.stderr, cause);
    }
}
