//! Plugin libraries: what crosses the C interface, and what happens when a plugin goes wrong.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::PathBuf;
use std::sync::LazyLock;

use crate::fixture;
use crate::harness::{Folder, Run, arguments, assert_contains, assert_near, assert_relative, project};

cutform_plugin::register!(fixture::ECHO);

/// `fixture.rs`, built as a library in the project that `cutform new plugin` writes.
static LIBRARY: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Folder::new(&[]);
    let name = format!("{DLL_PREFIX}fixture{DLL_SUFFIX}");
    folder.command(&["new", "plugin", "output", "fixture"]);
    folder.write("fixture/src/lib.rs", include_str!("fixture.rs"));
    folder.shell("cd fixture && cargo build --offline");
    let kept = PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join(&name);
    std::fs::copy(folder.path("fixture/target/debug").join(name), &kept).unwrap();
    kept
});

fn loaded(folder: &Folder, settings: &[&str]) -> Run {
    folder.command(&[&arguments("a.ron", settings)[..], &["--plugin", LIBRARY.to_str().unwrap()]].concat())
}

#[track_caller]
fn assert_fails(run: &Run, status: i32, parts: &[&str]) {
    assert_eq!(run.status, Some(status), "{}", run.stderr);
    parts.iter().for_each(|part| assert_contains(&run.stderr, part));
    assert!(run.stderr.contains("help: ") && !run.stderr.contains("RUST_BACKTRACE"), "{}", run.stderr);
}

const HEAT: &str = "field u test v\nparam f = 1\non domain { (dt(u) + u^3 - f) * v + dot(grad(u), grad(v)) }";

fn heat() -> Folder {
    let sections = r#"grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 2), time: (end: 4, step: 1),
        checkpoint: (every: 1), reports: { "level": "mean(u)" }, output: (plugins: [])"#;
    project(HEAT, sections)
}

#[test]
fn an_output_is_shown_the_same_through_the_interface() {
    let folder = heat();
    let settings = [
        "output.plugins=[echo]",
        "geometry=(plugin: \"disc\", radius: 0.8)",
        "output.draw.a \"b\", µ=outer(grad(u), x)",
        "output.lines.across=(from: [0, 0], to: [1, 1], points: 4)",
        "reports.none=crossing(u + 1, [0, 0], [0.5, 0])",
    ];
    let mut case = cutform::Case::load(folder.path("a.ron")).unwrap();
    for (key, value) in settings.map(|setting| setting.split_once('=').unwrap()) {
        case.set(key, value).unwrap();
    }
    case.run(folder.path("linked")).unwrap();
    assert_eq!(loaded(&folder, &settings).status, Some(0));
    assert_contains(&folder.read("linked/echo.txt"), "distances: [0.0, 0.47");
    for file in ["echo.txt", "echo-end.txt"] {
        assert!(folder.read(&format!("linked/{file}")) == folder.read(&format!("results/{file}")), "{file}");
    }
}

#[test]
fn shapes_cross_the_interface_both_ways_with_their_corners_and_parts() {
    let triangle =
        r#"(plugin: "polygon", vertices: [[0.1, 0.1], [0.9, 0.1], [0.1, 0.7]], edges: ["foot", "wall", "wall"])"#;
    let geometry = format!("geometry=(plugin: \"mirrored\", name: \"rest\", shape: {triangle})");
    let reports = ["reports.area=integral(1)", "reports.foot=integral(-n[0], foot)", "reports.all=integral(1, wall)"];
    let run = loaded(&heat(), &[&reports[..], &[&geometry]].concat());
    [("area", 0.24), ("foot", 0.8), ("all", 2.4)]
        .iter()
        .for_each(|&(name, exact)| assert_near(run.report(name), exact, 1e-12));
}

#[test]
fn a_shape_reads_its_file_and_brings_its_grid_through_the_interface() {
    let folder = heat();
    folder.write("width.txt", "0.3");
    let strip = r#"geometry=(plugin: "strip", file: "width.txt")"#;
    let run = loaded(&folder, &[strip, "grid=(degree: 1)", "reports.length=integral(1) / strip_width"]);
    assert_near(run.report("length"), 2.0, 1e-12);
    assert_eq!(run.count("unknowns"), 9 * 3);
    assert_contains(&run.stdout, "a strip");
    assert_contains(&run.stderr, "only a strip");
}

