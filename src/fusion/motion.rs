//! Predicts where the subject will be.

use glam::{Affine3A, Mat3A, Quat};

use super::warp_field::WarpField;
use crate::registration::{NodeTransforms, nearest_rotation};

/// The share of the last motion that is assumed to go on.
const PERSISTENCE: f32 = 0.7;
/// Motion is carried no further than this many of its own intervals.
const HORIZON: f64 = 4.0;

/// The clock of the model's last two poses.
pub struct Motion {
    time: f64,
    interval: Option<f64>,
}

impl Motion {
    pub fn new(time: f64) -> Self {
        Self { time, interval: None }
    }

    /// Notes that the model is moving to its pose at `time`.
    pub fn advance(&mut self, time: f64) {
        *self = Self { time, interval: Some(time - self.time).filter(|&interval| interval > 0.0) };
    }

    /// How much longer than usual it is since the last pose, in seconds.
    pub fn pause(&self, time: f64) -> f64 {
        self.interval.map_or(0.0, |interval| time - self.time - interval)
    }

    /// Each node goes on moving and turning as it did.
    pub fn predict(&self, warp_field: &WarpField, time: f64) -> NodeTransforms {
        let Some(interval) = self.interval else { return warp_field.warp().clone() };
        let share = PERSISTENCE * ((time - self.time) / interval).clamp(0.0, HORIZON) as f32;
        let carry = |((now, before), &node): ((&Affine3A, &Affine3A), _)| {
            let turn = nearest_rotation(now.matrix3 * before.matrix3.inverse());
            let matrix3 = Mat3A::from_quat(Quat::IDENTITY.slerp(turn, share).normalize()) * now.matrix3;
            let position = before.transform_point3a(node).lerp(now.transform_point3a(node), 1.0 + share);
            Affine3A { matrix3, translation: position - matrix3 * node }
        };
        NodeTransforms(
            warp_field
                .warp()
                .0
                .iter()
                .zip(&warp_field.previous().0)
                .zip(&warp_field.graph().nodes)
                .map(carry)
                .collect(),
        )
    }
}
