//! Cut meshes against exact areas, perimeters and the divergence theorem.

use std::f64::consts::PI;

use cutform_space::{Cutting, Grid, Measure, Mesh, Point, Scheme, Side, Space, TrimError, Trimming};

const GAUSS: Scheme = Scheme::Gauss(4);

fn level_set(shape: impl Fn(f64, f64) -> f64) -> impl Fn(&[Point], &mut [f64]) -> Result<(), String> {
    move |points, values| {
        values.iter_mut().zip(points).for_each(|(value, point)| *value = shape(point[0], point[1]));
        Ok(())
    }
}

fn try_trim(grid: Grid, depth: u32, shape: impl Fn(f64, f64) -> f64 + Sync) -> Result<Trimming, TrimError> {
    Mesh::trim(grid, (&level_set(shape), &|_, _| Ok(Vec::new())), depth, &[])
}

fn try_curved(grid: Grid, depth: u32, shape: impl Fn(f64, f64) -> f64 + Sync) -> Result<Mesh, TrimError> {
    let cutting = Cutting { depth, is_curved: true, splits: true };
    Ok(Mesh::trim_by(grid, (&level_set(shape), &|_, _| Ok(Vec::new())), cutting, &[])?.mesh)
}

fn trim(grid: Grid, depth: u32, shape: impl Fn(f64, f64) -> f64 + Sync) -> Mesh {
    try_trim(grid, depth, shape).unwrap().mesh
}

fn unit_square(cells: usize) -> Grid {
    Grid::new(&[0.0; 2], &[1.0; 2], &[cells; 2])
}

/// ∫ f(x, n), with the normal in physical components.
fn integral(mesh: &Mesh, measure: &Measure, f: impl Fn(Point, [f64; 2]) -> f64) -> f64 {
    let [a, b, _] = mesh.grid().axes();
    let mut sum = 0.0;
    for patch in &measure.patches {
        let rule = &measure.rules[patch.rule as usize];
        for (i, (&point, weight)) in rule.points.iter().zip(&rule.weights).enumerate() {
            assert!(*weight > 0.0);
            let n = rule.normals.get(i).copied().or(measure.normal).unwrap_or_default();
            sum += weight * f(mesh.point(patch.cell as usize, point), [0, 1].map(|i| a[i] * n[0] + b[i] * n[1]));
        }
    }
    sum
}

fn area(mesh: &Mesh) -> f64 {
    integral(mesh, &mesh.volume(GAUSS), |_, _| 1.0)
}

fn wall_length(mesh: &Mesh) -> f64 {
    integral(mesh, &mesh.wall(GAUSS), |_, _| 1.0)
}

fn around(mesh: &Mesh, f: impl Fn(Point, [f64; 2]) -> f64) -> f64 {
    let sides: f64 = Side::all(2).map(|side| integral(mesh, &mesh.side(side, GAUSS), &f)).sum();
    sides + integral(mesh, &mesh.wall(GAUSS), &f)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}

#[track_caller]
fn assert_closed(mesh: &Mesh) {
    assert_near(around(mesh, |_, n| n[0]), 0.0, 1e-11);
    assert_near(around(mesh, |_, n| n[1]), 0.0, 1e-11);
    // The field (x³y², xy⁴) has the divergence 3x²y² + 4xy³.
    let flux = around(mesh, |[x, y, _], n| x.powi(3) * y * y * n[0] + x * y.powi(4) * n[1]);
    assert_near(
        flux,
        integral(mesh, &mesh.volume(GAUSS), |[x, y, _], _| 3.0 * x * x * y * y + 4.0 * x * y.powi(3)),
        1e-10,
    );
}

fn rectangle([x0, x1]: [f64; 2], [y0, y1]: [f64; 2]) -> impl Fn(f64, f64) -> f64 {
    move |x, y| (x - x0).min(x1 - x).min(y - y0).min(y1 - y)
}

