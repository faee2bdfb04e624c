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
mod merged;
mod nonrigid_alignment;
mod outcome;
mod person;
mod placement;
mod progress;
mod reconstruction;
mod relaxation;
mod rigid_alignment;
mod rigid_icp;
mod subject;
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
use crate::body::{Coverage, Parting};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::Result;
use crate::figure::Head;
use crate::fusion::{self, Log};
use canonical_model::{Shape, no_surface};
use deformable_view::DeformableView;
use merged::Merged;
use person::{Fitted, PersonInStills};
use progress::Watcher;
use rayon::prelude::*;
use subject::Subject;

/// The voxel of a surface that is only to become an avatar, in the person's heights.
const AVATAR_VOXEL: f32 = 0.003;

/// Solves a take. `log` says what to keep of each frame.
pub fn refine(take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
    let (views, subject, head) = aligned_views(take, config, watch)?;
    watch(Step::Building, 0.0)?;
    let mut merged = Merged::new(views, head, take);
    let mut shape = Shape::new(&mut merged, subject.body_of_mesh(), config)?;
    // An avatar has all limbs apart. Where the mesh has not, the avatar needs a surface of its own.
    let is_shared = subject.body_of_mesh().is_some_and(Fitted::has_limbs_apart);
    let merged = Some(merged).filter(|_| !is_shared && subject.body().is_some());
    watch(Step::Colouring, 0.0)?;
    let mut to_shared_pose = None;
    match (&subject, &mut shape.skinned) {
        (Subject::Followed(fitted), Some(skinned)) => {
            person::refit_joints(skinned, &fitted.rest, take, config.neighbours)?
        }
        // Stills are tracked without bones, from the pose that they share.
        (Subject::Standing(fitted, _), _) => to_shared_pose = shape.rest_in_first_pose().zip(Some(fitted)),
        _ => {}
    }
    let avatar = || {
        let fitted = subject.body()?;
        let Some(merged) = merged else { return avatar_of(&shape, fitted) };
        let body = shape.skinned.as_ref().map_or(&fitted.rig.body, |skinned| &skinned.rig.body);
        coarse_avatar(merged, &fitted.with_limbs_apart(body), config)
    };
    let figures = || (avatar(), shape.painting.figure(config.faces));
    let follow = || match (&subject, &shape.skinned) {
        (Subject::Followed(_), Some(skinned)) => person::follow(take, (&shape.model, skinned), log, config, watch)
            .map(|(model, log, motion)| (model, log, Some(motion))),
        _ => template_tracking::follow(take, &shape.model, &shape.posed_frames, log, config, watch)
            .map(|(model, log)| (model, log, None)),
    };
    let ((avatar, mut figure), followed) = rayon::join(figures, follow);
    let ((model, log, motion), mut head) = (followed?, shape.painting.head());
    if let Some((warp, fitted)) = to_shared_pose {
        figure.mesh.vertices.iter_mut().zip(&figure.skins).for_each(|(at, skin)| *at = warp.apply(skin, *at));
        shape.ghosts.iter_mut().for_each(|ghost| ghost.place = warp.apply(&ghost.skin, ghost.place));
        head = head.map(|head| head.moved(fitted.head_to_rest().inverse()));
    }
    let (is_jointed, mut avatar) = (motion.is_some(), avatar.zip(motion.or(subject.motion_in_stills())));
    avatar.iter_mut().for_each(|(avatar, motion)| avatar.is_seated = motion.is_seated(avatar.body()));
    Ok(Outcome { figure, upright: shape.upright, head, ghosts: shape.ghosts, model, log, avatar, is_jointed })
}

fn avatar_of(shape: &Shape, fitted: &Fitted) -> Option<Avatar> {
    let (skinned, up) = (shape.skinned.as_ref()?, shape.upright.ground.up);
    Some(skinned.avatar(shape.painting.figure(Some(avatar::FACES)), &fitted.rest, up))
}

fn coarse_avatar(mut merged: Merged, fitted: &Fitted, config: &Config) -> Option<Avatar> {
    let voxel = f64::from(AVATAR_VOXEL * fitted.rig.body.height).max(config.voxel.unwrap_or(0.0));
    let shape = Shape::new(&mut merged, Some(fitted), &Config { voxel: Some(voxel), ..config.clone() }).ok()?;
    drop(merged);
    avatar_of(&shape, fitted)
}

/// The views, placed and bent onto each other, and the body and the head of a person in them.
fn aligned_views(take: &Take, config: &Config, watch: Watcher) -> Result<(Vec<DeformableView>, Subject, Option<Head>)> {
    watch(Step::RigidAlignment, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = take
        .views
        .par_iter()
        .with_max_len(1)
        .map(|view| view.cutout.denoised_cloud(config.neighbours, upright.ground.up).with_local_contrast())
        .collect();
    let coverages: Vec<&Coverage> = take.views.iter().filter_map(|view| view.coverage.as_ref()).collect();
    let fitted = take.person.map(|person| {
        let parting = Parting::needed(&person.cones.body, &person.first, take.poses.iter().map(|key| &key.pose));
        Fitted::new(person, &Vec::from_iter(&clouds), coverages.iter().map(|it| it.pose).collect(), parting)
    });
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
    let up = upright.ground.up;
    let floor = upright.floor_among(&take.live.planes);
    let is_wanted = take.may_be_stills_of_person() && !config.is_rigid();
    let in_stills = is_wanted
        .then(|| PersonInStills::find(&views, (up, floor), take.canonical(), take.starts_with_person))
        .flatten();
    let find_head = |views: &[DeformableView]| match &fitted {
        Some(fitted) => Some(Head::of_body(&fitted.rig.body, fitted.first())),
        None => head::find(views, up, in_stills.as_ref()),
    };
    let feet = in_stills.as_ref().and_then(|person| person.feet(&views, up));
    let head = nonrigid_alignment::align(&mut views, take.canonical(), feet, find_head, config, watch)?;
    let of_stills = || Subject::of_stills(&views, in_stills.and_then(|person| person.fit(&views, take.canonical())));
    let subject = fitted.map_or_else(of_stills, Subject::Followed);
    Ok((views, subject, head))
}

#[cfg(test)]
mod tests;
