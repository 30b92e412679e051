//! A chunk is a strip or a tile: the unit in which a page is compressed.

/// The size of a strip or tile.
#[derive(Clone, Copy)]
pub(super) struct ChunkSize {
    pub width: usize,
    pub rows: usize,
    pub row_bytes: usize,
}
