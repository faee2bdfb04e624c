//! Keeps the subject of every frame in a temporary file, so that the finished figure can be posed in
//! each while memory stays the same for a take of any length.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use crate::cloud::{Cloud, Packed, PackedHeader};
use crate::error::{Error, Result};

struct CachedFrame {
    number: usize,
    header: PackedHeader,
    start: u64,
    length: usize,
}

#[derive(Default)]
pub struct FrameCache {
    file: Option<Mutex<File>>,
    entries: Vec<CachedFrame>,
    failure: Option<Error>,
}

impl FrameCache {
    /// Finds out before a scan whether the temporary file can be made.
    pub fn check_folder() -> Result<()> {
        tempfile::tempfile().map(drop).map_err(|error| failure(&error))
    }

    pub fn push(&mut self, number: usize, packed: &Packed) {
        if self.failure.is_none()
            && let Err(error) = self.write(number, packed)
        {
            // Dropping the file gives its room back to the results.
            *self = Self { failure: Some(failure(&error)), ..Self::default() };
        }
    }

    fn write(&mut self, number: usize, packed: &Packed) -> io::Result<()> {
        let bytes = lz4_flex::compress_prepend_size(&packed.bytes);
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile()?)),
        };
        file.get_mut().unwrap_or_else(PoisonError::into_inner).write_all(&bytes)?;
        let start = self.entries.last().map_or(0, |last| last.start + last.length as u64);
        self.entries.push(CachedFrame { number, header: packed.header, start, length: bytes.len() });
        Ok(())
    }

    /// Why the frame cache is not whole, if it is not.
    pub fn failure(&self) -> Option<&Error> {
        self.failure.as_ref()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// The number and time of each frame.
    pub fn stamps(&self) -> impl Iterator<Item = (usize, f64)> {
        self.entries.iter().map(|entry| (entry.number, entry.header.time))
    }

    /// The number and cloud of each frame in a range.
    pub fn frames(&self, numbers: Range<usize>, neighbours: usize) -> impl Iterator<Item = Result<(usize, Cloud)>> {
        let chosen = self.stamps().filter(move |(number, _)| numbers.contains(number));
        chosen.map(move |(number, _)| Ok((number, self.frame(number, neighbours)?)))
    }

    /// The cloud of a frame that it holds.
    pub fn frame(&self, number: usize, neighbours: usize) -> Result<Cloud> {
        let entry = self.entries.get(self.entries.partition_point(|entry| entry.number < number));
        let unpack = |entry: &CachedFrame| Ok(Cloud::unpack(&entry.header, &self.read(entry)?, neighbours));
        entry.ok_or(io::ErrorKind::NotFound.into()).and_then(unpack).map_err(|error| failure(&error))
    }

    fn read(&self, entry: &CachedFrame) -> io::Result<Vec<u8>> {
        let mut file =
            self.file.as_ref().ok_or(io::ErrorKind::NotFound)?.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = vec![0; entry.length];
        file.seek(SeekFrom::Start(entry.start))?;
        file.read_exact(&mut bytes)?;
        lz4_flex::decompress_size_prepended(&bytes).map_err(io::Error::other)
    }
}

fn failure(error: &io::Error) -> Error {
    Error::new(
        format!("the frames cannot be kept there: {error}"),
        "Set TMPDIR to a folder with 200 MB free for each minute, or use --quick",
    )
    .in_file(&std::env::temp_dir())
}
