//! Picks the depth and colour topics among a file's messages, and pairs their images.

use std::collections::{BTreeMap, VecDeque};

use glam::Affine3A;

use super::messages::{CameraInfo, Container, Link, Message, Picture};
use crate::capture::pairing::partner;
use crate::capture::recording::Found;
use crate::capture::rig::{Calibration, Lens, Shot, Shots};
use crate::error::{Error, Result};

/// The start of a file is searched for topics and calibration until one topic has had this many
/// images, or this many bytes are held.
const SURVEYED_IMAGES: usize = 40;
const SURVEYED_BYTES: usize = 150 << 20;
/// Depth images that are read ahead, in case their colour comes later; and the most colour images held.
const LOOKAHEAD: usize = 6;
const MOST_COLOURS: usize = 64;

/// What the start of a file holds.
#[derive(Default)]
struct Survey {
    pictures: BTreeMap<String, VecDeque<Picture>>,
    cameras: BTreeMap<String, CameraInfo>,
    /// By child.
    links: BTreeMap<String, Link>,
    metres_per_unit: Option<f64>,
}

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
}

pub fn open(layout: &'static str, mut container: Box<dyn Container>, warnings: &mut Vec<String>) -> Result<Found> {
    let (mut survey, mut ended) = (Survey::default(), false);
    while !ended && !survey.is_enough() {
        match container.next() {
            Ok(Some((topic, message))) => survey.note(topic, message),
            Err(error) if survey.pictures.is_empty() => return Err(error),
            other => ended = end(other.err(), warnings),
        }
    }
    let topics = || survey.pictures.keys().cloned().collect::<Vec<_>>();
    let no_depth = || {
        Error::new(
            format!("it has no depth images; its image topics are {:?}", topics()),
            "Record a 16UC1 or 32FC1 depth topic, with its camera_info",
        )
    };
    let (depth, colour) = (survey.choose(true).ok_or_else(no_depth)?, survey.choose(false));
    let mut assumed = Vec::from_iter(
        (topics().len() > 2).then(|| format!("depth is {depth}, and colour {}", colour.as_deref().unwrap_or("none"))),
    );
    let (calibration, colour) = survey.calibration(&depth, colour, warnings, &mut assumed)?;
    let mut stream = |topic: String| Stream { waiting: survey.pictures.remove(&topic).unwrap_or_default(), topic };
    let depth = stream(depth);
    let colour = colour.map(stream).unwrap_or_default();
    Ok(Found {
        layout,
        shots: Box::new(Streams { container, ended, depth, colour, last_time: None }),
        calibration,
        assumed,
    })
}

/// A file that breaks off still gives all that came before.
fn end(error: Option<Error>, warnings: &mut Vec<String>) -> bool {
    if let Some(error) = error {
        warnings.push(format!("The recording is used up to where {error}"));
    }
    true
}

impl Survey {
    fn note(&mut self, topic: String, message: Message) {
        match message {
            Message::Picture(picture) => self.pictures.entry(topic).or_default().push_back(picture),
            Message::Camera(camera) => drop(self.cameras.entry(topic).or_insert(*camera)),
            Message::Links(links) => self.links.extend(links.into_iter().map(|link| (link.child.clone(), link))),
            Message::MetresPerUnit(metres) => self.metres_per_unit = Some(metres),
        }
    }

    fn is_enough(&self) -> bool {
        let is_long = |pictures: &VecDeque<Picture>| {
            pictures.len() >= SURVEYED_IMAGES * if pictures.iter().any(Picture::could_be_depth) { 1 } else { 10 }
        };
        self.pictures.values().any(is_long)
            || self.pictures.values().flatten().map(|picture| picture.data.len()).sum::<usize>() > SURVEYED_BYTES
    }

