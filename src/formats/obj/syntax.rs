//! What OBJ and its material files share.

pub const NAME: &str = "OBJ";

/// A line's first word, and the rest without its comment.
pub fn statement(line: &str) -> (&str, &str) {
    let line = line.trim();
    let (keyword, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    // 3ds Max calls its materials `Material #25`, so after a name only a lone `#` starts a comment.
    let names = ["usemtl", "newmtl", "mtllib"].contains(&keyword) || is_map(keyword);
    (keyword, rest.split(if names { " # " } else { "#" }).next().unwrap_or_default().trim())
}

pub fn is_map(keyword: &str) -> bool {
    keyword.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("map_"))
        || ["bump", "disp", "decal", "refl", "norm"].iter().any(|map| keyword.eq_ignore_ascii_case(map))
}
