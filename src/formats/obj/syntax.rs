//! What OBJ and its material files share.

pub const NAME: &str = "OBJ";

/// A line's first word, and the rest.
pub fn statement(line: &str) -> (&str, &str) {
    line.trim().split_once(char::is_whitespace).map_or((line.trim(), ""), |(keyword, rest)| (keyword, rest.trim()))
}