    /// The likeliest topic for depth, or for colour: by its name, then by having a calibration.
    fn choose(&self, is_depth: bool) -> Option<String> {
        let (good, bad): (&[&str], _) = if is_depth {
            (&["depth"], ["ir", "infra", "infrared", "confidence"])
        } else {
            (&["color", "colour", "rgb"], ["ir", "infra", "infrared", "depth"])
        };
        let has = |topic: &str, words: &[&str]| {
            topic.to_lowercase().split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word))
        };
        let fitting = self
            .pictures
            .iter()
            .filter(|(topic, pictures)| pictures.iter().any(Picture::could_be_depth) == is_depth && !has(topic, &bad));
        fitting
            .map(|(topic, _)| topic)
            .min_by_key(|topic| (!has(topic, good), self.camera(topic).is_none(), topic.len()))
            .cloned()
    }

    /// The `camera_info` in the topic's own namespace, or the nearest one above.
    fn camera(&self, topic: &str) -> Option<&CameraInfo> {
        let namespace = |info: &str| info.trim_end_matches("camera_info").trim_end_matches("info/").to_owned();
        self.cameras
            .iter()
            .filter(|(info, _)| topic.starts_with(&namespace(info)))
            .max_by_key(|(info, _)| info.len())
            .map(|(_, camera)| camera)
    }

    fn lens(&self, topic: &str) -> Result<Option<Lens>> {
        let Some(camera) = self.camera(topic) else { return Ok(None) };
        let lens = if topic.contains("rect") { &camera.rectified } else { &camera.raw };
        if lens.distortion == [0.0; 8]
            || ["plumb_bob", "rational_polynomial"].contains(&camera.model.as_str())
            || camera.model.contains("Brown")
        {
            return Ok(Some(lens.clone()));
        }
        Err(Error::new(
            format!("{topic} has the lens model `{}`, which is not supported", camera.model),
            "Record the rectified images",
        ))
    }

    /// The top of a frame's tree, and the frame's place in that.
    fn placed<'a>(&'a self, mut frame: &'a str) -> (&'a str, Affine3A) {
        let mut root_from_frame = Affine3A::IDENTITY;
        for _ in 0..self.links.len() {
            let Some(link) = self.links.get(frame) else { break };
            frame = &link.parent;
            root_from_frame = link.parent_from_child * root_from_frame;
        }
        (frame, root_from_frame)
    }

    /// The calibration, and the colour topic unless that cannot be laid on the depth.
    fn calibration(
        &self,
        depth: &str,
        colour: Option<String>,
        warnings: &mut Vec<String>,
        assumed: &mut Vec<String>,
    ) -> Result<(Calibration, Option<String>)> {
        let units_per_metre = Some(self.metres_per_unit.map_or(1000.0, |metres| (10.0 / metres).round() / 10.0));
        let mut calibration = Calibration {
            depth: self.lens(depth)?,
            units_per_metre,
            floats_are_metres: true,
            ..Calibration::default()
        };
        let Some(topic) = colour else { return Ok((calibration, None)) };
        let Some((from, to)) = self.camera(depth).zip(self.camera(&topic)) else {
            assumed.push("colour of the depth's size is registered to it".into());
            return Ok((calibration, Some(topic)));
        };
        let [(depth_root, root_from_depth), (colour_root, root_from_colour)] =
            [&from.frame, &to.frame].map(|frame| self.placed(frame));
        let pose = match depth_root == colour_root {
            true => Ok(root_from_colour.inverse() * root_from_depth),
            false if from.raw.intrinsics == to.raw.intrinsics => Ok(Affine3A::IDENTITY),
            false => Err(Error::new(
                format!("nothing says where `{}` is relative to `{}`", to.frame, from.frame),
                "Record /tf_static too, or depth that is aligned to the colour",
            )),
        };
        match pose.and_then(|pose| Ok(self.lens(&topic)?.map(|lens| (lens, pose)))) {
            Ok(camera) => calibration.colour = camera,
            Err(error) => warnings.push(format!("Colour is left out: {error}")),
        }
        let topic = calibration.colour.is_some().then_some(topic);
        Ok((calibration, topic))
    }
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
