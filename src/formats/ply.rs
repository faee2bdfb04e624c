//! Binary little-endian PLY.

use std::io::{self, Write};

use glam::Vec3A;

use crate::geometry::Mesh;

/// Values for each vertex beyond position and colour.
#[derive(Default)]
pub struct Extras<'a> {
    pub normals: Option<&'a [Vec3A]>,
    pub confidence: Option<&'a [f32]>,
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, extras: &Extras) -> io::Result<()> {
    let mut header =
        format!("ply\nformat binary_little_endian 1.0\ncomment warpfuse\nelement vertex {}\n", mesh.vertices.len());
    let properties: [(bool, &str, &[&str]); 4] = [
        (true, "float", &["x", "y", "z"]),
        (extras.normals.is_some(), "float", &["nx", "ny", "nz"]),
        (mesh.colours.is_some(), "uchar", &["red", "green", "blue"]),
        (extras.confidence.is_some(), "float", &["confidence"]),
    ];
    for (_, kind, names) in properties.iter().filter(|property| property.0) {
        header.extend(names.iter().map(|name| format!("property {kind} {name}\n")));
    }
    if !mesh.faces.is_empty() {
        header += &format!("element face {}\nproperty list uchar int vertex_indices\n", mesh.faces.len());
    }
    writeln!(out, "{header}end_header")?;

    let floats = |value: Vec3A| value.to_array().map(f32::to_le_bytes);
    for (vertex, &position) in mesh.vertices.iter().enumerate() {
        out.write_all(floats(position).as_flattened())?;
        if let Some(normals) = extras.normals {
            out.write_all(floats(normals[vertex]).as_flattened())?;
        }
        if let Some(colours) = &mesh.colours {
            out.write_all(&colours[vertex])?;
        }
        if let Some(confidence) = extras.confidence {
            out.write_all(&confidence[vertex].to_le_bytes())?;
        }
    }
    for face in &mesh.faces {
        out.write_all(&[3])?;
        out.write_all(face.map(u32::to_le_bytes).as_flattened())?;
    }
    Ok(())
}
