//! Spans curved quadrilaterals across the loops in which the wall meets the leaves of one cell.
//!
//! 1. Each *rim*, the stretch of a loop on one face of a leaf, is bent onto the wall within that face, and split at a kink
//!    if it has one. The leaves on both sides do so with the same numbers, so the wall has no gaps.
//! 2. Creases join the kinks of a loop, to each other or to a corner. They divide it into smooth polygons.
//! 3. Diagonals divide those into quadrilaterals, whose inner nodes are then moved onto the wall.
//!
//! A node that finds no wall stays where it is, so a shape that the leaves do not resolve falls back on flat facets. A
//! quadrilateral may reach a little beyond its leaf, where the wall crosses an edge twice.
//!
//! Surface elements of high order on a level set are those of Fries and Omerović (2016), Int. J. Numer. Methods Eng. 106.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::creases::{Plane, meeting, tangent_planes};
use super::piece::{Piece, Rim, area};
use super::quad::{Curve, Quad, Vector};
use crate::cut::input::TrimError;
use crate::cut::sampler::Sampler;

/// A curve shorter than this many cells stays straight, and a kink so near to a vertex is that vertex.
const SHORT: f64 = 1e-5;

/// A kink may lie two leaves beyond its own, but no more than this many cells.
const OVERHANG: f64 = 0.5;

/// Inside a cell, a kink is taken in the plane of its face if it is within so many leaves of the centre.
const SNUG: f64 = 0.75;

/// A curve of a loop, and whether the wall has a kink at its start.
#[derive(Clone, Copy)]
struct Link {
    curve: Curve,
    is_kinked: bool,
}

/// A smooth part of the wall in one piece.
struct Polygon {
    piece: usize,
    edges: Vec<Curve>,
    normal: Vector,
}

/// A rim as both its leaves see it: the outside is on its right, seen from above along `axis`.
struct SharedRim {
    ends: [Vector; 2],
    axis: usize,
    /// The centre of its face.
    centre: Vector,
    /// Whether it may be bent.
    is_free: bool,
}

/// Builds the wall of a cell in grid coordinates.
pub(super) struct Sheets<'a, 'b> {
    pub sampler: &'a mut Sampler<'b, 3>,
    /// The lower corner of the cell, and the width of a leaf.
    pub origin: Vector,
    pub leaf: f64,
    pub is_curved: bool,
}

impl Sheets<'_, '_> {
    /// Gives each piece the quadrilaterals of its loops.
    pub fn span(&mut self, pieces: &mut [Piece]) -> Result<(), TrimError> {
        let loops =
            Vec::from_iter((0..pieces.len()).flat_map(|at| pieces[at].rims().into_iter().map(move |rims| (at, rims))));
        let mut shared = Vec::new();
        let mut known = FxHashMap::default();
        let mut numbers = Vec::new();
        for (piece, rim) in loops.iter().flat_map(|(at, rims)| rims.iter().map(|rim| (&pieces[*at], rim))) {
            let rim = self.shared_rim(piece, rim);
            let key = (rim.ends.map(|end| <[f64; 3]>::from(end).map(f64::to_bits)), rim.axis);
            numbers.push(*known.entry(key).or_insert_with(|| {
                shared.push(rim);
                shared.len() - 1
            }));
        }
        let (curves, ranges) = self.bend_rims(&shared)?;

        let mut polygons = Vec::new();
        let mut ranges = numbers.into_iter().map(|number| ranges[number].clone());
        for (at, rims) in &loops {
            let lower = self.lower_corner(&pieces[*at]);
            let mut links = Vec::new();
            for (rim, range) in rims.iter().zip(&mut ranges) {
                let axis = rim.side.axis;
                let across_seam = lower[axis] + self.leaf * rim.ends[0][axis] - curves[range.start].nodes[0][axis];
                for half in 0..range.len() {
                    let mut curve = if rim.side.is_upper {
                        curves[range.end - 1 - half].reversed()
                    } else {
                        curves[range.start + half]
                    };
                    curve.nodes.iter_mut().for_each(|node| node[axis] += across_seam);
                    links.push(Link { curve: Curve { entry: Some(rim.entry), ..curve }, is_kinked: half > 0 });
                }
            }
            self.divide(*at, without_points(links), lower.add_scalar(self.leaf / 2.0), &mut polygons)?;
        }

        for (at, quad) in self.fill(&polygons)? {
            let lower = self.lower_corner(&pieces[at]);
            let crossings = pieces[at].crossings.as_mut().expect("a piece with a loop is crossed");
            crossings.quads.reserve_exact(1);
            crossings.quads.push(quad.mapped(|node| (node - lower) / self.leaf));
        }
        Ok(())
    }

