//! `imbibition` and `drainage` against the laws of capillarity, on grids of three or four cells to a throat.

use crate::harness::{Folder, Run, Scan, assert_contains, assert_near, assert_relative, column, solve};

const QUIET: &str = "output.plugins=[]";
const COARSE: &str = "grid.h=6.667um";
const OVERSHOOT: &str = "reports.top=maximum(abs(phi))";
const OIL: [&str; 3] = ["rho2=850", "eta2=5e-3", "sigma12=0.03"];

fn picture([width, height]: [usize; 2], is_pore: impl Fn(f64, f64) -> bool) -> Scan {
    Scan::new([width, height, 1], |[x, y, _]| u8::from(is_pore(x, y)))
}

/// It is 20 um wide.
fn slit(length: usize) -> Scan {
    picture([length, 28], |_, y| (4.0..24.0).contains(&y))
}

/// Between two discs with a radius of 20 um, whose centres are 60 um apart.
pub fn throat() -> Scan {
    picture([140, 60], |x, y| (x - 70.0).hypot(y.min(60.0 - y)) > 20.0)
}

pub fn entry_pressure_of_throat(degrees: f64) -> f64 {
    let (sine, cosine) = degrees.to_radians().sin_cos();
    0.0728 / ((900.0 - 400.0 * sine * sine).sqrt() - 20.0 * cosine) * 1e6
}

fn most(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().fold(f64::MIN, |most, value| if value <= most { most } else { value })
}

#[test]
fn a_slit_fills_by_washburns_law_without_slip() {
    for (fluid, eta, sigma, degrees) in
        [(&OIL[..], 5e-3, 0.03, 20.0), (&OIL, 5e-3, 0.03, 80.0), (&[], 1.813e-5, 0.0728, 50.0)]
    {
        let angle = format!("contact_angle={degrees}deg");
        let run = slit(300)
            .run("imbibition", &[fluid, &[COARSE, QUIET, "pressure=0", "stop=saturation > 0.8", &angle]].concat());
        let suction = sigma * f64::to_radians(degrees).cos() * 20e-6 / 6.0;
        let time = |x: f64| (1e-3 * x * x / 2.0 + eta * (300e-6 * x - x * x / 2.0)) / suction;
        let [start, end] = [run.series("saturation")[0], run.report("saturation")].map(|share| time(300e-6 * share));
        assert_relative(run.summary["time"].as_f64().unwrap(), end - start, 0.08);
    }
}

#[test]
fn a_throat_opens_at_its_entry_pressure_and_the_volumes_balance() {
    for (ca, degrees) in [("ca=1e-7", 50.0), ("ca=1e-5", 15.0)] {
        let angle = format!("contact_angle={degrees}deg");
        let run = throat().run("drainage", &[COARSE, QUIET, OVERSHOOT, ca, &angle, "stop=pore_volumes > 1.5"]);
        let before = run.series("outlet_phase").iter().position(|&phase| phase > 0.0).unwrap();
        let [saturation, injected] = ["saturation", "pore_volumes"].map(|name| run.series(name));
        (0..before).for_each(|row| assert_near(saturation[0] - saturation[row], injected[row], 1e-4));
        let pressures = run.series("pressure_drop").into_iter().zip(run.series("front_position")).skip(3);
        let entry = most(pressures.filter(|row| row.1 < 0.7).map(|row| row.0));
        assert_relative(entry, entry_pressure_of_throat(degrees), 0.05);
        assert!(run.report("produced") > 0.5 && most(run.series("top")) < 1.05 && !run.stderr.contains("balance"));
        assert_near(run.report("volume_error"), 0.0, 5e-4);
    }
}

#[test]
fn the_capillary_pressure_holds_until_the_front_meets_the_outlet() {
    let exact = 2.0 * 0.0728 * 50f64.to_radians().cos() / 20e-6;
    for settings in [["form=immiscible", "ca=1e-5"], ["form=capillary", "flow_rate=2e-7"]] {
        let run = slit(100).run("drainage", &[&settings[..], &["grid.h=4um", QUIET]].concat());
        let pressures = run.series("pressure_drop");
        assert_relative(pressures[pressures.len() / 2], exact, 0.04);
        assert_relative(run.report("capillary_pressure"), exact, 0.3);
    }
}

#[test]
fn a_front_rests_below_its_entry_pressure_and_the_run_says_so() {
    let run = throat().run("drainage", &["form=capillary", COARSE, QUIET, "pressure=4000"]);
    assert_relative(run.report("capillary_pressure"), 4000.0, 1e-3);
    assert_contains(&run.stdout, "`time.end` is reached at");
}

#[test]
fn a_rising_pressure_opens_a_slit_at_its_entry_pressure() {
    let run = slit(100).run(
        "drainage",
        &[COARSE, QUIET, "pressure=t * 1e6 [Pa/s]", "time.end=20ms", "time.max_step=0.1ms", "stop=saturation < 0.5"],
    );
    assert_relative(run.report("pressure_drop"), 2.0 * 0.0728 * 50f64.to_radians().cos() / 20e-6, 0.2);
}

