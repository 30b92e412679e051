//! Conditions for a temperature, a concentration and the like.

use cutform_plugin::{Kind, OptionKind, OptionSpec, Plugin, register};

use crate::{METHOD, PENALTY, condition, expression};

const SCALAR: OptionSpec = OptionSpec::new("field", OptionKind::Field { shape: "scalar" }, "the field");

register! {
    Plugin {
        name: "prescribed",
        summary: "a field has a given value",
        options: &[
            OptionSpec::new("field", OptionKind::Field { shape: "any" }, "the field"),
            expression("value", "as the field", "its value").or("0"),
            METHOD,
            PENALTY,
        ],
        kind: Kind::Boundary(&|options| condition("prescribed", options)),
    }
}

register! {
    Plugin {
        name: "flux",
        summary: "a given flux of a scalar enters",
        options: &[SCALAR, expression("value", "as the flux, such as W/m^2", "the flux into the domain")],
        kind: Kind::Boundary(&|options| condition("flux", options)),
    }
}

register! {
    Plugin {
        name: "robin",
        summary: "a scalar is exchanged with its surroundings: transfer * (ambient - field) + flux enters",
        options: &[
            SCALAR,
            expression("transfer", "flux / field, such as W/m^2/K", "the transfer coefficient"),
            expression("ambient", "as the field", "the value of the surroundings").or("0"),
            expression("flux", "as the flux", "a further flux into the domain").or("0"),
        ],
        kind: Kind::Boundary(&|options| condition("robin", options)),
    }
}
