//! Turns a Kinect V2's raw packets into depth.
//!
//! The camera times its own infrared light at three frequencies. Each gives a phase, which repeats with distance,
//! and together they give one range. Rows pass through the steps three at a time, so that they stay in the cache.
//!
//! Until the last step everything is in millimetres, and mirrored left to right as the camera sends it.

mod approximate;
mod edges;
pub mod encoder;
mod packet;
mod rays;
mod row;
mod smoothing;
#[cfg(test)]
mod tests;
mod unwrapping;

use crate::error::{Error, Result};
use crate::geometry::{Camera, Image};
use packet::{Demodulator, Signal};
use rays::Rays;
use row::Row;
pub use row::{HEIGHT, WIDTH};
use smoothing::Smoothed;
use unwrapping::Depths;

/// One camera's calibration, ready for its packets.
pub struct Decoder {
    demodulator: Demodulator,
    rays: Vec<Rays>,
    lens: Camera,
    /// For each pixel of the result, the index of the raw pixel that shows it. The first has no depth.
    sources: Image<u32>,
}

impl Decoder {
    /// `lens` is the camera of the mirrored image, and `offsets` its page of phase offsets.
    pub fn new(lens: Camera, offsets: &[u8]) -> Result<Self> {
        let demodulator = Demodulator::new(offsets).ok_or_else(|| {
            Error::new("the Kinect V2 sent only a part of its calibration", "Plug it in again, on a USB 3 port")
        })?;
        let raw = Image { width: WIDTH, height: HEIGHT, pixels: (0..).take(WIDTH * HEIGHT).collect() };
        let rays = (0..HEIGHT).map(|y| Rays::new(&lens, y)).collect();
        Ok(Self { demodulator, rays, lens, sources: lens.undistort(raw, 0).mirrored() })
    }

    /// The camera of what [`Self::decode`] gives: the right way round, and without distortion.
    pub fn camera(&self) -> Camera {
        Camera { distortion: None, ..self.lens.mirrored() }
    }

    /// Metres along z, or `None` if the packet is not whole. They are whole millimetres, which a recording holds exactly.
    pub fn decode(&self, packet: &[u8]) -> Option<Vec<f32>> {
        let raw = self.raw_depth(packet)?;
        let raw = raw.as_flattened();
        Some(self.sources.pixels.iter().map(|&source| raw[source as usize] * 0.001).collect())
    }

    fn raw_depth(&self, packet: &[u8]) -> Option<Vec<Row>> {
        let packet = packet.try_into().ok()?;
        let mut signals = Box::new([[Signal::NONE; 3]; 3]);
        let mut smoothed = Smoothed::NONE;
        let mut depths = Box::new([Depths::NONE; 3]);
        let mut filtered = vec![[0.0; WIDTH]; HEIGHT];
        // Each filter needs the row below, so each step runs a row behind the one before.
        for ahead in 0..HEIGHT + 2 {
            let behind = |rows: usize| ahead.checked_sub(rows).filter(|&y| y < HEIGHT);
            if let Some(y) = behind(0) {
                self.demodulator.read(packet, y, &mut signals[y % 3]);
            }
            if let Some(y) = behind(1) {
                match around(&signals, y) {
                    Some(rows) => smoothing::smooth(rows, &mut smoothed),
                    None => smoothing::leave(&signals[y % 3], &mut smoothed),
                }
                unwrapping::unwrap(&smoothed, &self.rays[y], &mut depths[y % 3]);
            }
            if let Some(y) = behind(2) {
                edges::filter(&depths[y % 3], around(&depths, y), &mut filtered[y]);
            }
        }
        Some(filtered)
    }
}

/// Row `y` of a ring of three, between its neighbours, unless it is on the image's border.
fn around<T>(ring: &[T; 3], y: usize) -> Option<[&T; 3]> {
    (1..HEIGHT - 1).contains(&y).then(|| [y - 1, y, y + 1].map(|y| &ring[y % 3]))
}
