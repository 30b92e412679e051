//! Closes the cracks that arise where each face of a body is meshed by itself.
//!
//! The loose vertices along a crack are welded, and an edge that one of them lies on (a T-junction) is split there. The
//! tolerance is raised step by step, so that no more is changed than has to be.

use cutform_plugin::Point;
use rustc_hash::FxHashMap;

use super::surface::{Face, Rim, Surface, Welder};
use crate::tree::{Extent, Tree};
use crate::{dot, minus, norm, times};

/// The widths of the cracks that are closed, as shares of the body's size.
const TOLERANCES: [f64; 4] = [1e-6, 1e-5, 1e-4, 1e-3];

/// The surface with the fewest holes that stitching gives, and the tolerance that this took.
pub(super) fn stitched(surface: Surface, size: f64) -> (Surface, Option<f64>) {
    let mut fewest = hole_count(&surface);
    if fewest == 0 {
        return (surface, None);
    }
    let mut best = (surface.clone(), None);
    let mut surface = surface;
    for tolerance in TOLERANCES.map(|share| share * size) {
        surface = split_at_junctions(weld_loose_vertices(surface, tolerance), tolerance);
        match hole_count(&surface) {
            0 => return (surface, Some(tolerance)),
            count if count < fewest => {
                fewest = count;
                best = (surface.clone(), Some(tolerance));
            }
            _ => {}
        }
    }
    best
}

fn hole_count(surface: &Surface) -> usize {
    let open = surface.edges().filter(|edge| edge.len() == 1);
    surface.holes(&Vec::from_iter(open.map(|edge| Rim { ends: edge[0].ends, copies: 1, net: 0 }))).len()
}

/// The edges in which a face has no partner.
fn loose_edges(surface: &Surface) -> impl Iterator<Item = [u32; 2]> {
    surface.edges().filter(|edge| edge.len() % 2 == 1).map(|edge| edge[0].ends)
}

fn loose_vertices(surface: &Surface) -> Vec<u32> {
    let mut vertices = Vec::from_iter(loose_edges(surface).flatten());
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}

fn weld_loose_vertices(surface: Surface, tolerance: f64) -> Surface {
    let mut welder = Welder::new(tolerance);
    let mut kept = Vec::new();
    let mut numbers = Vec::from_iter(0..surface.vertices.len() as u32);
    for vertex in loose_vertices(&surface) {
        let welded = welder.number(surface.vertex(vertex)) as usize;
        kept.extend((welded == kept.len()).then_some(vertex));
        numbers[vertex as usize] = kept[welded];
    }
    let renumbered = |face: &Face| Face { corners: face.corners.map(|corner| numbers[corner as usize]), ..*face };
    Surface::new(surface.vertices, surface.faces.iter().map(renumbered).collect())
}

/// For each loose edge that loose vertices lie on, all its vertices from the lower end to the upper.
fn junctions(surface: &Surface, tolerance: f64) -> FxHashMap<[u32; 2], Vec<u32>> {
    let vertices = Tree::new(&loose_vertices(surface), |&vertex| Extent::at(surface.vertex(vertex)));
    let chain = |ends: [u32; 2]| {
        let [from, to] = ends.map(|end| surface.vertex(end));
        let along = minus(to, from);
        let share = |point: Point| (dot(minus(point, from), along) / dot(along, along)).clamp(0.0, 1.0);
        let distance = |point: Point| norm(minus(minus(point, from), times(share(point), along)));
        let mut between = Vec::new();
        vertices.visit(
            |extent| distance(extent.centre()) <= extent.diagonal() / 2.0 + tolerance,
            |&vertex| {
                let point = surface.vertex(vertex);
                if !ends.contains(&vertex) && share(point).fract() > 0.0 && distance(point) <= tolerance {
                    between.push(vertex);
                }
            },
        );
        between.sort_by(|&a, &b| share(surface.vertex(a)).total_cmp(&share(surface.vertex(b))));
        (!between.is_empty()).then(|| (ends, [&ends[..1], &between, &ends[1..]].concat()))
    };
    loose_edges(surface).filter_map(chain).collect()
}

fn split_at_junctions(surface: Surface, tolerance: f64) -> Surface {
    let chains = junctions(&surface, tolerance);
    if chains.is_empty() {
        return surface;
    }
    let mut faces = surface.faces;
    // Each pass splits one edge of a face.
    for _ in 0..3 {
        for face in std::mem::take(&mut faces) {
            let [a, b, c] = face.corners;
            let chain_on =
                |[from, to, apex]: [u32; 3]| Some((chains.get(&[from.min(to), from.max(to)])?, from < to, apex));
            let Some((chain, is_forward, apex)) = [[a, b, c], [b, c, a], [c, a, b]].into_iter().find_map(chain_on)
            else {
                faces.push(face);
                continue;
            };
            let net = if is_forward { face.net } else { -face.net };
            let links = chain.windows(2).filter(|link| !link.contains(&apex));
            faces.extend(links.map(|link| Face { corners: [link[0], link[1], apex], net, ..face }));
        }
    }
    Surface::new(surface.vertices, faces)
}
