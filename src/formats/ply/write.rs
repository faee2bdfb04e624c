//! Writes the vertices and faces with all their properties, and textures as MeshLab does.

use std::io::{self, Write};
use std::path::Path;

use super::header::{TEXTURE_FILE, type_name};
use crate::formats::columns;
use crate::formats::numbers::{BYTE, FLOAT, INT, put};
use crate::formats::textures::{FACE_TEXTURE, FACE_UVS, UV_NAMES, Unwrapped, is_texturing};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property, span};

pub fn write(out: &mut dyn Write, mesh: &Mesh, path: &Path) -> io::Result<()> {
    let extras = &mesh.extras;
    writeln!(out, "ply\nformat binary_little_endian 1.0\ncomment warpfuse")?;
    for texture in extras.materials.iter().filter_map(|material| material.texture.as_ref()) {
        writeln!(out, "comment {TEXTURE_FILE} {}", texture.place_beside(path)?)?;
    }
    let mut vertices = columns::geometry(mesh, ["nx", "ny", "nz"]);
    vertices.extend(columns::colours(mesh));
    let ends: Vec<usize> = mesh.corner_spans().map(|corners| corners.end).collect();
    let corners = mesh.corner_vertices().iter().map(|&corner| f64::from(corner)).collect();
    let mut faces = vec![Property { ends: Some(ends.clone()), ..Property::new("vertex_indices", INT, corners) }];
    if !extras.uvs.is_empty() && !extras.vertex_properties.iter().chain(&extras.face_properties).any(is_texturing) {
        add_texturing(mesh, &ends, &mut vertices, &mut faces);
    }
    let elements = [
        ("vertex", mesh.vertices.len(), &vertices, &extras.vertex_properties),
        ("face", ends.len(), &faces, &extras.face_properties),
    ];
    let mut body = Vec::new();
    for (name, count, own, others) in elements.into_iter().filter(|element| element.1 > 0) {
        let columns: Vec<_> = own.iter().chain(others).map(|column| (column, length_type(column))).collect();
        writeln!(out, "element {name} {count}")?;
        for (column, length) in &columns {
            let list = length.map(|length| format!("list {} ", type_name(length))).unwrap_or_default();
            writeln!(out, "property {list}{} {}", type_name(column.kind), column.name)?;
        }
        body.push((count, columns));
    }
    writeln!(out, "end_header")?;
    body.iter().try_for_each(|(count, columns)| write_rows(out, *count, columns))
}

/// Each column comes with the type of its lists' lengths, if it has lists.
fn write_rows(out: &mut dyn Write, count: usize, columns: &[(&Property, Option<NumberType>)]) -> io::Result<()> {
    const BATCH_BYTES: usize = 1 << 16;
    let mut bytes = Vec::new();
    for row in 0..count {
        for (column, length) in columns {
            let values = column.of(row);
            length.iter().for_each(|&length| put(&mut bytes, length, values.len() as f64));
            values.iter().for_each(|&value| put(&mut bytes, column.kind, value));
        }
        if bytes.len() >= BATCH_BYTES {
            out.write_all(&bytes)?;
            bytes.clear();
        }
    }
    out.write_all(&bytes)
}

fn length_type(column: &Property) -> Option<NumberType> {
    let ends = column.ends.as_ref()?;
    Some(if (0..ends.len()).any(|row| span(ends, row).len() > usize::from(u8::MAX)) { INT } else { BYTE })
}

/// Texture coordinates go with the vertices, where more programs find them, unless there are seams.
fn add_texturing(mesh: &Mesh, ends: &[usize], vertices: &mut Vec<Property>, faces: &mut Vec<Property>) {
    let (extras, Unwrapped { uvs, .. }) = (&mesh.extras, Unwrapped::new(mesh));
    if uvs.len() == mesh.vertices.len() {
        let along =
            |axis: usize| Property::new(UV_NAMES[axis][0], FLOAT, uvs.iter().map(|uv| uv[axis].into()).collect());
        vertices.extend([0, 1].map(along));
    } else {
        let values = extras.uvs.iter().flat_map(|uv| uv.to_array().map(f64::from)).collect();
        let ends = Some(ends.iter().map(|end| 2 * end).collect());
        faces.push(Property { ends, ..Property::new(FACE_UVS, FLOAT, values) });
    }
    let textures_before = |end: usize| extras.materials[..end].iter().filter(|other| other.texture.is_some()).count();
    if extras.materials.len() > 1 && textures_before(extras.materials.len()) > 0 {
        let number = |material: usize| {
            extras.materials[material].texture.as_ref().map_or(-1.0, |_| textures_before(material) as f64)
        };
        let numbers: Vec<f64> = (0..extras.materials.len()).map(number).collect();
        faces.push(Property::new(
            FACE_TEXTURE,
            INT,
            ends.iter().map(|end| numbers[extras.material_at(end - 1)]).collect(),
        ));
    }
}
