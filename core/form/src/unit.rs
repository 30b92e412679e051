//! Physical dimensions and the units that name them.

use std::f64::consts::PI;
use std::fmt;

/// Powers of the SI base units kg, m, s, A, K and mol.
#[derive(Clone, Copy, Debug, Default)]
pub struct Dimension([f64; 6]);

const fn mechanical(kg: f64, m: f64, s: f64) -> Dimension {
    Dimension([kg, m, s, 0.0, 0.0, 0.0])
}

const fn electrical(kg: f64, m: f64, s: f64, ampere: f64) -> Dimension {
    Dimension([kg, m, s, ampere, 0.0, 0.0])
}

impl Dimension {
    /// A pure number.
    pub const NONE: Self = mechanical(0.0, 0.0, 0.0);
    /// Metres.
    pub const LENGTH: Self = mechanical(0.0, 1.0, 0.0);
    /// Seconds.
    pub const TIME: Self = mechanical(0.0, 0.0, 1.0);
    /// Pa.
    pub const PRESSURE: Self = mechanical(1.0, -1.0, -2.0);
    /// N/m.
    pub const TENSION: Self = mechanical(1.0, 0.0, -2.0);

    pub(crate) fn times(self, other: Self) -> Self {
        Self(std::array::from_fn(|i| self.0[i] + other.0[i]))
    }

    /// This dimension raised to a power.
    pub fn power(self, exponent: f64) -> Self {
        Self(self.0.map(|power| power * exponent))
    }
}

impl PartialEq for Dimension {
    fn eq(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).all(|(a, b)| (a - b).abs() < 1e-9)
    }
}

/// The shortest spelling in base units and at most one derived unit; `1` for a pure number.
impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let weight = |rest: &Self| rest.0.iter().map(|power| power.abs()).sum::<f64>();
        let mut above = Vec::new();
        let mut rest = *self;
        let is_printed =
            |unit: &&(&str, Dimension, f64)| "N Pa J W C V ohm S F H T".split(' ').any(|name| name == unit.0);
        for &(name, derived, _) in METRIC.iter().filter(is_printed) {
            let quotient = self.times(derived.power(-1.0));
            let has_same_kind = self.0[0] == derived.0[0] && (derived.0[3] == 0.0 || self.0[3] == derived.0[3]);
            if has_same_kind && weight(&quotient) + (above.is_empty() as u8 as f64) < weight(&rest) {
                above = vec![name.to_owned()];
                rest = quotient;
            }
        }
        let mut below = String::new();
        for (name, power) in ["kg", "m", "s", "A", "K", "mol"].into_iter().zip(rest.0) {
            let size = (power.abs() * 1e6).round() / 1e6;
            let factor = if size == 1.0 { name.to_owned() } else { format!("{name}^{size}") };
            match power {
                _ if size == 0.0 => {}
                0.0.. => above.push(factor),
                _ => below += &format!("/{factor}"),
            }
        }
        write!(f, "{}{below}", if above.is_empty() { "1".to_owned() } else { above.join("*") })
    }
}

/// A dimension with a size in SI, `factor` × 10^`decade`. The decade stands apart so that `5 um` is exactly `5e-6`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unit {
    pub dimension: Dimension,
    factor: f64,
    decade: f64,
}

const NEWTON: Dimension = mechanical(1.0, 1.0, -2.0);
const PASCAL: Dimension = mechanical(1.0, -1.0, -2.0);
const JOULE: Dimension = mechanical(1.0, 2.0, -2.0);
const WATT: Dimension = mechanical(1.0, 2.0, -3.0);
const OHM: Dimension = electrical(1.0, 2.0, -3.0, -2.0);

/// Units that take a prefix, with their decade.
const METRIC: [(&str, Dimension, f64); 26] = [
    ("m", Dimension::LENGTH, 0.0),
    ("s", Dimension::TIME, 0.0),
    ("g", mechanical(1.0, 0.0, 0.0), -3.0),
    ("A", Dimension([0.0, 0.0, 0.0, 1.0, 0.0, 0.0]), 0.0),
    ("K", Dimension([0.0, 0.0, 0.0, 0.0, 1.0, 0.0]), 0.0),
    ("mol", Dimension([0.0, 0.0, 0.0, 0.0, 0.0, 1.0]), 0.0),
    ("N", NEWTON, 0.0),
    ("Pa", PASCAL, 0.0),
    ("J", JOULE, 0.0),
    ("W", WATT, 0.0),
    ("C", electrical(0.0, 0.0, 1.0, 1.0), 0.0),
    ("V", electrical(1.0, 2.0, -3.0, -1.0), 0.0),
    ("ohm", OHM, 0.0),
    ("\u{3a9}", OHM, 0.0),  // the letter omega
    ("\u{2126}", OHM, 0.0), // the ohm sign
    ("S", electrical(-1.0, -2.0, 3.0, 2.0), 0.0),
    ("F", electrical(-1.0, -2.0, 4.0, 2.0), 0.0),
    ("H", electrical(1.0, 2.0, -2.0, -2.0), 0.0),
    ("Wb", electrical(1.0, 2.0, -2.0, -1.0), 0.0),
    ("T", electrical(1.0, 0.0, -2.0, -1.0), 0.0),
    ("M", Dimension([0.0, -3.0, 0.0, 0.0, 0.0, 1.0]), 3.0),
    ("kat", Dimension([0.0, 0.0, -1.0, 0.0, 0.0, 1.0]), 0.0),
    ("Hz", mechanical(0.0, 0.0, -1.0), 0.0),
    ("L", mechanical(0.0, 3.0, 0.0), -3.0),
    ("bar", PASCAL, 5.0),
    ("rad", Dimension::NONE, 0.0),
];

