//! The times of a folder's frames, in whatever unit they are written.

use std::path::{Path, PathBuf};

use super::write::is_ours;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::{table, text};
use crate::recordings::calibration::Role;
use crate::recordings::files::{child, children, extension, has_word, stem};
use crate::recordings::raw_frames::Notes;
use crate::source::USUAL_RATE;

/// How many of a unit make a second, and its names.
type Unit = (f64, &'static [&'static str]);
/// Windows and the Kinect SDK count in ticks of 100 ns.
const UNITS: [Unit; 5] = [
    (1.0, &["seconds", "s", "sec", "secs"]),
    (1e3, &["milliseconds", "ms", "msec"]),
    (1e6, &["microseconds", "us", "µs", "μs", "usec"]),
    (1e7, &["ticks"]),
    (1e9, &["nanoseconds", "ns", "nsec"]),
];
/// These count only where they are named.
const LONG_UNITS: [Unit; 2] = [(1.0 / 60.0, &["minutes", "min", "mins"]), (1.0 / 3600.0, &["hours", "h"])];
/// The seconds since 1970 of the years 2001 to 2049.
const TODAY: std::ops::Range<f64> = 1e9..2.5e9;
/// Times that are no further apart than this are seconds: in any other unit they would be 200 frames a second.
const LONGEST_INTERVAL: f64 = 5.0;
/// No depth camera's frames are closer than this many seconds.
pub const SHORTEST_INTERVAL: f64 = 0.001;
/// A file of times has one of these in its name.
const FILE_WORDS: [&str; 4] = ["times", "timestamps", "time", "timestamp"];

fn unit_of_date(time: f64) -> Option<Unit> {
    UNITS.into_iter().find(|unit| TODAY.contains(&(time / unit.0)))
}

/// How many of the times' units make a second, by their date or by the frame rate.
pub fn per_second(times: &[f64], config: &Config, notes: &mut Notes) -> Result<f64> {
    let intervals = times.windows(2).map(|pair| (pair[1] - pair[0]).abs() as f32);
    let interval = f64::from(crate::geometry::median(intervals).unwrap_or(0.0));
    // A camera's own clock may look like a date, but would then give a frame an hour.
    let by_date = times.first().and_then(|&time| unit_of_date(time)).filter(|unit| interval / unit.0 < 600.0);
    // The closest units are ten times apart, so at most one fits.
    let by_rate = config.fps.and_then(|fps| UNITS.into_iter().find(|it| (0.5..4.0).contains(&(fps * interval / it.0))));
    let could_be_seconds = interval == 0.0 || (SHORTEST_INTERVAL..=LONGEST_INTERVAL).contains(&interval);
    let (per_second, names) = by_date.or(by_rate).or(could_be_seconds.then_some(UNITS[0])).ok_or_else(|| {
        let cause = format!("its times are {interval} apart, and nothing says in what unit");
        Error::new(cause, "Give the rough frame rate with --fps, such as 30, or 0.1 for stills 10 s apart")
    })?;
    notes.assumed.extend((per_second != 1.0).then(|| format!("times are {}", names[0])));
    Ok(per_second)
}

/// The files with their times, if every name is one: such as `1305031102.175304`, or a date in a smaller unit.
pub fn in_names(paths: &[PathBuf]) -> Option<Vec<(f64, PathBuf)>> {
    let time = |path: &PathBuf| {
        let digits = stem(path).trim_matches(|c: char| !c.is_ascii_digit()).to_owned();
        let is_time = |&time: &f64| {
            time.is_finite() && (digits.contains('.') || unit_of_date(time).is_some_and(|unit| unit.0 > 1.0))
        };
        Some((digits.parse().ok().filter(is_time)?, path.clone()))
    };
    paths.iter().map(time).collect()
}

/// The file of the depth's times, beside the images or their folder, unless there are several.
pub fn file(root: &Path) -> Result<Option<PathBuf>> {
    let inner = child(root, "depth").and_then(|folder| children(&folder).ok()).unwrap_or_default();
    let is_for_times = |path: &PathBuf| {
        let is_other = Role::of(&stem(path)) == Role::Colour || has_word(path, &["exposure", "imu"]);
        ["txt", "csv"].contains(&extension(path).as_str()) && has_word(path, &FILE_WORDS) && !is_other
    };
    let mut paths: Vec<PathBuf> = children(root)?.into_iter().chain(inner).filter(is_for_times).collect();
    let rank = |path: &PathBuf| (!path.ends_with("times.txt"), Role::of(&stem(path)));
    paths.sort_by_key(rank);
    match &paths[..] {
        [first, second, ..] if rank(first) == rank(second) => {
            let cause = format!("both {} and {} may hold the times", first.display(), second.display());
            Err(Error::new(cause, "Call the depth's times.txt"))
        }
        _ => Ok(paths.into_iter().next()),
    }
}

