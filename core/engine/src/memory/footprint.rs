//! Estimates of what a problem takes: bytes and time in its linear solver, and bytes in the cut and the drawing of its shape.

use cutform_form::Regularity;
use cutform_plugin::Geometry;
use cutform_space::Grid;

/// The shape is sampled around so many points.
const SAMPLES: u32 = 4096;

/// What a sample of the box says of a shape, before it is cut.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Census {
    pub in_box: f64,
    pub inside: f64,
    /// The faces of cells that it takes to wrap the wall, which is about the number of cut cells.
    pub wall: f64,
}

impl Census {
    pub fn new(grid: &Grid, shape: Option<&dyn Geometry>) -> Self {
        // Multiples of these fill the cube evenly, and keep in step with no lattice of grains.
        const STEPS: [f64; 3] = [0.819_172_513_396_164, 0.671_043_606_703_789, 0.549_700_477_901_970];
        let in_box: f64 = grid.cells().iter().map(|&count| count as f64).product();
        let whole = Self { in_box, inside: in_box, wall: 0.0 };
        let Some(shape) = shape else { return whole };

        // Each point is followed by one half a cell away along each axis.
        let mut points = Vec::new();
        for sample in 1..=SAMPLES {
            let mut place = [0.0; 3];
            (0..grid.dim()).for_each(|a| place[a] = (f64::from(sample) * STEPS[a]).fract() * grid.cells()[a] as f64);
            points.push(grid.point(place));
            for axis in 0..grid.dim() {
                let mut beside = place;
                beside[axis] += if place[axis].fract() < 0.5 { 0.5 } else { -0.5 };
                points.push(grid.point(beside));
            }
        }
        let mut levels = vec![0.0; points.len()];
        if shape.level(&points, &mut levels).is_err() {
            return whole;
        }
        let stars = || levels.chunks(1 + grid.dim());
        let inside = stars().filter(|star| star[0] > 0.0).count().max(1);
        let crossings = stars().flat_map(|star| star[1..].iter().filter(|&&level| (level > 0.0) != (star[0] > 0.0)));
        let cells_per_sample = in_box / f64::from(SAMPLES);
        Self {
            in_box,
            inside: cells_per_sample * inside as f64,
            wall: cells_per_sample * 2.0 * crossings.count() as f64,
        }
    }

    /// The bytes of the cut cells with their quadrature, and of a drawing. The factors are fitted to measured peaks.
    pub fn shape_bytes(&self, dim: usize, depth: u32, is_drawn: bool) -> f64 {
        let leaves = f64::from(1 << depth);
        let (cut, drawn) = match dim {
            // A cell keeps all its leaves, and those on the wall have triangles and points besides.
            3 => (2000.0 * leaves.powi(2) + 20.0 * leaves.powi(3), 2000.0 * leaves.powi(2) + 300.0 * leaves.powi(3)),
            _ => (4000.0 + 260.0 * leaves, 1100.0 * leaves),
        };
        let drawing = if is_drawn { self.wall * drawn + 200.0 * dim as f64 * self.inside } else { 0.0 };
        8.0 * self.in_box + self.wall * cut + drawing
    }
}

/// What the linear systems of a problem take.
pub(super) struct Estimate {
    pub unknowns: f64,
    /// In each [`Strategy`](cutform_case::keys::Strategy).
    pub bytes: [f64; 3],
    /// The time of one solve by factors over that by multigrid, in three dimensions.
    pub time_ratio: f64,
}

/// For so many active cells.
pub(super) fn estimate(grid: &Grid, cells: f64, components: &[Regularity]) -> Estimate {
    let dim = grid.dim() as i32;
    let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
        let mean = |along: &dyn Fn(usize) -> usize| (0..grid.dim()).map(along).sum::<usize>() as f64 / f64::from(dim);
        components.iter().map(|space| term(mean(&|axis| space.degrees[axis]), mean(&|axis| space.shift(axis)))).sum()
    };
    let unknowns = cells * sum(&|_, shift| shift.powi(dim));
    let in_matrix = unknowns * sum(&|degree, shift| (2.0 * degree + 2.0 - shift).max(2.0).powi(dim));
    // Nested dissection of a square or cube fills a multiple of the square of its first separator.
    let side = cells.powf(1.0 / f64::from(dim));
    let separator = sum(&|degree, shift| (degree - shift + 1.0).max(1.0) * (side * shift).powi(dim - 1));
    let in_factors = match dim {
        1 => 2.0 * in_matrix,
        2 => 9.0 * separator.powi(2) * (side / 3.0).log2().max(1.0),
        _ => 14.0 * separator.powi(2),
    };
    // An entry of the matrix has a value, a column and a place in a front; one of the factors, half again in updates.
    let direct = 20.0 * in_matrix + 6.0 * in_factors + 800.0 * unknowns;
    // Multigrid has one or two copies in single precision, the coarser levels, a band, and the vectors of GMRES.
    let [stored, free] = [17.0, 11.0].map(|entry| entry * in_matrix + 1500.0 * unknowns);
    // In nanoseconds, fitted to the ball and to sphere packs. Fronts are filled and multiplied. Multigrid needs half as
    // many iterations again with each degree, and works on all components of a spline at once.
    let by_factors = 450.0 * separator.powi(2) + 0.1 * separator.powi(3);
    let degree = components.iter().flat_map(|space| space.degrees).max().unwrap_or(1);
    let by_multigrid = 390.0 * 1.5f64.powi(degree as i32) * in_matrix / components.len().min(4) as f64;
    Estimate { unknowns, bytes: [direct, stored, free], time_ratio: by_factors / by_multigrid }
}
