//! Geomview's OFF, with its variants for colours and normals.

use std::io::{self, Write};
use std::path::Path;

use super::columns::coordinates;
use super::limits::{self, MOST_FACES};
use super::parts::{Parts, REPAIR, vector};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

/// The letters before `OFF`, and the lines from the counts on.
fn opening(source: &str) -> Result<(&str, impl Iterator<Item = (usize, &str)>)> {
    let mut lines = text::lines(source);
    let first = lines.next().and_then(|(line, content)| Some((line, content.split_once("OFF")?)));
    let (line, (flags, counts)) = first.ok_or_else(|| Error::new("it does not start with OFF", REPAIR))?;
    // Some writers put the counts on the first line.
    Ok((flags, [(line, counts)].into_iter().filter(|(_, counts)| !counts.is_empty()).chain(lines)))
}

fn check_counts(path: &Path) -> Result<()> {
    let start = limits::start(path);
    let start = encoding_rs::UTF_8.decode(&start).0;
    let (_, counts) = opening(&start)?.1.next().unwrap_or_default();
    let mut counts = counts.split_whitespace().map(|word| word.parse().unwrap_or(0));
    limits::check_vertices(counts.next().unwrap_or(0))?;
    limits::within_limit("faces", counts.next().unwrap_or(0), MOST_FACES)
}

pub fn read(path: &Path) -> Result<Parts> {
    check_counts(path)?;
    let source = text::decode(limits::whole(path)?)?;
    let (flags, mut lines) = opening(&source)?;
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
    let mut parts = Parts::default();
    let has_normals = flags.contains('N');
    let has_colours = flags.contains('C');
    let colour_at = if has_normals { 6 } else { 3 };
    for _ in 0..counts[0] as usize {
        let (_, row) = next("vertex", colour_at + if has_colours { 3 } else { 0 })?;
        parts.vertices.push([row[0], row[1], row[2]]);
        parts.normals.extend(has_normals.then(|| vector(&row[3..])));
        parts.colours.extend(has_colours.then(|| vector(&row[colour_at..])));
        parts.opacity.extend(row.get(colour_at + 3).filter(|_| has_colours && !flags.contains("ST")));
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
    let opacity = mesh.extras.opacity();
    for vertex in 0..mesh.vertices.len() {
        let alpha = opacity.as_ref().map_or(u8::MAX, |levels| levels[vertex]);
        let colour = mesh.colours.as_ref().map(|colours| format!(" {} {alpha}", text::joined(colours[vertex])));
        writeln!(out, "{}{}", coordinates(mesh, vertex), colour.unwrap_or_default())?;
    }
    mesh.corner_spans()
        .try_for_each(|face| writeln!(out, "{} {}", face.len(), text::joined(&mesh.corner_vertices()[face])))
}