#[test]
fn random_cuts_obey_the_divergence_theorem() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let waves: Vec<[f64; 3]> = (0..4).map(|_| [(); 3].map(|()| 24.0 * rng.f64() - 12.0)).collect();
        let grid = Grid::new(&[-0.4, 0.1], &[0.7, 0.9], &[rng.usize(1..9), rng.usize(1..9)]).turned(6.0 * rng.f64());
        // Rounding the level set gives plateaus of zeros and jumps.
        let is_stepped = seed % 3 == 0;
        let shape = |x: f64, y: f64| {
            let sum: f64 = waves.iter().map(|[a, b, c]| (a * x + b * y + c).sin()).sum();
            if is_stepped { sum.round() } else { sum }
        };
        let Ok(Trimming { mesh, .. }) = try_trim(grid.clone(), rng.u32(0..5), shape) else { continue };
        assert_closed(&mesh);

        let drawing = mesh.drawing(rng.usize(1..4));
        let mut start = 0;
        let mut drawn = 0.0;
        for &end in &drawing.ends {
            let corners: Vec<_> =
                drawing.connectivity[start..end as usize].iter().map(|&v| drawing.points[v as usize]).collect();
            let [x, y, _] = corners[0];
            let size: f64 =
                corners.windows(2).map(|c| (c[0][0] - x) * (c[1][1] - y) - (c[1][0] - x) * (c[0][1] - y)).sum();
            assert!(size > 0.0, "seed {seed}");
            start = end as usize;
            drawn += size / 2.0;
        }
        assert_near(drawn, area(&mesh), 1e-10);
        assert_near(mesh.components().iter().map(|part| part.area).sum(), area(&mesh), 1e-12);
    }
}

#[test]
fn random_discs_converge_at_second_order_in_the_depth() {
    for seed in 0..20 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let a = 0.45 + 0.1 * rng.f64();
        let b = 0.45 + 0.1 * rng.f64();
        let r = 0.2 + 0.2 * rng.f64();
        for depth in [1, 3, 5] {
            let trimming = try_trim(unit_square(7), depth, |x, y| r - (x - a).hypot(y - b)).unwrap();
            let leaf = 1.0 / 7.0 / f64::from(1 << depth);
            assert_near(area(&trimming.mesh), PI * r * r, leaf * leaf);
            assert_near(wall_length(&trimming.mesh), 2.0 * PI * r, leaf * leaf / r);
            assert!(trimming.unresolved.is_empty() && trimming.mesh.thin_walls(4).is_empty());
        }
    }
}

#[test]
fn a_square_on_grid_lines_is_exact_whatever_the_rounding() {
    for shift in [0.0, 1e-14, -1e-14, 1e-9, -1e-9] {
        let mesh = trim(unit_square(5), 3, rectangle([0.2 + shift, 0.8 + shift], [0.2 + shift, 0.8 + shift]));
        assert_near(area(&mesh), 0.36, 1e-14);
        assert_near(wall_length(&mesh), 2.4, 1e-14);
        assert_eq!(mesh.cell_count(), 9);
        assert_closed(&mesh);
    }
}

#[test]
fn corners_between_grid_lines_converge() {
    let square = rectangle([0.2, 0.8], [0.2, 0.8]);
    let bar = rectangle([0.2, 0.8], [0.4, 0.6]);
    let post = rectangle([0.2, 0.4], [0.2, 0.8]);
    for depth in [2, 4, 6] {
        let leaf = 1.0 / 9.0 / f64::from(1 << depth);
        for (mesh, size) in [
            (trim(unit_square(9), depth, &square), 0.36),
            (trim(unit_square(9), depth, |x, y| bar(x, y).max(post(x, y))), 0.2),
        ] {
            assert_near(area(&mesh), size, 4.0 * leaf * leaf);
            assert_near(wall_length(&mesh), 2.4, 5.0 * leaf);
            assert_closed(&mesh);
        }
    }
}

#[test]
fn a_saddle_leaves_half_the_area() {
    for (cells, end) in [(3, 1.0), (4, 1.0), (3, 1.07), (7, 1.013)] {
        let mesh = trim(Grid::new(&[0.0; 2], &[end; 2], &[cells; 2]), 3, |x, y| -(x - 0.5) * (y - 0.5));
        assert_near(area(&mesh), end - 0.5, 1e-12);
        assert_near(wall_length(&mesh), 2.0 * end, 1e-12);
        assert_closed(&mesh);
    }
}

