//! A bounded set of frames that see the subject from all sides. They give it its colour, and say
//! which space is empty.

use std::sync::Arc;

use glam::{Affine3A, Vec3A};

use super::history::{Change, StoredWarp};
use crate::figure::PosedFrame;
use crate::geometry::{Frame, FreeSpace, median};
use crate::registration::{Graph, NodeTransforms, Skin};

/// Each holds a whole frame, so this bounds the memory.
const MOST_KEYFRAMES: usize = 28;
/// The least difference between two keyframes: about a turn of this many radians. Twice that for a frame
/// without the colour that others have.
const LEAST_DIFFERENCE: f32 = 0.22;
const LEAST_COLOURLESS_DIFFERENCE: f32 = 2.0 * LEAST_DIFFERENCE;
/// About this many nodes stand for a pose when two are compared.
const COMPARED_NODES: usize = 64;
/// A place is empty if this share of the keyframes saw through it, and at least this many.
const EMPTY_SHARE: f32 = 0.3;
const FEWEST_VOTES: f32 = 0.9;
/// The vote of one that has no depth there, which may be a dropped reading.
const BLANK_VOTE: f32 = 0.7;

/// A frame, and the model's pose in it.
#[derive(Clone)]
struct Keyframe {
    frame: Arc<Frame>,
    stored: StoredWarp,
}

/// The first is the frame in which the model rests, and is never dropped.
#[derive(Clone)]
pub struct Keyframes(Vec<Keyframe>);

impl Keyframes {
    pub(super) fn new(first: Arc<Frame>, rest: &NodeTransforms) -> Self {
        Self(vec![Keyframe { frame: first, stored: StoredWarp::of(rest) }])
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub(super) fn first(&self) -> &Frame {
        &self.0[0].frame
    }

    pub(super) fn warps(&self) -> impl Iterator<Item = &NodeTransforms> {
        self.0.iter().map(|key| key.stored.warp())
    }

    pub(super) fn posed_frames(&self) -> Vec<PosedFrame> {
        self.0.iter().map(|key| PosedFrame { frame: key.frame.clone(), warp: key.stored.warp().clone() }).collect()
    }

    /// How far a pose has turned the subject from the first frame, in radians.
    pub(super) fn angle_to(&self, graph: &Graph, warp: &NodeTransforms) -> Option<f32> {
        let [now, first] = [warp, self.0[0].stored.warp()].map(|warp| viewpoints(graph, warp));
        median(now.iter().zip(&first).map(|(now, first)| now[0].angle_between(first[0])))
    }

    /// Whether so many saw through a place at rest, by more than `margin`, that no surface can be there.
    pub(super) fn show_empty(&self, place: Vec3A, skin: &Skin, margin: f32) -> bool {
        let needed = (EMPTY_SHARE * self.count() as f32).max(FEWEST_VOTES);
        let vote = |key: &Keyframe| match key.frame.free_space(key.stored.warp().apply(skin, place), margin) {
            FreeSpace::SeenThrough => 1.0,
            FreeSpace::Blank => BLANK_VOTE,
            FreeSpace::Unknown => 0.0,
        };
        // Most surface is beyond doubt, which a spread of the keyframes is enough to show.
        self.0.iter().step_by(needed as usize / 2 + 1).any(|key| vote(key) > 0.0)
            && self.0.iter().map(vote).sum::<f32>() >= needed
    }

    /// Keeps a frame if it shows the subject from a new side.
    pub(super) fn consider(&mut self, frame: &Arc<Frame>, graph: &Graph, warp: &NodeTransforms) {
        let present = viewpoints(graph, warp);
        let known: Vec<_> = self.warps().map(|warp| viewpoints(graph, warp)).collect();
        let novelty = known.iter().map(|other| difference(&present, other)).fold(f32::INFINITY, f32::min);
        let needed = match (frame.colour.is_some(), self.0.iter().any(|key| key.frame.colour.is_some())) {
            (true, false) => 0.0,
            (false, true) => LEAST_COLOURLESS_DIFFERENCE,
            _ => LEAST_DIFFERENCE,
        };
        if novelty < needed {
            return;
        }
        if known.len() == MOST_KEYFRAMES {
            let pairs = (1..known.len()).flat_map(|later| (0..later).map(move |earlier| (earlier, later)));
            let closest = pairs.map(|(a, b)| (difference(&known[a], &known[b]), b)).min_by(|a, b| a.0.total_cmp(&b.0));
            match closest {
                Some((difference, later)) if difference < novelty => self.0.remove(later),
                _ => return,
            };
        }
        self.0.push(Keyframe { frame: frame.clone(), stored: StoredWarp::of(warp) });
    }

    pub(super) fn follow(&mut self, change: &Change) {
        self.0.iter_mut().for_each(|key| key.stored.follow(change));
    }
}

/// For some nodes, the direction of the camera as the node sees it, and of the node as the camera does.
fn viewpoints(graph: &Graph, warp: &NodeTransforms) -> Vec<[Vec3A; 2]> {
    let viewpoint = |(&node, transform): (&Vec3A, &Affine3A)| {
        let ray = transform.transform_point3a(node).normalize_or_zero();
        [transform.matrix3.transpose() * ray, ray]
    };
    graph.nodes.iter().zip(&warp.0).step_by(graph.nodes.len() / COMPARED_NODES + 1).map(viewpoint).collect()
}

fn difference(a: &[[Vec3A; 2]], b: &[[Vec3A; 2]]) -> f32 {
    let squares = a.iter().zip(b).map(|(a, b)| a[0].distance_squared(b[0]) + a[1].distance_squared(b[1]));
    (squares.sum::<f32>() / a.len() as f32).sqrt()
}
