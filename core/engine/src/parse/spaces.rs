//! The section `fields`: the splines of each component.

use cutform_case::keys::{self, Conformity};
use cutform_case::{Node, Section};
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Compiler, FieldKind, Name, Regularity};

/// For each declared field, the splines of its components. A global number has none.
pub(crate) type FieldSpaces = Vec<Vec<Regularity>>;

/// What the section `grid` says for all fields.
#[derive(Clone, Copy)]
struct Common {
    dim: usize,
    degree: isize,
    most_continuity: isize,
    is_turned: bool,
}

impl Common {
    /// From the degree and the continuity along each axis of space.
    fn regularity(self, along: impl Fn(usize) -> [isize; 2]) -> Regularity {
        let axes = [0, 1, 2].map(|axis| if axis < self.dim { along(axis) } else { [0, 0] });
        Regularity::new(axes.map(|[degree, _]| degree as usize), axes.map(|[_, continuity]| continuity))
    }

    fn of_field(self, name: &Name, node: &Node, components: usize, compiler: &mut Compiler) -> Result<Vec<Regularity>> {
        let section = Section::named(keys::FIELDS, name, node, "a field's space")?;
        let mut per_axis = |key: keys::Key<keys::Integers>| match section.optional(key.clone(), compiler)? {
            Some(given) if given.len() != 1 && given.len() != self.dim => {
                Err(Diagnostic::new(format!("`{}` has {} numbers for {} axes", key.name(), given.len(), self.dim))
                    .at(section.require(key)?.span())
                    .help("give one number, or one for each axis"))
            }
            given => Ok(given.map(|given| [0, 1, 2].map(|axis| given[axis % given.len()]))),
        };
        let degrees = per_axis(keys::FIELD_DEGREE)?.unwrap_or([self.degree; 3]);
        let smoothest = degrees.map(|degree| self.most_continuity.min(degree - 1));
        let continuities = per_axis(keys::FIELD_CONTINUITY)?.unwrap_or(smoothest);
        if let Some(axis) = (0..self.dim).find(|&axis| continuities[axis] >= degrees[axis]) {
            return Err(Diagnostic::new(format!(
                "`fields.{}.continuity` must be a whole number from -1 to {}",
                name.text,
                degrees[axis] - 1
            ))
            .label(section.require(keys::FIELD_CONTINUITY)?.span(), format!("this is {}", continuities[axis]))
            .help("keep it below the degree"));
        }
        let conformity = section.choice(keys::FIELD_SPACE)?;
        let obstacle = match () {
            _ if conformity == Conformity::Full => None,
            _ if components != self.dim => Some(("is for a vector in space", "remove `space`")),
            _ if self.is_turned => Some(("needs a grid that is not turned", "remove `grid.angle`")),
            _ if continuities[..self.dim].contains(&-1) => {
                Some(("is made from continuous splines", "give a degree of at least 1, and a continuity of at least 0"))
            }
            _ => None,
        };
        if let Some((cause, remedy)) = obstacle {
            let span = section.require(keys::FIELD_SPACE)?.span();
            return Err(Diagnostic::new(format!("this space {cause}")).at(span).help(remedy));
        }
        let of_component = |component: usize| {
            self.regularity(|axis| {
                let is_lowered = conformity == if axis == component { Conformity::Curl } else { Conformity::Div };
                [degrees[axis], continuities[axis]].map(|order| order - isize::from(is_lowered))
            })
        };
        Ok((0..components).map(of_component).collect())
    }
}

pub(super) fn read(
    root: &Section,
    dim: usize,
    degree: usize,
    is_turned: bool,
    compiler: &mut Compiler,
) -> Result<FieldSpaces> {
    let limit = root.section(keys::GRID)?.optional(keys::GRID_CONTINUITY.or(degree - 1).up_to(degree - 1), compiler)?;
    let most_continuity = limit.map_or(isize::MAX, |limit| limit as isize);
    let common = Common { dim, degree: degree as isize, most_continuity, is_turned };
    let plain = common.regularity(|_| [common.degree, most_continuity.min(common.degree - 1)]);
    let fields = compiler.fields().iter();
    let mut spaces = Vec::from_iter(
        fields.map(|field| vec![plain; field.components.len() * usize::from(field.kind == FieldKind::Spline)]),
    );
    for (name, node) in root.entries(keys::FIELDS)? {
        let space = &mut spaces[compiler.field(name)?];
        if space.is_empty() {
            return Err(Diagnostic::new(format!("`{}` is one number, and has no degree", name.text))
                .at(&name.span)
                .help("remove this entry"));
        }
        *space = common.of_field(name, node, space.len(), compiler)?;
    }
    Ok(spaces)
}

/// The highest degree of any field along any axis.
pub(crate) fn highest_degree<'a>(spaces: impl IntoIterator<Item = &'a Regularity>) -> Option<usize> {
    spaces.into_iter().flat_map(|space| space.degrees).max()
}
