//! The one way that text is read: any Unicode encoding, any line ending, any usual separator.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result};

/// The largest list or settings file, in bytes.
const LARGEST: u64 = 256 << 20;

/// The bytes of a file of at most `limit` bytes.
pub fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let too_large = || {
        Error::new(format!("it is larger than {} MB", limit >> 20), "Check that this is the right file").in_file(path)
    };
    let failed = |error| Error::reading(path, &error);
    let file = std::fs::File::open(path).map_err(failed)?;
    let length = file.metadata().map_err(failed)?.len();
    if length > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// A file's text, with `\n` between its lines.
pub fn read(path: &Path) -> Result<String> {
    decode(read_bytes(path, LARGEST)?).map_err(|error| error.in_file(path))
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark.
///
/// Bytes of another code page become U+FFFD: harmless in a comment, and refused in a number.
pub fn decode(bytes: Vec<u8>) -> Result<String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect::<Vec<_>>())
    };
    let mut text = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=255, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
    };
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.contains('\0') {
        return Err(Error::new("it is not a text file", "Save it as plain text in UTF-8"));
    }
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    if !text.is_ascii() {
        text = text.replace(['\u{FEFF}', '\u{200B}'], "").replace('\u{2212}', "-").replace('\u{A0}', " ");
    }
    Ok(text)
}

/// The lines that hold something besides a comment, without it, numbered from 1.
pub fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let content = text.lines().map(|line| line.split('#').next().unwrap_or_default().trim());
    (1..).zip(content).filter(|(_, line)| !line.is_empty() && !line.starts_with('%') && !line.starts_with("//"))
}

/// A finite number.
pub fn number(word: &str, line: usize) -> Result<f64> {
    word.parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| {
        Error::new(
            format!("line {line}: `{word:.40}` is not a finite number"),
            "Correct it, or start the line with # if it is a comment",
        )
    })
}

/// The numbers on one line of a table.
pub struct Row {
    pub line: usize,
    pub numbers: Vec<f64>,
}

/// Rows of numbers, apart by spaces, tabs, commas or semicolons. Titles and headers above them are skipped.
pub fn table(text: &str) -> Result<Vec<Row>> {
    let is_heading = |line: &str| {
        words(line).first().is_none_or(|word| {
            word.parse::<f64>().is_err() && !word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        })
    };
    let row = |(line, content): (usize, &str)| {
        let cells: String = content.trim_end_matches([',', ';', ' ']).chars().filter(|c| *c != ' ').collect();
        if cells.contains(",,") || cells.contains(";;") {
            return Err(Error::new(format!("line {line} has an empty cell"), "Fill it in, or remove the line"));
        }
        Ok(Row { line, numbers: words(content).iter().map(|word| number(word, line)).collect::<Result<_>>()? })
    };
    let is_filled = |(_, line): &(usize, &str)| !words(line).is_empty();
    let mut headings: Vec<_> = lines(text).take_while(|(_, line)| is_heading(line)).filter(is_filled).collect();
    let rows: Vec<Row> =
        lines(text).skip_while(|(_, line)| is_heading(line)).filter(is_filled).map(row).collect::<Result<_>>()?;
    // A "heading" with the shape of a row and numbers in it is a first row with a mistake.
    let is_row = |words: Vec<String>| {
        rows.first().is_some_and(|first| first.numbers.len() == words.len())
            && words[1..].iter().any(|word| word.parse::<f64>().is_ok())
    };
    headings.pop().filter(|(_, line)| is_row(words(line))).map(row).transpose()?;
    Ok(rows)
}

/// Reads a file of at least one row, each through `parse`. `remedy` says what a row should hold.
pub fn read_table<T>(path: &Path, remedy: &str, parse: impl Fn(Row) -> Result<T>) -> Result<Vec<T>> {
    let rows = table(&read(path)?)
        .and_then(|rows| if rows.is_empty() { Err(Error::new("it holds no numbers", remedy)) } else { Ok(rows) });
    rows.and_then(|rows| rows.into_iter().map(parse).collect()).map_err(|error| error.in_file(path))
}

/// Words with spaces between them.
pub fn joined(words: impl IntoIterator<Item = impl ToString>) -> String {
    words.into_iter().map(|word| word.to_string()).collect::<Vec<_>>().join(" ")
}

/// Splits a line. A comma between digits is a decimal one if something else separates the words.
fn words(line: &str) -> Vec<String> {
    let fields: Vec<&str> =
        line.split(|c: char| c.is_whitespace() || ";|[]()\"'".contains(c)).filter(|field| !field.is_empty()).collect();
    let could_be_decimal = |field: &&str| {
        field.split_once(',').is_none_or(|(whole, rest)| {
            !field.contains('.') && !whole.is_empty() && !rest.is_empty() && !rest.contains(',')
        })
    };
    if fields.len() > 1 && !line.contains('.') && fields.iter().all(could_be_decimal) {
        return fields.iter().map(|field| field.replace(',', ".")).collect();
    }
    fields.iter().flat_map(|field| field.split(',')).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}
