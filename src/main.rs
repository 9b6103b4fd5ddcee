//! The `loadtide` command.

fn main() -> std::process::ExitCode {
    loadtide::main()
}
