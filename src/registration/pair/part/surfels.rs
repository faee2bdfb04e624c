//! A shape as evenly spaced discs, which average out a depth camera's noise.

use glam::{DAffine3, IVec3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::super::frame::into_frame;
use crate::geometry::{Adjacency, Mesh, PointIndex, centroid, dense, knn_graph};

/// The neighbours that give a surfel its normal and its area.
const NEIGHBOURS: usize = 10;
/// A surfel whose last neighbour is more cells away than this is a flying pixel.
const ISOLATED: f32 = 5.0;
/// The most that one stands for, in squared cells, since neighbours are far apart along an outline too.
const LARGEST: f32 = 2.0;
/// The most points that are spread over a mesh's faces.
const MOST_POINTS: f32 = 2e6;
/// Levels added to a colour before its logarithm, so that noise in dark colours counts little.
const BLACK: f32 = 24.0;
/// Brightness counts this much beside hue, since shading changes it.
const BRIGHTNESS: f32 = 0.5;
/// Surfels are joined to this many neighbours, within this many cells.
const JOINED: usize = 8;
const JOINED_CELLS: f32 = 1.6;
/// The gap that may be bridged grows by this factor a round, so that a hand is tied to its arm before the hip.
const WIDENING: f32 = 1.3;

#[derive(Debug, Clone, Copy)]
pub struct Surfel {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Logarithms: the brightness, and red and blue over green. Exposure only shifts the first.
    pub colour: Vec3A,
    pub area: f32,
}

/// One surfel for each cell of a grid that the shape passes through. Normals point to either side.
pub fn sample(mesh: &Mesh, frame: DAffine3, cell: f32) -> Vec<Surfel> {
    let (mut numbers, mut sums) = (FxHashMap::<IVec3, usize>::default(), Vec::new());
    for_each_point(mesh, frame, cell, |position, colour| {
        let number = *numbers.entry((position / cell).floor().as_ivec3()).or_insert_with(|| {
            sums.push((Vec3A::ZERO, Vec3A::ZERO, 0.0_f32));
            sums.len() - 1
        });
        let sum = &mut sums[number];
        *sum = (sum.0 + position, sum.1 + colour, sum.2 + 1.0);
    });
    let positions: Vec<Vec3A> = sums.iter().map(|sum| sum.0 / sum.2).collect();
    let index = PointIndex::new(positions.iter().copied());
    let surfel = |(&position, &(_, colour, count)): (&Vec3A, &(Vec3A, Vec3A, f32))| {
        let near: Vec<(usize, f32)> = index.nearest_few(position, NEIGHBOURS + 1).collect();
        let radius = near.get(NEIGHBOURS).map(|last| last.1).filter(|&radius| radius < ISOLATED * cell)?;
        let centre = centroid(near.iter().map(|&(at, _)| positions[at]));
        let [normal, ..] = dense::principal_axes(near.iter().map(|&(at, _)| (positions[at] - centre) / cell));
        let [red, green, blue] = (colour / count + BLACK).to_array().map(f32::ln);
        Some(Surfel {
            position,
            normal,
            colour: Vec3A::new(BRIGHTNESS * (red + green + blue) / 3.0, red - green, blue - green),
            area: (std::f32::consts::PI * radius * radius / NEIGHBOURS as f32).min(LARGEST * cell * cell),
        })
    };
    positions.par_iter().zip(&sums).filter_map(surfel).collect()
}

/// Visits each vertex with its colour, and enough points within large faces to meet every cell.
fn for_each_point(mesh: &Mesh, frame: DAffine3, cell: f32, mut visit: impl FnMut(Vec3A, Vec3A)) {
    let points: Vec<Vec3A> = (0..mesh.vertices.len()).map(|at| into_frame(frame, mesh.position(at))).collect();
    let colour = |at: usize| mesh.colours.as_ref().map_or(Vec3A::ZERO, |all| Vec3A::from(all[at].map(f32::from)));
    points.iter().enumerate().for_each(|(at, &point)| visit(point, colour(at)));
    let each = (cell * cell / 2.0).max(crate::geometry::area(&points, &mesh.faces) / MOST_POINTS);
    for face in &mesh.faces {
        let [a, b, c] = face.map(|corner| corner as usize);
        let rows = ((points[b] - points[a]).cross(points[c] - points[a]).length() / each).sqrt() as usize;
        for (u, v) in (0..rows).flat_map(|u| (0..rows - u).map(move |v| (u, v))) {
            let [u, v] = [u, v].map(|step| (step as f32 + 1.0 / 3.0) / rows as f32);
            let mix = |a: Vec3A, b: Vec3A, c: Vec3A| a + (b - a) * u + (c - a) * v;
            visit(mix(points[a], points[b], points[c]), mix(colour(a), colour(b), colour(c)));
        }
    }
}

pub fn area(surfels: &[Surfel]) -> f32 {
    surfels.iter().map(|surfel| surfel.area).sum()
}

pub fn index(surfels: &[Surfel]) -> PointIndex {
    PointIndex::new(surfels.iter().map(|surfel| surfel.position))
}

/// Some of the surfels, `spacing` apart, and their numbers. Each takes in the area, normals and colours around it.
pub fn thinned(surfels: &[Surfel], spacing: f32) -> (Vec<usize>, Vec<Surfel>) {
    let (all, mut covered) = (index(surfels), vec![false; surfels.len()]);
    let mut chosen = Vec::new();
    for (at, surfel) in surfels.iter().enumerate() {
        if !covered[at] {
            all.within(surfel.position, spacing).for_each(|near| covered[near] = true);
            chosen.push(at);
        }
    }
    let kept = PointIndex::new(chosen.iter().map(|&at| surfels[at].position));
    let blank = |&at: &usize| Surfel { normal: Vec3A::ZERO, colour: Vec3A::ZERO, area: 0.0, ..surfels[at] };
    let mut sums: Vec<Surfel> = chosen.iter().map(blank).collect();
    for surfel in surfels {
        let Some((at, _)) = kept.nearest(surfel.position) else { continue };
        sums[at].normal += surfel.normal * surfel.normal.dot(surfels[chosen[at]].normal) * surfel.area;
        sums[at].colour += surfel.colour * surfel.area;
        sums[at].area += surfel.area;
    }
    for sum in &mut sums {
        (sum.normal, sum.colour) = (sum.normal.normalize_or_zero(), sum.colour / sum.area.max(f32::MIN_POSITIVE));
    }
    (chosen, sums)
}

/// Joins neighbouring surfels, and then each piece to the rest where that is nearest: in one view, a body hides the
/// root of its far arm.
pub fn connect(points: &[Vec3A], cell: f32) -> Adjacency {
    let mut gap = JOINED_CELLS * cell;
    let all = PointIndex::new(points.iter().copied());
    let near = knn_graph(points, &all, JOINED, |a, b| points[a].distance(points[b]) < gap);
    let (labels, count) = near.components();
    let mut pieces = vec![Vec::new(); count];
    (0_u32..).zip(&labels).for_each(|(point, &label)| pieces[label as usize].push(point));
    pieces.sort_by_key(Vec::len);
    let (mut main, mut bridges) = (pieces.pop().unwrap_or_default(), Vec::new());
    while !pieces.is_empty() {
        let joined = PointIndex::new(main.iter().map(|&point| points[point as usize]));
        pieces.retain(|piece| {
            let spans = piece.iter().filter_map(|&point| Some((point, joined.nearest(points[point as usize])?)));
            let Some((point, (other, length))) = spans.min_by(|a, b| a.1.1.total_cmp(&b.1.1)) else { return false };
            if length < gap {
                bridges.push([point, main[other]]);
                main.extend(piece);
            }
            length >= gap
        });
        gap *= WIDENING;
    }
    Adjacency::from_edges(points.len(), near.edges().chain(bridges.iter().copied()))
}