#[test]
fn a_function_is_differentiated_like_its_formula() {
    let solve = |law: &str| {
        let source = format!("f=3 - {law} + grad({law})[0] * grad(u)[1]");
        loaded(&heat(), &[&source, "time=None", &format!("reports.curved=mean(div(grad({law})))")])
    };
    let plugin = solve("wave(u, x[0] + u * x[1])");
    let formula = solve("(exp(u) * sin(x[0] + u * x[1]))");
    ["level", "curved"].iter().for_each(|name| assert_relative(plugin.report(name), formula.report(name), 1e-10));
    assert_eq!(plugin.count("newton_iterations"), formula.count("newton_iterations"));

    let refused = |source: &str, cause: &str| assert_fails(&loaded(&heat(), &[source]), 2, &[cause]);
    refused("f=div(grad(wave(u, 1)))", "the plugin `wave` gives derivatives up to order 2, and order 3 is needed");
    refused("f=wave(u, 1 [s])", "this argument of the plugin `wave` must be in m");
    refused("f=wave(u)", "`wave` takes 2 arguments");
}

#[test]
fn a_function_may_fail_where_its_result_is_not_used() {
    let guarded = |function: &str| {
        loaded(&heat(), &[&format!("functions.g={function}"), "f=if(x[0] < 0.5, g(x[0], 1), 1)"]).report("level")
    };
    assert_eq!(guarded("(plugin: \"wave\", fail: \"panic\", after: 0.5)"), guarded("wave"));
}

#[test]
fn an_inexact_solver_is_iterated_on() {
    let run = loaded(&heat(), &["solver.linear=jacobi", "f=x[0]"]);
    assert_relative(run.report("level"), heat().run("a.ron", &["f=x[0]"]).report("level"), 1e-6);
    let hopeless = loaded(&heat(), &["solver.linear=jacobi", "f=x[0]", "grid.h=0.004", "time=None", "initial.u=1"]);
    assert_fails(&hopeless, 1, &["the plugin `jacobi` failed: iterating on its solutions does not solve"]);
}

#[test]
fn a_plugin_that_fails_at_the_start_is_named() {
    for (fail, cause) in [("panic", "it panicked at src/lib.rs"), ("error", "as asked"), ("nan", "it gave NaN")] {
        let disc = "(plugin: \"disc\", radius: 0.8)";
        let inner = format!("(plugin: \"mirrored\", fail: \"{fail}\", after: 0.5, shape: {disc})");
        let run = loaded(&heat(), &[&format!("geometry=(plugin: \"union\", shapes: [{disc}, {inner}])")]);
        assert_fails(&run, 2, &[&format!("the plugin `mirrored` failed: {cause}")]);

        let function = format!("functions.g=(plugin: \"wave\", fail: \"{fail}\", after: 0.5)");
        for (user, status) in [
            ("geometry=(plugin: \"level_set\", inside: \"g(x[0], 1) < 2\")", 2),
            ("grid.depth=g(1, 1)", 2),
            ("initial.u=g(x[0], 1)", 2),
            ("reports.a=g(1, 1)", 1),
            ("reports.a=at(g(x[0], 1), [0.7, 0.5])", 1),
            ("reports.a=mean(u - mean(g(x[0], 1)))", 1),
            ("output=(draw: {\"a\": \"g(x[0], 1)\"})", 1),
        ] {
            assert_fails(
                &loaded(&heat(), &[&function, user]),
                status,
                &[&format!("the plugin `wave` failed: {cause}")],
            );
        }
    }
    let boundary = |option: &str| loaded(&heat(), &["boundaries.left=verbatim", &format!("boundaries.left.{option}")]);
    assert_fails(&boundary("fail=panic"), 2, &["the plugin `verbatim` failed: it panicked"]);
    assert_fails(&boundary("text=condition a { on boundary { w * v } }"), 2, &["the plugin `verbatim`:1", "`w`"]);
    assert_fails(&boundary("text=let a = 1"), 2, &["the plugin `verbatim` did not give one `condition`"]);
    assert_fails(&boundary("fial=panic"), 2, &["the plugin `verbatim`", "did you mean `fail`?"]);
    assert_fails(&boundary("fail=panik"), 2, &["the plugin `verbatim`", "did you mean `panic`?"]);
    assert_fails(&boundary("after=1 m"), 2, &["the plugin `verbatim`", "must be a pure number"]);
}

