//! Lists that name vertices by their indices.

use std::path::Path;

use crate::error::{Error, Input, Result};
use crate::formats::table::{self, Layout, Row};
use crate::geometry::Mesh;

const LAYOUTS: &[Layout] =
    &[&["source", "target_x", "target_y", "target_z"], &["source", "target"], &["source", "x", "y", "z"]];

/// A source vertex, and the position where it is said to belong.
pub struct Match {
    pub line: usize,
    pub vertex: usize,
    pub position: [f64; 3],
}

pub fn read_matches(path: &Path, source: &Mesh, target: &Mesh) -> Result<Vec<Match>> {
    const REMEDY: &str = "Write `source_index target_index` or `source_index x y z` a line, counting from 0; \
                          positions on both shapes go in --source-landmarks and --target-landmarks";
    let read = |Row { line, numbers }| {
        let position = match numbers[..] {
            [_, to] => target.position(index(to, line, (Input::Target, target), REMEDY)?).to_array(),
            [_, x, y, z] => [x, y, z],
            _ => return Err(Error::new(format!("line {line} has {} numbers", numbers.len()), REMEDY)),
        };
        Ok(Match { line, vertex: index(numbers[0], line, (Input::Source, source), REMEDY)?, position })
    };
    table::read(path, LAYOUTS, REMEDY, read)
}

/// Reads vertices of the source: one a line, or all on one line.
pub fn read_pins(path: &Path, source: &Mesh) -> Result<Vec<usize>> {
    const REMEDY: &str = "Write one vertex index a line, counting from 0";
    let rows = table::read(path, &[&["pin"], &["source"]], REMEDY, Ok)?;
    let read = |Row { line, numbers }: &Row| match numbers.len() {
        // A table's other columns must not pass for vertices.
        count if count > 1 && rows.len() > 1 => Err(Error::new(format!("line {line} has {count} numbers"), REMEDY)),
        _ => numbers.iter().map(|&value| index(value, *line, (Input::Source, source), REMEDY)).collect(),
    };
    Ok(rows.iter().map(read).collect::<Result<Vec<Vec<usize>>>>().map_err(|error| error.in_file(path))?.concat())
}

fn index(value: f64, line: usize, (side, mesh): (Input, &Mesh), remedy: &str) -> Result<usize> {
    let naming = format!("line {line} names vertex {value} of the {side}");
    if value.fract() != 0.0 || value < 0.0 {
        return Err(Error::new(naming, remedy));
    }
    mesh.vertex_in_row(value as usize).map_err(|error| error.within(naming).with_remedy(remedy))
}
