//! What PLY and PCD share: a header in text, and then rows of typed numbers in words or bytes.

use std::path::Path;
use std::str::SplitAsciiWhitespace;

use encoding_rs::UTF_8;

use super::limits;
use super::numbers::{FLOAT, PACKED, binary_number};
use super::parts::REPAIR;
use crate::error::{Error, Result};
use crate::geometry::extras::{NumberType, Property};

/// How many numbers a column has in each row.
#[derive(Clone, Copy, PartialEq)]
pub enum Length {
    Fixed(usize),
    /// Each row starts with its length, in this type.
    Stated(NumberType),
}

/// A column that is still empty.
pub fn column(name: &str, kind: NumberType, length: Length) -> (Property, Length) {
    let kind = if kind == FLOAT && ["rgb", "rgba"].contains(&name) { PACKED } else { kind };
    (Property { ends: (length != Length::Fixed(1)).then(Vec::new), ..Property::new(name, kind, Vec::new()) }, length)
}

/// A file's header, whose last line starts with the word `last`.
pub fn header(path: &Path, last: &str) -> Result<String> {
    let start = limits::start(path);
    let text = UTF_8.decode(&start).0;
    Ok(text[..header_end(text.as_bytes(), last)?].replace("\r\n", "\n").replace('\r', "\n"))
}

pub fn header_end(bytes: &[u8], last: &str) -> Result<usize> {
    let mut end = 0;
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
        end += line.len();
        if line.trim_ascii_start().starts_with(last.as_bytes()) {
            return Ok(end + usize::from(bytes[end - 1..].starts_with(b"\r\n")));
        }
    }
    Err(Error::new(format!("it has no header that ends in `{last}`"), REPAIR))
}

/// What follows the header.
pub enum Body<'a> {
    Text(SplitAsciiWhitespace<'a>),
    Binary { bytes: &'a [u8], big_endian: bool },
}

impl Body<'_> {
    /// Has `read` take all the rows of a file in text.
    pub fn in_text<T>(bytes: &[u8], last: &str, read: impl FnOnce(&mut Body) -> Result<T>) -> Result<T> {
        let text = UTF_8.decode(bytes).0;
        let mut body = Body::Text(text[header_end(text.as_bytes(), last)?..].split_ascii_whitespace());
        let rows = read(&mut body)?;
        body.next(FLOAT).map_or(Ok(rows), |_| Err(Error::new("it holds more numbers than its header declares", REPAIR)))
    }

    /// Reads `count` rows, each of which is a `what`.
    pub fn rows(&mut self, what: &str, count: usize, mut columns: Vec<(Property, Length)>) -> Result<Vec<Property>> {
        for row in 0..count {
            let cut_off = || Error::new(format!("{what} {row} of {count} is cut off or not a number"), REPAIR);
            for (column, length) in &mut columns {
                let length = match *length {
                    Length::Fixed(length) => length,
                    Length::Stated(kind) => self.next(kind).ok_or_else(cut_off)? as usize,
                };
                for _ in 0..length {
                    column.values.push(self.next(column.kind).ok_or_else(cut_off)?);
                }
                column.ends.iter_mut().for_each(|ends| ends.push(column.values.len()));
            }
        }
        Ok(columns.into_iter().map(|(column, _)| column).collect())
    }

    #[inline]
    fn next(&mut self, kind: NumberType) -> Option<f64> {
        match self {
            Self::Text(words) if kind == PACKED => {
                let word = words.next()?;
                word.parse::<u32>().ok().or_else(|| word.parse().ok().map(f32::to_bits)).map(f64::from)
            }
            Self::Text(words) => {
                let word = words.next()?;
                // Older Windows programs print infinity and NaN as `-1.#INF` and `1.#QNAN`.
                word.parse().ok().or_else(|| word.contains("1.#").then_some(f64::NAN))
            }
            Self::Binary { bytes, big_endian } => Some(binary_number(bytes.split_off(..kind.1)?, kind.0, *big_endian)),
        }
    }
}
