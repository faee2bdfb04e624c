//! The disk space that a take must leave free.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

const MEGABYTE: u64 = 1_000_000;
/// Room for the frames that are still on their way to a file when the take ends, and for its index.
const CLOSING: u64 = 32 * MEGABYTE;
/// Room for a scan's files, and for each pose that `--animate` adds to them.
const RESULTS: u64 = 96 * MEGABYTE;
const POSE: u64 = 16 * MEGABYTE;

/// Space to keep free on the disk of a folder.
pub struct Reserve {
    folder: PathBuf,
    bytes: u64,
    bytes_per_frame: u64,
    remedy: &'static str,
}

impl Reserve {
    pub fn for_recording(file: &Path) -> Self {
        let remedy = "Free some space there, or record to another disk";
        Self { folder: file.with_file_name("."), bytes: CLOSING, bytes_per_frame: 0, remedy }
    }

    /// The recording may be on the same disk.
    pub fn for_results(folder: &Path, animate: Option<u32>) -> Self {
        let bytes_per_frame = animate.map_or(0, |nth| POSE / u64::from(nth));
        let remedy = "Free some space there, or choose another --out";
        Self { folder: folder.into(), bytes: CLOSING + RESULTS, bytes_per_frame, remedy }
    }

    /// The second pass keeps its frames in a temporary file.
    pub fn for_second_pass() -> Self {
        let remedy = "Free some space there, or set TMPDIR to a folder on another disk";
        Self { folder: std::env::temp_dir(), bytes: CLOSING, bytes_per_frame: 0, remedy }
    }

    /// Fails if a take of so many frames must end. A disk that does not tell its space fails when it is written.
    pub fn check(&self, frames: u64) -> Result<()> {
        let needed = self.bytes + frames * self.bytes_per_frame;
        match fs4::available_space(&self.folder) {
            Ok(free) if free < needed => {
                let [free, needed] = [free, needed].map(|bytes| bytes / MEGABYTE);
                let cause = format!("its disk is nearly full: {free} MB are free, and finishing may take {needed} MB");
                Err(Error::new(cause, self.remedy).in_file(&self.folder))
            }
            _ => Ok(()),
        }
    }
}
