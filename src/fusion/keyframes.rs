//! A bounded set of frames that see the subject from all sides. They give it its colour, and say
//! which space is empty.

use std::sync::Arc;

use glam::Vec3A;

use super::Model;
use crate::geometry::{Frame, Sight};
use crate::registration::{Pose, Skin};

const MOST_KEYFRAMES: usize = 28;
/// The least difference between two keyframes: about a turn of this many radians.
const LEAST_DIFFERENCE: f32 = 0.22;

/// A frame, and the model's pose in it.
#[derive(Clone)]
pub struct Keyframe {
    pub frame: Arc<Frame>,
    pub past: Past,
}

/// A pose on record.
#[derive(Clone)]
pub struct Past {
    pub pose: Pose,
    /// The nodes that there were then. Later ones only follow their neighbours.
    pub(super) known: usize,
}

/// The model's pose in a frame of the animation.
#[derive(Clone)]
pub struct Stance {
    pub frame: usize,
    pub time: f64,
    pub past: Past,
}

impl Past {
    pub(super) fn of(pose: &Pose) -> Self {
        Self { pose: pose.clone(), known: pose.0.len() }
    }
}

impl Model {
    /// Keeps the present pose for the animation.
    pub fn remember(&mut self, frame: usize, time: f64) {
        self.history.push(Stance { frame, time, past: Past::of(&self.pose) });
    }

    /// Keeps the present pose as that of a frame, until it is unmarked.
    pub fn mark(&mut self, frame: usize) {
        self.marks.insert(frame, Past::of(&self.pose));
    }

    pub fn unmark(&mut self, frame: usize) {
        self.marks.remove(&frame);
    }

    pub fn marked(&self, frame: usize) -> Option<&Pose> {
        self.marks.get(&frame).map(|past| &past.pose)
    }

    /// Takes the poses on record from a copy that has been followed further, and the cuts in its graph.
    pub fn take_record(&mut self, other: Self) {
        let torn: Vec<[u32; 2]> = self.graph.edges().filter(|&[a, b]| !other.graph.joined(a, b)).collect();
        self.cut(&torn);
        self.history.extend(other.history);
        self.marks.extend(other.marks);
    }

    /// Whether a place at rest can be part of the subject, judging by the first frame.
    pub fn admits(&self, place: Vec3A) -> bool {
        let is_seen_through = || self.keyframes[0].frame.sight(place, 2.0 * self.tolerance()) == Sight::Through;
        self.hull.as_ref().is_none_or(|hull| hull.admits(place) && !is_seen_through())
    }

    /// Keeps the frame if it shows the subject from a new side. The first keyframe is never dropped.
    pub(super) fn consider_keyframe(&mut self, frame: &Arc<Frame>) {
        let present = self.viewpoints(&self.pose);
        let known: Vec<_> = self.keyframes.iter().map(|keyframe| self.viewpoints(&keyframe.past.pose)).collect();
        let angles = present.iter().zip(&known[0]).map(|(now, first)| now[0].angle_between(first[0]));
        if let Some((hull, angle)) = self.hull.as_mut().zip(crate::geometry::median(angles)) {
            hull.widen(angle);
        }
        let novelty = known.iter().map(|other| difference(&present, other)).fold(f32::INFINITY, f32::min);
        let brings_colour =
            frame.colour.is_some() && self.keyframes.iter().all(|keyframe| keyframe.frame.colour.is_none());
        let lacks_colour =
            frame.colour.is_none() && self.keyframes.iter().any(|keyframe| keyframe.frame.colour.is_some());
        if !brings_colour && novelty < LEAST_DIFFERENCE * if lacks_colour { 2.0 } else { 1.0 } {
            return;
        }
        if known.len() == MOST_KEYFRAMES {
            let pairs = (1..known.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
            let closest = pairs.map(|(a, b)| (difference(&known[a], &known[b]), b)).min_by(|a, b| a.0.total_cmp(&b.0));
            match closest {
                Some((difference, later)) if difference < novelty => self.keyframes.remove(later),
                _ => return,
            };
        }
        self.keyframes.push(Keyframe { frame: frame.clone(), past: Past::of(&self.pose) });
    }

    /// For some nodes, the direction of the camera as the node sees it, and of the node as the camera does.
    fn viewpoints(&self, pose: &Pose) -> Vec<[Vec3A; 2]> {
        let stride = self.graph.nodes.len() / 64 + 1;
        let viewpoint = |(&node, transform): (&Vec3A, &glam::Affine3A)| {
            let ray = transform.transform_point3a(node).normalize_or_zero();
            [transform.matrix3.transpose() * ray, ray]
        };
        self.graph.nodes.iter().zip(&pose.0).step_by(stride).map(viewpoint).collect()
    }

    /// Whether so many keyframes saw through a place at rest that no surface can be there.
    pub(super) fn is_contradicted(&self, position: Vec3A, skin: &Skin) -> bool {
        let margin = 2.5 * self.tolerance();
        // The model rests in the first frame's pose, so that frame is exact. A scene's pose drifts.
        if let Some(hull) = &self.hull
            && (self.keyframes[0].frame.sight(position, self.tolerance()) != Sight::Unknown || !hull.admits(position))
        {
            return true;
        }
        let needed = (0.3 * self.keyframes.len() as f32).max(0.9);
        let vote = |key: &Keyframe| weight(key.frame.sight(key.past.pose.apply(skin, position), margin));
        // Most surface is beyond doubt, which a spread of the keyframes is enough to show.
        self.keyframes.iter().step_by(needed as usize / 2 + 1).any(|key| vote(key) > 0.0)
            && self.keyframes.iter().map(vote).sum::<f32>() >= needed
    }
}

fn weight(sight: Sight) -> f32 {
    match sight {
        Sight::Through => 1.0,
        Sight::Blank => 0.7,
        Sight::Unknown => 0.0,
    }
}

fn difference(a: &[[Vec3A; 2]], b: &[[Vec3A; 2]]) -> f32 {
    let squares = a.iter().zip(b).map(|(a, b)| a[0].distance_squared(b[0]) + a[1].distance_squared(b[1]));
    (squares.sum::<f32>() / a.len() as f32).sqrt()
}
