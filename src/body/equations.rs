//! The normal equations of a small change to a pose, and perhaps to further unknowns.

use glam::{Mat3A, Quat, Vec3A};
use multiversion::multiversion;
use nalgebra::{DMatrix, DVector};

use super::constraints::Constraint;
use super::skeleton::{BONES, HIPS, PARENTS, Pose, Skeleton, limits};
use crate::geometry::dense;
use crate::registration::Skin;

/// Three for each joint, and then the position of the hips.
const UNKNOWNS: usize = 3 * BONES + 3;
/// The weight that holds a joint within its limits, and the damping of every unknown, per square radian or metre.
const LIMIT: f32 = 3.0;
const DAMPING: f32 = 0.01;
/// Rows are worked on in blocks of this many, which fill a vector register.
const LANES: usize = 8;

/// A Gaussian prior on the joint angles: the means, and a weight for each axis.
#[derive(Clone, Copy)]
pub struct Prior {
    pub angles: [Vec3A; BONES],
    pub weights: [Vec3A; BONES],
}

impl Prior {
    /// The product of both priors.
    pub fn and(&self, other: &Self) -> Self {
        let weights: [Vec3A; BONES] = std::array::from_fn(|bone| self.weights[bone] + other.weights[bone]);
        let angles = |bone: usize| {
            self.angles[bone] + (other.angles[bone] - self.angles[bone]) * other.weights[bone] / weights[bone]
        };
        Self { angles: std::array::from_fn(angles), weights }
    }
}

pub struct Equations {
    /// The upper triangle is filled.
    matrix: Vec<f32>,
    rhs: Vec<f32>,
    row: Vec<f32>,
    size: usize,
    joints: [Vec3A; BONES],
    /// For each joint, the transposed Jacobian of its world rotation with respect to its rotation vector.
    axes: [Mat3A; BONES],
}

impl Equations {
    /// The equations of the prior and the limits alone, with room for `more` unknowns after the pose's.
    pub fn new(skeleton: &Skeleton, pose: &Pose, prior: &Prior, more: usize) -> Self {
        let (bones, size) = (skeleton.bones(pose), UNKNOWNS + more);
        let axes = std::array::from_fn(|bone| match bone {
            HIPS => Mat3A::IDENTITY,
            _ => (bones.0[PARENTS[bone]].matrix3 * left_jacobian(pose.angles[bone])).transpose(),
        });
        let width = size.next_multiple_of(LANES);
        let (mut matrix, mut rhs) = (vec![0.0; width * size], vec![0.0; width]);
        (0..UNKNOWNS).for_each(|at| matrix[at * width + at] = DAMPING);
        for bone in HIPS + 1..BONES {
            let ([low, high], angles) = (limits(bone), pose.angles[bone]);
            let (excess, pull) = (angles.clamp(low, high) - angles, prior.angles[bone] - angles);
            for (axis, at) in (3 * bone..3 * bone + 3).enumerate() {
                let (weight, limit) = (prior.weights[bone][axis], if excess[axis] == 0.0 { 0.0 } else { LIMIT });
                matrix[at * width + at] += weight + limit;
                rhs[at] = weight * pull[axis] + limit * excess[axis];
            }
        }
        Self { matrix, rhs, row: vec![0.0; width], size, joints: skeleton.posed(&bones), axes }
    }

    /// `more` fills in the Jacobian entries of the further unknowns.
    #[inline]
    pub fn add(&mut self, constraint: &Constraint, more: impl FnOnce(&mut [f32])) {
        let Constraint { place, skin, direction, gap, weight, .. } = *constraint;
        let shares = shares(&skin);
        self.row.fill(0.0);
        for (bone, &share) in shares.iter().enumerate().filter(|(_, share)| **share > 0.0) {
            (self.axes[bone] * (place - self.joints[bone]).cross(direction) * share)
                .write_to_slice(&mut self.row[3 * bone..]);
        }
        direction.write_to_slice(&mut self.row[3 * BONES..]);
        more(&mut self.row[UNKNOWNS..self.size]);
        accumulate(&mut self.matrix, &mut self.rhs, &self.row, gap, weight);
    }

    /// The Schur complement and right-hand side for the further unknowns, with the pose eliminated.
    pub fn without_pose(&self) -> Option<(DMatrix<f64>, DVector<f64>)> {
        let block = |rows: usize, columns: usize, [i, j]: [usize; 2]| {
            DMatrix::from_fn(rows, columns, |row, column| self.entry(i + row, j + column))
        };
        let (more, rhs) = (self.size - UNKNOWNS, DVector::from_vec(self.rhs()));
        let coupling = block(UNKNOWNS, more, [0, UNKNOWNS]);
        let absorbed = block(UNKNOWNS, UNKNOWNS, [0, 0]).cholesky()?.solve(&coupling);
        let matrix = block(more, more, [UNKNOWNS; 2]) - coupling.tr_mul(&absorbed);
        Some((matrix, rhs.rows(UNKNOWNS, more) - absorbed.tr_mul(&rhs.rows(0, UNKNOWNS))))
    }

    fn entry(&self, i: usize, j: usize) -> f64 {
        f64::from(self.matrix[i.min(j) * self.row.len() + i.max(j)])
    }

    fn rhs(&self) -> Vec<f64> {
        self.rhs[..self.size].iter().map(|&value| f64::from(value)).collect()
    }

    /// The pose after one Gauss-Newton step, with the further unknowns held.
    pub fn step(&self, pose: &Pose) -> Pose {
        let Some(step) = dense::solve(|i, j| self.entry(i, j), &self.rhs()[..UNKNOWNS]) else { return *pose };
        let part = |at: usize| Vec3A::from_array(std::array::from_fn(|axis| step[3 * at + axis] as f32));
        Pose {
            position: pose.position + part(BONES),
            orientation: (Quat::from_scaled_axis(part(HIPS).into()) * pose.orientation).normalize(),
            angles: std::array::from_fn(|bone| if bone == HIPS { Vec3A::ZERO } else { pose.angles[bone] + part(bone) }),
        }
    }
}

/// For each joint, the share of a point with this skin that it moves.
#[inline]
pub fn shares(skin: &Skin) -> [f32; BONES] {
    let mut shares = [0.0; BONES];
    for (mut bone, share) in skin.influences() {
        while bone != HIPS {
            shares[bone] += share;
            bone = PARENTS[bone];
        }
    }
    shares[HIPS] = 1.0;
    shares
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn accumulate(matrix: &mut [f32], rhs: &mut [f32], row: &[f32], gap: f32, weight: f32) {
    let blocks = row.as_chunks::<LANES>().0;
    for (at, (sums, &entry)) in matrix.chunks_exact_mut(row.len()).zip(row).enumerate().filter(|(_, it)| *it.1 != 0.0) {
        let factor = weight * entry;
        rhs[at] += factor * gap;
        for (sums, block) in sums.as_chunks_mut::<LANES>().0.iter_mut().zip(blocks).skip(at / LANES) {
            *sums = std::array::from_fn(|lane| sums[lane] + factor * block[lane]);
        }
    }
}

/// The left Jacobian of SO(3): maps a change in a rotation vector to the small rotation that it adds.
fn left_jacobian(vector: Vec3A) -> Mat3A {
    let angle = vector.length().max(0.01);
    let cross = Mat3A::from_cols(vector.cross(Vec3A::X), vector.cross(Vec3A::Y), vector.cross(Vec3A::Z));
    let first = 2.0 * ((angle / 2.0).sin() / angle).powi(2);
    Mat3A::IDENTITY + cross * first + cross * cross * ((angle - angle.sin()) / angle.powi(3))
}
