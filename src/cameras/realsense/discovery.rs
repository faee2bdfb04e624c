//! Finds the cameras, and says why one cannot be opened.

use std::fmt::Display;

use realsense_rust::context::Context;
use realsense_rust::device::Device;
use realsense_rust::kind::{Rs2CameraInfo, Rs2ProductLine};

use super::usb::is_plugged_in;
use crate::error::{Error, Result};

/// Where Linux describes each USB device, to any user.
const USB_DEVICES: &str = "/sys/bus/usb/devices";

pub fn list() -> Result<Vec<String>> {
    // Without a product line, the SDK lists every webcam.
    let devices = Context::new().map_err(explain)?.query_devices([Rs2ProductLine::AnyIntel].into());
    let serial = |device: &Device| Some(device.info(Rs2CameraInfo::SerialNumber)?.to_string_lossy().into_owned());
    let serials: Vec<String> = devices.iter().filter_map(serial).collect();
    // It leaves out a camera that it may not open, and does not say so.
    if serials.is_empty() && is_plugged_in(USB_DEVICES.as_ref()) { Err(forbidden()) } else { Ok(serials) }
}

fn forbidden() -> Error {
    Error::new(
        "a RealSense is plugged in, but you have no permission to open it, or librealsense does not support it",
        "Copy librealsense's 99-realsense-libusb.rules to /etc/udev/rules.d, and plug the camera in again",
    )
}

/// The remedy for what the SDK has said.
pub fn explain(error: impl Display) -> Error {
    let lower = error.to_string().to_lowercase();
    if lower.contains("busy") {
        Error::new("the RealSense is busy", "Close the other program that is using it")
    } else if ["permission", "access", "set power state"].iter().any(|words| lower.contains(words)) {
        forbidden()
    } else {
        let remedy = "Plug the camera in again or check the file, and try realsense-viewer";
        Error::new(format!("librealsense failed: {error}"), remedy)
    }
}
