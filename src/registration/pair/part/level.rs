//! One resolution of the fit: a graph over the source, and both shapes thinned to suit it.

use std::sync::atomic::{AtomicUsize, Ordering};

use glam::{Affine3A, Vec3A};

use super::super::anchor::Anchor;
use super::super::schedule::squared;
use super::scene::Scene;
use super::surfels::{self, Surfel, thinned};
use super::transport::{Flow, Kernel, TransportTarget};
use crate::registration::{Energy, Graph, Match, NodeTransforms, PerTerm, Problem, Sample, Skin, rigid_step};

/// A graph is coarsened until it has no more nodes than this, which bounds the time to factor it.
const MOST_NODES: usize = 2500;
/// The node spacing over the square root of the kernel's width, in diagonals, so that even the widest level bends at a
/// knee.
const NODE_SPACING: f32 = 0.25;
/// Samples are this many widths apart.
const SAMPLE_SPACING: f32 = 0.5;
/// The camera measures a surface poorly, or not at all, below this cosine to its ray.
const GRAZING: f32 = 0.3;
/// As shares of a sample's mass on the source itself: with the first it leaves half of its area unmatched, and with the
/// second its match weighs half.
const LEAST_MASS: f32 = 0.1;
const HALF_WEIGHT: f32 = 0.3;
/// The weight of a match along the surface, and a factor on its step there, which the blur shortens.
const SLIDING: f32 = 0.2;
const OVERSHOOT: f32 = 1.5;
/// The most that exposure changes a surfel's brightness: by a factor of nearly two.
const MOST_EXPOSURE: f32 = 0.3;
/// The residuals that halve a weight, in node spacings. That of an edge is small, so that a joint can bend.
const EPSILON: PerTerm<f32> = PerTerm { data: 3.0, smoothness: 0.15 };
/// The weight of orthogonality against 1 for smoothness, ADMM's penalty on the data as a multiple of their weight, and
/// its iterations for each matching.
const BETA: f32 = 2.0;
const MU: f32 = 0.3;
const ITERATIONS: usize = 8;

/// A pose of one level's graph.
#[derive(Clone)]
pub struct Hypothesis {
    pub pose: NodeTransforms,
    /// What the target's exposure adds to the brightness.
    pub exposure: f32,
}

/// What the levels of one search share.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub scene: &'a Scene,
    /// The landmarks and pins, each at its nearest surfel.
    pub anchors: &'a [Anchor],
    pub uses_colour: bool,
    /// Whether normals must face the same way to match.
    pub uses_sides: bool,
    /// A factor on the weight of smoothness.
    pub stiffness: f32,
    pub matchings: &'a AtomicUsize,
}

pub struct SceneLevel<'a> {
    pub task: Task<'a>,
    pub kernel: Kernel,
    pub graph: Graph,
    /// One for each surfel of the source.
    pub skins: Vec<Skin>,
    /// The surfel at each node.
    pub node_points: Vec<usize>,
    /// The surfels that are matched, and their numbers.
    pub samples: Vec<Surfel>,
    pub chosen: Vec<usize>,
    /// Their flows onto themselves. A blurred match is biased towards the middle of whatever it is on, by that much.
    pub own: Vec<Flow>,
    pub target: TransportTarget,
}

impl<'a> SceneLevel<'a> {
    pub fn new(task: Task<'a>, width: f32) -> Self {
        let scene @ Scene { points, surface, .. } = task.scene;
        let width = width.max(scene.cell);
        let kernel = Kernel { width, is_oriented: task.uses_sides, is_coloured: task.uses_colour };
        let spacing = (NODE_SPACING * width.sqrt()).max(2.0 * scene.cell);
        let (graph, skins) = Graph::sample_at_most(points, surface, spacing, MOST_NODES);
        let thin = |surfels| thinned(surfels, SAMPLE_SPACING * width);
        let ((chosen, samples), (_, target)) = (thin(&scene.source), thin(&scene.target.surfels));
        let own = TransportTarget::new(samples.clone()).flows(&samples, kernel, |_| 0.0);
        let node_points = graph.node_points(points, &skins);
        Self { task, kernel, graph, skins, node_points, samples, chosen, own, target: TransportTarget::new(target) }
    }

    pub fn rigid(&self, motion: Affine3A) -> Hypothesis {
        Hypothesis { pose: NodeTransforms(vec![motion; self.graph.nodes.len()]), exposure: 0.0 }
    }

    /// The transform at one of the source's surfels.
    pub fn transform(&self, hypothesis: &Hypothesis, surfel: usize) -> Affine3A {
        hypothesis.pose.blend(&self.skins[surfel])
    }

    /// The same deformation as a hypothesis on another level.
    pub fn inherit(&self, other: &Self, hypothesis: &Hypothesis) -> Hypothesis {
        Hypothesis {
            pose: NodeTransforms(self.node_points.iter().map(|&at| other.transform(hypothesis, at)).collect()),
            ..*hypothesis
        }
    }

