//! A bounding volume hierarchy: nested boxes around edges, triangles or whole shapes, for finding the few that matter
//! at a point.

use std::ops::Range;

use cutform_plugin::Point;

use crate::{dot, minus, norm, plus, times};

/// A box with no more items than this is not split.
const LEAF: usize = 4;

/// More than the levels of any tree, since each halves a count that fits in 32 bits.
const DEPTH: usize = 33;

/// A box along the axes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub low: Point,
    pub high: Point,
}

impl Extent {
    const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    pub fn at(point: Point) -> Self {
        Self { low: point, high: point }
    }

    pub fn of(points: &[Point]) -> Self {
        Self::around(points.iter().copied().map(Self::at))
    }

    pub fn around(extents: impl IntoIterator<Item = Self>) -> Self {
        extents.into_iter().fold(Self::EMPTY, |all, next| Self {
            low: [0, 1, 2].map(|axis| lesser(all.low[axis], next.low[axis])),
            high: [0, 1, 2].map(|axis| greater(all.high[axis], next.high[axis])),
        })
    }

    pub fn widened(self, by: f64) -> Self {
        Self { low: minus(self.low, [by; 3]), high: plus(self.high, [by; 3]) }
    }

    pub fn centre(&self) -> Point {
        times(0.5, plus(self.low, self.high))
    }

    pub fn sides(&self) -> Point {
        minus(self.high, self.low)
    }

    pub fn diagonal(&self) -> f64 {
        norm(self.sides())
    }

    /// The square of the distance to another; zero if they meet.
    #[inline]
    pub fn squared_gap(&self, other: &Self) -> f64 {
        let gap =
            |axis: usize| greater(greater(self.low[axis] - other.high[axis], other.low[axis] - self.high[axis]), 0.0);
        let gaps = [gap(0), gap(1), gap(2)];
        dot(gaps, gaps)
    }

    /// Whether the ray along x from a point meets it.
    #[inline]
    pub fn meets_ray(&self, [x, y, z]: Point) -> bool {
        (x <= self.high[0]) & (self.low[1] <= y) & (y <= self.high[1]) & (self.low[2] <= z) & (z <= self.high[2])
    }
}

// Unlike `f64::min` and `f64::max`, these are one instruction.
#[inline]
pub(crate) fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// A flat cylinder around a patch of wall. Unlike a box it lies close to a slanted patch, so that from afar the few
/// nearest patches can be told from their neighbours.
#[derive(Clone, Copy, Default)]
struct Cylinder {
    centre: Point,
    /// Of length one, or else zero.
    axis: Point,
    /// Where it begins and ends along that.
    heights: [f64; 2],
    radius: f64,
}

impl Cylinder {
    fn around(points: impl Iterator<Item = Point>, centre: Point, normal: Point) -> Self {
        let axis = if norm(normal).is_normal() { times(1.0 / norm(normal), normal) } else { [0.0; 3] };
        let mut cylinder = Self { centre, axis, heights: [f64::INFINITY, f64::NEG_INFINITY], radius: 0.0 };
        let mut widest = 0.0;
        for point in points {
            let (height, squared_radius) = cylinder.coordinates(point);
            cylinder.heights = [lesser(cylinder.heights[0], height), greater(cylinder.heights[1], height)];
            widest = greater(widest, squared_radius);
        }
        // Rounding must not cut anything off.
        let room = 1e-12 * widest.sqrt();
        Self {
            heights: [cylinder.heights[0] - room, cylinder.heights[1] + room],
            radius: widest.sqrt() + room,
            ..cylinder
        }
    }

    /// The height of a point, and the square of its distance from the axis.
    #[inline]
    fn coordinates(&self, point: Point) -> (f64, f64) {
        let offset = minus(point, self.centre);
        let height = dot(offset, self.axis);
        let across = minus(offset, times(height, self.axis));
        (height, dot(across, across))
    }

