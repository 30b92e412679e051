//! Pictures of a three-dimensional frame: a slice through its middle across each axis, and a view of its wall.

use std::collections::BTreeMap;

use cutform_plugin::{Frame, ON_WALL, Point};

use super::canvas::{Align, Canvas};
use super::figure::{BOTTOM, Figure, Fragment, LEFT, Panel, RIGHT, TOP};
use super::scale::range;

/// The six tetrahedra around a diagonal of a hexahedron.
const TETRAHEDRA: [[usize; 4]; 6] =
    [[0, 1, 2, 6], [0, 2, 3, 6], [0, 3, 7, 6], [0, 7, 4, 6], [0, 4, 5, 6], [0, 5, 1, 6]];

/// The camera's axes: to the right, upwards and towards the eye.
const VIEW: [Point; 3] = [[0.819, 0.574, 0.0], [-0.242, 0.346, 0.906], [0.520, -0.742, 0.423]];

/// The direction towards the light, which is to the camera's upper left.
const LIGHT: Point = [0.15, -0.68, 0.72];

/// The point at which an edge of a tetrahedron crosses the plane of a slice.
struct Crossing {
    /// Its position on the canvas.
    screen: [f64; 2],
    /// Its barycentric coordinates in the tetrahedron.
    weights: [f32; 4],
}

/// An entry of the depth buffer: the nearest face so far at one pixel.
struct Visible {
    fragment: Fragment,
    /// From −1 to 1, and greater towards the eye.
    depth: f64,
    light: f64,
}

fn dot(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}

fn tetrahedra(cell: &[u32]) -> impl Iterator<Item = [u32; 4]> {
    let split = if cell.len() == 4 { &[[0, 1, 2, 3]][..] } else { &TETRAHEDRA };
    split.iter().map(|corners| corners.map(|at| cell[at]))
}

impl Figure {
    /// The figure of a three-dimensional frame: three slices and a view, each `size / 2` pixels wide.
    pub fn volume(frame: &Frame, size: f64) -> Self {
        let bounds = [0, 1, 2].map(|axis| range(frame.points.iter().map(|point| point[axis])));
        let room = (size / 2.0).max(160.0) as usize;
        let longest = bounds.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let mut canvas = Canvas::new(2 * (LEFT + room) + RIGHT, TOP + 2 * (room + BOTTOM) + 10);
        let mut pixels = Vec::new();
        let corner = |panel: usize| [LEFT + panel % 2 * (LEFT + room), TOP + panel / 2 * (room + BOTTOM + 10)];
        for (panel, [u, v, across]) in [[0, 1, 2], [0, 2, 1], [1, 2, 0]].into_iter().enumerate() {
            let [low, high] = bounds[across];
            let names = ["x", "y", "z"];
            let caption = |unit: f64, prefix: &str| {
                let at = ((low + high) / 2.0 / unit * 1e2).round() / 1e2 + 0.0;
                format!("{}, {} [{prefix}m] at {} = {at}", names[u], names[v], names[across])
            };
            let axes = Panel { bounds: [bounds[u], bounds[v]], pixels_per_metre: room as f64 / longest };
            let to_pixel = axes.draw(&mut canvas, corner(panel), [room; 2], &caption);
            // The slice is slightly off the middle, which is often a plane of the grid.
            let height = |point: Point| point[across] - (low + 0.500_001 * (high - low));
            slice(frame, height, |point| to_pixel(point[u], point[v]), &canvas, &mut pixels);
        }
        view(frame, bounds, corner(3), room, &mut canvas, &mut pixels);
        Self::new(frame, canvas, 2 * room + BOTTOM + 10, pixels)
    }
}

