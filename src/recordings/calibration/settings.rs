//! Single values that a folder may state in any of its files: the depth scale and the frame rate.

use std::path::{Path, PathBuf};

use super::camera::{is_scale, units_per_metre};
use super::facts::{Fact, Role, gather};
use super::tree::{self, Node};
use super::{read, words};
use crate::config::RATES;
use crate::error::{Error, Result};
use crate::formats::text;
use crate::recordings::files::has_word;

const RATE_NAMES: [&str; 8] =
    ["fps", "framerate", "framespersecond", "framespersec", "frameratehz", "ratehz", "frequencyhz", "hz"];
/// A rate under a key with one of these is not the camera's.
const OTHER_SENSORS: [&str; 4] = ["imu", "gyro", "accel", "audio"];

pub struct Setting {
    name: &'static str,
    option: &'static str,
    /// A file with one of these in its name may hold the bare number.
    pub file_words: &'static [&'static str],
    /// Whether the colour camera's file may state it.
    pub holds_for_colour: bool,
    is_stated_by: fn(&Fact) -> bool,
    value: fn(&Node) -> Option<f64>,
}

/// In units to the metre.
pub const DEPTH_SCALE: Setting = Setting {
    name: "depth scale",
    option: "--depth-scale",
    file_words: &["scale"],
    holds_for_colour: true,
    is_stated_by: is_scale,
    value: units_per_metre,
};

pub const FRAME_RATE: Setting = Setting {
    name: "frame rate",
    option: "--fps",
    file_words: &["fps", "framerate"],
    holds_for_colour: false,
    is_stated_by: |Fact { name, role, place, .. }| {
        let is_named = RATE_NAMES.contains(&name.as_str()) || *role == Role::Depth && name == "rate";
        is_named && *role != Role::Colour && !OTHER_SENSORS.iter().any(|other| place.to_lowercase().contains(other))
    },
    value: |node| node.numbers().ok()?.first().copied().filter(|rate| RATES.contains(rate)),
};

impl Setting {
    /// The value that any of the files states, unless one is not understood or they disagree.
    pub fn among(&self, paths: impl IntoIterator<Item = PathBuf>) -> Result<Option<f64>> {
        let (Self { name, option, .. }, mut values) = (self, Vec::new());
        let refusal = |cause: String| Error::new(cause, format!("Give the depth's with {option}"));
        for path in paths {
            // A file that is too large or no text states nothing.
            for value in read(&path, |source| Ok(self.in_file(source, &path))).unwrap_or_default() {
                values.push(value.ok_or_else(|| refusal(format!("its {name} is not understood")).in_file(&path))?);
            }
        }
        values.dedup_by(|a, b| (*a / *b - 1.0).abs() < 1e-4);
        if values.len() > 1 {
            Err(refusal(format!("its files state the {name}s {values:?}")))
        } else {
            Ok(values.pop())
        }
    }

    /// Each statement of it. Those about the depth camera by name set the others aside.
    fn in_file(&self, source: &str, path: &Path) -> Vec<Option<f64>> {
        let in_tree = |root: Node| {
            let mut facts = gather(&root);
            facts.retain(self.is_stated_by);
            let role = facts.iter().map(|fact| fact.role).min()?;
            Some(facts.iter().filter(|fact| fact.role == role).map(|fact| (self.value)(fact.node)).collect())
        };
        let whole = || Node::leaf(String::new(), 1, text::joined(text::lines(source).map(|(_, line)| line)));
        let bare = || has_word(path, self.file_words).then(|| vec![(self.value)(&whole())]);
        tree::parse(source)
            .ok()
            .and_then(in_tree)
            .or_else(|| in_tree(words::parse(source)))
            .or_else(bare)
            .unwrap_or_default()
    }
}
