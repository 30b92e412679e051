//! Which parts of the shape hang together, and where a thin wall parts two that the splines do not.

use nalgebra::Vector3;

use crate::grid::indices;
use crate::trim::{Trapezoid, overlap};
use crate::{Mesh, Point, Side};

/// The most volume that a crumb has for each unit of its wall, in leaves: that of a rod as thick as a leaf. Beside
/// another part, from which it has likely broken off, it is that of such a sheet.
const CRUMB_THICKNESS: [f64; 2] = [0.25, 0.5];

/// The largest crumb, as a share of the largest part of the shape.
const CRUMB_SHARE: f64 = 0.01;

/// Disjoint sets.
pub(crate) struct Partition(Vec<usize>);

impl Partition {
    pub fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }

    /// The number of each item's set, counted from 0 in the order of first appearance.
    pub fn labels(mut self) -> Vec<u32> {
        let (mut labels, mut count) = (Vec::with_capacity(self.0.len()), 0);
        for item in 0..self.0.len() {
            let root = self.root(item);
            labels.push(if root == item { count } else { labels[root] });
            count += u32::from(root == item);
        }
        labels
    }
}

/// A connected part of the shape.
#[derive(Clone, Debug)]
pub struct Component {
    /// A point in it, near its middle.
    pub place: Point,
    /// Its area, or its volume.
    pub area: f64,
    /// The sides of the box that it reaches; none if it is sealed.
    pub sides: Vec<Side>,
}

fn largest_first(mut components: Vec<Component>) -> Vec<Component> {
    components.sort_by(|a, b| b.area.total_cmp(&a.area));
    components
}

/// A connected piece of a cell.
struct Lump {
    cell: usize,
    centre: [f64; 3],
    fill: f64,
    /// The sides of the box that it touches.
    sides: Vec<Side>,
}

/// The trapezoids of all cells, and which of them share an edge.
struct Pieces<'a> {
    /// The first piece of each cell, and the total.
    starts: Vec<usize>,
    pieces: Vec<(usize, &'a Trapezoid)>,
    /// For each cell, the links within it and to the cells on its upper sides.
    links: Vec<Vec<[usize; 2]>>,
}

