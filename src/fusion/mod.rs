//! The growing model of the subject, and its tracking from frame to frame.

mod articulation;
mod contact;
mod energy;
mod finish;
mod fit;
mod fuse;
mod growth;
mod history;
mod keyframes;
mod log;
mod markers;
mod matching;
mod model;
mod motion;
mod nodes;
mod parallelism;
mod recovery;
mod samples;
mod seed;
mod strain;
mod surfels;
mod template_tracker;
mod tracker;
mod update;
mod visual_hull;
mod warp_field;

pub use energy::energy;
pub use finish::{finish, preview, upright};
pub use fit::{Fit, Tracking};
pub use history::AnimationFrame;
pub use log::{Log, TrajectoryPoint};
pub use matching::Matcher;
pub use model::Model;
pub use surfels::{LiveSurfel, Surfel};
pub use template_tracker::TemplateTracker;

use crate::body::Person;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::registration::NodeTransforms;
use motion::Motion;
use samples::Samples;
use tracker::{Schedule, Tracker};

/// After a pause this long, in seconds, or so many weak frames, the last pose is not to be trusted.
const LONGEST_PAUSE: f64 = 0.5;
const MOST_WEAK_FRAMES: usize = 20;
/// While lost, the model is searched for in one of this many frames.
const SEARCH_INTERVAL: usize = 4;

/// A model and all that it takes to bring it into the next frame.
pub struct Fusion {
    pub model: Model,
    /// The jointed body inside the model, if the subject is a person.
    pub person: Option<Person>,
    tracker: Tracker,
    motion: Motion,
    /// The frames since the last that was fused, and since tracking was lost if it is.
    unfused: usize,
    lost: Option<usize>,
}

impl Fusion {
    /// Starts a model from the first cloud, if that holds enough of a subject.
    pub fn start(cloud: &Cloud, config: &Config) -> Option<Self> {
        let model = Model::new(cloud, config)?;
        let tracker = Tracker::new(Schedule::GROWING, config);
        let person = (!config.is_rigid()).then(|| articulation::find_person(&model, cloud, config)).flatten();
        Some(Self { model, person, tracker, motion: Motion::new(cloud.frame.time), unfused: 0, lost: None })
    }

    /// Follows a person whose finished model is in their first pose, and learns nothing.
    pub fn of_known(model: Model, person: Person, time: f64, config: &Config) -> Self {
        let tracker = Tracker::new(Schedule::SKINNED, config);
        Self { model, person: Some(person), tracker, motion: Motion::new(time), unfused: 0, lost: None }
    }

    /// Follows the subject into a frame, and fuses the frame if that went well.
    pub fn integrate(&mut self, cloud: &Cloud) -> Fit {
        parallelism::in_pool(|| self.take(cloud))
    }

    fn take(&mut self, cloud: &Cloud) -> Fit {
        let is_known = self.person.as_ref().is_some_and(|person| person.known.is_some());
        let found = match self.track_skinned(cloud) {
            None if !is_known => self.follow(cloud).or_else(|| self.find_again(cloud)),
            found => found,
        };
        let Some((warp, mut fit)) = found else { return Fit::unmeasured(Tracking::Lost) };
        self.model.move_to(warp);
        self.unfused += 1;
        if fit.tracking == Tracking::Good && !is_known {
            // A person's own limbs would pass for someone else's.
            if self.person.is_none() {
                contact::distrust_touched(&self.model, cloud, &mut fit);
            }
            self.tracker.learn(&fit);
            update::learn(&mut self.model, cloud, &fit, self.tracker.is_quasi_rigid());
            self.unfused = 0;
        }
        fit
    }

    /// Follows a person's body, and registers the model from where that takes it.
    fn track_skinned(&mut self, cloud: &Cloud) -> Option<(NodeTransforms, Fit)> {
        let found = articulation::track_skinned(&mut self.model, self.person.as_mut()?, &self.tracker, cloud)?;
        self.motion.advance(cloud.frame.time);
        self.lost = None;
        Some(found)
    }

    /// Registers the model from where it should be by now, unless it is or gets lost.
    fn follow(&mut self, cloud: &Cloud) -> Option<(NodeTransforms, Fit)> {
        let time = cloud.frame.time;
        if self.lost.is_some() || self.unfused > MOST_WEAK_FRAMES || self.motion.pause(time) > LONGEST_PAUSE {
            return None;
        }
        let samples = Samples::choose(&self.model, self.model.surfels.live());
        let (warp, fit) =
            self.tracker.align(&self.model, &samples, self.motion.predict(&self.model.warp_field, time), cloud);
        self.motion.advance(time);
        (fit.tracking != Tracking::Lost).then_some((warp, fit))
    }

    fn find_again(&mut self, cloud: &Cloud) -> Option<(NodeTransforms, Fit)> {
        let lost = self.lost.unwrap_or(0);
        let found = recovery::recover(&self.model, &self.tracker, cloud, lost.is_multiple_of(SEARCH_INTERVAL));
        self.lost = found.is_none().then_some(lost + 1);
        self.motion = Motion::new(cloud.frame.time);
        found
    }
}
