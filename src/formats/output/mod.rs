//! Single output files. A command claims each before its work, and writes it through the claim.
//!
//! What may be replaced is decided by a [`Receipt`]. A folder of results is claimed as an `OutputFolder`.

mod receipt;

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

pub use receipt::{Origin, Receipt, files_in};

use crate::error::{Error, Result};

/// How the name of a file starts until it is whole.
const PARTIAL: &str = ".warpfuse-";

/// The files that one run writes.
pub struct Outputs {
    /// Each input by its place, and by each folder above that.
    inputs: HashMap<PathBuf, PathBuf>,
    claimed: HashSet<PathBuf>,
    folders: HashSet<PathBuf>,
}

/// A file that may be written.
pub struct Output {
    pub path: PathBuf,
    origin: Origin,
}

impl Outputs {
    /// An input's materials and textures need no mention, since they have no receipts.
    pub fn sparing<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let places = |input: &PathBuf| Vec::from_iter(resolved(input).ancestors().map(|it| (it.into(), input.clone())));
        Self { inputs: inputs.into_iter().flat_map(places).collect(), claimed: HashSet::new(), folders: HashSet::new() }
    }

    /// Refuses a path that is an input, or a folder with one in it.
    pub fn spare(&self, path: &Path) -> Result<()> {
        self.inputs.get(&resolved(path)).map_or(Ok(()), |input| {
            Err(Error::new(format!("writing it would replace {}", input.display()), "Choose another name")
                .in_file(path))
        })
    }

    /// Refuses a path that is an input or another output, holds what must not be replaced, or cannot be written.
    pub fn claim<'a>(&mut self, path: &Path, made_from: impl IntoIterator<Item = &'a PathBuf>) -> Result<Output> {
        self.spare(path)?;
        if !self.claimed.insert(resolved(path)) {
            return Err(
                Error::new("it would replace another output of this run", "Give each its own name").in_file(path)
            );
        }
        if self.folders.insert(folder_of(path).into()) {
            remove_partial_files(folder_of(path));
        }
        let output = Output { path: path.into(), origin: Origin::files(folder_of(path), made_from) };
        partial_file(path).and_then(|_| output.check()).map(|()| output)
    }
}

impl Output {
    fn check(&self) -> Result<()> {
        let receipt = Receipt::read(&self.path);
        if receipt.files.len() > 1 && self.path.exists() {
            return Err(Error::kept(&self.path, "it is part of another result"));
        }
        receipt.allows([self.path.clone()], &self.origin)
    }

    /// Has `write` make the file through [`write_file`]. If its place has been taken since the claim, it is made
    /// under another name, which the error gives.
    pub fn write(&self, write: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        let checked = self.check();
        let path = if checked.is_ok() { self.path.clone() } else { free_name(&self.path) };
        write(&path)?;
        Receipt::new(&path, self.origin.clone(), true, [path.clone()]).write();
        checked.map_err(|error| error.saved_instead(&path))
    }
}

/// A path without links and detours, as far as it exists.
pub(super) fn resolved(path: &Path) -> PathBuf {
    let through_folder = || Some(resolved(folder_of(path)).join(path.file_name()?));
    let found = path.canonicalize().ok().or_else(|| path.file_name().and_then(|_| through_folder()));
    found.unwrap_or_else(|| path.to_owned())
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub(super) fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

/// `a.ply`, `a-2.ply`, `a-3.ply` and so on.
fn numbered(path: &Path) -> impl Iterator<Item = PathBuf> {
    let name = |number: usize| format!("{}-{number}", path.file_stem().unwrap_or_default().display());
    let other =
        move |number| path.with_file_name(name(number)).with_added_extension(path.extension().unwrap_or_default());
    std::iter::once(path.to_owned()).chain((2..).map(other))
}

pub(super) fn free_name(path: &Path) -> PathBuf {
    numbered(path).skip(1).find(|path| path.symlink_metadata().is_err()).unwrap_or_default()
}

/// An MCAP file is written without a receipt, so none is ever replaced.
pub fn refuse_existing(path: &Path) -> Result<()> {
    remove_partial_files(folder_of(path));
    path.symlink_metadata().map_or(Ok(()), |_| {
        Err(Error::new("it exists already", "Choose another name, or remove it first").in_file(path))
    })
}

/// Writes a file under a temporary name, and renames it when it is whole. It spares a file that is read-only,
/// or that is saved there meanwhile.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let failed = |error| Error::writing(path, error);
    let state = || path.symlink_metadata().ok().map(|found| (found.len(), found.modified().ok()));
    let (before, partial) = (state(), partial_file(path)?);
    let mut writer = BufWriter::with_capacity(1 << 16, partial.as_file());
    write(&mut writer).and_then(|()| writer.flush()).map_err(failed)?;
    drop(writer);
    if before.is_none() || state() != before {
        return persist_new(partial, path);
    }
    partial.persist(path).map(drop).map_err(|error| failed(error.error))
}

