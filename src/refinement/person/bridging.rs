//! Carries a limb across the frames that say nothing of it, or something that it cannot have done.

use crate::body::{Limb, PoseFit};
use crate::figure::Key;

/// A limb is hidden if its lower bones have less than this share of the points.
const HIDDEN: f32 = 0.008;
/// A longer time in hiding, in seconds, keeps the poses that at least stay out of sight.
const LONGEST_BRIDGE: f64 = 1.0;
/// No joint turns by this many radians in one frame and back in the next.
const SPIKE: f32 = 0.4;
/// A limb that comes out of hiding with a joint turned by this many radians may have gone any way.
const FAR: f32 = 0.9;

pub fn is_shown(fit: &PoseFit, limb: Limb) -> bool {
    limb.bones().skip(1).map(|bone| fit.bones[bone].points).sum::<f32>() > HIDDEN
}

/// Moves a limb evenly from each key that shows it to the next. Gives the frames in which that is a guess.
pub fn bridge(keys: &mut [Key], limb: Limb, is_shown: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_spike = |at: usize| {
        let Some([before, own, after]) = at.checked_sub(1).and_then(|from| keys[from..].first_chunk()) else {
            return false;
        };
        let angles = |bone: usize| [before, own, after].map(|key| key.pose.angles[bone]);
        limb.bones().map(angles).any(|[a, b, c]| a.distance(b).min(b.distance(c)) > SPIKE + a.distance(c) / 2.0)
    };
    let sure: Vec<usize> = (0..keys.len()).filter(|&at| is_shown(at) && !is_spike(at)).collect();
    let mut guessed = Vec::new();
    for ends in sure.windows(2) {
        let (from, to) = (keys[ends[0]], keys[ends[1]]);
        if limb.bones().any(|bone| from.pose.angles[bone].distance(to.pose.angles[bone]) > FAR) {
            guessed.extend(keys[ends[0] + 1..ends[1]].iter().map(|key| key.frame));
        }
        for at in (ends[0] + 1..ends[1]).filter(|_| to.time - from.time < LONGEST_BRIDGE) {
            let share = (at - ends[0]) as f32 / (ends[1] - ends[0]) as f32;
            limb.bones()
                .for_each(|bone| keys[at].pose.angles[bone] = from.pose.angles[bone].lerp(to.pose.angles[bone], share));
        }
    }
    guessed
}

#[cfg(test)]
mod tests {
    use glam::Vec3A;

    use super::*;
    use crate::body::Pose;

    #[test]
    fn an_even_swing_is_restored_across_hidden_frames_and_a_spike() {
        let (limb, swing) = (Limb::ALL[0], |frame: usize| Vec3A::Z * 0.1 * frame as f32);
        let key = |frame: usize| {
            let mut pose = Pose::symmetric(&[]);
            pose.angles[limb.top()] =
                if (3..8).contains(&frame) { swing(2) } else { swing(frame) + Vec3A::X * f32::from(frame == 11) };
            Key { frame, time: frame as f64 / 30.0, pose }
        };
        let mut keys: Vec<Key> = (0..15).map(key).collect();
        assert!(bridge(&mut keys, limb, |at| !(3..8).contains(&at)).is_empty());
        assert!(keys.iter().all(|key| key.pose.angles[limb.top()].distance(swing(key.frame)) < 1e-5));
        assert_eq!(bridge(&mut keys, limb, |at| !(2..13).contains(&at)), Vec::from_iter(2..13));
    }
}
