//! Parses ASCII and binary STL files. The normals are ignored, since programs often write zeros there.

use cutform_plugin::Result;

use super::triangle::Triangle;

const HEADER_BYTES: usize = 84;
const RECORD_BYTES: usize = 50;

/// The number of bytes that are examined to tell ASCII from binary.
const SNIFFED_BYTES: usize = 1 << 16;

/// The largest number of trailing records that are dropped as padding which only looks like triangles.
const MAX_PADDING_RECORDS: usize = 100;

/// The triangle soup of a file.
#[derive(Default)]
pub(super) struct Contents {
    pub triangles: Vec<Triangle>,
    /// The number of triangles in a binary file's header, if the file has fewer.
    pub claimed: Option<usize>,
    /// A note on a harmless irregularity of the file.
    pub note: Option<String>,
}

pub(super) fn contents(bytes: &[u8]) -> Result<Contents> {
    let contents = match exact_binary(bytes) {
        Some(triangles) => Contents { triangles, ..Contents::default() },
        None if is_text(bytes) => Contents { triangles: text(bytes)?, ..Contents::default() },
        None => miscounted_binary(bytes),
    };
    match contents.triangles.iter().position(|triangle| triangle.as_flattened().iter().any(|x| !x.is_finite())) {
        Some(at) => Err(format!("triangle {} has a coordinate that is not finite; export it again", at + 1)),
        None if contents.triangles.is_empty() => Err("it holds no triangle; check that it is an STL file".into()),
        None => Ok(contents),
    }
}

type Word = [u8; 4];

fn claimed(bytes: &[u8], decode: fn(Word) -> u32) -> Option<usize> {
    bytes.get(HEADER_BYTES - 4..)?.first_chunk().map(|&count| decode(count) as usize)
}

/// The triangles after a header. The last may lack the two bytes of its attribute.
fn records(bytes: &[u8], decode: fn(Word) -> u32) -> impl Iterator<Item = Triangle> {
    let triangle = move |record: &[u8]| {
        let words = record.as_chunks().0;
        [1, 2, 3].map(|vertex| [0, 1, 2].map(|axis| f64::from(f32::from_bits(decode(words[3 * vertex + axis])))))
    };
    bytes
        .get(HEADER_BYTES..)
        .unwrap_or_default()
        .chunks(RECORD_BYTES)
        .filter(|record| record.len() >= RECORD_BYTES - 2)
        .map(triangle)
}

/// Parses a binary file, or several concatenated ones, if the counts in the headers match the length exactly.
fn exact_binary(bytes: &[u8]) -> Option<Vec<Triangle>> {
    [u32::from_le_bytes, u32::from_be_bytes].into_iter().find_map(|decode| {
        let mut triangles = Vec::new();
        let mut rest = bytes;
        while !rest.is_empty() {
            let count = claimed(rest, decode).filter(|&count| count > 0)?;
            let (solid, after) = rest.split_at_checked(HEADER_BYTES + RECORD_BYTES * count)?;
            triangles.extend(records(solid, decode));
            rest = after;
        }
        Some(triangles)
    })
}

/// Whether a file is ASCII. Binary files may begin with `solid` too, and text may contain zero bytes, so this looks for
/// the keyword `vertex` after the header.
fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(SNIFFED_BYTES)];
    let body = Vec::from_iter(start.iter().skip(HEADER_BYTES).filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase));
    body.windows(6).any(|word| word == b"vertex")
        || start.iter().all(|byte| *byte >= b' ' || byte.is_ascii_whitespace())
}

