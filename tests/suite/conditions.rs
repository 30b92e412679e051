//! The shipped boundary conditions against exact solutions, which the splines hold unless a rate is measured.

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, project, shipped};

/// Hides `k` and `h`, has two fields, and writes the second equation with the other sign.
const HEAT: &str = "field T [K] test w
field c test z
param k = 3 [W/m/K]
param h = 7 [W/m^2/K]
on domain { k * dot(grad(T), grad(w)) + div(k * grad(exact)) * w - dot(grad(c), grad(z)) - (c - 1) * z / 1 [m^2] }
import \"ghost.form\"";

fn heat(boundaries: &str, settings: &[&str]) -> Run {
    let sections = format!(
        r#"params: {{ "exact": "300 [K] + (x[0]^2 - x[0] * x[1]) * 20 [K/m^2]" }},
        grid: (from: [0, 0], to: [1, 1], h: 0.125, degree: 2),
        geometry: (plugin: "outside", shapes: [(plugin: "disc", centre: [0.5, 0.45], radius: 0.22)]),
        boundaries: {{ {boundaries} }},
        reports: {{ "error": "sqrt(mean((T - exact)^2))", "c": "mean(c)", "perimeter": "integral(1, wall)" }},
        output: (plugins: [])"#
    );
    let folder = project(HEAT, &sections);
    let ghost = "on ghost { 0.01 * h^(2*k - 1) * (3 [W/m/K] * jump(dn(T, k)) * jump(dn(w, k)) - jump(dn(c, k)) * jump(dn(z, k))) }";
    folder.write("ghost.form", ghost);
    folder.try_run("a.ron", settings)
}

