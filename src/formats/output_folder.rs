//! The output rule for a folder of results, which appears whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::output::{Kind, refuse_to_replace};
use crate::error::{Error, Result};
use crate::geometry::sort_by_number;

/// The folder inside an output folder where a result is put together.
const STAGING: &str = ".warpfuse-partial";
/// Frame numbers in names have at least this many digits.
const FRAME_DIGITS: usize = 6;

/// What one kind of result consists of.
pub struct Contents {
    /// Every name that such a result may have. Other files in the folder are left alone.
    pub names: &'static [&'static str],
    /// The files that it may have in those that are folders, with `#` for a frame's number.
    pub inner: &'static [&'static str],
    /// The file that leaves first and arrives last, so that a folder with it holds a whole result.
    /// It names the others, so that a file of the user's is never taken for one of them.
    pub marker: &'static str,
    /// Text in the marker that tells ours from another program's.
    pub signature: &'static str,
}

impl Contents {
    /// The names that have been written into a folder, for its marker to list.
    pub fn written(&self, folder: &Path) -> Vec<&'static str> {
        self.names.iter().copied().filter(|name| folder.join(name).exists()).collect()
    }

    /// Whether a folder's marker is ours, and lists `name`.
    pub fn lists(&self, folder: &Path, name: &str) -> bool {
        let holds = |text: &str| Kind::Holding(text).matches(&folder.join(self.marker));
        holds(self.signature) && (name == self.marker || holds(name))
    }

    fn is_folder(&self, name: &str) -> bool {
        self.inner.iter().any(|inner| Path::new(inner).starts_with(name))
    }

    /// Whether an entry of the result's folder `name` is a file that a run writes there.
    fn has_inside(&self, name: &str, path: &Path) -> bool {
        let file = path.file_name().unwrap_or_default().to_string_lossy();
        let rest = file.trim_start_matches(|c: char| c.is_ascii_digit());
        let general = if file.len() - rest.len() >= FRAME_DIGITS { format!("#{rest}") } else { file.replace('#', "?") };
        self.inner.contains(&format!("{name}/{general}").as_str())
            && path.symlink_metadata().is_ok_and(|it| it.is_file())
    }

    /// Something under one of the result's names that no run has written.
    fn stranger(&self, folder: &Path, name: &str) -> Option<PathBuf> {
        let path = folder.join(name);
        let found = path.symlink_metadata().ok()?;
        let is_litter = |path: &Path| {
            path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b".") || name == "Thumbs.db")
        };
        // A run that was killed while it moved its files has left its marker in the staging folder.
        let is_listed = self.lists(folder, name) || self.lists(&folder.join(STAGING), name);
        if found.is_dir() && self.is_folder(name) {
            return entries(&path).find(|inner| !(is_litter(inner) || is_listed && self.has_inside(name, inner)));
        }
        (!is_listed || !found.is_file() || self.is_folder(name)).then_some(path)
    }
}

/// A folder that is known to be able to take a result.
pub struct OutputFolder {
    path: PathBuf,
    contents: &'static Contents,
    /// The names that were there when it was claimed.
    earlier: Vec<&'static str>,
    created: bool,
    /// Keeps two runs out of one folder, where the system can lock folders.
    _lock: Option<File>,
    /// A nameless file that holds room on the disk.
    ballast: Option<File>,
}

impl OutputFolder {
    /// Creates the folder if need be, and checks that writing to it would harm nothing.
    pub fn claim(path: &Path, contents: &'static Contents) -> Result<Self> {
        let created = !path.exists();
        fs::create_dir_all(path).map_err(|error| Error::writing(path, error))?;
        let lock = File::open(path).ok();
        if lock.as_ref().is_some_and(|lock| matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock))) {
            return Err(
                Error::new("another warpfuse is writing there", "Wait for it, or choose another --out").in_file(path)
            );
        }
        if let Some(file) = contents.names.iter().find_map(|name| contents.stranger(path, name)) {
            let cause = "it would be replaced, and it is not part of an earlier result";
            return Err(Error::new(cause, "Move it, or choose another --out").in_file(&file));
        }
        tempfile::tempfile_in(path).map_err(|error| Error::writing(path, error))?;
        let earlier = contents.written(path);
        Ok(Self { path: path.to_owned(), contents, earlier, created, _lock: lock, ballast: None })
    }

    /// Holds this much of the disk until the result is written.
    pub fn reserve(&mut self, megabytes: usize) -> Result<()> {
        let block = vec![0xA5; 1 << 20];
        let fill = |mut file: File| (0..megabytes).try_for_each(|_| file.write_all(&block)).map(|()| file);
        self.ballast =
            Some(tempfile::tempfile_in(&self.path).and_then(fill).map_err(|error| Error::writing(&self.path, error))?);
        Ok(())
    }

    /// Refuses inputs that the result would replace.
    pub fn spare(&self, inputs: &[&PathBuf]) -> Result<()> {
        self.contents.names.iter().try_for_each(|name| refuse_to_replace(&self.path.join(name), inputs.iter().copied()))
    }

    /// Lets `write` fill an empty folder, and then exchanges the old result for that.
    pub fn replace(mut self, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        self.ballast = None;
        let staging = self.path.join(STAGING);
        let failed = |error| Error::writing(&self.path, error);
        fs::remove_dir_all(&staging).ok();
        fs::create_dir(&staging).map_err(failed)?;
        if let Err(error) = write(&staging) {
            fs::remove_dir_all(&staging).ok();
            return Err(error);
        }
        let marker_first = |mut names: Vec<&'static str>| {
            sort_by_number(&mut names, |&name| name != self.contents.marker);
            names.into_iter()
        };
        marker_first(self.earlier.clone()).try_for_each(|name| self.remove(name)).map_err(failed)?;
        let mut written = marker_first(self.contents.written(&staging)).rev();
        written.try_for_each(|name| merge(&staging.join(name), &self.path.join(name))).map_err(failed)?;
        fs::remove_dir(&staging).map_err(failed)
    }

    /// Removes file by file, so that whatever else has come into a folder stays.
    fn remove(&self, name: &str) -> io::Result<()> {
        let path = self.path.join(name);
        if path.is_file() {
            return fs::remove_file(path);
        }
        entries(&path).filter(|inner| self.contents.has_inside(name, inner)).try_for_each(fs::remove_file)?;
        fs::remove_dir(path).ok();
        Ok(())
    }
}

impl Drop for OutputFolder {
    fn drop(&mut self) {
        // This fails unless the folder is still empty.
        if self.created {
            fs::remove_dir(&self.path).ok();
        }
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// Moves a file or a folder, or a folder's files if there is such a folder already.
fn merge(from: &Path, to: &Path) -> io::Result<()> {
    if !to.is_dir() {
        return fs::rename(from, to);
    }
    entries(from).try_for_each(|file| fs::rename(&file, to.join(file.file_name().unwrap_or_default())))?;
    fs::remove_dir(from)
}
