//! The subject in one frame as bytes, at the working resolution: enough to follow a finished model by.

use std::sync::Arc;

use glam::{Affine3A, IVec2};

use super::cutout::SURROUNDINGS;
use super::filter::Depth;
use super::{Cloud, Scale};
use crate::geometry::{Camera, Frame, Image, lesser, to_rgb};

/// In a packed depth, the bit that marks the subject, and the bits that its surroundings keep.
const OWN: u16 = 0x8000;
const ROUGH: u16 = 0x7F80;

pub struct Packed {
    pub header: PackedHeader,
    pub bytes: Vec<u8>,
}

/// What it takes, besides the bytes, to unpack a cloud.
#[derive(Clone, Copy)]
pub struct PackedHeader {
    pub time: f64,
    camera: Camera,
    scale: Scale,
    /// The metres in a unit of depth.
    unit: f32,
}

impl Packed {
    /// The subject's `own` depth within a frame, unless there is none.
    pub(super) fn colourless(frame: &Frame, own: &Depth, scale: Scale) -> Option<Self> {
        // Depths order like their bits, which compare in vectors.
        let deepest = own.image.pixels.iter().map(|z| z.to_bits()).max().filter(|&bits| bits > 0)?;
        let furthest = f32::from_bits(deepest) + scale.size;
        let unit = furthest / f32::from(ROUGH);
        let margin = (SURROUNDINGS * scale.size / scale.resolution) as i32;
        let size = IVec2::new(own.camera.width as i32, own.camera.height as i32);
        let camera = own.camera.cropped(IVec2::splat(-margin), size - 1 + margin);
        // A pixel's place in the frame is found once for each row and column.
        let source = |at: usize| frame.camera.pixel(camera.unproject(IVec2::splat(at as i32), 1.0));
        let columns: Vec<i32> = (0..camera.width).map(|x| source(x).x).collect();
        let units = unit.recip();
        let mut depths = Image::filled(camera.width, camera.height, [0; 2]);
        for (y, row) in depths.pixels.chunks_mut(camera.width).enumerate() {
            if let Some(line) = usize::try_from(source(y).y).ok().filter(|&line| line < frame.depth.height) {
                let line = frame.depth.row(line);
                let around = |x: i32| lesser(line.get(x as usize).copied().unwrap_or(0.0), furthest);
                let pack = |x: i32| ((around(x) * units) as u16 & ROUGH).to_le_bytes();
                row.iter_mut().zip(&columns).for_each(|(packed, &x)| *packed = pack(x));
            }
            if let Some(line) = y.checked_sub(margin as usize).filter(|&line| line < own.image.height) {
                let measured = row[margin as usize..].iter_mut().zip(own.image.row(line)).filter(|(_, z)| **z > 0.0);
                measured.for_each(|(packed, z)| *packed = ((z * units + 0.5) as u16 | OWN).to_le_bytes());
            }
        }
        let bytes = depths.pixels.into_flattened();
        Some(Self { header: PackedHeader { time: frame.time, camera, scale, unit }, bytes })
    }
}

impl Cloud {
    /// `None` if it has no points.
    pub fn pack(&self) -> Option<Packed> {
        let mut packed =
            Packed::colourless(&self.frame, &self.depth, self.scale).filter(|_| !self.points.is_empty())?;
        if self.frame.colour.is_some() {
            let measured = self.lookup.pixels.iter().zip(&self.depth.image.pixels).filter(|(_, z)| **z > 0.0);
            let colour = |at: u32| self.points.get(at as usize).map_or([0; 3], |point| to_rgb(point.colour));
            packed.bytes.reserve(3 * self.points.len());
            measured.for_each(|(&at, _)| packed.bytes.extend_from_slice(&colour(at)));
        }
        Some(packed)
    }

    pub fn unpack(&PackedHeader { time, camera, scale, unit }: &PackedHeader, bytes: &[u8], neighbours: usize) -> Self {
        let (depths, colours) = bytes.split_at(2 * camera.width * camera.height);
        let depths: Vec<u16> = depths.as_chunks().0.iter().map(|&pair| u16::from_le_bytes(pair)).collect();
        let image = |keep: fn(u16) -> bool| Image {
            width: camera.width,
            height: camera.height,
            pixels: depths
                .iter()
                .map(|&depth| if keep(depth) { f32::from(depth & !OWN) * unit } else { 0.0 })
                .collect(),
        };
        let own = Depth { camera, image: image(|depth| depth & OWN != 0) };
        let mut frame = Frame { time, camera, depth: image(|_| true), colour: None, mask: None };
        if !colours.is_empty() {
            let mut painted = Image::filled(camera.width, camera.height, [0; 3]);
            let measured = painted.pixels.iter_mut().zip(&own.image.pixels).filter(|(_, z)| **z > 0.0);
            measured.zip(colours.as_chunks().0).for_each(|((pixel, _), &colour)| *pixel = colour);
            frame.set_colour(camera, Affine3A::IDENTITY, painted);
        }
        Self::new(Arc::new(frame), own, scale, neighbours)
    }
}
