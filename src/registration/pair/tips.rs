//! The extremities of a shape, and the ways to pair them with another's.

use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::Shape;
use crate::geometry::some_of;

/// The number of points from which each node's mean geodesic distance is measured.
const GEODESIC_SOURCES: usize = 48;
/// The least prominence of a tip in mean geodesic distance, in diagonals: a head has it, an ear does not.
const PROMINENCE: f32 = 0.04;
/// Room for four limbs, a head, a tail and two false tips.
const MOST_TIPS: usize = 8;
/// A change of pose alters a distance between tips by about this much of the diagonal, plus this share of it.
const SLACK: f32 = 0.03;
const STRETCH: f32 = 0.2;
/// The most that one distance costs, as a squared misfit, since limbs that touch make a short cut.
const WORST_MISFIT: f32 = 9.0;
/// What a tip without a partner costs, as a squared misfit for each other tip.
const UNPAIRED: f32 = 1.0;
/// A pairing is kept if its gain is at least this share of the best one's.
const LEAST_GAIN_SHARE: f32 = 0.6;
/// Partial pairings that are kept after each tip.
const BEAM: usize = 400;

/// The points at the ends of limbs, the most prominent first.
pub fn tips(shape: &Shape) -> Vec<usize> {
    let geodesics = shape.geodesics();
    let sources: Vec<usize> = some_of(&geodesics.points, GEODESIC_SOURCES, 0).copied().collect();
    let fields: Vec<Vec<f32>> = sources.par_iter().map(|&point| geodesics.reach(&shape.points, point)).collect();
    let mean_distance = |node: usize| {
        fields.iter().map(|field| field[node]).filter(|distance| distance.is_finite()).sum::<f32>()
            / GEODESIC_SOURCES as f32
    };
    let heights: Vec<f32> = (0..geodesics.nodes.len()).map(mean_distance).collect();

    // Persistence: in descending order, grow each maximum's component until it merges with a higher one's.
    let mut order: Vec<usize> = (0..heights.len()).collect();
    order.sort_by_key(|&at| OrderedFloat(-heights[at]));
    let mut peaks: Vec<Option<usize>> = vec![None; heights.len()];
    let mut prominence = vec![0.0; heights.len()];
    for &node in &order {
        let mut met: Vec<usize> = geodesics.steps.of(node).iter().filter_map(|&next| peaks[next as usize]).collect();
        met.sort_unstable();
        met.dedup();
        met.sort_by_key(|&peak| OrderedFloat(-heights[peak]));
        met.iter().for_each(|&peak| prominence[peak] = heights[peak] - heights[node]);
        peaks[node] = met.first().copied().or(Some(node));
        for &lower in met.iter().skip(1) {
            peaks.iter_mut().filter(|peak| **peak == Some(lower)).for_each(|peak| *peak = Some(met[0]));
        }
    }
    order.sort_by_key(|&at| OrderedFloat(-prominence[at]));
    order
        .iter()
        .take(MOST_TIPS)
        .filter(|&&node| prominence[node] > PROMINENCE)
        .map(|&node| geodesics.points[node])
        .collect()
}

/// Up to `count` pairings of tips that keep the distances between them, the least distorted first. They do not tell
/// left from right.
pub fn pairings(source: &Shape, target: &Shape, count: usize) -> Vec<Vec<[usize; 2]>> {
    let (ours, theirs) = rayon::join(|| tips(source), || tips(target));
    let (here, there) = (source.distances_from(&ours), target.distances_from(&theirs));
    let misfit = |[a, b]: [usize; 2], [c, d]: [usize; 2]| {
        ((here[a][c] - there[b][d]) / (SLACK + STRETCH * here[a][c])).powi(2).min(WORST_MISFIT)
    };
    let mut beam = vec![(0.0, Vec::<[usize; 2]>::new())];
    for tip in 0..ours.len() {
        let mut longer = Vec::new();
        for (cost, pairs) in beam {
            for partner in (0..theirs.len()).filter(|&partner| pairs.iter().all(|pair| pair[1] != partner)) {
                let gain: f32 = pairs.iter().map(|&pair| misfit(pair, [tip, partner]) - UNPAIRED).sum();
                longer.push((cost + gain, [&pairs[..], &[[tip, partner]]].concat()));
            }
            longer.push((cost, pairs));
        }
        longer.sort_by_key(|pairing| OrderedFloat(pairing.0));
        longer.truncate(BEAM);
        beam = longer;
    }
    let good_enough = LEAST_GAIN_SHARE * beam[0].0;
    let mut chosen: Vec<Vec<[usize; 2]>> = Vec::new();
    for (_, pairs) in beam.into_iter().take_while(|pairing| pairing.0 <= good_enough) {
        let is_new = !chosen.iter().any(|other| pairs.iter().all(|pair| other.contains(pair)));
        if is_new && pairs.len() >= 2 && chosen.len() < count {
            chosen.push(pairs);
        }
    }
    chosen.iter().map(|pairs| pairs.iter().map(|&[a, b]| [ours[a], theirs[b]]).collect()).collect()
}
