//! Each kind of image file, and faulty ones.

use std::io::{Cursor, Write};

use tiff::encoder::{TiffEncoder, colortype};
use tiff::tags::Tag;

use crate::harness::{Folder, Run, assert_contains, assert_near};

const SIZE: [usize; 3] = [24, 16, 11];

/// A notch in the top left corner, which is wider in each slice.
pub fn is_pore([i, j, k]: [usize; 3]) -> bool {
    i >= 4 + k || j >= 8
}

pub fn voxels<T: Copy>(slices: std::ops::Range<usize>, [solid, pore]: [T; 2]) -> Vec<T> {
    let all = slices.flat_map(|k| (0..SIZE[1]).flat_map(move |j| (0..SIZE[0]).map(move |i| [i, j, k])));
    all.map(|voxel| if is_pore(voxel) { pore } else { solid }).collect()
}

pub fn encoded(slice: usize, format: image::ImageFormat) -> Vec<u8> {
    let picture = image::GrayImage::from_vec(24, 16, voxels(slice..slice + 1, [0, 255]));
    let mut bytes = Cursor::default();
    picture.unwrap().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn npy(kind: &str, is_fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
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

/// A TIFF file with a page for each slice, and with these further tags.
pub fn tiff(slices: std::ops::Range<usize>, values: [u8; 2], tags: &[(Tag, &[u16])]) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes).unwrap();
    for slice in slices {
        let mut page = encoder.new_image::<colortype::Gray8>(24, 16).unwrap();
        tags.iter().for_each(|&(tag, value)| page.encoder().write_tag(tag, value).unwrap());
        page.write_data(&voxels(slice..slice + 1, values)).unwrap();
    }
    bytes.into_inner()
}

