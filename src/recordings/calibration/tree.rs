//! The tree of values that every calibration file is parsed into, and the parsers of those with a syntax.

use std::collections::HashMap;

use saphyr_parser::{Event, Parser};

use crate::error::{Error, Result};
use crate::formats::{table, text};

const DEEPEST: usize = 32;
/// Counted with each repeat by a YAML alias, of which a few can ask for billions.
const MOST_BYTES: usize = 64 << 20;

#[derive(Clone, Default)]
pub struct Node {
    /// Empty in a list.
    pub key: String,
    pub line: usize,
    pub text: String,
    pub children: Vec<Node>,
}

impl Node {
    pub fn leaf(key: String, line: usize, text: String) -> Self {
        Self { key, line, text, children: Vec::new() }
    }

    /// The numbers of a matrix as OpenCV and ROS write one, beside its rows and columns.
    fn data(&self) -> Option<&Self> {
        self.children.iter().find(|child| child.key == "data")
    }

    /// Whether it has named values in it, and is not a matrix.
    pub fn is_group(&self) -> bool {
        self.data().is_none() && self.children.iter().any(|child| !child.key.is_empty() || child.is_group())
    }

    /// All the numbers in it, in order. Words beside them, such as units, are passed over.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        if let Some(data) = self.data() {
            return data.numbers();
        }
        let words = table::words(&self.text);
        let has_number = words.iter().any(|word| table::looks_numeric(word));
        let own = words.iter().filter(|word| !has_number || table::looks_numeric(word));
        let mut numbers = own.map(|word| text::number(word, self.line)).collect::<Result<Vec<_>>>()?;
        self.children.iter().try_for_each(|child| child.numbers().map(|more| numbers.extend(more)))?;
        Ok(numbers)
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.key.len() + self.text.len() + self.children.iter().map(Self::bytes).sum::<usize>()
    }
}

fn malformed(cause: impl std::fmt::Display) -> Error {
    Error::new(format!("it cannot be parsed: {cause}"), "Correct it, or save it again")
}

fn too_large() -> Error {
    malformed(format!("it passes the limit of {DEEPEST} levels or {} MB of values", MOST_BYTES >> 20))
}

/// XML, or else YAML, of which JSON is a part.
pub fn parse(source: &str) -> Result<Node> {
    if source.trim_start().starts_with('<') {
        // The parser recurses, so depth is limited before it starts.
        let opened = source.matches('<').count() - source.matches("</").count();
        let options = roxmltree::ParsingOptions { nodes_limit: 1000, ..Default::default() };
        let document = (opened < 500).then(|| roxmltree::Document::parse_with_options(source, options));
        let document = document.ok_or_else(too_large)?.map_err(malformed)?;
        return from_xml(document.root_element(), 0);
    }
    // OpenCV's first line is not YAML, and nor are tabs.
    from_yaml(&source.replacen("%YAML:", "#", 1).replace('\t', "  "))
}

fn from_xml(element: roxmltree::Node, depth: usize) -> Result<Node> {
    if depth > DEEPEST {
        return Err(too_large());
    }
    let line = element.document().text_pos_at(element.range().start).row as usize;
    let children = element.children().filter(roxmltree::Node::is_element).map(|child| from_xml(child, depth + 1));
    let leaf = Node::leaf(element.tag_name().name().into(), line, element.text().unwrap_or_default().trim().into());
    Ok(Node { children: children.collect::<Result<_>>()?, ..leaf })
}

/// The first document, since ROS's tools print one for each message.
fn from_yaml(source: &str) -> Result<Node> {
    // Each collection that is still open, with its anchor.
    let mut open: Vec<(Node, usize)> = Vec::new();
    let (mut anchors, mut bytes) = (HashMap::<usize, Node>::new(), 0);
    for event in Parser::new_from_str(source) {
        let (event, span) = event.map_err(malformed)?;
        let (node, anchor) = match event {
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push((Node { line: span.start.line(), ..Node::default() }, anchor));
                continue;
            }
            Event::SequenceEnd => open.pop().unwrap_or_default(),
            Event::MappingEnd => open.pop().map(|(node, anchor)| (paired(node), anchor)).unwrap_or_default(),
            Event::Scalar(text, _, anchor, _) => (Node::leaf(String::new(), span.start.line(), text.into()), anchor),
            Event::Alias(anchor) => (anchors.get(&anchor).cloned().unwrap_or_default(), 0),
            _ => continue,
        };
        bytes += node.bytes();
        if open.len() > DEEPEST || bytes > MOST_BYTES {
            return Err(too_large());
        }
        anchors.extend((anchor != 0).then(|| (anchor, node.clone())));
        match open.last_mut() {
            Some((parent, _)) => parent.children.push(node),
            None => return Ok(node),
        }
    }
    Ok(Node::default())
}

/// A mapping from its keys and values in turn.
fn paired(mut mapping: Node) -> Node {
    let mut items = std::mem::take(&mut mapping.children).into_iter();
    while let Some((key, value)) = items.next().zip(items.next()) {
        mapping.children.push(Node { key: key.text, line: key.line, ..value });
    }
    mapping
}
