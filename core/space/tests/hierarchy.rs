//! Truncated hierarchical splines on seeded random refinements, in one to three dimensions, whole and cut.

use std::sync::Arc;

use cutform_space::{Cutting, Grid, Measure, Mesh, Point, Refinement, Scheme, Side, Space, transfer};
use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

/// A root mesh, and the degree and continuity of a space on it.
struct Sample {
    root: Arc<Mesh>,
    degree: usize,
    continuity: usize,
    rng: Rng,
}

fn cut(grid: Grid, cutting: Cutting, shape: impl Fn(Point) -> f64 + Sync) -> Mesh {
    let level_set = |points: &[Point], values: &mut [f64]| {
        values.iter_mut().zip(points).for_each(|(value, &point)| *value = shape(point));
        Ok(())
    };
    Mesh::trim_by(grid, (&level_set, &|_, _| Ok(Vec::new())), cutting, &[]).unwrap().mesh
}

impl Sample {
    fn new(seed: u64, may_be_periodic: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let dim = [1, 2, 2, 2, 2, 3][seed as usize % 6];
        let cells = Vec::from_iter((0..dim).map(|_| rng.usize(2..=[9, 5, 2][dim - 1])));
        let periodic = [0, 1, 2].map(|axis| may_be_periodic && axis < dim && rng.bool());
        let mut grid = Grid::new(&vec![0.0; dim], &vec![1.0; dim], &cells).with_periodic(periodic);
        if rng.u8(..3) == 0 {
            let widths = Vec::from_iter((0..cells[0]).map(|_| 1.0 + rng.f64()));
            let total: f64 = widths.iter().sum();
            grid = grid.graded(0, &Vec::from_iter(widths.iter().map(|width| width / total)), 0.3);
        }
        let root = if dim == 2 && seed % 6 != 1 {
            let [x, y] = [0.4 + 0.2 * rng.f64(), 0.4 + 0.2 * rng.f64()];
            let radius = 0.1 + 0.25 * rng.f64();
            let cutting = Cutting { depth: 4, is_curved: rng.bool(), splits: rng.bool() };
            cut(grid, cutting, |at| (at[0] - x).hypot(at[1] - y) - radius)
        } else {
            Mesh::whole(grid)
        };
        let degree = rng.usize(1..=[5, 3, 2][dim - 1]);
        let continuity = if rng.bool() { degree - 1 } else { rng.usize(..degree) };
        Self { root: Arc::new(root), degree, continuity, rng }
    }

    fn refinement(&mut self) -> Refinement {
        let grid = self.root.grid().clone();
        let levels = [5, 3, 2][self.root.grid().dim() - 1];
        let mark = |_| {
            let level = self.rng.usize(..levels);
            (
                level,
                [0, 1, 2].map(|axis| if axis < grid.dim() { self.rng.usize(..grid.cells()[axis] << level) } else { 0 }),
            )
        };
        let marks = Refinement::from_iter((0..2).map(mark));
        marks.widened(&grid, |level| usize::from(level % 2 == 0 && grid.dim() < 3)).graded(&grid, 1)
    }

    fn on(&self, refinement: &Refinement) -> Host {
        let mesh = self.root.refined(refinement);
        let space = Space::splines(&mesh, self.degree, self.continuity);
        Host { volume: mesh.volume(Scheme::Gauss(self.degree + 1)), mesh, space }
    }

    fn field(&mut self, host: &Host) -> Vec<f64> {
        (0..host.space.count()).map(|_| self.rng.f64() - 0.3).collect()
    }
}

struct Host {
    mesh: Mesh,
    space: Space,
    volume: Measure,
}

/// Each cell of a measure, with a point of it, a weight and a normal.
fn points(measure: &Measure) -> impl Iterator<Item = (usize, [f64; 3], f64, [f64; 3])> {
    measure.patches.iter().flat_map(move |patch| {
        let rule = &measure.rules[patch.rule as usize];
        let normal = |i: usize| rule.normals.get(i).copied().or(measure.normal).unwrap_or_default();
        (0..rule.points.len()).map(move |i| (patch.cell as usize, rule.points[i], rule.weights[i], normal(i)))
    })
}

