//! Outputs, on both sides of the interface: `shown` calls a library's methods, and `seen` answers for a Rust plugin.

mod seen;
mod shown;

pub(super) use self::seen::METHODS;
pub(super) use self::shown::Foreign;
