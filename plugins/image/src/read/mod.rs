//! Reads the grey values of a picture, of a volume or of one slice of that. A file's kind is told from its first bytes.

mod arrays;
mod pictures;
mod tiff;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use cutform_plugin::{Options, Result, Survey};

use crate::raster::Raster;

/// In one picture or slice.
const MOST_PIXELS: f64 = 1e8;

/// In a volume, once it is cropped.
const MOST_VOXELS: f64 = 3e8;

const SLICE_ENDINGS: [&str; 6] = ["png", "tif", "tiff", "jpg", "jpeg", "bmp"];

/// A stack of planes, of which only those that are needed are decoded.
struct Volume {
    count: usize,
    /// Gives a plane. They are asked for in rising order.
    plane: Box<dyn FnMut(usize) -> Result<Raster<f32>>>,
    /// Whether its planes are those of x and their rows run along z, as in a Fortran array.
    is_reversed: bool,
}

impl Volume {
    fn new(count: usize, plane: impl FnMut(usize) -> Result<Raster<f32>> + 'static) -> Self {
        Self { count, plane: Box::new(plane), is_reversed: false }
    }
}

fn text(error: impl std::fmt::Display) -> String {
    error.to_string()
}

fn damaged(error: impl std::fmt::Display) -> String {
    format!("{error}; it may be cut short or damaged, so copy or export it again")
}

/// Refuses a size before anything is allocated for it.
fn check_size([width, height]: [u64; 2]) -> Result<[usize; 2]> {
    match width as f64 * height as f64 {
        0.0 => Err(format!("it is empty, with {width} × {height} pixels")),
        ..=MOST_PIXELS => Ok([width as usize, height as usize]),
        _ => Err(format!(
            "it claims {width} × {height} pixels, and the limit is {MOST_PIXELS:e}; crop it in another program"
        )),
    }
}

/// The grey of a colour, by the weights of ITU-R BT.601. A grey stays as it is.
fn luma([red, green, blue]: [f32; 3]) -> f32 {
    green + 0.299 * (red - green) + 0.114 * (blue - green)
}

/// The grey values of pixels of one to four samples. Opacity counts only if nothing else differs.
fn greys(size: [usize; 2], samples: Vec<f32>) -> Raster<f32> {
    let pixels = samples.chunks_exact(samples.len() / (size[0] * size[1]));
    let grey = |pixel: &[f32]| if let [red, green, blue, ..] = *pixel { luma([red, green, blue]) } else { pixel[0] };
    let mut values = Vec::from_iter(pixels.clone().map(grey));
    if (samples.len() / values.len()).is_multiple_of(2) && values.iter().all(|&value| value == values[0]) {
        let opacities = Vec::from_iter(pixels.map(|pixel| pixel[pixel.len() - 1]));
        let most = opacities.iter().copied().fold(0.0, f32::max);
        if opacities.iter().any(|&own| own < most) {
            // Black ink shows on white, and any other on black.
            let is_black = values[0] == 0.0;
            values = opacities.into_iter().map(|own| if is_black { most - own } else { own }).collect();
        }
    }
    Raster { size, values }
}

fn open(path: &Path, options: &Options) -> Result<Volume> {
    if path.is_dir() {
        return folder(path, options);
    } else if !path.is_file() {
        return Err("it is not a regular file".into());
    } else if !options.numbers("size")?.is_empty() {
        return arrays::raw(path, options);
    }
    let mut head = Vec::new();
    File::open(path).and_then(|file| file.take(8).read_to_end(&mut head)).map_err(text)?;
    let is_raw = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("raw"));
    match head[..] {
        [] => Err("it is empty".into()),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => tiff::open(path),
        [0x93, b'N', b'U', b'M', ..] => arrays::npy(path),
        [b'P', b'K', ..] if !is_raw => arrays::npz(path, options.text("key")?),
        [0x89, b'P', b'N', b'G', ..] | [0xff, 0xd8, 0xff, ..] | [b'B', b'M', ..] if !is_raw => {
            let path = path.to_owned();
            Ok(Volume::new(1, move |_| pictures::read(&path)))
        }
        _ => Err(format!(
            "it is no PNG, TIFF, JPEG, BMP, .npy or .npz; if its {} bytes are raw voxels, give their `size` and `type`",
            path.metadata().map_err(text)?.len()
        )),
    }
}

