//! Finds a folder's files of depth, colour and masks.

use std::path::{Path, PathBuf};

use super::entries::Stream;
use crate::error::{Error, Result};
use crate::formats::text;
use crate::recordings::files::{child, children, extension, has_word, numbers};
use crate::recordings::images;
use crate::recordings::raw_frames::Notes;

/// The names of each stream's folder, or the word for it in a name.
const STREAMS: [&[&str]; 3] = [
    &["depth", "depths"],
    &["color", "colour", "rgb", "image", "images", "colors", "colours", "rgbs", "img"],
    &["mask", "masks"],
];
pub const DEPTH: usize = 0;
pub const COLOUR: usize = 1;
const MASK: usize = 2;
/// Words that mark an image as neither depth nor colour.
const OTHER: [&str; 8] = ["colored", "coloured", "colormap", "vis", "ir", "infrared", "grey", "preview"];

/// The name of the layout that the files suggest, and each stream's images.
pub fn streams(root: &Path, notes: &mut Notes) -> Result<(&'static str, [Vec<PathBuf>; 3])> {
    let folders = [DEPTH, COLOUR, MASK].map(|stream| folder_of(root, stream));
    let loose = numbered_images(root)?;
    let is_plain = folders[DEPTH].is_some()
        && (loose.is_empty() || child(root, "depth").is_some() || child(root, "depths").is_some());
    let mut streams = if is_plain { Default::default() } else { sort_by_role(loose, notes) };
    for (stream, folder) in streams.iter_mut().zip(&folders).filter(|(stream, _)| stream.is_empty()) {
        *stream = folder.as_deref().map_or(Ok(Vec::new()), numbered_images)?;
    }
    Ok((if is_plain { "plain" } else { "numbered images" }, streams))
}

/// A stream's folder: one that has its name, or the only one with that in its name.
fn folder_of(root: &Path, stream: usize) -> Option<PathBuf> {
    let named = STREAMS[stream].iter().find_map(|name| child(root, name).filter(|path| path.is_dir()));
    let is_likely = |path: &PathBuf| role_by_name(path) == Some(stream) && !has_word(path, &OTHER) && path.is_dir();
    let mut likely = children(root).ok()?.into_iter().filter(is_likely);
    named.or_else(|| likely.next().filter(|_| likely.next().is_none()))
}

pub fn masks(root: &Path) -> Result<Vec<PathBuf>> {
    folder_of(root, MASK).as_deref().map_or(Ok(Vec::new()), numbered_images)
}

/// For a folder from which no mask is taken. Without its masks, a scan might be of another subject.
pub fn refuse_unused_masks(root: &Path) -> Result<()> {
    let holds_any = |path: &Path| match children(path) {
        Ok(inner) => inner.iter().any(|file| !file.ends_with("Thumbs.db")),
        Err(_) => images::EXTENSIONS.contains(&extension(path).as_str()),
    };
    let is_mask = |path: &PathBuf| role_by_name(path) == Some(MASK) && !has_word(path, &OTHER) && holds_any(path);
    children(root)?.into_iter().find(is_mask).map_or(Ok(()), |path| {
        let remedy = "Put the masks in one folder `mask`, as PNG files named as the depth images, or move them away";
        Err(Error::new("it is not clear which frames this masks", remedy).in_file(&path))
    })
}

/// A numbered file in or just below the folder whose path says that it is colour.
pub fn colour_file(root: &Path) -> Option<PathBuf> {
    let is_colour = |path: &Path| role_by_name(path) == Some(COLOUR);
    let within = |path: PathBuf| if path.is_dir() { children(&path).unwrap_or_default() } else { vec![path] };
    children(root)
        .ok()?
        .into_iter()
        .filter(|path| is_colour(path))
        .flat_map(within)
        .find(|path| !numbers(path).is_empty())
}

fn role_by_name(path: &Path) -> Option<usize> {
    [MASK, DEPTH, COLOUR].into_iter().find(|&role| has_word(path, STREAMS[role]))
}

fn numbered_images(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_image = |path: &PathBuf| images::EXTENSIONS.contains(&extension(path).as_str());
    Ok(children(folder)?
        .into_iter()
        .filter(|path| is_image(path) && !numbers(path).is_empty() && !has_word(path, &OTHER))
        .collect())
}

/// Tells the streams of one folder apart by their names or, failing that, by their contents.
fn sort_by_role(paths: Vec<PathBuf>, notes: &mut Notes) -> [Vec<PathBuf>; 3] {
    let is_named = paths.iter().any(|path| has_word(path, STREAMS[DEPTH]));
    if !is_named && !paths.is_empty() {
        notes.assumed.push("16-bit and float images are depth, and the others colour".into());
    }
    let mut streams = [Vec::new(), Vec::new(), Vec::new()];
    for path in paths {
        let role = match role_by_name(&path) {
            Some(MASK) => MASK,
            Some(role) if is_named => role,
            _ if !is_named && images::could_be_depth(&text::read_start(&path, images::TELLING_BYTES)) => DEPTH,
            _ if !is_named => COLOUR,
            _ => continue,
        };
        streams[role].push(path);
    }
    streams
}

/// Reads `time path` a line.
pub fn read_index(root: &Path, path: &Path) -> Result<Stream<f64>> {
    let entry = |(line, content): (usize, &str)| {
        let (time, file) = content
            .split_once([' ', '\t', ',', ';'])
            .ok_or_else(|| Error::new(format!("line {line} has no path"), "Write `time path` a line"))?;
        let file = file.trim_matches(|c: char| c.is_whitespace() || "\",;".contains(c));
        Ok((text::number(time.trim_matches('"'), line)?, root.join(file.replace('\\', "/"))))
    };
    text::lines(&text::read(path)?).map(entry).collect::<Result<_>>().map_err(|error| error.in_file(path))
}
