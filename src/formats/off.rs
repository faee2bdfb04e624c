//! Geomview's OFF, with its variants for colours and normals.

use std::io::{self, Write};
use std::path::Path;

use super::columns::coordinates;
use super::limits::{self, MOST_FACES};
use super::numbers::BYTE;
use super::parts::{Parts, REPAIR, untyped, vector};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::geometry::extras::Property;

/// The names of a face's colour, which are those of PLY.
pub const FACE_COLOUR: [&str; 4] = ["red", "green", "blue", "alpha"];
/// What a face without one gets beside those that have one.
const GREY: [f64; 4] = [170.0, 170.0, 170.0, 255.0];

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
    let mut uvs = Vec::from_iter(
        ["s", "t"].into_iter().filter(|_| flags.contains("ST")).map(|it| untyped(it.into(), Vec::new())),
    );
    for _ in 0..counts[0] as usize {
        let (_, mut row) = next("vertex", colour_at + 3 * usize::from(has_colours) + uvs.len())?;
        uvs.iter_mut().rev().for_each(|uv| uv.values.extend(row.pop()));
        parts.vertices.push([row[0], row[1], row[2]]);
        parts.normals.extend(has_normals.then(|| vector(&row[3..])));
        parts.colours.extend(has_colours.then(|| vector(&row[colour_at..])));
        parts.opacity.extend(row.get(colour_at + 3).filter(|_| has_colours));
    }
    parts.extras.vertex_properties = uvs;
    let mut colours = Vec::new();
    for _ in 0..counts[1] as usize {
        let (line, row) = next("face", 1)?;
        let corners = row[1..]
            .get(..row[0] as usize)
            .ok_or_else(|| Error::new(format!("line {line} is too short for its face"), REPAIR))?;
        if parts.add_polygon(corners, parts.vertices.len(), || format!("line {line}"))? {
            colours.push(row[corners.len() + 1..].to_vec());
        }
    }
    if let Ok((line, _)) = next("", 4) {
        return Err(Error::new(format!("line {line} is beyond the faces that its header declares"), REPAIR));
    }
    parts.extras.face_properties = face_colours(&colours);
    Ok(parts)
}

/// From the numbers after each face's corners: levels up to 1 or 255, or a place in a colour map.
fn face_colours(rows: &[Vec<f64>]) -> Vec<Property> {
    let coloured = || rows.iter().filter(|row| row.len() >= 3);
    let scale = if coloured().flatten().all(|&level| level <= 1.0) { 255.0 } else { 1.0 };
    let channel = |at: usize| {
        let level = |row: &Vec<f64>| row.get(at).filter(|_| row.len() >= 3).map_or(GREY[at], |it| (it * scale).round());
        Property::new(FACE_COLOUR[at], BYTE, rows.iter().map(|row| level(row).clamp(0.0, 255.0)).collect())
    };
    let index =
        || untyped("colour_index".into(), rows.iter().map(|row| if let [at] = row[..] { at } else { -1.0 }).collect());
    let channels = coloured().map(|row| row.len().min(4)).max().unwrap_or(0);
    (0..channels).map(channel).chain(rows.iter().any(|row| row.len() == 1).then(index)).collect()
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
    let channel = |name: &&str| mesh.extras.face_properties.iter().find(|it| it.is_named(&[name]) && it.ends.is_none());
    let channels: Vec<&Property> = FACE_COLOUR.iter().map_while(channel).collect();
    mesh.corner_spans().enumerate().try_for_each(|(face, corners)| {
        let colour = String::from_iter(channels.iter().map(|channel| format!(" {}", channel.values[face])));
        writeln!(out, "{} {}{colour}", corners.len(), text::joined(&mesh.corner_vertices()[corners]))
    })
}
