//! The pores of a random pack of round grains.
//!
//! The grains do not overlap and the pack is periodic, so the porosity follows from the radii alone. They are thrown
//! into the box, and then pushed apart.

use std::f64::consts::PI;

use cutform_plugin::{Bounds, Geometry, Kind, OptionKind, OptionSpec, Options, Plugin, Point, Result, register};

use crate::random::Random;
use crate::{LENGTH, minus, norm, plus, times};

const PURE: OptionKind = OptionKind::Number { unit: "1" };

register! {
    Plugin {
        name: "grains",
        summary: "the pores of a random, periodic pack of round grains that fills the grid's box",
        options: &[
            OptionSpec::new("porosity", PURE, "the share of the box that is pore; it is met exactly"),
            OptionSpec::new("radius", LENGTH, "the mean radius; it is adjusted so that a whole number of grains fits"),
            OptionSpec::new("spread", PURE, "radii lie evenly within this share of the mean, from 0 to 0.9").or("0"),
            OptionSpec::new("gap", LENGTH, "the least distance between two grains").or("0"),
            OptionSpec::new("seed", PURE, "a whole number; each gives another pack").or("1"),
        ],
        kind: Kind::Geometry(&|options| Ok(Box::new(Pack::new(options)?))),
    }
}

const MOST_GRAINS: f64 = 1e5;

/// By dimension: the share of the box up to which grains, with their gaps, come to rest.
const DENSEST: [f64; 3] = [0.9, 0.8, 0.6];

const SWEEPS: usize = 3000;

struct Pack {
    dim: usize,
    from: Point,
    size: Point,
    /// From the lower corner.
    centres: Vec<Point>,
    radii: Vec<f64>,
    /// Grains whose centres are further apart than this cannot be in each other's way.
    reach: f64,
    /// The grains in each of some boxes that are at least `reach` wide.
    bins: Vec<Vec<usize>>,
    counts: [usize; 3],
}

impl Pack {
    fn new(options: &Options) -> Result<Self> {
        let [porosity, spread, gap, seed] = ["porosity", "spread", "gap", "seed"].map(|name| options.number(name));
        let (porosity, spread, gap, seed, radius) = (porosity?, spread?, gap?, seed?, options.positive("radius")?);
        for (holds, rule) in [
            (porosity > 0.0 && porosity < 1.0, "`porosity` must lie between 0 and 1"),
            ((0.0..=0.9).contains(&spread), "`spread` must lie from 0 to 0.9"),
            (gap >= 0.0, "`gap` must not be negative"),
            (seed >= 0.0 && seed.fract() == 0.0 && seed < 1e15, "`seed` must be a whole number from 0"),
        ] {
            holds.then_some(()).ok_or(rule)?;
        }
        let Bounds { dim, from, to } = options.bounds();
        let (size, mut random) = (minus(to, from), Random(seed as u64));
        let share = |radius: f64| {
            [2.0, PI, 4.0 / 3.0 * PI][dim - 1] * size[..dim].iter().map(|side| radius / side).product::<f64>()
        };
        let count =
            ((1.0 - porosity) / share(radius) / (1.0 + [0.0, 1.0 / 3.0, 1.0][dim - 1] * spread * spread)).round();
        if !(1.0..=MOST_GRAINS).contains(&count) {
            return Err(format!("this gives {count} grains, and from 1 to {MOST_GRAINS} are allowed; check `radius`"));
        }

        let mut radii =
            Vec::from_iter((0..count as usize).map(|_| radius * (1.0 + spread * (2.0 * random.share() - 1.0))));
        let factor = ((1.0 - porosity) / radii.iter().map(|&radius| share(radius)).sum::<f64>()).powf(1.0 / dim as f64);
        radii.iter_mut().for_each(|radius| *radius *= factor);
        let reach = 1.01 * (2.0 * radii.iter().copied().fold(0.0, f64::max) + gap);
        let density: f64 = radii.iter().map(|radius| share(radius + gap / 2.0)).sum();
        if density > DENSEST[dim - 1] {
            let most = DENSEST[dim - 1];
            return Err(format!(
                "with their gaps the grains fill {density:.3} of the box, and at most {most} can be \
                packed; raise `porosity`, or lower `gap`"
            ));
        } else if size[..dim].iter().any(|&side| side < reach) {
            return Err("a grain with its gap is wider than the box; lower `radius` or `gap`".into());
        }

        let centres = radii.iter().map(|_| size.map(|side| side * random.share())).collect();
        let width = reach.max((size[..dim].iter().product::<f64>() / count).powf(1.0 / dim as f64));
        let counts = size.map(|side| ((side / width) as usize).max(1));
        let mut pack = Self { dim, from, size, centres, radii, reach, bins: Vec::new(), counts };
        match (0..SWEEPS).any(|_| pack.push_apart(gap)) {
            true => Ok(pack),
            false => {
                Err("the grains jam before they part; raise `porosity`, lower `gap`, or try another `seed`".into())
            }
        }
    }

    /// Moves each pair that is too close a little more than apart. Says whether there was none.
    fn push_apart(&mut self, gap: f64) -> bool {
        self.bins = vec![Vec::new(); self.counts.iter().product()];
        for grain in 0..self.centres.len() {
            self.centres[grain] = self.wrapped(self.centres[grain]);
            let [i, j, k] = self.bin(self.centres[grain]);
            self.bins[i + self.counts[0] * (j + self.counts[1] * k)].push(grain);
        }
        let (mut centres, mut is_at_rest) = (self.centres.clone(), true);
        for (grain, &centre) in self.centres.iter().enumerate() {
            self.each_near(centre, |other, shift| {
                let (offset, least) =
                    (minus(plus(centres[other], shift), centres[grain]), self.radii[grain] + self.radii[other] + gap);
                if other < grain && norm(offset) < least {
                    let push = times(0.9 * (1.001 * least / norm(offset) - 1.0), offset);
                    (centres[grain], centres[other]) = (minus(centres[grain], push), plus(centres[other], push));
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
            ((point[axis] / self.size[axis] * self.counts[axis] as f64) as usize).min(self.counts[axis] - 1)
        })
    }

    /// Visits the grains in the bins around a point of the box, each with the shift to its periodic copy there.
    fn each_near(&self, point: Point, mut visit: impl FnMut(usize, Point)) {
        let home = self.bin(point);
        for neighbour in 0..3isize.pow(self.dim as u32) {
            let (mut bin, mut shift) = (0, [0.0; 3]);
            for axis in (0..self.dim).rev() {
                let (at, count) =
                    (home[axis] as isize + neighbour / 3isize.pow(axis as u32) % 3 - 1, self.counts[axis] as isize);
                (bin, shift[axis]) =
                    (bin * count + at.rem_euclid(count), at.div_euclid(count) as f64 * self.size[axis]);
            }
            self.bins[bin as usize].iter().for_each(|&grain| visit(grain, shift));
        }
    }
}

impl Geometry for Pack {
    /// The distance to the nearest grain, up to half the reach.
    fn level(&self, points: &[Point], levels: &mut [f64]) -> Result<()> {
        for (&point, level) in points.iter().zip(levels) {
            let point = self.wrapped(minus(point, self.from));
            *level = self.reach / 2.0;
            self.each_near(point, |grain, shift| {
                *level = level.min(norm(minus(plus(self.centres[grain], shift), point)) - self.radii[grain]);
            });
        }
        Ok(())
    }
}
