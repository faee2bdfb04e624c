//! The Kinect V2, through libfreenect2.

mod ffi;

use glam::{Affine3A, IVec2, Vec2};

use super::{Opened, colour_fit, fell_silent, patience};
use crate::capture::images::millimetres;
use crate::capture::{Reading, Source};
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame, Image};
use ffi::Handle;

const DEPTH_SIZE: [usize; 2] = [512, 424];
const COLOUR_SIZE: [usize; 2] = [1920, 1080];
const TICK: f64 = 0.000_125;
/// Colour goes with a depth image up to half a frame after it, or a frame and a half before it, in ticks.
const COLOUR_LEAD: i32 = 133;
const COLOUR_LAG: i32 = 400;

struct Kinect {
    handle: Handle,
    depth_camera: Camera,
    colour_camera: (Camera, Affine3A),
    /// A colour image that is waiting for its depth, with its timestamp.
    early: Option<(u32, Image<[u8; 3]>)>,
    /// The last depth image's timestamp and sequence number.
    last: Option<(u32, u32)>,
    ticks: u64,
    missed: usize,
    warnings: Vec<String>,
}

pub fn list() -> Result<Vec<String>> {
    let (serials, errors) = (ffi::serials(), ffi::errors());
    if serials.is_empty() && !errors.is_empty() { Err(explain(&errors)) } else { Ok(serials) }
}

/// The remedy for what the library has logged.
fn explain(errors: &str) -> Error {
    let has = |words: &str| errors.contains(words);
    if has("LIBUSB_ERROR_ACCESS") {
        Error::new(
            "a Kinect V2 is plugged in, but you have no permission to open it",
            "Copy libfreenect2's 90-kinect2.rules to /etc/udev/rules.d, and plug the camera in again",
        )
    } else if has("LIBUSB_ERROR_BUSY") {
        Error::new("the Kinect V2 is busy", "Close the other program that is using it")
    } else if has("iso packet size") {
        Error::new("the Kinect V2 is not on USB 3", "Plug it straight into a USB 3 port, with no hub")
    } else {
        Error::new(
            format!("libfreenect2 failed: {}", errors.trim().replace('\n', "; ")),
            "Plug the camera in again, and try the library's Protonect",
        )
    }
}

pub fn open(serial: &str) -> Result<Opened> {
    let handle = Handle::open(serial).ok_or_else(|| explain(&ffi::errors()))?;
    let [fx, fy, cx, cy] = handle.intrinsics;
    let [width, height] = DEPTH_SIZE;
    let depth_camera = Camera::new(width, height, [fx, fy, (width - 1) as f32 - cx, cy])?;

    // The library maps between its mirrored images, so both ends are flipped.
    let sample = |(pixel, z): (IVec2, f32)| {
        let [x, y] = handle.map(width - 1 - pixel.x as usize, pixel.y as usize, z);
        (depth_camera.unproject(pixel, z), Vec2::new((COLOUR_SIZE[0] - 1) as f32 - x, y))
    };
    let places = Image::filled(width, height, ()).positions(24).flat_map(|pixel| [0.6, 1.2, 3.0].map(|z| (pixel, z)));
    let samples: Vec<_> =
        places.map(sample).filter(|(_, pixel)| (0.0..COLOUR_SIZE[1] as f32).contains(&pixel.y)).collect();
    let (camera, pose, error) = colour_fit::fit(&samples, COLOUR_SIZE);
    let warnings = Vec::from_iter(
        (error > 2.0)
            .then(|| format!("This camera's colour calibration is unusual: colour may be {error:.0} pixels off.")),
    );
    let details = format!("decoding with {}", handle.decoder);
    Ok((
        Box::new(Kinect {
            handle,
            depth_camera,
            colour_camera: (camera, pose),
            early: None,
            last: None,
            ticks: 0,
            missed: 0,
            warnings,
        }),
        details,
    ))
}

/// An image that is the right way round, with each pixel converted. `None` if it is not of this size.
fn unmirrored<T>(pixels: &[[u8; 4]], [width, height]: [usize; 2], convert: impl Fn([u8; 4]) -> T) -> Option<Image<T>> {
    (pixels.len() == width * height).then(|| {
        let mut converted = Vec::with_capacity(pixels.len());
        pixels.chunks(width).for_each(|row| converted.extend(row.iter().rev().map(|&pixel| convert(pixel))));
        Image { width, height, pixels: converted }
    })
}

impl Kinect {
    /// The colour image nearest to a depth image among those that have arrived. Depth never waits for one.
    fn colour_for(&mut self, timestamp: u32) -> Option<Image<[u8; 3]>> {
        let lead = |colour: u32| colour.wrapping_sub(timestamp) as i32;
        let mut best = None;
        loop {
            if let Some((stamp, image)) = self.early.take_if(|(stamp, _)| lead(*stamp) <= COLOUR_LEAD) {
                best = (lead(stamp) >= -COLOUR_LAG).then_some(image);
            }
            let Some(next) = self.early.is_none().then(|| self.handle.colour()).flatten() else { return best };
            if lead(next.timestamp) >= -COLOUR_LAG {
                let image = match next.is_rgbx {
                    true => unmirrored(next.pixels, COLOUR_SIZE, |[r, g, b, _]| [r, g, b]),
                    false => unmirrored(next.pixels, COLOUR_SIZE, |[b, g, r, _]| [r, g, b]),
                };
                self.early = image.map(|image| (next.timestamp, image));
            }
        }
    }
}

impl Source for Kinect {
    fn read(&mut self) -> Result<Reading> {
        let image = self.handle.depth(patience(self.last.is_some())).ok_or_else(fell_silent)?;
        let (timestamp, sequence) = (image.timestamp, image.sequence);
        // Whole millimetres, which a recording holds exactly.
        let depth = unmirrored(image.pixels, DEPTH_SIZE, |bytes| {
            f32::from(millimetres(f32::from_ne_bytes(bytes) * 0.001)) * 0.001
        });
        if let Some((last_timestamp, last_sequence)) = self.last.replace((timestamp, sequence)) {
            self.ticks += (timestamp.wrapping_sub(last_timestamp) as i32).max(1) as u64;
            self.missed += (sequence.wrapping_sub(last_sequence) as i32).max(1) as usize - 1;
        }
        let Some(depth) = depth else { return Ok(Reading::Skipped("the camera's decoder failed on it.".into())) };
        let mut frame = Frame::new(self.ticks as f64 * TICK, self.depth_camera, depth.pixels)?;
        if let Some(image) = self.colour_for(timestamp) {
            frame.set_colour(self.colour_camera.0, self.colour_camera.1, image);
        }
        Ok(Reading::Frame(frame))
    }

    fn missed(&self) -> usize {
        self.missed
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