#[test]
fn volumes_that_do_not_balance_are_a_warning() {
    let folder = slit(100);
    folder.folder.write("leak.form", "import immiscible\non domain { 0.01 * speed / eps * (1 - phi^2) * lambda }");
    let run = folder.run("imbibition", &["form=leak.form", COARSE, QUIET, "ca=1e-3"]);
    assert_contains(&run.stderr, "the fluids' volumes do not balance");
}

#[test]
fn a_trapped_blob_keeps_its_volume_and_has_the_pressure_of_laplace() {
    let has_pore =
        |x: f64, y: f64| y < 20.0 || (x - 80.0).abs() < 10.0 && y < 50.0 || (x - 80.0).hypot(y - 66.0) < 20.0;
    let pocket = picture([160, 100], has_pore);
    let start = "initial.phi=tanh((35 [um] - x[1]) / (sqrt(2) * eps))";
    let long = ["stop=pore_volumes > 20", "time.end=30 * box_length / speed", "output.every=10 * box_length / speed"];
    let run =
        pocket.run("imbibition", &[&OIL[..], &long, &["grid.h=5um", start, "output.plugins=[fluids, gif]"]].concat());
    assert_relative(1.0 - run.report("saturation"), 1.0 - run.series("saturation")[0], 0.02);

    let clusters = pocket.folder.read("results/clusters.csv");
    let last = |name: &str| *column(&clusters, name).last_chunk::<2>().unwrap();
    assert_eq!([last("fluid"), last("euler_number")], [[1.0, 2.0], [1.0, 1.0]]);
    assert_relative(last("pressure")[1] - last("pressure")[0], 2.0 * 0.03 * 50f64.to_radians().cos() / 20e-6, 0.1);
    assert_relative(last("volume")[1] / (last("volume")[0] + last("volume")[1]), 1.0 - run.report("saturation"), 0.02);
    let animation = std::fs::read(pocket.folder.path("results/phi.gif")).unwrap();
    let mut decoder = gif::Decoder::new(&animation[..]).unwrap();
    let pictures = std::iter::from_fn(|| decoder.read_next_frame().unwrap().map(drop)).count();
    assert_eq!(pictures, column(&pocket.folder.read("results/topology.csv"), "frame").len());

    // The map is a segmented image, from which another run can start.
    let map = format!("geometry.file={}", pocket.folder.path("results/fluids_0001.tif").display());
    let from_map = "initial.phi=tanh((image_distance(2) - image_distance(1)) / (sqrt(2) * eps))";
    let again =
        Folder::new(&[]).run("imbibition", &[&map, "geometry.pore=[1, 2]", COARSE, QUIET, from_map, "stop=t > 0"]);
    assert_near(again.series("saturation")[0], run.report("saturation"), 0.01);
}

/// Two channels side by side, 20 and 40 um wide, between two chambers.
#[test]
fn the_narrow_branch_of_a_doublet_fills_first_only_in_slow_flow() {
    let doublet = picture([200, 74], |x, y| !(50.0..170.0).contains(&x) || !(20.0..34.0).contains(&y));
    let lead = |settings: &[&str]| {
        let lead =
            "reports.lead=integral(if(x[0] < 50 [um], 0, if(x[1] < 27 [um], 2, -1)) * (1 + phi) / 2) / 4800 [um^2]";
        let common =
            [COARSE, QUIET, lead, "rho2=1000", "eta2=1e-3", "contact_angle=30deg", "stop=front_position > 0.75"];
        doublet.run("imbibition", &[&common, settings].concat()).report("lead")
    };
    // The menisci are equally fast at a capillary number of 0.014.
    assert!(lead(&["ca=1e-3"]) > 0.5 && lead(&["ca=5e-2"]) < -0.1);
    assert_near(lead(&["form=capillary"]), lead(&["ca=1e-4"]), 0.08);
}

#[test]
fn an_etched_channel_draws_by_its_width_and_its_depth() {
    for form in ["form=immiscible", "form=capillary"] {
        let run = slit(100).run("imbibition", &[form, "grid.h=5um", QUIET, "depth=10um", "stop=saturation > 0.6"]);
        let suction = 2.0 * 0.0728 * 50f64.to_radians().cos() * (1.0 / 20e-6 + 1.0 / 10e-6);
        assert_relative(run.report("capillary_pressure"), suction, 0.03);
        assert_relative(-run.report("pressure_drop"), suction, 0.03);
        assert_relative(run.report("wetted_area"), 2.0 * 100e-6 * run.report("saturation"), 0.1);
    }
}

