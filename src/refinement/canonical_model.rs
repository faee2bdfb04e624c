//! From merged views to a painted surface, with a model that can carry it into each of them.

use glam::Affine3A;
use rayon::prelude::*;

use super::merged::Merged;
use super::person::{self, Fitted, Skinned};
use super::placement::PosedNodes;
use super::{head, reconstruction, template_tracking};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{Ghost, Head, Painting, PosedFrame, Upright, find_ghosts};
use crate::fusion::Model;
use crate::geometry::{Mesh, PointIndex, retain_marked};
use crate::registration::{NodeTransforms, Sample, Skin};
use crate::surface::{OrientedPoint, Solid};

/// The points within this many tolerances of a ghost are its own.
const GHOST_REACH: f32 = 1.0;

pub struct Shape {
    pub painting: Painting,
    pub upright: Upright,
    pub model: Model,
    pub posed_frames: Vec<PosedFrame>,
    /// A person's.
    pub skinned: Option<Skinned>,
    /// Those that could not be removed.
    pub ghosts: Vec<Ghost>,
}

/// A shape before it is painted.
struct Draft {
    solid: Solid,
    skins: Vec<Skin>,
    head: Option<Head>,
    upright: Upright,
    model: Model,
    posed_frames: Vec<PosedFrame>,
    skinned: Option<Skinned>,
    ghosts: Vec<Ghost>,
}

impl Shape {
    /// With a person's body, the surface is built in its rest pose. The points of ghosts are dropped from `merged`.
    pub fn new(merged: &mut Merged, fitted: Option<&Fitted>, config: &Config) -> Result<Self> {
        let mut at_rest = fitted.map(|fitted| {
            let labels = person::with_fingers(fitted, &merged.points, &merged.labels, |at| merged.colour_of(at));
            person::separate_limbs(fitted, &merged.points, &labels)
        });
        let mut draft = Draft::new(merged, at_rest.as_ref().unwrap_or(&merged.points), fitted, config)?;
        if !draft.ghosts.is_empty() {
            let index = PointIndex::new(draft.ghosts.iter().flat_map(|ghost| ghost.extent.iter().copied()));
            let reach = GHOST_REACH * merged.first.scale.tolerance();
            let is_clear = |point: &OrientedPoint| index.within(point.position, reach).next().is_none();
            let is_kept: Vec<bool> = at_rest.as_ref().unwrap_or(&merged.points).par_iter().map(is_clear).collect();
            merged.retain(&is_kept);
            at_rest.iter_mut().for_each(|points| retain_marked(points, &is_kept));
            drop(draft);
            draft = Draft::new(merged, at_rest.as_ref().unwrap_or(&merged.points), fitted, config)?;
        }
        let Draft { solid, skins, head, upright, mut model, posed_frames, mut skinned, ghosts } = draft;
        let painting = Painting::new(solid, skins, posed_frames.clone(), model.scale, head);
        model.surfels.take_colours(painting.mesh());
        skinned.iter_mut().for_each(|skinned| skinned.model.surfels.take_colours(painting.mesh()));
        Ok(Self { painting, upright, model, posed_frames, skinned, ghosts })
    }

    /// Makes a person's first pose the model's canonical pose, and gives the warp from the old one to it. The painting
    /// stays in the old one.
    pub fn rest_in_first_pose(&mut self) -> Option<NodeTransforms> {
        let warp = self.skinned.as_ref()?.posed_nodes.from_rest.clone();
        let back = warp.inverse();
        self.model.rest_in(&warp);
        self.posed_frames.iter_mut().for_each(|posed| posed.warp = posed.warp.after(&back));
        Some(warp)
    }
}

impl Draft {
    /// `points` are the merged ones, in the rest pose.
    fn new(merged: &Merged, points: &[OrientedPoint], fitted: Option<&Fitted>, config: &Config) -> Result<Self> {
        let to_rest = fitted.map_or(Affine3A::IDENTITY, Fitted::head_to_rest);
        let hair: Vec<OrientedPoint> = merged.hair.iter().map(|point| point.moved(to_rest)).collect();
        let build = || {
            reconstruction::build(
                &merged.placements,
                (points, &hair),
                (merged.first.scale, merged.planes),
                fitted,
                config,
            )
        };
        let centred = |head: Head| head.centred_on(&Vec::from_iter(merged.points.iter().map(|point| point.position)));
        let ((mut solid, upright), head) = rayon::join(build, || merged.head.map(centred));
        if solid.mesh.faces.is_empty() {
            return Err(no_surface());
        }
        let fit =
            head.map(|head| head::fit_to_silhouettes(head, &mut solid.mesh.vertices, to_rest, &merged.silhouettes));
        let place = |at: usize| fit.as_ref().map_or(merged.points[at].position, |fit| fit(merged.points[at].position));
        // The model is tracked by colour too, so its points must stay on the mesh that gives them theirs.
        let fitted_point = |(at, point): (usize, &OrientedPoint)| {
            let shift = to_rest.matrix3 * (place(at) - merged.points[at].position);
            OrientedPoint { position: point.position + shift, ..*point }
        };
        let moved = fit.as_ref().map(|_| points.par_iter().enumerate().map(fitted_point).collect::<Vec<_>>());
        let (model, skins, sources) = template_tracking::model(
            &solid,
            moved.as_deref().unwrap_or(points),
            &merged.first,
            merged.canonical,
            config,
        );
        drop(moved);
        let skinned = fitted.map(|fitted| {
            let mut skinned = skinned(fitted, (&solid.mesh, &skins), &model, (&merged.first, upright), config);
            let places = sources.into_iter().map(place);
            let pairs: Vec<(Sample, _)> = model.surfels.iter().map(|surfel| surfel.sample()).zip(places).collect();
            skinned.start_from(person::warp_from_rest(model.graph(), &skinned.posed_nodes.from_rest, &pairs));
            skinned
        });
        let at_rest = PosedNodes::at_rest(&model.graph().nodes);
        let posed_nodes = skinned.as_ref().map_or(&at_rest, |skinned| &skinned.posed_nodes);
        let posed_frames = merged.posed_frames(model.graph(), posed_nodes);

        // A thing or a room may well have thin and creased parts.
        let is_person = head.is_some() || fitted.is_some();
        let ghosts = if is_person {
            find_ghosts(&solid, &skins, &posed_frames, merged.first.scale.tolerance())
        } else {
            Vec::new()
        };
        Ok(Self {
            solid,
            skins,
            head: head.map(|head| head.moved(to_rest)),
            upright,
            model,
            posed_frames,
            skinned,
            ghosts,
        })
    }
}

fn skinned(
    fitted: &Fitted,
    (mesh, skins): (&Mesh, &[Skin]),
    model: &Model,
    (first, upright): (&Cloud, Upright),
    config: &Config,
) -> Skinned {
    let floor = fitted.floor.or_else(|| person::soles(fitted, mesh, first, upright.ground.up));
    Skinned::new((fitted.rig.clone(), *fitted.first(), floor), (mesh, skins), model.graph(), first, config)
}

pub fn no_surface() -> Error {
    Error::new("the views agree on no surface", "Come closer, and turn more slowly")
}
