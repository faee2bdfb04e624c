//! A person's motion, and where it could not be followed.

use serde::Serialize;

use crate::body::{Limb, Pose, PoseFit};

/// A lapse lasts so many frames at least, and goes on across a gap of no more than that.
const SHORTEST_LAPSE: usize = 3;

/// A person's pose in one frame.
#[derive(Clone, Copy)]
pub struct Key {
    pub frame: usize,
    pub time: f64,
    pub pose: Pose,
}

/// A time in which a limb was lost.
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
    /// One for each key.
    pub fits: Vec<PoseFit>,
}

impl Motion {
    /// In order, for a take that began at the time `start`.
    pub fn lapses(&self, start: f64) -> Vec<Lapse> {
        let mut lapses = Vec::new();
        for limb in Limb::ALL {
            let lost: Vec<usize> = (0..self.fits.len()).filter(|&at| self.fits[at].limb(limb).is_lost()).collect();
            for run in lost.chunk_by(|a, b| b - a <= SHORTEST_LAPSE + 1).filter(|run| run.len() >= SHORTEST_LAPSE) {
                let ends = [run[0], run[run.len() - 1]].map(|at| &self.keys[at]);
                let (frames, seconds) = (ends.map(|key| key.frame), ends.map(|key| key.time - start));
                lapses.push(Lapse { limb: limb.name(), frames, seconds });
            }
        }
        lapses.sort_by_key(|lapse| lapse.frames);
        lapses
    }
}
