//! The space that shots of the subject saw to be empty.

use glam::Vec3A;
use rayon::prelude::*;

use super::shot::Shot;
use crate::geometry::{Frame, PointIndex, Sight};

/// The share of the shots that must see past a place. No single one is exact.
const QUORUM: f32 = 0.12;
/// The same for shots that saw nothing there at all, as they do on black cloth at a slant.
const BLANK_QUORUM: f32 = 0.3;

/// A test for places at rest that the camera saw past, with `margin` metres to spare. The shots' poses
/// move `nodes`. With `ends_with_view`, what was never in view is empty too.
pub fn empty_space<'a>(
    nodes: &[Vec3A],
    shots: &'a [Shot],
    up: Vec3A,
    margin: f32,
    ends_with_view: bool,
) -> impl Fn(Vec3A) -> bool + Sync + use<'a> {
    let nodes = PointIndex::new(nodes.iter().copied());
    let frames: Vec<Frame> = shots.par_iter().with_max_len(1).map(|shot| shot.frame.with_blanks_doubted(up)).collect();
    let [needed, blanks_needed] = [QUORUM, BLANK_QUORUM].map(|share| (share * shots.len() as f32).ceil());
    let vote = move |sight: Sight| match sight {
        Sight::Through => needed.recip(),
        Sight::Blank => blanks_needed.recip(),
        Sight::Unknown => 0.0,
    };
    move |place| {
        let node = nodes.nearest(place).map_or(0, |(node, _)| node);
        let seen =
            || shots.iter().zip(&frames).map(|(shot, frame)| (frame, shot.warp.0[node].transform_point3a(place)));
        let mut votes = 0.0;
        let is_carried = |(frame, place): (&Frame, Vec3A)| {
            votes += vote(frame.sight(place, margin));
            votes > 0.999
        };
        seen().any(is_carried)
            || ends_with_view && !seen().any(|(frame, place)| frame.depth.contains(frame.camera.pixel(place)))
    }
}
