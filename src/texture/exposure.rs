//! Brings all views to one exposure.

use glam::Vec3A;
use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::View;
use crate::geometry::{dense, median, ramp};

/// About this many vertices are compared.
const SAMPLES: usize = 6000;
/// Levels outside this range are clipped or mostly noise.
const USABLE: std::ops::Range<f32> = 10.0..250.0;
const LEAST_OVERLAP: usize = 10;
/// From this many samples on, the room is compared instead, and each counts this many times. The
/// subject's shading changes as it turns.
const LEAST_ROOM: usize = 50;
const ROOM_TRUST: f64 = 10.0;
/// The pull of each factor towards 1, beside that of its overlaps. Without it, light from one side adds up round a turn.
const STEADINESS: f64 = 0.02;
/// A fainter pull, in samples, which leaves a view without overlap as it is.
const ANCHOR: f64 = 0.01;
/// A vertex is compared if it is seen this well, from 0 to 1, and the room where its depth is within this share.
const LEAST_QUALITY: f32 = 0.2;
const SAME_DEPTH: f32 = 0.01;
/// A camera's exposure has settled within this factor of its usual level. From the second on, a view is only a last resort.
const SETTLED: [f32; 2] = [1.2, 1.6];
/// Views within this factor of each other have one level.
const SAME_LEVEL: f32 = 1.08;
/// A level that less than this share of the views has is not the usual one. Their mean is taken then.
const USUAL_SHARE: f32 = 0.4;

/// What two views show of the same places.
struct Overlap {
    views: [usize; 2],
    colours: Vec<[Vec3A; 2]>,
    trust: f64,
}

/// The factor for each view and channel under which overlapping views agree best, all solved together so that no error
/// builds up around the subject. Views from before the exposure settled are brought to the others', and discounted.
pub fn equalise(views: &mut [View]) -> Vec<Vec3A> {
    let samples: Vec<Vec<Option<Vec3A>>> = views.par_iter().map(samples).collect();
    let overlap = |(a, b): (usize, usize)| {
        let in_room = shared_room(&views[a], &views[b]);
        let (colours, trust) = match in_room.len() {
            LEAST_ROOM.. => (in_room, ROOM_TRUST),
            _ => (samples[a].iter().zip(&samples[b]).filter_map(|(&a, &b)| Some([a?, b?])).collect(), 1.0),
        };
        Overlap { views: [a, b], colours, trust }
    };
    let pairs = (0..views.len()).into_par_iter().flat_map_iter(|b| (0..b).map(move |a| (a, b)));
    let overlaps: Vec<Overlap> = pairs.map(overlap).filter(|it| it.colours.len() >= LEAST_OVERLAP).collect();

    // Sums still tell the brightness of a view that is too dark for ratios of single colours.
    let brightness = |colours: &[[Vec3A; 2]]| {
        let [a, b] = [0, 1].map(|side| colours.iter().map(|pair| pair[side].element_sum() + 1.0).sum::<f32>());
        Some((Vec3A::splat((b / a).ln()), colours.len()))
    };
    let rough: Vec<f32> = solve(&overlaps, brightness, &vec![0.0; views.len()], 0.0).iter().map(|log| log.x).collect();
    let usual = mode(&rough);
    let unsettled = |log: f32| ramp((log - usual).abs().exp(), SETTLED);
    for (view, &log) in views.iter_mut().zip(&rough).filter(|(_, log)| unsettled(**log) > 0.0) {
        (0..view.len()).for_each(|vertex| view.discount(vertex, (1.0 - unsettled(log)).max(f32::EPSILON)));
    }
    let expected: Vec<f32> = rough.iter().map(|&log| (log - usual) * unsettled(log)).collect();
    solve(&overlaps, median_ratio, &expected, STEADINESS).into_iter().map(Vec3A::exp).collect()
}

/// The logarithm of each view's factor. `ratio` gives that of the second of two views over the first, with the number
/// of samples behind it. Each is drawn to its `expected` value with this `steadiness`.
fn solve(
    overlaps: &[Overlap],
    ratio: impl Fn(&[[Vec3A; 2]]) -> Option<(Vec3A, usize)> + Sync,
    expected: &[f32],
    steadiness: f64,
) -> Vec<Vec3A> {
    let count = expected.len();
    let (mut matrix, mut rhs) = (vec![vec![0.0; count]; count], vec![glam::DVec3::ZERO; count]);
    let ratios: Vec<_> = overlaps.par_iter().map(|overlap| ratio(&overlap.colours)).collect();
    for (Overlap { views: [a, b], trust, .. }, ratio) in overlaps.iter().zip(ratios) {
        let Some((ratio, samples)) = ratio else { continue };
        let weight = trust * samples as f64;
        for (this, other, sign) in [(*a, *b, 1.0), (*b, *a, -1.0)] {
            matrix[this][this] += weight;
            matrix[this][other] -= weight;
            rhs[this] += ratio.as_dvec3() * (sign * weight);
        }
    }
    for view in 0..count {
        let pull = ANCHOR + steadiness * matrix[view][view];
        matrix[view][view] += pull;
        rhs[view] += pull * f64::from(expected[view]);
    }
    let solve = |channel: usize| dense::solve(|i, j| matrix[i][j], &Vec::from_iter(rhs.iter().map(|row| row[channel])));
    let channels = [0, 1, 2].map(|channel| solve(channel).unwrap_or_else(|| vec![0.0; count]));
    (0..count).map(|view| Vec3A::from_array([0, 1, 2].map(|channel| channels[channel][view] as f32))).collect()
}

/// The logarithm that most others are near; the one nearest to their mean of those that tie.
fn mode(logs: &[f32]) -> f32 {
    let near = |own: f32| logs.iter().filter(|&&other| (other - own).abs() < SAME_LEVEL.ln()).count();
    let commonest = logs.iter().copied().max_by_key(|&own| (near(own), OrderedFloat(-own.abs())));
    commonest.filter(|&own| near(own) as f32 >= USUAL_SHARE * logs.len() as f32).unwrap_or(0.0)
}

fn median_ratio(colours: &[[Vec3A; 2]]) -> Option<(Vec3A, usize)> {
    let ratios: Vec<Vec3A> = colours.iter().filter_map(|&[a, b]| Some(log(b)? - log(a)?)).collect();
    let channel = |channel: usize| median(ratios.iter().map(|ratio| ratio[channel]));
    Some((Vec3A::new(channel(0)?, channel(1)?, channel(2)?), ratios.len())).filter(|_| ratios.len() >= LEAST_OVERLAP)
}

fn log(colour: Vec3A) -> Option<Vec3A> {
    (colour.min_element() > USABLE.start && colour.max_element() < USABLE.end).then(|| colour.map(f32::ln))
}

fn samples(view: &View) -> Vec<Option<Vec3A>> {
    let seen = |vertex: usize| (view.quality(vertex) > LEAST_QUALITY).then(|| view.colour(vertex));
    (0..view.len()).step_by(view.len() / SAMPLES + 1).map(seen).collect()
}

/// The colours on the rays where both views show the room at one depth.
fn shared_room(a: &View, b: &View) -> Vec<[Vec3A; 2]> {
    let pair = |&(ray, z, colour): &([i32; 2], f32, Vec3A)| {
        let (_, other_z, other) = b.room[b.room.binary_search_by_key(&ray, |sample| sample.0).ok()?];
        ((other_z / z - 1.0).abs() < SAME_DEPTH).then_some([colour, other])
    };
    a.room.iter().filter_map(pair).collect()
}
