//! The DOF map, which numbers the degrees of freedom.

use std::ops::Range;
use std::sync::Arc;

use cutform_form::{Jet, Regularity, Side};
use cutform_space::{Mesh, Space, Support};

use crate::simd::InstructionSet;

/// The functions of one component that a jet needs on a patch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Functions {
    pub component: usize,
    /// Whether the jet has two values on a face, and so needs the functions of both cells.
    pub is_wide: bool,
}

impl Functions {
    pub fn of(jet: Jet) -> Self {
        Self { component: jet.component.into(), is_wide: jet.side != Side::Own }
    }
}

/// `across` is the axis that crosses the patches, if they are faces.
pub(crate) fn support(across: Option<usize>, is_wide: bool) -> Support {
    across.map_or(Support::Cell, if is_wide { Support::Face } else { Support::Trace })
}

/// The DOF map: a mesh, with a space for each scalar component of the fields.
///
/// The degrees of freedom (DOFs), or unknowns, are numbered component by component, with one for each function.
///
/// ```
/// use cutform_assembly::{DofMap, InstructionSet};
/// use cutform_space::{Grid, Mesh, Space};
///
/// // Taylor-Hood: a quadratic velocity with two components, and a linear pressure.
/// let mesh = Mesh::whole(Grid::new(&[0.0; 2], &[1.0; 2], &[2; 2]));
/// let spaces = vec![Space::splines(&mesh, 2, 0), Space::splines(&mesh, 1, 0)];
/// let dofs = DofMap::new(mesh, spaces, vec![0, 0, 1], InstructionSet::best());
/// assert_eq!(dofs.unknowns(&(0..2)), 0..50);
/// assert_eq!(dofs.unknowns(&(2..3)), 50..59);
/// ```
#[derive(Debug)]
pub struct DofMap {
    mesh: Arc<Mesh>,
    pub(crate) spaces: Vec<Space>,
    /// The index of each component's space.
    pub(crate) space_of: Vec<usize>,
    /// The first unknown of each component, and then their number.
    starts: Vec<usize>,
    /// The same in a vector over the splines, which differ from the functions on a refined mesh.
    pub(crate) spline_starts: Vec<usize>,
    pub(crate) set: InstructionSet,
}

impl DofMap {
    /// `space_of` has an index into `spaces` for each component. All assembly on it runs on `set`.
    pub fn new(mesh: impl Into<Arc<Mesh>>, spaces: Vec<Space>, space_of: Vec<usize>, set: InstructionSet) -> Self {
        let [starts, spline_starts] = [Space::count, Space::spline_count].map(|count| {
            let mut starts = vec![0];
            space_of.iter().for_each(|&space| starts.push(starts[starts.len() - 1] + count(&spaces[space])));
            starts
        });
        Self { mesh: mesh.into(), spaces, space_of, starts, spline_starts, set }
    }

    /// The vector instructions that assembly uses.
    pub fn instruction_set(&self) -> InstructionSet {
        self.set
    }

    /// The components that share a space, for each space.
    pub fn sharing(&self) -> Vec<Vec<usize>> {
        let users =
            |space| (0..self.component_count()).filter(|&component| self.space_of[component] == space).collect();
        (0..self.spaces.len()).map(users).collect()
    }

    /// The mesh.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The number of scalar components.
    pub fn component_count(&self) -> usize {
        self.space_of.len()
    }

    /// The number of unknowns.
    pub fn size(&self) -> usize {
        self.starts[self.component_count()]
    }

    /// The space of a component.
    pub fn space(&self, component: usize) -> &Space {
        &self.spaces[self.space_of[component]]
    }

    /// The unknown of the first function of a component.
    #[inline]
    pub fn start(&self, component: usize) -> usize {
        self.starts[component]
    }

    /// The unknowns of some components.
    pub fn unknowns(&self, components: &Range<usize>) -> Range<usize> {
        self.starts[components.start]..self.starts[components.end]
    }

    /// What kernels need to know of each component's space.
    pub fn regularities(&self) -> Vec<Regularity> {
        let of = |space: &Space| Regularity::new(space.degrees(), space.continuities());
        self.space_of.iter().map(|&space| of(&self.spaces[space])).collect()
    }

    /// Whether some components all have one space, so that their unknowns at a function form a vector.
    pub fn share_a_space(&self, components: &Range<usize>) -> bool {
        self.space_of[components.clone()].windows(2).all(|pair| pair[0] == pair[1])
    }
}
