//! Writes the plain layout: undistorted depth in millimetres, and colour on the same pixel grid.

use std::path::{Path, PathBuf};

use crate::error::Result;
use crate::formats::output::{Origin, write_file};
use crate::formats::output_folder::{Contents, OutputFolder};
use crate::formats::pictures::jpeg;
use crate::formats::pictures::png::{self, Layout};
use crate::formats::text;
use crate::geometry::{Camera, Frame};
use crate::recordings::images;

pub const VERSION: u32 = 1;

/// A simulation's ground truth, in the folder `truth`.
pub const TRUTH_FILES: Contents = &["mesh.ply", "tracks.csv", "points.txt"];

/// What a recording written as a folder consists of.
const FOLDER_CONTENTS: Contents = &["depth", "color", "mask", "times.txt", "truth", MARKER];
const MARKER: &str = "intrinsics.txt";

/// How the marker starts, by which a reader knows a folder that was written here.
const SIGNATURE: &str = "# warpfuse recording, version ";

/// The version of a folder that we wrote, from its calibration.
pub fn own_version(path: &Path) -> Option<u32> {
    String::from_utf8_lossy(&text::read_start(path, 256)).strip_prefix(SIGNATURE)?.lines().next()?.parse().ok()
}

/// Whether we wrote the file `name` with the folder.
pub fn is_ours(folder: &Path, name: &str) -> bool {
    text::read(&folder.join(MARKER)).is_ok_and(|text| text.starts_with(SIGNATURE) && text.contains(name))
}

pub struct FolderWriter<'a> {
    root: &'a Path,
    camera: Option<Camera>,
    times: Vec<f64>,
}

impl<'a> FolderWriter<'a> {
    pub fn claim(root: &Path, origin: Origin, inputs: &[&PathBuf]) -> Result<OutputFolder> {
        OutputFolder::claim(root, FOLDER_CONTENTS, origin, inputs)
    }

    pub fn new(root: &'a Path) -> Self {
        Self { root, camera: None, times: Vec::new() }
    }

    pub fn write(&mut self, frame: &Frame) -> Result<()> {
        let path =
            |stream: &str, extension: &str| self.root.join(format!("{stream}/{:06}.{extension}", self.times.len()));
        let depth: Vec<u8> = frame.depth().iter().flat_map(|&z| images::millimetres(z).to_ne_bytes()).collect();
        write_file(&path("depth", "png"), |out| png::write(out, &depth, frame.camera.size(), Layout::L16))?;
        if let Some(image) = frame.registered_colour() {
            write_file(&path("color", "jpg"), |out| out.write_all(&jpeg::encode(&image)?))?;
        }
        if let Some(mask) = &frame.mask {
            write_file(&path("mask", "png"), |out| out.write_all(&png::of_mask(mask)?))?;
        }
        self.camera = Some(frame.camera);
        self.times.push(frame.time);
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let [fx, fy, cx, cy] = self.camera.map(|camera| camera.intrinsics()).unwrap_or_default();
        write_file(&self.root.join("times.txt"), |out| self.times.iter().try_for_each(|time| writeln!(out, "{time}")))?;
        let names =
            Vec::from_iter(FOLDER_CONTENTS.iter().copied().filter(|name| self.root.join(name).exists())).join(", ");
        write_file(&self.root.join(MARKER), |out| {
            writeln!(out, "{SIGNATURE}{VERSION}\n# with {names}\n{fx} 0 {cx}\n0 {fy} {cy}\n0 0 1")
        })
    }
}
