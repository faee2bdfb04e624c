//! The edge filter: drops the pixels that saw two surfaces at once, and float between them.

use multiversion::multiversion;

use super::approximate::{least, most, nearest};
use super::row::{Row, WIDTH};
use super::unwrapping::Depths;

/// The depths that the camera can be trusted with, in millimetres.
const RANGE: [f32; 2] = [400.0, 8000.0];
/// An outline shows as a spread of brightness of this share of its mean, taken as at least `DIM`.
const CONTRAST: f32 = 0.05;
const DIM: f32 = 50.0;
/// A floating pixel has neighbours this far before it and behind it, and one of them `GAP` away, in millimetres.
const BEFORE: f32 = 50.0;
const BEHIND: f32 = 30.0;
const GAP: f32 = 100.0;

/// Whole millimetres, or 0. `rows` has the row between its neighbours, unless it is on the border.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2", "x86_64+sse4.1"))]
pub fn filter(row: &Depths, rows: Option<[&Depths; 3]>, filtered: &mut Row) {
    let Some([above, _, below]) = rows else {
        filtered.iter_mut().zip(&row.z).for_each(|(filtered, &z)| *filtered = in_range(z));
        return;
    };
    // Each column of three is summed up first, and then three columns.
    let [mut sums, mut squares, mut nears, mut fars] = [[0.0; WIDTH]; 4];
    for x in 0..WIDTH {
        let [a, b, c] = [above.brightness[x], row.brightness[x], below.brightness[x]];
        (sums[x], squares[x]) = (a + b + c, a * a + b * b + c * c);
        let [a, b, c] = [above.coherent_z[x], row.coherent_z[x], below.coherent_z[x]];
        let valid = |z: f32| if z > 0.0 { z } else { f32::MAX };
        (nears[x], fars[x]) = (least(least(valid(a), valid(b)), valid(c)), most(most(a, b), c));
    }
    for x in 1..WIDTH - 1 {
        let mean = |columns: &Row| (columns[x - 1] + columns[x] + columns[x + 1]) * (1.0 / 9.0);
        let (brightness, z) = (mean(&sums), row.coherent_z[x]);
        let least_spread = CONTRAST * most(brightness, DIM);
        let is_outline = mean(&squares) - brightness * brightness >= least_spread * least_spread;
        let before = z - least(least(nears[x - 1], nears[x]), nears[x + 1]);
        let behind = most(most(fars[x - 1], fars[x]), fars[x + 1]) - z;
        let floats = (before > BEFORE) & (behind > BEHIND) & (most(before, behind) > GAP);
        filtered[x] = if is_outline & floats { 0.0 } else { in_range(z) };
    }
}

#[inline(always)]
#[expect(clippy::manual_range_contains, reason = "`contains` branches, and the loop must stay vector code")]
fn in_range(z: f32) -> f32 {
    if (z >= RANGE[0]) & (z <= RANGE[1]) { nearest(z) } else { 0.0 }
}
