//! The public items of `cutform_space`.

use std::borrow::Cow;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use cutform_space::{
    Basis, Coarsening, Component, Corners, Cutting, Drawing, Grid, Labeller, LevelSet, Lineage, Link, Measure, Mesh,
    Outline, Patch, Point, Refinement, Role, Rule, Scheme, Side, Space, Support, TrimError, Trimming, Weights, losses,
    transfer,
};

fn free_items() {
    same_type!(Link, [u32; 3]);
    same_type!(Outline, [[f64; 2]; 3]);
    same_type!(Point, [f64; 3]);
    let _: fn(&Grid, LevelSet<'_>, u32, f64) -> Result<[Vec<Point>; 2], TrimError> = losses;
    let _: fn((&'_ Mesh, &'_ Space, &'_ Measure), (&'_ Mesh, &'_ Space, &'_ Measure), &[&[f64]]) -> Vec<Vec<f64>> =
        transfer;
}

fn basis() {
    implements!(Basis: Clone, Debug, Send, Sync);
    let _: fn(&Basis) -> usize = Basis::local_count;
    let _: fn(&Basis) -> usize = Basis::shift;
    let _: fn(&Basis, usize) -> usize = Basis::kind;
    fn polynomial(this: &Basis, kind: usize, function: usize, order: usize) -> impl DoubleEndedIterator<Item = f64> {
        Basis::polynomial(this, kind, function, order)
    }
}

fn coarsening() {
    implements!(Coarsening: Debug, Send, Sync);
    has_fields!(Coarsening { mesh: Mesh });
    let _: fn(&Coarsening, &Mesh, &Space) -> (Space, Weights) = Coarsening::splines;
}

fn component() {
    implements!(Component: Clone, Debug, Send, Sync);
    has_only_fields!(Component { place: Point, area: f64, sides: Vec<Side> });
}

fn corners<'a>() {
    same_type!(Corners<'a>, &'a (dyn Fn(Point, f64) -> Result<Vec<Point>, String> + Sync));
}

fn cutting() {
    implements!(Cutting: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Cutting { depth: u32, is_curved: bool, splits: bool });
}

fn drawing() {
    implements!(Drawing: Debug, Default, Send, Sync);
    has_only_fields! { Drawing {
        points: Vec<Point>, connectivity: Vec<u32>, ends: Vec<u32>, measure: Measure, samples: Vec<u32>,
    }}
}

fn grid() {
    implements!(Grid: Clone, Debug, Send, Sync);
    let _: fn(&[f64], &[f64], &[usize]) -> Grid = Grid::new;
    let _: fn(Grid, usize, &[f64], f64) -> Grid = Grid::graded;
    let _: fn(Grid, f64) -> Grid = Grid::turned;
    let _: fn(Grid, [bool; 3]) -> Grid = Grid::with_periodic;
    let _: fn(&Grid) -> usize = Grid::dim;
    let _: fn(&Grid) -> [usize; 3] = Grid::cells;
    let _: fn(&Grid) -> [f64; 3] = Grid::spacing;
    let _: fn(&Grid, [usize; 3]) -> [f64; 3] = Grid::sizes;
    let _: fn(&Grid) -> f64 = Grid::cell_size;
    let _: fn(&Grid) -> bool = Grid::is_graded;
    let _: fn(&Grid, usize) -> bool = Grid::is_periodic;
    let _: fn(&Grid) -> [[f64; 3]; 3] = Grid::axes;
    let _: fn(&Grid, [f64; 3]) -> Point = Grid::point;
    let _: fn(&Grid, Point) -> [f64; 3] = Grid::coordinates;
}

fn labeller<'a>() {
    same_type!(Labeller<'a>, &'a (dyn Fn(&[Point], [f64; 3], &mut [u32]) -> Result<(), String> + Sync));
}

fn level_set<'a>() {
    same_type!(LevelSet<'a>, &'a (dyn Fn(&[Point], &mut [f64]) -> Result<(), String> + Sync));
}

fn lineage() {
    implements!(Lineage: Clone, Debug, Default, PartialEq, Send, Sync);
    has_only_fields!(Lineage { cells: Vec<(Role, u8, [u32; 3], u32)>, links: Vec<Link> });
}

fn measure() {
    implements!(Measure: Clone, Debug, Default, Send, Sync);
    has_only_fields! { Measure {
        patches: Vec<Patch>, rules: Vec<Rule>, across: Option<usize>, normal: Option<[f64; 3]>,
    }}
    let _: fn(&Measure, &Mesh, &Patch) -> f64 = Measure::cell_size;
    let _: fn(&Measure, &Mesh) -> bool = Measure::covers;
    fn only(this: &Measure, is_wanted: impl Fn(&Patch) -> bool) -> Measure {
        Measure::only(this, is_wanted)
    }
    let _: fn(&Measure) -> usize = Measure::point_count;
}

