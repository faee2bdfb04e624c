//! A result of many files, which takes an earlier one's place whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::output::{
    Origin, Outputs, Receipt, copy_permissions, files_in, folder_of, free_name, refuse_read_only, remove_partial_files,
};
use crate::error::{Error, Result};

/// The folder inside an output folder where a result is put together.
const STAGING: &str = ".warpfuse-partial";

/// Every name of a file or folder that one kind of result may have. Other files are left alone.
///
/// The last leaves first and arrives last, so that a folder with it holds a whole result.
pub type Contents = &'static [&'static str];

/// A folder that is known to be able to take a result.
pub struct OutputFolder {
    path: PathBuf,
    contents: Contents,
    origin: Origin,
    created: bool,
    /// Keeps two runs out of one folder, where the system can lock folders.
    _lock: Option<File>,
}

impl OutputFolder {
    /// Creates the folder if need be, and checks that writing to it would harm nothing, least of all the `inputs`.
    pub fn claim(path: &Path, contents: Contents, origin: Origin, inputs: &[&PathBuf]) -> Result<Self> {
        let outputs = Outputs::sparing(inputs.iter().copied());
        contents.iter().try_for_each(|name| outputs.spare(&path.join(name)))?;
        let created = !path.exists();
        fs::create_dir_all(path).map_err(|error| Error::writing(path, error))?;
        let lock = File::open(path).ok();
        if lock.as_ref().is_some_and(|lock| matches!(lock.try_lock(), Err(fs::TryLockError::WouldBlock))) {
            let remedy = "Wait for it, or choose another --out";
            return Err(Error::new("another warpfuse is writing there", remedy).in_file(path));
        }
        fs::remove_dir_all(path.join(STAGING)).ok();
        remove_partial_files(path);
        tempfile::tempfile_in(path).map_err(|error| Error::writing(path, error))?;
        let folder = Self { path: path.to_owned(), contents, origin, created, _lock: lock };
        folder.check(true).map(|_| folder)
    }

    fn marker(&self, folder: &Path) -> PathBuf {
        folder.join(self.contents[self.contents.len() - 1])
    }

    fn files(&self, folder: &Path) -> Vec<PathBuf> {
        self.contents.iter().flat_map(|name| files_in(&folder.join(name))).collect()
    }

    /// The earlier result's receipt and files, if they may be replaced.
    fn check(&self, is_whole: bool) -> Result<(Receipt, Vec<PathBuf>)> {
        let (receipt, files) = (Receipt::read(&self.marker(&self.path)), self.files(&self.path));
        self.contents.iter().try_for_each(|name| refuse_read_only(&self.path.join(name)))?;
        receipt.allows(files.iter().cloned(), &self.origin)?;
        if receipt.is_whole && !is_whole && !files.is_empty() {
            return Err(Error::kept(&self.path, "it holds a whole result, which this one is not"));
        }
        Ok((receipt, files))
    }

    /// Lets `write` fill an empty folder, and then exchanges the earlier result for that. If it may not or cannot,
    /// the new result gets a folder of its own inside, which the error names.
    pub fn replace(self, is_whole: bool, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let failed = |error| Error::writing(&self.path, error);
        let staging = tempfile::Builder::new().prefix(STAGING).rand_bytes(0).tempdir_in(&self.path).map_err(failed)?;
        // The new files have yet to get the permissions of those that they replace.
        #[cfg(unix)]
        fs::set_permissions(&staging, std::os::unix::fs::PermissionsExt::from_mode(0o700)).ok();
        let new = staging.path().join("new");
        fs::create_dir(&new).map_err(failed).and_then(|()| write(&new))?;
        let receipt = Receipt::new(&self.marker(&new), self.origin.clone(), is_whole, self.files(&new));
        for (name, _) in &receipt.files {
            copy_permissions(&self.path.join(name), &new.join(name));
        }
        let exchanged = self.check(is_whole).and_then(|(mut both, earlier)| {
            // A run that is killed between two moves leaves files of either result.
            if earlier.is_empty() {
                both = Receipt::new(&self.marker(&self.path), self.origin.clone(), is_whole, []);
            }
            both.files.extend(receipt.files.iter().cloned());
            both.write();
            self.exchange(&earlier, &new, &staging.path().join("old")).map_err(failed)
        });
        let Err(error) = exchanged else {
            receipt.moved(&self.marker(&self.path)).write();
            return Ok(());
        };
        let aside = free_name(&self.path.join("result"));
        fs::rename(&new, &aside).map_err(failed)?;
        Err(error.saved_instead(&aside))
    }

    /// Moves the `earlier` files to `old`, and those of `new` to their places. After a failure all are moved back.
    fn exchange(&self, earlier: &[PathBuf], new: &Path, old: &Path) -> io::Result<()> {
        let step =
            |file: &PathBuf, from: &Path, to: &Path| [file.clone(), to.join(file.strip_prefix(from).unwrap_or(file))];
        let mut moves: Vec<_> = earlier.iter().rev().map(|file| step(file, &self.path, old)).collect();
        moves.extend(self.files(new).iter().map(|file| step(file, new, &self.path)));
        for (done, [from, to]) in moves.iter().enumerate() {
            if let Err(error) = fs::create_dir_all(folder_of(to)).and_then(|()| fs::rename(from, to)) {
                moves[..done].iter().rev().for_each(|[from, to]| drop(fs::rename(to, from)));
                return Err(error);
            }
        }
        // Only folders that are now empty go.
        self.contents.iter().for_each(|name| drop(fs::remove_dir(self.path.join(name))));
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
