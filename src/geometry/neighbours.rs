//! Nearest neighbours, and the graph that they make.

use std::num::NonZero;

use glam::Vec3A;
use kiddo::{ImmutableKdTree, SquaredEuclidean};

use super::Adjacency;

/// A k-d tree over finite points.
pub struct PointIndex(Option<ImmutableKdTree<f32, 3>>);

impl PointIndex {
    pub fn new(points: impl IntoIterator<Item = Vec3A>) -> Self {
        let points: Vec<[f32; 3]> = points.into_iter().map(Into::into).collect();
        debug_assert!(points.iter().flatten().all(|x| x.is_finite()), "NaN makes the tree silently wrong");
        Self((!points.is_empty()).then(|| ImmutableKdTree::new_from_slice(&points).ok()).flatten())
    }

    /// The nearest point and its distance.
    #[inline]
    pub fn nearest(&self, to: Vec3A) -> Option<(usize, f32)> {
        let tree = self.0.as_ref().filter(|_| to.is_finite())?;
        let found = tree.query(&to.to_array()).nearest_one::<SquaredEuclidean<f32>>().execute();
        Some((found.item as usize, found.distance.sqrt()))
    }

    /// The points within `radius`, in no particular order.
    pub fn within(&self, of: Vec3A, radius: f32) -> impl Iterator<Item = usize> + use<> {
        let search = |tree: &ImmutableKdTree<f32, 3>| {
            tree.query(&of.to_array()).within::<SquaredEuclidean<f32>>(radius * radius).unsorted().execute()
        };
        self.0.as_ref().filter(|_| of.is_finite()).map(search).into_iter().flatten().map(|item| item.item as usize)
    }

    /// Up to `count` points with their distances, nearest first.
    pub fn nearest_few(&self, to: Vec3A, count: usize) -> impl Iterator<Item = (usize, f32)> + use<> {
        let search = self.0.as_ref().filter(|_| to.is_finite()).zip(NonZero::new(count));
        let found =
            search.map(|(tree, count)| tree.query(&to.to_array()).nearest_n::<SquaredEuclidean<f32>>(count).execute());
        found.into_iter().flatten().map(|item| (item.item as usize, item.distance.sqrt()))
    }
}

/// A k-d tree over positions and normals together.
pub struct OrientedIndex {
    tree: Option<ImmutableKdTree<f32, 6>>,
    normal_weight: f32,
}

impl OrientedIndex {
    /// A unit of difference between normals counts as `normal_weight` of distance.
    pub fn new(points: impl Iterator<Item = (Vec3A, Vec3A)>, normal_weight: f32) -> Self {
        let keys: Vec<[f32; 6]> = points.map(|(position, normal)| key(position, normal * normal_weight)).collect();
        let is_sound = !keys.is_empty() && keys.iter().flatten().all(|x| x.is_finite());
        Self { tree: is_sound.then(|| ImmutableKdTree::new_from_slice(&keys).ok()).flatten(), normal_weight }
    }

    pub fn nearest(&self, position: Vec3A, normal: Vec3A) -> Option<usize> {
        let tree = self.tree.as_ref().filter(|_| position.is_finite())?;
        Some(
            tree.query(&key(position, normal * self.normal_weight))
                .nearest_one::<SquaredEuclidean<f32>>()
                .execute()
                .item as usize,
        )
    }
}

fn key(a: Vec3A, b: Vec3A) -> [f32; 6] {
    [a.x, a.y, a.z, b.x, b.y, b.z]
}

/// Some of the points, at least `spacing` apart, with one within that of every other point.
pub fn spread_out(points: &[Vec3A], spacing: f32) -> Vec<Vec3A> {
    let mut chosen: Vec<Vec3A> = Vec::new();
    for &point in points {
        if chosen.iter().rev().all(|other| other.distance_squared(point) >= spacing * spacing) {
            chosen.push(point);
        }
    }
    chosen
}

/// Joins each point to those of its `k` nearest neighbours that `same_surface` accepts.
pub fn knn_graph(
    points: &[Vec3A],
    index: &PointIndex,
    k: usize,
    same_surface: impl Fn(usize, usize) -> bool,
) -> Adjacency {
    let mut edges = Vec::with_capacity(points.len() * k);
    for (a, &point) in points.iter().enumerate() {
        let near = index.nearest_few(point, k + 1).filter(|&(b, _)| a != b && same_surface(a, b));
        edges.extend(near.map(|(b, _)| [a as u32, b as u32]));
    }
    Adjacency::from_edges(points.len(), edges.iter().copied())
}
