//! Pairs the images of the depth and colour topics.

use std::collections::VecDeque;

use super::messages::{Container, Message, Picture};
use super::survey::Survey;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::recordings::pairing::partner;
use crate::recordings::shots::{Found, Notes, Shot, Shots};

/// Depth images that are read ahead, in case their colour comes later; and the most colour images held.
const LOOKAHEAD: usize = 6;
const MOST_COLOURS: usize = 64;

/// One topic's images that have been read and not yet used.
#[derive(Default)]
struct Stream {
    topic: String,
    waiting: VecDeque<Picture>,
}

struct Streams {
    container: Box<dyn Container>,
    ended: bool,
    depth: Stream,
    colour: Stream,
    last_time: Option<f64>,
    /// Whether any colour image has found its depth, or it has been said that none has.
    has_paired: bool,
}

pub fn open(
    layout: &'static str,
    mut container: Box<dyn Container>,
    config: &Config,
    notes: &mut Notes,
) -> Result<Found> {
    let (mut survey, mut ended) = (Survey::default(), false);
    while !ended && !survey.is_enough() {
        match container.next() {
            Ok(Some((topic, message))) => survey.note(topic, message),
            Err(error) if survey.pictures.is_empty() => return Err(error),
            other => ended = end(other.err(), &mut notes.warnings),
        }
    }
    let (depth, colour, calibration) = survey.choose(&config.topics, notes)?;
    let layout = if depth.starts_with("/device_0/") { "RealSense bag" } else { layout };
    let mut stream = |topic: String| Stream { waiting: survey.pictures.remove(&topic).unwrap_or_default(), topic };
    let depth = stream(depth);
    let colour = colour.map(stream).unwrap_or_default();
    Ok(Found {
        layout,
        shots: Box::new(Streams { container, ended, depth, colour, last_time: None, has_paired: false }),
        calibration,
    })
}

/// A file that breaks off still gives all that came before.
fn end(error: Option<Error>, warnings: &mut Vec<String>) -> bool {
    if let Some(error) = error {
        warnings.push(format!("The recording is used up to where {error}"));
    }
    true
}

impl Streams {
    fn read_ahead(&mut self, warnings: &mut Vec<String>) {
        while !self.ended && self.depth.waiting.len() <= LOOKAHEAD {
            match self.container.next() {
                Ok(Some((topic, Message::Picture(picture)))) if topic == self.depth.topic => {
                    self.depth.waiting.push_back(picture)
                }
                Ok(Some((topic, Message::Picture(picture)))) if topic == self.colour.topic => {
                    self.colour.waiting.drain(..self.colour.waiting.len().saturating_sub(MOST_COLOURS));
                    self.colour.waiting.push_back(picture);
                }
                Ok(Some(_)) => {}
                other => self.ended = end(other.err(), warnings),
            }
        }
    }
}

impl Shots for Streams {
    fn next(&mut self, warnings: &mut Vec<String>) -> Option<Result<Shot>> {
        self.read_ahead(warnings);
        let picture = self.depth.waiting.pop_front()?;
        let time = picture.time;
        let colours = &mut self.colour.waiting;
        let neighbours = [self.last_time.replace(time), self.depth.waiting.front().map(|next| next.time)];
        let colour = partner(time, neighbours, colours.iter().map(|colour| colour.time))
            .and_then(|at| colours.drain(..=at).next_back());
        self.has_paired |= colour.is_some() || self.colour.topic.is_empty();
        if self.depth.waiting.is_empty() && !std::mem::replace(&mut self.has_paired, true) {
            warnings
                .push(format!("Colour is left out: no image of {} has the time of a depth image.", self.colour.topic));
        }
        let colour = colour.and_then(|colour| {
            colour.colour().map_err(|error| warnings.push(format!("Colour is left out: {error}"))).ok()
        });
        Some(picture.depth().map(|depth| Shot {
            time,
            name: format!("the depth image at {time:.3} s"),
            depth,
            colour,
            mask: None,
        }))
    }

    fn count(&self) -> Option<usize> {
        self.container.count(&self.depth.topic)
    }
}
