//! The section `boundaries`.

use std::collections::BTreeMap;

use cutform_case::{Section, keys, split_list};
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Name, Region};
use cutform_space::Grid;

use super::passage::Passage;
use super::shape::Shape;
use crate::plugins::{Factory, Request};
use crate::sides::{WALL, boundary_names, side_named};

/// The labels that make up each region that is less than the whole wall.
pub(crate) type WallLabels = BTreeMap<String, Vec<u32>>;

/// What a condition on `wall` is applied to, if some parts have their own. No form can name it.
const REST: &str = "the rest of the wall";

#[derive(Default)]
pub(crate) struct Boundaries {
    /// Those that have conditions: as the case names them, and as regions.
    pub conditioned: Vec<(Name, String)>,
    pub labels: WallLabels,
}

impl Boundaries {
    /// Regions that make up the boundary without overlap, each followed by those that contain it.
    pub(super) fn pieces(&self, dim: usize) -> Vec<Vec<Region>> {
        let region = |name: &str| Region::Boundary(name.to_owned());
        let sides = boundary_names(dim).into_iter().filter(|name| name != WALL).map(|name| vec![region(&name)]);
        let conditioned = self.conditioned.iter().map(|(_, name)| name.as_str());
        let parts = conditioned.filter(|&name| name != REST && self.labels.contains_key(name)).chain([REST]);
        sides.chain(parts.map(|part| vec![region(part), region(WALL)])).collect()
    }

    /// Applies the conditions.
    pub(super) fn read(
        root: &Section,
        grid: &Grid,
        shape: Option<&Shape>,
        passage: Option<&Passage>,
        factory: &mut Factory,
    ) -> Result<Self> {
        let parts = shape.map_or(&[][..], |shape| &shape.parts);
        let known = [&boundary_names(grid.dim()), parts].concat();
        let aliases = passage.map_or(Vec::new(), Passage::aliases);
        let mut named = Vec::<Name>::new();
        let mut entries = Vec::new();
        let sides_of = |name: Name| match aliases.iter().find(|alias| alias.0 == name.text) {
            Some((_, sides)) => sides.iter().map(|side| Name::new(side, &name.span)).collect(),
            None => vec![name],
        };
        for (key, node) in root.entries(keys::BOUNDARIES)? {
            let names = Some(split_list(&key.text, &key.span)).filter(|names| !names.is_empty());
            let first = named.len();
            for name in names.unwrap_or_else(|| vec![key.clone()]).into_iter().flat_map(sides_of) {
                let refusal = |cause: &str, remedy: &str| {
                    Err(Diagnostic::new(format!("`{}` {cause}", name.text)).at(&name.span).help(remedy))
                };
                if !known.contains(&name.text) {
                    return Err(Diagnostic::unknown(
                        "boundary",
                        &name.text,
                        &name.span,
                        known.iter().map(String::as_str).chain(aliases.iter().map(|alias| alias.0)),
                    ));
                } else if named.iter().any(|earlier| earlier.text == name.text) {
                    return refusal("is given conditions twice", "name it once, with a list of conditions");
                } else if side_named(&name.text).is_some_and(|side| grid.is_periodic(side.axis)) {
                    return refusal(
                        "is periodic, and so no boundary",
                        "remove the condition, or that axis from `grid.periodic`",
                    );
                } else if name.text == WALL && shape.is_none() {
                    return refusal(
                        "does not exist in a case without `geometry`",
                        "add a geometry, or name a side of the box",
                    );
                }
                named.push(name);
            }
            entries.push((first..named.len(), node));
        }

        let is_free = |&label: &u32| label == 0 || named.iter().all(|name| name.text != parts[label as usize - 1]);
        let rest: Vec<_> = (0..=parts.len() as u32).filter(is_free).collect();
        let region =
            |name: &Name| if name.text == WALL && rest.len() <= parts.len() { REST.into() } else { name.text.clone() };
        let regions: Vec<String> = named.iter().map(region).collect();
        // The ends of a periodic passage are no boundaries.
        for (range, node) in entries.into_iter().filter(|(range, _)| !range.is_empty()) {
            let impose = |item| factory.impose(&Request::new(item, "a condition")?, &regions[range.clone()]);
            node.items().iter().try_for_each(impose)?;
        }
        let labels = parts.iter().cloned().zip((1..).map(|label| vec![label])).chain([(REST.into(), rest)]).collect();
        Ok(Self { conditioned: named.into_iter().zip(regions).collect(), labels })
    }
}
