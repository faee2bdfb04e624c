//! Puts a folder's files in order, and gives each depth its time, colour and mask.

use std::path::{Path, PathBuf};

use super::times;
use super::write::PLAIN_FOLDER;
use crate::error::{Error, Result};
use crate::geometry::{sort, sort_by_number};
use crate::recordings::files::numbers;
use crate::recordings::pairing::partner;
use crate::recordings::shots::Notes;

/// The files of one frame.
pub struct Entry {
    pub time: f64,
    pub depth: PathBuf,
    pub colour: Option<PathBuf>,
    pub mask: Option<PathBuf>,
}

/// Files in order, each with the numbers in its name or with its time.
pub type Stream<Key> = Vec<(Key, PathBuf)>;
type Numbered = Stream<Vec<u128>>;

/// Frames from files of depth, colour and masks, by the times or numbers in their names.
pub fn by_names(root: &Path, streams: [Vec<PathBuf>; 3], notes: &mut Notes) -> Result<Vec<Entry>> {
    if let [Some(depths), Some(colours), masks] = streams.each_ref().map(|paths| times::in_names(paths)) {
        return Ok(by_time(depths, colours, &masks.unwrap_or_default(), notes));
    }
    let [depths, colours, masks] = streams.map(in_order);
    let (depths, colours, masks) = (depths?, colours?, masks?);
    let by_number = depths.iter().map(|(key, _)| find(&colours, key)).collect();
    let is_ours = PLAIN_FOLDER.lists(root, "color");
    let colours = if is_ours { by_number } else { paired(&depths, &colours, by_number, notes) };
    let times = times::of_frames(root, depths.len(), notes);
    let entry = |(((key, depth), colour), time)| Entry { time, depth, colour, mask: find(&masks, &key) };
    Ok(depths.into_iter().zip(colours).zip(times).map(entry).collect())
}

pub fn by_time(
    mut depths: Stream<f64>,
    mut colours: Stream<f64>,
    masks: &Stream<f64>,
    notes: &mut Notes,
) -> Vec<Entry> {
    [&mut depths, &mut colours].into_iter().for_each(|stream| sort_by_number(stream, |file| file.0));
    let per_second = times::per_second(&Vec::from_iter(depths.iter().map(|depth| depth.0)), notes);
    let entry = |(at, (stated, depth)): (usize, &(f64, PathBuf))| {
        let time = stated / per_second;
        let neighbours = [at.wrapping_sub(1), at + 1].map(|at| depths.get(at).map(|other| other.0 / per_second));
        let around = &colours[colours.partition_point(|colour| colour.0 < *stated).saturating_sub(1)..];
        let colour = partner(time, neighbours, around.iter().take(2).map(|colour| colour.0 / per_second));
        let mask = masks.iter().find(|mask| mask.0 == *stated).map(|mask| mask.1.clone());
        Entry { time, depth: depth.clone(), colour: colour.map(|at| around[at].1.clone()), mask }
    };
    depths.iter().enumerate().map(entry).collect()
}

fn in_order(paths: Vec<PathBuf>) -> Result<Numbered> {
    let mut stream: Numbered = paths.into_iter().map(|path| (numbers(&path), path)).collect();
    sort(&mut stream);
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

/// Whether the numbers have no gap, and so may merely count this stream's own files.
fn is_counted(stream: &Numbered) -> bool {
    let step = |pair: &[(Vec<u128>, _)]| pair[1].0.last()?.checked_sub(*pair[0].0.last()?);
    stream.windows(2).all(|pair| step(pair) == Some(1))
}

/// Each depth image's colour: that of the same number, unless the streams seem to be numbered apart.
fn paired(
    depths: &Numbered,
    colours: &Numbered,
    by_number: Vec<Option<PathBuf>>,
    notes: &mut Notes,
) -> Vec<Option<PathBuf>> {
    let (count, others, shared) = (depths.len(), colours.len(), by_number.iter().flatten().count());
    let with_every = |step: usize| {
        (0..count).map(|at| colours.get(at / step).filter(|_| at % step == 0).map(|colour| colour.1.clone())).collect()
    };
    if shared == 0 && count == others {
        notes.assumed.push("colour goes with depth by order, since their numbers differ".into());
        return with_every(1);
    }
    if others < 2 || !is_counted(depths) || !is_counted(colours) || (shared, others) == (count, count) {
        return by_number;
    }
    let step = (count + others / 2) / others;
    let is_slower = step > 1 && count.abs_diff(step * others) < step;
    let (paired, how) = match (is_slower, count == others) {
        (true, _) => (with_every(step), format!("with one depth image in {step}")),
        (_, true) => (with_every(1), "with depth by order".into()),
        _ => (by_number, "with the depth of the same number".into()),
    };
    notes.warnings.push(format!(
        "The {others} colour images and {count} depth images seem to be numbered each on their own. Colour is taken \
         to go {how}. If that is wrong, give each colour image the number of its depth image."
    ));
    paired
}
