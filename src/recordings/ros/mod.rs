//! Recordings made of ROS messages: in MCAP, ROS 2's SQLite files, and the bags of ROS 1 and RealSense.

mod bag;
mod database;
mod limits;
mod mcap;
mod messages;
mod pixels;
mod rvl;
mod storage;
mod streams;
mod survey;
mod topic;
mod wire;
mod writer;

pub use writer::McapWriter;

use std::path::Path;

use super::shots::{Found, Notes};
use crate::config::Config;
use crate::error::Result;

pub fn open(path: &Path, config: &Config, notes: &mut Notes) -> Result<Option<Found>> {
    let found = |storage: storage::Storage| streams::open(storage.layout, Box::new(storage), config, notes);
    storage::Storage::open(path)?.map(found).transpose()
}
