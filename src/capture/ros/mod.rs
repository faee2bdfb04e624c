//! Recordings made of ROS messages: MCAP with ROS 2's, and RealSense bags with ROS 1's.

mod bag;
mod mcap_reader;
mod mcap_records;
mod mcap_writer;
mod messages;
mod pixels;
mod streams;
mod wire;

pub use mcap_writer::McapWriter;

use std::path::{Path, PathBuf};

use super::recording::Found;
use crate::error::{Error, Result};

/// The largest chunk or message, in bytes.
const LARGEST_CHUNK: u64 = 256 << 20;
/// The name of the metadata record that marks our recordings, and their format's version.
const MARK: &str = "warpfuse";
const VERSION: u32 = 1;

pub fn open_mcap(path: &Path, warnings: &mut Vec<String>) -> Result<Found> {
    streams::open("MCAP", Box::new(mcap_reader::McapReader::open(path)?), warnings)
}

pub fn open_bag(path: &Path, warnings: &mut Vec<String>) -> Result<Found> {
    streams::open("RealSense bag", Box::new(bag::BagReader::open(path)?), warnings)
}

/// The recording in a folder that `ros2 bag record` made.
pub fn only_mcap_in(folder: &Path) -> Result<Option<PathBuf>> {
    if !folder.join("metadata.yaml").exists() {
        return Ok(None);
    }
    let mut files =
        folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).filter(|path| super::is_mcap(path));
    match (files.next(), files.next()) {
        (Some(_), Some(_)) => {
            Err(Error::new("it holds several MCAP files", "Give one of them, or join them with `mcap merge`"))
        }
        (file, _) => Ok(file),
    }
}

fn cut_off() -> Error {
    Error::new("it is cut off or damaged", "If this is a copy, copy it again")
}

/// The length of a chunk or message, unless it is too great to be believed.
fn within_limit(bytes: u64) -> Result<u64> {
    if bytes <= LARGEST_CHUNK {
        return Ok(bytes);
    }
    Err(Error::new(
        format!("a chunk or message claims {bytes} bytes; the limit is {} MB", LARGEST_CHUNK >> 20),
        "The file is damaged, or needs smaller chunks",
    ))
}
