//! STL files as programs write them, against exact volumes and sections.

use std::f32::consts::TAU;

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative};

type Facet = [[f32; 3]; 3];

/// An octahedron with its vertices on the axes, at 1, 2 and 3 times `size`. Its volume is 8 `size`³.
fn octahedron(size: f32) -> Vec<Facet> {
    let facet = |octant: u32| {
        let [x, y, z] =
            [0, 1, 2].map(|axis| size * (axis + 1) as f32 * if octant >> axis & 1 == 0 { 1.0 } else { -1.0 });
        let [a, b, c] = [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
        if octant.count_ones().is_multiple_of(2) { [a, b, c] } else { [a, c, b] }
    };
    (0..8).map(facet).collect()
}

fn ascii(facets: &[Facet]) -> Vec<u8> {
    let vertices = |facet: &Facet| facet.map(|[x, y, z]| format!("  vertex {x:e} {y} {z}\r\n")).concat();
    let facets = facets
        .iter()
        .map(|facet| format!("facet normal 0 0 0\r\n outer loop\r\n{} endloop\r\nendfacet\r\n", vertices(facet)));
    format!("solid a vertex\r\n{}endsolid\r\n", facets.collect::<Vec<_>>().concat()).into()
}

/// A binary STL file whose header begins like that of an ASCII one.
fn binary(facets: &[Facet]) -> Vec<u8> {
    let record = |facet: &Facet| {
        [vec![0; 12], facet.as_flattened().iter().flat_map(|x| x.to_le_bytes()).collect(), vec![0; 2]].concat()
    };
    [
        format!("{:80}", "solid").into(),
        (facets.len() as u32).to_le_bytes().into(),
        facets.iter().flat_map(record).collect::<Vec<_>>(),
    ]
    .concat()
}

fn body(file: &[u8], settings: &[&str]) -> Run {
    let case = r#"(form: "poisson", geometry: (plugin: "stl", file: "a.stl", unit: "mm"), grid: (degree: 1),
        boundaries: { "wall": "prescribed" }, reports: { "volume": "integral(1) * 1e9" }, output: (plugins: []))"#;
    let folder = Folder::new(&[("a.ron", case)]);
    folder.write("a.stl", file);
    folder.try_run("a.ron", settings)
}

#[test]
fn an_stl_file_gives_its_volume_in_either_encoding_and_orientation() {
    let facets = octahedron(1.0);
    let mut flipped = octahedron(1.0);
    flipped[3].reverse();
    for file in [ascii(&facets), binary(&facets), ascii(&flipped)] {
        assert_relative(body(&file, &[]).report("volume"), 8.0, 1e-3);
    }
}

#[test]
fn a_hole_in_a_surface_is_placed_or_filled() {
    let open = binary(&octahedron(3.0)[1..]);
    let refused = body(&open, &[]);
    assert_eq!(refused.status, Some(2));
    assert_contains(&refused.stderr, "3 edges around (1, 2, 3)");
    assert_relative(body(&open, &["geometry.holes=fill"]).report("volume"), 216.0, 1e-3);
    assert_contains(&body(&open[..300], &[]).stderr, "cut short");
}

#[test]
fn damage_to_an_stl_file_is_never_a_panic() {
    let mut random = fastrand::Rng::with_seed(9);
    for mut file in [ascii(&octahedron(1.0)), binary(&octahedron(1.0))].into_iter().cycle().take(30) {
        let at = random.usize(..file.len());
        file[at] = random.u8(..);
        let run = body(&file, &["grid.depth=0", "grid.h=1mm"]);
        assert!(matches!(run.status, Some(0..=2)), "{}", run.stderr);
    }
}

