//! How large a mesh may be. A reader finds that out from the file's start, or line by line, before it loads the whole.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

pub const LARGEST_FILE: u64 = 2 << 30;
pub const MOST_FACES: usize = 3 * Mesh::MAX_VERTICES;
const LARGEST_HEADER: u64 = 1 << 20;
/// The bytes of `0 0 0` and a line break.
const SHORTEST_LINE: usize = 6;

pub fn start(path: &Path) -> Vec<u8> {
    text::read_start(path, LARGEST_HEADER)
}

pub fn whole(path: &Path) -> Result<Vec<u8>> {
    text::read_bytes(path, LARGEST_FILE)
}

/// The text of a file without a header, unless too many of its lines are vertices.
pub fn counted_text(path: &Path, is_vertex: fn(&[u8]) -> bool) -> Result<String> {
    let failed = |error| Error::reading(path, &error);
    let file = File::open(path).map_err(failed)?;
    if ((SHORTEST_LINE * Mesh::MAX_VERTICES) as u64..=LARGEST_FILE).contains(&file.metadata().map_err(failed)?.len()) {
        let (mut file, mut line, mut count) = (BufReader::new(file), Vec::new(), 0);
        while file.by_ref().take(LARGEST_HEADER).read_until(b'\n', &mut line).map_err(failed)? > 0 {
            count += usize::from(is_vertex(line.trim_ascii()));
            line.clear();
        }
        check_vertices(count)?;
    }
    text::decode(whole(path)?)
}

pub fn check_vertices(count: usize) -> Result<()> {
    within_limit("vertices", count, Mesh::MAX_VERTICES)
}

pub fn within_limit(what: &str, count: usize, most: usize) -> Result<()> {
    if count <= most {
        return Ok(());
    }
    Err(Error::new(format!("it claims {count} {what}; the limit is {most}"), "Simplify the mesh"))
}
