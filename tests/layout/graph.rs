//! Dependencies between named things, and the cycles among them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// Where a dependency is written, and what is named there.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub file: String,
    pub line: usize,
    pub name: String,
}

/// A directed graph whose edges know where they come from.
#[derive(Debug, Default)]
pub struct Graph {
    pub edges: BTreeMap<(String, String), BTreeSet<Place>>,
}

impl Graph {
    pub fn add(&mut self, from: &str, to: &str, place: Place) {
        self.edges.entry((from.to_owned(), to.to_owned())).or_default().insert(place);
    }

    /// The nodes at the end of a path of one edge or more.
    fn reachable<'a>(&'a self, start: &'a str) -> BTreeSet<&'a str> {
        let mut reached = BTreeSet::new();
        let mut pending = vec![start];
        while let Some(node) = pending.pop() {
            for (from, to) in self.edges.keys() {
                if from == node && reached.insert(to.as_str()) {
                    pending.push(to);
                }
            }
        }
        reached
    }

    /// The strongly connected components that hold a cycle. Each of their edges lies on one.
    pub fn cycles(&self) -> Vec<Cycle<'_>> {
        let reach: BTreeMap<&str, _> = self.edges.keys().map(|(from, _)| (&**from, self.reachable(from))).collect();
        let components: BTreeSet<Vec<&str>> = reach
            .iter()
            .map(|(node, reached)| {
                let leads_back = |other: &&str| reach.get(other).is_some_and(|further| further.contains(node));
                reached.iter().copied().filter(leads_back).collect()
            })
            .collect();
        components.into_iter().filter(|nodes| !nodes.is_empty()).map(|nodes| Cycle { graph: self, nodes }).collect()
    }
}

/// Nodes that all depend on each other. It prints every edge between them, with its places.
pub struct Cycle<'a> {
    graph: &'a Graph,
    pub nodes: Vec<&'a str>,
}

const MOST_PLACES_SHOWN: usize = 6;

impl fmt::Display for Cycle<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "a cycle among {}", self.nodes.join(", "))?;
        for ((from, to), places) in &self.graph.edges {
            if !self.nodes.contains(&from.as_str()) || !self.nodes.contains(&to.as_str()) {
                continue;
            }
            writeln!(f, "  {from} -> {to}")?;
            let mut seen = BTreeSet::new();
            let firsts: Vec<_> = places.iter().filter(|place| seen.insert((&place.file, &place.name))).collect();
            for Place { file, line, name } in firsts.iter().take(MOST_PLACES_SHOWN) {
                writeln!(f, "    {file}:{line}: {name}")?;
            }
            if firsts.len() > MOST_PLACES_SHOWN {
                writeln!(f, "    and {} more", firsts.len() - MOST_PLACES_SHOWN)?;
            }
        }
        Ok(())
    }
}
