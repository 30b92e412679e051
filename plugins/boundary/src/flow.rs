//! Conditions for a velocity, whose `conormal` is the traction.
//!
//! A form for which that is not the whole story declares the rest, under the names in the `declared(..)` below.

use cutform_plugin::{Boundary, Kind, OptionKind, OptionSpec, Options, Plugin, Result, register};

use crate::{METHOD, PENALTY, condition, expression, hold};

const FIELD: OptionSpec = OptionSpec::new("field", OptionKind::Field { shape: "vector" }, "the velocity");
const WALL_VELOCITY: OptionSpec = expression("velocity", "m/s", "of the wall's surface, a vector").or("0");

const ACROSS: &str = "outer(n, n)";
const ALONG: &str = "(I - outer(n, n))";

/// Where fluid crosses, where a stress is given there too, and where it slips freely.
const CROSSING: &str = "on boundary { declared(crossing_terms, 0) }";
const OPEN: &str = "on boundary { declared(crossing_terms, 0) + declared(open_terms, 0) }";
const SLIPPING: &str = "on boundary { declared(slip_terms, 0) }";

/// A wall that lets nothing through, with more terms.
fn impermeable(options: &Options, expressions: &str, velocity: &str, terms: &str) -> Result<Box<dyn Boundary>> {
    condition(options, expressions, &format!("{}\n{terms}", hold(options, ACROSS, velocity)?))
}

register! {
    Plugin {
        name: "no_slip",
        summary: "the fluid sticks to a wall, which may move along itself",
        options: &[FIELD, WALL_VELOCITY, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| condition(options, "velocity: vector, penalty", &hold(options, "1", "velocity")?)),
    }
}

register! {
    Plugin {
        name: "free_slip",
        summary: "a wall without friction",
        options: &[FIELD, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| impermeable(options, "penalty", "0", SLIPPING)),
    }
}

register! {
    Plugin {
        name: "symmetry",
        summary: "a mirror: no flow through it, and no stress along it",
        options: &[FIELD, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| impermeable(options, "penalty", "0", "")),
    }
}

/// The friction viscosity / length would lock a cut cell as the length goes to zero. So the traction is a mean of the
/// law's and the computed one, with weights that hold the friction below Nitsche's penalty.
const NAVIER: &str = r#"let along = I - outer(n, n)
let viscosity = inner(stiffness(u), along) / max(dim - 1, 1)
let reach = length + h / max(penalty, 100)
let share = length / reach
on boundary {
    dot(viscosity / reach * (u - velocity) - (1 - share) * conormal(u), along * v)
    + share * declared(slip_terms, 0)
}
warn if minimum(length, boundary) < 0 "`navier_slip` has a negative `length`, which is unstable" "give 0 for no slip"
"#;

register! {
    Plugin {
        name: "navier_slip",
        summary: "the fluid slips over a wall by its shear rate times a length",
        options: &[FIELD, expression("length", "m", "the slip length; 0 for no slip"), WALL_VELOCITY, METHOD, PENALTY],
        kind: Kind::Boundary(&|options| {
            impermeable(options, "length: scalar [m], velocity: vector, penalty", "velocity", NAVIER)
        }),
    }
}

register! {
    Plugin {
        name: "generalized_navier_slip",
        summary: "friction against the slip balances all stress along a wall, that of a contact line included",
        options: &[
            FIELD,
            expression("friction", "Pa*s/m", "the stress for each unit of slip"),
            expression("stress", "Pa", "a vector with which the wall pulls the fluid").or("declared(wall_stress, 0)"),
            WALL_VELOCITY,
            METHOD,
            PENALTY,
        ],
        kind: Kind::Boundary(&|options| {
            let terms = format!("on boundary {{ sense * dot(friction * (u - velocity) - stress, {ALONG} * v) }}");
            impermeable(options, "friction: scalar, stress: vector, velocity: vector, penalty", "velocity", &terms)
        }),
    }
}

register! {
    Plugin {
        name: "inflow",
        summary: "fluid enters with a given velocity",
        options: &[FIELD, expression("velocity", "m/s", "the profile, a vector"), METHOD, PENALTY],
        kind: Kind::Boundary(&|options| {
            condition(options, "velocity: vector, penalty", &format!("{}\n{CROSSING}", hold(options, "1", "velocity")?))
        }),
    }
}

/// The parabola vanishes at the ends of a segment and at the rim of a disc, whose sizes it finds from their moments.
const PROFILE: &str = "\
let offset = x - mean(x, boundary)
let square = dot(offset, offset)
let parabola = if(dim == 1, 1, 1 - (dim - 1) / (dim + 1) * square / mean(square, boundary))
let is_given = mean(abs(profile), boundary) > 0
let shape = if(is_given, profile / mean(profile, boundary), parabola / mean(parabola, boundary))
let velocity = -rate / integral(1, boundary) * shape * n";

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
        kind: Kind::Boundary(&|options| {
            let body = format!("{PROFILE}\n{}\n{CROSSING}", hold(options, "1", "velocity")?);
            condition(options, "rate: scalar, profile: scalar, penalty", &body)
        }),
    }
}

register! {
    Plugin {
        name: "pressure",
        summary: "an opening at a given pressure, which the flow crosses at right angles",
        options: &[FIELD, expression("value", "Pa", "the pressure").or("0"), METHOD, PENALTY],
        kind: Kind::Boundary(&|options| {
            let body = format!("{}\non boundary {{ sense * value * dot(n, v) }}\n{OPEN}", hold(options, ALONG, "0")?);
            condition(options, "value: scalar, penalty", &body)
        }),
    }
}

register! {
    Plugin {
        name: "traction",
        summary: "a given force on each area",
        options: &[FIELD, expression("value", "Pa", "the traction on the domain, a vector")],
        kind: Kind::Boundary(&|options| {
            condition(options, "value: vector", &format!("on boundary {{ -sense * dot(value, v) }}\n{OPEN}"))
        }),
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
        kind: Kind::Boundary(&|options| {
            let terms = "on boundary { sense * dot(pressure * n - density / 2 * min(dot(u, n), 0) * u, v) }";
            condition(options, "pressure: scalar, density: scalar", &format!("{terms}\n{OPEN}"))
        }),
    }
}
