//! What the second pass does only for a head: it aligns it as one rigid part, fits it to its silhouettes, and
//! shapes hair that gave no depth.

mod alignment;
mod hair;
mod outline_fitting;
mod silhouette;

pub use alignment::RigidHead;
pub use hair::complete_hair;
pub use outline_fitting::fit_to_silhouettes;
pub use silhouette::{Silhouette, is_outside};

use glam::Vec3A;
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use super::person::PersonInStills;
use super::placement::{BoneLabel, Placement};
use crate::body::skeleton::{HEAD, NECK};
use crate::figure::Head;
use crate::geometry::{Frame, median};
use crate::registration::fit_rigid;

/// With fewer samples than this on the head, a view has it where its nearest sample would put it.
const FEWEST_SAMPLES: usize = 20;
/// The crown's outline lies within this cosine of straight above the centre.
const CROWN: f32 = 0.8;
/// A head has missed the crown if the body has that this many half-heights above its centre.
const MISSED_CROWN: f32 = 1.25;

/// The head of views that are roughly in place, for a subject whose body was not followed. It faces as the `person`
/// does, or else towards the first view's camera.
pub fn find(views: &[DeformableView], up: Vec3A, person: Option<&PersonInStills>) -> Option<Head> {
    let points = views
        .iter()
        .flat_map(|view| view.samples.iter().map(|sample| view.warp().apply(&sample.skin, sample.position)));
    let to_camera = || views[0].rigid_part().matrix3 * -views[0].cloud.centre();
    let forward = person.map_or_else(to_camera, |person| person.forward(views));
    let with_black_hair = |head: Head| {
        let silhouettes: Vec<Silhouette> = views.par_iter().map(|view| silhouette(&head, view, &view.photo)).collect();
        silhouette::is_hair_black(&silhouettes).then(|| up_to_crown(head, &silhouettes))
    };
    let found = Head::find(&points.collect::<Vec<_>>(), up, forward).map(|head| with_black_hair(head).unwrap_or(head));
    // Where hair gives no depth at all, the points end too low for the crown to be found from them.
    let is_higher = |head: &Head| found.is_none_or(|found| found.local(head.place(Vec3A::Y)).y > MISSED_CROWN);
    person.map(|person| person.head(views)).filter(is_higher).and_then(with_black_hair).or(found)
}

/// The head made as tall as its silhouettes are. Its points end where black hair begins.
fn up_to_crown(head: Head, silhouettes: &[Silhouette]) -> Head {
    let outline = silhouettes.iter().flat_map(Silhouette::of_scalp).map(|limit| head.local(limit.place));
    let crown = median(outline.filter(|local| local.y > CROWN * local.length()).map(Vec3A::length));
    let growth = crown.map_or(0.0, |crown| (crown - 1.0).max(0.0) / 2.0);
    Head { centre: head.place(Vec3A::Y * growth), half_height: head.half_height * (1.0 + growth), ..head }
}

/// The head's silhouette in a view's `photo`.
pub fn silhouette(head: &Head, view: &Placement, photo: &Frame) -> Silhouette {
    let own = view.samples.iter().zip(&view.labels).filter(|(_, label)| may_be_head(**label));
    let pairs = own.map(|(sample, _)| (view.warp().apply(&sample.skin, sample.position), sample.position));
    let pairs: Vec<(Vec3A, Vec3A)> = pairs.filter(|pair| head.share(pair.0) == 1.0).collect();
    let camera = match pairs.len() {
        FEWEST_SAMPLES.. => fit_rigid(&pairs),
        _ => view.camera_from_figure(head.place(Vec3A::Y), Some(HEAD as u8)),
    };
    Silhouette::new(head, photo, camera)
}

/// A hand or a shoulder may be as near to the head's centre as its hair.
fn may_be_head(label: BoneLabel) -> bool {
    label.is_none_or(|bone| matches!(usize::from(bone), NECK | HEAD))
}

#[cfg(test)]
mod tests;
