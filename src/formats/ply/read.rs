//! Reads the vertices and faces with all their properties.

use std::path::Path;

use glam::Vec2;

use super::header::{Element, Header};
use crate::error::{Error, Result};
use crate::formats::limits;
use crate::formats::links::missing;
use crate::formats::parts::{Parts, REPAIR};
use crate::formats::rows::{self, Body};
use crate::formats::textures::{FACE_TEXTURE, FACE_UVS, UV_NAMES};
use crate::geometry::extras::{Material, Picture, Property, span};

const LAST: &str = "end_header";

pub fn read(path: &Path) -> Result<Parts> {
    let Header { format, elements, textures } = Header::parse(&rows::header(path, LAST)?)?;
    let bytes = limits::whole(path)?;
    let mut parts = match format.as_str() {
        "ascii" => Body::in_text(&bytes, LAST, |body| read_elements(elements, body))?,
        "binary_little_endian" | "binary_big_endian" => {
            let bytes = &bytes[rows::header_end(&bytes, LAST)?..];
            read_elements(elements, &mut Body::Binary { bytes, big_endian: format.contains("big") })?
        }
        _ => return Err(Error::new(format!("`{format}` is not a PLY format"), REPAIR)),
    };
    add_textures(&mut parts, &textures, path);
    Ok(parts)
}

fn read_elements(elements: Vec<Element>, body: &mut Body) -> Result<Parts> {
    let (mut parts, mut faces) = (Parts::default(), Vec::new());
    for Element { name, count, columns } in elements.into_iter().filter(|it| it.count > 0 && !it.columns.is_empty()) {
        let columns = body.rows(&name, count, columns)?;
        match name.as_str() {
            "vertex" => parts.set_columns(columns)?,
            "face" => faces = columns,
            "tristrips" => return Err(Error::new("it holds triangle strips", "Export it with plain faces")),
            // PCL adds this to every cloud.
            "camera" => {}
            _ => parts.extras.other_elements.push((name, columns)),
        }
    }
    add_faces(&mut parts, faces).map(|()| parts)
}

fn add_faces(parts: &mut Parts, mut columns: Vec<Property>) -> Result<()> {
    let list = |start: &str| columns.iter().position(|column| column.ends.is_some() && column.name.starts_with(start));
    let Some(at) = list("vertex_ind").or_else(|| list("")) else { return Ok(()) };
    let corners = columns.remove(at);
    let mut kept = Vec::new();
    for face in 0..corners.ends.as_ref().map_or(0, Vec::len) {
        if parts.add_polygon(corners.of(face), parts.vertices.len(), || format!("face {face}"))? {
            kept.push(face);
        }
    }
    columns.iter_mut().for_each(|column| column.keep(&kept));
    parts.extras.face_properties = columns;
    Ok(())
}

/// Finds the texturing among the properties, for the formats that have a place of its own for it.
fn add_textures(Parts { polygons, extras, .. }: &mut Parts, links: &[String], path: &Path) {
    let of_vertex =
        |names: &[&str]| extras.vertex_properties.iter().find(|column| column.is_named(names) && column.ends.is_none());
    let of_face = |name: &str| extras.face_properties.iter().find(|column| column.is_named(&[name]));
    let uv = |u: f64, v: f64| Some(Vec2::new(u as f32, v as f32)).filter(|uv| uv.is_finite()).unwrap_or_default();
    let corners =
        || (0..polygons.ends.len()).flat_map(|face| (0..span(&polygons.ends, face).len()).map(move |at| (face, at)));
    if let Some(lists) = of_face(FACE_UVS) {
        let at = |(face, at): (usize, usize)| lists.of(face).get(2 * at..2 * at + 2).map(|pair| uv(pair[0], pair[1]));
        extras.uvs = corners().map(|corner| at(corner).unwrap_or_default()).collect();
    } else if let [Some(u), Some(v)] = UV_NAMES.map(of_vertex) {
        extras.uvs = polygons.corners.iter().map(|&at| uv(u.values[at as usize], v.values[at as usize])).collect();
    }
    if let Some(numbers) = of_face(FACE_TEXTURE).filter(|numbers| numbers.ends.is_none() && links.len() > 1) {
        let last = links.len() as u32 - 1;
        extras.corner_materials = corners().map(|(face, _)| last.min(numbers.values[face] as u32)).collect();
    }
    for (at, link) in (0..).zip(links) {
        let is_used = at == 0 || extras.corner_materials.contains(&at);
        let picture = is_used.then(|| Picture::linked(path, link));
        extras.caveats.extend((picture == Some(None)).then(|| missing(link)));
        extras.materials.push(Material::plain("", picture.flatten()));
    }
}
