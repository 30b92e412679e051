//! The fields as arrays on the voxels of a scan, in single precision and with NaN outside the domain.
//!
//! NumPy and TIFF files have their rows from the top down, as the scan has. VTK's have y upwards, as the domain has.

use cutform_plugin::{Folder, Kind, Output, Plugin, Result, Run, Sampled, VoxelFrame, register};

use crate::names::file_stem;
use crate::vtk::escaped;

register! {
    Plugin {
        name: "vti",
        summary: "fields_NNNN.vti, with the fields on the voxels, for ParaView",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Arrays(write_vti)))),
    }
}

register! {
    Plugin {
        name: "npy",
        summary: "NAME_NNNN.npy, a NumPy array of each field on the voxels",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Arrays(write_npy)))),
    }
}

register! {
    Plugin {
        name: "tiff",
        summary: "NAME_NNNN.tif, a stack of each component on the voxels, for ImageJ",
        options: &[],
        kind: Kind::Output(&|_| Ok(Box::new(Arrays(write_tiff)))),
    }
}

struct Arrays(fn(&Run, &VoxelFrame, &dyn Folder) -> Result<()>);

impl Output for Arrays {
    fn wants_frames(&self) -> bool {
        true
    }

    fn wants_voxels(&self) -> bool {
        true
    }

    fn voxels(&mut self, run: &Run, frame: &VoxelFrame, folder: &dyn Folder) -> Result<()> {
        self.0(run, frame, folder)
    }
}

/// Adds a slice of some components, which run fastest.
fn push_slice(bytes: &mut Vec<u8>, components: &[Vec<f64>], [width, height, _]: [usize; 3], is_from_top: bool) {
    for row in (0..height).map(|row| if is_from_top { height - 1 - row } else { row }) {
        for at in row * width..(row + 1) * width {
            components.iter().for_each(|values| bytes.extend((values[at] as f32).to_le_bytes()));
        }
    }
}

/// Adds all slices to a file for each of the arrays that `split` makes of the fields.
fn fill(files: &mut [Vec<u8>], frame: &VoxelFrame, is_from_top: bool, split: fn(&[Sampled]) -> Vec<&[Vec<f64>]>) {
    for fields in (0..frame.size[2]).map(frame.slice) {
        files
            .iter_mut()
            .zip(split(&fields))
            .for_each(|(bytes, components)| push_slice(bytes, components, frame.size, is_from_top));
    }
}

fn by_field(fields: &[Sampled]) -> Vec<&[Vec<f64>]> {
    fields.iter().map(|field| &field.entries[..]).collect()
}

pub(crate) fn write_npy(run: &Run, frame: &VoxelFrame, folder: &dyn Folder) -> Result<()> {
    let fields = (frame.slice)(0);
    let header = |field: &Sampled| {
        let shape: String =
            frame.size[..run.dim].iter().rev().chain(&field.shape).map(|extent| format!("{extent}, ")).collect();
        let text = format!("{:117}\n", format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape})}}"));
        [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes()].concat()
    };
    let mut files = Vec::from_iter(fields.iter().map(header));
    fill(&mut files, frame, true, by_field);
    let mut stems = Vec::new();
    let name = |field: &Sampled| format!("{}_{:04}.npy", file_stem(&field.column.name, &mut stems), frame.number);
    fields.iter().map(name).zip(files).try_for_each(|(name, bytes)| folder.write(&name, &bytes))
}

fn write_vti(run: &Run, frame: &VoxelFrame, folder: &dyn Folder) -> Result<()> {
    let fields = (frame.slice)(0);
    let listed = |number: &dyn Fn(usize) -> String| [0, 1, 2].map(number).join(" ");
    let extent = listed(&|axis| format!("0 {}", if axis < run.dim { frame.size[axis] } else { 0 }));
    let origin =
        listed(&|axis| format!("{:e}", if axis < run.dim { frame.first[axis] - frame.edges[axis] / 2.0 } else { 0.0 }));
    let spacing = listed(&|axis| format!("{:e}", frame.edges[axis]));
    let mut head = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"ImageData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <ImageData WholeExtent=\"{extent}\" Origin=\"{origin}\" Spacing=\"{spacing}\">\n<Piece Extent=\"{extent}\">\n<CellData>\n"
    );
    let mut arrays = Vec::new();
    let mut offset = 0;
    for Sampled { column, entries, .. } in &fields {
        let (name, count) = (escaped(&column.name), entries.len());
        head += &format!(
            "<DataArray type=\"Float32\" Name=\"{name}\" NumberOfComponents=\"{count}\" format=\"appended\" offset=\"{offset}\"/>\n"
        );
        let length = 4 * (count * frame.size.iter().product::<usize>()) as u64;
        arrays.push(length.to_le_bytes().to_vec());
        offset += 8 + length;
    }
    fill(&mut arrays, frame, false, by_field);
    let mut file = (head + "</CellData>\n</Piece>\n</ImageData>\n<AppendedData encoding=\"raw\">\n_").into_bytes();
    arrays.into_iter().for_each(|array| file.extend(array));
    file.extend(b"\n</AppendedData>\n</VTKFile>\n");
    folder.write(&format!("fields_{:04}.vti", frame.number), &file)
}

