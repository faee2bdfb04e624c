//! Reads the vertices and faces with all their properties.

use std::path::Path;

use glam::Vec2;

use super::header::{Element, Header};
use crate::error::{Error, Result};
use crate::formats::numbers::Body;
use crate::formats::parts::{Parts, REPAIR};
use crate::formats::text;
use crate::formats::textures::{FACE_TEXTURE, FACE_UVS, UV_NAMES, linked_file, missing};
use crate::geometry::extras::{Material, Picture, Property, span};

pub fn read(mut bytes: Vec<u8>, path: &Path) -> Result<Parts> {
    const END: &[u8] = b"end_header";
    if !bytes.starts_with(b"ply") {
        bytes = text::decode(bytes).unwrap_or_default().trim_start().into();
    }
    let end = bytes
        .windows(END.len() + 1)
        .position(|window| window[0].is_ascii_control() && &window[1..] == END)
        .filter(|_| bytes.starts_with(b"ply"));
    let (header, rest) = bytes.split_at(end.ok_or_else(|| Error::new("it has no PLY header", REPAIR))? + 1 + END.len());
    let Header { format, elements, textures } = Header::parse(&text::decode(header.to_vec())?)?;
    let rest = &rest[rest.iter().take_while(|&&byte| byte == b' ').count()..];
    let words = if format == "ascii" { text::decode([b"  ", rest].concat())? } else { String::new() };
    let mut body = match format.as_str() {
        "ascii" => Body::Text(words.split_ascii_whitespace()),
        "binary_little_endian" | "binary_big_endian" => {
            let bytes = rest.strip_prefix(b"\r\n").or_else(|| rest.get(1..)).unwrap_or_default();
            Body::Binary { bytes, big_endian: format.contains("big") }
        }
        _ => return Err(Error::new(format!("`{format}` is not a PLY format"), REPAIR)),
    };
    let (mut parts, mut faces) = (Parts::default(), Vec::new());
    for element in elements.iter().filter(|element| element.count > 0 && !element.properties.is_empty()) {
        let columns = read_element(element, &mut body)?;
        match element.name.as_str() {
            "vertex" => parts.set_columns(columns)?,
            "face" => faces = columns,
            "tristrips" => return Err(Error::new("it holds triangle strips", "Export it with plain faces")),
            // PCL adds this to every cloud.
            "camera" => {}
            other => parts.extras.caveats.push(format!("Its `{other}` elements are not kept.")),
        }
    }
    if body.has_words_left() {
        return Err(Error::new("it holds more numbers than its header declares", REPAIR));
    }
    add_faces(&mut parts, faces)?;
    add_textures(&mut parts, &textures, path);
    Ok(parts)
}

fn read_element(element: &Element, body: &mut Body) -> Result<Vec<Property>> {
    let mut columns = element.properties.clone();
    for index in 0..element.count {
        let mut next = |kind| {
            body.next(kind).ok_or_else(|| {
                Error::new(format!("{} {index} of {} is cut off or not a number", element.name, element.count), REPAIR)
            })
        };
        for (column, length) in &mut columns {
            for _ in 0..length.map_or(Ok(1.0), &mut next)? as usize {
                column.values.push(next(column.kind)?);
            }
            if let Some(ends) = &mut column.ends {
                ends.push(column.values.len());
            }
        }
    }
    Ok(columns.into_iter().map(|(column, _)| column).collect())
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
    for link in links {
        let file = linked_file(path, link);
        extras.caveats.extend(file.is_none().then(|| missing(link)));
        extras.materials.push(Material::plain("", file.map(Picture::File)));
    }
}
