//! Interpolates a limb across the frames that hide it, or that give it an impossible jump.

use crate::body::{Limb, PoseFit};
use crate::figure::Key;

/// A limb is hidden if its lower bones have less than this share of the points.
const HIDDEN: f32 = 0.008;
/// A limb hidden for longer, in seconds, keeps its tracked poses, which at least stay occluded.
const LONGEST_BRIDGE: f64 = 1.0;
/// No joint turns by this many radians in one frame and back in the next.
const SPIKE: f32 = 0.4;
/// Nor does it turn by this many in one frame, and back in another within so many seconds.
const JUMP: f32 = 0.8;
const LONGEST_EXCURSION: f64 = 0.6;
/// A limb that comes out of hiding with a joint turned by this many radians may have gone any way.
const FAR: f32 = 0.9;

pub fn is_shown(fit: &PoseFit, limb: Limb) -> bool {
    limb.bones().skip(1).map(|bone| fit.bones[bone].points).sum::<f32>() > HIDDEN
}

/// Moves a limb evenly from each key that shows it to the next. Gives the frames in which that is a guess.
pub fn bridge(keys: &mut [Key], limb: Limb, is_shown: impl Fn(usize) -> bool) -> Vec<usize> {
    let is_stray = excursions(keys, limb);
    let sure: Vec<usize> = (0..keys.len()).filter(|&at| is_shown(at) && !is_stray[at]).collect();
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

/// For each key, whether the limb has jumped to a pose from which it soon jumps back.
fn excursions(keys: &[Key], limb: Limb) -> Vec<bool> {
    let mut is_stray = vec![false; keys.len()];
    for (bone, from) in limb.bones().flat_map(|bone| (1..keys.len()).map(move |from| (bone, from))) {
        let angles = |at: usize| keys[at].pose.angles[bone];
        let jump = |at: usize| angles(at) - angles(at - 1);
        let soon = (from + 1..keys.len()).take_while(|&to| keys[to].time - keys[from].time < LONGEST_EXCURSION);
        let mut returns = soon.filter(|&to| {
            let least = if to == from + 1 { SPIKE } else { JUMP };
            jump(from).length().min(jump(to).length()) > least + angles(from - 1).distance(angles(to)) / 2.0
        });
        if let Some(to) = returns.next() {
            is_stray[from..to].fill(true);
        }
    }
    is_stray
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

    #[test]
    fn a_jump_away_and_back_is_bridged_and_a_quick_punch_is_kept() {
        let limb = Limb::ALL[0];
        let elbows = |angle: &dyn Fn(usize) -> f32| {
            let key = |frame: usize| {
                let mut pose = Pose::symmetric(&[]);
                pose.angles[limb.top() + 1].y = angle(frame);
                Key { frame, time: frame as f64 / 30.0, pose }
            };
            let mut keys: Vec<Key> = (0..30).map(key).collect();
            bridge(&mut keys, limb, |_| true);
            keys.iter().map(|key| key.pose.angles[limb.top() + 1].y).collect::<Vec<_>>()
        };
        assert_eq!(elbows(&|frame| if (8..20).contains(&frame) { -2.5 } else { -1.0 }), [-1.0; 30]);
        let punch = |frame: usize| -2.0 + 2.0 * (-((frame as f32 - 15.0) / 4.0).powi(4)).exp();
        assert_eq!(elbows(&punch), Vec::from_iter((0..30).map(punch)));
    }
}
