//! The shipped geometries against exact areas and perimeters.

use std::f64::consts::{PI, TAU};

use crate::harness::{Folder, Run, assert_contains, assert_near, assert_relative, shapes_example};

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
        let count = 2 * random.usize(2..7);
        let turn = TAU * random.f64();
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
    let a = &block([0.11, 0.13], [0.61, 0.53]);
    let b = &block([0.41, 0.33], [0.91, 0.83]);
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

    let periodic = ["grid.periodic=[x, y]"];
    let tile = block([-0.06, 0.43], [0.07, 0.61]);
    let exact = [1.0 - 8.0 * 0.13 * 0.18, 8.0 * 0.62];
    let repeated = |shape: &str, more: &str| format!("(plugin: \"repeat\", period: [0.25, 0.5], shape: {shape}{more})");
    assert_measures(&combined("outside", &[&repeated(&tile, "")]), &periodic, exact, 1e-10);
    assert_measures(&repeated(&combined("outside", &[&tile]), ", join: \"intersection\""), &periodic, exact, 1e-10);
}

fn level_set(inside: &str) -> String {
    format!("(plugin: \"level_set\", inside: \"{inside}\")")
}

#[test]
fn a_level_set_may_be_zero_on_a_whole_region() {
    let cap = "max(0.09 - dot(x - centre, x - centre), 0)";
    let inside = [
        format!("{cap} > 0"),
        format!("{cap} != 0"),
        format!("not {cap} <= 0"),
        "min(0.3 - norm(x - centre), 0) >= 0".into(),
        format!("{cap} > 0 or {cap} < 0"),
        format!("{cap} >= 0 and norm(x - centre) < 0.3"),
        format!("if(x[0] < 0.4, {cap} > 0, not {cap} <= 0)"),
        "if(norm(x - centre) < 0.3, 1, 0) > 0".into(),
        "floor(norm(x - centre) / 0.3) < 1".into(),
    ];
    let solid = ["grid.from=[0, 0, 0]", "grid.to=[1, 1, 1]", "grid.h=0.2", "centre=[0.5, 0.5, 0.5]"];
    for (settings, exact, tolerance) in
        [(&["centre=[0.5, 0.5]"][..], [0.09 * PI, 0.6 * PI], 1e-6), (&solid, [0.036 * PI, 0.36 * PI], 1e-2)]
    {
        let assert_ball = |geometry: String, is_outside: bool| {
            let run = folder().run("a.ron", &[&[format!("geometry={geometry}").as_str()], settings].concat());
            let size = if is_outside { 1.0 - run.report("area") } else { run.report("area") };
            let errors = [size / exact[0], run.report("perimeter") / exact[1]].map(|ratio| (ratio - 1.0).abs());
            assert!(errors.iter().all(|&error| error < tolerance), "{errors:?}: {geometry} {settings:?}");
        };
        inside.iter().for_each(|condition| assert_ball(level_set(condition), false));
        assert_ball(level_set(&format!("{cap} <= 0")), true);
        assert_ball(combined("outside", &[&level_set(&inside[0])]), true);
    }
}

#[test]
fn a_slab_on_a_plateau_is_found_if_it_is_as_thick_as_a_leaf() {
    let slab = format!("geometry={}", level_set("max(0.03 - abs(x[2] - 0.45), 0) <= 0"));
    let run = folder().run("a.ron", &[&slab, "grid.from=[0, 0, 0]", "grid.to=[1, 1, 1]", "grid.h=0.2"]);
    assert_near(run.report("area"), 0.94, 1e-7);
}

#[test]
fn a_plateau_takes_no_wall_from_other_shapes_and_can_be_refined() {
    let flat = r#"(plugin: "level_set", inside: "max(0.2 - norm(x - [0.25, 0.3]), 0) > 0", name: "flat")"#.to_owned();
    let geometry = format!("geometry={}", combined("outside", &[&flat, &disc([0.7, 0.7], 0.2)]));
    assert_relative(folder().run("a.ron", &[&geometry, "reports.l=integral(1, flat)"]).report("l"), 0.4 * PI, 1e-6);

    let unknowns = |condition: &str| {
        folder()
            .run("a.ron", &[&format!("refine=(levels: 1, where: \"{condition}\")"), "geometry=None"])
            .count("unknowns")
    };
    assert_eq!(unknowns("min(x[0] - 0.52, 0) >= 0"), unknowns("x[0] >= 0.52"));
}

/// Writes the geometry into the case file, since it may be too long for `--set`.
fn run_file(geometry: &str, settings: &[&str]) -> Run {
    let folder = folder();
    folder.write("a.ron", CASE.replace("output:", &format!("geometry: {geometry}, output:")));
    folder.run("a.ron", settings)
}