impl Host {
    fn value(&self, field: &[f64], cell: usize, local: [f64; 3]) -> f64 {
        self.space.values(&self.mesh, cell, local).map(|(function, value)| field[function] * value).sum()
    }

    fn integral(&self, field: &[f64]) -> f64 {
        points(&self.volume).map(|(cell, local, weight, _)| weight * self.value(field, cell, local)).sum()
    }

    fn carry(&self, field: &[f64], to: &Self) -> Vec<f64> {
        transfer((&self.mesh, &self.space, &self.volume), (&to.mesh, &to.space, &to.volume), &[field]).remove(0)
    }

    /// The functions at enough points of each whole cell to tell polynomials apart, and those points.
    fn collocation(&self) -> (DMatrix<f64>, Vec<Point>) {
        let count = self.space.degree() + 1;
        let dim = self.mesh.grid().dim();
        let node = |at: usize, axis: usize| {
            if axis < dim { (at / count.pow(axis as u32) % count) as f64 / (count - 1) as f64 } else { 0.0 }
        };
        let places = (0..self.mesh.cell_count()).flat_map(|cell| (0..count.pow(dim as u32)).map(move |at| (cell, at)));
        let places = Vec::from_iter(places.map(|(cell, at)| (cell, [0, 1, 2].map(|axis| node(at, axis)))));
        let mut matrix = DMatrix::zeros(places.len(), self.space.count());
        for (row, &(cell, local)) in places.iter().enumerate() {
            self.space.values(&self.mesh, cell, local).for_each(|(function, value)| matrix[(row, function)] += value);
        }
        (matrix, places.into_iter().map(|(cell, local)| self.mesh.point(cell, local)).collect())
    }
}

#[test]
fn functions_are_positive_sum_to_one_and_have_no_jump() {
    for seed in 0..120 {
        let mut sample = Sample::new(seed, true);
        let refinement = sample.refinement();
        let host @ Host { mesh, space, volume } = &sample.on(&refinement);
        for (cell, local, ..) in points(volume) {
            let values = Vec::from_iter(space.values(mesh, cell, local).map(|term| term.1));
            assert!(values.iter().all(|&value| value > -1e-12), "seed {seed}");
            assert!((values.iter().sum::<f64>() - 1.0).abs() < 1e-11, "seed {seed}");
        }
        let field = sample.field(host);
        for [lower, upper, axis] in mesh.links().iter().map(|link| link.map(|i| i as usize)) {
            let [below, above] = [(lower, 1.0), (upper, 0.0)].map(|(cell, end)| {
                let mut local = [0, 1, 2].map(|a| if a == axis { end } else { 0.3 * f64::from(a < mesh.grid().dim()) });
                if mesh.owner(cell) != cell {
                    assert_eq!(mesh.level(mesh.owner(cell)) + 1, mesh.level(cell));
                    local = [0, 1, 2].map(|a| ((mesh.index(cell)[a] % 2) as f64 + local[a]) / 2.0);
                }
                host.value(&field, mesh.owner(cell), local)
            });
            assert!((below - above).abs() < 1e-11, "seed {seed}");
        }
    }
}

#[test]
fn functions_are_independent_and_reproduce_polynomials() {
    for seed in 200..260 {
        let mut sample = Sample::new(seed, seed % 5 == 0);
        let refinement = sample.refinement();
        let host = sample.on(&refinement);
        let (matrix, places) = host.collocation();
        let grid = host.mesh.grid();
        let gram = matrix.tr_mul(&matrix);
        let factors = gram.clone().cholesky().unwrap_or_else(|| panic!("seed {seed}"));
        let pivots = factors.l().diagonal().zip_map(&gram.diagonal(), |pivot, entry| pivot * pivot / entry);
        assert!(pivots.min() > 1e-7, "seed {seed}");

        let factor = |x: f64, axis: usize| {
            if grid.is_periodic(axis) { 1.0 } else { (x - 0.3).powi(sample.degree as i32) + x + 1.0 }
        };
        let polynomial = |at: &Point| (0..grid.dim()).map(|axis| factor(at[axis], axis)).product::<f64>();
        let values = DVector::from_iterator(places.len(), places.iter().map(polynomial));
        assert!((&matrix * factors.solve(&matrix.tr_mul(&values)) - values).amax() < 1e-8, "seed {seed}");
    }
}

