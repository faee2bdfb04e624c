//! The rule for every output: we replace only what we wrote, unchanged since, and can make again.
//!
//! Each result has a receipt in a hidden folder beside it, with the digests of its files and what it was made from.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::{copy_permissions, entries, folder_of, refuse_read_only, resolved, write_file};
use crate::error::{Error, Result};
use crate::formats::{extension, text};
use crate::geometry::some_of;

const FOLDER: &str = ".warpfuse";
/// Version 1 has no digests of the inputs.
const VERSION: u32 = 2;
/// A recording's file is known by its length, and this many of its bytes.
const TELLING_BYTES: u64 = 1 << 20;
/// A take is known by so many of its files, of which this share may have gone with its bad frames.
const SAMPLES: usize = 16;
const MOST_GONE: f64 = 0.2;

/// What a result was made from.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// It cannot be made again.
    Camera,
    /// It is a copy of the recording with this digest, and only another copy of that may replace it.
    Recording(String),
    /// It can be made again from a take that has files with these digests, which was at this path from its folder.
    Take { path: String, samples: Vec<String> },
    /// It can be made again while these are as they were.
    Files(Vec<Input>),
}

/// A path from the result's folder, so that both may move together, and its digest. A pipe has none.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Input {
    Digested(String, String),
    Named(String),
}

impl Input {
    /// Why a result in `folder` cannot be made from it again, unless it is among those `given` for the next.
    fn loss(&self, folder: &Path, given: &[Self]) -> Option<String> {
        let (Self::Digested(name, _) | Self::Named(name)) = self;
        let is_at_hand = match self {
            Self::Named(_) => given.contains(self) || folder.join(name).exists(),
            Self::Digested(_, old) => {
                given.iter().any(|other| matches!(other, Self::Digested(_, new) if new == old))
                    || whole_digest(&folder.join(name)).as_ref() == Some(old)
            }
        };
        (!is_at_hand).then(|| format!("it cannot be made again without {name}, which is gone or has changed"))
    }
}

impl Default for Origin {
    fn default() -> Self {
        Self::Files(Vec::new())
    }
}

impl Origin {
    /// For a result in `folder`.
    pub fn files<'a>(folder: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        let folder = resolved(folder);
        let input = |path: &PathBuf| match (relative(&resolved(path), &folder), whole_digest(path)) {
            (name, Some(digest)) => Input::Digested(name, digest),
            (name, None) => Input::Named(name),
        };
        Self::Files(inputs.into_iter().map(input).collect())
    }

    pub fn recording(frames: &[PathBuf]) -> Self {
        Self::Recording(blake3::hash(String::from_iter(frames.iter().map(digest)).as_bytes()).to_string())
    }

    /// For a result in `folder`.
    pub fn take(folder: &Path, recording: &Path, frames: &[PathBuf]) -> Self {
        let samples = some_of(frames, SAMPLES, 0).map(digest).collect();
        Self::Take { path: relative(&resolved(recording), &resolved(folder)), samples }
    }
}

fn digest(file: impl AsRef<Path>) -> String {
    let length = file.as_ref().metadata().map_or(0, |found| found.len());
    let start = text::read_start(file.as_ref(), TELLING_BYTES);
    blake3::Hasher::new().update(&length.to_le_bytes()).update(&start).finalize().to_string()
}

/// `None` for all but a plain file: reading a pipe would use it up.
fn whole_digest(file: &Path) -> Option<String> {
    let file = file.is_file().then(|| File::open(file))?.ok()?;
    Some(blake3::Hasher::new().update_reader(file).ok()?.finalize().to_string())
}

/// It reads no more of the files than it takes to tell. The path of a list of frames stands for its folder.
fn holds_take(recording: &Path, samples: &[String]) -> bool {
    let (mut gone, may_go) = (samples.to_vec(), (MOST_GONE * samples.len() as f64) as usize);
    files_in(if extension(recording) == "txt" { folder_of(recording) } else { recording }).iter().any(|file| {
        let found = digest(file);
        gone.retain(|sample| *sample != found);
        gone.len() <= may_go
    })
}

#[derive(Default, Serialize, Deserialize)]
pub struct Receipt {
    /// The result's only file, or the one that marks its folder.
    #[serde(skip)]
    main: PathBuf,
    version: u32,
    origin: Origin,
    /// Whether the run did all that was asked of it.
    pub is_whole: bool,
    /// Each file's name and BLAKE3 digest.
    pub files: BTreeSet<(String, String)>,
}

