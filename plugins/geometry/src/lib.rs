//! The geometry plugins that ship with cutform. Linking this crate registers them.

use cutform_plugin::{Kind, OptionKind, OptionSpec, Plugin, register};

register! {
    Plugin {
        name: "level_set",
        summary: "the points at which a condition holds",
        options: &[OptionSpec {
            name: "inside",
            kind: OptionKind::Region,
            default: None,
            summary: "comparisons of expressions of x, joined by `and`, `or` and `not`",
        }],
        kind: Kind::Geometry(|options| Ok(Box::new(options.region("inside")?))),
    }
}