/// What follows the pixels of a TIFF file: ImageJ's description, the resolution, and the directory of each slice.
fn tiff_directories(frame: &VoxelFrame, end_of_pixels: u32) -> (Vec<u8>, u32) {
    const ASCII: u16 = 2;
    const SHORT: u16 = 3;
    const LONG: u16 = 4;
    const RATIONAL: u16 = 5;
    let [width, height, depth] = frame.size.map(|count| count as u32);
    let microns = frame.edges.map(|edge| edge * 1e6);
    let mut bytes =
        format!("ImageJ=1.11a\nimages={depth}\nslices={depth}\nunit=micron\nspacing={}\n\0", microns[2]).into_bytes();
    let described = bytes.len() as u32;
    bytes.resize(bytes.len().next_multiple_of(2), 0);
    let resolutions = end_of_pixels + bytes.len() as u32;
    for edge in &microns[..2] {
        let scale = 1e9 / edge.max(1.0);
        bytes.extend([scale, scale * edge].into_iter().flat_map(|part| (part.round().max(1.0) as u32).to_le_bytes()));
    }
    let first = end_of_pixels + bytes.len() as u32;
    for slice in 0..depth {
        let tags = [
            (256, LONG, 1, width),
            (257, LONG, 1, height),
            (258, SHORT, 1, 32), // bits
            (259, SHORT, 1, 1),  // no compression
            (262, SHORT, 1, 1),  // zero is black
            (270, ASCII, described, end_of_pixels),
            (273, LONG, 1, 8 + slice * 4 * width * height), // the one strip
            (278, LONG, 1, height),
            (279, LONG, 1, 4 * width * height),
            (282, RATIONAL, 1, resolutions),
            (283, RATIONAL, 1, resolutions + 8),
            (296, SHORT, 1, 1), // the unit is in the description
            (339, SHORT, 1, 3), // floating point
        ];
        bytes.extend((tags.len() as u16).to_le_bytes());
        for (tag, kind, count, value) in tags {
            bytes.extend(
                [tag, kind]
                    .into_iter()
                    .flat_map(u16::to_le_bytes)
                    .chain([count, value].into_iter().flat_map(u32::to_le_bytes)),
            );
        }
        let next = if slice + 1 < depth { end_of_pixels + bytes.len() as u32 + 4 } else { 0 };
        bytes.extend(next.to_le_bytes());
    }
    (bytes, first)
}

pub(crate) fn write_tiff(_: &Run, frame: &VoxelFrame, folder: &dyn Folder) -> Result<()> {
    let pixels = 4 * frame.size.iter().product::<usize>();
    if pixels > 4_200_000_000 {
        return Err("a TIFF file holds at most 4 GB; use `npy` or `vti`".into());
    }
    let (directories, first) = tiff_directories(frame, 8 + pixels as u32);
    let columns = Vec::from_iter((frame.slice)(0).iter().flat_map(|field| field.column.entries(&field.shape)));
    let mut files = vec![[&b"II*\0"[..], &first.to_le_bytes()].concat(); columns.len()];
    fill(&mut files, frame, true, |fields| fields.iter().flat_map(|field| field.entries.chunks(1)).collect());
    let mut stems = Vec::new();
    columns.iter().zip(files).try_for_each(|(column, mut bytes)| {
        bytes.extend(&directories);
        folder
            .write(&format!("{}_{:04}.tif", file_stem(&column.name.replace(']', ""), &mut stems), frame.number), &bytes)
    })
}
