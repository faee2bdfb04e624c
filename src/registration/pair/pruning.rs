//! Diffusion pruning of correspondences (Tam, Martin, Rosin and Lai 2014).
//!
//! Two right correspondences are as far apart along one surface as along the other. Confidence
//! diffuses between neighbours that agree so, and gathers in the right ones. These are then taken
//! in order of confidence, each only if it agrees with those already taken.

use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::shot::Oriented;

/// Distances agree within this much of the shape's diagonal, plus this share of their length.
const TOLERANCE: f32 = 0.025;
const STRETCH: f32 = 0.15;
/// The reach of a neighbourhood, in diagonals.
const NEIGHBOURHOOD: f32 = 0.25;
/// Enough for confidence to cross a body.
const DIFFUSION_STEPS: usize = 10;
/// A correspondence is taken if it agrees with this share of those before it.
const CONSENSUS: f32 = 0.7;
/// A straight distance must agree this many times as well to count, since it may do so by chance.
const STRAIGHT_STRICTNESS: f32 = 4.0;
/// No confidence passes between two whose distances differ by more than this many tolerances.
const WORST_MISFIT: f32 = 1.5;
/// The squared change of the point-pair feature, in cosines, over which affinity falls, and the share left across a
/// bent joint.
const FEATURE_SPREAD: f32 = 0.15;
const BENT_AFFINITY: f32 = 0.05;
/// Correspondences within this distance, in diagonals, weigh about equally in the consensus. Further ones weigh less.
const NEAR_DISTANCE: f32 = 0.1;

/// The consistent correspondences, most confident first. For each of the two shapes, `ends` holds
/// their points and `distances` the distance between every two of those, in diagonals.
pub fn prune(ends: [&[Oriented]; 2], distances: [&[Vec<f32>]; 2]) -> Vec<usize> {
    let count = ends[0].len();
    let misfit = |here: f32, there: f32| (here - there).abs() / (TOLERANCE + STRETCH * here.min(there));
    let straight = |side: usize, a: usize, b: usize| ends[side][a].0.distance(ends[side][b].0);
    // A hole or a contact changes the geodesic distance, but not the Euclidean one.
    let disagreement = |a: usize, b: usize| {
        misfit(distances[0][a][b], distances[1][a][b])
            .min(STRAIGHT_STRICTNESS * misfit(straight(0, a, b), straight(1, a, b)))
    };
    let affinity = |a: usize, b: usize| {
        let distance = distances[0][a][b].min(distances[1][a][b]);
        if a == b || distance < TOLERANCE || misfit(distances[0][a][b], distances[1][a][b]) > WORST_MISFIT {
            return 0.0;
        }
        let feature_change =
            pair_feature(ends[0][a], ends[0][b]).distance_squared(pair_feature(ends[1][a], ends[1][b]));
        let closeness = 1.0 / (1.0 + (distance / NEIGHBOURHOOD).powi(2));
        (closeness * (-disagreement(a, b).powi(2)).exp() * (BENT_AFFINITY + (-feature_change / FEATURE_SPREAD).exp()))
            .max(0.0)
    };
    let rows: Vec<Vec<(usize, f32)>> = (0..count)
        .into_par_iter()
        .map(|a| (0..count).map(|b| (b, affinity(a, b))).filter(|entry| entry.1 > 0.0).collect())
        .collect();
    let mut confidence = vec![1.0; count];
    for _ in 0..DIFFUSION_STEPS {
        let spread: Vec<f32> =
            rows.iter().map(|row| row.iter().map(|&(b, affinity)| affinity * confidence[b]).sum()).collect();
        let most = spread.iter().copied().fold(1e-20, f32::max);
        confidence = spread.iter().map(|value| value / most).collect();
    }

    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&at| OrderedFloat(-confidence[at]));
    let mut taken = Vec::<usize>::new();
    for candidate in order {
        // Near neighbours give the strictest test, so they weigh most.
        let weight = |other: usize| {
            1.0 / (NEAR_DISTANCE + distances[0][candidate][other].min(distances[1][candidate][other]).min(1.0))
        };
        let (agreeing, total) = taken.iter().fold((0.0, 0.0), |(agreeing, total), &other| {
            (agreeing + weight(other) * f32::from(disagreement(candidate, other) < 1.0), total + weight(other))
        });
        if agreeing >= CONSENSUS * total {
            taken.push(candidate);
        }
    }
    taken
}

/// The point-pair feature of two oriented points. Its last component tells a shape from its mirror image.
fn pair_feature((p, m): Oriented, (q, n): Oriented) -> glam::Vec4 {
    let direction = (q - p).normalize_or_zero();
    glam::Vec4::new(m.dot(direction), n.dot(direction), m.dot(n), m.cross(n).dot(direction))
}
