//! Three-dimensional cuts against exact volumes, areas and the divergence theorem.

use std::f64::consts::PI;
use std::sync::Arc;

use cutform_space::{Cutting, Grid, Measure, Mesh, Point, Refinement, Scheme, Side, Space, Trimming};
use nalgebra::{Rotation3, Vector3};

type Vector = Vector3<f64>;

const GAUSS: Scheme = Scheme::Gauss(3);

fn cube(cells: usize) -> Grid {
    Grid::new(&[0.0; 3], &[1.0; 3], &[cells; 3])
}

fn trim(grid: Grid, depth: u32, is_curved: bool, shape: impl Fn(Vector) -> f64 + Sync) -> Trimming {
    let level_set = |points: &[Point], values: &mut [f64]| {
        values.iter_mut().zip(points).for_each(|(value, &point)| *value = shape(point.into()));
        Ok(())
    };
    Mesh::trim_by(grid, (&level_set, &|_, _| Ok(Vec::new())), Cutting { depth, is_curved, splits: true }, &[]).unwrap()
}

fn ball(centre: [f64; 3], radius: f64) -> impl Fn(Vector) -> f64 {
    move |x| radius - (x - Vector::from(centre)).norm()
}

/// ∫ f(x, n)
fn integral(mesh: &Mesh, measure: &Measure, f: impl Fn(Vector, Vector) -> f64) -> f64 {
    let of_patch = |patch: &cutform_space::Patch| {
        let rule = &measure.rules[patch.rule as usize];
        let normal = |i: usize| rule.normals.get(i).copied().or(measure.normal).unwrap_or_default().into();
        (0..rule.points.len())
            .map(|i| rule.weights[i] * f(mesh.point(patch.cell as usize, rule.points[i]).into(), normal(i)))
            .sum::<f64>()
    };
    measure.patches.iter().map(of_patch).sum()
}

fn volume(mesh: &Mesh) -> f64 {
    integral(mesh, &mesh.volume(GAUSS), |_, _| 1.0)
}

fn wall_area(mesh: &Mesh) -> f64 {
    integral(mesh, &mesh.wall(GAUSS), |_, _| 1.0)
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found:e} is not within {tolerance:e} of {expected:e}");
}

/// ∮ n = 0, ∮ x · n = 3 V, and the divergence theorem for a cubic.
#[track_caller]
fn assert_watertight(mesh: &Mesh) {
    let boundary =
        Vec::from_iter(Side::all(3).map(|side| mesh.side(side, Scheme::Gauss(7))).chain([mesh.wall(Scheme::Gauss(7))]));
    let around =
        |f: &dyn Fn(Vector, Vector) -> f64| boundary.iter().map(|measure| integral(mesh, measure, f)).sum::<f64>();
    let inside = mesh.volume(Scheme::Gauss(5));
    (0..3).for_each(|axis| assert_near(around(&|_, n| n[axis]), 0.0, 1e-12));
    assert_near(around(&|x, n| x.dot(&n)), 3.0 * integral(mesh, &inside, |_, _| 1.0), 1e-12);
    assert_near(around(&|x, n| x.x * x.y * x.z * n.z), integral(mesh, &inside, |x, _| x.x * x.y), 1e-10);
}

#[test]
fn a_surface_near_a_vertex_is_watertight() {
    for gap in [1e-3, -1e-3, 1e-5, 2e-6, -2e-6, 1e-7, 1e-12, 0.0] {
        for is_curved in [false, true] {
            // The vertex (0.75, 0.75, 0.625) lies 0.375 from the centre.
            let mesh = trim(cube(8), 2, is_curved, ball([0.5; 3], 0.375 + gap / 8.0)).mesh;
            assert_watertight(&mesh);
            assert_near(
                volume(&mesh) / (4.0 / 3.0 * PI * (0.375 + gap / 8.0).powi(3)),
                1.0,
                if is_curved { 1e-7 } else { 5e-3 },
            );
        }
    }
}

