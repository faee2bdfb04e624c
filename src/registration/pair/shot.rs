//! SHOT descriptors (Tombari, Salti and Di Stefano 2010): histograms of normals in the cells of a
//! sphere around a point, in a frame that the surface itself defines.

use std::f32::consts::TAU;

use glam::Vec3A;
use multiversion::multiversion;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use crate::geometry::{PointIndex, dense};

/// Cells around the normal, above and below the tangent plane, and outward; and bins in each.
const SECTORS: usize = 8;
const LAYERS: usize = 2;
const SHELLS: usize = 2;
const BINS: usize = 11;
/// The outer share of the radius that is left out of a frame's z, so that z is the keypoint's own normal.
const RIM: f32 = 0.6;

pub type Descriptor = [f32; SECTORS * LAYERS * SHELLS * BINS];
/// A position and its normal.
pub type Oriented = (Vec3A, Vec3A);

/// The descriptor of each keypoint, from the evenly spread `support` within `radius` of it.
pub fn describe(keypoints: &[Oriented], support: &[Oriented], radius: f32) -> Vec<Descriptor> {
    let index = PointIndex::new(support.iter().map(|point| point.0));
    let describe = |&(centre, normal): &Oriented| {
        let around: Vec<Oriented> =
            index.within(centre, radius).map(|at| ((support[at].0 - centre) / radius, support[at].1)).collect();
        histogram(&around, local_frame(&around, normal))
    };
    keypoints.par_iter().map(describe).collect()
}

/// x, y and z. The surface's normal is steadier than the scatter's, so z follows that.
fn local_frame(around: &[Oriented], normal: Vec3A) -> [Vec3A; 3] {
    let closeness = |offset: Vec3A| (1.0 - offset.length()).max(0.0);
    let z = around
        .iter()
        .map(|&(offset, other)| other * (closeness(offset) - RIM).max(0.0) * f32::from(other.dot(normal) > 0.0))
        .sum::<Vec3A>()
        .normalize_or(normal);
    let flat = || around.iter().map(|&(offset, _)| offset.reject_from_normalized(z) * closeness(offset).sqrt());
    let [.., x] = dense::principal_axes(flat());
    let x = x * flat().map(|offset| offset.dot(x)).sum::<f32>().signum();
    [x, z.cross(x), z]
}

fn histogram(around: &[Oriented], [x, y, z]: [Vec3A; 3]) -> Descriptor {
    // The two bins on either side of a value, each with its share.
    let straddle = |at: f32, count: usize| {
        let at = at.clamp(0.0, count as f32 - 1.001);
        [(at as usize, 1.0 - (at - at as usize as f32)), (at as usize + 1, at - at as usize as f32)]
    };
    let mut bins = [0.0; SECTORS * LAYERS * SHELLS * BINS];
    for &(offset, normal) in around {
        let distance = offset.length().max(1e-6);
        let sectors = straddle((offset.dot(y).atan2(offset.dot(x)) / TAU + 0.5) * SECTORS as f32, SECTORS + 1);
        let layers = straddle(0.5 + 2.0 * offset.dot(z) / distance, LAYERS);
        let shells = straddle(2.0 * distance - 0.5, SHELLS);
        let slopes = straddle((normal.dot(z) + 1.0) / 2.0 * (BINS - 1) as f32, BINS);
        for corner in 0..16 {
            let sector = sectors[corner >> 3];
            let layer = layers[corner >> 2 & 1];
            let shell = shells[corner >> 1 & 1];
            let slope = slopes[corner & 1];
            bins[((sector.0 % SECTORS * LAYERS + layer.0) * SHELLS + shell.0) * BINS + slope.0] +=
                sector.1 * layer.1 * shell.1 * slope.1;
        }
    }
    // Square roots give a unit vector in which the fullest bins do not dominate.
    let total = bins.iter().sum::<f32>().max(1e-6);
    bins.map(|bin| (bin / total).sqrt())
}

/// Each of `ours` with the nearest of `theirs`, the closest pairs first.
pub fn pair_up(ours: &[Descriptor], theirs: &[Descriptor]) -> Vec<[usize; 2]> {
    // Several at a time, so that `theirs` passes through the cache less often.
    let best: Vec<(f32, usize)> = ours.par_chunks(16).flat_map_iter(|few| most_similar(few, theirs)).collect();
    let mut pairs: Vec<[usize; 2]> =
        best.iter().enumerate().filter(|(_, best)| best.0 > 0.0).map(|(at, best)| [at, best.1]).collect();
    pairs.sort_by_key(|pair| OrderedFloat(-best[pair[0]].0));
    pairs
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn most_similar(ours: &[Descriptor], theirs: &[Descriptor]) -> Vec<(f32, usize)> {
    let mut best = vec![(0.0, 0); ours.len()];
    for (index, other) in theirs.iter().enumerate() {
        for (own, best) in ours.iter().zip(&mut best) {
            let similarity = similarity(own, other);
            if similarity > best.0 {
                *best = (similarity, index);
            }
        }
    }
    best
}

/// The cosine between two descriptors.
#[inline(always)]
pub fn similarity(own: &Descriptor, other: &Descriptor) -> f32 {
    let mut lanes = [0.0_f32; 32];
    for (a, b) in own.as_chunks::<32>().0.iter().zip(other.as_chunks::<32>().0) {
        lanes.iter_mut().zip(a.iter().zip(b)).for_each(|(lane, (a, b))| *lane += a * b);
    }
    let folded: [f32; 8] = std::array::from_fn(|at| (lanes[at] + lanes[at + 8]) + (lanes[at + 16] + lanes[at + 24]));
    folded.iter().sum()
}
