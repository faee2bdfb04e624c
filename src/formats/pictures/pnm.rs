//! Netpbm's PBM, PGM, PPM and PAM. Levels keep the values that the file has, which depth needs.

use super::raster::{CUT_OFF, Raster, SizeCheck, allowed, damaged, unpacked};
use crate::error::Result;

pub struct Header {
    /// The digit after the `P`.
    kind: u8,
    size: [usize; 2],
    channels: usize,
    pub white: u16,
}

/// What is left of a file.
struct Words<'a>(&'a [u8]);

impl<'a> Words<'a> {
    /// The next word, of at most `longest` bytes.
    fn next(&mut self, longest: usize) -> Option<&'a [u8]> {
        self.skip_while(is_blank);
        while self.0.starts_with(b"#") {
            self.skip_line();
            self.skip_while(is_blank);
        }
        let word = self.0.iter().take(longest).take_while(|&&byte| !is_blank(byte) && byte != b'#');
        self.0.split_off(..word.count()).filter(|word| !word.is_empty())
    }

    fn number(&mut self) -> Option<usize> {
        str::from_utf8(self.next(usize::MAX)?).ok()?.parse().ok()
    }

    /// Goes past the next line feed or carriage return.
    fn skip_line(&mut self) {
        self.skip_while(|byte| byte != b'\n' && byte != b'\r');
        self.0.split_off_first();
    }

    fn skip_while(&mut self, is_skipped: fn(u8) -> bool) {
        self.0 = &self.0[self.0.iter().take_while(|&&byte| is_skipped(byte)).count()..];
    }
}

fn is_blank(byte: u8) -> bool {
    matches!(byte, b'\t'..=b'\r' | b' ')
}

impl Header {
    /// The header at the start of a file, and what follows it.
    pub fn read(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let [b'P', kind @ b'1'..=b'7', rest @ ..] = bytes else { return None };
        let (kind, mut words) = (kind - b'0', Words(rest));
        let [width, height, channels, white] = match kind {
            1 | 4 => [words.number()?, words.number()?, 1, 1],
            2 | 5 => [words.number()?, words.number()?, 1, words.number()?],
            3 | 6 => [words.number()?, words.number()?, 3, words.number()?],
            _ => named_numbers(&mut words)?,
        };
        while words.0.starts_with(b"#") {
            words.skip_line();
        }
        let white = u16::try_from(white).ok().filter(|&white| white > 0 && (1..=4).contains(&channels))?;
        // One blank ends the header. Any more are pixels.
        words.0.split_off_first().filter(|&&byte| is_blank(byte))?;
        Some((Self { kind, size: [width, height], channels, white }, words.0))
    }
}

/// PAM's width, height, channels and white, which come in any order.
fn named_numbers(words: &mut Words) -> Option<[usize; 4]> {
    const NAMES: [&[u8]; 4] = [b"WIDTH", b"HEIGHT", b"DEPTH", b"MAXVAL"];
    const MEANINGS: [&[u8]; 3] = [b"BLACKANDWHITE", b"GRAYSCALE", b"RGB"];
    let mut numbers = [0; 4];
    loop {
        match words.next(usize::MAX)? {
            b"ENDHDR" => {
                words.skip_while(|byte| byte != b'\n');
                return Some(numbers);
            }
            b"TUPLTYPE" => {
                let meaning = words.next(usize::MAX)?;
                MEANINGS.iter().find(|&&known| known == meaning.strip_suffix(b"_ALPHA").unwrap_or(meaning))?;
            }
            name => numbers[NAMES.iter().position(|&known| known == name)?] = words.number()?,
        }
    }
}

pub(super) fn read(bytes: &[u8], check: SizeCheck) -> Result<Raster> {
    let (Header { kind, size, channels, white }, body) =
        Header::read(bytes).ok_or_else(|| damaged("its header is malformed, or not that of a grey or RGB image"))?;
    let [width, height] = allowed(size, check)?;
    let count = width * height * channels;
    let first = |bytes: usize| body.get(..bytes).ok_or_else(|| damaged(CUT_OFF));
    let mut levels: Vec<u16> = match kind {
        1..=3 => written_levels(body, count, if kind == 1 { 1 } else { usize::MAX })?,
        4 => unpacked(first(width.div_ceil(8) * height)?.chunks_exact(width.div_ceil(8)), width, 1),
        _ if white <= u16::from(u8::MAX) => first(count)?.iter().map(|&level| level.into()).collect(),
        _ => first(2 * count)?.as_chunks().0.iter().map(|&level| u16::from_be_bytes(level)).collect(),
    };
    if matches!(kind, 1 | 4) {
        // In a bitmap, 1 is black.
        levels.iter_mut().for_each(|level| *level = u16::from(*level == 0));
    }
    Raster::new(size, channels, white, levels)
}

/// `count` levels in text, each of at most `digits`.
fn written_levels(body: &[u8], count: usize, digits: usize) -> Result<Vec<u16>> {
    let (mut words, mut levels) = (Words(body), Vec::new());
    while levels.len() < count {
        let word = String::from_utf8_lossy(words.next(digits).ok_or_else(|| damaged(CUT_OFF))?);
        levels.push(word.parse().map_err(|_| damaged(format!("{:?} is no level", format!("{word:.20}"))))?);
    }
    Ok(levels)
}
