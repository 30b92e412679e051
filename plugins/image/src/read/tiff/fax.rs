//! The CCITT Group 3 and Group 4 fax codings (ITU-T T.4 and T.6), in which TIFF may store a bilevel picture.
//!
//! A row is represented by the columns at which its colour changes. It begins with white, whose bits are 0.

use fax::maps::{Mode, black, mode, white};
use fax::{BitReader, slice_reader};

use super::chunk::ChunkSize;

/// The number of zero bits that begin an end-of-line (EOL) code.
const END_OF_LINE: u8 = 11;

#[derive(Clone, Copy)]
pub(super) enum Scheme {
    /// Each row is run-length coded, and starts on a byte boundary.
    ModifiedHuffman,
    /// Each row follows an EOL code. If `is_mixed`, a bit then selects one- or two-dimensional coding.
    Group3 { is_mixed: bool },
    /// Each row is coded two-dimensionally, relative to the row above.
    Group4,
}

/// Decodes rows until one is invalid. Returns `None` if the first one is.
pub(super) fn decode(mut packed: Vec<u8>, scheme: Scheme, chunk_size: ChunkSize) -> Option<Vec<u8>> {
    // The look-up tables read more bits than a code has, so the input is padded.
    packed.extend([0; 2]);
    let mut reader = slice_reader(&packed);
    let mut bytes = Vec::new();
    let mut above = Vec::new();
    for _ in 0..chunk_size.rows {
        let Some(changes) = row(&mut reader, scheme, &above, chunk_size.width) else { break };
        let start = bytes.len();
        bytes.resize(start + chunk_size.row_bytes, 0);
        for run in changes.chunks(2) {
            for column in run[0]..run.get(1).copied().unwrap_or(chunk_size.width).min(chunk_size.width) {
                bytes[start + column / 8] |= 0x80 >> (column % 8);
            }
        }
        above = changes;
    }
    (!bytes.is_empty()).then_some(bytes)
}

fn row(reader: &mut impl BitReader, scheme: Scheme, above: &[usize], width: usize) -> Option<Vec<usize>> {
    let is_1d = match scheme {
        Scheme::ModifiedHuffman => {
            reader.consume(reader.bits_to_byte_boundary()).ok()?;
            true
        }
        Scheme::Group3 { is_mixed } => {
            if reader.peek(END_OF_LINE)? == 0 {
                while !bit(reader)? {}
            }
            !is_mixed || bit(reader)?
        }
        Scheme::Group4 => false,
    };
    let changes = if is_1d { decode_1d(reader, width)? } else { decode_2d(reader, above, width)? };
    changes.last().is_none_or(|&last| last <= width).then_some(changes)
}

fn bit(reader: &mut impl BitReader) -> Option<bool> {
    let bit = reader.peek(1)?;
    reader.consume(1).ok()?;
    Some(bit == 1)
}

/// Two changes in one column undo each other.
fn add_change(changes: &mut Vec<usize>, column: usize) {
    if changes.pop_if(|last| *last == column).is_none() {
        changes.push(column);
    }
}

/// Reads the run that begins at `start`, and returns its end. Make-up codes for multiples of 64 may precede the
/// terminating code.
fn add_run(reader: &mut impl BitReader, changes: &mut Vec<usize>, start: usize) -> Option<usize> {
    let mut end = start;
    loop {
        let length = if changes.len().is_multiple_of(2) { white::decode(reader) } else { black::decode(reader) }?;
        end += usize::from(length);
        if length < 64 {
            add_change(changes, end);
            return Some(end);
        }
    }
}

fn decode_1d(reader: &mut impl BitReader, width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    let mut column = 0;
    while column < width {
        column = add_run(reader, &mut changes, column)?;
    }
    Some(changes)
}

fn decode_2d(reader: &mut impl BitReader, above: &[usize], width: usize) -> Option<Vec<usize>> {
    let mut changes = Vec::new();
    // The names are the standard's. a0 is the column reached, and begins left of the row.
    let mut a0 = None;
    while a0 < Some(width) {
        let column = a0.unwrap_or(0);
        // b1 is the next change above that leaves the present colour, and b2 the one after that.
        let next = above.partition_point(|&change| Some(change) <= a0);
        let next = next + (next + changes.len()) % 2;
        let [b1, b2] = [next, next + 1].map(|at| above.get(at).copied().unwrap_or(width));
        a0 = Some(match mode::decode(reader)? {
            Mode::Pass => b2,
            Mode::Horizontal => {
                let middle = add_run(reader, &mut changes, column)?;
                add_run(reader, &mut changes, middle)?
            }
            Mode::Vertical(offset) => {
                let change = b1.checked_add_signed(offset.into()).filter(|&change| change >= column)?;
                add_change(&mut changes, change);
                change
            }
            Mode::Extension | Mode::EOF => return None,
        });
    }
    Some(changes)
}
