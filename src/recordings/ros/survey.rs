//! What the start of a file holds, and the choice of one camera's depth and colour in that.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, VecDeque};

use glam::Affine3A;

use super::messages::{CameraInfo, Header, Link, Message, Picture};
use super::topic::{self, Role};
use crate::error::{Error, Result};
use crate::recordings::lens::Lens;
use crate::recordings::raw_frames::{Calibration, Notes};

/// The start of a file is searched for topics and calibration until one topic has had this many
/// images, or this many bytes are held.
const SURVEYED_IMAGES: usize = 40;
const SURVEYED_BYTES: usize = 150 << 20;

#[derive(Default)]
pub struct Survey {
    pub pictures: BTreeMap<String, VecDeque<Picture>>,
    cameras: BTreeMap<String, CameraInfo>,
    /// By child.
    links: BTreeMap<String, Link>,
    metres_per_unit: Option<f64>,
}

/// A topic of colour, and its own camera unless it is taken to be registered; or why it cannot be laid on the depth.
type Colour<'a> = (&'a str, Result<Option<(Lens, Affine3A)>>);

impl Survey {
    pub fn note(&mut self, topic: String, message: Message) {
        match message {
            Message::Picture(picture) => self.pictures.entry(topic).or_default().push_back(picture),
            Message::Camera(camera) => drop(self.cameras.entry(topic).or_insert(*camera)),
            Message::Links(links) => {
                let sound = links.into_iter().filter(|link| link.parent_from_child.pose().is_finite());
                self.links.extend(sound.map(|link| (link.child.trim_start_matches('/').into(), link)));
            }
            Message::MetresPerUnit(metres) => self.metres_per_unit = Some(metres),
        }
    }

    pub fn is_enough(&self) -> bool {
        let is_long = |pictures: &VecDeque<Picture>| {
            pictures.len() >= SURVEYED_IMAGES * if pictures.iter().any(Picture::could_be_depth) { 1 } else { 10 }
        };
        self.pictures.values().any(is_long)
            || self.pictures.values().flatten().map(|picture| picture.data.len()).sum::<usize>() > SURVEYED_BYTES
    }

    /// The depth topic, the colour topic if one can be laid on that, and their calibration.
    /// `given` are topics or namespaces that the user has asked for.
    pub fn choose(&self, given: &[String], notes: &mut Notes) -> Result<(String, Option<String>, Calibration)> {
        let all: Vec<&String> = self.pictures.keys().collect();
        if let Some(unknown) = given.iter().find(|given| !all.iter().any(|topic| topic::is_under(topic, given))) {
            return Err(Error::new(
                format!("it has no images under `{unknown}`"),
                format!("Give --topic one of {all:?}"),
            ));
        }
        let (depths, colours) = (self.one_camera_s_depths(given)?, self.candidates(Role::Colour, given));
        let choices = depths.iter().map(|&depth| (depth, self.colour_for(depth, &colours, given)));
        let rank = |(depth, colour): &(&str, Option<Colour>)| {
            let lacks_colour = colour.as_ref().is_none_or(|colour| colour.1.is_err());
            // kinect2_bridge also offers its depth at the colour's sizes.
            let is_enlarged = topic::has_word(depth, "hd") || topic::has_word(depth, "qhd");
            (lacks_colour, is_enlarged, depth.len())
        };
        let (depth, colour) = choices.min_by_key(rank).ok_or_else(|| {
            let cause = format!("it has no depth images; its image topics are {all:?}");
            Error::new(cause, "Record a 16UC1 or 32FC1 depth topic, with its camera_info")
        })?;
        let colour = match colour {
            Some((topic, Ok(camera))) => Some((topic, camera)),
            Some((_, Err(error))) => {
                notes.warnings.push(format!("Colour is left out: {error}"));
                None
            }
            None => {
                let stray = |topic| {
                    format!("Colour is left out: {topic} seems to be another camera's. If not, add --topic {topic}.")
                };
                notes.warnings.extend(colours.first().map(stray));
                None
            }
        };
        let (colour, camera) = colour.unzip();
        if all.len() > 2 {
            notes
                .assumed
                .push(format!("depth is {depth}, and colour {}; --topic chooses others", colour.unwrap_or("none")));
        }
        if matches!(camera, Some(None)) {
            notes.assumed.push("colour of the depth's size is registered to it".into());
        }
        let calibration = Calibration {
            depth: self.lens(depth)?,
            colour: camera.flatten(),
            units_per_metre: Some(self.metres_per_unit.map_or(1000.0, |metres| (10.0 / metres).round() / 10.0)),
            floats_are_metres: true,
            ..Calibration::default()
        };
        Ok((depth.into(), colour.map(String::from), calibration))
    }

    /// The likeliest depth topics, unless they are those of several cameras.
    fn one_camera_s_depths(&self, given: &[String]) -> Result<Vec<&str>> {
        let mut depths = self.candidates(Role::Depth, given);
        let rank = |depth: &str| {
            let is_implied = given.iter().any(|given| topic::camera(given) == topic::camera(depth));
            (topic::role(depth).is_some(), self.info(depth).is_some(), is_implied)
        };
        let best = depths.iter().map(|depth| rank(depth)).max();
        depths.retain(|depth| Some(rank(depth)) == best);
        let cameras = BTreeSet::from_iter(depths.iter().map(|depth| topic::camera(depth)));
        let several = Error::new(format!("it has several cameras, with the depth {depths:?}"), "Choose with --topic");
        if cameras.len() > 1 { Err(several) } else { Ok(depths) }
    }

