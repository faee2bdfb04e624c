//! Follows a person's finished surface through the take, forward and backward, and makes one motion of the two.
//!
//! A limb that one way loses is mostly held by the other, which comes from where it was found again.

use super::skinning::Skinned;
use super::smoothing::smoothed;
use crate::body::skeleton::BONES;
use crate::body::{Limb, Observation, POINTS, Pose, PoseTracker};
use crate::error::Result;
use crate::figure::Key;
use crate::geometry::mean;
use crate::parallel;
use crate::refinement::reel::Reel;

/// The two ways disagree on a part if a joint of it differs by this many radians.
const DISAGREEING: f32 = 0.3;
/// Their fits are compared over this many frames to either side. One that costs this share less is taken alone.
const WINDOW: usize = 2;
const DECISIVE: f32 = 0.04;

/// A pose in each frame of the reel in which the person was found, with what its fit costs.
type Track = Vec<Option<(Pose, f32)>>;

/// The motion, from the pose `first` in the reel's first frame. The `live` poses are by frame number.
pub fn keys(
    reel: &Reel,
    skinned: &Skinned,
    (first, live): (&Pose, &[(usize, Pose)]),
    neighbours: usize,
    tick: &(dyn Fn() -> Result<()> + Sync),
) -> Result<Vec<Key>> {
    let stamps: Vec<(usize, f64)> = reel.stamps().filter(|stamp| stamp.0 >= live[0].0).collect();
    let hint = |number: usize| live.binary_search_by_key(&number, |pose| pose.0).ok().map(|at| &live[at].1);
    let follow = |start: &Pose, order: &mut dyn Iterator<Item = usize>| {
        let (mut track, mut tracker): (Track, Option<PoseTracker>) = (vec![None; stamps.len()], None);
        for at in order {
            tick()?;
            let (number, time) = stamps[at];
            let cloud = reel.frame(number, neighbours)?;
            let tracker = tracker.get_or_insert_with(|| PoseTracker::new(*start, time).with_posture(first));
            let frame = Observation::new(&cloud, POINTS, skinned.floor);
            track[at] = tracker.follow(&skinned.template, &frame, hint(number)).map(|(pose, fit)| (pose, fit.cost));
        }
        Ok(track)
    };
    let (last_frame, last) = &live[live.len() - 1];
    let end = stamps.partition_point(|stamp| stamp.0 <= *last_frame);
    let (forward, backward): (Result<Track>, Result<Track>) =
        parallel::join(|| follow(first, &mut (0..stamps.len())), || follow(last, &mut (0..end).rev()));
    let key = |(&(frame, time), pose): (&(usize, f64), Option<Pose>)| Some(Key { frame, time, pose: pose? });
    let keys: Vec<Key> = stamps.iter().zip(merged(&forward?, &backward?)).filter_map(key).collect();
    Ok(smoothed(&keys))
}

/// Part by part, the way that fits better. Where neither does, as while a limb is hidden, one fades into the other.
fn merged(forward: &Track, backward: &Track) -> Vec<Option<Pose>> {
    let both = |at: usize| forward[at].zip(backward[at]);
    let leads: Vec<f32> = (0..forward.len())
        .map(|at| {
            let around = (at.saturating_sub(WINDOW)..forward.len().min(at + WINDOW + 1)).filter_map(both);
            mean(around.map(|((_, ahead), (_, back))| (ahead - back) / ahead.min(back))).unwrap_or(0.0) / DECISIVE
        })
        .collect();
    let mut poses: Vec<Option<Pose>> = forward.iter().zip(backward).map(|(a, b)| Some(a.or(*b)?.0)).collect();
    for part in Limb::ALL.map(Some).into_iter().chain([None]) {
        let bones = || (0..BONES).filter(|&bone| Limb::of(bone) == part);
        let disagree = |((a, _), (b, _)): ((Pose, f32), (Pose, f32))| {
            bones().any(|bone| a.angles[bone].distance(b.angles[bone]) > DISAGREEING)
                || a.orientation.angle_between(b.orientation) > DISAGREEING
        };
        let frames: Vec<(usize, Option<bool>)> = (0..poses.len()).map(|at| (at, both(at).map(disagree))).collect();
        for run in frames.chunk_by(|a, b| a.1 == b.1) {
            for (step, &(at, disagrees)) in run.iter().enumerate() {
                let Some((((ahead, _), (back, _)), pose)) = both(at).zip(poses[at].as_mut()) else { continue };
                let fade = (step as f32 + 0.5) / run.len() as f32;
                let share = if disagrees == Some(true) { (fade + leads[at]).clamp(0.0, 1.0) } else { 0.5 };
                let blend = ahead.towards(&back, share);
                bones().for_each(|bone| pose.angles[bone] = blend.angles[bone]);
                if part.is_none() {
                    *pose = Pose { angles: pose.angles, ..blend };
                }
            }
        }
    }
    poses
}
