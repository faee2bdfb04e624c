//! MeshLab's picked points.

use roxmltree::{Document, Node, ParsingOptions};

use super::point::{List, Point};
use crate::error::{Error, Result};
use crate::formats::text;

const REMEDY: &str = "Save it again from MeshLab's PickPoints tool";

pub fn read(source: &str) -> Result<List> {
    // MeshLab writes a DOCTYPE.
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(source.trim_start(), options)
        .map_err(|error| Error::new(format!("it is not valid XML: {error}"), REMEDY))?;
    if !document.root_element().has_tag_name("PickedPoints") {
        return Err(Error::new("it has no PickedPoints", REMEDY));
    }
    let point = |node: Node| {
        let coordinate = |axis: &str| {
            let written = node.attribute(axis).unwrap_or_default().trim();
            // Finding the line takes a pass over the text, so it waits for a fault.
            text::number(written, 0)
                .or_else(|_| text::number(written, document.text_pos_at(node.range().start).row as usize))
        };
        let position = match node.attribute("active") {
            Some("0") => None,
            _ => Some([coordinate("x")?, coordinate("y")?, coordinate("z")?]),
        };
        Ok(Point { label: node.attribute("name").unwrap_or_default().into(), position, others: Vec::new() })
    };
    let points = document.root_element().children().filter(|node| node.has_tag_name("point")).map(point);
    Ok(List { points: points.collect::<Result<_>>()?, ..List::default() })
}
