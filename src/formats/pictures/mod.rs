//! Image files, told apart by their first bytes. Each format's crate is used directly: `image`, which wraps them,
//! would add a twentieth to a first build.

mod bmp;
pub mod jpeg;
pub mod png;
pub mod pnm;
mod raster;
pub mod tiff;
mod webp;

pub use raster::{Raster, SizeCheck, damaged};

use crate::error::Result;

#[derive(Clone, Copy)]
pub struct Format {
    pub extension: &'static str,
    pub media_type: &'static str,
    /// A format without one is only carried along with a mesh.
    reader: Option<Reader>,
}

type Reader = fn(&[u8], SizeCheck) -> Result<Raster>;

const fn format(extension: &'static str, media_type: &'static str, reader: Option<Reader>) -> Format {
    Format { extension, media_type, reader }
}

pub const PNG: Format = format("png", "image/png", Some(png::read));
pub const JPEG: Format = format("jpg", "image/jpeg", Some(jpeg::read));

impl Format {
    pub fn of(bytes: &[u8]) -> Option<Self> {
        Some(match bytes {
            [0x89, b'P', b'N', b'G', b'\r', b'\n', 0x1A, b'\n', ..] => PNG,
            [0xFF, 0xD8, 0xFF, ..] => JPEG,
            [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => {
                format("webp", "image/webp", Some(webp::read))
            }
            [b'I', b'I', b'*', 0, ..] | [b'M', b'M', 0, b'*', ..] => format("tiff", "image/tiff", Some(tiff::read)),
            [b'B', b'M', ..] => format("bmp", "image/bmp", Some(bmp::read)),
            [b'P', b'1'..=b'7', ..] => format("pbm", "image/x-portable-anymap", Some(pnm::read)),
            [b'G', b'I', b'F', b'8', ..] => format("gif", "image/gif", None),
            [b'D', b'D', b'S', b' ', ..] => format("dds", "image/vnd-ms.dds", None),
            [_, _, _, _, b'f', b't', b'y', b'p', b'a', b'v', b'i', b'f', ..] => format("avif", "image/avif", None),
            [0x76, 0x2F, 0x31, 1, ..] => format("exr", "image/x-exr", None),
            [b'#', b'?', b'R', b'A', b'D', ..] => format("hdr", "image/vnd.radiance", None),
            [b'q', b'o', b'i', b'f', ..] => format("qoi", "image/x-qoi", None),
            [0, 0, 1, 0, ..] => format("ico", "image/x-icon", None),
            [b'f', b'a', b'r', b'b', b'f', b'e', b'l', b'd', ..] => format("ff", "application/octet-stream", None),
            _ => return None,
        })
    }

    pub fn is_readable(self) -> bool {
        self.reader.is_some()
    }
}

/// Decodes a file of any of the formats.
pub fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let reader = Format::of(bytes).and_then(|format| format.reader);
    reader.ok_or_else(|| damaged("it is not PNG, JPEG, TIFF, BMP, WebP, PGM or PPM"))?(bytes, check)
}

#[cfg(test)]
mod tests;
