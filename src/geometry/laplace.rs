//! The screened Poisson equation on a graph, by conjugate gradients over aggregation multigrid.
//!
//! Time and memory grow linearly, which a direct factor of a voxel grid or a large mesh does not.

use std::ops::{Add, Mul, Sub};

use glam::Vec3A;
use nalgebra_sparse::{CooMatrix, CsrMatrix};
use rayon::prelude::*;

use super::adjacency::{Adjacency, clusters};

/// What is solved for at each vertex: one number, or several that share the matrix.
pub trait Value:
    Copy + Default + Send + Sync + Add<Output = Self> + Sub<Output = Self> + Mul<f32, Output = Self>
{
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
/// The fewest rows that are worth handing to another thread.
const BATCH: usize = 16_384;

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
        let image = levels[0].apply(&direction);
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
    /// The weight of each edge, in both directions.
    weights: CsrMatrix<f32>,
    screening: Vec<f32>,
    diagonal: Vec<f32>,
    /// Each vertex's aggregate on the next level.
    parents: Vec<u32>,
}

impl Level {
    fn finest(graph: &Adjacency, screening: &[f32]) -> Self {
        let (starts, neighbours) = graph.compressed();
        let widened = |indices: &[u32]| indices.iter().map(|&index| index as usize).collect();
        let (size, ones) = (graph.len(), vec![1.0; neighbours.len()]);
        let weights = CsrMatrix::try_from_csr_data(size, size, widened(starts), widened(neighbours), ones);
        Self::new(weights.expect("a graph lists each neighbour once, in order"), screening.to_vec())
    }

    fn new(weights: CsrMatrix<f32>, screening: Vec<f32>) -> Self {
        let total = |(i, own): (usize, &f32)| own + weights.row(i).values().iter().sum::<f32>();
        let diagonal = screening.iter().enumerate().map(total).collect();
        Self { weights, screening, diagonal, parents: Vec::new() }
    }

    /// A vertex's neighbours, with their weights.
    #[inline]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        let (starts, neighbours, weights) = self.weights.csr_data();
        let row = starts[i]..starts[i + 1];
        neighbours[row.clone()].iter().copied().zip(weights[row].iter().copied())
    }

    #[inline]
    fn pull<T: Value>(&self, i: usize, x: &[T]) -> T {
        self.row(i).fold(T::default(), |sum, (j, weight)| sum + x[j] * weight)
    }

    fn apply<T: Value>(&self, x: &[T]) -> Vec<T> {
        (0..x.len()).into_par_iter().with_min_len(BATCH).map(|i| x[i] * self.diagonal[i] - self.pull(i, x)).collect()
    }

    fn relax<T: Value>(&self, order: impl Iterator<Item = usize>, rhs: &[T], x: &mut [T]) {
        for i in order.filter(|&i| self.diagonal[i] > 0.0) {
            x[i] = (rhs[i] + self.pull(i, x)) * self.diagonal[i].recip();
        }
    }

    fn coarsen(&mut self) -> Option<Self> {
        if self.weights.nnz() == 0 {
            return None;
        }
        let (parents, seeds) = clusters(self.diagonal.len(), |i| self.row(i).map(|(j, _)| j));
        let count = seeds.len();
        let (mut weights, mut screening) = (CooMatrix::new(count, count), vec![0.0; count]);
        for (i, &parent) in parents.iter().enumerate() {
            screening[parent as usize] += self.screening[i];
            for (j, weight) in self.row(i).filter(|&(j, _)| parents[j] != parent) {
                weights.push(parent as usize, parents[j] as usize, weight);
            }
        }
        self.parents = parents;
        Some(Self::new(CsrMatrix::from(&weights), screening))
    }
}

/// One symmetric V-cycle from zero.
fn cycle<T: Value>(levels: &[Level], rhs: &[T]) -> Vec<T> {
    let level = &levels[0];
    let mut x = vec![T::default(); rhs.len()];
    level.relax(0..rhs.len(), rhs, &mut x);
    if let Some(coarser) = levels.get(1) {
        let mut residual = vec![T::default(); coarser.diagonal.len()];
        for ((&parent, &wanted), reached) in level.parents.iter().zip(rhs).zip(level.apply(&x)) {
            residual[parent as usize] = residual[parent as usize] + wanted - reached;
        }
        let correction = cycle(&levels[1..], &residual);
        x.iter_mut()
            .zip(&level.parents)
            .for_each(|(x, &parent)| *x = *x + correction[parent as usize] * OVERCORRECTION);
    }
    level.relax((0..rhs.len()).rev(), rhs, &mut x);
    x
}
