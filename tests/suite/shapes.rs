//! The shipped geometries against exact areas and perimeters.

use std::f64::consts::{PI, TAU};

use crate::harness::{Folder, assert_contains, assert_near, assert_relative, shapes_example};

const CASE: &str = r#"(form: "a.form", grid: (from: [0, 0], to: [1, 1], h: 0.1, degree: 1), output: (plugins: []))"#;
const FORM: &str = "field u test v\non domain { u * v }\non ghost { jump(dn(u)) * jump(dn(v)) }
    report area = integral(1)\nreport perimeter = integral(1, wall)\nreport closure = integral(dot(x, n), boundary) / 2";

fn folder() -> Folder {
    Folder::new(&[("a.ron", CASE), ("a.form", FORM)])
}

/// The area and the perimeter.
#[track_caller]
fn measure(geometry: &str, settings: &[&str]) -> [f64; 2] {
    let run = folder().run("a.ron", &[&[format!("geometry={geometry}").as_str()], settings].concat());
    assert!(!run.stderr.contains("too small"), "{geometry}\n{}", run.stderr);
    if settings.iter().all(|setting| !setting.contains("periodic")) {
        assert_near(run.report("closure"), run.report("area"), 1e-9);
    }
    ["area", "perimeter"].map(|name| run.report(name))
}

#[track_caller]
fn assert_measures(geometry: &str, settings: &[&str], exact: [f64; 2], tolerance: f64) {
    let found = measure(geometry, settings);
    assert!(
        (0..2).all(|i| (found[i] - exact[i]).abs() <= tolerance),
        "{found:?} for {exact:?}: {geometry} {settings:?}"
    );
}

fn disc(centre: [f64; 2], radius: f64) -> String {
    format!("(plugin: \"disc\", centre: {centre:?}, radius: {radius})")
}

fn block(from: [f64; 2], to: [f64; 2]) -> String {
    format!("(plugin: \"box\", from: {from:?}, to: {to:?})")
}

fn combined(plugin: &str, shapes: &[&String]) -> String {
    format!(
        "(plugin: \"{plugin}\", shapes: [{}])",
        Vec::from_iter(shapes.iter().map(|shape| shape.as_str())).join(", ")
    )
}

#[test]
fn simple_shapes_have_their_sizes() {
    assert_measures(&disc([0.5, 0.47], 0.3), &[], [0.09 * PI, 0.6 * PI], 2e-4);
    assert_measures(
        "(plugin: \"sphere\", centre: [0.5, 0.5, 0.4], radius: \"50 cm\")",
        &[],
        [0.09 * PI, 0.6 * PI],
        2e-4,
    );
    assert_measures(&block([0.13, 0.21], [0.77, 0.52]), &[], [0.64 * 0.31, 1.9], 1e-12);
    assert_measures(&block([0.2, 0.2], [0.8, 0.8]), &[], [0.36, 2.4], 1e-12);
    assert_measures(&block([0.0, 0.0], [1.0, 1.0]), &[], [1.0, 4.0], 1e-12);
    assert_measures("(plugin: \"half_space\", point: [0.4, 0], normal: [3, 4])", &[], [0.06, 0.5], 1e-12);
}

#[test]
fn corners_of_polygons_stay_sharp() {
    let mut random = fastrand::Rng::with_seed(5);
    for round in 0..40 {
        // Stars, whose tips are as narrow as a few degrees. Every third has its vertices on the lines of the leaves.
        let (count, turn) = (2 * random.usize(2..7), TAU * random.f64());
        let vertex = |i: usize| {
            let radius = if i.is_multiple_of(2) { 0.35 + 0.1 * random.f64() } else { 0.05 + 0.25 * random.f64() };
            let (sin, cos) = (turn + TAU * i as f64 / count as f64).sin_cos();
            [cos, sin].map(|a| 0.5 + radius * a).map(|a| if round % 3 == 0 { (80.0 * a).round() / 80.0 } else { a })
        };
        let vertices: Vec<_> = (0..count).map(vertex).collect();
        let edges = || (0..count).map(|i| (vertices[i], vertices[(i + 1) % count]));
        let area = edges().map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>() / 2.0;
        let perimeter = edges().map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).sum();
        let grid = [
            &["grid.depth=3"][..],
            &["grid.h=[0.1, 0.07]"],
            &["grid.angle=0.3", "grid.from=[-1, -1]", "grid.to=[2, 2]"],
            &["grid.depth=2"],
        ];
        assert_measures(
            &format!("(plugin: \"polygon\", vertices: {vertices:?})"),
            grid[round % 4],
            [area, perimeter],
            1e-6,
        );
    }
}

