//! Local refinement: a tree under each cell of a root mesh, whose cuts are divided among the children.

use std::sync::Arc;

use rayon::prelude::*;

use super::Mesh;
use super::links::Outline;
use crate::cut::CutCell;
use crate::refinement::Refinement;
use crate::topology::{Lineage, Link, Role, Topology, Tree};

/// A cell of a tree that is being built.
struct Node {
    role: Role,
    level: u8,
    index: [u32; 3],
    parent: u32,
    cut: CutCell,
}

impl Node {
    /// Whether its upper side along an axis borders on `other`, given that their parents are one or are linked so.
    fn faces(&self, other: &Self, axis: usize, are_siblings: bool) -> bool {
        let halves = if are_siblings { [0, 1] } else { [1, 0] };
        (0..3).all(|a| {
            if a == axis { [self.index[a] % 2, other.index[a] % 2] == halves } else { self.index[a] == other.index[a] }
        })
    }
}

impl Mesh {
    /// Halves the cells that `refinement` names, and those that must be for neighbours to differ by at most one level
    /// (2:1 balance).
    ///
    /// The shape stays that of this mesh, which must not itself be refined. A three-dimensional cut can be halved as
    /// often as its [depth](crate::Cutting::depth).
    pub fn refined(self: &Arc<Self>, refinement: &Refinement) -> Self {
        assert!(self.root.is_none(), "a refinement starts from the root");
        let has_polyhedra = self.cuts.iter().any(|cut| cut.polyhedron().is_some());
        assert!(!has_polyhedra || refinement.depth() <= self.depth as usize, "a leaf of the cut cannot be halved");
        let refinement = refinement.clone().graded(self.grid(), 1);
        let dim = self.grid().dim();
        let role = |level: u8, index: [u32; 3]| match refinement.splits(level.into(), index.map(|i| i as usize)) {
            true => Role::Split,
            false => Role::Leaf,
        };
        let top = |(cell, cut): (usize, &CutCell)| {
            let index = self.index(cell).map(|i| i as u32);
            Node { role: role(0, index), level: 0, index, parent: cell as u32, cut: cut.clone() }
        };
        let mut nodes = Vec::from_iter(self.cuts.iter().enumerate().map(top));
        let mut links = self.links().into_owned();
        // The nodes and the links of the level at hand start here.
        let mut first = 0;
        let mut first_link = 0;
        while first < nodes.len() {
            // The cells of this level that are split, or that border on one that is.
            let is_split = |cell: u32| nodes[cell as usize].role == Role::Split;
            let bordering = Vec::from_iter(
                links[first_link..].iter().copied().filter(|link| is_split(link[0]) || is_split(link[1])),
            );
            let mut is_parent = Vec::from_iter((first..nodes.len()).map(|cell| is_split(cell as u32)));
            bordering.iter().flat_map(|link| &link[..2]).for_each(|&cell| is_parent[cell as usize - first] = true);

            let children_of = |(parent, node): (usize, &Node)| {
                let halves = if is_parent[parent] { node.cut.children(dim, self.splits()) } else { Vec::new() };
                let child = |(half, cut): ([usize; 3], _)| {
                    let level = node.level + 1;
                    let index = [0, 1, 2].map(|a| 2 * node.index[a] + half[a] as u32);
                    let role = if node.role == Role::Split { role(level, index) } else { Role::Halo };
                    Node { role, level, index, parent: (first + parent) as u32, cut }
                };
                Vec::from_iter(halves.into_iter().map(child))
            };
            let families: Vec<_> = nodes[first..].par_iter().enumerate().map(children_of).collect();
            let parents = (first as u32..nodes.len() as u32).filter(|&cell| is_split(cell));
            let within =
                Vec::from_iter(parents.flat_map(|cell| (0..dim as u32).map(move |axis| ([cell, cell, axis], true))));

            let next = nodes.len();
            let mut starts = vec![nodes.len()];
            for family in families {
                nodes.extend(family);
                starts.push(nodes.len());
            }
            first_link = links.len();
            for ([lower, upper, axis], are_siblings) in
                within.into_iter().chain(bordering.into_iter().map(|link| (link, false)))
            {
                let family = |parent: u32| starts[parent as usize - first]..starts[parent as usize - first + 1];
                for (a, b) in family(lower).flat_map(|a| family(upper).map(move |b| (a, b))) {
                    if nodes[a].faces(&nodes[b], axis as usize, are_siblings)
                        && (!self.splits() || nodes[a].cut.meets(&nodes[b].cut, axis as usize))
                    {
                        links.push([a as u32, b as u32, axis]);
                    }
                }
            }
            first = next;
        }
        self.of_nodes(nodes, links)
    }