    /// The samples, deformed. One that has turned away from the camera has no area to match.
    pub fn moved(&self, hypothesis: &Hypothesis) -> Vec<Surfel> {
        let eye = self.task.scene.viewpoint.as_ref().filter(|_| self.task.uses_sides).map(|view| view.eye);
        let moved = |(sample, &at): (&Surfel, &usize)| {
            let (position, normal) = hypothesis.pose.apply_oriented(&self.skins[at], sample.position, sample.normal);
            let is_averted = eye.is_some_and(|eye| normal.dot((eye - position).normalize_or_zero()) < GRAZING);
            let area = if is_averted { 0.0 } else { sample.area };
            Surfel { position, normal, colour: sample.colour + hypothesis.exposure * Vec3A::X, area }
        };
        self.samples.iter().zip(&self.chosen).map(moved).collect()
    }

    fn flows(&self, moved: &[Surfel]) -> Vec<Flow> {
        self.target.flows(moved, self.kernel, |at| LEAST_MASS * self.own[at].mass)
    }

    /// The deformed samples and the anchors, with a match for each. The hypothesis's exposure is corrected on the way.
    fn matches(&self, hypothesis: &mut Hypothesis) -> (Vec<Vec3A>, Vec<Match>) {
        let moved = self.moved(hypothesis);
        let flows = self.flows(&moved);
        self.task.matchings.fetch_add(1, Ordering::Relaxed);
        let (mut brightening, mut total) = (0.0, f32::MIN_POSITIVE);
        let mut found = |at: usize| {
            let (Surfel { position, normal, area, .. }, flow, own) = (moved[at], flows[at], self.own[at]);
            if flow.mass <= 0.0 {
                return Match::NONE;
            }
            let weight = flow.mass / (flow.mass + HALF_WEIGHT * own.mass) * area / self.graph.spacing.powi(2);
            let bias = self.transform(hypothesis, self.chosen[at]).matrix3 * own.offset;
            let along = (flow.offset - bias).reject_from_normalized(normal) * OVERSHOOT;
            // Where the target goes on beyond the source's border, that border does not constrain sliding.
            let sliding = SLIDING * (own.mass / flow.mass).min(1.0).powi(2);
            (brightening, total) = (brightening + weight * (flow.brightening - own.brightening), total + weight);
            Match::plane(position + along + normal * (flow.gap - own.gap), normal, sliding).weighted(weight)
        };
        let mut matches: Vec<Match> = (0..moved.len()).map(&mut found).collect();
        hypothesis.exposure = (hypothesis.exposure + brightening / total).clamp(-MOST_EXPOSURE, MOST_EXPOSURE);
        matches.extend(self.task.anchors.iter().map(|anchor| anchor.pull(1.0)));
        let held = self.task.anchors.iter().map(|anchor| hypothesis.pose.apply(&self.skins[anchor.point], anchor.rest));
        (moved.iter().map(|surfel| surfel.position).chain(held).collect(), matches)
    }

    /// Rigid alignment of a hypothesis.
    pub fn align_rigid(&self, mut hypothesis: Hypothesis, rounds: usize) -> Hypothesis {
        for _ in 0..rounds {
            let (points, matches) = self.matches(&mut hypothesis);
            hypothesis.pose.move_by(rigid_step(&points, &matches, self.kernel.width));
        }
        hypothesis
    }

    /// Non-rigid alignment of a hypothesis, with matches of this `weight` against smoothness.
    pub fn align_nonrigid(&self, mut hypothesis: Hypothesis, weight: f32, rounds: usize) -> Hypothesis {
        let sample = |at: usize, position| Sample { position, normal: Vec3A::ZERO, skin: self.skins[at] };
        let matched = self.chosen.iter().zip(&self.samples).map(|(&at, surfel)| sample(at, surfel.position));
        let held = self.task.anchors.iter().map(|anchor| sample(anchor.point, anchor.rest));
        let samples: Vec<Sample> = matched.chain(held).collect();
        let each = surfels::area(&self.samples) / self.samples.len() as f32 / self.graph.spacing.powi(2);
        let penalty_scale =
            |at: usize| at.checked_sub(self.samples.len()).map_or(each, |at| self.task.anchors[at].penalty_scale());
        let energy = Energy { beta: BETA, epsilon: Some(EPSILON), ..squared(weight / self.task.stiffness, MU) };
        let mut solver = Problem::new(&self.graph, &samples, energy, &penalty_scale).start(&hypothesis.pose);
        for _ in 0..rounds {
            solver.rematch(&self.matches(&mut hypothesis).1);
            solver.iterate(ITERATIONS);
            let pose = solver.warp();
            if !pose.0.iter().all(Affine3A::is_finite) {
                break;
            }
            hypothesis.pose = pose;
        }
        hypothesis
    }

    /// For each sample, its mass on the target as a share of its mass on the source itself, up to 1.
    pub fn support(&self, moved: &[Surfel]) -> Vec<f32> {
        let share = |(flow, own): (&Flow, &Flow)| (flow.mass / own.mass.max(f32::MIN_POSITIVE)).min(1.0);
        self.flows(moved).iter().zip(&self.own).map(share).collect()
    }
}
