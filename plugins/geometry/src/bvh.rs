//! Bounding volume hierarchies (BVH): nested boxes around edges, triangles or whole shapes, for ray casting and for
//! nearest-neighbour search.
//!
//! Rays are cast as in Kay and Kajiya, "Ray tracing complex scenes" (1986). The search is that of Fukunaga and
//! Narendra, "A branch and bound algorithm for computing k-nearest neighbors" (1975).

use std::ops::Range;

use cutform_plugin::Point;

use crate::aabb::Aabb;
use crate::vector::{dot, fast_max, fast_min, minus, norm, plus, times};

/// The largest number of items in a leaf.
const LEAF_SIZE: usize = 4;

/// A bound on the depth of any tree: each split halves the number of items, which fits in 32 bits.
const MAX_DEPTH: usize = 33;

/// A bounding cylinder around a patch of wall, with its axis along the mean normal.
///
/// It fits a slanted patch more tightly than a box does. So a search from a distant point can prune all but the few
/// nearest patches.
#[derive(Clone, Copy, Default)]
struct Cylinder {
    centre: Point,
    /// A unit vector, or zero if the patch has no mean normal.
    axis: Point,
    /// The positions of the two caps along the axis, measured from the centre.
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
            cylinder.heights = [fast_min(cylinder.heights[0], height), fast_max(cylinder.heights[1], height)];
            widest = fast_max(widest, squared_radius);
        }
        // The margin keeps every point inside despite rounding.
        let margin = 1e-12 * widest.sqrt();
        Self {
            heights: [cylinder.heights[0] - margin, cylinder.heights[1] + margin],
            radius: widest.sqrt() + margin,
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
    fn squared_distance(&self, point: Point) -> f64 {
        let (height, squared_radius) = self.coordinates(point);
        let along = fast_max(fast_max(self.heights[0] - height, height - self.heights[1]), 0.0);
        let across = fast_max(squared_radius.sqrt() - self.radius, 0.0);
        along * along + across * across
    }
}

/// A flat element of a wall: an edge in 2D, or a triangle in 3D.
pub(crate) trait Element: Copy {
    fn vertices(&self) -> &[Point];

    /// A normal whose length is the element's length or area. It may point to either side.
    fn normal(&self) -> Point;
}

/// A bounding volume hierarchy: a binary tree in which each node has a box around all the items below it.
///
/// ```text
/// let bvh = Bvh::new(&points, |&point| Aabb::at(point));
/// let nearest_squared = bvh.search(&Aabb::at(query), f64::INFINITY, |&point, best| {
///     best.min(dot(minus(point, query), minus(point, query)))
/// });
/// ```
pub(crate) struct Bvh<T> {
    /// The root comes first.
    nodes: Vec<Node>,
    items: Vec<T>,
}

#[derive(Clone)]
struct Node {
    aabb: Aabb,
    contents: Contents,
}

#[derive(Clone)]
enum Contents {
    Leaf(Range<u32>),
    /// The index of the first child. The second follows it.
    Children(u32),
}

/// An item that is being sorted into the tree.
struct Entry {
    centre: Point,
    item: usize,
}

impl<T: Copy> Bvh<T> {
    /// Builds the tree top-down. A node is split at the median of its items' centres, along the axis on which those
    /// spread most.
    pub fn new(items: &[T], aabb: impl Fn(&T) -> Aabb) -> Self {
        let entry = |item: usize| Entry { centre: aabb(&items[item]).centre(), item };
        let root = Node { aabb: Aabb::EMPTY, contents: Contents::Leaf(0..0) };
        let mut bvh = Self { nodes: vec![root], items: Vec::with_capacity(items.len()) };
        bvh.build(0, &mut Vec::from_iter((0..items.len()).map(entry)), items, &aabb);
        bvh
    }

    fn build(&mut self, node: usize, entries: &mut [Entry], items: &[T], aabb: &impl Fn(&T) -> Aabb) {
        if entries.len() <= LEAF_SIZE {
            let first = self.items.len();
            self.items.extend(entries.iter().map(|entry| items[entry.item]));
            let contents = Contents::Leaf(first as u32..self.items.len() as u32);
            self.nodes[node] = Node { aabb: Aabb::around(self.items[first..].iter().map(aabb)), contents };
            return;
        }
        let spread = Aabb::around(entries.iter().map(|entry| Aabb::at(entry.centre))).sides();
        let axis = (0..3).max_by(|&a, &b| spread[a].total_cmp(&spread[b])).unwrap_or(0);
        let middle = entries.len() / 2;
        entries.select_nth_unstable_by(middle, |a, b| a.centre[axis].total_cmp(&b.centre[axis]));
        let (lower, upper) = entries.split_at_mut(middle);
        let first = self.nodes.len();
        self.nodes.resize(first + 2, self.nodes[node].clone());
        self.build(first, lower, items, aabb);
        self.build(first + 1, upper, items, aabb);
        let aabb = Aabb::around(self.nodes[first..first + 2].iter().map(|child| child.aabb));
        self.nodes[node] = Node { aabb, contents: Contents::Children(first as u32) };
    }

