//! The filters that touch every pixel. They work on whole rows without a branch, so that they vectorise.

use multiversion::multiversion;

use super::scale::largest_step;
use crate::geometry::{Camera, Image};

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
    let (width, half) = (camera.width, (step * step) as f32 / 2.0);
    let mut binned = Image::filled(width, camera.height, 0.0);
    let mut buffers = [(); 5].map(|()| vec![0.0_f32; width]);
    let [taken, sums, counts, lows, highs] = buffers.each_mut().map(|buffer| &mut buffer[..width]);
    for (y, row) in binned.pixels.chunks_exact_mut(width.max(1)).enumerate() {
        [&mut *sums, counts, highs].into_iter().for_each(|buffer| buffer.fill(0.0));
        lows.fill(f32::MAX);
        for place in 0..step * step {
            take_every(step, place % step, depth.row(y * step + place / step), taken);
            for x in 0..width {
                let z = taken[x];
                sums[x] += z;
                counts[x] += f32::from(z > 0.0);
                lows[x] = if (z > 0.0) & (z < lows[x]) { z } else { lows[x] };
                highs[x] = if z > highs[x] { z } else { highs[x] };
            }
        }
        for (x, mean) in row[..width].iter_mut().enumerate() {
            let is_whole = (counts[x] > half) & (highs[x] - lows[x] < largest_step(camera, lows[x]));
            *mean = if is_whole { sums[x] / counts[x] } else { 0.0 };
        }
    }
    binned
}

/// The usual step has its own copy of the loop, which the compiler turns into shuffles.
#[inline(always)]
fn take_every(step: usize, first: usize, from: &[f32], to: &mut [f32]) {
    if step == 2 {
        to.iter_mut()
            .zip(from.as_chunks::<2>().0)
            .for_each(|(z, pair)| *z = if first == 0 { pair[0] } else { pair[1] });
    } else {
        to.iter_mut().zip(from[first..].iter().step_by(step)).for_each(|(z, &value)| *z = value);
    }
}
