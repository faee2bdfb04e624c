//! The growing model of the subject, and its tracking from frame to frame.

mod finish;
mod fit;
mod fuse;
mod growth;
mod hull;
mod keyframes;
mod matching;
mod model;
mod motion;
mod nodes;
mod samples;
mod seed;
mod strain;
mod tracker;

pub use fit::{Fit, Tracking};
pub use model::{Model, Surfel};

use crate::cloud::Cloud;
use crate::config::Config;
use motion::Motion;
use samples::Samples;
use tracker::Tracker;

/// A model and all that it takes to bring it into the next frame.
pub struct Fusion {
    pub model: Model,
    tracker: Tracker,
    motion: Motion,
}

impl Fusion {
    /// Starts a model from the first cloud, if that holds enough of a subject.
    pub fn start(cloud: &Cloud, config: &Config) -> Option<Self> {
        let model = Model::new(cloud, config)?;
        Some(Self { model, tracker: Tracker::new(config.stiffness as f32), motion: Motion::new(cloud.frame.time) })
    }

    /// Follows the subject into a frame, and fuses the frame if that went well.
    pub fn integrate(&mut self, cloud: &Cloud) -> Fit {
        let prediction = self.motion.predict(&self.model, cloud.frame.time);
        let samples = Samples::choose(&self.model, &self.model.live);
        let (pose, fit) = self.tracker.align(&self.model, &samples, prediction, cloud);
        if fit.tracking == Tracking::Lost {
            self.motion.stop();
            return fit;
        }
        self.motion.advance(cloud.frame.time);
        self.model.move_to(pose);
        if fit.tracking == Tracking::Good {
            self.model.fuse(cloud, &fit);
            self.model.update_graph(&fit);
            self.model.consider_keyframe(&cloud.frame);
        }
        fit
    }
}
