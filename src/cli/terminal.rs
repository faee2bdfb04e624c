//! Messages, progress and Ctrl-C.

use std::fmt::Display;
use std::io::Write;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::pipeline::Stop;
use crate::recordings::Recording;
use crate::source::Source;

/// The exit status that shells give a process ended by Ctrl-C.
const INTERRUPTED: i32 = 130;

/// Writes a line to standard error. A closed one is no reason to lose a scan.
pub fn say(line: impl Display) {
    writeln!(std::io::stderr(), "{line}").ok();
}

/// Writes a result to standard output.
pub fn print(text: impl Display) {
    writeln!(std::io::stdout(), "{text}").ok();
}

pub fn warn(warning: impl Display) {
    say(format!("warning: {warning}"));
}

/// Says what a recording was taken for.
pub fn announce(recording: &Recording) {
    let [width, height] = recording.rig.depth.size();
    let [fx, fy, cx, cy] = recording.rig.depth.intrinsics();
    let count = recording.frame_count().map(|count| format!("{count} ")).unwrap_or_default();
    say(format!("Found {count}frames of {width}x{height} ({}); fx {fx}, fy {fy}, cx {cx}, cy {cy}.", recording.layout));
    if !recording.assumed.is_empty() {
        say(format!("Assumed: {}.", recording.assumed.join("; ")));
    }
}

/// A bar that counts frames, drawn only on a terminal.
pub fn progress_bar(frames: Option<usize>) -> ProgressBar {
    let (bar, template) = match frames {
        Some(frames) => (ProgressBar::new(frames as u64), "{bar:30} {pos}/{len}  {rate} frames/s  {msg}"),
        None => (ProgressBar::no_length(), "{elapsed:>4}  {pos} frames  {rate} frames/s  {msg}"),
    };
    let rate = |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        write!(out, "{:3.0}", state.per_sec()).unwrap_or_default()
    };
    bar.with_style(ProgressStyle::with_template(template).expect("the template is valid").with_key("rate", rate))
}

/// Shows the second pass on a bar, or else with a line for each step.
pub fn show_refining(bar: &ProgressBar, step: &'static str, done: f32) {
    if bar.message() != step {
        if done == 0.0 {
            bar.suspend(|| say("Solving the whole take. Ctrl-C now saves the live pass's mesh instead."));
        }
        bar.set_style(ProgressStyle::with_template("{bar:30} {percent:>3}%  {msg}").expect("the template is valid"));
        bar.set_length(100);
        bar.set_message(step);
        if bar.is_hidden() {
            say(format!("Second pass: {step}."));
        }
    }
    bar.set_position((100.0 * done) as u64);
}

/// A stop that Ctrl-C requests: of the stream, and then of the second pass. Once more quits at once.
pub fn stop_on_interrupt() -> Stop {
    let stop = Stop::default();
    let handle = stop.clone();
    let installed = ctrlc::set_handler(move || {
        let message = match (handle.is_refining(), handle.is_requested()) {
            (true, _) => "\nSaving the live pass's mesh instead. Press Ctrl-C again to quit without saving.",
            (false, false) => "\nFinishing. Press Ctrl-C again to quit without saving.",
            (false, true) => std::process::exit(INTERRUPTED),
        };
        handle.request();
        say(message);
    });
    if let Err(error) = installed {
        warn(format!("Ctrl-C will quit without saving: {error}"));
    }
    stop
}
