//! Writes the vertices and faces with all their properties, and textures as MeshLab does.

use std::io::{self, Write};
use std::path::Path;

use glam::Vec3A;

use super::header::{TEXTURE_FILE, type_name};
use crate::formats::numbers::{BYTE, FLOAT, INT, put};
use crate::formats::textures::{FACE_TEXTURE, FACE_UVS, UV_NAMES, Unwrapped, is_texturing};
use crate::formats::{columns, names};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property, span};

const START: &str = "ply\nformat binary_little_endian 1.0\ncomment warpfuse";

pub fn write(out: &mut dyn Write, mesh: &Mesh, path: &Path) -> io::Result<()> {
    let extras = &mesh.extras;
    writeln!(out, "{START}")?;
    // Faces that came with their textures' numbers count those that are not kept too.
    let is_numbered = extras.face_properties.iter().any(|property| property.is_named(&[FACE_TEXTURE]));
    for material in extras.materials.iter().filter(|material| is_numbered || material.texture.is_some()) {
        let name = material.texture.as_ref().map(|texture| texture.place_beside(path)).transpose()?;
        writeln!(out, "comment {TEXTURE_FILE} {}", name.as_deref().unwrap_or("none"))?;
    }
    let (mut vertices, mut faces) = (vertex_columns(mesh), vec![corners(mesh)]);
    if !extras.uvs.is_empty() && !extras.vertex_properties.iter().chain(&extras.face_properties).any(is_texturing) {
        add_texturing(mesh, &mut vertices, &mut faces);
    }
    let mut elements = vec![
        Element::new("vertex", &vertices, &extras.vertex_properties),
        Element::new("face", &faces, &extras.face_properties),
    ];
    elements.extend(extras.other_elements.iter().map(|(name, columns)| Element::new(name, columns, &[])));
    writeln!(out, "{}end_header", String::from_iter(elements.iter().map(|element| &*element.header)))?;
    elements.iter().try_for_each(|element| element.write_rows(out))
}

/// Writes one plain mesh in many poses. Its faces are most of the work, and are encoded once.
pub struct Poses {
    mesh: Mesh,
    face_header: String,
    face_rows: Vec<u8>,
}

impl Poses {
    pub fn of(mesh: Mesh) -> io::Result<Self> {
        let (corners, mut face_rows) = ([corners(&mesh)], Vec::new());
        let faces = Element::new("face", &corners, &[]);
        faces.write_rows(&mut face_rows).map(|()| Self { mesh, face_header: faces.header, face_rows })
    }

    pub fn write(&mut self, out: &mut dyn Write, pose: Vec<Vec3A>) -> io::Result<()> {
        self.mesh.vertices = pose;
        let columns = vertex_columns(&self.mesh);
        let vertices = Element::new("vertex", &columns, &[]);
        writeln!(out, "{START}\n{}{}end_header", vertices.header, self.face_header)?;
        vertices.write_rows(out).and_then(|()| out.write_all(&self.face_rows))
    }
}

fn vertex_columns(mesh: &Mesh) -> Vec<Property> {
    let mut all = columns::geometry(mesh, ["nx", "ny", "nz"]);
    all.extend(columns::colours(mesh));
    all
}

fn corners(mesh: &Mesh) -> Property {
    let corners = mesh.corner_vertices().iter().map(|&corner| f64::from(corner)).collect();
    Property { ends: Some(face_ends(mesh)), ..Property::new("vertex_indices", INT, corners) }
}

fn face_ends(mesh: &Mesh) -> Vec<usize> {
    mesh.corner_spans().map(|corners| corners.end).collect()
}

/// The vertices, the faces or other elements. Without rows, it has no header either.
struct Element<'a> {
    header: String,
    count: usize,
    /// Each comes with the type of its lists' lengths, if it has lists.
    columns: Vec<(&'a Property, Option<NumberType>)>,
}

impl<'a> Element<'a> {
    fn new(name: &str, own: &'a [Property], others: &'a [Property]) -> Self {
        let count = own[0].ends.as_ref().map_or(own[0].values.len(), Vec::len);
        let (mut header, mut columns) = (String::new(), Vec::new());
        if count > 0 {
            header = format!("element {name} {count}\n");
            let all = own.iter().chain(others);
            for (column, name) in all.clone().zip(names::distinct(all.map(|column| &column.name))) {
                let length = length_type(column);
                let list = length.map(|length| format!("list {} ", type_name(length))).unwrap_or_default();
                header += &format!("property {list}{} {name}\n", type_name(column.kind));
                columns.push((column, length));
            }
        }
        Self { header, count, columns }
    }

    fn write_rows(&self, out: &mut dyn Write) -> io::Result<()> {
        const BATCH_BYTES: usize = 1 << 16;
        let mut bytes = Vec::new();
        for row in 0..self.count {
            for (column, length) in &self.columns {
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
}

fn length_type(column: &Property) -> Option<NumberType> {
    let ends = column.ends.as_ref()?;
    Some(if (0..ends.len()).any(|row| span(ends, row).len() > usize::from(u8::MAX)) { INT } else { BYTE })
}

/// Texture coordinates go with the vertices, where more programs find them, unless there are seams.
fn add_texturing(mesh: &Mesh, vertices: &mut Vec<Property>, faces: &mut Vec<Property>) {
    let (extras, Unwrapped { uvs, .. }) = (&mesh.extras, Unwrapped::new(mesh));
    let ends = face_ends(mesh);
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
