//! The solid that closed shells enclose, and its signed distance.
//!
//! Each shell is a body or a cavity, and a point is solid if more bodies than cavities contain it. So bodies that
//! overlap or touch are united. A cavity is a shell that lies wholly in solid, and is not oriented like the body around
//! it.

use std::collections::BTreeMap;

use cutform_plugin::Point;

use super::shells::{FaceWeight, InsideTest, Shells};
use super::surface::Surface;
use super::triangle::{Triangle, normal, ray_crossing, squared_distance};
use crate::aabb::Aabb;
use crate::bvh::{Element, WallBvh, sign_distances};
use crate::vector::{dot, minus, norm, plus, times};

/// A shell is classified from a sample of about this many of its triangles.
const SAMPLES: usize = 32;

#[derive(Clone, Copy)]
struct Facet {
    triangle: Triangle,
    weight: FaceWeight,
}

impl Element for Facet {
    fn vertices(&self) -> &[Point] {
        &self.triangle
    }

    fn normal(&self) -> Point {
        normal(&self.triangle)
    }
}

/// A polyhedral solid. The distance comes from a closest-point query in a BVH of its triangles, and the sign from ray
/// casting.
pub(super) struct Solid {
    pub aabb: Aabb,
    /// Lengths below this are treated as rounding errors.
    pub tolerance: f64,
    /// Distances are capped at this, since a query from far away would have to try many triangles.
    max_distance: f64,
    facets: WallBvh<Facet>,
    shells: Shells,
    /// For each shell, 1 for a body and −1 for a cavity.
    signs: Vec<i32>,
    /// For a 2D section, the heights of the horizontal faces in ascending order.
    heights: Vec<f64>,
    dim: usize,
}

/// A reason why the classification of a shell may not be what the user meant.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ambiguity {
    /// It lies within a body, and has the same orientation.
    Nested,
    /// It is oriented like a cavity, but lies only partly within a body.
    Inverted,
    /// It has internal partitions, and their orientation does not tell which compartments are solid.
    Partitioned,
    /// Some of its faces have empty space on both sides.
    Sheet,
}

/// What the classification of the shells found, for the messages and the suggested grid.
#[derive(Default)]
pub(super) struct Findings {
    pub bodies: usize,
    /// The volume of the bodies minus that of the cavities, if every shell has a winding number. Overlaps count twice.
    pub volume: Option<f64>,
    pub area: f64,
    /// For each kind of ambiguity, a point on each shell that has it.
    pub ambiguities: BTreeMap<Ambiguity, Vec<Point>>,
}

/// The bounding box, the volume and some samples of one shell.
struct ShellMeasures {
    aabb: Aabb,
    /// The signed volume, which is negative if the normals point inwards.
    volume: f64,
    /// A sample of its triangles, without slivers.
    triangles: Vec<Triangle>,
    /// The centres of those triangles, and the shell's extreme vertices along each axis.
    points: Vec<Point>,
}

fn centre(&[a, b, c]: &Triangle) -> Point {
    times(1.0 / 3.0, plus(plus(a, b), c))
}

impl ShellMeasures {
    fn new(facets: &[Facet], tolerance: f64) -> Self {
        let aabb = Aabb::around(facets.iter().map(|facet| Aabb::of(&facet.triangle)));
        let tetrahedron_volume = |Facet { triangle, weight }: &Facet| {
            f64::from(weight.net) * dot(minus(triangle[0], aabb.low), normal(triangle)) / 3.0
        };
        let is_well_shaped =
            |triangle: &Triangle| norm(normal(triangle)) > 10.0 * tolerance * Aabb::of(triangle).diagonal();
        let spread = facets.iter().step_by(facets.len().div_ceil(SAMPLES)).map(|facet| facet.triangle);
        let triangles = Vec::from_iter(spread.filter(is_well_shaped));
        let outermost = (0..6).filter_map(|side| {
            let bound = [aabb.low, aabb.high][side / 3][side % 3];
            facets.iter().flat_map(|facet| facet.triangle).find(|vertex| vertex[side % 3] == bound)
        });
        let points = triangles.iter().map(centre).chain(outermost).collect();
        Self { aabb, volume: facets.iter().map(tetrahedron_volume).sum(), triangles, points }
    }
}