pub fn read(files: &[(&str, &[u8])], name: &str, options: &[&str]) -> Run {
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
pub fn assert_is_middle_slice(run: &Run) {
    assert_eq!(run.stderr, "");
    assert_has_middle_shape(run);
}

/// Asserts that the middle slice was read, with a warning that contains `warning`.
#[track_caller]
pub fn assert_warns_of_middle_slice(run: &Run, warning: &str) {
    assert_contains(&run.stderr, warning);
    assert_has_middle_shape(run);
}

#[track_caller]
fn assert_has_middle_shape(run: &Run) {
    assert_near(run.report("pores"), 24.0 * 16.0 - 9.0 * 8.0, 0.05);
    assert_near(run.report("top"), 15.0, 0.3);
    assert_near(run.report("left"), 8.0, 0.3);
}

/// A file of `tests/scans`, which other programs have written.
pub fn written(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/scans/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub fn read_written(name: &str, options: &[&str]) -> Run {
    read(&[(name, &written(name)), ("itk.raw", &written("itk.raw"))], name, options)
}

#[test]
fn every_kind_of_file_gives_the_same_shape() {
    let all = voxels(0..11, [0, 1]);
    let wide = voxels(0..11, [300u16, 40_000]);
    let fortran = (0..24).flat_map(|i| (0..16).flat_map(move |j| (0..11).map(move |k| u8::from(is_pore([i, j, k])))));
    let floats = Vec::from_iter(voxels(5..6, [-2.5f64, 1e3]).into_iter().flat_map(f64::to_be_bytes));
    let columns = Vec::from_iter((0..24).flat_map(|i| (0..16).map(move |j| u8::from(is_pore([i, j, 5])))));
    let volume = npy("|b1", false, "(11, 16, 24)", &all);
    let inverted = Vec::from_iter((0..768).map(|i| 65535 - i % 256 * 257));
    let files: [(&str, Vec<u8>, &[&str]); 17] = [
        ("a.png", encoded(5, image::ImageFormat::Png), &[]),
        ("misnamed.tif", encoded(5, image::ImageFormat::Png), &[]),
        ("a.BMP", encoded(5, image::ImageFormat::Bmp), &[]),
        ("a.jpg", encoded(5, image::ImageFormat::Jpeg), &[]),
        ("stack.tif", tiff(0..11, [0, 1], &[]), &[]),
        ("stack.tif", tiff(3..7, [200, 90], &[]), &["slice=2", "pore=dark"]),
        ("labels.tif", tiff(5..6, [3, 2], &[]), &["pore=2"]),
        ("grey.tif", tiff(5..6, [89, 90], &[]), &["threshold=90"]),
        ("white.tif", tiff(5..6, [255, 0], &[(Tag::PhotometricInterpretation, &[0])]), &["pore=low"]),
        (
            "palette.tif",
            tiff(5..6, [255, 0], &[(Tag::PhotometricInterpretation, &[3]), (Tag::ColorMap, &inverted)]),
            &["pore=0"],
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
fn what_other_programs_write_is_read_as_it_is_stored() {
    let tiffs = [
        "lzma",
        "zstd",
        "packbits",
        "png",
        "tiles",
        "big",
        "float",
        "half",
        "12_bits",
        "volumetric",
        "truncated",
        "planar",
        "white",
        "palette",
        "pyramid",
        "300_dpi",
    ];
    let others = [
        "pillow_cmyk.tif",
        "itk_colour.nrrd",
        "itk_colour.mha",
        "itk.mhd",
        "pynrrd_text.nrrd",
        "numpy_half.npy",
        "numpy_fortran.npy",
        "numpy_colour.npy",
        "numpy_with_scalar.npz",
    ];
    for name in tiffs.map(|kind| format!("tifffile_{kind}.tif")).iter().map(String::as_str).chain(others) {
        println!("{name}");
        assert_is_middle_slice(&read_written(name, &["pore=77"]));
    }
    let labelled = [
        "tifffile_2_bits.tif",
        "tifffile_bool.tif",
        "pillow_huffman.tif",
        "pillow_group3.tif",
        "pillow_group4.tif",
        "pillow_1_bit.png",
        "pillow_1_bit.bmp",
        "pillow_labels.png",
        "pillow_labels.bmp",
    ];
    for name in labelled {
        println!("{name}");
        assert_is_middle_slice(&read_written(name, &["pore=1"]));
    }
    assert_is_middle_slice(&read_written("tifffile_jpeg.tif", &[]));
    let trailer = [encoded(5, image::ImageFormat::Jpeg), vec![0xff, 0xda, 0]].concat();
    assert_is_middle_slice(&read(&[("a.jpg", &trailer)], "a.jpg", &[]));
}

#[test]
fn a_header_may_put_its_data_anywhere() {
    let bytes = voxels(4..7, [0u8, 1]);
    let after = |head: &str| [head.as_bytes(), &bytes].concat();
    let hexadecimal = String::from_iter(bytes.iter().map(|byte| format!("{byte:02x} ")));
    let wide = Vec::from_iter(voxels(4..7, [1i16, 256]).into_iter().flat_map(i16::to_be_bytes));
    let nrrd = |rest: &str| format!("NRRD0005\r\n# a: b\ntype: uint8\ndimension: 3\nsizes: 24 16 3\ntype:=x\n{rest}");
    let meta = |rest: &str| format!("NDims = 3\nDimSize = 24 16 3\nElementType = MET_UCHAR\n{rest}\n");
    let headers = [
        after(&nrrd("encoding: raw\n\n")),
        nrrd(&format!("encoding: hex\n\n{hexadecimal}")).into(),
        nrrd("encoding: raw\nline skip: 1\nbyte skip: 3\ndata file: ./with head.dat").into(),
        nrrd("encoding: raw\nbyte skip: -1\ndatafile: with head.dat\n").into(),
        nrrd("encoding: raw\ndata file: s%02d.dat 4 6 1\n").into(),
        nrrd("encoding: raw\ndata file: LIST\ns04.dat\ns05.dat\ns06.dat\n").into(),
        nrrd("type: signed short\nendian: big\nencoding: raw\ndata file: wide.dat\n").into(),
        after(&meta("ElementDataFile = LOCAL")),
        meta("HeaderSize = 8\nElementDataFile = with head.dat").into(),
        meta("HeaderSize = -1\nElementDataFile = with head.dat").into(),
        meta("ElementDataFile = s%02d.dat 4 6 1").into(),
        meta("ElementDataFile = LIST\ns04.dat\ns05.dat\ns06.dat").into(),
        meta("ElementType = MET_SHORT\nElementByteOrderMSB = True\nElementDataFile = wide.dat").into(),
    ];
    let with_head = after("line\nabc");
    let mut files = vec![("with head.dat", &with_head[..]), ("wide.dat", &wide)];
    files.extend(["s04.dat", "s05.dat", "s06.dat"].into_iter().zip(bytes.chunks(24 * 16)));
    let with = |header: &[u8]| read(&[&files[..], &[("header", header)]].concat(), "header", &[]);
    for (index, header) in headers.iter().enumerate() {
        println!("{index}");
        assert_is_middle_slice(&with(header));
    }
    assert_contains(&with(meta("ElementDataFile = wide.dat").as_bytes()).stderr, "1152 bytes follow the 1152");
    assert_contains(
        &with(meta("ElementDataFile = s04.dat").as_bytes()).stderr,
        "384 bytes of data, and the header needs 1152",
    );
    assert_contains(&with(meta("ElementDataFile = gone.dat").as_bytes()).stderr, "its data file `gone.dat` is missing");
}

#[test]
fn channels_and_frames_are_not_mixed_with_slices() {
    for name in ["tifffile_hyperstack.tif", "tifffile_ome.tif"] {
        let with = |options: &[&str]| read_written(name, &[&["pore=77"], options].concat());
        assert_near(with(&["channel=1", "frame=1"]).report("pores"), 24.0 * 16.0 - 9.0 * 8.0, 0.05);
        assert_near(with(&["channel=1", "frame=1", "slice=2"]).report("pores"), 24.0 * 16.0 - 10.0 * 8.0, 0.05);
        let first = with(&["frame=1"]);
        assert_contains(&first.stderr, "the file has 2 channels, and the first is taken");
        assert_near(first.report("pores"), 24.0 * 16.0, 1e-6);
        assert_contains(&with(&["channel=1"]).stderr, "the file has 2 frames");
        assert_contains(&with(&["channel=2"]).stderr, "`channel` must be from 0 to 1");
    }
    let misnamed = read_written("tifffile_imagej_no_axes.tif", &["pore=77"]);
    assert_warns_of_middle_slice(&misnamed, "the channels are taken as slices");
    let frames = npy("|u1", false, "(2, 11, 16, 24)", &[voxels(0..11, [1, 0]), voxels(0..11, [0, 1])].concat());
    assert_is_middle_slice(&read(&[("a.npy", &frames)], "a.npy", &["frame=1"]));
    let channels = npy("|u1", false, "(16, 24, 3)", &voxels(5..6, [[9, 9, 0], [0, 0, 1]]).concat());
    assert_is_middle_slice(&read(&[("a.npy", &channels)], "a.npy", &["channel=2"]));
    assert_is_middle_slice(&read(&[("a.npy", &npy("|u1", false, "(16, 1, 24)", &voxels(5..6, [0, 1])))], "a.npy", &[]));
}

#[test]
fn a_sound_file_that_cannot_be_read_is_not_called_damaged() {
    let mut arithmetic = encoded(5, image::ImageFormat::Jpeg);
    let frame = arithmetic.windows(2).position(|marker| marker == [0xff, 0xc0]).unwrap();
    arithmetic[frame + 1] = 0xc9;
    let files = [
        (written("tifffile_jpeg2000.tif"), "compression JPEG 2000 is not supported; convert"),
        (written("numpy_objects.npy"), "its entries are Python objects"),
        (arithmetic, "JPEG with arithmetic coding is not supported"),
        ([&[0; 128], &b"DICM"[..]].concat(), "the format DICOM is not supported"),
    ];
    for (bytes, cause) in files {
        let run = read(&[("a.dat", &bytes)], "a.dat", &[]);
        assert_contains(&run.stderr, cause);
        assert!(run.status == Some(2) && !run.stderr.contains("damaged"), "{}", run.stderr);
    }
}

/// Reads a folder that holds the numbered `slices`, and the pictures `others`, which are all pore.
fn read_folder(name: impl Fn(usize) -> String, slices: &[usize], others: &[&str], options: &[&str]) -> Run {
    let blank = tiff(0..1, [255, 255], &[]);
    let pictures = slices.iter().map(|&slice| (name(slice), encoded(slice, image::ImageFormat::Png)));
    let files = pictures.chain(others.iter().map(|name| (name.to_string(), blank.clone())));
    let files = Vec::from_iter(files.map(|(name, bytes)| (format!("scan/{name}"), bytes)));
    read(&Vec::from_iter(files.iter().map(|(name, bytes)| (&name[..], &bytes[..]))), "scan", options)
}

#[test]
fn stray_missing_and_odd_slices_of_a_folder_are_named() {
    let name = |slice: usize| format!("rock2_rec{slice:04}.png");
    for stray in ["preview.png", "rock2_rec_spr.png", "rock2_0005.png", "rock1_rec0008.png", "rock2_rec0005.tif"] {
        let run = read_folder(name, &[3, 4, 5, 6, 7], &[stray], &[]);
        assert_warns_of_middle_slice(&run, &format!("stray pictures are left out: `{stray}`"));
    }
    assert_warns_of_middle_slice(
        &read_folder(name, &[0, 4, 5, 7, 8], &[], &[]),
        "missing from the folder: 1 to 3 and 6;",
    );
    assert_warns_of_middle_slice(&read_folder(name, &[3, 5, 7], &[], &[]), "numbered in steps of 2");
    let lettered = read_folder(|slice| format!("{}.png", ["a", "b", "c"][slice - 4]), &[4, 5, 6], &[], &[]);
    assert_warns_of_middle_slice(&lettered, "in the order `a.png`, `b.png` and `c.png`");
    let all = Vec::from_iter(0..11);
    assert_is_middle_slice(&read_folder(|slice| format!("z{:.1}.png", slice as f64 / 2.0), &all, &[], &[]));
    assert_is_middle_slice(&read_folder(|slice| format!("rock2.{slice}.png"), &all, &[], &[]));
    assert_is_middle_slice(&read_folder(|slice| format!("s{slice}_t{}.png", slice / 4), &all, &[], &[]));

    let across = |odd: &[u8]| {
        let first = tiff(4..5, [0, 255], &[]);
        read(&[("scan/1.tif", &first), ("scan/2.tif", &first), ("scan/3.tif", odd)], "scan", &["axis=y", "slice=0"])
    };
    let inverted = across(&tiff(4..5, [255, 0], &[(Tag::PhotometricInterpretation, &[0])]));
    assert_contains(&inverted.stderr, "`1.tif` and `3.tif` differ in their palette or in which value is white");
    assert_near(inverted.report("pores"), 3.0 * 16.0, 0.05);
    assert_contains(&across(&written("tifffile_12_bits.tif")).stderr, "`3.tif` holds 12-bit integers");
    assert_contains(
        &across(&npy("|u1", false, "(2, 2)", &[0; 4])).stderr,
        "`3.tif` has 2 × 2 pixels, and other slices 24 × 16",
    );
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
    let png = encoded(5, image::ImageFormat::Png);
    let flat = npy("|u1", false, "(16, 24)", &voxels(5..6, [0, 1]));
    let mut huge = png.clone();
    huge[16..24].copy_from_slice(&[0, 8, 0, 0, 0, 8, 0, 0]);
    let sum = crc32fast::hash(&huge[12..29]);
    huge[29..33].copy_from_slice(&sum.to_be_bytes());
    let files: [(Vec<u8>, &[&str], &str); 21] = [
        (half(png.clone()), &[], "cut short"),
        (half(encoded(5, image::ImageFormat::Bmp)), &[], "cut short"),
        (half(encoded(5, image::ImageFormat::Jpeg)), &[], "cut short"),
        (half(tiff(0..11, [0, 1], &[])), &[], "cut short"),
        (half(written("tifffile_imagej.tif")), &[], "it describes 3 images, and has the bytes of"),
        (half(written("itk.nrrd")), &[], "cut short"),
        (half(written("itk.mha")), &[], "cut short"),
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
    let formats = [image::ImageFormat::Png, image::ImageFormat::Bmp, image::ImageFormat::Jpeg];
    let mut files = vec![tiff(0..2, [0, 1], &[]), npz(&[("a.npy", &array)]), array];
    files.extend(formats.map(|format| encoded(5, format)));
    let others =
        ["tifffile_tiles.tif", "tifffile_big.tif", "pillow_group3.tif", "pillow_labels.png", "itk.nrrd", "itk.mha"];
    files.extend(others.map(written));
    for (seed, file) in (0..360).zip(files.iter().cycle()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut bytes = file.clone();
        for _ in 0..2 {
            let at = rng.usize(..240.min(bytes.len()));
            bytes[if rng.bool() { at } else { file.len() - 1 - at }] = rng.u8(..);
        }
        let folder = Folder::new(&[]);
        folder.write("a.dat", bytes);
        let run = folder.command(&["check", "permeability", "--set", "geometry.file=a.dat", "--set", "grid.h=3um"]);
        assert!(matches!(run.status, Some(0 | 2)), "seed {seed}: {}", run.stderr);
    }
}
