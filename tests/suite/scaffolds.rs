//! What a newcomer starts from: `cutform new`, the guide to plugins, the Rust interface and editor support.

use std::f64::consts::PI;

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, shipped};

struct Scaffold {
    folder: Folder,
    run: Run,
}

/// Follows what `cutform new plugin` prints, and runs the case into `results`.
fn new_plugin(kind: &str, dir: &str) -> Scaffold {
    let folder = Folder::new(&[("Cargo.toml", "[workspace]")]);
    let said = folder.command(&["new", "plugin", kind, dir]).stdout;
    let case = format!("{dir}/case.ron");
    let without = folder.try_run(&case, &[]);
    assert_eq!(without.status, Some(2));
    assert_contains(&without.stderr, "--plugin LIBRARY");

    let commands = Vec::from_iter(said.lines().skip(1)).join("\n");
    let output = folder.shell(&format!("cd '{dir}'\n{commands} --out ../results"));
    assert!(!String::from_utf8_lossy(&output.stderr).contains("warning"), "{output:?}");
    assert_eq!(folder.command(&["new", "plugin", kind, dir]).status, Some(2));
    let run = folder.outcome(output);
    Scaffold { folder, run }
}

#[test]
fn a_new_geometry_runs() {
    assert_relative(new_plugin("geometry", "My shape-1").run.report("area"), 1.02 * PI, 1e-4);
}

#[test]
fn a_new_boundary_runs() {
    assert_near(new_plugin("boundary", "2").run.report("surface"), 1.0, 1e-9);
}

#[test]
fn a_new_output_runs() {
    let table = new_plugin("output", "cutform-plugin").folder.read("results/peaks.csv");
    assert_near(table.lines().nth(1).unwrap().split(',').nth(2).unwrap().parse().unwrap(), 0.25, 1e-4);
}

#[test]
fn a_new_function_runs() {
    let run = new_plugin("function", "function").run;
    assert_near(run.report("error"), 0.0, 2e-5);
    assert!(run.count("newton_iterations") <= 6);
}

#[test]
fn a_new_solver_runs() {
    assert_relative(new_plugin("solver", "solver").run.report("error"), shipped("disc", &[]).report("error"), 1e-6);
}

/// Where Rust links with `cc`, that is a C compiler too.
#[cfg(unix)]
#[test]
fn a_new_plugin_in_c_runs() {
    let Scaffold { folder, run } = new_plugin("c", "c");
    assert_relative(run.report("area"), PI / 2.0, 1e-4);
    folder.shell("cc -std=c99 -Wall -Wextra -Werror -fsyntax-only c/plugin.c");
}

#[cfg(target_os = "linux")]
#[test]
fn the_guide_to_plugins_works_as_written() {
    let guide = include_str!("../../docs/plugins.md");
    let blocks = guide.split("```sh\n").skip(1).map(|block| block.split("```").next().unwrap());
    let folder = Folder::new(&[]);
    let said = String::from_utf8(folder.shell(&blocks.collect::<String>()).stdout).unwrap();
    let areas = said.lines().filter_map(|line| line.trim().strip_prefix("area")?.trim().parse::<f64>().ok());
    let exact = [1.02 * PI, 1.125 * PI, 3.708_149];
    assert_eq!(areas.zip(exact).inspect(|&(area, exact)| assert_relative(area, exact, 2e-4)).count(), exact.len());
}

#[test]
fn a_copied_case_uses_its_copied_forms() {
    let folder = Folder::new(&[]);
    for (name, _) in cutform::SHIPPED.cases {
        assert_eq!(folder.command(&["new", "case", name, name]).status, Some(0));
        let form = folder.list(name).into_iter().find(|file| file.ends_with(".form")).unwrap();
        folder.write(&format!("{name}/{form}"), folder.read(&format!("{name}/{form}")) + "\nreport edited = nothing");
        assert_contains(&folder.command(&["check", &format!("{name}/{name}.ron")]).stderr, "unknown name `nothing`");
    }
    assert_eq!(
        folder.list("couette_fitted"),
        ["couette.ron", "couette_fitted.ron", "nsch.form", "nsch_extensions.form"]
    );
    assert_eq!(folder.command(&["new", "case", "disc", "disc"]).status, Some(2));
    assert_contains(&folder.read("disc/disc.form"), "edited");
    assert_contains(&folder.command(&["new", "case", "cuette", "a"]).stderr, "did you mean `couette`?");
}

#[test]
fn a_study_gives_what_a_run_records() {
    let settings = [("time.end", "5 us"), ("half", "4um")];
    let mut case = cutform::Case::load("slit").unwrap();
    settings.iter().for_each(|(key, value)| _ = case.set(key, value).unwrap());
    let mut study = case.start().unwrap();
    let mut speeds = vec![0.0];
    while study.step().unwrap().is_some() {
        speeds.push(study.evaluate("mean_speed").unwrap());
    }
    assert_eq!(speeds, shipped("slit", &["time.end=5us", "half=4um"]).series("mean_speed"));
    assert_eq!((study.time(), study.step().unwrap().is_none()), (5e-6, true));
    assert_relative(study.evaluate_entries("integral(n, wall)").unwrap()[1], 6e-6, 1e-12);
    for (expression, cause) in
        [("u[0]", "differs from point to point"), ("mean(u)", "has 2 entries"), ("1 +", "expected")]
    {
        assert_contains(&study.evaluate(expression).unwrap_err().to_string(), cause);
    }
}

#[test]
fn bash_completes_commands_and_flags() {
    let script = "eval \"$(cutform completions bash)\"
        COMP_WORDS=(cutform run --pl) COMP_CWORD=2; _cutform cutform --pl run; echo \"${COMPREPLY[@]}\"";
    assert_eq!(Folder::new(&[]).shell(script).stdout, b"--plugin\n");
}

#[test]
fn the_editor_grammar_knows_the_words_of_the_language() {
    let grammar: serde_json::Value =
        serde_json::from_str(include_str!("../../editors/vscode/form.tmLanguage.json")).unwrap();
    let words = |rule: &str| -> Vec<String> {
        let pattern = grammar["repository"][rule]["match"].as_str().unwrap();
        pattern.split(['(', ')']).max_by_key(|group| group.len()).unwrap().split('|').map(String::from).collect()
    };
    let quoted = |text: &str, from: &str, to: &str| -> Vec<String> {
        let (_, rest) = text.split_once(from).unwrap();
        let (stretch, _) = rest.split_once(to).unwrap();
        stretch.split('"').skip(1).step_by(2).map(String::from).collect()
    };
    let builtins = include_str!("../../core/form/src/names/builtins.rs");
    assert_eq!(words("function"), quoted(builtins, "const SCALAR_FUNCTIONS", "pub fn functions"));
    assert_eq!(words("value"), quoted(builtins, "const VALUES", "];"));
    assert_eq!(words("keyword"), quoted(include_str!("../../core/form/src/syntax/grammar.pest"), "keyword     =", "}"));
}