/// Gives a whole file its name or, if that has been taken, another, which the error gives.
pub fn persist_new(partial: NamedTempFile, path: &Path) -> Result<()> {
    let is_free = path.symlink_metadata().is_err();
    let place = if is_free { path.to_owned() } else { free_name(path) };
    partial.persist(&place).map_err(|error| Error::writing(path, error.error))?;
    if is_free { Ok(()) } else { Err(Error::kept(path, "it was saved during the run").saved_instead(&place)) }
}

/// A temporary file beside `path`, with its permissions, which also proves that `path` can be written.
/// It is locked while it is open, which tells it from one that a killed run has left.
pub fn partial_file(path: &Path) -> Result<NamedTempFile> {
    if path.is_dir() {
        return Err(Error::new("it is a folder", "Give the name of a file").in_file(path));
    }
    refuse_read_only(path)?;
    let create = |partial: &Path| {
        let file = File::options().read(true).write(true).create_new(true).open(partial)?;
        file.lock().ok();
        copy_permissions(path, partial);
        // Another run may have removed it before it was locked. This error has another name tried.
        if partial.exists() { Ok(file) } else { Err(io::ErrorKind::AlreadyExists.into()) }
    };
    fs::create_dir_all(folder_of(path))
        .and_then(|()| tempfile::Builder::new().prefix(PARTIAL).make_in(folder_of(path), create))
        .map_err(|error| Error::writing(path, error))
}

pub(super) fn remove_partial_files(folder: &Path) {
    let is_partial = |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(PARTIAL));
    for path in entries(folder).filter(is_partial).filter(|path| path.is_file()) {
        if let Some(_locked) = File::open(&path).ok().filter(|file| file.try_lock().is_ok()) {
            fs::remove_file(path).ok();
        }
    }
}

pub(super) fn refuse_read_only(path: &Path) -> Result<()> {
    let is_read_only = path.metadata().is_ok_and(|found| found.permissions().readonly());
    if is_read_only { Err(Error::kept(path, "it is read-only")) } else { Ok(()) }
}

/// Gives `to` the mode and owners of `from`, as far as that exists and the file system has them.
pub(super) fn copy_permissions(from: &Path, to: &Path) {
    let Ok(found) = from.metadata() else { return };
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, chown};
        chown(to, Some(found.uid()), Some(found.gid())).or_else(|_| chown(to, None, Some(found.gid()))).ok();
    }
    fs::set_permissions(to, found.permissions()).ok();
}

/// Puts a side file beside `main`, and gives its name there: `name`, with a number if another
/// file has it. One that holds the same bytes already is shared.
pub(super) fn place_beside(main: &Path, name: &str, bytes: &[u8]) -> io::Result<String> {
    for path in numbered(&main.with_file_name(name)).filter(|path| path != main) {
        if path.symlink_metadata().is_err() {
            let mut partial = partial_file(&path).map_err(io::Error::other)?;
            partial.write_all(bytes)?;
            copy_permissions(main, partial.path());
            match partial.persist_noclobber(&path) {
                Err(failure) if failure.error.kind() != io::ErrorKind::AlreadyExists => return Err(failure.error),
                _ => {}
            }
        }
        if path.is_file() && path.metadata()?.len() == bytes.len() as u64 && fs::read(&path)? == bytes {
            return Ok(path.file_name().unwrap_or_default().to_string_lossy().into());
        }
    }
    unreachable!("the names never end")
}