#[test]
fn the_last_checkpoint_survives_a_plugin_that_fails_later() {
    let whole = heat().run("a.ron", &[]).series("level");
    for fail in ["panic", "error", "nan"] {
        let plugin = |name: &str, after| format!("(plugin: \"{name}\", fail: \"{fail}\", after: {after})");
        let solver = ("jacobi", format!("solver.linear={}", plugin("jacobi", 7.0)));
        let output = ("echo", format!("output.plugins=[{}]", plugin("echo", 2.5)));
        for (name, setting) in [solver].into_iter().chain((fail != "nan").then_some(output)) {
            let folder = heat();
            assert_fails(
                &loaded(&folder, &[&setting]),
                1,
                &[&format!("the plugin `{name}` failed"), "holds a checkpoint"],
            );
            let resumed = folder.run("a.ron", &["--resume"]);
            assert_contains(&resumed.stdout, "resuming from the checkpoint");
            assert_eq!(resumed.series("level").len(), whole.len());
            assert_relative(resumed.report("level"), whole[4], 1e-6);
        }

        let folder = heat();
        let function = format!("functions.g={}", plugin("wave", 2.5));
        let run = loaded(&folder, &[&function, "f=1 + g(t, x[0]) - g(t, x[0] + 2 * pi)"]);
        assert_fails(&run, 1, &["step 3", "the plugin `wave` failed", "holds a checkpoint after step 2"]);
        assert_relative(
            heat().run("a.ron", &[&format!("start.from={}", folder.path("results").display())]).series("level")[0],
            whole[2],
            1e-9,
        );
    }
}

#[test]
fn a_loaded_output_resumes_with_what_it_saved_and_a_changed_function_is_refused() {
    let whole = heat();
    let broken = heat();
    let settings = ["output.plugins=[echo]", "output.every=1", "functions.g=wave", "f=g(0, 1)"];
    loaded(&whole, &settings);
    loaded(&broken, &[&settings[..], &["time.end=2"]].concat());
    assert_fails(
        &loaded(&broken, &[&settings[..], &["functions.g.after=3", "--resume"]].concat()),
        2,
        &["cannot resume"],
    );
    loaded(&broken, &[&settings[..], &["--resume"]].concat());
    let [whole, broken] = [whole, broken].map(|folder| folder.read("results/echo.txt"));
    assert_contains(&broken, "\n5 Step { number: 4");
    assert!(whole.lines().skip(1).eq(broken.lines().skip(1)));
}

#[test]
fn an_output_cannot_write_outside_its_folder_or_over_a_checkpoint() {
    for name in ["../escape.txt", "sub/a.txt", ".cutform", "checkpoint.bin", "Resolved.RON", "a.resolved.form"] {
        let folder = heat();
        let run = loaded(&folder, &[&format!("output.plugins=[(plugin: \"echo\", file: \"{name}\")]")]);
        assert_fails(&run, 1, &[&format!("the plugin `echo` failed: `{name}` is")]);
        assert_eq!(folder.list("."), ["a.form", "a.ron", "results"]);
    }
}

#[test]
fn a_library_that_cannot_be_used_is_refused_by_name() {
    let folder = heat();
    let bytes = std::fs::read(&*LIBRARY).unwrap();
    folder.write("copy.so", &bytes);
    folder.write("half.so", &bytes[..bytes.len() / 50]);
    let build = |name: &str, body: &str| {
        folder.write("a.rs", body);
        folder.shell(&format!("rustc --crate-type cdylib --edition 2021 -C prefer-dynamic=no a.rs -o {name}"));
    };
    build("other.so", "#[no_mangle] pub extern \"C\" fn other() {}");
    build("newer.so", "#[no_mangle] pub extern \"C\" fn cutform_library() -> &'static u32 { &77 }");
    for (file, cause) in [
        ("missing.so", "No such file"),
        (".", "it is not a file"),
        ("a.ron", "it is not a shared library"),
        ("half.so", "cut short"),
        ("other.so", "it is not a cutform plugin"),
        ("newer.so", "version 77 of the plugin ABI, and this cutform has version 1"),
    ] {
        let run = folder.command(&["run", "a.ron", "--plugin", file]);
        assert_fails(&run, 2, &[&format!("the plugin library `{file}`"), cause]);
    }
    assert_fails(&loaded(&folder, &["--plugin=copy.so"]), 2, &["a plugin named `mirrored` is already in", "copy.so"]);
    assert_eq!(loaded(&folder, &[&format!("--plugin={}", LIBRARY.display())]).status, Some(0));
}

