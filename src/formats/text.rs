//! The one way that text is read: with any line ending, and without comments.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result};

/// The largest list or settings file, in bytes.
const LARGEST: u64 = 256 << 20;

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large = || {
        Error::new(format!("it is larger than {} MB", limit >> 20), "Check that this is the right file").in_file(path)
    };
    let failed = |error| Error::reading(path, &error);
    let file = std::fs::File::open(path).map_err(failed)?;
    let length = file.metadata().map_err(failed)?.len();
    if length > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// Up to `count` bytes from the start of a file; none if it is no plain file, or cannot be read.
pub fn read_start(path: &Path, count: u64) -> Vec<u8> {
    let mut start = Vec::new();
    if path.is_file() {
        std::fs::File::open(path).and_then(|file| file.take(count).read_to_end(&mut start)).ok();
    }
    start
}

/// A file's text, with `\n` between its lines.
pub fn read(path: &Path) -> Result<String> {
    decode(read_bytes(path, LARGEST)?).map_err(|error| error.in_file(path))
}

/// Decodes UTF-8, or UTF-16 after its byte-order mark.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    if text.contains('\0') {
        return Err(Error::new("it is not a text file", "Save it as plain text in UTF-8"));
    }
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into() })
}

/// The lines that hold something besides a comment, without it, numbered from 1.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let content = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    (1..).zip(content).filter(|(_, line)| !line.is_empty() && !line.starts_with('%') && !line.starts_with("//"))
}

/// A finite number, perhaps with a typeset minus.
pub fn number(word: &str, line: usize) -> Result<f64> {
    let value = word.parse().or_else(|_| word.replace('\u{2212}', "-").parse());
    value.ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
        Error::new(
            format!("line {line}: `{word:.40}` is not a finite number"),
            "Correct it, or start the line with # if it is a comment",
        )
    })
}

/// Words with spaces between them.
pub fn joined(words: impl IntoIterator<Item = impl ToString>) -> String {
    words.into_iter().map(|word| word.to_string()).collect::<Vec<_>>().join(" ")
}
