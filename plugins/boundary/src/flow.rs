//! Conditions for a velocity, whose `conormal` is the traction.

use cutform_plugin::{Kind, OptionKind, OptionSpec, Plugin, register};

use crate::{METHOD, PENALTY, condition, expression};

const FIELD: OptionSpec = OptionSpec::new("field", OptionKind::Field { shape: "vector" }, "the velocity");
const WALL_VELOCITY: OptionSpec = expression("velocity", "m/s", "of the wall's surface, a vector").or("0");

register! {
    Plugin {
        name: "no_slip",
        summary: "the fluid sticks to a wall, which may move along itself",
        options: &[FIELD, WALL_VELOCITY, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("no_slip", options)),
    }
}

register! {
    Plugin {
        name: "free_slip",
        summary: "a wall without friction",
        options: &[FIELD, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("free_slip", options)),
    }
}

register! {
    Plugin {
        name: "symmetry",
        summary: "a mirror: no flow through it, and no stress along it",
        options: &[FIELD, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("symmetry", options)),
    }
}

register! {
    Plugin {
        name: "navier_slip",
        summary: "the fluid slips over a wall by its shear rate times a length",
        options: &[FIELD, expression("length", "m", "the slip length; 0 for no slip"), WALL_VELOCITY, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("navier_slip", options)),
    }
}

register! {
    Plugin {
        name: "generalized_navier_slip",
        summary: "friction against the slip balances all stress along a wall, that of a contact line included",
        options: &[
            FIELD,
            expression("friction", "Pa*s/m", "the stress for each unit of slip"),
            expression("stress", "Pa", "a vector with which the wall pulls the fluid").or("wall_stress"),
            WALL_VELOCITY,
            METHOD,
            PENALTY,
        ],
        kind: Kind::Boundary(&|options| condition("generalized_navier_slip", options)),
    }
}

register! {
    Plugin {
        name: "inflow",
        summary: "fluid enters with a given velocity",
        options: &[FIELD, expression("velocity", "m/s", "the profile, a vector"), METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("inflow", options)),
    }
}

register! {
    Plugin {
        name: "flow_rate",
        summary: "fluid enters along the normal at a given rate",
        options: &[
            FIELD,
            expression("rate", "m^3/s; m^2/s in 2D", "the volume that enters in a second"),
            expression("profile", "any", "a scalar that the speed follows; 0 for a parabola over one opening").or("0"),
            METHOD,
            PENALTY,
        ],
        kind: Kind::Boundary(&|options| condition("flow_rate", options)),
    }
}

register! {
    Plugin {
        name: "pressure",
        summary: "an opening at a given pressure, which the flow crosses at right angles",
        options: &[FIELD, expression("value", "Pa", "the pressure").or("0"), METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition("pressure", options)),
    }
}

register! {
    Plugin {
        name: "traction",
        summary: "a given force on each area",
        options: &[FIELD, expression("value", "Pa", "the traction on the domain, a vector")],
        kind: Kind::Boundary(&|options| condition("traction", options)),
    }
}

register! {
    Plugin {
        name: "outflow",
        summary: "an opening without shear stress, through which backflow brings no kinetic energy",
        options: &[
            FIELD,
            expression("pressure", "Pa", "the pressure outside").or("0"),
            expression("density", "kg/m^3", "of the fluid; 0 switches the backflow term off").or("rho"),
        ],
        kind: Kind::Boundary(&|options| condition("outflow", options)),
    }
}
