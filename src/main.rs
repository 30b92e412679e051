//! The `cutform` command.

macro_rules! example {
    ($kind:literal, $source:literal) => {
        [
            $kind,
            include_str!(concat!("../plugins/examples/", $kind, "/", $source)),
            include_str!(concat!("../plugins/examples/", $kind, "/case.ron")),
        ]
    };
}

/// What `cutform new plugin` writes.
const EXAMPLES: &[cutform_cli::Example] = &[
    example!("geometry", "lib.rs"),
    example!("boundary", "lib.rs"),
    example!("output", "lib.rs"),
    example!("function", "lib.rs"),
    example!("solver", "lib.rs"),
    example!("c", "plugin.c"),
];

fn main() -> std::process::ExitCode {
    cutform_cli::main(cutform::SHIPPED, EXAMPLES)
}
