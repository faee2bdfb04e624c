//! The stages on the two graphs: a start on the rough one, and a fit on the fine one. Lengths are in source diagonals.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::anchor::{Anchor, Trust, pulls};
use super::closest::{NearestCache, Probe, Target};
use super::level::{Level, Levels};
use super::missing::Missing;
use super::options::{Method, Registrar};
use super::stage::{IterationCounts, Stage};
use super::step::{Step, Watch};
use crate::geometry::mean;
use crate::registration::{Energy, Match, NodeTransforms, Penalty, PerTerm, Solver, Steps};

/// Anchors never change, so these matchings only reweight them.
const ANCHORING: IterationCounts = IterationCounts { matchings: 10, iterations: 10 };
/// The most that one anchor weighs there, in nodes, so that a few do not tear the graph.
const HEAVIEST_ANCHOR: f32 = 10.0;
/// The weight of orthogonality there, against 1 for smoothness. With less, a limb shears where it should turn.
const ANCHORING_BETA: f32 = 4.0;

/// An iteration on the rough graph costs a small part of a matching.
const APPROACHING: IterationCounts = IterationCounts { matchings: 10, iterations: 8 };
/// The weight of closest points against smoothness, in the first round and in the last.
const FIRST_WEIGHT: f32 = 0.3;
const LAST_WEIGHT: f32 = 7.5;
/// The weight of a match along the target. Shapes that are apart have no common plane yet.
const APPROACH_SLIDING: f32 = 0.3;
/// ADMM's penalty on the data, as a multiple of their weight.
const APPROACH_MU: f32 = 0.5;
/// The share of their weight that anchors keep beside closest points.
const APPROACH_ANCHORS: f32 = 0.5;

/// Surfaces are close by now, and slide freely.
const FITTING: Stage = Stage {
    counts: IterationCounts { matchings: 10, iterations: 6 },
    sliding: 0.01,
    stiffness: 0.4,
    edge_epsilon: 0.5,
    mu: PerTerm { data: 0.15, smoothness: 5.0 },
    steps: Steps::Joint,
};
/// The first rounds of the fit, which add reverse correspondences, and the tangential weight of those.
const REVERSE_ROUNDS: usize = 3;
const REVERSE_SLIDING: f32 = 0.1;
/// The weight of the anchors of one kind in the fit, in matches: together, and each at most. Many anchors are each less
/// exact than a few.
const ALL_ANCHORS: f32 = 100.0;
const ONE_ANCHOR: f32 = 3.0;

/// The default weight of smoothness at the vertices, and that of orthogonality as a multiple of it.
pub const ALPHA: f32 = 0.1;
const BETA_PER_ALPHA: f32 = 1.7;
/// How many times α is added for noise of one node spacing, since what survives smoothing must not be fitted.
const NOISE_STIFFENING: f32 = 3.0;
/// A squared term's weight is divided by this usual residual, in node spacings, to compare with an L1 term.
const USUAL_RESIDUAL: f32 = 0.2;
/// The residual that halves a match's weight on the rough graph, in node spacings: only a wrong match is that far.
const ROUGH_EPSILON: f32 = 3.0;

#[derive(Clone, Copy)]
pub struct Schedule<'a> {
    pub options: &'a Registrar,
    pub levels: &'a Levels,
    pub target: &'a Target<'a>,
    pub watch: Watch<'a>,
    /// Whether the approach and the fit get twice their matchings.
    pub doubles_matchings: bool,
    /// Whether the parts that the target seems to lack seek no match.
    pub skips_missing: bool,
    /// Counts how often correspondences are sought.
    pub matchings: &'a AtomicUsize,
}