    /// Numbers the leaves first, and drops the halo cells that border on none.
    fn of_nodes(self: &Arc<Self>, mut nodes: Vec<Node>, links: Vec<Link>) -> Self {
        let mut is_kept = Vec::from_iter(nodes.iter().map(|node| node.role != Role::Halo));
        links.iter().flat_map(|link| &link[..2]).for_each(|&cell| is_kept[cell as usize] = true);
        let mut order = Vec::from_iter((0..nodes.len()).filter(|&node| is_kept[node]));
        order.sort_by_key(|&at| (nodes[at].role, nodes[at].level, [2, 1, 0].map(|axis| nodes[at].index[axis])));
        let mut numbers = vec![0; nodes.len()];
        order.iter().zip(0..).for_each(|(&node, number)| numbers[node] = number);

        let cell = |&at: &usize| match nodes[at] {
            Node { role, level: 0, index, parent, .. } => (role, 0, index, parent),
            Node { role, level, index, parent, .. } => (role, level, index, numbers[parent as usize]),
        };
        let mut links =
            Vec::from_iter(links.into_iter().map(|[a, b, axis]| [numbers[a as usize], numbers[b as usize], axis]));
        links.sort_unstable();
        let mut tree = Tree::new(Lineage { cells: order.iter().map(cell).collect(), links }, self.cell_count());
        // Roles differ from tree to tree, so children keep the order of their birth and not that of their numbers.
        tree.sort_children(|child| order[child as usize]);
        self.with_tree(tree, order.iter().map(|&at| std::mem::take(&mut nodes[at].cut)).collect())
    }

    fn with_tree(self: &Arc<Self>, tree: Tree, cuts: Vec<CutCell>) -> Self {
        Self {
            topology: Topology::of_tree(self.grid().clone(), tree),
            cuts,
            depth: self.depth,
            root: Some(self.clone()),
        }
    }

    /// The refined mesh with the [lineage](Self::lineage) and the [outlines](Self::outlines) of another. Its cells are
    /// otherwise whole.
    pub fn of_lineage(self: &Arc<Self>, lineage: Lineage, outlines: &[(u32, Outline)]) -> Self {
        let cuts = vec![CutCell::Untouched; lineage.cells.len()];
        let mut mesh = self.with_tree(Tree::new(lineage, self.cell_count()), cuts);
        mesh.restore_outlines(outlines);
        mesh
    }

    /// Its tree, if it is refined.
    pub fn lineage(&self) -> Option<&Lineage> {
        self.topology.tree().map(|tree| &tree.lineage)
    }

    /// The mesh that it was refined from, or else itself.
    pub fn root(&self) -> &Self {
        self.root.as_deref().unwrap_or(self)
    }

    /// The mesh that it was refined from, if any.
    pub(crate) fn shared_root(&self) -> Option<&Arc<Self>> {
        self.root.as_ref()
    }

    /// The refinement level of a cell: how often its ancestors have been halved.
    #[inline]
    pub fn level(&self, cell: usize) -> usize {
        self.topology.level(cell)
    }

    /// The highest level of any cell.
    pub fn top_level(&self) -> usize {
        self.level(self.cell_count().saturating_sub(1))
    }

    /// The cell of the mesh that one side of a face stands for.
    pub fn owner(&self, cell: usize) -> usize {
        self.topology.tree().filter(|tree| cell >= tree.leaf_count).map_or(cell, |tree| tree.parent(cell))
    }
}
