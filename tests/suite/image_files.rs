//! Each kind of image file, and faulty ones.

use std::io::{Cursor, Write};

use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;

use crate::harness::{Folder, Run, assert_contains, assert_near};

const SIZE: [usize; 3] = [24, 16, 11];

/// A notch in the top left corner, which is wider in each slice.
fn is_pore([i, j, k]: [usize; 3]) -> bool {
    i >= 4 + k || j >= 8
}

fn voxels<T: Copy>(slices: std::ops::Range<usize>, [solid, pore]: [T; 2]) -> Vec<T> {
    let all = slices.flat_map(|k| (0..SIZE[1]).flat_map(move |j| (0..SIZE[0]).map(move |i| [i, j, k])));
    all.map(|voxel| if is_pore(voxel) { pore } else { solid }).collect()
}

fn encoded(slice: usize, format: image::ImageFormat) -> Vec<u8> {
    let (picture, mut bytes) =
        (image::GrayImage::from_vec(24, 16, voxels(slice..slice + 1, [0, 255])), Cursor::default());
    picture.unwrap().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

fn npy(kind: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data].concat()
}

fn npz(arrays: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in arrays {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A page for each slice, with further tags.
fn tiff(slices: std::ops::Range<usize>, values: [u8; 2], tags: &[(Tag, &[u16])]) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
    for slice in slices {
        let mut page = encoder.new_image::<colortype::Gray8>(24, 16).unwrap();
        tags.iter().for_each(|&(tag, value)| page.encoder().write_tag(tag, value).unwrap());
        page.write_data(&voxels(slice..slice + 1, values)).unwrap();
    }
    bytes.into_inner()
}

fn read(files: &[(&str, &[u8])], name: &str, options: &[&str]) -> Run {
    let case = r#"(form: "poisson", geometry: (plugin: "image", pixel: "1 mm"), boundaries: { "wall": "prescribed" },
        reports: { "pores": "integral(1) * 1e6", "top": "integral(1, top) * 1e3", "left": "integral(1, left) * 1e3" },
        grid: (degree: 1), output: (plugins: []))"#;
    let folder = Folder::new(&[("a.ron", case)]);
    files.iter().for_each(|(name, bytes)| folder.write(name, bytes));
    let settings =
        Vec::from_iter([&format!("file={name}")[..]].iter().chain(options).map(|option| format!("geometry.{option}")));
    folder.try_run("a.ron", &Vec::from_iter(settings.iter().map(String::as_str)))
}

#[track_caller]
fn assert_is_middle_slice(run: &Run) {
    assert_eq!(run.stderr, "");
    assert_near(run.report("pores"), 24.0 * 16.0 - 9.0 * 8.0, 0.05);
    assert_near(run.report("top"), 15.0, 0.3);
    assert_near(run.report("left"), 8.0, 0.3);
}

#[test]
fn every_kind_of_file_gives_the_same_shape() {
    let (all, wide) = (voxels(0..11, [0, 1]), voxels(0..11, [300u16, 40_000]));
    let fortran = (0..24).flat_map(|i| (0..16).flat_map(move |j| (0..11).map(move |k| u8::from(is_pore([i, j, k])))));
    let floats = Vec::from_iter(voxels(5..6, [-2.5f64, 1e3]).into_iter().flat_map(f64::to_be_bytes));
    let columns = Vec::from_iter((0..24).flat_map(|i| (0..16).map(move |j| u8::from(is_pore([i, j, 5])))));
    let (volume, inverted) =
        (npy("|b1", false, "(11, 16, 24)", &all), Vec::from_iter((0..768).map(|i| 65535 - i % 256 * 257)));
    let files: [(&str, Vec<u8>, &[&str]); 17] = [
        ("a.png", encoded(5, image::ImageFormat::Png), &[]),
        ("misnamed.tif", encoded(5, image::ImageFormat::Png), &[]),
        ("a.BMP", encoded(5, image::ImageFormat::Bmp), &[]),
        ("a.jpg", encoded(5, image::ImageFormat::Jpeg), &[]),
        ("stack.tif", tiff(0..11, [0, 1], &[]), &[]),
        ("stack.tif", tiff(3..7, [200, 90], &[]), &["slice=2", "pore=dark"]),
        ("labels.tif", tiff(5..6, [3, 2], &[]), &["pore=2"]),
        ("grey.tif", tiff(5..6, [89, 90], &[]), &["threshold=90"]),
        ("white.tif", tiff(5..6, [255, 0], &[(Tag::PhotometricInterpretation, &[0])]), &[]),
        (
            "palette.tif",
            tiff(5..6, [255, 0], &[(Tag::PhotometricInterpretation, &[3]), (Tag::ColorMap, &inverted)]),
            &[],
        ),
        ("a.npy", volume.clone(), &[]),
        ("f.npy", npy("|u1", true, "(11, 16, 24)", &Vec::from_iter(fortran)), &[]),
        ("f.npy", npy("|u1", true, "(16, 24)", &columns), &[]),
        ("flat.npy", npy(">f8", false, "(16, 24)", &floats), &[]),
        ("a.npz", npz(&[("other.npy", b""), ("im.npy", &volume)]), &["key=im"]),
        ("a.raw", all, &["size=[24, 16, 11]"]),
        (
            "a.raw",
            [7].into_iter().chain(wide).flat_map(u16::to_be_bytes).collect(),
            &["size=[24, 16, 11]", "type=u16be", "header=2"],
        ),
    ];
    for (name, bytes, options) in &files {
        println!("{name} {options:?}");
        assert_is_middle_slice(&read(&[(name, bytes)], name, options));
    }
    assert_contains(&read(&[("a.png", &files[0].1)], "a.png", &[]).stdout, "at or above Otsu's threshold 127.5");
}

