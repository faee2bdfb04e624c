//! `warpfuse replay`.

use std::path::PathBuf;

use super::fuse;
use crate::capture::Recording;
use crate::error::Result;

/// Fuse a recording into a closed, coloured mesh
#[derive(clap::Args)]
#[group(id = "replay")]
#[command(after_help = "Example:\n  warpfuse replay recordings/figure --out scan --view")]
pub struct Arguments {
    /// A folder of depth and colour images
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
    let mut job = arguments.fuse.job(config)?;
    job.scanner = job.scanner.realtime(arguments.realtime);
    job.run(recording).map_err(|error| error.in_file(&arguments.recording))
}
