//! A folder with a picture for each slice.
//!
//! The slices are the largest set of files whose names differ in one number. Other pictures are left out, with a
//! warning.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

use super::common::text;
use super::stack::Stack;
use crate::messages::listed;

const EXTENSIONS: [&str; 6] = ["png", "tif", "tiff", "jpg", "jpeg", "bmp"];

/// A file name, split into its numbers and the text around them.
struct Name {
    whole: String,
    /// The name in lower case, without its extension, and with `#` for each number.
    pattern: String,
    numbers: Vec<f64>,
    extension: String,
}

impl Name {
    fn new(whole: &str, has_decimals: bool) -> Option<Self> {
        let lower = whole.to_lowercase();
        let (mut rest, extension) = lower.rsplit_once('.')?;
        let mut pattern = String::new();
        let mut numbers = Vec::new();
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        while let Some(start) = rest.find(|c: char| c.is_ascii_digit()) {
            let mut end = start + digits(&rest[start..]);
            if let Some(decimals @ 1..) = rest[end..].strip_prefix('.').filter(|_| has_decimals).map(digits) {
                end += 1 + decimals;
            }
            pattern += &rest[..start];
            pattern.push('#');
            numbers.push(rest[start..end].parse().ok()?);
            rest = &rest[end..];
        }
        Some(Self { whole: whole.into(), pattern: pattern + rest, numbers, extension: extension.into() })
    }
}

fn is_picture(name: &str) -> bool {
    let extension = name.rsplit_once('.').map(|(_, extension)| extension.to_lowercase());
    !name.starts_with('.') && extension.is_some_and(|extension| EXTENSIONS.contains(&extension.as_str()))
}

/// Whether a point between digits is a decimal one, as in `z0.5` and `z1.0`, and not as in `rock2.9` and `rock2.10`.
fn has_decimals(names: &[String]) -> bool {
    let before_point = |name: &String| {
        let is_point = |three: &[u8]| three[0].is_ascii_digit() && three[1] == b'.' && three[2].is_ascii_digit();
        name.as_bytes().windows(3).rposition(is_point).map(|at| name[..=at].to_owned())
    };
    BTreeSet::from_iter(names.iter().filter_map(before_point)).len() > 1
}

/// A function that opens one file, whatever its format.
type OpenFile = fn(&Path, &Options, &mut Survey) -> Result<Stack>;

pub(super) fn open(path: &Path, open_file: OpenFile, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let mut names = Vec::new();
    for entry in path.read_dir().map_err(text)? {
        let entry = entry.map_err(text)?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if is_picture(&name) && entry.path().is_file() {
            names.push(name);
        }
    }
    if names.is_empty() {
        return Err("the folder holds no PNG, TIFF, JPEG or BMP file; name one file, or convert the slices".into());
    }
    let files = series(&names, survey);

    let open_slice = {
        let path = path.to_owned();
        let options = options.clone();
        let files = files.clone();
        move |index: usize, survey: &mut Survey| {
            let stack = open_file(&path.join(&files[index]), &options, survey)?;
            match stack.size[2] {
                1 => Ok(stack),
                count => Err(format!("it has {count} pages; name this file, and not its folder")),
            }
        }
    };
    // The slice that is asked for, or else the middle one, sets the size.
    let wanted = options.numbers("slice")?.first().filter(|_| options.text("axis") == Ok("z"));
    let reference = wanted.map_or(files.len() / 2, |&index| (index as usize).min(files.len() - 1));
    let Stack { size: [width, height, _], calibration, .. } =
        open_slice(reference, survey).map_err(|cause| format!("in `{}`, {cause}", files[reference]))?;
    let size = [width, height, files.len()];
    let slice = move |index, survey: &mut Survey| open_slice(index, survey)?.slice(2, 0, survey);
    Ok(Stack::of_slices(size, move |index| format!("`{}`", files[index]), slice).calibrated(calibration))
}

