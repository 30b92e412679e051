//! Tells whether two models say the same, however their texts are laid out.

use std::hash::{DefaultHasher, Hash, Hasher};

use crate::graph::{Node, Tape, depends};
use crate::{Binary, Model, Program, ReductionKind, Region, Scalar, Symbol, Term};

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

impl Model {
    /// Whether the fields, the equations, the start and the reports are those of `other`.
    pub fn solves_the_same_as(&self, other: &Self) -> bool {
        self.digest() == other.digest() || self.regrouped().digest() == other.regrouped().digest()
    }

    /// The model with one term for each region and derivative of a test function. It then makes no difference whether
    /// a sum is written as one term or as several.
    fn regrouped(&self) -> Self {
        let mut model = Self { terms: Vec::new(), ..self.clone() };
        let mut regions: Vec<&Region> = Vec::new();
        for Term { region, span, .. } in &self.terms {
            if regions.contains(&region) {
                continue;
            }
            regions.push(region);
            let graph = &mut model.graph;
            let terms = self.terms.iter().filter(|term| term.region == *region);
            let sum = terms.fold(Scalar::ZERO, |sum, term| graph.add(sum, term.integrand));
            for test in graph.symbols(&[sum], depends::TEST) {
                let coefficient = graph.partial(&[sum], test)[0];
                let test = graph.symbol(test);
                let integrand = graph.multiply(coefficient, test);
                model.terms.push(Term { region: region.clone(), integrand, span: span.clone() });
            }
        }
        // A graph that has run out of room gives zeros, which would make any two models equal.
        let is_sound = self.terms.iter().all(|term| model.graph.check(&term.span).is_ok());
        if is_sound { model } else { self.clone() }
    }

    fn digest(&self) -> u64 {
        let mut reductions = Vec::new();
        for reduction in &self.reductions {
            let (region, points) = match &reduction.kind {
                ReductionKind::Integral(region) | ReductionKind::Minimum(region) | ReductionKind::Maximum(region) => {
                    (std::slice::from_ref(region), Vec::new())
                }
                ReductionKind::Isolated(regions) => (&regions[..], Vec::new()),
                ReductionKind::At(point) => (&[][..], point.clone()),
                ReductionKind::Crossing(from, to) | ReductionKind::Peak(from, to) => {
                    (&[][..], [&from[..], to].concat())
                }
            };
            let values = self.digests(&[points, vec![reduction.operand]].concat(), &reductions);
            reductions.push(hash((std::mem::discriminant(&reduction.kind), region, values)));
        }
        let of = |values: &[Scalar]| self.digests(values, &reductions);
        let terms = self.terms.iter().map(|term| (term, false));
        let terms = terms.chain(self.fixes.iter().map(|fix| (&fix.projection, true)));
        let mut unordered: Vec<_> = terms
            .map(|(term, is_strong)| hash((is_strong, &term.region, of(&[term.integrand]))))
            .chain(self.initial.iter().map(|(field, value)| hash((field, of(&value.entries)))))
            .collect();
        unordered.sort_unstable();
        let fields: Vec<_> = self.fields.iter().map(|field| (&field.name, &field.components)).collect();
        let reports: Vec<_> = self.reports.iter().map(|report| (&report.name, of(&report.entries))).collect();
        hash((fields, unordered, reports))
    }

    /// The digest of each of `values`. `0.5 um` and `500 nm` may differ in the last digit, so numbers are rounded.
    fn digests(&self, values: &[Scalar], reductions: &[u64]) -> Vec<u64> {
        let rounded = |number: f64| hash(format!("{number:.12e}"));
        digests(&self.graph.tape(values), rounded, |index| reductions[index])
    }

    /// A hash of all that the code for `values` depends on in this model. Code may be shared between models that agree
    /// in it, if they share their [live parameters](crate::LiveParameters).
    pub fn fingerprint(&self, values: &[Scalar]) -> u64 {
        let reduction = |index: usize| hash((index, self.measured.get(index).map(|value| value.to_bits())));
        hash((self.is_graded, digests(&self.graph.tape(values), f64::to_bits, reduction)))
    }
}

impl Program {
    /// A hash of what it computes.
    pub fn fingerprint(&self) -> u64 {
        hash(digests(self.tape(), f64::to_bits, hash))
    }
}

/// A hash for each root of a tape, which does not depend on the order in which the nodes were made.
fn digests(tape: &Tape, of_number: impl Fn(f64) -> u64, of_reduction: impl Fn(usize) -> u64) -> Vec<u64> {
    let mut digests = Vec::<u64>::new();
    for &node in &tape.nodes {
        let mut operands: Vec<_> = node.operands().map(|operand| digests[operand.index()]).collect();
        if let Node::Binary(op, ..) = node
            && !matches!(op, Binary::Divide | Binary::Power | Binary::Atan2 | Binary::Less | Binary::LessEqual)
        {
            operands.sort_unstable();
        }
        digests.push(match node {
            Node::Constant(bits) => of_number(f64::from_bits(bits)),
            Node::Symbol(Symbol::Reduction(index)) => of_reduction(index as usize),
            Node::Call(call) => hash((format!("{:?}", tape.external(&call)), call.orders, operands)),
            _ => hash((node.map(|_| Scalar::ZERO), operands)),
        });
    }
    tape.roots.iter().map(|root| digests[root.index()]).collect()
}
