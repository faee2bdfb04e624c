//! Means, medians and the like.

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

/// The lesser of two numbers in one instruction, where `f32::min` spends several on NaN.
#[inline(always)]
pub fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// From 0 at `from` to 1 at `to`, which may be the lesser, and level beyond them.
#[inline]
pub fn ramp(value: f32, [from, to]: [f32; 2]) -> f32 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

/// Geman and McClure's robust weight, which is a quarter for a residual of `scale`.
#[inline]
pub fn geman_mcclure(residual: f32, scale: f32) -> f32 {
    1.0 / (1.0 + (residual / scale).powi(2)).powi(2)
}
