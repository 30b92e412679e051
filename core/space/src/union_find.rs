//! Union-find (disjoint sets) with path halving, after Tarjan and van Leeuwen (1984), J. ACM 31.

/// Disjoint sets of the items `0..count`. The least item of a set is its root.
pub struct UnionFind {
    parents: Vec<usize>,
}

impl UnionFind {
    /// Each item in a set of its own.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    /// The root of an item's set.
    pub fn find(&mut self, mut item: usize) -> usize {
        while self.parents[item] != item {
            self.parents[item] = self.parents[self.parents[item]];
            item = self.parents[item];
        }
        item
    }

    /// Joins the sets of two items.
    pub fn union(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|item| self.find(item));
        self.parents[a.max(b)] = a.min(b);
    }

    /// The number of each item's set, counted from 0 in the order of first appearance.
    pub fn labels(mut self) -> Vec<u32> {
        let mut labels = Vec::with_capacity(self.parents.len());
        let mut count = 0;
        for item in 0..self.parents.len() {
            let root = self.find(item);
            labels.push(if root == item { count } else { labels[root] });
            count += u32::from(root == item);
        }
        labels
    }
}
