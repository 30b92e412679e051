//! Reads a [`Source`] from a file, in whichever encoding that was saved.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::span::unify_line_ends;
use crate::{Diagnostic, Result, Source};

/// The largest form or table, and the largest case.
const FILE_BYTES: usize = 1 << 20;
const CASE_BYTES: usize = 16 << 20;

impl Source {
    /// Reads a file saved as UTF-8, UTF-16 or Windows-1252.
    pub fn read(path: &Path) -> Result<Arc<Self>> {
        Self::read_up_to(path, FILE_BYTES, "split the file, and join the parts with `import`")
    }

    /// The same for a case, which may hold long lists of shapes.
    pub fn read_case(path: &Path) -> Result<Arc<Self>> {
        Self::read_up_to(path, CASE_BYTES, "describe so many shapes by an image, an STL file or a plugin")
    }

    fn read_up_to(path: &Path, limit: usize, remedy: &str) -> Result<Arc<Self>> {
        let name = path.display().to_string();
        let unreadable = |cause: &dyn fmt::Display| Diagnostic::new(format!("cannot read `{name}`: {cause}"));
        if path.metadata().is_ok_and(|file| !file.is_file()) {
            return Err(unreadable(&"it is not a regular file").help("name a .form or .ron file"));
        }
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| unreadable(&error).help("check the path and the permissions of the file"))?;
        if bytes.len() > limit {
            let cause = format!("it is larger than the limit of {limit} bytes");
            return Err(unreadable(&cause).help(remedy));
        }
        let text = unify_line_ends(&decode(&bytes));
        if text.contains('\0') {
            return Err(unreadable(&"it is not a text file").help("save it as UTF-8 text"));
        }
        Ok(Arc::new(Self { name, path: Some(path.to_owned()), text }))
    }
}

fn decode(bytes: &[u8]) -> String {
    // Forms and cases are nearly all ASCII, so UTF-16 without a mark shows as a zero in every other byte.
    let zeros = |offset| 4 * bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count() > bytes.len();
    let (encoding, mark) = match Encoding::for_bom(bytes) {
        Some(marked) => marked,
        None if zeros(1) => (UTF_16LE, 0),
        None if zeros(0) => (UTF_16BE, 0),
        None => (UTF_8, 0),
    };
    if encoding != UTF_8 {
        return encoding.decode_without_bom_handling(&bytes[mark..]).0.into_owned();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes[mark..].utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
}
