//! The `groupwave` command.

fn main() -> std::process::ExitCode {
    groupwave::cli::main()
}
