//! Depth as an array of numbers, from NumPy or MATLAB.

use std::io::{Cursor, Read};

use npyz::{DType, NpyHeader, Order, TypeRead};

use super::depth::RawDepth;
use crate::error::{Error, Result};
use crate::formats::pictures::damaged;
use crate::geometry::Camera;
use crate::recordings::unpack;

/// The most that one file's arrays may unpack to, in bytes.
const LARGEST: u64 = 600 << 20;
const REMEDY: &str = "Save it as float32 metres or uint16 millimetres";

/// NumPy's names for MAT's data types, by their codes.
const MAT_TYPES: [&str; 14] = ["", "i1", "u1", "i2", "u2", "i4", "u4", "f4", "", "f8", "", "", "i8", "u8"];
const MAT_HEADER: usize = 128;
const MAT_MATRIX: usize = 14;
const MAT_COMPRESSED: usize = 15;
/// The classes of full numeric matrices.
const MAT_NUMERIC: std::ops::RangeInclusive<usize> = 6..=15;

struct Array {
    name: String,
    /// Without those of 1.
    sides: Vec<usize>,
    kind: DType,
    by_columns: bool,
    data: Vec<u8>,
}

impl Array {
    fn depth(&self) -> Result<RawDepth> {
        let [height, width] = self.sides[..] else {
            let cause = format!("its shape is {:?}, not rows by columns", self.sides);
            return Err(Error::new(cause, "Save one depth image in each file"));
        };
        Camera::check_size(width, height)?;
        match self.kind.descr().trim_matches(['\'', '<', '>', '|']) {
            "u2" => RawDepth::whole(width, &self.rows()?),
            "i2" => Ok(RawDepth::of::<i16>(width, &self.rows()?, f32::from, false)),
            "u4" => Ok(RawDepth::of(width, &self.rows()?, |z: u32| z as f32, false)),
            "i4" => Ok(RawDepth::of(width, &self.rows()?, |z: i32| z as f32, false)),
            "u8" => Ok(RawDepth::of(width, &self.rows()?, |z: u64| z as f32, false)),
            "i8" => Ok(RawDepth::of(width, &self.rows()?, |z: i64| z as f32, false)),
            "f4" => Ok(RawDepth::of(width, &self.rows()?, |z: f32| z, true)),
            "f8" => Ok(RawDepth::of(width, &self.rows()?, |z: f64| z as f32, true)),
            "u1" | "i1" => Err(Error::new("it is 8-bit, so its distances are lost", REMEDY)),
            other => Err(Error::new(format!("its type is `{other}`"), REMEDY)),
        }
    }

    fn rows<T: npyz::Deserialize>(&self) -> Result<Vec<T>> {
        let (height, width, reader) = (self.sides[0], self.sides[1], T::reader(&self.kind).map_err(damaged)?);
        let data = self.data.get(..width * height * size_of::<T>()).ok_or_else(|| damaged("it is cut off"))?;
        let stored = |at: usize| if self.by_columns { at % width * height + at / width } else { at };
        (0..width * height).map(|at| reader.read_one(&data[stored(at) * size_of::<T>()..]).map_err(damaged)).collect()
    }
}

/// The one image among a file's arrays, or the one of them that is called depth.
fn choose(arrays: &[Array]) -> Result<RawDepth> {
    /// Smaller arrays are poses and camera matrices.
    const LEAST_SIDE: usize = 5;
    let fitness = |Array { name, sides, .. }: &Array| {
        let is_image = matches!(sides[..], [a, b] if a.min(b) >= LEAST_SIDE);
        (is_image, name.to_lowercase().contains("depth"), name.eq_ignore_ascii_case("depth"))
    };
    let (best, names) = (arrays.iter().map(fitness).max(), Vec::from_iter(arrays.iter().map(|array| &array.name)));
    match Vec::from_iter(arrays.iter().filter(|array| Some(fitness(array)) == best))[..] {
        [array] => array.depth(),
        _ => Err(Error::new(format!("it is not clear which of its arrays {names:?} is depth"), "Call one `depth`")),
    }
}

pub fn npy(bytes: &[u8]) -> Result<RawDepth> {
    let unplain = || Error::new("its header is damaged, or not that of an array of numbers", REMEDY);
    numpy_array(String::new(), bytes).ok_or_else(unplain)?.depth()
}