#[test]
fn a_polygon_may_be_smaller_than_a_leaf_or_have_many_vertices() {
    let speck = "(plugin: \"polygon\", vertices: \"[[503, 503], [507, 503], [503, 506], [503, 503]] [mm]\")".to_owned();
    assert_measures(&combined("outside", &[&speck]), &[], [1.0 - 6e-6, 0.012], 1e-10);
    let circle = Vec::from_iter(
        (0..3000).map(|i| (TAU * f64::from(i) / 3000.0).sin_cos()).map(|(s, c)| [0.5 + 0.4 * s, 0.5 + 0.4 * c]),
    );
    let exact = [1500.0 * 0.16 * (TAU / 3000.0).sin(), 2400.0 * (PI / 3000.0).sin()];
    assert_measures(&format!("(plugin: \"polygon\", vertices: {circle:?})"), &[], exact, 1e-6);
}

#[test]
fn combinations_keep_the_corners_where_walls_meet() {
    let (a, b) = (&block([0.11, 0.13], [0.61, 0.53]), &block([0.41, 0.33], [0.91, 0.83]));
    assert_measures(&combined("union", &[a, b]), &[], [0.41, 3.0], 1e-10);
    assert_measures(&combined("intersection", &[a, b]), &[], [0.04, 0.8], 1e-10);
    assert_measures(&combined("difference", &[a, b]), &[], [0.16, 1.8], 1e-10);
    assert_measures(&combined("outside", &[a, b]), &[], [0.59, 3.0], 1e-10);
    assert_measures(&combined("union", &[a, &block([0.61, 0.13], [0.9, 0.3])]), &[], [0.2493, 2.38], 1e-10);

    let lens = combined("intersection", &[&disc([0.35, 0.52], 0.3), &disc([0.65, 0.52], 0.3)]);
    assert_measures(&lens, &[], [0.09 * (TAU / 3.0 - 0.75f64.sqrt()), 0.4 * PI], 1e-4);
}

#[test]
fn a_blend_fills_a_corner_with_a_parabola() {
    let planes = "[(plugin: \"half_space\", point: [0.3, 0], normal: [1, 0]), (plugin: \"half_space\", point: [0, 0.3], normal: [0, 1])]";
    let [area, _] = measure(&format!("(plugin: \"union\", blend: 0.4, shapes: {planes})"), &["grid.depth=4"]);
    assert_relative(area - 0.51, 0.16 / 6.0, 2e-4);
}

#[test]
fn a_shape_can_be_transformed_and_repeated() {
    let square = block([0.0, 0.0], [0.1, 0.1]);
    let moved = format!(
        "(plugin: \"transform\", shape: {square}, scale: [4, -2], angle: \"30 deg\", about: [0.1, 0], shift: [0.5, 0.6])"
    );
    assert_measures(&moved, &[], [0.08, 1.2], 1e-10);
    let centre = folder().run("a.ron", &[&format!("geometry={moved}"), "reports.c=mean(x)"]);
    assert_near(centre.report("c[0]"), 0.6 - 0.1 * 3f64.sqrt() + 0.05, 1e-10);
    assert_near(centre.report("c[1]"), 0.6 - 0.1 - 0.05 * 3f64.sqrt(), 1e-10);

    let (periodic, tile) = (["grid.periodic=[x, y]"], block([-0.06, 0.43], [0.07, 0.61]));
    let exact = [1.0 - 8.0 * 0.13 * 0.18, 8.0 * 0.62];
    let repeated = |shape: &str, more: &str| format!("(plugin: \"repeat\", period: [0.25, 0.5], shape: {shape}{more})");
    assert_measures(&combined("outside", &[&repeated(&tile, "")]), &periodic, exact, 1e-10);
    assert_measures(&repeated(&combined("outside", &[&tile]), ", join: \"intersection\""), &periodic, exact, 1e-10);
}

