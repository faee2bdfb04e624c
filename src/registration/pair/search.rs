//! Finds the pose: by closest points if that fits tightly, and otherwise as the best of several initialisations.

use ordered_float::OrderedFloat;
use rayon::prelude::*;

use super::anchor::{Anchor, Trust};
use super::descriptors::Descriptions;
use super::geodesic_signatures::guess;
use super::level::Levels;
use super::missing::Missing;
use super::schedule::Schedule;
use super::tips::pairings;
use super::verdict::Fit;
use crate::geometry::some_of;
use crate::registration::NodeTransforms;

/// This many landmarks determine the pose of every limb.
pub const ENOUGH_LANDMARKS: usize = 8;
/// The most landmarks in a geodesic signature, since every two add an entry to it.
const SEEDS: usize = 12;
/// The pairings of extremities that are tried: enough for the ways to swap the four legs of an animal.
const PAIRINGS: usize = 12;
/// The sets of descriptor matches that are tried. A body is nearly as like itself back to front.
const DESCRIBED: usize = 3;
/// The guesses that go on to the fine graph, since the rough one may rank the best two wrongly.
const FINE_CANDIDATES: usize = 2;
/// How often a fit may be begun again from the descriptor matches near it.
const CORRECTIONS: usize = 3;
/// Another fit replaces the best so far if it costs less than this share of it. Near a tie, the input pose is
/// preferred.
const CLEARLY_BETTER: f64 = 0.95;
/// A correction is followed by another if it costs less than this share.
const STILL_GAINING: f64 = 0.98;
/// An open target with less than this share of the source's area may lack a part, such as a hand.
const SMALLER: f32 = 0.98;

/// A pose of the fine graph.
pub struct Attempt {
    pub pose: NodeTransforms,
    pub fit: Fit,
    pub missing: Missing,
}

impl Attempt {
    fn cheapest(attempts: impl IntoIterator<Item = Self>) -> Option<Self> {
        attempts.into_iter().min_by(|a, b| a.fit.cost().total_cmp(&b.fit.cost()))
    }

    fn unless_clearly_worse(self, other: Option<Self>) -> Self {
        other.filter(|other| other.fit.cost() < CLEARLY_BETTER * self.fit.cost()).unwrap_or(self)
    }
}

impl Schedule<'_> {
    /// Tries increasingly expensive initialisations, until a fit is good enough.
    pub fn search(&self, given: &[Anchor]) -> Attempt {
        let is_guided = given.len() >= ENOUGH_LANDMARKS;
        let from_rest = |own: &Self| own.attempt(&own.approach(&own.anchored(given), given), given);
        let mut plain = from_rest(self);
        if self.target.is_open && self.target.shape.area() < SMALLER * self.levels.source.area() {
            let without_missing = from_rest(&Self { skips_missing: true, ..self.unwatched() });
            plain = without_missing.unless_clearly_worse(Some(plain));
        }
        if plain.fit.is_tight() || is_guided && plain.fit.is_close() {
            return plain;
        }
        let descriptions = Descriptions::new(&self.levels.source, self.target.shape);
        let mut best = plain;
        if !best.fit.is_nearly_tight() {
            best = best.unless_clearly_worse(self.best_of(given, self.by_geodesic_signatures(given)));
            if !is_guided && !best.fit.is_close() {
                best = best.unless_clearly_worse(self.best_of(given, descriptions.consistent_sets(DESCRIBED)));
            }
        }
        for _ in 0..CORRECTIONS {
            let before = best.fit.cost();
            best = self.corrected(best, given, &descriptions);
            if best.fit.cost() >= STILL_GAINING * before {
                break;
            }
        }
        best
    }

    /// The same without the viewer, where parallel attempts would flicker.
    fn unwatched(&self) -> Self {
        Self { watch: None, ..*self }
    }

    /// The best fit from some sets of anchors.
    fn best_of(&self, given: &[Anchor], guesses: Vec<Vec<Anchor>>) -> Option<Attempt> {
        let quiet = self.unwatched();
        let start = |found: Vec<Anchor>| {
            let anchors = [given, &found].concat();
            let pose = quiet.approach(&quiet.anchored(&anchors), &anchors);
            (Fit::new(&self.levels.rough, &pose, self.target, |_| false).cost(), pose, anchors)
        };
        let mut starts = guesses.into_par_iter().with_max_len(1).map(start).collect::<Vec<_>>();
        starts.sort_by_key(|start| OrderedFloat(start.0));
        starts.truncate(FINE_CANDIDATES);
        Attempt::cheapest(
            starts
                .par_iter()
                .with_max_len(1)
                .map(|(_, pose, anchors)| quiet.attempt(pose, anchors))
                .collect::<Vec<_>>(),
        )
    }

    /// The best of a fit and two more by the descriptor matches near it. One starts afresh, which undoes a twist.
    /// The other starts from the fit, which keeps a limb that has no matches.
    fn corrected(&self, fit: Attempt, given: &[Anchor], descriptions: &Descriptions) -> Attempt {
        let Levels { rough, fine, .. } = self.levels;
        let quiet = Self { doubles_matchings: true, skips_missing: fit.missing.any(), ..self.unwatched() };
        let anchors = [given, &descriptions.nearby(|point| fine.probe(&fit.pose, point).position)].concat();
        let from = |pose: &NodeTransforms| quiet.attempt(&quiet.approach(pose, &anchors), &anchors);
        let (restarted, continued) =
            rayon::join(|| from(&quiet.anchored(&anchors)), || from(&rough.inherit(fine, &fit.pose)));
        Attempt::cheapest([fit, restarted, continued]).expect("there are three")
    }

    fn attempt(&self, start: &NodeTransforms, anchors: &[Anchor]) -> Attempt {
        self.refit(&self.levels.fine.inherit(&self.levels.rough, start), anchors)
    }

    pub fn refit(&self, pose: &NodeTransforms, anchors: &[Anchor]) -> Attempt {
        let anchors: Vec<Anchor> = anchors.iter().copied().filter(|anchor| anchor.trust != Trust::Hint).collect();
        self.evaluate(self.fit(pose, &anchors))
    }

    pub fn evaluate(&self, pose: NodeTransforms) -> Attempt {
        let Levels { rough, fine, .. } = self.levels;
        let missing = || Missing::new(rough, &fine.points, &fine.probes(&pose), self.target);
        let missing = self.skips_missing.then(missing).unwrap_or_default();
        Attempt { fit: Fit::new(fine, &pose, self.target, |point| missing.holds(rough, point)), pose, missing }
    }

    /// Sets of anchors from geodesic signatures: to the landmarks if there are enough, and otherwise to the
    /// extremities.
    fn by_geodesic_signatures(&self, given: &[Anchor]) -> Vec<Vec<Anchor>> {
        let (source, target) = (&*self.levels.source, self.target.shape);
        let seed = |anchor: &Anchor| [anchor.point, self.target.nearest_point(anchor.to)];
        let seedings = match given.len() >= ENOUGH_LANDMARKS {
            true => vec![some_of(given, SEEDS, 0).map(seed).collect()],
            false => pairings(source, target, PAIRINGS),
        };
        seedings.par_iter().with_max_len(1).map(|seeds| guess(source, target, seeds)).collect()
    }
}
