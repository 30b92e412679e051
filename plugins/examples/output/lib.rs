//! An output plugin for cutform: where each field is largest in each drawn state, as a table.

use std::fmt::Write;

use cutform_plugin::{Folder, Frame, Kind, OptionKind, OptionSpec, Output, Plugin, Result, Run};

const PEAKS: Plugin = Plugin {
    name: "peaks",
    summary: "the largest value of each field, and its place",
    options: &[OptionSpec::new("file", OptionKind::Text, "the name of the table").or("peaks.csv")],
    kind: Kind::Output(&|options| Ok(Box::new(Peaks { file: options.text("file")?.into() }))),
};

cutform_plugin::export!(PEAKS);

struct Peaks {
    file: String,
}

// A resumed run finds the file as it was at the checkpoint. State of your own would need `save` and `resume`.
impl Output for Peaks {
    fn wants_frames(&self) -> bool {
        true
    }

    fn start(&mut self, _: &Run, folder: &dyn Folder) -> Result<()> {
        folder.append(&self.file, b"t,field,peak,x,y,z\n")
    }

    fn frame(&mut self, _: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let mut rows = String::new();
        for field in frame.values {
            for (column, values) in field.column.entries(&field.shape).iter().zip(&field.entries) {
                if let Some((peak, [x, y, z])) = values.iter().zip(frame.points).max_by(|a, b| a.0.total_cmp(b.0)) {
                    let name = column.name.replace('"', "\"\"");
                    _ = writeln!(rows, "{},\"{name}\",{peak},{x},{y},{z}", frame.time);
                }
            }
        }
        folder.append(&self.file, rows.as_bytes())
    }
}
