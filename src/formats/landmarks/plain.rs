//! Positions in a plain table, perhaps each with a name.

use super::point::{Axes, List, Point};
use crate::error::{Error, Result};
use crate::formats::table::{self, ColumnNames, Layout, Record, SEPARATORS, looks_numeric, records, text_of};

const REMEDY: &str = "Write `x y z` or `name x y z` on every line, or name the columns x, y and z in a first line";
/// The last two are the tables that 3D Slicer exports.
const LAYOUTS: &[Layout] = &[&["x", "y", "z"], &["l", "p", "s"], &["r", "a", "s"]];
/// What R, NumPy and spreadsheets write for each coordinate of a landmark that was not placed.
const MISSING: [&str; 3] = ["na", "nan", "#n/a"];

pub fn read(source: &str) -> Result<List> {
    let header = ColumnNames::find(source, LAYOUTS);
    let has_cells = header.as_ref().is_some_and(|header| header.separator.is_some());
    let numbers = |text: &str| table::words(text).iter().filter(|word| looks_numeric(word)).count();
    // What is left of such a line without its comment would pass for a title or a count.
    let is_unclear = |line: &str| {
        let kept = table::lines(line).next().unwrap_or_default().1;
        let comment = line.trim_start().strip_prefix(kept).and_then(|rest| rest.trim_start().strip_prefix('#'));
        let name = comment.and_then(|rest| rest.split_once([';', '\t', ',', ' '])).filter(|(name, _)| !name.is_empty());
        (kept.is_empty() || !has_cells && numbers(kept) < 3) && name.is_some_and(|(_, rest)| numbers(rest) > 2)
    };
    if let Some(at) = source.lines().position(is_unclear) {
        let cause = format!("line {} may hold a comment, or a landmark with # in its name", at + 1);
        return Err(Error::new(cause, "Put the name in quotes, or a space after the #"));
    }
    let Some(header) = header else { return Ok(List { points: without_header(source)?, ..List::default() }) };
    let points = records(source, header.line, header.separator).map(|record| under_header(&header, record?));
    let axes = [("l", Axes::Lps), ("r", Axes::Ras)].into_iter().find(|(name, _)| header.layout[0] == *name);
    Ok(List { points: points.collect::<Result<_>>()?, axes: axes.map(|named| named.1), titles: header.titles })
}

fn is_missing(cell: &str) -> bool {
    MISSING.iter().any(|missing| cell.eq_ignore_ascii_case(missing))
}

fn position(cells: &[&str], line: usize) -> Result<Option<[f64; 3]>> {
    let [x, y, z] = [0, 1, 2].map(|axis| table::number(cells[axis], line));
    Ok(if cells.iter().all(|cell| is_missing(cell)) { None } else { Some([x?, y?, z?]) })
}

/// Its name is in a column that is titled so, or else its first text, or else its number.
fn under_header(header: &ColumnNames, (line, mut cells): Record) -> Result<Point> {
    let column = |names: &[&str]| header.titles.iter().position(|title| names.contains(&&*title.to_lowercase()));
    let text = cells.iter().position(|cell| !cell.is_empty() && !looks_numeric(cell) && !is_missing(cell));
    // Where spaces part the columns, the words too many are the name's.
    let surplus = cells.len().saturating_sub(header.titles.len());
    if let Some(at) = text.filter(|at| header.separator.is_none() && at + surplus < cells.len()) {
        cells[at] = cells[at..=at + surplus].join(" ");
        cells.drain(at + 1..=at + surplus);
    }
    let name = column(&["name", "label", "landmark"]).or(text).or(column(&["point", "id", ""]));
    let is_defined = column(&["defined"]).and_then(|at| cells.get(at)).is_none_or(|flag| flag != "0");
    let position = position(&header.pick(line, &cells)?.collect::<Vec<_>>(), line)?.filter(|_| is_defined);
    let cell = |at: usize| cells.get(at).map_or("", |cell| text_of(cell)).to_owned();
    // The rows are numbered anew, and the flag is in the position.
    let is_used =
        |at| header.columns.contains(&at) || [name, column(&["point", ""]), column(&["defined"])].contains(&Some(at));
    let others = (0..header.titles.len()).map(|at| if is_used(at) { String::new() } else { cell(at) }).collect();
    Ok(Point { label: name.map(cell).unwrap_or_default(), position, others })
}

