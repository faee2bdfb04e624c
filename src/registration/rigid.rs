//! Rotations and rigid motions.

use glam::{Affine3A, Mat3A, Quat, Vec3, Vec3A};

use super::Match;
use crate::geometry::{centroid, dense};

/// A factor on the diagonal of the normal equations, which holds a motion that the matches leave free.
const DAMPING: f64 = 1.0001;
/// Steps towards the nearest rotation. They start close to it, so few do.
const TURNS: usize = 3;

/// One step from `rotation` towards the rotation nearest to `matrix`, which is nearly one.
#[inline(always)]
pub fn turn_towards(rotation: Quat, matrix: &Mat3A) -> Quat {
    let r = Mat3A::from_quat(rotation);
    let torque = r.x_axis.cross(matrix.x_axis) + r.y_axis.cross(matrix.y_axis) + r.z_axis.cross(matrix.z_axis);
    let trace = (r.x_axis * matrix.x_axis + r.y_axis * matrix.y_axis + r.z_axis * matrix.z_axis).element_sum();
    // For a rotation by a small angle θ, the torque is 2θ and the trace is 3.
    (Quat::from_vec4(torque.extend(trace.abs() * (4.0 / 3.0) + 1e-6)) * rotation).normalize()
}

/// The rotation nearest to a matrix that is nearly one.
pub fn nearest_rotation(matrix: Mat3A) -> Quat {
    let x = matrix.x_axis.normalize_or(Vec3A::X);
    let y = matrix.y_axis.reject_from_normalized(x).try_normalize().unwrap_or_else(|| x.any_orthonormal_vector());
    let start = Quat::from_mat3a(&Mat3A::from_cols(x, y, x.cross(y)));
    (0..TURNS).fold(start, |rotation, _| turn_towards(rotation, &matrix))
}

/// The rotation `matrix3` about a `pivot`.
#[inline]
pub fn turn_about(pivot: Vec3A, matrix3: Mat3A) -> Affine3A {
    Affine3A { matrix3, translation: pivot - matrix3 * pivot }
}

/// The rigid motion that best takes the first point of each pair to the second.
pub fn fit_rigid(pairs: &[(Vec3A, Vec3A)]) -> Affine3A {
    let (from, to) = (centroid(pairs.iter().map(|pair| pair.0)), centroid(pairs.iter().map(|pair| pair.1)));
    let covariance = pairs.iter().fold(Mat3A::ZERO, |sum, &(a, b)| sum + dense::outer(b - to, a - from));
    let matrix3 = dense::rotation_part(covariance);
    Affine3A { matrix3, translation: to - matrix3 * from }
}

/// The normal equations of a small turn and a shift.
#[derive(Default)]
pub struct RigidEquations {
    pub matrix: [[f32; 6]; 6],
    pub rhs: [f32; 6],
}

impl RigidEquations {
    /// Adds the constraint that a point, at `arm` from the centre of the turn, move by `gap` along `direction`.
    #[inline]
    pub fn add(&mut self, arm: Vec3A, direction: Vec3A, gap: f32, weight: f32) {
        let lever = arm.cross(direction);
        let row = [lever.x, lever.y, lever.z, direction.x, direction.y, direction.z];
        for (i, &entry) in row.iter().enumerate() {
            self.rhs[i] += weight * entry * gap;
            self.matrix[i].iter_mut().zip(row).for_each(|(sum, other)| *sum += weight * entry * other);
        }
    }

    /// The six unknowns, with `damping` added to the diagonal.
    pub fn solve(&self, damping: f64) -> Option<Vec<f64>> {
        dense::solve(|i, j| f64::from(self.matrix[i][j]) + f64::from(i == j) * damping, &self.rhs.map(f64::from))
    }

    /// The motion that six solved unknowns stand for.
    pub fn motion(step: &[f64], centre: Vec3A) -> Affine3A {
        let part = |at: usize| Vec3::new(step[at] as f32, step[at + 1] as f32, step[at + 2] as f32);
        let matrix3 = Mat3A::from_quat(Quat::from_scaled_axis(part(0)));
        Affine3A { matrix3, translation: centre + Vec3A::from(part(3)) - matrix3 * centre }
    }
}

/// One Gauss-Newton step of the rigid motion that brings points onto their matches.
///
/// Residuals beyond `tolerance` count less and less.
pub fn rigid_step(points: &[Vec3A], matches: &[Match], tolerance: f32) -> Affine3A {
    let (centre, mut sums) = (centroid(points.iter().copied()), RigidEquations::default());
    for (&point, found) in points.iter().zip(matches).filter(|(_, found)| found.is_some()) {
        let residual = found.residual(point);
        let weights = found.weights * (tolerance / (residual.length() + tolerance));
        (0..3).for_each(|axis| sums.add(point - centre, found.axes.col(axis), -residual[axis], weights[axis]));
    }
    let damped = |i: usize, j: usize| f64::from(sums.matrix[i][j]) * if i == j { DAMPING } else { 1.0 };
    dense::solve(damped, &sums.rhs.map(f64::from))
        .map_or(Affine3A::IDENTITY, |step| RigidEquations::motion(&step, centre))
}
