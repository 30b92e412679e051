//! The key `direction`, which makes the box a passage from one side to the opposite one.

use cutform_case::{Node, Section, choose, keys, split_list};
use cutform_diagnostic::{Diagnostic, ErrorKind, Result, Source, Span};
use cutform_form::{Compiler, Dimension, Name};
use cutform_space::{Grid, Side};

use super::grid::periodic_axes;
use crate::sides::side_name;

/// The parameter by which a form learns that a passage has no ends.
const IS_PERIODIC: &str = "is_periodic";

/// The one by which it learns of a shear.
const ACROSS: &str = "across";

#[derive(Clone)]
pub(crate) struct Passage {
    /// The inlet and the outlet.
    pub ends: [Side; 2],
    /// The second axis of a shear; otherwise that of the ends.
    pub across: usize,
    pub span: Span,
    periodic: [bool; 3],
    dim: usize,
}

/// Each direction, with its inlet and its second axis.
fn choices(dim: usize) -> Vec<(&'static str, (Side, usize))> {
    let along = ["x", "-x", "y", "-y", "z", "-z"].into_iter().zip(Side::all(dim).map(|side| (side, side.axis)));
    let shears = [("yz", 1, 2), ("xz", 0, 2), ("xy", 0, 1)].into_iter().filter(|&(.., across)| across < dim);
    along.chain(shears.map(|(name, axis, across)| (name, (Side { axis, is_upper: false }, across)))).collect()
}

/// What `direction: "all"` stands for; `None` for any other direction.
pub(crate) fn directions(root: &Section, dim: usize) -> Result<Option<Vec<Name>>> {
    let Some(node) = root.node(keys::DIRECTION) else { return Ok(None) };
    if !node.word("`direction`").is_ok_and(|word| word.text == "all") {
        return Ok(None);
    }
    let axes = || Ok(["x", "y", "z"].map(|axis| Name::new(axis, node.span())).to_vec());
    let listed = root.node(keys::DIRECTIONS).map_or_else(axes, |list| list.words("`directions`"))?;
    let mut directions = Vec::<Name>::new();
    for name in listed {
        let (inlet, across) = choose(&name, "direction", &choices(3))?;
        if inlet.axis.max(across) < dim && directions.iter().all(|earlier| earlier.text != name.text) {
            directions.push(name);
        }
    }
    if directions.is_empty() {
        return Err(Diagnostic::new("`directions` has none that this grid has").at(node.span()).help("add \"x\""));
    }
    Ok(Some(directions))
}

impl Passage {
    /// Names the sides for the compiler. A direction that the geometry may yet bring is passed over.
    pub(super) fn name_sides(root: &Section, dim: usize, compiler: &mut Compiler) {
        let aliases = Self::read(root, dim, compiler).into_iter().flatten().flat_map(|passage| passage.aliases());
        aliases.for_each(|(name, sides)| compiler.add_alias(name, sides));
    }

    /// Of several directions, this is the first.
    pub(super) fn read(root: &Section, dim: usize, compiler: &mut Compiler) -> Result<Option<Self>> {
        let Some(node) = root.node(keys::DIRECTION) else { return Ok(None) };
        let (inlet, across) = match directions(root, dim)? {
            Some(all) => choose(&all[0], "direction", &choices(dim))?,
            None => node.choice("direction", &choices(dim))?,
        };
        let periodic = periodic_axes(&root.section(keys::GRID)?, dim, compiler)?;
        Ok(Some(Self { ends: [inlet, inlet.opposite()], across, span: node.span().clone(), periodic, dim }))
    }

    fn declares(&self, parameter: &str) -> bool {
        parameter == IS_PERIODIC && self.is_periodic() || parameter == ACROSS && self.across != self.ends[0].axis
    }

    /// Whether its ends are joined.
    pub fn is_periodic(&self) -> bool {
        self.periodic[self.ends[0].axis]
    }

    /// `inlet`, `outlet` and `sides`, with the sides of the box that each stands for. Periodic ones are left out.
    pub fn aliases(&self) -> Vec<(&'static str, Vec<String>)> {
        let names = |is_wanted: &dyn Fn(Side) -> bool| {
            let sides = Side::all(self.dim).filter(|&side| is_wanted(side) && !self.periodic[side.axis]);
            Vec::from_iter(sides.map(|side| side_name(side).to_owned()))
        };
        let ends = ["inlet", "outlet"].into_iter().zip(self.ends.map(|end| names(&|side| side == end)));
        ends.chain((self.dim > 1).then(|| ("sides", names(&|side| !self.ends.contains(&side))))).collect()
    }

    /// The error for a shape that does not reach from one end to the other.
    pub fn blocked(&self) -> Diagnostic {
        let [inlet, outlet] = self.ends.map(side_name);
        let seam = if self.is_periodic() { ", and goes on across the periodic seam" } else { "" };
        Diagnostic::new(format!("no path joins the inlet, `{inlet}`, to the outlet, `{outlet}`{seam}"))
            .at(&self.span)
            .of_kind(ErrorKind::Blocked)
            .help("look at the shape with `cutform preview`; check which side is pore, or try another `direction`")
    }

    /// Refuses a shear if the parameter that tells of it is among the `unused`; and likewise a periodic passage, if its inlet
    /// has conditions that the outlet has not.
    pub(super) fn check_use(&self, root: &Section, unused: &mut Vec<Name>) -> Result<()> {
        let mut is_unused = |parameter: &str| {
            unused.extract_if(.., |name| name.text == parameter && self.declares(parameter)).count() > 0
        };
        let names_one_end = |key: &Name| {
            split_list(&key.text, &key.span)
                .iter()
                .filter(|name| ["inlet", "outlet"].contains(&name.text.as_str()))
                .count()
                == 1
        };
        let has_distinct_ends = root.entries(keys::BOUNDARIES)?.any(|(key, _)| names_one_end(key));
        let (cause, remedy) = match () {
            _ if is_unused(IS_PERIODIC) && has_distinct_ends => {
                ("the grid is periodic in this direction, so it has no inlet", "remove that axis from `grid.periodic`")
            }
            _ if is_unused(ACROSS) => ("this direction is a shear, and the forms have no use for one", "give one axis"),
            _ => return Ok(()),
        };
        Err(Diagnostic::new(cause).at(&self.span).help(remedy))
    }

    /// Gives the compiler the parameters `direction`, `inlet_centre`, `box_length` and `box_section`; and where they
    /// apply, `is_periodic` and `across`.
    pub(super) fn measure(&self, grid: &Grid, compiler: &mut Compiler) -> Result<()> {
        let Side { axis, is_upper } = self.ends[0];
        let named = |name: &str| Source::new("the key `direction`", name).all();
        if self.is_periodic() {
            compiler.define(&named(IS_PERIODIC), Node::of_number(1.0, &self.span).expression(IS_PERIODIC)?)?;
        }
        if self.declares(ACROSS) {
            let across = Node::of_numbers(&grid.axes()[self.across][..self.dim], &self.span);
            compiler.define(&named(ACROSS), across.expression(ACROSS)?)?;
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
            compiler.offer(&named(name), value)?;
        }
        Ok(())
    }
}
