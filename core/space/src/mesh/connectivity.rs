//! The connected components of the shape, and the thin walls that a spline reaches across.

use nalgebra::Vector3;

use super::Mesh;
use crate::cut::{Trapezoid, overlap};
use crate::grid::{Point, Side, indices};
use crate::union_find::UnionFind;

/// The most volume that a crumb has for each unit of its wall, in leaves: that of a rod as thick as a leaf. Beside
/// another part, from which it has likely broken off, it is that of such a sheet.
const CRUMB_THICKNESS: [f64; 2] = [0.25, 0.5];

/// The largest crumb, as a share of the largest part of the shape.
const CRUMB_SHARE: f64 = 0.01;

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
    component: u32,
    cell: usize,
    centre: [f64; 3],
    fill: f64,
    /// The sides of the box that it touches.
    sides: Vec<Side>,
}

fn by_component(lumps: &[Lump]) -> impl Iterator<Item = &[Lump]> {
    lumps.chunk_by(|a, b| a.component == b.component)
}

/// The trapezoids of all cells, and which of them share an edge.
struct Pieces<'a> {
    /// The first piece of each cell, and the total.
    starts: Vec<usize>,
    /// The cell and the trapezoid of each piece.
    cells: Vec<usize>,
    trapezoids: Vec<&'a Trapezoid>,
    /// For each cell, the links within it and to the cells on its upper sides.
    links: Vec<Vec<[usize; 2]>>,
}