impl Solid {
    pub fn new(surface: &Surface, shells: Shells, tolerance: f64, max_distance: f64) -> (Self, Findings) {
        let triangles = surface.faces.iter().map(|face| face.corners.map(|corner| surface.vertex(corner)));
        let mut facets =
            Vec::from_iter(triangles.zip(&shells.weights).map(|(triangle, &weight)| Facet { triangle, weight }));
        facets.sort_by_key(|facet| facet.weight.shell);
        let of_shells = facets.chunk_by(|a, b| a.weight.shell == b.weight.shell);
        let measures = Vec::from_iter(of_shells.map(|facets| ShellMeasures::new(facets, tolerance)));
        let area = facets.iter().map(|facet| f64::from(facet.weight.copies) * norm(normal(&facet.triangle))).sum();

        let facets = WallBvh::new(&facets);
        let mut solid = Self {
            aabb: facets.bvh.aabb(),
            tolerance,
            max_distance,
            facets,
            shells,
            signs: vec![0; measures.len()],
            heights: Vec::new(),
            dim: 3,
        };
        let mut findings = Findings { area, ..Findings::default() };
        solid.find_sheets(&measures, &mut findings);
        solid.classify_shells(&measures, &mut findings);
        findings.bodies = solid.signs.iter().filter(|&&sign| sign > 0).count();
        let volumes = measures.iter().zip(&solid.signs).map(|(shell, &sign)| f64::from(sign) * shell.volume.abs());
        findings.volume =
            solid.shells.list.iter().all(|shell| shell.inside_test == InsideTest::Winding).then(|| volumes.sum());
        (solid, findings)
    }

    /// Looks for sheets, the faces with the outside on both sides, and chooses another inside test for their shells.
    ///
    /// A shell that consists of sheets is double-sided, with its two sides triangulated differently. In any other shell
    /// the winding numbers cancel in some compartment, so its cycles are used.
    fn find_sheets(&mut self, measures: &[ShellMeasures], findings: &mut Findings) {
        for (shell, ShellMeasures { triangles, points, .. }) in measures.iter().enumerate() {
            if self.shells.list[shell].junctions.is_empty() {
                continue;
            }
            let mut sheets = self.sheets_among(triangles, shell);
            if !sheets.is_empty() && sheets.len() == triangles.len() {
                self.shells.list[shell].inside_test = InsideTest::Parity(2);
                sheets = self.sheets_among(triangles, shell);
            }
            if !sheets.is_empty() && self.shells.try_cycles(shell) {
                sheets.clear();
            }
            if self.shells.list[shell].inside_test == InsideTest::Cycles {
                findings.ambiguities.entry(Ambiguity::Partitioned).or_default().push(points[0]);
            }
            if let Some(&place) = sheets.first() {
                findings.ambiguities.entry(Ambiguity::Sheet).or_default().push(place);
            }
        }
    }

    /// The centres of those triangles that have the outside of their shell on both sides.
    fn sheets_among(&self, triangles: &[Triangle], shell: usize) -> Vec<Point> {
        let is_sheet = |triangle: &&Triangle| {
            let step = times(self.tolerance / norm(normal(triangle)), normal(triangle));
            [plus, minus].iter().all(|go| !self.shells_around(go(centre(triangle), step)).contains(&shell))
        };
        triangles.iter().filter(is_sheet).map(centre).collect()
    }

    /// Classifies the shells as bodies or cavities, from the largest to the smallest.
    fn classify_shells(&mut self, measures: &[ShellMeasures], findings: &mut Findings) {
        let mut order = Vec::from_iter(0..measures.len());
        order.sort_by(|&a, &b| measures[b].aabb.diagonal().total_cmp(&measures[a].aabb.diagonal()));
        let is_outward = Vec::from_iter(self.shells.list.iter().zip(measures).map(|(shell, measures)| {
            (shell.has_orientation && shell.inside_test == InsideTest::Winding).then_some(measures.volume > 0.0)
        }));
        for shell in order {
            let is_clear = |point: &&Point| !self.touches_classified_shell(**point);
            let mut enclosing_bodies =
                measures[shell].points.iter().filter(is_clear).map(|&point| self.enclosing_body(point, measures));
            let is_alike = |body: usize| is_outward[body].zip(is_outward[shell]).map(|(body, shell)| body == shell);
            let mut ambiguity = None;
            let mut sign = 1;
            match enclosing_bodies.next() {
                None => {}
                // A shell that faces outwards and is not wholly in solid is a body like any other.
                Some(None) if is_outward[shell] != Some(false) => {}
                Some(Some(body)) if enclosing_bodies.clone().all(|body| body.is_some()) => match is_alike(body) {
                    Some(true) => ambiguity = Some(Ambiguity::Nested),
                    _ => sign = -1,
                },
                Some(first) => {
                    let is_opposed = first.or(enclosing_bodies.flatten().next()).and_then(is_alike) == Some(false);
                    ambiguity = (is_opposed && is_outward[shell] == Some(false)).then_some(Ambiguity::Inverted);
                }
            }
            self.signs[shell] = sign;
            if let Some(ambiguity) = ambiguity {
                findings.ambiguities.entry(ambiguity).or_default().push(measures[shell].points[0]);
            }
        }
    }

