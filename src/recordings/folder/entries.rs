//! Puts a folder's files in order, and gives each depth its time, colour and mask.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::times;
use super::write::is_ours;
use crate::config::{Config, Pairing};
use crate::error::{Error, Result};
use crate::recordings::files::numbers;
use crate::recordings::pairing::partner;
use crate::recordings::raw_frames::Notes;

/// The files of one frame.
pub struct FolderEntry {
    pub time: f64,
    pub depth: PathBuf,
    pub colour: Option<PathBuf>,
    pub mask: Option<PathBuf>,
}

/// Files in order, each with the numbers in its name or with its time.
pub type Stream<Key> = Vec<(Key, PathBuf)>;
type Numbered = Stream<Vec<u128>>;

/// Frames from files of depth and colour, by the times or numbers in their names.
pub fn by_names(
    root: &Path,
    streams: [Vec<PathBuf>; 2],
    config: &Config,
    notes: &mut Notes,
) -> Result<Vec<FolderEntry>> {
    let timed = streams.each_ref().map(|paths| times::in_names(paths));
    let [depths, colours] = streams;
    // A name such as `take1.0000` only looks like a time.
    let list = times::file(root);
    let is_listed = !matches!(list, Ok(None));
    let is_too_quick =
        |files: &Stream<f64>| files.windows(2).any(|pair| (pair[1].0 - pair[0].0).abs() < times::SHORTEST_INTERVAL);
    let mut entries = match timed.map(|files| files.filter(|files| !(is_listed && is_too_quick(files)))) {
        [Some(depths), Some(colours)] => return by_time(depths, colours, config, notes),
        [Some(depths), None] => by_time(depths, Vec::new(), config, notes)?,
        [None, _] => {
            let depths = in_order(depths)?;
            let times = times::of_frames(root, list?, &counter(&depths), config, notes)?;
            let entry = |((_, depth), time)| FolderEntry { time, depth, colour: None, mask: None };
            depths.into_iter().zip(times).map(entry).collect()
        }
    };
    let pairing = config.pairing.or(is_ours(root, "color").then_some(Pairing::Number));
    add_colours(&mut entries, &in_order(colours)?, pairing).map(|()| entries)
}

pub fn by_time(
    mut depths: Stream<f64>,
    mut colours: Stream<f64>,
    config: &Config,
    notes: &mut Notes,
) -> Result<Vec<FolderEntry>> {
    [&mut depths, &mut colours].into_iter().for_each(|stream| stream.sort_by(|a, b| a.0.total_cmp(&b.0)));
    if let Some(twins) = depths.windows(3).find(|run| run[0].0 == run[2].0) {
        let cause = format!("several depth images have the time {}", twins[0].0);
        return Err(Error::new(cause, "Correct the times, or number the files and remove the lists"));
    }
    let per_second = times::per_second(&Vec::from_iter(depths.iter().map(|depth| depth.0)), config, notes)?;
    let entry = |(at, (stated, depth)): (usize, &(f64, PathBuf))| {
        let time = stated / per_second;
        let neighbours = [at.wrapping_sub(1), at + 1].map(|at| depths.get(at).map(|other| other.0 / per_second));
        let around = &colours[colours.partition_point(|colour| colour.0 < *stated).saturating_sub(1)..];
        let colour = partner(time, neighbours, around.iter().take(2).map(|colour| colour.0 / per_second));
        FolderEntry { time, depth: depth.clone(), colour: colour.map(|at| around[at].1.clone()), mask: None }
    };
    Ok(depths.iter().enumerate().map(entry).collect())
}

/// Gives each frame the mask that has the numbers of its depth image or, if more match so, of its colour image.
pub fn add_masks(entries: &mut [FolderEntry], masks: Vec<PathBuf>) -> Result<()> {
    let masks = in_order(masks)?;
    let named_as = |name: fn(&FolderEntry) -> Option<&PathBuf>| {
        Vec::from_iter(entries.iter().map(|entry| find(&masks, &numbers(name(entry)?))))
    };
    let count = |found: &Vec<Option<PathBuf>>| found.iter().flatten().count();
    let found = std::cmp::max_by_key(named_as(|it| it.colour.as_ref()), named_as(|it| Some(&it.depth)), count);
    // One that fits no frame may be numbered from another start, and then all the others are on the wrong frames.
    let used: HashSet<&PathBuf> = found.iter().flatten().collect();
    if let Some((_, stray)) = masks.iter().find(|(_, path)| !used.contains(path)) {
        let cause = "this mask has no frame, so the masks are not numbered as the frames are";
        return Err(Error::new(cause, "Name each mask as its depth image, or move it away").in_file(stray));
    }
    entries.iter_mut().zip(found).for_each(|(entry, mask)| entry.mask = mask);
    Ok(())
}

