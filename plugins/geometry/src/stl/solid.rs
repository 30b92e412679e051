//! What closed shells enclose together.
//!
//! Each shell is a body or a cavity, and a point is solid if more bodies than cavities hold it. So bodies that overlap
//! or touch are united. A cavity is a shell that lies wholly in solid, and does not face as the body around it does.

use std::collections::BTreeMap;

use cutform_plugin::Point;

use super::shells::{Role, Rule, Shells};
use super::surface::Surface;
use super::triangle::{Triangle, normal, passage, squared_distance};
use crate::tree::{Element, Extent, Wall, sign_distances};
use crate::{dot, minus, norm, plus, times};

/// A shell is judged by about so many of its triangles.
const SAMPLES: usize = 32;

#[derive(Clone, Copy)]
struct Facet {
    triangle: Triangle,
    role: Role,
}

impl Element for Facet {
    fn vertices(&self) -> &[Point] {
        &self.triangle
    }

    fn normal(&self) -> Point {
        normal(&self.triangle)
    }
}

pub(super) struct Solid {
    pub extent: Extent,
    /// Lengths below this are rounding.
    pub tolerance: f64,
    /// Distances are cut off here, since a point far from all triangles would have to be tried against many.
    reach: f64,
    facets: Wall<Facet>,
    shells: Shells,
    /// For each shell, 1 for a body and −1 for a cavity.
    signs: Vec<i32>,
    /// If it is only cut across z, the heights of its level faces in ascending order.
    heights: Vec<f64>,
    dim: usize,
}

/// Why a shell may not be what was meant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    /// It lies within a body, and faces the same way.
    Nested,
    /// It faces as a cavity would, and lies partly within a body.
    Inverted,
    /// It has walls inside, and its faces do not tell which of the rooms are solid.
    Partitioned,
    /// Some of its faces have nothing on either side.
    Sheet,
}

#[derive(Default)]
pub(super) struct Findings {
    pub bodies: usize,
    /// That of the bodies less that of the cavities, if all shells tell theirs. Overlaps count twice.
    pub volume: Option<f64>,
    pub area: f64,
    /// A point of each shell that is in doubt.
    pub doubts: BTreeMap<Doubt, Vec<Point>>,
}

/// What is measured of the facets of one shell.
struct Measures {
    extent: Extent,
    /// Negative if it faces inwards.
    volume: f64,
    /// Some of its triangles that are no slivers, and points of it: their centres, and its outermost vertices.
    triangles: Vec<Triangle>,
    points: Vec<Point>,
}

fn centre(&[a, b, c]: &Triangle) -> Point {
    times(1.0 / 3.0, plus(plus(a, b), c))
}

impl Measures {
    fn new(facets: &[Facet], tolerance: f64) -> Self {
        let extent = Extent::around(facets.iter().map(|facet| Extent::of(&facet.triangle)));
        let cone = |Facet { triangle, role }: &Facet| {
            f64::from(role.net) * dot(minus(triangle[0], extent.low), normal(triangle)) / 3.0
        };
        let is_broad =
            |triangle: &Triangle| norm(normal(triangle)) > 10.0 * tolerance * Extent::of(triangle).diagonal();
        let spread = facets.iter().step_by(facets.len().div_ceil(SAMPLES)).map(|facet| facet.triangle);
        let triangles = Vec::from_iter(spread.filter(is_broad));
        let outermost = (0..6).filter_map(|side| {
            let bound = [extent.low, extent.high][side / 3][side % 3];
            facets.iter().flat_map(|facet| facet.triangle).find(|vertex| vertex[side % 3] == bound)
        });
        let points = triangles.iter().map(centre).chain(outermost).collect();
        Self { extent, volume: facets.iter().map(cone).sum(), triangles, points }
    }
}

