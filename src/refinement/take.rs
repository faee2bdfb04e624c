//! The second pass's input.

use glam::Affine3A;

use super::frame_cache::FrameCache;
use super::views::{View, Views};
use crate::body::Person;
use crate::figure::Key;
use crate::fusion::{Fusion, Log, Model, TrajectoryPoint};

/// A take with more jumps than this, of which the live pass followed less than one view in so many, is of stills.
const MOST_JUMPS: usize = 2;
const FOLLOWED_ONE_IN: usize = 3;

/// The pose of the canonical model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CanonicalPose {
    FirstView,
    /// The mean of all views' poses. Stills show one pose, each with the sensor's errors from its own side.
    Mean,
}

/// What the live pass leaves behind.
pub struct Take<'a> {
    /// The first is the frame in which the subject was found, and gives the figure its pose.
    pub views: Vec<&'a View>,
    pub cache: &'a FrameCache,
    /// It has a pose on record for each view that it was followed into.
    pub live: &'a Model,
    /// The subject, if that is a person who was followed. Every view then has its coverage.
    pub person: Option<&'a Person>,
    /// Whether the first frame showed a person, followed or not.
    pub starts_with_person: bool,
    /// Their pose in each frame in which they were found.
    pub poses: &'a [Key],
    /// The subject's rigid motion in each frame that the live pass fused.
    pub trajectory: &'a [TrajectoryPoint],
}

impl<'a> Take<'a> {
    pub fn new(
        views: &'a Views,
        cache: &'a FrameCache,
        (fusion, log): (&'a Fusion, &'a Log),
        poses: &'a [Key],
    ) -> Self {
        let person = fusion.person.as_ref().filter(|person| person.known.is_some() || views.are_of_person());
        let views = views.kept().iter().filter(|view| person.is_none() || view.coverage.is_some()).collect();
        Self {
            views,
            cache,
            live: &fusion.model,
            person,
            starts_with_person: fusion.person.is_some(),
            poses,
            trajectory: &log.trajectory,
        }
    }

    /// Where the live pass had the subject in a frame, if it fused that.
    pub(super) fn camera_from_model(&self, frame: usize) -> Option<Affine3A> {
        let at = self.trajectory.binary_search_by_key(&frame, |point| point.frame).ok()?;
        Some(self.trajectory[at].model_from_camera.inverse())
    }

    /// How many views, from the first on, the live pass followed.
    pub(super) fn followed(&self) -> usize {
        self.views.partition_point(|view| view.is_followed)
    }

    /// Whether it may be of a person who was not followed. Stills may begin with a side from which none is found.
    pub(super) fn may_be_stills_of_person(&self) -> bool {
        self.person.is_none() && (self.starts_with_person || self.canonical() == CanonicalPose::Mean)
    }

    pub(super) fn canonical(&self) -> CanonicalPose {
        let jumps = self.views.last().map_or(0, |view| view.jumps);
        if self.person.is_none() && jumps > MOST_JUMPS && FOLLOWED_ONE_IN * self.followed() < self.views.len() {
            CanonicalPose::Mean
        } else {
            CanonicalPose::FirstView
        }
    }
}