pub fn npz(bytes: &[u8]) -> Result<RawDepth> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
    let (mut arrays, mut room) = (Vec::new(), LARGEST);
    for at in 0..archive.len() {
        let entry = archive.by_index(at).map_err(damaged)?;
        let name = entry.name().map_err(damaged)?.replace(".npy", "");
        let bytes = unpack::to_bytes(entry, room).map_err(damaged)?;
        room -= bytes.len() as u64;
        arrays.extend(numpy_array(name, &bytes));
    }
    choose(&arrays)
}

/// The header is checked first, since `npyz` would believe any length, and parse any Python expression.
fn numpy_array(name: String, bytes: &[u8]) -> Option<Array> {
    let start = if bytes.get(6) == Some(&1) { 10 } else { 12 };
    let length = bytes.get(8..start)?.iter().rfold(0, |length, &byte| length << 8 | usize::from(byte));
    let (text, data) = bytes[start..].split_at_checked(length)?;
    // Python 2 on Windows puts an L after each side.
    let text: Vec<u8> = text.iter().map(|&byte| if byte == b'L' { b' ' } else { byte }).collect();
    let count = |set: &[u8]| text.iter().filter(|byte| set.contains(byte)).count();
    let is_plain = count(b"([{") == 2 && count(b"0123456789") < 20;
    let header = is_plain.then(|| NpyHeader::from_reader(bytes[..start].chain(&text[..])))?.ok()?;
    let sides = header.shape().iter().map(|&side| side as usize).filter(|&side| side != 1).collect();
    Some(Array { name, sides, kind: header.dtype(), by_columns: header.order() == Order::Fortran, data: data.into() })
}

/// A MAT file of level 5, which `save` writes unless it is given `-v7.3`. It is read here because the `matfile` crate
/// refuses a file with any int32 array in it, and unpacks without bound.
pub fn mat(bytes: &[u8]) -> Result<RawDepth> {
    if bytes.starts_with(b"MATLAB 7.3") {
        return Err(Error::new("it is a MAT file of version 7.3", "Save it again with -v7"));
    }
    let (header, mut rest) = bytes.split_at_checked(MAT_HEADER).ok_or_else(|| damaged("it is cut off"))?;
    let (big_endian, mut arrays, mut room) = (header.ends_with(b"MI"), Vec::new(), LARGEST);
    while !rest.is_empty() {
        let (code, data) = mat_element(&mut rest, big_endian).ok_or_else(|| damaged("it is cut off"))?;
        let unpacked = (code == MAT_COMPRESSED).then(|| unpack::to_bytes(flate2::read::ZlibDecoder::new(data), room));
        let unpacked = unpacked.transpose().map_err(damaged)?;
        room -= unpacked.as_ref().map_or(0, Vec::len) as u64;
        if let Some((MAT_MATRIX, data)) =
            unpacked.as_deref().map_or(Some((code, data)), |mut all| mat_element(&mut all, big_endian))
        {
            arrays.extend(mat_array(data, big_endian));
        }
    }
    choose(&arrays)
}

fn mat_words(bytes: &[u8], big_endian: bool) -> impl Iterator<Item = usize> {
    let word = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    bytes.as_chunks().0.iter().map(move |&bytes| word(bytes) as usize)
}

/// The next element's type and data. A small one has its length in its type's word.
fn mat_element<'a>(rest: &mut &'a [u8], big_endian: bool) -> Option<(usize, &'a [u8])> {
    let mut word = || mat_words(rest.split_off(..4)?, big_endian).next();
    let code = word()?;
    if code >> 16 != 0 {
        return Some((code & 0xFFFF, rest.split_off(..4)?.get(..code >> 16)?));
    }
    let length = word()?;
    let data = rest.split_off(..length)?;
    if code != MAT_COMPRESSED {
        *rest = rest.get(length.next_multiple_of(8) - length..).unwrap_or_default();
    }
    Some((code, data))
}

fn mat_array(mut rest: &[u8], big_endian: bool) -> Option<Array> {
    let [flags, shape, name, data] = [(); 4].map(|()| mat_element(&mut rest, big_endian));
    let kind = format!("{}{}", if big_endian { '>' } else { '<' }, MAT_TYPES.get(data?.0)?);
    MAT_NUMERIC.contains(&(mat_words(flags?.1, big_endian).next()? & 0xFF)).then_some(Array {
        name: String::from_utf8_lossy(name?.1).into(),
        sides: mat_words(shape?.1, big_endian).filter(|&side| side != 1).collect(),
        kind: DType::Plain(kind.parse().ok()?),
        by_columns: true,
        data: data?.1.into(),
    })
}
