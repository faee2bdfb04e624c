//! A safe handle over the C++ shim.

#![expect(unsafe_code, reason = "this is the device boundary")]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::time::Duration;

#[repr(C)]
struct RawImage {
    data: *const u8,
    length: usize,
    timestamp: u32,
    sequence: u32,
    status: u32,
    format: u32,
}

unsafe extern "C" {
    fn warpfuse_kinect_errors(text: *mut c_char, size: usize);
    fn warpfuse_kinect_list(text: *mut c_char, size: usize) -> bool;
    fn warpfuse_kinect_open(serial: *const c_char, intrinsics: *mut f32, decoder: *mut *const c_char) -> *mut c_void;
    fn warpfuse_kinect_map(kinect: *const c_void, x: c_int, y: c_int, millimetres: f32, pixel: *mut f32);
    fn warpfuse_kinect_depth(kinect: *mut c_void, milliseconds: u32, image: *mut RawImage) -> bool;
    fn warpfuse_kinect_colour(kinect: *mut c_void, image: *mut RawImage) -> bool;
    fn warpfuse_kinect_close(kinect: *mut c_void);
}

/// An image as the library delivers it: mirrored, with four bytes a pixel.
pub struct Image<'a> {
    /// Empty if the decoder failed.
    pub pixels: &'a [[u8; 4]],
    pub timestamp: u32,
    pub sequence: u32,
    /// For colour: red first, not blue.
    pub is_rgbx: bool,
}

/// A running camera.
pub struct Handle {
    kinect: NonNull<c_void>,
    pub intrinsics: [f32; 4],
    pub decoder: String,
}

// SAFETY: the shim's object has no tie to a thread, and its queues are locked.
unsafe impl Send for Handle {}

fn text_from(fill: impl FnOnce(*mut c_char, usize)) -> String {
    let mut buffer = [0_u8; 4096];
    fill(buffer.as_mut_ptr().cast(), buffer.len());
    CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy().into_owned()
}

/// The library's error lines since they were last taken.
pub fn errors() -> String {
    // SAFETY: the shim writes at most `size` bytes.
    text_from(|text, size| unsafe { warpfuse_kinect_errors(text, size) })
}

pub fn serials() -> Vec<String> {
    // SAFETY: the shim writes at most `size` bytes, and none if it fails.
    let text = text_from(|text, size| _ = unsafe { warpfuse_kinect_list(text, size) });
    text.lines().map(str::to_owned).collect()
}

impl Handle {
    pub fn open(serial: &str) -> Option<Self> {
        let serial = CString::new(serial).ok()?;
        let mut intrinsics = [0.0; 4];
        let mut decoder = c"".as_ptr();
        // SAFETY: the serial ends in a zero, and the shim writes four floats and one pointer.
        let kinect =
            NonNull::new(unsafe { warpfuse_kinect_open(serial.as_ptr(), intrinsics.as_mut_ptr(), &raw mut decoder) })?;
        // SAFETY: the name is a string literal, ours or the shim's.
        Some(Self { kinect, intrinsics, decoder: unsafe { CStr::from_ptr(decoder) }.to_string_lossy().into_owned() })
    }

    /// The colour pixel that shows a depth pixel at `z` metres.
    pub fn map(&self, x: usize, y: usize, z: f32) -> [f32; 2] {
        let mut pixel = [f32::NAN; 2];
        let [width, height] = super::DEPTH_SIZE;
        // SAFETY: the handle is open, the pixel is inside the library's tables, and two floats are written.
        unsafe {
            warpfuse_kinect_map(
                self.kinect.as_ptr(),
                x.min(width - 1) as c_int,
                y.min(height - 1) as c_int,
                1000.0 * z,
                pixel.as_mut_ptr(),
            )
        };
        pixel
    }

    /// The next depth image, undistorted, in float millimetres.
    pub fn depth(&mut self, patience: Duration) -> Option<Image<'_>> {
        // SAFETY: the handle is open, and `image` is writable.
        self.take(|kinect, image| unsafe { warpfuse_kinect_depth(kinect, patience.as_millis() as u32, image) })
    }

    /// The oldest colour image that is waiting.
    pub fn colour(&mut self) -> Option<Image<'_>> {
        // SAFETY: the handle is open, and `image` is writable.
        self.take(|kinect, image| unsafe { warpfuse_kinect_colour(kinect, image) })
    }

    fn take(&mut self, call: impl FnOnce(*mut c_void, *mut RawImage) -> bool) -> Option<Image<'_>> {
        const RGBX: u32 = 5;
        let mut raw = RawImage { data: ptr::null(), length: 0, timestamp: 0, sequence: 0, status: 0, format: 0 };
        call(self.kinect.as_ptr(), &raw mut raw).then(|| {
            let is_usable = raw.status == 0 && !raw.data.is_null();
            // SAFETY: the shim keeps `length` bytes there until the next call, which the borrow of `self` rules out.
            let bytes = if is_usable { unsafe { std::slice::from_raw_parts(raw.data, raw.length) } } else { &[] };
            Image {
                pixels: bytes.as_chunks().0,
                timestamp: raw.timestamp,
                sequence: raw.sequence,
                is_rgbx: raw.format == RGBX,
            }
        })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { warpfuse_kinect_close(self.kinect.as_ptr()) };
    }
}