impl Solid {
    pub fn new(surface: &Surface, shells: Shells, tolerance: f64, reach: f64) -> (Self, Findings) {
        let triangles = surface.faces.iter().map(|face| face.corners.map(|corner| surface.vertex(corner)));
        let mut facets = Vec::from_iter(triangles.zip(&shells.roles).map(|(triangle, &role)| Facet { triangle, role }));
        facets.sort_by_key(|facet| facet.role.shell);
        let of_shells = facets.chunk_by(|a, b| a.role.shell == b.role.shell);
        let measures = Vec::from_iter(of_shells.map(|facets| Measures::new(facets, tolerance)));
        let area = facets.iter().map(|facet| f64::from(facet.role.copies) * norm(normal(&facet.triangle))).sum();

        let facets = Wall::new(&facets);
        let mut solid = Self {
            extent: facets.tree.extent(),
            tolerance,
            reach,
            facets,
            shells,
            signs: vec![0; measures.len()],
            heights: Vec::new(),
            dim: 3,
        };
        let mut findings = Findings { area, ..Findings::default() };
        solid.find_sheets(&measures, &mut findings);
        solid.find_cavities(&measures, &mut findings);
        findings.bodies = solid.signs.iter().filter(|&&sign| sign > 0).count();
        let volumes = measures.iter().zip(&solid.signs).map(|(shell, &sign)| f64::from(sign) * shell.volume.abs());
        findings.volume = solid.shells.list.iter().all(|shell| shell.rule == Rule::Winding).then(|| volumes.sum());
        (solid, findings)
    }

    /// Looks for faces with nothing on either side. A shell that has no others is double-sided, and its two sides are
    /// split into triangles differently. Otherwise its winding numbers cancel in some room, and its cycles decide.
    fn find_sheets(&mut self, measures: &[Measures], findings: &mut Findings) {
        for (shell, Measures { triangles, points, .. }) in measures.iter().enumerate() {
            if self.shells.list[shell].junctions.is_empty() {
                continue;
            }
            let mut idle = self.idle_among(triangles, shell);
            if !idle.is_empty() && idle.len() == triangles.len() {
                self.shells.list[shell].rule = Rule::Parity(2);
                idle = self.idle_among(triangles, shell);
            }
            if !idle.is_empty() && self.shells.try_cycles(shell) {
                idle.clear();
            }
            if self.shells.list[shell].rule == Rule::Cycles {
                findings.doubts.entry(Doubt::Partitioned).or_default().push(points[0]);
            }
            if let Some(&place) = idle.first() {
                findings.doubts.entry(Doubt::Sheet).or_default().push(place);
            }
        }
    }

    /// The centres of those triangles that have the outside of their shell on both sides.
    fn idle_among(&self, triangles: &[Triangle], shell: usize) -> Vec<Point> {
        let is_idle = |triangle: &&Triangle| {
            let step = times(self.tolerance / norm(normal(triangle)), normal(triangle));
            [plus, minus].iter().all(|go| !self.shells_around(go(centre(triangle), step)).contains(&shell))
        };
        triangles.iter().filter(is_idle).map(centre).collect()
    }

    /// Gives the shells their signs, the largest first.
    fn find_cavities(&mut self, measures: &[Measures], findings: &mut Findings) {
        let mut order = Vec::from_iter(0..measures.len());
        order.sort_by(|&a, &b| measures[b].extent.diagonal().total_cmp(&measures[a].extent.diagonal()));
        let facing = Vec::from_iter(self.shells.list.iter().zip(measures).map(|(shell, measures)| {
            (shell.is_facing && shell.rule == Rule::Winding).then_some(measures.volume > 0.0)
        }));
        for shell in order {
            let is_clear = |point: &&Point| !self.touches_settled_shell(**point);
            let mut hosts = measures[shell].points.iter().filter(is_clear).map(|&point| self.host(point, measures));
            let is_alike = |host: usize| facing[host].zip(facing[shell]).map(|(host, shell)| host == shell);
            let mut doubt = None;
            let mut sign = 1;
            match hosts.next() {
                None => {}
                // A shell that faces outwards and is not wholly in solid is a body like any other.
                Some(None) if facing[shell] != Some(false) => {}
                Some(Some(host)) if hosts.clone().all(|host| host.is_some()) => match is_alike(host) {
                    Some(true) => doubt = Some(Doubt::Nested),
                    _ => sign = -1,
                },
                Some(first) => {
                    let is_opposed = first.or(hosts.flatten().next()).and_then(is_alike) == Some(false);
                    doubt = (is_opposed && facing[shell] == Some(false)).then_some(Doubt::Inverted);
                }
            }
            self.signs[shell] = sign;
            if let Some(doubt) = doubt {
                findings.doubts.entry(doubt).or_default().push(measures[shell].points[0]);
            }
        }
    }

