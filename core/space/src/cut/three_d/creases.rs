//! Finds the sharp edges and corners of a shape, where the tangent planes of its smooth faces meet.
//!
//! This is the extended marching cubes of Kobbelt, Botsch, Schwanecke and Seidel (2001), SIGGRAPH. Here the planes are
//! taken ever nearer to where they meet, which makes the result exact on curved faces too, and tells a crease from a tight
//! bend. It needs the gradient of the level set, so a shape that is known only by its sign stays blunt.

use nalgebra::Matrix3;

use super::quad::Vector;
use crate::cut::input::TrimError;
use crate::cut::sampler::{SNAP, Sampler};

/// The cosine of the least angle between two faces that counts as a crease: 10°.
const BLUNTEST: f64 = 0.985;

/// The step of the finite differences, in cells.
const STEP: f64 = 1e-6;

/// The planes are taken halfway nearer so many times, but no nearer than so many cells.
const HALVINGS: usize = 11;
const NEAREST: f64 = 1e-4;

/// The points x with normal · (x − through) = 0, in grid coordinates.
#[derive(Clone, Copy)]
pub(super) struct Plane {
    /// Of unit length; or zero, where the level set has no gradient.
    pub normal: Vector,
    pub through: Vector,
}

impl Plane {
    pub fn makes_crease_with(&self, other: &Self) -> bool {
        self.normal.dot(&other.normal) < BLUNTEST && self.normal != Vector::zeros() && other.normal != Vector::zeros()
    }
}

/// For each place near the wall, the plane on which the linearised level set is zero. Its normal points outwards.
pub(super) fn tangent_planes(sampler: &mut Sampler<3>, places: &[Vector]) -> Result<Vec<Plane>, TrimError> {
    let grid = sampler.grid();
    let step = |place: &Vector, axis: usize| {
        if grid.is_periodic(axis) || place[axis] + STEP <= grid.cells()[axis] as f64 { STEP } else { -STEP }
    };
    let star = |place: &Vector| {
        let [x, y, z] = [0, 1, 2].map(|axis| place + Vector::ith(axis, step(place, axis)));
        [*place, x, y, z]
    };
    let values = sampler.values(places.iter().flat_map(star))?;
    let plane = |(place, values): (&Vector, &[f64])| {
        let gradient = Vector::from_fn(|axis, _| (values[axis + 1] - values[0]) / step(place, axis));
        match gradient.norm() {
            size if size.is_normal() => {
                Plane { normal: -gradient / size, through: place - values[0] / size * (gradient / size) }
            }
            _ => Plane { normal: Vector::zeros(), through: *place },
        }
    };
    Ok(places.iter().zip(values.chunks(4)).map(plane).collect())
}

/// The point in which the faces through some `starts` meet: three of them, or two and a plane `across`. It must lie
/// within `reach` of `centre` along each axis.
pub(super) fn meeting(
    sampler: &mut Sampler<3>,
    starts: &[Vector],
    across: Option<Plane>,
    centre: Vector,
    reach: f64,
) -> Result<Option<Vector>, TrimError> {
    let mut places = starts.to_vec();
    let mut point = centre;
    for _ in 0..=HALVINGS {
        let mut planes = tangent_planes(sampler, &places)?;
        if !(0..planes.len()).all(|i| planes[i].makes_crease_with(&planes[(i + 1) % planes.len()])) {
            return Ok(None);
        }
        planes.extend(across);
        let normals = Matrix3::from_fn(|plane, axis| planes[plane].normal[axis]);
        let offsets = Vector::from_fn(|plane, _| planes[plane].normal.dot(&(planes[plane].through - point)));
        match normals.try_inverse().map(|inverse| point + inverse * offsets) {
            Some(met) if (met - centre).amax() <= reach => point = met,
            _ => return Ok(None),
        }
        for (place, plane) in places.iter_mut().zip(&planes).filter(|(place, _)| (point - **place).norm() > NEAREST) {
            *place = (plane.through + point) / 2.0;
        }
    }
    let distance = (tangent_planes(sampler, &[point])?[0].through - point).norm();
    Ok((distance < SNAP).then_some(point))
}
