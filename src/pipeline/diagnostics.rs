//! What a scan says when it does not go as its user may expect.

use glam::Vec3A;

use super::report::{Entry, FrameCounts};
use super::scanner::Scanner;
use crate::error::Error;
use crate::fusion::Tracking;
use crate::geometry::{Bounds, Frame, quantile};
use crate::refinement::Outcome;

/// A piece with more than this share of the volume is missed if it is left out.
const NOTABLE_PIECE: f32 = 0.01;
/// So are the frames that showed the subject and were lost, if they are more than one in so many.
const NOTABLE_LOSS: usize = 10;
/// A subject of such a height, in metres, may well be a whole person.
const PERSON_HEIGHTS: std::ops::Range<f32> = 1.2..2.3;

pub fn on_restart(frame: usize) -> String {
    format!(
        "The scan starts again at frame {frame}, where someone has come to stand or has left furniture behind. To scan what was there before, pick it with --box."
    )
}

/// Whether the last frame has lost the subject, or found it again after it `has_history`.
pub fn on_loss(entries: &[Entry], has_history: bool) -> Option<String> {
    let [.., before, now] = entries else { return None };
    match [before, now].map(|entry| entry.tracking == Tracking::Lost) {
        [false, true] => Some(format!(
            "Tracking is lost at frame {}. Nothing is fused until the subject is found again.",
            now.number
        )),
        [true, false] if has_history => Some(format!("The subject is found again at frame {}.", now.number)),
        _ => None,
    }
}

/// Why no subject was found. `searched` is the last frame with any depth.
pub fn no_subject(searched: Option<&Frame>, scanner: &Scanner) -> Error {
    let config = &scanner.config;
    let Some(frame) = searched else {
        return Error::new(
            "no frame could be read before the stream ended",
            "Check the source, and any warnings above",
        );
    };
    let mut depths: Vec<f32> = frame.depth().iter().copied().filter(|&z| z > 0.0).collect();
    match [0.02, 0.98].map(|share| quantile(&mut depths, share)) {
        [Some(_), Some(_)] if scanner.avatar.is_some() => Error::new(
            "no person was found for the avatar to follow",
            "Stand where the camera sees you from the head to the knees at least, or leave the avatar out",
        ),
        [Some(low), Some(high)] => Error::new(
            format!(
                "no subject was found between {} and {} m; the depths run from {low:.2} to {high:.2} m",
                config.near, config.far
            ),
            "Adjust --near, --far or --box, check --depth-scale, or use --scene to keep walls and floor",
        ),
        _ => Error::new(
            "every frame is blank: no depth was measured",
            "Check the recording, or the distance to the camera",
        ),
    }
}

/// What an avatar lacks, or why something as tall as a person has none.
pub fn on_avatar(outcome: &Outcome, reference: usize) -> Option<String> {
    let Some((_, motion)) = &outcome.avatar else {
        let height =
            Bounds::around(outcome.figure.mesh.vertices.iter().map(|&vertex| outcome.upright.levelling() * vertex))
                .size()
                .y;
        return PERSON_HEIGHTS.contains(&height).then(|| {
            "No person could be followed, so there is no avatar. If this is one, begin by facing the camera, with the head and the limbs in view.".into()
        });
    };
    (motion.keys[0].frame < reference)
        .then(|| format!("avatar.glb and motion.bvh begin at frame {reference}. Leave out --pose for the whole take."))
}

/// What the user may not expect of the result. `unused` frames showed the subject, and were lost.
pub fn on_outcome(
    outcome: &Outcome,
    scanner: &Scanner,
    frames: FrameCounts,
    unused: usize,
    left_out: Option<Vec3A>,
) -> Vec<String> {
    let rival = left_out.map(|place| {
        format!(
            "Another person or piece is left out, at x {:.1} m and z {:.1} m. To scan that one, pick it with --box or a mask.",
            place.x, place.z
        )
    });
    let piece = (outcome.figure.left_out > NOTABLE_PIECE).then(|| {
        format!(
            "A piece with {:.0}% of the volume is left out, since nothing joins it to the rest. Show the camera where they meet.",
            100.0 * outcome.figure.left_out
        )
    });
    let pose = scanner.config.pose.filter(|&wanted| wanted != frames.reference).map(|wanted| {
        let is_untracked = outcome.log.reference.is_none() && !scanner.points.is_empty();
        let tracks = if is_untracked { ", and no points are tracked" } else { "" };
        format!(
            "The subject was not followed in frame {wanted}, so the mesh has the pose of frame {}{tracks}.",
            frames.reference
        )
    });
    let sideways = outcome.upright.is_guessed.then(|| {
        "The camera is on its side and sees no floor, so the mesh may be upside down. Say which way is up with --up x or --up -x.".into()
    });
    let lost = (NOTABLE_LOSS * unused > frames.read).then(|| {
        format!("{unused} of {} frames were not fused. Keep the subject in view, and move more slowly.", frames.read)
    });
    let seated = outcome.avatar.as_ref().filter(|(avatar, _)| avatar.is_seated).map(|_| {
        "Someone seated is not measured, and pieces of the chair move with their avatar. Stand for measurements and a clean avatar.".into()
    });
    [rival, piece, pose, sideways, lost, seated].into_iter().flatten().collect()
}
