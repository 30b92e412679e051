//! Outputs, on both sides of the interface: `export` wraps a Rust plugin, and `import` calls a loaded library.

mod export;
mod import;

pub(super) use self::export::METHODS;
pub(super) use self::import::Foreign;
