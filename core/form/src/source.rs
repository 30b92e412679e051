//! Source text, and places in it.

use std::fmt;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Diagnostic, Result, limits};

/// A form, a case or a command-line value.
#[derive(Debug)]
pub struct Source {
    /// How messages refer to the text.
    pub name: String,
    /// The file that holds it, if any.
    pub path: Option<PathBuf>,
    /// The text, with `\n` for every line end.
    pub text: String,
}

impl Source {
    /// Wraps text that is not a file.
    pub fn new(name: impl Into<String>, text: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), path: None, text: unify_line_ends(text) })
    }

    /// Reads a file saved as UTF-8, UTF-16 or Windows-1252.
    pub fn read(path: &Path) -> Result<Arc<Self>> {
        Self::read_up_to(path, limits::FILE_BYTES, "split the file, and join the parts with `import`")
    }

    /// The same for a case, which may hold long lists of shapes.
    pub fn read_case(path: &Path) -> Result<Arc<Self>> {
        Self::read_up_to(path, limits::CASE_BYTES, "describe so many shapes by an image, an STL file or a plugin")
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

    /// A byte range of the text.
    pub fn span(self: &Arc<Self>, range: Range<usize>) -> Span {
        Span { source: self.clone(), start: range.start as u32, end: range.end as u32 }
    }

    /// The whole text.
    pub fn all(self: &Arc<Self>) -> Span {
        self.span(0..self.text.len())
    }
}

fn unify_line_ends(text: &str) -> String {
    text.replace("\r\n", "\n").replace('\r', "\n")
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

/// A stretch of a [`Source`].
#[derive(Clone)]
pub struct Span {
    source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Span {
    /// The text that this is part of.
    pub fn source(&self) -> &Arc<Source> {
        &self.source
    }

    /// The byte range in the source.
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The text itself.
    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// A part of this span, by offsets from its start.
    pub fn slice(&self, range: Range<usize>) -> Span {
        let start = self.start as usize;
        self.source.span(start + range.start..start + range.end)
    }

    /// From the start of this span to the end of a later one.
    pub(crate) fn to(&self, last: &Span) -> Span {
        Span { end: last.end, ..self.clone() }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{:?}", self.source.name, self.range())
    }
}
