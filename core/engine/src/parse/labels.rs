//! What a case can ask of the labels of a scan: `image_label` and `image_distance(label)`.

use std::sync::{Arc, Mutex};

use cutform_diagnostic::{Result, Source};
use cutform_form::{Compiler, Dimension, Expr, External};
use cutform_morphology::Block;
use cutform_plugin::Voxels;

use crate::memo::lock;

/// The distances to so many labels are kept.
const MOST_LABELS: usize = 16;

struct Labels {
    scan: Arc<dyn Voxels>,
    /// In units of a voxel's edge along x.
    block: Block,
    distances: Mutex<Vec<(f64, Arc<[f32]>)>>,
}

impl Labels {
    /// In voxels from the origin, along an axis.
    fn position(&self, coordinates: &[&[f64]], point: usize, axis: usize) -> f64 {
        coordinates.get(axis).map_or(0.0, |along| along[point] / self.scan.edges()[axis])
    }

    fn label(&self, coordinates: &[&[f64]], point: usize) -> f64 {
        let index = |axis: usize| (self.position(coordinates, point, axis) as usize).min(self.block.size[axis] - 1);
        self.scan.label([0, 1, 2].map(index))
    }

    fn distances_to(&self, label: f64) -> std::result::Result<Arc<[f32]>, String> {
        let mut known = lock(&self.distances);
        if known.iter().all(|entry| entry.0 != label) {
            if known.len() == MOST_LABELS {
                return Err(format!("`image_distance` is asked for more than the limit of {MOST_LABELS} labels"));
            }
            let block = &self.block;
            let is_other = Vec::from_iter((0..block.count()).map(|index| self.scan.label(block.place(index)) != label));
            // A thread of the caller's pool would take on tasks while it waits, and those would wait for this lock.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().map_err(|error| error.to_string())?;
            let transform = || pool.install(|| block.squared_distances(&is_other));
            let squares = std::thread::scope(|scope| scope.spawn(transform).join()).map_err(|_| "it has failed")?;
            known.push((label, squares.into_iter().map(f32::sqrt).collect()));
        }
        match known.iter().find(|entry| entry.0 == label) {
            Some((_, distances)) if distances[0].is_finite() => Ok(distances.clone()),
            _ => Err(format!("no voxel has the label {label}; a solid of only one kind has none")),
        }
    }

    /// Interpolates between the centres of the voxels.
    fn distance(&self, distances: &[f32], coordinates: &[&[f64]], point: usize) -> f64 {
        let last = self.block.size.map(|count| count - 1);
        let at = [0, 1, 2].map(|axis| (self.position(coordinates, point, axis) - 0.5).clamp(0.0, last[axis] as f64));
        let of_corner = |corner: usize| {
            let place = [0, 1, 2].map(|axis| (at[axis] as usize + (corner >> axis & 1)).min(last[axis]));
            let weight = |axis: usize| if corner >> axis & 1 == 1 { at[axis].fract() } else { 1.0 - at[axis].fract() };
            (0..3).map(weight).product::<f64>() * f64::from(distances[self.block.index(place)])
        };
        (0..8).map(of_corner).sum::<f64>() * self.scan.edges()[0]
    }
}

/// Both count as constant in a derivative.
pub(super) fn offer(scan: Arc<dyn Voxels>, dim: usize, compiler: &mut Compiler) -> Result<()> {
    let block = Block::new(scan.size(), scan.edges().map(|edge| edge / scan.edges()[0]));
    let labels = Arc::new(Labels { scan, block, distances: Mutex::default() });
    let mut add = |head: &str, more: &[&str], value, of_point: OfPoint| {
        let labels = labels.clone();
        let evaluate = move |orders: &[u32], arguments: &[&[f64]], values: &mut [f64]| {
            values.fill(0.0);
            let points = values.iter_mut().enumerate().filter(|_| orders.iter().all(|&order| order == 0));
            points
                .into_iter()
                .try_for_each(|(point, value)| of_point(&labels, arguments, point).map(|found| *value = found))
        };
        let arguments = [more, &["x[0]", "x[1]", "x[2]"][..dim]].concat();
        let name = format!("{}_at", head.split('(').next().unwrap_or(head));
        let function = External {
            plugin: "image".into(),
            options: if more.is_empty() { String::new() } else { name.clone() },
            arguments: vec![None; arguments.len()],
            value: Some(value),
            derivatives: 4,
            evaluate: Box::new(evaluate),
        };
        compiler.add_function(&name, Ok(function));
        let [head, call] =
            [head, &format!("{name}({})", arguments.join(", "))].map(|text| Source::new("the scan", text).all());
        compiler.offer(&head, Expr::parse(&call)?)
    };
    add("image_label", &[], Dimension::NONE, |labels, x, point| Ok(labels.label(x, point)))?;
    add("image_distance(label)", &["label"], Dimension::LENGTH, |labels, arguments, point| {
        Ok(labels.distance(&labels.distances_to(arguments[0][point])?, &arguments[1..], point))
    })
}

type OfPoint = fn(&Labels, &[&[f64]], usize) -> std::result::Result<f64, String>;
