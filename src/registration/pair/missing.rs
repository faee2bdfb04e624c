//! The parts of the source that an open target lacks, such as a limb that was cut off.
//!
//! Such a part still has closest points, on the stump or on the body beside it, but no target point has its closest
//! point in the part.

use super::closest::{Probe, Target};
use super::level::Level;
use crate::registration::Match;

/// A region is missing if the target area whose closest points lie in it is less than this share of its own area.
const CHOSEN: f32 = 0.3;

/// For each node of the rough graph, whether the target lacks the region round it.
#[derive(Default)]
pub struct Missing(Vec<bool>);

impl Missing {
    /// `probes` are the source's `points`, deformed.
    pub fn new(rough: &Level, points: &[usize], probes: &[Probe], target: &Target) -> Self {
        let (least, mut surplus) =
            (CHOSEN * rough.source.area() / points.len() as f32, vec![0.0; rough.graph.nodes.len()]);
        points
            .iter()
            .zip(target.shares(probes))
            .for_each(|(&point, share)| surplus[rough.home(point)] += share - least);
        Self(surplus.into_iter().map(|surplus| surplus < 0.0).collect())
    }

    pub fn any(&self) -> bool {
        self.0.contains(&true)
    }

    pub fn holds(&self, rough: &Level, point: usize) -> bool {
        self.0.get(rough.home(point)) == Some(&true)
    }

    /// Takes away the matches of those of `points` that are missing.
    pub fn release(&self, rough: &Level, points: &[usize], matches: &mut [Match]) {
        let missing = matches.iter_mut().zip(points).filter(|(_, point)| self.holds(rough, **point));
        missing.for_each(|(found, _)| *found = Match::NONE);
    }
}
