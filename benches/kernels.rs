//! The solver's own kernels, beside the same work done with nalgebra.

use std::hint::black_box;

use divan::Bencher;
use glam::{Affine3A, Mat4, Vec3A};
use nalgebra::{DMatrix, Matrix3x4, Vector3};
use nalgebra_sparse::factorization::CscCholesky;
use nalgebra_sparse::{CooMatrix, CscMatrix};
use warpfuse::benchmarks;

/// About as many as a person has.
const NODES: usize = 600;
const POINTS: usize = 20_000;

fn main() {
    divan::main();
}

/// The lower blocks of a positive definite matrix with the solver's pattern, in an order that keeps the fill low.
fn blocks() -> Vec<([u32; 2], Mat4)> {
    let coupling = Mat4::from_cols_array(&std::array::from_fn(|at| -0.01 * (1 + at % 5) as f32));
    let diagonal = (0..NODES as u32).map(|node| ([node; 2], Mat4::IDENTITY * 10.0));
    diagonal.chain(benchmarks::couplings(NODES).into_iter().map(|pair| (pair, coupling))).collect()
}

fn scalars() -> CscMatrix<f32> {
    let mut matrix = CooMatrix::new(4 * NODES, 4 * NODES);
    for ([row, column], block) in blocks() {
        for (at, value) in block.to_cols_array().into_iter().enumerate() {
            let (i, j) = (4 * row as usize + at % 4, 4 * column as usize + at / 4);
            matrix.push(i, j, value);
            if row != column {
                matrix.push(j, i, value);
            }
        }
    }
    CscMatrix::from(&matrix)
}

#[divan::bench]
fn factor_in_blocks(bencher: Bencher) {
    bencher.bench_local(benchmarks::block_cholesky(NODES, blocks(), false));
}

#[divan::bench(sample_count = 20)]
fn factor_with_nalgebra_sparse(bencher: Bencher) {
    let matrix = scalars();
    bencher.bench_local(|| CscCholesky::factor(&matrix).unwrap());
}

#[divan::bench]
fn solve_in_blocks(bencher: Bencher) {
    bencher.bench_local(benchmarks::block_cholesky(NODES, blocks(), true));
}

#[divan::bench]
fn solve_with_nalgebra_sparse(bencher: Bencher) {
    let (factor, sides) = (CscCholesky::factor(&scalars()).unwrap(), DMatrix::repeat(4 * NODES, 3, 1.0));
    bencher.bench_local(|| factor.solve(&sides));
}

/// Four nodes and their weights, for each point.
fn skins() -> Vec<[(usize, f32); 4]> {
    (0..POINTS).map(|point| [0, 1, 7, 8].map(|step| ((point / 30 + step) % NODES, 0.25))).collect()
}

#[divan::bench]
fn skin_with_glam(bencher: Bencher) {
    let (skins, pose, mut points) = (skins(), vec![Affine3A::IDENTITY; NODES], vec![Vec3A::ONE; POINTS]);
    bencher.bench_local(|| {
        for (point, skin) in black_box(&mut points).iter_mut().zip(&skins) {
            *point = skin.iter().map(|&(node, weight)| pose[node].transform_point3a(*point) * weight).sum();
        }
    });
}

#[divan::bench]
fn skin_with_nalgebra(bencher: Bencher) {
    let (skins, pose, mut points) = (skins(), vec![Matrix3x4::identity(); NODES], vec![Vector3::repeat(1.0); POINTS]);
    bencher.bench_local(|| {
        for (point, skin) in black_box(&mut points).iter_mut().zip(&skins) {
            *point = skin.iter().map(|&(node, weight)| pose[node] * point.push(1.0) * weight).sum();
        }
    });
}
