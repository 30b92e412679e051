//! NRRD, with its data attached (`.nrrd`) or in other files (`.nhdr`), after Teem's definition of the format.

use std::collections::HashMap;
use std::path::Path;

use cutform_plugin::{Options, Result, Survey};

use super::array;
use super::axes::{Axis, Role, entries, select};
use super::common::{check_directions, unsupported};
use super::format::{Format, Kind};
use super::payload::{DataFile, Encoding, Lines, Storage};
use super::stack::Stack;
use crate::voxel::{Calibration, metres};

/// The fields, by their names in lower case and without spaces.
struct Header(HashMap<String, String>);

pub(super) fn open(path: &Path, options: &Options, survey: &mut Survey) -> Result<Stack> {
    let mut lines = Lines::open(path)?;
    let header = Header::read(&mut lines)?;
    let encoding = header.encoding()?;
    let format = header.format(encoding, survey)?;
    let axes = header.axes(format)?;
    let skip = match header.integer("byte skip")? {
        -1 => None,
        bytes => Some(u64::try_from(bytes).map_err(|_| header.invalid("byte skip", "-1 or more"))?),
    };
    let storage = Storage { files: header.files(path, lines)?, encoding, skip };
    let (payload, format) = storage.open(format, entries(&axes)?, survey)?;
    let calibration = header.calibration(&axes, survey);
    Ok(array::stack(select(&axes, options, survey)?, format, payload).calibrated(calibration))
}

impl Header {
    /// Reads the header, which ends at an empty line, at the end of the file, or where a list of data files begins.
    fn read(lines: &mut Lines) -> Result<Self> {
        let mut fields = HashMap::new();
        while let Some(line) = lines.next_line()?.filter(|line| !line.is_empty()) {
            if let Some((name, value)) = line.split_once(':')
                && !name.starts_with('#')
                && !value.starts_with('=')
            {
                let name = name.to_lowercase().replace(' ', "");
                let is_list = name == "datafile" && value.split_whitespace().next() == Some("LIST");
                fields.insert(name, value.trim().to_owned());
                if is_list {
                    break;
                }
            }
        }
        Ok(Self(fields))
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(&name.replace(' ', "")).map(String::as_str)
    }

    fn require(&self, name: &str) -> Result<String> {
        self.get(name).map(str::to_lowercase).ok_or_else(|| format!("its header has no `{name}`; add that field"))
    }

    fn invalid(&self, name: &str, expected: &str) -> String {
        format!("`{name}` in its header must be {expected}, and is `{}`", self.get(name).unwrap_or_default())
    }

    fn integer(&self, name: &str) -> Result<i64> {
        self.get(name).map_or(Ok(0), |value| value.parse().map_err(|_| self.invalid(name, "a whole number")))
    }

    fn words(&self, name: &str) -> Vec<&str> {
        let value = self.get(name).unwrap_or_default();
        if value.contains('"') {
            value.split('"').skip(1).step_by(2).collect()
        } else {
            value.split_whitespace().collect()
        }
    }

    fn encoding(&self) -> Result<Encoding> {
        Ok(match self.require("encoding")?.as_str() {
            "raw" => Encoding::Raw,
            "gz" | "gzip" => Encoding::Deflate,
            "bz2" | "bzip2" => Encoding::Bzip2,
            "txt" | "text" | "ascii" => Encoding::Text,
            "hex" => Encoding::Hexadecimal,
            other => return Err(unsupported(format!("the NRRD encoding `{other}`"))),
        })
    }

    fn format(&self, encoding: Encoding, survey: &mut Survey) -> Result<Format> {
        let name = self.require("type")?;
        let (kind, bits) = match name.trim_end_matches("_t").trim_start_matches("signed ") {
            "char" | "int8" => (Kind::Signed, 8),
            "uchar" | "unsigned char" | "uint8" => (Kind::Unsigned, 8),
            "short" | "short int" | "int16" => (Kind::Signed, 16),
            "ushort" | "unsigned short" | "unsigned short int" | "uint16" => (Kind::Unsigned, 16),
            "int" | "int32" => (Kind::Signed, 32),
            "uint" | "unsigned int" | "uint32" => (Kind::Unsigned, 32),
            "longlong" | "long long" | "long long int" | "int64" => (Kind::Signed, 64),
            "ulonglong" | "unsigned long long" | "unsigned long long int" | "uint64" => (Kind::Unsigned, 64),
            "float" => (Kind::Float, 32),
            "double" => (Kind::Float, 64),
            _ => return Err(unsupported(format!("the NRRD type `{name}`"))),
        };
        let is_big_endian = match self.get("endian").map(str::to_lowercase).as_deref() {
            Some("big") => true,
            Some("little") => false,
            Some(_) => return Err(self.invalid("endian", "`little` or `big`")),
            None => {
                if bits > 8 && encoding != Encoding::Text {
                    survey.warnings.push("the header has no `endian`, so that is taken to be `little`".into());
                }
                false
            }
        };
        Ok(Format { kind, bits, is_big_endian })
    }

