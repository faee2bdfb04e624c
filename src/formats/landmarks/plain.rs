//! Positions in a plain table, perhaps each after a name.

use super::point::{Axes, List, Point};
use crate::error::{Error, Result};
use crate::formats::table::{self, Layout, Row, looks_numeric, words};
use crate::formats::text;

const REMEDY: &str = "Write `x y z` or `name x y z` a line, or name the columns x, y and z in a first line";
/// The last two are the tables that 3D Slicer exports.
const LAYOUTS: &[Layout] = &[&["x", "y", "z"], &["l", "p", "s"], &["r", "a", "s"]];

pub fn read(source: &str) -> Result<List> {
    let table = match table::parse(source, LAYOUTS) {
        Ok(table) if table.layout.is_some() => table,
        table => match named_rows(source) {
            Some(points) => return Ok(List { points, axes: None }),
            None => table?,
        },
    };
    let is_numbered =
        table.rows.len() > 1 && table.rows.windows(2).all(|two| two[1].numbers[0] == two[0].numbers[0] + 1.0);
    let point = |Row { line, numbers }: &Row| match numbers[..] {
        [x, y, z] => Ok(Point { label: String::new(), position: Some([x, y, z]) }),
        [number, x, y, z] if is_numbered => Ok(Point { label: number.to_string(), position: Some([x, y, z]) }),
        _ => Err(Error::new(format!("line {line} has {} numbers", numbers.len()), REMEDY)),
    };
    let axes = table
        .layout
        .and_then(|names| [("l", Axes::Lps), ("r", Axes::Ras)].into_iter().find(|known| known.0 == names[0]));
    Ok(List { points: table.rows.iter().map(point).collect::<Result<_>>()?, axes: axes.map(|known| known.1) })
}

/// The points, if every line is a name and three numbers.
fn named_rows(source: &str) -> Option<Vec<Point>> {
    let point = |(line, content): (usize, &str)| {
        let words = words(content);
        let (name, [x, y, z]) = words.split_last_chunk()?;
        let number = |word: &String| text::number(word, line).ok();
        let is_named = name.first().is_some_and(|word| !looks_numeric(word));
        is_named.then_some(Point { label: name.join(" "), position: Some([number(x)?, number(y)?, number(z)?]) })
    };
    text::lines(source).map(point).collect()
}
