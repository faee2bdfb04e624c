//! The rule for every output: a run replaces only a file of the kind that it writes there, and never an
//! input. A failure leaves the old file as it was.
//!
//! A command claims each file before it starts its work, and later writes it with [`write_file`] or
//! `Mesh::write`. A whole folder of results is claimed as an `OutputFolder`.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};

/// A file's kind shows within this many bytes.
const LARGEST_START: u64 = 1 << 20;

/// How to know a file that an earlier run wrote.
#[derive(Clone, Copy)]
pub enum Kind<'a> {
    /// It starts with this text: a table's header line, or a format's magic bytes.
    Starting(&'a str),
    /// It holds this text: for a JSON report, a key in its quotes that no other file has.
    Holding(&'a str),
}

impl Kind<'_> {
    pub fn matches(self, path: &Path) -> bool {
        let start = super::text::read_start(path, LARGEST_START);
        match self {
            Self::Starting(text) => start.starts_with(text.as_bytes()),
            Self::Holding(text) => String::from_utf8_lossy(&start).contains(text),
        }
    }
}

/// The files that one run writes.
///
/// ```text
/// let mut outputs = Outputs::sparing([&source, &target, &landmarks]);
/// outputs.claim_mesh(&out, needs_colour)?;
/// outputs.claim(&report, Kind::Holding("\"matchings\""))?;
/// outputs.claim(&table, Kind::Starting("vertex,distance"))?;
/// ```
///
/// An input's side files, such as materials and textures, need no mention: they are of no kind that is claimed,
/// and `Mesh::write` gives its own side files names that are free.
pub struct Outputs {
    inputs: Vec<PathBuf>,
    claimed: Vec<PathBuf>,
}

impl Outputs {
    pub fn sparing<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self { inputs: inputs.into_iter().cloned().collect(), claimed: Vec::new() }
    }

    /// Refuses a path that is an input or another output, holds a file of another kind, or cannot be written.
    pub fn claim(&mut self, path: &Path, kind: Kind) -> Result<()> {
        self.reserve(path)?;
        check_replaceable(path, "what an earlier run wrote there", || kind.matches(path))
    }

    pub(super) fn reserve(&mut self, path: &Path) -> Result<()> {
        refuse_to_replace(path, &self.inputs)?;
        refuse_to_replace(path, &self.claimed).map_err(|_| {
            Error::new("it would replace another output of this run", "Give each its own name").in_file(path)
        })?;
        self.claimed.push(path.to_owned());
        Ok(())
    }
}

/// Refuses a path that cannot be written, or holds something that `is_same_kind` does not take for `kind`.
pub(super) fn check_replaceable(path: &Path, kind: &str, is_same_kind: impl FnOnce() -> bool) -> Result<()> {
    let is_other = |found: fs::Metadata| !(found.is_dir() || found.is_file() && (found.len() == 0 || is_same_kind()));
    if path.metadata().is_ok_and(is_other) {
        let cause = format!("it would be replaced, and it is not {kind}");
        return Err(Error::new(cause, "Choose another name, or remove it first").in_file(path));
    }
    if path.metadata().is_ok_and(|found| found.is_file() && found.permissions().readonly()) {
        return Err(Error::new("it is read-only", "Choose another name, or remove it first").in_file(path));
    }
    partial_file(path).map(drop)
}

/// Refuses an output that is one of the inputs, or a folder with one of them in it.
pub fn refuse_to_replace<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<()> {
    let output_place = resolved(output);
    match inputs.into_iter().find(|input| resolved(input).starts_with(&output_place)) {
        Some(input) => {
            Err(Error::new(format!("writing it would replace {}", input.display()), "Choose another name")
                .in_file(output))
        }
        None => Ok(()),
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

/// A recording cannot be made again, so none is ever replaced.
pub fn refuse_existing(path: &Path) -> Result<()> {
    path.symlink_metadata().map_or(Ok(()), |_| {
        Err(Error::new("it exists already", "Choose another name, or remove it first").in_file(path))
    })
}

/// Writes a file under a temporary name, and renames it when it is whole.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_whole(path, Box::new(write))
}

type Writing<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// Compiled once, for all callers.
fn write_whole(path: &Path, write: Writing) -> Result<()> {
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
    let create = |path: &Path| File::options().read(true).write(true).create_new(true).open(path);
    fs::create_dir_all(folder_of(path))
        .and_then(|()| tempfile::Builder::new().prefix(".warpfuse-").make_in(folder_of(path), create))
        .map_err(|error| Error::writing(path, error))
}

/// Puts a side file beside `main`, and gives its name there: that of `like`, with a number if another file has it.
/// One that holds the same bytes already is shared.
pub(super) fn place_beside(main: &Path, like: &Path, bytes: &[u8]) -> io::Result<String> {
    let [stem, extension] = [like.file_stem(), like.extension()]
        .map(|part| part.unwrap_or_default().to_string_lossy().replace([' ', '#'], "_"));
    let mut name = format!("{stem}.{extension}");
    for number in 2.. {
        let path = main.with_file_name(&name);
        if path.symlink_metadata().is_err() && path != main {
            write_file(&path, |out| out.write_all(bytes)).map_err(io::Error::other)?;
            break;
        }
        if path.metadata().is_ok_and(|found| found.is_file() && found.len() == bytes.len() as u64)
            && fs::read(&path)? == bytes
        {
            break;
        }
        name = format!("{stem}-{number}.{extension}");
    }
    Ok(name)
}
