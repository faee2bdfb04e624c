//! Tables, as people, scripts and spreadsheets write them.

mod cells;

pub use cells::{Record, as_text, lines, looks_numeric, number, records, text_of, words, write};

use std::path::Path;

use super::text;
use crate::error::{Error, Result};

/// Column names, in the order in which their numbers are wanted.
pub type Layout = &'static [&'static str];

pub const SEPARATORS: [char; 3] = [';', '\t', ','];
/// Words in a column's name that do not say which column it is.
const FILLERS: [&str; 7] = ["index", "idx", "id", "vertex", "m", "cm", "mm"];
/// A header is sought in this many lines.
const MOST_TITLES: usize = 1000;

pub struct Table {
    /// The layout that a header named.
    pub layout: Option<Layout>,
    pub rows: Vec<Row>,
    /// The header's other columns, with NaN for what is not a number.
    pub others: Vec<(String, Vec<f64>)>,
}

/// The numbers on one line of a table.
pub struct Row {
    pub line: usize,
    pub numbers: Vec<f64>,
}

/// Reads a file of at least one row, each through `convert`. `remedy` says what a row should hold.
pub fn read<T>(path: &Path, layouts: &[Layout], remedy: &str, convert: impl Fn(Row) -> Result<T>) -> Result<Vec<T>> {
    match parse(&text::read(path)?, layouts) {
        Ok(table) if table.rows.is_empty() => Err(Error::new("it holds no numbers", remedy)),
        table => table.and_then(|table| table.rows.into_iter().map(convert).collect()),
    }
    .map_err(|error| error.in_file(path))
}

/// Rows of numbers, apart by spaces, tabs, commas or semicolons. Titles above them are skipped.
///
/// If a header names all the columns of a layout, the first such layout's are taken, and no others.
pub fn parse(source: &str, layouts: &[Layout]) -> Result<Table> {
    let Some(header) = ColumnNames::find(source, layouts) else {
        return Ok(Table { layout: None, rows: plain_rows(source)?, others: Vec::new() });
    };
    let others =
        header.titles.iter().enumerate().filter(|(at, title)| !header.columns.contains(at) && !title.is_empty());
    let (places, mut others): (Vec<_>, Vec<_>) =
        others.map(|(at, title)| (at, (title.replace(char::is_whitespace, "_"), Vec::new()))).unzip();
    let mut rows = Vec::new();
    for record in records(source, header.line, header.separator) {
        let (line, cells) = record?;
        let numbers = header.pick(line, &cells)?.map(|cell| number(cell, line)).collect::<Result<_>>()?;
        rows.push(Row { line, numbers });
        for (&at, (_, values)) in places.iter().zip(&mut others) {
            values.push(cells.get(at).and_then(|cell| cell.replace(',', ".").parse().ok()).unwrap_or(f64::NAN));
        }
    }
    Ok(Table { layout: Some(header.layout), rows, others })
}

fn plain_rows(source: &str) -> Result<Vec<Row>> {
    let row = |(line, content): (usize, &str)| {
        let cells = content.trim_end_matches([',', ';', ' ']).replace(' ', "");
        let empty = (cells.contains(",,") || cells.contains(";;")).then(String::new);
        let numbers = words(content).into_iter().chain(empty).map(|word| number(&word, line));
        Ok(Row { line, numbers: numbers.collect::<Result<_>>()? })
    };
    let mut lines = lines(source).peekable();
    let last_title = std::iter::from_fn(|| lines.next_if(|(_, line)| !looks_numeric(&words(line)[0]))).last();
    let rows: Vec<Row> = lines.map(row).collect::<Result<_>>()?;
    if let Some((title, first)) = last_title.zip(rows.first()) {
        // A title with the shape of a row is a first row with a mistake.
        let (words, width) = (words(title.1), first.numbers.len());
        let numbers = words.iter().filter(|word| word.parse::<f64>().is_ok()).count();
        let is_mistyped = |word: &String| {
            word.contains(|c: char| c.is_ascii_digit())
                && word.replace(['l', 'I'], "1").replace(['O', 'o'], "0").parse::<f64>().is_ok()
        };
        if numbers >= width || (words.len() == width && (numbers > 0 || words.iter().all(is_mistyped))) {
            row(title)?;
        }
    }
    Ok(rows)
}

/// The line that names a table's columns.
pub struct ColumnNames {
    pub line: usize,
    pub layout: Layout,
    /// `None` for spaces.
    pub separator: Option<char>,
    pub titles: Vec<String>,
    /// Where the layout's columns are.
    pub columns: Vec<usize>,
}

