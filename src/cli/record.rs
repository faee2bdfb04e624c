//! `warpfuse record`.

use std::path::PathBuf;

use super::live::{self, Reserve};
use super::options::new_mcap;
use super::terminal::{progress_bar, say, stop_on_interrupt, warn};
use crate::config::Config;
use crate::error::Result;
use crate::pipeline::Recorder;
use crate::source::{Reading, Source};

/// Record a camera without fusing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse record --out take.mcap --seconds 20")]
pub struct Arguments {
    /// The new recording
    #[arg(long, value_name = "FILE.mcap")]
    out: PathBuf,
    #[command(flatten)]
    camera: live::Arguments,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    new_mcap(&arguments.out)?;
    let stop = stop_on_interrupt();
    let take = arguments.camera.start(&Config::default(), &stop, vec![Reserve::for_recording(&arguments.out)])?;
    let mut recorder = Recorder::new(take, &arguments.out)?;
    let bar = progress_bar(None);
    let outcome = loop {
        recorder.take_warnings().iter().for_each(|warning| bar.suspend(|| warn(warning)));
        match if stop.is_requested() { Ok(Reading::End) } else { recorder.read() } {
            Ok(Reading::Frame(_)) => bar.inc(1),
            Ok(Reading::Skipped(reason)) => bar.suspend(|| warn(format!("A frame is skipped: {reason}"))),
            end => break end.map(drop),
        }
    };
    let frames = bar.position();
    let missed = recorder.missed();
    let closed = recorder.close();
    bar.finish_and_clear();
    if frames > 0 {
        say(format!(
            "Took {frames} frames, and the camera missed {missed}. Next: warpfuse replay {} --out scan",
            arguments.out.display()
        ));
    }
    outcome.and(closed)
}
