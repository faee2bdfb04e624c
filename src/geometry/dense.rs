//! Small dense problems, solved in double precision.

use glam::{Mat3A, Vec3A};
use nalgebra::{DMatrix, DVector, Matrix3};
use ordered_float::OrderedFloat;

/// A 3x3 decomposition takes a handful of sweeps. The limit ends one that was given a NaN.
const MAX_SWEEPS: usize = 100;

/// Solves a symmetric positive definite system, or gives `None` if it is not one.
pub fn solve(matrix: impl Fn(usize, usize) -> f64, rhs: &[f64]) -> Option<Vec<f64>> {
    let factor = DMatrix::from_fn(rhs.len(), rhs.len(), matrix).cholesky()?;
    let solution = factor.solve(&DVector::from_column_slice(rhs));
    solution.iter().all(|x| x.is_finite()).then(|| solution.data.into())
}

/// `a bᵀ`.
#[inline]
pub fn outer(a: Vec3A, b: Vec3A) -> Mat3A {
    Mat3A::from_cols(a * b.x, a * b.y, a * b.z)
}

/// The directions of least, middle and greatest spread of offsets from a centre.
pub fn principal_axes(offsets: impl IntoIterator<Item = Vec3A>) -> [Vec3A; 3] {
    eigenvectors(offsets.into_iter().fold(Mat3A::ZERO, |sum, offset| sum + outer(offset, offset)))
}

/// Those of a symmetric matrix, by rising eigenvalue.
fn eigenvectors(scatter: Mat3A) -> [Vec3A; 3] {
    let Some(eigen) = double(scatter).try_symmetric_eigen(f64::EPSILON, MAX_SWEEPS) else { return Vec3A::AXES };
    let mut order = [0, 1, 2];
    order.sort_by_key(|&axis| OrderedFloat(eigen.eigenvalues[axis]));
    order.map(|axis| single(eigen.eigenvectors).col(axis))
}

/// The rotation nearest to any matrix.
pub fn rotation_part(matrix: Mat3A) -> Mat3A {
    let svd = double(matrix).try_svd(true, true, f64::EPSILON, MAX_SWEEPS);
    let Some((mut u, v_transposed)) = svd.and_then(|svd| svd.u.zip(svd.v_t)) else { return Mat3A::IDENTITY };
    if (u * v_transposed).determinant() < 0.0 {
        // A reflection is mended along the weakest direction.
        u.column_mut(2).neg_mut();
    }
    single(u * v_transposed)
}

fn double(matrix: Mat3A) -> Matrix3<f64> {
    Matrix3::from_iterator(matrix.to_cols_array().map(f64::from))
}

fn single(matrix: Matrix3<f64>) -> Mat3A {
    Mat3A::from_cols_slice(matrix.cast().as_slice())
}
