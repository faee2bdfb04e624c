//! Finds a folder's depth, colour and mask images, and puts them in order.

use std::io::Read;
use std::path::{Path, PathBuf};

use super::{Entry, child, children};
use crate::capture::pairing::partner;
use crate::capture::{USUAL_RATE, images};
use crate::error::{Error, Result};
use crate::formats::{table, text};

pub const TUM: &str = "TUM";
const EXTENSIONS: [&str; 6] = ["png", "jpg", "jpeg", "tif", "tiff", "npy"];
/// The names of each stream's folder, or the word for it in a file's name.
const STREAMS: [&[&str]; 3] =
    [&["depth", "depths"], &["color", "colour", "rgb", "image", "images"], &["mask", "masks"]];
const DEPTH: usize = 0;
const COLOUR: usize = 1;
const MASK: usize = 2;
/// Words that mark an image as neither depth nor colour.
const OTHER: [&str; 8] = ["colored", "coloured", "colormap", "vis", "ir", "infrared", "grey", "preview"];

/// Images in order, each with the numbers in its name or with its time.
type Stream<Key> = Vec<(Key, PathBuf)>;

/// The name of the layout that the files suggest, and the frames.
pub fn list(root: &Path, assumed: &mut Vec<String>) -> Result<(&'static str, Vec<Entry>)> {
    if let Some(depths) = child(root, "depth.txt") {
        let colours = child(root, "rgb.txt").map(|path| read_index(root, &path)).transpose()?;
        return Ok((TUM, pair_by_time(read_index(root, &depths)?, &colours.unwrap_or_default())));
    }
    let folders = STREAMS.map(|names| names.iter().find_map(|name| child(root, name).filter(|path| path.is_dir())));
    let (layout, streams) = match &folders {
        [Some(_), ..] => {
            let [depth, colour, mask] =
                folders.map(|folder| folder.map_or(Ok(Vec::new()), |folder| numbered_images(&folder)));
            ("plain", [depth?, colour?, mask?])
        }
        _ => {
            let mut streams = sort_by_role(numbered_images(root)?, assumed);
            for (stream, folder) in streams.iter_mut().zip(&folders).filter(|(stream, _)| stream.is_empty()) {
                *stream = folder.as_deref().map_or(Ok(Vec::new()), numbered_images)?;
            }
            ("numbered images", streams)
        }
    };
    if streams[DEPTH].is_empty() {
        return Err(Error::new(
            "it holds no numbered depth images",
            "Put 16-bit PNG files named by frame number in a folder `depth`",
        ));
    }
    if let [Some(depths), Some(colours)] = [&streams[DEPTH], &streams[COLOUR]].map(|paths| timed(paths)) {
        let mut entries = pair_by_time(depths, &colours);
        let masks = timed(&streams[MASK]).unwrap_or_default();
        for entry in &mut entries {
            entry.mask = masks.iter().find(|mask| mask.0 == entry.time).map(|mask| mask.1.clone());
        }
        return Ok((layout, entries));
    }
    let [depths, colours, masks] = streams.map(in_order);
    let mut entries = pair_by_number(depths?, colours?, &masks?, assumed);
    match child(root, "times.txt").and_then(|path| read_times(&path)).filter(|times| times.len() == entries.len()) {
        Some(times) => entries.iter_mut().zip(times).for_each(|(entry, time)| entry.time = time),
        None => assumed.push(format!("{USUAL_RATE} frames a second")),
    }
    Ok((layout, entries))
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn has_word(path: &Path, words: &[&str]) -> bool {
    stem(path).split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

fn numbers(path: &Path) -> Vec<u128> {
    stem(path).split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}

fn numbered_images(folder: &Path) -> Result<Vec<PathBuf>> {
    let is_image = |path: &PathBuf| {
        path.extension().is_some_and(|found| EXTENSIONS.iter().any(|known| found.eq_ignore_ascii_case(known)))
    };
    Ok(children(folder)?
        .into_iter()
        .filter(|path| is_image(path) && !numbers(path).is_empty() && !has_word(path, &OTHER))
        .collect())
}

/// Tells the streams of one folder apart by their names or, failing that, by their contents.
fn sort_by_role(paths: Vec<PathBuf>, assumed: &mut Vec<String>) -> [Vec<PathBuf>; 3] {
    let is_named = paths.iter().any(|path| has_word(path, STREAMS[DEPTH]));
    if !is_named {
        assumed.push("16-bit and float images are depth, and the others colour".into());
    }
    let mut streams = [Vec::new(), Vec::new(), Vec::new()];
    for path in paths {
        let by_contents = || {
            let mut start = Vec::new();
            std::fs::File::open(&path).and_then(|file| file.take(32).read_to_end(&mut start)).ok();
            if images::could_be_depth(&start) { DEPTH } else { COLOUR }
        };
        let role = match [MASK, DEPTH, COLOUR].into_iter().find(|&role| has_word(&path, STREAMS[role])) {
            Some(MASK) => MASK,
            _ if !is_named => by_contents(),
            Some(role) => role,
            None => continue,
        };
        streams[role].push(path);
    }
    // With nothing that could be depth, the decoder says what the images are instead.
    if streams[DEPTH].is_empty() {
        streams.swap(DEPTH, COLOUR);
    }
    streams
}

fn in_order(paths: Vec<PathBuf>) -> Result<Stream<Vec<u128>>> {
    let mut stream: Stream<_> = paths.into_iter().map(|path| (numbers(&path), path)).collect();
    stream.sort();
    match stream.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => {
            Err(Error::new(format!("it has the same frame number as {}", pair[0].1.display()), "Move one of them away")
                .in_file(&pair[1].1))
        }
        None => Ok(stream),
    }
}

/// The stream, if every name is a time such as `1305031102.175304`.
fn timed(paths: &[PathBuf]) -> Option<Stream<f64>> {
    let time = |path: &PathBuf| {
        let digits = stem(path).trim_matches(|c: char| !c.is_ascii_digit()).to_owned();
        Some((digits.parse().ok().filter(|time: &f64| time.is_finite() && digits.contains('.'))?, path.clone()))
    };
    paths.iter().map(time).collect()
}

fn pair_by_number(
    depths: Stream<Vec<u128>>,
    colours: Stream<Vec<u128>>,
    masks: &Stream<Vec<u128>>,
    assumed: &mut Vec<String>,
) -> Vec<Entry> {
    let find = |stream: &Stream<Vec<u128>>, key: &Vec<u128>| {
        stream.binary_search_by(|other| other.0.cmp(key)).ok().map(|at| stream[at].1.clone())
    };
    let is_unrelated = !colours.is_empty() && depths.iter().all(|(key, _)| find(&colours, key).is_none());
    let by_order = is_unrelated && colours.len() == depths.len();
    if is_unrelated {
        assumed.push(
            if by_order {
                "colour goes with depth by order, since their numbers differ"
            } else {
                "no colour, since none has the number of a depth image"
            }
            .into(),
        );
    }
    let entry = |(index, (key, depth)): (usize, (Vec<u128>, PathBuf))| Entry {
        time: index as f64 / USUAL_RATE,
        depth,
        colour: if by_order { Some(colours[index].1.clone()) } else { find(&colours, &key) },
        mask: find(masks, &key),
    };
    depths.into_iter().enumerate().map(entry).collect()
}

fn pair_by_time(mut depths: Stream<f64>, colours: &Stream<f64>) -> Vec<Entry> {
    let mut colours = colours.clone();
    [&mut depths, &mut colours].into_iter().for_each(|stream| stream.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let entry = |(at, (time, depth)): (usize, &(f64, PathBuf))| {
        let neighbours = [at.wrapping_sub(1), at + 1].map(|at| depths.get(at).map(|other| other.0));
        let around = &colours[colours.partition_point(|colour| colour.0 < *time).saturating_sub(1)..];
        let colour =
            partner(*time, neighbours, around.iter().take(2).map(|colour| colour.0)).map(|at| around[at].1.clone());
        Entry { time: *time, depth: depth.clone(), colour, mask: None }
    };
    depths.iter().enumerate().map(entry).collect()
}

/// Reads `time path` a line.
fn read_index(root: &Path, path: &Path) -> Result<Stream<f64>> {
    let entry = |(line, content): (usize, &str)| {
        let (time, file) = content
            .split_once([' ', '\t', ',', ';'])
            .ok_or_else(|| Error::new(format!("line {line} has no path"), "Write `time path` a line"))?;
        let file = file.trim_matches(|c: char| c.is_whitespace() || "\",;".contains(c));
        Ok((text::number(time.trim_matches('"'), line)?, root.join(file.replace('\\', "/"))))
    };
    text::lines(&text::read(path)?).map(entry).collect::<Result<_>>().map_err(|error| error.in_file(path))
}

fn read_times(path: &Path) -> Option<Vec<f64>> {
    table::parse(&text::read(path).ok()?, &[])
        .ok()?
        .rows
        .iter()
        .map(|row| (row.numbers.len() == 1).then(|| row.numbers[0]))
        .collect()
}
