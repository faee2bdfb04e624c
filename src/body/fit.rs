//! Grades a pose, bone by bone.

use super::constraints::REACH;
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::{BONES, Limb, Pose};
use super::template::BodyTemplate;

/// In body heights: the distances beyond which a point is missed, is an outlier, and adds no further cost.
const MISSED: f32 = 0.02;
const OUTLIER: f32 = 0.035;
pub const TRUNCATION: f32 = 0.07;
/// The cost of a sample in empty space, relative to a point at the same distance.
const EXPOSED_COST: f32 = 0.5;
/// A bone is in doubt with this share of its points missed, or of its surface in empty space.
const DOUBTFUL: f32 = 0.15;
/// The least denominator of that share, as a share of all points or samples.
const LEAST_JUDGED: f32 = 0.01;
/// The body is lost if it misses this share of the points, or has this share of its surface in empty space.
const LOST: [f32; 2] = [0.4, 0.25];
/// Or if it has less than this share of the points near it. The rest may be someone who passes by.
const LEAST_SHOWN: f32 = 0.15;
/// A limb is lost with the first share of its points as outliers, or the second of its surface in empty space.
const LOST_LIMB: [f32; 2] = [0.2, 0.4];
/// Legs are shown if this share of the points lies on them.
const SHOWN_LEGS: f32 = 0.08;
/// The least point count by which shares are divided, so that a nearly empty frame counts as lost.
const FEWEST_POINTS: usize = 30;

/// A bone's fit statistics, as shares of all points and of all samples.
#[derive(Debug, Clone, Copy, Default)]
pub struct BoneFit {
    pub points: f32,
    pub missed: f32,
    pub outliers: f32,
    /// Those in the camera's view.
    pub samples: f32,
    pub exposed: f32,
}

impl BoneFit {
    fn and(self, other: &Self) -> Self {
        Self {
            points: self.points + other.points,
            missed: self.missed + other.missed,
            outliers: self.outliers + other.outliers,
            samples: self.samples + other.samples,
            exposed: self.exposed + other.exposed,
        }
    }

    /// From 0, where all fits, to 1 and beyond, where the pose is in doubt.
    pub fn doubt(&self) -> f32 {
        (self.missed / self.points.max(LEAST_JUDGED)).max(self.exposed / self.samples.max(LEAST_JUDGED)) / DOUBTFUL
    }

    /// Whether tracking of a limb has failed.
    pub fn is_lost(&self) -> bool {
        self.outliers > LOST_LIMB[0] * self.points.max(LEAST_JUDGED)
            || self.exposed > LOST_LIMB[1] * self.samples.max(LEAST_JUDGED)
    }
}

/// How a pose fits a frame.
#[derive(Debug, Clone, Copy)]
pub struct PoseFit {
    /// About the mean distance between the two, in metres.
    pub cost: f32,
    pub bones: [BoneFit; BONES],
}

impl PoseFit {
    pub fn new(template: &BodyTemplate, frame: &Observation, pose: &Pose) -> Self {
        let (posed, height) = (Posed::new(template, pose), template.body.height);
        let (mut cost, mut bones) = (0.0, [BoneFit::default(); BONES]);
        let share = (frame.points.len().max(FEWEST_POINTS) as f32).recip();
        for pairing in frame.points.iter().map(|point| posed.pair(point)) {
            cost += share * pairing.map_or(f32::INFINITY, |pairing| pairing.gap).min(TRUNCATION * height);
            let Some(pairing) = pairing.filter(|pairing| pairing.gap < REACH) else { continue };
            let bone_fit = &mut bones[template.samples[pairing.sample].skin.home()];
            bone_fit.points += share;
            bone_fit.missed += share * f32::from(pairing.gap > MISSED * height);
            bone_fit.outliers += share * f32::from(pairing.gap > OUTLIER * height);
        }
        let share = (template.samples.len() as f32).recip();
        for (sample, &place) in template.samples.iter().zip(&posed.positions) {
            bones[sample.skin.home()].samples += share * f32::from(frame.is_in_view(place));
        }
        for at in posed.exposed(frame) {
            let gap = frame.offset_to_subject(posed.positions[at]).length();
            cost += share * EXPOSED_COST * gap.min(TRUNCATION * height);
            bones[template.samples[at].skin.home()].exposed += share * f32::from(gap > MISSED * height / 2.0);
        }
        Self { cost, bones }
    }

    pub fn whole(&self) -> BoneFit {
        self.bones.iter().fold(BoneFit::default(), BoneFit::and)
    }

    pub fn limb(&self, limb: Limb) -> BoneFit {
        self.bones[limb.bones()].iter().fold(BoneFit::default(), BoneFit::and)
    }

    pub fn shows_legs(&self) -> bool {
        let legs = Limb::ALL.into_iter().filter(|limb| !limb.is_arm()).map(|leg| self.limb(leg));
        legs.map(|leg| leg.points - leg.missed).sum::<f32>() > SHOWN_LEGS
    }

    pub fn has_lost_limb(&self) -> bool {
        Limb::ALL.into_iter().any(|limb| self.limb(limb).is_lost())
    }

    /// The share of all points that lie on the body.
    pub fn explained(&self) -> f32 {
        self.whole().points - self.whole().missed
    }

    /// Whether the frame is consistent with this pose, allowing for occlusion.
    pub fn is_possible(&self) -> bool {
        let BoneFit { samples, exposed, .. } = self.whole();
        samples > LEAST_SHOWN && exposed < LOST[1] * samples
    }

    /// Whether the frame does not show the body in this pose at all.
    pub fn is_lost(&self) -> bool {
        let BoneFit { points, missed, samples, exposed, .. } = self.whole();
        points < LEAST_SHOWN || missed > LOST[0] * points || exposed > LOST[1] * samples
    }
}