    pub fn aabb(&self) -> Aabb {
        self.nodes[0].aabb
    }

    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// Visits the items of each leaf for which `enters` accepts all the boxes on the path from the root.
    #[inline]
    pub fn visit(&self, enters: impl Fn(&Aabb) -> bool, mut visit: impl FnMut(&T)) {
        let mut stack = [0; MAX_DEPTH];
        let mut count = usize::from(enters(&self.nodes[0].aabb));
        while count > 0 {
            count -= 1;
            let mut node = stack[count] as usize;
            loop {
                let first = match &self.nodes[node].contents {
                    Contents::Leaf(range) => break self.items_in(range).iter().for_each(&mut visit),
                    &Contents::Children(first) => first as usize,
                };
                node = match [enters(&self.nodes[first].aabb), enters(&self.nodes[first + 1].aabb)] {
                    [false, false] => break,
                    [false, true] => first + 1,
                    [true, false] => first,
                    [true, true] => {
                        stack[count] = first as u32 + 1;
                        count += 1;
                        first
                    }
                };
            }
        }
    }

    /// Branch-and-bound search: visits the leaves near the box `query`, the nearer child of each node first.
    ///
    /// Nodes whose squared distance exceeds `limit` are pruned. `visit` gets an item and the current limit, and returns
    /// the new limit, which must not be greater. The result is the final limit.
    pub fn search(&self, query: &Aabb, limit: f64, visit: impl FnMut(&T, f64) -> f64) -> f64 {
        self.search_by(|node, _| self.nodes[node].aabb.squared_distance(query), limit, visit)
    }

    /// As [`Self::search`], with `lower_bound(node, limit)` as a bound on the squared distance to a node's items.
    #[inline]
    fn search_by(
        &self,
        lower_bound: impl Fn(usize, f64) -> f64,
        mut limit: f64,
        mut visit: impl FnMut(&T, f64) -> f64,
    ) -> f64 {
        let mut stack = [(0.0, 0); MAX_DEPTH];
        let mut count = 1;
        while count > 0 {
            count -= 1;
            let (mut least, mut node) = stack[count];
            while least <= limit {
                match &self.nodes[node].contents {
                    Contents::Leaf(range) => {
                        for item in self.items_in(range) {
                            limit = visit(item, limit);
                        }
                        break;
                    }
                    &Contents::Children(first) => {
                        let first = first as usize;
                        let bounds = [lower_bound(first, limit), lower_bound(first + 1, limit)];
                        let nearer = usize::from(bounds[1] < bounds[0]);
                        stack[count] = (bounds[1 - nearer], first + 1 - nearer);
                        count += usize::from(bounds[1 - nearer] <= limit);
                        least = bounds[nearer];
                        node = first + nearer;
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

/// A BVH of the edges or triangles of a wall. Each node has a bounding cylinder as well as a box, for closest-point
/// queries.
pub(crate) struct WallBvh<T> {
    pub bvh: Bvh<T>,
    /// One for each node.
    cylinders: Vec<Cylinder>,
}

impl<T: Element> WallBvh<T> {
    pub fn new(elements: &[T]) -> Self {
        let bvh = Bvh::new(elements, |element| Aabb::of(element.vertices()));
        let mut wall = Self { cylinders: vec![Cylinder::default(); bvh.nodes.len()], bvh };
        wall.fit(0);
        wall
    }

    /// Fits the cylinders of a node and of its descendants. Returns the range of its items, and the sum of their
    /// normals, each flipped to agree with the rest.
    fn fit(&mut self, node: usize) -> (Range<u32>, Point) {
        let add =
            |sum: Point, normal: Point| if dot(sum, normal) < 0.0 { minus(sum, normal) } else { plus(sum, normal) };
        let (range, normal) = match self.bvh.nodes[node].contents.clone() {
            Contents::Leaf(range) => {
                let normal = self.bvh.items_in(&range).iter().map(T::normal).fold([0.0; 3], add);
                (range, normal)
            }
            Contents::Children(first) => {
                let [(lower, a), (upper, b)] = [first, first + 1].map(|child| self.fit(child as usize));
                (lower.start..upper.end, add(a, b))
            }
        };
        let points = self.bvh.items_in(&range).iter().flat_map(T::vertices).copied();
        self.cylinders[node] = Cylinder::around(points, self.bvh.nodes[node].aabb.centre(), normal);
        (range, normal)
    }

    /// As [`Bvh::search`], from a point.
    #[inline]
    pub fn search(&self, point: Point, limit: f64, visit: impl FnMut(&T, f64) -> f64) -> f64 {
        let lower_bound = |node: usize, limit: f64| match self.bvh.nodes[node].aabb.squared_distance(&Aabb::at(point)) {
            lower_bound if lower_bound == 0.0 || lower_bound > limit => lower_bound,
            lower_bound => fast_max(lower_bound, self.cylinders[node].squared_distance(point)),
        };
        self.bvh.search_by(lower_bound, limit, visit)
    }
}

/// Turns the unsigned distances of points from a wall into signed ones, positive inside.
///
/// The ball around a point with its distance as radius contains no wall. So two successive points are on the same side
/// if their balls overlap by more than `slack`. The costly `is_inside` is called only where they do not.
pub(crate) fn sign_distances(points: &[Point], distances: &mut [f64], slack: f64, is_inside: impl Fn(Point) -> bool) {
    for at in 0..points.len() {
        let is_on_same_side = |&last: &usize| {
            distances[last].abs() + distances[at] > 1.001 * norm(minus(points[at], points[last])) + slack
        };
        let last = at.checked_sub(1).filter(is_on_same_side);
        if !last.map_or_else(|| is_inside(points[at]), |last| distances[last].is_sign_positive()) {
            distances[at] = -distances[at];
        }
    }
}
