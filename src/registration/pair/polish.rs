//! The last stage: a transform at every point. The graphs have settled all that reaches far, so it is done
//! patch by patch, on every core and in a time that is linear in the points.

use std::sync::atomic::Ordering;

use glam::{Affine3A, Mat3A, Vec3A};

use super::anchor::{Anchor, Trust};
use super::closest::{Probe, Trail};
use super::patches::{Patch, in_patches};
use super::schedule::Schedule;
use super::stage::{Effort, Stage};
use super::step::Step;
use crate::geometry::mean;
use crate::registration::{Match, PerTerm, Pose, Sample, Skin, Solver, Steps};

/// It takes half the time of a near pose, and with fewer matchings the error rises.
const POLISHING: Stage = Stage {
    effort: Effort { matchings: 8, iterations: 5 },
    sliding: 0.02,
    stiffness: 1.0,
    edge_epsilon: 1.0,
    mu: PerTerm { data: 0.3, smoothness: 10.0 },
    steps: Steps::Alternating,
};

/// What a patch makes of one of its points: its say there, and the transform.
type Vote = (usize, f32, Affine3A);

impl Schedule<'_> {
    /// A transform at every point, from a pose of the fine graph. A point that `rides` seeks no match.
    #[inline(never)]
    pub fn polish(&self, pose: &Pose, anchors: &[Anchor], rides: &[bool]) -> Pose {
        let source = &*self.levels.source;
        let obeyed = anchors.iter().filter(|anchor| anchor.trust == Trust::Obeyed);
        let held: Vec<Anchor> = obeyed.flat_map(|anchor| anchor.grips(source)).collect();
        let votes = in_patches(source, |patch| self.polish_patch(&patch, pose, &held, rides));
        let pose = blend(source.points.len(), votes.into_iter().flatten());

        self.matchings.fetch_add(POLISHING.effort.matchings, Ordering::Relaxed);
        if let Some(watch) = self.watch {
            let moved = || source.points.iter().zip(&pose.0).map(|(&point, own)| own.transform_point3a(point));
            let residual = mean(moved().filter_map(|point| self.target.distance(point))).unwrap_or(0.0);
            watch(Step::new(moved(), &source.faces, residual, self.target.frame));
        }
        pose
    }

    fn polish_patch(&self, patch: &Patch, coarse: &Pose, held: &[Anchor], rides: &[bool]) -> Vec<Vote> {
        let (source, Patch { points, says, graph, .. }) = (&*self.levels.source, patch);
        let at_node = |anchor: &Anchor| Some((patch.node_at(anchor.point)?, *anchor));
        let held: Vec<(usize, Anchor)> = held.iter().filter_map(at_node).collect();
        let sample = |node: usize| Sample {
            position: graph.nodes[node],
            normal: source.normals[points[node]],
            skin: Skin::single(node as u32),
        };
        let samples: Vec<Sample> = (0..points.len()).chain(held.iter().map(|grip| grip.0)).map(sample).collect();
        let firmness = |at: usize| at.checked_sub(points.len()).map_or(1.0, |grip| held[grip].1.firmness());
        let start = Pose(points.iter().map(|&point| self.levels.fine.transform(coarse, point)).collect());
        let energy = self.energy(&POLISHING, graph.spacing, 1.0);
        let solver = Solver::with_firmness(graph, &samples, &start, energy, &firmness);

        let mut trail = Trail::default();
        let find = |_, pose: &Pose| {
            let probe = |(&point, transform): (&usize, &Affine3A)| Probe::new(source, point, transform);
            let probes: Vec<Probe> = points.iter().zip(&pose.0).map(probe).collect();
            let mut matches = self.target.nearest(&probes, POLISHING.sliding, &mut trail);
            matches.iter_mut().zip(points).filter(|(_, point)| rides[**point]).for_each(|(own, _)| *own = Match::NONE);
            // The solver has samples only at nodes, so an anchor pulls its node by what it is missed by.
            matches.extend(held.iter().map(|&(node, anchor)| {
                let miss = anchor.to - pose.0[node].transform_point3a(anchor.rest);
                Anchor { to: probes[node].position + miss, ..anchor }.pull(1.0)
            }));
            matches
        };
        let pose = POLISHING.effort.alternate(solver, find, |_, _| {});
        points.iter().zip(says).zip(pose.0).map(|((&point, &say), transform)| (point, say, transform)).collect()
    }
}

fn blend(points: usize, votes: impl Iterator<Item = Vote>) -> Pose {
    let mut sums = vec![(0.0, Mat3A::ZERO, Vec3A::ZERO); points];
    for (point, say, transform) in votes {
        let (total, linear, shift) = sums[point];
        sums[point] = (total + say, linear + transform.matrix3 * say, shift + transform.translation * say);
    }
    let mean = |&(total, linear, shift): &(f32, Mat3A, Vec3A)| Affine3A {
        matrix3: linear / total,
        translation: shift / total,
    };
    Pose(sums.iter().map(mean).collect())
}
