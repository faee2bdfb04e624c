//! The space that posed frames of the subject saw to be empty.

use glam::Vec3A;
use rayon::prelude::*;

use super::posed_frame::PosedFrame;
use crate::geometry::{Frame, FreeSpace, PointIndex};

/// The share of the posed frames that must see past a place. No single one is exact.
const SEEN_THROUGH_SHARE: f32 = 0.12;
/// The same for posed frames that saw nothing there at all, as they do on black cloth at a slant.
const BLANK_SHARE: f32 = 0.3;

/// A test for places at rest that the camera saw past, with `margin` metres to spare. The posed frames' poses
/// move `nodes`. With `ends_with_view`, what was never in view is empty too.
pub fn empty_space<'a>(
    nodes: &[Vec3A],
    posed_frames: &'a [PosedFrame],
    up: Vec3A,
    margin: f32,
    ends_with_view: bool,
) -> impl Fn(Vec3A) -> bool + Sync + use<'a> {
    let nodes = PointIndex::new(nodes.iter().copied());
    let frames: Vec<Frame> =
        posed_frames.par_iter().with_max_len(1).map(|posed_frame| posed_frame.frame.with_blanks_doubted(up)).collect();
    let [needed, blanks_needed] =
        [SEEN_THROUGH_SHARE, BLANK_SHARE].map(|share| (share * posed_frames.len() as f32).ceil());
    let vote = move |free_space: FreeSpace| match free_space {
        FreeSpace::SeenThrough => needed.recip(),
        FreeSpace::Blank => blanks_needed.recip(),
        FreeSpace::Unknown => 0.0,
    };
    move |place| {
        let node = nodes.nearest(place).map_or(0, |(node, _)| node);
        let seen = || {
            posed_frames
                .iter()
                .zip(&frames)
                .map(|(posed_frame, frame)| (frame, posed_frame.warp.0[node].transform_point3a(place)))
        };
        let mut votes = 0.0;
        let is_carried = |(frame, place): (&Frame, Vec3A)| {
            votes += vote(frame.free_space(place, margin));
            votes > 0.999
        };
        seen().any(is_carried)
            || ends_with_view && !seen().any(|(frame, place)| frame.depth.contains(frame.camera.pixel(place)))
    }
}