/// Rows that end in three numbers: all after a name, all after a running number, or all alone.
fn without_header(source: &str) -> Result<Vec<Point>> {
    let is_coordinate = |cell: &str| is_missing(cell) || table::number(cell, 0).is_ok();
    let numbers = |cells: &[String]| cells.iter().filter(|cell| is_coordinate(cell)).count();
    let last = table::lines(source).last().unwrap_or_default().1;
    let separator = SEPARATORS.into_iter().find(|&separator| {
        let cells = last.trim_end_matches(separator).rsplit(separator);
        cells.take_while(|cell| is_coordinate(cell.trim_matches([' ', '"']))).count() >= 3
    });
    let rows: Vec<Record> = records(source, 0, separator).collect::<Result<_>>()?;
    // Titles, a count, and what pandas writes above columns that have no names.
    let is_title = |(_, cells): &&Record| numbers(&table::words(&cells.join(" "))) < 2 || *cells == ["", "0", "1", "2"];
    let rows: Vec<&Record> = rows.iter().skip_while(is_title).collect();
    let first = |record: &Record| record.1[0].parse::<f64>().ok();
    let is_numbered = rows.len() > 1 && rows.windows(2).all(|two| first(two[0]).map(|at| at + 1.0) == first(two[1]));
    let point = |record @ (line, cells): &Record| match cells.split_last_chunk::<3>() {
        Some((name, place))
            if name.is_empty() == (rows[0].1.len() == 3)
                && (name.is_empty() || first(record).is_none() || name.len() == 1 && is_numbered) =>
        {
            let position = position(&place.each_ref().map(String::as_str), *line)?;
            Ok(Point { label: text_of(&name.join(" ")).into(), position, others: Vec::new() })
        }
        _ => Err(Error::new(format!("line {line} has {} numbers", numbers(cells)), REMEDY)),
    };
    rows.iter().copied().map(point).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_and_skipped_points_survive_each_form() {
        let named = [
            "Version 1.0\n3\nnose 1 2 3\nchin NA NA NA\nleft ear 4 5 6.5",
            "name x y z\nnose 1 2 3\nchin nan nan nan\nleft ear 4 5 6.5",
            "x;y;z;name\n1;2;3;nose\n#N/A;#N/A;#N/A;chin\n4;5;6,5;left ear",
            "\"x\"\t\"y\"\t\"z\"\n\"nose\"\t1\t2\t3\n\"chin\"\tNA\tNA\tNA\n\"left ear\"\t4\t5\t6.5",
            "nose; tip,1,2,3\n# left out,1,1,1\nchin,#N/A,#N/A,#N/A\nleft ear,4,5,6.5 # checked, twice",
            "tooth #1 1 2 3\nchin NA NA NA # hidden\nleft ear 4 5 6.5",
            "label,l,p,s,defined\nnose,1,2,3,1\nchin,0,0,0,0\nleft ear,4,5,6.5,1",
        ];
        let unnamed = [
            "Coordinates x y z\n[1, 2, 3]\n#N/A,#N/A,#N/A\n[4, 5, 6.5]",
            "3\n1 2 3\nNaN NaN NaN\n4 5 6.5",
            ",0,1,2\n0,1,2,3\n1,nan,nan,nan\n2,4,5,6.5",
        ];
        for source in named.into_iter().chain(unnamed) {
            let points = read(source).unwrap().points;
            let positions: Vec<_> = points.iter().map(|point| point.position).collect();
            assert_eq!(positions, [Some([1.0, 2.0, 3.0]), None, Some([4.0, 5.0, 6.5])], "{source}");
            assert_eq!(points[2].label == "left ear", named.contains(&source), "{source}");
        }
    }

    #[test]
    fn a_bad_line_among_named_ones_is_named() {
        for (source, line) in [
            ("a,1,2,3\n#2,1,2,3", "line 2"),
            ("x,y,z,name\n\n1,2,3,\"a\n4,5,6,b", "line 3"),
            ("3 #2 1 2 3\nchin 1 2 3", "line 1"),
            ("nose 1 2\nchin 1 2 3", "line 1"),
            ("nose 1 2 3\nchin 1 NaN 3", "line 2"),
        ] {
            assert!(read(source).err().unwrap().to_string().contains(line), "{source}");
        }
    }
}
