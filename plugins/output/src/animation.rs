//! `NAME.gif` for each field: the pictures of all drawn states, in a loop.

use std::io::Cursor;

use cutform_plugin::{Folder, Frame, Kind, OptionKind, OptionSpec, Output, Plugin, Result, Run, Summary, register};

use crate::names::file_stem;
use crate::picture::{Pictures, SIZE};

register! {
    Plugin {
        name: "gif",
        summary: "NAME.gif, an animation of each field",
        options: &[SIZE, OptionSpec::new("rate", OptionKind::Number { unit: "1" }, "pictures per second, from 0.1 to 50").or("5")],
        kind: Kind::Output(&|options| match options.number("rate")? {
            rate @ 0.1..=50.0 => {
                Ok(Box::new(Animation { pictures: Pictures::new(options)?, delay: (100.0 / rate) as u16, files: Vec::new() }))
            }
            rate => Err(format!("`rate` is {rate}, but must lie between 0.1 and 50")),
        }),
    }
}

/// A picture with over 256 colours gets its palette from one pixel in so many.
const SAMPLING: i32 = 20;

/// The byte that ends a GIF file.
const TRAILER: u8 = b';';

struct Animation {
    pictures: Pictures,
    /// In hundredths of a second.
    delay: u16,
    /// Those that have been begun.
    files: Vec<String>,
}

impl Animation {
    /// What a picture adds to a file.
    fn encode(&self, picture: &[u8], is_first: bool) -> std::result::Result<Vec<u8>, Box<dyn std::error::Error>> {
        let mut decoder = png::Decoder::new(Cursor::new(picture));
        decoder.set_transformations(png::Transformations::EXPAND);
        let mut reader = decoder.read_info()?;
        let mut colours = vec![0; reader.output_buffer_size().ok_or("the picture is too large")?];
        let info = reader.next_frame(&mut colours)?;
        let [width, height] = [u16::try_from(info.width)?, u16::try_from(info.height)?];
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, &[])?;
        encoder.set_repeat(gif::Repeat::Infinite)?;
        if !is_first {
            encoder.get_mut().clear();
        }
        let frame = gif::Frame::from_rgb_speed(width, height, &colours, SAMPLING);
        encoder.write_frame(&gif::Frame { delay: self.delay, ..frame })?;
        Ok(std::mem::take(encoder.get_mut()))
    }
}

impl Output for Animation {
    fn wants_frames(&self) -> bool {
        true
    }

    fn save(&self) -> Result<Vec<u8>> {
        serde_json::to_vec(&self.files).map_err(|error| error.to_string())
    }

    fn resume(&mut self, _: &Run, saved: &[u8], _: &dyn Folder) -> Result<()> {
        serde_json::from_slice(saved).map(|files| self.files = files).map_err(|error| error.to_string())
    }

    fn frame(&mut self, run: &Run, frame: &Frame, folder: &dyn Folder) -> Result<()> {
        let mut stems = Vec::new();
        for (name, picture) in self.pictures.draw(run, frame)? {
            let file = format!("{}.gif", file_stem(name, &mut stems));
            let is_first = !self.files.contains(&file);
            folder.append(&file, &self.encode(&picture, is_first).map_err(|error| error.to_string())?)?;
            self.files.extend(is_first.then_some(file));
        }
        Ok(())
    }

    fn finish(&mut self, _: &Run, _: &Summary, folder: &dyn Folder) -> Result<()> {
        self.files.iter().try_for_each(|file| folder.append(file, &[TRAILER]))
    }
}