impl Schedule<'_> {
    /// A pose of the rough graph that follows the anchors alone. L1 from a cold start stalls on large motion,
    /// so the rough graph minimises squares.
    pub fn anchored(&self, anchors: &[Anchor]) -> NodeTransforms {
        let level = &self.levels.rough;
        let pose = level.placed_rigidly(anchors);
        if anchors.is_empty() {
            return pose;
        }
        let energy = Energy { beta: ANCHORING_BETA, ..squared(weight_of_each(level, anchors), 1.0) };
        let solver = level.solver(&[], anchors, &pose, energy);
        self.alternate(level, solver, ANCHORING, |_, _| pulls(anchors, 1.0).collect())
    }

    /// A better pose of the rough graph, by closest points whose weight rises.
    pub fn approach(&self, pose: &NodeTransforms, anchors: &[Anchor]) -> NodeTransforms {
        let (level, target) = (&self.levels.rough, self.target);
        let anchor_weight = APPROACH_ANCHORS * weight_of_each(level, anchors) / level.nodes_per_point();
        let solver = level.solver(&level.points, anchors, pose, squared(level.nodes_per_point(), APPROACH_MU));
        let counts = self.counts(APPROACHING);
        self.alternate(level, solver, counts, |round, pose| {
            let probes = level.probes(pose);
            let mut matches = target.most_alike(&probes, APPROACH_SLIDING);
            target.add_reverse_matches(&probes, APPROACH_SLIDING, &mut matches);
            self.release_missing(level, &probes, &mut matches);
            let progress = round as f32 / counts.matchings as f32;
            let weight = FIRST_WEIGHT * (LAST_WEIGHT / FIRST_WEIGHT).powf(progress);
            let pull = |anchor: &Anchor| match anchor.trust {
                // Fade hints out, since closest points become more accurate.
                Trust::Hint => anchor.pull(anchor_weight * (1.0 - progress)),
                _ => anchor.pull(anchor_weight),
            };
            matches.iter().map(|found| found.weighted(weight)).chain(anchors.iter().map(pull)).collect()
        })
    }

    /// A better pose of the fine graph.
    pub fn fit(&self, pose: &NodeTransforms, anchors: &[Anchor]) -> NodeTransforms {
        let (level, target) = (&self.levels.fine, self.target);
        let energy = self.energy(&FITTING, level.graph.spacing, level.nodes_per_point());
        let weight_of = |trust: Trust| {
            (ALL_ANCHORS / anchors.iter().filter(|anchor| anchor.trust == trust).count() as f32).min(ONE_ANCHOR)
        };
        let (likely, found) = (weight_of(Trust::Likely), weight_of(Trust::Found));
        let counts = self.counts(FITTING.counts);
        let mut cache = NearestCache::default();
        let solver = level.solver(&level.points, anchors, pose, energy);
        self.alternate(level, solver, counts, |round, pose| {
            let probes = level.probes(pose);
            let mut matches = target.nearest(&probes, FITTING.sliding, &mut cache);
            if round < REVERSE_ROUNDS {
                target.add_reverse_matches(&probes, REVERSE_SLIDING, &mut matches);
            }
            self.release_missing(level, &probes, &mut matches);
            // Descriptor matches fix a limb's twist in the first half. After that closest points are more accurate.
            let weight = |anchor: &Anchor| match anchor.trust {
                Trust::Found if 2 * round < counts.matchings => found,
                Trust::Found | Trust::Hint => 0.0,
                Trust::Likely | Trust::Certain => likely,
            };
            matches.extend(anchors.iter().map(|anchor| anchor.pull(weight(anchor))));
            matches
        })
    }

    fn release_missing(&self, level: &Level, probes: &[Probe], matches: &mut [Match]) {
        if self.skips_missing {
            let rough = &self.levels.rough;
            Missing::new(rough, &level.points, probes, self.target).release(rough, &level.points, matches);
        }
    }

    fn counts(&self, usual: IterationCounts) -> IterationCounts {
        IterationCounts { matchings: usual.matchings * if self.doubles_matchings { 2 } else { 1 }, ..usual }
    }

    /// The chosen method's energy at a stage, on nodes `spacing` apart.
    pub fn energy(&self, stage: &Stage, spacing: f32, nodes_per_point: f32) -> Energy {
        let Registrar { method, reweight, alpha, beta, epsilon, .. } = *self.options;
        let penalty = method.penalty();
        let reweights = reweight && matches!(method, Method::L1 | Method::Paper);
        let usual = ALPHA * (1.0 + NOISE_STIFFENING * self.target.shape.removed_noise / spacing);
        let alpha = stage.stiffness * alpha.map_or(usual, |alpha| alpha as f32);
        // The paper's weights are ours over ε, and its lengths are diagonals.
        let beta = beta.map_or(BETA_PER_ALPHA * alpha, |beta| {
            stage.stiffness * (beta * if reweights { epsilon } else { 1.0 }) as f32 / self.levels.source.edge
        });
        let epsilon = epsilon as f32 / spacing;
        let unit = |penalty: Penalty| if penalty == Penalty::Squared { USUAL_RESIDUAL } else { 1.0 };
        Energy {
            penalty,
            data_weight: nodes_per_point / unit(penalty.data),
            alpha: alpha / unit(penalty.smoothness),
            beta,
            epsilon: reweights.then_some(PerTerm { data: epsilon, smoothness: stage.edge_epsilon * epsilon }),
            mu: PerTerm { data: stage.mu.data * nodes_per_point, smoothness: stage.mu.smoothness * alpha },
            steps: stage.steps,
        }
    }

    /// Matches and solves in turn, and counts and shows each round.
    pub fn alternate(
        &self,
        level: &Level,
        solver: Solver,
        counts: IterationCounts,
        find: impl FnMut(usize, &NodeTransforms) -> Vec<Match>,
    ) -> NodeTransforms {
        counts.alternate(solver, find, |solver, pose| {
            self.matchings.fetch_add(1, Ordering::Relaxed);
            if let Some(watch) = self.watch {
                let residual = mean(solver.distances()).unwrap_or(0.0);
                watch(Step::new(level.deformed(pose), &level.source.faces, residual, self.target.frame));
            }
        })
    }
}

/// Together, anchors weigh as much as the graph's nodes, unless they are very few.
fn weight_of_each(level: &Level, anchors: &[Anchor]) -> f32 {
    (level.graph.nodes.len() as f32 / anchors.len().max(1) as f32).min(HEAVIEST_ANCHOR)
}

/// An energy of squares, with ADMM's penalty on the data `mu` times their weight. Only matches are reweighted.
pub fn squared(data_weight: f32, mu: f32) -> Energy {
    Energy {
        penalty: PerTerm::both(Penalty::Squared),
        data_weight,
        alpha: 1.0,
        beta: 1.0,
        epsilon: Some(PerTerm { data: ROUGH_EPSILON, smoothness: f32::MAX.sqrt() }),
        mu: PerTerm { data: mu * data_weight, smoothness: 1.0 },
        steps: Steps::Joint,
    }
}
