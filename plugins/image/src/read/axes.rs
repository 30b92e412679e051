//! Picks one volume from an array that also has channels or frames.

use cutform_plugin::{Options, Result, Survey};

/// An axis of up to this length may be channels. A longer one is taken for slices, if the file has no others.
pub(super) const MAX_CHANNELS: usize = 4;

/// What an axis of an array stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    X,
    Y,
    Z,
    /// The samples of a grey or RGB pixel, perhaps with alpha, which are combined into one value.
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

/// The chosen volume as a strided view of the array. Offsets and strides count entries.
#[derive(Clone, Copy, Debug)]
pub(super) struct Selection {
    pub size: [usize; 3],
    pub first: usize,
    /// Along x, y and z.
    pub strides: [usize; 3],
    /// The number of samples that are combined into one value.
    pub colours: usize,
    pub colour_stride: usize,
}

/// The number of entries of an array. An empty or absurdly large one is an error.
pub(super) fn entries(axes: &[Axis]) -> Result<usize> {
    match axes.iter().map(|axis| axis.length as f64).product::<f64>() {
        0.0 => Err("it is empty".into()),
        count @ ..=1e15 => Ok(count as usize),
        _ => Err(format!("it claims an absurd size: {:?}", Vec::from_iter(axes.iter().map(|axis| axis.length)))),
    }
}

/// Selects a volume by the options `channel` and `frame`. `axes` are in storage order, the fastest first.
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
        Role::Channel => channel.is_none() && axis.length > MAX_CHANNELS,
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
