//! Points as text: `x y z` a line, and then maybe a normal, a colour and other numbers.

use std::io::{self, Write};
use std::path::Path;

use super::columns::coordinates;
use super::numbers::{DOUBLE, FLOAT};
use super::parts::{Parts, REPAIR, vector};
use super::table::{self, Layout, Row, Table};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::geometry::extras::Property;

const LAYOUTS: &[Layout] = &[
    &["x", "y", "z", "nx", "ny", "nz", "r", "g", "b"],
    &["x", "y", "z", "nx", "ny", "nz", "red", "green", "blue"],
    &["x", "y", "z", "r", "g", "b"],
    &["x", "y", "z", "red", "green", "blue"],
    &["x", "y", "z", "nx", "ny", "nz"],
    &["x", "y", "z"],
];
/// How far from 1 the length of a normal may be. Without a negative part it must be closer, or it could be a colour.
const SIGNED_SLACK: f32 = 0.02;
const UNSIGNED_SLACK: f32 = 0.001;

pub fn read(bytes: Vec<u8>, path: &Path) -> Result<Parts> {
    let (source, empty) = without_empty_points(text::decode(bytes)?);
    let Table { layout, mut rows, others } = table::parse(&source, LAYOUTS)?;
    // Some writers start with the number of points.
    if rows.first().is_some_and(|row| row.numbers.len() == 1)
        && rows.remove(0).numbers[0] != (rows.len() + empty) as f64
    {
        return Err(Error::new(format!("it has {} points, which is not what its first line says", rows.len()), REPAIR));
    }
    let width = rows.first().map_or(3, |row| row.numbers.len().max(3));
    if let Some(row) = rows.iter().find(|row| row.numbers.len() != width) {
        let cause = format!("line {} has {} numbers, not {width}", row.line, row.numbers.len());
        return Err(Error::new(cause, "Write one point a line, as x y z"));
    }
    if layout.is_none() && width > 3 && starts_with_index(&rows) {
        return Err(Error::new(
            "its first column counts the points, and may not be x",
            "Add a first line that names the columns, such as `id x y z`",
        ));
    }
    let mut parts = Parts::default();
    let names = match layout {
        Some(names) => names.iter().map(|&name| name.into()).collect(),
        None => guess_names(&rows, width, path, &mut parts.extras.notes),
    };
    let column = |(at, name): (usize, String)| (name, rows.iter().map(|row| row.numbers[at]).collect::<Vec<_>>());
    let (words, numbers): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|(_, values)| values.iter().all(|value| value.is_nan()));
    parts.extras.caveats.extend(words.iter().map(|(name, _)| format!("Its column `{name}` is not kept.")));
    let property = |(name, values): (String, Vec<f64>)| {
        // Single precision would spoil times and large labels.
        Property::new(name, if values.iter().any(|value| value.abs() > 1e6) { DOUBLE } else { FLOAT }, values)
    };
    parts.set_columns(names.into_iter().enumerate().map(column).chain(numbers).map(property).collect())?;
    if empty > 0 {
        parts.note_empty_points(empty);
    }
    Ok(parts)
}

/// Blanks the lines that start with three numbers that are not finite, and counts them.
fn without_empty_points(source: String) -> (String, usize) {
    let is_empty = |line: &str| {
        let words = line.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).take(3);
        line.contains(['n', 'N']) && words.filter(|word| word.parse().is_ok_and(|x: f64| !x.is_finite())).count() == 3
    };
    match source.lines().filter(|line| is_empty(line)).count() {
        0 => (source, 0),
        count => (source.lines().flat_map(|line| [if is_empty(line) { "" } else { line }, "\n"]).collect(), count),
    }
}

fn starts_with_index(rows: &[Row]) -> bool {
    rows.len() > 3 && rows.windows(2).all(|pair| pair[1].numbers[0] == pair[0].numbers[0] + 1.0)
}

/// Names the columns by their values, with a note unless that leaves no doubt.
fn guess_names(rows: &[Row], width: usize, path: &Path, notes: &mut Vec<String>) -> Vec<String> {
    let is_a = |extension: &str| path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension));
    let triples = |start: usize| rows.iter().map(move |row| vector(&row.numbers[start..]));
    let is_signed = |start: usize| triples(start).any(|triple| triple.min_element() < 0.0);
    let is_normal = |&start: &usize| {
        let slack = if is_signed(start) { SIGNED_SLACK } else { UNSIGNED_SLACK };
        10 * triples(start).filter(|triple| (triple.length() - 1.0).abs() < slack).count() >= 9 * rows.len()
    };
    let starts = 3..width - 2;
    let normal = starts.clone().filter(|_| !is_a("xyzrgb")).find(|start| is_a("xyzn") || is_normal(start));
    let is_below =
        |start: usize, top: f32| !is_signed(start) && triples(start).all(|triple| triple.max_element() <= top);
    let is_bytes = |start: usize| !is_below(start, 1.0) && triples(start).all(|triple| triple == triple.round());
    // A fourth byte that never changes is opacity, which comes last. Otherwise it is intensity, which comes first.
    let ends_opaque = !is_a("pts") && rows.iter().all(|row| row.numbers[width - 1] == rows[0].numbers[width - 1]);
    let colour = starts
        .filter(|&start| normal.is_none_or(|normal| start.abs_diff(normal) >= 3) && is_below(start, 255.0))
        .min_by_key(|&start| (!is_bytes(start), !is_below(start, 1.0), width != 7 || ends_opaque == (start == 4)));
    let mut names: Vec<String> = (1..=width).map(|number| format!("column{number}")).collect();
    for (start, triple) in [(Some(0), ["x", "y", "z"]), (normal, ["nx", "ny", "nz"]), (colour, ["r", "g", "b"])] {
        start.iter().for_each(|&start| names[start..start + 3].clone_from_slice(&triple.map(String::from)));
    }
    let is_plain =
        width == 3 + 3 * (usize::from(normal.is_some_and(is_signed)) + usize::from(colour.is_some_and(is_bytes)));
    if !is_plain && width > 4 && !["pts", "xyzrgb", "xyzn"].into_iter().any(is_a) {
        notes.push(format!("Its columns are taken for `{}`. If not, name them on a first line.", names.join(" ")));
    }
    names
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    (0..mesh.vertices.len()).try_for_each(|vertex| {
        let normal = mesh.cloud_normals.as_ref().map(|normals| text::joined(normals[vertex].to_array()));
        let colour = mesh.colours.as_ref().map(|colours| text::joined(colours[vertex]));
        writeln!(out, "{}", text::joined([Some(coordinates(mesh, vertex)), normal, colour].into_iter().flatten()))
    })
}
