//! Vectors of eight numbers, on whichever instructions the processor has.
//!
//! Data is laid out for eight lanes everywhere; narrower instruction sets work through a vector in parts.

use bytemuck::{Pod, Zeroable};
use pulp::{Arch, Simd};

pub(crate) const LANES: usize = 8;

/// A set of vector instructions that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct InstructionSet(pub(crate) Arch);

impl InstructionSet {
    /// The widest one.
    pub fn best() -> Self {
        Self(Arch::new())
    }

    /// All of them, from the portable one to the widest.
    pub fn available() -> Vec<Self> {
        let mut all = vec![Self(Arch::Scalar)];
        #[cfg(target_arch = "x86_64")]
        all.extend(pulp::x86::V3::try_new().map(|simd| Self(Arch::V3(simd))));
        all.push(Self::best());
        all.dedup_by_key(|set| set.name());
        all
    }

    /// Its common name.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Arch::V4(_) => "AVX-512",
            #[cfg(target_arch = "x86_64")]
            Arch::V3(_) => "AVX2",
            #[cfg(target_arch = "aarch64")]
            Arch::Neon(_) => "NEON",
            _ => "portable",
        }
    }
}

/// Compiles `$body` once for each instruction set, and runs the one for `$set`. What the body calls must be
/// `#[inline(always)]`, or it is compiled for the portable set only.
macro_rules! dispatch {
    ($set:expr, |$simd:ident| $body:expr) => {
        match $set.0 {
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V4($simd) => $crate::simd::vectorise(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            pulp::Arch::V3($simd) => $crate::simd::vectorise(
                $simd,
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            pulp::Arch::Neon($simd) => $crate::simd::vectorise(
                $simd,
                #[inline(always)]
                || $body,
            ),
            _ => {
                let $simd = pulp::Scalar;
                $body
            }
        }
    };
}
pub(crate) use dispatch;

/// The bound matters: a closure that may be called again is reached through a shim, which is compiled only once.
#[inline(always)]
pub(crate) fn vectorise<T>(simd: impl Simd, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub [f64; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);

    #[inline(always)]
    pub fn splat(value: f64) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    fn parts<S: Simd>(&self) -> &[S::f64s] {
        bytemuck::cast_slice(std::slice::from_ref(self))
    }

    #[inline(always)]
    fn parts_mut<S: Simd>(&mut self) -> &mut [S::f64s] {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
    }

    #[inline(always)]
    pub fn add<S: Simd>(mut self, simd: S, other: Self) -> Self {
        for (a, &b) in self.parts_mut::<S>().iter_mut().zip(other.parts::<S>()) {
            *a = simd.add_f64s(*a, b);
        }
        self
    }

    #[inline(always)]
    pub fn mul<S: Simd>(mut self, simd: S, other: Self) -> Self {
        for (a, &b) in self.parts_mut::<S>().iter_mut().zip(other.parts::<S>()) {
            *a = simd.mul_f64s(*a, b);
        }
        self
    }

    /// self × factor + addend, fused where that is fast.
    #[inline(always)]
    pub fn mul_add<S: Simd>(mut self, simd: S, factor: Self, addend: Self) -> Self {
        for ((a, &b), &c) in self.parts_mut::<S>().iter_mut().zip(factor.parts::<S>()).zip(addend.parts::<S>()) {
            *a = simd.mul_add_e_f64s(*a, b, c);
        }
        self
    }

    #[inline(always)]
    pub fn sum<S: Simd>(self, simd: S) -> f64 {
        let parts = self.parts::<S>();
        let mut total = parts[0];
        for &part in &parts[1..] {
            total = simd.add_f64s(total, part);
        }
        simd.reduce_sum_f64s(total)
    }
}

#[inline(always)]
pub(crate) fn numbers(lanes: &[Lanes]) -> &[f64] {
    bytemuck::cast_slice(lanes)
}

#[inline(always)]
pub(crate) fn numbers_mut(lanes: &mut [Lanes]) -> &mut [f64] {
    bytemuck::cast_slice_mut(lanes)
}

/// The first `count` vectors of a buffer that only ever grows, with whatever they held.
#[inline(always)]
pub(crate) fn reserve(buffer: &mut Vec<Lanes>, count: usize) -> &mut [Lanes] {
    if buffer.len() < count {
        buffer.resize(count, Lanes::ZERO);
    }
    &mut buffer[..count]
}
