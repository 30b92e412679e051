//! Prefixes, private and replaced names, hooks, and conditions that build on others.

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, project, solve};

const LINE: &str = "grid: (from: [0], to: [1], h: 0.125, degree: 2), output: (plugins: [])";
const SQUARE: &str = "grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 2), output: (plugins: [])";

/// Runs `a.form` on a line, beside `base.form`.
fn with_base(base: &str, form: &str, settings: &[&str]) -> Run {
    let folder = project(form, LINE);
    folder.write("base.form", base);
    folder.try_run("a.ron", settings)
}

#[test]
fn any_two_shipped_forms_can_be_coupled() {
    let folder = Folder::new(&[]);
    let names = Vec::from_iter(cutform::SHIPPED.forms.iter().map(|(name, _)| *name));
    for (index, first) in names.iter().enumerate() {
        for second in &names[index..] {
            folder.write("a.form", format!("import {first}\nimport {second} as other"));
            let form = cutform::SHIPPED.form_at(&folder.path("a.form")).unwrap();
            if let Err(error) = cutform_sim::check_form(&form, cutform::SHIPPED) {
                panic!("{first} with {second}: {error}");
            }
        }
    }
}

#[test]
fn one_form_twice_gives_a_decay_chain() {
    let form = "import transport as parent\nimport transport as daughter
        param daughter.source = parent.decay * parent.c
        param daughter.decay = 1 [1/s]";
    let sections = format!(
        r#"{LINE}, params: {{ "parent.decay": 2 }}, initial: {{ "parent.c": 1 }},
        time: (end: 1, step: 0.005, scheme: "bdf2"), reports: {{ "a": "mean(parent.c)", "b": "mean(daughter.c)" }}"#
    );
    // Bateman's solution.
    let check = |settings: &[&str], start: f64, rate: f64| {
        let run = solve(form, &sections, settings);
        assert_relative(run.report("a"), start * (-rate).exp(), 1e-3);
        assert_relative(run.report("b"), start * rate / (1.0 - rate) * ((-rate).exp() - (-1f64).exp()), 1e-3);
        assert_eq!(run.stderr, "");
    };
    check(&[], 1.0, 2.0);
    check(&["parent.decay=3", "initial.parent.c=5", "fields.daughter.c.degree=1"], 5.0, 3.0);
    check(&["params.parent.decay=0.5"], 1.0, 0.5);

    let refusal = |setting| project(form, &sections).try_run("a.ron", &[setting]).stderr;
    assert_contains(&refusal("parent.decai=1"), "did you mean `parent.decay`?");
    assert_contains(&refusal("parent.decay=1m"), "`parent.decay` must be in 1/s");
    assert_contains(&refusal("reports.a=mean(c)"), "did you mean one of `daughter.c`, `parent.c`?");
}

#[test]
fn a_form_under_a_prefix_solves_as_it_does_alone() {
    let sections = |p: &str| {
        format!(
            r#"grid: (from: [0, 0], to: ["8 um", "4 um"], h: "1 um", degree: 2), output: (plugins: []),
            params: {{ "{p}eps": "1 um", "{p}contact_angle": "70 deg" }},
            initial: {{ "{p}phi": "tanh((4 [um] - x[0]) / {p}eps)" }}, time: (end: "0.2 us", step: "0.1 us"),
            boundaries: {{
                "left": (plugin: "{p}inflow", velocity: [1, 0]), "right": "pressure",
                "top": "{p}wall", "bottom": [(plugin: "generalized_navier_slip", friction: 100), "{p}wetting"],
            }}"#
        )
    };
    let alone = solve("import nsch", &sections(""), &[]);
    let prefixed = solve("import nsch as two", &sections("two."), &[]);
    for report in ["kinetic_energy", "mixture_energy"] {
        assert_relative(prefixed.report(&format!("two.{report}")), alone.report(report), 1e-12);
    }
}

#[test]
fn prefixes_nest_and_a_run_under_one_resumes() {
    let folder = project("import \"pair.form\" as cell", &format!("{LINE}, time: (end: 1, step: 1)"));
    folder.write("pair.form", "import \"base.form\" as a\nimport \"base.form\" as b\nparam b.rate = 10 * a.rate");
    folder.write("base.form", "field u test v\nparam rate = 1\non domain { (dt(u) - rate) * v }\nreport m = mean(u)");
    assert_near(folder.run("a.ron", &["cell.a.rate=2"]).report("cell.b.m"), 20.0, 1e-9);
    assert_near(folder.run("a.ron", &["cell.a.rate=2", "time.end=2", "--resume"]).report("cell.b.m"), 40.0, 1e-9);
}

