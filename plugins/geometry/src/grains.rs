//! The pore space of a random, periodic packing of discs or spheres.
//!
//! The packing is made by collective rearrangement: the grains are placed at random, and overlapping pairs are pushed
//! apart until none is left. The porosity then follows from the radii alone.

use std::f64::consts::PI;

use cutform_plugin::{Bounds, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, register};

use crate::common::LENGTH;
use crate::random::SplitMix64;
use crate::vector::{minus, norm, plus, times};

const DIMENSIONLESS: OptionKind = OptionKind::Number { unit: "1" };

register! {
    Plugin {
        name: "grains",
        summary: "the pores of a random, periodic pack of round grains that fills the grid's box",
        options: &[
            OptionSpec::new("porosity", DIMENSIONLESS, "the share of the box that is pore; it is met exactly"),
            OptionSpec::new("radius", LENGTH, "the mean radius; it is adjusted so that a whole number of grains fits"),
            OptionSpec::new("spread", DIMENSIONLESS, "radii lie evenly within this share of the mean, from 0 to 0.9").or("0"),
            OptionSpec::new("gap", LENGTH, "the least distance between two grains").or("0"),
            OptionSpec::new("seed", DIMENSIONLESS, "a whole number; each gives another pack").or("1"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Packing::new(options)?))),
    }
}

const MAX_GRAINS: f64 = 1e5;

/// The largest packing fraction of the grains with their gaps, in 1D, 2D and 3D. Denser packings jam.
const MAX_PACKING_FRACTION: [f64; 3] = [0.9, 0.8, 0.6];

const MAX_SWEEPS: usize = 3000;

/// A packing of grains in the grid's box, with a cell list to find the neighbours of a point.
///
/// ```ron
/// (plugin: "grains", porosity: 0.4, radius: "10um", spread: 0.3, gap: "2um")
/// ```
struct Packing {
    dim: usize,
    from: Point,
    size: Point,
    /// Relative to `from`, the box's lower corner.
    centres: Vec<Point>,
    radii: Vec<f64>,
    /// The interaction cutoff: two grains whose centres are further apart than this are never too close.
    cutoff: f64,
    /// The cell list: the grains in each bin of a uniform grid. A bin is at least `cutoff` wide.
    bins: Vec<Vec<usize>>,
    /// The number of bins along each axis.
    bin_counts: [usize; 3],
}

impl Packing {
    fn new(options: &Options) -> Result<Self> {
        let porosity = options.number("porosity")?;
        let spread = options.number("spread")?;
        let gap = options.number("gap")?;
        let seed = options.number("seed")?;
        let radius = options.positive("radius")?;
        for (holds, rule) in [
            (porosity > 0.0 && porosity < 1.0, "`porosity` must lie between 0 and 1"),
            ((0.0..=0.9).contains(&spread), "`spread` must lie from 0 to 0.9"),
            (gap >= 0.0, "`gap` must not be negative"),
            (seed >= 0.0 && seed.fract() == 0.0 && seed < 1e15, "`seed` must be a whole number from 0"),
        ] {
            if !holds {
                return Err(rule.into());
            }
        }
        let Bounds { dim, from, to } = options.bounds();
        let size = minus(to, from);
        let mut random = SplitMix64(seed as u64);
        // The fraction of the box that a grain fills.
        let volume_fraction = |radius: f64| {
            [2.0, PI, 4.0 / 3.0 * PI][dim - 1] * size[..dim].iter().map(|side| radius / side).product::<f64>()
        };
        // The mean of (r / radius)^dim for uniformly distributed radii r.
        let moment = 1.0 + [0.0, 1.0 / 3.0, 1.0][dim - 1] * spread * spread;
        let count = ((1.0 - porosity) / volume_fraction(radius) / moment).round();
        if !(1.0..=MAX_GRAINS).contains(&count) {
            return Err(format!("this gives {count} grains, and from 1 to {MAX_GRAINS} are allowed; check `radius`"));
        }

        let mut radii =
            Vec::from_iter((0..count as usize).map(|_| radius * (1.0 + spread * (2.0 * random.uniform() - 1.0))));
        let factor = ((1.0 - porosity) / radii.iter().map(|&radius| volume_fraction(radius)).sum::<f64>())
            .powf(1.0 / dim as f64);
        radii.iter_mut().for_each(|radius| *radius *= factor);
        let cutoff = 1.01 * (2.0 * radii.iter().copied().fold(0.0, f64::max) + gap);
        let packing_fraction: f64 = radii.iter().map(|radius| volume_fraction(radius + gap / 2.0)).sum();
        if packing_fraction > MAX_PACKING_FRACTION[dim - 1] {
            let most = MAX_PACKING_FRACTION[dim - 1];
            return Err(format!(
                "with their gaps the grains fill {packing_fraction:.3} of the box, and at most {most} can be \
                packed; raise `porosity`, or lower `gap`"
            ));
        } else if size[..dim].iter().any(|&side| side < cutoff) {
            return Err("a grain with its gap is wider than the box; lower `radius` or `gap`".into());
        }

        let centres = radii.iter().map(|_| size.map(|side| side * random.uniform())).collect();
        let width = cutoff.max((size[..dim].iter().product::<f64>() / count).powf(1.0 / dim as f64));
        let bin_counts = size.map(|side| ((side / width) as usize).max(1));
        let mut packing = Self { dim, from, size, centres, radii, cutoff, bins: Vec::new(), bin_counts };
        match (0..MAX_SWEEPS).any(|_| packing.push_apart(gap)) {
            true => Ok(packing),
            false => {
                Err("the grains jam before they part; raise `porosity`, lower `gap`, or try another `seed`".into())
            }
        }
    }

