//! Points as text: `x y z` a line, and then maybe a normal, a colour and other numbers.

use std::io::{self, Write};
use std::path::Path;

use super::columns::coordinates;
use super::parts::{Parts, REPAIR, untyped, vector};
use super::table::{self, Layout, Row, Table};
use super::{extension, limits, text};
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
/// How far from 1 the length of a normal may be. Without a negative part it must be closer, or it could be a colour.
const SIGNED_SLACK: f32 = 0.02;
const UNSIGNED_SLACK: f32 = 0.001;
const NAME_COLUMNS: &str = "Add a first line that names the columns, such as `id x y z r g b alpha`";

pub fn read(path: &Path) -> Result<Parts> {
    // Titles and comments have few digits, and a count has no separator.
    let is_point = |line: &[u8]| {
        let numbers = line.split(|byte| b" \t,;".contains(byte)).filter(|word| word.iter().any(u8::is_ascii_digit));
        !line.starts_with(b"#") && numbers.count() >= 3
    };
    let (source, empty) = without_empty_points(limits::counted_text(path, is_point)?);
    let Table { layout, mut rows, others } = table::parse(&source, LAYOUTS)?;
    // Some writers start with the number of points.
    if rows.first().is_some_and(|row| row.numbers.len() == 1)
        && rows.remove(0).numbers[0] != (rows.len() + empty.len()) as f64
    {
        return Err(Error::new(format!("it has {} points, which is not what its first line says", rows.len()), REPAIR));
    }
    let width = rows.first().map_or(3, |row| row.numbers.len().max(3));
    if let Some(row) = rows.iter().find(|row| row.numbers.len() != width) {
        let cause = format!("line {} has {} numbers, not {width}", row.line, row.numbers.len());
        return Err(Error::new(cause, "Write one point a line, as x y z"));
    }
    if layout.is_none() && width > 3 && starts_with_index(&rows) {
        return Err(Error::new("its first column counts the points, and may not be x", NAME_COLUMNS));
    }
    let mut parts = Parts::default();
    let names = match layout {
        Some(names) => names.iter().map(|&name| name.into()).collect(),
        None => guess_names(&rows, width, path, &mut parts.extras.notes)?,
    };
    let column = |(at, name): (usize, String)| (name, rows.iter().map(|row| row.numbers[at]).collect::<Vec<_>>());
    let (words, numbers): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|(_, values)| values.iter().all(|value| value.is_nan()));
    parts.extras.caveats.extend(words.iter().map(|(name, _)| format!("Its column `{name}` is not kept.")));
    // The empty points go back into their rows, so that the others keep their indices.
    let mut lines: Vec<usize> = rows.iter().map(|row| row.line).chain(empty.iter().copied()).collect();
    lines.sort();
    let property = |(name, values): (String, Vec<f64>)| {
        let mut values = values.into_iter();
        let value = |line: &usize| empty.binary_search(line).err().and_then(|_| values.next()).unwrap_or(f64::NAN);
        untyped(name, lines.iter().map(value).collect())
    };
    parts.set_columns(names.into_iter().enumerate().map(column).chain(numbers).map(property).collect())?;
    Ok(parts)
}

/// Blanks the lines that start with three numbers that are not finite, and gives their numbers.
fn without_empty_points(source: String) -> (String, Vec<usize>) {
    let is_empty = |line: &str| {
        let words = line.split([' ', '\t', ',', ';']).filter(|word| !word.is_empty()).take(3);
        line.contains(['n', 'N']) && words.filter(|word| word.parse().is_ok_and(|x: f64| !x.is_finite())).count() == 3
    };
    let empty: Vec<usize> = (1..).zip(source.lines()).filter(|(_, line)| is_empty(line)).map(|(at, _)| at).collect();
    match empty.len() {
        0 => (source, empty),
        _ => (source.lines().flat_map(|line| [if is_empty(line) { "" } else { line }, "\n"]).collect(), empty),
    }
}

fn starts_with_index(rows: &[Row]) -> bool {
    rows.len() > 3 && rows.windows(2).all(|pair| pair[1].numbers[0] == pair[0].numbers[0] + 1.0)
}

/// Names the columns by their values, if those fit in only one way. A note gives an unusual layout.
fn guess_names(rows: &[Row], width: usize, path: &Path, notes: &mut Vec<String>) -> Result<Vec<String>> {
    let is_a = |wanted: &str| extension(path) == wanted;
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
    let free =
        starts.filter(|&start| normal.is_none_or(|normal| start.abs_diff(normal) >= 3) && is_below(start, 255.0));
    let (bytes, others): (Vec<usize>, Vec<usize>) = free.partition(|&start| is_bytes(start));
    let shares = others.into_iter().filter(|&start| is_below(start, 1.0) || is_a("xyzrgb")).collect();
    let is_opaque = |full: f64| rows.iter().all(|row| row.numbers[width - 1] == full);
    let colour = match if bytes.is_empty() { shares } else { bytes }[..] {
        [] => None,
        [start] => Some(start),
        // PTS has the intensity first.
        [3, 4] if is_a("pts") => Some(4),
        [first, last]
            if last + 3 == width && first + 1 == last && is_opaque(if is_bytes(first) { 255.0 } else { 1.0 }) =>
        {
            Some(first)
        }
        _ => return Err(Error::new("its colour could be in more than one place", NAME_COLUMNS)),
    };
    let mut names: Vec<String> = (1..=width).map(|number| format!("column{number}")).collect();
    for (start, triple) in [(Some(0), ["x", "y", "z"]), (normal, ["nx", "ny", "nz"]), (colour, ["r", "g", "b"])] {
        start.iter().for_each(|&start| names[start..start + 3].clone_from_slice(&triple.map(String::from)));
    }
    let is_plain =
        width == 3 + 3 * (usize::from(normal.is_some_and(is_signed)) + usize::from(colour.is_some_and(is_bytes)));
    if !is_plain && width > 4 && !["pts", "xyzrgb", "xyzn"].into_iter().any(is_a) {
        notes.push(format!("Its columns are taken for `{}`. If not, name them on a first line.", names.join(" ")));
    }
    Ok(names)
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    (0..mesh.vertices.len()).try_for_each(|vertex| {
        let normal = mesh.cloud_normals.as_ref().map(|normals| text::joined(normals[vertex].to_array()));
        let colour = mesh.colours.as_ref().map(|colours| text::joined(colours[vertex]));
        writeln!(out, "{}", text::joined([Some(coordinates(mesh, vertex)), normal, colour].into_iter().flatten()))
    })
}