/// Units that take no prefix, with their size in SI.
const CUSTOMARY: [(&str, Dimension, f64); 10] = [
    ("deg", Dimension::NONE, PI / 180.0),
    ("°", Dimension::NONE, PI / 180.0),
    ("min", Dimension::TIME, 60.0),
    ("hour", Dimension::TIME, 3600.0),
    ("day", Dimension::TIME, 86400.0),
    ("cP", mechanical(1.0, -1.0, -1.0), 1e-3),
    ("darcy", mechanical(0.0, 2.0, 0.0), 9.869233e-13),
    ("meV", JOULE, 1.602176634e-22),
    ("eV", JOULE, 1.602176634e-19),
    ("keV", JOULE, 1.602176634e-16),
];

const PREFIXES: [(&str, f64); 11] = [
    ("", 0.0),
    ("f", -15.0),
    ("p", -12.0),
    ("n", -9.0),
    ("u", -6.0),
    ("μ", -6.0),
    ("m", -3.0),
    ("c", -2.0),
    ("k", 3.0),
    ("M", 6.0),
    ("G", 9.0),
];

impl Unit {
    pub fn si(dimension: Dimension) -> Self {
        Self { dimension, factor: 1.0, decade: 0.0 }
    }

    pub const ONE: Self = Self { dimension: Dimension::NONE, factor: 1.0, decade: 0.0 };

    pub fn named(name: &str) -> Option<Self> {
        if let Some(&(_, dimension, factor)) = CUSTOMARY.iter().find(|unit| unit.0 == name) {
            return Some(Self { dimension, factor, decade: 0.0 });
        }
        PREFIXES.iter().find_map(|&(prefix, shift)| {
            let &(_, dimension, decade) = METRIC.iter().find(|unit| Some(unit.0) == name.strip_prefix(prefix))?;
            Some(Self { dimension, factor: 1.0, decade: decade + shift })
        })
    }

    /// The names to suggest for a misspelt unit.
    pub fn names() -> impl Iterator<Item = &'static str> {
        let prefixed = ["kg", "nm", "um", "mm", "cm", "ns", "us", "ms", "kPa", "MPa", "GPa"];
        METRIC.iter().chain(&CUSTOMARY).map(|unit| unit.0).filter(|&name| name != "\u{2126}").chain(prefixed)
    }

    pub fn times(self, other: Self) -> Self {
        Self {
            dimension: self.dimension.times(other.dimension),
            factor: self.factor * other.factor,
            decade: self.decade + other.decade,
        }
    }

    pub fn power(self, exponent: f64) -> Self {
        Self {
            dimension: self.dimension.power(exponent),
            factor: self.factor.powf(exponent),
            decade: self.decade * exponent,
        }
    }

    /// `value` of this unit, in SI.
    pub fn in_si(self, value: f64) -> f64 {
        let shifted = format!("{value}e{}", self.decade).parse().unwrap_or_else(|_| value * 10f64.powf(self.decade));
        shifted * self.factor
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dimensions_print_as_they_are_commonly_written() {
        for unit in [
            "1", "m", "m/s", "kg/m^3", "Pa", "Pa*s", "N/m", "J", "m^3*s/kg", "1/s", "m^0.5", "kg", "V", "V/m", "F/m",
            "S/m", "C/m^3", "A/m^2", "T",
        ] {
            assert_eq!(Dimension::parse(unit).unwrap().to_string(), unit);
        }
    }

    #[test]
    fn derived_units_obey_their_definitions() {
        let definitions = [
            ("ohm", "V/A"),
            ("kΩ", "V/mA"),
            ("mS/cm", "mA/V/cm"),
            ("uF", "uC/V"),
            ("Wb", "V s"),
            ("mT", "mWb/m^2"),
            ("H", "Wb/A"),
            ("M", "mol/L"),
            ("mM", "mol/m^3"),
            ("kat", "mol/s"),
        ];
        for (unit, definition) in definitions {
            assert_eq!(Dimension::measure(1.0, unit).unwrap(), Dimension::measure(1.0, definition).unwrap(), "{unit}");
        }
    }

    #[test]
    fn prefixes_shift_the_decimal_point_exactly() {
        assert_eq!(Unit::named("um").unwrap().in_si(0.3125), 0.3125e-6);
        assert_eq!(Unit::named("kg").unwrap().in_si(1.3), 1.3);
        assert_eq!(Unit::named("mm").unwrap().power(2.0).in_si(7.0), 7e-6);
    }
}
