//! PLY: read in ASCII and either byte order, written in binary little-endian.

use std::io::{self, Write};
use std::str::SplitAsciiWhitespace;

use glam::DVec3;

use super::mesh::{MOST_FACES, Parts, REPAIR, vector};
use super::text;
use crate::error::{Error, Result};
use crate::geometry::Mesh;

/// Writes a mesh, with a `confidence` for each vertex if there is one.
pub fn write(out: &mut dyn Write, mesh: &Mesh, confidence: Option<&[f32]>) -> io::Result<()> {
    let is_far = mesh.origin != DVec3::ZERO;
    let is_wide = mesh.polygons.iter().flatten().any(|&size| size > 255);
    writeln!(out, "ply\nformat binary_little_endian 1.0\ncomment warpfuse\nelement vertex {}", mesh.vertices.len())?;
    let properties: [(bool, &str, &[&str]); 4] = [
        (true, if is_far { "double" } else { "float" }, &["x", "y", "z"]),
        (mesh.cloud_normals.is_some(), "float", &["nx", "ny", "nz"]),
        (mesh.colours.is_some(), "uchar", &["red", "green", "blue"]),
        (confidence.is_some(), "float", &["confidence"]),
    ];
    for (_, kind, names) in properties.iter().filter(|property| property.0) {
        names.iter().try_for_each(|name| writeln!(out, "property {kind} {name}"))?;
    }
    if !mesh.faces.is_empty() {
        let count = mesh.polygons.as_ref().map_or(mesh.faces.len(), Vec::len);
        writeln!(
            out,
            "element face {count}\nproperty list {} int vertex_indices",
            if is_wide { "int" } else { "uchar" }
        )?;
    }
    let mut body = b"end_header\n".to_vec();
    for (vertex, position) in mesh.vertices.iter().enumerate() {
        match is_far {
            true => body.extend(mesh.position(vertex).to_array().map(f64::to_le_bytes).as_flattened()),
            false => body.extend(position.to_array().map(f32::to_le_bytes).as_flattened()),
        }
        if let Some(normals) = &mesh.cloud_normals {
            body.extend(normals[vertex].to_array().map(f32::to_le_bytes).as_flattened());
        }
        if let Some(colours) = &mesh.colours {
            body.extend(colours[vertex]);
        }
        if let Some(confidence) = confidence {
            body.extend(confidence[vertex].to_le_bytes());
        }
    }
    for outline in mesh.outlines() {
        body.extend(&(outline.len() as u32).to_le_bytes()[..if is_wide { 4 } else { 1 }]);
        outline.iter().for_each(|corner| body.extend(corner.to_le_bytes()));
    }
    out.write_all(&body)
}

/// A number's type: `i`, `u` or `f`, and its size in bytes.
#[derive(Clone, Copy, PartialEq)]
struct Kind(char, usize);

struct Property {
    name: String,
    /// The type of the length, if this is a list.
    length: Option<Kind>,
    kind: Kind,
}

struct Element {
    name: String,
    count: usize,
    properties: Vec<Property>,
}