    /// One sweep, which separates each pair that is too close, with over-relaxation. Returns whether no pair was too
    /// close.
    fn push_apart(&mut self, gap: f64) -> bool {
        self.bins = vec![Vec::new(); self.bin_counts.iter().product()];
        for grain in 0..self.centres.len() {
            self.centres[grain] = self.wrapped(self.centres[grain]);
            let [i, j, k] = self.bin(self.centres[grain]);
            self.bins[i + self.bin_counts[0] * (j + self.bin_counts[1] * k)].push(grain);
        }
        let mut centres = self.centres.clone();
        let mut is_at_rest = true;
        for (grain, &centre) in self.centres.iter().enumerate() {
            self.for_each_neighbour(centre, |other, shift| {
                let offset = minus(plus(centres[other], shift), centres[grain]);
                let min_distance = self.radii[grain] + self.radii[other] + gap;
                if other < grain && norm(offset) < min_distance {
                    let push = times(0.9 * (1.001 * min_distance / norm(offset) - 1.0), offset);
                    centres[grain] = minus(centres[grain], push);
                    centres[other] = plus(centres[other], push);
                    is_at_rest = false;
                }
            });
        }
        self.centres = centres;
        is_at_rest
    }

    fn wrapped(&self, point: Point) -> Point {
        [0, 1, 2].map(|axis| if axis < self.dim { point[axis].rem_euclid(self.size[axis]) } else { 0.0 })
    }

    fn bin(&self, point: Point) -> [usize; 3] {
        [0, 1, 2].map(|axis| {
            ((point[axis] / self.size[axis] * self.bin_counts[axis] as f64) as usize).min(self.bin_counts[axis] - 1)
        })
    }

    /// Visits the grains in the bins around a point of the box, each with the shift to its periodic copy there.
    fn for_each_neighbour(&self, point: Point, mut visit: impl FnMut(usize, Point)) {
        let home = self.bin(point);
        for neighbour in 0..3isize.pow(self.dim as u32) {
            let mut bin = 0;
            let mut shift = [0.0; 3];
            for axis in (0..self.dim).rev() {
                let at = home[axis] as isize + neighbour / 3isize.pow(axis as u32) % 3 - 1;
                let count = self.bin_counts[axis] as isize;
                bin = bin * count + at.rem_euclid(count);
                shift[axis] = at.div_euclid(count) as f64 * self.size[axis];
            }
            self.bins[bin as usize].iter().for_each(|&grain| visit(grain, shift));
        }
    }
}

impl Geometry for Packing {
    /// The signed distance to the nearest grain, capped at half the cutoff.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (&point, level) in points.iter().zip(levels) {
            let point = self.wrapped(minus(point, self.from));
            *level = self.cutoff / 2.0;
            self.for_each_neighbour(point, |grain, shift| {
                *level = level.min(norm(minus(plus(self.centres[grain], shift), point)) - self.radii[grain]);
            });
        }
        Ok(())
    }
}
