//! A person's motion, and where it could not be followed.

use rustc_hash::FxHashMap;
use serde::Serialize;

use crate::body::skeleton::{HIPS, NECK, RIGHT, UPPER_LEG};
use crate::body::{Body, Limb, Pose, PoseFit};
use crate::geometry::quantile;
use crate::registration::NodeTransforms;

/// A lapse lasts so many frames at least, and goes on across a gap of no more than that.
const SHORTEST_LAPSE: usize = 3;
/// The least angle of a seated person's thighs to the line of their trunk, in radians.
const SEATED: f32 = 0.6;
/// Someone who stands in this share of the keys is not seated.
const STANDING_SHARE: f32 = 0.2;

/// A person's pose in one frame.
#[derive(Clone, Copy)]
pub struct Key {
    pub frame: usize,
    pub time: f64,
    pub pose: Pose,
}

/// A time in which a limb was lost, or the whole `body`.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Lapse {
    pub limb: &'static str,
    /// The first and the last, and their seconds from the start of the take.
    pub frames: [usize; 2],
    pub seconds: [f64; 2],
}

pub struct Motion {
    /// For each frame in which the person was found.
    pub keys: Vec<Key>,
    /// One for each key, or none if the motion was not graded.
    pub fits: Vec<PoseFit>,
    /// For each limb, the frames in which it moved far while it was hidden.
    pub guessed: [Vec<usize>; 4],
    /// By frame number, the graph's warp in each view as the bones alone give it.
    pub skinned: FxHashMap<usize, NodeTransforms>,
}

impl Motion {
    pub fn ungraded(keys: Vec<Key>) -> Self {
        Self { keys, fits: Vec::new(), guessed: Default::default(), skinned: FxHashMap::default() }
    }

    /// Whether both thighs are raised towards the trunk in nearly every key.
    pub fn is_seated(&self, body: &Body) -> bool {
        let flexion = |key: &Key| {
            let joints = body.posed(&key.pose).skeleton.joints;
            let flexion = |hip: usize| (joints[hip + 1] - joints[hip]).angle_between(joints[HIPS] - joints[NECK]);
            flexion(UPPER_LEG).min(flexion(UPPER_LEG + RIGHT))
        };
        let mut flexions: Vec<f32> = self.keys.iter().map(flexion).collect();
        quantile(&mut flexions, STANDING_SHARE).is_some_and(|flexion| flexion > SEATED)
    }

    /// The key of any frame: between those on either side, or else the nearest.
    pub fn key(&self, frame: usize) -> Key {
        let next = self.keys.partition_point(|key| key.frame < frame).min(self.keys.len() - 1);
        let (before, after) = (self.keys[next.saturating_sub(1)], self.keys[next]);
        if !(before.frame..after.frame).contains(&frame) {
            return after;
        }
        let share = (frame - before.frame) as f64 / (after.frame - before.frame) as f64;
        let time = before.time + share * (after.time - before.time);
        Key { frame, time, pose: before.pose.towards(&after.pose, share as f32) }
    }

    /// In order, for a take that began at the time `start`. The whole body was `missed` in some frames, at their times.
    pub fn lapses(&self, start: f64, missed: &[(usize, f64)]) -> Vec<Lapse> {
        let runs = |limb: &'static str, lost: &[(usize, f64)]| -> Vec<Lapse> {
            let runs = lost.chunk_by(|a, b| b.0 - a.0 <= SHORTEST_LAPSE + 1).filter(|run| run.len() >= SHORTEST_LAPSE);
            let lapse = |ends: [(usize, f64); 2]| Lapse {
                limb,
                frames: ends.map(|end| end.0),
                seconds: ends.map(|end| end.1 - start),
            };
            runs.map(|run| lapse([run[0], run[run.len() - 1]])).collect()
        };
        let mut lapses = runs("body", missed);
        for (limb, guessed) in Limb::ALL.into_iter().zip(&self.guessed) {
            let is_lost =
                |(key, fit): &(&Key, &PoseFit)| fit.limb(limb).is_lost() || guessed.binary_search(&key.frame).is_ok();
            let lost = self.keys.iter().zip(&self.fits).filter(is_lost);
            lapses.extend(runs(limb.name(), &lost.map(|(key, _)| (key.frame, key.time)).collect::<Vec<_>>()));
        }
        lapses.sort_by_key(|lapse| lapse.frames);
        lapses
    }
}
