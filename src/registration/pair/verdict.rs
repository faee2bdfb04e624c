//! Judges a fit by what it leaves uncovered, both ways, and by how it had to stretch.
//!
//! The residual says little: a flexible source can be made to lie on almost anything.

use glam::{DAffine3, Vec3A};

use super::closest::{Probe, Target};
use super::level::Level;
use crate::geometry::{mean, median, some_of};
use crate::registration::NodeTransforms;

/// The radius of a region, in diagonals: about a forearm's half length.
const REGION: f32 = 0.06;
/// The regions that are looked at, enough to overlap, and the least share of all samples that makes one.
const REGIONS: usize = 300;
const SMALLEST_REGION: f32 = 0.01;

/// A fit that ends the search: the shapes were in nearly the same pose.
const TIGHT: Limits = Limits { uncovered: [0.08, 0.3], stretch: [0.06, 0.12] };
/// The same but for one strained region, where a round limb may be twisted. No other pose need be sought.
const NEARLY_TIGHT: Limits = Limits { stretch: [0.06, 0.25], ..TIGHT };
/// A fit that has every limb in its place, as one subject in two poses gives.
const CLOSE: Limits = Limits { uncovered: [0.085, 0.22], stretch: [0.11, 0.27] };
/// A fit that needs no warning: a little beyond what another body shape in another pose gives.
const ACCEPTABLE: Limits = Limits { uncovered: [0.2, 0.6], stretch: [0.17, 0.5] };
/// Legs that have changed places cost about this much. So may another body shape, and only landmarks tell which it is.
const DOUBTFUL_COST: f64 = 0.25;

/// Each on the whole, and in the worst region.
struct Limits {
    uncovered: [f32; 2],
    stretch: [f32; 2],
}

/// An error measure that varies over a surface.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Flaw {
    /// Its mean over the whole surface.
    pub mean: f64,
    /// Its mean over the region where it is greatest.
    pub worst: f64,
    /// The middle of that region, in the target's coordinates.
    pub place: [f64; 3],
}

/// The figures by which a fit is judged.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Fit {
    /// How far the source is off the target, from 0 to 1. What lies beyond a partial target does not count.
    pub off_target: Flaw,
    /// How far the target is left uncovered by the source, from 0 to 1.
    pub uncovered: Flaw,
    /// By what share short distances on the source have changed, apart from one overall scale.
    pub stretch: Flaw,
    /// That scale.
    pub(super) growth: f32,
}

impl Flaw {
    fn of(samples: &[(Vec3A, f32)], target_from_unit: DAffine3, if_none: f32) -> Self {
        let region = |&(middle, _): &(Vec3A, f32)| {
            let within = samples.iter().filter(|sample| sample.0.distance_squared(middle) < REGION * REGION);
            let (sum, count) = within.fold((0.0, 0.0), |(sum, count), sample| (sum + sample.1, count + 1.0));
            (sum / f32::max(count, SMALLEST_REGION * samples.len() as f32), middle)
        };
        let worst = some_of(samples, REGIONS, 0).map(region).max_by(|a, b| a.0.total_cmp(&b.0));
        let (worst, place) = worst.unwrap_or((if_none, Vec3A::ZERO));
        Self {
            mean: mean(samples.iter().map(|sample| sample.1)).unwrap_or(if_none).into(),
            worst: worst.into(),
            place: target_from_unit.transform_point3(place.as_dvec3()).into(),
        }
    }

    /// How many times over the nearer of its two limits it is.
    fn excess(&self, [mean, worst]: [f32; 2]) -> f64 {
        f64::max(self.mean / f64::from(mean), self.worst / f64::from(worst))
    }
}

impl Fit {
    /// A point of the source that `is_missing` from the target may lie anywhere.
    pub(super) fn new(
        level: &Level,
        pose: &NodeTransforms,
        target: &Target,
        is_missing: impl Fn(usize) -> bool,
    ) -> Self {
        let probes = level.probes(pose);
        let present = probes.iter().zip(&level.points).filter(|(_, point)| !is_missing(**point));
        let present: Vec<Probe> = present.map(|(&probe, _)| probe).collect();
        let (off_target, uncovered) =
            rayon::join(|| target.off_target_costs(&present), || target.uncovered_costs(&probes, &level.source));
        Self::of([&off_target, &uncovered, &level.graph.stretches(pose)], target.frame)
    }