    /// The step in space along each axis; none for an axis that is not in space.
    fn directions(&self) -> Vec<Option<Vec<f64>>> {
        let value = self.get("space directions").unwrap_or_default().to_lowercase().replace("none", "()");
        let vector = |text: &str| {
            let numbers = text.trim().trim_start_matches('(').split(',');
            numbers.map(|number| number.trim().parse().ok().filter(|number: &f64| number.is_finite())).collect()
        };
        value.split_terminator(')').map(vector).collect()
    }

    fn axes(&self, format: Format) -> Result<Vec<Axis>> {
        let sizes: Option<Vec<usize>> =
            self.require("sizes")?.split_whitespace().map(|size| size.parse().ok()).collect();
        let dimension = self.integer("dimension")?;
        let sizes = sizes.filter(|sizes| sizes.len() >= 2 && (dimension == 0 || sizes.len() as i64 == dimension));
        let sizes = sizes.ok_or_else(|| self.invalid("sizes", "a whole number for each of two or more dimensions"))?;
        let kinds = self.words("kinds");
        let directions = self.directions();
        let mut in_space = [Role::X, Role::Y, Role::Z].into_iter();
        let mut has_colour = false;
        let mut axes = Vec::new();
        for (index, &size) in sizes.iter().enumerate() {
            let kind = kinds.get(index).map_or(String::new(), |kind| kind.to_lowercase());
            let may_be_colour = matches!(size, 3 | 4) && !has_colour;
            let role = match kind.as_str() {
                "time" => Role::Frame,
                "rgb-color" | "rgba-color" | "3-color" | "4-color" if may_be_colour => Role::Colour,
                // ITK writes colour pictures with this kind.
                "vector" if may_be_colour && format.bits == 8 => Role::Colour,
                _ if directions.get(index).is_some_and(Option::is_none) => Role::Channel,
                "" | "???" | "none" if index == 0 && sizes.len() > 3 && size <= 4 => Role::Channel,
                "" | "???" | "none" | "domain" | "space" => in_space.next().unwrap_or(Role::Frame),
                _ => Role::Channel,
            };
            has_colour |= role == Role::Colour;
            axes.push(role.of(size));
        }
        Ok(axes)
    }

    /// The data files. `lines` must be at the end of the header.
    fn files(&self, path: &Path, mut lines: Lines) -> Result<Vec<DataFile>> {
        let mut files = match (self.get("data file"), &self.words("data file")[..]) {
            (None, _) => vec![DataFile { path: path.to_owned(), start: lines.position }],
            (_, ["LIST", ..]) => {
                lines.remaining()?.iter().map(|name| DataFile::beside(path, name)).collect::<Result<_>>()?
            }
            (_, [pattern, first, last, step, ..]) if pattern.contains('%') => {
                let [Ok(first), Ok(last), Ok(step)] = [first, last, step].map(|number| number.parse()) else {
                    return Err(self.invalid("data file", "a pattern with its first and last number and its step"));
                };
                DataFile::numbered(path, pattern, [first, last, step])?
            }
            (Some(name), _) => vec![DataFile::beside(path, name)?],
        };
        let skipped = self.integer("line skip")?;
        for file in files.iter_mut().filter(|_| skipped > 0) {
            let mut lines = Lines::open(&file.path)?;
            while lines.position < file.start && lines.next_line()?.is_some() {}
            for _ in 0..skipped {
                lines.next_line()?.ok_or_else(|| self.invalid("line skip", "less than the lines of the data"))?;
            }
            file.start = lines.position;
        }
        Ok(files)
    }

    fn calibration(&self, axes: &[Axis], survey: &mut Survey) -> Option<Calibration> {
        let directions = self.directions();
        let number =
            |name: &str, axis: usize| self.words(name).get(axis)?.parse::<f64>().ok().filter(|x| x.is_finite());
        let mut sizes = [None; 3];
        let mut units = [None; 3];
        let mut steps: Vec<Vec<f64>> = Vec::new();
        for (space, role) in [Role::X, Role::Y, Role::Z].into_iter().enumerate() {
            let Some(axis) = axes.iter().position(|axis| axis.role == role) else { continue };
            if let Some(Some(direction)) = directions.get(axis) {
                let length = direction.iter().copied().fold(0.0, f64::hypot);
                let longest = (0..direction.len()).max_by(|&a, &b| direction[a].abs().total_cmp(&direction[b].abs()));
                sizes[space] = Some(length);
                units[space] = self.words("space units").get(longest?).and_then(|unit| metres(unit));
                steps.push(direction.iter().map(|component| component / length).collect());
            } else {
                let is_nodal = self.words("centers").get(axis).or(self.words("centerings").get(axis)) == Some(&"node");
                let intervals = (axes[axis].length - usize::from(is_nodal)) as f64;
                let from_ends = || Some((number("axis maxs", axis)? - number("axis mins", axis)?) / intervals);
                sizes[space] = number("spacings", axis).or_else(from_ends);
                let unit = self.words("units").get(axis).or(self.words("space units").get(space)).copied();
                units[space] = unit.and_then(metres);
            }
        }
        check_directions(&steps, survey);
        match units.into_iter().flatten().next() {
            Some(first) => {
                Calibration::in_metres([0, 1, 2].map(|axis| Some(sizes[axis]? * units[axis].unwrap_or(first))))
            }
            None => Calibration::unitless(sizes),
        }
    }
}
