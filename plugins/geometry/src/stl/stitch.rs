//! Stitching: closes the cracks that arise where each face of a CAD body is meshed separately.
//!
//! The boundary vertices along a crack are welded, and an edge on which one of them lies (a T-junction) is split there.
//! The tolerance is raised step by step, so that the mesh changes as little as possible.

use cutform_plugin::Point;
use rustc_hash::FxHashMap;

use super::surface::{BoundaryEdge, Face, Surface, Welder};
use crate::aabb::Aabb;
use crate::bvh::Bvh;
use crate::vector::{dot, minus, norm, times};

/// The tolerances that are tried, as fractions of the body's size.
const TOLERANCES: [f64; 4] = [1e-6, 1e-5, 1e-4, 1e-3];

/// Returns the surface with the fewest holes that stitching gives, and the tolerance that it needed, if any.
pub(super) fn stitched(surface: Surface, size: f64) -> (Surface, Option<f64>) {
    let mut fewest = hole_count(&surface);
    if fewest == 0 {
        return (surface, None);
    }
    let mut best = (surface.clone(), None);
    let mut surface = surface;
    for tolerance in TOLERANCES.map(|fraction| fraction * size) {
        surface = split_t_junctions(weld_boundary_vertices(surface, tolerance), tolerance);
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
    surface.holes(&Vec::from_iter(open.map(|edge| BoundaryEdge { ends: edge[0].ends, copies: 1, net: 0 }))).len()
}

/// The edges with an odd number of faces.
fn boundary_edges(surface: &Surface) -> impl Iterator<Item = [u32; 2]> {
    surface.edges().filter(|edge| edge.len() % 2 == 1).map(|edge| edge[0].ends)
}

fn boundary_vertices(surface: &Surface) -> Vec<u32> {
    let mut vertices = Vec::from_iter(boundary_edges(surface).flatten());
    vertices.sort_unstable();
    vertices.dedup();
    vertices
}

fn weld_boundary_vertices(surface: Surface, tolerance: f64) -> Surface {
    let mut welder = Welder::new(tolerance);
    let mut kept = Vec::new();
    let mut numbers = Vec::from_iter(0..surface.vertices.len() as u32);
    for vertex in boundary_vertices(&surface) {
        let welded = welder.number(surface.vertex(vertex)) as usize;
        kept.extend((welded == kept.len()).then_some(vertex));
        numbers[vertex as usize] = kept[welded];
    }
    let renumbered = |face: &Face| Face { corners: face.corners.map(|corner| numbers[corner as usize]), ..*face };
    Surface::new(surface.vertices, surface.faces.iter().map(renumbered).collect())
}

/// The T-junctions: for each boundary edge on which boundary vertices lie, the chain of vertices from its first end to
/// its second.
fn t_junctions(surface: &Surface, tolerance: f64) -> FxHashMap<[u32; 2], Vec<u32>> {
    let vertices = Bvh::new(&boundary_vertices(surface), |&vertex| Aabb::at(surface.vertex(vertex)));
    let chain = |ends: [u32; 2]| {
        let [from, to] = ends.map(|end| surface.vertex(end));
        let along = minus(to, from);
        let parameter = |point: Point| (dot(minus(point, from), along) / dot(along, along)).clamp(0.0, 1.0);
        let distance = |point: Point| norm(minus(minus(point, from), times(parameter(point), along)));
        let mut between = Vec::new();
        vertices.visit(
            |aabb| distance(aabb.centre()) <= aabb.diagonal() / 2.0 + tolerance,
            |&vertex| {
                let point = surface.vertex(vertex);
                if !ends.contains(&vertex) && parameter(point).fract() > 0.0 && distance(point) <= tolerance {
                    between.push(vertex);
                }
            },
        );
        between.sort_by(|&a, &b| parameter(surface.vertex(a)).total_cmp(&parameter(surface.vertex(b))));
        (!between.is_empty()).then(|| (ends, [&ends[..1], &between, &ends[1..]].concat()))
    };
    boundary_edges(surface).filter_map(chain).collect()
}

fn split_t_junctions(surface: Surface, tolerance: f64) -> Surface {
    let chains = t_junctions(&surface, tolerance);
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
