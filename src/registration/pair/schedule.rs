//! The stages of a registration: a start on a coarse graph, a fit on a finer one, and a transform
//! at every vertex. Lengths are in source diagonals.

use glam::{Affine3A, Vec3A};

use super::closest::Target;
use super::level::{Anchor, Level};
use super::{Method, Registrar, Shape, coarse};
use crate::geometry::{centroid, mean};
use crate::registration::{Energy, Match, Penalty, PerTerm, Pose, Solver, Steps, fit_rigid};

const ROUGH_SPACING: f32 = 0.04;
const ROUGH_SAMPLES: usize = 1000;
const FINE_SPACING: f32 = 0.02;
const FINE_SAMPLES: usize = 2400;

const ANCHORING: Effort = Effort { matchings: 10, iterations: 10 };
const STARTING: Effort = Effort { matchings: 16, iterations: 4 };
const FITTING: Effort = Effort { matchings: 15, iterations: 5 };
const POLISHING: Effort = Effort { matchings: 8, iterations: 5 };
const PRINTED: Effort = Effort { matchings: 20, iterations: 20 };

/// Closest points are believed if they cost no more than this. Otherwise descriptors are tried too.
const CONVINCING: Cost = Cost { misfit: 0.1, strain: 0.025 };
const ENOUGH_LANDMARKS: usize = 8;
/// The sets of descriptor matches that are tried. A body is nearly as like itself back to front.
const RIVALS: usize = 3;
/// The default weight of smoothness at the vertices.
const ALPHA: f32 = 0.1;
/// A squared term's weight is divided by this usual residual, in node spacings.
const USUAL_RESIDUAL: f32 = 0.2;

/// How often a stage seeks matches, and how often it iterates after each time.
struct Effort {
    matchings: usize,
    iterations: usize,
}

/// How badly a pose fits, and how much it had to bend for that.
struct Cost {
    misfit: f32,
    strain: f32,
}

/// Is told of every point's position and the matches' mean distance after each matching.
pub type Reporter<'a> = &'a mut dyn FnMut(&mut dyn Iterator<Item = Vec3A>, f32);

pub struct Schedule<'a> {
    pub options: &'a Registrar,
    pub target: &'a Target<'a>,
    /// The distance that the target's noise and sampling explain.
    pub tolerance: f32,
    pub report: Reporter<'a>,
}

