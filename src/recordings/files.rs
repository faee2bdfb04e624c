//! A folder's files, and what their names say.

use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
pub use crate::formats::extension;

/// The folder above a path, which may be as short as `.` or one name.
pub fn parent(path: &Path) -> PathBuf {
    match (path.file_name(), path.parent()) {
        (Some(_), Some(parent)) if parent.as_os_str().is_empty() => ".".into(),
        (Some(_), Some(parent)) => parent.into(),
        _ => path.join(".."),
    }
}

/// What a folder holds, in order, without hidden files.
pub fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().map_err(|error| Error::reading(folder, &error))?.flatten();
    let mut paths: Vec<PathBuf> = entries
        .filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    Ok(paths)
}

/// The entry of a folder with this name, in any case.
pub fn child(folder: &Path, name: &str) -> Option<PathBuf> {
    let in_any_case = || {
        children(folder)
            .ok()?
            .into_iter()
            .find(|path| path.file_name().is_some_and(|found| found.eq_ignore_ascii_case(name)))
    };
    Some(folder.join(name)).filter(|path| path.exists()).or_else(in_any_case)
}

pub fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub fn has_word(path: &Path, words: &[&str]) -> bool {
    stem(path).split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
}

pub fn numbers(path: &Path) -> Vec<u128> {
    stem(path).split(|c: char| !c.is_ascii_digit()).filter_map(|digits| digits.parse().ok()).collect()
}
