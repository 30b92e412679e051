//! From a picture to its permeability.

use std::f64::consts::PI;

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, shipped};

/// A folder with `a.png`, whose pixels are white where `is_pore` holds for the column and the row.
pub fn picture([width, height]: [u32; 2], is_pore: impl Fn(u32, u32) -> bool) -> Folder {
    let folder = Folder::new(&[]);
    image::GrayImage::from_fn(width, height, |i, j| [255 * u8::from(is_pore(i, j))].into())
        .save(folder.path("a.png"))
        .unwrap();
    folder
}

fn flow(folder: &Folder, settings: &[&str]) -> Run {
    folder.try_run(
        "permeability",
        &[&["geometry.file=a.png", "geometry.pixel=2um", "output.plugins=[]"], settings].concat(),
    )
}

/// The exact permeability of parallel slits with these widths in pixels, in a picture that is 64 pixels high.
fn of_slits(widths: &[f64]) -> f64 {
    widths.iter().map(|width| width.powi(3)).sum::<f64>() / (12.0 * 64.0) * 4e-12
}

#[test]
fn a_slit_has_its_permeability_also_beside_a_sealed_pore() {
    let run = flow(&picture([96, 64], |_, j| (20..32).contains(&j)), &[]);
    assert_relative(run.report("permeability"), of_slits(&[12.0]), 1e-4);
    assert_near(run.report("tortuosity"), 1.0, 1e-6);
    assert_contains(&run.stdout, "= 9.119 darcy");

    let is_in_pore = |i: u32, j: u32| (30..60).contains(&i) && (34..50).contains(&j);
    let run = flow(&picture([96, 64], |i, j| (20..32).contains(&j) || is_in_pore(i, j)), &[]);
    assert_relative(run.report("permeability"), of_slits(&[12.0]), 1e-4);
    assert_near(run.report("porosity"), 12.0 / 64.0 + 480.0 / 6144.0, 1e-12);
    assert_near(run.report("connected_porosity"), 12.0 / 64.0, 1e-5);
    assert_contains(
        &run.stdout,
        "sealed pores are dropped: 1, with 29.41% of the pore space; the largest is near (8.9e-5, 4.5e-5)",
    );
}

#[test]
fn a_wall_of_one_pixel_parts_two_slits_and_a_slit_of_one_pixel_carries_its_flow() {
    let folder = picture([96, 64], |_, j| (20..32).contains(&j) || (33..41).contains(&j));
    for h in ["grid.h=None", "grid.h=9um"] {
        assert_relative(flow(&folder, &[h]).report("permeability"), of_slits(&[12.0, 8.0]), 5e-3);
    }
    let blurred = flow(&folder, &["geometry.thin=blur"]);
    assert_contains(&blurred.stderr, "smoothing joins two pores near (9.5e-5, 6.3e-5), in column 47 and row 32");
    assert_contains(
        &flow(&folder, &["grid.h=9um", "grid.depth=0"]).stderr,
        "the grid misses a thin wall and joins two pores, near",
    );
    assert_relative(flow(&picture([96, 64], |_, j| j == 30), &[]).report("permeability"), of_slits(&[1.0]), 0.02);
}

#[test]
fn a_throat_that_is_lost_is_named() {
    let folder = picture([96, 64], |i, j| !(40..50).contains(&i) || j == 10 || j > 40);
    assert_eq!(flow(&folder, &[]).stderr, "");
    assert_contains(&flow(&folder, &["geometry.thin=blur"]).stderr, "smoothing closes a throat near (8.9e-5, 1.07e-4)");
    assert_contains(&flow(&folder, &["grid.h=8um", "grid.depth=0"]).stderr, "the grid closes a throat, near");
}

#[test]
fn a_speck_of_noise_is_named_and_can_be_blurred_away() {
    let folder = picture([96, 64], |i, j| (20..32).contains(&j) && (i, j) != (40, 25));
    assert_contains(&flow(&folder, &[]).stderr, "slow the flow: 1, the first near (8.1e-5, 7.7e-5)");
    let blurred = flow(&folder, &["geometry.thin=blur"]);
    assert_eq!(blurred.stderr, "");
    assert_relative(blurred.report("permeability"), of_slits(&[12.0]), 0.01);
}

#[test]
fn a_diagonal_of_pixels_that_touch_at_their_corners_is_tight() {
    let run = flow(&picture([96, 64], |i, j| i != j + 16), &[]);
    assert_eq!(run.status, Some(2));
    assert_contains(&run.stderr, "no path joins the inlet, `left`, to the outlet, `right`");
    assert_contains(&run.stderr, "pore is at or above Otsu's threshold");
}

/// At a solid fraction of 0.7, the gap of 11.2 pixels is drawn 12 wide, and the picture shows another shape.
#[test]
fn a_picture_of_a_cylinder_array_has_the_published_drag_and_its_porosity() {
    for (fraction, drag) in [(0.1, 24.83), (0.3, 102.90), (0.5, 532.55)] {
        let radius = 200.0 * (fraction / PI).sqrt();
        let run = flow(&picture([200; 2], |i, j| (f64::from(i) - 99.5).hypot(f64::from(j) - 99.5) > radius), &[]);
        assert_relative(16e-8 / run.report("permeability"), drag, 0.03);
        assert_near(run.report("connected_porosity"), run.report("porosity"), 1e-4);
        assert_relative(run.report("inflow"), run.report("outflow"), 1e-6);
    }
}

