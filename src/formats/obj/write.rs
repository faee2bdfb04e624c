//! Writes an OBJ afresh, or the one that a mesh came from with its vertices moved.

use std::io::{self, Write};
use std::path::Path;

use super::library;
use super::syntax::{NAME, statement};
use crate::formats::columns::coordinates;
use crate::formats::output::{folder_of, resolved};
use crate::formats::text;
use crate::formats::textures::Unwrapped;
use crate::geometry::Mesh;
use crate::geometry::extras::Original;

const SIGNATURE: &str = "# warpfuse";

pub fn write(out: &mut dyn Write, mesh: &Mesh, path: &Path) -> io::Result<()> {
    let extras = &mesh.extras;
    writeln!(out, "{SIGNATURE}")?;
    match extras.original_in(NAME) {
        Some(original) => rewrite(out, mesh, original, path)?,
        None => write_afresh(out, mesh, path)?,
    }
    mesh.cloud_normals.iter().flatten().try_for_each(|normal| writeln!(out, "vn {}", text::joined(normal.to_array())))
}

fn write_vertex(out: &mut dyn Write, mesh: &Mesh, vertex: usize) -> io::Result<()> {
    match mesh.colours.as_ref().map(|colours| colours[vertex].map(|level| f32::from(level) / 255.0)) {
        Some([red, green, blue]) => writeln!(out, "v {} {red:.4} {green:.4} {blue:.4}", coordinates(mesh, vertex)),
        None => writeln!(out, "v {}", coordinates(mesh, vertex)),
    }
}

fn write_afresh(out: &mut dyn Write, mesh: &Mesh, path: &Path) -> io::Result<()> {
    let (extras, Unwrapped { vertices, uvs, corners }) = (&mesh.extras, Unwrapped::new(mesh));
    if !extras.materials.is_empty() {
        writeln!(out, "mtllib {}", library::write(&extras.materials, path)?)?;
    }
    (0..mesh.vertices.len()).try_for_each(|vertex| write_vertex(out, mesh, vertex))?;
    uvs.iter().try_for_each(|uv| writeln!(out, "vt {} {}", uv.x, uv.y))?;
    let corner = |&point: &u32| match vertices[point as usize] + 1 {
        vertex if uvs.is_empty() => vertex.to_string(),
        vertex => format!("{vertex}/{}", point + 1),
    };
    let (names, mut in_use) = (library::names(&extras.materials), None);
    for face in mesh.corner_spans() {
        let material = extras.material_at(face.start);
        if let Some(name) = names.get(material).filter(|_| in_use.replace(material) != Some(material)) {
            writeln!(out, "usemtl {name}")?;
        }
        writeln!(out, "f {}", text::joined(corners[face].iter().map(corner)))?;
    }
    Ok(())
}

/// The file's normals no longer hold, and go. In another folder it gets copies of its materials.
fn rewrite(out: &mut dyn Write, mesh: &Mesh, original: &Original, path: &Path) -> io::Result<()> {
    let has_moved = resolved(folder_of(&original.path)) != resolved(folder_of(path));
    let mut vertices = 0..mesh.vertices.len();
    let without_normal =
        |corner: &str| corner.split('/').take(2).filter(|part| !part.is_empty()).collect::<Vec<_>>().join("/");
    for line in String::from_utf8_lossy(&original.bytes).lines() {
        match statement(line) {
            ("v", _) => vertices.next().map_or(Ok(()), |vertex| write_vertex(out, mesh, vertex))?,
            ("vn", _) => {}
            ("f", corners) => writeln!(out, "f {}", text::joined(corners.split_whitespace().map(without_normal)))?,
            ("mtllib", links)
                if library::files(&original.path, links).iter().any(|file| has_moved || !library::is_utf_8(file)) =>
            {
                for file in library::files(&original.path, links) {
                    writeln!(out, "mtllib {}", library::copy(&file, &mesh.extras.materials, path)?)?;
                }
            }
            _ if line == SIGNATURE => {}
            _ => writeln!(out, "{line}")?,
        }
    }
    Ok(())
}
