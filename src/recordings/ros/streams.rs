//! Pairs the images of the depth, colour and mask topics.

use std::collections::VecDeque;
use std::path::Path;

use super::messages::{Message, Picture};
use super::storage::Storage;
use super::survey::Survey;
use super::writer::{MASK_TOPIC, MIRRORED_TOPIC};
use crate::config::Config;
use crate::error::Result;
use crate::recordings::images;
use crate::recordings::pairing::partner;
use crate::recordings::raw_frames::{Found, Notes, RawFrame, RawFrames};

/// Depth images that are read ahead, in case their colour comes later; and the most images of a topic held.
const LOOKAHEAD: usize = 6;
const MOST_HELD: usize = 64;

/// One topic's images that have been read and not yet used.
#[derive(Default)]
struct Stream {
    topic: String,
    waiting: VecDeque<Picture>,
}

struct Streams {
    storage: Storage,
    depth: Stream,
    colour: Stream,
    mask: Stream,
    last_time: Option<f64>,
    /// Whether any colour image has found its depth, or it has been said that none has.
    has_paired: bool,
}

pub fn open(path: &Path, config: &Config, notes: &mut Notes) -> Result<Option<Found>> {
    let Some(mut storage) = Storage::find(path)? else { return Ok(None) };
    let mut survey = Survey::default();
    while !survey.is_enough()
        && let Some((topic, message)) = storage.next()?
    {
        survey.note(topic, message);
    }
    if survey.pictures.is_empty() && !storage.losses.is_empty() {
        return Err(storage.losses.swap_remove(0));
    }
    let mask = Stream { waiting: survey.pictures.remove(MASK_TOPIC).unwrap_or_default(), topic: MASK_TOPIC.into() };
    let (depth, colour, calibration) = survey.choose(&config.topics, notes)?;
    let layout = if depth.starts_with("/device_0/") { "RealSense bag" } else { storage.layout };
    let mut stream = |topic: String| Stream { waiting: survey.pictures.remove(&topic).unwrap_or_default(), topic };
    let (depth, colour) = (stream(depth), colour.map(&mut stream).unwrap_or_default());
    let raw_frames = Box::new(Streams { storage, depth, colour, mask, last_time: None, has_paired: false });
    Ok(Some(Found { layout, raw_frames, calibration }))
}

impl Streams {
    fn read_ahead(&mut self) -> Result<()> {
        while self.depth.waiting.len() <= LOOKAHEAD
            && let Some((topic, message)) = self.storage.next()?
        {
            let stream = [&mut self.depth, &mut self.colour, &mut self.mask].into_iter().find(|it| it.topic == topic);
            if let (Some(Stream { waiting, .. }), Message::Picture(picture)) = (stream, message) {
                waiting.drain(..waiting.len().saturating_sub(MOST_HELD));
                waiting.push_back(picture);
            }
        }
        Ok(())
    }
}

impl RawFrames for Streams {
    fn next(&mut self, warnings: &mut Vec<String>) -> Result<Option<Result<RawFrame>>> {
        self.read_ahead()?;
        warnings.extend(self.storage.losses.drain(..).map(|error| format!("Part of the recording is lost: {error}")));
        warnings.dedup();
        let Some(picture) = self.depth.waiting.pop_front() else { return Ok(None) };
        let time = picture.header.time();
        let (colours, masks) = (&mut self.colour.waiting, &mut self.mask.waiting);
        let neighbours = [self.last_time.replace(time), self.depth.waiting.front().map(|next| next.header.time())];
        let colour = partner(time, neighbours, colours.iter().map(|colour| colour.header.time()))
            .and_then(|at| colours.drain(..=at).next_back());
        self.has_paired |= colour.is_some() || self.colour.topic.is_empty();
        if self.depth.waiting.is_empty() && !std::mem::replace(&mut self.has_paired, true) {
            warnings
                .push(format!("Colour is left out: no image of {} has the time of a depth image.", self.colour.topic));
        }
        let colour = colour.and_then(|colour| {
            colour.colour().map_err(|error| warnings.push(format!("Colour is left out: {error}"))).ok()
        });
        let colour = colour.map(|image| if self.colour.topic == MIRRORED_TOPIC { image.mirrored() } else { image });
        let mask = masks.iter().position(|mask| mask.header.time() == time);
        let mask = mask.and_then(|at| masks.drain(..=at).next_back()).map(|it| images::mask(&it.data)).transpose()?;
        let name = format!("the depth image at {time:.3} s");
        Ok(Some(picture.depth().map(|depth| RawFrame { time, name, depth, colour, mask })))
    }

    fn count(&self) -> Option<usize> {
        self.storage.count(&self.depth.topic)
    }
}
