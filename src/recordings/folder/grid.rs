//! Finds the grid of pixels on which a camera's rays lie.

use std::f64::consts::TAU;

use glam::{DVec2, Vec2};

use crate::geometry::{PointIndex, median, some_of};

/// This many rays are enough to tell.
const SAMPLES: usize = 1500;
/// The mean distance to the eight neighbours on a square grid, in pixels.
const RING: f32 = 1.207;
/// The focal lengths are sought within this share of the one that the rays' density gives.
const SEARCH: f64 = 0.08;
/// Rays lie on a grid if their places within its pixels agree this well, from 0 to 1.
const LEAST_AGREEMENT: f64 = 0.6;

pub struct Grid {
    pub focal: Vec2,
    /// Where the axis meets the grid, up to whole pixels.
    pub phase: Vec2,
    /// If not, as behind a distorting lens, only the density of the rays is matched.
    pub is_exact: bool,
}

/// `rays` are x/z and y/z of one view's points.
pub fn fit(rays: &[Vec2]) -> Option<Grid> {
    let lifted = |ray: &Vec2| ray.extend(0.0).into();
    let index = PointIndex::new(rays.iter().map(lifted));
    let spacing = |ray| index.nearest_few(lifted(ray), 9).map(|(_, distance)| distance).sum::<f32>() / (8.0 * RING);
    let rough = median(some_of(rays, SAMPLES, 0).map(spacing)).filter(|&pitch| pitch > 1e-5 && rays.len() > 9)?.recip();
    let samples: Vec<Vec2> = some_of(rays, SAMPLES, 0).copied().collect();
    let along = |axis: usize| period(&Vec::from_iter(samples.iter().map(|ray| f64::from(ray[axis]))), rough.into());
    Some(match [0, 1].map(along) {
        [Some(x), Some(y)] => Grid { focal: Vec2::new(x.0, y.0), phase: Vec2::new(x.1, y.1), is_exact: true },
        _ => Grid { focal: Vec2::splat(rough), phase: Vec2::splat(0.5), is_exact: false },
    })
}

/// The focal length near `rough` and the phase that put these coordinates on whole numbers, if there are any.
fn period(values: &[f64], rough: f64) -> Option<(f32, f32)> {
    let mean_turn = |focal: f64| {
        values.iter().map(|value| DVec2::from_angle(TAU * focal * value)).sum::<DVec2>() / values.len() as f64
    };
    let best_around = |middle: f64, step: f64, steps: i32| {
        let tries =
            (-steps..=steps).map(|at| middle + step * f64::from(at)).map(|focal| (focal, mean_turn(focal).length()));
        tries.max_by(|a, b| a.1.total_cmp(&b.1)).map_or(middle, |best| best.0)
    };
    let (least, most) = values.iter().fold((f64::MAX, f64::MIN), |(least, most), &at| (least.min(at), most.max(at)));
    // In one step, the outermost rays drift apart by a quarter of a pixel.
    let step = Some(0.25 / (most - least)).filter(|step| step.is_finite())?;
    let coarse = best_around(rough, step, (SEARCH * rough / step).min(1e4) as i32);
    let focal = [10.0, 100.0, 1000.0].into_iter().fold(coarse, |focal, finer| best_around(focal, step / finer, 10));
    let turn = mean_turn(focal);
    (turn.length() > LEAST_AGREEMENT).then(|| (focal as f32, (-turn.to_angle() / TAU) as f32))
}
