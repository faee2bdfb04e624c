//! Messages, progress and Ctrl-C.

use std::fmt::Display;
use std::io::Write;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use crate::capture::{Recording, Source};
use crate::pipeline::Stop;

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

/// A stop that the first Ctrl-C requests. The second quits at once.
pub fn stop_on_interrupt() -> Stop {
    let stop = Stop::default();
    let handle = stop.clone();
    let installed = ctrlc::set_handler(move || {
        if handle.is_requested() {
            std::process::exit(INTERRUPTED);
        }
        handle.request();
        say("\nFinishing. Press Ctrl-C again to quit without saving.");
    });
    if let Err(error) = installed {
        warn(format!("Ctrl-C will quit without saving: {error}"));
    }
    stop
}
