//! Pictures of a three-dimensional frame: a slice through its middle across each axis, and a view of its wall.

use cutform_plugin::{Frame, ON_WALL, Point};

use super::canvas::{Align, Canvas};
use super::range;
use super::sheet::{BOTTOM, Dot, LEFT, Panel, RIGHT, Sheet, TOP};

/// The six tetrahedra around a diagonal of a hexahedron.
const TETRAHEDRA: [[usize; 4]; 6] =
    [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]];

/// The directions to the right, upwards and to the eye. The light comes from the eye's upper left.
const VIEW: [Point; 3] = [[0.819, 0.574, 0.0], [-0.242, 0.346, 0.906], [0.520, -0.742, 0.423]];
const LIGHT: Point = [0.15, -0.68, 0.72];

fn dot(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

fn tetrahedra(cell: &[u32]) -> impl Iterator<Item = [u32; 4]> {
    if cell.len() == 4 { &[[0, 1, 2, 3]][..] } else { &TETRAHEDRA }.iter().map(|own| own.map(|at| cell[at]))
}

impl Sheet {
    pub fn solid(frame: &Frame, size: f64) -> Self {
        let bounds = [0, 1, 2].map(|axis| range(frame.points.iter().map(|point| point[axis])));
        let (room, longest) =
            ((size / 2.0).max(160.0) as usize, bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max));
        let (mut canvas, mut pixels) =
            (Canvas::new(2 * (LEFT + room) + RIGHT, TOP + 2 * (room + BOTTOM) + 10), Vec::new());
        let corner = |panel: usize| [LEFT + panel % 2 * (LEFT + room), TOP + panel / 2 * (room + BOTTOM + 10)];
        for (panel, [u, v, across]) in [[0, 1, 2], [0, 2, 1], [1, 2, 0]].into_iter().enumerate() {
            let ([low, high], names) = (bounds[across], ["x", "y", "z"]);
            let caption = |unit: f64, prefix: &str| {
                let at = ((low + high) / 2.0 / unit * 1e2).round() / 1e2 + 0.0;
                format!("{}, {} [{prefix}m] at {} = {at}", names[u], names[v], names[across])
            };
            let own = Panel { bounds: [bounds[u], bounds[v]], zoom: room as f64 / longest };
            let to_pixel = own.draw(&mut canvas, [corner(panel), [room; 2]], &caption);
            // The middle itself is often a plane of the grid.
            let height = |point: Point| point[across] - (low + 0.500_001 * (high - low));
            slice(frame, height, |point| to_pixel(point[u], point[v]), &canvas, &mut pixels);
        }
        view(frame, bounds, (corner(3), room), &mut canvas, &mut pixels);
        Self::new(frame, canvas, 2 * room + BOTTOM + 10, pixels)
    }
}

/// Adds the pixels of the plane on which `height` is zero.
fn slice(
    frame: &Frame,
    height: impl Fn(Point) -> f64,
    to_pixel: impl Fn(Point) -> [f64; 2],
    canvas: &Canvas,
    pixels: &mut Vec<Dot>,
) {
    let is_above = |vertex: &u32| height(frame.points[*vertex as usize]) > 0.0;
    let crossed = frame.cells().filter(|cell| cell.iter().any(is_above) && !cell.iter().all(is_above));
    for vertices in crossed.flat_map(tetrahedra) {
        let points = vertices.map(|vertex| frame.points[vertex as usize]);
        let edges =
            (0..16).map(|at| (at / 4, at % 4)).filter(|&(a, b)| is_above(&vertices[a]) && !is_above(&vertices[b]));
        let crossing = |(a, b): (usize, usize)| {
            let (share, mut weights) = (height(points[a]) / (height(points[a]) - height(points[b])), [0.0; 4]);
            (weights[a], weights[b]) = (1.0 - share as f32, share as f32);
            (to_pixel([0, 1, 2].map(|axis| points[a][axis] + share * (points[b][axis] - points[a][axis]))), weights)
        };
        // Four crossings come in the order of a strip of two triangles.
        for corners in Vec::from_iter(edges.map(crossing)).windows(3) {
            canvas.cover([0, 1, 2].map(|i| corners[i].0), |pixel, shares| {
                let weights = [0, 1, 2, 3].map(|vertex| (0..3).map(|i| shares[i] * corners[i].1[vertex]).sum());
                pixels.push(Dot { pixel, vertices, weights });
            });
        }
    }
}

/// Adds the pixels of the wall, or without one those of the box, as seen from afar.
fn view(
    frame: &Frame,
    bounds: [[f64; 2]; 3],
    (corner, room): ([usize; 2], usize),
    canvas: &mut Canvas,
    pixels: &mut Vec<Dot>,
) {
    let wall = frame.values.iter().find(|field| field.column.name == ON_WALL).map(|field| &field.entries[0]);
    let (middle, radius) = (
        bounds.map(|[low, high]| (low + high) / 2.0),
        bounds.iter().fold(0.0, |sum, [low, high]| (high - low).hypot(sum)) / 2.0,
    );
    let seen = |point: Point| {
        let [x, y, depth] = VIEW.map(|axis| dot(axis, [0, 1, 2].map(|a| point[a] - middle[a])) / radius);
        ([(0, x), (1, -y)].map(|(axis, at)| corner[axis] as f64 + (1.0 + at) * room as f64 / 2.0), depth)
    };
    let mut nearest = std::collections::BTreeMap::<u32, (f64, Dot, f64)>::new();
    let faces =
        frame.cells().flat_map(tetrahedra).flat_map(|[a, b, c, d]| [[a, b, c], [a, b, d], [a, c, d], [b, c, d]]);
    for [a, b, c] in faces.filter(|face| wall.is_none_or(|wall| face.iter().all(|&vertex| wall[vertex as usize] > 0.0)))
    {
        let points = [a, b, c].map(|vertex| frame.points[vertex as usize]);
        let [u, v] = [1, 2].map(|i| [0, 1, 2].map(|axis| points[i][axis] - points[0][axis]));
        let normal = [0, 1, 2].map(|i| u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]);
        let (corners, light) = (points.map(seen), 0.45 + 0.55 * dot(normal, LIGHT).abs() / dot(normal, normal).sqrt());
        canvas.cover(corners.map(|own| own.0), |pixel, [p, q, r]| {
            let depth = dot([p, q, r].map(f64::from), corners.map(|own| own.1));
            if nearest.get(&pixel).is_none_or(|own| own.0 < depth) {
                nearest.insert(pixel, (depth, Dot { pixel, vertices: [a, b, c, a], weights: [p, q, r, 0.0] }, light));
            }
        });
    }
    for (depth, dot, light) in nearest.into_values() {
        canvas.dim(dot.pixel, light * (0.85 + 0.15 * depth));
        pixels.push(dot);
    }
    let caption = format!("the {}, with z upwards", if wall.is_some() { "wall" } else { "box" });
    canvas.text(&caption, [corner[0] + room / 2, corner[1] + room + 40], Align::Centre);
}
