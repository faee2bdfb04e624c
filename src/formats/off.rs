//! Geomview's OFF, with its variants for colours and normals.

use std::io::{self, Write};
use std::path::Path;

use super::columns::coordinates;
use super::parts::{Parts, REPAIR, vector, within_limit};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

pub fn read(bytes: Vec<u8>, _: &Path) -> Result<Parts> {
    let source = text::decode(bytes)?;
    let mut lines = text::lines(&source).peekable();
    let (flags, counts) = lines
        .peek()
        .and_then(|(_, line)| line.split_once("OFF"))
        .ok_or_else(|| Error::new("it does not start with OFF", REPAIR))?;
    // Some writers put the counts on the first line.
    let first = lines.next().map(|(line, _)| (line, counts)).filter(|_| !counts.is_empty());
    let mut lines = first.into_iter().chain(lines);
    let mut next = |what: &str, least: usize| {
        let (line, content) =
            lines.next().ok_or_else(|| Error::new(format!("it ends before its last {what}"), REPAIR))?;
        let numbers = content.split_whitespace().map(|word| text::number(word, line)).collect::<Result<Vec<f64>>>()?;
        if numbers.len() < least {
            Err(Error::new(format!("line {line} is too short for a {what}"), REPAIR))
        } else {
            Ok((line, numbers))
        }
    };
    let (_, counts) = next("count", 2)?;
    within_limit("vertices", counts[0] as usize, Mesh::MAX_VERTICES)?;
    let mut parts = Parts::default();
    let has_normals = flags.contains('N');
    let has_colours = flags.contains('C');
    let colour_at = if has_normals { 6 } else { 3 };
    for _ in 0..counts[0] as usize {
        let (_, row) = next("vertex", colour_at + if has_colours { 3 } else { 0 })?;
        parts.vertices.push([row[0], row[1], row[2]]);
        parts.normals.extend(has_normals.then(|| vector(&row[3..])));
        parts.colours.extend(has_colours.then(|| vector(&row[colour_at..])));
    }
    let mut has_face_colours = false;
    for _ in 0..counts[1] as usize {
        let (line, row) = next("face", 1)?;
        let corners = row[1..]
            .get(..row[0] as usize)
            .ok_or_else(|| Error::new(format!("line {line} is too short for its face"), REPAIR))?;
        has_face_colours |= row.len() > corners.len() + 1;
        parts.add_polygon(corners, parts.vertices.len(), || format!("line {line}"))?;
    }
    if let Ok((line, _)) = next("", 4) {
        return Err(Error::new(format!("line {line} is beyond the faces that its header declares"), REPAIR));
    }
    if flags.contains("ST") || has_face_colours {
        parts.extras.caveats.push("Its face colours and texture coordinates are not kept.".into());
    }
    Ok(parts)
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    writeln!(
        out,
        "{}OFF\n{} {} 0",
        if mesh.colours.is_some() { "C" } else { "" },
        mesh.vertices.len(),
        mesh.corner_spans().len()
    )?;
    for vertex in 0..mesh.vertices.len() {
        let colour = mesh.colours.as_ref().map(|colours| format!(" {} 255", text::joined(colours[vertex])));
        writeln!(out, "{}{}", coordinates(mesh, vertex), colour.unwrap_or_default())?;
    }
    mesh.corner_spans()
        .try_for_each(|face| writeln!(out, "{} {}", face.len(), text::joined(&mesh.corner_vertices()[face])))
}
