//! From views that agree to a painted surface, with a model that can carry it into each of them.

use std::sync::Arc;

use glam::{Affine3A, Vec3A};
use rayon::prelude::*;

use super::head::complete_hair;
use super::person::{self, Fitted, Skinned};
use super::placement::{Label, Placement, Sites};
use super::sheet::Sheet;
use super::take::{Aim, Take};
use super::{building, consensus, posing};
use crate::body::skeleton::HEAD;
use crate::cloud::{Cloud, Plane};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{Head, Painting, Shot, Upright};
use crate::fusion::Model;
use crate::geometry::{Frame, centroid, retain_marked};
use crate::registration::Sample;
use crate::surface::OrientedPoint;

/// The views' points as one layer, and where each view lies. The views' own clouds would take a third of the memory.
pub struct Merged<'a> {
    points: Vec<OrientedPoint>,
    labels: Vec<Label>,
    head: Option<Head>,
    /// Points of the scalp where none were measured.
    hair: Vec<OrientedPoint>,
    first: Cloud,
    placements: Vec<Placement>,
    photos: Vec<Arc<Frame>>,
    planes: &'a [Plane],
    aim: Aim,
}

pub struct Shape {
    pub painting: Painting,
    pub upright: Upright,
    pub model: Model,
    pub shots: Vec<Shot>,
    /// A person's.
    pub skinned: Option<Skinned>,
}

impl<'a> Merged<'a> {
    pub fn new(sheets: Vec<Sheet>, head: Option<Head>, take: &Take<'a>) -> Self {
        let (aim, photos): (_, Vec<_>) = (take.aim(), sheets.iter().map(|sheet| sheet.photo.clone()).collect());
        let ((mut points, mut labels), mut sheets) = (consensus::merge(&sheets, head, aim), sheets.into_iter());
        let Sheet { cloud: first, placement, .. } = sheets.next().expect("a take has a view");
        let placements: Vec<_> = std::iter::once(placement).chain(sheets.map(|sheet| sheet.placement)).collect();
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
        let head = head.map(|head| head.centred_on(&points.iter().map(|point| point.position).collect::<Vec<_>>()));
        Self { points, labels, head, hair, first, placements, photos, planes: &take.live.planes, aim }
    }

    /// With a person's body, the surface is built in its rest pose.
    pub fn shape(&self, fitted: Option<&Fitted>, config: &Config) -> Result<Shape> {
        let parted = fitted.map(|fitted| {
            let labels = person::with_fingers(fitted, &self.points, &self.labels, |at| self.colour_of(at));
            person::parted(fitted, &self.points, &labels)
        });
        let points = parted.as_ref().unwrap_or(&self.points);
        let to_rest = fitted.map_or(Affine3A::IDENTITY, Fitted::head_to_rest);
        let hair: Vec<OrientedPoint> = self.hair.iter().map(|point| point.moved(to_rest)).collect();
        let (solid, upright) =
            building::build(&self.placements, (points, &hair), (self.first.scale, self.planes), fitted, config);
        if solid.mesh.faces.is_empty() {
            return Err(no_surface());
        }
        let (mut model, skins, sources) = posing::model(&solid, points, &self.first, self.aim, config);
        if fitted.is_none() {
            model.add_struts();
        }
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
            skinned.start_from(person::way_back(model.graph(), &skinned.sites.from_rest, &pairs));
            skinned
        });
        let at_rest = Sites::at_rest(&model.graph().nodes);
        let sites = skinned.as_ref().map_or(&at_rest, |skinned| &skinned.sites);
        let shots = self
            .placements
            .par_iter()
            .zip(&self.photos)
            .with_max_len(1)
            .map(|(placement, frame)| Shot { frame: frame.clone(), warp: placement.warp_of(model.graph(), sites) })
            .collect::<Vec<_>>();
        let painting =
            Painting::new(solid, skins, shots.clone(), model.scale, self.head.map(|head| head.moved(to_rest)));
        model.surfels.take_colours(painting.mesh());
        skinned.iter_mut().for_each(|skinned| skinned.model.surfels.take_colours(painting.mesh()));
        Ok(Shape { painting, upright, model, shots, skinned })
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
