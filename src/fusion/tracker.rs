//! Registers the model to a frame.

use glam::Vec3A;
use rayon::prelude::*;

use super::energy::energy;
use super::fit::{Fit, LEAST_COLOUR_NOISE};
use super::matching::{Matcher, OUTLINE_ROOM};
use super::model::Model;
use super::parallelism::sample_batch;
use super::samples::Samples;
use super::surfels::LiveSurfel;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::geometry::quantile;
use crate::registration::{Match, NodeTransforms, Problem, Solver, rigid_step};

/// Rigid steps before bending, and when they are all that there is.
const RIGID_STEPS: usize = 3;
const RIGID_ONLY_STEPS: usize = 15;
/// Six unknowns need few samples: before bending, one in so many.
const RIGID_STRIDE: usize = 4;
/// In a rigid step, a residual of this many tolerances counts half, so that a limb does not drag the body.
const HALF_TRUST: f32 = 0.5;
/// This many rounds suffice if all but a limb's share of the samples have moved by less than so many tolerances.
const FEW_ROUNDS: usize = 2;
const SMALL_BEND: f32 = 0.6;
const LIMB_SHARE: f32 = 0.05;
/// After so many frames with a small bend the subject is quasi-rigid. Unmatched surface is then new and not a returning
/// limb, so reverse matching stops after one round, and this many more follow.
const QUASI_RIGID_FRAMES: usize = 30;
const QUASI_RIGID_ROUNDS: usize = 1;
/// Reverse matching ends when less than this share of the cloud is unmatched.
const FEW_UNMATCHED: f32 = 0.02;
/// Before this round, reverse matching goes on even if it has not yet reduced that share.
const LEAST_REVERSE_ROUNDS: usize = 3;
const ITERATIONS: usize = 5;
/// The share by which each good frame changes what is usual.
const LEARNING_RATE: f32 = 0.05;
/// The colour noise, in levels, that is assumed until it has been measured. It errs towards distrust.
const FIRST_COLOUR_NOISE: f32 = 2.0 * LEAST_COLOUR_NOISE;
/// A point on a sample's ray is its match within this many tolerances.
const CLOSE: f32 = 2.5;
/// How far other matches reach, in metres for a subject of one metre. It grows with the root of the size.
const REACH: f32 = 0.07;
/// From a pose that is only roughly right, the model is registered this often, unless less than this share fits.
const ATTEMPTS: usize = 3;
const LEAST_INLIERS_TO_RETRY: f32 = 0.3;

/// How a kind of model is registered.
#[derive(Clone, Copy)]
pub struct Schedule {
    /// Relative to the config's.
    stiffness: f32,
    /// The most rounds with reverse matches, and the rounds without them that follow.
    reverse_rounds: usize,
    settling_rounds: usize,
    /// In point spacings.
    outline_room: f32,
    /// Whether the model is drawn out to the subject's outline, and not only kept within it.
    fills_outline: bool,
    /// How far a node may end from where a person's bones put it, in subject sizes.
    furthest_residual: f32,
}

impl Schedule {
    pub const GROWING: Self = Self {
        stiffness: 1.0,
        reverse_rounds: 10,
        settling_rounds: 5,
        outline_room: OUTLINE_ROOM,
        fills_outline: false,
        furthest_residual: f32::INFINITY,
    };
    /// Nothing is fused, so no error accumulates: the model can be less stiff, and needs fewer rounds.
    pub const FINISHED: Self = Self { stiffness: 0.3, settling_rounds: FEW_ROUNDS, ..Self::GROWING };
    /// A finished person's bones have found the limbs, so the graph need not search, and can keep close to the outline.
    /// It has only cloth and flesh to move, and would else drag a hidden arm onto what is near.
    pub const SKINNED: Self = Self {
        stiffness: 0.21,
        reverse_rounds: 3,
        outline_room: 0.7,
        fills_outline: true,
        furthest_residual: 0.025,
        ..Self::FINISHED
    };
}

pub struct Tracker {
    schedule: Schedule,
    /// The frames with a small bend that must still come before the subject counts as quasi-rigid.
    frames_until_quasi_rigid: usize,
    /// The usual difference in colour between model and frame, in levels.
    pub(super) colour_noise: f32,
    /// The share of the model that usually fits.
    pub(super) inliers: f32,
}

