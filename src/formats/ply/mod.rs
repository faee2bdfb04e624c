//! PLY: read in ASCII and either byte order, written in binary little-endian.
//!
//! `ply-rs-bw` refuses ordinary files: NaN in ASCII, CloudCompare's property names, and trimesh's 64-bit numbers.

mod header;
mod read;
mod write;

pub use read::read;
pub use write::{Poses, write};
