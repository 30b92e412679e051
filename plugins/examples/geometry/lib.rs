//! A geometry plugin for cutform: a flower, whose rim is r = radius (1 + depth cos(petals θ)).

use cutform_plugin::{Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result};

const FLOWER: Plugin = Plugin {
    name: "flower",
    summary: "a disc with petals",
    options: &[
        OptionSpec::new("radius", OptionKind::Number { unit: "m" }, "the mean radius"),
        OptionSpec::new("petals", OptionKind::Number { unit: "1" }, "how many there are").or("5"),
        OptionSpec::new("depth", OptionKind::Number { unit: "1" }, "their length, as a share of the radius").or("0.2"),
    ],
    kind: Kind::Geometry(&|options| Ok(Box::new(Flower::new(options)?))),
};

cutform_plugin::export!(FLOWER);

struct Flower {
    radius: f64,
    petals: f64,
    depth: f64,
}

impl Flower {
    fn new(options: &Options) -> Result<Self> {
        let petals = options.number("petals")?;
        if petals.fract() != 0.0 {
            return Err(format!("`petals` must be a whole number, and is {petals}"));
        }
        Ok(Self { radius: options.positive("radius")?, petals, depth: options.number("depth")? })
    }
}

impl Geometry for Flower {
    /// Positive inside, and negative outside.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (&[x, y, _], level) in points.iter().zip(levels) {
            let wave = (self.petals * y.atan2(x)).cos();
            *level = self.radius * (1.0 + self.depth * wave) - x.hypot(y);
        }
        Ok(())
    }
}