    /// The smallest body that contains a point, if the point is solid according to the shells classified so far.
    fn enclosing_body(&self, point: Point, measures: &[ShellMeasures]) -> Option<usize> {
        let around = self.shells_around(point);
        let bodies = around.iter().copied().filter(|&shell| self.signs[shell] > 0);
        let size = |shell: usize| measures[shell].aabb.diagonal();
        bodies.min_by(|&a, &b| size(a).total_cmp(&size(b))).filter(|_| self.is_solid(&around))
    }

    fn touches_classified_shell(&self, point: Point) -> bool {
        let limit = (2.0 * self.tolerance).powi(2);
        let nearest = self.facets.search(point, limit, |Facet { triangle, weight }, best| {
            if self.signs[weight.shell as usize] == 0 { best } else { squared_distance(triangle, point, best) }
        });
        nearest < limit
    }

    /// The shells that contain a point, by casting a ray along x.
    fn shells_around(&self, point: Point) -> Vec<usize> {
        let mut crossed = Vec::new();
        self.facets.bvh.visit(
            |aabb| aabb.intersects_ray(point),
            |&Facet { ref triangle, weight }| match ray_crossing(triangle, point) {
                0 => {}
                sense => crossed.push(FaceWeight { net: sense * weight.net, ..weight }),
            },
        );
        crossed.sort_unstable_by_key(|weight| weight.shell);
        let containing = crossed.chunk_by(|a, b| a.shell == b.shell).filter(|weights| self.shells.contains(weights));
        containing.map(|weights| weights[0].shell as usize).collect()
    }

    fn is_solid(&self, shells_around: &[usize]) -> bool {
        shells_around.iter().map(|&shell| self.signs[shell]).sum::<i32>() > 0
    }

    /// Prepares the solid for 2D sections at constant z, in which a horizontal face is not a wall. A horizontal face in
    /// the plane of the section counts as solid.
    pub fn sectioned(self) -> Self {
        let is_horizontal = |facet: &Facet| {
            let [dx, dy, dz] = Aabb::of(&facet.triangle).sides();
            dz <= self.tolerance && dz <= 1e-3 * dx.max(dy)
        };
        let (horizontal, upright): (Vec<Facet>, Vec<Facet>) =
            self.facets.bvh.items().iter().partition(|facet| is_horizontal(facet));
        if horizontal.is_empty() {
            return Self { dim: 2, ..self };
        }
        let mut heights = Vec::from_iter(horizontal.iter().map(|facet| centre(&facet.triangle)[2]));
        heights.sort_by(f64::total_cmp);
        Self { facets: WallBvh::new(&upright), heights, dim: 2, ..self }
    }

    /// The height of a horizontal face at about `z`. There is none unless the solid is [sectioned](Self::sectioned).
    pub fn horizontal_face_at(&self, z: f64) -> Option<f64> {
        let next = self.heights.partition_point(|&height| height < z - 2.0 * self.tolerance);
        self.heights.get(next).copied().filter(|&height| height <= z + 2.0 * self.tolerance)
    }

    fn contains(&self, [x, y, z]: Point) -> bool {
        let is_solid_at = |z: f64| self.is_solid(&self.shells_around([x, y, z]));
        match self.horizontal_face_at(z) {
            Some(_) => is_solid_at(z + 4.0 * self.tolerance) || is_solid_at(z - 4.0 * self.tolerance),
            None => is_solid_at(z),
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

    /// Computes the signed distance of each point, positive inside.
    pub fn signed_distances(&self, points: &[Point], levels: &mut [f64]) {
        // By the triangle inequality, the previous point's distance gives an upper bound for the search.
        let mut previous = [0.0; 3];
        let mut distance = self.max_distance;
        for (&point, level) in points.iter().zip(&mut *levels) {
            let limit = self.max_distance.min(1.001 * (distance + norm(minus(point, previous))) + self.tolerance);
            let nearest = |facet: &Facet, best| squared_distance(&facet.triangle, point, best);
            distance = self.facets.search(point, limit * limit, nearest).sqrt();
            previous = point;
            *level = distance.max(self.aabb.squared_distance(&Aabb::at(point)).sqrt());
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