#[test]
fn ten_thousand_discs_fit_in_a_case() {
    let mut random = fastrand::Rng::with_seed(6);
    let mut area = 0.0;
    let mut place = |at: u32| {
        let radius = 0.02 + 0.02 * random.f64();
        let [x, y] = [at % 100, at / 100].map(|i| 0.1 * f64::from(i) - 4.455 + 0.01 * random.f64());
        area += if x.min(y) > 0.0 && x.max(y) < 1.0 { PI * radius * radius } else { 0.0 };
        format!("(\n    plugin: \"disc\",\n    centre: [\"{x} m\", \"{y} m\"],\n    radius: \"{radius} m\",\n),\n")
    };
    let discs = String::from_iter((0..10_000).map(&mut place));
    assert!(discs.len() > 1 << 20);
    let run = run_file(&format!("(plugin: \"outside\", shapes: [{discs}])"), &["grid.h=0.05"]);
    assert_near(run.report("area"), 1.0 - area, 5e-7);
}

/// A level set has no bounding box. So with each member wrapped in one, a list evaluates them all.
#[test]
fn a_list_that_skips_its_far_members_is_the_same_shape() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut member = |at: usize| {
        let [x, y] = [random.f64(), random.f64()];
        let shape = match at % 4 {
            0 => format!("(plugin: \"disc\", radius: {}, name: \"round\")", 0.04 + 0.04 * random.f64()),
            1 => block([-0.05, -0.03], [0.06, 0.04]),
            2 => "(plugin: \"polygon\", vertices: [[0, 0], [0.1, 0], [0, 0.08]])".into(),
            _ => combined("difference", &[&disc([0.0; 2], 0.08), &disc([0.03, 0.0], 0.04)]),
        };
        let scale = [1.0, -0.5 - random.f64()];
        let angle = TAU * random.f64();
        format!("(plugin: \"transform\", shape: {shape}, scale: {scale:?}, angle: {angle}, shift: [{x}, {y}])")
    };
    let members = Vec::from_iter((0..40).map(&mut member));
    let hidden = Vec::from_iter(members.iter().map(|shape| combined("union", &[shape, &level_set("x[0] > 9")])));
    let list = |plugin: &str, blend: f64, members: &[String]| {
        let outside =
            |shape: &String| if plugin == "intersection" { combined("outside", &[shape]) } else { shape.clone() };
        let first = if plugin == "difference" { disc([0.5; 2], 0.45) + ", " } else { String::new() };
        let members = Vec::from_iter(members.iter().map(outside)).join(", ");
        format!("(plugin: \"{plugin}\", blend: {blend}, shapes: [{first}{members}])")
    };
    for (plugin, blend) in [("union", 0.0), ("outside", 0.02), ("difference", 0.0), ("intersection", 0.0)] {
        let settings = ["reports.named=integral(1, round)", "grid.h=0.05"];
        let [quick, slow] = [&members, &hidden].map(|members| run_file(&list(plugin, blend, members), &settings));
        ["area", "perimeter", "named"].iter().for_each(|name| assert_near(quick.report(name), slow.report(name), 1e-7));
    }
}

#[test]
fn a_jagged_polygon_of_ten_thousand_vertices_is_exact() {
    let mut random = fastrand::Rng::with_seed(8);
    let mut vertex = |i: u32| {
        let (sin, cos) = (TAU * f64::from(i) / 1e4).sin_cos();
        let radius = 400.0 + 50.0 * sin * cos + 0.3 * random.f64();
        [500.0 + radius * cos, 500.0 + radius * sin]
    };
    let vertices = Vec::from_iter((0..10_000).map(&mut vertex));
    let edges = || vertices.iter().zip(vertices.iter().cycle().skip(1));
    let run = run_file(&format!("(plugin: \"polygon\", vertices: \"{vertices:?} [mm]\")"), &["grid.h=0.01"]);
    assert_relative(run.report("area"), edges().map(|(a, b)| a[0] * b[1] - a[1] * b[0]).sum::<f64>() / 2e6, 1e-8);
    assert_relative(
        run.report("perimeter"),
        edges().map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).sum::<f64>() / 1e3,
        1e-5,
    );
}

#[test]
fn crumbs_are_dropped_and_small_islands_are_not() {
    let sliver = level_set("x[0] < 0.5 or abs(x[1] - 0.37 * x[0]) < 0.002 or norm(x - [0.8, 0.8]) < 0.015");
    let run = folder().run("a.ron", &[&format!("geometry={sliver}")]);
    assert_contains(&(run.stdout.clone() + &run.stderr), "dropped as detached and too thin");
    assert_contains(&run.stderr, "the domain has 2 separate regions");
    assert_near(run.report("area"), 0.5 + PI * 0.015 * 0.015, 1e-4);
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
