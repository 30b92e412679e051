//! What the values of an image mean, and how large its voxels are.

use tiff::tags::Tag;

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative};
use crate::image_files::{
    assert_is_middle_slice, assert_warns_of_middle_slice, is_pore, npy, read, read_written, tiff, written,
};

/// A picture of 24 × 16 floats.
fn read_values(value: impl FnMut([usize; 2]) -> f32, options: &[&str]) -> Run {
    let values = (0..16).flat_map(|j| (0..24).map(move |i| [i, j])).map(value);
    let bytes = npy("<f4", false, "(16, 24)", &Vec::from_iter(values.flat_map(f32::to_le_bytes)));
    read(&[("a.npy", &bytes)], "a.npy", options)
}

/// Nearly Gaussian noise, with a standard deviation of 1.
fn noise(rng: &mut fastrand::Rng) -> f32 {
    (0..12).map(|_| rng.f32()).sum::<f32>() - 6.0
}

#[test]
fn bright_is_as_a_viewer_shows_it_and_numbers_are_as_stored() {
    let inverted = Vec::from_iter((0..768).map(|i| 65535 - i % 256 * 257));
    let files = [
        (tiff(5..6, [100, 20], &[(Tag::PhotometricInterpretation, &[0])]), "min-is-white"),
        (
            tiff(5..6, [100, 20], &[(Tag::PhotometricInterpretation, &[3]), (Tag::ColorMap, &inverted)]),
            "palette is inverted",
        ),
    ];
    for (bytes, warning) in files {
        let with = |options: &[&str]| read(&[("a.tif", &bytes)], "a.tif", options);
        assert_warns_of_middle_slice(&with(&[]), warning);
        assert_warns_of_middle_slice(&with(&["threshold=21"]), warning);
        assert_is_middle_slice(&with(&["pore=20"]));
        assert_is_middle_slice(&with(&["pore=low", "threshold=21"]));
        assert_near(with(&["pore=high"]).report("pores"), 9.0 * 8.0, 0.05);
    }
    assert_warns_of_middle_slice(&read_written("tifffile_bool.tif", &["pore=dark"]), "min-is-white");
    assert_warns_of_middle_slice(&read_written("pillow_labels.png", &["pore=dark"]), "which it stores as the value 1;");
    for grey in ["pore=255", "threshold=128"] {
        assert_warns_of_middle_slice(&read_written("pillow_1_bit.png", &[grey]), "the file stores the values 0 and 1");
    }
}

#[test]
fn labels_are_noticed_and_several_may_be_pore() {
    let label = |[i, j]: [usize; 2]| if is_pore([i, j, 5]) { (1 + j / 8) as f32 } else { 0.0 };
    assert_contains(&read_values(label, &[]).stderr, "look like labels, and Otsu's threshold parts 0 and 1 from 2");
    assert_is_middle_slice(&read_values(label, &["pore=[1, 2]"]));
    assert_is_middle_slice(&read_values(label, &["threshold=1"]));
    assert_warns_of_middle_slice(&read_values(label, &["pore=[1, 2, 3]"]), "no pixel has the label 3");
    assert_contains(&read_values(label, &["pore=7"]).stderr, "the image has the values 0, 1 and 2");
    let grains = read_values(|[i, j]| (i / 3 + 8 * (j / 8)) as f32, &[]);
    assert_contains(&grains.stderr, "patches of one value, which look like labels");
}

#[test]
fn what_lies_outside_the_crop_does_not_count() {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut grey = |[i, j]: [usize; 2]| noise(&mut rng) + if is_pore([i, j, 5]) { 120.0 } else { 100.0 };
    for margin in [0.0, f32::NAN] {
        let run =
            read_values(|at| if at[0] < 20 { grey(at) } else { margin }, &["crop=[0, 0, 20, 16]", "greys=ignore"]);
        assert_eq!(run.stderr, "");
        assert_near(run.report("pores"), 20.0 * 16.0 - 9.0 * 8.0, 0.05);
    }
    let flawed = read_values(|at| if at == [5, 3] { f32::NAN } else { grey(at) }, &["crop=[2, 2, 20, 16]"]);
    assert_contains(&flawed.stderr, "column 5 and row 3 is not a finite number");
    let uniform = read_values(|[i, _]| if i < 12 { 100.0 } else { 200.0 }, &["crop=[0, 0, 10, 16]", "pore=dark"]);
    assert_near(uniform.report("pores"), 160.0, 1e-6);
}

