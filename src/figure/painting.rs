//! Colours a solid from posed frames of it.

use std::io;
use std::sync::Arc;

use glam::{Mat3A, Vec2, Vec3A};
use rayon::prelude::*;

use super::head::Head;
use super::posed_frame::PosedFrame;
use super::resolution::texel;
use crate::cloud::Scale;
use crate::formats::pictures::jpeg;
use crate::geometry::extras::{Extras, Material, Picture};
use crate::geometry::{Mesh, PointIndex, from_rgb};
use crate::registration::Skin;
use crate::surface::{Solid, decimate};
use crate::texture::{Atlas, Blend, Layout, Regions, View, blend};

/// The subject at rest.
#[derive(Clone)]
pub struct Figure {
    pub mesh: Mesh,
    /// For each vertex, whether nothing was measured there.
    pub made_up: Vec<bool>,
    /// For each vertex, its ties to the graph that moves it.
    pub skins: Vec<Skin>,
    pub atlas: Option<Atlas>,
    /// The share of the volume that lay in other pieces, and is not in the mesh.
    pub left_out: f32,
}

impl Figure {
    /// Each triangle's corners in the texture, with v upward. None without one.
    pub fn uvs(&self) -> Vec<Vec2> {
        self.atlas.as_ref().map(Atlas::uvs).unwrap_or_default()
    }

    /// The mesh with its texture, if it has one, in place of its vertex colours.
    pub fn textured(&self) -> io::Result<Mesh> {
        let Some(atlas) = &self.atlas else { return Ok(self.mesh.clone()) };
        let materials = vec![Material::plain("scan", Some(Picture::Embedded(jpeg::encode(&atlas.image)?.into())))];
        let extras = Extras { uvs: self.uvs(), materials, ..Extras::default() };
        Ok(Mesh { colours: None, extras: Arc::new(extras), ..self.mesh.clone() })
    }
}

/// A solid, and where its colours came from.
pub struct Painting {
    solid: Solid,
    normals: Vec<Vec3A>,
    skins: Vec<Skin>,
    posed_frames: Vec<PosedFrame>,
    scale: Scale,
    head: Option<Head>,
    blend: Option<Blend>,
}

impl Painting {
    /// `skins` tie the vertices to the graph that the posed frames' poses move.
    pub fn new(
        mut solid: Solid,
        skins: Vec<Skin>,
        mut posed_frames: Vec<PosedFrame>,
        scale: Scale,
        head: Option<Head>,
    ) -> Self {
        posed_frames.retain(|posed_frame| posed_frame.frame.colour.is_some());
        let (mesh, normals) = (&solid.mesh, solid.mesh.normals());
        let regions = head.map_or_else(Regions::default, |head| Regions {
            face: mesh.vertices.iter().map(|&vertex| head.face(vertex)).collect(),
            scalp: mesh.vertices.iter().map(|&vertex| head.is_scalp(vertex)).collect(),
            head: mesh.vertices.iter().map(|&vertex| head.share(vertex) > 0.0).collect(),
        });
        let view = |PosedFrame { frame, warp }: &PosedFrame| {
            let posed = (0..skins.len()).map(|at| warp.apply_oriented(&skins[at], mesh.vertices[at], normals[at]));
            let (vertices, normals): (Vec<Vec3A>, Vec<Vec3A>) = posed.unzip();
            View::of_frame(frame, mesh, (&vertices, &normals), &regions, scale.tolerance())
                .without(|vertex| solid.obscure[vertex] && !regions.is_head(vertex))
        };
        let blend = blend(&solid.graph, posed_frames.par_iter().map(view).collect(), &regions);
        solid.mesh.colours = blend.as_ref().map(|blend| blend.colours.clone());
        Self { solid, normals, skins, posed_frames, scale, head, blend }
    }

    pub fn head(&self) -> Option<Head> {
        self.head
    }

    pub fn mesh(&self) -> &Mesh {
        &self.solid.mesh
    }

    /// The figure with at most `faces` triangles, and a texture as sharp as the posed frames.
    pub fn figure(&self, faces: Option<usize>) -> Figure {
        let light = faces.map(|faces| decimate(self.mesh(), faces));
        let atlas = self.blend.as_ref().map(|blend| {
            let index = PointIndex::new(self.mesh().vertices.iter().copied());
            let nearest = |place| index.nearest(place).map_or(0, |(vertex, _)| vertex);
            let paint = |place| blend.levels.apply(self.colour_near(blend, nearest(place), place));
            let mesh = light.as_ref().map_or(self.mesh(), |light| &light.0);
            // In a camera's coordinates, y is down and z away.
            let axes = self.head.map_or(Mat3A::from_rotation_x(std::f32::consts::PI), |head| head.axes);
            let is_face = |place| self.head.is_some_and(|head| head.is_face(place));
            Layout::new(mesh, texel(&self.posed_frames, self.scale), axes, is_face).paint(paint)
        });
        let (mesh, kept) = light.unwrap_or_else(|| (self.mesh().clone(), (0..self.skins.len()).collect()));
        let (made_up, skins) = kept.iter().map(|&at| (self.solid.made_up[at], self.skins[at])).unzip();
        Figure { mesh, made_up, skins, atlas, left_out: self.solid.left_out }
    }

    /// The blended colour of a vertex, plus the change that its best view shows from there to `place`.
    /// The first has no seams, and the second has the camera's full detail.
    fn colour_near(&self, blend: &Blend, vertex: usize, place: Vec3A) -> Vec3A {
        let own = self.mesh().vertices[vertex];
        let beside = own + (place - own).reject_from_normalized(self.normals[vertex].normalize_or(Vec3A::Z));
        let detail = |view: usize| {
            let PosedFrame { frame, warp } = &self.posed_frames[view];
            let transform = warp.blend(&self.skins[vertex]);
            let seen = |place| frame.colour_at(transform.transform_point3a(place));
            Some((seen(beside)? - seen(own)?) * blend.gains[view])
        };
        from_rgb(blend.colours[vertex]) + blend.best[vertex].and_then(|view| detail(view as usize)).unwrap_or_default()
    }
}