/// One frame's registration in progress.
struct Alignment<'a> {
    model: &'a Model,
    samples: &'a Samples,
    matcher: Matcher<'a>,
    fills_outline: bool,
    /// What each sample should look like in this frame.
    colours: Vec<Option<Vec3A>>,
    warp: NodeTransforms,
}

impl Tracker {
    pub fn new(schedule: Schedule, config: &Config) -> Self {
        let schedule = Schedule { stiffness: schedule.stiffness * config.stiffness as f32, ..schedule };
        Self { schedule, frames_until_quasi_rigid: 0, inliers: 1.0, colour_noise: FIRST_COLOUR_NOISE }
    }

    /// Learns from a good frame what is usual.
    pub fn learn(&mut self, fit: &Fit) {
        self.inliers += LEARNING_RATE * (fit.inliers - self.inliers);
        self.colour_noise = fit.colour_noise;
        self.frames_until_quasi_rigid =
            if fit.is_small_bend { self.frames_until_quasi_rigid.saturating_sub(1) } else { QUASI_RIGID_FRAMES };
    }

    pub fn is_quasi_rigid(&self) -> bool {
        self.frames_until_quasi_rigid == 0
    }

    /// Brings the samples from `warp` onto the cloud: rigidly first, then by bending.
    pub fn align(
        &self,
        model: &Model,
        samples: &Samples,
        warp: NodeTransforms,
        cloud: &Cloud,
    ) -> (NodeTransforms, Fit) {
        self.align_again(model, samples, &mut None, (warp, None), cloud)
    }

    /// The same, with the samples' factored problem `kept` from one call to the next. Where a person's bones alone
    /// give the warp `skinned`, the graph resists leaving that shape, and not the one at rest.
    pub fn align_again(
        &self,
        model: &Model,
        samples: &Samples,
        kept: &mut Option<Problem>,
        (warp, skinned): (NodeTransforms, Option<&NodeTransforms>),
        cloud: &Cloud,
    ) -> (NodeTransforms, Fit) {
        let mut alignment = self.begin(model, samples, warp, cloud);
        if model.rigid {
            alignment.move_rigidly(RIGID_ONLY_STEPS, 1);
            return alignment.grade();
        }
        alignment.move_rigidly(RIGID_STEPS, RIGID_STRIDE);
        let set_up =
            || Problem::new(model.graph(), &samples.rest, energy(self.schedule.stiffness, samples.area), &|_| 1.0);
        let mut solver = kept.take().unwrap_or_else(set_up).start(&alignment.warp);
        if let Some(skinned) = skinned {
            solver.prestrain(|edge| {
                (alignment.warp.0[edge[0] as usize].matrix3 * model.graph().strain(skinned, edge), 1.0)
            });
        }
        let is_small_bend = alignment.bend(&mut solver, self.schedule, self.is_quasi_rigid());
        *kept = Some(solver.into_problem());
        if let Some(skinned) = skinned {
            alignment.warp.keep_near(skinned, &model.graph().nodes, self.schedule.furthest_residual * model.scale.size);
        }
        let (warp, fit) = alignment.grade();
        (warp, Fit { is_small_bend, ..fit })
    }

    /// The same from a pose that is only roughly right, so that other surfels may turn out to be visible.
    pub fn settle(&self, model: &Model, warp: NodeTransforms, cloud: &Cloud) -> (NodeTransforms, Fit) {
        let again = |warp: NodeTransforms| self.align(model, &Samples::in_warp(model, &warp), warp, cloud);
        (1..ATTEMPTS).fold(
            again(warp),
            |(warp, fit), _| if fit.inliers > LEAST_INLIERS_TO_RETRY { again(warp) } else { (warp, fit) },
        )
    }

    /// Brings the samples onto the cloud without bending.
    pub fn place(
        &self,
        model: &Model,
        samples: &Samples,
        warp: NodeTransforms,
        cloud: &Cloud,
    ) -> (NodeTransforms, Fit) {
        let mut alignment = self.begin(model, samples, warp, cloud);
        alignment.move_rigidly(2 * RIGID_STEPS, RIGID_STRIDE);
        alignment.grade()
    }

