//! The section `curve`.

use std::sync::Arc;

use cutform_case::keys::{self, Placing};
use cutform_case::{Case, Section};
use cutform_diagnostic::{Diagnostic, Result, Source, Span, short};
use cutform_form::{Compiler, Expr, Name};
use cutform_plugin::Voxels;

use super::grid::GridSettings;
use super::passage::Passage;

/// A throat needs so many cells for a diffuse interface, and a cell so many voxels, in 2D and in 3D.
const CELLS_PER_THROAT: f64 = 3.0;
const VOXELS_PER_CELL: [f64; 2] = [1.0, 1.5];

/// With more cells in the pores than this, in 2D and in 3D, the diffuse interface takes over an hour.
const MOST_CELLS: [f64; 2] = [25_000.0, 4_000.0];

pub(crate) struct CurveSettings {
    pub scan: Arc<dyn Voxels>,
    pub passage: Passage,
    pub is_diffuse: bool,
    /// Which method is used, and why.
    pub note: String,
    /// The capillary pressure of spheres is `offset` + `tension` / radius.
    pub tension: f64,
    pub offset: f64,
    pub films: bool,
    pub margin: f64,
    /// The case that is solved in each fluid.
    pub flow: Option<(Name, Case)>,
    pub span: Span,
}

/// Why the diffuse interface does not suit a scan, if it does not.
fn objection(scan: &dyn Voxels, grid: &GridSettings) -> Option<String> {
    let dim = grid.grid.dim();
    let [_, height, depth] = scan.size();
    let rows = (0..depth).flat_map(|z| (0..height).map(move |y| scan.row(y, z)));
    let voxels: usize = rows.map(|row| row.iter().filter(|&&is_pore| is_pore).count()).sum();
    let cells = voxels as f64 * scan.edges()[..dim].iter().map(|edge| edge / grid.finest()).product::<f64>();
    if scan.throat() < CELLS_PER_THROAT * VOXELS_PER_CELL[dim - 2] {
        Some(format!("throats of {} voxels are too narrow for a diffuse interface", short(scan.throat().round())))
    } else {
        (cells > MOST_CELLS[dim - 2]).then(|| format!("a diffuse interface would need {} cells", short(cells.round())))
    }
}

fn flow(case: &Case, section: &Section, compiler: &mut Compiler) -> Result<Option<(Name, Case)>> {
    let Some(name) = section.optional(keys::CURVE_FLOW, compiler)? else { return Ok(None) };
    let root = case.root()?;
    let mut flow = case.other(&name)?.with(&["grid.cut=subvoxel", "output.plugins=[]"])?;
    flow = flow.with_value(&["direction"], root.require(keys::DIRECTION)?.clone())?;
    let shared = section.optional(keys::CURVE_SHARED, compiler)?.unwrap_or_default();
    for (parameter, value) in root.entries(keys::PARAMS)? {
        if shared.iter().any(|name| name.text == parameter.text) {
            flow = flow.with_parameter(parameter, value.clone())?;
        }
    }
    Ok(Some((name, flow)))
}

impl CurveSettings {
    pub(super) fn read(
        case: &Case,
        grid: &GridSettings,
        scan: Option<Arc<dyn Voxels>>,
        passage: Option<&Passage>,
        compiler: &mut Compiler,
    ) -> Result<Option<Self>> {
        let root = case.root()?;
        let Some(span) = root.node(keys::CURVE).map(|node| node.span().clone()) else { return Ok(None) };
        let refusal = |cause: &str, remedy: &str| Diagnostic::new(format!("`curve` {cause}")).at(&span).help(remedy);
        let scan = scan.ok_or_else(|| refusal("needs a picture or a scan", "use the geometry `image`"))?;
        let passage = passage.ok_or_else(|| refusal("needs an inlet and an outlet", "give `direction`"))?.clone();
        let of_grid = root.section(keys::GRID)?;
        if of_grid.has(keys::GRID_PERIODIC) || of_grid.has(keys::GRID_ANGLE) {
            return Err(refusal("cannot take a periodic or a turned grid", "remove `grid.periodic` and `grid.angle`"));
        } else if of_grid.has(keys::GRID_FROM) || of_grid.has(keys::GRID_TO) {
            return Err(refusal(
                "takes the box of the picture",
                "give `geometry.crop` in place of `grid.from` and `grid.to`",
            ));
        }

        let section = root.section(keys::CURVE)?;
        let (is_diffuse, reason) = match section.choice(keys::CURVE_METHOD)? {
            Some(method) => (method == Placing::Diffuse, String::new()),
            None => objection(&*scan, grid)
                .map_or((true, String::new()), |reason| (false, format!(", since {reason}; `curve.method` chooses"))),
        };
        let method = if is_diffuse { "a diffuse interface" } else { "inscribed spheres" };
        if !is_diffuse {
            let [name, value] = ["by_spheres", "1"].map(|text| Source::new("the key `curve`", text).all());
            compiler.offer(&name, Expr::parse(&value)?)?;
        }
        let tension = section.read(keys::CURVE_TENSION, compiler);
        let tension = tension.map_err(|error| error.note("`curve.tension` is one number for the whole sample"))?;
        if tension == 0.0 && !is_diffuse {
            return Err(refusal(
                "has no capillary pressure by inscribed spheres, since `curve.tension` is zero, as at 90°",
                "give another contact angle, or `curve.method: \"diffuse\"`",
            ));
        }
        Ok(Some(Self {
            scan,
            passage,
            is_diffuse,
            note: format!("the fluids are placed by {method}{reason}"),
            tension,
            offset: section.read(keys::CURVE_OFFSET, compiler)?,
            films: section.read(keys::CURVE_FILMS.or(grid.grid.dim() == 3), compiler)?,
            margin: section.read(keys::CURVE_MARGIN, compiler)?.max(0.0),
            flow: flow(case, &section, compiler)?,
            span,
        }))
    }
}