/// A prism over a convex, counter-clockwise outline.
fn prism(outline: &[[f32; 2]], heights: [f32; 2]) -> Vec<Facet> {
    let at = |i: usize, end: usize| [outline[i % outline.len()][0], outline[i % outline.len()][1], heights[end]];
    let sides =
        (0..outline.len()).flat_map(|i| [[at(i, 0), at(i + 1, 0), at(i + 1, 1)], [at(i, 0), at(i + 1, 1), at(i, 1)]]);
    let lids =
        (2..outline.len()).flat_map(|i| [[at(0, 1), at(i - 1, 1), at(i, 1)], [at(0, 0), at(i, 0), at(i - 1, 0)]]);
    sides.chain(lids).collect()
}

fn block([x, y, bottom]: [f32; 3], [right, back, top]: [f32; 3]) -> Vec<Facet> {
    prism(&[[x, y], [right, y], [right, back], [x, back]], [bottom, top])
}

fn cube(half: f32) -> Vec<Facet> {
    block([-half; 3], [half; 3])
}

fn flipped(facets: &[Facet]) -> Vec<Facet> {
    facets.iter().map(|&[a, b, c]| [c, b, a]).collect()
}

fn double_sided(facets: &[Facet]) -> Vec<Facet> {
    [facets, &flipped(facets)].concat()
}

fn mapped(facets: &[Facet], mut map: impl FnMut([f32; 3]) -> [f32; 3]) -> Vec<Facet> {
    facets.iter().map(|facet| facet.map(&mut map)).collect()
}

/// The mirror image in z, which gives each upright face of a prism its other diagonal.
fn mirrored(facets: &[Facet]) -> Vec<Facet> {
    flipped(&mapped(facets, |[x, y, z]| [x, y, -z]))
}

/// The volume or the section of a file, on a grid whose planes are at the whole numbers.
fn measured(file: &[u8], dim: usize, settings: &[&str]) -> Run {
    let [from, to] = [-5, 5].map(|at| vec![at; dim]);
    let case = format!(
        r#"(form: "poisson", geometry: (plugin: "stl", file: "a.stl", unit: "m"), output: (plugins: []),
        grid: (from: {from:?}, to: {to:?}, h: 1, degree: 1, depth: 1), boundaries: {{ "wall": "prescribed" }},
        reports: {{ "size": "integral(1)", "wall_size": "integral(1, wall)" }})"#
    );
    let folder = Folder::new(&[("a.ron", &case)]);
    folder.write("a.stl", file);
    folder.try_run("a.ron", settings)
}

/// Checks the section and the volume. If `doubt` is given, the file draws just one warning, which contains it.
#[track_caller]
fn assert_sizes(what: &str, facets: &[Facet], [area, volume]: [f64; 2], doubt: Option<&str>) {
    for (dim, exact) in [(2, area), (3, volume)] {
        let run = measured(&binary(facets), dim, &[]);
        assert_eq!(run.status, Some(0), "{what}: {}", run.stderr);
        assert!((run.report("size") - exact).abs() < 2e-4 * exact, "{what}: {} for {exact}", run.report("size"));
        assert_eq!(run.stderr.matches("warning: `a.stl`").count(), doubt.iter().len(), "{what}: {}", run.stderr);
        assert_contains(&run.stderr, doubt.unwrap_or(""));
    }
}

