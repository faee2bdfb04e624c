//! Refits a person's joints to their finished surface, over the whole take.

use rayon::prelude::*;

use super::skinning::Skinned;
use crate::body::{self, BodyTemplate, Observation, POINTS, Pivots, Pose, PoseFit};
use crate::error::Result;
use crate::geometry::some_of;
use crate::refinement::take::Take;

/// The frames that are used, the rounds, and the Gauss-Newton steps on each pose in a round.
const FRAMES: usize = 64;
const ROUNDS: usize = 2;
const STEPS: usize = 4;

/// The surface is given in the pose `rest`, and stays as it is there.
pub fn refit_joints(skinned: &mut Skinned, rest: &Pose, take: &Take, neighbours: usize) -> Result<()> {
    let mut keys: Vec<_> = some_of(take.poses, FRAMES, 0).copied().collect();
    for _ in 0..ROUNDS {
        let Skinned { template, floor, first, .. } = &*skinned;
        let pivots = keys
            .par_iter_mut()
            .with_max_len(1)
            .map(|key| {
                let cloud = take.cache.frame(key.frame, neighbours)?;
                let frame = Observation::new(&cloud, POINTS, *floor);
                let prior = body::usual(first).of_posture().and(&body::near(&key.pose));
                key.pose = body::solve(template, &frame, &key.pose, &prior, STEPS);
                let is_followed = !PoseFit::new(template, &frame, &key.pose).has_lost_limb();
                Ok(is_followed.then(|| Pivots::of_frame(template, &frame, &key.pose, &prior)).flatten())
            })
            .collect::<Vec<_>>();
        let pivots = pivots.into_iter().collect::<Result<Vec<_>>>()?;
        let Some(shifts) = Pivots::solve(pivots.into_iter().flatten(), template.body.height) else { break };
        skinned.rig = skinned.rig.with_joints_shifted(rest, &shifts);
        skinned.template =
            BodyTemplate::new(&skinned.rig, std::mem::take(&mut skinned.template.samples), skinned.template.spacing);
    }
    let cloud = take.cache.frame(take.poses[0].frame, neighbours)?;
    let (frame, prior) =
        (Observation::new(&cloud, POINTS, skinned.floor), body::usual(&skinned.first).and(&body::near(&skinned.first)));
    skinned.first = body::solve(&skinned.template, &frame, &skinned.first, &prior, STEPS);
    Ok(())
}
