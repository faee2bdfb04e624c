//! A table's text as cells, and cells as CSV.

use std::io::{self, Read, Write};

use crate::error::{Error, Result};
use crate::formats::text;

/// After a `#`, these are cells that lack their number, and not comments.
const SPREADSHEET_ERRORS: [&str; 7] = ["N/A", "DIV/0!", "NAME?", "NULL!", "NUM!", "REF!", "VALUE!"];
/// A spreadsheet takes a cell that starts with one of these for a formula, unless an apostrophe comes first.
const FORMULA_STARTS: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

/// A row's line, and its cells up to the last that holds something.
pub type Record = (usize, Vec<String>);

/// The rows after the first `skipped` lines, without comments.
pub fn records(source: &str, skipped: usize, separator: Option<char>) -> Box<dyn Iterator<Item = Result<Record>> + '_> {
    let source = source.splitn(skipped + 1, '\n').nth(skipped).unwrap_or_default();
    let Some(separator) = separator else {
        return Box::new(lines(source).map(move |(line, content)| Ok((skipped + line, words(content)))));
    };
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator as u8).has_headers(false).flexible(true);
    let (mut reader, mut record) = (builder.from_reader(source.as_bytes().chain(&b"\n"[..])), csv::StringRecord::new());
    Box::new(std::iter::from_fn(move || {
        loop {
            let (start, above) = (reader.position().byte() as usize, reader.position().line() as usize);
            reader.read_record(&mut record).ok().filter(|&is_read| is_read)?;
            let span = source.get(start..source.len().min(reader.position().byte() as usize))?;
            let written = span.trim_start_matches('\n');
            let line = skipped + above + span.len() - written.len();
            if written.trim_end().contains('\n') && written.matches('"').count() % 2 == 1 {
                return Some(Err(Error::new(format!("line {line} opens a quote that never closes"), "Close it")));
            }
            let mut cells = Vec::new();
            let is_quoted = |cell: &str| written.contains(&format!("\"{cell}"));
            for cell in record.iter().map(str::trim).take_while(|cell| !cell.starts_with("# ") || is_quoted(cell)) {
                // `3 #2` may be a name, and stays whole until it is read as a number.
                let may_be_name = |rest: &str| rest.starts_with(|c: char| c.is_ascii_digit()) || is_quoted(cell);
                let has_comment =
                    cell.split_once('#').is_some_and(|(_, rest)| !may_be_name(rest)) && number(cell, line).is_ok();
                cells.push(if has_comment { without_comment(cell) } else { cell }.to_owned());
                if has_comment {
                    break;
                }
            }
            cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
            let cells = if cells.len() == 1 { words(&cells[0]) } else { cells };
            if !cells.is_empty() && !without_comment(written).is_empty() {
                return Some(Ok((line, cells)));
            }
        }
    }))
}

/// The lines that hold a word besides a comment, without it, numbered from 1.
pub fn lines(source: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(source.lines().map(without_comment)).filter(|(_, line)| line.contains(|c| c != ',' && !ends_word(c)))
}

/// The `#` of `tooth #1` starts no comment, and nor does one in quotes.
fn without_comment(line: &str) -> &str {
    let starts_comment = |&at: &usize| {
        let (before, after) = (line[..at].trim_end(), &line[at + 1..]);
        let is_in_name = before.ends_with(char::is_alphabetic) && after.starts_with(|c: char| !c.is_whitespace());
        let is_quoted = before.matches('"').count() % 2 == 1 && after.contains('"');
        !is_in_name && !is_quoted && !SPREADSHEET_ERRORS.iter().any(|error| after.starts_with(error))
    };
    let content =
        line[..line.match_indices('#').map(|found| found.0).find(starts_comment).unwrap_or(line.len())].trim();
    if content.starts_with('%') || content.starts_with("//") { "" } else { content }
}

fn ends_word(c: char) -> bool {
    c.is_whitespace() || ";|[]()\"'".contains(c)
}

/// Splits a line. A comma between digits is a decimal one if something else separates the words.
pub fn words(line: &str) -> Vec<String> {
    let fields: Vec<&str> = line.split(ends_word).filter(|field| !field.is_empty()).collect();
    let could_be_decimal = |field: &&str| {
        field.split_once(',').is_none_or(|(whole, rest)| {
            whole.ends_with(|c: char| c.is_ascii_digit())
                && rest.starts_with(|c: char| c.is_ascii_digit())
                && !rest.contains(',')
        })
    };
    if fields.len() > 1 && !line.contains('.') && fields.iter().all(could_be_decimal) {
        return fields.iter().map(|field| field.replace(',', ".")).collect();
    }
    fields.iter().flat_map(|field| field.split(',')).filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

/// Whether a word is a number, or starts like one.
pub fn looks_numeric(word: &str) -> bool {
    word.parse::<f64>().is_ok() || word.starts_with(|c: char| c.is_ascii_digit() || "+-\u{2212}.".contains(c))
}

/// A cell's finite number, which may have a decimal comma.
pub fn number(cell: &str, line: usize) -> Result<f64> {
    let bare = if cell.contains('#') && looks_numeric(cell) { without_comment(cell) } else { cell };
    match bare {
        "" => Err(Error::new(format!("line {line} has an empty cell"), "Fill it in, or remove the line")),
        _ => text::number(&bare.replace(',', "."), line),
    }
}

/// Writes CSV. A cell of the user's own text goes through [`as_text`] first.
pub fn write(out: &mut dyn Write, header: &[&str], mut rows: impl Iterator<Item = Vec<String>>) -> io::Result<()> {
    let mut writer = csv::WriterBuilder::new().comment(Some(b'#')).from_writer(out);
    writer.write_record(header).and_then(|()| rows.try_for_each(|row| writer.write_record(row)))?;
    writer.flush()
}

/// The cell that a spreadsheet shows as this text, and does not evaluate.
pub fn as_text(text: &str) -> String {
    format!("{}{text}", if text.trim_start_matches('\'').starts_with(FORMULA_STARTS) { "'" } else { "" })
}

/// Undoes [`as_text`].
pub fn text_of(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|text| as_text(text) == cell).unwrap_or(cell)
}
