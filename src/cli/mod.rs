//! The command line: arguments, progress and messages.

mod banner;
mod compare;
mod completions;
mod convert;
mod devices;
mod experiments;
mod export;
mod fuse;
mod info;
mod live;
mod options;
mod record;
mod register;
mod replay;
mod scan;
mod simulate;
mod stitch;
mod terminal;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

/// Scans things that move: depth and colour in, a closed and coloured mesh out.
#[derive(Parser)]
#[command(
    name = "warpfuse",
    version,
    after_help = "Example:\n  warpfuse simulate --out figure\n  warpfuse replay figure --out scan"
)]
enum Command {
    Replay(Box<replay::Arguments>),
    Scan(Box<scan::Arguments>),
    Record(record::Arguments),
    Export(export::Arguments),
    Compare(compare::Arguments),
    Register(Box<register::Arguments>),
    Stitch(Box<stitch::Arguments>),
    Experiments(experiments::Arguments),
    Info(info::Arguments),
    Convert(convert::Arguments),
    Simulate(simulate::Arguments),
    Devices(devices::Arguments),
    Completions(completions::Arguments),
}

/// Runs the command that the process's arguments name.
pub fn run() -> ExitCode {
    run_with(std::env::args_os()).into()
}

/// Runs the command that these words name, the first being the program's, and gives its exit status.
pub(crate) fn run_with(words: impl IntoIterator<Item = OsString>) -> u8 {
    let outcome = match Command::parse_from(words) {
        Command::Replay(arguments) => replay::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Compare(arguments) => compare::run(&arguments),
        Command::Register(arguments) => register::run(&arguments),
        Command::Stitch(arguments) => stitch::run(&arguments),
        Command::Experiments(arguments) => experiments::run(&arguments),
        Command::Scan(arguments) => scan::run(&arguments),
        Command::Record(arguments) => record::run(&arguments),
        Command::Info(arguments) => info::run(&arguments),
        Command::Convert(arguments) => convert::run(&arguments),
        Command::Devices(_) => devices::run(),
        Command::Completions(arguments) => completions::run(&arguments, Command::command()),
        Command::Simulate(arguments) => simulate::run(&arguments),
    };
    match outcome {
        Ok(()) => 0,
        Err(error) => {
            terminal::say(format!("error: {error}"));
            if error.is_usage() { 2 } else { 1 }
        }
    }
}
