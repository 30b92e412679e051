//! Every instruction set against the scalar meaning of a program, sum factorisation against the residual, and the
//! matrix-free product against the stored Jacobian.

use std::sync::Arc;

use cutform_assembly::{Assembler, DofMap, InstructionSet, Integral, PointFunction, State};
use cutform_form::{Compiler, Expr, Library, Place, Region, Settings, Source, Symbol};
use cutform_linear::Operator;
use cutform_space::{Cutting, Grid, Mesh, Point, Refinement, Scheme, Side, Space};

fn compiler<'a>(library: &'a Library, grid: &Grid, degree: usize) -> Compiler<'a> {
    let settings =
        Settings { dim: grid.dim(), history: 0, boundaries: vec!["wall".into(), "left".into()], has_case: true };
    let mut compiler = Compiler::new(library, settings).unwrap();
    compiler.set_degree(degree);
    compiler.set_cell_size(grid.cell_size());
    compiler.set_axes(&grid.axes());
    compiler
}

#[test]
fn every_instruction_gives_the_scalar_result() {
    let functions = "abs sign floor ceil sqrt exp ln sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh";
    let others = [
        "x[0] * x[1] + x[0] / x[1] - 3",
        "x[0]^x[1]",
        "atan2(x[0], x[1])",
        "min(ln(x[0]), x[1])",
        "max(x[0], sqrt(x[1]))",
        "if(x[0] < x[1] and not x[0] <= 0 or x[1] == 1, sqrt(x[0]), x[1])",
        "grad(norm(x))[0]",
        "x[1]",
        "2",
    ];
    let mut rng = fastrand::Rng::with_seed(0);
    let mut points: Vec<Point> = (0..99).map(|_| [4.0 * rng.f64() - 2.0, 4.0 * rng.f64() - 2.0, 0.0]).collect();
    points.extend([[0.0; 3], [1.0, 1.0, 0.0]]);
    let library = Library::default();
    let grid = Grid::new(&[0.0; 2], &[1.0; 2], &[1; 2]);
    for text in functions.split(' ').map(|name| format!("{name}(x[0])")).chain(others.map(String::from)) {
        let expr = Expr::parse(&Source::new("test", &format!("{text} > 0")).all()).unwrap();
        let program = || compiler(&library, &grid, 1).region(&expr, "").unwrap();
        let reference = program();
        for set in InstructionSet::available() {
            let mut values = vec![0.0; points.len()];
            PointFunction::new(program(), set).evaluate(&points, &mut values);
            for (point, value) in points.iter().zip(values) {
                let exact = reference
                    .evaluate(|symbol| if let Symbol::Coordinate(i) = symbol { point[i as usize] } else { f64::NAN })
                    [0];
                let agrees = value == exact
                    || value.is_nan() && exact.is_nan()
                    || (value - exact).abs() < 1e-14 * (1.0 + exact.abs());
                assert!(agrees, "{text} at {point:?} on {}: {value} against {exact}", set.name());
            }
        }
    }
}

/// Linear in the unknowns, so that its residual is its Jacobian times them.
const FORM: &str = "
    field u: vector test v
    field p test q
    field c: global test d
    on domain { exp(x[0]) * inner(grad(u), grad(v)) + p * div(v) + dot(u, x) * div(grad(q)) + c * (q + d) + p * d }
    on wall, left { dot(dn(u), v) * x[0] + p * dot(v, n) + dot(u, n) * d }
    on skeleton { jump(dn(p, k)) * jump(dn(q, k)) + avg(dn(p)) * plus(dn(v[0])) + c * minus(dn(q)) }
    on ghost { dot(jump(dn(u)), jump(dn(v, k))) }
";

/// Not symmetric, and not linear in the unknowns.
const NONLINEAR: &str = "on domain { dot(grad(u) * u, v) + exp(c) * p^2 * q }";

