//! The triangles of an STL file. Its normals are not read: programs often write zeros there.

use cutform_plugin::Result;

use super::triangle::Triangle;

const HEADER: usize = 84;
const RECORD: usize = 50;

/// So many bytes tell text from binary.
const SNIFFED: usize = 1 << 16;

/// The most records of padding that may pass for triangles by chance.
const STRAYS: usize = 100;

#[derive(Default)]
pub(super) struct Contents {
    pub triangles: Vec<Triangle>,
    /// The number in a binary file's header, if the file ends before that.
    pub claimed: Option<usize>,
    /// What was odd about the file, and harmless.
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
    bytes.get(HEADER - 4..)?.first_chunk().map(|&count| decode(count) as usize)
}

/// The triangles after a header. The last may lack the two bytes of its attribute.
fn records(bytes: &[u8], decode: fn(Word) -> u32) -> impl Iterator<Item = Triangle> {
    let triangle = move |record: &[u8]| {
        let words = record.as_chunks().0;
        [1, 2, 3].map(|vertex| [0, 1, 2].map(|axis| f64::from(f32::from_bits(decode(words[3 * vertex + axis])))))
    };
    bytes.get(HEADER..).unwrap_or_default().chunks(RECORD).filter(|record| record.len() >= RECORD - 2).map(triangle)
}

/// The triangles of one binary file, or of several on end, if their counts give just its length.
fn exact_binary(bytes: &[u8]) -> Option<Vec<Triangle>> {
    [u32::from_le_bytes, u32::from_be_bytes].into_iter().find_map(|decode| {
        let mut triangles = Vec::new();
        let mut rest = bytes;
        while !rest.is_empty() {
            let count = claimed(rest, decode).filter(|&count| count > 0)?;
            let (solid, after) = rest.split_at_checked(HEADER + RECORD * count)?;
            triangles.extend(records(solid, decode));
            rest = after;
        }
        Some(triangles)
    })
}

/// Binary files may begin with `solid` too, and text may hold zero bytes. So a keyword after the header decides.
fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(SNIFFED)];
    let body = Vec::from_iter(start.iter().skip(HEADER).filter(|&&byte| byte != 0).map(u8::to_ascii_lowercase));
    body.windows(6).any(|word| word == b"vertex")
        || start.iter().all(|byte| *byte >= b' ' || byte.is_ascii_whitespace())
}

/// A binary file that is padded, or whose count is wrong. Its triangles end where the numbers stop being coordinates.
fn miscounted_binary(bytes: &[u8]) -> Contents {
    let claimed = claimed(bytes, u32::from_le_bytes).unwrap_or(0);
    let mut records = records(bytes, u32::from_le_bytes);
    let has_all = HEADER + RECORD * claimed <= bytes.len() + 2;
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
    for _ in 0..STRAYS {
        further.truncate(further.iter().rposition(|[a, b, c]| a != b || b != c).map_or(0, |last| last + 1));
        if has_all && further.split_last().is_some_and(|(last, others)| !is_joined(last, others)) {
            further.pop();
        } else {
            break;
        }
    }
    triangles.extend(further);

    let count = triangles.len();
    let note = match bytes.len().saturating_sub(HEADER + RECORD * count) {
        _ if count > claimed => Some(format!("claims {claimed} triangles and has {count}, which are all read")),
        spare @ 1.. if count == claimed => Some(format!("has {spare} bytes after its triangles, which are left out")),
        _ => None,
    };
    Contents { triangles, claimed: (count < claimed).then_some(claimed), note }
}

/// The words of a text with their lines, without the names of its solids.
fn words(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let lines = text.split('\n').zip(1..).flat_map(|(line, number)| line.split('\r').map(move |line| (line, number)));
    lines.flat_map(|(line, number)| {
        let mut words = line.split_whitespace().peekable();
        let mut is_name = false;
        std::iter::from_fn(move || {
            loop {
                let word = words.next()?;
                // A file may be one line.
                let is_facet =
                    word.eq_ignore_ascii_case("normal") && words.peek().is_some_and(|next| number_in(next).is_some());
                let is_solid = word.len() >= 5 && word.as_bytes()[word.len() - 5..].eq_ignore_ascii_case(b"solid");
                is_name = is_solid || is_name && !is_facet;
                if !is_name {
                    return Some((word, number));
                }
            }
        })
    })
}

/// It may have a decimal comma, or Fortran's `D` before its exponent.
fn number_in(word: &str) -> Option<f64> {
    word.parse().ok().or_else(|| word.trim_end_matches(',').replace(',', ".").replace(['D', 'd'], "e").parse().ok())
}

/// Without its zero bytes, UTF-16 is ASCII too.
fn text(bytes: &[u8]) -> Result<Vec<Triangle>> {
    let bytes = Vec::from_iter(bytes.iter().copied().filter(|&byte| byte != 0));
    let text = String::from_utf8_lossy(&bytes);
    let mut words = words(&text);
    let mut triangles = Vec::new();
    let mut vertices = Vec::new();
    while let Some((word, line)) = words.next() {
        if word.eq_ignore_ascii_case("vertex") {
            let [Some(x), Some(y), Some(z)] = [(); 3].map(|()| words.next().and_then(|(word, _)| number_in(word)))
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