#[test]
fn a_private_name_belongs_to_its_form() {
    let base = "field u test v\nprivate let g = 2\nprivate fn f(a) = g * a\non domain { (u - f(3)) * v }";
    let run = with_base(base, "import base\nlet g = 7\nfn f() = g\nreport m = mean(u) + f()", &[]);
    assert_near(run.report("m"), 13.0, 1e-9);
    assert_eq!(run.stderr, "");
    assert_contains(&with_base(base, "import base\nreport m = g", &[]).stderr, "`g` is private to");
    assert_contains(&with_base(base, "import base", &["g=1"]).stderr, "unknown parameter `g`");
}

#[test]
fn a_replacement_can_say_that_it_is_meant() {
    let base = "field u test v\nlet g = u^3\nterm load on domain { -v }\non domain { (u + g) * v }\nreport m = mean(u)";
    let run = |form: &str| with_base(base, &format!("import base\n{form}"), &[]);
    assert_contains(&run("let g = 3\nreport twice = 2 * g").stderr, "write `replace let`");
    let meant = run("replace let g = 3\nreport twice = 2 * g\nreplace term load on domain { -10 * v }");
    assert_near(meant.report("m"), 7.0, 1e-9);
    assert_eq!(meant.stderr, "");
    assert_contains(&run("replace let G = 3").stderr, "did you mean `g`?");
    assert_contains(&run("replace term laod on domain { v }").stderr, "did you mean `load`?");
    assert_contains(&run("term load on domain { v }").stderr, "write `replace term`");
}

/// −u″ = 0 on a line.
const ROD: &str = "field u test v\nparam gain = 1\nlet heat = 2 * gain\nfn twice(a) = 2 * a * heat
    on domain { dot(grad(u), grad(v)) }\nfix u = 0 on left\nreport end = at(u, [1])
    condition heated(share = 1) { term inflow on boundary { -share * twice(1) * v } }";