#[test]
fn slices_come_in_natural_order_and_may_be_cut_any_way() {
    let slices = Vec::from_iter(
        (0..11).map(|slice| (format!("scan/s{}.png", slice + 1), encoded(slice, image::ImageFormat::Png))),
    );
    let mut files = Vec::from_iter(slices.iter().map(|(name, bytes)| (&name[..], &bytes[..])));
    files.extend([("scan/._s1.png", &b"?"[..]), ("scan/notes.txt", b"?")]);
    assert_is_middle_slice(&read(&files, "scan", &[]));
    assert_near(read(&files, "scan", &["axis=y", "slice=0"]).report("pores"), f64::from((10..=20).sum::<u8>()), 0.05);
    assert_near(read(&files, "scan", &["axis=x", "slice=7"]).report("pores"), 16.0 * 11.0 - 8.0 * 7.0, 0.05);
    assert_near(read(&files, "scan", &["crop=[2, 1, 20, 14]"]).report("pores"), 18.0 * 13.0 - 7.0 * 7.0, 0.05);
    let mirrored = read(&[("a.tif", &tiff(5..6, [0, 1], &[(Tag::Orientation, &[2])]))], "a.tif", &[]);
    assert_near(mirrored.report("left"), 16.0, 1e-9);
}

#[test]
fn a_faulty_file_is_refused_with_its_cause() {
    let half = |bytes: Vec<u8>| bytes[..bytes.len() * 3 / 4].to_vec();
    let (png, flat) = (encoded(5, image::ImageFormat::Png), npy("|u1", false, "(16, 24)", &voxels(5..6, [0, 1])));
    let mut huge = png.clone();
    huge[16..24].copy_from_slice(&[0, 8, 0, 0, 0, 8, 0, 0]);
    let sum = crc32fast::hash(&huge[12..29]);
    huge[29..33].copy_from_slice(&sum.to_be_bytes());
    let files: [(Vec<u8>, &[&str], &str); 18] = [
        (half(png.clone()), &[], "cut short"),
        (half(encoded(5, image::ImageFormat::Bmp)), &[], "cut short"),
        (half(encoded(5, image::ImageFormat::Jpeg)), &[], "cut short"),
        (half(tiff(0..11, [0, 1], &[])), &[], "cut short"),
        (half(flat.clone()), &[], "cut short"),
        (half(npz(&[("im.npy", &flat)])), &[], "cut short"),
        (Vec::new(), &[], "it is empty"),
        (huge, &[], "it claims 524288 × 524288 pixels"),
        (npy("|u1", false, "(99999, 99999)", &[]), &[], "needs 9999800001"),
        (npy("|u1", false, "(99999999999, 99999999999)", &[]), &[], "absurd size"),
        (npy("<U3", false, "(1, 1)", &[0; 12]), &[], "save booleans, integers or floats"),
        (npy("<f4", false, "(1, 1)", &f32::NAN.to_le_bytes()), &[], "not a finite number"),
        (npz(&[("a.npy", &flat), ("b.npy", &flat)]), &[], "one of its arrays: a, b"),
        (vec![1; 1000], &["size=[10, 10, 11]"], "it has 1000 bytes, and 10 × 10 × 11 voxels of u8 need 1100"),
        (vec![1; 1000], &[], "give their `size` and `type`"),
        (png.clone(), &["crop=[0, 0, 25, 16]"], "within the image's 24 × 16"),
        (png.clone(), &["slice=1"], "from 0 to 0"),
        (png, &["pore=light"], "`bright`, `dark` or a grey value"),
    ];
    for (bytes, options, cause) in files {
        let run = read(&[("a.dat", &bytes)], "a.dat", options);
        assert_eq!(run.status, Some(2), "{cause}");
        assert_contains(&run.stderr, cause);
    }
}

#[test]
fn damage_to_a_file_is_never_a_panic() {
    let array = npy("<u2", false, "(16, 12)", &voxels(5..6, [0, 1]));
    let formats =
        [image::ImageFormat::Png, image::ImageFormat::Bmp, image::ImageFormat::Jpeg].map(|format| encoded(5, format));
    for (seed, file) in
        (0..240).zip(formats.iter().chain(&[tiff(0..2, [0, 1], &[]), npz(&[("a.npy", &array)]), array]).cycle())
    {
        let (mut rng, mut bytes) = (fastrand::Rng::with_seed(seed), file.clone());
        for _ in 0..2 {
            let at = rng.usize(..120.min(bytes.len()));
            bytes[if rng.bool() { at } else { file.len() - 1 - at }] = rng.u8(..);
        }
        let folder = Folder::new(&[]);
        folder.write("a.dat", bytes);
        let run = folder.command(&["check", "permeability", "--set", "geometry.file=a.dat", "--set", "grid.h=3um"]);
        assert!(matches!(run.status, Some(0 | 2)), "seed {seed}: {}", run.stderr);
    }
}