fn mesh() {
    implements!(Mesh: Debug, Send, Sync);
    let _: fn(&Mesh, &[Side]) -> Vec<bool> = Mesh::joining;
    let _: fn(&Mesh) -> Vec<Component> = Mesh::components;
    let _: fn(&Mesh, usize) -> Vec<Point> = Mesh::thin_walls;
    let _: fn(&Mesh, usize) -> Drawing = Mesh::drawing;
    let _: fn(&Mesh, Range<usize>, usize, bool) -> (Drawing, Vec<u32>) = Mesh::drawing_of;
    let _: fn(&Mesh) -> Coarsening = Mesh::coarsened;
    let _: fn(&Arc<Mesh>, &Refinement) -> Mesh = Mesh::refined;
    let _: fn(&Arc<Mesh>, Lineage, &[(u32, Outline)]) -> Mesh = Mesh::of_lineage;
    let _: fn(&Mesh) -> Option<&Lineage> = Mesh::lineage;
    let _: fn(&Mesh) -> &Mesh = Mesh::root;
    let _: fn(&Mesh, usize) -> usize = Mesh::level;
    let _: fn(&Mesh) -> usize = Mesh::top_level;
    let _: fn(&Mesh, usize) -> usize = Mesh::owner;
    let _: fn(&Mesh) -> bool = Mesh::splits;
    let _: fn(&Mesh) -> Cow<'_, [Link]> = Mesh::links;
    fn groups(this: &Mesh, is_member: impl Fn(usize) -> bool) -> Vec<u32> {
        Mesh::groups(this, is_member)
    }
    let _: fn(&Mesh) -> Vec<(u32, Outline)> = Mesh::outlines;
    let _: fn(Mesh, Vec<Link>, &[(u32, Outline)]) -> Mesh = Mesh::split_as;
    let _: fn(&Mesh, Scheme) -> Measure = Mesh::volume;
    let _: fn(&Mesh, &Measure, Scheme) -> Measure = Mesh::with_whole_cells;
    let _: fn(&Mesh, Scheme) -> Measure = Mesh::wall;
    fn wall_part(this: &Mesh, scheme: Scheme, is_wanted: impl Fn(u32) -> bool) -> Measure {
        Mesh::wall_part(this, scheme, is_wanted)
    }
    let _: fn(&Mesh, Side, Scheme) -> Measure = Mesh::side;
    let _: fn(&Mesh, Side, Scheme) -> Measure = Mesh::whole_side;
    let _: fn(&Mesh, usize, bool, Scheme) -> Measure = Mesh::faces;
    let _: fn(&Mesh, &[Point]) -> (Measure, Vec<usize>) = Mesh::probes;
    let _: fn(Grid) -> Mesh = Mesh::whole;
    fn of_cells(grid: Grid, positions: impl Iterator<Item = [usize; 3]>) -> Mesh {
        Mesh::of_cells(grid, positions)
    }
    let _: fn(Mesh, &[bool]) -> Mesh = Mesh::only;
    let _: fn(&Mesh) -> &Grid = Mesh::grid;
    let _: fn(&Mesh) -> usize = Mesh::cell_count;
    let _: fn(&Mesh, usize) -> [usize; 3] = Mesh::index;
    let _: fn(&Mesh, usize) -> [f64; 3] = Mesh::sizes;
    let _: fn(&Mesh, usize) -> bool = Mesh::is_cut;
    let _: fn(&Mesh) -> bool = Mesh::has_wall;
    let _: fn(&Mesh, usize) -> f64 = Mesh::fill;
    let _: fn(&Mesh, Point) -> bool = Mesh::contains;
    let _: fn(&Mesh, Point) -> bool = Mesh::encloses;
    fn nearest(this: &Mesh) -> impl Fn(Point) -> (usize, [f64; 3]) + Sync {
        Mesh::nearest(this)
    }
    let _: fn(&Mesh, usize, [f64; 3]) -> Point = Mesh::point;
    let _: fn(&Mesh, usize, [f64; 3]) -> [f64; 3] = Mesh::coordinates;
    let _: fn(&Mesh, Point) -> Option<(usize, [f64; 3])> = Mesh::locate;
    let _: fn(&mut Mesh, Labeller<'_>) -> Result<(), String> = Mesh::label_wall;
    let _: fn(&Mesh, Labeller<'_>) -> Result<bool, String> = Mesh::has_labels;
    let _: fn(Grid, (LevelSet<'_>, Corners<'_>), u32, &[Side]) -> Result<Trimming, TrimError> = Mesh::trim;
    let _: fn(Grid, (LevelSet<'_>, Corners<'_>), Cutting, &[Side]) -> Result<Trimming, TrimError> = Mesh::trim_by;
}

fn patch() {
    implements!(Patch: Clone, Copy, Debug, Send, Sync);
    has_only_fields!(Patch { cell: u32, neighbour: u32, rule: u32 });
}

fn refinement() {
    implements!(Refinement: Clone, Debug, Default, Eq, FromIterator<(usize, [usize; 3])>, PartialEq, Send, Sync);
    fn cells(this: &Refinement) -> impl Iterator<Item = (usize, [usize; 3])> {
        Refinement::cells(this)
    }
    let _: fn(&Refinement) -> usize = Refinement::count;
    let _: fn(&Refinement) -> usize = Refinement::depth;
    let _: fn(&Refinement, usize, [usize; 3]) -> bool = Refinement::splits;
    let _: fn(&Refinement, &Refinement) -> bool = Refinement::covers;
    let _: fn(&Refinement, &Refinement) -> Refinement = Refinement::with;
    fn widened(this: &Refinement, grid: &Grid, reach: impl Fn(usize) -> usize) -> Refinement {
        Refinement::widened(this, grid, reach)
    }
    let _: fn(Refinement, &Grid, usize) -> Refinement = Refinement::graded;
}

fn role() {
    implements!(Role: Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd, Send, Sync);
    has_only_variants!(Role: Leaf, Halo, Split);
}

fn rule() {
    implements!(Rule: Clone, Debug, Default, Send, Sync);
    has_only_fields!(Rule { points: Vec<[f64; 3]>, weights: Vec<f64>, normals: Vec<[f64; 3]> });
}

fn scheme() {
    implements!(Scheme: Clone, Copy, Debug, Eq, Hash, PartialEq, Send, Sync);
    let _ = |value: Scheme| match value {
        Scheme::Gauss(a) => has_types!(a: usize),
        Scheme::Uniform(a) => has_types!(a: usize),
    };
}

fn side() {
    implements!(Side: Clone, Copy, Debug, Eq, Hash, PartialEq, Send, Sync);
    has_only_fields!(Side { axis: usize, is_upper: bool });
    fn all(dim: usize) -> impl Iterator<Item = Side> {
        Side::all(dim)
    }
    let _: fn(Side) -> [f64; 3] = Side::normal;
}

fn space() {
    implements!(Space: Clone, Debug, Send, Sync);
    let _: fn(&Mesh, usize, usize) -> Space = Space::splines;
    let _: fn(Vec<u32>) -> Space = Space::constants;
    let _: fn(&Space) -> usize = Space::count;
    let _: fn(&Space) -> usize = Space::spline_count;
    let _: fn(&Space) -> Option<&Weights> = Space::truncation;
    fn terms(this: &Space, spline: usize) -> impl Iterator<Item = (usize, f64)> {
        Space::terms(this, spline)
    }
    let _: fn(&Space) -> usize = Space::degree;
    let _: fn(&Space) -> usize = Space::continuity;
    let _: fn(&Space) -> bool = Space::is_local;
    let _: fn(&Space, usize) -> &Basis = Space::basis;
    let _: fn(&Space, usize, usize) -> &Basis = Space::basis_on;
    let _: fn(&Space, Support, usize) -> Range<usize> = Space::range;
    let _: fn(&Space, Support) -> [usize; 3] = Space::extents;
    let _: fn(&Space, usize) -> &[u32] = Space::of_cell;
    fn values(this: &Space, mesh: &Mesh, cell: usize, local: [f64; 3]) -> impl Iterator<Item = (usize, f64)> {
        Space::values(this, mesh, cell, local)
    }
    let _: fn(&Space, &Mesh, usize, [f64; 3], &mut Vec<f64>) = Space::spline_values;
    let _: fn(&Space, &Mesh, usize) -> [u32; 4] = Space::kind;
    let _: fn(&Space, &Patch, Support, &mut Vec<u32>) = Space::extend_with;
    let _: fn(&Space, usize) -> Option<[f64; 3]> = Space::centre;
    fn on_side(this: &Space, side: Side) -> impl Iterator<Item = usize> {
        Space::on_side(this, side)
    }
    fn touching(this: &Space, cell: usize) -> impl Iterator<Item = usize> {
        Space::touching(this, cell)
    }
    let _: fn(&Space) -> Vec<u32> = Space::regions;
}

fn support() {
    implements!(Support: Clone, Copy, Debug, Eq, PartialEq, Send, Sync);
    let _ = |value: Support| match value {
        Support::Cell => {}
        Support::Face(a) => has_types!(a: usize),
        Support::Trace(a) => has_types!(a: usize),
    };
}

fn trim_error() {
    implements!(TrimError: Debug, Display, Send, Sync, std::error::Error);
    let _ = |value: TrimError| match value {
        TrimError::NotANumber(a) => has_types!(a: Point),
        TrimError::Empty(a) => has_types!(a: Option<Point>),
        TrimError::Dimension => {}
        TrimError::LevelSet(a) => has_types!(a: String),
    };
}

fn trimming() {
    implements!(Trimming: Debug, Send, Sync);
    has_only_fields!(Trimming { mesh: Mesh, unresolved: Vec<Point>, mismatched: Vec<Point> });
}

fn weights() {
    implements!(Weights: Clone, Debug, Send, Sync);
    let _: fn(&Weights) -> usize = Weights::count;
    let _: fn(&Weights, usize) -> &[(u32, f64)] = Weights::row;
    let _: fn(&Weights, usize) -> Weights = Weights::transposed;
}
