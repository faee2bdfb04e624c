//! The files that hold messages: which kind each is, packed or not, and several of them as one.

use std::fs::File;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::bag::BagReader;
use super::database::Database;
use super::limits::damaged;
use super::mcap::{self, McapReader};
use super::messages::{Container, Message, ZSTD};
use crate::error::{Error, Result};
use crate::formats::text;
use crate::geometry::sort_by_key;
use crate::recordings::files::{children, extension, numbers};
use crate::recordings::unpack;

type Opener = fn(&Path) -> Result<Box<dyn Container>>;

/// Each kind of file: its first bytes, its name, and its reader.
const KINDS: [(&[u8], &str, Opener); 3] = [
    (mcap::MAGIC, "MCAP", |path| Ok(Box::new(McapReader::open(path)?))),
    (b"#ROSBAG", "ROS 1 bag", |path| Ok(Box::new(BagReader::open(path)?))),
    (b"SQLite format", "ROS 2 database", |path| Ok(Box::new(Database::open(path)?))),
];
/// A packed file may unpack to this many times its size, and to this many bytes in any case.
const MOST_GROWTH: u64 = 200;
const ALWAYS_ALLOWED: u64 = 64 << 20;

/// One recording's files, read one after another.
pub struct Storage {
    pub layout: &'static str,
    reader: Box<dyn Container>,
    /// The unpacked copy that the reader reads. It is dropped after that.
    _copy: Option<TempPath>,
    /// Why that copy ends early, if it does.
    cut: Option<Error>,
    /// The files to come, last first.
    rest: Vec<PathBuf>,
    is_split: bool,
}

impl Storage {
    /// Opens a file, or a folder that `ros2 bag record` made, if `path` is either.
    pub fn open(path: &Path) -> Result<Option<Self>> {
        let mut rest = if path.is_dir() { files_in(path)? } else { vec![path.to_owned()] };
        rest.reverse();
        let Some(first) = rest.pop() else { return Ok(None) };
        Ok(Self::open_file(&first)?.map(|storage| Self { is_split: !rest.is_empty(), rest, ..storage }))
    }

    /// Files go by their first bytes, not their names.
    fn open_file(path: &Path) -> Result<Option<Self>> {
        let start = |path: &Path| text::read_start(path, 16);
        let (copy, cut) = if start(path).starts_with(ZSTD) { unpacked(path)? } else { (None, None) };
        let file = copy.as_deref().unwrap_or(path);
        let Some(&(_, layout, open)) = KINDS.iter().find(|kind| start(file).starts_with(kind.0)) else {
            return cut.map_or(Ok(None), Err);
        };
        let reader = open(file).map_err(|error| cut.clone().unwrap_or(error).in_file(path))?;
        Ok(Some(Self { layout, reader, _copy: copy, cut, rest: Vec::new(), is_split: false }))
    }
}

/// A temporary copy of what a zstd file holds, and why it ends early if it does.
fn unpacked(path: &Path) -> Result<(Option<TempPath>, Option<Error>)> {
    let unreadable = |error| Error::reading(path, &error);
    let file = File::open(path).map_err(unreadable)?;
    let limit = ALWAYS_ALLOWED.max(MOST_GROWTH * file.metadata().map_err(unreadable)?.len());
    let mut copy = tempfile::NamedTempFile::new().map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
    let outcome = zstd::Decoder::new(file).and_then(|mut decoder| unpack::copy(&mut decoder, limit, &mut copy));
    let cut = outcome.err().map(|error| {
        Error::new(format!("it cannot be unpacked: {error}"), "Unpack it with `zstd -d`, where there is room")
            .in_file(path)
    });
    Ok((Some(copy.into_temp_path()), cut))
}

/// The parts of a bag in order. After a crash it has no metadata, but its parts still bear the folder's name.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>> {
    let name = folder.canonicalize().ok().and_then(|path| Some(format!("{}_", path.file_name()?.display())));
    let has_metadata = folder.join("metadata.yaml").exists();
    let is_part = |path: &PathBuf| {
        let plain = if extension(path) == "zstd" { path.with_extension("") } else { path.clone() };
        let number =
            name.as_ref().and_then(|name| plain.file_stem()?.to_str()?.strip_prefix(name)?.parse::<u32>().ok());
        // Playing a packed part leaves it unpacked beside it.
        ["mcap", "db3"].contains(&extension(&plain).as_str())
            && (has_metadata || number.is_some())
            && (plain == *path || !plain.exists())
    };
    let mut files: Vec<PathBuf> = children(folder)?.into_iter().filter(is_part).collect();
    sort_by_key(&mut files, |path| numbers(path));
    Ok(files)
}

impl Container for Storage {
    fn next(&mut self) -> Result<Option<(String, Message)>> {
        loop {
            match (self.reader.next(), &self.cut) {
                (Ok(Some(message)), _) => return Ok(Some(message)),
                (_, Some(cut)) => return Err(cut.clone()),
                (end, None) => drop(end?),
            }
            let Some(path) = self.rest.pop() else { return Ok(None) };
            let next = Self::open_file(&path)?.ok_or_else(|| damaged("it is not part of a bag").in_file(&path))?;
            *self = Self { rest: std::mem::take(&mut self.rest), is_split: true, ..next };
        }
    }

    fn count(&self, topic: &str) -> Option<usize> {
        self.reader.count(topic).filter(|_| !self.is_split)
    }
}
