//! Picks the subject, and tells it from its surroundings in every frame.

use glam::{IVec2, Vec2, Vec3A};

use super::filter::{Depth, largest_step};
use super::planes::{self, Plane};
use super::{Scale, regions};
use crate::config::Config;
use crate::geometry::{Bounds, Frame, Image, PointIndex, centroid, median};

/// Pixels are binned until there are about this many points.
const SUBJECT_POINTS: f32 = 20_000.0;
const SCENE_POINTS: f32 = 40_000.0;
/// The least share of the image that a subject covers.
const SMALLEST_SHARE: f32 = 0.004;

pub struct Subject {
    pub scale: Scale,
    step: usize,
    pub planes: Vec<Plane>,
    /// The depth of whatever else stood in the first frame.
    background: Image<f32>,
    /// Where it was first, and where it was last.
    centres: [Vec3A; 2],
    first_count: usize,
}

impl Subject {
    /// The nearest sizeable object near the middle of the view or, for a scene, everything.
    pub fn find(frame: &Frame, config: &Config) -> Option<Self> {
        let rough = Self::find_at(frame, config, frame.camera.width.div_ceil(400).min(frame.camera.height))?;
        let pixels = (rough.first_count * rough.step * rough.step) as f32;
        let budget = if config.scene { SCENE_POINTS } else { SUBJECT_POINTS };
        let step = (pixels / budget).sqrt().round().max(1.0) as usize;
        if step == rough.step { Some(rough) } else { Self::find_at(frame, config, step).or(Some(rough)) }
    }

    fn find_at(frame: &Frame, config: &Config, step: usize) -> Option<Self> {
        let depth = Depth::working(frame, config, step);
        let (planes, pixels) = if config.scene {
            let masked = depth.clone().masked(frame);
            (Vec::new(), regions::grow(&masked, masked.measured(1)).concat())
        } else {
            let planes = planes::find(&depth);
            let mut freed = depth.clone().masked(frame);
            freed.retain(|_, point| !planes.iter().any(|plane| plane.holds(point)));
            let all = || regions::grow(&freed, freed.measured(1)).concat();
            (planes, if frame.mask.is_some() { all() } else { most_prominent(&depth, &freed)? })
        };
        if (pixels.len() as f32) < SMALLEST_SHARE * depth.image.pixels.len() as f32 {
            return None;
        }
        let points = || pixels.iter().map(|&pixel| depth.point(pixel));
        let bounds = Bounds::around(points());
        let centre = centroid(points());
        let z = median(points().map(|point| point.z))?;
        let scale = Scale { size: bounds.diagonal(), resolution: depth.camera.footprint(z), distance: z };
        // What stands this close may be a part of the subject that the view cuts off from the rest.
        let mut background = depth;
        let own = bounds.grown(0.03 * scale.size);
        let is_masked_out = |pixel: IVec2| frame.mask.as_ref().is_some_and(|mask| !mask[pixel * step as i32]);
        background.retain(|pixel, point| !config.scene && (!own.contains(point) || is_masked_out(pixel)));
        Some(Self {
            scale,
            step,
            planes,
            background: background.image,
            centres: [centre; 2],
            first_count: pixels.len(),
        })
    }

    /// The surfaces around the subject's last position that are neither plane nor background.
    pub fn cut_out(&mut self, frame: &Frame, config: &Config) -> Depth {
        let depth = Depth::working(frame, config, self.step);
        if !self.planes.is_empty() {
            let (survey, _) = planes::survey(&depth, 1500);
            self.planes.iter_mut().for_each(|plane| plane.follow(&survey));
        }
        let (camera, mut depth) = (depth.camera, depth.masked(frame));
        depth.retain(|pixel, point| {
            let unchanged = |z: f32| (z - point.z).abs() < largest_step(&camera, z);
            !self.background.get(pixel).is_some_and(unchanged) && !self.planes.iter().any(|plane| plane.holds(point))
        });
        let is_near = |pixel: &IVec2| {
            self.centres.iter().any(|&centre| depth.point(*pixel).distance(centre) < 0.65 * self.scale.size)
        };
        let mut pixels =
            regions::grow(&depth, depth.measured(2).filter(|pixel| config.scene || is_near(pixel))).concat();
        // A subject that has left may come back anywhere.
        if 4 * pixels.len() < self.first_count {
            pixels = regions::grow(&depth, depth.measured(2)).concat();
        }
        if 4 * pixels.len() > self.first_count {
            self.centres[1] = centroid(pixels.iter().step_by(8).map(|&pixel| depth.point(pixel)));
        }
        depth.only(&pixels)
    }
}

/// The region that is best by size in the image, nearness to its middle, and nearness to the camera,
/// with those that only a small step parts from it, as a chin does a head from its body.
fn most_prominent(whole: &Depth, depth: &Depth) -> Option<Vec<IVec2>> {
    let size = Vec2::new(depth.image.width as f32, depth.image.height as f32);
    let points = |region: &[IVec2]| region.iter().map(|&pixel| depth.point(pixel)).collect::<Vec<_>>();
    let prominence = |region: &[IVec2]| {
        let centrality =
            |pixel: &IVec2| (-(pixel.as_vec2() / size - 0.5).length_squared() / (2.0 * 0.15_f32.powi(2))).exp();
        region.iter().map(centrality).sum::<f32>() / centroid(points(region)).z.powi(2)
    };
    let mut regions = regions::grow(depth, depth.measured(1));
    let sizeable =
        regions.iter().enumerate().filter(|(_, region)| region.len() as f32 >= SMALLEST_SHARE * size.element_product());
    let (best, _) = sizeable.map(|(index, region)| (index, prominence(region))).max_by(|a, b| a.1.total_cmp(&b.1))?;
    let mut subject = regions.swap_remove(best);
    let gap = super::largest_gap(Bounds::around(points(&subject)).diagonal());
    for _ in 0..2 {
        let bounds = Bounds::around(points(&subject)).grown(gap);
        let index = PointIndex::new(points(&subject));
        let touches = |&pixel: &IVec2| {
            let nearest =
                Some(depth.point(pixel)).filter(|&point| bounds.contains(point)).and_then(|point| index.nearest(point));
            nearest.is_some_and(|(other, distance)| {
                distance < gap && !shows_between(whole, depth, [pixel, subject[other]])
            })
        };
        let joined: Vec<IVec2> = regions.extract_if(.., |region| region.iter().any(touches)).flatten().collect();
        subject.extend(joined);
    }
    Some(subject)
}

/// Whether a plane, which `freed` lacks, or anything further off shows between two pixels.
fn shows_between(whole: &Depth, freed: &Depth, [a, b]: [IVec2; 2]) -> bool {
    let steps = (a - b).abs().max_element();
    let further = whole.z(a).max(whole.z(b));
    let shows =
        |pixel| whole.z(pixel) != freed.z(pixel) || whole.z(pixel) > further + largest_step(&whole.camera, further);
    (1..steps).any(|step| shows(a + (b - a) * step / steps))
}