fn in_order(paths: Vec<PathBuf>) -> Result<Numbered> {
    let mut stream: Numbered = paths.into_iter().map(|path| (numbers(&path), path)).collect();
    stream.sort();
    match stream.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        Some(pair) => {
            Err(Error::new(format!("it has the same frame number as {}", pair[0].1.display()), "Move one of them away")
                .in_file(&pair[1].1))
        }
        None => Ok(stream),
    }
}

fn find(stream: &Numbered, key: &Vec<u128>) -> Option<PathBuf> {
    stream.binary_search_by(|other| other.0.cmp(key)).ok().map(|at| stream[at].1.clone())
}

/// Of the numbers in each name, the first that changes along the stream.
fn counter(stream: &Numbered) -> Vec<u128> {
    let Some(((first, _), (last, _))) = stream.first().zip(stream.last()) else { return Vec::new() };
    let at = first.iter().zip(last).position(|(a, b)| a != b).unwrap_or(usize::MAX);
    stream.iter().map(|(key, _)| key.get(at).or(key.last()).copied().unwrap_or(0)).collect()
}

fn add_colours(entries: &mut [FolderEntry], colours: &Numbered, pairing: Option<Pairing>) -> Result<()> {
    let depths: Numbered = entries.iter().map(|entry| (numbers(&entry.depth), entry.depth.clone())).collect();
    let (count, others) = (depths.len(), colours.len());
    let unclear = |remedy: &str| {
        Error::new(format!("it is not clear how its {others} colour images go with its {count} depth images"), remedy)
    };
    let pairing = pairing.or_else(|| evident_pairing(&depths, colours)).ok_or_else(|| {
        unclear(
            "Give --pairing number if equal numbers go together, --pairing order if both streams start together at \
             even rates, or --pairing none to go without colour",
        )
    })?;
    let step = ((count + others / 2) / others.max(1)).max(1);
    if pairing == Pairing::Order && others > 0 && count.abs_diff(step * others) > step {
        return Err(unclear("Give each colour image the number of its depth image"));
    }
    for (at, (entry, (key, _))) in entries.iter_mut().zip(&depths).enumerate() {
        entry.colour = match pairing {
            Pairing::Order => colours.get(at / step).filter(|_| at % step == 0).map(|colour| colour.1.clone()),
            _ => find(colours, key),
        };
    }
    Ok(())
}

/// The pairing that the names leave no doubt about. A stream that counts its own files, and has missed some, ends
/// at a lower number than the other; which it has missed is then not known.
fn evident_pairing(depths: &Numbered, colours: &Numbered) -> Option<Pairing> {
    let shared = depths.iter().filter(|(key, _)| find(colours, key).is_some()).count();
    if colours.is_empty() || [colours.len(), depths.len()] == [shared; 2] {
        return Some(Pairing::Number);
    } else if colours.len() == 1 && depths.len() > 1 {
        return None;
    }
    let (depths, colours) = (counter(depths), counter(colours));
    let steps = || [&depths, &colours].into_iter().flat_map(|it| it.windows(2)).map(|it| it[0].abs_diff(it[1]));
    let (shortest, longest) = (steps().min().unwrap_or(1), steps().max().unwrap_or(1));
    let are_close = depths.iter().zip(&colours).all(|(a, b)| a.abs_diff(*b) < shortest.div_ceil(2));
    if depths.len() == colours.len() && (are_close || shared == 0 && longest == 1) {
        return Some(Pairing::Order);
    }
    let end_together = depths.last()?.abs_diff(*colours.last()?) < longest;
    (end_together && 2 * shared > depths.len().min(colours.len())).then_some(Pairing::Number)
}
