//! Points as text: `x y z` a line, then maybe a normal and a colour in either order.

use std::io::{self, Write};

use super::mesh::{Parts, coordinates, vector};
use super::table::{self, Layout, Row, Table};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

const LAYOUTS: &[Layout] = &[
    &["x", "y", "z", "nx", "ny", "nz", "r", "g", "b"],
    &["x", "y", "z", "nx", "ny", "nz", "red", "green", "blue"],
    &["x", "y", "z", "r", "g", "b"],
    &["x", "y", "z", "red", "green", "blue"],
    &["x", "y", "z", "nx", "ny", "nz"],
    &["x", "y", "z"],
];

pub(super) fn read(source: &str) -> Result<Mesh> {
    let Table { layout, mut rows } = table::parse(source, LAYOUTS)?;
    // Some writers start with the number of points.
    if rows.first().is_some_and(|row| row.numbers.len() == 1) && rows.remove(0).numbers[0] != rows.len() as f64 {
        return Err(Error::new(
            format!("it has {} points, which is not what its first line says", rows.len()),
            super::mesh::REPAIR,
        ));
    }
    let width = rows.first().map_or(3, |row| row.numbers.len());
    if let Some(row) = rows.iter().find(|row| row.numbers.len() != width.max(3)) {
        let cause = format!("line {} has {} numbers, not {}", row.line, row.numbers.len(), width.max(3));
        return Err(Error::new(cause, "Write one point a line, as x y z"));
    }
    if layout.is_none() && width > 3 && starts_with_index(&rows) {
        return Err(Error::new(
            "its first column counts the points, and may not be x",
            "Add a first line that names the columns, such as `id x y z`",
        ));
    }
    let mut parts = Parts::default();
    parts.vertices = rows.iter().map(|row| [row.numbers[0], row.numbers[1], row.numbers[2]]).collect();
    // A single column after the position is an intensity.
    for start in (3 + usize::from(width % 3 == 1)..width.saturating_sub(2)).step_by(3) {
        let triples: Vec<_> = rows.iter().map(|row| vector(&row.numbers[start..])).collect();
        let unit_length = triples.iter().filter(|triple| (triple.length() - 1.0).abs() < 0.02).count();
        if layout.map_or(10 * unit_length >= 9 * triples.len(), |names| names[start] == "nx") {
            parts.normals = triples;
        } else if triples.iter().all(|triple| triple.min_element() >= 0.0 && triple.max_element() <= 255.0) {
            parts.colours = triples;
        }
    }
    parts.finish(None)
}

fn starts_with_index(rows: &[Row]) -> bool {
    rows.len() > 3 && rows.windows(2).all(|pair| pair[1].numbers[0] == pair[0].numbers[0] + 1.0)
}

pub(super) fn write(out: &mut dyn Write, mesh: &Mesh) -> io::Result<()> {
    (0..mesh.vertices.len()).try_for_each(|vertex| {
        let normal = mesh.cloud_normals.as_ref().map(|normals| text::joined(normals[vertex].to_array()));
        let colour = mesh.colours.as_ref().map(|colours| text::joined(colours[vertex]));
        writeln!(out, "{}", text::joined([Some(coordinates(mesh, vertex)), normal, colour].into_iter().flatten()))
    })
}
