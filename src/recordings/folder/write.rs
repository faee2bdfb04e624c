//! Writes the plain layout: undistorted depth in millimetres, and colour on the same pixel grid.

use std::path::Path;

use crate::error::Result;
use crate::formats::output::write_file;
use crate::formats::output_folder::Contents;
use crate::formats::pictures::jpeg;
use crate::formats::pictures::png::{self, Layout};
use crate::geometry::{Camera, Frame};
use crate::recordings::images;

pub const VERSION: u32 = 1;

/// A simulation's ground truth, in the folder `truth`.
pub const TRUTH_FILES: [&str; 3] = ["mesh.ply", "points.txt", "tracks.csv"];

/// What a recording written as a folder consists of.
pub const PLAIN_FOLDER: Contents = Contents {
    names: &["depth", "color", "mask", "times.txt", "intrinsics.txt", "truth"],
    inner: &["depth/#.png", "color/#.jpg", "mask/#.png", "truth/mesh.ply", "truth/points.txt", "truth/tracks.csv"],
    marker: "intrinsics.txt",
    signature: "# warpfuse recording",
};

pub struct FolderWriter<'a> {
    root: &'a Path,
    camera: Option<Camera>,
    times: Vec<f64>,
}

impl<'a> FolderWriter<'a> {
    pub fn new(root: &'a Path) -> Self {
        Self { root, camera: None, times: Vec::new() }
    }

    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        let path =
            |stream: &str, extension: &str| self.root.join(format!("{stream}/{:06}.{extension}", self.times.len()));
        let depth: Vec<u8> = frame.depth().iter().flat_map(|&z| images::millimetres(z).to_be_bytes()).collect();
        write_file(&path("depth", "png"), |out| png::write(out, &depth, frame.camera.size(), Layout::Grey16))?;
        if let Some(image) = frame.registered_colour() {
            write_file(&path("color", "jpg"), |out| out.write_all(&jpeg::encode(&image)?))?;
        }
        if let Some(mask) = &frame.mask {
            let levels: Vec<u8> = mask.pixels.iter().map(|&inside| 255 * u8::from(inside)).collect();
            write_file(&path("mask", "png"), |out| png::write(out, &levels, frame.camera.size(), Layout::Grey))?;
        }
        self.camera = Some(frame.camera);
        self.times.push(frame.time);
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let [fx, fy, cx, cy] = self.camera.map(|camera| camera.intrinsics()).unwrap_or_default();
        write_file(&self.root.join("times.txt"), |out| self.times.iter().try_for_each(|time| writeln!(out, "{time}")))?;
        let names = PLAIN_FOLDER.written(self.root).join(", ");
        write_file(&self.root.join("intrinsics.txt"), |out| {
            writeln!(
                out,
                "{}, version {VERSION}\n# with {names}\n{fx} 0 {cx}\n0 {fy} {cy}\n0 0 1",
                PLAIN_FOLDER.signature
            )
        })
    }
}
