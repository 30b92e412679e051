//! TIFF pictures and stacks, after the TIFF 6.0 specification.
//!
//! `directory` reads the tags, `description` finds what the pages stand for, and `page` decodes one with the `codecs`.
//! General TIFF libraries are not used, because they return displayed colours, and segmentation needs the stored
//! values.

mod chunk;
mod codecs;
mod description;
mod directory;
mod fax;
mod page;

use std::collections::BTreeMap;
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

use self::description::Description;
use self::directory::{Chain, Directory, Tag, TiffFile};
use self::page::Page;
use super::axes::{Role, entries, select};
use super::common::damaged;
use super::stack::Stack;
use crate::messages::listed;

/// The bits of NewSubfileType for a smaller copy of another page, and for a mask.
const REDUCED_OR_MASK: u64 = 0b101;

/// The value of the older SubfileType for a smaller copy.
const REDUCED: u64 = 2;

pub(super) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let file = TiffFile::open(path)?;
    let Chain { directories, fault } = file.chain();
    let directories = full_pages(&file, directories, survey)?;
    let Some(first) = directories.first() else { return Err(fault.unwrap_or_else(|| "it has no pages".into())) };
    let page = Page::new(&file, first)?;
    let mut description = Description::read(&file, first, &page, survey);
    let described = entries(&description.axes)?;
    let page_bytes = if description.may_be_truncated && described > 1 && directories.len() == 1 {
        page_stride(&file, first, &page, described)?
    } else {
        None
    };
    let count = match (page_bytes, fault) {
        (Some(_), _) => described,
        (None, Some(fault)) => return Err(fault),
        (None, None) => directories.len(),
    };
    if described > 1 && described < count {
        survey.warnings.push(format!(
            "the first {described} of the file's {count} pages are described as one image, and the others are left \
             out; to use those, save them apart"
        ));
    } else if described != count {
        // A slice that was saved from a stack often keeps the stack's description.
        if described > count && (count > 1 || Path::new(options.text("file")?) == path) {
            survey.warnings.push(format!(
                "the file describes {described} images and holds {count}, so slices may be missing; if they are in \
                 other files, name their folder"
            ));
        }
        description.axes = vec![Role::Z.of(count)];
    }

    let mut axes = vec![page.sample_axis(), Role::Z.of(page.depth)];
    for axis in description.axes {
        axes.push(if axis.role == Role::Z && page.depth > 1 { Role::Frame.of(axis.length) } else { axis });
    }
    let selection = select(&axes, options, survey)?;
    let calibration = description.calibration.map(|mut calibration| {
        let [x, y] = page.orientation.axes([calibration.sizes[0], calibration.sizes[1]]);
        calibration.sizes = [x, y, calibration.sizes[2]];
        calibration
    });
    let [width, height] = page.size();
    let Page { samples, depth, .. } = page;
    let slice = move |index: usize, _: &mut Survey| {
        let entry = selection.first + index * selection.strides[2];
        let number = entry / samples / depth;
        let page = match page_bytes {
            Some(bytes) => Page::new(&file, &directories[0])?.shifted(bytes * number as u64),
            None => Page::new(&file, &directories[number])?,
        };
        let sample = (selection.colours < samples).then_some(entry % samples);
        if page.depth != depth || sample.is_some() && page.samples != samples {
            return Err("it has other channels or layers than the first; save all pages alike".into());
        }
        page.read(&file, entry / samples % depth, sample)
    };
    Ok(Stack::of_slices([width, height, selection.size[2]], |index| format!("slice {index}"), slice)
        .calibrated(calibration))
}

/// Leaves out thumbnails, masks and the smaller levels of a pyramid, whether or not they are marked as such.
fn full_pages(file: &TiffFile, directories: Vec<Directory>, survey: &mut Survey) -> Result<Vec<Directory>> {
    let mut sizes = Vec::new();
    let mut are_marked = Vec::new();
    for directory in &directories {
        let integer = |tag| file.integer(directory, tag).map(Option::unwrap_or_default);
        sizes.push([integer(Tag::ImageWidth)?, integer(Tag::ImageLength)?]);
        are_marked.push(integer(Tag::NewSubfileType)? & REDUCED_OR_MASK != 0 || integer(Tag::SubfileType)? == REDUCED);
    }
    let are_all_marked = are_marked.iter().all(|&is_marked| is_marked);
    let candidates = Vec::from_iter((0..directories.len()).filter(|&at| are_all_marked || !are_marked[at]));
    let mut pixels: BTreeMap<[u64; 2], f64> = BTreeMap::new();
    for size in candidates.iter().map(|&at| sizes[at]) {
        *pixels.entry(size).or_default() += size[0] as f64 * size[1] as f64;
    }
    let Some((&size, _)) = pixels.iter().max_by(|a, b| a.1.total_cmp(b.1)) else { return Ok(directories) };
    let (kept, thumbnails): (Vec<usize>, Vec<usize>) = candidates.into_iter().partition(|&at| sizes[at] == size);
    if !thumbnails.is_empty() {
        survey.warnings.push(format!(
            "pages that do not have {} × {} pixels are taken for thumbnails and left out: {}, counting from 0",
            size[0],
            size[1],
            listed(thumbnails)
        ));
    }
    let numbered = directories.into_iter().enumerate();
    Ok(numbered.filter(|(at, _)| kept.binary_search(at).is_ok()).map(|(_, directory)| directory).collect())
}

/// The stride in bytes between pages, if they follow the first page without directories. ImageJ writes stacks of over 4
/// GB that way.
fn page_stride(file: &TiffFile, directory: &Directory, page: &Page, count: usize) -> Result<Option<u64>> {
    let Some(first) = page.contiguous_bytes() else { return Ok(None) };
    let bytes = first.end - first.start;
    let end = if directory.offset > first.start { directory.offset } else { file.length };
    match end.saturating_sub(first.start) / bytes.max(1) {
        held if held >= count as u64 => Ok(Some(bytes)),
        0 | 1 => Ok(None),
        held => Err(damaged(format!("it describes {count} images, and has the bytes of {held}"))),
    }
}