impl Mesh {
    fn pieces(&self) -> Pieces<'_> {
        let mut starts = vec![0];
        let mut cells = Vec::new();
        let mut trapezoids = Vec::<&Trapezoid>::new();
        for cell in 0..self.cell_count() {
            trapezoids.extend(self.cuts[cell].region().inside());
            cells.resize(trapezoids.len(), cell);
            starts.push(trapezoids.len());
        }
        let links_of = |cell: usize| {
            let pairs = |other: usize| {
                let others = starts[other]..starts[other + 1];
                (starts[cell]..starts[cell + 1]).flat_map(move |a| others.clone().map(move |b| [a, b]))
            };
            let mut links: Vec<_> = pairs(cell).filter(|&[a, b]| trapezoids[a].carries(trapezoids[b])).collect();
            for side in Side::all(2).filter(|side| side.is_upper) {
                let meet = |&[a, b]: &[usize; 2]| {
                    trapezoids[a]
                        .on_side(side)
                        .zip(trapezoids[b].on_side(side.opposite()))
                        .is_some_and(|(a, b)| overlap(a, b))
                };
                links.extend(self.topology.beyond(cell, side).flat_map(pairs).filter(meet));
            }
            links
        };
        let links = (0..self.cell_count()).map(links_of).collect();
        Pieces { starts, cells, trapezoids, links }
    }

    /// The lumps of all cells, sorted by their component. In three dimensions a cell is one lump.
    fn lumps(&self) -> Vec<Lump> {
        let on_box = |cell: usize, touches: &dyn Fn(Side) -> bool| {
            Side::all(self.grid().dim()).filter(|&side| self.topology.is_on(cell, side) && touches(side)).collect()
        };
        let (mut lumps, links): (Vec<_>, Vec<_>) = if self.grid().dim() == 3 {
            let lump = |cell: usize| {
                let polyhedron = self.cuts[cell].polyhedron();
                let touches = |side| {
                    polyhedron.is_none_or(|cut| cut.on(side).any(|(_, piece)| piece.faces(side).next().is_some()))
                };
                let centre = polyhedron
                    .map_or([0.5; 3], |cut| cut.place(&cut.pieces[cut.pieces.len() / 2], [0.5; 3].into()).into());
                Lump { component: 0, cell, centre, fill: self.fill(cell), sides: on_box(cell, &touches) }
            };
            let links = self.joined().iter().map(|&[a, b, _]| [a as usize, b as usize]).collect();
            ((0..self.cell_count()).map(lump).collect(), links)
        } else {
            let Pieces { cells, trapezoids, links, .. } = self.pieces();
            let lump = |(cell, trapezoid): (usize, &Trapezoid)| Lump {
                component: 0,
                cell,
                centre: trapezoid.centre(),
                fill: trapezoid.area(),
                sides: on_box(cell, &|side| trapezoid.on_side(side).is_some()),
            };
            (cells.into_iter().zip(trapezoids).map(lump).collect(), links.concat())
        };
        let mut sets = UnionFind::new(lumps.len());
        links.into_iter().for_each(|[a, b]| sets.union(a, b));
        lumps.iter_mut().zip(sets.labels()).for_each(|(lump, label)| lump.component = label);
        lumps.sort_by_key(|lump| lump.component);
        lumps
    }

    /// For each cell, whether it holds a part of the shape that reaches all of `sides`.
    pub fn joining(&self, sides: &[Side]) -> Vec<bool> {
        let mut is_joining = vec![false; self.cell_count()];
        for part in by_component(&self.lumps()) {
            if sides.iter().all(|side| part.iter().any(|lump| lump.sides.contains(side))) {
                part.iter().for_each(|lump| is_joining[lump.cell] = true);
            }
        }
        is_joining
    }

    /// The connected parts of a shape, the largest first.
    pub fn components(&self) -> Vec<Component> {
        let root = self.root();
        largest_first(by_component(&root.lumps()).map(|part| root.component(part)).collect())
    }

    fn component(&self, part: &[Lump]) -> Component {
        let weighed = |Lump { cell, centre, fill, .. }: &Lump| {
            (Vector3::from(self.point(*cell, *centre)), fill * self.sizes(*cell).iter().product::<f64>())
        };
        let area: f64 = part.iter().map(weighed).map(|(_, size)| size).sum();
        let middle = part.iter().map(weighed).map(|(point, size)| point * size).sum::<Vector3<f64>>() / area;
        let places = part.iter().map(weighed).map(|(point, _)| point);
        let place = places.min_by(|a, b| (a - middle).norm().total_cmp(&(b - middle).norm()));
        let sides = Side::all(3).filter(|side| part.iter().any(|lump| lump.sides.contains(side))).collect();
        Component { place: place.expect("a component has a lump").into(), area, sides }
    }

    /// The mesh without its crumbs, and those, the largest first. It must not be refined.
    ///
    /// Where a shape is thinner than a leaf, as at a sharp edge, a few samples fall inside it while their neighbours do
    /// not. Each such crumb would have unknowns of its own, which nothing holds. A connected part counts as one if it is
    /// that thin, is small beside the largest part, and shares no cell with another.
    pub fn without_crumbs(self) -> (Self, Vec<Component>) {
        let lumps = self.lumps();
        let fill = |part: &[Lump]| part.iter().map(|lump| lump.fill).sum::<f64>();
        let largest = by_component(&lumps).map(fill).fold(0.0, f64::max);
        let mut lumps_in = vec![0; self.cell_count()];
        let mut component_in = vec![0; self.cell_count()];
        for lump in &lumps {
            lumps_in[lump.cell] += 1;
            component_in[lump.cell] = lump.component;
        }

        let mut is_wanted = vec![true; self.cell_count()];
        let mut crumbs = Vec::new();
        for part in by_component(&lumps).filter(|part| fill(part) < CRUMB_SHARE * largest) {
            let cells = || part.chunk_by(|a, b| a.cell == b.cell).map(|lumps| (lumps[0].cell, lumps.len()));
            let wall: f64 = cells().map(|(cell, _)| self.cuts[cell].wall_size()).sum();
            let is_alone = cells().all(|(cell, count)| count == lumps_in[cell]);
            let mut around = cells().flat_map(|(cell, _)| self.cells_around(cell));
            let is_beside = around.any(|cell| component_in[cell] != part[0].component);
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
            .flat_map(move |side| self.topology.beyond(cell, side))
            .chain(self.topology.cells_at(self.index(cell)))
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
        let all = self.pieces();
        let grid = self.grid();
        let cell_at = |[i, j]: [isize; 2]| {
            let wrap = |i: isize, axis: usize| {
                let count = grid.cells()[axis] as isize;
                (grid.is_periodic(axis) || (0..count).contains(&i)).then(|| i.rem_euclid(count) as usize)
            };
            self.topology.cells_at([wrap(i, 0)?, wrap(j, 1)?, 0]).next()
        };
        let window = |[i, j]: [isize; 2], size: usize| {
            indices([size, size, 1]).filter_map(move |[a, b, _]| cell_at([i + a as isize, j + b as isize]))
        };

        let walled = (0..self.cell_count()).filter(|&cell| !self.cuts[cell].region().wall.is_empty());
        let corner =
            |index: [usize; 3], back: [usize; 3]| [0, 1].map(|axis| index[axis] as isize - back[axis] as isize);
        let mut corners: Vec<_> = walled
            .flat_map(|cell| indices([support, support, 1]).map(move |back| corner(self.index(cell), back)))
            .collect();
        corners.sort_unstable();
        corners.dedup();

        let mut local = vec![usize::MAX; all.cells.len()];
        let parted = |corner: [isize; 2]| {
            let pieces_of = |cell: usize| all.starts[cell]..all.starts[cell + 1];
            let wide: Vec<_> = window(corner.map(|i| i - MARGIN as isize), support + 2 * MARGIN).collect();
            let members: Vec<_> = wide.iter().flat_map(|&cell| pieces_of(cell)).collect();
            members.iter().enumerate().for_each(|(i, &piece)| local[piece] = i);
            let mut sets = UnionFind::new(members.len());
            for &[a, b] in wide.iter().flat_map(|&cell| &all.links[cell]).filter(|link| local[link[1]] != usize::MAX) {
                sets.union(local[a], local[b]);
            }
            let mut supported = window(corner, support).flat_map(pieces_of);
            let first = supported.next().map(|piece| sets.find(local[piece]));
            let apart = supported.find(|&piece| Some(sets.find(local[piece])) != first);
            members.iter().for_each(|&piece| local[piece] = usize::MAX);
            apart.map(|piece| self.point(all.cells[piece], all.trapezoids[piece].centre()))
        };
        corners.into_iter().filter_map(parted).collect()
    }
}
