//! Picks one volume from an array that also has channels or frames.

use cutform_plugin::{Options, Result, Survey};

/// An axis of up to so many entries may be channels. A longer one that is alone with x and y is slices.
pub(super) const MOST_CHANNELS: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    X,
    Y,
    Z,
    /// Grey or RGB, and perhaps opacity, which make one value together.
    Colour,
    Channel,
    Frame,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Axis {
    pub role: Role,
    pub length: usize,
}

impl Role {
    pub fn of(self, length: usize) -> Axis {
        Axis { role: self, length }
    }
}

/// Where the voxels of the chosen volume lie, counted in entries of the array.
#[derive(Clone, Copy, Debug)]
pub(super) struct Selection {
    pub size: [usize; 3],
    pub first: usize,
    /// Along x, y and z.
    pub strides: [usize; 3],
    /// The samples that make one value.
    pub colours: usize,
    pub colour_stride: usize,
}

/// The product of the lengths, if it is of a size that a file could have.
pub(super) fn entries(axes: &[Axis]) -> Result<usize> {
    match axes.iter().map(|axis| axis.length as f64).product::<f64>() {
        0.0 => Err("it is empty".into()),
        count @ ..=1e15 => Ok(count as usize),
        _ => Err(format!("it claims an absurd size: {:?}", Vec::from_iter(axes.iter().map(|axis| axis.length)))),
    }
}

/// `axes` begin with the one that runs fastest.
pub(super) fn select(axes: &[Axis], options: &Options, survey: &mut Survey) -> Result<Selection> {
    entries(axes)?;
    let mut axes = Vec::from_iter(axes.iter().copied().filter(|axis| axis.length > 1));
    let channel = index(options, "channel")?;
    let frame = index(options, "frame")?;
    if channel.is_some() && length(&axes, Role::Channel) == 1 {
        axes.iter_mut().filter(|axis| axis.role == Role::Colour).for_each(|axis| axis.role = Role::Channel);
    }
    // Programs that are not told what the pages of a stack are call them channels or frames.
    let is_misnamed = |axis: &&mut Axis| match axis.role {
        Role::Channel => channel.is_none() && axis.length > MOST_CHANNELS,
        Role::Frame => frame.is_none(),
        _ => false,
    };
    if length(&axes, Role::Z) == 1
        && let Some(axis) = axes.iter_mut().filter(is_misnamed).max_by_key(|axis| axis.length)
    {
        let name = if axis.role == Role::Frame { "frame" } else { "channel" };
        survey.warnings.push(format!(
            "the file has {} {name}s and no slices, so the {name}s are taken as slices; `{name}` picks one of them",
            axis.length
        ));
        axis.role = Role::Z;
    }
    let mut channel = choose(channel, "channel", length(&axes, Role::Channel), survey)?;
    let mut frame = choose(frame, "frame", length(&axes, Role::Frame), survey)?;

    let mut selection = Selection { size: [1; 3], first: 0, strides: [0; 3], colours: 1, colour_stride: 0 };
    let mut stride = 1;
    for Axis { role, length } in axes {
        match role {
            Role::X | Role::Y | Role::Z => {
                selection.size[role as usize] = length;
                selection.strides[role as usize] = stride;
            }
            Role::Colour => {
                selection.colours = length;
                selection.colour_stride = stride;
            }
            Role::Channel | Role::Frame => {
                let index = if role == Role::Channel { &mut channel } else { &mut frame };
                selection.first += *index % length * stride;
                *index /= length;
            }
        }
        stride *= length;
    }
    Ok(selection)
}

fn length(axes: &[Axis], role: Role) -> usize {
    axes.iter().filter(|axis| axis.role == role).map(|axis| axis.length).product()
}

fn index(options: &Options, name: &str) -> Result<Option<usize>> {
    match *options.numbers(name)? {
        [] => Ok(None),
        [index] if index >= 0.0 && index.fract() == 0.0 => Ok(Some(index as usize)),
        _ => Err(format!("`{name}` must be one whole number, from 0")),
    }
}

fn choose(given: Option<usize>, name: &str, count: usize, survey: &mut Survey) -> Result<usize> {
    if given.is_none() && count > 1 {
        survey.warnings.push(format!("the file has {count} {name}s, and the first is taken; give `{name}`, from 0"));
    }
    match given.unwrap_or(0) {
        index if index < count => Ok(index),
        index => Err(format!("`{name}` must be from 0 to {}, and is {index}", count - 1)),
    }
}
