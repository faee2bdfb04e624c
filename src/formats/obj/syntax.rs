//! What OBJ and its material files share.

use std::collections::HashSet;

use crate::error::{Error, Result};

pub const NAME: &str = "OBJ";

/// A line's first word, and the rest without its comment.
pub fn statement(line: &str) -> (&str, &str) {
    let line = line.trim();
    let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    // 3ds Max calls its materials `Material #25`, so after a name only a lone `#` starts a comment.
    let names = ["usemtl", "newmtl", "mtllib"].contains(&keyword) || is_map(keyword);
    (keyword, rest.split(if names { " # " } else { "#" }).next().unwrap_or_default().trim())
}

/// Refuses names that are not in UTF-8, where two have become the same or one is a file's.
pub fn check_names(source: &str) -> Result<()> {
    let mut seen = HashSet::new();
    let unreadable = source.lines().filter(|line| line.contains(char::REPLACEMENT_CHARACTER)).map(statement);
    let mut names = unreadable.filter(|(_, name)| name.contains(char::REPLACEMENT_CHARACTER));
    let is_lost = |&(keyword, name): &(&str, &str)| match keyword {
        "newmtl" | "g" | "o" => !seen.insert([keyword, name].map(String::from)),
        keyword => keyword == "mtllib" || is_map(keyword),
    };
    names.find(is_lost).map_or(Ok(()), |(_, name)| {
        let cause = format!("the name `{name:.60}` is not in UTF-8, and cannot be told from others");
        Err(Error::new(cause, "Save the OBJ and its material files as UTF-8"))
    })
}

pub fn is_map(keyword: &str) -> bool {
    keyword.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("map_"))
        || ["bump", "disp", "decal", "refl", "norm"].iter().any(|map| keyword.eq_ignore_ascii_case(map))
}
