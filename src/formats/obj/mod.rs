//! Wavefront OBJ.

mod library;
mod read;
mod write;

pub use read::read;
pub use write::write;

pub const NAME: &str = "OBJ";

/// A line's first word, and the rest.
fn statement(line: &str) -> (&str, &str) {
    line.trim().split_once(char::is_whitespace).map_or((line.trim(), ""), |(keyword, rest)| (keyword, rest.trim()))
}
