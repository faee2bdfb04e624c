//! Rigid placements of the source all over a scene, for the fit to start from.

use std::f32::consts::TAU;

use glam::{Affine3A, IVec3, Mat3A, Quat, Vec3A};
use ordered_float::OrderedFloat;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::level::SceneLevel;
use super::surfels::Surfel;
use crate::geometry::{centroid, some_of};

/// So many surfels of the source are each laid on at most so many of the target, at so many turns about the normal.
const PIVOTS: usize = 3;
const PLACES: usize = 4000;
const SPINS: usize = 12;
/// The number of surfels that score a placement.
const SCORING_SAMPLES: usize = 48;
/// Placements are the same if they put those within this many source diagonals of each other, on the whole.
const SAME: f32 = 0.1;

/// The best `count` placements that only shift the source, and as many that also turn it.
pub fn placements(level: &SceneLevel, count: usize) -> Vec<Affine3A> {
    let (kernel, target) = (level.kernel, &level.target.surfels);
    let cell = |place: Vec3A| (place / kernel.width).floor().as_ivec3();
    let mut nearest = FxHashMap::<IVec3, usize>::default();
    for surfel in target {
        for corner in (0..27).map(|n| cell(surfel.position) + IVec3::new(n % 3, n / 3 % 3, n / 9) - 1) {
            let middle = (corner.as_vec3a() + 0.5) * kernel.width;
            nearest.entry(corner).or_insert_with(|| level.target.index.nearest(middle).map_or(0, |found| found.0));
        }
    }
    let subset: Vec<Surfel> = some_of(&level.samples, SCORING_SAMPLES, 0).copied().collect();
    let scored = |motion: Affine3A| {
        let score = |own: &Surfel| {
            let position = motion.transform_point3a(own.position);
            let other = &target[*nearest.get(&cell(position))?];
            let gap = other.normal.dot(other.position - position) / kernel.width;
            Some(kernel.similarity(&Surfel { normal: motion.matrix3 * own.normal, ..*own }, other) / (1.0 + gap * gap))
        };
        (subset.iter().filter_map(score).sum::<f32>(), motion)
    };
    let laid = |pivot: &Surfel, place: &Surfel, turn: Quat| {
        let matrix3 = Mat3A::from_quat(turn);
        scored(Affine3A { matrix3, translation: place.position - matrix3 * pivot.position })
    };
    let pivots = pivots(&level.samples);
    let places: Vec<&Surfel> = some_of(target, PLACES, 0).collect();
    let shifted = |place: &&Surfel| best(pivots.iter().map(|pivot| laid(pivot, place, Quat::IDENTITY)));
    let turned = |place: &&Surfel| {
        let sides = [place.normal, -place.normal].into_iter().take(if kernel.is_oriented { 1 } else { 2 });
        best(sides.flat_map(|normal| pivots.iter().map(move |pivot| (pivot, normal))).flat_map(|(pivot, normal)| {
            let tilt = Quat::from_rotation_arc(pivot.normal.into(), normal.into());
            let spin = move |step: usize| Quat::from_axis_angle(normal.into(), TAU * step as f32 / SPINS as f32);
            (0..SPINS).map(move |step| laid(pivot, place, spin(step) * tilt))
        }))
    };
    let candidates = [places.par_iter().filter_map(shifted).collect(), places.par_iter().filter_map(turned).collect()];
    candidates.into_iter().flat_map(|candidates| distinct(candidates, &subset, count)).collect()
}

fn best(scored: impl Iterator<Item = (f32, Affine3A)>) -> Option<(f32, Affine3A)> {
    scored.max_by_key(|placement| OrderedFloat(placement.0))
}

/// A few surfels from the inner half of the source, which a limb's swing leaves in place.
fn pivots(samples: &[Surfel]) -> Vec<Surfel> {
    let (middle, mut inner) = (centroid(samples.iter().map(|sample| sample.position)), samples.to_vec());
    inner.sort_by_key(|sample| OrderedFloat(sample.position.distance(middle)));
    some_of(&inner[..inner.len().div_ceil(2)], PIVOTS, 0).copied().collect()
}

fn distinct(mut candidates: Vec<(f32, Affine3A)>, subset: &[Surfel], count: usize) -> Vec<Affine3A> {
    candidates.sort_by_key(|candidate| OrderedFloat(-candidate.0));
    let mut kept: Vec<Affine3A> = Vec::new();
    for (_, motion) in candidates {
        let differs = |other: &Affine3A| {
            let gap =
                |own: &Surfel| motion.transform_point3a(own.position).distance(other.transform_point3a(own.position));
            subset.iter().map(gap).sum::<f32>() > SAME * subset.len() as f32
        };
        if kept.len() < count && kept.iter().all(differs) {
            kept.push(motion);
        }
    }
    kept
}
