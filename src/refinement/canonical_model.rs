//! From views that agree to a painted surface, with a model that can carry it into each of them.

use std::sync::Arc;

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use super::head::complete_hair;
use super::person::{self, Fitted, Skinned};
use super::placement::{BoneLabel, Placement, PosedNodes};
use super::take::{CanonicalPose, Take};
use super::{consensus, reconstruction, template_tracking};
use crate::body::skeleton::HEAD;
use crate::cloud::{Cloud, Plane};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{Head, Painting, PosedFrame, Upright};
use crate::fusion::Model;
use crate::geometry::{Frame, centroid, retain_marked};
use crate::registration::{NodeTransforms, Sample};
use crate::surface::OrientedPoint;

/// The views' points as one layer, and where each view lies. The views' own clouds would take a third of the memory.
pub struct Merged<'a> {
    points: Vec<OrientedPoint>,
    labels: Vec<BoneLabel>,
    head: Option<Head>,
    /// Points of the scalp where none were measured.
    hair: Vec<OrientedPoint>,
    first: Cloud,
    placements: Vec<Placement>,
    photos: Vec<Arc<Frame>>,
    planes: &'a [Plane],
    canonical: CanonicalPose,
}

pub struct Shape {
    pub painting: Painting,
    pub upright: Upright,
    pub model: Model,
    pub posed_frames: Vec<PosedFrame>,
    /// A person's.
    pub skinned: Option<Skinned>,
}

impl Shape {
    /// Makes a person's first pose the model's canonical pose, and gives the warp from the old one to it. The painting
    /// stays in the old one, with the limbs apart.
    pub fn rest_in_first_pose(&mut self) -> Option<NodeTransforms> {
        let warp = self.skinned.as_ref()?.posed_nodes.from_rest.clone();
        let back = warp.inverse();
        self.model.rest_in(&warp);
        self.posed_frames.iter_mut().for_each(|posed| posed.warp = posed.warp.after(&back));
        Some(warp)
    }
}

impl<'a> Merged<'a> {
    pub fn new(views: Vec<DeformableView>, head: Option<Head>, take: &Take<'a>) -> Self {
        let (canonical, photos): (_, Vec<_>) =
            (take.canonical(), views.iter().map(|view| view.photo.clone()).collect());
        let ((mut points, mut labels), mut views) = (consensus::merge(&views, head, canonical), views.into_iter());
        let DeformableView { cloud: first, placement, .. } = views.next().expect("a take has a view");
        let placements: Vec<_> = std::iter::once(placement).chain(views.map(|view| view.placement)).collect();
        let hair = head.and_then(|head| {
            let crown = head.place(Vec3A::Y);
            let cameras = placements.iter().map(|placement| placement.camera_from_figure(crown, Some(HEAD as u8)));
            let views: Vec<_> = photos.iter().map(Arc::as_ref).zip(cameras).collect();
            complete_hair(&head, (&points, &labels, consensus::spacing(first.scale)), &views)
        });
        let hair = hair.map_or_else(Vec::new, |hair| {
            retain_marked(&mut points, &hair.is_kept);
            retain_marked(&mut labels, &hair.is_kept);
            hair.points
        });
        Self { points, labels, head, hair, first, placements, photos, planes: &take.live.planes, canonical }
    }

    /// With a person's body, the surface is built in its rest pose.
    pub fn shape(&self, fitted: Option<&Fitted>, config: &Config) -> Result<Shape> {
        let separate_limbs = fitted.map(|fitted| {
            let labels = person::with_fingers(fitted, &self.points, &self.labels, |at| self.colour_of(at));
            person::separate_limbs(fitted, &self.points, &labels)
        });
        let points = separate_limbs.as_ref().unwrap_or(&self.points);
        let to_rest = fitted.map_or(Affine3A::IDENTITY, Fitted::head_to_rest);
        let hair: Vec<OrientedPoint> = self.hair.iter().map(|point| point.moved(to_rest)).collect();
        let build = || {
            reconstruction::build(&self.placements, (points, &hair), (self.first.scale, self.planes), fitted, config)
        };
        let centred = |head: Head| head.centred_on(&Vec::from_iter(self.points.iter().map(|point| point.position)));
        let ((solid, upright), head) = rayon::join(build, || self.head.map(centred));
        if solid.mesh.faces.is_empty() {
            return Err(no_surface());
        }
        let (mut model, skins, sources) = template_tracking::model(&solid, points, &self.first, self.canonical, config);
        let mut skinned = fitted.map(|fitted| {
            let floor = fitted.floor.or_else(|| person::soles(fitted, &solid.mesh, &self.first, upright.ground.up));
            let mut skinned = Skinned::new(
                (fitted.rig.clone(), *fitted.first(), floor),
                (&solid.mesh, &skins),
                model.graph(),
                &self.first,
                config,
            );
            let places = sources.into_iter().map(|source| self.points[source].position);
            let pairs: Vec<(Sample, _)> = model.surfels.iter().map(|surfel| surfel.sample()).zip(places).collect();
            skinned.start_from(person::warp_from_rest(model.graph(), &skinned.posed_nodes.from_rest, &pairs));
            skinned
        });
        let at_rest = PosedNodes::at_rest(&model.graph().nodes);
        let posed_nodes = skinned.as_ref().map_or(&at_rest, |skinned| &skinned.posed_nodes);
        let posed_frames = self
            .placements
            .par_iter()
            .zip(&self.photos)
            .with_max_len(1)
            .map(|(placement, frame)| PosedFrame {
                frame: frame.clone(),
                warp: placement.warp_of(model.graph(), posed_nodes),
            })
            .collect::<Vec<_>>();
        let painting =
            Painting::new(solid, skins, posed_frames.clone(), model.scale, head.map(|head| head.moved(to_rest)));
        model.surfels.take_colours(painting.mesh());
        skinned.iter_mut().for_each(|skinned| skinned.model.surfels.take_colours(painting.mesh()));
        Ok(Shape { painting, upright, model, posed_frames, skinned })
    }

    /// A point's mean colour in the views that show it.
    fn colour_of(&self, at: usize) -> Option<Vec3A> {
        let seen = |(placement, photo): (&Placement, &Arc<Frame>)| {
            let point = self.points[at].moved(placement.camera_from_figure(self.points[at].position, self.labels[at]));
            let gap = photo.depth.get(photo.camera.pixel(point.position))? - point.position.z;
            let is_shown = gap.abs() < self.first.scale.tolerance() && point.normal.dot(point.position) < 0.0;
            photo.colour_at(point.position).filter(|_| is_shown)
        };
        let colours: Vec<Vec3A> = self.placements.iter().zip(&self.photos).filter_map(seen).collect();
        (!colours.is_empty()).then(|| centroid(colours))
    }
}

pub fn no_surface() -> Error {
    Error::new("the views agree on no surface", "Come closer, and turn more slowly")
}
