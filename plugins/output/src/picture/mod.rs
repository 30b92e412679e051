//! `NAME_NNNN.png` for each field and drawn state: the domain in colour, with axes and a colour bar.

mod canvas;
mod figure;
mod scale;
mod volume;

use cutform_plugin::{
    Folder, Frame, GRID_CELL, Kind, ON_WALL, OptionKind, OptionSpec, Options, Output, Plugin, Result, Run, register,
};

use self::figure::Figure;
use self::scale::with_prefix;
use crate::last_mesh::LastMesh;
use crate::names::file_stem;

register! {
    Plugin {
        name: "png",
        summary: "a picture of each field; in 3D, three slices and a view of the wall",
        options: &[SIZE],
        kind: Kind::Output(&|options| Ok(Box::new(Pictures::new(options)?))),
    }
}

pub(crate) const SIZE: OptionSpec = OptionSpec::new(
    "size",
    OptionKind::Number { unit: "1" },
    "pixels along the longer side of the domain, from 100 to 4000",
)
.or("720");

/// Draws the fields of each frame as PNG files. It reuses its [`Figure`] until the mesh changes.
pub(crate) struct Pictures {
    size: f64,
    last_mesh: LastMesh,
    figure: Option<Figure>,
}

impl Pictures {
    pub fn new(options: &Options) -> Result<Self> {
        match options.number("size")? {
            size @ 100.0..=4000.0 => Ok(Self { size, last_mesh: LastMesh::default(), figure: None }),
            size => Err(format!("`size` is {size}, but must lie between 100 and 4000")),
        }
    }

    /// The name and the PNG file of each field; none in one dimension.
    pub fn draw<'a>(&mut self, run: &Run, frame: &Frame<'a>) -> Result<Vec<(&'a str, Vec<u8>)>> {
        if run.dim == 1 {
            return Ok(Vec::new());
        }
        if self.last_mesh.update(frame) {
            self.figure = None;
        }
        let figure = self.figure.get_or_insert_with(|| {
            if run.dim == 2 { Figure::plane(frame, self.size) } else { Figure::volume(frame, self.size) }
        });
        let time = run.end.map_or(String::new(), |_| format!("t = {}", with_prefix(frame.time, "s")));
        let fields = frame.values.iter().filter(|field| ![GRID_CELL, ON_WALL].contains(&field.column.name.as_str()));
        fields.map(|field| Ok((field.column.name.as_str(), figure.draw(field, &time)?))).collect()
    }
}

impl Output for Pictures {
    fn wants_frames(&self) -> bool {
        true
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let mut stems = Vec::new();
        for (name, file) in self.draw(run, frame)? {
            folder.write(&format!("{}_{:04}.png", file_stem(name, &mut stems), frame.number), &file)?;
        }
        Ok(())
    }
}
