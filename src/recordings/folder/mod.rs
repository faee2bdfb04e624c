//! Recordings that are folders of images, or of point clouds.

mod calibration;
mod clouds;
mod entries;
mod grid;
mod listing;
mod times;
mod write;

pub use write::{FolderWriter, PLAIN_FOLDER, TRUTH_FILES};

use std::path::Path;

use super::files::{child, parent};
use super::images;
use super::shots::{Found, Notes, Shot, Shots};
use crate::config::Config;
use crate::error::{Error, Result};
use entries::Entry;
use listing::{COLOUR, DEPTH};

const TUM: &str = "TUM";

/// The frames that are still to come, and the number of all.
struct Folder(std::vec::IntoIter<Entry>, usize);

/// Finds the frames and the calibration in a folder, or in the one above its `depth` or `depth.txt`.
pub fn open(path: &Path, config: &Config, notes: &mut Notes) -> Result<Option<Found>> {
    let is_named = |name: &str| {
        path.canonicalize().is_ok_and(|path| path.file_name().is_some_and(|it| it.eq_ignore_ascii_case(name)))
    };
    let root = match path.is_dir() {
        true if is_named("depth") && child(path, "depth").is_none() => parent(path),
        true => path.to_owned(),
        false if is_named("depth.txt") => parent(path),
        false => return Ok(None),
    };
    notes
        .warnings
        .extend(config.topics.first().map(|_| "Only ROS recordings have topics, so --topic is not used.".into()));
    if let Some(depths) = child(&root, "depth.txt") {
        let colours = child(&root, "rgb.txt").map(|path| listing::read_index(&root, &path)).transpose()?;
        let entries =
            entries::by_time(listing::read_index(&root, &depths)?, colours.unwrap_or_default(), &Vec::new(), notes);
        return calibrated(&root, TUM, entries, config, notes).map(Some);
    }
    let (layout, mut streams) = listing::streams(&root, notes)?;
    if streams[DEPTH].is_empty() {
        if let Some(found) = clouds::open(path, notes)? {
            return Ok(Some(found));
        }
        // With nothing that could be depth, the decoder says what the images are instead.
        if layout != "plain" {
            streams.swap(DEPTH, COLOUR);
        }
    }
    if streams[DEPTH].is_empty() {
        return Err(Error::new(
            "it holds no numbered depth images or point clouds",
            "Put 16-bit PNG files named by frame number in a folder `depth`",
        ));
    }
    let entries = entries::by_names(&root, streams, notes)?;
    calibrated(&root, layout, entries, config, notes).map(Some)
}

fn calibrated(
    root: &Path,
    by_files: &'static str,
    entries: Vec<Entry>,
    config: &Config,
    notes: &mut Notes,
) -> Result<Found> {
    let (by_calibration, mut calibration) = match calibration::find(root, notes) {
        // The user's own numbers replace a file that cannot be read.
        Err(error) if config.intrinsics.is_some() && !error.is_from_the_future() => {
            notes.warnings.push(format!("Ignored in favour of --intrinsics: {error}"));
            Default::default()
        }
        found => found?,
    };
    if by_files == TUM && config.depth_scale.or(calibration.units_per_metre).is_none() {
        calibration.units_per_metre = Some(5000.0);
        notes.assumed.push("5000 depth units a metre, as in TUM".into());
    }
    if entries.iter().all(|entry| entry.colour.is_none()) {
        notes.warnings.extend(listing::colour_file(root).map(|file| {
            format!(
                "Colour is left out: files such as {} match no depth image, or are of an unknown format. \
                 Give PNG or JPEG files in `color`, with the numbers or times of the depth images.",
                file.display()
            )
        }));
    } else if calibration.colour.is_none() {
        notes.assumed.push("colour of the depth's size is registered to it".into());
    }
    let layout = by_calibration.filter(|_| by_files != TUM).unwrap_or(by_files);
    let count = entries.len();
    Ok(Found { layout, shots: Box::new(Folder(entries.into_iter(), count)), calibration })
}

impl Shots for Folder {
    fn next(&mut self, warnings: &mut Vec<String>) -> Option<Result<Shot>> {
        let entry = self.0.next()?;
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
        Some(self.1)
    }
}
