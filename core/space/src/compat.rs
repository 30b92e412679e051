//! The names of release 0.1.0.

pub use crate::space::ExtractionOperator as Weights;

impl crate::Space {
    /// The first of [`Self::continuities`], or 0 if that is −1.
    pub fn continuity(&self) -> usize {
        self.continuities()[0].max(0) as usize
    }
}
