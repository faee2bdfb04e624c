//! `warpfuse completions`.

/// Print a script that completes warpfuse's commands in a shell
#[derive(clap::Args)]
#[command(after_help = "Example:\n  source <(warpfuse completions bash)")]
pub struct Arguments {
    /// The shell to complete in
    shell: clap_complete::Shell,
}

pub fn run(arguments: &Arguments, mut command: clap::Command) -> crate::Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "warpfuse", &mut script);
    super::terminal::print(String::from_utf8_lossy(&script));
    Ok(())
}