impl ColumnNames {
    /// Comments are searched too, since NumPy writes its header as one.
    pub fn find(source: &str, layouts: &[Layout]) -> Option<Self> {
        let below: Vec<_> = lines(source).take(MOST_TITLES).collect();
        let first_row = below.iter().find(|(_, line)| looks_numeric(&words(line)[0])).or(below.last())?.0;
        (1..first_row.min(MOST_TITLES)).zip(source.lines()).find_map(|(line, text)| {
            Self::new(line, text.trim_matches(' '), below[below.partition_point(|next| next.0 <= line)].1, layouts)
        })
    }

    /// The header that a line is, unless it is a title or comment that happens to hold the names.
    fn new(line: usize, text: &str, next: &str, layouts: &[Layout]) -> Option<Self> {
        let content = text.trim_start_matches(['#', '%', '/', ' ']);
        let without_units = |text: &str| text.split(['(', ')', '[', ']']).step_by(2).collect::<String>();
        let separator = SEPARATORS.into_iter().find(|&separator| content.contains(separator));
        let cells = |text: &str| Some(records(text, 0, separator).next()?.ok()?.1);
        let mut titles = if separator.is_some() { cells(content) } else { cells(&without_units(content)) }?;
        // R starts each row with its name in quotes, and writes no title above those.
        let is_from_r = text.starts_with('"') && next.starts_with('"') && next.matches('"').count() <= 2 * titles.len();
        if is_from_r && cells(next).is_some_and(|cells| cells.len() > titles.len()) {
            titles.insert(0, String::new());
        }
        let names: Vec<String> = titles.iter().map(|title| plain_name(&without_units(title))).collect();
        let (layout, columns) = layouts.iter().find_map(|&layout| {
            let columns = layout.iter().map(|wanted| names.iter().position(|name| name == wanted));
            Some((layout, columns.collect::<Option<Vec<usize>>>()?))
        })?;
        let fits_next = names.len() == words(next).len();
        let is_header = if content == text {
            let has_long_name = names.len() == columns.len() + 1 && words(next).len() > names.len();
            fits_next || has_long_name || separator.is_some() || names.len() == columns.len()
        } else {
            let is_of_points = layout[0] == "x" && (columns.len() > 3 || columns == [0, 1, 2]);
            fits_next && (names.len() <= columns.len() + 1 || is_of_points)
        };
        is_header.then_some(Self { line, layout, separator, titles, columns })
    }

    /// The layout's cells of a row. A note in the last column may be left out.
    pub fn pick<'a>(&self, line: usize, cells: &'a [String]) -> Result<impl Iterator<Item = &'a str>> {
        if cells.len() > self.titles.len() || self.columns.iter().any(|&column| column >= cells.len()) {
            let cause = format!("line {line} has {} cells, and the header {}", cells.len(), self.titles.len());
            return Err(Error::new(cause, "Give each column a name, and a value on every line"));
        }
        Ok(self.columns.iter().map(|&column| cells[column].as_str()))
    }
}

/// A column's name as layouts spell it: `Src Index` is `source`, and `target.X_mm` is `target_x`.
fn plain_name(name: &str) -> String {
    let name = name.to_lowercase().replace("src", "source").replace("tgt", "target").replace("dst", "target");
    let parts = name.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty() && !FILLERS.contains(part));
    parts.collect::<Vec<_>>().join("_")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(source: &str) -> Option<Vec<Vec<f64>>> {
        Some(parse(source, &[&["x", "y", "z"]]).ok()?.rows.into_iter().map(|row| row.numbers).collect())
    }

    #[test]
    fn a_title_is_told_from_a_mistyped_number() {
        for title in ["V1", "S001", "take_20240131", "pins"] {
            assert_eq!(numbers(&format!("{title}\n45\n67")), Some(vec![vec![45.0], vec![67.0]]), "{title}");
        }
        assert!(["l23\n45", "O5\n45"].iter().all(|source| numbers(source).is_none()));
    }

    #[test]
    fn row_names_shift_every_row_or_none() {
        let from_r = "'x'\t'y'\t'z'\t'note'\n'1'\t10\t20\t30\t'nose'\n'2'\t40\t50\t60\t".replace('\'', "\"");
        assert_eq!(numbers(&from_r), Some(vec![vec![10.0, 20.0, 30.0], vec![40.0, 50.0, 60.0]]));
        assert_eq!(numbers(&"'x' 'y' 'z'\n'1' 10 20 30".replace('\'', "\"")), Some(vec![vec![10.0, 20.0, 30.0]]));
        assert_eq!(numbers(&"'x','y','z'\n'1','2','3','255'".replace('\'', "\"")), None);
    }
}
