//! Takes floor and walls out of a scene. A flexible source can be pressed flat onto any of them.

use glam::Vec3A;
use rayon::prelude::*;

use super::surfels::{Surfel, area};
use crate::geometry::{centroid, dense, some_of};

/// The most planes (floor, ceiling, three walls and some furniture), the RANSAC trials for each, and the surfels that
/// score a trial.
const MOST_PLANES: usize = 8;
const TRIALS: usize = 64;
const SCORING_SAMPLES: usize = 2000;
/// A trial starts from one surfel's noisy normal, and is refitted to its inliers this many times.
const REFITS: usize = 3;
/// Half a plane's thickness, in source diagonals, and the least cosine between its normal and a member's.
const THICKNESS: f32 = 0.012;
const ALIKE: f32 = 0.8;
/// A plane is background if it is larger than the source, and this many times the source's flattest part.
const LARGER: f32 = 4.0;
/// A source with this share of its area on one plane is flat.
const FLAT: f32 = 0.7;
/// What passes through a plane with a cosine below this is not part of it, as a person is not of a table beside them.
const UPRIGHT: f32 = 0.5;

#[derive(Clone, Copy)]
struct Plane {
    point: Vec3A,
    normal: Vec3A,
}

impl Plane {
    fn holds(&self, surfel: &Surfel) -> bool {
        self.normal.dot(surfel.position - self.point).abs() < THICKNESS
    }

    fn members(self, surfels: &[Surfel]) -> impl Iterator<Item = &Surfel> + Clone {
        surfels.iter().filter(move |surfel| self.holds(surfel) && self.normal.dot(surfel.normal).abs() > ALIKE)
    }

    fn refit(self, surfels: &[Surfel]) -> Self {
        let members = self.members(surfels).map(|surfel| surfel.position);
        let point = centroid(members.clone());
        Self { point, normal: dense::principal_axes(members.map(|member| member - point))[0] }
    }
}

/// The plane that holds most of the surfels, and the area on it.
fn largest(surfels: &[Surfel]) -> Option<(Plane, f32)> {
    let subset: Vec<Surfel> = some_of(surfels, SCORING_SAMPLES, 0).copied().collect();
    let trial = |surfel: &&Surfel| {
        let start = Plane { point: surfel.position, normal: surfel.normal };
        let plane = (0..REFITS).fold(start, |plane, _| plane.refit(&subset));
        (plane.members(&subset).count(), plane)
    };
    let trials: Vec<(usize, Plane)> = Vec::from_iter(some_of(&subset, TRIALS, 0)).par_iter().map(trial).collect();
    let (_, plane) = trials.into_iter().max_by_key(|trial| trial.0)?;
    Some((plane, plane.members(surfels).map(|surfel| surfel.area).sum()))
}

/// Removes the planes that no part of the source could be, and says whether there were any. A source that is mostly
/// one plane may be a piece of any of them.
pub fn remove(scene: &mut Vec<Surfel>, source: &[Surfel]) -> bool {
    let (before, flattest) = (scene.len(), largest(source).map_or(0.0, |(_, area)| area));
    let least = area(source).max(LARGER * flattest);
    if flattest > FLAT * area(source) {
        return false;
    }
    for _ in 0..MOST_PLANES {
        let Some((plane, _)) = largest(scene).filter(|&(_, area)| area > least) else { break };
        scene.retain(|surfel| !plane.holds(surfel) || plane.normal.dot(surfel.normal).abs() < UPRIGHT);
    }
    scene.len() < before
}
