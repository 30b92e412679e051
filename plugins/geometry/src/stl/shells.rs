//! Groups the faces of a surface into closed shells, whatever their orientation and however often they are repeated.
//!
//! A *patch* is a set of faces connected through manifold edges, which have exactly two faces. Its faces are oriented
//! by majority vote. A closed patch is a shell. Other patches end in non-manifold edges, the *junctions*, where bodies
//! touch. Patches that share a junction belong to one shell.

use std::collections::{BTreeMap, BTreeSet};

use super::cycles::cycles;
use super::surface::{BoundaryEdge, HalfEdge, Surface};

/// The inside test of a shell, in terms of the faces that a ray from the point crosses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum InsideTest {
    /// The non-zero rule: the winding number is not zero.
    Winding,
    /// The even-odd rule: the ray crosses an odd number of walls, each of which has this many layers of triangles.
    Parity(i32),
    /// The ray crosses one of the shell's [`cycles`] an odd number of times.
    Cycles,
}

/// A connected part of the surface, with its inside test.
pub(super) struct Shell {
    pub inside_test: InsideTest,
    /// Whether enough of its triangles agree in orientation to tell an outward from an inward shell.
    pub has_orientation: bool,
    /// For each junction of the shell, the patches that end in it.
    pub junctions: BTreeSet<Vec<usize>>,
}

/// The shell and the patch of a face, and what crossing the face contributes to an inside test.
#[derive(Clone, Copy)]
pub(super) struct FaceWeight {
    pub shell: u32,
    pub patch: u32,
    /// The contribution to the winding number.
    pub net: i32,
    /// The contribution to the number of crossings.
    pub copies: i32,
}

/// The shells of a surface. A hollow ball, for example, has two: its outer and its inner sphere.
pub(super) struct Shells {
    pub list: Vec<Shell>,
    /// One for each face.
    pub weights: Vec<FaceWeight>,
    /// The edges at which the shells are open.
    pub boundary: Vec<BoundaryEdge>,
    /// Whether the file's triangles are consistently oriented.
    pub is_oriented: bool,
    /// For each patch, the bit mask of the cycles that contain it. It is zero unless its shell has
    /// [`InsideTest::Cycles`].
    cycles: Vec<u64>,
}

/// A disjoint-set forest with path halving. The root of a set is its smallest member.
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
    /// The sum of its faces' `net`, with each face oriented like the first.
    vote: i32,
    /// The sum of the absolute values of those.
    total_votes: i32,
    /// The smallest absolute `net` and the fewest copies among its faces. Any excess is taken for accidental
    /// duplicates.
    net: i32,
    copies: i32,
    is_open: bool,
}

/// The patch of a face, and whether the face is oriented like the first of the patch (1) or against it (−1).
struct Membership {
    patch: usize,
    orientation: i32,
}

/// Finds the patches, and the membership of each face.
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
        let orientation = if root.is_multiple_of(2) { 1 } else { -1 };
        let at = members.get(root / 2).map_or(patches.len(), |first| first.patch);
        if at == patches.len() {
            patches.push(Patch { vote: 0, total_votes: 0, net: i32::MAX, copies: i32::MAX, is_open: false });
        }
        let patch = &mut patches[at];
        patch.vote += orientation * face.net;
        patch.total_votes += face.net.abs();
        patch.net = patch.net.min(face.net.abs());
        patch.copies = patch.copies.min(face.copies);
        members.push(Membership { patch: at, orientation });
    }
    (patches, members)
}

