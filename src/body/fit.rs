//! Grades a pose, bone by bone.

use super::constraints::REACH;
use super::matching::Posed;
use super::observation::Observation;
use super::skeleton::{BONES, Limb, Pose};
use super::template::BodyTemplate;

/// In heights: a point this far from the body is missed, and this far is astray. No gap costs more than the last.
const MISSED: f32 = 0.02;
const ASTRAY: f32 = 0.035;
pub const DEAREST_GAP: f32 = 0.07;
/// What a sample in empty space costs, beside a point as far off.
const EXPOSED_COST: f32 = 0.5;
/// A bone is in doubt with this share of its points missed, or of its surface in empty space.
const DOUBTFUL: f32 = 0.15;
/// That share is of at least this share of all.
const LEAST_JUDGED: f32 = 0.01;
/// The body is lost if it misses this share of the points, or has this share of its surface in empty space.
const LOST: [f32; 2] = [0.4, 0.25];
/// Or if it has less than this share of the points near it. The rest may be someone who passes by.
const LEAST_SHOWN: f32 = 0.15;
/// A limb is lost with the first share of its points astray, or the second of its surface in empty space.
const LOST_LIMB: [f32; 2] = [0.2, 0.4];
/// Fewer points than this show nobody.
const FEWEST_POINTS: usize = 30;

/// What a frame says of a bone, in shares of all points and of all samples.
#[derive(Debug, Clone, Copy, Default)]
pub struct Evidence {
    pub points: f32,
    pub missed: f32,
    pub astray: f32,
    /// Those in the camera's view.
    pub samples: f32,
    pub exposed: f32,
}

impl Evidence {
    fn and(self, other: &Self) -> Self {
        Self {
            points: self.points + other.points,
            missed: self.missed + other.missed,
            astray: self.astray + other.astray,
            samples: self.samples + other.samples,
            exposed: self.exposed + other.exposed,
        }
    }

    /// From 0, where all fits, to 1 and beyond, where the pose is in doubt.
    pub fn doubt(&self) -> f32 {
        (self.missed / self.points.max(LEAST_JUDGED)).max(self.exposed / self.samples.max(LEAST_JUDGED)) / DOUBTFUL
    }

    /// Whether a limb is plainly elsewhere than the pose has it.
    pub fn is_lost(&self) -> bool {
        self.astray > LOST_LIMB[0] * self.points.max(LEAST_JUDGED)
            || self.exposed > LOST_LIMB[1] * self.samples.max(LEAST_JUDGED)
    }
}

/// How a pose fits a frame.
#[derive(Debug, Clone, Copy)]
pub struct PoseFit {
    /// About the mean distance between the two, in metres.
    pub cost: f32,
    pub bones: [Evidence; BONES],
}

impl PoseFit {
    pub fn new(template: &BodyTemplate, frame: &Observation, pose: &Pose) -> Self {
        let (posed, height) = (Posed::new(template, pose), template.body.height);
        let (mut cost, mut bones) = (0.0, [Evidence::default(); BONES]);
        let share = (frame.points.len().max(FEWEST_POINTS) as f32).recip();
        for pairing in frame.points.iter().map(|point| posed.pair(point)) {
            cost += share * pairing.map_or(f32::INFINITY, |pairing| pairing.gap).min(DEAREST_GAP * height);
            let Some(pairing) = pairing.filter(|pairing| pairing.gap < REACH) else { continue };
            let evidence = &mut bones[template.samples[pairing.sample].skin.home()];
            evidence.points += share;
            evidence.missed += share * f32::from(pairing.gap > MISSED * height);
            evidence.astray += share * f32::from(pairing.gap > ASTRAY * height);
        }
        let share = (template.samples.len() as f32).recip();
        for (sample, &place) in template.samples.iter().zip(&posed.positions) {
            bones[sample.skin.home()].samples += share * f32::from(frame.is_in_view(place));
        }
        for at in posed.exposed(frame) {
            let gap = frame.way_back(posed.positions[at]).length();
            cost += share * EXPOSED_COST * gap.min(DEAREST_GAP * height);
            bones[template.samples[at].skin.home()].exposed += share * f32::from(gap > MISSED * height / 2.0);
        }
        Self { cost, bones }
    }

    pub fn whole(&self) -> Evidence {
        self.bones.iter().fold(Evidence::default(), Evidence::and)
    }

    pub fn limb(&self, limb: Limb) -> Evidence {
        self.bones[limb.bones()].iter().fold(Evidence::default(), Evidence::and)
    }

    pub fn has_lost_limb(&self) -> bool {
        Limb::ALL.into_iter().any(|limb| self.limb(limb).is_lost())
    }

    /// The share of all points that lie on the body.
    pub fn explained(&self) -> f32 {
        self.whole().points - self.whole().missed
    }

    /// Whether the body may still be in this pose, if only behind something.
    pub fn is_possible(&self) -> bool {
        let Evidence { samples, exposed, .. } = self.whole();
        samples > LEAST_SHOWN && exposed < LOST[1] * samples
    }

    /// Whether the frame does not show the body in this pose at all.
    pub fn is_lost(&self) -> bool {
        let Evidence { points, missed, samples, exposed, .. } = self.whole();
        points < LEAST_SHOWN || missed > LOST[0] * points || exposed > LOST[1] * samples
    }
}
