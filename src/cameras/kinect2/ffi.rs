//! A safe handle over the C++ shim.

#![expect(unsafe_code, reason = "this is the device boundary")]

use std::collections::BTreeSet;
use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::ptr::NonNull;
use std::time::Duration;

use super::decoder::{HEIGHT, WIDTH};

#[repr(C)]
#[derive(Default)]
struct RawPacket {
    data: *const u8,
    length: usize,
    stamp: u32,
    sequence: u32,
    shutter: f32,
    gain: f32,
    gamma: f32,
}

unsafe extern "C" {
    fn warpfuse_kinect_errors(text: *mut c_char, size: usize);
    fn warpfuse_kinect_list(text: *mut c_char, size: usize) -> bool;
    safe fn warpfuse_kinect_can_expose() -> bool;
    fn warpfuse_kinect_open(serial: *const c_char, lens: *mut f32) -> *mut c_void;
    fn warpfuse_kinect_expose(kinect: *mut c_void, milliseconds: f32);
    fn warpfuse_kinect_offsets(kinect: *mut c_void, page: *mut RawPacket) -> bool;
    fn warpfuse_kinect_map(kinect: *const c_void, x: c_int, y: c_int, millimetres: f32, pixel: *mut f32);
    fn warpfuse_kinect_depth(kinect: *mut c_void, milliseconds: u32, packet: *mut RawPacket) -> bool;
    fn warpfuse_kinect_colour(kinect: *mut c_void, packet: *mut RawPacket) -> bool;
    fn warpfuse_kinect_close(kinect: *mut c_void);
}

/// Raw depth or a JPEG, as the library delivers it.
pub struct Packet<'a> {
    pub bytes: &'a [u8],
    pub stamp: u32,
    pub sequence: u32,
    /// A JPEG's shutter time in milliseconds, times its gains.
    pub exposure: f32,
}

/// A running camera.
pub struct Handle {
    kinect: NonNull<c_void>,
    /// The depth camera's fx, fy, cx, cy, k1, k2, p1, p2 and k3.
    pub lens: [f32; 9],
}

// SAFETY: the shim's object has no tie to a thread, and its queues are locked.
unsafe impl Send for Handle {}

fn text_from(fill: impl FnOnce(*mut c_char, usize)) -> String {
    let mut buffer = [0_u8; 4096];
    fill(buffer.as_mut_ptr().cast(), buffer.len());
    CStr::from_bytes_until_nul(&buffer).unwrap_or_default().to_string_lossy().into_owned()
}

/// The library's error lines since they were last taken. It repeats one for each USB transfer.
pub fn errors() -> BTreeSet<String> {
    // SAFETY: the shim writes at most `size` bytes.
    text_from(|text, size| unsafe { warpfuse_kinect_errors(text, size) }).lines().map(str::to_owned).collect()
}

pub fn serials() -> Vec<String> {
    // SAFETY: the shim writes at most `size` bytes, and none if it fails.
    let text = text_from(|text, size| _ = unsafe { warpfuse_kinect_list(text, size) });
    text.lines().map(str::to_owned).collect()
}

/// Whether the library is new enough to set the colour's exposure.
pub fn can_expose() -> bool {
    warpfuse_kinect_can_expose()
}

impl Handle {
    /// Starts a camera.
    pub fn open(serial: &str) -> Option<Self> {
        let (serial, mut lens) = (CString::new(serial).ok()?, [0.0; 9]);
        // SAFETY: the serial ends in a zero, and the shim writes nine floats.
        let kinect = NonNull::new(unsafe { warpfuse_kinect_open(serial.as_ptr(), lens.as_mut_ptr()) })?;
        Some(Self { kinect, lens })
    }

    /// Holds the colour's exposure at so many milliseconds, or else makes it automatic. Only later JPEGs show if it took.
    pub fn expose(&mut self, milliseconds: Option<f32>) {
        // SAFETY: the handle is open.
        unsafe { warpfuse_kinect_expose(self.kinect.as_ptr(), milliseconds.unwrap_or(0.0)) };
    }

    /// The camera's page of phase offsets.
    pub fn phase_offsets(&self) -> &[u8] {
        // SAFETY: the handle is open, and `page` is writable.
        self.borrow(|kinect, page| unsafe { warpfuse_kinect_offsets(kinect, page) }).map_or(&[], |page| page.bytes)
    }

    /// The colour pixel that shows a depth pixel at `z` metres.
    pub fn map(&self, x: usize, y: usize, z: f32) -> [f32; 2] {
        let mut pixel = [f32::NAN; 2];
        // SAFETY: the handle is open, the pixel is inside the library's tables, and two floats are written.
        unsafe {
            warpfuse_kinect_map(
                self.kinect.as_ptr(),
                x.min(WIDTH - 1) as c_int,
                y.min(HEIGHT - 1) as c_int,
                1000.0 * z,
                pixel.as_mut_ptr(),
            )
        };
        pixel
    }

    /// The next depth packet.
    pub fn depth(&mut self, patience: Duration) -> Option<Packet<'_>> {
        // SAFETY: the handle is open, and `packet` is writable.
        self.borrow(|kinect, packet| unsafe { warpfuse_kinect_depth(kinect, patience.as_millis() as u32, packet) })
    }

    /// The oldest JPEG that is waiting.
    pub fn colour(&mut self) -> Option<Packet<'_>> {
        // SAFETY: the handle is open, and `packet` is writable.
        self.borrow(|kinect, packet| unsafe { warpfuse_kinect_colour(kinect, packet) })
    }

    fn borrow(&self, call: impl FnOnce(*mut c_void, *mut RawPacket) -> bool) -> Option<Packet<'_>> {
        let mut raw = RawPacket::default();
        (call(self.kinect.as_ptr(), &raw mut raw) && !raw.data.is_null()).then(|| Packet {
            // SAFETY: the shim keeps `length` bytes there until the next packet is taken, which needs `&mut self`.
            bytes: unsafe { std::slice::from_raw_parts(raw.data, raw.length) },
            stamp: raw.stamp,
            sequence: raw.sequence,
            // What the library calls gamma rises from 1 to 6.4 in the dark, as a digital gain would.
            exposure: raw.shutter * raw.gain * raw.gamma.max(1.0),
        })
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        // SAFETY: the handle is open, and is not used again.
        unsafe { warpfuse_kinect_close(self.kinect.as_ptr()) };
    }
}
