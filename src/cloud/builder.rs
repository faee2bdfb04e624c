//! Finds the subject, and cuts it out of each frame from then on.

use std::sync::Arc;

use super::filter::Depth;
use super::foreground::ForegroundDetector;
use super::subject::Subject;
use super::{Cloud, Packed, Scale, SubjectState};
use crate::config::Config;
use crate::geometry::Frame;

pub struct CloudBuilder {
    config: Config,
    subject: Option<Subject>,
    /// `None` once the subject is beyond doubt: in a scene, or under a mask.
    detector: Option<ForegroundDetector>,
    is_first_frame: bool,
}

impl CloudBuilder {
    pub fn new(config: &Config) -> Self {
        Self {
            config: config.clone(),
            subject: None,
            detector: (!config.scene).then(ForegroundDetector::default),
            is_first_frame: true,
        }
    }

    pub fn build(&mut self, frame: Arc<Frame>) -> Cloud {
        let is_new = self.look_for_subject(&frame);
        let Some(subject) = &mut self.subject else {
            let nothing = Depth::empty(&frame.camera);
            return Cloud::new(frame, nothing, Scale::default(), self.config.neighbours);
        };
        let (mut depth, mut is_first) = (subject.cut_out(&frame, &self.config), is_new);
        let again = |(within, furniture)| Subject::find(&frame, &self.config, Some(within), &furniture);
        if let Some(freed) = subject.restart.take().and_then(again) {
            *subject = freed;
            (depth, is_first) = (subject.cut_out(&frame, &self.config), true);
        }
        let cloud = Cloud::new(frame, depth.smoothed(), subject.scale, self.config.neighbours);
        if let Some(detector) = self.detector.as_mut().filter(|_| is_first) {
            detector.set_subject(cloud.points.iter().map(|point| point.position));
        }
        let state = self.detector.as_ref().map_or(SubjectState::Confirmed, ForegroundDetector::state);
        Cloud { planes: subject.planes(), is_first, state, rival: subject.rival.take(), ..cloud }
    }

    /// The subject in a frame for whose cloud and colour there is no time.
    pub fn pack_depth(&mut self, frame: &Frame) -> Option<Packed> {
        let subject = self.subject.as_mut()?;
        Packed::colourless(frame, &subject.cut_out(frame, &self.config).smoothed(), subject.scale)
    }

    /// Whether the frame brings the first subject, or a better one.
    fn look_for_subject(&mut self, frame: &Frame) -> bool {
        if frame.mask.is_some() {
            self.detector = None;
        }
        let arrival = self.detector.as_mut().and_then(|detector| detector.watch(frame, &self.config));
        // Searching is slow, so an empty room is searched again only when something has come in.
        let is_unwatched = std::mem::take(&mut self.is_first_frame) || self.detector.is_none();
        let is_due = arrival.is_some() || self.subject.is_none() && is_unwatched;
        let found = is_due.then(|| Subject::find(frame, &self.config, arrival, &Depth::empty(&frame.camera))).flatten();
        found.map(|subject| self.subject = Some(subject)).is_some()
    }
}
