//! Picks the subject among the surfaces of one frame, with the parts that depth does not join to it.

use glam::{IVec2, Vec2, Vec3A};

use super::filter::Depth;
use super::scale::{largest_gap, largest_step};
use super::{Plane, regions};
use crate::geometry::{Bounds, PointIndex, centroid, dense, mean, quantile};

/// The least share of the image that a subject covers.
pub const SMALLEST_SHARE: f32 = 0.004;
/// The width of the image's middle, as a share of its sides.
const MIDDLE: f32 = 0.15;
/// A part above or below the subject may be this far from it, in subject sizes.
const STACKING_GAP: f32 = 0.12;
/// The share of such a part that must lie in line with the subject.
const IN_LINE: f32 = 0.8;
/// Another region is a rival if it has this share of the subject's size and pixels, and lies within
/// this many sizes of its depth.
const RIVAL_SHARE: f32 = 0.6;
const RIVAL_DEPTH: f32 = 0.3;
/// A plane whose normal has a y below this is a floor.
const FLOOR: f32 = -0.6;
/// The shares of a body's points that lie within its radius, and below its two ends. The rest are limbs and noise.
const WITHIN_RADIUS: f32 = 0.9;
const ENDS: [f32; 2] = [0.02, 0.98];
/// Only a body's near side is seen, whose middle lies this many radii before its axis.
const NEAR_SIDE: f32 = 0.4;
/// Undistorted images have blank margins: one pixel in so many of a side, and at least so many.
const MARGIN_IN: i32 = 50;
const LEAST_MARGIN: i32 = 2;

/// The subject's pixels, and the centre of anything else that could as well have been the subject.
pub struct Pick {
    pub pixels: Vec<IVec2>,
    pub rival: Option<Vec3A>,
}

/// How much a region stands out: by size in the image, nearness to its middle, and nearness to the camera.
pub fn prominence(depth: &Depth, region: impl Iterator<Item = IVec2>) -> f32 {
    let size = Vec2::new(depth.image.width as f32, depth.image.height as f32);
    let centrality = |pixel: IVec2| (-(pixel.as_vec2() / size - 0.5).length_squared() / (2.0 * MIDDLE * MIDDLE)).exp();
    region.map(|pixel| centrality(pixel) / depth.image[pixel].powi(2)).sum::<f32>() / size.element_product()
}

/// How many of the image's four borders a region reaches.
pub fn borders_reached(depth: &Depth, region: &[IVec2]) -> usize {
    let size = IVec2::new(depth.image.width as i32, depth.image.height as i32);
    let margin = (size / MARGIN_IN).max(IVec2::splat(LEAST_MARGIN));
    let (min, max) = region.iter().fold((size, IVec2::ZERO), |(min, max), &pixel| (min.min(pixel), max.max(pixel)));
    (min.cmplt(margin).bitmask().count_ones() + max.cmpge(size - margin).bitmask().count_ones()) as usize
}

/// The most prominent region of `freed`, which is `whole` without its planes, and all that belongs
/// to it. With `within`, only what lies in there makes a region prominent.
pub fn pick(whole: &Depth, freed: &Depth, planes: &[Plane], within: Option<Bounds>) -> Option<Pick> {
    let mut others = regions::grow(freed, freed.measured(1));
    let counts = |pixel: &IVec2| within.is_none_or(|bounds| bounds.contains(freed.point(*pixel)));
    let merit = |region: &Vec<IVec2>| prominence(freed, region.iter().copied().filter(counts));
    let least = SMALLEST_SHARE * freed.image.pixels.len() as f32;
    let sizeable = others.iter().enumerate().filter(|(_, region)| region.len() as f32 >= least);
    let (best, _) = sizeable.map(|(index, region)| (index, merit(region))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let mut pixels = others.swap_remove(best);
    for _ in 0..3 {
        let body = Candidate::new(freed, &pixels, planes);
        let belongs = |region: &mut Vec<IVec2>| body.is_beside(whole, region) || body.is_in_line_with(region);
        let joined: Vec<IVec2> = others.extract_if(.., belongs).flatten().collect();
        if joined.is_empty() {
            break;
        }
        pixels.extend(joined);
    }
    let body = Candidate::new(freed, &pixels, planes);
    let rival = others.iter().find(|region| body.is_rivalled_by(region));
    Some(Pick { rival: rival.map(|region| centroid(region.iter().map(|&pixel| freed.point(pixel)))), pixels })
}

/// The pixels of those `regions` that [`pick`] would not join to a subject.
pub fn apart(
    [whole, freed]: [&Depth; 2],
    subject: &[IVec2],
    mut regions: Vec<&[IVec2]>,
    planes: &[Plane],
) -> Vec<IVec2> {
    let body = Candidate::new(freed, subject, planes);
    regions.retain(|region| !body.is_beside(whole, region) && !body.is_in_line_with(region));
    regions.concat()
}

/// The floor's normal, or else the longest axis of the points.
pub fn upright_axis(points: &[Vec3A], planes: &[Plane]) -> Vec3A {
    let middle = centroid(points.iter().copied());
    let floor = planes.iter().map(|plane| plane.normal).find(|normal| normal.y < FLOOR);
    floor.unwrap_or_else(|| dense::principal_axes(points.iter().map(|&point| point - middle))[2])
}

/// The subject as far as it has been put together.
struct Candidate<'a> {
    depth: &'a Depth,
    pixels: &'a [IVec2],
    index: PointIndex,
    bounds: Bounds,
    /// An upright cylinder round it: a point on the axis, the axis, the radius, and its ends along the axis.
    centre: Vec3A,
    axis: Vec3A,
    radius: f32,
    ends: [f32; 2],
}