#[test]
fn a_condition_replaces_a_parameter_for_itself_only() {
    let form = "import base\nreport outside = heat
        condition boosted(by) { replace param gain = by * gain  apply heated(share = 0.5) }";
    let run = with_base(ROD, form, &[r#"boundaries.right=[(plugin: "boosted", by: 10), "heated"]"#, "gain=3"]);
    assert_near(run.report("end"), 60.0 + 12.0, 1e-9);
    assert_near(run.report("outside"), 6.0, 0.0);
}

#[test]
fn conditions_build_on_each_other() {
    let end = |form: &str| with_base(ROD, form, &["boundaries.right=heated"]).report("end");
    assert_near(
        end("import base\nreplace condition heated() { apply heated(share = 2) on boundary { -v } }"),
        9.0,
        1e-9,
    );
    assert_near(end("import base\nreplace term inflow on boundary { -7 * share * v }"), 7.0, 1e-9);
    let prefixed = "import base as rod\nparam share = 0\nreplace term rod.inflow on boundary { -7 * share * rod.v }";
    assert_near(with_base(ROD, prefixed, &["boundaries.right=rod.heated"]).report("rod.end"), 7.0, 1e-9);

    let form = "import base\nimport conditions as shipped
        condition end(kind: held | cooled, method: strong | symmetric) {
            if kind == held { apply shipped.prescribed(value = 5, method = method) }
            else { apply shipped.robin(transfer = 3, ambient = 4) }
        }";
    let run = |options: &str| with_base(ROD, form, &[&format!("boundaries.right=(plugin: \"end\", {options})")]);
    assert_near(run("").report("end"), 5.0, 1e-9);
    assert_near(run("method: \"symmetric\"").report("end"), 5.0, 1e-9);
    assert_near(run("kind: \"cooled\"").report("end"), 3.0, 1e-9);
    assert_contains(&run("kind: \"coled\"").stderr, "did you mean `cooled`?");
}

#[test]
fn the_file_of_conditions_has_the_options_that_the_plugins_list() {
    let folder = Folder::new(&[]);
    let explained = folder.command(&["explain", "conditions.form"]).stdout;
    let plugins = cutform_plugin::registered().into_iter().map(|entry| entry.plugin);
    let conditions = Vec::from_iter(plugins.filter(|plugin| plugin.kind.name() == "boundary"));
    assert!(conditions.len() >= 13);
    for plugin in conditions {
        let option = |option: &cutform_plugin::OptionSpec| match option.default {
            Some(default) => format!("{} = {default}", option.name),
            None => option.name.to_owned(),
        };
        let options = Vec::from_iter(plugin.options.iter().map(option));
        assert_contains(&explained, &format!("{}({})", plugin.name, options.join(", ")));
    }
}

#[test]
fn a_hook_is_used_and_a_misspelt_one_draws_a_warning() {
    // In a channel between mirrors, a pressure p drives the speed p / friction.
    let sections = format!(
        r#"{SQUARE}, params: {{ "eta": 1 }}, reports: {{ "speed": "mean(u[0])" }},
        boundaries: {{ "left": (plugin: "pressure", value: 6), "right": "pressure", "bottom, top": "symmetry" }}"#
    );
    let form = |hook: &str| {
        format!("import stokes\non domain {{ 1 [Pa*s/m^2] * dot(u, v) }}\nlet {hook} = 1 [Pa*s/m] * dot(u, v)")
    };
    let right = solve(&form("open_terms"), &sections, &[]);
    assert_near(right.report("speed"), 2.0, 1e-9);
    assert_eq!(right.stderr, "");
    let misspelt = solve(&form("open_term"), &sections, &[]);
    assert_near(misspelt.report("speed"), 6.0, 1e-9);
    assert_contains(&misspelt.stderr, "did you mean `open_terms`?");
    let leaked = project(&form("open_terms"), &sections).try_run("a.ron", &["reports.a=mean(wall_stress)"]);
    assert_contains(&leaked.stderr, "unknown name `wall_stress`");
}

#[test]
fn a_hook_or_a_parameter_that_lacks_its_prefix_draws_a_warning() {
    let sections = format!(
        r#"{SQUARE}, params: {{ "f.eta": 1 }}, reports: {{ "speed": "mean(f.u[0])" }},
        boundaries: {{ "left": (plugin: "pressure", value: 6), "right": "pressure", "bottom, top": "symmetry" }}"#
    );
    let run = |line: &str, settings: &[&str]| {
        solve(&format!("import stokes as f\non domain {{ 1 [Pa*s/m^2] * dot(f.u, f.v) }}\n{line}"), &sections, settings)
    };
    let terms = "1 [Pa*s/m] * dot(f.u, f.v)";
    for right in [run(&format!("let f.open_terms = {terms}"), &[]), run("", &[&format!("f.open_terms={terms}")])] {
        assert_near(right.report("speed"), 2.0, 1e-9);
        assert_eq!(right.stderr, "");
    }
    for name in ["let open_terms", "let open_term", "param f.open_term"] {
        assert_contains(&run(&format!("{name} = {terms}"), &[]).stderr, "did you mean `f.open_terms`?");
    }
    let unprefixed = solve("import poisson as a\nparam source = 2\nfix a.u = 0 on left", LINE, &[]);
    assert_contains(&unprefixed.stderr, "did you mean `a.source`?");

    // A shipped condition that a form applies, beside those that the case does.
    let mixed = "import conditions as shipped\ncondition exit { apply shipped.pressure() }";
    assert_near(run(mixed, &["boundaries.right=exit"]).report("speed"), 6.0, 1e-9);
    let plain = format!("import stokes\non domain {{ 1 [Pa*s/m^2] * dot(u, v) }}\n{mixed}");
    assert_near(solve(&plain, &sections.replace("f.", ""), &["boundaries.right=exit"]).report("speed"), 6.0, 1e-9);
}

#[test]
fn a_shipped_condition_does_not_pass_for_that_of_a_form_under_a_prefix() {
    let base = "import poisson\ncondition prescribed(value = 0) { fix u = value + 1 }\nreport m = mean(u)";
    assert_near(with_base(base, "import base as a", &["boundaries.left=a.prescribed"]).report("a.m"), 1.0, 1e-12);
    assert_contains(
        &with_base(base, "import base as a", &["boundaries.left=prescribed"]).stderr,
        "write `a.prescribed`",
    );
}

#[test]
fn electrical_units_do_not_swallow_temperatures_or_parameters() {
    let folder = project("field u test v\nparam a = 0\non domain { (u - a) * v }\nreport m = mean(u)", LINE);
    for value in ["25°C", "77 °F", "25 [deg C]", "25 [degC]", "1 W/m/°C"] {
        assert_contains(&folder.try_run("a.ron", &[&format!("a={value}")]).stderr, "temperatures are in kelvin");
    }
    assert_contains(&folder.run("a.ron", &["S=5", "reports.s=S", "a=2 S"]).stderr, "`S` is read as a unit");
}

#[test]
fn an_optional_parameter_and_a_hook_may_be_left_out() {
    let form = "field u test v\noptional param level [m]\nhook extra = 1
        on domain { (u - if(defined(level), level, -1) - extra) * v }\nreport m = mean(u)";
    assert_near(solve(form, LINE, &[]).report("m"), 0.0, 1e-12);
    assert_near(solve(form, LINE, &["level=0"]).report("m"), 1.0, 1e-12);
    assert_near(solve(form, LINE, &["level=50cm", "extra=2"]).report("m"), 2.5, 1e-12);
    assert_contains(&project(form, LINE).try_run("a.ron", &["level=1s"]).stderr, "`level` must be in m");
}

#[test]
fn a_global_field_is_a_number_with_an_equation_of_its_own() {
    let form = "field u [K] test v\nfield total: global [K*m] test d\nfield clock: global [s] test e
        on domain { (u - x[0] * 1 [K/m]) * v - u * d }
        on global { total * d + (dt(clock) - 2) * e }
        report sum = total  report rate = dt(clock)  report there = at(u, [clock * 1 [m/s]])
        warn if total > 4 [K*m] \"it is {total}\"";
    let settings = ["grid.to=[3]", "time=(end: 5, step: 0.5)", "stop=clock > 1.9"];
    let run = solve(form, LINE, &settings);
    assert_near(run.report("sum"), 4.5, 1e-9);
    assert_near(run.report("rate"), 2.0, 1e-9);
    assert_near(run.report("there"), 2.0, 1e-9);
    assert_contains(&run.stderr, "it is 4.5");
}

#[test]
fn the_time_step_is_that_of_the_series() {
    // Backward Euler adds the square of each step to u.
    let form = "field u test v\non domain { (dt(u) - time_step) * v }
        report m = mean(u)  report step = 1 / time_step  report weight = dt_weight";
    let run = solve(form, LINE, &["time=(end: 1, step: [0.1, 0.2, 0.7], scheme: \"euler\")"]);
    let steps = Vec::from_iter(run.series("t").windows(2).map(|pair| pair[1] - pair[0]));
    assert_near(run.report("m"), steps.iter().map(|step| step * step).sum(), 1e-12);
    assert_eq!(run.series("step")[0], 0.0);
    for name in ["step", "weight"] {
        steps.iter().zip(&run.series(name)[1..]).for_each(|(step, &rate)| assert_relative(rate, 1.0 / step, 1e-12));
    }
    let steady = "field u test v\non domain { (u + u / time_step + dt_weight - 1) * v }\nreport m = mean(u)";
    assert_near(solve(steady, LINE, &[]).report("m"), 1.0, 1e-12);
}

#[test]
fn the_variation_of_an_energy_is_its_weak_form() {
    // u″ = u, with u(0) = 1 and u′(1) = 0.
    let form = "field u [K] test v\nfix u = 1 [K] on left
        on domain { variation(dot(grad(u), grad(u)) + u^2 / 1 [m^2]) }\nreport end = at(u, [1] [m])";
    assert_relative(solve(form, LINE, &[]).report("end"), 1.0 / 1f64.cosh(), 1e-5);
}

#[test]
fn new_words_remain_names() {
    let form = "field term test hook\nparam private = 1\nparam as = 2 param time_step = 3 let apply = 4 let replace = 5
        fn curl(a) = a  fn clamp(a) = a  let optional = private let part = as let include = time_step
        on domain { (term - curl(optional + part + include) - clamp(apply + replace)) * hook }\nreport of = mean(term)";
    assert_near(solve(form, LINE, &[]).report("of"), 15.0, 1e-12);
}

/// The checkpoints hold forms that wrote a wall's angle, and a given pressure, with other terms. The energies are
/// those of their unbroken runs.
#[test]
fn a_run_of_the_released_two_phase_forms_resumes() {
    let runs = [
        (&include_bytes!("../checkpoints/rearranged/angle.bin")[..], "form=nsch", 3.4972840746563216e-9),
        (&include_bytes!("../checkpoints/rearranged/pressure.bin")[..], "form=displacement", 9.047816915218519e-9),
    ];
    for (checkpoint, form, energy) in runs {
        let folder = Folder::new(&[("a.ron", include_str!("../checkpoints/rearranged/case.ron"))]);
        let driven = [r#"boundaries.left=[(plugin: "pressure", value: "inlet_pressure"), "supply"]"#, "pressure=1e4"];
        let settings = [&[form, "--resume"][..], if form == "form=nsch" { &[] } else { &driven }].concat();
        folder.write("results/checkpoint.bin", checkpoint);
        let changed = folder.try_run("a.ron", &[&settings[..], &["boundaries.top.angle=61deg"]].concat());
        assert_contains(&changed.stderr, "cannot resume");
        let run = folder.run("a.ron", &settings);
        assert_contains(&run.stdout, "after step 1");
        assert_relative(run.report("kinetic_energy"), energy, 1e-7);
    }
}
