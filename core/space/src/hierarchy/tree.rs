//! A refined mesh: the leaves of a tree under each cell of a root mesh.
//!
//! Where a leaf borders on a coarser one, the child that the coarser would have there is kept as a *halo* cell. Every
//! face then lies between two cells of one level, and is integrated as on a uniform grid.

use std::sync::Arc;

use rayon::prelude::*;

use super::Refinement;
use crate::trim::{Cut, UNCUT};
use crate::{Link, Mesh, Outline};

/// What a cell of a tree is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    /// A cell of the mesh.
    Leaf,
    /// It stands for its parent, a leaf, on a face with a finer one.
    Halo,
    /// It has children.
    Split,
}

/// All cells of a tree, which is all that its splines depend on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lineage {
    /// The role, the level and the position of each, in that order; and its parent, or on level 0 its root cell.
    pub cells: Vec<(Role, u8, [u32; 3], u32)>,
    /// The neighbours of one level.
    pub links: Vec<Link>,
}

#[derive(Debug)]
pub(crate) struct Tree {
    pub root: Arc<Mesh>,
    pub lineage: Lineage,
    pub leaves: usize,
    /// The cell that each of the root's has become.
    pub tops: Vec<u32>,
    /// Without halo cells. Those of one root cell are in the same order in every tree.
    children: Vec<Vec<u32>>,
}

impl Tree {
    pub fn role(&self, cell: usize) -> Role {
        self.lineage.cells[cell].0
    }

    pub fn parent(&self, cell: usize) -> usize {
        self.lineage.cells[cell].3 as usize
    }

    pub fn children(&self, cell: usize) -> &[u32] {
        &self.children[cell]
    }
}

struct Node {
    role: Role,
    level: u8,
    index: [u32; 3],
    parent: u32,
    cut: Option<Box<Cut>>,
}

impl Node {
    fn cut(&self) -> &Cut {
        self.cut.as_deref().unwrap_or(&UNCUT)
    }

    /// Whether its upper side along an axis borders on `other`, given that their parents are one or are linked so.
    fn faces(&self, other: &Self, axis: usize, are_siblings: bool) -> bool {
        let halves = if are_siblings { [0, 1] } else { [1, 0] };
        (0..3).all(|a| {
            if a == axis { [self.index[a] % 2, other.index[a] % 2] == halves } else { self.index[a] == other.index[a] }
        })
    }
}

