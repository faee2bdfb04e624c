//! A modest correction of exposure and white balance, for a dark or a green room.

use glam::Vec3A;
use ordered_float::OrderedFloat;

use crate::geometry::{centroid, quantile};

const WHITE: f32 = 255.0;
/// The highlights are the level below which this share of the colours lie.
const HIGHLIGHTS: f32 = 0.98;
/// They are raised towards a level by at most a factor: for all that is in view, and for the subject against the light.
const SCENE: [f32; 2] = [170.0, 1.5];
const SUBJECT: [f32; 2] = [140.0, 1.3];
/// This share of the colours, the palest, is taken to be white, unless a channel is clipped or they differ by this factor.
const PALEST: f32 = 0.05;
const CLIPPED: f32 = 250.0;
const COLOURED: f32 = 1.35;
/// The greatest excess of green that is taken out. Warm and cool tints are as often the thing's own, and stay.
const GREENEST: f32 = 1.12;

/// A factor for each channel, and the slope of the tone curve at black.
#[derive(Debug, Clone, Copy)]
pub struct Levels {
    balance: Vec3A,
    gain: f32,
}

impl Levels {
    pub fn of(subject: &[Vec3A], room: &[Vec3A]) -> Self {
        let all = [subject, room].concat();
        let gain = |colours: &[Vec3A], [level, most]: [f32; 2]| {
            let highlights = quantile(&mut colours.iter().map(|it| it.max_element()).collect::<Vec<_>>(), HIGHLIGHTS);
            // The inverse of the curve in `apply`.
            highlights.map_or(1.0, |own| (level * (WHITE - own) / (own * (WHITE - level))).clamp(1.0, most))
        };
        let mut pale: Vec<Vec3A> = all.iter().copied().filter(|colour| colour.max_element() < CLIPPED).collect();
        pale.sort_by_key(|colour| OrderedFloat(-colour.min_element()));
        let white = centroid(pale.iter().copied().take((PALEST * pale.len() as f32) as usize));
        let is_white = white.max_element() < COLOURED * white.min_element();
        let green = if is_white { (white.y / (white.x * white.z).sqrt()).clamp(1.0, GREENEST) } else { 1.0 };
        let balance = Vec3A::new(1.0, green.recip(), 1.0) * green.sqrt();
        Self { balance, gain: gain(&all, SCENE).max(gain(subject, SUBJECT)) }
    }

    /// The gain fades towards white, so that a bright face above dark clothes does not burn out.
    pub fn apply(&self, colour: Vec3A) -> Vec3A {
        let colour = colour * self.balance;
        colour * self.gain / (1.0 + (self.gain - 1.0) * colour.max_element().max(0.0) / WHITE)
    }
}