fn prescribed(method: &str) -> String {
    format!(r#"(plugin: "prescribed", field: "T", value: "exact", method: "{method}")"#)
}

#[test]
fn value_flux_and_robin_are_exact() {
    let flux = r#"(plugin: "flux", field: "T", value: "k * dn(exact)")"#;
    let robin = r#"(plugin: "robin", field: "T", transfer: "h", ambient: "exact + k * dn(exact) / h")"#;
    let both = r#"(plugin: "robin", field: "T", transfer: "h", ambient: "exact", flux: "k * dn(exact)")"#;
    for wall in [&prescribed("symmetric"), &prescribed("nonsymmetric"), flux, robin, both] {
        let run =
            heat(&format!(r#""wall": {wall}, "left, top": {}, "right, bottom": {wall}"#, prescribed("strong")), &[]);
        assert_near(run.report("error"), 0.0, 1e-7);
    }
}

#[test]
fn nitsches_method_converges_at_the_optimal_rate() {
    for (method, penalty) in [("symmetric", "100"), ("nonsymmetric", "100"), ("nonsymmetric", "1")] {
        let error = |h: &str| {
            let wall = prescribed(method).replace(')', &format!(", penalty: {penalty})"));
            let exact = "exact=sin(4 * x[0] / 1 [m]) * exp(x[1] / 1 [m]) * 1 [K]";
            heat(&format!(r#""wall, left, right, bottom, top": {wall}"#), &[h, exact]).report("error")
        };
        let rate = (error("grid.h=1/16") / error("grid.h=1/64")).log2() / 2.0;
        assert!(rate > 2.8, "{method}, {penalty}: {rate}");
    }
}

#[test]
fn conditions_on_two_fields_combine_and_follow_the_sign_of_the_form() {
    let wall = format!(r#""wall": [{}, (plugin: "flux", field: "c", value: 2)]"#, prescribed("symmetric"));
    let run = heat(
        &format!(r#"{wall}, "left, right, bottom, top": {}"#, prescribed("strong")),
        &["reports.area=integral(1)"],
    );
    assert_near(run.report("error"), 0.0, 1e-7);
    assert_relative((run.report("c") - 1.0) * run.report("area"), 2.0 * run.report("perimeter"), 1e-9);
}

#[test]
fn a_nonlinear_flux_is_found_from_the_form() {
    let form = "field u test v\nlet exact = 1 + x[0] * x[1]\nfn law(a) = (1 + a^2 + dot(grad(a), grad(a))) * grad(a)
        on domain { dot(law(u), grad(v)) + div(law(exact)) * v }\nreport error = maximum(abs(u - exact))";
    let sections = r#"grid: (from: [0, 0], to: [1, 1], h: 0.25, degree: 2), initial: { "u": 1 },
        boundaries: { "left, right, bottom, top": (plugin: "prescribed", value: "exact") }"#;
    assert_near(project(form, sections).run("a.ron", &["grid.quadrature=11"]).report("error"), 0.0, 1e-10);
}

/// The flow rate of `channel` over that with no slip.
fn ratio(settings: &[&str]) -> f64 {
    shipped("channel", &[settings, &["output.plugins=[]"]].concat()).report("ratio")
}

#[test]
fn one_channel_runs_under_each_wall_law() {
    let laws = [
        (&["no_slip"][..], 1.0),
        (&["free_slip"], 4.0),
        (&["symmetry"], 4.0),
        (&["navier_slip", "length=5um"], 2.0),
        (&["navier_slip", "length=0"], 1.0),
        (&["navier_slip", "length=1nm"], 1.0 + 3.0 / 10_001.0),
        (&["generalized_navier_slip", "friction=eta / 5 [um]"], 2.0),
        // The wall adds a shear flow, whose mean is half its speed at the wall.
        (&["no_slip", "velocity=[6 * scale / gap, 0]"], 4.0),
        (&["navier_slip", "length=5um", "velocity=[6 * scale / gap, 0]"], 4.0),
        (&["generalized_navier_slip", "friction=0", "stress=[2 * eta * scale / gap^2, 7]"], 5.0),
    ];
    for ((law, exact), method) in laws.iter().flat_map(|law| ["symmetric", "nonsymmetric", "strong"].map(|m| (law, m)))
    {
        let (side, other) = if method == "strong" { ("bottom", "wall") } else { ("wall", "bottom") };
        let options = law[1..].iter().map(|option| option.to_string()).chain([format!("method={method}")]);
        let mut settings = vec![format!("boundaries.{side}={}", law[0]), format!("boundaries.{other}=no_slip")];
        settings.extend(options.map(|option| format!("boundaries.{side}.{option}")));
        assert_relative(ratio(&Vec::from_iter(settings.iter().map(String::as_str))), *exact, 1e-9);
    }
}

#[test]
fn a_negative_slip_length_draws_a_warning() {
    let run = |length| shipped("channel", &["boundaries.wall=[navier_slip]", length, "output.plugins=[]"]).stderr;
    assert_contains(&run("boundaries.wall.0.length=-1um"), "`navier_slip` has a negative `length`");
    assert_eq!(run("boundaries.wall.0.length=1um"), "");
}

#[test]
fn a_turning_wall_drives_the_flow_between_two_circles() {
    let case = r#"(form: "slit", grid: (from: [-1.05, -1.05], to: [1.05, 1.05], h: 0.07, depth: 4),
        params: { "turn": "[-x[1], x[0]] / 1 [s]", "exact": "(1 [m^2] / dot(x, x) - 1) / 3 * turn" },
        geometry: (plugin: "difference", shapes: [(plugin: "disc", radius: 1), (plugin: "disc", radius: 0.5, name: "rotor")]),
        boundaries: { "wall": "no_slip", "rotor": (plugin: "no_slip", velocity: "turn") },
        reports: { "error": "maximum(norm(u - exact))", "slip": "maximum(norm(u - turn))" }, output: (plugins: []))"#;
    let folder = Folder::new(&[("a.ron", case)]);
    assert_near(folder.run("a.ron", &[]).report("error"), 0.0, 1e-4);
    for length in ["0", "1e-12", "1e-3"] {
        let law = format!(r#"boundaries.rotor=(plugin: "navier_slip", length: {length}, velocity: "turn")"#);
        let exact = format!("exact=(1 [m^2] / dot(x, x) - 1) / (3 + 16 * {length}) * turn");
        assert_near(folder.run("a.ron", &[&law, &exact]).report("error"), 0.0, 1e-4);
    }
    // Without friction outside, all turns as one body, but for the kinks between the octree's straight pieces.
    assert_near(folder.run("a.ron", &["boundaries.wall=free_slip"]).report("slip"), 0.0, 1e-10);
    let [coarse, fine] = ["grid.depth=4", "grid.depth=6"]
        .map(|depth| folder.run("a.ron", &["boundaries.wall=free_slip", "grid.cut=octree", depth]).report("slip"));
    assert!(fine < 5e-4 && fine < coarse / 14.0, "{coarse}, {fine}");
}

/// A channel of unit gap and length 2, cut out of a larger box.
fn duct(left: &str, right: &str, settings: &[&str]) -> Run {
    let case = format!(
        r#"(form: "slit", params: {{ "eta": 1, "rho": 8, "y": "x[1] / 1 [m]", "exact": "[6 * y * (1 - y), 0] [m/s]" }},
        grid: (from: [0, -0.3], to: [2, 1.2], h: 0.25, degree: 2),
        geometry: (plugin: "level_set", inside: "0 < y < 1"),
        boundaries: {{ "wall": "no_slip", "left": {left}, "right": {right} }},
        reports: {{ "error": "maximum(norm(u - exact))", "inlet": "mean(p, left)", "outlet": "mean(p, right)",
            "flow": "integral(u[0], right)" }}, output: (plugins: []))"#
    );
    Folder::new(&[("a.ron", &case)]).run("a.ron", settings)
}

#[test]
fn inlets_and_outlets_keep_poiseuilles_flow() {
    let traction = r#"(plugin: "traction", value: "[-5, 6 - 12 * y] [Pa]")"#.to_owned();
    for method in ["symmetric", "nonsymmetric", "strong"] {
        let with = |options: &str| format!(r#"(plugin: {options}, method: "{method}")"#);
        let inlets = [r#""inflow", velocity: "exact""#, r#""flow_rate", rate: "1 m^2/s""#, r#""pressure", value: 29"#];
        for inlet in inlets.iter().chain([&r#""flow_rate", rate: 1, profile: "17 * exact[0]""#]) {
            for outlet in [&with(r#""pressure", value: "5 Pa""#), &traction] {
                let run = duct(&with(inlet), outlet, &[]);
                assert_near(run.report("error"), 0.0, 1e-8);
                assert_near(run.report("inlet"), 29.0, 1e-7);
            }
        }
    }
}

#[test]
fn a_flow_rate_is_met_in_time_and_with_any_profile() {
    let inlet = r#"(plugin: "flow_rate", rate: "t * 1 [m^2/s^2]", profile: "1 + sin(5 * y)")"#;
    let run = duct(inlet, r#""outflow""#, &["time=(end: 0.3, step: 0.1)"]);
    assert_eq!(
        run.series("flow").iter().zip(run.series("t")).inspect(|(flow, t)| assert_near(**flow, *t, 1e-7)).count(),
        4
    );
}

#[test]
fn backflow_enters_with_bernoullis_pressure() {
    let outflow = r#"(plugin: "outflow", pressure: 3)"#;
    for (speed, level) in [(2.0, 3.0), (-2.0, 3.0 - 8.0 / 2.0 * 4.0)] {
        let exact = format!("exact=[{speed}, 0] [m/s]");
        let run = duct(r#"(plugin: "inflow", velocity: "exact")"#, outflow, &["boundaries.wall=free_slip", &exact]);
        assert_near(run.report("error"), 0.0, 1e-9);
        assert_near(run.report("outlet"), level, 1e-8);
    }
}

#[test]
fn a_slip_law_and_a_wetting_law_give_the_contact_angle() {
    // Between plates 2a apart, the meniscus at rest is an arc, across which the pressure jumps by sigma cos(angle) / a.
    let case = r#"(form: "nsch", params: { "a": "4 um", "eps": "0.4 um", "rho2": "rho1", "eta2": "eta1", "contact_angle": "60 deg" },
        grid: (from: ["-8 um", 0], to: ["8 um", "4.5 um"], h: "0.185 um"),
        geometry: (plugin: "half_space", point: [0, "a"], normal: [0, 1]),
        boundaries: { "bottom, left, right": "symmetry" }, initial: { "phi": "tanh(-x[0] / (sqrt(2) * eps))" },
        time: (end: "20 ms", step: ["0.1 us", "1 us", "10 us", "0.1 ms", "1 ms", "10 ms"], scheme: "euler", control: "halving"),
        reports: { "cosine": "-2 * mean(mu) * a / sigma12", "speed": "maximum(norm(u))" }, output: (plugins: []))"#;
    let folder = Folder::new(&[("a.ron", case)]);
    let slips = [
        "\"no_slip\"",
        "\"free_slip\"",
        r#"(plugin: "navier_slip", length: "1 um")"#,
        r#"(plugin: "generalized_navier_slip", friction: "alpha")"#,
    ];
    for wall in slips.map(|slip| format!("[{slip}, \"wetting\"]")).iter().chain([&"wall".into()]) {
        let run = folder.run("a.ron", &[&format!("boundaries.wall={wall}")]);
        assert_relative(run.report("cosine"), 0.5, 1e-3);
        // Against a capillary speed of 73 m/s.
        assert_near(run.report("speed"), 0.0, 0.02);
    }
}

#[test]
fn the_shipped_conditions_drive_the_two_phase_model_as_its_own_do() {
    let case = |boundaries: &str| {
        let run = project(
            "import nsch",
            &format!(
                r#"params: {{ "contact_angle": "70 deg", "alpha_dw": 1e-9, "eps": "1 um", "plug": "[2, 0] [m/s]" }},
                grid: (from: [0, 0], to: ["16 um", "5 um"], h: "0.5 um"), geometry: (plugin: "half_space", point: [0, "4.2 um"], normal: [0, 1]),
                boundaries: {{ "bottom": "symmetry", {boundaries} }}, initial: {{ "phi": "tanh((6 [um] - x[0]) / (sqrt(2) * eps))" }},
                time: (end: "1 us", step: "0.1 us"), reports: {{ "water": "integral(1 + phi)", "inlet": "mean(p, left)" }}, output: (plugins: [])"#
            ),
        )
        .run("a.ron", &[]);
        ["water", "inlet", "kinetic_energy", "mixture_energy"].map(|name| run.report(name))
    };
    let in_form = case(r#""wall": "wall", "left": (plugin: "inflow", velocity: "plug"), "right": "outflow""#);
    let shipped = case(
        r#""wall": [(plugin: "generalized_navier_slip", friction: "alpha"), "wetting"], "right": (plugin: "traction", value: 0),
        "left": [(plugin: "flow_rate", rate: "plug[0] * 4.2 [um]", profile: 1, method: "strong"),
            (plugin: "prescribed", field: "phi", value: 1, method: "strong")]"#,
    );
    in_form.iter().zip(shipped).for_each(|(in_form, shipped)| assert_relative(shipped, *in_form, 5e-3));
}

#[test]
fn conditions_that_conflict_are_refused() {
    let refused = |run: Run| {
        assert_eq!(run.status, Some(2), "{}", run.stderr);
        assert_contains(&run.stderr, "conflict");
    };
    for pair in [
        ["no_slip", "free_slip"],
        ["no_slip", "pressure"],
        ["pressure", "outflow"],
        ["sticky", "sticky"],
        ["mirror", "no_slip"],
    ] {
        refused(Folder::new(&[]).try_run("channel", &[&format!("boundaries.bottom={pair:?}")]));
    }
    refused(Folder::new(&[]).try_run("couette", &[r#"boundaries.wall=["wall", "wetting"]"#]));
    refused(heat(&format!(r#""left": [{}, (plugin: "flux", field: "T", value: 0)]"#, prescribed("strong")), &[]));

    let form = "import disc\ncondition heated(by) { on boundary { -by * v } }\nreport level = mean(u)";
    let sections = r#"grid: (from: [0], to: [1], h: 0.5), boundaries: { "left": [(plugin: "heated", by: 6), (plugin: "robin", transfer: 2)] }"#;
    assert_near(project(form, sections).run("a.ron", &[]).report("level"), 3.0, 1e-12);
    refused(project(form, sections).try_run("a.ron", &["boundaries.left.1=prescribed"]));
}

#[test]
fn parts_of_a_wall_are_selected_by_name_or_by_expression() {
    let case = r#"(form: "slit", params: { "eta": 1, "y": "x[1] / 1 [m]" }, grid: (from: [-0.1, -0.3], to: [2.2, 1.2], h: 0.25, degree: 2),
        geometry: (plugin: "polygon", vertices: [[0, 0], [2, 0], [2, 1], [0, 1]], edges: ["floor", "wall", "wall", "inlet"]),
        parts: { "outlet": "n[0] > 0.9", "patch": "x[0] > 0.777 and y > 0.5 and x[0] < 1.5" },
        boundaries: { "wall": "no_slip", "inlet": (plugin: "flow_rate", rate: 1), "outlet": "pressure" },
        reports: { "drop": "mean(p, inlet)", "patch": "integral(1, patch)", "floor": "integral(1, floor)", "all": "integral(1, wall)" },
        time: (end: 1e12, step: 5e11), output: (plugins: []))"#;
    let folder = Folder::new(&[("a.ron", case)]);
    let run = folder.run("a.ron", &["rho=0"]);
    [("drop", 24.0), ("patch", 0.723), ("floor", 2.0), ("all", 6.0)]
        .iter()
        .for_each(|&(name, exact)| assert_near(run.report(name), exact, 1e-8));
    let moved = folder.try_run("a.ron", &["rho=0", "parts.patch=x[0] > 0.78 and y > 0.5 and x[0] < 1.5", "--resume"]);
    assert_contains(&moved.stderr, "the parts of the wall have changed");
    assert_contains(&folder.run("a.ron", &["rho=0", "time.end=2e12", "--resume"]).stdout, "resuming");
}

#[test]
fn a_condition_that_does_not_fit_says_why() {
    let error = |case: &str, setting: &str| Folder::new(&[]).try_run(case, &[setting]).stderr;
    let errors = [
        heat(r#""wall": (plugin: "flux", value: 1)"#, &[]).stderr,
        heat(r#""wall": (plugin: "flux", field: "T", value: "5 W")"#, &[]).stderr,
        error("disc", "boundaries.wall=no_slip"),
        error("channel", "boundaries.wall=navier_slip"),
        error("channel", "boundaries.wall=[\"no_slip\", \"pressure\"]"),
        error("channel", "boundaries.wall.velocity=1 m/s"),
        error("channel", "boundaries.wall.method=strong"),
        error("channel", "boundaries.wall=(plugin: \"prescribed\", field: \"p\")"),
        error("channel", "boundaries.wall=disc"),
        error("channel", "parts.top=x[0] > 0"),
        error("channel", "parts.a=u[0] > 0"),
    ];
    insta::assert_snapshot!(errors.join("\n"));
}
