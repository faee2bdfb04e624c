//! PLY: read in ASCII and either byte order, written in binary little-endian.

mod header;
mod read;
mod write;

pub use read::read;
pub use write::{Poses, write};