    fn lower_corner(&self, piece: &Piece) -> Vector {
        self.origin + self.leaf * Vector::from(piece.leaf.map(f64::from))
    }

    /// How far from the centre of a leaf, or of its face, a kink may lie.
    fn reach(&self) -> f64 {
        self.leaf / 2.0 + (2.0 * self.leaf).min(OVERHANG)
    }

    fn shared_rim(&self, piece: &Piece, rim: &Rim) -> SharedRim {
        let axis = rim.side.axis;
        let grid = self.sampler.grid();
        let place = |local: Vector| {
            let mut place = self.lower_corner(piece) + self.leaf * local;
            if grid.is_periodic(axis) {
                place[axis] = place[axis].rem_euclid(grid.cells()[axis] as f64);
            }
            place
        };
        let [from, to] = rim.ends;
        let mut centre = Vector::repeat(0.5);
        centre[axis] = from[axis];
        // Between two neighbouring corners on the wall, a rim is shared with further leaves that do not know of it.
        let is_on_edge = is_corner(from) && is_corner(to) && (to - from).abs().sum() <= 1.0;
        SharedRim {
            ends: if rim.side.is_upper { [to, from] } else { [from, to] }.map(place),
            axis,
            centre: place(centre),
            is_free: self.is_curved && !is_on_edge && self.leaf * (to - from).norm() > SHORT,
        }
    }

    /// The curves of all rims, and for each rim its one or two.
    fn bend_rims(&mut self, rims: &[SharedRim]) -> Result<(Vec<Curve>, Vec<Range<usize>>), TrimError> {
        let mut ends = Vec::new();
        let mut known = FxHashMap::default();
        let mut number = |end: Vector| {
            *known.entry(<[f64; 3]>::from(end).map(f64::to_bits)).or_insert_with(|| {
                ends.push(end);
                ends.len() - 1
            })
        };
        let numbers = Vec::from_iter(rims.iter().map(|rim| rim.is_free.then(|| rim.ends.map(&mut number))));
        let planes = tangent_planes(self.sampler, &ends)?;

        let mut curves = Vec::new();
        let mut outwards = Vec::new();
        let mut ranges = Vec::new();
        for (rim, numbers) in rims.iter().zip(numbers) {
            let [from, to] = rim.ends;
            let up = Vector::ith(rim.axis, 1.0);
            let is_free = rim.is_free && !self.lies_in_wall(rim)?;
            let faces = numbers.map(|numbers| numbers.map(|number| planes[number]));
            let creased = faces.filter(|[a, b]| is_free && a.makes_crease_with(b));
            let first = curves.len();
            match creased.map(|faces| self.kink(rim, faces)).transpose()?.flatten() {
                Some(kink) => curves.extend([Curve::straight(from, kink), Curve::straight(kink, to)]),
                None => curves.push(Curve::straight(from, to)),
            }
            let is_in_face = curves[first].nodes[3][rim.axis] == from[rim.axis];
            outwards.extend(curves[first..].iter().enumerate().map(|(half, curve)| match creased {
                Some(faces) if !is_in_face => faces[half].normal * curve.chord().norm(),
                _ => curve.chord().cross(&up) * f64::from(is_free),
            }));
            ranges.push(first..curves.len());
        }
        self.bend(&mut curves, &outwards)?;
        Ok((curves, ranges))
    }

