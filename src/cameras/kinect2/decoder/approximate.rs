//! Functions without branches or calls, so that a loop over them becomes vector code.
//!
//! None fuses a multiplication with an addition, so every processor gives the same depth.

use std::f32::consts::TAU;

/// The smaller of two numbers. `f32::min` pays for its care of NaN.
#[inline(always)]
pub fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
pub fn most(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

/// The nearest whole number, with halves taken upwards.
#[inline(always)]
pub fn nearest(x: f32) -> f32 {
    (x + 0.5).floor()
}

/// `exp(-x)` within 1e-5, for `x` from 0 to 8.
#[inline(always)]
pub fn decay(x: f32) -> f32 {
    let part = x * 0.125;
    let root = 1.0 + part * (-0.999_943 + part * (0.498_915_25 + part * (-0.160_789_3 + part * 0.029_942_16)));
    let fourth = (root * root) * (root * root);
    fourth * fourth
}

/// The angle of a complex number in turns, from 0 to 1, within 3e-6.
#[inline(always)]
pub fn turns(real: f32, imaginary: f32) -> f32 {
    let (along, across) = (real.abs(), imaginary.abs());
    let slope = least(along, across) / most(most(along, across), f32::MIN_POSITIVE);
    let square = slope * slope;
    // Abramowitz and Stegun, 4.4.47.
    let series =
        0.999_866 + square * (-0.330_299_5 + square * (0.180_141 + square * (-0.085_133 + square * 0.020_835_1)));
    let in_octant = slope * series * TAU.recip();
    let in_quadrant = if across > along { 0.25 - in_octant } else { in_octant };
    let in_half = if real < 0.0 { 0.5 - in_quadrant } else { in_quadrant };
    if imaginary < 0.0 { 1.0 - in_half } else { in_half }
}

/// `x` to a power near -1/2, within 0.2%, for `x` from 0.5 to 2.
#[inline(always)]
pub fn power_near_inverse_root(x: f32, exponent: f32) -> f32 {
    let logarithm = 2.0 * (x - 1.0) / (x + 1.0);
    (1.0 + (exponent + 0.5) * logarithm) / x.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_keeps_its_stated_bound() {
        for share in (0..1000).map(|step| (step as f32 + 0.5) / 1000.0) {
            assert!((decay(8.0 * share) - (-8.0 * share).exp()).abs() < 1e-5, "{share}");
            let (sine, cosine) = (TAU * share).sin_cos();
            assert!((turns(70.0 * cosine, 70.0 * sine) - share).abs() < 3e-6, "{share}");
            let x = 0.5 + 1.5 * share;
            assert!((power_near_inverse_root(x, -0.533) / x.powf(-0.533) - 1.0).abs() < 2e-3, "{x}");
        }
    }
}
