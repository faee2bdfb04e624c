//! Takes the jitter out of a motion, and leaves its swing.

use glam::{Mat3A, Quat, Vec3A};

use crate::body::Pose;
use crate::figure::Key;

/// The standard deviation of the window, in seconds, and the keys to either side that it takes in.
const WINDOW: f64 = 0.05;
const REACH: usize = 4;
/// A joint jitters by up to this many radians. More is a quick move, which no parabola follows.
const JITTER: f32 = 0.04;
/// Keeps the fit regular where the window holds fewer than three keys.
const RIDGE: f32 = 1e-3;

/// Each pose from the parabola that fits those around it best. A mean would cut every turning point short.
pub fn smoothed(keys: &[Key]) -> Vec<Key> {
    let smooth = |(at, key): (usize, &Key)| {
        let around = &keys[at.saturating_sub(REACH)..keys.len().min(at + REACH + 1)];
        let weighted = |other: &Key| {
            let time = ((other.time - key.time) / WINDOW) as f32;
            (Vec3A::new(1.0, time, time * time), (-time * time / 2.0).exp())
        };
        let moments = around
            .iter()
            .map(weighted)
            .fold(Mat3A::from_diagonal(glam::Vec3::new(0.0, RIDGE, RIDGE)), |sum, (powers, weight)| {
                sum + Mat3A::from_cols(powers, powers * powers.y, powers * powers.z) * weight
            });
        let row = moments.inverse().x_axis;
        let shares: Vec<f32> = around.iter().map(weighted).map(|(powers, weight)| weight * row.dot(powers)).collect();
        let fitted = |value: &dyn Fn(&Pose) -> Vec3A| -> Vec3A {
            around.iter().zip(&shares).map(|(other, &share)| value(&other.pose) * share).sum()
        };
        let turn = fitted(&|pose| {
            let turn = pose.orientation * key.pose.orientation.inverse();
            if turn.w < 0.0 { -turn } else { turn }.to_scaled_axis().into()
        });
        let pose = Pose {
            position: fitted(&|pose| pose.position),
            orientation: (Quat::from_scaled_axis(turn.into()) * key.pose.orientation).normalize(),
            angles: std::array::from_fn(|bone| {
                let own = key.pose.angles[bone];
                own + fitted(&|pose| pose.angles[bone] - own).clamp_length_max(JITTER)
            }),
        };
        Key { pose, ..*key }
    };
    keys.iter().enumerate().map(smooth).collect()
}
