//! The weights of the paper's energy, for a subject before a depth camera.
//!
//! A strong smoothness term with a tiny ε holds a still subject nearly rigid, which keeps it from
//! drifting, and gives way wherever the subject does bend.

use crate::registration::{Energy, Penalty, PerTerm, Steps};

/// The weight of the data for each squared node spacing of surface, and the paper's α and β at the usual stiffness.
const DATA: f32 = 26.0;
const SMOOTHNESS: f32 = 4.5;
const RIGIDITY: f32 = 30.0;
/// The residuals that halve a term's weight, in node spacings.
const EPSILON: PerTerm<f32> = PerTerm { data: 0.33, smoothness: 0.01 };
/// ADMM's penalties, relative to each term's weight. With these a few iterations are enough.
const PENALTY: PerTerm<f32> = PerTerm { data: 0.6, smoothness: 4.0 };

/// The energy for samples that each stand for `area` squared node spacings.
pub fn energy(stiffness: f32, area: f32) -> Energy {
    let (data_weight, alpha) = (DATA * area, SMOOTHNESS * stiffness);
    Energy {
        penalty: PerTerm::both(Penalty::L1),
        data_weight,
        alpha,
        beta: RIGIDITY * stiffness,
        epsilon: Some(EPSILON),
        mu: PerTerm { data: PENALTY.data * data_weight, smoothness: PENALTY.smoothness * alpha },
        steps: Steps::Joint,
    }
}
