//! Follows a person's finished surface through the take, forward and backward, and makes one motion of the two.
//!
//! A limb that one way loses is mostly held by the other, which comes from where it was found again.

use super::interpolation::{bridge, is_shown};
use super::skinning::Skinned;
use super::smoothing::smoothed;
use crate::body::skeleton::BONES;
use crate::body::{Limb, Observation, POINTS, Pose, PoseFit, PoseTracker};
use crate::error::Result;
use crate::figure::{Key, Motion};
use crate::geometry::mean;
use crate::refinement::frame_cache::FrameCache;

/// The two ways disagree on a part if a joint of it differs by this many radians.
const DISAGREEING: f32 = 0.3;
/// Their fits are compared over this many frames to either side. One that costs this share less is taken alone.
const WINDOW: usize = 2;
const DECISIVE: f32 = 0.04;
/// Where they agree on a part, a lead counts only this much, since their mean has less noise than either.
const AGREEING_LEAD: f32 = 0.15;

/// A pose in each frame of the frame cache in which the person was found, with its fit.
type Track = Vec<Option<(Pose, PoseFit)>>;

/// The motion, from the pose `first` in the frame cache's first frame. The `live` pass's keys are hints.
pub fn solve(
    cache: &FrameCache,
    skinned: &Skinned,
    (first, live): (&Pose, &[Key]),
    neighbours: usize,
    tick: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Motion> {
    let stamps: Vec<(usize, f64)> = cache.stamps().filter(|stamp| stamp.0 >= live[0].frame).collect();
    let hint = |number: usize| live.binary_search_by_key(&number, |key| key.frame).ok().map(|at| &live[at].pose);
    let follow = |start: &Pose, order: &mut dyn Iterator<Item = usize>| {
        let (mut track, mut tracker): (Track, Option<PoseTracker>) = (vec![None; stamps.len()], None);
        for at in order {
            tick()?;
            let (number, time) = stamps[at];
            let cloud = cache.frame(number, neighbours)?;
            let tracker = tracker.get_or_insert_with(|| PoseTracker::new(*start, time).with_posture(first));
            let frame = Observation::new(&cloud, POINTS, skinned.floor);
            track[at] = tracker.follow(&skinned.template, &frame, hint(number));
        }
        Ok(track)
    };
    let Key { frame: last_frame, pose: last, .. } = &live[live.len() - 1];
    let end = stamps.partition_point(|stamp| stamp.0 <= *last_frame);
    let (forward, backward): (Result<Track>, Result<Track>) =
        rayon::join(|| follow(first, &mut (0..stamps.len())), || follow(last, &mut (0..end).rev()));
    let (forward, backward) = (forward?, backward?);
    let key =
        |(at, pose): (usize, Option<Pose>)| Some((at, Key { frame: stamps[at].0, time: stamps[at].1, pose: pose? }));
    let (found, mut keys): (Vec<usize>, Vec<Key>) =
        merged(&forward, &backward).into_iter().enumerate().filter_map(key).unzip();
    let fits = |key: usize| [&forward, &backward].map(|track| &track[found[key]]).into_iter().flatten();
    let guessed = Limb::ALL.map(|limb| bridge(&mut keys, limb, |key| fits(key).any(|(_, fit)| is_shown(fit, limb))));
    Ok(Motion { guessed, ..Motion::ungraded(smoothed(&keys)) })
}

/// Part by part, the way that fits better. Where neither does, as while a limb is hidden, one fades into the other.
fn merged(forward: &Track, backward: &Track) -> Vec<Option<Pose>> {
    let both = |at: usize| forward[at].zip(backward[at]);
    let leads: Vec<f32> = (0..forward.len())
        .map(|at| {
            let around = (at.saturating_sub(WINDOW)..forward.len().min(at + WINDOW + 1)).filter_map(both);
            mean(around.map(|((_, ahead), (_, back))| (ahead.cost - back.cost) / ahead.cost.min(back.cost)))
                .unwrap_or(0.0)
                / DECISIVE
        })
        .collect();
    let mut poses: Vec<Option<Pose>> = forward.iter().zip(backward).map(|(a, b)| Some(a.or(*b)?.0)).collect();
    for part in Limb::ALL.map(Some).into_iter().chain([None]) {
        let bones = || (0..BONES).filter(|&bone| Limb::of(bone) == part);
        let disagree = |((a, _), (b, _)): ((Pose, PoseFit), (Pose, PoseFit))| {
            bones().any(|bone| a.angles[bone].distance(b.angles[bone]) > DISAGREEING)
                || a.orientation.angle_between(b.orientation) > DISAGREEING
        };
        let frames: Vec<(usize, Option<bool>)> = (0..poses.len()).map(|at| (at, both(at).map(disagree))).collect();
        for run in frames.chunk_by(|a, b| a.1 == b.1) {
            for (step, &(at, disagrees)) in run.iter().enumerate() {
                let Some((((ahead, _), (back, _)), pose)) = both(at).zip(poses[at].as_mut()) else { continue };
                let fade = (step as f32 + 0.5) / run.len() as f32;
                let share = if disagrees == Some(true) { fade + leads[at] } else { 0.5 + AGREEING_LEAD * leads[at] };
                let blend = ahead.towards(&back, share.clamp(0.0, 1.0));
                bones().for_each(|bone| pose.angles[bone] = blend.angles[bone]);
                if part.is_none() {
                    *pose = Pose { angles: pose.angles, ..blend };
                }
            }
        }
    }
    poses
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::body::skeleton::UPPER_LEG;

    #[test]
    fn two_ways_that_nearly_agree_are_averaged_unless_one_fits_far_better() {
        let track = |degrees: f32, cost: f32| {
            let pose = Pose::symmetric(&[(UPPER_LEG, [0.0, 0.0, degrees])]);
            vec![Some((pose, PoseFit { cost, bones: Default::default() })); 5]
        };
        for (cost, degrees) in [(0.005, 5.0), (0.01, 0.0), (0.0025, 10.0)] {
            let pose = merged(&track(0.0, 0.005), &track(10.0, cost))[2].unwrap();
            assert!((pose.angles[UPPER_LEG].z.to_degrees() - degrees).abs() < 0.01, "{cost}: {pose:?}");
        }
    }
}
