//! The Point Cloud Library's PCD: read as text, binary or compressed, and written as binary.
//!
//! `pcd_rs` reads the header and unpacks. It would round a colour that is written as a whole number in a float's field.

use std::io::{self, Cursor, Write};
use std::path::Path;

use pcd_rs::ValueKind::{self, *};
use pcd_rs::{DataKind, DynReader, DynRecord, PcdDeserialize, PcdMeta, PcdSerialize, Schema, WriterInit};

use super::numbers::{PACKED, put};
use super::parts::{Parts, REPAIR};
use super::rows::{self, Body, Length};
use super::{columns, limits, names};
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::geometry::extras::{NumberType, Property};

const LAST: &str = "DATA";
const PADDING: &str = "_";
/// LZF makes at most 264 bytes out of three.
const MOST_EXPANSION: u64 = 88;

fn number_type(kind: ValueKind) -> NumberType {
    let class = match kind {
        F32 | F64 => 'f',
        I8 | I16 | I32 | I64 => 'i',
        U8 | U16 | U32 | U64 => 'u',
    };
    NumberType(class, kind.byte_size())
}

pub fn read(path: &Path) -> Result<Parts> {
    let header = rows::header(path, LAST)?;
    // Told of compression, the reader would unpack at once, before the limits are checked.
    let unpacked_header = header.replace("binary_compressed", "binary");
    let reader = DynReader::from_bytes(unpacked_header.as_bytes()).map_err(|error| Error::new(error, REPAIR))?;
    let (meta, is_packed) = (reader.meta(), header.trim_end().ends_with("binary_compressed"));
    limits::check_vertices(meta.num_points as usize)?;
    let fields = meta.field_defs.iter().filter(|field| !is_packed || field.name != PADDING);
    let fields = fields.map(|it| rows::column(&it.name, number_type(it.kind), Length::Fixed(it.count as usize)));
    let read = |body: &mut Body| body.rows("point", meta.num_points as usize, fields.collect());
    let bytes = limits::whole(path)?;
    let rest = || rows::header_end(&bytes, LAST).map(|end| &bytes[end..]);
    let mut columns = if meta.data == DataKind::Ascii {
        Body::in_text(&bytes, LAST, read)?
    } else if is_packed {
        let cut_off = || Error::new("its packed points are cut off or damaged", REPAIR);
        read(&mut Body::Binary { bytes: &unpack(&header, meta, rest()?).ok_or_else(cut_off)?, big_endian: false })?
    } else {
        read(&mut Body::Binary { bytes: rest()?, big_endian: false })?
    };
    columns.retain(|column| column.name != PADDING);
    let mut parts = Parts::default();
    parts.set_columns(columns).map(|()| parts)
}

/// The rows, without their padding. The two sizes before the packed bytes are checked here, as `pcd_rs` trusts them.
fn unpack(header: &str, meta: &PcdMeta, rest: &[u8]) -> Option<Vec<u8>> {
    let [packed, size] = rest.as_chunks().0.first_chunk()?.map(|bytes| u64::from(u32::from_le_bytes(bytes)));
    let row: u128 = meta.field_defs.iter().map(|field| field.kind.byte_size() as u128 * u128::from(field.count)).sum();
    let most = (MOST_EXPANSION * packed).min(limits::LARGEST_FILE);
    (packed <= rest.len() as u64 && size <= most && row * u128::from(meta.num_points) == u128::from(size))
        .then_some(())?;
    let schema: Schema = meta.field_defs.iter().filter(|field| field.name != PADDING).collect();
    let mut rows = Cursor::new(Vec::new());
    for point in DynReader::from_reader(io::Read::chain(header.as_bytes(), rest)).ok()? {
        point.ok()?.write_chunk(&mut rows, &schema).ok()?;
    }
    Some(rows.into_inner())
}

pub fn write(out: &mut dyn Write, mesh: &Mesh, _: &Path) -> io::Result<()> {
    let mut own = columns::geometry(mesh, ["normal_x", "normal_y", "normal_z"]);
    let (opacity, count) = (mesh.extras.opacity(), mesh.vertices.len());
    own.extend(mesh.colours.as_ref().map(|colours| {
        let alpha = |at: usize| opacity.as_ref().map_or(0, |levels| levels[at]);
        let packed = |(at, &[r, g, b]): (usize, &[u8; 3])| f64::from(u32::from_be_bytes([alpha(at), r, g, b]));
        let (name, kind) = if opacity.is_some() { ("rgba", number_type(U32)) } else { ("rgb", PACKED) };
        Property::new(name, kind, colours.iter().enumerate().map(packed).collect())
    }));
    let arrays = mesh.extras.vertex_properties.iter().filter(|it| it.ends.is_some() && it.width().is_some());
    let columns: Vec<&Property> = own.iter().chain(mesh.extras.other_numbers()).chain(arrays).collect();
    let field = |(column, name): (&&Property, String)| {
        let mut kinds = [I8, I16, I32, I64, U8, U16, U32, U64, F64].into_iter();
        (name, kinds.find(|&kind| number_type(kind) == column.kind).unwrap_or(F32), column.of(0).len() as u64)
    };
    let schema: Schema = columns.iter().zip(names::distinct(columns.iter().map(|it| &it.name))).map(field).collect();
    let mut file = Cursor::new(Vec::new());
    let mut write = || {
        let (width, viewpoint, data_kind) = (count as u64, Default::default(), DataKind::Binary);
        let init = WriterInit { width, height: 1, viewpoint, data_kind, schema: Some(schema.clone()), version: None };
        let mut writer = init.build_from_writer(&mut file)?;
        for point in 0..count {
            let mut row = Vec::new();
            columns.iter().for_each(|it| it.of(point).iter().for_each(|&value| put(&mut row, it.kind, value)));
            writer.push(&DynRecord::read_chunk(&mut &row[..], &schema)?)?;
        }
        writer.finish()
    };
    write().map_err(io::Error::other)?;
    writeln!(out, "# .PCD from warpfuse").and_then(|()| out.write_all(file.get_ref()))
}