#[test]
fn the_flow_turns_with_the_picture_and_the_picture_is_upright() {
    let is_pore = |i: u32, j: u32| (10 + i / 4..24 + i / 4).contains(&j);
    let flat = picture([96, 64], is_pore);
    let turned = picture([64, 96], |i, j| is_pore(j, i));
    let along_x = flow(&flat, &["reports.entry=mean(x[1], inlet)"]);
    assert_relative(along_x.report("entry"), (64.0 - 17.0) * 2e-6, 0.01);
    assert_relative(along_x.report("tortuosity"), 17f64.sqrt() / 4.0, 0.01);
    for (folder, direction) in [(&flat, "direction=-x"), (&turned, "direction=y")] {
        assert_relative(flow(folder, &[direction]).report("permeability"), along_x.report("permeability"), 1e-4);
    }
    assert_contains(&flow(&flat, &["direction=y"]).stderr, "no path joins the inlet, `bottom`");
    assert_contains(&flow(&flat, &["direction=z"]).stderr, "unknown direction `z`");
}

#[test]
fn a_picture_without_a_way_through_is_refused_and_can_be_previewed() {
    type Pores = fn(u32, u32) -> bool;
    let cases: [(Pores, &str); 3] = [
        (|_, _| false, "the image is all solid"),
        (|i, j| i.abs_diff(40) < 9 && j.abs_diff(30) < 9, "every pore is sealed"),
        (|i, _| i.abs_diff(40) > 9, "no path joins"),
    ];
    for (is_pore, cause) in cases {
        let run = flow(&picture([96, 64], is_pore), &[]);
        assert_eq!(run.status, Some(2));
        assert_contains(&run.stderr, cause);
    }
    let folder = picture([96, 64], cases[2].0);
    assert_eq!(folder.command(&["preview", "permeability", "--set", "geometry.file=a.png"]).status, Some(0));
}

#[test]
fn a_preview_tells_the_size_and_draws_the_shape_without_solving() {
    let folder = picture([96, 64], |_, j| j < 16);
    folder.write("shown/preview.png", "mine");
    let preview = || folder.command(&["preview", "permeability", "--set", "geometry.file=a.png", "--out", "shown"]);
    let printed = preview().stdout;
    let unknowns = flow(&folder, &[]).count("unknowns");
    let parts = [
        "0.2500 of the box",
        "inlet (left): 1.6e-5",
        "sides (top): 9.6e-5",
        &format!("unknowns    {unknowns}"),
        "memory      about",
    ];
    parts.iter().for_each(|part| assert_contains(&printed, part));
    assert_contains(&preview().stderr, "a pixel is taken to be 1 um");
    assert_eq!(
        (folder.list("shown"), folder.read("shown/earlier-1/preview.png")),
        (vec![".cutform".into(), "earlier-1".into(), "preview.png".into()], "mine".into())
    );
    let drawn = image::open(folder.path("shown/preview.png")).unwrap().into_rgb8();
    assert!(drawn[(700, 100)][2] > 200 && drawn[(700, 700)].0 == [160; 3]);
}

#[test]
fn without_a_file_it_says_so_and_other_shapes_serve_too() {
    let run = shipped("permeability", &[]);
    assert_contains(&run.stdout, "no image is given");
    assert_relative(
        shipped("permeability", &["grid.h=1.5um"]).report("permeability"),
        run.report("permeability"),
        0.03,
    );
    let drawn =
        [r#"geometry=(plugin: "level_set", inside: "abs(x[1]) < 0.3")"#, "grid=(from: [0, -1], to: [2, 1], h: 0.25)"];
    assert_relative(shipped("permeability", &drawn).report("permeability"), 0.216 / 24.0, 1e-8);
}

#[test]
fn a_path_starts_from_its_case_and_a_run_resumes_after_the_picture_has_moved() {
    let folder = picture([96, 64], |_, j| (20..32).contains(&j));
    folder
        .write("old/a.ron", r#"(base: "permeability", geometry: (plugin: "image", file: "../a.png", pixel: "2 um"))"#);
    let first = folder.run("old/a.ron", &[]).report("permeability");
    assert_eq!(folder.run("results/resolved.ron", &[]).report("permeability"), first);
    std::fs::rename(folder.path("a.png"), folder.path("b.png")).unwrap();
    assert_contains(&folder.try_run("old/a.ron", &[]).stderr, "cannot read `old/../a.png`");
    assert_contains(&folder.run("old/a.ron", &["geometry.file=b.png", "--resume"]).stdout, "resuming");
    let other = folder.try_run("old/a.ron", &["geometry.file=b.png", "geometry.crop=[0, 0, 90, 64]", "--resume"]);
    assert_contains(&other.stderr, "cannot resume");
}

#[test]
fn a_slit_of_oblong_pixels_has_the_permeability_and_the_throat_of_its_true_width() {
    let folder = picture([96, 64], |_, j| (20..32).contains(&j));
    let run = flow(&folder, &["geometry.pixel=[1um, 3um]", "reports.throat=image_throat"]);
    assert_relative(run.report("permeability"), 36e-6f64.powi(3) / (12.0 * 192e-6), 1e-4);
    assert_relative(run.report("throat"), 36e-6, 0.02);
}

/// The memory is estimated before the smoothing, from the pixels as they are.
#[test]
fn a_picture_whose_grid_cannot_fit_is_refused_for_the_share_that_is_pore() {
    let unknowns = |rows: u32| {
        let run = flow(&picture([96, 64], |_, j| j < rows), &["grid.h=10nm"]);
        assert_contains(&run.stderr, "of memory");
        let count = run.stderr.split(" unknowns").next().unwrap().rsplit(' ').next().unwrap();
        count.parse::<f64>().unwrap()
    };
    assert_relative(unknowns(16) / unknowns(64), 0.25, 0.03);
}
