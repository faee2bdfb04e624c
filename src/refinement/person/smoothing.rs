//! Takes the jitter out of a motion, and leaves its swing.

use glam::{Mat3A, Quat, Vec3A};

use crate::body::Pose;
use crate::figure::Key;

/// The standard deviation of the window, in seconds, and the keys to either side that it takes in.
const WINDOW: f64 = 0.05;
const REACH: usize = 4;
/// A key this many deviations away counts nothing. One much further would overflow.
const FAR: f64 = 20.0;
/// A joint jitters by up to this many radians. More is a quick move, which no parabola follows.
const JITTER: f32 = 0.04;
/// Keeps the fit regular where the window holds fewer than three keys.
const RIDGE: f32 = 1e-3;

/// Each pose from the parabola that fits those around it best. A mean would cut every turning point short.
pub fn smoothed(keys: &[Key]) -> Vec<Key> {
    let smooth = |(at, key): (usize, &Key)| {
        let around = &keys[at.saturating_sub(REACH)..keys.len().min(at + REACH + 1)];
        let weighted = |other: &Key| {
            let time = ((other.time - key.time) / WINDOW).clamp(-FAR, FAR) as f32;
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{random_point, seeded};

    #[test]
    fn jitter_goes_and_a_swing_keeps_its_reach() {
        let (mut random, swing) = (seeded(0), |time: f64| Vec3A::X * (6.0 * time as f32).sin());
        let key = |frame: usize| {
            let (time, mut pose) = (frame as f64 / 30.0, Pose::symmetric(&[]));
            pose.angles[1] = swing(time) + 0.02 * random_point(&mut random);
            Key { frame, time, pose }
        };
        let keys: Vec<Key> = (0..200).map(key).collect();
        let error = |keys: &[Key]| keys.iter().map(|key| key.pose.angles[1].distance(swing(key.time))).sum::<f32>();
        assert!(error(&smoothed(&keys)) < 0.65 * error(&keys));
    }
}
