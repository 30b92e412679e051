//! The fields of another run, as the start of this one.

use std::ops::Range;
use std::path::PathBuf;

use cutform_assembly::DofMap;
use cutform_case::folder_of;
use cutform_diagnostic::{Diagnostic, Result};
use cutform_form::{Name, Regularity};
use cutform_io::checkpoint::{self, Checkpoint, Spaces};
use cutform_space::{Mesh, Scheme, Space};
use rayon::prelude::*;

use crate::discretisation::{Discretisation, space_on};
use crate::persist::{is_same_box, is_same_shape, mesh_of};

/// If more than this share of the cells lies outside the other run's domain, the user hears of it.
const STRANGE_SHARE: f64 = 0.02;

pub(crate) struct Start {
    /// Its checkpoint, with no more than a start needs.
    pub source: Checkpoint,
    mesh: Mesh,
    /// Whether the two runs have the same cells, before any refinement.
    is_alike: bool,
    pub fields: Vec<Taken>,
}

/// A field that both runs have.
pub(crate) struct Taken {
    /// Its index in this run.
    pub field: usize,
    /// The space of each component, and its first unknown, in the other.
    spaces: Vec<Space>,
    first: usize,
    has_same_splines: bool,
}

impl Start {
    pub fn new(
        from: &Name,
        discretisation: &Discretisation,
        spaces: &Spaces,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let refusal = |cause: String, remedy: &str| Diagnostic::new(cause).at(&from.span).help(remedy);
        let path = folder_of(from).unwrap_or_default().join(&from.text);
        let mut source = open(path, warnings).map_err(|error| error.at(&from.span))?;
        source.solve.states.truncate(1);
        (source.solve.factors, source.record, source.files) = Default::default();

        let other = &source.spaces;
        let dim = discretisation.dim();
        if other.grid.cells.len() != dim {
            let cause = format!("that run has {} dimensions, and this one {dim}", other.grid.cells.len());
            return Err(refusal(cause, "give the fields their values under `initial`"));
        }
        let mesh = mesh_of(other, source.solve.hierarchy.as_ref());
        let mut fields = Vec::new();
        let mut first = 0usize;
        for theirs in &other.fields {
            let splines = theirs.of_components(dim);
            let space = |component| {
                splines.get(component).map(|&(degrees, continuities)| Regularity::new(degrees, continuities))
            };
            let components = (0..theirs.components.min(source.solve.states[0].values.len())).map(space);
            let of_components = Vec::from_iter(components.map(|splines| space_on(&mesh, splines)));
            let next = first + of_components.iter().map(Space::count).sum::<usize>();
            if let Some((field, ours)) = spaces.fields.iter().enumerate().find(|field| field.1.name == theirs.name) {
                let is_whole = next <= source.solve.states[0].values.len();
                if (ours.components, ours.splines.is_some()) != (theirs.components, theirs.splines.is_some())
                    || !is_whole
                {
                    return Err(refusal(
                        format!("the field `{}` has another shape in that run", ours.name),
                        "rename it",
                    ));
                }
                let has_same_splines = ours == theirs;
                fields.push(Taken { field, spaces: of_components, first, has_same_splines });
            }
            first = next;
        }
        if fields.is_empty() {
            let names = cutform_form::quoted(other.fields.iter().map(|field| field.name.as_str()));
            return Err(refusal(format!("that run has only the fields {names}"), "give the fields the same names"));
        }

        let cells = discretisation.mesh();
        let centre = std::array::from_fn(|axis| if axis < dim { 0.5 } else { 0.0 });
        let whole: Vec<_> = (0..cells.cell_count()).filter(|&cell| !cells.is_cut(cell)).collect();
        let strange = whole.iter().filter(|&&cell| mesh.locate(cells.point(cell, centre)).is_none()).count();
        if strange as f64 > STRANGE_SHARE * whole.len() as f64 {
            let cause = format!("{}% of the domain lies outside that of the other run", 100 * strange / whole.len());
            warnings.push(Diagnostic::warning(cause).at(&from.span).note("the fields take the nearest values there"));
        }
        Ok(Self {
            is_alike: is_same_box(&other.grid, &spaces.grid) && is_same_shape(other, spaces),
            source,
            mesh,
            fields,
        })
    }

    /// The unknowns of a field, if they can be taken as they are.
    pub fn coefficients(&self, taken: &Taken, dofs: &DofMap, components: &Range<usize>) -> Option<&[f64]> {
        let count = taken.spaces.iter().map(Space::count).sum();
        let is_same = self.is_alike
            && self.mesh.lineage() == dofs.mesh().lineage()
            && taken.has_same_splines
            && count == dofs.unknowns(components).len();
        let values = &self.source.solve.states[0].values[taken.first..][..count];
        (!taken.spaces[0].is_local() || is_same).then_some(values)
    }

    /// Adds to `load` the integral of a field times each of its test functions.
    pub fn add_load(&self, taken: &Taken, discretisation: &Discretisation, load: &mut [f64]) {
        let dofs = discretisation.dofs();
        let components = discretisation.model.fields[taken.field].components.clone();
        let mesh = dofs.mesh();
        let nearest = self.mesh.nearest();
        // The other run's cells end within ours, where no rule is exact; more points make that matter less.
        let measure = mesh.volume(Scheme::Gauss(discretisation.points + 2));
        for (index, component) in components.enumerate() {
            let space = dofs.space(component);
            let first = taken.first + taken.spaces[..index].iter().map(Space::count).sum::<usize>();
            let theirs = &self.source.solve.states[0].values[first..];
            let of_patch = |patch: &cutform_space::Patch| {
                let cell = patch.cell as usize;
                let rule = &measure.rules[patch.rule as usize];
                let mut sums = vec![0.0; space.of_cell(cell).len()];
                let mut tests = Vec::new();
                for (&local, weight) in rule.points.iter().zip(&rule.weights) {
                    let (there, at) = nearest(mesh.point(cell, local));
                    let value: f64 =
                        taken.spaces[index].values(&self.mesh, there, at).map(|(f, shape)| theirs[f] * shape).sum();
                    space.spline_values(mesh, cell, local, &mut tests);
                    sums.iter_mut().zip(&tests).for_each(|(sum, test)| *sum += weight * value * test);
                }
                space.of_cell(cell).iter().zip(sums)
            };
            let sums: Vec<_> = measure.patches.par_iter().map(of_patch).collect();
            for (&spline, sum) in sums.into_iter().flatten() {
                space.terms(spline as usize).for_each(|(f, share)| load[dofs.start(component) + f] += share * sum);
            }
        }
    }
}

/// `path` is an output folder, or a checkpoint itself.
fn open(path: PathBuf, warnings: &mut Vec<Diagnostic>) -> Result<Checkpoint> {
    let remedy = "name the output folder of a run, or its `checkpoint.bin`";
    if !path.is_dir() {
        return checkpoint::read(&path)?.map_err(|cause| Diagnostic::new(cause).help(remedy));
    }
    let found = checkpoint::find(&path)?;
    warnings.extend(found.damaged.into_iter().map(|damaged| damaged.1));
    if found.of_voxels.is_some() {
        return Err(
            Diagnostic::new(format!("`{}` holds a solve on the voxels", path.display())).help("name a run on splines")
        );
    }
    found
        .checkpoint
        .ok_or_else(|| Diagnostic::new(format!("`{}` holds no sound checkpoint", path.display())).help(remedy))
}
