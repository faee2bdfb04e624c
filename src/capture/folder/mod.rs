//! Recordings that are folders of images.

mod calibration;
mod listing;
mod named;
mod write;

pub use calibration::read_lens;
pub use write::{FolderWriter, PLAIN_FOLDER, TRUTH_FILES};

use std::path::{Path, PathBuf};

use super::images;
use super::recording::Found;
use super::rig::{Shot, Shots};
use crate::config::Config;
use crate::error::{Error, Result};

/// The files of one frame.
pub struct Entry {
    time: f64,
    depth: PathBuf,
    colour: Option<PathBuf>,
    mask: Option<PathBuf>,
}

struct Folder {
    entries: Vec<Entry>,
    next: usize,
}

/// Finds the frames and the calibration in a folder, or in the one above a `depth` folder.
pub fn find(path: &Path, config: &Config, warnings: &mut Vec<String>) -> Result<Found> {
    let is_depth =
        path.canonicalize().is_ok_and(|path| path.file_name().is_some_and(|name| name.eq_ignore_ascii_case("depth")));
    let root = if is_depth && child(path, "depth").is_none() { parent(path) } else { path.to_owned() };
    let mut assumed = Vec::new();
    let (by_files, entries) = listing::list(&root, &mut assumed)?;
    let (by_calibration, mut calibration) = match calibration::find(&root) {
        // The user's own numbers replace a file that cannot be read.
        Err(error) if config.intrinsics.is_some() && !error.is_from_the_future() => {
            warnings.push(format!("Ignored in favour of --intrinsics: {error}"));
            Default::default()
        }
        found => found?,
    };
    if by_files == listing::TUM && config.depth_scale.or(calibration.units_per_metre).is_none() {
        calibration.units_per_metre = Some(5000.0);
        assumed.push("5000 depth units a metre, as in TUM".into());
    }
    if calibration.colour.is_none() && entries.iter().any(|entry| entry.colour.is_some()) {
        assumed.push("colour of the depth's size is registered to it".into());
    }
    let layout = by_calibration.filter(|_| by_files != listing::TUM).unwrap_or(by_files);
    Ok(Found { layout, shots: Box::new(Folder { entries, next: 0 }), calibration, assumed })
}

impl Shots for Folder {
    fn next(&mut self, warnings: &mut Vec<String>) -> Option<Result<Shot>> {
        let entry = self.entries.get(self.next)?;
        self.next += 1;
        let mut warn = |error: Error| warnings.push(error.to_string());
        Some(images::read(&entry.depth, images::depth).map(|depth| Shot {
            time: entry.time,
            name: entry.depth.display().to_string(),
            depth,
            colour: entry.colour.as_ref().and_then(|path| images::read(path, images::colour).map_err(&mut warn).ok()),
            mask: entry.mask.as_ref().and_then(|path| images::read(path, images::mask).map_err(&mut warn).ok()),
        }))
    }

    fn count(&self) -> Option<usize> {
        Some(self.entries.len())
    }
}

/// The folder above a path, which may be as short as `.` or one name.
pub fn parent(path: &Path) -> PathBuf {
    match (path.file_name(), path.parent()) {
        (Some(_), Some(parent)) if parent.as_os_str().is_empty() => ".".into(),
        (Some(_), Some(parent)) => parent.into(),
        _ => path.join(".."),
    }
}

/// What a folder holds, in order, without hidden files.
fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(|error| Error::reading(folder, &error))?.flatten();
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    Ok(paths)
}

/// The entry of a folder with this name, in any case.
fn child(folder: &Path, name: &str) -> Option<PathBuf> {
    let in_any_case = || {
        children(folder)
            .ok()?
            .into_iter()
            .find(|path| path.file_name().is_some_and(|found| found.eq_ignore_ascii_case(name)))
    };
    Some(folder.join(name)).filter(|path| path.exists()).or_else(in_any_case)
}
