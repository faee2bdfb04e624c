//! Lists of known correspondences, and of places on a shape.

mod indexed;
mod meshlab;
mod pairing;
mod placed;
mod plain;
mod point;
mod slicer;

pub use indexed::{read_matches, read_pins};
pub use placed::{Placed, read_placed, write_points};
