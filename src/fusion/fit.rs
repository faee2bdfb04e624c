//! Grades a registration.

use glam::Vec3A;

use super::matching::Matcher;
use super::model::Model;
use super::samples::Samples;
use crate::geometry::{FreeSpace, median};
use crate::registration::NodeTransforms;

/// The shares of samples that must fit for a frame to be fused, and to be followed at all.
pub const GOOD_SHARE: f32 = 0.7;
const WEAK_SHARE: f32 = 0.35;
/// Colour noise is never taken for less than this, in levels.
pub const LEAST_COLOUR_NOISE: f32 = 2.0;
/// What a hidden sample in empty space counts against its nodes. Hidden samples are fewer, so each counts for more.
const FREE_SPACE_WEIGHT: f32 = 3.0;
/// The fitting surface around a node, in squared node spacings, from which it begins to be seen, and is fully.
const BARELY_SEEN: f32 = 0.1;
const FULLY_SEEN: f32 = 0.6;
/// A sliver of the model can be made to fit anything, so the share that fits is of at least this share of the
/// visible samples, and this many.
const LEAST_JUDGED: f32 = 1.0 / 3.0;
const FEWEST_JUDGED: usize = 30;

/// How well the model followed the subject into a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Tracking {
    /// The model fits, and the frame was fused.
    Good,
    /// The model follows the subject, but too loosely to be fused.
    Weak,
    /// The model does not fit. It waits where it was last seen.
    Lost,
}

/// How the model fits a frame.
#[derive(Debug, Clone)]
pub struct Fit {
    pub tracking: Tracking,
    /// The share of the model's visible surface that lies on measured surface.
    pub inliers: f32,
    /// The median distance between the two, in metres.
    pub residual: f32,
    /// Where someone else handles the subject.
    pub touched: Vec<Vec3A>,
    /// Whether the model was free to bend from where it was expected, and hardly did.
    pub(super) is_small_bend: bool,
    /// The frame's exposure relative to the model's.
    pub(super) gain: Vec3A,
    /// The usual difference between the two in colour, in levels.
    pub(super) colour_noise: f32,
    /// For each node, whether the frame may change its surface: not beside a hand that holds it, nor on a fast limb.
    pub(super) trusted: Vec<bool>,
    /// For each node, how well the frame fixes it, from 0 to 1.
    pub(super) seen: Vec<f32>,
}

impl Fit {
    /// The fit of a frame that was not registered.
    pub fn unmeasured(tracking: Tracking) -> Self {
        let inliers = f32::from(tracking == Tracking::Good);
        Self {
            tracking,
            inliers,
            residual: 0.0,
            touched: Vec::new(),
            is_small_bend: false,
            gain: Vec3A::ONE,
            colour_noise: 0.0,
            trusted: Vec::new(),
            seen: Vec::new(),
        }
    }

    /// Counts the samples that fit, overall and around each node. Unobserved ones count neither way.
    pub(super) fn grade(model: &Model, samples: &Samples, warp: &NodeTransforms, matcher: &Matcher) -> Self {
        let live = samples.posed(warp);
        let tolerance = model.tolerance();
        let (visible, hidden) = samples.split(&live);
        let mut balance = vec![0.0_f32; model.graph().nodes.len()];
        let mut vote = |at: usize, vote: f32| {
            samples.rest[at].skin.influences().for_each(|(node, weight)| balance[node] += vote * weight)
        };
        let (mut residuals, mut misfits) = (Vec::new(), 0);
        for (at, sample) in visible.iter().enumerate() {
            let residual = matcher.on_ray(sample).map(|point| point.normal.dot(point.position - sample.position).abs());
            if let Some(residual) = residual.filter(|&residual| residual < tolerance) {
                vote(at, 1.0);
                residuals.push(residual);
            } else if !matcher.is_unobserved(sample) {
                vote(at, -1.0);
                misfits += 1;
            }
        }
        let is_in_free_space =
            |&at: &usize| matcher.cloud.frame.free_space(hidden[at].position, tolerance) != FreeSpace::Unknown;
        (0..hidden.len()).filter(is_in_free_space).for_each(|at| vote(visible.len() + at, -FREE_SPACE_WEIGHT));

        let judged = (residuals.len() + misfits).max((LEAST_JUDGED * visible.len() as f32) as usize).max(FEWEST_JUDGED);
        let inliers = residuals.len() as f32 / judged as f32;
        let seen =
            |&balance: &f32| ((balance * samples.area - BARELY_SEEN) / (FULLY_SEEN - BARELY_SEEN)).clamp(0.0, 1.0);
        let (gain, colour_noise) =
            matcher.exposure(visible, &samples.colours).unwrap_or((Vec3A::ONE, matcher.colour_noise));
        Self {
            tracking: match inliers {
                GOOD_SHARE.. => Tracking::Good,
                WEAK_SHARE.. => Tracking::Weak,
                _ => Tracking::Lost,
            },
            inliers,
            residual: median(residuals).unwrap_or(0.0),
            touched: Vec::new(),
            is_small_bend: false,
            gain,
            colour_noise: colour_noise.max(LEAST_COLOUR_NOISE),
            trusted: vec![true; balance.len()],
            seen: balance.iter().map(seen).collect(),
        }
    }
}
