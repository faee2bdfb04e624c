//! `warpfuse scan`.

use std::path::PathBuf;

use super::banner::Banner;
use super::options::new_mcap;
use super::terminal::{say, show_refining, stop_on_interrupt, warn};
use super::{fuse, live};
use crate::error::Result;
use crate::pipeline::{Event, Recorder};

/// The room kept for the results while a recording fills the disk, in megabytes.
const RESERVE: usize = 96;

/// Scan with a live camera
#[derive(clap::Args)]
#[group(id = "scan")]
#[command(after_help = "Example:\n  warpfuse scan --out me --seconds 20 --record me.mcap --view")]
pub struct Arguments {
    /// Also record every frame, to replay later
    #[arg(long, value_name = "FILE.mcap")]
    record: Option<PathBuf>,
    #[command(flatten)]
    fuse: fuse::Arguments,
    #[command(flatten)]
    camera: live::Arguments,
}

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
    let show = move |event: &Event| match event {
        Event::Frame(progress) => banner.status(progress, range),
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