    #[inline]
    fn squared_gap(&self, point: Point) -> f64 {
        let (height, squared_radius) = self.coordinates(point);
        let along = greater(greater(self.heights[0] - height, height - self.heights[1]), 0.0);
        let across = greater(squared_radius.sqrt() - self.radius, 0.0);
        along * along + across * across
    }
}

/// A flat piece of wall.
pub(crate) trait Element: Copy {
    fn vertices(&self) -> &[Point];

    /// As long as it is large, and to either side.
    fn normal(&self) -> Point;
}

pub(crate) struct Tree<T> {
    /// The root comes first.
    nodes: Vec<Node>,
    items: Vec<T>,
}

#[derive(Clone)]
struct Node {
    extent: Extent,
    contents: Contents,
}

#[derive(Clone)]
enum Contents {
    Items(Range<u32>),
    /// The first of two nodes that follow each other.
    Halves(u32),
}

/// An item that is being sorted into the tree.
struct Entry {
    centre: Point,
    item: usize,
}

impl<T: Copy> Tree<T> {
    /// Each box is split at the median of its items, along the axis on which they spread most.
    pub fn new(items: &[T], extent: impl Fn(&T) -> Extent) -> Self {
        let entry = |item: usize| Entry { centre: extent(&items[item]).centre(), item };
        let root = Node { extent: Extent::EMPTY, contents: Contents::Items(0..0) };
        let mut tree = Self { nodes: vec![root], items: Vec::with_capacity(items.len()) };
        tree.fill(0, &mut Vec::from_iter((0..items.len()).map(entry)), items, &extent);
        tree
    }