/// Parses a binary file that is padded or has a wrong count. The triangles end where the numbers stop being plausible
/// coordinates.
fn miscounted_binary(bytes: &[u8]) -> Contents {
    let claimed = claimed(bytes, u32::from_le_bytes).unwrap_or(0);
    let mut records = records(bytes, u32::from_le_bytes);
    let has_all = HEADER_BYTES + RECORD_BYTES * claimed <= bytes.len() + 2;
    let mut triangles = Vec::from_iter(records.by_ref().take(if has_all { claimed } else { 0 }));

    let largest = triangles.as_flattened().as_flattened().iter().fold(0.0, |largest, x| x.abs().max(largest));
    let usual = if largest > 0.0 { 1e-6 * largest..1e6 * largest } else { 1e-15..1e15 };
    let is_plausible = |triangle: &Triangle| {
        let sizes = || triangle.as_flattened().iter().map(|x| x.abs());
        sizes().all(|size| size < usual.end)
            && (sizes().any(|size| size > usual.start) || sizes().all(|size| size == 0.0))
    };
    let mut further = Vec::from_iter(records.take_while(is_plausible));
    // Padding repeats one byte, and a triangle of a surface shares a vertex with another.
    let is_joined = |last: &Triangle, others: &[Triangle]| {
        let shares = |other: &Triangle| other != last && other.iter().any(|vertex| last.contains(vertex));
        last[0] != last[1] && others.iter().chain(&triangles).any(shares)
    };
    for _ in 0..MAX_PADDING_RECORDS {
        further.truncate(further.iter().rposition(|[a, b, c]| a != b || b != c).map_or(0, |last| last + 1));
        if has_all && further.split_last().is_some_and(|(last, others)| !is_joined(last, others)) {
            further.pop();
        } else {
            break;
        }
    }
    triangles.extend(further);

    let count = triangles.len();
    let note = match bytes.len().saturating_sub(HEADER_BYTES + RECORD_BYTES * count) {
        _ if count > claimed => Some(format!("claims {claimed} triangles and has {count}, which are all read")),
        spare @ 1.. if count == claimed => Some(format!("has {spare} bytes after its triangles, which are left out")),
        _ => None,
    };
    Contents { triangles, claimed: (count < claimed).then_some(claimed), note }
}

/// The tokens of an ASCII file with their line numbers. The names after `solid` and `endsolid` are skipped.
fn tokens(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let lines = text.split('\n').zip(1..).flat_map(|(line, number)| line.split('\r').map(move |line| (line, number)));
    lines.flat_map(|(line, number)| {
        let mut tokens = line.split_whitespace().peekable();
        let mut is_name = false;
        std::iter::from_fn(move || {
            loop {
                let word = tokens.next()?;
                // A name ends with its line, or at the next facet if the whole file is one line.
                let is_facet = word.eq_ignore_ascii_case("normal")
                    && tokens.peek().is_some_and(|next| parse_number(next).is_some());
                let is_solid = word.len() >= 5 && word.as_bytes()[word.len() - 5..].eq_ignore_ascii_case(b"solid");
                is_name = is_solid || is_name && !is_facet;
                if !is_name {
                    return Some((word, number));
                }
            }
        })
    })
}

/// Parses a number, which may have a decimal comma, or Fortran's `D` before its exponent.
fn parse_number(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| word.trim_end_matches(',').replace(',', ".").replace(['D', 'd'], "e").parse().ok())
}

/// Parses an ASCII file. Zero bytes are dropped first, which also turns UTF-16 into ASCII.
fn text(bytes: &[u8]) -> Result<Vec<Triangle>> {
    let bytes = Vec::from_iter(bytes.iter().copied().filter(|&byte| byte != 0));
    let text = String::from_utf8_lossy(&bytes);
    let mut tokens = tokens(&text);
    let mut triangles = Vec::new();
    let mut vertices = Vec::new();
    while let Some((word, line)) = tokens.next() {
        if word.eq_ignore_ascii_case("vertex") {
            let [Some(x), Some(y), Some(z)] = [(); 3].map(|()| tokens.next().and_then(|(word, _)| parse_number(word)))
            else {
                return Err(format!("the vertex in line {line} needs three numbers"));
            };
            vertices.push([x, y, z]);
        } else if word.eq_ignore_ascii_case("endloop") || word.eq_ignore_ascii_case("endfacet") {
            if let count @ (1 | 2) = vertices.len() {
                return Err(format!("the facet that ends in line {line} has {count} vertices, and needs 3"));
            }
            triangles.extend((2..vertices.len()).map(|last| [vertices[0], vertices[last - 1], vertices[last]]));
            vertices.clear();
        }
    }
    match vertices.is_empty() {
        true => Ok(triangles),
        false => Err("it ends within a facet; it may be cut short, so export it again".into()),
    }
}
