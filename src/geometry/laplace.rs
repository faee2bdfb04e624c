//! The screened Poisson equation on a graph, by conjugate gradients over aggregation multigrid.
//!
//! Time and memory grow linearly, which a direct factor of a voxel grid or a large mesh does not.

use std::ops::{Add, Mul, Sub};

use glam::Vec3A;

use super::Adjacency;

/// What is solved for at each vertex: one number, or several that share the matrix.
pub trait Value: Copy + Default + Add<Output = Self> + Sub<Output = Self> + Mul<f32, Output = Self> {
    fn dot(self, other: Self) -> f32;
}

impl Value for f32 {
    fn dot(self, other: Self) -> f32 {
        self * other
    }
}

impl Value for Vec3A {
    fn dot(self, other: Self) -> f32 {
        Vec3A::dot(self, other)
    }
}

const MAX_ITERATIONS: usize = 100;
/// Piecewise constant corrections fall short; stretching them saves about half the iterations.
const OVERCORRECTION: f32 = 1.6;

/// Solves `(L + diag(screening)) x = rhs`, where `L` is the graph's Laplacian with unit weights.
///
/// It stops once the error's energy has fallen to about `tolerance²` of the solution's. A component
/// without any screening is solved up to a constant.
pub fn solve<T: Value>(graph: &Adjacency, screening: &[f32], rhs: &[T], tolerance: f32) -> Vec<T> {
    let mut levels = vec![Level::finest(graph, screening)];
    while let Some(coarser) = levels.last_mut().and_then(Level::coarsen) {
        levels.push(coarser);
    }
    let inner = |a: &[T], b: &[T]| a.iter().zip(b).map(|(&a, &b)| f64::from(a.dot(b))).sum::<f64>();
    let mut solution = vec![T::default(); rhs.len()];
    let mut residual = rhs.to_vec();
    let mut direction = cycle(&levels, &residual);
    let mut energy = inner(&residual, &direction);
    let goal = energy * f64::from(tolerance).powi(2);
    for _ in 0..MAX_ITERATIONS {
        let image: Vec<T> = (0..rhs.len()).map(|i| levels[0].apply(i, &direction)).collect();
        let step = (energy / inner(&direction, &image)) as f32;
        if energy <= goal || !step.is_finite() {
            break;
        }
        solution.iter_mut().zip(&direction).for_each(|(x, &d)| *x = *x + d * step);
        residual.iter_mut().zip(&image).for_each(|(r, &d)| *r = *r - d * step);
        let search = cycle(&levels, &residual);
        let before = std::mem::replace(&mut energy, inner(&residual, &search));
        direction.iter_mut().zip(search).for_each(|(d, s)| *d = s + *d * (energy / before) as f32);
    }
    solution
}

struct Level {
    starts: Vec<u32>,
    /// Neighbours with their edge weights.
    edges: Vec<(u32, f32)>,
    screening: Vec<f32>,
    diagonal: Vec<f32>,
    /// Each vertex's aggregate on the next level.
    parents: Vec<u32>,
}

impl Level {
    fn finest(graph: &Adjacency, screening: &[f32]) -> Self {
        let (starts, neighbours) = graph.compressed();
        Self::new(starts.to_vec(), neighbours.iter().map(|&j| (j, 1.0)).collect(), screening.to_vec())
    }

    fn new(starts: Vec<u32>, edges: Vec<(u32, f32)>, screening: Vec<f32>) -> Self {
        let mut level = Self { starts, edges, screening, diagonal: Vec::new(), parents: Vec::new() };
        let total = |i| level.screening[i] + level.row(i).iter().map(|edge| edge.1).sum::<f32>();
        level.diagonal = (0..level.screening.len()).map(total).collect();
        level
    }

    #[inline]
    fn row(&self, i: usize) -> &[(u32, f32)] {
        &self.edges[self.starts[i] as usize..self.starts[i + 1] as usize]
    }

    #[inline]
    fn pull<T: Value>(&self, i: usize, x: &[T]) -> T {
        self.row(i).iter().fold(T::default(), |sum, &(j, weight)| sum + x[j as usize] * weight)
    }

    #[inline]
    fn apply<T: Value>(&self, i: usize, x: &[T]) -> T {
        x[i] * self.diagonal[i] - self.pull(i, x)
    }

    fn relax<T: Value>(&self, order: impl Iterator<Item = usize>, rhs: &[T], x: &mut [T]) {
        for i in order.filter(|&i| self.diagonal[i] > 0.0) {
            x[i] = (rhs[i] + self.pull(i, x)) * self.diagonal[i].recip();
        }
    }

    /// Groups each free vertex with its neighbours, and attaches the rest to a group beside them.
    fn aggregate(&self) -> (Vec<u32>, usize) {
        const FREE: u32 = u32::MAX;
        let mut parents = vec![FREE; self.diagonal.len()];
        let mut count = 0;
        for i in 0..parents.len() {
            if parents[i] == FREE && self.row(i).iter().all(|&(j, _)| parents[j as usize] == FREE) {
                parents[i] = count;
                self.row(i).iter().for_each(|&(j, _)| parents[j as usize] = count);
                count += 1;
            }
        }
        let beside = |i| self.row(i).iter().map(|&(j, _)| parents[j as usize]).find(|&parent| parent != FREE);
        let parent = |i: usize| if parents[i] == FREE { beside(i).unwrap_or(0) } else { parents[i] };
        ((0..parents.len()).map(parent).collect(), count as usize)
    }

    fn coarsen(&mut self) -> Option<Self> {
        if self.edges.is_empty() {
            return None;
        }
        let (parents, count) = self.aggregate();
        let mut members: Vec<usize> = (0..parents.len()).collect();
        members.sort_by_key(|&i| parents[i]);
        let mut starts = vec![0];
        let mut edges = Vec::<(u32, f32)>::new();
        let mut screening = Vec::with_capacity(count);
        for group in members.chunk_by(|&a, &b| parents[a] == parents[b]) {
            let start = edges.len();
            for &(j, weight) in group.iter().flat_map(|&i| self.row(i)) {
                let other = parents[j as usize];
                match edges[start..].iter_mut().find(|edge| edge.0 == other) {
                    Some(edge) => edge.1 += weight,
                    None if other != parents[group[0]] => edges.push((other, weight)),
                    None => {}
                }
            }
            starts.push(edges.len() as u32);
            screening.push(group.iter().map(|&i| self.screening[i]).sum());
        }
        self.parents = parents;
        Some(Self::new(starts, edges, screening))
    }
}

/// One symmetric V-cycle from zero.
fn cycle<T: Value>(levels: &[Level], rhs: &[T]) -> Vec<T> {
    let level = &levels[0];
    let mut x = vec![T::default(); rhs.len()];
    level.relax(0..rhs.len(), rhs, &mut x);
    if let Some(coarser) = levels.get(1) {
        let mut residual = vec![T::default(); coarser.diagonal.len()];
        for (i, &parent) in level.parents.iter().enumerate() {
            residual[parent as usize] = residual[parent as usize] + rhs[i] - level.apply(i, &x);
        }
        let correction = cycle(&levels[1..], &residual);
        x.iter_mut()
            .zip(&level.parents)
            .for_each(|(x, &parent)| *x = *x + correction[parent as usize] * OVERCORRECTION);
    }
    level.relax((0..rhs.len()).rev(), rhs, &mut x);
    x
}
