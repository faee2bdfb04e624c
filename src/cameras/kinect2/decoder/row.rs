//! The sensor's size, and the unit in which the decoder works.

pub const WIDTH: usize = 512;
pub const HEIGHT: usize = 424;

pub type Row = [f32; WIDTH];
