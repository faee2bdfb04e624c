//! Finds colour that is a frame later or earlier than its depth, and gives each depth image its own.
//!
//! Where a moving outline passes a pixel, depth and colour change together. If the colour changes a frame after the
//! depth, or a frame before, the two streams are that far apart.

use std::sync::Arc;

use glam::{IVec2, Vec2};

use crate::geometry::Frame;

/// One pixel in so many is looked at, along both axes.
const STRIDE: usize = 3;
/// An outline has passed a pixel if its depth changes by this many metres, and has not if by less than the second.
const PASSED: f32 = 0.15;
const UNCHANGED: f32 = 0.05;
/// The depth of a pixel that has none, in metres.
const BEYOND_RANGE: f32 = 100.0;
/// Each frame keeps this share of the evidence.
const MEMORY: f32 = 0.97;
/// Colour is moved if it changes this many times as much a frame off as on time, and by this many levels more in all.
const CLEARLY: f32 = 1.3;
const LEAST_EVIDENCE: f32 = 4_500.0;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ColourTiming {
    #[default]
    OnTime,
    /// Each colour image shows the depth before it.
    Late,
    Early,
}

#[derive(Default)]
pub struct Synchroniser {
    /// The last two frames as they came, with their numbers.
    recent: [Option<(usize, Arc<Frame>)>; 2],
    /// The summed changes in colour on time, and a frame late; and the same with a frame early.
    changes: [Vec2; 2],
    pub timing: ColourTiming,
}

impl Synchroniser {
    /// Takes in the next frame, and gives the one before it if that is its neighbour.
    pub fn observe(&mut self, number: usize, frame: &Arc<Frame>) -> Option<Arc<Frame>> {
        let neighbour = |slot: usize| {
            let (own, earlier) = self.recent[slot].clone()?;
            (own + 2 - slot == number && earlier.camera == frame.camera).then_some(earlier)
        };
        let (first, previous) = (neighbour(0), neighbour(1));
        if let Some(frames) = first.as_deref().zip(previous.as_deref()).map(|(a, b)| [a, b, frame.as_ref()])
            && frames.iter().all(|frame| frame.colour.is_some())
        {
            let news = changes(frames);
            self.changes = [0, 1].map(|side| self.changes[side] * MEMORY + news[side]);
            let is_off = |sums: Vec2| sums.y > CLEARLY * sums.x && sums.y > sums.x + LEAST_EVIDENCE;
            let is_on = |sums: Vec2| sums.x > sums.y + LEAST_EVIDENCE;
            self.timing = match self.changes {
                [late, _] if is_off(late) => ColourTiming::Late,
                [_, early] if is_off(early) => ColourTiming::Early,
                [late, early] if is_on(late) && is_on(early) => ColourTiming::OnTime,
                _ => self.timing,
            };
        }
        self.recent = [self.recent[1].take(), Some((number, frame.clone()))];
        previous
    }
}

/// The frame with the colour of another.
pub fn with_colour_of(frame: &Frame, other: &Frame) -> Arc<Frame> {
    // A colour keeps what hides it in its own frame's depth, so it is made afresh.
    let mut frame = Frame { colour: None, ..frame.clone() };
    if let Some(colour) = &other.colour {
        frame.set_colour(colour.camera, colour.colour_from_depth, colour.image.clone());
    }
    Arc::new(frame)
}

fn changes(frames: [&Frame; 3]) -> [Vec2; 2] {
    let mut sums = [Vec2::ZERO; 2];
    for y in (0..frames[0].depth.height).step_by(STRIDE) {
        let rows = frames.map(|frame| frame.depth.row(y));
        for x in (0..rows[0].len()).step_by(STRIDE) {
            let depth = |row: &[f32]| if row[x] > 0.0 { row[x] } else { BEYOND_RANGE };
            let (a, b, c) = (depth(rows[0]), depth(rows[1]), depth(rows[2]));
            let steps = [(b - a).abs(), (c - b).abs()];
            let step = usize::from(steps[1] > steps[0]);
            if steps[step] <= PASSED || steps[1 - step] >= UNCHANGED {
                continue;
            }
            let nearest = frames[0].camera.unproject(IVec2::new(x as i32, y as i32), a.min(b).min(c));
            if let [Some(a), Some(b), Some(c)] = frames.map(|frame| frame.colour_at(nearest)) {
                let changes = [a.distance(b), b.distance(c)];
                sums[step] += Vec2::new(changes[step], changes[1 - step]);
            }
        }
    }
    sums
}
