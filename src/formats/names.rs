//! Users' names, in formats that have no quoting.

use std::collections::HashSet;
use std::io;
use std::path::Path;

use super::output;

/// A name as one word, which cannot end a line, continue it or start a comment.
fn word(name: &str) -> String {
    let word = name.replace(|c: char| c.is_whitespace() || c.is_control() || "#\\\"".contains(c), "_");
    // In PCD a lone underscore is padding.
    if word.trim_matches('_').is_empty() { format!("unnamed{word}") } else { word }
}

/// A word for each name, which no other has. The first of each name that is a word already stays as it is.
pub fn distinct(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    let names: Vec<String> = names.into_iter().map(Into::into).collect();
    let (given, mut taken) = (HashSet::<&String>::from_iter(&names), HashSet::new());
    let free = |name: &String| {
        let numbered = (2..).map(|number| format!("{}_{number}", word(name)));
        let is_free = |word: &String| (word == name || !given.contains(word)) && taken.insert(word.clone());
        [word(name)].into_iter().chain(numbered).find(is_free)
    };
    names.iter().filter_map(free).collect()
}

/// Puts a side file with the stem of `like` beside `mesh`, and gives its name there, which is one word.
pub fn place_beside(mesh: &Path, like: &Path, extension: &str, bytes: &[u8]) -> io::Result<String> {
    // In a material, a leading hyphen starts an option.
    let stem = word(like.file_stem().unwrap_or_default().to_string_lossy().trim_start_matches(['-', '.']));
    output::place_beside(mesh, &format!("{stem}.{extension}"), bytes)
}
