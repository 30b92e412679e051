//! A geometry and a function that do next to no work, so that the cost of reaching them shows.

use cutform_plugin::{Function, Geometry, Kind, Plugin, Point, Result, Signature};

/// The unit disc.
pub const GEOMETRY: Plugin =
    Plugin { name: "loaded_disc", summary: "", options: &[], kind: Kind::Geometry(&|_| Ok(Box::new(Cheap))) };

/// a³
pub const FUNCTION: Plugin = Plugin {
    name: "loaded_cube",
    summary: "",
    options: &[],
    kind: Kind::Function(Signature { arguments: &[""], value: "", derivatives: 1 }, &|_| Ok(Box::new(Cheap))),
};

cutform_plugin::export!(GEOMETRY, FUNCTION);

struct Cheap;

impl Geometry for Cheap {
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        points.iter().zip(levels).for_each(|([x, y, _], level)| *level = 1.0 - x * x - y * y);
        Ok(())
    }
}

impl Function for Cheap {
    fn evaluate(&self, orders: &[u32], arguments: &[&[f64]], values: &mut [f64]) -> Result<()> {
        arguments[0].iter().zip(values).for_each(|(&a, value)| *value = a * a * if orders[0] == 0 { a } else { 3.0 });
        Ok(())
    }
}