#[cfg(target_os = "linux")]
#[test]
fn a_library_with_an_undefined_symbol_is_refused_before_it_is_called() {
    let folder = heat();
    folder.write("a.c", "void *forgotten(void);\nvoid *cutform_library(void) { return forgotten(); }\n");
    folder.shell("cc -shared -fPIC -Wl,-z,lazy a.c -o lazy.so");
    let run = folder.command(&["run", "a.ron", "--plugin", "lazy.so"]);
    assert_fails(&run, 2, &["the plugin library `lazy.so`", "the undefined symbol `forgotten`", "link the plugin"]);
}

#[test]
fn an_output_that_fails_between_checkpoints_costs_no_step() {
    let folder = heat();
    let whole = heat().run("a.ron", &[]).series("level");
    let run =
        loaded(&folder, &["checkpoint.every=100", r#"output.plugins=[(plugin: "echo", fail: "error", after: 2.5)]"#]);
    assert_fails(&run, 1, &["the plugin `echo` failed", "holds a checkpoint after step 3"]);
    assert_eq!(folder.run("a.ron", &["--resume"]).series("level"), whole);
}

#[test]
fn only_the_command_line_and_the_environment_load_code() {
    let folder = heat();
    let name = format!("{DLL_PREFIX}wave{DLL_SUFFIX}");
    folder.write(&name, std::fs::read(&*LIBRARY).unwrap());
    let run = |path: &str, setting: &str| {
        folder
            .outcome(folder.program(&arguments("a.ron", &[setting])).env("CUTFORM_PLUGIN_PATH", path).output().unwrap())
    };
    for setting in ["f=wave(1, 1)", "functions.g=wave", &format!("geometry=./{name}"), "output.plugins=[echo]"] {
        assert_fails(&run(":", setting), 2, &["unknown", "--plugin LIBRARY"]);
    }
    assert_eq!(run(".", "f=wave(1, 1)").status, Some(0));
    assert_contains(&run(&format!("gone:{name}"), "f=wave(1, 1)").stderr, "warning: cannot read `gone`");
}

#[test]
fn the_list_of_plugins_comes_from_their_descriptions() {
    let list = |arguments: &[&str]| heat().command(&[&["plugins"], arguments].concat());
    insta::assert_snapshot!(list(&[]).stdout);
    let wave = list(&["wave", "--plugin", LIBRARY.to_str().unwrap()]).stdout;
    ["wave([any], [m]) gives [1]", "one of no, panic, error, nan; default no"]
        .iter()
        .for_each(|part| assert_contains(&wave, part));
    assert_fails(&list(&["polygone"]), 2, &["did you mean `polygon`?"]);
}

#[test]
fn verify_finds_a_wrong_derivative_and_its_block() {
    let form = "field a test p\nfield b test q\non domain { (a + softplus(b)) * p + (b - a - 1) * q }";
    let folder = project(form, "grid: (from: [0], to: [1], h: 0.25)");
    folder.command(&["new", "plugin", "function", "soft"]);
    let verify = |source: &str| {
        folder.write("soft/src/lib.rs", source);
        folder.shell("cd soft && cargo build --offline");
        folder.command(&["verify", "a.ron", "--plugin", &format!("soft/target/debug/{DLL_PREFIX}soft{DLL_SUFFIX}")])
    };
    let source = folder.read("soft/src/lib.rs");
    assert_eq!(verify(&source).status, Some(0));
    let wrong = verify(&source.replace("[1] => slope(),", "[1] => 1.001 * slope(),"));
    assert_fails(&wrong, 1, &["the derivative of the equation of `a` by `b` is off by 1e-3"]);
    assert!(!wrong.stderr.contains("note:"));
}
