//! Merges a registered frame into the surfels that it shows.

use glam::Vec3A;

use super::model::Live;
use super::{Fit, Model, Surfel};
use crate::cloud::{Cloud, Point};
use crate::geometry::Sight;
use crate::registration::Pose;

/// A surfel on probation is dropped after this many fused frames without a sighting.
const PROBATION: u32 = 12;
/// Caps that let a surfel forget, in sightings.
pub(super) const MOST_WEIGHT: f32 = 30.0;
const MOST_CONFIDENCE: f32 = 20.0;

/// The weight from which a surfel knows its colour.
const SETTLED_WEIGHT: f32 = 5.0;

/// For each point of a cloud, the surfel that stands for it.
pub type Owners = Vec<Option<u32>>;

impl Model {
    /// Refines the surfels that the frame shows, weakens those that it sees through, and adds new ones.
    pub(super) fn fuse(&mut self, cloud: &Cloud, fit: &Fit) {
        self.fused += 1;
        let update = Update { cloud, fit, pose: &self.pose, tolerance: self.tolerance(), now: self.fused };
        let surfels = self.surfels.iter_mut().zip(&self.live);
        let shown: Vec<Option<u32>> = surfels.map(|(surfel, live)| update.apply(surfel, live)).collect();
        let owners = self.merge_duplicates(cloud, &shown);
        for (last, _) in self.last_seen.iter_mut().zip(&fit.seen).filter(|(_, seen)| **seen > 0.2) {
            *last = self.fused;
        }
        self.join_touching_nodes(cloud, &owners);
        self.add_surface(cloud, fit, &owners);
        self.drop_contradicted();
        let now = self.fused;
        self.drop_surfels(|surfel| {
            surfel.confidence <= 0.0 || (!surfel.is_stable() && now - surfel.last_seen > PROBATION)
        });
    }

    /// Gives each point its most trusted surfel, which absorbs any other in the same place.
    fn merge_duplicates(&mut self, cloud: &Cloud, shown: &[Option<u32>]) -> Owners {
        let mut owners: Owners = vec![None; cloud.points.len()];
        let radius = 0.7 * self.scale.resolution;
        for (index, point) in shown.iter().enumerate().filter_map(|(index, point)| Some((index, (*point)? as usize))) {
            let Some(rival) = owners[point].replace(index as u32).map(|rival| rival as usize) else { continue };
            let (strong, weak) =
                if self.surfels[index].weight > self.surfels[rival].weight { (index, rival) } else { (rival, index) };
            owners[point] = Some(strong as u32);
            let apart = self.live[weak].position - self.live[strong].position;
            if apart.reject_from_normalized(cloud.points[point].normal).length_squared() < radius * radius {
                self.surfels[strong].confidence = self.surfels[strong].confidence.max(self.surfels[weak].confidence);
                self.surfels[weak].confidence = 0.0;
            }
        }
        owners
    }

    /// Checks a few surfels in each frame against what the keyframes saw.
    fn drop_contradicted(&mut self) {
        const FRAMES_FOR_ALL: usize = 48;
        for index in (self.fused as usize % FRAMES_FOR_ALL..self.surfels.len()).step_by(FRAMES_FOR_ALL) {
            let surfel = &self.surfels[index];
            if self.is_contradicted(surfel.position, &surfel.skin) {
                self.surfels[index].confidence = 0.0;
            }
        }
    }

    pub(super) fn drop_surfels(&mut self, is_dead: impl Fn(&Surfel) -> bool) {
        let mut index = 0;
        while let Some(surfel) = self.surfels.get(index) {
            if is_dead(surfel) {
                self.surfels.swap_remove(index);
                self.live.swap_remove(index);
            } else {
                index += 1;
            }
        }
    }
}

/// What one frame does to a surfel.
struct Update<'a> {
    cloud: &'a Cloud,
    fit: &'a Fit,
    pose: &'a Pose,
    tolerance: f32,
    now: u32,
}

impl Update<'_> {
    /// Updates a surfel, and gives the point that shows it.
    #[inline]
    fn apply(&self, surfel: &mut Surfel, live: &Live) -> Option<u32> {
        let trusted = self.fit.trusted[surfel.skin.home()];
        let index = self.cloud.index_at(self.cloud.camera.pixel(live.position));
        let shows = |point: &Point| {
            let offset = point.position - live.position;
            offset.z.abs() < 3.0 * self.tolerance
                && point.normal.dot(live.normal) > 0.5
                && live.normal.dot(live.position) < 0.0
        };
        if let Some(index) = index.filter(|&index| shows(&self.cloud.points[index])) {
            if trusted {
                self.refine(surfel, live, index);
            }
            return Some(index as u32);
        }
        if (trusted || !surfel.is_stable())
            && self.cloud.frame.sight(live.position, 1.5 * self.tolerance) != Sight::Unknown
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
        // Something else has come to lie on the surface, such as a finger.
        if colour
            .is_some_and(|colour| is_settled && colour.distance(surfel.colour) > 6.0 * self.fit.colour_noise + 20.0)
        {
            return;
        }
        let gap = point.normal.dot(point.position - live.position);
        let share = point.quality / (surfel.weight + point.quality);
        let rest_normal = self.pose.0[surfel.skin.home()].matrix3.transpose() * point.normal;
        surfel.normal = surfel.normal.lerp(rest_normal, share).normalize_or(surfel.normal);
        surfel.position += surfel.normal * (gap.clamp(-self.tolerance, self.tolerance) * share);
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
        if gap.abs() < self.tolerance {
            surfel.confidence = (surfel.confidence + 1.0).min(MOST_CONFIDENCE);
            surfel.last_seen = self.now;
        }
    }
}
