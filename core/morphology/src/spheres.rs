//! Two fluids, placed by inscribed spheres: the pore-morphology method of Hazlett (1995), Transp. Porous Media 20, and
//! of Hilpert and Miller (2001), Adv. Water Resour. 24.
//!
//! In drainage the non-wetting fluid fills the spheres that can travel from the inlet. In imbibition it withdraws from
//! where no sphere fits any more, and what is cut off from the inlet stays. The wetting fluid comes and goes by the outlet.

use crate::block::Block;

/// The radius takes so many steps to halve.
const LEVELS_PER_OCTAVE: usize = 8;

/// Drainage that takes more than this share of the pores at one radius is shown in parts of about that size.
const LARGEST_JUMP: f64 = 0.1;

/// The pores that join an inlet to an outlet, ready for a cycle of drainage and imbibition.
#[derive(Debug)]
pub struct Spheres {
    block: Block,
    pores: Vec<bool>,
    inlet: Vec<usize>,
    outlet: Vec<usize>,
    /// The squared radius of the largest sphere about each voxel.
    fitting: Vec<f32>,
    /// The voxels in the order in which ever smaller spheres get there, with the squared radius of those.
    arrivals: Vec<(usize, f32)>,
    squared_entry: f32,
}

/// One state of a cycle.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Placement<'a> {
    /// The radius of a sphere with the mean curvature of the menisci.
    pub radius: f64,
    /// Whether it is on the way back.
    pub is_imbibition: bool,
    /// The voxels of the non-wetting fluid.
    pub invaded: &'a [bool],
}

impl Spheres {
    /// The inlet is a side across `axis`, and the outlet the opposite one. `None` if no path joins them.
    pub fn new(block: Block, mut pores: Vec<bool>, axis: usize, is_inlet_upper: bool) -> Option<Self> {
        let [inlet, outlet] = [is_inlet_upper, !is_inlet_upper].map(|is_upper| block.side(axis, is_upper));
        block.keep_connected(&mut pores, &inlet);
        block.keep_connected(&mut pores, &outlet);
        let fitting = pores.contains(&true).then(|| block.squared_distances(&pores))?;
        let arrivals = block.invasion(&fitting, &inlet);
        let last = if is_inlet_upper { 0 } else { block.size[axis] - 1 };
        let &(_, squared_entry) = arrivals.iter().find(|&&(index, _)| block.place(index)[axis] == last)?;
        Some(Self { block, pores, inlet, outlet, fitting, arrivals, squared_entry })
    }

    /// The voxels that hold a fluid.
    pub fn pores(&self) -> &[bool] {
        &self.pores
    }

    /// The radius of the largest sphere that can cross; infinite if there is no solid.
    pub fn entry_radius(&self) -> f64 {
        f64::from(self.squared_entry).sqrt()
    }

    /// Squared radii in a geometric series, from that of a voxel to past `largest`.
    fn levels(&self, largest: f32) -> Vec<f32> {
        let ratio = 4f32.powf(1.0 / LEVELS_PER_OCTAVE as f32);
        let least = self.fitting.iter().copied().filter(|&square| square > 0.0).fold(f32::INFINITY, f32::min);
        let next = |&square: &f32| (square <= largest && square.is_finite()).then_some(square * ratio);
        std::iter::successors(Some(least), next).collect()
    }

    /// Shows each state of drainage, and then of imbibition, to `visit`, until that fails.
    ///
    /// With `films` along the walls, the wetting fluid is never trapped, and can swell in any throat.
    pub fn cycle<E>(&self, films: bool, mut visit: impl FnMut(Placement) -> Result<(), E>) -> Result<(), E> {
        let drained = self.drain(films, &mut visit)?;
        self.imbibe(drained, films, &mut visit)
    }

    fn drain<E>(&self, films: bool, visit: &mut impl FnMut(Placement) -> Result<(), E>) -> Result<Vec<bool>, E> {
        let Self { block, pores, arrivals, .. } = self;
        let mut levels = self.levels(arrivals[0].1);
        levels.push(self.squared_entry);
        levels.sort_by(|a, b| b.total_cmp(a));
        levels.dedup();
        let mut invaded = vec![false; pores.len()];
        // The wetting fluid that can still leave.
        let mut free = pores.clone();
        let mut done = 0;
        for square in levels {
            let radius = f64::from(square).sqrt();
            let reach = |count: usize| {
                let mut is_centre = vec![false; pores.len()];
                arrivals[..count].iter().for_each(|&(index, _)| is_centre[index] = true);
                block.balls(pores, |index| is_centre[index], square)
            };
            let count = arrivals.partition_point(|arrival| arrival.1 >= square);
            if count == done {
                visit(Placement { radius, is_imbibition: false, invaded: &invaded })?;
                continue;
            }
            let whole = reach(count);
            let gain = (0..pores.len()).filter(|&index| whole[index] && free[index] && !invaded[index]).count();
            let parts = (gain as f64 / arrivals.len() as f64 / LARGEST_JUMP).ceil() as usize;
            for reached in (1..parts).map(|part| reach(done + (count - done) * part / parts)).chain([whole]) {
                (0..pores.len()).for_each(|index| invaded[index] |= reached[index] && free[index]);
                if !films {
                    block.keep_connected(&mut invaded, &self.inlet);
                    free.iter_mut().zip(&invaded).for_each(|(is_free, is_invaded)| *is_free &= !is_invaded);
                    block.keep_connected(&mut free, &self.outlet);
                }
                visit(Placement { radius, is_imbibition: false, invaded: &invaded })?;
            }
            done = count;
        }
        Ok(invaded)
    }

