//! The command, with the plugins of `loaded.rs` built in under other names. One program can then time both ways.

mod loaded;

use cutform_plugin::{Plugin, register};

register!(Plugin { name: "linked_disc", ..loaded::GEOMETRY });
register!(Plugin { name: "linked_cube", ..loaded::FUNCTION });

fn main() -> std::process::ExitCode {
    cutform_cli::main(cutform::SHIPPED, &[])
}
