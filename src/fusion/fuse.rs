//! Merges a registered frame into the surfels that it shows.

use glam::Vec3A;
use rayon::prelude::*;

use super::fit::Fit;
use super::parallelism::surfel_batch;
use super::surfels::{LiveSurfel, MOST_WEIGHT, Owners, Surfel, Surfels};
use crate::cloud::{Cloud, Point, Scale};
use crate::geometry::{FreeSpace, retain_marked};
use crate::registration::NodeTransforms;

/// The cap on a surfel's confidence, so that later frames can still remove it.
const MOST_CONFIDENCE: f32 = 20.0;
/// The weight from which a surfel knows its colour.
const SETTLED_WEIGHT: f32 = 5.0;
/// A settled colour changes at this share of the pace, or it would follow the drift that it is there to stop.
const SETTLED_PACE: f32 = 0.5;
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
/// Surfels are updated this many at a time, so that their points stay in the cache from one step to the next.
const PASS: usize = 512;

/// What one frame does to a surfel.
pub struct Update<'a> {
    pub cloud: &'a Cloud,
    pub fit: &'a Fit,
    pub warp: &'a NodeTransforms,
    pub scale: Scale,
    /// The count of fused frames.
    pub now: u32,
}

/// Refines the surfels that the frame shows, and weakens those that it sees through. Each point gets its most
/// trusted surfel, which absorbs any other in the same place.
pub fn fuse(surfels: &mut Surfels, update: &Update) -> Owners {
    let (surfels, live) = surfels.split_mut();
    let passes =
        surfels.par_chunks_mut(PASS).zip(live.par_chunks(PASS)).enumerate().with_min_len(surfel_batch() / PASS);
    let pairs: Vec<(usize, usize)> = passes
        .flat_map_iter(|(pass, (surfels, live))| {
            update.apply(pass * PASS, surfels, live).into_iter().map(move |(at, point)| (pass * PASS + at, point))
        })
        .collect();
    let mut owners: Owners = vec![None; update.cloud.points.len()];
    let radius = DUPLICATE * update.scale.resolution;
    for (index, point) in pairs {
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
    /// Updates the surfels from number `first` on, and pairs those that are shown with their points. Each step is a
    /// short loop of its own, in which the processor waits for many of the scattered points at once.
    fn apply(&self, first: usize, surfels: &mut [Surfel], live: &[LiveSurfel]) -> Vec<(usize, usize)> {
        let (cloud, tolerance) = (self.cloud, self.scale.tolerance());
        let (mut shown, mut unshown) = (Vec::with_capacity(live.len()), Vec::with_capacity(live.len()));
        for (at, &LiveSurfel { position, normal }) in live.iter().enumerate() {
            if normal.dot(position) < 0.0 {
                match cloud.index_at(cloud.camera.pixel(position)) {
                    Some(point) => shown.push((at, point)),
                    None => unshown.push(at),
                }
            } else if ((first + at) / RUN + self.now as usize).is_multiple_of(HIDDEN_INTERVAL) {
                unshown.push(at);
            }
        }
        let shows = |&(at, point): &(usize, usize)| {
            let Point { position, normal, .. } = cloud.points[point];
            ((position.z - live[at].position.z).abs() < SHOWING * tolerance) & (normal.dot(live[at].normal) > ALIKE)
        };
        let verdicts: Vec<bool> = shown.iter().map(shows).collect();
        unshown.extend(shown.iter().zip(&verdicts).filter(|(_, shows)| !**shows).map(|(&(at, _), _)| at));
        retain_marked(&mut shown, &verdicts);

        let colour = |&(at, point): &(usize, usize)| Some(cloud.colour_near(point, live[at].position)? / self.fit.gain);
        for (&(at, point), colour) in shown.iter().zip(shown.iter().map(colour).collect::<Vec<_>>()) {
            if self.fit.trusted[surfels[at].skin.home()] {
                self.refine(&mut surfels[at], &live[at], &cloud.points[point], colour);
            }
        }
        for at in unshown {
            if cloud.frame.free_space(live[at].position, SEEN_THROUGH * tolerance) != FreeSpace::Unknown
                && (self.fit.trusted[surfels[at].skin.home()] || !surfels[at].is_stable())
            {
                surfels[at].confidence -= 1.0;
            }
        }
        shown
    }

    /// Moves the surfel along its normal only, so that it stays on its own spot of the subject.
    #[inline]
    fn refine(&self, surfel: &mut Surfel, live: &LiveSurfel, point: &Point, colour: Option<Vec3A>) {
        let is_settled = surfel.weight > SETTLED_WEIGHT && surfel.colour != Vec3A::ZERO;
        let foreign = FOREIGN_NOISES * self.fit.colour_noise + FOREIGN_LEVELS;
        if colour.is_some_and(|colour| is_settled && colour.distance_squared(surfel.colour) > foreign * foreign) {
            return;
        }
        let tolerance = self.scale.tolerance();
        let gap = point.normal.dot(point.position - live.position);
        let share = point.quality / (surfel.weight + point.quality);
        let rest_normal = self.warp.0[surfel.skin.home()].matrix3.transpose() * point.normal;
        surfel.normal = surfel.normal.lerp(rest_normal, share).normalize_or(surfel.normal);
        surfel.position += surfel.normal * (gap.clamp(-tolerance, tolerance) * share);
        if let Some(colour) = colour {
            let share = if surfel.colour == Vec3A::ZERO {
                1.0
            } else if is_settled {
                share * SETTLED_PACE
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
