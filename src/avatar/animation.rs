//! An avatar's motion, as joint rotations from the bind pose.

use glam::{Affine3A, Quat};

use super::Avatar;
use crate::body::skeleton::{BONES, HIPS, PARENTS};
use crate::figure::Motion;
use crate::geometry::armature::SkeletonPose;
use crate::source::USUAL_RATE;

impl Avatar {
    /// A pose for every frame from the `reference` on. `upright` takes camera coordinates to the animation's.
    pub(crate) fn animation(&self, motion: &Motion, reference: usize, upright: Affine3A) -> Vec<SkeletonPose> {
        let rig = self.rig();
        let last = motion.keys.last().map_or(reference, |key| key.frame.max(reference));
        let (mut turns, mut time, mut clock) = ([Quat::IDENTITY; BONES], 0.0, None);
        let pose = |frame: usize| {
            let key = motion.key(frame);
            let mut bones = rig.bones(&key.pose);
            bones.move_by(upright);
            for (bone, turn) in turns.iter_mut().enumerate() {
                let own = Quat::from_mat3a(&bones.0[bone].matrix3);
                let own =
                    if bone == HIPS { own } else { Quat::from_mat3a(&bones.0[PARENTS[bone]].matrix3).inverse() * own };
                // Of q and -q, take the one nearer to the previous frame's.
                *turn = own.normalize() * 1_f32.copysign(own.dot(*turn));
            }
            // Keep time increasing even if the camera's timestamps do not.
            let step = clock.replace(key.time).map(|before| key.time - before);
            time += step.map_or(0.0, |step| if step > 0.0 { step } else { USUAL_RATE.recip() });
            let positions = rig.at_rest.skeleton.posed(&bones).map(|joint| joint.as_dvec3().into()).into();
            SkeletonPose { frame, time, rotations: turns.map(|turn| turn.as_dquat().to_array()).into(), positions }
        };
        (reference..=last).map(pose).collect()
    }
}