    /// From places with their costs for lying off the target and off the source, and with their changes of length.
    pub(super) fn of([off_target, uncovered, stretches]: [&[(Vec3A, f32)]; 3], unit_from_target: DAffine3) -> Self {
        let growth = median(stretches.iter().map(|edge| edge.1)).filter(|growth| growth.is_normal()).unwrap_or(1.0);
        let stretches: Vec<_> =
            stretches.iter().map(|&(place, ratio)| (place, (ratio / growth).ln().abs().min(1.0))).collect();
        let flaw = |samples: &[(Vec3A, f32)], if_none| Flaw::of(samples, unit_from_target.inverse(), if_none);
        let ((off_target, stretch), uncovered) =
            rayon::join(|| (flaw(off_target, 1.0), flaw(&stretches, 0.0)), || flaw(uncovered, 1.0));
        Self { off_target, uncovered, stretch, growth }
    }

    /// The cost by which candidate fits are ranked.
    pub(super) fn cost(&self) -> f64 {
        self.off_target.mean + self.uncovered.mean + self.stretch.mean
    }

    fn is_within(&self, limits: Limits) -> bool {
        self.uncovered.excess(limits.uncovered).max(self.stretch.excess(limits.stretch)) < 1.0
            && self.off_target.mean < f64::from(limits.uncovered[0])
    }

    pub(super) fn is_off_target(&self) -> bool {
        self.off_target.mean > f64::from(ACCEPTABLE.uncovered[0])
    }

    pub(super) fn is_tight(&self) -> bool {
        self.is_within(TIGHT)
    }

    pub(super) fn is_nearly_tight(&self) -> bool {
        self.is_within(NEARLY_TIGHT)
    }

    pub(super) fn is_close(&self) -> bool {
        self.is_within(CLOSE)
    }

    /// Says what is wrong and where, unless nothing is. A fit `is_guided` if landmarks determine its pose.
    pub(super) fn warning(&self, is_guided: bool) -> Option<String> {
        let faults = [
            (self.uncovered, ACCEPTABLE.uncovered, "the source leaves the target uncovered"),
            (self.stretch, ACCEPTABLE.stretch, "the source had to be stretched or crushed"),
        ];
        let (flaw, limits, fault) = faults.into_iter().max_by(|a, b| a.0.excess(a.1).total_cmp(&b.0.excess(b.1)))?;
        let (verdict, remedy) = if flaw.excess(limits) > 1.0 {
            ("poor", "Check that both show the same thing, or place landmarks there")
        } else if !is_guided && self.cost() > DOUBTFUL_COST {
            ("doubtful", "A limb may be twisted or in another's place: place eight or more landmarks")
        } else {
            return None;
        };
        let [x, y, z] = flaw.place.map(|coordinate| coordinate as f32);
        Some(format!("The fit is {verdict}: {fault}, most of all around ({x}, {y}, {z}) on the target. {remedy}."))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn landmarks_suppress_the_doubtful_warning_but_not_the_poor_one() {
        let flaw = |mean, worst, x| Flaw { mean, worst, place: [x, 0.0, 0.0] };
        let (off_target, uncovered) = (flaw(0.05, 0.2, 1.0), flaw(0.12, 0.3, 2.0));
        let strained = Fit { off_target, uncovered, stretch: flaw(0.12, 0.3, 3.0), growth: 1.0 };
        assert!(strained.warning(false).unwrap().contains("doubtful"));
        assert_eq!(strained.warning(true), None);
        let warning = Fit { uncovered: flaw(0.12, 1.0, 2.0), ..strained }.warning(true).unwrap();
        assert!(warning.contains("poor") && warning.contains("(2, 0, 0)"), "{warning}");
    }
}