enum Body<'a> {
    Text(SplitAsciiWhitespace<'a>),
    Binary { bytes: &'a [u8], big_endian: bool },
}

pub(super) fn read(mut bytes: Vec<u8>) -> Result<Mesh> {
    const END: &[u8] = b"end_header";
    if !bytes.starts_with(b"ply") {
        bytes = text::decode(bytes).unwrap_or_default().trim_start().into();
    }
    let end = bytes
        .windows(END.len() + 1)
        .position(|window| window[0].is_ascii_control() && &window[1..] == END)
        .filter(|_| bytes.starts_with(b"ply"));
    let (header, rest) = bytes.split_at(end.ok_or_else(|| Error::new("it has no PLY header", REPAIR))? + 1 + END.len());
    let (format, elements) = read_header(&text::decode(header.to_vec())?)?;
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
    let vertices = elements
        .iter()
        .find(|element| element.name == "vertex")
        .ok_or_else(|| Error::new("it has no vertex element", REPAIR))?;
    let mut parts = Parts::default();
    for element in elements.iter().filter(|element| !element.properties.is_empty()) {
        read_element(element, &mut body, vertices.count, &mut parts)?;
    }
    if let Body::Text(mut words) = body
        && words.next().is_some()
    {
        return Err(Error::new("it holds more numbers than its header declares", REPAIR));
    }
    let red = vertices.properties.iter().find(|property| property.name == "red");
    parts.finish(match red.map(|red| red.kind) {
        Some(Kind('u', 1)) => Some(255.0),
        Some(Kind('u', 2)) => Some(65535.0),
        _ => None,
    })
}

fn read_header(header: &str) -> Result<(String, Vec<Element>)> {
    let mut format = String::new();
    let mut elements = Vec::<Element>::new();
    for (number, line) in (1..).zip(header.lines()) {
        let unreadable =
            || Error::new(format!("line {number} of the header cannot be understood: `{line:.60}`"), REPAIR);
        let kind = |name: &str| Kind::named(name).ok_or_else(unreadable);
        let (name, length, kind) = match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["format", name, ..] => {
                format = name.into();
                continue;
            }
            ["element", name, count] => {
                let count = count.parse().map_err(|_| unreadable())?;
                let most = if name == "vertex" { Mesh::MAX_VERTICES } else { MOST_FACES };
                if count > most {
                    return Err(Error::new(
                        format!("its header claims {count} `{name}` elements; the limit is {most}"),
                        "Simplify the mesh",
                    ));
                }
                elements.push(Element { name: name.into(), count, properties: Vec::new() });
                continue;
            }
            ["property", "list", length, item, name] => (name, Some(kind(length)?), kind(item)?),
            ["property", item, name] => (name, None, kind(item)?),
            ["element" | "property", ..] => return Err(unreadable()),
            _ => continue,
        };
        let name = name.trim_start_matches("diffuse_").to_lowercase();
        elements.last_mut().ok_or_else(unreadable)?.properties.push(Property { name, length, kind });
    }
    Ok((format, elements))
}

fn read_element(element: &Element, body: &mut Body, vertex_count: usize, parts: &mut Parts) -> Result<()> {
    let columns = |names: [&str; 3]| {
        let [a, b, c] = names.map(|name| {
            element.properties.iter().position(|property| property.name == name && property.length.is_none())
        });
        Some([a?, b?, c?])
    };
    let [position, normal, colour] = [["x", "y", "z"], ["nx", "ny", "nz"], ["red", "green", "blue"]].map(columns);
    if element.name == "tristrips" {
        return Err(Error::new("it holds triangle strips", "Export it with plain faces"));
    }
    let lists = || element.properties.iter().filter(|property| property.length.is_some());
    let corner_list = lists().find(|list| list.name.starts_with("vertex_ind")).or_else(|| lists().next());
    let is_corners = |property: &Property| corner_list.is_some_and(|list| list.name == property.name);
    let mut row = vec![0.0; element.properties.len()];
    let mut corners = Vec::new();
    for index in 0..element.count {
        let place = || format!("{} {index}", element.name);
        let mut next = |kind| {
            body.next(kind).ok_or_else(|| {
                Error::new(format!("{} of {} is cut off or not a number", place(), element.count), REPAIR)
            })
        };
        corners.clear();
        for (property, value) in element.properties.iter().zip(&mut row) {
            *value = next(property.length.unwrap_or(property.kind))?;
            for _ in 0..property.length.map_or(0, |_| *value as usize) {
                let item = next(property.kind)?;
                corners.extend(is_corners(property).then_some(item));
            }
        }
        let pick = |columns: [usize; 3]| columns.map(|column| row[column]);
        if element.name == "vertex" {
            parts.vertices.push(pick(position.ok_or_else(|| Error::new("its vertices have no x, y and z", REPAIR))?));
            parts.normals.extend(normal.map(|columns| vector(&pick(columns))));
            parts.colours.extend(colour.map(|columns| vector(&pick(columns))));
        } else if element.name == "face" {
            parts.add_polygon(&corners, vertex_count, place)?;
        }
    }
    Ok(())
}

impl Kind {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "char" | "int8" => Self('i', 1),
            "uchar" | "uint8" => Self('u', 1),
            "short" | "int16" => Self('i', 2),
            "ushort" | "uint16" => Self('u', 2),
            "int" | "int32" => Self('i', 4),
            "uint" | "uint32" => Self('u', 4),
            "float" | "float32" => Self('f', 4),
            "double" | "float64" => Self('f', 8),
            _ => return None,
        })
    }
}

impl Body<'_> {
    #[inline]
    fn next(&mut self, Kind(class, size): Kind) -> Option<f64> {
        match self {
            Self::Text(words) => words.next()?.parse().ok(),
            Self::Binary { bytes, big_endian } => {
                Some(super::binary_number(bytes.split_off(..size)?, class, *big_endian))
            }
        }
    }
}
