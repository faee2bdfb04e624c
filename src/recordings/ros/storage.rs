//! The files that hold messages: which kind each is, packed or not, and several of them as one.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use super::bag::BagReader;
use super::database::Database;
use super::limits::damaged;
use super::mcap::McapReader;
use super::messages::{Container, Message, ZSTD};
use crate::error::{Error, Result};
use crate::formats::text;
use crate::recordings::files::{children, extension, numbers};

const BAG: &[u8] = b"#ROSBAG";
const DATABASE: &[u8] = b"SQLite format";

/// A file's bytes, which are unpacked as they are read.
pub type Input = Box<dyn BufRead + Send>;

/// One recording's files, read one after another.
#[derive(Default)]
pub struct Storage {
    pub layout: &'static str,
    parts: Vec<PathBuf>,
    /// How many of them have been opened.
    opened: usize,
    reader: Option<Box<dyn Container>>,
    /// The damage that has been passed over.
    pub losses: Vec<Error>,
}

impl Storage {
    /// A file, or a folder that `ros2 bag record` made, if `path` is either. Files go by their first bytes.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        let start = text::read_start(path, 16);
        let is_part = [mcap::MAGIC, BAG, DATABASE, ZSTD].iter().any(|magic| start.starts_with(magic));
        let parts = if path.is_dir() { parts(path)? } else { Vec::from_iter(is_part.then(|| path.to_owned())) };
        Ok((!parts.is_empty()).then(|| Self { parts, ..Self::default() }))
    }

    /// The next message that is intact.
    ///
    /// # Errors
    /// If a part cannot be read for a reason other than damage, so that going on would leave out what is there.
    pub fn next(&mut self) -> Result<Option<(String, Message)>> {
        loop {
            let outcome = match self.reader.as_mut().map_or(Ok(None), |reader| reader.next()) {
                Ok(None) if self.opened < self.parts.len() => self.open_next(),
                Ok(message) => return Ok(message),
                Err(error) => Err(error),
            };
            match outcome.map_err(|error| error.in_file(&self.parts[self.opened - 1])) {
                Err(error) if error.io_kind().is_some() || error.is_from_the_future() => return Err(error),
                outcome => self.losses.extend(outcome.err()),
            }
        }
    }

    pub fn count(&self, topic: &str) -> Option<usize> {
        self.reader.as_ref()?.count(topic).filter(|_| self.parts.len() == 1)
    }

    fn open_next(&mut self) -> Result<()> {
        let path = &self.parts[self.opened];
        (self.opened, self.reader) = (self.opened + 1, None);
        let open = || File::open(path).map_err(|error| Error::reading(path, &error));
        let is_packed = text::read_start(path, 4) == ZSTD;
        let mut input: Input = match is_packed {
            true => Box::new(BufReader::new(zstd::Decoder::new(open()?).map_err(damaged)?)),
            false => Box::new(BufReader::new(open()?)),
        };
        let start = input.fill_buf().map_err(damaged)?;
        let (layout, reader): (_, Box<dyn Container>) = if start.starts_with(mcap::MAGIC) {
            ("MCAP", Box::new(McapReader::new(input, open()?)))
        } else if start.starts_with(BAG) {
            ("ROS 1 bag", Box::new(BagReader::new(input)?))
        } else if start.starts_with(DATABASE) {
            ("ROS 2 database", Box::new(if is_packed { Database::unpack(path, input) } else { Database::open(path) }?))
        } else {
            return Err(damaged("it does not start as an MCAP file, a bag or a database does"));
        };
        (self.layout, self.reader) = (layout, Some(reader));
        Ok(())
    }
}

/// The parts of a bag in order. After a crash it has no metadata, but its parts still bear the folder's name.
pub fn parts(folder: &Path) -> Result<Vec<PathBuf>> {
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
    files.sort_by_cached_key(|path| numbers(path));
    Ok(files)
}