#[test]
fn padding_wrong_counts_and_odd_text_do_no_harm() {
    let halves = [block([-2.0, -1.0, -1.0], [-1.0, 1.0, 1.0]), block([-1.0; 3], [3.0, 1.0, 1.0])];
    let file = binary(&halves.concat());
    let counted = |count: u32| [&file[..80], &count.to_le_bytes(), &file[84..]].concat();
    let padded = |padding: Vec<u8>| [file.clone(), padding].concat();
    let mut random = fastrand::Rng::with_seed(2);
    let mut big_endian = file.clone();
    big_endian[80..84].reverse();
    big_endian[84..].chunks_mut(50).flat_map(|record| record[..48].chunks_mut(4)).for_each(<[u8]>::reverse);
    let text = String::from_utf8(ascii(&halves.concat())).unwrap();
    let mut files = Vec::from([0, 1, 12, 25, 72, u32::MAX].map(counted));
    files.extend([0, b' ', b'A', 0x1a, 0xcd, 0xff].map(|byte| padded(vec![byte; 300])));
    files.extend([
        padded(b"endsolid part\n".into()),
        padded((0..5000).map(|_| random.u8(..)).collect()),
        [counted(0), vec![0; 77]].concat(),
        file[..file.len() - 2].into(),
        big_endian,
        halves.each_ref().map(|half| binary(half)).concat(),
        halves.each_ref().map(|half| ascii(half)).concat(),
        text.replace("solid a", "solid a\0\0\0").into(),
        [text.as_bytes(), &[0; 500]].concat(),
        text.replace("\r\n", " ").to_uppercase().into(),
        text.replace("e0", ",0D+00").replace("\r\n", "\r").into(),
        text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ]);
    for (number, file) in files.iter().enumerate() {
        let run = measured(file, 2, &[]);
        assert_eq!(run.status, Some(0), "file {number}: {}", run.stderr);
        assert_near(run.report("size"), 10.0, 1e-9);
    }
    assert_contains(&measured(&counted(25), 2, &[]).stderr, "claims 25 triangles and has 24");
    assert_contains(&measured(b"a letter\n", 2, &[]).stderr, "holds no triangle");
}

#[test]
fn repeated_flipped_and_flat_triangles_leave_a_body_as_it_is() {
    let body = cube(2.0);
    let [a, b, c] = body[0];
    let middle = [0, 1, 2].map(|axis| (a[axis] + b[axis]) / 2.0);
    let mut random = fastrand::Rng::with_seed(3);
    let scrambled = body.iter().map(|&[a, b, c]| if random.bool() { [a, b, c] } else { [a, c, b] }).collect();
    for (what, facets) in [
        ("inside out", flipped(&body)),
        ("scrambled", scrambled),
        ("twice", body.repeat(2)),
        ("double-sided", double_sided(&body)),
        ("double-sided with other diagonals", [body.clone(), flipped(&mirrored(&body))].concat()),
        ("strays", [&body[..], &body[..3], &flipped(&body[2..5])].concat()),
        ("flat", [&body[..], &[[a, a, b], [c, c, c], [a, middle, b]]].concat()),
        ("a T-junction", [&body[1..], &[[a, middle, c], [middle, b, c]]].concat()),
        ("a patched T-junction", [&body[1..], &[[a, middle, c], [middle, b, c], [a, b, middle]]].concat()),
    ] {
        assert_sizes(what, &facets, [16.0, 64.0], None);
    }
}

#[test]
fn faces_that_are_meshed_apart_are_stitched() {
    let area = 450.0 * f64::from(TAU / 100.0).sin();
    let cylinder = |count: u16| {
        let outline = (0..count).map(|i| (TAU * f32::from(i) / f32::from(count)).sin_cos());
        prism(&Vec::from_iter(outline.map(|(sin, cos)| [3.0 * cos, 3.0 * sin])), [-2.0, 2.0])
    };
    let run = measured(&binary(&[&cylinder(100)[..200], &cylinder(73)[146..]].concat()), 2, &["grid.depth=4"]);
    assert_relative(run.report("size"), area, 2e-4);
    assert_contains(&run.stderr, "has been stitched");
    let mut random = fastrand::Rng::with_seed(4);
    let cracked = mapped(&cylinder(100), |vertex| vertex.map(|at| at + 4e-5 * random.f32()));
    let run = measured(&binary(&cracked), 2, &["grid.depth=4"]);
    assert_relative(run.report("size"), area, 2e-4);
    assert_eq!(run.stderr, "");
    for open in [cylinder(100)[..200].into(), double_sided(&cylinder(100)[..200])] {
        assert_contains(&measured(&binary(&open), 2, &[]).stderr, "is not closed, and has holes: 2");
        let filled = measured(&binary(&open), 2, &["geometry.holes=fill", "grid.depth=4"]);
        assert_relative(filled.report("size"), area, 2e-4);
    }
}

