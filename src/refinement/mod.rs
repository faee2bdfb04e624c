//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod canonical_model;
mod consensus;
mod correspondences;
mod deformable_view;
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
    let stamps: Vec<(usize, f64)> = views.iter().map(|view| (view.number, view.photo.time)).collect();
    let merged = Merged::new(views, head, take);
    let of_stills = stills.and_then(|fitted| avatar_of_stills(&merged, &fitted, &stamps, config));
    let mut shape = merged.shape(fitted.as_ref(), config)?;
    drop(merged);
    watch(Step::Colouring, 0.0)?;
    if let Some((skinned, fitted)) = shape.skinned.as_mut().zip(fitted.as_ref()) {
        person::refit_joints(skinned, &fitted.rest, take, config.neighbours)?;
    }
    let figures =
        || (shape.painting.figure(config.faces), fitted.as_ref().and_then(|fitted| avatar_of(&shape, fitted)));
    let follow = || match &shape.skinned {
        Some(skinned) => person::follow(take, (&shape.model, skinned), log, config, watch)
            .map(|(model, log, motion)| (model, log, Some(motion))),
        None => template_tracking::follow(take, &shape.model, &shape.posed_frames, log, config, watch)
            .map(|(model, log)| (model, log, None)),
    };
    let ((figure, avatar), followed) = rayon::join(figures, follow);
    let (model, log, motion) = followed?;
    let (is_jointed, avatar) = (motion.is_some(), avatar.zip(motion).or(of_stills));
    Ok(Outcome { figure, upright: shape.upright, head: shape.painting.head(), model, log, avatar, is_jointed })
}

fn avatar_of(shape: &Shape, fitted: &Fitted) -> Option<Avatar> {
    let (skinned, up) = (shape.skinned.as_ref()?, shape.upright.ground.up);
    Some(skinned.avatar(shape.painting.figure(Some(avatar::FACES)), &fitted.rest, up))
}

/// The mesh of stills is as they agree on it, touching limbs and all. Their avatar is a second surface.
fn avatar_of_stills(
    merged: &Merged,
    fitted: &Fitted,
    stamps: &[(usize, f64)],
    config: &Config,
) -> Option<(Avatar, Motion)> {
    let voxel = f64::from(AVATAR_VOXEL * fitted.rig.body.height).max(config.voxel.unwrap_or(0.0));
    let shape = merged.shape(Some(fitted), &Config { voxel: Some(voxel), ..config.clone() }).ok()?;
    let keys = stamps.iter().zip(&fitted.poses).map(|(&(frame, time), &(pose, _))| Key { frame, time, pose }).collect();
    Some((avatar_of(&shape, fitted)?, Motion::ungraded(keys)))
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
    let head = nonrigid_alignment::align(&mut views, take.canonical(), find_head, config, watch)?;
    Ok((views, fitted, head))
}

#[cfg(test)]
mod tests;
