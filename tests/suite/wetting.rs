//! Contact angles, and the displacement of one fluid by another.

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, shipped};

/// A drop of fluid 1 on a wall whose normal is `up`. Its circle is found from three points away from the wall.
const DROP: &str = r#"(
    form: "nsch",
    params: {
        "rho2": "rho1", "eta2": "eta1", "eps": "0.5 um", "mobility": 1e-9, "radius": "6 um",
        "up": "[-sin(20 [deg]), cos(20 [deg])]", "along": "[up[1], -up[0]]",
        "solid": "-dot(x, up)",
        "cosine": "-dot(centre, up) / R",
    },
    grid: (from: ["-14 um", "-6 um"], to: ["14 um", "14 um"], h: "0.5 um", degree: 2),
    geometry: (plugin: "level_set", inside: "solid < 0"),
    boundaries: { "wall": "wall", "left, right, top": "symmetry" },
    initial: { "phi": "tanh((radius - norm(x)) / (sqrt(2) * eps))" },
    time: (end: "100 us", step: "0.02 us", scheme: "euler", control: "newton"),
    reports: {
        "energy": "kinetic_energy + mixture_energy + integral(sigma_sf, wall)",
        "foot": "dot(integral(x * (1 + tanh(5 * phi))) / integral(1 + tanh(5 * phi)), along) * along",
        "apex": "crossing(phi, foot + eps * up, foot + 14 [um] * up)",
        "middle": "(foot + apex) / 2",
        "rise": "norm(apex - middle)",
        "R": "(norm(crossing(phi, middle, middle + 14 [um] * along) - middle)^2 + rise^2) / (2 * rise)",
        "centre": "apex - R * up",
        "angle": "acos(min(cosine, 1)) * 180 / pi",
        "laplace": "(at(p, middle) - at(p, [-12, 12] [um])) * R / sigma12",
    },
    output: (plugins: []),
)"#;

fn drop_at(angle: f64, settings: &[&str]) -> Run {
    Folder::new(&[("a.ron", DROP)]).run("a.ron", &[settings, &[&format!("contact_angle={angle}deg")]].concat())
}

/// The capillary stress keeps a spurious flow alive at rest, which moves the energy by a few millionths.
#[track_caller]
fn assert_settles(run: &Run, angle: f64) {
    assert_near(run.report("angle"), angle, 2.0);
    assert_near(run.report("laplace"), 1.0, 0.02);
    let energy = run.series("energy");
    let mixture = run.report("mixture_energy");
    assert!(energy.is_sorted_by(|a, b| *b <= a + 1e-5 * mixture), "{energy:?}");
}

#[test]
fn a_drop_on_a_tilted_wall_takes_its_angle() {
    [45.0, 90.0, 135.0].into_iter().for_each(|angle| assert_settles(&drop_at(angle, &[]), angle));
}

#[test]
fn a_drop_on_a_cylinder_takes_its_angle() {
    let cylinder = [
        "up=[0, 1]",
        "a=8um",
        "solid=a - norm(x + a * up)",
        "cosine=(R^2 + a^2 - norm(centre + a * up)^2) / (2 * R * a)",
        "grid.from.1=-10um",
        "radius=5um",
        "boundaries.bottom=symmetry",
    ];
    [45.0, 90.0, 135.0].into_iter().for_each(|angle| assert_settles(&drop_at(angle, &cylinder), angle));
}

#[test]
fn an_angle_and_a_friction_may_belong_to_a_part_or_vary_along_the_wall() {
    let short = "time=(end: \"2 us\", step: \"0.2 us\")";
    let coarse = ["grid.h=1um", "eps=1um", "alpha=1e5"];
    let height = |angle, settings: &[&str]| drop_at(angle, &[&[short], &coarse[..], settings].concat()).report("rise");
    let on_patch =
        ["parts.patch=norm(x) < 11 [um]", "boundaries.patch=(plugin: \"wall\", angle: \"60 deg\", friction: 1e-7)"];
    let plain = height(60.0, &[]);
    let slowed = height(60.0, &["alpha_dw=1e-7"]);
    assert!(slowed > 1.1 * plain);
    assert_relative(height(90.0, &on_patch), slowed, 2e-3);

    // Where there is one fluid, a varying angle moves nothing.
    let varying = ["contact_angle=90 [deg] + x[0] / 14 [um]", "initial.phi=1", "reports.speed=maximum(norm(u))", short];
    assert_near(
        Folder::new(&[("a.ron", DROP)]).run("a.ron", &[&varying[..], &coarse].concat()).report("speed"),
        0.0,
        1e-9,
    );
}

