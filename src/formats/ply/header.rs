//! A PLY file's header.

use crate::error::{Error, Result};
use crate::formats::limits::{MOST_FACES, within_limit};
use crate::formats::parts::REPAIR;
use crate::formats::rows::{Length, column};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property};

/// Each type's usual name, and its other one.
const TYPES: [(&str, &str, NumberType); 10] = [
    ("char", "int8", NumberType('i', 1)),
    ("uchar", "uint8", NumberType('u', 1)),
    ("short", "int16", NumberType('i', 2)),
    ("ushort", "uint16", NumberType('u', 2)),
    ("int", "int32", NumberType('i', 4)),
    ("uint", "uint32", NumberType('u', 4)),
    ("float", "float32", NumberType('f', 4)),
    ("double", "float64", NumberType('f', 8)),
    ("int64", "long", NumberType('i', 8)),
    ("uint64", "ulong", NumberType('u', 8)),
];
/// The comment that names a texture, as MeshLab writes it.
pub const TEXTURE_FILE: &str = "TextureFile";

pub fn type_name(kind: NumberType) -> &'static str {
    TYPES.iter().find(|named| named.2 == kind).map_or("uint", |named| named.0)
}

#[derive(Default)]
pub struct Header {
    pub format: String,
    pub elements: Vec<Element>,
    pub textures: Vec<String>,
}

pub struct Element {
    pub name: String,
    pub count: usize,
    pub columns: Vec<(Property, Length)>,
}

impl Header {
    pub fn parse(text: &str) -> Result<Self> {
        let mut header = Self::default();
        for (number, line) in (1..).zip(text.lines()) {
            let unreadable =
                || Error::new(format!("line {number} of the header cannot be understood: `{line:.60}`"), REPAIR);
            let kind = |name: &str| {
                TYPES
                    .iter()
                    .find(|named| [named.0, named.1].contains(&name))
                    .map(|named| named.2)
                    .ok_or_else(unreadable)
            };
            let mut add =
                |column| header.elements.last_mut().map(|last| last.columns.push(column)).ok_or_else(unreadable);
            match line.split_whitespace().collect::<Vec<_>>()[..] {
                ["property", "list", length, item, name] => {
                    add(column(name, kind(item)?, Length::Stated(kind(length)?)))?
                }
                ["property", item, name] => add(column(name, kind(item)?, Length::Fixed(1)))?,
                ["format", name, ..] => header.format = name.into(),
                ["comment", key, ref file @ ..] if key.eq_ignore_ascii_case(TEXTURE_FILE) => {
                    header.textures.push(file.join(" "));
                }
                ["element", name, count] => {
                    let count = count.parse().map_err(|_| unreadable())?;
                    let most = if name == "vertex" { Mesh::MAX_VERTICES } else { MOST_FACES };
                    within_limit(&format!("`{name}` elements"), count, most)?;
                    header.elements.push(Element { name: name.into(), count, columns: Vec::new() });
                }
                ["element" | "property", ..] => return Err(unreadable()),
                _ => {}
            }
        }
        Ok(header)
    }
}
