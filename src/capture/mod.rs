//! Sources of calibrated, timestamped frames.

mod folder;
mod images;
mod plain;
pub mod simulation;

pub use plain::{PLAIN_FOLDER, write_plain};
pub use simulation::Simulation;

use std::path::Path;

use crate::config::Config;
use crate::error::Result;
use crate::geometry::Frame;

/// The frame rate of recordings that hold no times.
const USUAL_RATE: f64 = 30.0;

/// What a [`Source`] gave.
#[derive(Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "nearly every reading is a frame")]
pub enum Reading {
    /// The next frame.
    Frame(Frame),
    /// The next frame is unusable, for this reason. It is counted, and reading goes on.
    Skipped(String),
    /// There are no more frames.
    End,
}

/// A camera, or something that stands in for one.
pub trait Source: Send {
    /// Waits for the next frame.
    ///
    /// # Errors
    /// If the source cannot go on. The frames so far still make a scan.
    fn read(&mut self) -> Result<Reading>;

    /// How many frames there are in all, if that is known.
    fn frame_count(&self) -> Option<usize> {
        None
    }

    /// Whether frames come at their own pace, so that late ones are better dropped than queued.
    fn is_live(&self) -> bool {
        false
    }

    /// What the source has had to assume or leave out since it was last asked.
    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }
}

/// Frames on disk.
pub struct Recording {
    frames: Box<dyn Source>,
}

impl Recording {
    /// Opens a recording. The config's `intrinsics` and `depth_scale` override its own.
    ///
    /// # Errors
    /// If there are no frames at `path`, or their calibration is missing or does not fit them.
    pub fn open(path: impl AsRef<Path>, config: &Config) -> Result<Self> {
        let path = path.as_ref();
        config.validate()?;
        let frames = plain::find(path).and_then(|listing| folder::Folder::open(listing, config));
        Ok(Self { frames: Box::new(frames.map_err(|error| error.in_file(path))?) })
    }
}

impl Source for Recording {
    fn read(&mut self) -> Result<Reading> {
        self.frames.read()
    }

    fn frame_count(&self) -> Option<usize> {
        self.frames.frame_count()
    }

    fn take_warnings(&mut self) -> Vec<String> {
        self.frames.take_warnings()
    }
}

/// Reads `fx fy cx cy`, or a 3x3 or 4x4 matrix.
pub fn read_intrinsics(path: &Path) -> Result<[f64; 4]> {
    use crate::formats::text;
    let rows = text::table(&text::read(path)?).map_err(|error| error.in_file(path))?;
    let numbers: Vec<f64> = rows.into_iter().flat_map(|row| row.numbers).collect();
    match numbers[..] {
        [fx, fy, cx, cy] | [fx, _, cx, _, fy, cy, _, _, _] | [fx, _, cx, _, _, fy, cy, _, _, _, _, _, _, _, _, _] => {
            Ok([fx, fy, cx, cy])
        }
        _ => Err(crate::Error::new(
            format!("it holds {} numbers", numbers.len()),
            "Write fx fy cx cy, or a 3x3 or 4x4 matrix",
        )
        .in_file(path)),
    }
}
