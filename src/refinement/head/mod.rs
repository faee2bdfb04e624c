//! What the second pass does only for a head: it aligns it as one rigid part, and shapes hair that gave no depth.

mod alignment;
mod hair;
mod silhouette;

pub use alignment::RigidHead;
pub use hair::complete_hair;

use glam::Vec3A;

use super::deformable_view::DeformableView;
use super::placement::BoneLabel;
use super::take::Take;
use crate::body::skeleton::{HEAD, NECK};
use crate::figure::Head;

/// The head of views that are roughly in place, for a subject whose body was not followed. It faces as the body
/// does in the first view or, if none was found there, towards the camera.
pub fn find(views: &[DeformableView], take: &Take, up: Vec3A) -> Option<Head> {
    let points = views
        .iter()
        .flat_map(|view| view.samples.iter().map(|sample| view.warp().apply(&sample.skin, sample.position)));
    let forward = take.in_stills.map_or(-views[0].cloud.centre(), |person| person.first.orientation * Vec3A::Z);
    Head::find(&points.collect::<Vec<_>>(), up, views[0].rigid_part().matrix3 * forward)
}

/// A hand or a shoulder may be as near to the head's centre as its hair.
fn may_be_head(label: BoneLabel) -> bool {
    label.is_none_or(|bone| matches!(usize::from(bone), NECK | HEAD))
}