#[test]
fn random_shapes_are_watertight_and_keep_their_volume_when_refined_or_drawn() {
    for seed in 0..12 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let waves = [0; 4].map(|_| (Vector::from_fn(|_, _| 24.0 * rng.f64() - 12.0), 6.0 * rng.f64()));
        let shape = |x: Vector| waves.iter().map(|(wave, phase)| (wave.dot(&x) + phase).sin()).sum::<f64>();
        // Every third has no level set to speak of, only a sign.
        let mesh = Arc::new(
            trim(cube(4), 2, seed % 2 == 0, |x| if seed % 3 == 0 { shape(x).signum() } else { shape(x) }).mesh,
        );
        assert_watertight(&mesh);
        let inside = mesh.volume(GAUSS);
        assert!(
            inside.rules.iter().all(
                |rule| rule.weights.iter().map(|w| w.abs()).sum::<f64>() <= 2.01 * rule.weights.iter().sum::<f64>()
            )
        );

        let marks = Refinement::from_iter((0..3).map(|_| (1, [0; 3].map(|_| rng.usize(..8)))));
        let refined = mesh.refined(&marks);
        assert_watertight(&refined);
        assert_near(volume(&refined), volume(&mesh), 1e-13);
        assert_eq!(
            Space::splines(&refined, 2, 1).regions().into_iter().max(),
            Some(mesh.components().len() as u32 - 1)
        );

        let drawing = mesh.drawing(1);
        let mut start = 0;
        let mut drawn = 0.0;
        for &end in &drawing.ends {
            let corners = Vec::from_iter(
                drawing.connectivity[start..end as usize]
                    .iter()
                    .map(|&vertex| Vector::from(drawing.points[vertex as usize])),
            );
            let ([a, b, c], share) = if corners.len() == 4 { ([1, 2, 3], 1.0 / 6.0) } else { ([1, 3, 4], 1.0) };
            let size =
                share * (corners[a] - corners[0]).cross(&(corners[b] - corners[0])).dot(&(corners[c] - corners[0]));
            assert!(size > 0.0);
            start = end as usize;
            drawn += size;
        }
        assert_near(drawn / volume(&mesh), 1.0, 2e-3);
    }
}

#[test]
fn a_block_on_grid_planes_is_exact_however_it_is_rounded() {
    for shift in [0.0, 1e-14, -1e-14, 1e-9, -1e-9] {
        let mesh = trim(cube(5), 2, true, |x| 0.3 - x.add_scalar(-0.5 - shift).amax()).mesh;
        assert_eq!(mesh.cell_count(), 27);
        assert_near(volume(&mesh), 0.216, 1e-13);
        assert_near(wall_area(&mesh), 2.16, 1e-13);
        assert_watertight(&mesh);
    }
    // A wall on the sides of the box, with a notch.
    let mesh = trim(cube(4), 1, true, |x| (0.5 - x.add_scalar(-0.5).amax()).min(0.625 - x.min())).mesh;
    assert_near(volume(&mesh), 1.0 - 0.375f64.powi(3), 1e-13);
    assert_near(wall_area(&mesh), 6.0, 1e-13);
}

/// The errors in the volume and the area of a shape about a point off the grid.
fn errors(cells: usize, exact: [f64; 2], shape: impl Fn(Vector) -> f64 + Sync) -> [f64; 2] {
    let grid = Grid::new(&[-1.1; 3], &[1.1; 3], &[cells; 3]);
    let mesh = trim(grid, 2, true, |x| shape(x - Vector::new(0.013, 0.027, -0.019))).mesh;
    [volume(&mesh) - exact[0], wall_area(&mesh) - exact[1]].map(f64::abs)
}

#[track_caller]
fn assert_within(errors: [f64; 2], bounds: [f64; 2]) {
    assert!(errors[0] <= bounds[0] && errors[1] <= bounds[1], "{errors:?} against {bounds:?}");
}

#[test]
fn smooth_walls_converge_faster_than_the_fifth_order() {
    let sphere = [4.0 / 3.0 * PI, 4.0 * PI];
    assert_within(errors(4, sphere, |x| 1.0 - x.norm()), [4e-8, 4e-7]);
    assert_within(errors(8, sphere, |x| 1.0 - x.norm()), [5e-10, 2e-9]);
    assert_within(errors(8, sphere, |x| (1.0 - x.norm()).signum()), [5e-10, 1e-7]);

    let torus = |x: Vector| 0.3 - (x.xy().norm() - 0.7).hypot(x.z);
    let exact = [2.0 * PI * PI * 0.7 * 0.09, 4.0 * PI * PI * 0.7 * 0.3];
    assert_within(errors(8, exact, torus), [1e-7, 5e-6]);
    assert_within(errors(16, exact, torus), [5e-11, 1e-8]);
}

#[test]
fn edges_and_corners_stay_sharp() {
    let cube = |x: Vector| 0.5 - x.amax();
    for turn in [[0.0; 3], [0.0, 0.0, 0.4], [0.3, 0.5, 0.4], [0.03, 0.05, 0.02]] {
        assert_within(errors(8, [1.0, 6.0], |x| cube(Rotation3::new(turn.into()) * x)), [1e-13, 1e-13]);
    }
    // The ends of the second lie in planes of the grid.
    for (height, shift) in [(1.0, 0.0), (1.1, 0.019)] {
        let cylinder = |x: Vector| (0.6 - x.xy().norm()).min(height / 2.0 - (x.z - shift).abs());
        assert_within(errors(8, [0.36 * PI * height, (0.72 + 1.2 * height) * PI], cylinder), [6e-10, 1e-9]);
    }
    // Two balls of radius 0.6 that each lose a cap of height 0.3.
    let apart = Vector::new(0.2, 0.1, 0.2);
    let pair = |x: Vector| 0.6 - (x - apart).norm().min((x + apart).norm());
    assert_within(errors(16, [0.486 * PI, 2.16 * PI], pair), [5e-11, 1e-9]);
}

