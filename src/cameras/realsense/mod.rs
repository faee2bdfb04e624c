//! RealSense cameras, and the SDK's own recordings, through librealsense.

#[cfg(any(feature = "realsense", test))]
mod clock;
#[cfg(feature = "realsense")]
mod discovery;
#[cfg(feature = "realsense")]
mod driver;
#[cfg(feature = "realsense")]
mod images;
#[cfg(any(feature = "realsense", test))]
mod usb;

#[cfg(feature = "realsense")]
pub use {discovery::list, driver::open};
