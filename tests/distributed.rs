//! Runs under `mpirun`: `cargo test --release --features mpi --test distributed`. The flags are Open MPI's.

#[allow(dead_code)]
#[path = "suite/harness.rs"]
mod harness;

use std::process::{Command, Stdio};
use std::time::Duration;

use harness::*;

const LATTICE: [&str; 4] = ["grid.h=2um", "eps=2um", "time.step=0.0625us", "time.scheme=bdf2"];

fn mpirun(folder: &Folder) -> Command {
    let mut command = Command::new("timeout");
    command.args(["300", "mpirun", "--oversubscribe"]).current_dir(folder.path(""));
    command.envs(
        ["OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "OMPI_MCA_mpi_yield_when_idle"]
            .map(|name| (name, "1")),
    );
    command
}

fn program(ranks: &str, case: &str, settings: &[&str]) -> Vec<String> {
    ["-n", ranks, env!("CARGO_BIN_EXE_cutform")]
        .into_iter()
        .chain(arguments(case, settings))
        .map(String::from)
        .collect()
}

fn try_on(ranks: &str, folder: &Folder, case: &str, settings: &[&str]) -> Run {
    folder.outcome(mpirun(folder).args(program(ranks, case, settings)).output().unwrap())
}

#[track_caller]
fn on(ranks: &str, folder: &Folder, case: &str, settings: &[&str]) -> Run {
    let run = try_on(ranks, folder, case, settings);
    assert!(run.status == Some(0) && run.summary["status"] == "ok", "{case} on {ranks}:\n{}", run.stderr);
    run
}

#[test]
fn reports_agree_on_one_two_and_four_ranks() {
    let lattice = [&LATTICE[..], &["time.end=0.5us"]].concat();
    let cases: [(&str, &[&str], &[&str]); 4] = [
        ("couette", &[], &["centre_rotation", "contact_x", "plate_force"]),
        ("lattice", &lattice, &["momentum_x", "mixture_energy"]),
        ("lattice_adaptive", &[&lattice[..], &["grid.h=1um", "eps=1um", "refine.coarser=1"]].concat(), &["momentum_x"]),
        ("sphere_array", &["grid.h=side / 16"], &["drag_factor"]),
    ];
    for (case, settings, reports) in cases {
        let alone = shipped(case, settings);
        for ranks in ["1", "2", "4"] {
            let run = on(ranks, &Folder::new(&[]), case, settings);
            reports.iter().for_each(|name| assert_relative(run.report(name), alone.report(name), 1e-6));
            assert_eq!(run.stdout.matches("finished in").count(), 1);
        }
    }
}

#[test]
fn petsc_takes_its_options() {
    let folder = Folder::new(&[]);
    let coarse = "grid.h=side / 16";
    let drag = shipped("sphere_array", &[coarse]).report("drag_factor");
    let split = "--petsc=-pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type upper \
        -pc_fieldsplit_schur_precondition selfp -fieldsplit_u_pc_type lu -fieldsplit_p_pc_type jacobi \
        -fieldsplit_p_ksp_type preonly -ksp_view";
    for (options, shown) in [("--petsc=-ksp_view", "type: asm"), (split, "fieldsplit_p_")] {
        let run = on("2", &folder, "sphere_array", &[coarse, "solver.method=multigrid", options]);
        assert_relative(run.report("drag_factor"), drag, 1e-6);
        assert_contains(&run.stdout, shown);
    }
    assert_contains(&on("2", &folder, "disc", &["--petsc=-ksp_tpye cg"]).stderr, "PETSc did not use -ksp_tpye");
    let failed = try_on("2", &folder, "disc", &["--petsc=-pc_type none_such"]);
    assert_eq!((failed.status, failed.stderr.matches("none_such").count()), (Some(1), 1), "{}", failed.stderr);
}

#[test]
fn the_pieces_of_a_frame_have_the_cells_of_the_whole() {
    let whole = Folder::new(&[]);
    let pieces = Folder::new(&[]);
    whole.run("disc", &[]);
    on("3", &pieces, "disc", &[]);
    let cells = |file: String| {
        file.split("NumberOfCells=\"").nth(1).unwrap().split('"').next().unwrap().parse::<usize>().unwrap()
    };
    let joined = pieces.read("results/fields_0000.pvtu");
    let names = [0, 1, 2].map(|rank| format!("fields_0000_{rank}.vtu"));
    names.iter().for_each(|name| assert_contains(&joined, name));
    let sum: usize = names.iter().map(|name| cells(pieces.read(&format!("results/{name}")))).sum();
    assert_eq!(sum, cells(whole.read("results/fields_0000.vtu")));
    assert_contains(&pieces.read("results/fields.pvd"), "fields_0000.pvtu");
    assert!(pieces.list("results").contains(&"u_0000.png".into()));
}

#[test]
fn an_error_on_one_rank_ends_all_with_one_message() {
    let folder = Folder::new(&[]);
    let split = |other: &[&str]| {
        folder.outcome(
            mpirun(&folder)
                .args(program("2", "disc", &[]))
                .arg(":")
                .args(program("1", other[0], &other[1..]))
                .output()
                .unwrap(),
        )
    };
    for (run, part) in [
        (split(&["missing.ron"]), "on rank 2"),
        (split(&["disc", "grid.h=0.3"]), "the same problem"),
        (try_on("3", &folder, "disc", &["source=sqrt(x[0] + x[1] + 1.3)"]), "not finite"),
        (try_on("3", &folder, "disc", &["grid.h=-1"]), "grid.h"),
    ] {
        assert!(matches!(run.status, Some(1 | 2)), "{run:?}");
        assert_eq!(run.stderr.matches("error: ").count(), 1, "{}", run.stderr);
        assert_contains(&run.stderr, part);
    }
}

#[test]
fn a_killed_rank_loses_only_the_last_steps_and_the_run_resumes_on_other_ranks() {
    let folder = Folder::new(&[]);
    let settings = [&LATTICE[..], &["time.end=2us", "checkpoint.every=2"]].concat();
    // The last rank writes down its process, and then becomes the command.
    let mut victim = program("1", "lattice", &settings);
    victim.splice(2..2, ["sh", "-c", "echo $$ > victim; exec \"$0\" \"$@\""].map(String::from));
    let mut command = mpirun(&folder);
    command.args(program("2", "lattice", &settings)).arg(":").args(victim).stdout(Stdio::null()).stderr(Stdio::null());
    let mut running = command.spawn().unwrap();
    while folder.read("results/series.csv").lines().count() < 7 {
        assert!(running.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    folder.shell("kill -9 $(cat victim)");
    assert!(!running.wait().unwrap().success());

    let resumed = on("2", &folder, "lattice", &[&settings[..], &["--resume"]].concat());
    let unbroken = shipped("lattice", &settings);
    assert_contains(&resumed.stdout, "resuming from the checkpoint after step");
    assert_eq!(resumed.series("t"), unbroken.series("t"));
    assert_relative(resumed.report("momentum_x"), unbroken.report("momentum_x"), 1e-5);
    let further = folder.run("lattice", &[&settings[..], &["time.end=2.25us", "--resume"]].concat());
    assert_contains(&further.stdout, "at t = 2e-6 s");
}
