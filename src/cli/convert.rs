//! `warpfuse convert`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::options::CalibrationOptions;
use super::terminal::{announce, progress_bar, say, stop_on_interrupt, warn};
use crate::error::{Error, Result};
use crate::formats::output::Outputs;
use crate::recordings::{Recording, write_recording};
use crate::source::Source;

/// Rewrite a recording as MCAP, or as a plain folder of undistorted depth and registered colour
#[derive(clap::Args)]
#[command(after_help = "Example:\n  warpfuse convert recordings/figure --out figure.mcap")]
pub struct Arguments {
    /// A folder of images or point clouds, an MCAP file, or a ROS or RealSense bag
    recording: PathBuf,
    /// A folder, or a new file whose name ends in .mcap
    #[arg(long, value_name = "DIR|FILE.mcap")]
    out: PathBuf,
    #[command(flatten)]
    calibration: CalibrationOptions,
}

pub fn run(Arguments { recording: path, out, calibration }: &Arguments) -> Result<()> {
    let config = calibration.config()?;
    let inputs = Vec::from_iter([path].into_iter().chain(&config.intrinsics_file));
    Outputs::sparing([path]).spare(out)?;
    config.validate().map_err(Error::usage)?;
    let mut recording = Recording::open(path, &config)?;
    announce(&recording);
    copy(&mut recording, &inputs, out, |_| Ok(()))
}

/// Writes a source's frames with a progress bar. `extras` may add files to a folder.
pub fn copy(
    source: &mut dyn Source,
    inputs: &[&PathBuf],
    out: &Path,
    extras: impl FnOnce(&Path) -> Result<()>,
) -> Result<()> {
    let bar = progress_bar(source.frame_count());
    let stop = stop_on_interrupt();
    let mut said = HashSet::new();
    let each = |warnings: Vec<String>| {
        for warning in warnings.iter().filter(|&warning| said.insert(warning.clone())) {
            bar.suspend(|| warn(warning));
        }
        bar.inc(1);
        if stop.is_requested() { Err(Error::new("interrupted", "Nothing was written")) } else { Ok(()) }
    };
    let frames = write_recording(source, inputs, out, each, extras);
    bar.finish_and_clear();
    say(format!("Saved {} frames. Next: warpfuse replay {} --out scan", frames?, out.display()));
    Ok(())
}
