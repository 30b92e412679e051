//! All that the solvers know about the discretisation.

/// One degree of freedom (DOF), and the equation with the same number.
#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    /// Unknowns of one group have one physical unit. Groups are counted from 0.
    pub group: usize,
    /// Where it lies, along axes that the couplings follow; `None` if it couples to a whole region.
    pub place: Option<[f64; 3]>,
}
