//! The rows and planes that the points of a rule form.

/// The *nodes* of axis 0 are the points. A node of axis a + 1 is a run of nodes of axis a that differ only in their
/// coordinate a. So the nodes of axis 1 are rows, and those of axis 2 are planes.
#[derive(Debug, Default)]
pub(crate) struct PointTree {
    /// For each axis a, where each node of axis a + 1 starts among the nodes of axis a, and their number.
    pub starts: [Vec<usize>; 3],
    /// For each axis, the coordinate of each node; only of those in its first run, if it `is_tensor`.
    pub coordinates: [Vec<f64>; 3],
    /// Whether all runs along an axis have the same coordinates.
    pub is_tensor: bool,
}

impl PointTree {
    pub fn node_count(&self, axis: usize) -> usize {
        self.starts[axis].last().copied().unwrap_or(1)
    }

    pub fn find(&mut self, points: &[[f64; 3]], dim: usize) {
        self.starts.iter_mut().for_each(Vec::clear);
        self.coordinates.iter_mut().for_each(Vec::clear);
        for (i, point) in points.iter().enumerate() {
            // The highest axis along which a new node starts here.
            let top =
                if i == 0 { dim } else { (1..dim).rfind(|&axis| point[axis] != points[i - 1][axis]).unwrap_or(0) };
            for (axis, &coordinate) in point.iter().enumerate().take(dim.min(top + 1)) {
                if axis < top {
                    self.starts[axis].push(self.coordinates[axis].len());
                }
                self.coordinates[axis].push(coordinate);
            }
        }
        (0..dim).for_each(|axis| self.starts[axis].push(self.coordinates[axis].len()));
        self.is_tensor = self.starts.iter().zip(&self.coordinates).all(|(starts, coordinates)| {
            starts.windows(2).all(|run| coordinates[run[0]..run[1]] == coordinates[..starts[1]])
        });
        for axis in (0..dim).filter(|_| self.is_tensor) {
            self.coordinates[axis].truncate(self.starts[axis][1]);
        }
    }

    /// Makes it the product of its `coordinates`.
    pub fn make_tensor(&mut self, dim: usize) {
        self.is_tensor = true;
        let mut runs = 1;
        for axis in (0..dim).rev() {
            let length = self.coordinates[axis].len();
            self.starts[axis].clear();
            self.starts[axis].extend((0..=runs).map(|run| run * length));
            runs *= length;
        }
    }
}
