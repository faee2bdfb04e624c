//! Tracks a finished model through frames, without fusing them.

use super::articulation;
use super::fit::{Fit, Tracking};
use super::model::Model;
use super::motion::Motion;
use super::samples::Samples;
use super::surfels::LiveSurfel;
use super::tracker::{Schedule, Tracker, furthest_shifts};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::geometry::{PointIndex, mean};
use crate::registration::{NodeTransforms, Problem};

/// A hint is tried once the model accounts for less than this share of a frame, and is taken if it gains this much.
const ENOUGH_EXPLAINED: f32 = 0.97;
const CLEAR_GAIN: f32 = 0.01;
/// A point is covered within this many tolerances of one surfel in so many.
const COVERED: f32 = 1.5;
const COVERING_STRIDE: usize = 5;
/// Samples serve until a limb has moved this many node spacings. By then others have come into view.
const STALE: f32 = 0.4;
/// The share of what the surface adds to a person's bones that is carried into the next frame: without colour, and
/// with it. Only colour keeps the surface from sliding.
const RESIDUAL_KEPT: [f32; 2] = [0.7, 0.9];

pub struct TemplateTracker {
    pub model: Model,
    tracker: Tracker,
    motion: Motion,
    cached: Option<CachedSamples>,
}

/// Samples that serve for several frames, since choosing them and factoring their matrix is a third of a frame's work.
struct CachedSamples {
    samples: Samples,
    /// Where they were when they were chosen.
    places: Vec<LiveSurfel>,
    problem: Option<Problem>,
}

impl CachedSamples {
    fn new(model: &Model) -> Self {
        let samples = Samples::choose(model, model.surfels.live());
        Self { places: samples.posed(model.warp()), samples, problem: None }
    }

    /// The one that is `kept`, if it still suits the model, or else a new one in its place.
    fn renewed<'a>(kept: &'a mut Option<Self>, model: &Model) -> &'a mut Self {
        kept.take_if(|cached| !cached.suits(model));
        kept.get_or_insert_with(|| Self::new(model))
    }

    fn suits(&self, model: &Model) -> bool {
        furthest_shifts(&self.places, &self.samples.posed(model.warp())) < STALE * model.graph().spacing
    }
}

impl TemplateTracker {
    /// Starts with the model at rest, at this time.
    pub fn new(model: Model, time: f64, config: &Config) -> Self {
        Self { model, tracker: Tracker::new(Schedule::FINISHED, config), motion: Motion::new(time), cached: None }
    }

    /// The same for a person's model, which is tracked by [`Self::track_skinned`].
    pub fn skinned(model: Model, time: f64, config: &Config) -> Self {
        Self { tracker: Tracker::new(Schedule::SKINNED, config), ..Self::new(model, time, config) }
    }

    /// Moves the model into a frame, from where it should be by now or else from `hint`.
    pub fn follow(&mut self, cloud: &Cloud, hint: Option<&NodeTransforms>) -> Tracking {
        let (model, time) = (&self.model, cloud.frame.time);
        let CachedSamples { samples, problem, .. } = CachedSamples::renewed(&mut self.cached, model);
        let guess = self.motion.predict(&model.warp_field, time);
        let mut found = self.tracker.align_again(model, samples, problem, (guess, None), cloud);
        self.motion.advance(time);
        if let Some((hint, merit)) =
            hint.map(|hint| (hint, self.merit(&found, cloud))).filter(|hint| hint.1 < ENOUGH_EXPLAINED)
        {
            let hinted = self.tracker.settle(&self.model, hint.clone(), cloud);
            if self.merit(&hinted, cloud) > merit + CLEAR_GAIN {
                found = hinted;
                self.motion = Motion::new(time);
            }
        }
        self.accept(found, time)
    }

    /// Whether the subject has hardly bent in the last frames.
    pub fn is_quasi_rigid(&self) -> bool {
        self.model.rigid || self.tracker.is_quasi_rigid()
    }

    /// The warp in a frame, if that fits well and is a small bend from `guess`. The model stays where it is.
    pub fn align_quasi_rigid(&mut self, cloud: &Cloud, guess: NodeTransforms) -> Option<NodeTransforms> {
        let (warp, fit) = self.tracker.align(&self.model, &Samples::in_warp(&self.model, &guess), guess, cloud);
        ((self.model.rigid || fit.is_small_bend) && fit.tracking == Tracking::Good).then(|| {
            self.tracker.learn(&fit);
            warp
        })
    }

    /// Moves the model to its warp in the next frame, at this time.
    pub fn move_to(&mut self, warp: NodeTransforms, time: f64) {
        self.model.move_to(warp);
        self.model.fused += 1;
        self.motion.advance(time);
    }

    /// Moves a person's model into a frame, on bones that give the warp `skinned` there and gave `before` in the last.
    pub fn track_skinned(
        &mut self,
        cloud: &Cloud,
        skinned: &NodeTransforms,
        before: Option<&NodeTransforms>,
    ) -> NodeTransforms {
        let guess = articulation::carried(
            self.model.warp(),
            before,
            skinned,
            RESIDUAL_KEPT[usize::from(cloud.frame.colour.is_some())],
        );
        self.model.move_to(guess.clone());
        let model = &self.model;
        let CachedSamples { samples, problem, .. } = CachedSamples::renewed(&mut self.cached, model);
        let (warp, fit) = self.tracker.align_again(model, samples, problem, (guess, Some(skinned)), cloud);
        self.model.fused += 1;
        if fit.tracking == Tracking::Good {
            self.tracker.learn(&fit);
        }
        if fit.tracking == Tracking::Lost { skinned.clone() } else { warp }
    }

    /// Moves the model into a frame from a pose that is roughly right.
    pub fn start(&mut self, cloud: &Cloud, hint: &NodeTransforms) -> Tracking {
        self.accept(self.tracker.settle(&self.model, hint.clone(), cloud), cloud.frame.time)
    }

    fn accept(&mut self, (warp, fit): (NodeTransforms, Fit), time: f64) -> Tracking {
        if fit.tracking == Tracking::Lost {
            self.motion = Motion::new(time);
            return Tracking::Lost;
        }
        self.model.move_to(warp);
        self.model.fused += 1;
        if fit.tracking == Tracking::Good {
            self.tracker.learn(&fit);
            let torn = self.model.warp_field.torn_edges();
            if !torn.is_empty() {
                self.model.cut(&torn);
                self.cached = None;
            }
        }
        fit.tracking
    }

    /// The share of the model that fits the cloud, times the share of the cloud that it covers.
    fn merit(&self, (warp, fit): &(NodeTransforms, Fit), cloud: &Cloud) -> f32 {
        let posed =
            self.model.surfels.iter().step_by(COVERING_STRIDE).map(|surfel| warp.apply(&surfel.skin, surfel.position));
        let index = PointIndex::new(posed);
        let distances = cloud.sparse.positions.iter().filter_map(|&point| Some(index.nearest(point)?.1));
        fit.inliers
            * mean(distances.map(|distance| f32::from(distance < COVERED * self.model.tolerance()))).unwrap_or(0.0)
    }
}
