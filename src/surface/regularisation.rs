//! Takes off the specks, and fills the cracks, that are finer than the points can show.
//!
//! The surface is held within a short distance of a blurred copy of itself. Folds and features lie that near
//! already, and keep their sharpness. A thin sheet that was well measured, such as a collar, is left alone, and so
//! is the only link between two parts.

use glam::Vec3A;

use super::{Grid, OrientedPoint, distance, links};
use crate::geometry::PointIndex;

/// All lengths are in point spacings. The blur's width, and the distance beyond which it takes the field as level.
const BLUR: f32 = 1.1;
const BAND: f32 = 1.5;
/// How far the surface may stand out of the blurred one, and sink into it. Creases are sharper than ridges.
const RISE: f32 = 0.15;
const DIP: f32 = 0.8;
/// A sheet is judged by the points within this radius that lie this near its plane.
const SHEET: f32 = 3.5;
const FLAT: f32 = 0.5;
/// The shares of a whole surface's weight from which a sheet is spared in part, and in full.
const FIRM: [f32; 2] = [0.3, 0.6];
/// The largest voxel that is regularised.
const COARSEST: f32 = 1.25;
/// What has less volume than a cube this wide is a speck, and may come off.
const SPECK: f32 = 6.0;
/// A corner further than this many voxels from the surface does not move it.
const BESIDE: f32 = 0.7;

/// `field` is the distance to `points`, which lie `spacing` apart and are in `index`.
pub fn regularise(field: &mut Grid, points: &[OrientedPoint], index: &PointIndex, spacing: f32) {
    // A coarser grid holds nothing so fine, and a hand would pass for a speck.
    if field.voxel > COARSEST * spacing {
        return;
    }
    let whole = distance::whole_weight(SHEET * spacing, spacing);
    let spared = |place: Vec3A| {
        let nearest = index.nearest(place).filter(|&(_, distance)| distance < BAND * spacing);
        let share = nearest.map_or(0.0, |(at, _)| sheet_weight(&points[at], points, index, spacing) / whole);
        ((share - FIRM[0]) / (FIRM[1] - FIRM[0])).clamp(0.0, 1.0)
    };
    let regularised = |at: usize, blurred: f32| {
        let value = field.values[at];
        let held = value.clamp(blurred - RISE * spacing, blurred + DIP * spacing);
        let is_aside = held * value > 0.0 && held.abs().min(value.abs()) > BESIDE * field.voxel;
        (held != value && !is_aside).then(|| (at, held + (value - held) * spared(field.place(at))))
    };
    let mut changes = field.pick_blurred(BLUR * spacing, BAND * spacing, regularised);
    changes.iter_mut().for_each(|(at, value)| std::mem::swap(&mut field.values[*at], value));
    changes.retain(|&(at, old)| old < 0.0 && field.values[at] >= 0.0);
    let lost: Vec<usize> = changes.iter().map(|change| change.0).collect();
    let links = links::among(field, &lost, (SPECK * spacing / field.voxel).powi(3) as usize);
    changes.into_iter().filter(|(at, _)| links.contains(at)).for_each(|(at, old)| field.values[at] = old);
}

/// The summed weight of the points that make one sheet with `own`.
fn sheet_weight(own: &OrientedPoint, points: &[OrientedPoint], index: &PointIndex, spacing: f32) -> f32 {
    let radius = SHEET * spacing;
    index
        .within(own.position, radius)
        .map(|at| (&points[at], points[at].position - own.position))
        .filter(|(_, offset)| offset.dot(own.normal).abs() < FLAT * spacing)
        .map(|(other, offset)| other.weight * other.normal.dot(own.normal).max(0.0) * distance::kernel(offset, radius))
        .sum()
}
