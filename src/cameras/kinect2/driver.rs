//! Starts a camera, and makes frames of its two streams.

use glam::{Affine3A, IVec2, Vec2};

use super::clock::{Clock, FRAME_TICKS, ticks_between};
use super::colour::{self, Jpeg};
use super::colour_fit;
use super::decoder::{Decoder, HEIGHT, WIDTH};
use super::ffi::{self, Handle};
use crate::cameras::link::{Opened, fell_silent, patience};
use crate::error::{Error, Result};
use crate::geometry::{Camera, Colour, Frame, Image};
use crate::source::{Reading, Source};

/// The colour's exposure in milliseconds. The camera cuts the shutter to whole periods of the lamps' flicker and
/// makes up the rest by gain, so this is the brightest setting with the shortest steady shutter at 50 and 60 Hz.
const USUAL_EXPOSURE: f32 = 16.0;
/// The exposure is judged once it has had this many seconds to take effect.
const SETTLING: f64 = 1.0;
/// A fitted colour camera that is further than this from the factory's, in pixels, is worth a warning.
const WORST_FIT: f32 = 2.0;

struct Kinect {
    handle: Handle,
    decoder: Decoder,
    colour_camera: (Camera, Affine3A),
    clock: Clock,
    /// A JPEG that is waiting for its depth, with its stamp.
    early: Option<(u32, Jpeg)>,
    /// The exposure, until it has been judged.
    unjudged: Option<f32>,
    warnings: Vec<String>,
}

pub fn list() -> Result<Vec<String>> {
    let (serials, errors) = (ffi::serials(), ffi::errors());
    if serials.is_empty() && !errors.is_empty() { Err(explain(&errors)) } else { Ok(serials) }
}

/// The remedy for the errors that the library has logged, which is the only way that it tells them.
fn explain(errors: &str) -> Error {
    let has = |words: &str| errors.contains(words);
    if has("LIBUSB_ERROR_ACCESS") {
        Error::new(
            "a Kinect V2 is plugged in, but you have no permission to open it",
            "Copy libfreenect2's 90-kinect2.rules to /etc/udev/rules.d, and plug the camera in again",
        )
    } else if has("claim interface with IrInterfaceId") || has("iso packet size") {
        // USB 2 is "busy" too, but only at the second interface. Another program would hold the first.
        Error::new("the Kinect V2 is not on USB 3", "Plug it straight into a USB 3 port, with no hub")
    } else if has("LIBUSB_ERROR_BUSY") {
        Error::new("the Kinect V2 is busy", "Close the other program that is using it")
    } else {
        Error::new(
            format!("libfreenect2 failed: {}", errors.trim().replace('\n', "; ")),
            "Plug the camera in again, and try the library's Protonect",
        )
    }
}

pub fn open(serial: &str, exposure: Option<f32>) -> Result<Opened> {
    let wanted = exposure.unwrap_or(USUAL_EXPOSURE);
    let handle = Handle::open(serial, wanted).ok_or_else(|| explain(&ffi::errors()))?;
    let [fx, fy, cx, cy, k1, k2, p1, p2, k3] = handle.lens;
    let lens = Camera::new(WIDTH, HEIGHT, [fx, fy, cx, cy])?.with_distortion([k1, k2, p1, p2, k3, 0.0, 0.0, 0.0]);
    let decoder = Decoder::new(lens, handle.phase_offsets())?;
    let (camera, pose, error) = fit_colour_camera(&handle, &decoder.camera());
    let unjudged = ffi::can_expose().then_some(wanted);
    let warnings = [
        (error > WORST_FIT)
            .then(|| format!("This camera's colour calibration is unusual: colour may be {error:.0} pixels off.")),
        unjudged.is_none().then(|| "This libfreenect2 cannot hold the colour's exposure steady. Install 0.2.1.".into()),
    ];
    let warnings = warnings.into_iter().flatten().collect();
    let details = unjudged.map_or("automatic exposure".into(), |exposure| format!("exposure {exposure} ms"));
    let (colour_camera, clock) = ((camera, pose), Clock::default());
    Ok((Box::new(Kinect { handle, decoder, colour_camera, clock, early: None, unjudged, warnings }), details))
}

fn fit_colour_camera(handle: &Handle, depth_camera: &Camera) -> (Camera, Affine3A, f32) {
    let [width, height] = colour::SIZE.map(|side| side as f32);
    // The library maps between its mirrored images, so both ends are flipped.
    let sample = |(pixel, z): (IVec2, f32)| {
        let [x, y] = handle.map(WIDTH - 1 - pixel.x as usize, pixel.y as usize, z);
        (depth_camera.unproject(pixel, z), Vec2::new(width - 1.0 - x, y))
    };
    let places = Image::filled(WIDTH, HEIGHT, ()).positions(24).flat_map(|pixel| [0.6, 1.2, 3.0].map(|z| (pixel, z)));
    let samples: Vec<_> = places.map(sample).filter(|(_, pixel)| (0.0..height).contains(&pixel.y)).collect();
    colour_fit::fit(&samples, colour::SIZE)
}

impl Kinect {
    /// The JPEG that was taken within half a frame of a stamp. Depth comes a frame late, so it need not wait.
    fn colour_at(&mut self, stamp: u32) -> Option<Jpeg> {
        let lead = |colour: u32| ticks_between(stamp, colour);
        while self.early.as_ref().is_none_or(|&(colour, _)| 2 * lead(colour) < -FRAME_TICKS - 1) {
            let next = self.handle.colour()?;
            self.early = Jpeg::new(next.bytes).map(|jpeg| (next.stamp, jpeg));
        }
        self.early.take_if(|(colour, _)| 2 * lead(*colour) <= FRAME_TICKS).map(|(_, jpeg)| jpeg)
    }
}

impl Source for Kinect {
    fn read(&mut self) -> Result<Reading> {
        let packet = self.handle.depth(patience(self.clock.has_started())).ok_or_else(fell_silent)?;
        let Some(moment) = self.clock.tell(packet.sequence, packet.stamp) else {
            return Ok(Reading::Skipped("the camera sent it twice.".into()));
        };
        let Some(depth) = self.decoder.decode(packet.bytes) else {
            return Ok(Reading::Skipped("its packet is cut short.".into()));
        };
        let mut frame = Frame::new(moment.seconds, self.decoder.camera(), depth)?;
        if let Some(jpeg) = self.colour_at(moment.stamp) {
            let due = self.unjudged.take_if(|_| moment.seconds > SETTLING);
            self.warnings.extend(due.and_then(|exposure| jpeg.exposure_advice(exposure)));
            let (camera, pose) = self.colour_camera;
            frame.colour = Some(Colour::deferred(camera, pose, move || jpeg.decode()).into());
        }
        Ok(Reading::Frame(frame))
    }

    fn missed(&self) -> usize {
        self.clock.missed
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