/// The integrals of a form on a seeded mesh with seeded spaces.
fn discretise(seed: u64, set: InstructionSet, form: &str, is_refined: bool) -> (Arc<DofMap>, Vec<Integral>) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let dim = [2, 1, 2, 3][seed as usize % 4];
    let cells: Vec<_> = (0..dim).map(|_| rng.usize(1..[300, 14, 4][dim - 1])).collect();
    let grid = Grid::new(&[0.0; 3], &[1.0, 0.8, 0.7], &cells).with_periodic([rng.bool(), rng.bool() && dim > 1, false]);
    let grid = if dim > 1 { grid.turned(0.2) } else { grid };
    let hole = |points: &[Point], values: &mut [f64]| {
        points.iter().zip(values).for_each(|(x, value)| *value = (x[0] - 0.3).hypot(x[1] - 0.4) - 0.33);
        Ok(())
    };
    let mesh = if dim == 2 || dim == 3 && seed % 8 == 3 {
        let cutting = Cutting { depth: 2, is_curved: seed.is_multiple_of(3), splits: false };
        Mesh::trim_by(grid.clone(), (&hole, &|_, _| Ok(Vec::new())), cutting, &[]).unwrap().mesh
    } else {
        Mesh::whole(grid.clone())
    };
    let mesh = if is_refined {
        let halved: Refinement = (0..mesh.cell_count()).step_by(5).map(|cell| (0, mesh.index(cell))).collect();
        Arc::new(mesh).refined(&halved.widened(&grid, |_| usize::from(dim == 2)))
    } else {
        mesh
    };
    let degrees = [(); 2].map(|()| rng.usize(1..=if dim == 3 { 2 } else { 5 }));
    let mut spaces: Vec<_> = degrees.iter().map(|&degree| Space::splines(&mesh, degree, rng.usize(..degree))).collect();
    spaces.push(Space::constants(vec![0; mesh.cell_count()]));
    let dofs = Arc::new(DofMap::new(mesh, spaces, [vec![0; dim], vec![1, 2]].concat(), set));

    let mut library = Library::default();
    library.add(Source::new("test", form), &|_| unreachable!()).unwrap();
    let (mut model, _) = compiler(&library, &grid, degrees[1]).finish().unwrap();
    let mesh = dofs.mesh();
    let scheme = Scheme::Gauss(rng.usize(1..7));
    let mut integrals = Vec::new();
    for term in model.terms.clone() {
        let measures = match &term.region {
            Region::Domain => vec![mesh.volume(scheme)],
            Region::Boundary(name) if name == "wall" => vec![mesh.wall(scheme)],
            Region::Boundary(_) => vec![mesh.side(Side { axis: 0, is_upper: false }, scheme)],
            faces => (0..dim).map(|axis| mesh.faces(axis, *faces == Region::Ghost, scheme)).collect(),
        };
        for measure in measures {
            let place = Place { spaces: &dofs.smoothness(), normal: measure.normal, across: measure.across };
            integrals.push(Integral { kernel: model.kernel(&[&term], place).unwrap(), measure: Arc::new(measure) });
        }
    }
    (dofs, integrals)
}

fn random(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| rng.f64() - 0.5).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], context: &str) {
    let size = expected.iter().fold(0.0, |max, entry| entry.abs().max(max));
    let agrees = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-11 * size);
    assert!(found.len() == expected.len() && agrees, "{context}");
}

/// The residual at seeded unknowns, and the Jacobian times them.
fn assemble(seed: u64, set: InstructionSet) -> [Vec<f64>; 2] {
    let (dofs, integrals) = discretise(seed, set, FORM, false);
    let assembler = Assembler::new(&dofs, integrals, &[]);
    let x = random(seed, dofs.size());
    let state = State { values: [&x; 3], uniform: &|_| f64::NAN };
    let mut residual = vec![[1.0; 2]; x.len()];
    let mut values = vec![1.0; assembler.pattern().columns.len()];
    assembler.residual(&state, &mut residual);
    assembler.jacobian(&state, &mut values);
    [residual.iter().map(|entry| entry[0]).collect(), assembler.pattern().with_values(&values).apply(&x)]
}

#[test]
fn every_instruction_set_assembles_the_same_system() {
    for seed in 0..60 {
        let [reference, _] = assemble(seed, InstructionSet::available()[0]);
        for set in InstructionSet::available() {
            for found in assemble(seed, set) {
                assert_close(&found, &reference, &format!("seed {seed} on {}", set.name()));
            }
        }
    }
}

/// Some of its blocks are symmetric, on cells and on faces, and one pair only nearly so.
const SYMMETRIC: &str = "
    field u: vector test v
    field p test q
    field c: global test d
    on domain { exp(x[0]) * div(u) * div(v) + p * div(v) + q * div(u) + c * q + p * d + c * v[0] }
    on wall, left { c * v[0] * x[0] + d * u[0] }
    on skeleton { dot(jump(dn(u, k)), jump(dn(v, k))) + jump(dn(u[0], k)) * jump(dn(q, k)) + jump(dn(p, k)) * jump(dn(v[0], k)) }
";

#[test]
fn the_matrix_free_product_and_its_transpose_are_those_of_the_stored_jacobian() {
    for (seed, form) in (0..16).flat_map(|seed| [(seed, [FORM, NONLINEAR].concat()), (seed, SYMMETRIC.into())]) {
        let (dofs, integrals) = discretise(seed, InstructionSet::best(), &form, seed >= 8);
        let [x, direction] = [seed, seed + 100].map(|seed| random(seed, dofs.size()));
        let state = State { values: [&x; 3], uniform: &|_| f64::NAN };
        let stored = Assembler::new(&dofs, integrals.clone(), &[]);
        let mut values = vec![0.0; stored.pattern().columns.len()];
        stored.jacobian(&state, &mut values);
        let matrix = stored.pattern().with_values(&values);

        let matrix_free = Assembler::matrix_free(&dofs, integrals);
        assert!(matrix_free.pattern().columns.is_empty());
        let operator = matrix_free.operator(state);
        assert_close(&operator.apply(&direction), &matrix.apply(&direction), &format!("seed {seed}"));
        let expected = matrix.apply_transpose(&direction).unwrap();
        assert_close(&operator.apply_transpose(&direction).unwrap(), &expected, &format!("seed {seed}, transposed"));
    }
}
