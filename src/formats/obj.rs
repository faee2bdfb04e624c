//! Wavefront OBJ.

use std::io::{self, Write};

use super::mesh::{Parts, REPAIR, coordinates, vector};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::{Mesh, Texture};

pub(super) fn read(source: String) -> Result<Mesh> {
    let source = if source.contains("\\\n") { source.lines().map(continued).collect() } else { source };
    let count = text::lines(&source).filter(|(_, line)| line.split_whitespace().next() == Some("v")).count();
    let (mut parts, mut numbers) = (Parts::default(), Vec::new());
    for (line, content) in text::lines(&source) {
        let mut words = content.split_whitespace();
        let Some(keyword @ ("v" | "vn" | "f")) = words.next() else { continue };
        numbers.clear();
        for word in words {
            match text::number(word.split('/').next().unwrap_or_default(), line) {
                // Exporters write NaN for the normals of faces without area.
                Err(_) if keyword == "vn" => numbers.push(0.0),
                number => numbers.push(number?),
            }
        }
        match (keyword, &numbers[..]) {
            ("v", &[x, y, z, ref rest @ ..]) => {
                parts.vertices.push([x, y, z]);
                parts.colours.extend((rest.len() >= 3).then(|| vector(rest)));
            }
            ("vn", [_, _, _, ..]) => parts.normals.push(vector(&numbers)),
            ("f", _) => {
                let so_far = parts.vertices.len() as f64;
                numbers.iter_mut().for_each(|index| *index += if *index < 0.0 { so_far } else { -1.0 });
                parts.add_polygon(&numbers, count, || format!("line {line}"))?;
            }
            _ => return Err(Error::new(format!("line {line} has fewer than three coordinates"), REPAIR)),
        }
    }
    Ok(Mesh { obj: Some(source.into()), ..parts.finish(None)? })
}

/// A line with its ending, unless a backslash outside a comment carries it on.
fn continued(line: &str) -> String {
    line.strip_suffix('\\')
        .filter(|_| !line.contains('#'))
        .map_or_else(|| format!("{line}\n"), |start| format!("{start} "))
}

fn write_vertex(out: &mut dyn Write, mesh: &Mesh, vertex: usize) -> io::Result<()> {
    match mesh.colours.as_ref().map(|colours| colours[vertex].map(|level| f32::from(level) / 255.0)) {
        Some([red, green, blue]) => writeln!(out, "v {} {red:.4} {green:.4} {blue:.4}", coordinates(mesh, vertex)),
        None => writeln!(out, "v {}", coordinates(mesh, vertex)),
    }
}

pub(super) fn write(out: &mut dyn Write, mesh: &Mesh) -> io::Result<()> {
    if let Some(source) = &mesh.obj {
        return rewrite(out, mesh, source);
    }
    (0..mesh.vertices.len()).try_for_each(|vertex| write_vertex(out, mesh, vertex))?;
    mesh.outlines().try_for_each(|outline| writeln!(out, "f {}", text::joined(outline.iter().map(|corner| corner + 1))))
}

/// The file that a mesh came from, with the vertices moved. Its normals no longer hold, and go.
fn rewrite(out: &mut dyn Write, mesh: &Mesh, source: &str) -> io::Result<()> {
    let mut vertices = 0..mesh.vertices.len();
    let without_normal =
        |corner: &str| corner.split('/').take(2).filter(|part| !part.is_empty()).collect::<Vec<_>>().join("/");
    for line in source.lines() {
        let mut words = line.split('#').next().unwrap_or_default().split_whitespace();
        match words.next() {
            Some("v") => vertices.next().map_or(Ok(()), |vertex| write_vertex(out, mesh, vertex))?,
            Some("vn") => {}
            Some("f") => writeln!(out, "f {}", text::joined(words.map(without_normal)))?,
            _ => writeln!(out, "{line}")?,
        }
    }
    Ok(())
}

/// Writes a mesh that takes its colour from the material `scan` in the file `materials`.
pub fn write_textured(out: &mut dyn Write, mesh: &Mesh, texture: &Texture, materials: &str) -> io::Result<()> {
    writeln!(out, "mtllib {materials}\nusemtl scan")?;
    (0..mesh.vertices.len()).try_for_each(|vertex| writeln!(out, "v {}", coordinates(mesh, vertex)))?;
    texture.corners.iter().try_for_each(|(_, at)| writeln!(out, "vt {:.6} {:.6}", at.x, 1.0 - at.y))?;
    let corner = |&corner: &u32| format!("{}/{}", texture.corners[corner as usize].0 + 1, corner + 1);
    texture.faces.iter().try_for_each(|face| writeln!(out, "f {}", text::joined(face.iter().map(corner))))
}

/// Writes the material `scan`, which shows the file `image`.
pub fn write_material(out: &mut dyn Write, image: &str) -> io::Result<()> {
    writeln!(out, "newmtl scan\nKa 1 1 1\nKd 1 1 1\nKs 0 0 0\nillum 1\nmap_Kd {image}")
}