    /// Where a rim meets the crease between the `faces` at its ends. If the crease passes the leaf's face at a glancing
    /// angle, the rim leaves that face for the nearest point of the crease.
    fn kink(&mut self, rim: &SharedRim, faces: [Plane; 2]) -> Result<Option<Vector>, TrimError> {
        let grid = self.sampler.grid();
        let [from, to] = rim.ends;
        let is_on_box = !grid.is_periodic(rim.axis) && from[rim.axis] % grid.cells()[rim.axis] as f64 == 0.0;
        // The splines of two cells agree only on their common side, so a rim leaves that as a last resort. Cells of two
        // sizes would not even agree on where it is.
        let is_on_side = from[rim.axis].fract() == 0.0;
        let may_leave = !(is_on_box || is_on_side && grid.is_graded());
        let reach = self.reach();
        let in_face = Plane { normal: Vector::ith(rim.axis, 1.0), through: from };
        let mut kink = meeting(
            self.sampler,
            &rim.ends,
            Some(in_face),
            rim.centre,
            if is_on_side { reach } else { SNUG * self.leaf },
        )?;
        kink.iter_mut().for_each(|kink| kink[rim.axis] = from[rim.axis]);
        if kink.is_none() && may_leave {
            let across = Plane { normal: faces[0].normal.cross(&faces[1].normal), through: (from + to) / 2.0 };
            kink = meeting(self.sampler, &rim.ends, Some(across), rim.centre, reach)?;
        }
        Ok(kink.map(|kink| rim.ends.into_iter().find(|end| (end - kink).norm() < SHORT).unwrap_or(kink)))
    }

    /// Whether the wall covers the face of a rim, so that it has no side to be sought on.
    fn lies_in_wall(&mut self, rim: &SharedRim) -> Result<bool, TrimError> {
        if !rim.ends.iter().all(|&end| is_corner((end / self.leaf).map(f64::fract))) {
            return Ok(false);
        }
        let middle = (rim.ends[0] + rim.ends[1]) / 2.0;
        Ok(self.sampler.snapped_signs(&[middle.into()])?[0] == 0)
    }

    /// Moves the inner nodes of each curve onto the wall.
    fn bend(&mut self, curves: &mut [Curve], outwards: &[Vector]) -> Result<(), TrimError> {
        let nodes = curves
            .iter_mut()
            .zip(outwards)
            .flat_map(|(curve, &outward)| curve.nodes[1..3].iter_mut().map(move |node| (node, outward)));
        self.move_to_wall(nodes)
    }

