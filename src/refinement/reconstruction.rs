//! Builds the closed surface through the merged points, and stands it upright.

use glam::{Quat, Vec3A};
use rayon::prelude::*;

use super::consensus;
use super::person::{self, Fitted};
use super::placement::{Placement, PosedNodes};
use crate::cloud::{Plane, Scale};
use crate::config::Config;
use crate::figure::{self, Upright};
use crate::geometry::spread_out;
use crate::registration::nearest_rotation;
use crate::surface::{self, OrientedPoint, Solid, Unseen};

/// The most views that carve free space.
const CARVING_VIEWS: usize = 16;
/// One merged point in so many is enough to say where the figure is.
const PLACE_STRIDE: usize = 8;

/// A person's body gives the unseen side its shape, up to the `planes` of the room.
pub fn build(
    views: &[Placement],
    (points, hair): (&[OrientedPoint], &[OrientedPoint]),
    (scale, planes): (Scale, &[Plane]),
    person: Option<&Fitted>,
    config: &Config,
) -> (Solid, Upright) {
    let places: Vec<Vec3A> = points.iter().step_by(PLACE_STRIDE).map(|point| point.position).collect();
    let turns: Vec<Quat> = views.iter().map(|view| nearest_rotation(view.rigid_part().matrix3).inverse()).collect();
    let standing = person.and_then(|person| person.rig.body.posed(person.first()).standing());
    let upright = figure::upright(planes, &places, &turns, config.up, standing);

    let anchors = spread_out(&places, scale.node_spacing(config));
    let bound = |person: &Fitted| {
        let binding = person.rig.bind(anchors.iter().map(|&anchor| (anchor, Vec3A::ZERO)));
        person::posed_nodes(&binding, person.rig.warp(&binding, person.first()))
    };
    let posed_nodes = person.map_or_else(|| PosedNodes::at_rest(&anchors), bound);
    let posed_frames = views
        .par_iter()
        .step_by(views.len().div_ceil(CARVING_VIEWS))
        .with_max_len(1)
        .map(|view| view.posed_frame(&posed_nodes))
        .collect::<Vec<_>>();
    let is_empty = figure::empty_space(&anchors, &posed_frames, upright.ground.up, scale.tolerance(), false);
    let body = person.map(|it| it.rig.body.clone().with_flat_back().posed(&it.rest).with_hands_within(&places));
    let likely = body.as_ref().map(|body| {
        let is_behind = |plane: &&Plane| plane.normal != upright.ground.up && plane.lies_behind(&places);
        let walls: Vec<&Plane> = planes.iter().filter(is_behind).collect();
        move |place: Vec3A| walls.iter().map(|wall| -wall.height(place)).fold(body.distance(place), f32::max)
    });
    // A pose that is a little off would carve into the body.
    let is_taken = person.map(|person| person.rig.taken_by_other_part(person.first()));
    let is_empty = |place: Vec3A| {
        is_taken.as_ref().is_some_and(|is_taken| is_taken(place))
            || body.as_ref().is_none_or(|body| body.distance(place) > 0.0) && is_empty(place)
    };
    let unseen = Unseen { is_empty: &is_empty, inferred: hair, likely: likely.as_ref().map(|likely| likely as _) };
    let resolution = figure::full_resolution(points.len(), consensus::spacing(scale), &posed_frames, scale, config);
    (surface::reconstruct(points, resolution, Some(upright.ground), unseen), upright)
}
