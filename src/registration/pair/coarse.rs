//! The first correspondences: landmarks or descriptor matches, with the inconsistent ones pruned.

use glam::Vec3A;
use rayon::prelude::*;

use super::Shape;
use super::closest::Target;
use super::level::Anchor;
use crate::geometry::{Adjacency, PointIndex, Walk};
use crate::registration::pruning::prune;
use crate::registration::{Graph, Skin, shot};

/// Points that stand for each shape, and those of the source and the target that are described.
const SUPPORT: usize = 4000;
const SOURCE_KEYPOINTS: usize = 800;
const TARGET_KEYPOINTS: usize = 3000;
/// The descriptors' radius, in source diagonals.
const RADIUS: f32 = 0.07;
/// More candidates than this are thinned before pruning, which is quadratic.
const MOST_CANDIDATES: usize = 1500;

/// Given landmarks as anchors, without those that disagree with the rest if `prune` is set.
pub fn given(landmarks: &[[Vec3A; 2]], source: &Shape, target: &Target, prune: bool) -> Vec<Anchor> {
    if landmarks.is_empty() {
        return Vec::new();
    }
    let index = PointIndex::new(source.points.iter().copied());
    let ends: Vec<[usize; 2]> = landmarks
        .iter()
        .map(|&[from, to]| [index.nearest(from).map_or(0, |found| found.0), target.nearest_point(to)])
        .collect();
    let kept =
        if prune && ends.len() > 4 { consistent(source, target.shape, &ends) } else { (0..ends.len()).collect() };
    kept.into_iter().map(|at| (ends[at][0], landmarks[at][1])).collect()
}

/// Up to `count` sets of descriptor matches that each agree among themselves, the strongest first.
pub fn described(source: &Shape, target: &Shape, count: usize) -> Vec<Vec<Anchor>> {
    let mut candidates = if count == 0 { Vec::new() } else { descriptor_matches(source, target) };
    let mut sets: Vec<Vec<Anchor>> = Vec::new();
    while sets.len() < count && !candidates.is_empty() {
        let mut kept = consistent(source, target, &candidates);
        if sets.first().is_some_and(|first| 5 * kept.len() < first.len()) {
            break;
        }
        sets.push(kept.iter().map(|&at| (candidates[at][0], target.points[candidates[at][1]])).collect());
        kept.sort_unstable();
        for &at in kept.iter().rev() {
            candidates.remove(at);
        }
    }
    sets
}

/// For keypoints of the source, the target's point with the nearest SHOT descriptor; best first.
pub fn descriptor_matches(source: &Shape, target: &Shape) -> Vec<[usize; 2]> {
    let describe = |shape: &Shape, count: usize| {
        let oriented =
            |chosen: &[usize]| chosen.iter().map(|&at| (shape.points[at], shape.normals[at])).collect::<Vec<_>>();
        let keypoints = shape.spread(count);
        let descriptors =
            shot::describe(&oriented(&keypoints), &oriented(&shape.spread(SUPPORT)), RADIUS, shot::Sides::All);
        (keypoints, descriptors)
    };
    let (from, ours) = describe(source, SOURCE_KEYPOINTS);
    let (to, theirs) = describe(target, TARGET_KEYPOINTS);
    shot::pair_up(&ours, &theirs).into_iter().map(|[a, b]| [from[a], to[b]]).collect()
}

/// The indices of the candidates that agree on distances along both surfaces.
pub fn consistent(source: &Shape, target: &Shape, candidates: &[[usize; 2]]) -> Vec<usize> {
    let stride = candidates.len().div_ceil(MOST_CANDIDATES).max(1);
    let ends = |side: usize| candidates.iter().step_by(stride).map(|pair| pair[side]).collect::<Vec<_>>();
    let (from, to) = (ends(0), ends(1));
    let (here, there) = rayon::join(|| geodesics(source, &from), || geodesics(target, &to));
    let oriented = |shape: &Shape, points: &[usize]| {
        points.iter().map(|&at| (shape.points[at], shape.normals[at])).collect::<Vec<_>>()
    };
    prune([&oriented(source, &from), &oriented(target, &to)], [&here, &there])
        .into_iter()
        .map(|kept| kept * stride)
        .collect()
}

/// The distance along the surface between every two of `points`, by way of a coarse graph.
fn geodesics(shape: &Shape, points: &[usize]) -> Vec<Vec<f32>> {
    let (graph, skins) = Graph::sample_at_most(&shape.points, &shape.graph, (shape.area() / 700.0).sqrt(), 1500);
    // Steps to the neighbours' neighbours straighten the paths.
    let steps = graph.edges().chain(skins.iter().step_by(skins.len() / 4000 + 1).flat_map(Skin::pairs));
    let routes = Adjacency::from_edges(graph.nodes.len(), steps);
    let exits = |point: usize| {
        skins[point].nodes.map(|node| (node as usize, graph.nodes[node as usize].distance(shape.points[point])))
    };
    let exits: Vec<[(usize, f32); 4]> = points.iter().copied().map(exits).collect();
    let row = |walk: &mut Walk, (&point, own): (&usize, &[(usize, f32); 4])| {
        let mut to_node = vec![f32::INFINITY; graph.nodes.len()];
        walk.spread_from(&routes, &graph.nodes, *own, f32::INFINITY, |node, _, distance| to_node[node] = distance);
        let distance = |(&other, exits): (&usize, &[(usize, f32); 4])| match own.iter().any(|exit| exit.0 == exits[0].0)
        {
            true => Vec3A::distance(shape.points[point], shape.points[other]),
            false => exits.iter().map(|&(node, rest)| to_node[node] + rest).fold(f32::INFINITY, f32::min),
        };
        points.iter().zip(&exits).map(distance).collect()
    };
    points.par_iter().zip(&exits).map_init(Walk::default, row).collect()
}
