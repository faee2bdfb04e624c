//! Positions in a plain table, perhaps each after a name.

use super::point::{Axes, List, Point};
use crate::error::{Error, Result};
use crate::formats::table::{self, Layout, Row, Table, cells, looks_numeric, words};
use crate::formats::text;

const REMEDY: &str = "Write `x y z` or `name x y z` a line, or name the columns x, y and z in a first line";
/// The last two are the tables that 3D Slicer exports.
const LAYOUTS: &[Layout] = &[&["x", "y", "z"], &["l", "p", "s"], &["r", "a", "s"]];
/// What R, NumPy and spreadsheets write for each coordinate of a landmark that was not placed.
const MISSING: [&str; 3] = ["na", "nan", "#n/a"];
const SEPARATORS: [char; 4] = [';', '\t', ',', ' '];
/// What pandas writes above columns that have no names.
const UNNAMED_COLUMNS: &str = ",0,1,2";

pub fn read(source: &str) -> Result<List> {
    let (lines, skipped): (Vec<String>, Vec<bool>) = source.lines().map(filled_in).unzip();
    let source = lines.join("\n");
    let (mut points, axes) = match (table::parse(&source, LAYOUTS), named_rows(&source)) {
        (Ok(table), _) if table.layout.is_some() => (under_header(&table, &lines), axes(&table)),
        (_, Some(points)) => (points?, None),
        (table, None) => (unnamed_rows(&table?.rows)?, None),
    };
    points.iter_mut().filter(|(line, _)| skipped[line - 1]).for_each(|(_, point)| point.position = None);
    Ok(List { points: points.into_iter().map(|(_, point)| point).collect(), axes })
}

/// The line with zeros for a missing position, and whether it has one.
fn filled_in(line: &str) -> (String, bool) {
    let parts = || line.split_inclusive(SEPARATORS).map(|part| part.split_at(part.trim_end_matches(SEPARATORS).len()));
    let is_missing = |word: &str| MISSING.iter().any(|missing| word.eq_ignore_ascii_case(missing));
    if parts().filter(|(word, _)| is_missing(word)).count() < 3 {
        return (if line == UNNAMED_COLUMNS { "" } else { line }.into(), false);
    }
    (parts().flat_map(|(word, end)| [if is_missing(word) { "0" } else { word }, end]).collect(), true)
}

fn axes(table: &Table) -> Option<Axes> {
    [("l", Axes::Lps), ("r", Axes::Ras)].into_iter().find_map(|(name, axes)| (table.layout?[0] == name).then_some(axes))
}

/// Each point with its line. Its name is the first cell that is no number.
fn under_header(table: &Table, lines: &[String]) -> Vec<(usize, Point)> {
    let defined = table.others.iter().find(|(name, _)| name == "defined").map(|(_, flags)| flags);
    let point = |(at, Row { line, numbers }): (usize, &Row)| {
        let content = &lines[line - 1];
        let separator = SEPARATORS[..3].iter().copied().find(|&separator| content.contains(separator));
        let label = cells(content, separator).into_iter().find(|cell| !cell.is_empty() && !looks_numeric(cell));
        let position = numbers.first_chunk().copied().filter(|_| defined.is_none_or(|flags| flags[at] != 0.0));
        (*line, Point { label: label.unwrap_or_default(), position })
    };
    table.rows.iter().enumerate().map(point).collect()
}

/// The points, if some line is a name and three numbers. Titles and a count may stand above them.
fn named_rows(source: &str) -> Option<Result<Vec<(usize, Point)>>> {
    let point = |(line, content): (usize, &str)| {
        let words = words(content);
        let (name, position) = words
            .split_last_chunk()
            .filter(|(name, _)| name.first().is_some_and(|word| !looks_numeric(word)))
            .ok_or_else(|| Error::new(format!("line {line} is not a name and three numbers"), REMEDY))?;
        let [x, y, z] = position.each_ref().map(|word| text::number(word, line));
        Ok((line, Point { label: name.join(" "), position: Some([x?, y?, z?]) }))
    };
    let is_title = |(_, content): &(usize, &str)| words(content).iter().filter(|word| looks_numeric(word)).count() < 2;
    let rows = || text::lines(source).skip_while(is_title).map(point);
    rows().any(|row| row.is_ok()).then(|| rows().collect())
}

/// Rows of three numbers, perhaps numbered, and perhaps after their count.
fn unnamed_rows(rows: &[Row]) -> Result<Vec<(usize, Point)>> {
    let rows = rows.split_first().filter(|(first, rest)| first.numbers == [rest.len() as f64]).map_or(rows, |it| it.1);
    let is_numbered = rows.len() > 1 && rows.windows(2).all(|two| two[1].numbers[0] == two[0].numbers[0] + 1.0);
    let point = |&Row { line, ref numbers }: &Row| match numbers[..] {
        [x, y, z] => Ok((line, Point { label: String::new(), position: Some([x, y, z]) })),
        [number, x, y, z] if is_numbered => Ok((line, Point { label: number.to_string(), position: Some([x, y, z]) })),
        _ => Err(Error::new(format!("line {line} has {} numbers", numbers.len()), REMEDY)),
    };
    rows.iter().map(point).collect()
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
            "label,l,p,s,defined\nnose,1,2,3,1\nchin,0,0,0,0\nleft ear,4,5,6.5,1",
        ];
        let unnamed = ["3\n1 2 3\nNaN NaN NaN\n4 5 6.5", ",0,1,2\n0,1,2,3\n1,nan,nan,nan\n2,4,5,6.5"];
        for source in named.into_iter().chain(unnamed) {
            let points = read(source).unwrap().points;
            let positions: Vec<_> = points.iter().map(|point| point.position).collect();
            assert_eq!(positions, [Some([1.0, 2.0, 3.0]), None, Some([4.0, 5.0, 6.5])], "{source}");
            assert_eq!(points[2].label == "left ear", named.contains(&source), "{source}");
        }
    }

    #[test]
    fn a_bad_line_among_named_ones_is_named() {
        for (source, line) in [("nose 1 2\nchin 1 2 3", "line 1"), ("nose 1 2 3\nchin 1 NaN 3", "line 2")] {
            assert!(read(source).err().unwrap().to_string().contains(line), "{source}");
        }
    }
}
