//! Tells someone who is alone before the camera how far the scan has come, and what to do next.

use std::f32::consts::TAU;

use glam::{Quat, Vec3A};

use crate::cloud::{Cloud, SubjectState};
use crate::config::Config;
use crate::fusion::{self, Model};
use crate::registration::nearest_rotation;

/// The turn has begun at this share of a full one, and is complete at this one, which closes the loop.
const BEGUN: f32 = 0.1;
const COMPLETE: f32 = 1.03;
/// It is complete too if it ends at this share, and gains less than this much in `PAUSE`.
const NEARLY: f32 = 0.93;
const CREEP: f32 = 0.01;
/// Someone who pauses for this many seconds has finished, and someone who is leaving for so long has left.
const PAUSE: f64 = 1.0;
/// Whoever has turned this far was not just passing.
const DELIBERATE_TURN: f32 = 0.6;
/// Something this large, in metres, may be a person who has not moved yet.
const PERSON_SIZED: f32 = 1.2;
/// The view cuts the subject off within this share of the image's shorter side from its border,
/// and at its head or feet within this share of its size from either end.
const BORDER: f32 = 0.02;
const END: f32 = 0.08;

/// What the person before the camera should know.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cue {
    /// Nobody stands in view yet, or nothing there has moved.
    #[default]
    Waiting,
    /// The picture cuts off their head, and the turn has hardly begun.
    HeadCutOff,
    /// The same for their feet, as it does in a bust.
    FeetCutOff,
    /// They are turning, or may begin to.
    Turning,
    /// They have been seen from all sides.
    Complete,
    /// They have gone before that.
    Left,
}

pub struct Guide {
    up: Vec3A,
    is_scene: bool,
    turn: Turn,
    /// When the turn last grew, and to what.
    grew: (f64, f32),
    leaving_since: Option<f64>,
    pub cue: Cue,
}

impl Guide {
    pub fn new(model: &Model, config: &Config) -> Self {
        Self {
            up: fusion::upright(model, config).ground.up,
            is_scene: config.scene,
            turn: Turn::default(),
            grew: (0.0, 0.0),
            leaving_since: None,
            cue: Cue::Waiting,
        }
    }

    /// The share of a full turn that the subject has shown.
    pub fn turned(&self) -> f32 {
        self.turn.span() / TAU
    }

    /// Takes note of a frame, and of the model if that was followed into it.
    pub fn watch(&mut self, cloud: &Cloud, model: Option<&Model>, is_leaving: bool) {
        let time = cloud.frame.time;
        if let Some(model) = model.filter(|_| !is_leaving) {
            self.turn.advance(nearest_rotation(model.warp_field.rigid_part(model.warp()).matrix3));
        }
        let turned = self.turned();
        if turned > self.grew.1 + CREEP {
            self.grew = (time, turned);
        }
        self.leaving_since = is_leaving.then(|| self.leaving_since.unwrap_or(time));
        let has_left = self.leaving_since.is_some_and(|since| time - since > PAUSE);
        self.cue = match cloud.state {
            _ if turned > COMPLETE || turned > NEARLY && time - self.grew.0 > PAUSE => Cue::Complete,
            _ if self.is_scene => Cue::Turning,
            state if has_left && (state == SubjectState::Confirmed || turned > DELIBERATE_TURN) => Cue::Left,
            _ if has_left => Cue::Waiting,
            SubjectState::Walking if turned < DELIBERATE_TURN => Cue::Waiting,
            _ if turned > BEGUN => Cue::Turning,
            SubjectState::Unmoved if cloud.scale.size < PERSON_SIZED => Cue::Waiting,
            SubjectState::Unmoved => self.cut_off(cloud).unwrap_or(Cue::Waiting),
            _ => self.cut_off(cloud).unwrap_or(Cue::Turning),
        };
    }

    fn cut_off(&self, cloud: &Cloud) -> Option<Cue> {
        let (camera, points) = (&cloud.frame.camera, &cloud.sparse.positions);
        let size = glam::Vec2::from(camera.size().map(|side| side as f32));
        let is_at_border = |&&point: &&Vec3A| {
            let at = camera.project(point);
            at.min(size - at).min_element() < BORDER * size.min_element()
        };
        let is_cut = |towards: Vec3A| {
            let end = points.iter().map(|point| point.dot(towards)).fold(f32::MIN, f32::max);
            points.iter().filter(is_at_border).any(|point| point.dot(towards) > end - END * cloud.scale.size)
        };
        [(self.up, Cue::HeadCutOff), (-self.up, Cue::FeetCutOff)].into_iter().find(|end| is_cut(end.0)).map(|end| end.1)
    }
}

/// Rotations summed step by step, so that they count on beyond half a turn, about whichever axis.
#[derive(Default)]
struct Turn {
    last: Quat,
    sum: Vec3A,
    /// The two sums that lie furthest apart. A false start the other way is part of the turn.
    ends: [Vec3A; 2],
}

impl Turn {
    fn advance(&mut self, rotation: Quat) {
        let step = rotation * std::mem::replace(&mut self.last, rotation).inverse();
        self.sum += Vec3A::from(if step.w < 0.0 { -step } else { step }.to_scaled_axis());
        let far = usize::from(self.sum.distance(self.ends[1]) > self.sum.distance(self.ends[0]));
        if self.sum.distance(self.ends[far]) > self.span() {
            self.ends[1 - far] = self.sum;
        }
    }

    /// In radians.
    fn span(&self) -> f32 {
        self.ends[0].distance(self.ends[1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_counts_what_was_shown_once() {
        let mut turn = Turn::default();
        let axis = glam::Vec3::new(0.6, 0.8, 0.0);
        for degrees in (0..=30).chain((-250..30).rev()).chain(-250..-100).step_by(5) {
            turn.advance(Quat::from_axis_angle(axis, (degrees as f32).to_radians()));
        }
        assert!((turn.span().to_degrees() - 280.0).abs() < 1.0, "{}", turn.span().to_degrees());
    }
}
