//! The second pass's input.

use super::reel::Reel;
use super::views::View;
use crate::fusion::Model;

/// A take with more jumps than this, of which the live pass followed less than one view in so many, is of stills.
const MOST_JUMPS: usize = 2;
const FOLLOWED_ONE_IN: usize = 3;

/// The pose that the figure is to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    FirstView,
    /// The mean of all views'. Stills are so many tries at one pose, each with the sensor's errors from its side.
    Mean,
}

/// What the live pass leaves behind.
pub struct Take<'a> {
    /// The first is the frame in which the subject was found, and gives the figure its pose.
    pub views: &'a [View],
    pub reel: &'a Reel,
    /// It has a pose on record for each view that it was followed into.
    pub live: &'a Model,
}

impl Take<'_> {
    /// How many views, from the first on, the live pass followed.
    pub(super) fn followed(&self) -> usize {
        self.views.partition_point(|view| view.is_followed)
    }

    pub(super) fn aim(&self) -> Aim {
        let jumps = self.views.last().map_or(0, |view| view.jumps);
        if jumps > MOST_JUMPS && FOLLOWED_ONE_IN * self.followed() < self.views.len() {
            Aim::Mean
        } else {
            Aim::FirstView
        }
    }
}
