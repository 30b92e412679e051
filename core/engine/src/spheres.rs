//! A case with a `curve` whose fluids are placed by inscribed spheres. The method is in [`cutform_morphology`].

use cutform_diagnostic::{Diagnostic, Result, short};
use cutform_morphology::{Block, Spheres};

use crate::memory::StrategyChooser;
use crate::parse::{CurveSettings, ParsedProblem};
use crate::problem::remarks;
use crate::stages::Setup;

/// The peak of a cycle, in bytes for each voxel of the box.
const PER_VOXEL: f64 = 35.0;

/// The counterpart of a [`Problem`](crate::Problem) for inscribed spheres. [`Discretised`](crate::Discretised) makes one.
pub struct SpheresProblem {
    name: String,
    pub(crate) spheres: Spheres,
    /// The unit of their radii, in metres.
    pub(crate) unit: f64,
    pub(crate) memory: f64,
    pub(crate) notes: Vec<String>,
    pub(crate) warnings: Vec<Diagnostic>,
}

impl SpheresProblem {
    pub(crate) fn new(name: &str, parsed: &mut ParsedProblem, curve: &CurveSettings, setup: &Setup) -> Result<Self> {
        let (mut notes, warnings) = remarks(parsed)?;
        notes.push(curve.note.clone());
        let CurveSettings { scan, passage, span, .. } = curve;
        let unit = scan.edges().into_iter().fold(f64::INFINITY, f64::min);
        let block = Block::new(scan.size(), scan.edges().map(|edge| edge / unit));
        let memory = PER_VOXEL * block.count() as f64;
        StrategyChooser::new(&parsed.settings.solver, true, &setup.comm)
            .admit(&format!("a box of {} voxels", block.count()), memory)
            .map_err(|(error, _)| error.at(span).help("take a part, with `geometry.crop`"))?;

        let [_, height, depth] = block.size;
        let pores = (0..depth).flat_map(|z| (0..height).flat_map(move |y| scan.row(y, z))).copied().collect();
        let inlet = passage.ends[0];
        let spheres = Spheres::new(block, pores, inlet.axis, inlet.is_upper).ok_or_else(|| passage.blocked())?;
        if spheres.entry_radius().is_infinite() {
            return Err(Diagnostic::new("the picture has no solid, so there are no spheres to inscribe")
                .at(span)
                .help("check `geometry.pore` and `geometry.threshold`"));
        }
        Ok(Self { name: name.to_owned(), spheres, unit, memory, notes, warnings })
    }

    /// One line on its size.
    pub fn describe(&self) -> String {
        let pores = self.spheres.pores().iter().filter(|&&is_pore| is_pore).count();
        format!("{}: inscribed spheres in {pores} voxels with h = {}", self.name, short(self.unit))
    }
}
