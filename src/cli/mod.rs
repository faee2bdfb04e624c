//! The command line: arguments, progress and messages.

mod experiments;
mod fuse;
mod options;
mod register;
mod replay;
mod simulate;
mod stitch;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

/// Scans things that move: depth and colour in, a closed and coloured mesh out.
#[derive(Parser)]
#[command(
    name = "warpfuse",
    version,
    after_help = "Example:\n  warpfuse simulate --out figure\n  warpfuse replay figure --out scan"
)]
enum Command {
    Replay(Box<replay::Arguments>),
    Register(Box<register::Arguments>),
    Stitch(Box<stitch::Arguments>),
    Experiments(experiments::Arguments),
    Simulate(simulate::Arguments),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Register(arguments) => register::run(&arguments),
        Command::Stitch(arguments) => stitch::run(&arguments),
        Command::Experiments(arguments) => experiments::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::say(format!("error: {error}"));
            ExitCode::FAILURE
        }
    }
}