    /// The topics that may have a role: only those that were asked for, if any was.
    fn candidates(&self, role: Role, given: &[String]) -> Vec<&str> {
        let fitting = self.pictures.iter().filter(|(topic, pictures)| {
            let is_asked_for = given.iter().any(|given| given.trim_matches('/') == topic.trim_matches('/'));
            pictures.iter().any(Picture::could_be_depth) == (role == Role::Depth)
                && (is_asked_for || topic::role(topic).is_none_or(|named| named == role))
        });
        let (asked, others): (Vec<&str>, _) =
            fitting.map(|(topic, _)| topic.as_str()).partition(|topic| is_given(topic, given));
        if asked.is_empty() { others } else { asked }
    }

    /// The likeliest colour for a depth topic. That of a camera by another name must have no depth of its own,
    /// and be placed by the transforms.
    fn colour_for<'a>(&self, depth: &str, colours: &[&'a str], given: &[String]) -> Option<Colour<'a>> {
        let has_depth =
            |camera: &str| self.candidates(Role::Depth, &[]).iter().any(|other| topic::camera(other) == camera);
        let belongs = |(colour, placing): &Colour| {
            let camera = topic::camera(colour);
            camera == topic::camera(depth)
                || is_given(colour, given)
                || !has_depth(camera) && self.pose(depth, colour).is_some() && placing.is_ok()
        };
        let rank = |(colour, placing): &Colour| {
            let kinship = (topic::camera(colour) != topic::camera(depth), topic::role(colour).is_none());
            (
                placing.is_err(),
                kinship,
                Reverse(topic::shared_segments(colour, depth)),
                self.pose(depth, colour).is_none(),
                self.info(colour).is_none(),
                colour.len(),
            )
        };
        colours.iter().map(|&colour| (colour, self.colour_camera(depth, colour))).filter(belongs).min_by_key(rank)
    }

    fn colour_camera(&self, depth: &str, colour: &str) -> Result<Option<(Lens, Affine3A)>> {
        let unplaced = |from: &Header, to: &Header| {
            Error::new(
                format!("nothing says where `{}` is relative to `{}`", to.frame(), from.frame()),
                "Record /tf_static and each camera_info too, or depth that is aligned to the colour",
            )
        };
        let Some((from, to)) = self.info(depth).zip(self.info(colour)) else {
            let [from, to] = [depth, colour].map(|topic| &self.pictures[topic][0].header);
            let are_apart = from.frame() != to.frame() && ![from.frame(), to.frame()].contains(&"");
            return if are_apart { Err(unplaced(from, to)) } else { Ok(None) };
        };
        let aligned = (from.k == to.k).then_some(Affine3A::IDENTITY);
        let pose = self.pose(depth, colour).or(aligned).ok_or_else(|| unplaced(&from.header, &to.header))?;
        Ok(self.lens(colour)?.map(|lens| (lens, pose)))
    }

    /// `colour_from_depth`, if the two topics' frames are in one tree.
    fn pose(&self, depth: &str, colour: &str) -> Option<Affine3A> {
        let (depth_root, root_from_depth) = self.placed(self.info(depth)?.header.frame());
        let (colour_root, root_from_colour) = self.placed(self.info(colour)?.header.frame());
        (depth_root == colour_root).then(|| root_from_colour.inverse() * root_from_depth)
    }

    /// The `camera_info` in the topic's namespace or the nearest above, or else the same camera's for its frame.
    fn info(&self, topic: &str) -> Option<&CameraInfo> {
        let namespace = |info: &str| info.trim_end_matches("camera_info").trim_end_matches("info/").to_owned();
        let above = self.cameras.iter().filter(|(info, _)| topic.starts_with(&namespace(info)));
        let frame = self.pictures.get(topic)?.front()?.header.frame();
        let shares_frame = |(info, camera): &(&String, &CameraInfo)| {
            !frame.is_empty() && camera.header.frame() == frame && topic::camera(info) == topic::camera(topic)
        };
        let found = above.max_by_key(|(info, _)| info.len()).or_else(|| self.cameras.iter().find(shares_frame));
        found.map(|(_, camera)| camera)
    }

    fn lens(&self, topic: &str) -> Result<Option<Lens>> {
        let is_rectified = topic::has_word(topic, "rect") || topic::has_word(topic, "rectified");
        let lens = self.info(topic).map(|camera| camera.lens(is_rectified)).transpose();
        lens.map_err(|error| error.within(format!("{topic} cannot be undistorted")))
    }

    /// The top of a frame's tree, and the frame's place in that.
    fn placed<'a>(&'a self, mut frame: &'a str) -> (&'a str, Affine3A) {
        let mut root_from_frame = Affine3A::IDENTITY;
        for _ in 0..self.links.len() {
            let Some(link) = self.links.get(frame) else { break };
            frame = link.header.frame();
            root_from_frame = link.parent_from_child.pose() * root_from_frame;
        }
        (frame, root_from_frame)
    }
}

fn is_given(topic: &str, given: &[String]) -> bool {
    given.iter().any(|given| topic::is_under(topic, given))
}
