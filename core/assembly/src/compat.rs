//! The names of release 0.1.0.

pub use crate::dof_map::DofMap as Layout;

impl crate::DofMap {
    /// See [`Self::regularities`].
    pub fn smoothness(&self) -> Vec<cutform_form::Smoothness> {
        let spaces = (0..self.component_count()).map(|component| self.space(component));
        spaces
            .map(|space| cutform_form::Smoothness { degree: space.degree(), continuity: space.continuity() })
            .collect()
    }
}
