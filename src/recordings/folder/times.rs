//! The times of a folder's frames, in whatever unit they are written.

use std::path::{Path, PathBuf};

use super::write::PLAIN_FOLDER;
use crate::error::Error;
use crate::formats::{table, text};
use crate::recordings::files::{child, stem};
use crate::recordings::shots::Notes;

use crate::source::USUAL_RATE;

/// Each unit's name, and how many make a second. Windows and the Kinect SDK count in ticks.
const UNITS: [(&str, f64); 5] =
    [("seconds", 1.0), ("milliseconds", 1e3), ("microseconds", 1e6), ("ticks of 100 ns", 1e7), ("nanoseconds", 1e9)];
/// The seconds since 1970 of the years 2001 to 2049.
const TODAY: std::ops::Range<f64> = 1e9..2.5e9;
/// Times that are usually further apart than this are not seconds, unless they are a date's.
const LONGEST_INTERVAL: f64 = 5.0;

fn unit_of_date(time: f64) -> Option<(&'static str, f64)> {
    UNITS.into_iter().find(|unit| TODAY.contains(&(time / unit.1)))
}

/// How many of the times' units make a second: by their date, or else by the frame rate that is nearest the usual.
pub fn per_second(times: &[f64], notes: &mut Notes) -> f64 {
    let intervals = times.windows(2).map(|pair| (pair[1] - pair[0]).abs() as f32);
    let interval = f64::from(crate::geometry::median(intervals).unwrap_or(0.0));
    let oddness = |unit: &(&str, f64)| (USUAL_RATE * interval / unit.1).ln().abs();
    // A camera's own clock may look like a date, but would then give a frame an hour.
    let by_date = times.first().and_then(|&time| unit_of_date(time)).filter(|unit| interval / unit.1 < 600.0);
    let by_rate =
        UNITS.into_iter().min_by(|a, b| oddness(a).total_cmp(&oddness(b))).filter(|_| interval > LONGEST_INTERVAL);
    let (name, per_second) = by_date.or(by_rate).unwrap_or(UNITS[0]);
    if per_second != 1.0 {
        notes.assumed.push(format!("times are {name}"));
    }
    per_second
}

/// The files with their times, if every name is one: such as `1305031102.175304`, or a date in a smaller unit.
pub fn in_names(paths: &[PathBuf]) -> Option<Vec<(f64, PathBuf)>> {
    let time = |path: &PathBuf| {
        let digits = stem(path).trim_matches(|c: char| !c.is_ascii_digit()).to_owned();
        let is_time = |&time: &f64| {
            time.is_finite() && (digits.contains('.') || unit_of_date(time).is_some_and(|unit| unit.1 > 1.0))
        };
        Some((digits.parse().ok().filter(is_time)?, path.clone()))
    };
    paths.iter().map(time).collect()
}

/// The seconds of `count` frames: from a file of times, or else at the usual rate.
pub fn of_frames(root: &Path, count: usize, notes: &mut Notes) -> Vec<f64> {
    let file = ["times.txt", "timestamps.txt", "timestamps.csv"].into_iter().find_map(|name| child(root, name));
    match file.map(|path| read(&path, count).map_err(|error| error.in_file(&path))) {
        Some(Ok(times)) if PLAIN_FOLDER.lists(root, "times.txt") => return times,
        Some(Ok(times)) => {
            let per_second = per_second(&times, notes);
            return times.iter().map(|time| time / per_second).collect();
        }
        Some(Err(error)) => notes.warnings.push(format!("The times are not used: {error}")),
        None => {}
    }
    notes.assumed.push(format!("{USUAL_RATE} frames a second"));
    (0..count).map(|frame| frame as f64 / USUAL_RATE).collect()
}

/// A time a line, maybe after the frame's number.
fn read(path: &Path, count: usize) -> Result<Vec<f64>, Error> {
    const REMEDY: &str = "Write one time a line, for each depth image";
    let rows = table::parse(&text::read(path)?, &[&["time"], &["timestamp"]])?.rows;
    let is_numbered =
        rows.windows(2).all(|pair| pair[0].numbers.first().map(|at| at + 1.0) == pair[1].numbers.first().copied());
    let time = |row: &table::Row| match row.numbers[..] {
        [time] => Ok(time),
        [_, time] if is_numbered => Ok(time),
        _ => Err(Error::new(format!("line {} has {} numbers", row.line, row.numbers.len()), REMEDY)),
    };
    if rows.len() != count {
        return Err(Error::new(format!("it has {} times for {count} frames", rows.len()), REMEDY));
    }
    rows.iter().map(time).collect()
}