/// Picks the file names of the slices, and sorts them.
fn series(names: &[String], survey: &mut Survey) -> Vec<String> {
    let has_decimals = has_decimals(names);
    let mut names = Vec::from_iter(names.iter().filter_map(|name| Name::new(name, has_decimals)));
    names.sort_by(|a, b| natord::compare_ignore_case(&a.whole, &b.whole).then_with(|| a.whole.cmp(&b.whole)));
    let numbered = Vec::from_iter(names.iter().filter(|name| !name.numbers.is_empty()));
    let mut family = largest_group(&numbered, |name| name.pattern.clone());
    if family.len() < 2 {
        if names.len() > 1 {
            survey.warnings.push(format!(
                "the pictures of the folder are not numbered alike, and all are taken as slices, in the order {}",
                listed(names.iter().map(|name| format!("`{}`", name.whole)))
            ));
        }
        return names.into_iter().map(|name| name.whole).collect();
    }
    // The number with the most distinct values is the slice index.
    let distinct =
        |family: &[&Name], at: usize| BTreeSet::from_iter(family.iter().map(|name| name.numbers[at].to_bits())).len();
    let counter = (0..family[0].numbers.len()).max_by_key(|&at| distinct(&family, at)).unwrap_or(0);
    let others = |name: &Name| {
        let others = name.numbers.iter().enumerate().filter(|(at, _)| *at != counter);
        Vec::from_iter(others.map(|(_, number)| number.to_bits()))
    };
    // Another number, such as a time, may vary too. If it rarely does, it marks a different scan or channel.
    let alike = largest_group(&family, others);
    if distinct(&family, counter) < family.len() || 2 * alike.len() > family.len() {
        family = alike;
    }
    if distinct(&family, counter) < family.len() {
        family = largest_group(&family, |name| name.extension.clone());
    }
    family.sort_by(|a, b| a.numbers[counter].total_cmp(&b.numbers[counter]));

    let slices = BTreeSet::from_iter(family.iter().map(|name| &name.whole));
    let strays = Vec::from_iter(names.iter().filter(|name| !slices.contains(&name.whole)));
    if !strays.is_empty() {
        survey.warnings.push(format!(
            "the slices are `{}` to `{}`, and stray pictures are left out: {}; if those are slices, name them alike",
            family[0].whole,
            family[family.len() - 1].whole,
            listed(strays.iter().map(|name| format!("`{}`", name.whole)))
        ));
    }
    survey.warnings.extend(gaps(&Vec::from_iter(family.iter().map(|name| name.numbers[counter]))));
    family.into_iter().map(|name| name.whole.clone()).collect()
}

/// The largest group of names with the same key. A tie goes to the smallest key.
fn largest_group<'a, K: Ord>(names: &[&'a Name], key: impl Fn(&Name) -> K) -> Vec<&'a Name> {
    let mut groups: BTreeMap<K, Vec<&Name>> = BTreeMap::new();
    names.iter().for_each(|name| groups.entry(key(name)).or_default().push(name));
    groups.into_values().min_by_key(|group| Reverse(group.len())).unwrap_or_default()
}

/// A warning if the sorted numbers of the slices are not consecutive.
fn gaps(numbers: &[f64]) -> Option<String> {
    let steps = || numbers.windows(2).map(|pair| pair[1] - pair[0]);
    if let Some(at) = steps().position(|step| step == 0.0) {
        return Some(format!("two slices of the folder have the number {}, and both are taken", numbers[at]));
    }
    let step = steps().reduce(f64::min)?;
    let is_count = numbers.iter().all(|number| number.fract() == 0.0);
    let describe = |pair: &[f64]| match pair[1] - pair[0] {
        2.0 if is_count && step == 1.0 => format!("{}", pair[0] + 1.0),
        _ if is_count && step == 1.0 => format!("{} to {}", pair[0] + 1.0, pair[1] - 1.0),
        _ => format!("those between {} and {}", pair[0], pair[1]),
    };
    let missing = Vec::from_iter(numbers.windows(2).filter(|pair| pair[1] - pair[0] > 1.5 * step).map(describe));
    if !missing.is_empty() {
        Some(format!(
            "slices are missing from the folder: {}; the others are stacked without a gap, so add them or crop the \
             volume",
            listed(missing)
        ))
    } else {
        (is_count && step > 1.0).then(|| {
            format!("the slices are numbered in steps of {step}; if those between are missing, allow for it in `pixel`")
        })
    }
}
