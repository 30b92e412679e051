//! The key `direction`, which makes the box a passage from one side to the opposite one.

use cutform_form::{Compiler, Diagnostic, Expr, Result, Source, Span};
use cutform_space::{Grid, Side};

use super::domain::side_name;
use crate::case::Table;

#[derive(Clone)]
pub(crate) struct Passage {
    /// The inlet and the outlet.
    pub ends: [Side; 2],
    pub span: Span,
    dim: usize,
}

impl Passage {
    /// Names the sides for the compiler. A direction that the geometry may yet bring is passed over.
    pub(super) fn name_sides(root: &Table, dim: usize, compiler: &mut Compiler) {
        let aliases = Self::read(root, dim).into_iter().flatten().flat_map(|passage| passage.aliases());
        aliases.for_each(|(name, sides)| compiler.add_alias(name, sides));
    }

    pub(super) fn read(root: &Table, dim: usize) -> Result<Option<Self>> {
        let Some(node) = root.get("direction") else { return Ok(None) };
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
        let list = |point: [f64; 3]| format!("{:?}", &point[..self.dim]);
        let share = |a: usize| if a == axis { f64::from(is_upper) } else { 0.5 * f64::from(a < self.dim) };
        let section: f64 = (0..self.dim).filter(|&other| other != axis).map(length).product();
        for (name, value) in [
            ("direction", list(grid.axes()[axis].map(|entry| if is_upper { -entry } else { entry }))),
            ("inlet_centre", list(grid.point([0, 1, 2].map(|a| share(a) * grid.cells()[a] as f64))) + " [m]"),
            ("box_length", format!("{:e} [m]", length(axis))),
            ("box_section", format!("{section:e} [m^{}]", self.dim - 1)),
        ] {
            let [name, value] = [name, &value].map(|text| Source::new("the key `direction`", text).all());
            compiler.offer(&name, Expr::parse(&value)?)?;
        }
        Ok(())
    }
}