    fn fill(&mut self, node: usize, entries: &mut [Entry], items: &[T], extent: &impl Fn(&T) -> Extent) {
        if entries.len() <= LEAF {
            let first = self.items.len();
            self.items.extend(entries.iter().map(|entry| items[entry.item]));
            let contents = Contents::Items(first as u32..self.items.len() as u32);
            self.nodes[node] = Node { extent: Extent::around(self.items[first..].iter().map(extent)), contents };
            return;
        }
        let spread = Extent::around(entries.iter().map(|entry| Extent::at(entry.centre))).sides();
        let axis = (0..3).max_by(|&a, &b| spread[a].total_cmp(&spread[b])).unwrap_or(0);
        let middle = entries.len() / 2;
        entries.select_nth_unstable_by(middle, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
        let (lower, upper) = entries.split_at_mut(middle);
        let first = self.nodes.len();
        self.nodes.resize(first + 2, self.nodes[node].clone());
        self.fill(first, lower, items, extent);
        self.fill(first + 1, upper, items, extent);
        let extent = Extent::around(self.nodes[first..first + 2].iter().map(|half| half.extent));
        self.nodes[node] = Node { extent, contents: Contents::Halves(first as u32) };
    }

    pub fn extent(&self) -> Extent {
        self.nodes[0].extent
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Visits the items in the boxes that `enters` accepts.
    #[inline]
    pub fn visit(&self, enters: impl Fn(&Extent) -> bool, mut visit: impl FnMut(&T)) {
        let mut waiting = [0; DEPTH];
        let mut count = usize::from(enters(&self.nodes[0].extent));
        while count > 0 {
            count -= 1;
            let mut node = waiting[count] as usize;
            loop {
                let first = match &self.nodes[node].contents {
                    Contents::Items(range) => break self.items_in(range).iter().for_each(&mut visit),
                    &Contents::Halves(first) => first as usize,
                };
                node = match [enters(&self.nodes[first].extent), enters(&self.nodes[first + 1].extent)] {
                    [false, false] => break,
                    [false, true] => first + 1,
                    [true, false] => first,
                    [true, true] => {
                        waiting[count] = first as u32 + 1;
                        count += 1;
                        first
                    }
                };
            }
        }
    }

    /// Branch and bound: visits the items whose boxes lie within a `limit` of some place, the nearer ones first.
    ///
    /// The limit is the square of a distance. `visit` is given it, and returns it as it is or lowered.
    pub fn search(&self, place: &Extent, limit: f64, visit: impl FnMut(&T, f64) -> f64) -> f64 {
        self.search_by(|node, _| self.nodes[node].extent.squared_gap(place), limit, visit)
    }

    /// `gap` is given a node and the limit, and is no more than the square of the distance to that node's items.
    #[inline]
    fn search_by(&self, gap: impl Fn(usize, f64) -> f64, mut limit: f64, mut visit: impl FnMut(&T, f64) -> f64) -> f64 {
        let mut waiting = [(0.0, 0); DEPTH];
        let mut count = 1;
        while count > 0 {
            count -= 1;
            let (mut least, mut node) = waiting[count];
            while least <= limit {
                match &self.nodes[node].contents {
                    Contents::Items(range) => {
                        for item in self.items_in(range) {
                            limit = visit(item, limit);
                        }
                        break;
                    }
                    &Contents::Halves(first) => {
                        let first = first as usize;
                        let gaps = [gap(first, limit), gap(first + 1, limit)];
                        let nearer = usize::from(gaps[1] < gaps[0]);
                        waiting[count] = (gaps[1 - nearer], first + 1 - nearer);
                        count += usize::from(gaps[1 - nearer] <= limit);
                        (least, node) = (gaps[nearer], first + nearer);
                    }
                }
            }
        }
        limit
    }

    fn items_in(&self, range: &Range<u32>) -> &[T] {
        &self.items[range.start as usize..range.end as usize]
    }
}

/// A tree of the elements of a wall.
pub(crate) struct Wall<T> {
    pub tree: Tree<T>,
    /// One for each node.
    cylinders: Vec<Cylinder>,
}

impl<T: Element> Wall<T> {
    pub fn new(elements: &[T]) -> Self {
        let tree = Tree::new(elements, |element| Extent::of(element.vertices()));
        let mut wall = Self { cylinders: vec![Cylinder::default(); tree.nodes.len()], tree };
        wall.fit(0);
        wall
    }

    /// Fits the cylinders of a node and of those under it. Gives its items, and the sum of their normals.
    fn fit(&mut self, node: usize) -> (Range<u32>, Point) {
        let add =
            |sum: Point, normal: Point| if dot(sum, normal) < 0.0 { minus(sum, normal) } else { plus(sum, normal) };
        let (range, normal) = match self.tree.nodes[node].contents.clone() {
            Contents::Items(range) => {
                let normal = self.tree.items_in(&range).iter().map(T::normal).fold([0.0; 3], add);
                (range, normal)
            }
            Contents::Halves(first) => {
                let [(lower, a), (upper, b)] = [first, first + 1].map(|half| self.fit(half as usize));
                (lower.start..upper.end, add(a, b))
            }
        };
        let points = self.tree.items_in(&range).iter().flat_map(T::vertices).copied();
        self.cylinders[node] = Cylinder::around(points, self.tree.nodes[node].extent.centre(), normal);
        (range, normal)
    }

    /// As [`Tree::search`], from a point.
    #[inline]
    pub fn search(&self, point: Point, limit: f64, visit: impl FnMut(&T, f64) -> f64) -> f64 {
        let gap = |node: usize, limit: f64| match self.tree.nodes[node].extent.squared_gap(&Extent::at(point)) {
            gap if gap == 0.0 || gap > limit => gap,
            gap => greater(gap, self.cylinders[node].squared_gap(point)),
        };
        self.tree.search_by(gap, limit, visit)
    }
}

/// Gives the distances of some points from a wall their signs. Two points are on the same side if the balls around them
/// that the wall leaves free overlap by more than `slack`, so `is_inside` is seldom asked.
pub(crate) fn sign_distances(points: &[Point], distances: &mut [f64], slack: f64, is_inside: impl Fn(Point) -> bool) {
    for at in 0..points.len() {
        let is_beside = |&last: &usize| {
            distances[last].abs() + distances[at] > 1.001 * norm(minus(points[at], points[last])) + slack
        };
        let last = at.checked_sub(1).filter(is_beside);
        if !last.map_or_else(|| is_inside(points[at]), |last| distances[last].is_sign_positive()) {
            distances[at] = -distances[at];
        }
    }
}