/// The junctions, each as the list of the patches that end in it.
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
                shells.push(Shell {
                    inside_test: InsideTest::Parity(1),
                    has_orientation: true,
                    junctions: BTreeSet::new(),
                });
                layers.push(0);
            }
            shell_of.push(at);
            layers[at] = greatest_common_divisor(layers[at], patch.copies);
            let shell = &mut shells[at];
            shell.has_orientation &=
                2 * patch.vote.abs() >= patch.total_votes && (patch.is_open || patch.total_votes > 0);
            if patch.net > 0 || !patch.is_open {
                shell.inside_test = InsideTest::Winding;
            }
        }
        for junction in junctions {
            shells[shell_of[junction[0]]].junctions.insert(junction);
        }
        let weight = |&Membership { patch: at, orientation }: &Membership| {
            let Patch { vote, net, copies, is_open, .. } = patches[at];
            let sense = if vote < 0 { -orientation } else { orientation };
            FaceWeight {
                shell: shell_of[at] as u32,
                patch: at as u32,
                net: if is_open { sense * net } else { sense },
                copies: copies / layers[shell_of[at]],
            }
        };
        let weights = members.iter().map(weight).collect();
        let mut this =
            Self { list: shells, weights, boundary: Vec::new(), is_oriented: false, cycles: vec![0; patches.len()] };
        this.find_boundary(surface, &layers);
        this.is_oriented = this.list.iter().all(|shell| shell.inside_test == InsideTest::Winding)
            && surface.faces.iter().zip(&this.weights).all(|(face, weight)| face.net.signum() == weight.net.signum());
        this
    }

    /// Gives each shell the first rule under which it is closed, and collects the boundary edges of the shells that
    /// have none. `layers` has, for each shell, the number of copies of a face that count as one.
    fn find_boundary(&mut self, surface: &Surface, layers: &[i32]) {
        let Self { list: shells, weights, .. } = self;
        let mut boundary = BTreeMap::<usize, Vec<BoundaryEdge>>::new();
        let is_consistent = |edge: &[HalfEdge]| match edge {
            [a, b] => a.sense * weights[a.face as usize].net + b.sense * weights[b.face as usize].net == 0,
            _ => false,
        };
        for edge in surface.edges().filter(|edge| !is_consistent(edge)) {
            let mut sums = BTreeMap::<usize, [i32; 2]>::new();
            for half in edge {
                let weight = weights[half.face as usize];
                let [net, copies] = sums.entry(weight.shell as usize).or_default();
                *net += half.sense * weight.net;
                *copies += weight.copies;
            }
            for (shell, [net, copies]) in sums {
                if net != 0 {
                    shells[shell].inside_test = InsideTest::Parity(1);
                }
                if copies % 2 == 1 {
                    boundary.entry(shell).or_default().push(BoundaryEdge {
                        ends: edge[0].ends,
                        copies: layers[shell],
                        net: -net,
                    });
                }
            }
        }
        for (shell, boundary) in boundary {
            if self.list[shell].inside_test != InsideTest::Winding && !self.try_cycles(shell) {
                self.boundary.extend(boundary);
            }
        }
    }

    /// Gives a shell [`InsideTest::Cycles`] if each of its patches is in some cycle, and returns whether it did.
    pub fn try_cycles(&mut self, shell: usize) -> bool {
        let junctions = &self.list[shell].junctions;
        if junctions.is_empty() || junctions.iter().any(|junction| junction.len() == 1) {
            return false;
        }
        let cycles = cycles(junctions.iter());
        let is_closed = cycles.values().all(|&cycles| cycles != 0);
        if is_closed {
            self.list[shell].inside_test = InsideTest::Cycles;
            cycles.into_iter().for_each(|(patch, cycles)| self.cycles[patch] = cycles);
        }
        is_closed
    }

    /// Whether a shell contains a point. `crossed` are the faces of that shell which a ray from the point crosses, with
    /// `net` signed by the direction of the crossing.
    pub fn contains(&self, crossed: &[FaceWeight]) -> bool {
        match self.list[crossed[0].shell as usize].inside_test {
            InsideTest::Winding => crossed.iter().map(|weight| weight.net).sum::<i32>() != 0,
            InsideTest::Parity(layers) => crossed.iter().map(|weight| weight.copies).sum::<i32>() / layers % 2 == 1,
            InsideTest::Cycles => crossed.iter().fold(0, |sum, weight| sum ^ self.cycles[weight.patch as usize]) != 0,
        }
    }
}
