//! The text of each error. After a deliberate change, read the difference and accept it with `INSTA_UPDATE=always`.

use crate::harness::{Folder, Run, assert_contains};

#[track_caller]
fn message(title: &str, run: &Run) -> String {
    assert!(run.status == Some(2) && run.stderr.contains("help: "), "{title}\n{}{}", run.stdout, run.stderr);
    format!("──── {title}\n{}\n", run.stderr)
}

fn of_forms(prelude: &str, forms: &[&str]) -> String {
    let check = |form: &&str| {
        message(form, &Folder::new(&[("a.form", &format!("{prelude}{form}\n"))]).command(&["check", "a.form"]))
    };
    forms.iter().map(check).collect()
}

#[test]
fn syntax() {
    let messages = of_forms(
        "",
        &[
            "feild u test v",
            "field u",
            "field u: vectr test v",
            "field u [m/sec] test v",
            "param a = (1 + 2",
            "param a = [1, 2)",
            "param a = 1)",
            "param a = 1 +",
            "param a = 2 x",
            "param a = 2 (1 + 3)",
            "param a = 1;",
            "param a = 1e999",
            "let on = 1",
            "// a comment",
            "let a = 1 < 2 && 2 < 3",
            "let a = x.y",
            "on domain { }",
            "let a 1",
            "import \"missing.form\"",
            "import \"a.form\"",
            "warn h > 1 \"large\"",
            "warn if h > 1",
            "warn if h > 1 \"it is {h\"",
            "warn if h \"large\"",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn prefixes_hooks_and_conditions() {
    let messages = of_forms(
        "field u test v\nfield c: global test d\non domain { u * v + c * d }\n",
        &[
            "let a = sin(2pi * x[0])",
            "import poisson",
            "import poisson as other param other.sorce = 1",
            "import poisson as other let a = source",
            "let a.b = 1",
            "private param a = 1",
            "replace let a = 1",
            "optional param a = 1",
            "optional param level let a = defined(levl)",
            "include poisson",
            "part of poisson",
            "on global { u * d }",
            "on global { c * v }",
            "on domain { variation(integral(u^2)) }",
            "let a = curl(I)",
            "let a = cross([1, 2], [1, 2, 3])",
            "let a = identity(0)",
            "condition a { apply b } condition b { apply a }",
            "condition a { apply b } condition b(size) { }",
            "condition a { replace param speed = 1 }",
            "condition a { if x[0] > 0 { } }",
            "condition a { apply b } condition b(field w: vector) { }",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn names() {
    let messages = of_forms(
        "field u test v\non domain { u * v }\n",
        &[
            "param speed = 1 let a = sped",
            "let a = y",
            "let a = sin",
            "let a = log(2)",
            "let a = u(2)",
            "let a = sin(1, 2)",
            "param a = 1 + a",
            "let a = b let b = a",
            "fn f(a) = f(a) let b = f(1)",
            "fn f(a, a) = 1",
            "fn f(a) = a let b = f",
            "fn f(a) = a + typo",
            "param u = 1",
            "let a = 1 let a = 2",
            "field w test z",
            "gauge w",
            "on domian { u * v }",
            "on wall, boundary { u * v }",
            "report t = 1",
            "param a = 1 / 0",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn shapes_and_linearity() {
    let messages = of_forms(
        "field u test v\non domain { u * v }\n",
        &[
            "on domain { u * v - 1 }",
            "on domain { u }",
            "on domain { v * v }",
            "on domain { sin(v) }",
            "on domain { u / v }",
            "on domain { v^2 }",
            "on domain { (u + grad(u)) * v }",
            "on domain { grad(v) }",
            "on domain { grad(u) * grad(v) }",
            "on domain { dot(u, grad(v)) }",
            "on domain { inner(I, grad(v)) }",
            "on domain { div(u) * v }",
            "let a = x[3]",
            "let a = u[0]",
            "let a = x[u]",
            "let a = tr(x)",
            "let a = x^2",
            "let a = if(u, 1, 2)",
            "let a = (u < 1) * 2",
            "let a = [1, x]",
            "param a: vector = 1",
            "fn f(a) = a + x let b = f(1)",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn places() {
    let messages = of_forms(
        "field u test v\non domain { u * v }\n",
        &[
            "on domain { dn(u) * v }",
            "on wall { jump(u) * v }",
            "on skeleton { dn(u, k) * v }",
            "on domain { mean(u) * v }",
            "on domain { dt(dt(u)) * v }",
            "on wall { dn(u, 0.5) * v }",
            "report a = u",
            "report a = integral(v)",
            "report a = minimum(u, 1)",
            "report a = at(u, 1)",
            "fix u^2 = 1",
            "fix u = u",
            "fix dn(u) = 0",
            "fix u = 0 on domain",
            "let a = diff(u, 2)",
            "let a = diff(u, u^2)",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn units() {
    let messages = of_forms(
        "field u [K] test v\non domain { dt(u) * v }\n",
        &[
            "on domain { u * v + dot(grad(u), grad(v)) }",
            "on wall { dt(u) * v }",
            "let a = u + 1",
            "let a = exp(u)",
            "let a = u^x[0]",
            "let a = if(x[0] < t, 1, 0)",
            "param a [m] = 1 [s]",
            "let a = u [m]",
            "fix u = 1 [m]",
        ],
    );
    insta::assert_snapshot!(messages);
}

#[test]
fn settings() {
    let settings = [
        "hlaf=1",
        "grid.hh=1",
        "gird.h=1",
        "speed",
        "grid.h=5Pa",
        "half=5Pa",
        "eta=1m",
        "grid.h=1umm",
        "grid.h=-1",
        "grid.h=1",
        "grid.h=x[0]",
        "grid.h=h",
        "grid.h=[1, 2, 3]",
        "grid.h.x=1",
        "grid.degree=6",
        "grid.continuity=2",
        "grid.from=0",
        "grid.to=[0, 0]",
        "grid.to=[1]",
        "grid.periodic=z",
        "grid=None",
        "force=1",
        "stress=1",
        "u=1",
        "form=nsh",
        "fields.q.degree=1",
        "geometry.plugin=levelset",
        "geometry.insde=1",
        "geometry.inside=None",
        "geometry.inside=x[1] - half",
        "geometry.inside=x[1] < -half",
        "geometry.inside=sqrt(1 - x[1] / half) > 0",
        "geometry.inside=x[1] < half * t / 1 [s]",
        "geometry=None",
        "boundaries.wal=sticky",
        "boundaries.wall=stiky",
        "boundaries.wall.slip=1",
        "boundaries.wall=(plugn: \"sticky\")",
        "boundaries.wall=mirror",
        "boundaries.left=sticky",
        "boundaries.bottom=[\"mirror\", \"mirror\"]",
        "initial.w=0",
        "initial.p=1 m",
        "initial.p=u[0]",
        "initial.p=ln(x[0] / half - 1)",
        "time.scheme=bdf3",
        "time.control=adaptive",
        "time.end=None",
        "time.end=1e9",
        "time=1",
        "reports.far=at(p, [1, 1])",
        "output.plugins=vtk",
        "output.plugins=(plugin: \"png\", size: 1)",
    ];
    let folder = Folder::new(&[]);
    let messages = settings.map(|setting| message(setting, &folder.try_run("slit", &[setting]))).concat();
    insta::assert_snapshot!(messages);
    assert!(!folder.path("results").exists());
}

#[test]
fn cases() {
    let grid = "grid: (from: [0], to: [1], h: 0.5)";
    let cases = [
        String::new(),
        "(form: \"disc\" grid: ())".into(),
        "(form: \"disc\", grid: (h: 5 um))".into(),
        "(form: \"disc\", form: \"slit\")".into(),
        "(base: \"a.ron\")".into(),
        format!("(form: \"disc\", {grid}, params: {{ \"sorce\": 1 }})"),
        format!("(form: \"disc\", {grid}, params: {{ \"source\": \"2 * source\" }})"),
        format!("(form: \"disc\", {grid}, params: {{ \"source\": inf }})"),
        format!("(form: [\"disc\", \"slit\"], {grid})"),
        format!("(form: \"nsch\", {grid}, boundaries: {{ \"left\": \"inflow\" }})"),
        format!("(form: \"disc\", {grid}, geometry: (plugin: \"level_set\", inside: \"x[0] < 1\"))"),
    ];
    let check = |case: String| message(&case, &Folder::new(&[("a.ron", &case)]).command(&["check", "a.ron"]));
    let commands: [&[&str]; 3] = [&["run", "coutte"], &["run", "disc.form"], &["run", "disc", "--threads", "9999"]];
    let commands = commands.map(|command| message(&command.join(" "), &Folder::new(&[]).command(command)));
    let messages = cases.map(check).concat() + &commands.concat();
    insta::assert_snapshot!(messages);
}

#[test]
fn input_past_a_limit_is_refused() {
    let lines = |line: &dyn Fn(usize) -> String, count| (1..=count).map(line).collect::<String>();
    let forms = [
        (format!("let a = {}1{}", "(".repeat(100_000), ")".repeat(100_000)), "limit of 64"),
        (format!("let a = {}1", "-".repeat(100_000)), "limit of 256"),
        (format!("let a = {}1", "2^".repeat(100_000)), "limit of 256"),
        (format!("let a = x{}", "[0]".repeat(100_000)), "limit of 256"),
        (lines(&|i| format!("let a{i} = a{} + 1\n", i + 1), 10_000), "limit of 256"),
        (
            lines(&|i| format!("fn f{i}(a) = f{0}(a) + f{0}(2 * a)\n", i - 1), 60) + "fn f0(a) = a let b = f60(x[0])",
            "limit of 500000",
        ),
        (
            lines(&|i| format!("fn f{i}(a) = f{0}(f{0}(a))\n", i - 1), 60) + "fn f0(a) = sin(a) let b = f60(x[0])",
            "limit of 500000",
        ),
        (lines(&|i| format!("let a{i} = div(grad(tan(a{})))\n", i - 1), 60) + "let a0 = norm(x)", "limit of 5000000"),
        (lines(&|i| format!("let a{i} = [a{0}, a{0}]\n", i - 1), 60) + "let a0 = 1", "limit of 4096"),
        (lines(&|i| format!("field u{i} test v{i}\n"), 200), "limit of 128"),
        (" ".repeat(2 << 20), "limit of 1048576 bytes"),
    ];
    for (form, limit) in forms {
        let run = Folder::new(&[("a.form", &form)]).command(&["check", "a.form"]);
        assert!(message(limit, &run).len() < 4000, "the message floods the screen");
        assert_contains(&run.stderr, limit);
    }
    let run = Folder::new(&[("a.ron", &"[".repeat(100_000))]).command(&["check", "a.ron"]);
    assert_contains(&message("RON", &run), "at most 128 deep");
}

#[test]
fn a_grid_too_large_for_memory_is_refused_with_the_estimate() {
    for size in ["grid.h=0.625nm", "grid.h=1e-60"] {
        assert_contains(&message(size, &Folder::new(&[]).try_run("couette", &[size])), "TB of memory");
    }
}
