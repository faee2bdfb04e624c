//! 3D Slicer's markups.

use serde::Deserialize;

use super::point::{Axes, List, Point};
use crate::error::{Error, Result};
use crate::formats::table::{Record, records};
use crate::formats::text;

const REMEDY: &str = "Save it again from 3D Slicer, as one point list";
/// The columns of an .fcsv file. Slicer itself reads them by place, whatever its header says.
const POSITION: usize = 1;
const LABEL: usize = 11;
const DESCRIPTION: usize = 12;
const STATUS: usize = 14;
/// The statuses of a point that is undefined, only previewed, or skipped.
const UNPLACED: [&str; 3] = ["0", "1", "3"];

fn axes(name: &str) -> Result<Axes> {
    match name.to_uppercase().as_str() {
        "RAS" | "0" => Ok(Axes::Ras),
        "LPS" | "1" => Ok(Axes::Lps),
        _ => Err(Error::new(format!("its coordinate system is `{name:.20}`, not RAS or LPS"), REMEDY)),
    }
}

fn list(points: Vec<Point>, axes: Axes) -> List {
    List { points, axes: Some(axes), titles: vec!["description".into()] }
}

pub fn read_fcsv(source: &str) -> Result<List> {
    let mut settings = source.lines().filter_map(|line| line.trim_matches([' ', '\t', ',', '"', '#']).split_once('='));
    let system = settings.find(|(key, _)| key.trim() == "CoordinateSystem").map_or("RAS", |(_, name)| name.trim());
    let axes = axes(system)?;
    Ok(list(records(source, 0, Some(',')).map(|record| fcsv_row(record?)).collect::<Result<_>>()?, axes))
}

fn fcsv_row((line, cells): Record) -> Result<Point> {
    let position = match cells.get(POSITION..POSITION + 3) {
        _ if cells.get(STATUS).is_some_and(|status| UNPLACED.contains(&status.as_str())) => None,
        Some([x, y, z]) => Some([text::number(x, line)?, text::number(y, line)?, text::number(z, line)?]),
        _ => return Err(Error::new(format!("line {line} is not `id,x,y,z`"), REMEDY)),
    };
    let [label, description] = [LABEL, DESCRIPTION].map(|at| cells.get(at).cloned().unwrap_or_default());
    Ok(Point { label, position, others: vec![description] })
}

#[derive(Deserialize)]
struct File {
    markups: Vec<Markup>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Markup {
    coordinate_system: Option<String>,
    #[serde(default)]
    control_points: Vec<ControlPoint>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ControlPoint {
    #[serde(default)]
    label: String,
    #[serde(default)]
    description: String,
    /// Any value, since a point that was never placed may have an empty string.
    #[serde(default)]
    position: serde_json::Value,
    position_status: Option<String>,
}

pub fn read_json(source: &str) -> Result<List> {
    let invalid = |error| Error::new(format!("it is not a markups file: {error}"), REMEDY);
    let File { markups } = serde_json::from_str(source).map_err(invalid)?;
    let [markup] = <[Markup; 1]>::try_from(markups)
        .map_err(|markups| Error::new(format!("it holds {} markups", markups.len()), REMEDY))?;
    let point = |(number, ControlPoint { label, description, position, position_status }): (usize, _)| {
        let is_placed = position_status.is_none_or(|status| status == "defined");
        let position = is_placed.then(|| serde_json::from_value(position)).transpose();
        let unusable = |_| Error::new(format!("the position of point {number} is not three numbers"), REMEDY);
        Ok(Point { label, position: position.map_err(unusable)?, others: vec![description] })
    };
    let points = (1..).zip(markup.control_points).map(point).collect::<Result<_>>()?;
    Ok(list(points, markup.coordinate_system.as_deref().map_or(Ok(Axes::Lps), axes)?))
}
