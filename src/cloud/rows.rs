//! The filters that touch every pixel. They work on whole rows without a branch, so that they vectorise.

use multiversion::multiversion;

use super::scale::largest_step;
use crate::geometry::{Camera, Image, lesser};

/// The weights of a pixel's neighbours in its row or column, and across its corners.
const STRAIGHT: f32 = 0.7;
const DIAGONAL: f32 = 0.5;

/// Denoises with opposite pairs of neighbours, which keeps slopes, edges and outlines in place.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn smooth(depth: &Image<f32>, camera: &Camera) -> Image<f32> {
    let (padded, width) = (depth.padded(1, 0.0), depth.width);
    let mut smoothed = Image::filled(width, depth.height, 0.0);
    for (y, row) in smoothed.pixels.chunks_exact_mut(width.max(1)).enumerate() {
        let (above, level, below) = (padded.row(y), padded.row(y + 1), padded.row(y + 2));
        let (above, level, below) = (&above[..row.len() + 2], &level[..row.len() + 2], &below[..row.len() + 2]);
        for x in 0..row.len() {
            let z = level[x + 1];
            let scale = largest_step(camera, z).recip();
            let pairs = [
                (level[x] + level[x + 2], STRAIGHT),
                (above[x + 1] + below[x + 1], STRAIGHT),
                (above[x] + below[x + 2], DIAGONAL),
                (above[x + 2] + below[x], DIAGONAL),
            ];
            let (mut sum, mut total) = (0.0, 1.0);
            for (pair, weight) in pairs {
                let bend = pair - 2.0 * z;
                let weight = weight * (1.0 - (bend * scale).powi(2)).max(0.0);
                sum += weight * bend;
                total += 2.0 * weight;
            }
            row[x] = if z > 0.0 { z + sum / total } else { 0.0 };
        }
    }
    smoothed
}

/// The mean of each block; nothing for a block that is mostly empty or straddles an edge. `camera` is the result's.
#[multiversion(targets("x86_64+avx2+fma"))]
pub fn bin(depth: &Image<f32>, camera: &Camera, step: usize) -> Image<f32> {
    let mut binned = Image::filled(camera.width, camera.height, 0.0);
    let rows = binned.pixels.chunks_exact_mut(camera.width.max(1)).enumerate();
    if step == 2 {
        // The usual step has a loop of its own, which the compiler turns into shuffles.
        for (y, row) in rows {
            let [upper, lower] = [0, 1].map(|line| depth.row(2 * y + line).as_chunks::<2>().0);
            for ((mean, &[a, b]), &[c, d]) in row.iter_mut().zip(upper).zip(lower) {
                *mean = Block::EMPTY.with(a).with(b).with(c).with(d).mean(camera, 2);
            }
        }
        return binned;
    }
    let mut buffers = [(); 5].map(|()| vec![0.0; camera.width]);
    for (y, row) in rows {
        let width = row.len();
        let [taken, sums, counts, lows, highs] = buffers.each_mut().map(|buffer| &mut buffer[..width]);
        for x in 0..width {
            Block { sum: sums[x], count: counts[x], low: lows[x], high: highs[x] } = Block::EMPTY;
        }
        for place in 0..step * step {
            let line = &depth.row(y * step + place / step)[place % step..];
            taken.iter_mut().zip(line.iter().step_by(step)).for_each(|(z, &value)| *z = value);
            for x in 0..width {
                let block = Block { sum: sums[x], count: counts[x], low: lows[x], high: highs[x] };
                Block { sum: sums[x], count: counts[x], low: lows[x], high: highs[x] } = block.with(taken[x]);
            }
        }
        for x in 0..width {
            row[x] = Block { sum: sums[x], count: counts[x], low: lows[x], high: highs[x] }.mean(camera, step);
        }
    }
    binned
}

/// The depths that were measured in a block of pixels.
#[derive(Clone, Copy)]
struct Block {
    sum: f32,
    count: f32,
    low: f32,
    high: f32,
}

impl Block {
    const EMPTY: Self = Self { sum: 0.0, count: 0.0, low: f32::MAX, high: 0.0 };

    #[inline(always)]
    fn with(self, z: f32) -> Self {
        Self {
            sum: self.sum + z,
            count: self.count + if z > 0.0 { 1.0 } else { 0.0 },
            low: lesser(if z > 0.0 { z } else { f32::MAX }, self.low),
            high: if z > self.high { z } else { self.high },
        }
    }

    #[inline(always)]
    fn mean(self, camera: &Camera, side: usize) -> f32 {
        let is_whole =
            (self.count > (side * side) as f32 / 2.0) & (self.high - self.low < largest_step(camera, self.low));
        if is_whole { self.sum / self.count } else { 0.0 }
    }
}
