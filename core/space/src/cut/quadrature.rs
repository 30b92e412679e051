//! Quadrature rules on one cut cell, in any dimension.

use std::sync::OnceLock;

use super::cell::CutCell;
use super::three_d::{VolumeRules, surface_rule};
use super::two_d::RegionRules;
use crate::grid::Side;
use crate::quadrature::{Rule, Scheme};
use crate::topology::Topology;

/// Makes the rules of one scheme for the cut cells of a topology.
pub(crate) struct CutQuadrature<'a> {
    topology: &'a Topology,
    regions: RegionRules,
    scheme: Scheme,
    /// In three dimensions.
    volumes: OnceLock<VolumeRules>,
}

impl<'a> CutQuadrature<'a> {
    /// A `leaf` of the cut is so many cells of the grid wide.
    pub fn new(topology: &'a Topology, scheme: Scheme, leaf: f64) -> Self {
        Self { topology, regions: RegionRules::new(scheme, leaf), scheme, volumes: OnceLock::new() }
    }

    /// The rule inside `cell`, of which the shape leaves `cut`. `None` if the cell is whole.
    pub fn volume(&self, cell: usize, cut: &CutCell) -> Option<Rule> {
        let sizes = || self.topology.sizes(cell);
        (!cut.is_whole()).then(|| match cut.polyhedron() {
            Some(polyhedron) => self
                .volumes
                .get_or_init(|| VolumeRules::new(self.scheme))
                .rule(polyhedron.hull(), sizes().iter().product()),
            None => self.regions.volume(cut.region(), sizes(), self.topology.scale(cell)),
        })
    }

    /// The rule on the parts of its wall whose labels are wanted. It may have no points.
    pub fn wall(&self, cell: usize, cut: &CutCell, is_wanted: impl Fn(u32) -> bool) -> Rule {
        match cut {
            CutCell::Untouched => Rule::default(),
            CutCell::Region(region) => {
                let arcs = region.labelled_wall().filter_map(|(arc, label)| is_wanted(label).then_some(arc));
                self.regions.wall(arcs, self.topology.sizes(cell), self.topology.scale(cell))
            }
            CutCell::Polyhedron(polyhedron) => {
                let quads = polyhedron.wall().filter_map(|(label, quad)| is_wanted(label).then_some(quad));
                surface_rule(quads, self.scheme, self.topology.sizes(cell))
            }
        }
    }

    /// The rule on the part of one side that is inside the shape and is not wall. `None` if the cell is untouched.
    pub fn side(&self, cell: usize, cut: &CutCell, side: Side) -> Option<Rule> {
        let sizes = self.topology.sizes(cell);
        match cut {
            CutCell::Untouched => None,
            CutCell::Region(region) => Some(self.regions.side(region, side, sizes)),
            CutCell::Polyhedron(polyhedron) => {
                Some(Rule { normals: Vec::new(), ..surface_rule(polyhedron.opening(side), self.scheme, sizes) })
            }
        }
    }
}
