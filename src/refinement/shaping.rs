//! From views that agree to a painted surface, with a model that can carry it into each of them.

use std::sync::Arc;

use rayon::prelude::*;

use super::person::{self, Fitted, Skinned};
use super::placement::{Label, Placement, Sites};
use super::sheet::Sheet;
use super::take::{Aim, Take};
use super::{building, consensus, posing};
use crate::cloud::{Cloud, Plane};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{Painting, Shot, Upright};
use crate::fusion::Model;
use crate::geometry::Frame;
use crate::registration::Sample;
use crate::surface::OrientedPoint;

/// The views' points as one layer, and where each view lies. The views' own clouds would take a third of the memory.
pub struct Merged<'a> {
    points: Vec<OrientedPoint>,
    labels: Vec<Label>,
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
    pub fn new(sheets: Vec<Sheet>, take: &Take<'a>) -> Self {
        let (aim, photos) = (take.aim(), sheets.iter().map(|sheet| sheet.photo.clone()).collect());
        let ((points, labels), mut sheets) = (consensus::merge(&sheets, aim), sheets.into_iter());
        let Sheet { cloud: first, placement, .. } = sheets.next().expect("a take has a view");
        let placements = std::iter::once(placement).chain(sheets.map(|sheet| sheet.placement)).collect();
        Self { points, labels, first, placements, photos, planes: &take.live.planes, aim }
    }

    /// With a person's body, the surface is built in its rest pose.
    pub fn shape(&self, fitted: Option<&Fitted>, config: &Config) -> Result<Shape> {
        let parted = fitted.map(|fitted| person::parted(fitted, &self.points, &self.labels));
        let points = parted.as_ref().unwrap_or(&self.points);
        let (solid, upright) =
            building::build(&self.placements, points, (self.first.scale, self.planes), fitted, config);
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
        let painting = Painting::new(solid, skins, shots.clone(), model.scale);
        model.surfels.take_colours(painting.mesh());
        skinned.iter_mut().for_each(|skinned| skinned.model.surfels.take_colours(painting.mesh()));
        Ok(Shape { painting, upright, model, shots, skinned })
    }
}

pub fn no_surface() -> Error {
    Error::new("the views agree on no surface", "Come closer, and turn more slowly")
}
