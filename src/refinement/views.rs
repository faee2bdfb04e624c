//! Chooses, as frames go by, the few that the second pass solves together.

use std::collections::VecDeque;

use glam::Vec3A;

use super::person;
use crate::body::{Coverage, Extremities};
use crate::cloud::Cutout;
use crate::fusion::{Fit, Tracking};

/// This bounds the second pass's time and memory. In a whole turn they lie 11 degrees apart.
const MOST_VIEWS: usize = 32;
/// Views that the live pass followed need less overlap, unless they must also cover a person's poses.
const MOST_FOLLOWED_VIEWS: usize = 24;
/// A frame that shows less than this share of the first one's surface is no view: the subject is leaving.
const LEAST_SHOWN: f32 = 0.3;
/// Nor is one in which it is this far from its place and has come this far within so many frames, in metres.
const AWAY: f32 = 0.45;
const WALKING: f32 = 0.15;
const STRIDE_FRAMES: usize = 12;
/// A change from one frame to the next beyond this share of the greatest possible is a jump, which
/// the live pass may take for a bend.
const JUMP: f32 = 0.42;
/// A person is followed if less than the first share of the frames jumps. Beyond the second, nobody can be.
const JUMP_SHARES: [f32; 2] = [0.08, 0.67];
/// In between, they are if this share of the frames shows another pose than the first. Otherwise they stopped and
/// turned, and stills give the better figure.
const MOVING_SHARE: f32 = 0.15;
/// What a frame without colour is worth beside one with.
const COLOURLESS: f32 = 0.5;

/// One frame of the subject.
pub struct View {
    pub number: usize,
    pub cutout: Cutout,
    /// Whether the live pass had followed the subject all the way here, in small steps.
    pub is_followed: bool,
    /// The jumps in the take so far.
    pub jumps: usize,
    /// Where someone else handles the subject.
    pub touched: Vec<Vec3A>,
    /// What it shows of a person, if one was found in it.
    pub coverage: Option<Coverage>,
    /// The change across the gap that dropping it would leave.
    worth: f32,
}

/// A bounded set of views in the order of the take, spaced evenly by how much the subject changes
/// between them, or by what they show of a person. A pause takes no room in it.
#[derive(Default)]
pub struct Views {
    kept: Vec<View>,
    was_lost: bool,
    /// The frames that were not of someone leaving.
    offered: usize,
    /// Those in which a person has moved a limb, and where each limb first showed.
    moving: usize,
    first_extremities: Extremities,
    /// Where the subject was in the last few frames.
    path: VecDeque<Vec3A>,
    /// Whether it was walking off in the last of them, or was gone.
    pub is_leaving: bool,
}

impl Views {
    /// Takes a frame in, and gives the number of the one that is not kept, if any.
    pub fn offer(&mut self, number: usize, cutout: Cutout, fit: &Fit, coverage: Option<Coverage>) -> Option<usize> {
        self.was_lost |= fit.tracking == Tracking::Lost;
        self.is_leaving = self.shows_leaving(&cutout);
        if self.is_leaving {
            return Some(number);
        }
        let jumps = self.kept.last().map_or(0, |last| last.jumps + usize::from(last.cutout.change_to(&cutout) > JUMP));
        let (is_followed, touched) = (!self.was_lost && jumps == 0, fit.touched.clone());
        if let Some(coverage) = &coverage {
            self.moving += usize::from(coverage.has_moved_from(&self.first_extremities));
            self.first_extremities.iter_mut().zip(coverage.extremities).for_each(|(first, own)| *first = first.or(own));
        }
        self.kept.push(View { number, cutout, is_followed, jumps, touched, coverage, worth: f32::INFINITY });
        self.offered += 1;
        self.update_worth(self.kept.len().saturating_sub(2));
        if self.kept.len() <= if is_followed && !self.are_of_person() { MOST_FOLLOWED_VIEWS } else { MOST_VIEWS } {
            return None;
        }
        let least = match self.are_of_person() {
            true => person::least_useful(&self.kept.iter().map(|view| view.coverage.as_ref()).collect::<Vec<_>>())?,
            false => (0..self.kept.len()).min_by(|&a, &b| self.kept[a].worth.total_cmp(&self.kept[b].worth))?,
        };
        let dropped = self.kept.remove(least);
        self.update_worth(least - 1);
        self.update_worth(least);
        Some(dropped.number)
    }

    pub fn kept(&self) -> &[View] {
        &self.kept
    }

    /// Whether a person was followed through most of them. Nobody can be followed through stills.
    pub fn are_of_person(&self) -> bool {
        let [jumps, moving] = [self.kept.last().map_or(0, |last| last.jumps), self.moving]
            .map(|frames| frames as f32 / self.offered as f32);
        let found = self.kept.iter().filter(|view| view.coverage.is_some()).count();
        2 * found > self.kept.len() && jumps < JUMP_SHARES[usize::from(moving > MOVING_SHARE)]
    }

    fn shows_leaving(&mut self, cutout: &Cutout) -> bool {
        self.path.push_front(cutout.centre);
        self.path.truncate(STRIDE_FRAMES);
        let Some(first) = self.kept.first().map(|view| &view.cutout) else { return false };
        let is_far = |from: Vec3A, metres: f32| cutout.centre.distance(from) > metres;
        cutout.area() < LEAST_SHOWN * first.area()
            || is_far(first.centre, AWAY) && self.path.back().is_some_and(|&before| is_far(before, WALKING))
    }

    /// The first and the last keep their infinite worth.
    fn update_worth(&mut self, at: usize) {
        if at > 0 && at + 1 < self.kept.len() {
            let gap = self.kept[at - 1].cutout.change_to(&self.kept[at + 1].cutout);
            self.kept[at].worth = if self.kept[at].cutout.frame.colour.is_some() { gap } else { COLOURLESS * gap };
        }
    }
}
