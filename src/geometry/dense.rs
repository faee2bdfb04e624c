//! Small dense problems.

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use glam::{Mat3A, Vec3A};

/// Solves a symmetric positive definite system, or gives `None` if it is not one.
pub fn solve(matrix: impl Fn(usize, usize) -> f64, rhs: &[f64]) -> Option<Vec<f64>> {
    let size = rhs.len();
    let factor = Mat::from_fn(size, size, matrix).llt(Side::Lower).ok()?;
    let solution = factor.solve(Mat::from_fn(size, 1, |row, _| rhs[row]));
    let solution: Vec<f64> = solution.col(0).iter().copied().collect();
    solution.iter().all(|x| x.is_finite()).then_some(solution)
}

/// `a bᵀ`.
#[inline]
pub fn outer(a: Vec3A, b: Vec3A) -> Mat3A {
    Mat3A::from_cols(a * b.x, a * b.y, a * b.z)
}

/// The directions of least, middle and greatest spread of offsets from a centre.
pub fn principal_axes(offsets: impl IntoIterator<Item = Vec3A>) -> [Vec3A; 3] {
    let scatter = offsets.into_iter().fold(Mat3A::ZERO, |sum, offset| sum + outer(offset, offset));
    match Mat::from_fn(3, 3, |row, column| f64::from(scatter.col(column)[row])).self_adjoint_eigen(Side::Lower) {
        Ok(eigen) => [0, 1, 2].map(|axis| Vec3A::from_array([0, 1, 2].map(|row| eigen.U()[(row, axis)] as f32))),
        Err(_) => Vec3A::AXES,
    }
}