#[test]
fn refining_changes_no_field_and_coarsening_brings_it_back() {
    for seed in 300..420 {
        let mut sample = Sample::new(seed, true);
        let first = sample.refinement();
        let second = sample.refinement();
        let coarse = sample.on(&first);
        let fine = sample.on(&first.with(&second));
        let field = sample.field(&coarse);
        let carried = coarse.carry(&field, &fine);
        // On curved cuts the two rules differ by their errors, which the transfer makes up for.
        let tolerance = if (0..coarse.mesh.cell_count()).any(|cell| coarse.mesh.is_cut(cell)) { 1e-4 } else { 1e-10 };
        let returned = fine.carry(&carried, &coarse);
        for (cell, local, ..) in points(&fine.volume) {
            let (there, at) = coarse.mesh.locate(fine.mesh.point(cell, local)).unwrap();
            let original = coarse.value(&field, there, at);
            assert!((fine.value(&carried, cell, local) - original).abs() < tolerance, "seed {seed}");
            assert!((coarse.value(&returned, there, at) - original).abs() < 10.0 * tolerance, "seed {seed}");
        }
    }
}

#[test]
fn any_regrid_keeps_the_integral() {
    for seed in 500..620 {
        let mut sample = Sample::new(seed, true);
        let [old, new] = [sample.refinement(), sample.refinement()].map(|refinement| sample.on(&refinement));
        let field = sample.field(&old);
        assert!((new.integral(&old.carry(&field, &new)) - old.integral(&field)).abs() < 1e-13, "seed {seed}");
    }
}

/// ∫ 1, ∫ x y, the length of the wall, and ∮ x · n.
fn moments(mesh: &Mesh) -> [f64; 4] {
    let sum = |measure: &Measure, f: &dyn Fn(Point, [f64; 3]) -> f64| -> f64 {
        points(measure).map(|(cell, local, weight, normal)| weight * f(mesh.point(cell, local), normal)).sum()
    };
    let gauss = Scheme::Gauss(5);
    let outward = |x: Point, n: [f64; 3]| x[0] * n[0] + x[1] * n[1];
    let volume = mesh.volume(gauss);
    let wall = mesh.wall(gauss);
    let sides: f64 = Side::all(2).map(|side| sum(&mesh.side(side, gauss), &outward)).sum();
    [
        sum(&volume, &|_, _| 1.0),
        sum(&volume, &|x, _| x[0] * x[1]),
        sum(&wall, &|_, _| 1.0),
        sum(&wall, &outward) + sides,
    ]
}

#[test]
fn the_domain_does_not_change_with_the_grid() {
    let shapes: [fn(Point) -> f64; 5] = [
        |[x, y, _]| (x - 0.5).hypot(y - 0.5) - 0.375,
        |[x, y, _]| 0.3125 - (x - 0.5).abs().max((y - 0.5).abs()),
        |[x, y, _]| (9.0 * x).sin() + (7.0 * y + 1.0).sin() + 0.4,
        |[x, y, _]| (y - 0.3 * x - 0.4).abs() - 0.012,
        |[x, y, _]| x.min(0.625 - y),
    ];
    for (shape, level_set) in shapes.into_iter().enumerate() {
        for is_curved in [false, true] {
            let grid = Grid::new(&[0.0; 2], &[1.0; 2], &[4; 2]);
            let root = Arc::new(cut(grid.clone(), Cutting { depth: 5, is_curved, splits: true }, level_set));
            let mut refinement = Refinement::default();
            for depth in 0..7 {
                let mesh = root.refined(&refinement);
                let found = moments(&mesh);
                let expected = moments(&root);
                assert!(
                    found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9),
                    "{shape}: {found:?} {expected:?}"
                );
                let regions = |mesh: &Mesh| Space::splines(mesh, 2, 1).regions().into_iter().max();
                assert_eq!(regions(&mesh), regions(&root), "shape {shape} on level {depth}");
                let wall = mesh.wall(Scheme::Gauss(1));
                let cells = wall.patches.iter().map(|patch| patch.cell as usize);
                refinement = refinement.with(&cells.map(|cell| (mesh.level(cell), mesh.index(cell))).collect());
            }
        }
    }
}
