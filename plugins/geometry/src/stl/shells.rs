//! Sorts the faces of a surface into closed shells, however they are turned or repeated.
//!
//! Faces that are alone with each other in an edge form a *patch*, and are turned to agree with most of it. A patch that
//! is closed is a shell. The others end where bodies touch, and those that meet there are one shell together.

use std::collections::{BTreeMap, BTreeSet};

use super::cycles::cycles;
use super::surface::{HalfEdge, Rim, Surface};

/// How the faces that a ray passes tell whether it starts within a shell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rule {
    /// The winding number is not zero.
    Winding,
    /// It passes an odd number of walls, each of which is so many triangles thick.
    Parity(i32),
    /// It passes one of the shell's [`cycles`] an odd number of times.
    Cycles,
}

pub(super) struct Shell {
    pub rule: Rule,
    /// Whether its triangles agree well enough to tell which way it is meant to face.
    pub is_facing: bool,
    /// For its edges in which patches end, those patches.
    pub junctions: BTreeSet<Vec<usize>>,
}

/// What a face counts for.
#[derive(Clone, Copy)]
pub(super) struct Role {
    pub shell: u32,
    pub patch: u32,
    /// What passing it adds to the winding number, and to the number of crossings.
    pub net: i32,
    pub copies: i32,
}

pub(super) struct Shells {
    pub list: Vec<Shell>,
    /// One for each face.
    pub roles: Vec<Role>,
    /// Where they are not closed.
    pub rims: Vec<Rim>,
    /// Whether all triangles face as their neighbours do.
    pub is_oriented: bool,
    /// For each patch, the cycles that it is in, if they have been sought.
    cycles: Vec<u64>,
}

/// Disjoint sets, each known by its least member.
struct UnionFind(Vec<usize>);

impl UnionFind {
    fn new(count: usize) -> Self {
        Self((0..count).collect())
    }

    fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    fn join(&mut self, a: usize, b: usize) {
        let [a, b] = [a, b].map(|item| self.root(item));
        self.0[a.max(b)] = a.min(b);
    }
}

struct Patch {
    /// The sum of its faces' `net`, and that of their sizes, once they are turned as its first.
    vote: i32,
    turnout: i32,
    /// The least size of `net`, and the fewest copies. Any more are strays.
    net: i32,
    copies: i32,
    is_open: bool,
}

/// Where a face belongs, and whether it runs as the first of its patch (1) or against it (−1).
struct Membership {
    patch: usize,
    turn: i32,
}

fn patches(surface: &Surface) -> (Vec<Patch>, Vec<Membership>) {
    // The front of face i is 2i, and its back 2i + 1.
    let mut sides = UnionFind::new(2 * surface.faces.len());
    for edge in surface.edges() {
        if let [a, b] = edge {
            for side in 0..2 {
                sides.join(2 * a.face as usize + side, 2 * b.face as usize + (side ^ usize::from(a.sense == b.sense)));
            }
        }
    }
    let mut patches = Vec::new();
    let mut members = Vec::<Membership>::new();
    for (number, face) in surface.faces.iter().enumerate() {
        let root = sides.root(2 * number);
        let turn = if root.is_multiple_of(2) { 1 } else { -1 };
        let at = members.get(root / 2).map_or(patches.len(), |first| first.patch);
        if at == patches.len() {
            patches.push(Patch { vote: 0, turnout: 0, net: i32::MAX, copies: i32::MAX, is_open: false });
        }
        let patch = &mut patches[at];
        patch.vote += turn * face.net;
        patch.turnout += face.net.abs();
        patch.net = patch.net.min(face.net.abs());
        patch.copies = patch.copies.min(face.copies);
        members.push(Membership { patch: at, turn });
    }
    (patches, members)
}

/// For the edges in which patches end, those patches.
fn junctions(surface: &Surface, members: &[Membership]) -> BTreeSet<Vec<usize>> {
    let ending = |edge: &[HalfEdge]| {
        let mut meeting = Vec::from_iter(edge.iter().map(|half| members[half.face as usize].patch));
        meeting.sort_unstable();
        Vec::from_iter(meeting.chunk_by(|a, b| a == b).filter(|run| run.len() % 2 == 1).map(|run| run[0]))
    };
    surface.edges().filter(|edge| edge.len() != 2).map(ending).filter(|patches| !patches.is_empty()).collect()
}