    /// The smallest body around a point, if the shells that have their signs make that solid.
    fn host(&self, point: Point, measures: &[Measures]) -> Option<usize> {
        let around = self.shells_around(point);
        let bodies = around.iter().copied().filter(|&shell| self.signs[shell] > 0);
        let size = |shell: usize| measures[shell].extent.diagonal();
        bodies.min_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|_| self.is_solid(&around))
    }

    fn touches_settled_shell(&self, point: Point) -> bool {
        let limit = (2.0 * self.tolerance).powi(2);
        let nearest = self.facets.search(point, limit, |Facet { triangle, role }, best| {
            if self.signs[role.shell as usize] == 0 { best } else { squared_distance(triangle, point, best) }
        });
        nearest < limit
    }

    /// The shells that hold a point, as a ray along x tells.
    fn shells_around(&self, point: Point) -> Vec<usize> {
        let mut passed = Vec::new();
        self.facets.tree.visit(
            |extent| extent.meets_ray(point),
            |&Facet { ref triangle, role }| match passage(triangle, point) {
                0 => {}
                sense => passed.push(Role { net: sense * role.net, ..role }),
            },
        );
        passed.sort_unstable_by_key(|role| role.shell);
        let holding = passed.chunk_by(|a, b| a.shell == b.shell).filter(|roles| self.shells.holds(roles));
        holding.map(|roles| roles[0].shell as usize).collect()
    }

    fn is_solid(&self, shells_around: &[usize]) -> bool {
        shells_around.iter().map(|&shell| self.signs[shell]).sum::<i32>() > 0
    }

    /// For sections across z, in which a level face is no wall. Where one lies in the section, it counts as solid.
    pub fn sectioned(self) -> Self {
        let is_level = |facet: &Facet| {
            let [dx, dy, dz] = Extent::of(&facet.triangle).sides();
            dz <= self.tolerance && dz <= 1e-3 * dx.max(dy)
        };
        let (level, upright): (Vec<Facet>, Vec<Facet>) =
            self.facets.tree.items().iter().partition(|facet| is_level(facet));
        if level.is_empty() {
            return Self { dim: 2, ..self };
        }
        let mut heights = Vec::from_iter(level.iter().map(|facet| centre(&facet.triangle)[2]));
        heights.sort_by(f64::total_cmp);
        Self { facets: Wall::new(&upright), heights, dim: 2, ..self }
    }

    /// The height of a level face at about `z`, if it is [sectioned](Self::sectioned).
    pub fn level_face_at(&self, z: f64) -> Option<f64> {
        let next = self.heights.partition_point(|&height| height < z - 2.0 * self.tolerance);
        self.heights.get(next).copied().filter(|&height| height <= z + 2.0 * self.tolerance)
    }

    fn contains(&self, [x, y, z]: Point) -> bool {
        let holds = |z: f64| self.is_solid(&self.shells_around([x, y, z]));
        match self.level_face_at(z) {
            Some(_) => holds(z + 4.0 * self.tolerance) || holds(z - 4.0 * self.tolerance),
            None => holds(z),
        }
    }

    /// Whether there is solid all around a point, so that a face through it is a seam between two bodies and no wall.
    fn is_buried(&self, point: Point) -> bool {
        let mut steps = [[1.0, 0.9, 1.1], [1.0, -0.9, 1.1], [1.0, 0.9, -1.1], [1.0, -0.9, -1.1]].into_iter();
        steps.all(|mut step| {
            step[self.dim..].fill(0.0);
            [2.0, -2.0].iter().all(|length| self.contains(plus(point, times(length * self.tolerance, step))))
        })
    }

    /// Positive inside.
    pub fn signed_distances(&self, points: &[Point], levels: &mut [f64]) {
        // A point is no further from the wall than the way through the point before it.
        let mut previous = [0.0; 3];
        let mut distance = self.reach;
        for (&point, level) in points.iter().zip(&mut *levels) {
            let limit = self.reach.min(1.001 * (distance + norm(minus(point, previous))) + self.tolerance);
            let nearest = |facet: &Facet, best| squared_distance(&facet.triangle, point, best);
            distance = self.facets.search(point, limit * limit, nearest).sqrt();
            previous = point;
            *level = distance.max(self.extent.squared_gap(&Extent::at(point)).sqrt());
        }
        sign_distances(points, levels, 10.0 * self.tolerance, |point| self.contains(point));
        if self.shells.list.len() > 1 || self.shells.list.iter().any(|shell| !shell.junctions.is_empty()) {
            for (&point, level) in points.iter().zip(levels) {
                if level.abs() < self.tolerance / 2.0 && self.is_buried(point) {
                    *level = self.tolerance / 2.0;
                }
            }
        }
    }
}