#[test]
fn a_threshold_that_may_not_part_pore_from_solid_draws_a_warning() {
    let mut rng = fastrand::Rng::with_seed(2);
    let mut with = |means: [f32; 3], margin_noise: f32| {
        let deviations = [margin_noise, 1.0, 1.0];
        read_values(|[i, _]| means[i / 8] + deviations[i / 8] * noise(&mut rng), &[]).stderr
    };
    assert_eq!(with([100.0, 100.0, 110.0], 1.0), "");
    assert_contains(&with([0.0, 100.0, 110.0], 0.0), "only parts the value 0 from all others");
    assert_contains(&with([0.0, 100.0, 120.0], 1.0), "more than two classes");
    assert_contains(&with([100.0; 3], 1.0), "no two clear classes");
}

/// Reports the volume of the pores and the areas of two sides.
fn measure(name: &str, options: &[&str]) -> Run {
    let case = r#"(form: "poisson", boundaries: { "wall": "prescribed" }, grid: (degree: 1), output: (plugins: []),
        geometry: (plugin: "image", pore: [77], volume: "whole"),
        reports: { "all": "integral(1)", "bottom": "integral(1, bottom)", "right": "integral(1, right)" })"#;
    let folder = Folder::new(&[("a.ron", case)]);
    folder.write(name, written(name));
    let file = format!("geometry.file={name}");
    folder.try_run("a.ron", &[&[&file[..], "grid.h=1um"], options].concat())
}

/// Asserts that the three slices of the notch have voxels with these edges, in micrometres.
#[track_caller]
fn assert_voxel(run: &Run, [x, y, z]: [f64; 3]) {
    assert_relative(run.report("bottom") * 1e12, 24.0 * x * 3.0 * z, 1e-6);
    assert_relative(run.report("right") * 1e12, 16.0 * y * 3.0 * z, 1e-6);
    assert_relative(run.report("all") * 1e18, 3.0 * (24.0 * 16.0 - 9.0 * 8.0) * x * y * z, 0.01);
}

#[test]
fn the_size_of_a_voxel_comes_from_the_file() {
    let second = ["geometry.channel=1", "geometry.frame=1"];
    for (name, options) in [("tifffile_imagej.tif", &[][..]), ("tifffile_ome.tif", &second), ("pynrrd_bzip2.nrrd", &[])]
    {
        let run = measure(name, options);
        assert_eq!(run.stderr, "");
        assert_voxel(&run, [0.5, 1.0, 3.0]);
    }
    for name in ["itk.nrrd", "itk.mha"] {
        let run = measure(name, &[]);
        assert_contains(&run.stderr, "has no unit, and is taken to be in mm");
        assert_voxel(&run, [0.5, 1.0, 3.0]);
    }
    let implied = measure("tifffile_imagej_no_spacing.tif", &[]);
    assert_contains(&implied.stderr, "no spacing along z");
    assert_voxel(&implied, [0.5, 0.5, 1.0]);
    let across = measure("tifffile_imagej.tif", &["geometry.axis=x", "geometry.slice=20"]);
    assert_relative(across.report("bottom"), 16e-6, 1e-9);
    assert_relative(across.report("right"), 9e-6, 1e-9);
    assert_relative(measure("tifffile_centimetres.tif", &[]).report("bottom"), 48e-6, 1e-9);
    let printed = measure("tifffile_300_dpi.tif", &[]);
    assert_contains(&printed.stderr, "a pixel is taken to be 1 um");
    assert_relative(printed.report("bottom"), 24e-6, 1e-9);
}

#[test]
fn the_case_overrules_the_file_with_a_warning() {
    for name in ["tifffile_imagej.tif", "itk.mha"] {
        let cubes = measure(name, &["geometry.pixel=1um"]);
        assert_contains(&cubes.stderr, "but `pixel` is 1e-6 m, which is used");
        assert_voxel(&cubes, [1.0; 3]);
        assert_eq!(measure(name, &["geometry.pixel=[0.5um, 1um, 3um]"]).stderr, "");
    }
    assert_contains(&measure("itk.mha", &["geometry.pixel=[1um, 2um]"]).stderr, "`pixel` has 2 sizes for 3 axes");
    assert_contains(&measure("itk.mha", &["geometry.pixel=[1um, 0, 1um]"]).stderr, "`pixel` must be positive");
}
