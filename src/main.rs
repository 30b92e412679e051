//! The `cutform` command.

fn main() -> std::process::ExitCode {
    cutform_cli::main(cutform::SHIPPED)
}
