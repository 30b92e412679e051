//! The name and the unit in a heading, as people write them.

use cutform_form::Dimension;

/// Other spellings of units, each with that of a form.
const SPELLINGS: [(&str, &str); 27] = [
    ("sec", "s"),
    ("second", "s"),
    ("seconds", "s"),
    ("msec", "ms"),
    ("minute", "min"),
    ("minutes", "min"),
    ("h", "hour"),
    ("hr", "hour"),
    ("hours", "hour"),
    ("days", "day"),
    ("meter", "m"),
    ("metre", "m"),
    ("micron", "um"),
    ("kelvin", "K"),
    ("Kelvin", "K"),
    ("l", "L"),
    ("ml", "mL"),
    ("ul", "uL"),
    ("μl", "uL"),
    ("cp", "cP"),
    ("hPa", "mbar"),
    ("Pas", "(Pa s)"),
    ("mPas", "(mPa s)"),
    ("Ns", "(N s)"),
    ("Nm", "(N m)"),
    ("kgK", "(kg K)"),
    ("molK", "(mol K)"),
];

/// Units that are met in tables and that no form can name, and those whose prefix is lost with their letter case.
const FOREIGN: &str = "degc degf oc celsius psi psia psig ksi atm torr mmhg ft inch lb ppm rpm pct percent cst md ev \
    kcal kpa mpa gpa hpa mpas kw mw kj";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Unit {
    /// There is none, or the heading says that the numbers are pure.
    Absent,
    Known {
        written: String,
        size: f64,
        dimension: Dimension,
    },
    /// It stands where a unit does.
    Unknown(String),
    /// It may be a unit that would change the numbers, or a part of the name, as in `T_min`.
    Doubtful(String),
}

impl Unit {
    /// Of text that is meant as a unit.
    pub fn parse(text: &str) -> Self {
        let written = text.trim().to_owned();
        if ["", "-", "–", "—", "dimensionless"].contains(&written.as_str()) {
            return Self::Absent;
        }
        match Dimension::measure(1.0, &respell(&written)) {
            Ok((size, dimension)) if !is_temperature_scale(&written) && !written.contains('#') => {
                Self::Known { written, size, dimension }
            }
            _ => Self::Unknown(written),
        }
    }

    /// Of text that may as well be a part of a name.
    pub fn guess(text: &str) -> Self {
        match Self::parse(text) {
            Self::Known { written, size, .. } if size != 1.0 => Self::Doubtful(written),
            Self::Unknown(written) if is_foreign(&written) => Self::Doubtful(written),
            _ => Self::Absent,
        }
    }

    /// Whether its text is that of a unit, be it one that cannot be converted.
    pub fn is_recognised(&self) -> bool {
        match self {
            Self::Known { .. } => true,
            Self::Unknown(written) => is_foreign(written),
            Self::Absent | Self::Doubtful(_) => false,
        }
    }
}

/// Units are only multiples, so `C` and `F` would read as coulombs and farads.
pub(super) fn is_temperature_scale(unit: &str) -> bool {
    ["°C", "C", "degC", "°F", "F", "degF"].contains(&unit.replace(' ', "").as_str())
}

fn is_foreign(text: &str) -> bool {
    let first = text.split([' ', '/', '*']).next().unwrap_or_default().to_lowercase();
    text.contains(['°', 'º', '℃', '℉', '%', '‰'])
        || ["C", "F", "deg C", "deg F"].contains(&text)
        || FOREIGN.split(' ').any(|unit| unit == first)
}

