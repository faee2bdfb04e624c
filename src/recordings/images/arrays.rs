//! Depth as an array of numbers, from NumPy or MATLAB.

use std::io::Read;

use rawzip::CompressionMethod;

use super::depth::RawDepth;
use crate::error::{Error, Result};
use crate::formats::numbers::binary_number;
use crate::formats::pictures::damaged;
use crate::geometry::Camera;
use crate::geometry::extras::NumberType;
use crate::recordings::unpack;

/// The most that one file's arrays may unpack to, in bytes.
const LARGEST: u64 = 600 << 20;

/// MAT data types by their codes, from 1.
const MAT_TYPES: [Option<NumberType>; 13] = [
    Some(NumberType('i', 1)),
    Some(NumberType('u', 1)),
    Some(NumberType('i', 2)),
    Some(NumberType('u', 2)),
    Some(NumberType('i', 4)),
    Some(NumberType('u', 4)),
    Some(NumberType('f', 4)),
    None,
    Some(NumberType('f', 8)),
    None,
    None,
    Some(NumberType('i', 8)),
    Some(NumberType('u', 8)),
];
const MAT_HEADER: usize = 128;
const MAT_MATRIX: usize = 14;
const MAT_COMPRESSED: usize = 15;
/// The classes of full numeric matrices. The first two are double and single.
const MAT_NUMERIC: std::ops::RangeInclusive<usize> = 6..=15;

struct Array {
    name: String,
    shape: Vec<usize>,
    kind: NumberType,
    /// MATLAB stores whole floats as integers.
    is_float: bool,
    big_endian: bool,
    by_columns: bool,
    data: Vec<u8>,
}

impl Array {
    fn sides(&self) -> Vec<usize> {
        self.shape.iter().copied().filter(|&side| side != 1).collect()
    }

    fn depth(&self) -> Result<RawDepth> {
        let [height, width] = self.sides()[..] else {
            let cause = format!("its shape is {:?}, not rows by columns", self.shape);
            return Err(Error::new(cause, "Save one depth image in each file"));
        };
        Camera::check_size(width, height)?;
        let NumberType(class, size) = self.kind;
        if size == 1 && !self.is_float {
            return Err(Error::new(
                "it is 8-bit, so its distances are lost",
                "Save float32 metres or uint16 millimetres",
            ));
        }
        let data = self.data.get(..width * height * size).ok_or_else(|| damaged("it is cut off"))?;
        let values = (0..width * height).map(|at| {
            let at = if self.by_columns { at % width * height + at / width } else { at };
            binary_number(&data[at * size..][..size], class, self.big_endian)
        });
        match size {
            2 => RawDepth::whole(width, &values.map(|z| z as u16).collect::<Vec<_>>()),
            _ => Ok(RawDepth::new(width, values.map(|z| z as f32), self.is_float)),
        }
    }
}

/// The one image among a file's arrays, or the one of them that is called depth.
fn choose(mut arrays: Vec<Array>) -> Result<RawDepth> {
    /// Smaller arrays are poses and camera matrices.
    const LEAST_SIDE: usize = 5;
    let names: Vec<String> = arrays.iter().map(|array| array.name.clone()).collect();
    let is_image = |array: &Array| matches!(array.sides()[..], [a, b] if a.min(b) >= LEAST_SIDE);
    let narrowings: [&dyn Fn(&Array) -> bool; 3] =
        [&is_image, &|array| array.name.to_lowercase().contains("depth"), &|array| {
            array.name.eq_ignore_ascii_case("depth")
        }];
    for is_likely in narrowings {
        if arrays.iter().any(is_likely) {
            arrays.retain(is_likely);
        }
    }
    match &arrays[..] {
        [array] => array.depth(),
        _ => Err(Error::new(format!("it is not clear which of its arrays {names:?} is depth"), "Call one `depth`")),
    }
}

pub fn npy(bytes: &[u8]) -> Result<RawDepth> {
    numpy_array("", bytes)?.depth()
}

pub fn npz(bytes: &[u8]) -> Result<RawDepth> {
    let archive = rawzip::ZipArchive::from_slice(bytes).map_err(damaged)?;
    let (mut arrays, mut room) = (Vec::new(), LARGEST);
    for header in archive.entries() {
        let header = header.map_err(damaged)?;
        let name = String::from_utf8_lossy(header.file_path().as_bytes()).replace(".npy", "");
        let entry = archive.get_entry(header.wayfinder()).map_err(damaged)?;
        let reader: &mut dyn Read = match header.compression_method() {
            CompressionMethod::STORE => &mut entry.data(),
            CompressionMethod::DEFLATE => &mut flate2::bufread::DeflateDecoder::new(entry.data()),
            other => return Err(damaged(format!("it is packed by {other}, which NumPy does not use"))),
        };
        let bytes = unpack::to_bytes(entry.verifying_reader(reader), room).map_err(damaged)?;
        room -= bytes.len() as u64;
        arrays.extend(numpy_array(&name, &bytes));
    }
    choose(arrays)
}

fn numpy_array(name: &str, bytes: &[u8]) -> Result<Array> {
    let end = bytes.iter().skip(12).position(|&byte| byte == b'\n').ok_or_else(|| damaged("it has no header"))? + 13;
    let header: String = bytes[..end].iter().map(|&byte| char::from(byte)).filter(|c| !" '\"".contains(*c)).collect();
    let field = |name: &str, until: char| {
        header.split_once(name).and_then(|(_, rest)| rest.split(until).next()).unwrap_or_default()
    };
    let descr = field("descr:", ',');
    let kind = match *descr.as_bytes() {
        [_, class @ (b'u' | b'i'), size @ (b'1' | b'2' | b'4' | b'8')] | [_, class @ b'f', size @ (b'4' | b'8')] => {
            NumberType(class.into(), (size - b'0').into())
        }
        _ => {
            return Err(Error::new(
                format!("its type is `{descr}`"),
                "Save it as float32 metres or uint16 millimetres",
            ));
        }
    };
    Ok(Array {
        name: name.into(),
        shape: field("shape:(", ')').split(',').filter_map(|side| side.trim_end_matches('L').parse().ok()).collect(),
        kind,
        is_float: kind.0 == 'f',
        big_endian: descr.starts_with('>'),
        by_columns: header.contains("fortran_order:True"),
        data: bytes[end..].to_vec(),
    })
}

/// A MAT file of level 5, which `save` writes unless it is given `-v7.3`.
/// It is read here because the `matfile` crate unpacks without bound.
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
    choose(arrays)
}

/// The next element's type and data. A small one has its length in its type's word.
fn mat_element<'a>(rest: &mut &'a [u8], big_endian: bool) -> Option<(usize, &'a [u8])> {
    let mut word = || Some(binary_number(rest.split_off(..4)?, 'u', big_endian) as usize);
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
    let words =
        |bytes: &[u8]| Vec::from_iter(bytes.chunks(4).map(|word| binary_number(word, 'u', big_endian) as usize));
    let class = Some(words(flags?.1).first()? & 0xFF).filter(|class| MAT_NUMERIC.contains(class))?;
    Some(Array {
        name: String::from_utf8_lossy(name?.1).into(),
        shape: words(shape?.1),
        kind: (*MAT_TYPES.get(data?.0.checked_sub(1)?)?)?,
        is_float: class < MAT_NUMERIC.start() + 2,
        big_endian,
        by_columns: true,
        data: data?.1.to_vec(),
    })
}
