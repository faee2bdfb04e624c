//! Closes the loop of views with one rigid solve over all of them, for each part of the body.
//!
//! Non-rigid alignment moves each view towards its neighbours, so an error that all views of one side share takes many
//! rounds to go. One system over all views removes it in a step.

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use super::placement::BoneLabel;
use super::rigid_icp::{self, HALF_TRUST};
use crate::body::skeleton::{PARTS, part_of};
use crate::fusion::{LiveSurfel, Matcher};
use crate::geometry::{centroid, some_of};
use crate::registration::{NodeTransforms, RigidEquations, Sample};

/// Each view is compared with so many others that face within this cosine of it, at so many samples.
const PARTNERS: usize = 10;
const FACING_ALIKE: f32 = -0.1;
const SAMPLES: usize = 500;
/// The least cosine between matched normals.
const ALIKE: f32 = 0.75;
/// The resistance that keeps a round limb from sliding, beside a match's weight.
const DAMPING: f32 = 0.1;

/// Matches reach this many metres. Each `turn` takes other partners.
pub fn close_loop(views: &mut [DeformableView], reach: f32, turn: usize) {
    let centre = centroid(views[0].posed_nodes());
    let partners = |at: usize| {
        let faces_alike =
            |&other: &usize| other != at && views[other].view_direction.dot(views[at].view_direction) > FACING_ALIKE;
        let others: Vec<usize> = (0..views.len()).filter(faces_alike).collect();
        some_of(&others, PARTNERS, turn + at).map(|&other| [at, other]).collect::<Vec<_>>()
    };
    let pairs: Vec<[usize; 2]> = (0..views.len()).flat_map(partners).collect();
    let mut equations = pairs
        .par_iter()
        .with_max_len(1)
        .map(|&[a, b]| equations(&views[a], &views[b], centre, reach))
        .collect::<Vec<_>>();
    let steps: Vec<Vec<RigidEquations>> =
        (0..PARTS).map(|part| equations.iter_mut().map(|sums| std::mem::take(&mut sums[part])).collect()).collect();
    let steps = steps
        .par_iter()
        .with_max_len(1)
        .map(|equations| rigid_icp::solve(&pairs, equations, views.len(), DAMPING as f64))
        .collect::<Vec<_>>();
    views[1..].par_iter_mut().enumerate().with_max_len(1).for_each(|(at, view)| {
        let motion = |steps: &Vec<f64>| RigidEquations::motion(&steps[6 * at..], centre);
        let motions: Vec<Affine3A> = steps.iter().map(|steps| steps.as_ref().map(motion).unwrap_or_default()).collect();
        let moved = |(&(_, label), &transform): (&(Vec3A, BoneLabel), &Affine3A)| motions[part(label)] * transform;
        view.placement.move_to(NodeTransforms(view.nodes.iter().zip(&view.warp().0).map(moved).collect()));
    });
}

fn part(label: BoneLabel) -> usize {
    label.map_or(0, |bone| part_of(bone.into()))
}

/// For each part, the equations for moving one view onto another.
fn equations(view: &DeformableView, other: &DeformableView, centre: Vec3A, reach: f32) -> [RigidEquations; PARTS] {
    let mut sums: [RigidEquations; PARTS] = Default::default();
    let matcher = Matcher { least_cosine: ALIKE, ..other.matcher(reach) };
    for (Sample { position, normal, skin }, &label) in
        view.samples.iter().zip(&view.labels).step_by(view.samples.len() / SAMPLES + 1)
    {
        let (position, normal) = view.warp().apply_oriented(skin, *position, *normal);
        let local = LiveSurfel { position, normal }.moved(&other.camera_at_node(position, label));
        if let Some(seen) = matcher.index_on_ray(&local).and_then(|index| other.warped_point(index)) {
            let (gap, normal) = (seen.gap(position, normal), (seen.normal + normal).normalize());
            let weight = seen.quality / (1.0 + (gap / (HALF_TRUST * reach)).powi(2));
            sums[part(label)].add(position - centre, normal, gap, weight);
        }
    }
    sums
}
