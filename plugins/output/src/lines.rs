//! `line_NAME_NNNN.csv` for each line of the case and each drawn state.

use cutform_plugin::{Folder, Frame, Kind, Output, Plugin, Result, Run, register};

use crate::names::{csv_cell, file_stem};

register! {
    Plugin {
        name: "lines",
        summary: "the fields along each of `output.lines`, as CSV",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Lines))),
    }
}

struct Lines;

impl Output for Lines {
    fn wants_frames(&self) -> bool {
        true
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let mut stems = Vec::new();
        for line in frame.lines {
            let columns = line.values.iter().flat_map(|field| field.column.entries(&field.shape));
            let names: String = columns.map(|column| format!(",{}", csv_cell(&column.name))).collect();
            let mut text = format!("t,distance,{}{names}\n", ["x", "y", "z"][..run.dim].join(","));
            for (at, (point, distance)) in line.points.iter().zip(&line.distances).enumerate() {
                let values = line.values.iter().flat_map(|field| &field.entries).map(|entry| &entry[at]);
                text += &format!("{:e},{distance:e}", frame.time);
                text.extend(point[..run.dim].iter().chain(values).map(|value| format!(",{value:e}")));
                text.push('\n');
            }
            let name = format!("line_{}_{:04}.csv", file_stem(&line.name, &mut stems), frame.number);
            folder.write(&name, text.as_bytes())?;
        }
        Ok(())
    }
}
