//! `warpfuse replay`.

use std::path::PathBuf;

use super::fuse;
use super::terminal::{announce, progress_bar, show_refining, stop_on_interrupt, warn};
use crate::error::Result;
use crate::fusion::Tracking;
use crate::pipeline::Event;
use crate::recordings::Recording;
use crate::source::Source;

/// Fuse a recording into a closed, coloured mesh
#[derive(clap::Args)]
#[group(id = "replay")]
#[command(after_help = "Example:\n  warpfuse replay recordings/figure --out scan --view")]
pub struct Arguments {
    /// A folder of images or point clouds, an MCAP file, or a ROS or RealSense bag
    recording: PathBuf,
    /// Pace the recording like a camera, and drop frames when behind
    #[arg(long)]
    realtime: bool,
    #[command(flatten)]
    fuse: fuse::Arguments,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let config = arguments.fuse.config()?;
    let recording = Recording::open(&arguments.recording, &config)?;
    let mut job = arguments
        .fuse
        .job(config.clone(), &Vec::from_iter([&arguments.recording].into_iter().chain(&config.intrinsics_file)))?;
    job.scanner = job.scanner.realtime(arguments.realtime);
    announce(&recording);
    let bar = progress_bar(recording.frame_count()).with_finish(indicatif::ProgressFinish::AndClear);
    let show = move |event: &Event| match event {
        Event::Frame(progress) => {
            bar.set_position(progress.frame as u64 + 1);
            bar.set_message(match progress.tracking {
                Tracking::Good => "tracking good",
                Tracking::Weak => "tracking weak",
                Tracking::Lost => "tracking lost",
            });
        }
        Event::Warning(warning) => bar.suspend(|| warn(warning)),
        Event::Finishing => bar.set_message("building the mesh"),
        Event::Refining { step, done } => show_refining(&bar, step, *done),
    };
    job.run(recording, stop_on_interrupt(), show).map_err(|error| error.in_file(&arguments.recording))
}
