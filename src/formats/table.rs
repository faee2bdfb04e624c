//! Tables of numbers, as people, scripts and spreadsheets write them.

use std::path::Path;

use super::text;
use crate::error::{Error, Result};

/// Column names, in the order in which their numbers are wanted.
pub type Layout = &'static [&'static str];

/// Words in a column's name that do not say which column it is.
const FILLERS: [&str; 7] = ["index", "idx", "id", "vertex", "m", "cm", "mm"];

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
    let mut lines = text::lines(source).filter(|(_, line)| !words(line).is_empty()).peekable();
    let is_heading = |(_, line): &(usize, &str)| words(line).first().is_some_and(|word| !looks_numeric(word));
    // Headers are sought in the lines as they stand, since NumPy writes its own as a comment.
    let mut above = (1..).zip(source.lines()).peekable();
    let mut last_heading = None;
    while let Some(&(number, next)) = lines.peek() {
        while let Some((_, line)) = above.next_if(|&(above, _)| above < number) {
            if let Some(mut header) = Header::find(line, next, layouts) {
                let rows = lines.map(|row| header.row(row)).collect::<Result<_>>()?;
                let others = header.others.into_iter().map(|(_, name, values)| (name, values)).collect();
                return Ok(Table { layout: Some(header.layout), rows, others });
            }
        }
        let Some(heading) = lines.next_if(is_heading) else { break };
        last_heading = Some(heading);
    }
    let rows: Vec<Row> = lines.map(plain_row).collect::<Result<_>>()?;
    if let Some((heading, first)) = last_heading.zip(rows.first()) {
        // A heading with the shape of a row is a first row with a mistake.
        let (words, width) = (words(heading.1), first.numbers.len());
        let numbers = words.iter().filter(|word| word.parse::<f64>().is_ok()).count();
        let is_mistyped = |word: &String| {
            word.contains(|c: char| c.is_ascii_digit())
                && word.replace(['l', 'I'], "1").replace(['O', 'o'], "0").parse::<f64>().is_ok()
        };
        if numbers >= width || (words.len() == width && (numbers > 0 || words.iter().all(is_mistyped))) {
            plain_row(heading)?;
        }
    }
    Ok(Table { layout: None, rows, others: Vec::new() })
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
    layout: Layout,
    /// `None` for spaces.
    separator: Option<char>,
    width: usize,
    /// R starts each row with its name in quotes, and writes no title above those.
    has_row_names: bool,
    columns: Vec<usize>,
    /// The place, name and values so far of each other column.
    others: Vec<(usize, String, Vec<f64>)>,
}

impl Header {
    /// The header that a line is, unless it is a title or comment that happens to hold the names.
    #[inline(never)]
    fn find(line: &str, next: &str, layouts: &[Layout]) -> Option<Self> {
        let content = line.trim_start_matches(['#', '%', '/', ' ']);
        let without_units: String = content.split(['(', ')', '[', ']']).step_by(2).collect();
        let separator = [';', '\t', ','].into_iter().find(|&separator| content.contains(separator));
        let titles = cells(&without_units, separator);
        let names: Vec<String> = titles.iter().map(|name| plain_name(name)).collect();
        let columns_of = |&layout: &Layout| {
            let columns = layout.iter().map(|wanted| names.iter().position(|name| name == wanted));
            Some((layout, columns.collect::<Option<Vec<usize>>>()?))
        };
        let (layout, columns) = layouts.iter().find_map(columns_of)?;
        let fits_next = names.len() == words(next).len();
        let is_comment = content != line.trim_start_matches(' ');
        let is_header = if is_comment {
            let is_of_points = layout[0] == "x" && (columns.len() > 3 || columns == [0, 1, 2]);
            fits_next && (names.len() <= columns.len() + 1 || is_of_points)
        } else {
            fits_next || separator.is_some() || names.len() == columns.len()
        };
        let others = titles.iter().enumerate().filter(|(at, title)| !columns.contains(at) && !title.is_empty());
        let others = others.map(|(at, title)| (at, title.replace(char::is_whitespace, "_"), Vec::new())).collect();
        let has_row_names = [line, next].iter().all(|line| line.starts_with('"'))
            && next.matches('"').count() <= 2 * names.len()
            && cells(next, separator).len() == names.len() + 1;
        is_header.then_some(Self { layout, separator, width: names.len(), has_row_names, columns, others })
    }

    fn row(&mut self, (line, content): (usize, &str)) -> Result<Row> {
        let mut found = cells(content, self.separator);
        if found.len() == 1 {
            found = words(content);
        }
        if self.has_row_names && !found.is_empty() {
            found.remove(0);
        }
        // A note in the last column may be left out.
        if found.len() > self.width || self.columns.iter().any(|&column| column >= found.len()) {
            let cause = format!("line {line} has {} cells, and the header {}", found.len(), self.width);
            return Err(Error::new(cause, "Give each column a name, and a value on every line"));
        }
        for (column, _, values) in &mut self.others {
            values.push(found.get(*column).and_then(|cell| cell.replace(',', ".").parse().ok()).unwrap_or(f64::NAN));
        }
        let number = |&column: &usize| match found[column].as_str() {
            "" => Err(empty_cell(line)),
            cell => text::number(&cell.replace(',', "."), line),
        };
        Ok(Row { line, numbers: self.columns.iter().map(number).collect::<Result<_>>()? })
    }
}

/// A column's name as layouts spell it: `Src Index` is `source`, and `target.X_mm` is `target_x`.
fn plain_name(name: &str) -> String {
    let name = name.to_lowercase();
    let parts = name.split(|c: char| !c.is_alphanumeric()).filter(|part| !part.is_empty() && !FILLERS.contains(part));
    let spelt_out = parts.map(|part| match part {
        "src" => "source",
        "tgt" | "dst" => "target",
        part => part,
    });
    spelt_out.collect::<Vec<_>>().join("_")
}

/// Splits a line at a separator, except within quotes. Empty cells at its end do not count.
pub fn cells(line: &str, separator: Option<char>) -> Vec<String> {
    let Some(separator) = separator else { return words(line) };
    let mut is_quoted = false;
    let ends_cell = |c: char| {
        is_quoted ^= c == '"';
        c == separator && !is_quoted
    };
    line.trim_end_matches(separator).split(ends_cell).map(|cell| cell.trim_matches([' ', '"', '\'']).into()).collect()
}

/// Splits a line. A comma between digits is a decimal one if something else separates the words.
pub fn words(line: &str) -> Vec<String> {
    let fields: Vec<&str> =
        line.split(|c: char| c.is_whitespace() || ";|[]()\"'".contains(c)).filter(|field| !field.is_empty()).collect();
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