    /// For each voxel, how many of the rising `levels` have a sphere that covers it.
    fn local_thickness(&self, levels: &[f32]) -> Vec<u8> {
        let Self { block, pores, fitting, .. } = self;
        let mut thickness = vec![0; pores.len()];
        let mut covered = Vec::new();
        let mut radius_fits_to = 0.0;
        for (&square, number) in levels.iter().zip(1..=u8::MAX) {
            // No voxel's distance lies between two of the lowest levels, so those have the same spheres.
            if square > radius_fits_to {
                radius_fits_to = fitting.iter().copied().filter(|&fits| fits >= square).fold(f32::INFINITY, f32::min);
                covered = block.balls(pores, |index| fitting[index] >= square, square);
            }
            thickness.iter_mut().zip(&covered).filter(|pair| *pair.1).for_each(|(level, _)| *level = number);
        }
        thickness
    }

    /// A film is a cylinder, with half the curvature of a sphere. So it snaps a throat off at half the pressure that
    /// opened it, and by then a meniscus has withdrawn from any pore that is less than twice as wide (Lenormand, Zarcone
    /// and Sarr 1983, J. Fluid Mech. 135). Without films, only the fluid from the outlet advances.
    fn imbibe<E>(
        &self,
        mut connected: Vec<bool>,
        films: bool,
        visit: &mut impl FnMut(Placement) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { block, pores, .. } = self;
        let levels = self.levels(self.fitting.iter().copied().fold(0.0, f32::max));
        let thickness = self.local_thickness(&levels);
        let (aspect, lead) = if films { (2.0, LEVELS_PER_OCTAVE) } else { (1.0, 0) };
        let mut invaded = connected.clone();
        for (level, &square) in levels.iter().enumerate().skip(1) {
            let mut narrow = Vec::from_iter((0..pores.len()).map(|index| match connected[index] {
                true => usize::from(thickness[index]) <= level,
                false => pores[index] && !invaded[index],
            }));
            if !films {
                block.keep_connected(&mut narrow, &self.outlet);
            }
            connected.iter_mut().zip(&narrow).for_each(|(is_connected, is_filled)| *is_connected &= !is_filled);
            let cut_off = block.keep_connected(&mut connected, &self.inlet);
            for index in 0..pores.len() {
                let has_withdrawn = films && cut_off[index] && usize::from(thickness[index]) <= level + lead;
                invaded[index] &= !narrow[index] && !has_withdrawn;
            }
            visit(Placement { radius: aspect * f64::from(square).sqrt(), is_imbibition: true, invaded: &invaded })?;
            if !connected.contains(&true) {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The radius, the branch and whether the middle is invaded, in each state of a channel with a chamber.
    fn chamber(half_width: f64, films: bool) -> Vec<(f64, bool, bool)> {
        let block = Block::new([81, 41, 1], [1.0; 3]);
        let is_pore = |[x, y, _]: [f64; 3]| (y - 20.0).abs() < 4.0 || (x - 40.0).hypot(y - 20.0) < half_width;
        let pores = (0..block.count()).map(|index| is_pore(block.place(index).map(|at| at as f64))).collect();
        let spheres = Spheres::new(block, pores, 0, false).unwrap();
        assert_eq!(spheres.entry_radius(), 4.0);
        let mut states = Vec::new();
        let note = |state: Placement| {
            states.push((state.radius, state.is_imbibition, state.invaded[block.index([40, 20, 0])]));
            Ok::<_, ()>(())
        };
        spheres.cycle(films, note).unwrap();
        states
    }

    #[test]
    fn a_chamber_drains_at_the_pressure_of_its_throat_and_fills_at_its_own() {
        let states = chamber(12.0, false);
        assert_eq!(states.iter().find(|state| state.2).unwrap().0, 4.0);
        // The channel between the chamber and the inlet is not reached until the chamber has filled.
        let filled = states.iter().find(|state| state.1 && !state.2).unwrap().0;
        assert!((12.0..13.2).contains(&filled), "{filled}");
    }

    #[test]
    fn snap_off_traps_a_chamber_only_if_that_is_over_twice_as_wide_as_its_throat() {
        assert!(chamber(12.0, true).last().unwrap().2);
        assert!(!chamber(7.0, true).last().unwrap().2);
    }
}
