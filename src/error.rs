//! The one error type: what went wrong, where, and what to do about it.

use std::fmt;
use std::io;
use std::path::{Path, PathBuf};

use ordered_float::OrderedFloat;

const FUTURE: &str = "it was written by a newer warpfuse";
const OTHER_UNITS: &str = "the shapes seem to be in different units";

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// One of the things that a registration is given.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Input {
    /// The shape that is deformed.
    Source,
    /// The shape that it is deformed onto.
    Target,
    /// The known correspondences.
    Landmarks,
    /// The vertices that stay where they are.
    Pins,
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Source => "source",
            Self::Target => "target",
            Self::Landmarks => "landmarks",
            Self::Pins => "pins",
        })
    }
}

/// A failure, worded for the person who has to fix it.
#[derive(Debug, Clone)]
pub struct Error(Box<Details>);

/// Boxed, since every `Result` would otherwise be as large as this.
#[derive(Debug, Clone)]
struct Details {
    path: Option<PathBuf>,
    input: Option<Input>,
    io_kind: Option<io::ErrorKind>,
    is_usage: bool,
    cause: String,
    remedy: String,
}

impl Error {
    /// An error from its cause and its remedy, each a sentence without the full stop.
    #[cold]
    pub fn new(cause: impl fmt::Display, remedy: impl fmt::Display) -> Self {
        let (cause, remedy) = (cause.to_string(), remedy.to_string());
        Self(Box::new(Details { path: None, input: None, io_kind: None, is_usage: false, cause, remedy }))
    }

    /// The file or folder at fault, if there is one.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The input at fault, where a registration was given shapes and not files.
    pub fn input(&self) -> Option<Input> {
        self.0.input
    }

    /// What kind of failure the system reported, if a file could not be read or written.
    pub fn io_kind(&self) -> Option<io::ErrorKind> {
        self.0.io_kind
    }

    pub(crate) fn about(mut self, input: Input) -> Self {
        self.0.input = Some(input);
        self
    }

    /// Names the file that the input at fault came from.
    pub(crate) fn among(self, files: &[(Input, &Path)]) -> Self {
        match files.iter().find(|file| Some(file.0) == self.0.input) {
            Some((_, path)) => self.in_file(path),
            None => self,
        }
    }

    /// Names the file at fault, unless one is named already.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.0.path.get_or_insert_with(|| path.to_owned());
        self.0.is_usage = false;
        self
    }

    /// Lays the fault on the options, until a file is named that they came from.
    pub(crate) fn usage(mut self) -> Self {
        self.0.is_usage = true;
        self
    }

    pub(crate) fn is_usage(&self) -> bool {
        self.0.is_usage
    }

    /// Refuses to replace a file.
    pub(crate) fn kept(path: &Path, reason: &str) -> Self {
        Self::new(format!("it would be replaced, and {reason}"), "Choose another name, or move it first").in_file(path)
    }

    /// Says where a result went that could not take its place.
    pub(crate) fn saved_instead(self, path: &Path) -> Self {
        self.with_remedy(&format!("It is left as it is, and the new result is in {}", path.display()))
    }

    pub(crate) fn with_remedy(mut self, remedy: &str) -> Self {
        self.0.remedy = remedy.into();
        self
    }

    /// Refuses a setting that is given and out of range.
    pub(crate) fn unless_within(name: &str, value: Option<f64>, low: f64, high: f64) -> Result<()> {
        match value.filter(|value| !(low..=high).contains(value)) {
            Some(value) => {
                Err(Self::new(format!("`{name}` is {value}"), format!("Give a value from {low} to {high}")).usage())
            }
            None => Ok(()),
        }
    }

    /// The same error, as the reason for a wider failure.
    pub(crate) fn within(self, failure: impl fmt::Display) -> Self {
        let place = self.0.path.map(|path| format!("{}: ", path.display())).unwrap_or_default();
        Self::new(format!("{failure}; {place}{}", self.0.cause), self.0.remedy)
    }

    pub(crate) fn from_the_future() -> Self {
        Self::new(FUTURE, "Upgrade warpfuse")
    }

    pub(crate) fn is_from_the_future(&self) -> bool {
        self.0.cause == FUTURE
    }

    /// Refuses a target that is `ratio` times the size of its source.
    pub(crate) fn other_units(ratio: f64) -> Self {
        // Powers of ten, and inches and feet beside them.
        let decimal = 10_f64.powf(-ratio.log10().round());
        let misfit = |factor: &f64| OrderedFloat((factor * ratio).ln().abs());
        let factor =
            [decimal, 2.54, 0.3937, 0.3048, 3.281, 0.0254, 39.37, 25.4, 0.03937].into_iter().min_by_key(misfit);
        let factor = factor.unwrap_or(decimal);
        let remedy = format!(
            "Rescale it, as --target-scale {factor} does, or have its size found with --scale (`scale` in Rust and \
             Python). If one is only a small part of the other, place three or more landmarks"
        );
        Self::new(format!("{OTHER_UNITS}: the target is {ratio:.3} times the size of the source"), remedy)
            .about(Input::Target)
    }

    pub(crate) fn is_of_other_units(&self) -> bool {
        self.0.cause.starts_with(OTHER_UNITS)
    }

    pub(crate) fn reading(path: &Path, error: &io::Error) -> Self {
        let remedy = match error.kind() {
            io::ErrorKind::NotFound => "Check the path",
            io::ErrorKind::IsADirectory => "Give the path of a file",
            _ => "Check the path and its permissions",
        };
        Self::new(format!("cannot be read: {error}"), remedy).of_kind(error.kind()).in_file(path)
    }

    pub(crate) fn writing(path: &Path, error: impl fmt::Display) -> Self {
        let remedy = "Choose a place that you may write to and that has room";
        Self::new(format!("cannot be written: {error}"), remedy).of_kind(io::ErrorKind::Other).in_file(path)
    }

    fn of_kind(mut self, kind: io::ErrorKind) -> Self {
        self.0.io_kind = Some(kind);
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.0.path {
            write!(f, "{}: ", path.display())?;
        }
        write!(f, "{}. {}.", self.0.cause.trim_end_matches(['.', '\n']), self.0.remedy)
    }
}

impl std::error::Error for Error {}