impl Mesh {
    fn pieces(&self) -> Pieces<'_> {
        let (mut starts, mut pieces) = (vec![0], Vec::new());
        for cell in 0..self.cell_count() {
            pieces.extend(self.trapezoids(cell).iter().map(|trapezoid| (cell, trapezoid)));
            starts.push(pieces.len());
        }
        let links_of = |cell: usize| {
            let pairs = |other: usize| {
                let others = starts[other]..starts[other + 1];
                (starts[cell]..starts[cell + 1]).flat_map(move |a| others.clone().map(move |b| [a, b]))
            };
            let mut links: Vec<_> = pairs(cell).filter(|&[a, b]| pieces[a].1.carries(pieces[b].1)).collect();
            for side in Side::all(2).filter(|side| side.is_upper) {
                let meet = |&[a, b]: &[usize; 2]| {
                    pieces[a]
                        .1
                        .on_side(side)
                        .zip(pieces[b].1.on_side(side.opposite()))
                        .is_some_and(|(a, b)| overlap(a, b))
                };
                links.extend(self.beyond(cell, side).flat_map(pairs).filter(meet));
            }
            links
        };
        let links = (0..self.cell_count()).map(links_of).collect();
        Pieces { starts, pieces, links }
    }

    /// The pieces of all cells, each with the label of its connected part. In three dimensions a cell is one piece.
    fn lumps(&self) -> Vec<(u32, Lump)> {
        let on_box = |cell: usize, touches: &dyn Fn(Side) -> bool| {
            Side::all(self.grid().dim()).filter(|&side| self.is_on(cell, side) && touches(side)).collect()
        };
        let (lumps, links): (Vec<_>, Vec<_>) = if self.grid().dim() == 3 {
            let lump = |cell: usize| {
                let solid = self.solid(cell);
                let touches =
                    |side| solid.is_none_or(|solid| solid.on(side).any(|(_, own)| own.faces(side).next().is_some()));
                let centre = solid.map_or([0.5; 3], |solid| {
                    solid.place(&solid.pieces[solid.pieces.len() / 2], [0.5; 3].into()).into()
                });
                Lump { cell, centre, fill: self.fill(cell), sides: on_box(cell, &touches) }
            };
            (
                (0..self.cell_count()).map(lump).collect(),
                self.joined().iter().map(|link| [link[0] as usize, link[1] as usize]).collect(),
            )
        } else {
            let Pieces { pieces, links, .. } = self.pieces();
            let lump = |(cell, own): (usize, &Trapezoid)| Lump {
                cell,
                centre: own.centre(),
                fill: own.area(),
                sides: on_box(cell, &|side| own.on_side(side).is_some()),
            };
            (pieces.into_iter().map(lump).collect(), links.concat())
        };
        let mut partition = Partition::new(lumps.len());
        links.into_iter().for_each(|[a, b]| partition.join(a, b));
        let mut lumps = Vec::from_iter(partition.labels().into_iter().zip(lumps));
        lumps.sort_by_key(|lump| lump.0);
        lumps
    }

    /// For each cell, whether it holds a part of the shape that reaches all of `sides`.
    pub fn joining(&self, sides: &[Side]) -> Vec<bool> {
        let mut is_joining = vec![false; self.cell_count()];
        for part in self.lumps().chunk_by(|a, b| a.0 == b.0) {
            if sides.iter().all(|side| part.iter().any(|lump| lump.1.sides.contains(side))) {
                part.iter().for_each(|lump| is_joining[lump.1.cell] = true);
            }
        }
        is_joining
    }

    /// The connected parts of a shape, the largest first.
    pub fn components(&self) -> Vec<Component> {
        if let Some(tree) = &self.tree {
            return tree.root.components();
        }
        largest_first(self.lumps().chunk_by(|a, b| a.0 == b.0).map(|part| self.component(part)).collect())
    }

    fn component(&self, part: &[(u32, Lump)]) -> Component {
        let weighed = |(_, Lump { cell, centre, fill, .. }): &(u32, Lump)| {
            (Vector3::from(self.point(*cell, *centre)), fill * self.sizes(*cell).iter().product::<f64>())
        };
        let area: f64 = part.iter().map(weighed).map(|(_, size)| size).sum();
        let middle = part.iter().map(weighed).map(|(point, size)| point * size).sum::<Vector3<f64>>() / area;
        let places = part.iter().map(weighed).map(|(point, _)| point);
        let place = places.min_by(|a, b| (a - middle).norm().total_cmp(&(b - middle).norm()));
        let sides = Side::all(3).filter(|side| part.iter().any(|lump| lump.1.sides.contains(side))).collect();
        Component { place: place.unwrap_or_default().into(), area, sides }
    }

    /// The mesh without its crumbs, and those, the largest first. It must not be refined.
    ///
    /// Where a shape is thinner than a leaf, as at a sharp edge, a few samples fall inside it while their neighbours do
    /// not. Each such crumb would have unknowns of its own, which nothing holds. A connected part counts as one if it is
    /// that thin, is small beside the largest part, and shares no cell with another.
    pub fn without_crumbs(self) -> (Self, Vec<Component>) {
        let lumps = self.lumps();
        let parts = Vec::from_iter(lumps.chunk_by(|a, b| a.0 == b.0));
        let fill = |part: &[(u32, Lump)]| part.iter().map(|(_, lump)| lump.fill).sum::<f64>();
        let largest = parts.iter().map(|part| fill(part)).fold(0.0, f64::max);
        let mut lumps_in = vec![0; self.cell_count()];
        let mut part_in = vec![0; self.cell_count()];
        for (label, lump) in &lumps {
            lumps_in[lump.cell] += 1;
            part_in[lump.cell] = *label;
        }

        let mut is_wanted = vec![true; self.cell_count()];
        let mut crumbs = Vec::new();
        for part in parts.into_iter().filter(|part| fill(part) < CRUMB_SHARE * largest) {
            let cells = || part.chunk_by(|a, b| a.1.cell == b.1.cell).map(|lumps| (lumps[0].1.cell, lumps.len()));
            let wall: f64 = cells().map(|(cell, _)| self.shape(cell).wall_size()).sum();
            let is_alone = cells().all(|(cell, count)| count == lumps_in[cell]);
            let is_beside =
                cells().flat_map(|(cell, _)| self.cells_around(cell)).any(|cell| part_in[cell] != part[0].0);
            if is_alone && fill(part) <= CRUMB_THICKNESS[usize::from(is_beside)] * self.leaf() * wall {
                cells().for_each(|(cell, _)| is_wanted[cell] = false);
                crumbs.push(self.component(part));
            }
        }
        (if crumbs.is_empty() { self } else { self.only(&is_wanted) }, largest_first(crumbs))
    }

    /// The cells at the position of one, and across its sides.
    fn cells_around(&self, cell: usize) -> impl Iterator<Item = usize> {
        Side::all(self.grid().dim())
            .flat_map(move |side| self.beyond(cell, side))
            .chain(self.cells_at(self.index(cell)))
    }

    /// Places in a two-dimensional shape where a function that spans `support` cells each way reaches across a wall.
    ///
    /// The two sides count as parted if no path within two more cells joins them: the curve of any grain parts the
    /// corners of some support, but those are joined just outside it.
    pub fn thin_walls(&self, support: usize) -> Vec<Point> {
        const MARGIN: usize = 2;
        if self.splits() || self.grid().dim() != 2 {
            return Vec::new();
        }
        let (all, grid) = (self.pieces(), self.grid());
        let cell_at = |[i, j]: [isize; 2]| {
            let wrap = |i: isize, axis: usize| {
                let count = grid.cells()[axis] as isize;
                (grid.is_periodic(axis) || (0..count).contains(&i)).then(|| i.rem_euclid(count) as usize)
            };
            self.cells_at([wrap(i, 0)?, wrap(j, 1)?, 0]).next()
        };
        let window = |[i, j]: [isize; 2], size: usize| {
            indices([size, size, 1]).filter_map(move |[a, b, _]| cell_at([i + a as isize, j + b as isize]))
        };

        let walled = (0..self.cell_count()).filter(|&cell| self.cut(cell).is_some_and(|cut| !cut.wall.is_empty()));
        let corner =
            |index: [usize; 3], back: [usize; 3]| [0, 1].map(|axis| index[axis] as isize - back[axis] as isize);
        let mut corners: Vec<_> = walled
            .flat_map(|cell| indices([support, support, 1]).map(move |back| corner(self.index(cell), back)))
            .collect();
        corners.sort_unstable();
        corners.dedup();

        let mut local = vec![usize::MAX; all.pieces.len()];
        let parted = |corner: [isize; 2]| {
            let pieces_of = |cell: usize| all.starts[cell]..all.starts[cell + 1];
            let wide: Vec<_> = window(corner.map(|i| i - MARGIN as isize), support + 2 * MARGIN).collect();
            let members: Vec<_> = wide.iter().flat_map(|&cell| pieces_of(cell)).collect();
            members.iter().enumerate().for_each(|(i, &piece)| local[piece] = i);
            let mut partition = Partition::new(members.len());
            for &[a, b] in wide.iter().flat_map(|&cell| &all.links[cell]).filter(|link| local[link[1]] != usize::MAX) {
                partition.join(local[a], local[b]);
            }
            let mut supported = window(corner, support).flat_map(pieces_of);
            let first = supported.next().map(|piece| partition.root(local[piece]));
            let apart = supported.find(|&piece| Some(partition.root(local[piece])) != first);
            members.iter().for_each(|&piece| local[piece] = usize::MAX);
            apart.map(|piece| self.point(all.pieces[piece].0, all.pieces[piece].1.centre()))
        };
        corners.into_iter().filter_map(parted).collect()
    }
}
