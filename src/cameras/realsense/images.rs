//! The SDK's lenses and images, as ours.

use realsense_rust::frame::ImageFrame;
use realsense_rust::kind::Rs2DistortionModel;
use realsense_rust::stream_profile::StreamProfile;

use super::discovery::explain;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Image};

pub fn camera(stream: &StreamProfile) -> Result<Camera> {
    let lens = stream.intrinsics().map_err(explain)?;
    let camera = Camera::new(lens.width(), lens.height(), [lens.fx(), lens.fy(), lens.ppx(), lens.ppy()])?;
    let [k1, k2, p1, p2, k3] = lens.distortion().coeffs;
    match lens.distortion().model {
        Rs2DistortionModel::None => Ok(camera),
        // The SDK projects all three forward with these coefficients, alike to second order.
        Rs2DistortionModel::BrownConrady
        | Rs2DistortionModel::BrownConradyModified
        | Rs2DistortionModel::BrownConradyInverse => Ok(camera.with_distortion([k1, k2, p1, p2, k3, 0.0, 0.0, 0.0])),
        model => Err(Error::new(format!("its lens model {model:?} is not supported"), "Use a D400 series camera")),
    }
}

/// A frame's pixels of `N` bytes, each converted, if it is of the camera's size.
#[expect(unsafe_code, reason = "this is the device boundary")]
pub fn pixels<Kind, T, const N: usize>(
    frame: &ImageFrame<Kind>,
    camera: &Camera,
    convert: impl Fn([u8; N]) -> T,
) -> Option<Image<T>> {
    let [width, height] = camera.size();
    let stride = frame.stride();
    if [frame.width(), frame.height()] != [width, height]
        || stride < N * width
        || frame.get_data_size() < stride * height
    {
        return None;
    }
    // SAFETY: the SDK keeps `get_data_size` bytes there for as long as the frame is held.
    let bytes =
        unsafe { std::slice::from_raw_parts(std::ptr::from_ref(frame.get_data()).cast::<u8>(), stride * height) };
    Some(Image {
        width,
        height,
        pixels: bytes
            .chunks(stride)
            .flat_map(|row| row[..N * width].as_chunks().0)
            .map(|&pixel| convert(pixel))
            .collect(),
    })
}
