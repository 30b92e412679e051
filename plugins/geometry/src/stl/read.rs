//! The triangles of an STL file. Its normals are not read: programs often write zeros there.

use cutform_plugin::{Point, Result};

const HEADER: usize = 84;
const RECORD: usize = 50;

pub(super) fn triangles(bytes: &[u8]) -> Result<Vec<[Point; 3]>> {
    let claimed = bytes.get(80..).and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count) as usize);
    let expected = claimed.map(|count| HEADER + RECORD * count);
    // Binary files may begin with `solid` too, so their length and their zero bytes tell them apart.
    let is_wide_text = bytes.starts_with(&[0xff, 0xfe]) || bytes.starts_with(&[0xfe, 0xff]);
    let triangles = match (claimed, expected) {
        (_, Some(length)) if length == bytes.len() => binary(&bytes[HEADER..]),
        _ if is_wide_text => {
            text(&bytes[2..].iter().filter(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect::<String>())?
        }
        _ if !bytes.contains(&0) => text(&String::from_utf8_lossy(bytes))?,
        (Some(1..), Some(length)) if (length..length + RECORD).contains(&bytes.len()) => binary(&bytes[HEADER..length]),
        (Some(count), Some(length)) => {
            return Err(format!(
                "it claims {count} triangles, which take {length} bytes, and has {}; it may be cut short, so export it again",
                bytes.len()
            ));
        }
        _ => Vec::new(),
    };
    match triangles.iter().position(|own| own.as_flattened().iter().any(|x| !x.is_finite())) {
        Some(at) => Err(format!("triangle {} has a coordinate that is not finite; export it again", at + 1)),
        None if triangles.is_empty() => Err("it holds no triangle; check that it is an STL file".into()),
        None => Ok(triangles),
    }
}

fn binary(records: &[u8]) -> Vec<[Point; 3]> {
    let triangle = |record: &[u8]| {
        let numbers = record.as_chunks::<4>().0;
        [1, 2, 3].map(|vertex| [0, 1, 2].map(|axis| f64::from(f32::from_le_bytes(numbers[3 * vertex + axis]))))
    };
    records.chunks_exact(RECORD).map(triangle).collect()
}

fn text(text: &str) -> Result<Vec<[Point; 3]>> {
    let lines = text
        .trim_start_matches('\u{feff}')
        .split('\n')
        .zip(1..)
        .flat_map(|(line, number)| line.split('\r').map(move |line| (line, number)));
    let is_name =
        |line: &str| line.split_whitespace().next().is_some_and(|word| word.to_lowercase().ends_with("solid"));
    let mut words = lines
        .filter(|line| !is_name(line.0))
        .flat_map(|(line, number)| line.split_whitespace().map(move |word| (word, number)));
    let (mut triangles, mut vertices) = (Vec::new(), Vec::new());
    while let Some((word, line)) = words.next() {
        if word.eq_ignore_ascii_case("vertex") {
            let mut number = || words.next().and_then(|word| word.0.replace(',', ".").parse::<f64>().ok());
            let [Some(x), Some(y), Some(z)] = [number(), number(), number()] else {
                return Err(format!("the vertex in line {line} needs three numbers"));
            };
            vertices.push([x, y, z]);
        } else if word.eq_ignore_ascii_case("endloop") {
            let count = vertices.len();
            let triangle = std::mem::take(&mut vertices).try_into();
            triangles.push(
                triangle
                    .map_err(|_| format!("the facet that ends in line {line} has {count} vertices, and needs 3"))?,
            );
        }
    }
    vertices
        .is_empty()
        .then_some(triangles)
        .ok_or_else(|| "it ends within a facet; it may be cut short, so export it again".into())
}
