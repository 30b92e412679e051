//! The key `direction`, which makes the box a passage from one side to the opposite one.

use cutform_case::{Node, Section, keys};
use cutform_diagnostic::{Diagnostic, Result, Source, Span};
use cutform_form::{Compiler, Dimension};
use cutform_space::{Grid, Side};

use crate::sides::side_name;

#[derive(Clone)]
pub(crate) struct Passage {
    /// The inlet and the outlet.
    pub ends: [Side; 2],
    pub span: Span,
    dim: usize,
}

impl Passage {
    /// Names the sides for the compiler. A direction that the geometry may yet bring is passed over.
    pub(super) fn name_sides(root: &Section, dim: usize, compiler: &mut Compiler) {
        let aliases = Self::read(root, dim).into_iter().flatten().flat_map(|passage| passage.aliases());
        aliases.for_each(|(name, sides)| compiler.add_alias(name, sides));
    }

    pub(super) fn read(root: &Section, dim: usize) -> Result<Option<Self>> {
        let Some(node) = root.node(keys::DIRECTION) else { return Ok(None) };
        let inlets = Vec::from_iter(["x", "-x", "y", "-y", "z", "-z"].into_iter().zip(Side::all(dim)));
        let inlet = node.choice("direction", &inlets)?;
        Ok(Some(Self { ends: [inlet, Side { is_upper: !inlet.is_upper, ..inlet }], span: node.span().clone(), dim }))
    }

    /// `inlet`, `outlet` and `sides`, with the sides of the box that each stands for.
    pub fn aliases(&self) -> Vec<(&'static str, Vec<String>)> {
        let name = |side| side_name(side).to_owned();
        let others = Vec::from_iter(Side::all(self.dim).filter(|side| !self.ends.contains(side)).map(name));
        let ends = ["inlet", "outlet"].into_iter().zip(self.ends.map(|side| vec![name(side)]));
        ends.chain((!others.is_empty()).then_some(("sides", others))).collect()
    }

    /// Gives the compiler the parameters `direction`, `inlet_centre`, `box_length` and `box_section`.
    pub(super) fn measure(&self, grid: &Grid, compiler: &mut Compiler) -> Result<()> {
        let Side { axis, is_upper } = self.ends[0];
        if grid.is_periodic(axis) {
            let error = Diagnostic::new("the grid is periodic in this direction, so it has no inlet").at(&self.span);
            return Err(error.help("remove that axis from `grid.periodic`"));
        }
        let length = |axis: usize| grid.spacing()[axis] * grid.cells()[axis] as f64;
        let share = |a: usize| if a == axis { f64::from(is_upper) } else { 0.5 * f64::from(a < self.dim) };
        let direction = grid.axes()[axis].map(|entry| if is_upper { -entry } else { entry });
        let centre = grid.point([0, 1, 2].map(|a| share(a) * grid.cells()[a] as f64));
        let section: f64 = (0..self.dim).filter(|&other| other != axis).map(length).product();
        let span = &self.span;
        for (name, value, dimension) in [
            ("direction", Node::of_numbers(&direction[..self.dim], span), None),
            ("inlet_centre", Node::of_numbers(&centre[..self.dim], span), Some(Dimension::LENGTH)),
            ("box_length", Node::of_number(length(axis), span), Some(Dimension::LENGTH)),
            ("box_section", Node::of_number(section, span), Some(Dimension::LENGTH.power(self.dim as f64 - 1.0))),
        ] {
            let value = dimension.into_iter().try_fold(value.expression(name)?, |value, unit| value.in_si(unit))?;
            compiler.offer(&Source::new("the key `direction`", name).all(), value)?;
        }
        Ok(())
    }
}
