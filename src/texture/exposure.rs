//! Brings all views to one exposure.

use glam::Vec3A;

use super::View;
use crate::geometry::{dense, median};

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

/// The factor for each view and channel under which overlapping views agree best, all solved
/// together so that no error builds up around the subject. Their geometric mean is 1.
pub fn gains(views: &[View]) -> Vec<Vec3A> {
    let count = views.len();
    let logs: Vec<Vec<Option<Vec3A>>> = views.iter().map(log_colours).collect();
    let mut matrix = vec![vec![0.0; count]; count];
    let mut rhs = vec![glam::DVec3::ZERO; count];
    for (a, b) in (0..count).flat_map(|b| (0..b).map(move |a| (a, b))) {
        let in_room = room_ratios(&views[a], &views[b]);
        let (ratios, trust) = match in_room.len() {
            LEAST_ROOM.. => (in_room, ROOM_TRUST),
            _ => (logs[a].iter().zip(&logs[b]).filter_map(|(&a, &b)| Some(b? - a?)).collect(), 1.0),
        };
        if ratios.len() >= LEAST_OVERLAP {
            let ratio =
                Vec3A::from_array([0, 1, 2].map(|c| median(ratios.iter().map(|ratio| ratio[c])).unwrap_or(0.0)));
            let weight = trust * ratios.len() as f64;
            for (this, other, sign) in [(a, b, 1.0), (b, a, -1.0)] {
                matrix[this][this] += weight;
                matrix[this][other] -= weight;
                rhs[this] += ratio.as_dvec3() * (sign * weight);
            }
        }
    }
    let anchored = |i: usize, j: usize| matrix[i][j] + if i == j { ANCHOR + STEADINESS * matrix[i][i] } else { 0.0 };
    let solve = |channel: usize| dense::solve(anchored, &rhs.iter().map(|row| row[channel]).collect::<Vec<_>>());
    let channels = [0, 1, 2].map(|channel| solve(channel).unwrap_or_else(|| vec![0.0; count]));
    (0..count).map(|view| Vec3A::from_array([0, 1, 2].map(|channel| channels[channel][view].exp() as f32))).collect()
}

fn log(colour: Vec3A) -> Option<Vec3A> {
    (colour.min_element() > USABLE.start && colour.max_element() < USABLE.end).then(|| colour.map(f32::ln))
}

fn log_colours(view: &View) -> Vec<Option<Vec3A>> {
    let seen = |vertex: usize| log(view.colour(vertex)).filter(|_| view.quality(vertex) > LEAST_QUALITY);
    (0..view.len()).step_by(view.len() / SAMPLES + 1).map(seen).collect()
}

/// The logarithms of `b` over `a` on the rays where both show the room at one depth.
fn room_ratios(a: &View, b: &View) -> Vec<Vec3A> {
    let ratio = |&(ray, z, colour): &([i32; 2], f32, Vec3A)| {
        let (_, other_z, other) = b.room[b.room.binary_search_by_key(&ray, |sample| sample.0).ok()?];
        ((other_z / z - 1.0).abs() < SAME_DEPTH).then(|| Some(log(other)? - log(colour)?))?
    };
    a.room.iter().filter_map(ratio).collect()
}
