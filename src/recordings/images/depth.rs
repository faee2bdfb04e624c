//! Depth in a file's own units, and the values in it that mean no measurement.

use crate::error::{Error, Result};
use crate::geometry::Image;

/// One pair of pixels in so many is checked for its byte order. A prime keeps them from falling in the same columns.
const PAIR_STRIDE: usize = 17;

pub struct RawDepth {
    pub image: Image<f32>,
    pub is_float: bool,
}

impl RawDepth {
    /// Rows of any numbers. The largest of 16 bits is no measurement in a wider type either, nor is that of 32.
    pub fn new(width: usize, values: impl Iterator<Item = f32>, is_float: bool) -> Self {
        let pixels: Vec<f32> =
            values.map(|z| if z == f32::from(u16::MAX) || z >= i32::MAX as f32 { 0.0 } else { z }).collect();
        Self { image: Image { width, height: pixels.len() / width, pixels }, is_float }
    }

    pub fn of<T: Copy>(width: usize, values: &[T], to_float: impl Fn(T) -> f32, is_float: bool) -> Self {
        Self::new(width, values.iter().copied().map(to_float), is_float)
    }

    /// Rows of 16-bit depth, unless its bytes look swapped.
    pub fn whole(width: usize, values: &[u16]) -> Result<Self> {
        // Real surfaces change little from pixel to pixel, and so does the high byte.
        let pairs =
            || values.windows(2).step_by(PAIR_STRIDE).filter(|pair| pair[0] != pair[1] && pair[0].min(pair[1]) > 0);
        let swapped = pairs()
            .filter(|pair| {
                pair[0].abs_diff(pair[1]) >= 200 && pair[0].swap_bytes().abs_diff(pair[1].swap_bytes()) < 100
            })
            .count();
        let in_range = || pairs().filter(|pair| pair[0] < 16_000).count();
        if swapped > 20 && 4 * swapped > 3 * pairs().count() && 2 * in_range() < swapped {
            return Err(Error::new(
                "its depth looks byte-swapped",
                "Export it again with the right byte order: PNG is big-endian",
            ));
        }
        Ok(Self::of(width, values, f32::from, false))
    }
}