#[test]
fn the_angle_may_come_from_labels_or_from_another_picture() {
    let minerals =
        Scan::new([100, 28, 1], |[x, y, _]| if (4.0..24.0).contains(&y) { 1 } else { 2 + u8::from(x > 30.0) });
    let pressure = |settings: &[&str]| {
        let common = ["form=capillary", "geometry.pore=1", "grid.h=5um", QUIET, "stop=saturation > 0.6"];
        minerals.run("imbibition", &[&common, settings].concat()).report("capillary_pressure")
    };
    let function = r#"functions.kind=(plugin: "image_value", file: "scan.raw", size: [100, 28, 1], pixel: "1 um")"#;
    let by_label = "contact_angle=if(image_distance(2) < image_distance(3), 40 [deg], 120 [deg])";
    let by_picture = "contact_angle=if(kind(x[0], 1 [um], 0) == 2, 40 [deg], 120 [deg])";
    for found in [pressure(&[by_label]), pressure(&[function, by_picture])] {
        assert_relative(found, -0.0728 / 20e-6, 0.05);
    }
    let missing = minerals.try_run("imbibition", &["geometry.pore=1", "initial.phi=image_distance(7) / eps"]);
    assert_contains(&missing.stderr, "no voxel has the label 7");
}

/// Half a slit, with fluid 1 along its wall. A uniform force drives both fluids.
#[test]
fn layers_have_the_relative_permeabilities_of_poiseuille() {
    let sections = r#"
        params: {
            "rho2": 1000, "eta2": "5e-3", "eps": "0.2 um", "mobility": 1e-12, "body_force": "[1e6, 0] [N/m^3]", "half": "10 um",
            "single": "body_force[0] * half^2 / 3 * integral(1)",
        },
        grid: (from: [0, 0], to: ["1 um", "half"], h: "0.2 um", degree: 2, periodic: ["x"]),
        boundaries: { "bottom": "symmetry", "top": (plugin: "no_slip", method: "strong") },
        initial: { "phi": "tanh((x[1] - 0.6 * half) / (sqrt(2) * eps))" },
        time: (end: "1 ms", step: "0.1 us", scheme: "euler", control: "newton"),
        reports: { "kr1": "eta1 * integral(u[0] * (1 + phi) / 2) / single", "kr2": "eta2 * integral(u[0] * (1 - phi) / 2) / single" },
        output: (plugins: []),"#;
    let run = solve("import nsch", sections, &[]);
    let [wetting, other, ratio] = [0.4, 0.6, 5.0];
    assert_relative(run.report("kr1"), wetting * wetting * (3.0 - wetting) / 2.0, 0.04);
    assert_relative(run.report("kr2"), other * (1.5 * ratio + other * other * (1.0 - 1.5 * ratio)), 0.04);
}

fn last_time(run: &Run) -> f64 {
    run.summary["time"].as_f64().unwrap()
}

#[test]
fn a_resumed_run_remembers_its_start_and_its_frames() {
    let common = [COARSE, "ca=1e-3", "output.plugins=[npy]", "reports.first=initially(saturation)"];
    let [whole, parts] = [slit(100), slit(100)];
    let expected = whole.run("imbibition", &common);
    parts.run("imbibition", &[&common[..], &["stop=saturation > 0.5"]].concat());
    let resumed = parts.run("imbibition", &[&common[..], &["--resume"]].concat());
    assert_eq!(resumed.series("volume_error"), expected.series("volume_error"));
    assert_eq!(resumed.report("first"), expected.series("saturation")[0]);
    let frames = whole.folder.list("results").iter().filter(|name| name.starts_with("phi_")).count();
    let twentieths = expected.series("saturation").chunk_by(|a, b| (a * 20.0).floor() == (b * 20.0).floor()).count();
    assert!((twentieths..twentieths + 3).contains(&frames), "{frames} frames for {twentieths}");
}

#[test]
fn a_run_of_the_released_case_goes_on_with_its_form() {
    let scan = slit(100);
    let time = r#"time=(end: "10 * box_length / speed", step: "0.1 * eps / speed", control: "newton")"#;
    let released = ["form=displacement", time, "solver.iterations=None", "reports.front_position=None", COARSE, QUIET];
    let whole = scan.run("imbibition", &[&released[..], &["stop=outlet_phase > 0"]].concat());
    scan.run("imbibition", &[&released[..], &["stop=saturation > 0.5"]].concat());
    let resumed = scan.run("imbibition", &[COARSE, QUIET, "--resume"]);
    assert_contains(&resumed.stdout, "resuming from the checkpoint");
    assert_eq!(last_time(&resumed), last_time(&whole));
}

#[test]
fn throats_narrower_than_the_interface_are_a_warning_before_the_run() {
    let scan = slit(100);
    let check = |h: &str| {
        let settings = ["geometry.file=scan.raw", "geometry.size=[100, 28, 1]", "geometry.pixel=1um", h];
        let flags = settings.into_iter().flat_map(|setting| ["--set", setting]);
        scan.folder.command(&Vec::from_iter(["check", "imbibition"].into_iter().chain(flags))).stderr
    };
    assert_contains(&check("grid.h=14um"), "the throats are narrower than the interface");
    assert_eq!(check(COARSE), "");
}