impl Receipt {
    pub fn new(main: &Path, origin: Origin, is_whole: bool, files: impl IntoIterator<Item = PathBuf>) -> Self {
        let files = files.into_iter().filter_map(|file| entry(main, &file)).collect();
        Self { main: main.into(), version: VERSION, origin, is_whole, files }
    }

    /// One that is missing, damaged or of a later version lists no files.
    pub fn read(main: &Path) -> Self {
        let found = text::read(&place(main)).ok().and_then(|json| serde_json::from_str::<Self>(&json).ok());
        Self { main: main.into(), ..found.filter(|found| found.version <= VERSION).unwrap_or_default() }
    }

    /// The same for the result once it has moved to `main`.
    pub fn moved(self, main: &Path) -> Self {
        Self { main: main.into(), ..self }
    }

    pub fn with_origin(self, origin: Origin) -> Self {
        Self { origin, ..self }
    }

    /// A failure only keeps the result from being replaced.
    pub fn write(&self) {
        let path = place(&self.main);
        if fs::create_dir(folder_of(&path)).is_ok() {
            copy_permissions(folder_of(&self.main), folder_of(&path));
        }
        write_file(&path, |out| Ok(serde_json::to_writer(out, self)?)).ok();
    }

    /// Refuses to have those of `files` that exist replaced by a result from `next`, if anything would be lost.
    pub fn allows(&self, files: impl IntoIterator<Item = PathBuf>, next: &Origin) -> Result<()> {
        let obstacle = match (&self.origin, next) {
            (Origin::Camera, _) => Some("it is part of a live scan, which cannot be made again".into()),
            (Origin::Recording(_), _) if self.origin != *next => Some("it is part of another recording".into()),
            (Origin::Take { samples, .. }, Origin::Take { samples: given, .. }) if given == samples => None,
            (Origin::Take { path, samples }, next) => {
                let mut places = BTreeSet::from([path]);
                places.extend(if let Origin::Take { path, .. } = next { Some(path) } else { None });
                (!places.iter().any(|place| holds_take(&folder_of(&self.main).join(place), samples)))
                    .then(|| format!("it cannot be made again: {path} is gone, or is another take"))
            }
            (Origin::Files(inputs), next) => {
                let given = if let Origin::Files(given) = next { &given[..] } else { &[] };
                inputs.iter().find_map(|input| input.loss(folder_of(&self.main), given))
            }
            _ => None,
        };
        for file in files {
            let Ok(found) = file.symlink_metadata() else { continue };
            refuse_read_only(&file)?;
            let name = relative(&file, self.main.parent().unwrap_or(&self.main));
            let cause = if found.is_file() && found.len() == 0 {
                None
            } else if !found.is_file()
                || self.files.range((name.clone(), String::new())..).next().is_none_or(|it| it.0 != name)
            {
                Some("there is no record that warpfuse wrote it")
            } else if entry(&self.main, &file).is_none_or(|entry| !self.files.contains(&entry)) {
                Some("it has been changed since warpfuse wrote it")
            } else {
                obstacle.as_deref()
            };
            cause.map_or(Ok(()), |cause| Err(Error::kept(&file, cause)))?;
        }
        Ok(())
    }
}

fn place(main: &Path) -> PathBuf {
    folder_of(main).join(FOLDER).join(main.file_name().unwrap_or_default())
}

fn entry(main: &Path, file: &Path) -> Option<(String, String)> {
    Some((relative(file, main.parent()?), whole_digest(file)?))
}

fn relative(path: &Path, folder: &Path) -> String {
    let shared = path.iter().zip(folder).take_while(|(a, b)| a == b).count();
    let steps =
        folder.iter().skip(shared).map(|_| "..".into()).chain(path.iter().skip(shared).map(|it| it.to_string_lossy()));
    steps.collect::<Vec<_>>().join("/")
}

/// A file, or all that are below a folder, in order. Hidden ones, thumbnails and other results are left out.
pub fn files_in(path: &Path) -> Vec<PathBuf> {
    let is_litter = |name: &std::ffi::OsStr| name.as_encoded_bytes().starts_with(b".") || name == "Thumbs.db";
    let is_wanted = |inner: &PathBuf| !inner.file_name().is_some_and(is_litter) && !inner.join(FOLDER).exists();
    let below = |inner: PathBuf| if inner.is_symlink() { vec![inner] } else { files_in(&inner) };
    let inner: BTreeSet<PathBuf> = entries(path).filter(is_wanted).collect();
    if path.is_dir() {
        inner.into_iter().flat_map(below).collect()
    } else {
        Vec::from_iter(path.symlink_metadata().map(|_| path.into()))
    }
}
