//! Frames on disk: the readers of each layout, and the writers.

mod calibration;
mod files;
mod folder;
mod images;
mod lens;
mod pairing;
mod raw_frames;
mod recording;
mod rig;
mod ros;
mod unpack;
mod writer;

pub use calibration::{FRAME_RATE, read_lens};
pub use folder::TRUTH_FILES;
pub use lens::{Lens, TYPICAL_CAMERAS};
pub use recording::Recording;
pub use ros::McapWriter;
pub use writer::{frame_files, is_mcap, write_recording};