fn greatest_common_divisor(a: i32, b: i32) -> i32 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Shells {
    pub fn new(surface: &Surface) -> Self {
        let (mut patches, members) = patches(surface);
        let junctions = junctions(surface, &members);
        let mut groups = UnionFind::new(patches.len());
        for junction in &junctions {
            for &patch in junction {
                patches[patch].is_open = true;
                groups.join(junction[0], patch);
            }
        }

        let mut shells = Vec::new();
        let mut shell_of = Vec::new();
        let mut layers = Vec::new();
        for (number, patch) in patches.iter().enumerate() {
            let at = shell_of.get(groups.root(number)).copied().unwrap_or(shells.len());
            if at == shells.len() {
                shells.push(Shell { rule: Rule::Parity(1), is_facing: true, junctions: BTreeSet::new() });
                layers.push(0);
            }
            shell_of.push(at);
            layers[at] = greatest_common_divisor(layers[at], patch.copies);
            let shell = &mut shells[at];
            shell.is_facing &= 2 * patch.vote.abs() >= patch.turnout && (patch.is_open || patch.turnout > 0);
            if patch.net > 0 || !patch.is_open {
                shell.rule = Rule::Winding;
            }
        }
        for junction in junctions {
            shells[shell_of[junction[0]]].junctions.insert(junction);
        }
        let role = |&Membership { patch: at, turn }: &Membership| {
            let Patch { vote, net, copies, is_open, .. } = patches[at];
            let sense = if vote < 0 { -turn } else { turn };
            Role {
                shell: shell_of[at] as u32,
                patch: at as u32,
                net: if is_open { sense * net } else { sense },
                copies: copies / layers[shell_of[at]],
            }
        };
        let roles = members.iter().map(role).collect();
        let mut this =
            Self { list: shells, roles, rims: Vec::new(), is_oriented: false, cycles: vec![0; patches.len()] };
        this.find_rims(surface, &layers);
        this.is_oriented = this.list.iter().all(|shell| shell.rule == Rule::Winding)
            && surface.faces.iter().zip(&this.roles).all(|(face, role)| face.net.signum() == role.net.signum());
        this
    }

    /// Gives each shell the first rule by which it is closed. `layers` are the copies that count as one in each.
    fn find_rims(&mut self, surface: &Surface, layers: &[i32]) {
        let Self { list: shells, roles, .. } = self;
        let mut rims = BTreeMap::<usize, Vec<Rim>>::new();
        let is_plain = |edge: &[HalfEdge]| match edge {
            [a, b] => a.sense * roles[a.face as usize].net + b.sense * roles[b.face as usize].net == 0,
            _ => false,
        };
        for edge in surface.edges().filter(|edge| !is_plain(edge)) {
            let mut sums = BTreeMap::<usize, [i32; 2]>::new();
            for half in edge {
                let role = roles[half.face as usize];
                let [net, copies] = sums.entry(role.shell as usize).or_default();
                *net += half.sense * role.net;
                *copies += role.copies;
            }
            for (shell, [net, copies]) in sums {
                if net != 0 {
                    shells[shell].rule = Rule::Parity(1);
                }
                if copies % 2 == 1 {
                    rims.entry(shell).or_default().push(Rim { ends: edge[0].ends, copies: layers[shell], net: -net });
                }
            }
        }
        for (shell, rims) in rims {
            if self.list[shell].rule != Rule::Winding && !self.try_cycles(shell) {
                self.rims.extend(rims);
            }
        }
    }

    /// Gives a shell the rule of cycles, if each of its patches is in one.
    pub fn try_cycles(&mut self, shell: usize) -> bool {
        let junctions = &self.list[shell].junctions;
        if junctions.is_empty() || junctions.iter().any(|junction| junction.len() == 1) {
            return false;
        }
        let cycles = cycles(junctions.iter());
        let is_closed = cycles.values().all(|&cycles| cycles != 0);
        if is_closed {
            self.list[shell].rule = Rule::Cycles;
            cycles.into_iter().for_each(|(patch, cycles)| self.cycles[patch] = cycles);
        }
        is_closed
    }

    /// Whether a shell holds a point, given those of its faces that a ray from there passes, each `net` with the sense.
    pub fn holds(&self, passed: &[Role]) -> bool {
        match self.list[passed[0].shell as usize].rule {
            Rule::Winding => passed.iter().map(|role| role.net).sum::<i32>() != 0,
            Rule::Parity(layers) => passed.iter().map(|role| role.copies).sum::<i32>() / layers % 2 == 1,
            Rule::Cycles => passed.iter().fold(0, |sum, role| sum ^ self.cycles[role.patch as usize]) != 0,
        }
    }
}
