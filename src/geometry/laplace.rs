//! The screened Poisson equation on a graph, by conjugate gradients over aggregation multigrid.
//!
//! Time and memory grow linearly, which a direct factor of a voxel grid or a large mesh does not.

use std::ops::{Add, Mul, Range, Sub};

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
    /// Zero for a vertex without edges or screening, which stays at zero.
    inverse_diagonal: Vec<f32>,
    /// Where the neighbours after each vertex begin in `weights`.
    later: Vec<usize>,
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
        let diagonal: Vec<f32> = screening.iter().enumerate().map(total).collect();
        let inverse_diagonal = diagonal.iter().map(|&entry| if entry > 0.0 { entry.recip() } else { 0.0 }).collect();
        let first_later =
            |i: usize| weights.row_offsets()[i] + weights.row(i).col_indices().partition_point(|&j| j < i);
        let later = (0..diagonal.len()).map(first_later).collect();
        Self { weights, screening, diagonal, inverse_diagonal, later, parents: Vec::new() }
    }

    /// A vertex's neighbours, with their weights.
    #[inline]
    fn row(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        let (starts, neighbours, weights) = self.weights.csr_data();
        let row = starts[i]..starts[i + 1];
        neighbours[row.clone()].iter().copied().zip(weights[row].iter().copied())
    }

    /// The weighted sum of `x` over some entries of the matrix.
    #[inline(always)]
    fn sum<T: Value>(&self, entries: Range<usize>, x: &[T]) -> T {
        let (_, neighbours, weights) = self.weights.csr_data();
        let entries = neighbours[entries.clone()].iter().zip(&weights[entries]);
        entries.fold(T::default(), |sum, (&j, &weight)| sum + x[j] * weight)
    }

    fn apply<T: Value>(&self, x: &[T]) -> Vec<T> {
        let starts = self.weights.row_offsets();
        let row = |i: usize| x[i] * self.diagonal[i] - self.sum(starts[i]..starts[i + 1], x);
        (0..x.len()).into_par_iter().with_min_len(BATCH).map(row).collect()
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

/// One V-cycle from zero, with a Gauss-Seidel sweep forward and one backward.
fn cycle<T: Value>(levels: &[Level], rhs: &[T]) -> Vec<T> {
    let (level, mut x) = (&levels[0], vec![T::default(); rhs.len()]);
    let starts = level.weights.row_offsets();
    // The later neighbours are still zero in the first sweep, and their sum is all of the residual after it.
    for i in 0..x.len() {
        x[i] = (rhs[i] + level.sum(starts[i]..level.later[i], &x)) * level.inverse_diagonal[i];
    }
    if let Some(coarser) = levels.get(1) {
        let mut residual = vec![T::default(); coarser.diagonal.len()];
        for (i, &parent) in level.parents.iter().enumerate() {
            residual[parent as usize] = residual[parent as usize] + level.sum(level.later[i]..starts[i + 1], &x);
        }
        let correction = cycle(&levels[1..], &residual);
        x.iter_mut()
            .zip(&level.parents)
            .for_each(|(x, &parent)| *x = *x + correction[parent as usize] * OVERCORRECTION);
    }
    for i in (0..x.len()).rev() {
        x[i] = (rhs[i] + level.sum(starts[i]..starts[i + 1], &x)) * level.inverse_diagonal[i];
    }
    x
}