    /// Each node has a direction that leads outwards, and is about as long as the curve that the node is of.
    fn move_to_wall<'n>(&mut self, nodes: impl Iterator<Item = (&'n mut Vector, Vector)>) -> Result<(), TrimError> {
        let nodes =
            Vec::from_iter(nodes.filter(|(_, outward)| self.is_curved && outward.norm_squared() > SHORT * SHORT));
        let rays = Vec::from_iter(nodes.iter().map(|(node, outward)| [(**node).into(), (*outward).into()]));
        for ((node, outward), share) in nodes.into_iter().zip(self.sampler.nearest_crossings(&rays)?) {
            *node += share * outward;
        }
        Ok(())
    }

    /// Adds the smooth polygons of a loop in the leaf around `centre`.
    fn divide(
        &mut self,
        piece: usize,
        mut links: Vec<Link>,
        centre: Vector,
        polygons: &mut Vec<Polygon>,
    ) -> Result<(), TrimError> {
        let kinks = links.iter().filter(|link| link.is_kinked).count();
        if kinks >= 2 {
            let first = links.iter().position(|link| link.is_kinked).expect("there are kinks");
            links.rotate_left(first);
            let sectors =
                links.chunk_by(|_, next| !next.is_kinked).map(|sector| sector.iter().map(|link| link.curve).collect());
            if let Some(sectors) = self.close_sectors(piece, sectors.collect(), centre)? {
                polygons.extend(sectors);
                return Ok(());
            }
        }
        let vertices = Vec::from_iter(links.iter().map(|link| link.curve.nodes[0]));
        let normal = area(&vertices).try_normalize(0.0).unwrap_or_default();
        polygons.push(Polygon { piece, edges: links.into_iter().map(|link| link.curve).collect(), normal });
        Ok(())
    }

    /// Closes the chains between the kinks of a loop by creases, and gives each its normal. `None` if more than two have
    /// no corner in common.
    fn close_sectors(
        &mut self,
        piece: usize,
        mut sectors: Vec<Vec<Curve>>,
        centre: Vector,
    ) -> Result<Option<Vec<Polygon>>, TrimError> {
        let on_face = |sector: &Vec<Curve>| {
            let longest = sector.iter().max_by(|a, b| a.chord().norm().total_cmp(&b.chord().norm()));
            longest.expect("a sector has a curve").nodes[1]
        };
        let starts = Vec::from_iter(sectors.iter().map(on_face));
        let kinks = Vec::from_iter(sectors.iter().map(|sector| sector[0].nodes[0]));
        let count = sectors.len();
        if count == 2 {
            let crease = self.crease(kinks[1], kinks[0], &starts, centre)?;
            sectors[0].push(crease);
            sectors[1].push(crease.reversed());
        } else {
            let reach = self.reach();
            let Some(corner) = meeting(self.sampler, &starts[..3], None, centre, reach)? else { return Ok(None) };
            let before = |at: usize| (at + count - 1) % count;
            let spokes = (0..count).map(|at| self.crease(corner, kinks[at], &[starts[before(at)], starts[at]], centre));
            let spokes = spokes.collect::<Result<Vec<_>, _>>()?;
            (0..count).for_each(|at| sectors[at].extend([spokes[(at + 1) % count].reversed(), spokes[at]]));
        }
        let normals = tangent_planes(self.sampler, &starts)?.into_iter().map(|plane| plane.normal);
        Ok(Some(sectors.into_iter().zip(normals).map(|(edges, normal)| Polygon { piece, edges, normal }).collect()))
    }

    /// The curve between two points in which the faces through two `starts` meet.
    fn crease(&mut self, from: Vector, to: Vector, starts: &[Vector], centre: Vector) -> Result<Curve, TrimError> {
        let mut curve = Curve::straight(from, to);
        let Some(normal) = curve.chord().try_normalize(SHORT) else { return Ok(curve) };
        let reach = self.reach();
        for node in &mut curve.nodes[1..3] {
            *node =
                meeting(self.sampler, starts, Some(Plane { normal, through: *node }), centre, reach)?.unwrap_or(*node);
        }
        Ok(curve)
    }

    /// A fan of quadrilaterals in each polygon, each with the number of its piece.
    fn fill(&mut self, polygons: &[Polygon]) -> Result<Vec<(usize, Quad)>, TrimError> {
        let ends_of_diagonals = |polygon: &Polygon| (3..polygon.edges.len().saturating_sub(1)).step_by(2);
        let mut diagonals = Vec::new();
        let mut outwards = Vec::new();
        for polygon in polygons {
            for end in ends_of_diagonals(polygon) {
                let diagonal = Curve::straight(polygon.edges[0].nodes[0], polygon.edges[end].nodes[0]);
                outwards.push(polygon.normal * diagonal.chord().norm());
                diagonals.push(diagonal);
            }
        }
        self.bend(&mut diagonals, &outwards)?;

        let mut quads = Vec::new();
        let mut diagonals = diagonals.into_iter();
        for polygon @ Polygon { piece, edges, normal } in polygons.iter().filter(|polygon| polygon.edges.len() >= 2) {
            let mut opening = edges[0];
            let mut next = 1;
            for (end, diagonal) in ends_of_diagonals(polygon).zip(&mut diagonals) {
                quads.push((
                    *piece,
                    Quad::within(&[opening, edges[next], edges[next + 1], diagonal.reversed()], *normal),
                ));
                opening = diagonal;
                next = end;
            }
            quads.push((*piece, Quad::within(&[&[opening], &edges[next..]].concat(), *normal)));
        }
        let inner_nodes = quads.iter_mut().flat_map(|(_, quad)| {
            let outward = quad.facing * quad.extent();
            quad.nodes[1..3].iter_mut().flat_map(|row| &mut row[1..3]).map(move |node| (node, outward))
        });
        self.move_to_wall(inner_nodes)?;
        Ok(quads)
    }
}

fn is_corner(local: Vector) -> bool {
    local.iter().all(|&at| at == 0.0 || at == 1.0)
}

/// A loop without its curves of no length. A kink on one of those passes to the next.
fn without_points(mut links: Vec<Link>) -> Vec<Link> {
    let is_point = |link: &Link| link.curve.chord() == Vector::zeros();
    for at in (0..links.len()).cycle().take(2 * links.len()) {
        let next = (at + 1) % links.len();
        links[next].is_kinked |= links[at].is_kinked && is_point(&links[at]);
    }
    links.retain(|link| !is_point(link));
    links
}
