//! Names of release 0.1.0, and the shipped forms of earlier releases, which checkpoints hold.

use crate::{Kernel, Library, Model, Program, Regularity, Result, Scalar, Site, Span, Term};

/// A [`Regularity`] that is continuous, and the same along all axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Smoothness {
    /// Higher derivatives than this are zero.
    pub degree: usize,
    /// Derivatives up to this order have no jump.
    pub continuity: usize,
}

/// A [`Site`] with such spaces.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub struct Place<'a> {
    pub spaces: &'a [Smoothness],
    pub normal: Option<[f64; 3]>,
    pub across: Option<usize>,
}

impl Place<'_> {
    fn regularities(&self) -> Vec<Regularity> {
        self.spaces.iter().map(|space| Regularity::new([space.degree; 3], [space.continuity as isize; 3])).collect()
    }
}

impl Model {
    /// See [`Self::kernel_at`].
    pub fn kernel(&mut self, terms: &[&Term], place: Place) -> Result<Kernel> {
        self.kernel_at(terms, Site::new(&place.regularities(), place.normal, place.across))
    }

    /// See [`Self::program_at`].
    pub fn program(&mut self, values: &[Scalar], span: &Span, place: Place) -> Result<Program> {
        self.program_at(values, span, Site::new(&place.regularities(), place.normal, place.across))
    }
}

/// The forms whose equations have since been rearranged, with the FNV-1a hash of their code at commit 7bf1179.
const REARRANGED: [(&str, u64); 2] = [("nsch", 0x2b27_2384_b83e_d2b3), ("displacement", 0x4b05_7fcc_6a7f_81b0)];

fn code(text: &str) -> impl Iterator<Item = &str> {
    text.lines().map(|line| line.split('#').next().unwrap_or_default().trim())
}

fn is_penalty(line: &&str) -> bool {
    line.starts_with("param gamma_ghost ") || line.starts_with("param gamma_skeleton ")
}

/// The name of the shipped form that `text` was, whatever its penalties.
fn rearranged(text: &str) -> Option<&'static str> {
    let bytes = code(text).filter(|line| !line.starts_with("import ") && !is_penalty(line)).flat_map(str::bytes);
    let hash =
        bytes.fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
    REARRANGED.iter().find(|(_, known)| *known == hash).map(|&(name, _)| name)
}

impl Library {
    /// For each of a checkpoint's files that is a shipped form of an earlier release, a form that says the same with
    /// today's. Its models can be compared with today's by [`Model::solves_the_same_as`](crate::Model).
    #[doc(hidden)]
    pub fn modernised(files: &[&str]) -> Vec<Option<String>> {
        let modernise = |text: &&str| {
            let name = rearranged(text)?;
            let base = files.iter().filter(|other| rearranged(other) == Some("nsch"));
            let mut penalties =
                Vec::from_iter([text].into_iter().chain(base).flat_map(|text| code(text).filter(is_penalty)));
            let declared = |line: &&str| line.split(' ').nth(1).map(String::from);
            penalties.sort_by_key(declared);
            penalties.dedup_by_key(|line| declared(line));
            Some(format!("import {name}\n{}\n", penalties.join("\n")))
        };
        files.iter().map(modernise).collect()
    }
}
