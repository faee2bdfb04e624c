//! Tables of numbers, as people, scripts and spreadsheets write them.

use std::path::Path;

use super::text;
use crate::error::{Error, Result};

/// Sets of column names, each in the order in which its numbers are wanted.
pub type Layouts<'a> = &'a [&'a [&'a str]];

/// The numbers on one line of a table.
pub struct Row {
    pub line: usize,
    pub numbers: Vec<f64>,
}

/// Reads a file of at least one row, each through `convert`. `remedy` says what a row should hold.
pub fn read<T>(path: &Path, layouts: Layouts, remedy: &str, convert: impl Fn(Row) -> Result<T>) -> Result<Vec<T>> {
    match parse(&text::read(path)?, layouts) {
        Ok(rows) if rows.is_empty() => Err(Error::new("it holds no numbers", remedy)),
        rows => rows.and_then(|rows| rows.into_iter().map(convert).collect()),
    }
    .map_err(|error| error.in_file(path))
}

/// Rows of numbers, apart by spaces, tabs, commas or semicolons. Titles above them are skipped.
///
/// If a header names all the columns of one of the `layouts`, those are taken, and no others.
pub fn parse(source: &str, layouts: Layouts) -> Result<Vec<Row>> {
    let mut lines = text::lines(source).filter(|(_, line)| !words(line).is_empty()).peekable();
    let is_heading = |(_, line): &(usize, &str)| words(line).first().is_some_and(|word| !looks_numeric(word));
    let mut last_heading = None;
    while let Some(heading) = lines.next_if(is_heading) {
        if let Some(header) = lines.peek().and_then(|next| Header::find(heading.1, next.1, layouts)) {
            return lines.map(|line| header.row(line)).collect();
        }
        last_heading = Some(heading);
    }
    let rows: Vec<Row> = lines.map(plain_row).collect::<Result<_>>()?;
    if let Some((heading, first)) = last_heading.zip(rows.first()) {
        // A heading with the shape of a row is a first row with a mistake.
        let (words, width) = (words(heading.1), first.numbers.len());
        let numbers = words.iter().filter(|word| word.parse::<f64>().is_ok()).count();
        if numbers >= width || (numbers > 0 && words.len() == width) {
            plain_row(heading)?;
        }
    }
    Ok(rows)
}

/// Whether a word is a number, or starts like one.
pub fn looks_numeric(word: &str) -> bool {
    word.parse::<f64>().is_ok() || word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
}

fn plain_row((line, content): (usize, &str)) -> Result<Row> {
    let cells: String = content.trim_end_matches([',', ';', ' ']).chars().filter(|c| *c != ' ').collect();
    if cells.contains(",,") || cells.contains(";;") {
        return Err(empty_cell(line));
    }
    Ok(Row { line, numbers: words(content).iter().map(|word| text::number(word, line)).collect::<Result<_>>()? })
}

fn empty_cell(line: usize) -> Error {
    Error::new(format!("line {line} has an empty cell"), "Fill it in, or remove the line")
}

/// Where the wanted columns are.
struct Header {
    /// `None` for spaces.
    separator: Option<char>,
    width: usize,
    columns: Vec<usize>,
}

impl Header {
    /// The header that a line is, unless it is a title that happens to hold the names.
    fn find(line: &str, next: &str, layouts: Layouts) -> Option<Self> {
        let separator = [';', '\t', ','].into_iter().find(|&separator| line.contains(separator));
        let names = cells(&line.to_lowercase(), separator);
        // `x (m)` and `target_x` name x, but the second only if nothing else does.
        let rank =
            |name: &str, wanted: &str| name.split(|c: char| !c.is_alphanumeric()).position(|part| part == wanted);
        let column = |wanted: &&str| {
            Some(names.iter().enumerate().filter_map(|(at, name)| Some((rank(name, wanted)?, at))).min()?.1)
        };
        let columns: Vec<usize> = layouts.iter().find_map(|layout| layout.iter().map(column).collect())?;
        let is_header = separator.is_some() || names.len() == columns.len() || names.len() == words(next).len();
        (is_header && (1..columns.len()).all(|at| !columns[..at].contains(&columns[at]))).then_some(Self {
            separator,
            width: names.len(),
            columns,
        })
    }

    fn row(&self, (line, content): (usize, &str)) -> Result<Row> {
        let mut found = cells(content, self.separator);
        if found.len() == 1 {
            found = words(content);
        }
        // A note in the last column may be left out.
        if found.len() > self.width || self.columns.iter().any(|&column| column >= found.len()) {
            let cause = format!("line {line} has {} cells, and the header {}", found.len(), self.width);
            return Err(Error::new(cause, "Give each column a name, and a value on every line"));
        }
        let number = |&column: &usize| match found[column].as_str() {
            "" => Err(empty_cell(line)),
            cell => text::number(&cell.replace(',', "."), line),
        };
        Ok(Row { line, numbers: self.columns.iter().map(number).collect::<Result<_>>()? })
    }
}

/// Splits a line at a separator, except within quotes. Empty cells at its end do not count.
fn cells(line: &str, separator: Option<char>) -> Vec<String> {
    let Some(separator) = separator else { return words(line) };
    let mut is_quoted = false;
    let ends_cell = |c: char| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    line.trim_end_matches(separator).split(ends_cell).map(|cell| cell.trim_matches([' ', '"', '\'']).into()).collect()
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
