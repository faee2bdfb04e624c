//! The second pass: solves all views of a take together, and builds the figure afresh from them.

mod ballot;
mod bending;
mod building;
mod closing;
mod consensus;
mod guide;
mod head;
mod outcome;
mod person;
mod placement;
mod placing;
mod posing;
mod progress;
mod reel;
mod relaxing;
mod rigid;
mod shaping;
mod sheet;
mod take;
mod views;

pub use outcome::Outcome;
pub use person::Driven;
pub use progress::Step;
pub use reel::Reel;
pub use take::Take;
pub use views::{View, Views};

use crate::avatar::{self, Avatar};
use crate::body::Coverage;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::Result;
use crate::figure::{Head, Key, Motion};
use crate::fusion::{self, Log};
use person::Fitted;
use progress::Watcher;
use rayon::prelude::*;
use shaping::{Merged, Shape, no_surface};
use sheet::Sheet;

/// The voxel of a surface that is only to become an avatar, in the person's heights.
const AVATAR_VOXEL: f32 = 0.004;

/// Solves a take. `log` says what to keep of each frame.
pub fn refine(take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
    let (sheets, fitted, head) = agreeing_sheets(take, config, watch)?;
    watch(Step::Building, 0.0)?;
    let stills = take.in_stills.and_then(|person| {
        Fitted::of_stills(&sheets, take.aim(), fusion::upright(take.live, config).ground.up, person.floor)
    });
    let stamps: Vec<(usize, f64)> = sheets.iter().map(|sheet| (sheet.number, sheet.photo.time)).collect();
    let merged = Merged::new(sheets, head, take);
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
        None => {
            posing::follow(take, &shape.model, &shape.shots, log, config, watch).map(|(model, log)| (model, log, None))
        }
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
fn agreeing_sheets(take: &Take, config: &Config, watch: Watcher) -> Result<(Vec<Sheet>, Option<Fitted>, Option<Head>)> {
    watch(Step::Placing, 0.0)?;
    let upright = fusion::upright(take.live, config);
    let clouds: Vec<Cloud> = take
        .views
        .par_iter()
        .with_max_len(1)
        .map(|view| view.cutout.cautious_cloud(config.neighbours, upright.ground.up).with_local_contrast())
        .collect();
    let coverages: Vec<&Coverage> = take.views.iter().filter_map(|view| view.coverage.as_ref()).collect();
    let fitted = take
        .person
        .map(|person| Fitted::new(person, &Vec::from_iter(&clouds), coverages.iter().map(|it| it.pose).collect()));
    let starts = match &fitted {
        Some(fitted) => person::starts(fitted, &clouds, &coverages),
        None => guide::starts(take, &clouds, upright, config),
    };
    let mut sheets: Vec<Sheet> = clouds
        .into_par_iter()
        .zip(starts)
        .zip(&take.views)
        .with_max_len(1)
        .map(|((cloud, start), view)| Sheet::new(cloud, view, &start, config))
        .collect();
    sheets.retain(|sheet| !sheet.samples.is_empty());
    if sheets.is_empty() {
        return Err(no_surface());
    }
    let find_head = |sheets: &[Sheet]| match &fitted {
        Some(fitted) => Some(Head::of_body(&fitted.rig.body, fitted.first())),
        None => head::find(sheets, take, upright.ground.up),
    };
    let head = bending::bend(&mut sheets, take.aim(), find_head, config, watch)?;
    Ok((sheets, fitted, head))
}