/// From `tests/bench/peers/nutils_nsch.py couette --theta 0.39269908169872414 --angle 75 --speed 5`.
#[test]
fn couette_flow_with_wetting_meets_nutils() {
    let run = shipped("couette", &["contact_angle=75deg", "speed=5", "output.plugins=[]"]);
    let nutils = [("centre_rotation", 0.098_853_8), ("contact_x", 1.043_223_8e-6), ("plate_force", 0.019_675_84)];
    nutils.into_iter().for_each(|(name, value)| assert_relative(run.report(name), value, 1e-3));
}

/// Half a slit that is 10 um wide.
const SLIT: [&str; 6] = [
    r#"geometry=(plugin: "half_space", point: [0, "5 um"], normal: [0, 1])"#,
    r#"grid=(from: [0, 0], to: ["200 um", "6 um"], h: "1 um", degree: 2)"#,
    "throat=10um",
    "output.plugins=[]",
    "reports.front=crossing(phi, [0, 2.5] [um], [200, 2.5] [um])[0]",
    "reports.total=kinetic_energy + mixture_energy + integral(sigma_sf, wall)",
];

#[test]
fn a_slit_fills_by_washburns_law_with_slip() {
    let time = r#"time=(end: 1, step: "0.1 * eps / speed", control: "newton")"#;
    let run = shipped(
        "imbibition",
        &[&SLIT[..], &["form=displacement", time, "pressure=0", "stop=front > 180 [um]"]].concat(),
    );
    let width = 1e-5;
    let length = 2e-4;
    let friction = 1e-3 / 0.8e-6;
    let suction = 2.0 * 0.0728 * 50f64.to_radians().cos() / width;
    let [water, air] = [1e-3, 1.813e-5].map(|eta| 12.0 * eta / (width * width) / (1.0 + 6.0 * eta / friction / width));
    let t = run.series("t");
    let x = run.series("front");
    let first = x.iter().position(|&x| x > 1e-4).unwrap();
    let last = x.len() - 1;
    let washburn = |x: f64| (water * x * x / 2.0 + air * (length * x - x * x / 2.0)) / suction;
    assert_relative(t[last] - t[first], washburn(x[last]) - washburn(x[first]), 0.05);
    assert_relative(run.report("capillary_pressure"), suction, 0.1);
    assert!(run.series("total").is_sorted_by(|a, b| a >= b));
}

#[test]
fn a_flow_rate_fills_at_that_rate_and_the_run_stops_at_breakthrough() {
    let folder = Folder::new(&[]);
    let settings = [&SLIT[..4], &["grid.to.0=40um", "flow_rate=1e-6"]].concat();
    let run = folder.run("drainage", &settings);
    assert_contains(&run.stdout, "since outlet_phase > 0");
    let t = run.series("t");
    let saturation = run.series("saturation");
    let outlet = run.series("outlet_phase");
    let [early, late] = [t.len() / 3, 2 * t.len() / 3];
    assert_relative((saturation[early] - saturation[late]) * 2e-10 / (t[late] - t[early]), 1e-6, 0.05);
    assert!(outlet[t.len() - 1] > 0.0 && outlet[t.len() - 2] <= 0.0 && run.count("stopped") == 1);
    assert_relative(run.report("capillary_number"), 1.813e-5 * 0.2 / 0.0728, 0.01);

    assert_eq!(folder.run("drainage", &[&settings[..], &["--resume"]].concat()).series("t"), t);
    let further = folder.run("drainage", &[&settings[..], &["--resume", "stop=pore_volumes > 1"]].concat());
    assert!(further.series("t").len() > t.len());
}

#[test]
fn water_that_the_air_passes_by_is_trapped() {
    let run = shipped("drainage", &["output.plugins=[]", "grid.h=5um", "ca=1e-2"]);
    let trapped = run.series("trapped_saturation");
    let saturation = run.series("saturation");
    assert!(trapped[0] == 0.0 && run.report("trapped_saturation") > 0.02 && run.report("capillary_pressure") > 0.0);
    assert!(trapped.iter().zip(&saturation).all(|(trapped, all)| trapped < all));
    assert_relative(run.series("interface_length")[0], 96e-6, 0.25);
}
