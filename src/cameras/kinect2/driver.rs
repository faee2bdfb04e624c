//! Starts a camera, and makes frames of its two streams.

use std::collections::BTreeSet;

use glam::{Affine3A, IVec2, Vec2};

use super::clock::{Clock, FRAME_TICKS, ticks_between};
use super::colour::{self, Jpeg};
use super::colour_fit;
use super::decoder::{Decoder, HEIGHT, WIDTH};
use super::exposure::{Action, ExposureLock};
use super::ffi::{self, Handle};
use crate::cameras::link::{Exposure, Opened, fell_silent, patience};
use crate::error::{Error, Result};
use crate::geometry::{Camera, Colour, Frame, Image};
use crate::source::{Reading, Source};

/// A fitted colour camera that is further than this from the factory's, in pixels, is worth a warning.
const WORST_FIT: f32 = 2.0;
const UNPLUGGED: &str = "LIBUSB_ERROR_NO_DEVICE";
const OTHER_CONTROLLER: &str =
    "Check its cable and power, and use a USB 3 port of an Intel or NEC controller: ASMedia's do not work";

struct Kinect {
    handle: Handle,
    decoder: Decoder,
    colour_camera: (Camera, Affine3A),
    clock: Clock,
    /// A JPEG that is waiting for its depth, with its stamp and exposure.
    early: Option<(u32, f32, Jpeg)>,
    /// `None` if the library cannot set the exposure.
    lock: Option<ExposureLock>,
    /// The errors that the library has logged since the start.
    errors: BTreeSet<String>,
    warnings: Vec<String>,
}

pub fn list() -> Result<Vec<String>> {
    let (serials, errors) = (ffi::serials(), ffi::errors());
    if serials.is_empty() && !errors.is_empty() { Err(explain(&errors)) } else { Ok(serials) }
}

/// The remedy for the errors that the library has logged, which is the only way that it tells them.
fn explain(errors: &BTreeSet<String>) -> Error {
    let has = |words: &str| errors.iter().any(|line| line.contains(words));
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
        let remedy = if has(UNPLUGGED) {
            "Check its cable and power, and plug it in again"
        } else if has("LIBUSB_ERROR_NO_MEM") {
            "Raise Linux's limit on USB buffers: write 64 to /sys/module/usbcore/parameters/usbfs_memory_mb"
        } else if has("LIBUSB_ERROR") {
            OTHER_CONTROLLER
        } else {
            "Plug the camera in again, and try the library's Protonect"
        };
        let lines: Vec<&str> = errors.iter().map(|line| line.trim_end_matches('.')).collect();
        Error::new(format!("libfreenect2 reports: {}", lines.join("; ")), remedy)
    }
}

pub fn open(serial: &str, exposure: Exposure) -> Result<Opened> {
    let details = match (exposure, ffi::can_expose()) {
        (Exposure::Fixed(_), false) => {
            return Err(Error::new(
                "this libfreenect2 cannot set the exposure",
                "Install 0.2.1, or leave out --exposure",
            ));
        }
        (Exposure::Fixed(milliseconds), true) => format!("exposure {milliseconds} ms"),
        (Exposure::LockedAfter(_), true) => "exposure to be locked once it has settled".into(),
        (Exposure::LockedAfter(_), false) => "automatic exposure, which libfreenect2 0.2.1 could lock".into(),
    };
    let handle = Handle::open(serial).ok_or_else(|| explain(&ffi::errors()))?;
    let [fx, fy, cx, cy, k1, k2, p1, p2, k3] = handle.lens;
    let lens = Camera::new(WIDTH, HEIGHT, [fx, fy, cx, cy])?.with_distortion([k1, k2, p1, p2, k3, 0.0, 0.0, 0.0]);
    let decoder = Decoder::new(lens, handle.phase_offsets())?;
    let (camera, pose, error) = fit_colour_camera(&handle, &decoder.camera());
    let misfit = (error > WORST_FIT)
        .then(|| format!("This camera's colour calibration is unusual: colour may be {error:.0} pixels off."));
    let kinect = Kinect {
        handle,
        decoder,
        colour_camera: (camera, pose),
        clock: Clock::default(),
        early: None,
        lock: ffi::can_expose().then(|| ExposureLock::new(exposure)),
        errors: BTreeSet::new(),
        warnings: misfit.into_iter().collect(),
    };
    Ok((Box::new(kinect), details))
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
    /// The JPEG that was taken within half a frame of a stamp, and its exposure. Depth comes a frame late, so it need
    /// not wait.
    fn colour_at(&mut self, stamp: u32) -> Option<(Jpeg, f32)> {
        let lead = |colour: u32| ticks_between(stamp, colour);
        while self.early.as_ref().is_none_or(|&(colour, ..)| 2 * lead(colour) < -FRAME_TICKS - 1) {
            let next = self.handle.colour()?;
            self.early = Jpeg::new(next.bytes).map(|jpeg| (next.stamp, next.exposure, jpeg));
        }
        self.early.take_if(|(colour, ..)| 2 * lead(*colour) <= FRAME_TICKS).map(|(_, exposure, jpeg)| (jpeg, exposure))
    }

    fn control_exposure(&mut self, seconds: f64, exposure: f32, jpeg: &Jpeg) {
        match self.lock.as_mut().and_then(|lock| lock.update(seconds, exposure, || jpeg.brightness())) {
            Some(Action::Hold(milliseconds)) => self.handle.expose(Some(milliseconds)),
            Some(Action::Release(warning)) => {
                self.handle.expose(None);
                self.warnings.extend(warning);
            }
            Some(Action::Warn(warning)) => self.warnings.push(warning),
            None => {}
        }
    }

    /// Why no frame has come. A transfer that fails is only logged, and a controller that loses packets not even that.
    fn explain_silence(&mut self) -> Error {
        self.errors.extend(ffi::errors());
        match (self.errors.is_empty(), self.clock.has_started()) {
            (true, true) => fell_silent(),
            (true, false) => Error::new("the Kinect V2 started, but sends no frames", OTHER_CONTROLLER),
            (false, _) => explain(&self.errors).within("the camera stopped sending frames"),
        }
    }
}

impl Source for Kinect {
    fn read(&mut self) -> Result<Reading> {
        let Some(packet) = self.handle.depth(patience(self.clock.has_started())) else {
            return Err(self.explain_silence());
        };
        // An unplugged camera becomes an error once its waiting packets are used up.
        let is_news = |line: &String| self.errors.insert(line.clone()) && !line.contains(UNPLUGGED);
        let news: BTreeSet<_> = ffi::errors().into_iter().filter(is_news).collect();
        self.warnings.extend((!news.is_empty()).then(|| explain(&news).to_string()));
        let Some(moment) = self.clock.tell(packet.sequence, packet.stamp) else {
            return Ok(Reading::Skipped("the camera sent it twice.".into()));
        };
        let Some(depth) = self.decoder.decode(packet.bytes) else {
            return Ok(Reading::Skipped("its packet is cut short.".into()));
        };
        let mut frame = Frame::new(moment.seconds, self.decoder.camera(), depth)?;
        if let Some((jpeg, exposure)) = self.colour_at(moment.stamp) {
            self.control_exposure(moment.seconds, exposure, &jpeg);
            let (camera, pose) = self.colour_camera;
            let sent = jpeg.0.clone();
            let mut colour = Colour::deferred(camera, pose, move || jpeg.decode());
            colour.mirrored_jpeg = Some(sent);
            frame.colour = Some(colour.into());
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
