//! What every driver is given and hands over, and how long it waits for its camera.

use crate::source::Source;

/// A running camera, and a few words about it.
pub type Opened = (Box<dyn Source>, String);

/// How the colour is exposed.
#[derive(Debug, Clone, Copy)]
#[cfg_attr(not(any(feature = "kinect2", test)), expect(dead_code, reason = "only a Kinect's exposure is set"))]
pub enum Exposure {
    /// Automatic at first. Where the camera can lock it, that is done and checked by about this many seconds from its start.
    LockedAfter(f64),
    /// This many milliseconds, gain included.
    Fixed(f32),
}

/// How long to wait for a frame, given whether there has been one. A camera that is silent for longer has gone.
#[cfg(any(feature = "kinect2", feature = "realsense"))]
pub fn patience(has_started: bool) -> std::time::Duration {
    std::time::Duration::from_secs(if has_started { 2 } else { 6 })
}

#[cfg(any(feature = "kinect2", feature = "realsense"))]
pub fn fell_silent() -> crate::error::Error {
    let remedy = "Check its cable and power, and that it has a USB 3 port to itself";
    crate::error::Error::new("the camera stopped sending frames", remedy)
}