#[test]
fn a_pack_has_its_porosity_and_follows_its_seed() {
    let pack = |porosity: f64, more: &str| {
        let geometry = format!("(plugin: \"grains\", porosity: {porosity}, radius: 0.06, {more})");
        let run = folder()
            .run("a.ron", &[&format!("geometry={geometry}"), "grid.h=0.02", "grid.depth=4", "grid.periodic=[x, y]"]);
        assert!(!run.stderr.contains("not periodic"), "{}", run.stderr);
        ["area", "perimeter"].map(|name| run.report(name))
    };
    for (porosity, more) in
        [(0.9, "gap: 0.05"), (0.5, "gap: 0.01, spread: 0.5"), (0.3, "gap: 0.005, spread: 0.3"), (0.21, "seed: 3")]
    {
        assert_near(pack(porosity, more)[0], porosity, 1e-3);
    }
    // 44 equal grains that do not touch.
    assert_relative(pack(0.5, "gap: 0.01")[1], 2.0 * (44.0 * PI * 0.5).sqrt(), 1e-3);
    assert!(pack(0.6, "seed: 7") == pack(0.6, "seed: 7") && pack(0.6, "seed: 7") != pack(0.6, "seed: 8"));
}

#[test]
fn the_example_of_the_manual_balances_its_flow() {
    let case = shapes_example();
    let run = Folder::new(&[("a.ron", case)]).run("a.ron", &["reports.out=integral(u[0], right)", "output.plugins=[]"]);
    assert_relative(run.report("out"), 1e-7, 1e-6);
    assert_eq!(run.stderr, "");
}

#[test]
fn bad_shapes_are_refused_with_their_plugin() {
    let nested =
        (0..6).fold(disc([0.0; 2], 0.1), |shape, _| format!("(plugin: \"repeat\", period: [1, 1], shape: {shape})"));
    for (geometry, cause) in [
        ("(plugin: \"disc\", radius: -1)", "the plugin `disc` failed: `radius` must be positive"),
        ("(plugin: \"disc\", radius: \"1 s\")", "`radius` must be in m"),
        ("(plugin: \"disc\", radius: 1, centre: [1])", "`centre` needs 2 coordinates"),
        ("(plugin: \"disc\", radius: 1, name: \"left\")", "cannot be called `left`"),
        ("(plugin: \"box\", from: [0, 1], to: [1, 0])", "`to` must lie beyond `from`"),
        ("(plugin: \"half_space\", normal: 0)", "must not be zero"),
        ("(plugin: \"polygon\", vertices: [[0, 0], [1, 1], [1, 0], [0, 1]])", "after vertices 0 and 2 (from 0) cross"),
        ("(plugin: \"polygon\", vertices: [0, 0, 1, 1, 0, 1])", "`vertices` needs 2 coordinates"),
        ("(plugin: \"polygon\", vertices: [[0, 0], [1, 1], [1, 0]], edges: [\"a\"])", "1 names for 3 edges"),
        ("(plugin: \"union\", shapes: [])", "`shapes` is empty"),
        ("(plugin: \"union\", shapes: [\"disk\"])", "did you mean `disc`?"),
        ("(plugin: \"grains\", porosity: 0.1, radius: 0.1)", "raise `porosity`"),
        ("(plugin: \"grains\", porosity: 0.5, radius: \"1 um\")", "from 1 to 100000 are allowed"),
        (&nested, "nested too deeply"),
    ] {
        let run = folder().try_run("a.ron", &[&format!("geometry={geometry}")]);
        assert_eq!(run.status, Some(2), "{geometry}");
        assert_contains(&run.stderr, cause);
    }
}
