//! The Kinect V2. libfreenect2 works its USB, and its packets are decoded here.

#[cfg(any(feature = "kinect2", test))]
mod clock;
#[cfg(any(feature = "kinect2", test))]
mod colour;
#[cfg(any(feature = "kinect2", test))]
mod colour_fit;
pub mod decoder;
#[cfg(feature = "kinect2")]
mod driver;
#[cfg(any(feature = "kinect2", test))]
mod exposure;
#[cfg(feature = "kinect2")]
mod ffi;

#[cfg(feature = "kinect2")]
pub use driver::{list, open};