#[test]
fn bodies_that_overlap_or_touch_are_united() {
    let body = cube(2.0);
    let arm = block([0.0, -1.0, -1.0], [4.0, 1.0, 1.0]);
    let mut marred = [&body[..], &arm].concat();
    marred[0].reverse();
    marred[17].reverse();
    assert_sizes("overlapping", &[&body[..], &arm].concat(), [20.0, 72.0], None);
    assert_sizes("with flipped triangles", &marred, [20.0, 72.0], None);
    assert_sizes("double-sided", &double_sided(&[&body[..], &arm].concat()), [20.0, 72.0], None);
    assert_sizes("with a flipped body", &[body.clone(), flipped(&arm)].concat(), [20.0, 72.0], Some("face inwards"));

    let next = block([2.0, -2.0, -2.0], [4.0, 2.0, 2.0]);
    for next in [mirrored(&next), next] {
        let both = [&body[..], &next].concat();
        let mut marred = both.clone();
        marred[2].reverse();
        for facets in [[body.clone(), flipped(&next)].concat(), double_sided(&both), marred, both] {
            assert_sizes("touching", &facets, [24.0, 96.0], None);
        }
    }
    assert_near(
        measured(&binary(&[body.clone(), block([2.0, -1.0, -1.0], [4.0, 1.0, 1.0])].concat()), 3, &[])
            .report("wall_size"),
        112.0,
        1e-9,
    );
    assert_sizes("along an edge", &[body, block([2.0, 2.0, -2.0], [4.0, 4.0, 2.0])].concat(), [20.0, 80.0], None);
}

#[test]
fn seams_are_no_wall_even_if_every_sample_is_on_one() {
    let corners = (0..64).map(|at: u8| [at % 4, at / 4 % 4, at / 16].map(|i| f32::from(i) / 2.0 - 1.0));
    let voxels = binary(&Vec::from_iter(corners.flat_map(|corner| block(corner, corner.map(|x| x + 0.5)))));
    for (dim, size) in [(2, 4.0), (3, 8.0)] {
        assert_near(measured(&voxels, dim, &["grid.depth=0"]).report("size"), size, 1e-9);
    }
}

#[test]
fn rooms_that_share_a_wall_are_solid() {
    let body = cube(2.0);
    let mut next = block([2.0, -2.0, -2.0], [4.0, 2.0, 2.0]);
    let doubt = Some("have walls inside");
    assert_sizes("one double-sided", &[double_sided(&body), next.clone()].concat(), [24.0, 96.0], doubt);
    next.retain(|facet| facet.iter().any(|vertex| vertex[0] > 2.0));
    assert_sizes("a wall that is written once", &[&body[..], &next].concat(), [24.0, 96.0], doubt);
    assert_contains(&measured(&binary(&[&body[..], &next[1..]].concat()), 3, &[]).stderr, "is not closed");
}

#[test]
fn cavities_stay_cavities() {
    let hollow = [cube(4.0), flipped(&cube(2.0))].concat();
    let mut marred = hollow.clone();
    marred[1].reverse();
    marred[20].reverse();
    let halves = [block([-4.0; 3], [0.0, 4.0, 4.0]), block([0.0, -4.0, -4.0], [4.0; 3]), flipped(&cube(2.0))].concat();
    for facets in [flipped(&hollow), double_sided(&hollow), hollow.repeat(2), marred, halves] {
        assert_sizes("hollow", &facets, [48.0, 448.0], None);
    }
    assert_sizes("with a core", &[hollow.clone(), cube(1.0)].concat(), [52.0, 456.0], None);
    assert_sizes("with a flipped core", &[hollow.clone(), flipped(&cube(1.0))].concat(), [52.0, 456.0], None);
    assert_sizes("pierced", &[hollow, block([1.0, -1.0, -1.0], [3.0, 1.0, 1.0])].concat(), [50.0, 452.0], None);
    assert_sizes("a body in a body", &[cube(4.0), cube(2.0)].concat(), [64.0, 512.0], Some("not as cavities"));
}

