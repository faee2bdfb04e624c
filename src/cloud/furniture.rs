//! Notices what stays behind when the subject moves, as a chair does that a hand lay on.

use glam::{IVec2, Vec3A};

use super::filter::Depth;
use super::scale::depth_tolerance;
use super::{Plane, prominence};
use crate::geometry::{Bounds, evenly, mean};

/// A pixel has moved once it is this many tolerances off. What is nearer by more than these metres only hides it.
const CLEAR_CHANGE: f32 = 2.0;
const OCCLUDED: f32 = 0.1;
/// The pixels that judge a surface.
const TESTED_PIXELS: usize = 300;
/// A surface has stayed if this share of it is unchanged, and has moved if less than the second share is.
const STAYED: f32 = 0.7;
const MOVED: f32 = 0.5;
/// The least shares of the first pixels that count as furniture, that are worth starting again for, and that make a subject.
const SMALLEST_FURNITURE: f32 = 0.005;
const SMALLEST_PICKED: f32 = 0.03;
const SMALLEST_MOVER: f32 = 0.25;
/// What moves must have this share of the first height. Under a trunk that leans, it is legs that stay behind.
const WHOLE_HEIGHT: f32 = 0.75;
/// A smaller subject than this, in metres, is moved by hands, which would be taken for it.
const SMALLEST_SUBJECT: f32 = 0.7;
/// After this many seconds of motion, starting again would lose too much of the scan.
const LATEST_RESTART: f64 = 4.0;

/// The frame in which the subject was picked, for as long as furniture may show itself.
pub struct FirstPick {
    whole: Depth,
    picked: Depth,
    count: usize,
    /// The way up, and the extent of what was picked along it.
    up: Vec3A,
    height: f32,
    moved_at: Option<f64>,
}

/// Surfaces that have stayed where they were, and are now apart from the subject.
pub struct Furniture {
    pub depth: Depth,
    /// Where the subject is, if so much of them was picked with it that it should be picked again.
    pub freed: Option<Bounds>,
}

impl FirstPick {
    /// `None` for a subject that is too small.
    pub fn new(depth: &Depth, pixels: &[IVec2], planes: &[Plane], size: f32) -> Option<Self> {
        (size > SMALLEST_SUBJECT).then_some(())?;
        let up = prominence::upright_axis(&Vec::from_iter(pixels.iter().map(|&pixel| depth.point(pixel))), planes);
        let (count, height) = (pixels.len(), extent(depth, pixels, up));
        Some(Self { whole: depth.clone(), picked: depth.only(pixels), count, up, height, moved_at: None })
    }

    /// Looks at the subject's `regions` in a later frame. `whole` is `freed` with its planes and background.
    pub fn watch(
        &mut self,
        [whole, freed]: [&Depth; 2],
        regions: &[Vec<IVec2>],
        planes: &[Plane],
        time: f64,
    ) -> Option<Furniture> {
        if self.moved_at.is_some_and(|then| time - then > LATEST_RESTART) {
            return None;
        }
        self.forget_moved(whole);
        let unchanged = |first: &Depth, region: &[IVec2]| {
            let is_same = |&pixel: &IVec2| {
                let point = freed.point(pixel);
                let change = (first.z(first.camera.pixel(point)) - point.z).abs();
                f32::from(change < depth_tolerance(point.z))
            };
            mean(evenly(region, TESTED_PIXELS).map(is_same)).unwrap_or(0.0)
        };
        let shares = || regions.iter().map(|region| (region.as_slice(), unchanged(&self.whole, region)));
        let (mover, _) = shares().filter(|region| region.1 < MOVED).max_by_key(|region| region.0.len())?;
        (mover.len() as f32 > SMALLEST_MOVER * self.count as f32).then_some(())?;
        let stayed: Vec<&[IVec2]> = shares().filter(|region| region.1 > STAYED).map(|region| region.0).collect();
        self.moved_at.get_or_insert(time);
        (extent(freed, mover, self.up) > WHOLE_HEIGHT * self.height).then_some(())?;
        let count = |share: f32| (share * self.count as f32) as usize;
        (stayed.iter().map(|region| region.len()).sum::<usize>() > count(SMALLEST_FURNITURE)).then_some(())?;
        let left = prominence::apart([whole, freed], mover, stayed, planes);
        // Someone who helps the subject into place and walks off is the less prominent.
        let merit = |pixels: &[IVec2]| prominence::prominence(freed, pixels.iter().copied());
        let was_picked = (unchanged(&self.picked, &left) * left.len() as f32) as usize > count(SMALLEST_PICKED);
        (!left.is_empty() && merit(mover) > merit(&left)).then(|| Furniture {
            depth: freed.only(&left),
            freed: was_picked.then(|| Bounds::around(mover.iter().map(|&pixel| freed.point(pixel)))),
        })
    }

    /// Blanks the picked pixels that have moved. A turning body can come back to its first depth, but furniture never
    /// leaves it.
    fn forget_moved(&mut self, now: &Depth) {
        let corner = self.whole.camera.pixel(self.picked.camera.unproject(IVec2::ZERO, 1.0)).as_usizevec2();
        let width = self.whole.image.width;
        let rows = self.whole.image.pixels.chunks_mut(width).zip(now.image.pixels.chunks(now.image.width.max(1)));
        for ((whole, now), picked) in rows.skip(corner.y).zip(self.picked.image.pixels.chunks(self.picked.image.width))
        {
            for ((whole, &z), &first) in whole.iter_mut().zip(now).skip(corner.x).zip(picked) {
                let has_moved = (first > 0.0)
                    & ((z - first).abs() > CLEAR_CHANGE * depth_tolerance(first))
                    & (z > first - OCCLUDED);
                *whole = if has_moved { 0.0 } else { *whole };
            }
        }
    }
}

fn extent(depth: &Depth, pixels: &[IVec2], axis: Vec3A) -> f32 {
    let levels = evenly(pixels, TESTED_PIXELS).map(|&pixel| depth.point(pixel).dot(axis));
    let (low, high) = levels.fold((f32::MAX, f32::MIN), |(low, high), level| (low.min(level), high.max(level)));
    high - low
}
