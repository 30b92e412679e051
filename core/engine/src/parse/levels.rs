//! The refinement levels that the section `refine` allows.

use cutform_case::{Section, keys};
use cutform_diagnostic::{Result, Source};
use cutform_form::{Compiler, Dimension, Expr};

const MOST_LEVELS: usize = 20;

/// How often the cells of `grid.h` may be doubled, and halved.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Levels {
    pub coarser: usize,
    pub finer: usize,
}

impl Levels {
    pub fn read(root: &Section, compiler: &mut Compiler) -> Result<Self> {
        let section = root.section(keys::REFINE)?;
        let coarser = section.read(keys::REFINE_COARSER, compiler)?;
        let default = if root.has(keys::REFINE) && !section.has(keys::REFINE_COARSER) { 3 } else { 0 };
        let finer = section.read(keys::REFINE_LEVELS.or(default).up_to(MOST_LEVELS - coarser), compiler)?;
        Ok(Self { coarser, finer })
    }

    pub fn count(self) -> usize {
        self.coarser + self.finer
    }

    /// Gives the compiler the parameter `finest_h`.
    pub fn offer(size: f64, compiler: &mut Compiler) -> Result<()> {
        let name = Source::new("the section `refine`", "finest_h").all();
        compiler.offer(&name, Expr::number(size, &name).in_si(Dimension::LENGTH)?)
    }
}
