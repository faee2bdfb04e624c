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

pub use storage::parts;
pub use streams::open;
pub use writer::McapWriter;
