//! The last stage: a transform at every point. The graphs have solved the long-range motion, so it is done patch by
//! patch, on every core and in a time that is linear in the points.

use std::sync::atomic::Ordering;

use glam::{Affine3A, Mat3A, Vec3A};
use rayon::prelude::*;

use super::anchor::{Anchor, Trust};
use super::closest::{NearestCache, Probe};
use super::patches::{self, Patch};
use super::schedule::Schedule;
use super::stage::{IterationCounts, Stage};
use super::step::Step;
use crate::geometry::mean;
use crate::registration::{Match, NodeTransforms, PerTerm, Problem, Sample, Skin, Steps};

/// This stage takes half the time of a registration between near poses. With fewer matchings the error rises.
const POLISHING: Stage = Stage {
    counts: IterationCounts { matchings: 8, iterations: 5 },
    sliding: 0.02,
    stiffness: 1.0,
    edge_epsilon: 1.0,
    mu: PerTerm { data: 0.3, smoothness: 10.0 },
    steps: Steps::Alternating,
};

/// A patch's result at one point: the point, the blending weight and the transform.
type WeightedTransform = (usize, f32, Affine3A);

/// The stage, as far as it can be set up while the pose is still being sought.
pub struct Polishing<'a> {
    schedule: &'a Schedule<'a>,
    held: Vec<Anchor>,
    /// The patches that the threads begin with. To set up more at once would take memory.
    ready: Vec<Task>,
    later: Vec<Vec<usize>>,
}

/// A patch, with its problem and the anchors that hold its nodes.
struct Task {
    patch: Patch,
    held: Vec<(usize, Anchor)>,
    problem: Problem,
}

impl<'a> Polishing<'a> {
    pub fn new(schedule: &'a Schedule<'a>, anchors: &[Anchor]) -> Self {
        let source = &*schedule.levels.source;
        let certain = anchors.iter().filter(|anchor| anchor.trust == Trust::Certain);
        let held: Vec<Anchor> = certain.flat_map(|anchor| anchor.nearest(source)).collect();
        let mut first = patches::cores(source);
        let later = first.split_off(rayon::current_num_threads().min(first.len()));
        Self {
            schedule,
            ready: first
                .into_par_iter()
                .with_max_len(1)
                .map(|core| Task::new(schedule, core, &held))
                .collect::<Vec<_>>(),
            held,
            later,
        }
    }

    /// A transform at every point, from a pose of the fine graph. A point that `is_passive` seeks no match.
    pub fn run(self, pose: &NodeTransforms, is_passive: &[bool]) -> NodeTransforms {
        let Self { schedule, held, ready, later } = self;
        let (source, target) = (&*schedule.levels.source, schedule.target);
        let (first, rest) = rayon::join(
            || {
                ready
                    .into_par_iter()
                    .with_max_len(1)
                    .map(|task| task.run(schedule, pose, is_passive))
                    .collect::<Vec<_>>()
            },
            || {
                later
                    .into_par_iter()
                    .with_max_len(1)
                    .map(|core| Task::new(schedule, core, &held).run(schedule, pose, is_passive))
                    .collect::<Vec<_>>()
            },
        );
        let pose = blend(source.points.len(), first.into_iter().chain(rest).flatten());

        schedule.matchings.fetch_add(POLISHING.counts.matchings, Ordering::Relaxed);
        if let Some(watch) = schedule.watch {
            let moved = || source.points.iter().zip(&pose.0).map(|(&point, own)| own.transform_point3a(point));
            let residual = mean(moved().filter_map(|point| target.distance(point))).unwrap_or(0.0);
            watch(Step::new(moved(), &source.faces, residual, target.frame));
        }
        pose
    }
}

impl Task {
    fn new(schedule: &Schedule, core: Vec<usize>, held: &[Anchor]) -> Self {
        let source = &*schedule.levels.source;
        let patch = Patch::around(source, core);
        let Patch { points, graph, .. } = &patch;
        let at_node = |anchor: &Anchor| Some((patch.node_at(anchor.point)?, *anchor));
        let held: Vec<(usize, Anchor)> = held.iter().filter_map(at_node).collect();
        let sample = |node: usize| Sample {
            position: graph.nodes[node],
            normal: source.normals[points[node]],
            skin: Skin::single(node as u32),
        };
        let samples: Vec<Sample> = (0..points.len()).chain(held.iter().map(|entry| entry.0)).map(sample).collect();
        let penalty_scale = |at: usize| at.checked_sub(points.len()).map_or(1.0, |entry| held[entry].1.penalty_scale());
        let problem = Problem::new(graph, &samples, schedule.energy(&POLISHING, graph.spacing, 1.0), &penalty_scale);
        Self { patch, held, problem }
    }

    fn run(
        self,
        &Schedule { levels, target, .. }: &Schedule,
        coarse: &NodeTransforms,
        is_passive: &[bool],
    ) -> Vec<WeightedTransform> {
        let (source, Patch { points, weights, .. }, held) = (&*levels.source, &self.patch, self.held);
        let solver = self
            .problem
            .start(&NodeTransforms(points.iter().map(|&point| levels.fine.transform(coarse, point)).collect()));
        let mut cache = NearestCache::default();
        let find = |_, pose: &NodeTransforms| {
            let probe = |(&point, transform): (&usize, &Affine3A)| Probe::new(source, point, transform);
            let probes: Vec<Probe> = points.iter().zip(&pose.0).map(probe).collect();
            let mut matches = target.nearest(&probes, POLISHING.sliding, &mut cache);
            matches
                .iter_mut()
                .zip(points)
                .filter(|(_, point)| is_passive[**point])
                .for_each(|(own, _)| *own = Match::NONE);
            // The solver has samples only at nodes, so an anchor pulls its node by the anchor's residual.
            matches.extend(held.iter().map(|&(node, anchor)| {
                let miss = anchor.to - pose.0[node].transform_point3a(anchor.rest);
                Anchor { to: probes[node].position + miss, ..anchor }.pull(1.0)
            }));
            matches
        };
        let pose = POLISHING.counts.alternate(solver, find, |_, _| {});
        points
            .iter()
            .zip(weights)
            .zip(pose.0)
            .map(|((&point, &weight), transform)| (point, weight, transform))
            .collect()
    }
}

fn blend(points: usize, transforms: impl Iterator<Item = WeightedTransform>) -> NodeTransforms {
    let mut sums = vec![(0.0, Mat3A::ZERO, Vec3A::ZERO); points];
    for (point, weight, transform) in transforms {
        let (total, linear, shift) = sums[point];
        sums[point] = (total + weight, linear + transform.matrix3 * weight, shift + transform.translation * weight);
    }
    let mean = |&(total, linear, shift): &(f32, Mat3A, Vec3A)| Affine3A {
        matrix3: linear / total,
        translation: shift / total,
    };
    NodeTransforms(sums.iter().map(mean).collect())
}