impl Mesh {
    /// Halves the cells that `refinement` names, and those that must be for neighbours to differ by at most one level.
    ///
    /// The shape stays that of this mesh, which must not itself be refined. A three-dimensional cut can be halved as
    /// often as its [depth](crate::Cutting::depth).
    pub fn refined(self: &Arc<Self>, refinement: &Refinement) -> Self {
        assert!(self.tree.is_none(), "a refinement starts from the root");
        let is_carved = (0..self.cell_count()).any(|cell| self.solid(cell).is_some());
        assert!(!is_carved || refinement.depth() <= self.depth as usize, "a leaf of the cut cannot be halved");
        let (refinement, dim) = (refinement.clone().graded(self.grid(), 1), self.grid().dim());
        let role = |level: u8, index: [u32; 3]| match refinement.splits(level.into(), index.map(|i| i as usize)) {
            true => Role::Split,
            false => Role::Leaf,
        };
        let top = |((index, cut), parent): (&([u32; 3], Option<Box<Cut>>), u32)| Node {
            role: role(0, *index),
            level: 0,
            index: *index,
            parent,
            cut: cut.clone(),
        };
        let (mut nodes, mut links) = (Vec::from_iter(self.cells.iter().zip(0..).map(top)), self.links().into_owned());
        let (mut first, mut first_link) = (0, 0);
        while first < nodes.len() {
            // The cells of this level that are split, or that border on one that is.
            let is_split = |cell: u32| nodes[cell as usize].role == Role::Split;
            let bordering = Vec::from_iter(
                links[first_link..].iter().copied().filter(|link| is_split(link[0]) || is_split(link[1])),
            );
            let mut is_parent = Vec::from_iter((first..nodes.len()).map(|cell| is_split(cell as u32)));
            bordering.iter().flat_map(|link| &link[..2]).for_each(|&cell| is_parent[cell as usize - first] = true);

            let children_of = |(parent, node): (usize, &Node)| {
                let halves = if is_parent[parent] { node.cut().children(dim, self.splits()) } else { Vec::new() };
                let child = |(half, cut): ([usize; 3], _)| {
                    let (level, index) = (node.level + 1, [0, 1, 2].map(|a| 2 * node.index[a] + half[a] as u32));
                    let role = if node.role == Role::Split { role(level, index) } else { Role::Halo };
                    Node { role, level, index, parent: (first + parent) as u32, cut }
                };
                Vec::from_iter(halves.into_iter().map(child))
            };
            let families: Vec<_> = nodes[first..].par_iter().enumerate().map(children_of).collect();
            let own = (first as u32..nodes.len() as u32).filter(|&cell| is_split(cell));
            let within =
                Vec::from_iter(own.flat_map(|cell| (0..dim as u32).map(move |axis| ([cell, cell, axis], true))));

            let (next, mut starts) = (nodes.len(), vec![nodes.len()]);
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
                        && (!self.splits() || nodes[a].cut().meets(nodes[b].cut(), axis as usize))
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
        let mut mesh = self.of_lineage(Lineage { cells: order.iter().map(cell).collect(), links }, &[]);
        mesh.cells.iter_mut().zip(order).for_each(|(cell, at)| cell.1 = nodes[at].cut.take());
        // Roles differ from tree to tree, so children keep the order of their birth and not that of their numbers.
        if let Some(tree) = &mut mesh.tree {
            let mut births = vec![0; tree.children.len()];
            (0..nodes.len()).filter(|&at| is_kept[at]).for_each(|at| births[numbers[at] as usize] = at);
            tree.children.iter_mut().for_each(|family| family.sort_unstable_by_key(|&child| births[child as usize]));
        }
        mesh
    }

    /// The refined mesh with the [lineage](Self::lineage) and the [outlines](Self::outlines) of another. Its cells are
    /// otherwise whole.
    pub fn of_lineage(self: &Arc<Self>, lineage: Lineage, outlines: &[(u32, Outline)]) -> Self {
        let (mut tops, mut children) = (vec![0; self.cell_count()], vec![Vec::new(); lineage.cells.len()]);
        for (&(role, level, _, parent), cell) in lineage.cells.iter().zip(0..) {
            match (role, level) {
                (_, 0) => tops[parent as usize] = cell,
                (Role::Halo, _) => {}
                _ => children[parent as usize].push(cell),
            }
        }
        let (cells, leaves) = (lineage.cells.iter(), lineage.cells.partition_point(|cell| cell.0 == Role::Leaf));
        let cells = cells.map(|cell| (cell.2, None)).collect();
        let mut mesh = self.with_tree(cells, Tree { root: self.clone(), lineage, leaves, tops, children });
        mesh.outline(outlines);
        mesh
    }

    /// Its tree, if it is refined.
    pub fn lineage(&self) -> Option<&Lineage> {
        self.tree.as_ref().map(|tree| &tree.lineage)
    }

    /// The mesh that it was refined from, or else itself.
    pub fn root(&self) -> &Self {
        self.tree.as_ref().map_or(self, |tree| &tree.root)
    }

    /// How often a cell's ancestors have been halved.
    #[inline]
    pub fn level(&self, cell: usize) -> usize {
        self.tree.as_ref().map_or(0, |tree| tree.lineage.cells[cell].1.into())
    }

    /// The highest level of any cell.
    pub fn top_level(&self) -> usize {
        self.level(self.cell_count().saturating_sub(1))
    }

    /// The cell of the mesh that one side of a face stands for.
    pub fn owner(&self, cell: usize) -> usize {
        self.tree.as_ref().filter(|tree| cell >= tree.leaves).map_or(cell, |tree| tree.parent(cell))
    }

    /// From a point in a root cell to the nearest point of a leaf.
    pub(crate) fn descend(&self, tree: &Tree, (cell, mut local): (usize, [f64; 3])) -> (usize, [f64; 3]) {
        let mut cell = tree.tops[cell] as usize;
        loop {
            let within = |child: u32| [0, 1, 2].map(|a| 2.0 * local[a] - (self.index(child as usize)[a] % 2) as f64);
            let distance = |child: u32| self.shape(child as usize).distance(within(child));
            let nearest = tree.children(cell).iter().min_by(|&&a, &&b| distance(a).total_cmp(&distance(b)));
            let Some(&child) = nearest else { return (cell, local) };
            (cell, local) = (child as usize, within(child).map(|at| at.clamp(0.0, 1.0)));
        }
    }
}
