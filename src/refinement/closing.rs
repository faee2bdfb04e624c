//! Moves all views rigidly at once, to where they agree best.
//!
//! Bending moves each view towards its neighbours, so an error that all views of one side share would take many
//! rounds to leave. One system over all of them removes it in a step.

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::placement::Label;
use super::rigid::{self, HALF_TRUST};
use super::sheet::Sheet;
use crate::body::skeleton::{PARTS, part_of};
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
pub fn close_loop(sheets: &mut [Sheet], reach: f32, turn: usize) {
    let centre = centroid(sheets[0].nodes());
    let partners = |at: usize| {
        let faces_alike = |&other: &usize| other != at && sheets[other].gaze.dot(sheets[at].gaze) > FACING_ALIKE;
        let others: Vec<usize> = (0..sheets.len()).filter(faces_alike).collect();
        some_of(&others, PARTNERS, turn + at).map(|&other| [at, other]).collect::<Vec<_>>()
    };
    let pairs: Vec<[usize; 2]> = (0..sheets.len()).flat_map(partners).collect();
    let mut equations = pairs
        .par_iter()
        .with_max_len(1)
        .map(|&[a, b]| equations(&sheets[a], &sheets[b], centre, reach))
        .collect::<Vec<_>>();
    let steps: Vec<Vec<RigidEquations>> =
        (0..PARTS).map(|part| equations.iter_mut().map(|sums| std::mem::take(&mut sums[part])).collect()).collect();
    let steps = steps
        .par_iter()
        .with_max_len(1)
        .map(|equations| rigid::solve(&pairs, equations, sheets.len(), DAMPING as f64))
        .collect::<Vec<_>>();
    sheets[1..].par_iter_mut().enumerate().with_max_len(1).for_each(|(at, sheet)| {
        let motion = |steps: &Vec<f64>| RigidEquations::motion(&steps[6 * at..], centre);
        let motions: Vec<Affine3A> = steps.iter().map(|steps| steps.as_ref().map(motion).unwrap_or_default()).collect();
        let moved = |(&label, &transform): (&Label, &Affine3A)| motions[part(label)] * transform;
        sheet.placement.move_to(NodeTransforms(sheet.node_labels.iter().zip(&sheet.warp().0).map(moved).collect()));
    });
}

fn part(label: Label) -> usize {
    label.map_or(0, |bone| part_of(bone.into()))
}

/// For each part, the equations for moving one view onto another.
fn equations(sheet: &Sheet, other: &Sheet, centre: Vec3A, reach: f32) -> [RigidEquations; PARTS] {
    let mut sums: [RigidEquations; PARTS] = Default::default();
    for (Sample { position, normal, skin }, &label) in
        sheet.samples.iter().zip(&sheet.labels).step_by(sheet.samples.len() / SAMPLES + 1)
    {
        let (position, normal) = sheet.warp().apply_oriented(skin, *position, *normal);
        let Some(seen) = other.on_ray(other.camera_from_figure(position, label).transform_point3a(position)) else {
            continue;
        };
        if seen.normal.dot(normal) > ALIKE && seen.position.distance(position) < reach + other.cloud.scale.resolution {
            let normal = (seen.normal + normal).normalize();
            let gap = normal.dot(seen.position - position);
            let weight = seen.quality / (1.0 + (gap / (HALF_TRUST * reach)).powi(2));
            sums[part(label)].add(position - centre, normal, gap, weight);
        }
    }
    sums
}