/// The seconds of the frames with these numbers: from the [`file()`] of times, or else at an even rate.
pub fn of_frames(
    root: &Path,
    file: Option<PathBuf>,
    frames: &[u128],
    config: &Config,
    notes: &mut Notes,
) -> Result<Vec<f64>> {
    let Some(path) = file else {
        let rate = config.fps.unwrap_or(USUAL_RATE);
        notes.assumed.push(format!("{rate} frames a second"));
        return Ok((0..frames.len()).map(|frame| frame as f64 / rate).collect());
    };
    let (source, is_ours) = (text::read(&path)?, is_ours(root, "times.txt"));
    let seconds = read(&source, frames, is_ours).and_then(|times| {
        let stated = stated_unit(&source).or(is_ours.then_some(1.0));
        let per_second = stated.map_or_else(|| per_second(&times, config, notes), Ok)?;
        Ok(times.iter().map(|time| time / per_second).collect())
    });
    seconds.map_err(|error| error.in_file(&path))
}

/// The only unit that the time's column names, or else a row of units. One after a number is some other quantity's.
fn unit_in(line: &str) -> Option<f64> {
    let line = line.to_lowercase();
    let column = line.split([',', ';', '\t']).find(|column| column.contains("time") && !column.contains("exposure"));
    let words = column.unwrap_or(&line).split(|c: char| !c.is_alphanumeric() && c != '\'').filter(|it| !it.is_empty());
    let words: Vec<&str> = std::iter::once("").chain(words.take_while(|&word| word != "exposure")).collect();
    let unit = |word: &str| UNITS.iter().chain(&LONG_UNITS).find(|unit| unit.1.contains(&word)).map(|unit| unit.0);
    let mut units = words.windows(2).filter(|pair| pair[0].parse::<f64>().is_err()).filter_map(|pair| unit(pair[1]));
    units.next().filter(|_| units.next().is_none())
}

fn is_row(line: &str) -> bool {
    table::words(line).first().is_some_and(|word| table::looks_numeric(word))
}

fn stated_unit(source: &str) -> Option<f64> {
    source.lines().take_while(|line| !is_row(line)).filter_map(unit_in).last()
}

/// A time a line, maybe after the frame's number. Lines go by those numbers if some frames have been deleted.
fn read(source: &str, frames: &[u128], are_lines_numbers: bool) -> Result<Vec<f64>> {
    const REMEDY: &str = "Write one line for each depth image, with its time or with its number and its time";
    let is_units = |line: &str| !is_row(line) && !line.to_lowercase().contains("time") && unit_in(line).is_some();
    let lines: Vec<&str> = source.lines().map(|line| if is_units(line) { "" } else { line }).collect();
    let layouts: [table::Layout; 4] = [&["frame", "time"], &["frame", "timestamp"], &["time"], &["timestamp"]];
    let rows = table::parse(&lines.join("\n"), &layouts)?.rows;
    let numbered = |(at, row): (usize, &table::Row)| match row.numbers[..] {
        [time] => Ok((are_lines_numbers.then_some(at as u128), time)),
        [frame, time] if frame.fract() == 0.0 && frame < TODAY.start => Ok((Some(frame as u128), time)),
        _ => Err(Error::new(format!("line {} is not a time, or a frame's number and a time", row.line), REMEDY)),
    };
    let rows = rows.iter().enumerate().map(numbered).collect::<Result<Vec<_>>>()?;
    let by_number = |&frame: &u128| Some(rows[rows.binary_search_by_key(&Some(frame), |row| row.0).ok()?].1);
    // Two columns may as well be the times of two cameras, unless the first counts.
    let counts = rows.windows(2).all(|pair| pair[1].0 == pair[0].0.map(|frame| frame + 1));
    let in_order = || (counts && rows.len() == frames.len()).then(|| rows.iter().map(|row| row.1).collect());
    let unmatched = || Error::new(format!("its {} times do not match the {} frames", rows.len(), frames.len()), REMEDY);
    frames.iter().map(by_number).collect::<Option<_>>().or_else(in_order).ok_or_else(unmatched)
}
