//! The first guess at where each view's points belong in the figure.

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::rigid_alignment::place;
use super::take::{CanonicalPose, Take};
use super::views::View;
use crate::cloud::Cloud;
use crate::config::Config;
use crate::figure::Upright;
use crate::fusion::Model;
use crate::geometry::OrientedIndex;
use crate::registration::NodeTransforms;

/// About this many surfels of the live model guide a view.
const GUIDES: usize = 8000;
/// A unit of difference between normals counts as this many node spacings, which tells a limb's two sides apart.
const NORMAL_WEIGHT: f32 = 0.5;
/// What lies further than this from them is not the subject, in node spacings; and the same beside someone's hand.
const REACH: f32 = 1.0;
const HANDLED_REACH: f32 = 0.25;

/// For each sparse point of a view, the transform that takes it into the figure, unless it is not the subject's.
pub struct InitialWarp {
    pub transforms: Vec<Option<Affine3A>>,
    /// Whether they come from the live pass, and so have the subject's bending in them.
    pub is_guided: bool,
    /// For a person, each point's bone, and whether that is beyond doubt.
    pub bones: Option<Vec<(u8, bool)>>,
}

/// The live pass's warp for the views that it followed, and a rigid alignment for the rest.
pub fn initial_warps(take: &Take, clouds: &[Cloud], upright: Upright, config: &Config) -> Vec<InitialWarp> {
    let live = take.live;
    let warps: Vec<Option<&NodeTransforms>> = take.views.iter().map(|view| live.record.marked(view.number)).collect();
    let tracked: Vec<Option<Affine3A>> =
        warps.iter().map(|warp| Some(live.warp_field.rigid_part((*warp)?).inverse())).collect();
    let followed = take.followed();
    let placed = (followed < clouds.len()).then(|| place(clouds, &tracked, followed, upright, config));
    let start = |at: usize| {
        let (view, cloud) = (&take.views[at], &clouds[at]);
        let placed = placed.as_ref().map(|placed| placed[at]);
        match warps[at].filter(|_| {
            take.canonical() == CanonicalPose::FirstView && placed.is_none_or(|placed| placed.is_as_tracked)
        }) {
            Some(warp) => guided(live, warp, view, cloud),
            None => {
                let rigid = placed.map_or(Affine3A::IDENTITY, |placed| placed.figure_from_camera);
                InitialWarp { transforms: vec![Some(rigid); cloud.sparse.members.len()], is_guided: false, bones: None }
            }
        }
    };
    let mut initial_warps: Vec<InitialWarp> = (0..clouds.len()).into_par_iter().with_max_len(1).map(start).collect();
    initial_warps[0].transforms.fill(Some(Affine3A::IDENTITY));
    initial_warps
}

/// Each point undoes the motion of the nearest surfel that faces as it does.
fn guided(live: &Model, warp: &NodeTransforms, view: &View, cloud: &Cloud) -> InitialWarp {
    let surfels: Vec<_> = live.surfels.stable().step_by(live.surfels.len() / GUIDES + 1).collect();
    let posed = surfels.iter().map(|surfel| warp.apply_oriented(&surfel.skin, surfel.position, surfel.normal));
    let index = OrientedIndex::new(posed, NORMAL_WEIGHT * live.graph().spacing);
    let is_handled = |place: Vec3A| view.touched.iter().any(|touch| touch.distance(place) < live.graph().spacing);
    let reach = live.graph().spacing * if view.touched.is_empty() { REACH } else { HANDLED_REACH };
    let transform = |&member: &u32| {
        let point = &cloud.points[member as usize];
        let surfel = surfels[index.nearest(point.position, point.normal)?];
        let undo = warp.blend(&surfel.skin).inverse();
        let place = undo.transform_point3a(point.position);
        let is_own = place.distance(surfel.position) < reach && live.admits(place);
        (is_own && !is_handled(point.position)).then_some(undo)
    };
    InitialWarp { transforms: cloud.sparse.members.iter().map(transform).collect(), is_guided: true, bones: None }
}
