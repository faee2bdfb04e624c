//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod canonical_model;
mod consensus;
mod correspondences;
mod deformable_view;
mod feet;
mod frame_cache;
mod head;
mod initial_warp;
mod loop_closure;
mod nonrigid_alignment;
mod outcome;
mod person;
mod placement;
mod progress;
mod reconstruction;
mod relaxation;
mod rigid_alignment;
mod rigid_icp;
mod take;
mod template_tracking;
mod views;

pub use frame_cache::FrameCache;
pub use outcome::Outcome;
pub use person::KnownAvatar;
pub use progress::Step;
pub use take::Take;
pub use views::{View, Views};

use crate::avatar::{self, Avatar};
use crate::body::Coverage;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::Result;
use crate::figure::{Head, Key, Motion};
use crate::fusion::{self, Log};
use canonical_model::{Merged, Shape, no_surface};
use deformable_view::DeformableView;
use feet::Feet;
use glam::Vec3A;
use person::Fitted;
use progress::Watcher;
use rayon::prelude::*;

/// The voxel of a surface that is only to become an avatar, in the person's heights.
const AVATAR_VOXEL: f32 = 0.004;

/// Solves a take. `log` says what to keep of each frame.
pub fn refine(take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
    let (views, fitted, head) = aligned_views(take, config, watch)?;
    watch(Step::Building, 0.0)?;
    let stills = take.in_stills.and_then(|person| {
        Fitted::of_stills(&views, take.canonical(), fusion::upright(take.live, config).ground.up, person.floor)
    });
    let stills_motion = stills.as_ref().map(|fitted| motion_in_stills(fitted, &views));
    let is_standing = stills.as_ref().is_some_and(|fitted| fitted.stands_in(&views[0].cloud));
    let merged = Merged::new(views, head, take);
    // A chair has no bone to move it, so the mesh of someone seated is built in their own pose, not with the limbs apart.
    let (standing, seated) = if is_standing { (stills.as_ref(), None) } else { (None, stills.as_ref()) };
    let seated_avatar = seated.and_then(|fitted| coarse_avatar(&merged, fitted, config));
    let body = fitted.as_ref().or(standing);
    let mut shape = merged.shape(body, config)?;
    drop(merged);
    watch(Step::Colouring, 0.0)?;
    if let Some((skinned, fitted)) = shape.skinned.as_mut().zip(fitted.as_ref()) {
        person::refit_joints(skinned, &fitted.rest, take, config.neighbours)?;
    }
    // Stills are tracked without bones, from the pose that they share.
    let to_shared_pose = standing.and_then(|_| shape.rest_in_first_pose());
    let figures = || (shape.painting.figure(config.faces), body.and_then(|body| avatar_of(&shape, body)));
    let follow = || match shape.skinned.as_ref().filter(|_| fitted.is_some()) {
        Some(skinned) => person::follow(take, (&shape.model, skinned), log, config, watch)
            .map(|(model, log, motion)| (model, log, Some(motion))),
        None => template_tracking::follow(take, &shape.model, &shape.posed_frames, log, config, watch)
            .map(|(model, log)| (model, log, None)),
    };
    let ((mut figure, avatar), followed) = rayon::join(figures, follow);
    let ((model, log, motion), mut head) = (followed?, shape.painting.head());
    if let Some((warp, body)) = to_shared_pose.zip(standing) {
        figure.mesh.vertices.iter_mut().zip(&figure.skins).for_each(|(at, skin)| *at = warp.apply(skin, *at));
        head = head.map(|head| head.moved(body.head_to_rest().inverse()));
    }
    let (is_jointed, avatar) = (motion.is_some(), avatar.or(seated_avatar).zip(motion.or(stills_motion)));
    let is_seated = avatar.as_ref().is_some_and(|(avatar, motion)| motion.is_seated(&avatar.body));
    Ok(Outcome { figure, upright: shape.upright, head, model, log, avatar, is_jointed, is_seated })
}

fn avatar_of(shape: &Shape, fitted: &Fitted) -> Option<Avatar> {
    let (skinned, up) = (shape.skinned.as_ref()?, shape.upright.ground.up);
    Some(skinned.avatar(shape.painting.figure(Some(avatar::FACES)), &fitted.rest, up))
}

/// An avatar from a surface of its own, with the limbs apart.
fn coarse_avatar(merged: &Merged, fitted: &Fitted, config: &Config) -> Option<Avatar> {
    let voxel = f64::from(AVATAR_VOXEL * fitted.rig.body.height).max(config.voxel.unwrap_or(0.0));
    avatar_of(&merged.shape(Some(fitted), &Config { voxel: Some(voxel), ..config.clone() }).ok()?, fitted)
}

fn motion_in_stills(fitted: &Fitted, views: &[DeformableView]) -> Motion {
    let keys = views.iter().zip(&fitted.poses);
    Motion::ungraded(keys.map(|(view, &(pose, _))| Key { frame: view.number, time: view.photo.time, pose }).collect())
}

/// The views, placed and bent onto each other, and the body and the head of a person in them.
fn aligned_views(
    take: &Take,
    config: &Config,
    watch: Watcher,
) -> Result<(Vec<DeformableView>, Option<Fitted>, Option<Head>)> {
    watch(Step::RigidAlignment, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = take
        .views
        .par_iter()
        .with_max_len(1)
        .map(|view| view.cutout.denoised_cloud(config.neighbours, upright.ground.up).with_local_contrast())
        .collect();
    let coverages: Vec<&Coverage> = take.views.iter().filter_map(|view| view.coverage.as_ref()).collect();
    let fitted = take
        .person
        .map(|person| Fitted::new(person, &Vec::from_iter(&clouds), coverages.iter().map(|it| it.pose).collect()));
    let initial_warps = match &fitted {
        Some(fitted) => person::initial_warps(fitted, &clouds, &coverages),
        None => initial_warp::initial_warps(take, &clouds, upright, config),
    };
    let mut views: Vec<DeformableView> = clouds
        .into_par_iter()
        .zip(initial_warps)
        .zip(&take.views)
        .with_max_len(1)
        .map(|((cloud, start), view)| DeformableView::new(cloud, view, &start, config))
        .collect();
    views.retain(|view| !view.samples.is_empty());
    if views.is_empty() {
        return Err(no_surface());
    }
    let find_head = |views: &[DeformableView]| match &fitted {
        Some(fitted) => Some(Head::of_body(&fitted.rig.body, fitted.first())),
        None => head::find(views, take, upright.ground.up),
    };
    let feet = take.in_stills.and_then(|person| {
        let body = person.cones.body.posed(&person.first);
        Feet::of(&body, upright.ground.up, person.first.orientation * Vec3A::Z)
    });
    let head = nonrigid_alignment::align(&mut views, take.canonical(), feet, find_head, config, watch)?;
    Ok((views, fitted, head))
}

#[cfg(test)]
mod tests;
