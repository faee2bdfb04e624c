//! Moves the limbs of a person's merged points apart, so that what touched gets a surface of its own.

use glam::Vec3A;
use rayon::prelude::*;

use super::fitting::Fitted;
use crate::body::{Binding, Rig};
use crate::fusion::energy;
use crate::geometry::evenly;
use crate::refinement::placement::{BoneLabel, PosedNodes};
use crate::registration::{Graph, Match, NodeTransforms, Sample, Skin, Solver};
use crate::surface::OrientedPoint;

/// The warp from the rest pose is fitted to this many points, with this stiffness, in so many rounds of so many steps.
const SAMPLES: usize = 6000;
const STIFFNESS: f32 = 0.1;
const ROUNDS: usize = 3;
const ITERATIONS: usize = 10;

/// The points, which are in the first pose, in the rest pose.
pub fn separate_limbs(fitted: &Fitted, points: &[OrientedPoint], labels: &[BoneLabel]) -> Vec<OrientedPoint> {
    let first = Rig::new(fitted.rig.body.clone(), fitted.first());
    let bones = first.bones(&fitted.rest);
    (0..points.len())
        .into_par_iter()
        .map(|at| {
            let OrientedPoint { position, normal, .. } = points[at];
            let (bone, _) = first.at_rest.bone_of(position, normal, labels[at].map(usize::from));
            points[at].moved(first.motion_at(&bones, &first.at_rest.skin(position, bone), position))
        })
        .collect()
}

/// Where a warp puts nodes that are bound to the bones.
pub fn posed_nodes(binding: &Binding, warp: NodeTransforms) -> PosedNodes {
    let site = |((node, skin), transform): (&(Vec3A, Skin), &glam::Affine3A)| {
        (transform.transform_point3a(*node), Some(skin.home() as u8))
    };
    PosedNodes { places: binding.nodes.iter().zip(&warp.0).map(site).collect(), from_rest: warp }
}

/// The warp that takes each sample at rest back to where it was measured. The bones alone give `skinned`, which is
/// millimetres off around the shoulders.
pub fn warp_from_rest(graph: &Graph, skinned: &NodeTransforms, pairs: &[(Sample, Vec3A)]) -> NodeTransforms {
    let (samples, matches): (Vec<Sample>, Vec<Match>) =
        evenly(pairs, SAMPLES).map(|&(sample, place)| (sample, Match::point(place))).unzip();
    let area = graph.nodes.len() as f32 / samples.len() as f32;
    let mut solver = Solver::new(graph, &samples, skinned, energy(STIFFNESS, area));
    solver.prestrain(|edge| (skinned.0[edge[0] as usize].matrix3 * graph.strain(skinned, edge), 1.0));
    for _ in 0..ROUNDS {
        solver.rematch(&matches);
        solver.iterate(ITERATIONS);
    }
    solver.warp()
}
