//! Decides inside and outside where the camera saw no surface.

use glam::Vec3A;
use rayon::prelude::*;

use super::{Grid, OrientedPoint, distance};
use crate::geometry::{Adjacency, Bounds, laplace};

/// The band around the points in which their distance is taken as given, in voxels.
const BAND: f32 = 1.8;
/// The field's value in empty space, in voxels. Below the band's, so that an unseen side comes out
/// rounded, not hollow.
const OUTSIDE: f32 = 0.55;
/// The weight of points from which their distance is believed.
const FIRM: f32 = 0.3;
const UNKNOWN: f32 = f32::NAN;

/// A field that is the signed distance near the points, positive in empty space and at the
/// border, and harmonic in between.
pub fn solve(points: &[OrientedPoint], bounds: Bounds, voxel: f32, is_empty: impl Fn(Vec3A) -> bool + Sync) -> Grid {
    let mut grid = Grid::covering(bounds, voxel);
    let outside = OUTSIDE * voxel;
    distance::splat(points, BAND * voxel, &mut grid, |place, distance| match distance.weight {
        FIRM.. => (distance.weighted_sum / distance.weight).min(outside),
        _ if is_empty(place) => outside,
        _ => UNKNOWN,
    });
    grid.fill_border(outside);

    let unknowns: Vec<usize> = (0..grid.values.len()).filter(|&index| grid.values[index].is_nan()).collect();
    let mut numbers = vec![0; grid.values.len()];
    unknowns.iter().zip(0..).for_each(|(&index, number)| numbers[index] = number);
    let strides = grid.strides();
    let joined = |index: usize| strides.into_iter().map(move |stride| [index, index + stride]);
    let edges = unknowns.iter().flat_map(|&index| joined(index)).filter(|&[_, next]| grid.values[next].is_nan());
    let graph = Adjacency::from_edges(unknowns.len(), edges.map(|edge| edge.map(|index| numbers[index])));
    let (screening, rhs): (Vec<f32>, Vec<f32>) = unknowns
        .par_iter()
        .map(|&index| {
            let around =
                strides.into_iter().flat_map(|stride| [grid.values[index - stride], grid.values[index + stride]]);
            around.filter(|value| !value.is_nan()).fold((0.0, 0.0), |(count, sum), value| (count + 1.0, sum + value))
        })
        .unzip();
    for (&index, value) in unknowns.iter().zip(laplace::solve(&graph, &screening, &rhs, 1e-3)) {
        grid.values[index] = value;
    }
    grid
}