/// A unit as a form has it. In print, `m2` and `s-1` are powers, a dot or a hyphen joins factors as a space does, and
/// `W/mK` and `kg/ms` have no prefix below the line. A degree within a quotient is a kelvin.
fn respell(written: &str) -> String {
    let mut text = written
        .replace("**", "^")
        .replace(['−', '–'], "-")
        .replace('µ', "μ")
        .replace("°K", "K")
        .replace(['{', '}', '$'], "");
    if text.contains('/') && !text.starts_with(['°', 'd']) {
        text = text.replace("°C", " K").replace("degC", " K");
    }
    let mut respelt = String::new();
    let mut rest = text.as_str();
    while let Some(first) = rest.chars().next() {
        let word = &rest[..rest.find(|c: char| !c.is_alphabetic()).unwrap_or(rest.len())];
        if word.is_empty() {
            rest = &rest[first.len_utf8()..];
            let joins = ".·⋅-".contains(first) && rest.starts_with(char::is_alphabetic);
            respelt.push(if joins { ' ' } else { first });
            continue;
        }
        rest = &rest[word.len()..];
        let numerator = respelt.trim_end_matches(['(', ' ']).strip_suffix('/').map(str::trim_end);
        respelt += match (word, numerator) {
            ("mK", Some(above)) if above.ends_with('W') => "(m K)",
            ("ms", Some("kg" | "g")) => "(m s)",
            _ => SPELLINGS.iter().find(|spelling| spelling.0 == word).map_or(word, |spelling| spelling.1),
        };
        let after_power = rest.strip_prefix('-').unwrap_or(rest).strip_prefix(|c: char| ('1'..='4').contains(&c));
        if let Some(after) = after_power.filter(|after| !after.starts_with(|c: char| c.is_ascii_digit())) {
            respelt += &format!("^{} ", &rest[..rest.len() - after.len()]);
            rest = after;
        }
    }
    respelt
}

/// A pair of brackets that lies in no other.
pub(super) struct Bracketed<'a> {
    pub before: &'a str,
    pub inside: &'a str,
    pub after: &'a str,
    is_round: bool,
}

pub(super) fn brackets(text: &str) -> Vec<Bracketed<'_>> {
    let mut found = Vec::new();
    let mut opened = Vec::new();
    for (at, c) in text.char_indices() {
        if "([".contains(c) {
            opened.push(at);
        } else if ")]".contains(c)
            && let Some(start) = opened.pop().filter(|_| opened.is_empty())
        {
            let (before, inside, after) = (&text[..start], &text[start + 1..at], &text[at + 1..]);
            found.push(Bracketed { before, inside, after, is_round: c == ')' });
        }
    }
    found
}

#[derive(Clone, Debug)]
pub(super) struct Heading {
    pub name: String,
    pub unit: Unit,
}

impl Heading {
    /// `row` has the cells beside it, which tell `f(s)` from a time in seconds and `T (min)` from one in minutes.
    pub fn parse(text: &str, row: &[String]) -> Self {
        let text = &text.split_whitespace().collect::<Vec<_>>().join(" ").replace('（', "(").replace('）', ")");
        let heading = Self::bracketed(text, row)
            .or_else(|| Self::divided(text, row))
            .or_else(|| Self::worded(text))
            .unwrap_or_else(|| Self { name: text.clone(), unit: suffix(text) });
        // With a factor in the name, nobody can tell whether the numbers have been multiplied by it or are to be.
        let squeezed = heading.name.replace(' ', "");
        let has_factor =
            ["10^", "10⁻", "10³", "10⁶", "×10", "*10", "*1e"].iter().any(|factor| squeezed.contains(factor));
        if has_factor { Self { unit: Unit::Unknown(text.clone()), ..heading } } else { heading }
    }

    fn new(name: &str, unit: Unit) -> Self {
        Self { name: name.trim_end_matches([' ', '/', ',', '_']).to_owned(), unit }
    }