#[test]
fn a_hole_between_the_samples_is_noticed() {
    let a = 0.5 + 0.1 / 16.0;
    let b = 0.3 + 0.3 / 16.0;
    let r = 0.1 / 20.0;
    for power in [1, 2] {
        let shape = |x: f64, y: f64| (x - a).hypot(y - b).powi(power) - f64::powi(r, power);
        let place = try_trim(unit_square(10), 3, shape).unwrap().unresolved[0];
        assert_near((place[0] - a).hypot(place[1] - b), 0.0, r);
        let deeper = try_trim(unit_square(10), 6, shape).unwrap();
        assert!(deeper.unresolved.is_empty());
        assert_near(1.0 - area(&deeper.mesh), PI * r * r, 0.05 * PI * r * r);
    }
}

#[test]
fn touching_a_grid_line_activates_no_cell() {
    for shift in [0.0, 1e-15, 1e-10] {
        let mesh = trim(unit_square(10), 3, |x, y| 0.3 + shift - (x - 0.5).hypot(y - 0.5));
        assert!((0..mesh.cell_count()).all(|cell| mesh.index(cell)[..2].iter().all(|i| (2..8).contains(i))));
    }
}

#[test]
fn a_wall_on_a_side_of_the_box_counts_once() {
    let top = Side { axis: 1, is_upper: true };
    for shift in [0.0, 1e-14, -1e-14] {
        let level_set = |points: &[Point], values: &mut [f64]| {
            values.iter_mut().zip(points).for_each(|(value, point)| *value = 1.0 + shift - point[1]);
            Ok(())
        };
        for (claimed, wall) in [(vec![], 1.0), (vec![top], 0.0)] {
            let mesh = Mesh::trim(unit_square(4), (&level_set, &|_, _| Ok(Vec::new())), 3, &claimed).unwrap().mesh;
            assert_near(wall_length(&mesh), wall, 1e-14);
            assert_near(around(&mesh, |_, _| 1.0), 4.0, 1e-14);
        }
    }
}

#[test]
fn a_disc_across_the_seam_is_the_same_disc() {
    let measured = |centre: f64| {
        let shape = |x: f64, y: f64| ((x - centre + 0.5).rem_euclid(1.0) - 0.5).hypot(y - 0.5) - 0.23;
        let Trimming { mesh, mismatched, .. } =
            try_trim(unit_square(8).with_periodic([true, false, false]), 3, shape).unwrap();
        assert!(mismatched.is_empty());
        [
            area(&mesh),
            wall_length(&mesh),
            Space::splines(&mesh, 3, 2).count() as f64,
            mesh.faces(0, true, GAUSS).patches.len() as f64,
        ]
    };
    measured(0.03).into_iter().zip(measured(0.03 + 3.0 / 8.0)).for_each(|(a, b)| assert_near(a, b, 1e-12));

    let half = try_trim(unit_square(8).with_periodic([true, false, false]), 3, |x, y| x.hypot(y - 0.5) - 0.23).unwrap();
    assert_near(half.mismatched[0][1], 0.5, 0.23);
    assert_near(wall_length(&half.mesh), (PI + 2.0) * 0.23, 1e-3);
}

#[test]
fn high_powers_are_exact_over_a_straight_cut() {
    let mesh = trim(unit_square(3), 3, |x, y| 0.9 - 0.7 * x - y);
    assert_near(integral(&mesh, &mesh.volume(Scheme::Gauss(6)), |x, _| x[0].powi(10)), 0.9 / 11.0 - 0.7 / 12.0, 1e-15);
}

#[test]
fn the_scale_of_a_level_set_does_not_matter() {
    let mesh = trim(unit_square(5), 3, |x, y| (0.9 - 0.7 * x - y).min(1e-12));
    assert_near(area(&mesh), 0.55, 1e-8);
}

#[test]
fn thin_walls_and_sealed_parts_are_found() {
    let thin = trim(unit_square(10), 3, |_, y| (y - 0.52).abs() - 0.03);
    assert_near(thin.thin_walls(3)[0][1], 0.52, 0.2);
    assert!(trim(unit_square(10), 3, |_, y| (y - 0.5).abs() - 0.25).thin_walls(3).is_empty());
    assert!(trim(unit_square(20), 3, |x, y| (x - 0.5).hypot(y - 0.5) - 0.27).thin_walls(4).is_empty());

    let parts = trim(unit_square(20), 3, |x, y| (0.21 - y).max(0.1 - (x - 0.5).hypot(y - 0.7))).components();
    assert_eq!(parts.iter().map(|part| part.sides.is_empty()).collect::<Vec<_>>(), [false, true]);
    assert_near(parts[1].place[1], 0.7, 0.05);
}