#[test]
fn a_step_whose_tread_lies_in_a_plane_of_the_grid_is_closed() {
    for (riser, gap) in [(0.51, 0.0), (0.55, 1e-9), (0.5625, -1e-9), (0.53, 1e-16)] {
        let step = |x: Vector| (0.375 - x.add_scalar(-0.5).amax()).min((riser - x.x).max(0.5 + gap - x.z));
        let mesh = trim(cube(8), 2, true, step).mesh;
        assert_watertight(&mesh);
        // Where three faces meet in planes of the grid, a corner is blunt within one leaf.
        assert_near(wall_area(&mesh), 3.375 - 0.75 * (0.875 - riser), 4e-3);
    }
}

#[test]
fn a_ledge_between_the_rows_is_integrated() {
    // A thin floor, with a wall on it.
    let mesh = trim(cube(1), 2, true, |x| (0.02 - x.z).max(0.4 - x.y)).mesh;
    let exact = (0.4f64.powi(4) + (1.0 - 0.4f64.powi(4)) * 0.02f64.powi(3)) / 12.0;
    assert_near(integral(&mesh, &mesh.volume(GAUSS), |x, _| x.y.powi(3) * x.z.powi(2)), exact, 1e-12);
}

#[test]
fn turned_blocks_are_watertight_and_nearly_exact() {
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let turn = Rotation3::new(Vector::from_fn(|_, _| 3.0 * rng.f64()));
        let mesh = Arc::new(trim(cube(6), 2, true, |x| 0.25 - (turn * x.add_scalar(-0.5)).amax()).mesh);
        assert_watertight(&mesh);
        assert_near(volume(&mesh), 0.125, 1e-5);
        assert_near(wall_area(&mesh), 1.5, 3e-3);
        let marks = Refinement::from_iter((0..30).map(|_| (0, [0; 3].map(|_| rng.usize(..6)))));
        assert_near(volume(&mesh.refined(&marks)), volume(&mesh), 1e-13);
    }
}

#[test]
fn polynomials_are_exact_under_a_plane() {
    let mesh = trim(cube(3), 1, true, |x| 0.9 - x.sum()).mesh;
    // Over a simplex of edge s, ∫ xᵃ yᵇ zᶜ = a! b! c! s^(a + b + c + 3) / (a + b + c + 3)!.
    assert_near(
        integral(&mesh, &mesh.volume(GAUSS), |x, _| x.x.powi(3) * (x.y * x.z).powi(2)),
        24.0 * 0.9f64.powi(10) / 3_628_800.0,
        1e-16,
    );
    assert_near(wall_area(&mesh), 0.81 * 3f64.sqrt() / 2.0, 1e-13);
}

#[test]
fn a_ball_across_the_seams_has_the_same_size() {
    let whole = trim(cube(8), 2, true, ball([0.51, 0.52, 0.47], 0.3)).mesh;
    let across = |x: Vector| ball([0.51, 0.52, 0.47], 0.3)(x.map(|at| (at + 0.375).rem_euclid(1.0)));
    let Trimming { mesh, mismatched, .. } = trim(cube(8).with_periodic([true; 3]), 2, true, across);
    assert!(mismatched.is_empty() && mesh.components().len() == 1);
    assert_near(volume(&mesh), volume(&whole), 1e-10);
    assert_near(wall_area(&mesh), wall_area(&whole), 1e-10);
    assert!(!trim(cube(8).with_periodic([true; 3]), 2, true, ball([0.1, 0.5, 0.5], 0.3)).mismatched.is_empty());
}

#[test]
fn thin_walls_part_the_splines_and_lost_holes_are_named() {
    let mesh = trim(cube(3), 3, true, |x| (x.x + 0.1 * x.y - 0.55).abs() - 0.03).mesh;
    assert_eq!(mesh.components().len(), 2);
    assert_eq!(Space::splines(&mesh, 2, 1).regions().into_iter().max(), Some(1));

    let unresolved = trim(cube(4), 2, true, |x| -ball([0.34, 0.41, 0.59], 0.0125)(x)).unresolved;
    assert!((Vector::from(unresolved[0]) - Vector::new(0.34, 0.41, 0.59)).norm() < 0.0125);
}
