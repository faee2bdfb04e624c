//! The plain layout: `depth/`, `color/` and `intrinsics.txt`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::folder::{Entry, Listing};
use super::{USUAL_RATE, images};
use crate::error::{Error, Result};
use crate::formats::output::{Contents, write_file};
use crate::geometry::Frame;

/// What a recording written as a folder consists of.
pub const PLAIN_FOLDER: Contents = Contents {
    names: &["depth", "color", "intrinsics.txt", "truth"],
    marker: "intrinsics.txt",
    signature: "# warpfuse recording",
};

pub fn find(root: &Path) -> Result<Listing> {
    let (depths, colours) = (numbered(&root.join("depth"))?, numbered(&root.join("color")).unwrap_or_default());
    let entry = |(index, (number, depth))| Entry {
        time: index as f64 / USUAL_RATE,
        depth,
        colour: colours.get(&number).cloned(),
    };
    Ok(Listing {
        entries: depths.into_iter().enumerate().map(entry).collect(),
        intrinsics: root.join("intrinsics.txt"),
    })
}

fn numbered(folder: &Path) -> Result<BTreeMap<u64, PathBuf>> {
    let files = folder.read_dir().map_err(|error| Error::reading(folder, &error))?.flatten().map(|entry| entry.path());
    Ok(files.filter_map(|path| Some((path.file_stem()?.to_str()?.parse().ok()?, path))).collect())
}

/// Writes one frame of a plain folder and, with the first, its calibration.
pub fn write_plain(root: &Path, number: usize, frame: &Frame) -> Result<()> {
    if number == 0 {
        let [fx, fy, cx, cy] = frame.camera.intrinsics();
        let text = format!("{}, version 1\n{fx} 0 {cx}\n0 {fy} {cy}\n0 0 1\n", PLAIN_FOLDER.signature);
        write_file(&root.join("intrinsics.txt"), |out| out.write_all(text.as_bytes()))?;
    }
    write_file(&root.join(format!("depth/{number:06}.png")), |out| images::write_depth(out, &frame.depth))?;
    frame.colour.as_ref().map_or(Ok(()), |colour| {
        write_file(&root.join(format!("color/{number:06}.jpg")), |out| images::write_jpeg(out, &colour.image))
    })
}
