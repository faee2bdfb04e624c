//! Recordings that are folders of images, or of point clouds.

mod calibration;
mod clouds;
mod entries;
mod grid;
mod listing;
mod times;
mod write;

pub use write::{FolderWriter, TRUTH_FILES};

use std::path::{Path, PathBuf};

use super::calibration::{DEPTH_SCALE, FRAME_RATE};
use super::files::{child, parent};
use super::images;
use super::raw_frames::{Found, Notes, RawFrame, RawFrames};
use crate::config::{Config, Pairing};
use crate::error::{Error, Result};
use entries::FolderEntry;
use listing::{COLOUR, DEPTH};

const TUM: &str = "TUM";
/// Its cameras measure nothing nearer, in metres. Other programs write the same layout in millimetres.
const TUM_NEAREST: f64 = 0.4;

/// The frames that are still to come, and the number of all.
struct Folder(std::vec::IntoIter<FolderEntry>, usize);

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
    let config = &Config {
        fps: config.fps.map_or_else(|| calibration::stated(&root, &FRAME_RATE), |fps| Ok(Some(fps)))?,
        ..config.clone()
    };
    if let Some(depths) = child(&root, "depth.txt") {
        let colours = child(&root, "rgb.txt").map(|path| listing::read_index(&root, &path)).transpose()?;
        let entries =
            entries::by_time(listing::read_index(&root, &depths)?, colours.unwrap_or_default(), config, notes)?;
        return calibrated(&root, TUM, entries, listing::masks(&root)?, config, notes).map(Some);
    }
    let (layout, mut streams) = listing::streams(&root, notes)?;
    if streams[DEPTH].is_empty() {
        if let Some(found) = clouds::open(path, config, notes)? {
            return listing::refuse_unused_masks(&root).map(|()| Some(found));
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
    let [depths, colours, masks] = streams;
    let entries = entries::by_names(&root, [depths, colours], config, notes)?;
    calibrated(&root, layout, entries, masks, config, notes).map(Some)
}

fn calibrated(
    root: &Path,
    by_files: &'static str,
    mut entries: Vec<FolderEntry>,
    masks: Vec<PathBuf>,
    config: &Config,
    notes: &mut Notes,
) -> Result<Found> {
    if masks.is_empty() {
        listing::refuse_unused_masks(root)?;
    }
    entries::add_masks(&mut entries, masks)?;
    let (by_calibration, mut calibration) = match calibration::find(root, notes) {
        // The user's own numbers replace files that cannot be read, or that disagree.
        Err(error) if config.intrinsics.is_some() && !error.is_from_the_future() => {
            notes.warnings.push(format!("Ignored in favour of --intrinsics: {error}"));
            Default::default()
        }
        found => found?,
    };
    if config.depth_scale.or(calibration.units_per_metre).is_none() {
        calibration.units_per_metre = calibration::stated(root, &DEPTH_SCALE)?;
    }
    if by_files == TUM && config.depth_scale.or(calibration.units_per_metre).is_none() {
        (calibration.units_per_metre, calibration.nearest) = (Some(5000.0), TUM_NEAREST);
        notes.assumed.push("5000 depth units a metre, as in TUM".into());
    }
    if config.pairing == Some(Pairing::None) {
        entries.iter_mut().for_each(|entry| entry.colour = None);
    } else if entries.iter().all(|entry| entry.colour.is_none()) {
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
    Ok(Found { layout, raw_frames: Box::new(Folder(entries.into_iter(), count)), calibration })
}

impl RawFrames for Folder {
    fn next(&mut self, warnings: &mut Vec<String>) -> Result<Option<Result<RawFrame>>> {
        let Some(FolderEntry { time, depth: path, colour, mask }) = self.0.next() else { return Ok(None) };
        // Without its mask, a scan might be of another subject.
        let mask = mask.map(|path| images::read(&path, images::mask)).transpose()?;
        let colour = colour.map(|path| images::read(&path, images::colour));
        let colour = colour.and_then(|image| image.map_err(|error| warnings.push(error.to_string())).ok());
        let raw = |depth| RawFrame { time, name: path.display().to_string(), depth, colour, mask };
        Ok(Some(images::read(&path, images::depth).map(raw)))
    }

    fn count(&self) -> Option<usize> {
        Some(self.1)
    }
}
