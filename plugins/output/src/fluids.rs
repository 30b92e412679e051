//! Two fluids on the voxels: their map, their clusters and their topology.

use cutform_morphology::Block;
use cutform_plugin::{
    Column, Folder, Frame, Kind, OptionKind, OptionSpec, Output, Plugin, Result, Run, Sampled, VoxelFrame, register,
};

use crate::arrays::{write_npy, write_tiff};

register! {
    Plugin {
        name: "fluids",
        summary: "a map of two fluids as fluids_NNNN.tif and .npy, with clusters.csv and topology.csv",
        options: &[
            OptionSpec::new("phase", OptionKind::Text, "the drawn value that is 1 in fluid 1, and -1 in fluid 2").or("phi"),
            OptionSpec::new("pressure", OptionKind::Text, "the one that is averaged over a cluster, if it is drawn").or("fluid_pressure"),
        ],
        kind: Kind::Output(&|options| {
            let [phase, pressure] = [options.text("phase")?, options.text("pressure")?].map(str::to_owned);
            Ok(Box::new(Fluids { phase, pressure, time: f64::NAN }))
        }),
    }
}

const CLUSTERS: &str = "clusters.csv";
const TOPOLOGY: &str = "topology.csv";

/// A voxel counts in a cluster's pressure by this power of its phase, which leaves the interface out.
const SHARPNESS: i32 = 32;

struct Fluids {
    phase: String,
    pressure: String,
    time: f64,
}

impl Fluids {
    /// The phase and the pressure in all voxels. The second is empty if it is not drawn.
    fn sample(&self, frame: &VoxelFrame) -> Result<[Vec<f32>; 2]> {
        let mut all = [Vec::new(), Vec::new()];
        for field in (0..frame.size[2]).flat_map(frame.slice).filter(|field| field.shape.is_empty()) {
            for (values, _) in
                all.iter_mut().zip([&self.phase, &self.pressure]).filter(|pair| *pair.1 == field.column.name)
            {
                values.extend(field.entries[0].iter().map(|&value| value as f32));
            }
        }
        if all[0].is_empty() {
            return Err(format!("no scalar `{}` is drawn; give its name as `phase`", self.phase));
        }
        Ok(all)
    }
}

/// 0 in the solid, and else the number of the fluid.
fn fluid(phase: f32) -> u8 {
    u8::from(phase >= 0.0) + 2 * u8::from(phase < 0.0)
}

impl Output for Fluids {
    fn wants_frames(&self) -> bool {
        true
    }

    fn wants_voxels(&self) -> bool {
        true
    }

    fn start(&mut self, _: &Run, folder: &dyn Folder) -> Result<()> {
        folder.append(CLUSTERS, b"frame,t,fluid,volume,pressure,euler_number,x,y,z\n")?;
        folder.append(TOPOLOGY, b"frame,t,saturation,clusters1,euler_number1,clusters2,euler_number2\n")
    }

    fn frame(&mut self, _: &Run, frame: &Frame, _: &dyn Folder) -> Result<()> {
        self.time = frame.time;
        Ok(())
    }

    fn voxels(&mut self, run: &Run, frame: &VoxelFrame, folder: &dyn Folder) -> Result<()> {
        let [phase, pressure] = self.sample(frame)?;
        let block = Block::new(frame.size, frame.edges);
        let voxel: f64 = frame.edges[..run.dim].iter().product();
        let when = format!("{},{:e}", frame.number, self.time);
        let mut rows = String::new();
        let totals = [1, 2].map(|number| {
            let set = Vec::from_iter(phase.iter().map(|&phase| fluid(phase) == number));
            let mut clusters = Vec::from_iter(block.clusters(set.clone()));
            clusters.sort_by_key(|cluster| std::cmp::Reverse(cluster.len()));
            let mut euler_sum = 0;
            for cluster in &clusters {
                let sum = |of: &dyn Fn(usize) -> f64| cluster.iter().map(|&index| of(index)).sum::<f64>();
                let weight = |index: usize| f64::from(phase[index].abs().min(1.0)).powi(SHARPNESS);
                let pressure =
                    sum(&|index| weight(index) * pressure.get(index).map_or(f64::NAN, |&value| value.into()));
                let centre = |axis: usize| sum(&|index| block.place(index)[axis] as f64) / cluster.len() as f64;
                let [x, y, z] = [0, 1, 2].map(|axis| frame.first[axis] + frame.edges[axis] * centre(axis));
                let euler = block.euler_number(&set, cluster);
                let [volume, pressure] = [voxel * cluster.len() as f64, pressure / sum(&weight)];
                rows += &format!("{when},{number},{volume:e},{pressure:e},{euler},{x:e},{y:e},{z:e}\n");
                euler_sum += euler;
            }
            (clusters.iter().map(Vec::len).sum::<usize>() as f64, format!("{},{euler_sum}", clusters.len()))
        });
        let [(first, of_first), (second, of_second)] = totals;
        folder.append(CLUSTERS, rows.as_bytes())?;
        folder
            .append(TOPOLOGY, format!("{when},{:e},{of_first},{of_second}\n", first / (first + second)).as_bytes())?;

        let area = frame.size[0] * frame.size[1];
        let slice = |z: usize| {
            let entries = vec![phase[z * area..][..area].iter().map(|&phase| f64::from(fluid(phase))).collect()];
            vec![Sampled { column: Column { name: "fluids".into(), unit: String::new() }, shape: Vec::new(), entries }]
        };
        let map = VoxelFrame::new(frame.number, frame.size, [frame.first, frame.edges], &slice);
        write_npy(run, &map, folder)?;
        write_tiff(run, &map, folder)
    }
}
