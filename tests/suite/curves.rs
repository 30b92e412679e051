//! `capillary_pressure` and `relative_permeability`.

use crate::displacement::{entry_pressure_of_throat, throat};
use crate::harness::{Scan, assert_contains, assert_near, assert_relative, column};

const SPHERES: &str = "curve.method=spheres";

fn curve(scan: &Scan, name: &str) -> Vec<f64> {
    column(&scan.folder.read("results/curve.csv"), name)
}

/// Square ducts along x, side by side, with these even widths.
fn ducts(widths: &[usize]) -> Scan {
    let pitch = widths.iter().max().unwrap() + 4;
    Scan::new([8, pitch * widths.len(), pitch], |[_, y, z]| {
        let from_middle = [y % pitch as f64, z].map(|along| (along - pitch as f64 / 2.0).abs());
        u8::from(from_middle[0].max(from_middle[1]) < widths[y as usize / pitch] as f64 / 2.0)
    })
}

#[test]
fn a_throat_drains_at_its_entry_pressure_and_fills_at_a_lower_one() {
    let scan = throat();
    let run = scan.run("relative_permeability", &[]);
    assert_contains(&run.stdout, "placed by a diffuse interface");
    assert_relative(run.report("entry_pressure"), entry_pressure_of_throat(50.0), 0.03);
    let [saturation, pressure, back, first, second] =
        ["saturation", "capillary_pressure", "imbibition", "kr1", "kr2"].map(|name| curve(&scan, name));
    assert!(back.is_sorted());
    let half_way = |branch: f64, is_past: fn(f64) -> bool| {
        pressure[(0..back.len()).find(|&row| back[row] == branch && is_past(saturation[row])).unwrap()]
    };
    assert_relative(half_way(0.0, |saturation| saturation < 0.3), run.report("entry_pressure"), 0.01);
    // A flat meniscus between the mirrors has no pressure.
    assert_near(half_way(1.0, |saturation| saturation > 0.2), 0.0, 300.0);
    let driest = saturation.iter().position(|&saturation| saturation == run.report("irreducible_saturation")).unwrap();
    assert_eq!([first[0], second[0], first[driest], second[driest]], [1.0, 0.0, 0.0, 1.0]);

    let table = scan.folder.read("results/curve.csv");
    let resumed = scan.run("relative_permeability", &["--resume"]);
    assert_contains(&resumed.stdout, "resuming from the checkpoint");
    assert_eq!(resumed.report("entry_pressure"), run.report("entry_pressure"));
    assert_eq!(scan.folder.read("results/curve.csv"), table);
    assert_contains(
        &scan.try_run("relative_permeability", &["contact_angle=60deg", "--resume"]).stderr,
        "cannot resume",
    );
    assert_eq!(scan.folder.read("results/curve.csv"), table);
}

#[test]
fn water_in_a_dead_end_stays_there_at_any_pressure() {
    let is_pore = |x: f64, y: f64| y < 14.0 || (x - 40.0).abs() < 7.0 && y < 40.0;
    let scan = Scan::new([80, 44, 1], |[x, y, _]| u8::from(is_pore(x, y)));
    let run =
        scan.run("capillary_pressure", &["contact_angle=40deg", "grid.h=4um", "output.plugins=[]", "stop=cycle > 1"]);
    let [saturation, pressure] = ["saturation", "capillary_pressure"].map(|name| curve(&scan, name));
    let drained = pressure.iter().position(|&pressure| pressure > 1.3 * run.report("entry_pressure")).unwrap();
    assert!(saturation[drained] > 0.2, "{saturation:?}");
    assert_relative(run.report("irreducible_saturation"), saturation[drained], 0.08);
}

#[test]
fn spheres_warn_of_an_angle_that_they_cannot_show() {
    let run = ducts(&[4]).run("capillary_pressure", &["contact_angle=30"]);
    assert_contains(&run.stderr, "`contact_angle` is 30 radians");
    assert_contains(&run.stderr, "too low near 90°");
}

/// Mayer and Stowe (1965), and Princen (1969).
#[test]
fn a_square_duct_has_nearly_the_entry_pressure_of_mayer_stowe_and_princen() {
    for (degrees, tolerance) in [(0.0f64, 0.07), (30.0, 0.03)] {
        let angle = degrees.to_radians();
        let exact = angle.cos() + (std::f64::consts::FRAC_PI_4 - angle + angle.sin() * angle.cos()).sqrt();
        let run = ducts(&[12]).run("capillary_pressure", &[SPHERES, &format!("contact_angle={degrees}deg")]);
        assert_relative(run.report("entry_pressure"), exact * 0.0728 / 6e-6, tolerance);
    }
}

/// Without films, a bundle drains one slit after another, and each conducts by the cube of its width.
#[test]
fn a_bundle_of_slits_has_the_curves_of_purcell() {
    let scan = Scan::new([20, 36, 1], |[_, y, _]| u8::from((3.0..11.0).contains(&y) || (16.0..32.0).contains(&y)));
    for (angle, sign, [wetting, other]) in
        [("contact_angle=0", 1.0, ["kr1", "kr2"]), ("contact_angle=180deg", -1.0, ["kr2", "kr1"])]
    {
        let run = scan.run("relative_permeability", &[SPHERES, angle]);
        assert_relative(run.report("entry_pressure"), sign * 2.0 * 0.0728 / 16e-6, 1e-6);
        let row = curve(&scan, "capillary_pressure").iter().position(|pressure| sign * pressure > 12e3).unwrap();
        assert_near(0.5 + sign * (curve(&scan, "saturation")[row] - 0.5), 1.0 / 3.0, 1e-12);
        assert_relative(curve(&scan, wetting)[row], 1.0 / 9.0, 0.03);
        assert_relative(curve(&scan, other)[row], 8.0 / 9.0, 0.01);
        assert_eq!([run.report("irreducible_saturation"), run.report("residual_saturation")], [0.0, 0.0]);
    }
}

#[test]
fn narrow_throats_get_spheres_in_any_direction() {
    let scan = ducts(&[2, 4]);
    let run = scan.run("capillary_pressure", &["direction=-x", "output.plugins=[html, fluids]"]);
    assert_contains(&run.stdout, "placed by inscribed spheres, since throats of");
    assert_relative(run.report("entry_pressure"), 2.0 * 0.0728 * 50f64.to_radians().cos() / 2e-6, 1e-6);
    assert!(scan.folder.list("results").contains(&"fluids_0000.npy".to_owned()));
    let all = scan.run("capillary_pressure", &["direction=all"]);
    assert_eq!(all.report("x.entry_pressure"), run.report("entry_pressure"));
    assert_contains(&all.stderr, "so the direction y has no values");
}

#[test]
fn what_a_curve_cannot_take_is_refused_by_name() {
    let scan = ducts(&[4]);
    for (setting, cause) in [
        ("contact_angle=90deg", "`curve.tension` is zero"),
        ("grid.periodic=[y]", "cannot take a periodic or a turned grid"),
        ("direction=y", "no path joins the inlet"),
    ] {
        let run = scan.try_run("capillary_pressure", &[setting]);
        assert_eq!(run.status, Some(2), "{setting}: {}", run.stderr);
        assert_contains(&run.stderr, cause);
    }
    let short = scan.try_run("capillary_pressure", &["curve.method=diffuse", "grid.h=2um"]);
    assert_contains(&short.stderr, "the sample is too short for the interface");
    assert_contains(&scan.try_run("capillary_pressure", &["geometry.domain=all", SPHERES]).stderr, "has no solid");
}
