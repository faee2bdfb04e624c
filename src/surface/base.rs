//! Finds the level at which a solid's flat base is cut.

use glam::Vec3A;

use super::OrientedPoint;
use crate::geometry::{mean, quantile};

/// The share of the points that is lost below the cut: above a floor, and where the view ends raggedly.
const BELOW_CUT: [f32; 2] = [0.002, 0.008];
/// Up to this share of them may have strayed below a floor. With more, the solid does not stand on it.
const MOST_SUNK: f32 = 0.03;
/// From where points can first be told from the floor to where they end, in point spacings. Within the first, the
/// solid reaches the floor. Within the second it may: seen from above, the rows of pixels on its side lie far apart.
const GAP: [f32; 2] = [1.0, 3.0];
/// In point spacings: the height of its lower rim, and how far under that the camera may have seen through.
const RIM: f32 = 2.0;
const UNDER_RIM: f32 = 1.5;
/// It is clear of the floor if space is known to be empty under this share of the rim. Few views see through so low a gap.
const EMPTY_UNDER: f32 = 0.01;

/// The y at which a solid ends. y points down, and `floor` is as in [`super::Ground`].
pub fn level(points: &[OrientedPoint], floor: Option<[f32; 2]>, spacing: f32, is_empty: impl Fn(Vec3A) -> bool) -> f32 {
    let mut heights: Vec<f32> = points.iter().map(|point| -point.position.y).collect();
    let lowest = quantile(&mut heights, BELOW_CUT[usize::from(floor.is_none())]).unwrap_or(0.0);
    let Some([floor, clear]) = floor else { return -lowest };
    let is_sunk = quantile(&mut heights, MOST_SUNK).is_some_and(|bulk| bulk < 2.0 * floor - clear);
    let is_empty_under = || {
        let rim = points.iter().map(|point| point.position).filter(|place| -place.y < lowest + RIM * spacing);
        let empty = rim.map(|place| f32::from(is_empty(place.with_y(UNDER_RIM * spacing - lowest))));
        mean(empty).is_some_and(|share| share > EMPTY_UNDER)
    };
    let gap = (lowest - clear) / spacing;
    let stands = !is_sunk && (gap < GAP[0] || gap < GAP[1] && !is_empty_under());
    // The last row of pixels along an outline gives no points.
    -if stands { floor } else { lowest - spacing }
}
