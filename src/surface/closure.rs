//! Decides inside and outside where the camera saw no surface.
//!
//! The measured normals are spread into the unknown, and the distance is integrated along them. That
//! continues a plane as a plane and a ball as a ball, so a patch is closed flush and a crown round.
//! Where the likely shape is known, that takes over as the normals fade, offset to meet the measured surface.

use glam::Vec3A;
use rayon::prelude::*;

use super::{Grid, OrientedPoint, Unseen, distance};
use crate::geometry::{Adjacency, Bounds, laplace};

/// The band around the points in which their distance counts, in voxels.
const BAND: f32 = 1.8;
/// The field's value in empty space, in voxels.
const OUTSIDE: f32 = 1.5;
/// The value that empty space draws the field beside it to, in voxels.
const PRESSED_TO: f32 = 1.3;
/// A voxel with this share of a fully measured surface's weight is never taken for free space.
const FIRM: f32 = 0.1;
/// What the distance to a whole surface weighs, beside a step to a neighbour.
const FIDELITY: f32 = 6.0;
/// How far normals spread, in subject sizes. Further off, a surface has no reason to go on.
const SPREAD: f32 = 0.04;
/// The same beside a likely shape, and the length over which the offset from that fades.
const SPREAD_TO_LIKELY: f32 = 0.03;
const OFFSET_FADE: f32 = 0.1;
/// The length over which empty space makes itself felt, in subject sizes. The shorter, the thinner an unseen side.
const PRESSURE: f32 = 0.02;
/// A likely shape needs next to none.
const PRESSURE_ON_LIKELY: f32 = 0.3;
/// The relative error at which each solve stops. The normals only give a slope, and may be rougher than the field.
const NORMALS_ERROR: f32 = 3e-3;
const FIELD_ERROR: f32 = 1e-3;

/// What the points say about one voxel.
#[derive(Clone, Copy, Default)]
struct Evidence {
    weight: f32,
    /// In voxels.
    distance: f32,
    normal: [f32; 3],
    is_empty: bool,
    /// The distance to the likely shape, in voxels.
    likely: f32,
}

/// A signed distance over `bounds`. With `is_grounded`, the solid may go on through the side of greatest y.
pub fn solve(
    points: &[OrientedPoint],
    bounds: Bounds,
    voxel: f32,
    spacing: f32,
    is_grounded: bool,
    Unseen { is_empty, likely, .. }: Unseen,
) -> Grid {
    let mut grid = Grid::covering(bounds, voxel);
    let last = grid.size - 1;
    let whole = distance::whole_weight(BAND * voxel, spacing);
    let mut evidence = vec![Evidence::default(); grid.values.len()];
    distance::splat(points, BAND * voxel, &grid, &mut evidence, |corner, place, sums| {
        let is_border = corner.min_element() == 0 || corner.x == last.x || corner.z == last.z;
        let share = sums.weight.max(1e-9).recip();
        let is_empty = is_border || corner.y == last.y && !is_grounded || sums.weight < FIRM * whole && is_empty(place);
        Evidence {
            weight: FIDELITY * (sums.weight / whole).min(1.0).powi(2),
            distance: sums.distance * share / voxel,
            normal: (sums.normal * share).into(),
            is_empty,
            likely: likely.filter(|_| !is_empty).map_or(0.0, |likely| likely(place) / voxel),
        }
    });
    let open = Open::new(&grid, &evidence);
    let size = Bounds::around(points.iter().map(|point| point.position)).diagonal() / voxel;
    let normals = open.spread_normals(size * if likely.is_some() { SPREAD_TO_LIKELY } else { SPREAD });
    let likeness = if likely.is_some() { (OFFSET_FADE * size).powi(-2) } else { 0.0 };
    let distances =
        open.integrate(&normals, size * if likely.is_some() { PRESSURE_ON_LIKELY } else { PRESSURE }, likeness);
    let voxels = open.voxels;
    grid.values.fill(OUTSIDE * voxel);
    voxels.iter().zip(distances).for_each(|(&index, distance)| grid.values[index] = distance * voxel);
    grid
}

/// The voxels that are not known to be empty.
struct Open<'a> {
    grid: &'a Grid,
    evidence: &'a [Evidence],
    voxels: Vec<usize>,
    graph: Adjacency,
}

impl<'a> Open<'a> {
    fn new(grid: &'a Grid, evidence: &'a [Evidence]) -> Self {
        let voxels: Vec<usize> = (0..evidence.len()).filter(|&index| !evidence[index].is_empty).collect();
        let mut numbers = vec![0; evidence.len()];
        voxels.iter().zip(0..).for_each(|(&index, number)| numbers[index] = number);
        let strides = grid.strides();
        // A step beyond the ground lands on the empty border.
        let joined = |index: usize| strides.into_iter().map(move |stride| [index, index + stride]);
        let edges = voxels.iter().flat_map(|&index| joined(index)).filter(|&[_, next]| !evidence[next].is_empty);
        let graph = Adjacency::from_edges(voxels.len(), edges.map(|edge| edge.map(|index| numbers[index])));
        Self { grid, evidence, voxels, graph }
    }

    fn spread_normals(&self, reach: f32) -> Vec<Vec3A> {
        let equation = |&index: &usize| {
            let Evidence { weight, normal, .. } = self.evidence[index];
            (weight + reach.powi(-2), Vec3A::from(normal) * weight)
        };
        let (screening, rhs): (Vec<f32>, Vec<Vec3A>) = self.voxels.iter().map(equation).unzip();
        laplace::solve(&self.graph, &screening, &rhs, NORMALS_ERROR)
    }

    /// `likeness` is the weight of the likely shape's own distance.
    fn integrate(&self, normals: &[Vec3A], pressure_length: f32, likeness: f32) -> Vec<f32> {
        let equation = |number: usize| {
            let index = self.voxels[number];
            let Evidence { weight, distance, likely, .. } = self.evidence[index];
            let rise = |&other: &u32| {
                let step = (self.grid.place(index) - self.grid.place(self.voxels[other as usize])) / self.grid.voxel;
                let normal = normals[number].midpoint(normals[other as usize]);
                step.dot(normal)
                    + (1.0 - normal.length()) * (likely - self.evidence[self.voxels[other as usize]].likely)
            };
            let neighbours = self.graph.of(number);
            let sides = if self.grid.corner(index).y + 1 == self.grid.size.y { 5 } else { 6 };
            let pressure = (sides - neighbours.len()) as f32 / pressure_length;
            let pulls = weight * distance + pressure * PRESSED_TO.max(likely) + likeness * likely;
            (weight + pressure + likeness, pulls + neighbours.iter().map(rise).sum::<f32>())
        };
        let (screening, rhs): (Vec<f32>, Vec<f32>) = (0..self.voxels.len()).into_par_iter().map(equation).unzip();
        laplace::solve(&self.graph, &screening, &rhs, FIELD_ERROR)
    }
}