/// Rasterises the plane on which `height` is zero, by marching tetrahedra.
fn slice(
    frame: &Frame,
    height: impl Fn(Point) -> f64,
    to_pixel: impl Fn(Point) -> [f64; 2],
    canvas: &Canvas,
    pixels: &mut Vec<Fragment>,
) {
    let is_above = |vertex: &u32| height(frame.points[*vertex as usize]) > 0.0;
    let crossed = frame.cells().filter(|cell| cell.iter().any(is_above) && !cell.iter().all(is_above));
    for vertices in crossed.flat_map(tetrahedra) {
        let points = vertices.map(|vertex| frame.points[vertex as usize]);
        let edges =
            (0..16).map(|at| (at / 4, at % 4)).filter(|&(a, b)| is_above(&vertices[a]) && !is_above(&vertices[b]));
        let crossing = |(a, b): (usize, usize)| {
            let fraction = height(points[a]) / (height(points[a]) - height(points[b]));
            let mut weights = [0.0; 4];
            weights[a] = 1.0 - fraction as f32;
            weights[b] = fraction as f32;
            let point = [0, 1, 2].map(|axis| points[a][axis] + fraction * (points[b][axis] - points[a][axis]));
            Crossing { screen: to_pixel(point), weights }
        };
        // Four crossings come in the order of a strip of two triangles.
        for corners in Vec::from_iter(edges.map(crossing)).windows(3) {
            canvas.rasterise([0, 1, 2].map(|i| corners[i].screen), |pixel, barycentric| {
                let weights =
                    [0, 1, 2, 3].map(|vertex| (0..3).map(|i| barycentric[i] * corners[i].weights[vertex]).sum());
                pixels.push(Fragment { pixel, vertices, weights });
            });
        }
    }
}

/// Rasterises the wall, or the box if there is no wall, in orthographic projection with a depth buffer and Lambertian
/// shading.
fn view(
    frame: &Frame,
    bounds: [[f64; 2]; 3],
    corner: [usize; 2],
    room: usize,
    canvas: &mut Canvas,
    pixels: &mut Vec<Fragment>,
) {
    let wall = frame.values.iter().find(|field| field.column.name == ON_WALL).map(|field| &field.entries[0]);
    let middle = bounds.map(|[low, high]| (low + high) / 2.0);
    let radius = bounds.iter().fold(0.0, |sum, [low, high]| (high - low).hypot(sum)) / 2.0;
    // The position of a point on the canvas, and its depth.
    let project = |point: Point| {
        let [x, y, depth] = VIEW.map(|axis| dot(axis, [0, 1, 2].map(|a| point[a] - middle[a])) / radius);
        let on_canvas = |axis: usize, at: f64| corner[axis] as f64 + (1.0 + at) * room as f64 / 2.0;
        [on_canvas(0, x), on_canvas(1, -y), depth]
    };
    let mut depth_buffer = BTreeMap::<u32, Visible>::new();
    let faces =
        frame.cells().flat_map(tetrahedra).flat_map(|[a, b, c, d]| [[a, b, c], [a, b, d], [a, c, d], [b, c, d]]);
    for [a, b, c] in faces.filter(|face| wall.is_none_or(|wall| face.iter().all(|&vertex| wall[vertex as usize] > 0.0)))
    {
        let points = [a, b, c].map(|vertex| frame.points[vertex as usize]);
        let [u, v] = [1, 2].map(|i| [0, 1, 2].map(|axis| points[i][axis] - points[0][axis]));
        let normal = [0, 1, 2].map(|i| u[(i + 1) % 3] * v[(i + 2) % 3] - u[(i + 2) % 3] * v[(i + 1) % 3]);
        let light = 0.45 + 0.55 * dot(normal, LIGHT).abs() / dot(normal, normal).sqrt();
        let projected = points.map(project);
        canvas.rasterise(projected.map(|[x, y, _]| [x, y]), |pixel, [p, q, r]| {
            let depth = dot([p, q, r].map(f64::from), projected.map(|[_, _, depth]| depth));
            if depth_buffer.get(&pixel).is_none_or(|visible| visible.depth < depth) {
                let fragment = Fragment { pixel, vertices: [a, b, c, a], weights: [p, q, r, 0.0] };
                depth_buffer.insert(pixel, Visible { fragment, depth, light });
            }
        });
    }
    for Visible { fragment, depth, light } in depth_buffer.into_values() {
        canvas.dim(fragment.pixel, light * (0.85 + 0.15 * depth));
        pixels.push(fragment);
    }
    let caption = format!("the {}, with z upwards", if wall.is_some() { "wall" } else { "box" });
    canvas.text(&caption, [corner[0] + room / 2, corner[1] + room + 40], Align::Centre);
}
