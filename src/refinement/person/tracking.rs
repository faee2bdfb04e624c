//! Poses a person's finished model in every frame: by their bones, and then by the graph on top of those.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use super::foot_contact::plant_feet;
use super::motion;
use super::skinning::Skinned;
use crate::body::{Observation, POINTS, PoseFit};
use crate::config::Config;
use crate::error::Result;
use crate::figure::{Key, Motion};
use crate::fusion::{Log, Model, TemplateTracker};
use crate::refinement::progress::{Step, Watcher};
use crate::refinement::take::Take;
use crate::refinement::template_tracking::SEGMENTS;

/// Each segment starts this many frames early. By then the graph has forgotten how it started, so none begins with a jump.
const LEAD_IN: usize = 8;
/// Every frame is read three times: forward, backward, and once more here.
const READINGS: usize = 3;

/// The model with its poses on record, the log, and the motion.
pub fn follow(
    take: &Take,
    (model, skinned): (&Model, &Skinned),
    mut log: Log,
    config: &Config,
    watch: Watcher,
) -> Result<(Model, Log, Motion)> {
    let done = AtomicUsize::new(0);
    let tick =
        || watch(Step::Tracking, done.fetch_add(1, Ordering::Relaxed) as f32 / (READINGS * take.cache.len()) as f32);
    let Motion { mut keys, guessed, .. } =
        motion::solve(take.cache, skinned, (&skinned.first, take.poses), config.neighbours, &tick)?;
    // The surface was built to be right in this pose.
    let start = Key { frame: take.views[0].number, time: take.views[0].cutout.frame.time, pose: skinned.first };
    keys.retain(|key| key.frame > start.frame);
    keys.insert(0, start);
    plant_feet(&skinned.rig.body, &mut keys);

    let skinned_tracking = SkinnedTracking { take, skinned, keys: &keys, config, tick: &tick };
    let reference = keys.partition_point(|key| key.frame <= config.pose.unwrap_or(0)).max(1) - 1;
    let (posed, ..) = skinned_tracking.run(reference..reference + 1, log.blank())?;
    log.choose_reference(&posed, keys[reference].frame);

    let mut initial_warps: Vec<usize> =
        (0..=SEGMENTS).map(|part| part * keys.len() / SEGMENTS).chain([reference]).collect();
    initial_warps.sort_unstable();
    initial_warps.dedup();
    let run = |ends: &[usize]| {
        skinned_tracking
            .run(ends[0]..ends[1], log.continued_from(if ends[0] == 0 { 0 } else { keys[ends[0] - 1].frame + 1 }))
    };
    let (mut whole, mut fits) = (model.clone(), Vec::new());
    for run in initial_warps.par_windows(2).with_max_len(1).map(run).collect::<Vec<_>>() {
        let (model, part, own) = run?;
        whole.take_record(model);
        log.trajectory.extend(part.trajectory);
        fits.extend(own);
    }
    let views = keys.iter().filter(|key| take.views.iter().any(|view| view.number == key.frame));
    let skinned = views.map(|key| (key.frame, skinned.warp(&key.pose))).collect();
    Ok((whole, log, Motion { keys, fits, guessed, skinned }))
}

struct SkinnedTracking<'a> {
    take: &'a Take<'a>,
    skinned: &'a Skinned,
    keys: &'a [Key],
    config: &'a Config,
    tick: &'a (dyn Fn() -> Result<()> + Sync),
}

impl SkinnedTracking<'_> {
    /// The model after some keys, with their log and how each fits.
    fn run(&self, range: Range<usize>, mut log: Log) -> Result<(Model, Log, Vec<PoseFit>)> {
        let mut tracker =
            TemplateTracker::skinned(self.skinned.model.clone(), self.keys[range.start].time, self.config);
        let (mut before, mut fits) = (None, Vec::new());
        for at in range.start.saturating_sub(LEAD_IN)..range.end {
            let Key { frame, time, pose } = self.keys[at];
            let (cloud, skinned) = (self.take.cache.frame(frame, self.config.neighbours)?, self.skinned.warp(&pose));
            let warp = match at {
                0 => self.skinned.posed_nodes.from_rest.clone(),
                _ => self.skinned.above_floor(tracker.track_skinned(&cloud, &skinned, before.as_ref())),
            };
            tracker.model.move_to(warp);
            before = Some(skinned);
            if range.contains(&at) {
                (self.tick)()?;
                fits.push(PoseFit::new(&self.skinned.template, &Observation::new(&cloud, POINTS, None), &pose));
                log.note(&mut tracker.model, frame, time);
                if log.reference == Some(frame) || self.take.views.iter().any(|view| view.number == frame) {
                    tracker.model.mark(frame);
                }
            }
        }
        Ok((tracker.model, log, fits))
    }
}