    /// `p [kPa]`, `p(kPa)`, `p (abs) (kPa)` or `k/(mW/m/K)`.
    fn bracketed(text: &str, row: &[String]) -> Option<Self> {
        let is_unit_place = |group: &Bracketed| {
            let is_variable =
                ["x", "y", "z", "r", "t", "T"].contains(&group.inside) || names_a_column(group.inside, row);
            let is_call = group.before.ends_with(char::is_alphanumeric) && is_variable;
            let is_least = group.inside == "min" && row.iter().any(|cell| cell.ends_with("(max)"));
            let is_extreme = is_least || group.inside == "max";
            // In `k / W/(m K)` and `k in W/(m K)` the brackets hold only the end of the unit.
            let above = group.before.trim_end().strip_suffix('/').unwrap_or_default();
            let numerator = above.rsplit_once([' ', '/', '_']).map_or("", |split| split.1);
            let is_end = Unit::parse(numerator).is_recognised();
            !(is_end || group.is_round && (is_call || is_extreme))
        };
        let mut groups = brackets(text);
        groups.retain(is_unit_place);
        let recognised = groups.iter().rfind(|group| Unit::parse(group.inside).is_recognised());
        let last = groups.last().filter(|group| group.after.is_empty() || !group.is_round);
        // In `p(x)/kPa` the unit comes after the brackets.
        let group = recognised.or(last).filter(|group| !group.after.trim_start().starts_with('/'))?;
        Some(Self::new(group.before, Unit::parse(group.inside)))
    }

    /// `p/kPa`, as against the ratios `x/L` and `dp/dx`.
    fn divided(text: &str, row: &[String]) -> Option<Self> {
        let splits = Vec::from_iter(text.match_indices('/').map(|(at, _)| (&text[..at], text[at + 1..].trim())));
        let (name, below) = *splits.iter().find(|split| Unit::parse(split.1).is_recognised()).or(splits.first())?;
        // In `k in mW/m/K` and `k_mW/m/K` the unit begins earlier.
        let start = name.rfind([' ', '_']).map(|at| &text[at + 1..]);
        if names_a_column(below, row) || start.is_some_and(|unit| Unit::parse(unit).is_recognised()) {
            return None;
        }
        let is_spaced = name.ends_with(' ');
        let is_symbol = below.chars().count() == 1 && !["K", "s", "m"].contains(&below);
        let is_whole_unit = name.len() > 1 && matches!(Unit::guess(text), Unit::Doubtful(_));
        match Unit::parse(below) {
            _ if is_whole_unit && !is_spaced => Some(Self::new(text, Unit::guess(text))),
            _ if is_symbol && !is_spaced => Some(Self::new(text, Unit::guess(below))),
            unit if unit.is_recognised() || is_spaced || below.contains(['/', ' ', '^']) => Some(Self::new(name, unit)),
            _ => None,
        }
    }

    /// `p in kPa` or `p, kPa`.
    fn worded(text: &str) -> Option<Self> {
        let (name, unit) = text.rsplit_once(" in ").or(text.rsplit_once(", ").filter(|split| split.1 != "min"))?;
        Some(Self::new(name, Unit::parse(unit))).filter(|heading| heading.unit.is_recognised())
    }
}

fn names_a_column(name: &str, row: &[String]) -> bool {
    row.iter().any(|cell| cell.split(['[', '(', '/']).next().is_some_and(|other| other.trim() == name))
}

/// The end of `p_kPa`, `p kPa`, `p <kPa>`, or R's `k..mW.m.K.`, which has lost the difference between `*` and `/`.
fn suffix(text: &str) -> Unit {
    let tails = text.match_indices([' ', '_', '.', ',', '-', '<', '{']);
    let tails = tails.map(|(at, _)| text[at + 1..].trim_matches(['.', ' ', '<', '>']));
    // A heading may also be a unit alone, unless it is a single letter.
    let tails = Some(text).filter(|text| text.len() > 1).into_iter().chain(tails);
    let guess = |tail: &str| match Unit::guess(&tail.replace("_per_", "/").replace('_', " ")) {
        Unit::Absent => None,
        _ => Some(Unit::Doubtful(tail.to_owned())),
    };
    tails
        .take(20)
        .filter(|tail| tail.starts_with(|c: char| !c.is_ascii_digit() && c != '('))
        .find_map(guess)
        .unwrap_or(Unit::Absent)
}