/// The pictures of a folder, in the order of the numbers in their names.
fn folder(path: &Path, options: &Options) -> Result<Volume> {
    let name = |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_slice = |path: &PathBuf| {
        let is_picture = SLICE_ENDINGS.iter().any(|ending| name(path).ends_with(&format!(".{ending}")));
        is_picture && !name(path).starts_with('.') && path.is_file()
    };
    let files =
        path.read_dir().and_then(|files| files.map(|file| Ok(file?.path())).collect::<std::io::Result<Vec<_>>>());
    let (mut files, options) = (Vec::from_iter(files.map_err(text)?.into_iter().filter(is_slice)), options.clone());
    if files.is_empty() {
        return Err("the folder holds no PNG, TIFF, JPEG or BMP file".into());
    }
    files.sort_by(|a, b| natord::compare(&name(a), &name(b)));
    Ok(Volume::new(files.len(), move |index| {
        let plane = open(&files[index], &options).and_then(|mut volume| match volume.count {
            1 => (volume.plane)(0),
            count => Err(format!("it has {count} pages; name this file, and not its folder")),
        });
        plane.map_err(|cause| format!("in `{}`, {cause}", name(&files[index])))
    }))
}

/// Across z a slice has x to the right and y down; across y, x and z; across x, y and z.
pub(crate) fn slice(path: &Path, options: &Options, survey: &mut Survey) -> Result<Raster<f32>> {
    let Volume { count, mut plane, is_reversed } = open(path, options)?;
    let (name, wanted) = (options.text("axis")?, options.numbers("slice")?);
    let axis = ["x", "y", "z"].iter().position(|&axis| axis == name).unwrap_or(2);
    let axis = if is_reversed { 2 - axis } else { axis };
    let mut choose = |count: usize| {
        let index = match *wanted {
            [] => count / 2,
            [index] if index >= 0.0 && index.fract() == 0.0 && index < count as f64 => index as usize,
            _ => return Err(format!("`slice` must be a whole number from 0 to {}, along {name}", count - 1)),
        };
        survey.notes.extend(
            (count > 1).then(|| format!("slice {index} of the {count} along {name} is taken, counting from 0")),
        );
        Ok(index)
    };
    let slice = if axis == 2 {
        plane(choose(count)?)?
    } else {
        let mut first = Some(plane(0)?);
        let size = first.as_ref().map_or([0; 2], |first| first.size);
        let (index, mut values) = (choose(size[axis])?, Vec::new());
        let result = check_size([size[1 - axis], count].map(|count| count as u64))?;
        for number in 0..count {
            let own = first.take().map_or_else(|| plane(number), Ok)?;
            check_plane(&own, number, size)?;
            values.extend((0..size[1 - axis]).map(|at| own[if axis == 0 { [index, at] } else { [at, index] }]));
        }
        Raster { size: result, values }
    };
    Ok(if is_reversed { slice.transposed() } else { slice })
}

/// Whether a file has several pixels along each of three axes.
pub(crate) fn is_volume(path: &Path, options: &Options) -> Result<bool> {
    let mut volume = open(path, options)?;
    Ok(volume.count > 1 && (volume.plane)(0)?.size.iter().all(|&count| count > 1))
}

/// What `crop` keeps of a volume, and where that begins.
pub(crate) fn volume(path: &Path, options: &Options) -> Result<([usize; 3], Raster<f32, 3>)> {
    let Volume { count, mut plane, is_reversed } = open(path, options)?;
    let mut first = Some(plane(0)?);
    let size @ [width, height] = first.as_ref().map_or([0; 2], |first| first.size);
    let stored = |[i, j, k]: [usize; 3]| if is_reversed { [k, j, i] } else { [i, j, k] };
    let [corner, kept] = crate::window(stored([width, height, count]), options.numbers("crop")?)?;
    if count == 1 {
        return Err("it is one picture, and a three-dimensional grid needs a volume".into());
    } else if kept.iter().map(|&count| count as f64).product::<f64>() > MOST_VOXELS {
        return Err(format!("it has {} voxels, and the limit is {MOST_VOXELS:e}; give a `crop`", crate::extent(kept)));
    }
    let ([left, top, start], own, mut values) = (stored(corner), stored(kept), Vec::new());
    for number in start..start + own[2] {
        let plane = first.take().filter(|_| number == 0).map_or_else(|| plane(number), Ok)?;
        check_plane(&plane, number, size)?;
        plane.values.chunks(width).skip(top).take(own[1]).for_each(|row| values.extend(&row[left..left + own[0]]));
    }
    let raster = Raster { size: own, values };
    Ok((corner, if is_reversed { Raster::new(kept, |at| raster[stored(at)]) } else { raster }))
}

fn check_plane(plane: &Raster<f32>, number: usize, first: [usize; 2]) -> Result<()> {
    let [own, expected] = [plane.size, first].map(crate::extent);
    (own == expected).then_some(()).ok_or_else(|| format!("slice {number} has {own} pixels, and the first {expected}"))
}
