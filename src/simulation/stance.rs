//! The figure's joint angles, and the moves that it makes.

use std::f32::consts::{PI, TAU};

/// Joint angles in radians; pairs are left, then right.
#[derive(Default, Clone, Copy)]
pub struct Stance {
    /// Metres to the right of the middle of the view.
    pub aside: f32,
    pub turn: f32,
    /// Of the spine.
    pub bow: f32,
    pub twist: f32,
    /// Of the head.
    pub nod: f32,
    pub glance: f32,
    pub arms_raised: [f32; 2],
    pub arms_forward: [f32; 2],
    pub elbows: [f32; 2],
    pub legs_apart: [f32; 2],
    pub legs_forward: [f32; 2],
    pub knees: [f32; 2],
}

/// Rises from 0 to 1 and falls again, over `length` from `start`.
fn pulse(at: f32, start: f32, length: f32) -> f32 {
    (PI * ((at - start) / length).clamp(0.0, 1.0)).sin().powi(2)
}

impl Stance {
    pub fn waving(seconds: f32, turn: f32) -> Self {
        let wave = |period: f32| (TAU * seconds / period).sin();
        Self {
            turn,
            nod: 0.1 * wave(3.0),
            arms_raised: [0.25 * wave(2.6), -0.2 * wave(3.4)],
            arms_forward: [0.15 * wave(4.0), 0.15 * wave(3.0)],
            elbows: [0.5 * wave(4.4).powi(2), 0.4 * wave(5.2).powi(2)],
            legs_apart: [0.02 * wave(3.0), 0.0],
            ..Self::default()
        }
    }

    /// With this share of the way to hands on hips and legs together.
    pub fn closed(share: f32, turn: f32) -> Self {
        Self { turn, arms_raised: [-0.66 * share; 2], legs_apart: [-0.075 * share; 2], ..Self::default() }
    }

    /// Throws its arms up, squats and kicks, every two seconds.
    pub fn exercising(seconds: f32, turn: f32) -> Self {
        let [reach, squat, kick] = [0.0, 0.55, 1.25].map(|start| pulse(seconds % 2.0, start, 0.75));
        Self {
            turn,
            bow: 0.4 * squat,
            twist: 0.25 * kick,
            nod: -0.2 * squat,
            arms_raised: [1.5 * reach + 0.5 * kick, 1.5 * reach],
            arms_forward: [0.9 * squat, 0.9 * squat + 0.5 * kick],
            elbows: [0.3 * squat, 0.3 * squat + 1.1 * kick],
            legs_forward: [0.9 * squat + 1.1 * kick, 0.9 * squat],
            knees: [1.4 * squat + 0.6 * kick, 1.4 * squat],
            ..Self::default()
        }
    }

    /// Raises its guard from hands on hips, and then punches with each fist in turn, twice a second.
    pub fn boxing(seconds: f32, turn: f32) -> Self {
        let guard = pulse(seconds.min(0.7), 0.1, 1.2);
        let punches = [0.0, 0.5].map(|start| pulse((seconds - 0.7) % 1.0, start, 0.5));
        Self {
            twist: 0.3 * (punches[1] - punches[0]),
            arms_raised: [0.25 * guard - 0.66; 2],
            arms_forward: punches.map(|punch| 0.5 * guard + 0.8 * punch),
            elbows: punches.map(|punch| 1.8 * guard - 1.4 * punch),
            legs_forward: [0.2 * guard; 2],
            knees: [0.4 * guard; 2],
            ..Self::closed(0.0, turn)
        }
    }
}