impl<'a> Candidate<'a> {
    fn new(depth: &'a Depth, pixels: &'a [IVec2], planes: &[Plane]) -> Self {
        let points: Vec<Vec3A> = pixels.iter().map(|&pixel| depth.point(pixel)).collect();
        let (middle, bounds) = (centroid(points.iter().copied()), Bounds::around(points.iter().copied()));
        let axis = upright_axis(&points, planes);
        let spread = |measure: &dyn Fn(Vec3A) -> f32, share: f32| {
            quantile(&mut points.iter().map(|&point| measure(point - middle)).collect::<Vec<_>>(), share).unwrap_or(0.0)
        };
        let radius = spread(&|offset| offset.reject_from_normalized(axis).length(), WITHIN_RADIUS);
        let ends = ENDS.map(|share| spread(&|offset| offset.dot(axis), share));
        let centre = middle + NEAR_SIDE * radius * middle.reject_from_normalized(axis).normalize_or_zero();
        Self { depth, pixels, index: PointIndex::new(points.iter().copied()), bounds, centre, axis, radius, ends }
    }

    /// Whether only a small step parts a region from it, as a chin does a head from its body.
    fn is_beside(&self, whole: &Depth, region: &[IVec2]) -> bool {
        let gap = largest_gap(self.bounds.diagonal());
        let near = self.bounds.grown(gap);
        region.iter().filter(|&&pixel| near.contains(self.depth.point(pixel))).any(|&pixel| {
            self.index.nearest(self.depth.point(pixel)).is_some_and(|(other, distance)| {
                distance < gap && !shows_between(whole, self.depth, [pixel, self.pixels[other]])
            })
        })
    }

    /// Whether a region stands under it or lies on it, as legs do under a skirt, or a hat over black hair.
    fn is_in_line_with(&self, region: &[IVec2]) -> bool {
        let offsets = || region.iter().map(|&pixel| self.depth.point(pixel) - self.centre);
        let beyond = |offset: Vec3A| (self.ends[0] - offset.dot(self.axis)).max(offset.dot(self.axis) - self.ends[1]);
        let gap = STACKING_GAP * self.bounds.diagonal();
        let in_line = |offset: Vec3A| offset.reject_from_normalized(self.axis).length() < self.radius;
        mean(offsets().map(|offset| f32::from(in_line(offset) && beyond(offset) > -gap))) > Some(IN_LINE)
            && offsets().any(|offset| beyond(offset).abs() < gap)
    }

    fn is_rivalled_by(&self, region: &[IVec2]) -> bool {
        let (bounds, size) =
            (Bounds::around(region.iter().map(|&pixel| self.depth.point(pixel))), self.bounds.diagonal());
        region.len() as f32 > RIVAL_SHARE * self.pixels.len() as f32
            && (RIVAL_SHARE..RIVAL_SHARE.recip()).contains(&(bounds.diagonal() / size))
            && (bounds.centre().z - self.bounds.centre().z).abs() < RIVAL_DEPTH * size
    }
}

/// Whether a plane, which `freed` lacks, or anything further off shows between two pixels.
fn shows_between(whole: &Depth, freed: &Depth, [a, b]: [IVec2; 2]) -> bool {
    let steps = (a - b).abs().max_element();
    let further = whole.z(a).max(whole.z(b));
    let shows =
        |pixel| whole.z(pixel) != freed.z(pixel) || whole.z(pixel) > further + largest_step(&whole.camera, further);
    (1..steps).any(|step| shows(a + (b - a) * step / steps))
}
