//! The `warpfuse` command.

fn main() -> std::process::ExitCode {
    warpfuse::run_command_line()
}
