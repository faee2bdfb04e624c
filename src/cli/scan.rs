//! `warpfuse scan`.

use std::path::PathBuf;

use super::banner::Banner;
use super::fuse;
use super::live::{self, Reserve};
use super::options::new_mcap;
use super::terminal::{say, show_refining, stop_on_interrupt, warn};
use crate::error::Result;
use crate::pipeline::{Cue, Event, Recorder};

/// Scan with a live camera
#[derive(clap::Args)]
#[group(id = "scan")]
#[command(after_help = "Example:\n  warpfuse scan --out me --auto-stop --view")]
pub struct Arguments {
    /// Where to record the frames, to replay them later [default: recording.mcap in the --out folder]
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    /// Keep no recording
    #[arg(long, conflicts_with = "record")]
    no_record: bool,
    /// End by itself when the turn is complete, or you have left the view
    #[arg(long)]
    auto_stop: bool,
    #[command(flatten)]
    fuse: fuse::Arguments,
    #[command(flatten)]
    camera: live::Arguments,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let config = arguments.fuse.config()?;
    let job = arguments.fuse.job(config.clone(), &[])?;
    let recording = arguments
        .record
        .clone()
        .or_else(|| (!arguments.no_record).then(|| arguments.fuse.out.join(fuse::KEPT_RECORDING)));
    recording.as_deref().map_or(Ok(()), new_mcap)?;
    let reserves = [
        Some(Reserve::for_results(&arguments.fuse.out, arguments.fuse.animate)),
        recording.as_deref().map(Reserve::for_recording),
        (!config.is_quick()).then(Reserve::for_second_pass),
    ];
    let stop = stop_on_interrupt();
    let take = arguments.camera.start(&config, &stop, reserves.into_iter().flatten().collect())?;
    let (range, mut banner) = (take.device.range, Banner::new());
    let bar = indicatif::ProgressBar::no_length().with_finish(indicatif::ProgressFinish::AndClear);
    let mut ending = arguments.auto_stop.then(|| stop.clone());
    let show = move |event: &Event| match event {
        Event::Frame(progress) => {
            banner.status(progress, range);
            if let Some(stop) = ending.take_if(|_| matches!(progress.cue, Cue::Complete | Cue::Left)) {
                stop.request();
            }
        }
        Event::Warning(warning) => {
            banner.clear();
            if bar.length().is_some() { bar.suspend(|| warn(warning)) } else { warn(warning) }
        }
        Event::Finishing => {
            banner.clear();
            say("Building the mesh.");
        }
        Event::Refining { step, done } => show_refining(&bar, step, *done),
    };
    let Some(path) = recording else { return job.run(take, stop, show) };
    let outcome = job.run(Recorder::during_scan(take, &path)?, stop, show);
    if path.exists() {
        say(format!("The recording is {}.", path.display()));
    }
    outcome
}
