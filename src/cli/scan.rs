//! `warpfuse scan`.

use std::path::PathBuf;

use super::banner::Banner;
use super::options::new_mcap;
use super::terminal::{say, show_refining, stop_on_interrupt, warn};
use super::{fuse, live};
use crate::error::Result;
use crate::pipeline::{Cue, Event, Recorder};

/// The room kept for the results while a recording fills the disk, in megabytes.
const RESERVE: usize = 96;

/// Scan with a live camera
#[derive(clap::Args)]
#[group(id = "scan")]
#[command(after_help = "Example:\n  warpfuse scan --out me --auto-stop --record me.mcap --view")]
pub struct Arguments {
    /// Also record every frame, to replay later
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    /// End by itself when the turn is complete, or you have left the view
    #[arg(long)]
    auto_stop: bool,
    #[command(flatten)]
    fuse: fuse::Arguments,
    #[command(flatten)]
    camera: live::Arguments,
}

#[inline(never)]
pub fn run(arguments: &Arguments) -> Result<()> {
    let config = arguments.fuse.config()?;
    let mut job = arguments.fuse.job(config.clone(), &[])?;
    if let Some(path) = &arguments.record {
        new_mcap(path).and_then(|()| job.folder.reserve(RESERVE))?;
    }
    let stop = stop_on_interrupt();
    let take = arguments.camera.start(&config, &stop)?;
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
    match &arguments.record {
        Some(path) => job.run(Recorder::new(take, path)?, stop, show),
        None => job.run(take, stop, show),
    }
}