#[test]
fn an_empty_or_undefined_shape_is_an_error() {
    assert!(matches!(try_trim(unit_square(4), 3, |_, _| -1.0), Err(TrimError::Empty(None))));
    assert!(
        matches!(try_trim(unit_square(4), 3, |x, _| (0.5 - x).sqrt()), Err(TrimError::NotANumber([x, ..])) if x > 0.5)
    );
}

#[test]
fn random_curved_cuts_are_closed_and_have_positive_weights() {
    for seed in 0..300 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let waves: Vec<[f64; 3]> = (0..4).map(|_| [(); 3].map(|()| 24.0 * rng.f64() - 12.0)).collect();
        let widths = Vec::from_iter((0..rng.usize(1..12)).map(|_| 0.05 + 0.15 * rng.f64()));
        let grid = Grid::new(&[0.0, 0.1], &[widths.iter().sum(), 0.9], &[widths.len(), rng.usize(1..12)]);
        let shape = |x: f64, y: f64| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|i| (waves[i][0] * x + waves[i][1] * y + waves[i][2]).sin());
            [a + b + c + d, (a + b).min(c + d), (a + b + c + d).round()][seed as usize % 3]
        };
        let Ok(mesh) = try_curved(grid.graded(0, &widths, 0.1).turned(6.0 * rng.f64()), rng.u32(0..5), shape) else {
            continue;
        };
        (0..2).for_each(|axis| assert_near(around(&mesh, |_, n| n[axis]), 0.0, 1e-11));
        let flux = around(&mesh, |[x, y, _], n| x * x * y * n[0] + x * y * y * n[1]);
        assert_near(flux, integral(&mesh, &mesh.volume(Scheme::Gauss(6)), |[x, y, _], _| 4.0 * x * y), 1e-8);
    }
}

#[test]
fn curved_discs_are_of_high_order_with_a_third_of_the_points() {
    for (seed, count) in (0..20).flat_map(|seed| [2, 4, 6].map(|count| (seed, count))) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let a = 0.45 + 0.1 * rng.f64();
        let b = 0.45 + 0.1 * rng.f64();
        let r = 0.3 + 0.1 * rng.f64();
        let scheme = Scheme::Gauss(count);
        let sign = if seed % 2 == 0 { 1.0 } else { -1.0 };
        let shape = |x: f64, y: f64| sign * (r - (x - a).hypot(y - b));
        for cells in [10, 20, 40] {
            let mesh = try_curved(unit_square(cells), 3, shape).unwrap();
            // Of order 2 `count`, down to rounding. Degree k has k + 1 points.
            let bound = (0.1 * (1.0 / cells as f64).powi(2 * count.min(4) as i32)).max(1e-12);
            let inside = integral(&mesh, &mesh.volume(scheme), |_, _| 1.0);
            assert_near(if sign > 0.0 { inside } else { 1.0 - inside }, PI * r * r, bound);
            assert_near(integral(&mesh, &mesh.wall(scheme), |_, _| 1.0), 2.0 * PI * r, bound);

            let in_cut_cells = |mesh: &Mesh| {
                let whole = (0..mesh.cell_count()).filter(|&cell| !mesh.is_cut(cell)).count();
                mesh.volume(scheme).point_count() - whole * count * count
            };
            let octree = trim(unit_square(cells), 3, shape);
            assert!(3 * in_cut_cells(&mesh) <= in_cut_cells(&octree), "seed {seed}");
            assert!(3 * mesh.wall(scheme).point_count() <= octree.wall(scheme).point_count());
        }
    }
}

#[test]
fn curved_cuts_subdivide_at_a_kink() {
    // A lens of two unit discs, whose centres lie 1.4 apart.
    let lens = |x: f64, y: f64| 1.0 - ((x - 0.51).abs() + 0.7).hypot(y - 0.03);
    let exact = 2.0 * (0.7f64.acos() - 0.7 * 0.51f64.sqrt());
    for depth in [2, 4, 6] {
        let mesh = try_curved(Grid::new(&[0.0, -1.0], &[1.0; 2], &[9, 18]), depth, lens).unwrap();
        assert_near(area(&mesh), exact, (1.0 / 9.0 / f64::from(1 << depth)).powi(2));
        assert_closed(&mesh);
    }
}
