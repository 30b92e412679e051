//! Sample formats: how one number is stored.

use half::f16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Format {
    pub kind: Kind,
    pub bits: usize,
    pub is_big_endian: bool,
}

impl Format {
    /// An integer of 1 to 64 bits, or a float of 16, 32 or 64.
    pub fn new(kind: Kind, bits: usize, is_big_endian: bool) -> Option<Self> {
        let is_known = if kind == Kind::Float { matches!(bits, 16 | 32 | 64) } else { (1..=64).contains(&bits) };
        is_known.then_some(Self { kind, bits, is_big_endian })
    }

    /// Parses a name such as `u8`, `uint16` or `f32be`.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase().replace("uint", "u").replace("int", "i").replace("float", "f");
        let (letter, bits) = name.split_at_checked(1)?;
        let kind = match letter {
            "u" => Kind::Unsigned,
            "i" => Kind::Signed,
            "f" => Kind::Float,
            _ => return None,
        };
        let bits: usize = bits.trim_end_matches("le").trim_end_matches("be").parse().ok()?;
        Self::new(kind, bits, name.ends_with("be")).filter(|_| bits.is_multiple_of(8))
    }

    pub fn bytes(self) -> usize {
        self.bits.div_ceil(8)
    }

    pub fn describe(self) -> String {
        let kind = match self.kind {
            Kind::Unsigned => "integers",
            Kind::Signed => "signed integers",
            Kind::Float => "floats",
        };
        format!("{}-bit {kind}", self.bits)
    }

    /// Assembles the bytes of one sample into an integer, in the format's byte order.
    pub fn word(self, bytes: &[u8]) -> u64 {
        let join = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
        match bytes {
            [byte] => u64::from(*byte),
            _ if self.is_big_endian => bytes.iter().fold(0, join),
            _ => bytes.iter().rev().fold(0, join),
        }
    }

    /// Interprets the bits of a sample as a number.
    pub fn value(self, word: u64) -> f32 {
        let unused = 64 - self.bits;
        match (self.kind, self.bits) {
            (Kind::Unsigned, ..=32) => word as u32 as f32,
            (Kind::Unsigned, _) => word as f32,
            (Kind::Signed, _) => ((word << unused) as i64 >> unused) as f32,
            (Kind::Float, 16) => f16::from_bits(word as u16).to_f32(),
            (Kind::Float, 32) => f32::from_bits(word as u32),
            (Kind::Float, _) => f64::from_bits(word) as f32,
        }
    }
}
