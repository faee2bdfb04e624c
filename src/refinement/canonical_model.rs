//! From views that agree to a painted surface, with a model that can carry it into each of them.

use std::sync::Arc;

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use super::head::{self, Silhouette};
use super::person::{self, Fitted, Skinned};
use super::placement::{BoneLabel, Placement, PosedNodes};
use super::take::{CanonicalPose, Take};
use super::{consensus, reconstruction, template_tracking};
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
    /// The head's, in each view.
    silhouettes: Vec<Silhouette>,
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
        let ((points, labels), mut views) = (consensus::merge(&views, head, canonical), views.into_iter());
        let DeformableView { cloud: first, placement, .. } = views.next().expect("a take has a view");
        let placements: Vec<_> = std::iter::once(placement).chain(views.map(|view| view.placement)).collect();
        let silhouette = |(view, photo): (&Placement, &Arc<Frame>)| Some(head::silhouette(head.as_ref()?, view, photo));
        let silhouettes = placements.par_iter().zip(&photos).filter_map(silhouette).collect();
        let (hair, planes) = (Vec::new(), &take.live.planes);
        let mut merged = Self { points, labels, head, silhouettes, hair, first, placements, photos, planes, canonical };
        if let Some(head) = head {
            merged.mend_head(&head);
        }
        merged
    }

    /// Drops the head's stray points, and completes its hair.
    fn mend_head(&mut self, head: &Head) {
        let is_within = |point: &OrientedPoint| !head::is_outside(head, point.position, &self.silhouettes);
        self.retain(&self.points.par_iter().map(is_within).collect::<Vec<_>>());
        let points = (&self.points[..], &self.labels[..], consensus::spacing(self.first.scale));
        if let Some(hair) = head::complete_hair(head, points, &self.silhouettes) {
            self.retain(&hair.is_kept);
            self.hair = hair.points;
        }
    }

    fn retain(&mut self, is_kept: &[bool]) {
        retain_marked(&mut self.points, is_kept);
        retain_marked(&mut self.labels, is_kept);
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
        let ((mut solid, upright), head) = rayon::join(build, || self.head.map(centred));
        if solid.mesh.faces.is_empty() {
            return Err(no_surface());
        }
        let fit = head
            .map(|head| head::fit_to_silhouettes(head, &mut solid.mesh.vertices, to_rest, self.silhouettes.clone()));
        let place = |at: usize| fit.as_ref().map_or(self.points[at].position, |fit| fit(self.points[at].position));
        // The model is tracked by colour too, so its points must stay on the mesh that gives them theirs.
        let fitted_point = |(at, point): (usize, &OrientedPoint)| {
            let shift = to_rest.matrix3 * (place(at) - self.points[at].position);
            OrientedPoint { position: point.position + shift, ..*point }
        };
        let points: Vec<OrientedPoint> = points.par_iter().enumerate().map(fitted_point).collect();
        let (mut model, skins, sources) =
            template_tracking::model(&solid, &points, &self.first, self.canonical, config);
        drop(points);
        let mut skinned = fitted.map(|fitted| {
            let floor = fitted.floor.or_else(|| person::soles(fitted, &solid.mesh, &self.first, upright.ground.up));
            let mut skinned = Skinned::new(
                (fitted.rig.clone(), *fitted.first(), floor),
                (&solid.mesh, &skins),
                model.graph(),
                &self.first,
                config,
            );
            let places = sources.into_iter().map(place);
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