impl Schedule<'_> {
    /// The transform of each point of the source.
    pub fn run(&mut self, [rough, fine, dense]: &[Level; 3], landmarks: &[Anchor]) -> Pose {
        if self.options.method == Method::Paper {
            let described = self.rivals(dense, landmarks).into_iter().next();
            return self.as_printed(dense, described.as_deref().unwrap_or(landmarks));
        }
        // The largest factorisation needs no pose, so it is made meanwhile.
        let energy = self.energy(dense, 1.0, PerTerm { data: 0.3, smoothness: 10.0 }, Steps::Alternating);
        let mut solver = None;
        let pose = rayon::in_place_scope(|scope| {
            scope.spawn(|_| solver = Some(dense.solver(&dense.points, &[], &Pose::rest(dense.points.len()), energy)));
            dense.inherit(fine, &self.best_attempt(rough, fine, landmarks))
        });
        let target = self.target;
        let solver = solver.expect("the scope waits for it").starting_at(&pose);
        self.alternate(dense, solver, POLISHING, |_, pose| target.nearest(&dense.probes(pose), 0.02))
    }

    /// Sets of anchors from descriptors, unless there are enough landmarks to rely on.
    fn rivals(&self, level: &Level, landmarks: &[Anchor]) -> Vec<Vec<Anchor>> {
        let count = if landmarks.len() < ENOUGH_LANDMARKS { RIVALS } else { 0 };
        coarse::described(level.source, self.target.shape, count)
            .iter()
            .map(|found| [landmarks, found].concat())
            .collect()
    }

    fn best_attempt(&mut self, rough: &Level, fine: &Level, landmarks: &[Anchor]) -> Pose {
        let (mut cost, mut pose) = self.attempt(rough, fine, landmarks);
        if cost.misfit > CONVINCING.misfit || cost.strain > CONVINCING.strain {
            for anchors in self.rivals(fine, landmarks) {
                let (rival_cost, rival) = self.attempt(rough, fine, &anchors);
                // Near a tie, the shapes were probably given in roughly the right place.
                if rival_cost.misfit + rival_cost.strain < 0.95 * (cost.misfit + cost.strain) {
                    (cost, pose) = (rival_cost, rival);
                }
            }
        }
        pose
    }

    pub fn levels(source: &Shape) -> [Level<'_>; 3] {
        let (rough, fine) = rayon::join(
            || Level::sampled(source, ROUGH_SPACING, ROUGH_SAMPLES),
            || Level::sampled(source, FINE_SPACING, FINE_SAMPLES),
        );
        [rough, fine, Level::dense(source)]
    }

    /// A fit on the fine graph.
    fn attempt(&mut self, rough: &Level, fine: &Level, anchors: &[Anchor]) -> (Cost, Pose) {
        let start = self.start(rough, anchors);
        let pose = self.fit(fine, fine.inherit(rough, &start), anchors);
        let [forward, backward] = self.target.misfit(&fine.probes(&pose), fine.source.area(), self.tolerance);
        (Cost { misfit: forward + backward, strain: fine.strain(&pose) }, pose)
    }

    /// L1 from a cold start stalls on large motion, so the start minimises squares: on the anchors
    /// first, and then on closest points whose weight rises.
    fn start(&mut self, level: &Level, anchors: &[Anchor]) -> Pose {
        let squared = |data_weight: f32, mu: f32| Energy {
            penalty: PerTerm::both(Penalty::Squared),
            data_weight,
            alpha: 1.0,
            beta: 1.0,
            epsilon: Some(PerTerm { data: 3.0, smoothness: f32::MAX.sqrt() }),
            mu: PerTerm { data: mu * data_weight, smoothness: 1.0 },
            steps: Steps::Joint,
        };
        let per_anchor = (level.graph.nodes.len() as f32 / anchors.len().max(1) as f32).min(10.0);
        let mut pose = self.placed_rigidly(level, anchors);
        if !anchors.is_empty() {
            let solver = level.solver(&[], anchors, &pose, squared(per_anchor, 1.0));
            pose = self.alternate(level, solver, ANCHORING, |_, _| pinned(anchors, 1.0).collect());
        }
        let (target, k) = (self.target, level.nodes_per_point());
        self.alternate(level, level.solver(&level.points, anchors, &pose, squared(k, 0.5)), STARTING, |round, pose| {
            let probes = level.probes(pose);
            let weight = 0.3 * 25_f32.powf(round as f32 / STARTING.matchings as f32);
            let mut matches = target.most_alike(&probes, 0.3);
            target.claim(&probes, 0.3, &mut matches);
            matches.iter().map(|found| found.weighted(weight)).chain(pinned(anchors, 0.5 * per_anchor / k)).collect()
        })
    }

    fn placed_rigidly(&self, level: &Level, anchors: &[Anchor]) -> Pose {
        let pairs: Vec<_> = anchors.iter().map(|&(point, to)| (level.source.points[point], to)).collect();
        let apart = centroid(self.target.shape.points.iter().copied()) - centroid(level.source.points.iter().copied());
        let motion = match pairs[..] {
            [] if apart.length() < 0.5 => Affine3A::IDENTITY,
            [] => Affine3A::from_translation(apart.into()),
            [(from, to)] | [(from, to), _] => Affine3A::from_translation((to - from).into()),
            _ => fit_rigid(&pairs),
        };
        Pose(vec![motion; level.graph.nodes.len()])
    }

    fn fit(&mut self, level: &Level, pose: Pose, anchors: &[Anchor]) -> Pose {
        let target = self.target;
        let energy = self.energy(level, 0.4, PerTerm { data: 0.15, smoothness: 10.0 }, Steps::Joint);
        // Many anchors are each less exact than a few chosen ones.
        let anchor_weight = (100.0 / anchors.len() as f32).min(3.0);
        self.alternate(level, level.solver(&level.points, anchors, &pose, energy), FITTING, |round, pose| {
            let probes = level.probes(pose);
            let mut matches = target.nearest(&probes, 0.01);
            if round < 3 {
                target.claim(&probes, 0.1, &mut matches);
            }
            matches.into_iter().chain(pinned(anchors, anchor_weight)).collect()
        })
    }

    /// Algorithm 1: the first correspondences, joined by closest points from the second round on.
    fn as_printed(&mut self, level: &Level, anchors: &[Anchor]) -> Pose {
        let target = self.target;
        let energy = self.energy(level, 1.0, PerTerm { data: 0.02, smoothness: 0.2 }, Steps::Printed { growth: 1.3 });
        let solver = level.solver(&level.points, anchors, &self.placed_rigidly(level, anchors), energy);
        let anchor_weight = (level.points.len() as f32 / anchors.len() as f32).sqrt().min(10.0);
        self.alternate(level, solver, PRINTED, |round, pose| {
            let closest =
                |found: Match| if found.is_some() && round > 1 { Match::point(found.target) } else { Match::NONE };
            target
                .nearest(&level.probes(pose), 1.0)
                .into_iter()
                .map(closest)
                .chain(pinned(anchors, anchor_weight))
                .collect()
        })
    }

    /// The chosen method's energy, with `softer` times the vertices' smoothness, and penalties
    /// relative to the weights.
    fn energy(&self, level: &Level, softer: f32, mu: PerTerm<f32>, steps: Steps) -> Energy {
        let Registrar { method, reweight, alpha, beta, epsilon, .. } = *self.options;
        let penalty = method.penalty();
        let reweights = reweight && matches!(method, Method::L1 | Method::Paper);
        // Noise that survives smoothing must not be fitted.
        let usual = ALPHA * (1.0 + 3.0 * self.target.shape.removed_noise / level.graph.spacing);
        let alpha = softer * alpha.map_or(usual, |alpha| alpha as f32);
        // The paper's weights are ours over ε, and its lengths are diagonals.
        let beta = beta.map_or(1.7 * alpha, |beta| {
            softer * (beta * if reweights { epsilon } else { 1.0 }) as f32 / level.source.edge
        });
        let k = level.nodes_per_point();
        let epsilon = epsilon as f32 / level.graph.spacing;
        let unit = |penalty: Penalty| if penalty == Penalty::Squared { USUAL_RESIDUAL } else { 1.0 };
        Energy {
            penalty,
            data_weight: k / unit(penalty.data),
            alpha: alpha / unit(penalty.smoothness),
            beta,
            epsilon: reweights
                .then_some(PerTerm { data: epsilon, smoothness: if softer < 1.0 { epsilon / 2.0 } else { epsilon } }),
            mu: PerTerm { data: mu.data * k, smoothness: mu.smoothness * alpha },
            steps,
        }
    }

    /// Matches and solves in turn. `find` is given the round and the pose so far.
    fn alternate(
        &mut self,
        level: &Level,
        mut solver: Solver,
        Effort { matchings, iterations }: Effort,
        find: impl Fn(usize, &Pose) -> Vec<Match>,
    ) -> Pose {
        let mut pose = solver.pose();
        for round in 0..matchings {
            solver.rematch(&find(round, &pose));
            solver.iterate(iterations);
            let next = solver.pose();
            if !next.0.iter().all(Affine3A::is_finite) {
                break;
            }
            pose = next;
            (self.report)(&mut level.deformed(&pose), mean(solver.distances()).unwrap_or(0.0));
        }
        pose
    }
}

fn pinned(anchors: &[Anchor], weight: f32) -> impl Iterator<Item = Match> {
    anchors.iter().map(move |anchor| Match::point(anchor.1).weighted(weight))
}
