//! Lists of known correspondences.

use std::path::Path;

use super::table::{self, Layout};
use crate::error::{Error, Result};
use crate::geometry::Mesh;

const LAYOUTS: &[Layout] =
    &[&["source", "target_x", "target_y", "target_z"], &["source", "target"], &["source", "x", "y", "z"]];
const REMEDY: &str = "Write `source_index target_index` or `source_index x y z` a line, counting from 0";

/// Reads each landmark's source vertex, and the position where it belongs.
pub fn read_landmarks(path: &Path, source: &Mesh, target: &Mesh) -> Result<Vec<(usize, [f64; 3])>> {
    let landmark = |table::Row { line, numbers }| {
        let index = |value: f64, side: &str, mesh: &Mesh| match mesh.vertices.len() {
            count if value.fract() == 0.0 && (0.0..count as f64).contains(&value) => Ok(value as usize),
            count => {
                Err(Error::new(format!("line {line} names vertex {value} of the {side}, which has {count}"), REMEDY))
            }
        };
        match numbers[..] {
            [from, to] => {
                Ok((index(from, "source", source)?, target.position(index(to, "target", target)?).to_array()))
            }
            [from, x, y, z] => Ok((index(from, "source", source)?, [x, y, z])),
            _ => Err(Error::new(format!("line {line} has {} numbers", numbers.len()), REMEDY)),
        }
    };
    table::read(path, LAYOUTS, REMEDY, landmark)
}
