//! A boundary plugin for cutform: thermal radiation, with the outward flux strength (T⁴ − ambient⁴).
//!
//! The plugin only writes a `condition` in the form language. cutform checks, differentiates and compiles that.

use cutform_plugin::{Boundary, Kind, OptionKind, OptionSpec, Options, Plugin, Result};

const RADIATION: Plugin = Plugin {
    name: "radiation",
    summary: "heat is radiated to the surroundings",
    options: &[
        OptionSpec::new("field", OptionKind::Field { shape: "scalar" }, "the temperature"),
        OptionSpec::new("strength", OptionKind::Expression { unit: "W/m^2/K^4" }, "emissivity times Stefan's constant"),
        OptionSpec::new("ambient", OptionKind::Expression { unit: "K" }, "the temperature outside").or("0"),
    ],
    kind: Kind::Boundary(&|options| Ok(Box::new(Radiation::new(options)?))),
};

cutform_plugin::export!(RADIATION);

struct Radiation(String);

impl Radiation {
    fn new(options: &Options) -> Result<Self> {
        // Each option that is an expression is passed to the condition's option of the same name.
        let field = options.text("field")?;
        Ok(Self(format!(
            "condition radiation(T = {field}, strength, ambient) {{
                on boundary {{ strength * (T^4 - ambient^4) * test(T) }}
            }}"
        )))
    }
}

impl Boundary for Radiation {
    fn condition(&self) -> &str {
        &self.0
    }
}
