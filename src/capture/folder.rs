//! Replays image files.

use std::path::PathBuf;

use super::{Reading, Source, images};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::geometry::{Camera, Frame};

/// The files of one frame.
pub struct Entry {
    pub time: f64,
    pub depth: PathBuf,
    pub colour: Option<PathBuf>,
}

/// A folder's frames in order, and its calibration file.
pub struct Listing {
    pub entries: Vec<Entry>,
    pub intrinsics: PathBuf,
}

pub struct Folder {
    entries: Vec<Entry>,
    next: usize,
    camera: Camera,
    metres_per_unit: f32,
    warnings: Vec<String>,
}

impl Folder {
    pub fn open(listing: Listing, config: &Config) -> Result<Self> {
        let mut images = listing.entries.iter().map(|entry| images::read_depth(&entry.depth));
        let first = images
            .next()
            .ok_or_else(|| Error::new("it holds no depth images", "Put 16-bit PNG files in its depth folder"))?;
        let first = first.or_else(|error| images.flatten().next().ok_or(error))?;
        let intrinsics = config.intrinsics.map_or_else(|| super::read_intrinsics(&listing.intrinsics), Ok)?;
        let camera = Camera::new(first.width, first.height, intrinsics.map(|x| x as f32))?;
        let metres_per_unit = 1.0 / config.depth_scale.unwrap_or(1000.0) as f32;
        Ok(Self { entries: listing.entries, next: 0, camera, metres_per_unit, warnings: Vec::new() })
    }

    fn load(&mut self, number: usize) -> Result<Frame> {
        let entry = &self.entries[number];
        let mut depth = images::read_depth(&entry.depth)?;
        depth.pixels.iter_mut().for_each(|z| *z *= self.metres_per_unit);
        let frame = Frame::new(entry.time, self.camera, depth.pixels).map_err(|error| error.in_file(&entry.depth))?;
        match entry.colour.as_deref().map(images::read_colour) {
            Some(Ok(image)) if [image.width, image.height] == self.camera.size() => {
                return frame.with_colour(self.camera, None, image.pixels);
            }
            Some(Ok(_)) => self.warnings.push("The colour is not on the depth's pixel grid, so it is left out.".into()),
            Some(Err(error)) => self.warnings.push(error.to_string()),
            None => {}
        }
        Ok(frame)
    }
}

impl Source for Folder {
    fn read(&mut self) -> Result<Reading> {
        if self.next == self.entries.len() {
            return Ok(Reading::End);
        }
        self.next += 1;
        Ok(self.load(self.next - 1).map_or_else(|error| Reading::Skipped(error.to_string()), Reading::Frame))
    }

    fn frame_count(&self) -> Option<usize> {
        Some(self.entries.len())
    }

    fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.warnings)
    }
}
