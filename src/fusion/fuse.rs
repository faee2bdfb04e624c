//! Merges a registered frame into the surfels that it shows.

use glam::Vec3A;

use super::fit::Fit;
use super::sharing::surfel_batch;
use super::surfels::{Live, MOST_WEIGHT, Surfel, Surfels};
use crate::cloud::{Cloud, Point, Scale};
use crate::geometry::Sight;
use crate::parallel;
use crate::registration::Pose;

/// The cap on a surfel's confidence, in sightings, which lets it be unlearnt.
const MOST_CONFIDENCE: f32 = 20.0;
/// The weight from which a surfel knows its colour.
const SETTLED_WEIGHT: f32 = 5.0;
/// A point shows a surfel within this many tolerances of depth, and this cosine between their normals.
const SHOWING: f32 = 3.0;
const ALIKE: f32 = 0.5;
/// A surfel this many tolerances before the measured surface is seen through.
const SEEN_THROUGH: f32 = 1.5;
/// Surfels within this many point spacings along the surface are one.
const DUPLICATE: f32 = 0.7;
/// A colour that differs by so many times the usual and so many levels more is something else's, such as a finger's.
const FOREIGN_NOISES: f32 = 6.0;
const FOREIGN_LEVELS: f32 = 20.0;
/// A surfel that faces away can only be seen through, and is checked once in so many frames, in runs of so many.
const HIDDEN_INTERVAL: usize = 4;
const RUN: usize = 64;

/// For each point of a cloud, the surfel that stands for it.
pub type Owners = Vec<Option<u32>>;

/// What one frame does to a surfel.
pub struct Update<'a> {
    pub cloud: &'a Cloud,
    pub fit: &'a Fit,
    pub pose: &'a Pose,
    pub scale: Scale,
    /// The count of fused frames.
    pub now: u32,
}

/// Refines the surfels that the frame shows, and weakens those that it sees through. Each point gets its most
/// trusted surfel, which absorbs any other in the same place.
pub fn absorb(surfels: &mut Surfels, update: &Update) -> Owners {
    let (surfels, live) = surfels.split_mut();
    let is_due = |index: usize, live: &Live| {
        live.normal.dot(live.position) < 0.0 || (index / RUN + update.now as usize).is_multiple_of(HIDDEN_INTERVAL)
    };
    let size = parallel::batch_size(surfels.len(), surfel_batch());
    let batches = surfels.chunks_mut(size).zip(live.chunks(size)).enumerate();
    let shown: Vec<Option<u32>> = parallel::concat(parallel::each(batches, |(batch, (surfels, live))| {
        let numbered = surfels.iter_mut().zip(live).enumerate();
        numbered
            .map(|(at, (surfel, live))| if is_due(batch * size + at, live) { update.apply(surfel, live) } else { None })
            .collect()
    }));
    let mut owners: Owners = vec![None; update.cloud.points.len()];
    let radius = DUPLICATE * update.scale.resolution;
    for (index, point) in shown.iter().enumerate().filter_map(|(index, point)| Some((index, (*point)? as usize))) {
        let Some(rival) = owners[point].replace(index as u32).map(|rival| rival as usize) else { continue };
        let (strong, weak) =
            if surfels[index].weight > surfels[rival].weight { (index, rival) } else { (rival, index) };
        owners[point] = Some(strong as u32);
        let apart = live[weak].position - live[strong].position;
        if apart.reject_from_normalized(update.cloud.points[point].normal).length_squared() < radius * radius {
            surfels[strong].confidence = surfels[strong].confidence.max(surfels[weak].confidence);
            surfels[weak].confidence = 0.0;
        }
    }
    owners
}

impl Update<'_> {
    /// Updates a surfel, and gives the point that shows it.
    #[inline]
    fn apply(&self, surfel: &mut Surfel, live: &Live) -> Option<u32> {
        let trusted = self.fit.trusted[surfel.skin.home()];
        let index = self.cloud.index_at(self.cloud.camera.pixel(live.position));
        let shows = |point: &Point| {
            let offset = point.position - live.position;
            offset.z.abs() < SHOWING * self.scale.tolerance()
                && point.normal.dot(live.normal) > ALIKE
                && live.normal.dot(live.position) < 0.0
        };
        if let Some(index) = index.filter(|&index| shows(&self.cloud.points[index])) {
            if trusted {
                self.refine(surfel, live, index);
            }
            return Some(index as u32);
        }
        if (trusted || !surfel.is_stable())
            && self.cloud.frame.sight(live.position, SEEN_THROUGH * self.scale.tolerance()) != Sight::Unknown
        {
            surfel.confidence -= 1.0;
        }
        None
    }

    /// Moves the surfel along its normal only, so that it stays on its own spot of the subject.
    #[inline]
    fn refine(&self, surfel: &mut Surfel, live: &Live, index: usize) {
        let point = &self.cloud.points[index];
        let colour = self.cloud.colour_near(index, live.position).map(|colour| colour / self.fit.gain);
        let is_settled = surfel.weight > SETTLED_WEIGHT && surfel.colour != Vec3A::ZERO;
        let foreign = FOREIGN_NOISES * self.fit.colour_noise + FOREIGN_LEVELS;
        if colour.is_some_and(|colour| is_settled && colour.distance_squared(surfel.colour) > foreign * foreign) {
            return;
        }
        let tolerance = self.scale.tolerance();
        let gap = point.normal.dot(point.position - live.position);
        let share = point.quality / (surfel.weight + point.quality);
        let rest_normal = self.pose.0[surfel.skin.home()].matrix3.transpose() * point.normal;
        surfel.normal = surfel.normal.lerp(rest_normal, share).normalize_or(surfel.normal);
        surfel.position += surfel.normal * (gap.clamp(-tolerance, tolerance) * share);
        if let Some(colour) = colour {
            // A settled colour changes slowly, or it would follow the drift that it is there to stop.
            let share = if surfel.colour == Vec3A::ZERO {
                1.0
            } else if is_settled {
                share / 2.0
            } else {
                share
            };
            surfel.colour = surfel.colour.lerp(colour, share);
        }
        surfel.weight = (surfel.weight + point.quality).min(MOST_WEIGHT);
        if gap.abs() < tolerance {
            surfel.confidence = (surfel.confidence + 1.0).min(MOST_CONFIDENCE);
            surfel.last_seen = self.now;
        }
    }
}
