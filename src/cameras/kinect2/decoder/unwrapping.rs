//! Finds the one range that three phases agree on.

use std::f32::consts::TAU;

use multiversion::multiversion;

use super::approximate::{least, most, nearest, power_near_inverse_root, turns};
use super::rays::Rays;
use super::row::{Row, WIDTH};
use super::smoothing::Smoothed;

/// The range over which each frequency's phase repeats, in units of so many millimetres. Together they repeat at 30.
pub const PERIODS: [f32; 3] = [3.0, 15.0, 2.0];
pub const UNIT: f32 = 625.0;
/// Half the distance from the lens to the lamp beside it, in millimetres.
pub const LAMP: f32 = 22.5;
/// The least amplitude at each frequency, and at all three together.
const FAINTEST: f32 = 3.0;
const FAINTEST_SUM: f32 = 10.0;
/// The phases may disagree by `MISFIT` times the greatest amplitude to this power, within these limits, in radians.
const MISFIT: f32 = 12.887;
const MISFIT_EXPONENT: f32 = -0.533_057_8;
const MISFIT_LIMITS: [f32; 2] = [0.349_065_9, 0.610_865_3];
/// The amplitudes at which the misfit is between its limits lie within a factor of two of this one.
const USUAL_AMPLITUDE: f32 = 512.0;

/// A row before the edge filter.
#[derive(Clone, Copy)]
pub struct Depths {
    /// Millimetres, or 0.
    pub z: Row,
    /// The same where the phases around the pixel agree, and else 0.
    pub coherent_z: Row,
    /// The sum of the three amplitudes.
    pub brightness: Row,
}

impl Depths {
    pub const NONE: Self = Self { z: [0.0; WIDTH], coherent_z: [0.0; WIDTH], brightness: [0.0; WIDTH] };
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2", "x86_64+sse4.1"))]
pub fn unwrap(Smoothed { phasors, coherent }: &Smoothed, rays: &Rays, depths: &mut Depths) {
    let (mut amplitudes, mut phases) = ([[0.0; WIDTH]; 3], [[0.0; WIDTH]; 3]);
    for (frequency, row) in phasors.iter().enumerate() {
        for x in 0..WIDTH {
            let (real, imaginary) = (row.real[x], row.imaginary[x]);
            amplitudes[frequency][x] = 2.0 / 3.0 * (real * real + imaginary * imaginary).sqrt();
            phases[frequency][x] = PERIODS[frequency] * turns(real, imaginary);
        }
    }
    let usual_misfit = MISFIT * USUAL_AMPLITUDE.powf(MISFIT_EXPONENT);
    for x in 0..WIDTH {
        let [a, b, c] = [amplitudes[0][x], amplitudes[1][x], amplitudes[2][x]];
        let is_lit = (least(least(a, b), c) >= FAINTEST) & (a + b + c >= FAINTEST_SUM);
        let whole = whole_turns(phases[0][x], phases[1][x], phases[2][x]);
        let strength = least(most(most(most(a, b), c) * USUAL_AMPLITUDE.recip(), 0.5), 2.0);
        let allowed = usual_misfit * power_near_inverse_root(strength, MISFIT_EXPONENT);
        let is_agreed = misfit(whole) <= least(most(allowed, MISFIT_LIMITS[0]), MISFIT_LIMITS[1]);
        let range =
            (whole[0] + whole[1] + whole[2]) * (UNIT / (PERIODS[0].recip() + PERIODS[1].recip() + PERIODS[2].recip()));
        let z = range * range / (rays.length[x] * range - LAMP * rays.x[x]);
        depths.z[x] = if is_lit & is_agreed & (range > 0.0) & (z > 0.0) { z } else { 0.0 };
        depths.coherent_z[x] = depths.z[x] * coherent[x];
        depths.brightness[x] = a + b + c;
    }
}

/// The phases with their whole turns, from what is left of a range after each period.
#[inline(always)]
fn whole_turns(middle: f32, slow: f32, fast: f32) -> [f32; 3] {
    let middle = middle + PERIODS[0] * nearest((slow - middle) * PERIODS[0].recip());
    // The slow period is odd and the fast one even, so the fast phase says which slow turn this is.
    let gap = (middle - fast).abs() * PERIODS[2].recip();
    let is_second_turn = (gap - gap.floor() - 0.5).abs() < 0.25;
    let lap = if is_second_turn { PERIODS[1] } else { 0.0 };
    let (middle, slow) = (middle + lap, slow + lap);
    let fast = fast + PERIODS[2] * nearest((middle - fast) * PERIODS[2].recip());
    [middle * PERIODS[0].recip(), slow * PERIODS[1].recip(), fast * PERIODS[2].recip()]
}

/// How far whole phases are from those of any one range, in radians.
#[inline(always)]
fn misfit([a, b, c]: [f32; 3]) -> f32 {
    let [u, v, w] = [PERIODS[0].recip(), PERIODS[1].recip(), PERIODS[2].recip()];
    let [x, y, z] = [b * w - c * v, c * u - a * w, a * v - b * u];
    TAU * ((x * x + y * y + z * z) * (u * u + v * v + w * w).recip()).sqrt()
}
