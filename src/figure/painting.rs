//! Colours a solid from posed frames of it.

use std::io;
use std::sync::{Arc, LazyLock};

use glam::{Mat3A, Vec2, Vec3A, Vec4};
use rayon::prelude::*;

use super::head::Head;
use super::posed_frame::PosedFrame;
use super::resolution::{face_texel, texel};
use crate::cloud::Scale;
use crate::formats::pictures::jpeg;
use crate::geometry::extras::{Extras, Material, Picture};
use crate::geometry::{Frame, Mesh, PointIndex, from_rgb};
use crate::registration::Skin;
use crate::surface::{Solid, decimate};
use crate::texture::{Atlas, Blend, Layout, Regions, View, blend};

/// The vertices whose colours a texel of the face is interpolated from.
const FACE_VERTICES: usize = 5;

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
            let index = LazyLock::new(|| PointIndex::new(self.mesh().vertices.iter().copied()));
            let nearest = |place, corner| match light {
                Some(_) => index.nearest(place).map_or(0, |(vertex, _)| vertex),
                None => corner,
            };
            let is_face = |place| self.head.is_some_and(|head| head.is_face(place));
            let texel = texel(&self.posed_frames, self.scale);
            let is_magnified = face_texel(texel) < texel;
            let on_face =
                |place| (is_magnified && is_face(place)).then(|| self.face_colour(blend, &index, place)).flatten();
            let paint = |place, corner| {
                blend
                    .levels
                    .apply(on_face(place).unwrap_or_else(|| self.colour_near(blend, nearest(place, corner), place)))
            };
            let mesh = light.as_ref().map_or(self.mesh(), |light| &light.0);
            // In a camera's coordinates, y is down and z away.
            let axes = self.head.map_or(Mat3A::from_rotation_x(std::f32::consts::PI), |head| head.axes);
            Layout::new(mesh, [texel, face_texel(texel)], axes, is_face).paint(paint)
        });
        let (mesh, kept) = light.unwrap_or_else(|| (self.mesh().clone(), (0..self.skins.len()).collect()));
        let (made_up, skins) = kept.iter().map(|&at| (self.solid.made_up[at], self.skins[at])).unzip();
        Figure { mesh, made_up, skins, atlas, left_out: self.solid.left_out }
    }

    /// The colour at a place, by the vertex that is nearest to it.
    fn colour_near(&self, blend: &Blend, vertex: usize, place: Vec3A) -> Vec3A {
        let own = self.mesh().vertices[vertex];
        let beside = own + (place - own).reject_from_normalized(self.normals[vertex].normalize_or(Vec3A::Z));
        self.colour_by(blend, vertex, beside, Frame::colour_at).unwrap_or_else(|| from_rgb(blend.colours[vertex]))
    }

    /// The same from several vertices and with a sharper lookup, since the face's texels are far finer than the mesh.
    fn face_colour(&self, blend: &Blend, index: &PointIndex, place: Vec3A) -> Option<Vec3A> {
        let near: Vec<(usize, f32)> = index.nearest_few(place, FACE_VERTICES + 1).collect();
        let ((_, reach), near) = near.split_last()?;
        let mut sum = Vec4::ZERO;
        for &(vertex, distance) in near {
            let colour = self.colour_by(blend, vertex, place, Frame::sharp_colour_at)?;
            sum += colour.extend(1.0) * (reach - distance);
        }
        (sum.w > 0.0).then(|| Vec3A::from_vec4(sum) / sum.w)
    }

    /// The blended colour of a vertex, plus the change that its best view shows from there to `place`.
    /// The first has no seams, and the second has the camera's full detail.
    fn colour_by(
        &self,
        blend: &Blend,
        vertex: usize,
        place: Vec3A,
        look_up: impl Fn(&Frame, Vec3A) -> Option<Vec3A>,
    ) -> Option<Vec3A> {
        let view = blend.best[vertex]? as usize;
        let PosedFrame { frame, warp } = &self.posed_frames[view];
        let transform = warp.blend(&self.skins[vertex]);
        let [own, place] = [self.mesh().vertices[vertex], place].map(|place| transform.transform_point3a(place));
        Some(from_rgb(blend.colours[vertex]) + (look_up(frame, place)? - frame.colour_at(own)?) * blend.gains[view])
    }
}
