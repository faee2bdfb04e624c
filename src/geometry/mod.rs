//! Shapes, cameras, graphs and sparse solvers. Nothing here knows what is being scanned.

mod adjacency;
mod blanks;
mod block;
mod bounds;
mod camera;
pub mod cholesky;
mod colour;
pub mod dense;
pub mod extras;
mod frame;
mod image;
mod lanes;
pub mod laplace;
mod mesh;
mod neighbours;
pub mod raster;
mod sorting;

pub use adjacency::{Adjacency, Walk};
pub use bounds::Bounds;
pub use camera::Camera;
#[cfg(feature = "kinect2")]
pub use colour::Colour;
pub use frame::{Frame, Sight};
pub use image::Image;
pub use mesh::{Mesh, area, place_key};
pub use neighbours::{OrientedIndex, PointIndex, knn_graph, spread_out};
pub use sorting::{sort, sort_by_key, sort_by_number};

use glam::Vec3A;

/// The value that `share` of `values` lie below, or `None` if there are none. Reorders `values`.
pub fn quantile(values: &mut [f32], share: f32) -> Option<f32> {
    let rank = (values.len().checked_sub(1)? as f32 * share).round() as usize;
    Some(*values.select_nth_unstable_by(rank, f32::total_cmp).1)
}

/// The middle value, or `None` if there are none.
pub fn median(values: impl IntoIterator<Item = f32>) -> Option<f32> {
    quantile(&mut values.into_iter().collect::<Vec<_>>(), 0.5)
}

/// The mean, or `None` if there are no values.
pub fn mean(values: impl IntoIterator<Item = f32>) -> Option<f32> {
    let (sum, count) =
        values.into_iter().fold((0.0, 0_usize), |(sum, count), value| (sum + f64::from(value), count + 1));
    (count > 0).then(|| (sum / count as f64) as f32)
}

pub fn root_mean_square(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len().max(1) as f64).sqrt()
}

/// The mean of some points; the origin if there are none.
pub fn centroid(points: impl IntoIterator<Item = Vec3A>) -> Vec3A {
    let (sum, count) =
        points.into_iter().fold((glam::DVec3::ZERO, 0_usize), |(sum, count), p| (sum + p.as_dvec3(), count + 1));
    (sum / count.max(1) as f64).as_vec3a()
}

/// At most `count` of the items, evenly spread. Each `turn` gives others.
pub fn some_of<T>(items: &[T], count: usize, turn: usize) -> impl Iterator<Item = &T> {
    let count = count.min(items.len());
    (0..count).map(move |n| &items[(n * items.len() / count + turn) % items.len()])
}

/// Keeps the items whose place in `keep` is true.
pub fn retain_marked<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut marks = keep.iter();
    items.retain(|_| marks.next() == Some(&true));
}

/// The lesser of two numbers in one instruction, where `f32::min` spends several on NaN.
#[inline(always)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// An 8-bit colour as levels from 0 to 255.
#[inline]
pub fn from_rgb([red, green, blue]: [u8; 3]) -> Vec3A {
    Vec3A::new(red.into(), green.into(), blue.into())
}

/// Levels from 0 to 255 as the nearest 8-bit colour.
#[inline]
pub fn to_rgb(colour: Vec3A) -> [u8; 3] {
    let rounded = colour + 0.5;
    [rounded.x as u8, rounded.y as u8, rounded.z as u8]
}

#[cfg(test)]
mod tests;
