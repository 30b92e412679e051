//! Samples what is drawn: over the whole domain, and along the lines of the case.

use std::sync::Arc;

use cutform_assembly::{DofMap, Sampler, State};
use cutform_form::{Diagnostic, Program, Quantity, Result};
use cutform_plugin::{Column, Frame, GRID_CELL, GRID_LEVEL, Line, ON_WALL, Sampled};
use cutform_space::{Drawing, Mesh, Patch, Point};

use crate::discretisation::Discretisation;
use crate::fault::describe_fault;
use crate::parse::{LineSettings, highest_degree};
use crate::reports::{column, probe};

/// Cells are split for drawing until there are about this many pieces.
const PIECES: f64 = 2e4;

/// What is drawn.
#[derive(Clone)]
pub(super) struct Subject {
    /// It is not empty.
    pub drawn: Vec<Quantity>,
    pub lines: Vec<LineSettings>,
    pub shows_grid: bool,
    /// Which of how many equal parts of the cells.
    pub piece: [usize; 2],
}

pub(super) struct Frames {
    dofs: Arc<DofMap>,
    drawn: Vec<Quantity>,
    drawing: Drawing,
    program: Arc<Program>,
    sampler: Sampler,
    lines: Vec<LineSettings>,
    /// The level and the number of the cell at each vertex, if they are shown; and whether it is on the wall.
    grid: Vec<Sampled>,
}

impl Frames {
    pub fn new(
        discretisation: &mut Discretisation,
        Subject { drawn, lines, shows_grid, piece: [piece, pieces] }: Subject,
    ) -> Result<Self> {
        let dofs = discretisation.dofs().clone();
        let degree = highest_degree(&dofs.regularities()).unwrap_or(1).max(1);
        let parts = (PIECES / dofs.mesh().cell_count() as f64).powf(1.0 / discretisation.dim() as f64).round();
        // A refined mesh has few cells, and some of them are large.
        let least = if dofs.mesh().top_level() > 0 && discretisation.dim() < 3 { degree } else { 1 };
        let end = |piece: usize| dofs.mesh().cell_count() * piece / pieces;
        let (cells, parts) = (end(piece)..end(piece + 1), (parts as usize).clamp(least, 2 * degree));
        let (mut drawing, on_wall) = dofs.mesh().drawing_of(cells, parts, shows_grid);
        let mut grid = if shows_grid { cells_of(dofs.mesh(), &drawing) } else { Vec::new() };
        if discretisation.dim() == 3 && dofs.mesh().has_wall() {
            let mut flags = vec![0.0; drawing.points.len()];
            on_wall.into_iter().for_each(|vertex| flags[vertex as usize] = 1.0);
            grid.push(scalar(ON_WALL, flags));
        }
        let entries: Vec<_> = drawn.iter().flat_map(|quantity| quantity.entries.clone()).collect();
        let program = discretisation.program(&entries, &drawn[drawn.len() - 1].span)?;
        let sampler = Sampler::new(&dofs, program.clone(), &Arc::new(std::mem::take(&mut drawing.measure)));
        Ok(Self { dofs, drawn, drawing, program, sampler, lines, grid })
    }

    pub fn are_on(&self, discretisation: &Discretisation) -> bool {
        Arc::ptr_eq(&self.dofs, discretisation.dofs())
    }

    /// The values at the vertices, and along each line. One that is not finite is an error if a plugin is to blame.
    pub fn sample(&self, state: &State) -> Result<(Vec<Sampled>, Vec<Line>)> {
        let values = self.sampler.values(state);
        let fault = values.iter().flatten().any(|value| !value.is_finite()).then(|| self.sampler.fault(state));
        if let Some(fault) = fault.flatten().filter(|fault| fault.culprit.plugin.is_some()) {
            return Err(describe_fault(Diagnostic::new, "a drawn value", &fault, self.dofs.mesh().grid().dim()));
        }
        let at_vertices = |values: Vec<f64>| self.drawing.samples.iter().map(|&at| values[at as usize]).collect();
        let values = [sorted(&self.drawn, values.into_iter().map(at_vertices)), self.grid.clone()].concat();
        Ok((values, self.lines.iter().map(|line| line.with(self.at_points(&line.points, state))).collect()))
    }

    /// NaN outside the domain.
    pub fn at_points(&self, points: &[Point], state: &State) -> Vec<Sampled> {
        let is_inside = Vec::from_iter(points.iter().map(|&point| self.dofs.mesh().contains(point)));
        let inside_only = |values: Vec<f64>| {
            values.into_iter().zip(&is_inside).map(|(v, &is)| if is { v } else { f64::NAN }).collect()
        };
        sorted(&self.drawn, probe(&self.dofs, &self.program, points, state).into_iter().map(inside_only))
    }

    pub fn frame<'a>(&'a self, number: usize, time: f64, (values, lines): &'a (Vec<Sampled>, Vec<Line>)) -> Frame<'a> {
        let Drawing { points, connectivity, ends, .. } = &self.drawing;
        Frame { number, time, points, connectivity, ends, values, lines }
    }
}

/// Sorts the outputs of a program into the quantities that it is made from.
pub(super) fn sorted(drawn: &[Quantity], mut outputs: impl Iterator<Item = Vec<f64>>) -> Vec<Sampled> {
    let sampled = |quantity: &Quantity| Sampled {
        column: column(quantity),
        shape: quantity.shape.clone(),
        entries: outputs.by_ref().take(quantity.entries.len()).collect(),
    };
    drawn.iter().map(sampled).collect()
}

fn cells_of(mesh: &Mesh, Drawing { measure, samples, .. }: &Drawing) -> Vec<Sampled> {
    let of_patch = |patch: &Patch| vec![patch.cell as usize; measure.rules[patch.rule as usize].points.len()];
    let cells = Vec::from_iter(measure.patches.iter().flat_map(of_patch));
    let values = |value: &dyn Fn(usize) -> usize| samples.iter().map(|&at| value(cells[at as usize]) as f64).collect();
    vec![scalar(GRID_LEVEL, values(&|cell| mesh.level(cell))), scalar(GRID_CELL, values(&|cell| cell))]
}

fn scalar(name: &str, values: Vec<f64>) -> Sampled {
    Sampled { column: Column { name: name.into(), unit: String::new() }, shape: Vec::new(), entries: vec![values] }
}
