//! The Point Cloud Library's PCD: read as text, binary or compressed, and written as binary.

use std::io::{self, Write};
use std::path::Path;

use super::numbers::{Body, PACKED, column_type, put};
use super::parts::{LARGEST_FILE, Parts, REPAIR, within_limit};
use super::{columns, text};
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property};

/// A column, and how many numbers each point has in it.
type Field = (Property, usize);

pub fn read(bytes: Vec<u8>, _: &Path) -> Result<Parts> {
    let mut lines = bytes.split_inclusive(|&byte| byte == b'\n').scan(0, |end, line| {
        *end += line.len();
        Some((line, *end))
    });
    let (_, end) = lines
        .find(|(line, _)| line.trim_ascii_start().starts_with(b"DATA"))
        .ok_or_else(|| Error::new("it has no PCD header", REPAIR))?;
    let (header, rest) = (text::decode(bytes[..end].to_vec())?, &bytes[end..]);
    let entry = |key: &str| -> Vec<&str> {
        let mut lines = text::lines(&header).map(|(_, line)| line.split_whitespace());
        lines.find_map(|mut words| (words.next()? == key).then(|| words.collect())).unwrap_or_default()
    };
    let number = |key: &str| entry(key).first()?.parse::<usize>().ok();
    let count = number("POINTS").or_else(|| number("WIDTH")?.checked_mul(number("HEIGHT")?));
    let (count, mut fields) = count.zip(fields(["FIELDS", "SIZE", "TYPE", "COUNT"].map(entry))).ok_or_else(|| {
        Error::new("its header does not give the number of points, and each field's size and type", REPAIR)
    })?;
    within_limit("points", count, Mesh::MAX_VERTICES)?;
    match entry("DATA")[..] {
        ["ascii"] => {
            let words = text::decode([b"  ", rest].concat())?;
            let mut body = Body::Text(words.split_ascii_whitespace());
            fill(&mut fields, count, &mut body)?;
            if body.has_words_left() {
                return Err(Error::new("it holds more numbers than its header declares", REPAIR));
            }
        }
        ["binary"] => fill(&mut fields, count, &mut Body::Binary { bytes: rest, big_endian: false })?,
        ["binary_compressed"] => {
            let bytes = unpack(rest).ok_or_else(|| Error::new("its packed points are cut off or damaged", REPAIR))?;
            let mut body = Body::Binary { bytes: &bytes, big_endian: false };
            // Here the fields come one after another, without the padding.
            fields.retain(|field| field.0.name != "_");
            fields.chunks_mut(1).try_for_each(|field| fill(field, count, &mut body))?;
        }
        _ => return Err(Error::new("its DATA is not ascii, binary or binary_compressed", REPAIR)),
    }
    let mut parts = Parts::default();
    parts.set_columns(fields.into_iter().map(|field| field.0).filter(|column| column.name != "_").collect())?;
    Ok(parts)
}

fn fields([names, sizes, types, counts]: [Vec<&str>; 4]) -> Option<Vec<Field>> {
    let field = |(at, name): (usize, &&str)| {
        let kind = match (*types.get(at)?, sizes.get(at)?.parse().ok()?) {
            ("F", size @ (4 | 8)) => NumberType('f', size),
            ("I", size @ (1 | 2 | 4 | 8)) => NumberType('i', size),
            ("U", size @ (1 | 2 | 4 | 8)) => NumberType('u', size),
            _ => return None,
        };
        let count = counts.get(at).map_or(Some(1), |count| count.parse().ok().filter(|&count| count > 0))?;
        let column = Property::new(*name, column_type(name, kind), Vec::new());
        Some((Property { ends: (count > 1).then(Vec::new), ..column }, count))
    };
    names.iter().enumerate().map(field).collect()
}

fn fill(fields: &mut [Field], points: usize, body: &mut Body) -> Result<()> {
    for point in 0..points {
        let cut_off = || Error::new(format!("point {point} of {points} is cut off or not a number"), REPAIR);
        for (column, count) in &mut *fields {
            for _ in 0..*count {
                column.values.push(body.next(column.kind).ok_or_else(cut_off)?);
            }
            column.ends.iter_mut().for_each(|ends| ends.push(column.values.len()));
        }
    }
    Ok(())
}

/// Two sizes, and then LZF: each control byte starts a run of literal bytes, or a copy of earlier ones.
fn unpack(mut bytes: &[u8]) -> Option<Vec<u8>> {
    let mut size = || Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?) as usize);
    let (packed_size, size) = (size()?, size().filter(|&size| size as u64 <= LARGEST_FILE)?);
    let (mut packed, mut unpacked) = (bytes.get(..packed_size)?, Vec::new());
    while unpacked.len() < size {
        let control = usize::from(*packed.split_off_first()?);
        let length = match control >> 5 {
            0 => {
                unpacked.extend(packed.split_off(..=control)?);
                continue;
            }
            7 => 9 + usize::from(*packed.split_off_first()?),
            short => 2 + short,
        };
        let start = unpacked.len().checked_sub(((control & 31) << 8) + usize::from(*packed.split_off_first()?) + 1)?;
        (start..start + length).for_each(|at| unpacked.push(unpacked[at]));
    }
    Some(unpacked)
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    let mut own = columns::geometry(mesh, ["normal_x", "normal_y", "normal_z"]);
    let packed = |&[red, green, blue]: &[u8; 3]| f64::from(u32::from_be_bytes([0, red, green, blue]));
    own.extend(mesh.colours.iter().map(|colours| Property::new("rgb", PACKED, colours.iter().map(packed).collect())));
    let columns: Vec<&Property> =
        own.iter().chain(&mesh.extras.vertex_properties).filter(|column| column.ends.is_none()).collect();
    let each = |word: fn(&Property) -> String| text::joined(columns.iter().map(|column| word(column)));
    let count = mesh.vertices.len();
    writeln!(out, "# .PCD v0.7 from warpfuse\nVERSION 0.7\nFIELDS {}", each(|column| column.name.clone()))?;
    writeln!(out, "SIZE {}", each(|column| column.kind.1.to_string()))?;
    let class =
        |column: &Property| if column.kind == PACKED { "F".into() } else { column.kind.0.to_uppercase().to_string() };
    writeln!(out, "TYPE {}\nCOUNT {}", each(class), each(|_| "1".into()))?;
    writeln!(out, "WIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA binary")?;
    let mut body = Vec::new();
    (0..count).for_each(|point| columns.iter().for_each(|column| put(&mut body, column.kind, column.values[point])));
    out.write_all(&body)
}
