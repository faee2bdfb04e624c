//! The methods that the default is measured against, where they have a schedule of their own.

use super::anchor::{Anchor, pulls};
use super::closest::NearestCache;
use super::descriptors::Descriptions;
use super::level::Level;
use super::schedule::{Schedule, squared};
use super::search::ENOUGH_LANDMARKS;
use super::stage::{IterationCounts, Stage};
use crate::registration::{Energy, Match, NodeTransforms, PerTerm, Steps};

/// The iteration counts are the paper's. It gives no penalties; these grow 190-fold over one matching's iterations.
const PRINTED: Stage = Stage {
    counts: IterationCounts { matchings: 20, iterations: 20 },
    sliding: 1.0,
    stiffness: 1.0,
    edge_epsilon: 1.0,
    mu: PerTerm { data: 0.02, smoothness: 0.2 },
    steps: Steps::Printed { growth: 1.3 },
};
/// The rounds in which only the first correspondences pull, and the most that one of them weighs, in matches.
const OPENING_ROUNDS: usize = 2;
const HEAVIEST_FIRST: f32 = 10.0;

/// Li, Sumner and Pauly halve their weights whenever the energy settles. Here each stage has a fixed length.
const STAGES: i32 = 10;
const STAGE: IterationCounts = IterationCounts { matchings: 5, iterations: 10 };
/// The weight of a match against smoothness in the first stage. It doubles in each.
const FIRST_WEIGHT: f32 = 0.03;
/// The residual at which a match loses all confidence, in diagonals: in the first stage, and in the last.
const FIRST_REACH: f32 = 0.3;
const LAST_REACH: f32 = 0.03;
/// The weight of a match along the target, where theirs slides freely.
const SLIDING: f32 = 0.05;
/// Together, landmarks weigh as much as the closest points, but each no more than this many.
const HEAVIEST_LANDMARK: f32 = 100.0;

impl Schedule<'_> {
    /// The paper's Algorithm 1, on the vertices: the first correspondences, joined by closest points
    /// once they have placed the source. `level` has a node at each vertex.
    pub fn as_printed(&self, level: &Level, given: &[Anchor]) -> NodeTransforms {
        let (target, mut cache) = (self.target, NearestCache::default());
        let describe = || Descriptions::new(&level.source, target.shape).consistent_sets(1);
        let found = if given.len() < ENOUGH_LANDMARKS { describe() } else { Vec::new() };
        let anchors = &[given, &found.concat()].concat();
        let energy = self.energy(&PRINTED, level.graph.spacing, 1.0);
        let solver = level.solver(&level.points, anchors, &level.placed_rigidly(anchors), energy);
        let anchor_weight = (level.points.len() as f32 / anchors.len() as f32).sqrt().min(HEAVIEST_FIRST);
        self.alternate(level, solver, PRINTED.counts, |round, pose| {
            let closest = |found: Match| {
                if found.is_some() && round >= OPENING_ROUNDS { Match::point(found.target) } else { Match::NONE }
            };
            let matches = target.nearest(&level.probes(pose), PRINTED.sliding, &mut cache).into_iter().map(closest);
            matches.chain(pulls(anchors, anchor_weight)).collect()
        })
    }

    /// Li, Sumner and Pauly (2008), on the fine graph: squared terms, a confidence ω for each match, and a
    /// stiffness that falls. Given the residual r, `ω²r² + (1 − ω²)² reach² / 2` is least at `ω² = 1 − r² / reach²`.
    pub fn with_confidences(&self, anchors: &[Anchor]) -> NodeTransforms {
        let level = &self.levels.fine;
        let anchor_weight = (level.points.len() as f32 / anchors.len() as f32).min(HEAVIEST_LANDMARK);
        (0..STAGES).fold(level.placed_rigidly(anchors), |pose, stage| {
            let weight = FIRST_WEIGHT * 2_f32.powi(stage) * level.nodes_per_point();
            let reach = FIRST_REACH * (LAST_REACH / FIRST_REACH).powf(stage as f32 / (STAGES - 1) as f32);
            let solver = level.solver(&level.points, anchors, &pose, Energy { epsilon: None, ..squared(weight, 1.0) });
            self.alternate(level, solver, STAGE, |_, pose| {
                let probes = level.probes(pose);
                let places = probes.iter().map(|probe| probe.position);
                let places = places.chain(anchors.iter().map(|anchor| level.moved(pose, anchor)));
                let matches = self.target.most_alike(&probes, SLIDING).into_iter().chain(pulls(anchors, anchor_weight));
                let with_confidence = |(found, place): (Match, _)| {
                    found.weighted((1.0 - found.target.distance_squared(place) / (reach * reach)).max(0.0))
                };
                matches.zip(places).map(with_confidence).collect()
            })
        })
    }
}
