//! Turns the model into a closed, coloured mesh.

use glam::Vec3A;
use rayon::prelude::*;

use super::keyframes::Keyframe;
use super::{Model, Surfel};
use crate::geometry::{Mesh, PointIndex, from_rgb};
use crate::registration::Skin;
use crate::surface::{self, OrientedPoint, Resolution};
use crate::texture::{self, Atlas, Blend, View};

/// Vertices and texels are this many pixels of the sharpest image apart.
const FINENESS: f32 = 0.8;
/// Voxels grow until the mesh has about this many vertices.
const MOST_VERTICES: f32 = 300e3;
/// The vertices of a preview, and the keyframes that colour it.
const PREVIEW_VERTICES: f32 = 15e3;
const PREVIEW_KEYFRAMES: usize = 6;
/// The weight from which a surfel counts in full.
const FULL_WEIGHT: f32 = 10.0;

/// The subject at rest.
pub struct Figure {
    pub mesh: Mesh,
    /// One for each vertex.
    pub skins: Vec<Skin>,
    pub atlas: Option<Atlas>,
}

/// A mesh, and where its colours came from.
struct Painted<'a> {
    mesh: Mesh,
    normals: Vec<Vec3A>,
    skins: Vec<Skin>,
    keyframes: Vec<&'a Keyframe>,
    blend: Option<Blend>,
}

impl Model {
    /// The figure at full quality, with vertices `voxel` apart and at most `faces` triangles.
    pub fn finish(&self, voxel: Option<f32>, faces: Option<usize>) -> Figure {
        let voxel = voxel.unwrap_or_else(|| (FINENESS * self.detail()).max(self.voxel_for(MOST_VERTICES)));
        let whole = self.painted(Resolution { spacing: self.scale.resolution, voxel, closure_voxels: 500e3 }, 1);
        let light = faces.map(|faces| surface::decimate(&whole.mesh, faces));
        let atlas = whole.blend.as_ref().map(|blend| {
            let index = PointIndex::new(whole.mesh.vertices.iter().copied());
            let paint = |place| whole.colour_near(blend, index.nearest(place).map_or(0, |(vertex, _)| vertex), place);
            texture::bake(light.as_ref().map_or(&whole.mesh, |light| &light.0), FINENESS * self.detail(), paint)
        });
        match light {
            Some((mesh, kept)) => {
                Figure { mesh, skins: kept.iter().map(|&vertex| whole.skins[vertex]).collect(), atlas }
            }
            None => Figure { mesh: whole.mesh, skins: whole.skins, atlas },
        }
    }

    /// A rough mesh, quickly.
    pub fn preview(&self) -> Mesh {
        let resolution = Resolution {
            spacing: self.scale.resolution,
            voxel: self.voxel_for(PREVIEW_VERTICES),
            closure_voxels: 30e3,
        };
        self.painted(resolution, self.keyframes.len().div_ceil(PREVIEW_KEYFRAMES)).mesh
    }

    /// The width of a pixel of the sharpest image, on the subject.
    fn detail(&self) -> f32 {
        let colours = self.keyframes.iter().filter_map(|key| key.frame.colour.as_ref()).map(|colour| colour.camera);
        colours
            .chain([self.keyframes[0].frame.camera])
            .map(|camera| camera.footprint(self.scale.distance))
            .fold(f32::INFINITY, f32::min)
    }

    fn voxel_for(&self, vertices: f32) -> f32 {
        // Marching cubes makes about 1.5 vertices for each voxel face of area.
        self.scale.resolution * (1.5 * self.stable().count() as f32 / vertices).sqrt()
    }

    fn painted(&self, resolution: Resolution, keyframe_stride: usize) -> Painted<'_> {
        let oriented = |&Surfel { position, normal, weight, .. }| OrientedPoint {
            position,
            normal,
            weight: (weight / FULL_WEIGHT).clamp(0.1, 1.0),
        };
        let points: Vec<OrientedPoint> = self.stable().map(oriented).collect();
        let (mut mesh, graph) = surface::reconstruct(&points, resolution, self.empty_space(self.tolerance()));
        let skins = self.bind_surface(&mesh.vertices);
        let normals = mesh.normals();
        let keyframes: Vec<_> =
            self.keyframes.iter().filter(|key| key.frame.colour.is_some()).step_by(keyframe_stride).collect();
        let view = |key: &&Keyframe| {
            let posed =
                (0..skins.len()).map(|at| key.past.pose.apply_oriented(&skins[at], mesh.vertices[at], normals[at]));
            let (vertices, normals): (Vec<Vec3A>, Vec<Vec3A>) = posed.unzip();
            View::of_frame(&key.frame, &vertices, &normals, &mesh.faces, self.tolerance())
        };
        let blend = texture::blend(&graph, keyframes.par_iter().map(view).collect());
        mesh.colours = blend.as_ref().map(|blend| blend.colours.clone());
        Painted { mesh, normals, skins, keyframes, blend }
    }

    /// Ties vertices to the graph through the nearest surfel, which tells touching parts apart.
    fn bind_surface(&self, vertices: &[Vec3A]) -> Vec<Skin> {
        let guides: Vec<&Surfel> = self.stable().step_by(7).collect();
        let index = PointIndex::new(guides.iter().map(|surfel| surfel.position));
        vertices
            .par_iter()
            .map(|&vertex| self.graph.bind(vertex, index.nearest(vertex).map_or(0, |(at, _)| guides[at].skin.home())))
            .collect()
    }
}

impl Painted<'_> {
    /// The blended colour of a vertex, plus the change that its best view shows from there to `place`.
    /// The first has no seams, and the second has the camera's full detail.
    fn colour_near(&self, blend: &Blend, vertex: usize, place: Vec3A) -> Vec3A {
        let detail = |view: usize| {
            let Keyframe { frame, past } = self.keyframes[view];
            let own = self.mesh.vertices[vertex];
            let transform = past.pose.blend(&self.skins[vertex]);
            let seen = |place| frame.colour_at(transform.transform_point3a(place));
            Some(
                (seen(own + (place - own).reject_from_normalized(self.normals[vertex].normalize_or(Vec3A::Z)))?
                    - seen(own)?)
                    * blend.gains[view],
            )
        };
        from_rgb(blend.colours[vertex]) + blend.best[vertex].and_then(|view| detail(view as usize)).unwrap_or_default()
    }
}
