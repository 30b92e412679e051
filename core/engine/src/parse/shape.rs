//! The sections `geometry` and `parts`: the shape, and the names on its wall.

use cutform_case::{Section, keys};
use cutform_diagnostic::{Diagnostic, Result, Span};
use cutform_form::{Name, Program, Symbol};
use cutform_space::Point;

use crate::memo::{Fingerprint, fingerprint};
use crate::plugins::{Factory, Shapes};
use crate::sides::WALL;

const MOST_PARTS: usize = 1000;

pub(crate) struct Shape {
    pub geometry: cutform_plugin::Shape,
    /// The place of the whole `geometry`.
    pub span: Span,
    pub shapes: Shapes,
    /// The names of the parts. A piece of wall has the label 1 for the first of them, and 0 for none.
    pub parts: Vec<String>,
    /// The label for each of the geometry's own.
    of_geometry: Vec<u32>,
    /// The parts that expressions select. They come first in `parts`, and take their pieces first.
    selections: Vec<Program>,
}

impl Shape {
    /// `made` is the geometry, if the grid has had need of it.
    pub(super) fn read(
        root: &Section,
        made: Option<cutform_plugin::Shape>,
        factory: &mut Factory,
    ) -> Result<Option<Self>> {
        let mut selected = root.entries(keys::PARTS)?;
        let Some(node) = root.node(keys::GEOMETRY) else {
            let error = |(name, _): &(Name, _)| {
                Diagnostic::new("a case without `geometry` has no wall to take a part of")
                    .at(&name.span)
                    .help("add a geometry; a `box` as large as the grid's makes its sides a wall")
            };
            return selected.next().map(error).map_or(Ok(None), Err);
        };
        let geometry = made.map_or_else(|| factory.shape(node), Ok)?;
        let mut parts = Vec::new();
        let mut selections = Vec::new();
        for (name, condition) in selected {
            factory.compiler.add_part(name)?;
            selections.push(factory.compiler.selection(&condition.expression("a part")?, "a part")?);
            parts.push(name.text.clone());
        }
        let mut of_geometry = vec![0];
        for name in geometry.parts().iter().map(|name| Name::new(name, node.span())) {
            if name.text != WALL && !parts.contains(&name.text) && parts.len() <= MOST_PARTS {
                factory.compiler.add_part(&name)?;
                parts.push(name.text.clone());
            }
            of_geometry.push(parts.iter().position(|part| *part == name.text).map_or(0, |at| at as u32 + 1));
        }
        if parts.len() > MOST_PARTS {
            let error = Diagnostic::new(format!("the wall has more than the limit of {MOST_PARTS} parts"));
            return Err(error.at(node.span()).help("give the same name to those that share a condition"));
        }
        let shapes = factory.shapes.take();
        Ok(Some(Self { geometry, span: node.span().clone(), shapes, parts, of_geometry, selections }))
    }

    /// Of the geometry and of the labels on its wall.
    pub fn fingerprint(&self) -> Fingerprint {
        let selections = Vec::from_iter(self.selections.iter().map(Program::fingerprint));
        fingerprint((self.shapes.fingerprint(), &self.parts, selections))
    }

    /// What its plugins have to say: their notes, and their warnings.
    pub fn remarks(&self) -> (Vec<String>, Vec<Diagnostic>) {
        let surveys = || self.shapes.surveys.iter();
        let warnings = surveys()
            .flat_map(|(survey, span)| survey.warnings.iter().map(move |text| Diagnostic::warning(text).at(span)));
        (surveys().flat_map(|(survey, _)| survey.notes.clone()).collect(), warnings.collect())
    }

    /// What the memory of a grid is estimated from.
    pub fn sketch(&self) -> cutform_plugin::Shape {
        self.geometry.sketch().unwrap_or_else(|| self.geometry.clone())
    }

    /// Has its plugins do the work that they have put off, and gives their warnings.
    pub fn prepare(&self) -> impl Iterator<Item = Diagnostic> {
        let shapes = self.shapes.unprepared.iter();
        shapes.flat_map(|(shape, span)| shape.prepare().into_iter().map(|text| Diagnostic::warning(text).at(span)))
    }

    /// The finest detail that any of its plugins tells of.
    pub fn resolution(&self) -> Option<f64> {
        self.shapes
            .surveys
            .iter()
            .filter_map(|(survey, _)| survey.resolution)
            .filter(|&size| size > 0.0)
            .reduce(f64::min)
    }

    /// See [`cutform_space::Labeller`].
    pub fn label(&self, points: &[Point], normal: [f64; 3], labels: &mut [u32]) -> cutform_plugin::Result<()> {
        self.geometry.label(points, labels)?;
        for (point, label) in points.iter().zip(labels) {
            let bind = |symbol| match symbol {
                Symbol::Coordinate(axis) => point[usize::from(axis)],
                Symbol::Normal(axis) => normal[usize::from(axis)],
                _ => f64::NAN,
            };
            let selected = self.selections.iter().position(|selection| selection.evaluate(bind)[0] != 0.0);
            *label = selected.map_or(self.of_geometry[*label as usize], |at| at as u32 + 1);
        }
        Ok(())
    }
}
