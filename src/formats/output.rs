//! Writes results so that a failure leaves the old ones as they were.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// The folder inside an output folder where a result is put together.
const STAGING: &str = ".warpfuse-partial";

/// Writes a file under a temporary name, and renames it when it is whole.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let partial = partial_file(path)?;
    let mut writer = BufWriter::with_capacity(1 << 16, partial.as_file());
    write(&mut writer).and_then(|()| writer.flush()).map_err(|error| Error::writing(path, error))?;
    drop(writer);
    partial.persist(path).map(drop).map_err(|error| Error::writing(path, error.error))
}

/// A temporary file beside `path`, which also proves that `path` can be written.
pub fn partial_file(path: &Path) -> Result<tempfile::NamedTempFile> {
    if path.is_dir() {
        return Err(Error::new("it is a folder", "Give the name of a file").in_file(path));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
    fs::create_dir_all(folder)
        .and_then(|()| tempfile::Builder::new().prefix(".warpfuse-").make_in(folder, create))
        .map_err(|error| Error::writing(path, error))
}

/// Refuses an output that is one of the inputs, or a folder with one of them in it.
pub fn refuse_to_replace<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let resolved =
        |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned());
    match inputs.into_iter().find(|input| resolved(input).starts_with(resolved(output))) {
        Some(input) => {
            Err(Error::new(format!("writing it would replace {}", input.display()), "Choose another name")
                .in_file(output))
        }
        None => Ok(()),
    }
}

/// A recording cannot be made again, so none is ever replaced.
pub fn refuse_existing(path: &Path) -> Result<()> {
    path.symlink_metadata().map_or(Ok(()), |_| {
        Err(Error::new("it exists already", "Choose another name, or remove it first").in_file(path))
    })
}

/// What one kind of result consists of.
pub struct Contents {
    /// Every name that such a result may have. Other files in the folder are left alone.
    pub names: &'static [&'static str],
    /// The names that it may have within its own folders, besides frame numbers.
    pub inner: &'static [&'static str],
    /// The file that leaves first and arrives last, so that a folder with it holds a whole result.
    /// It names the others, so that a file of the user's is never taken for one of them.
    pub marker: &'static str,
    /// Text in the marker that tells ours from another program's.
    pub signature: &'static str,
}

impl Contents {
    /// A file that the user has put into one of a result's own folders.
    fn stranger_in(&self, folder: &Path) -> Option<PathBuf> {
        let is_strange = |path: &PathBuf| {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_frame = name
                .split_once('.')
                .is_some_and(|(stem, _)| stem.len() >= 6 && stem.bytes().all(|c| c.is_ascii_digit()));
            let is_litter = name.starts_with('.') || name == "Thumbs.db";
            !(is_frame || is_litter || self.inner.contains(&&*name))
        };
        folder.read_dir().ok()?.flatten().map(|entry| entry.path()).find(is_strange)
    }

    /// The names that have been written into a folder, for its marker to list.
    pub fn written(&self, folder: &Path) -> Vec<&'static str> {
        self.names.iter().copied().filter(|name| folder.join(name).exists()).collect()
    }
}

/// A folder that is known to be able to take a result.
pub struct OutputFolder {
    path: PathBuf,
    contents: &'static Contents,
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
        // A run that was killed while it moved its files has left its marker in the staging folder.
        let markers = [path, &path.join(STAGING)]
            .map(|folder| fs::read_to_string(folder.join(contents.marker)).unwrap_or_default());
        let is_ours = |name: &str| {
            markers
                .iter()
                .any(|text| text.contains(contents.signature) && (name == contents.marker || text.contains(name)))
        };
        let foreign = |name: &&str| match path.join(name) {
            path if is_ours(name) => contents.stranger_in(&path),
            path => path.symlink_metadata().is_ok().then_some(path),
        };
        if let Some(file) = contents.names.iter().find_map(foreign) {
            let cause = "it would be replaced, and it is not part of an earlier result";
            return Err(Error::new(cause, "Move it, or choose another --out").in_file(&file));
        }
        tempfile::tempfile_in(path).map_err(|error| Error::writing(path, error))?;
        Ok(Self { path: path.to_owned(), contents, created, _lock: lock, ballast: None })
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
        remove(&staging).and_then(|()| fs::create_dir(&staging)).map_err(failed)?;
        if let Err(error) = write(&staging) {
            remove(&staging).ok();
            return Err(error);
        }
        let Contents { names, marker, .. } = self.contents;
        let marker_first = || std::iter::once(marker).chain(names.iter().filter(|&name| name != marker));
        marker_first().try_for_each(|name| remove(&self.path.join(name))).map_err(failed)?;
        let mut written = marker_first().rev().filter(|name| staging.join(name).exists());
        written.try_for_each(|name| fs::rename(staging.join(name), self.path.join(name))).map_err(failed)?;
        fs::remove_dir(&staging).map_err(failed)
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

fn remove(path: &Path) -> io::Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
}