#[test]
fn a_section_along_a_face_has_that_face() {
    let standing = block([-2.3, -1.2, 0.0], [2.7, 1.8, 3.0]);
    let rounded = mapped(&standing, |[x, y, z]| [x, y, z + 1e-7 * x]);
    for facets in [mirrored(&standing), rounded, standing.clone()] {
        let run = measured(&binary(&facets), 2, &["grid.depth=6"]);
        assert_relative(run.report("size"), 15.0, 1e-4);
        assert_relative(run.report("wall_size"), 16.0, 5e-3);
        assert!(run.stderr.is_empty() && run.stdout.contains("a face at z = 0"), "{}{}", run.stdout, run.stderr);
    }
    let stepped =
        measured(&binary(&[block([-3.0; 3], [3.0, 3.0, 0.0]), block([-1.0, -1.0, 0.0], [1.0; 3])].concat()), 2, &[]);
    assert_near(stepped.report("size"), 36.0, 1e-9);
    assert_contains(&stepped.stderr, "has a face at z = 0");

    let aloft = binary(&block([-1.0, -1.0, 1.0], [1.0, 1.0, 2.0]));
    assert_contains(&measured(&aloft, 2, &[]).stderr, "no section at z = 0");
    let lowered =
        r#"geometry=(plugin: "transform", shift: [0, 0, -2], shape: (plugin: "stl", file: "a.stl", unit: "m"))"#;
    assert_near(measured(&aloft, 2, &[lowered]).report("size"), 4.0, 1e-9);
}

/// A wedge of 22°, which is held on one face and whose sharp edge runs across the grid.
fn wedge(sections: &str) -> Folder {
    let turn = |[x, y]: [f32; 2], angle: f32| [x * angle.cos() - y * angle.sin(), x * angle.sin() + y * angle.cos()];
    let turned = |[x, y, z]: [f32; 3]| {
        let [x, y] = turn([x, y], 0.6);
        let [y, z] = turn([y, z], 0.3);
        [x, y, z]
    };
    let case = format!(
        r#"(geometry: (plugin: "stl", file: "a.stl", unit: "m"), grid: (h: 0.1, degree: 1, depth: 2),
        parts: {{ "foot": "n[0] > 0.7 and n[1] > 0.4" }}, boundaries: {{ "foot": "prescribed" }},
        output: (plugins: []), {sections})"#
    );
    let folder = Folder::new(&[("a.ron", &case)]);
    folder.write("a.stl", binary(&mapped(&prism(&[[0.0, 0.0], [1.0, 0.0], [1.0, 0.4]], [0.0, 0.6]), turned)));
    folder
}

#[test]
fn crumbs_at_a_sharp_edge_are_dropped() {
    let folder = wedge(r#"form: "poisson", params: { "source": 1 }, reports: { "volume": "integral(1)" }"#);
    let run = folder.run("a.ron", &[]);
    assert_contains(&run.stdout, "dropped as detached and too thin");
    assert_eq!(run.stderr, "");
    assert_relative(run.report("volume"), 0.12, 5e-3);
    assert_contains(&folder.try_run("a.ron", &["grid.crumbs=keep"]).stderr, "separate regions");

    let folder = wedge(r#"form: "elasticity", reports: { "shift": "mean(u[2])" }"#);
    let run = folder.run("a.ron", &[r#"boundaries.foot=(plugin: "prescribed", value: "[0, 0, 1] [mm]")"#]);
    assert_relative(run.report("shift"), 1e-3, 1e-6);
}

#[test]
fn a_run_that_kept_its_crumbs_goes_on_with_them() {
    let folder = wedge(r#"form: "heat", time: (step: 1, end: 1), reports: { "volume": "integral(1)" }"#);
    let kept = folder.run("a.ron", &["grid.crumbs=keep"]).report("volume");
    assert_eq!(folder.run("a.ron", &["time.end=2", "--resume"]).report("volume"), kept);
    assert!(folder.run("a.ron", &[]).report("volume") < kept);
}