    fn begin<'a>(
        &self,
        model: &'a Model,
        samples: &'a Samples,
        warp: NodeTransforms,
        cloud: &'a Cloud,
    ) -> Alignment<'a> {
        let reach = REACH * model.scale.size.sqrt();
        let matcher = Matcher {
            reach,
            outline_room: self.schedule.outline_room,
            colour_noise: self.colour_noise,
            ..Matcher::new(cloud, CLOSE * model.tolerance())
        };
        let gain = matcher.exposure(samples.split(&samples.posed(&warp)).0, &samples.colours).map(|(gain, _)| gain);
        let colours =
            samples.colours.iter().map(|&colour| Some(gain? * colour).filter(|_| colour != Vec3A::ZERO)).collect();
        Alignment { model, samples, matcher, fills_outline: self.schedule.fills_outline, colours, warp }
    }
}

impl Alignment<'_> {
    fn grade(self) -> (NodeTransforms, Fit) {
        let fit = Fit::grade(self.model, self.samples, &self.warp, &self.matcher);
        (self.warp, fit)
    }

    /// Takes one sample in `stride`.
    fn move_rigidly(&mut self, steps: usize, stride: usize) {
        let chosen = || (0..self.samples.rest.len()).step_by(stride);
        for _ in 0..steps {
            let live: Vec<LiveSurfel> = chosen().map(|at| self.samples.one_posed(at, &self.warp)).collect();
            let positions: Vec<Vec3A> = live.iter().map(|sample| sample.position).collect();
            let matches: Vec<Match> = chosen().zip(&live).map(|(at, sample)| self.match_for(at, sample)).collect();
            self.warp.move_by(rigid_step(&positions, &matches, HALF_TRUST * self.model.tolerance()));
        }
    }

    /// Matches and solves in turn. Reverse matching goes on while it reduces the unmatched surface, and a larger bend
    /// gets more rounds after that. Says whether the bend was small.
    fn bend(&mut self, solver: &mut Solver, schedule: Schedule, is_quasi_rigid: bool) -> bool {
        let start = self.samples.posed(&self.warp);
        let (mut live, mut stray, mut is_small_bend) = (start.clone(), f32::INFINITY, true);
        for round in 0..schedule.reverse_rounds {
            let mut matches = self.matches(&live);
            let before =
                std::mem::replace(&mut stray, self.matcher.add_reverse_matches(&live, &self.colours, &mut matches));
            live = self.solve(solver, &matches);
            is_small_bend = furthest_shifts(&start, &live) < SMALL_BEND * self.model.tolerance();
            if is_small_bend && is_quasi_rigid
                || stray < FEW_UNMATCHED
                || (round >= LEAST_REVERSE_ROUNDS && stray >= before)
            {
                break;
            }
        }
        let few_rounds = if is_quasi_rigid { QUASI_RIGID_ROUNDS } else { FEW_ROUNDS };
        for _ in 0..if is_small_bend { few_rounds } else { schedule.settling_rounds } {
            live = self.solve(solver, &self.matches(&live));
        }
        is_small_bend
    }

    /// Gives the samples in the new pose.
    fn solve(&mut self, solver: &mut Solver, matches: &[Match]) -> Vec<LiveSurfel> {
        solver.rematch(matches);
        solver.iterate(ITERATIONS);
        self.warp = solver.warp();
        self.samples.posed(&self.warp)
    }

    fn matches(&self, live: &[LiveSurfel]) -> Vec<Match> {
        live.par_iter()
            .enumerate()
            .with_min_len(sample_batch())
            .map(|(at, sample)| self.match_for(at, sample))
            .collect()
    }

    #[inline]
    fn match_for(&self, at: usize, sample: &LiveSurfel) -> Match {
        if self.fills_outline
            && let Some(found) = self.matcher.contour_match(sample)
        {
            found
        } else if self.samples.is_visible(at) {
            self.matcher.find(sample, self.colours[at])
        } else {
            self.matcher.silhouette_match(sample)
        }
    }
}

/// How far the samples of the fastest limb have moved.
pub(super) fn furthest_shifts(before: &[LiveSurfel], after: &[LiveSurfel]) -> f32 {
    let mut shifts: Vec<f32> = before.iter().zip(after).map(|(a, b)| a.position.distance(b.position)).collect();
    quantile(&mut shifts, 1.0 - LIMB_SHARE).unwrap_or(0.0)
}
