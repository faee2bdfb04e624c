//! Colours a base mesh from partial scans.

use std::sync::Arc;

use glam::{DAffine3, Mat3A, Vec3A};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::geometry::extras::{Material, Picture};
use crate::geometry::{Mesh, PointIndex, Walk, centroid, from_rgb};
use crate::registration::{Registrar, Registration, Shape};
use crate::texture::layout::UvLayout;
use crate::texture::lookup::SurfaceColours;
use crate::texture::{self, Blend, View};

/// A scan's quality rises over this many of its edges from its border.
const BORDER_FADE: f32 = 4.0;

/// A colour, and how well it was seen, from 0 to 1.
type ColourSample = (Vec3A, f32);

/// The base mesh with vertex colours blended from partial scans, each in a pose and an exposure of its own, and
/// with a texture or vertex colours. Vertex order and faces are kept, and what no scan shows is filled in smoothly.
///
/// # Errors
/// If a scan has no colour, or none of them lies on the base.
pub fn stitch(base: &Mesh, scans: &[Mesh], registrar: &Registrar) -> Result<Mesh> {
    Ok(Stitching::new(base, &register(base, scans, registrar)?)?.coloured())
}

/// The same as [`stitch()`], but the colour goes into a new texture for each material, on the base's own texture
/// coordinates.
///
/// # Errors
/// As [`stitch()`], and if the base has no texture coordinates.
pub fn stitch_texture(base: &Mesh, scans: &[Mesh], registrar: &Registrar) -> Result<Mesh> {
    if !has_uvs(base) {
        return Err(Error::new("the base has no texture coordinates", "Unwrap it, or stitch vertex colours"));
    }
    Stitching::new(base, &register(base, scans, registrar)?)?.textured()
}

fn register(base: &Mesh, scans: &[Mesh], registrar: &Registrar) -> Result<Vec<Registration>> {
    scans.iter().try_for_each(check_scan)?;
    scans.iter().map(|scan| registrar.run(scan, base)).collect()
}

pub fn check_scan(scan: &Mesh) -> Result<()> {
    if scan.is_textured() {
        return scan.extras.materials.iter().flat_map(|it| &it.texture).try_for_each(|it| it.decode::<3>().map(drop));
    }
    let cause = format!("the scan has no vertex colours and no texture. {}", scan.extras.caveats.join(" "));
    let remedy = "Export it with its colour, and keep its texture files beside it";
    scan.colours.as_ref().map(drop).ok_or_else(|| Error::new(cause.trim_end(), remedy))
}

pub fn has_uvs(base: &Mesh) -> bool {
    (0..base.extras.materials.len().max(1)).any(|material| UvLayout::of(base, material).is_some())
}

/// Scans that have been registered to a base, and their blend.
pub struct Stitching<'a> {
    base: &'a Mesh,
    shape: Shape,
    /// The point of the shape at each vertex of the base.
    points: Vec<usize>,
    scans: Vec<PlacedScan<'a>>,
    blend: Blend,
}

impl<'a> Stitching<'a> {
    pub fn new(base: &'a Mesh, scans: &'a [Registration]) -> Result<Self> {
        let nowhere =
            || Error::new("no scan lies on the base", "Check that all show the same thing, in the same units");
        let shape = Shape::new(base, DAffine3::from_translation(-base.origin)).ok_or_else(nowhere)?;
        let place = |scan: &'a Registration| PlacedScan::new(scan.mesh(), base, &shape).transpose();
        let scans = scans.par_iter().with_max_len(1).filter_map(place).collect::<Result<Vec<_>>>()?;
        let views = scans.iter().map(|scan| View::new(scan.samples.iter().copied())).collect();
        let blend = texture::blend(&shape.graph, views, &texture::Regions::default()).ok_or_else(nowhere)?;
        let index = PointIndex::new(shape.points.iter().copied());
        let points = base.vertices.iter().map(|&vertex| index.nearest(vertex).map_or(0, |(point, _)| point)).collect();
        Ok(Self { base, shape, points, scans, blend })
    }

    pub fn coloured(&self) -> Mesh {
        Mesh { colours: Some(self.points.iter().map(|&at| self.blend.colours[at]).collect()), ..self.base.clone() }
    }

    /// The base with new textures, and without the vertex colours that would tint them.
    pub fn textured(&self) -> Result<Mesh> {
        let mut extras = (*self.base.extras).clone();
        // Its own file, written back, would bring the old textures.
        extras.forget_original();
        extras.colours = None;
        if extras.materials.is_empty() {
            extras.materials.push(Material::plain("scan", None));
        }
        let texel = self.scans.iter().map(PlacedScan::resolution).fold(f32::INFINITY, f32::min);
        let mut overlaps = false;
        for (at, material) in extras.materials.iter_mut().enumerate() {
            let Some(layout) = UvLayout::of(self.base, at) else { continue };
            let (image, is_overlapping) = layout.paint(texel, |face, shares| self.colour(face, shares));
            material.texture = Some(Picture::of(&image)?);
            material.colour[..3].fill(1.0);
            overlaps |= is_overlapping;
        }
        let shared = "Parts of the base share their place in a texture, and so have the colour of one of them.";
        extras.caveats.extend(overlaps.then(|| shared.into()));
        Ok(Mesh { colours: None, extras: Arc::new(extras), ..self.base.clone() })
    }

    /// The blend at each corner of a face, plus the change that the corner's best scan shows from there to the place
    /// with these weights. The first has no seams, and the second has the scan's full detail.
    fn colour(&self, face: usize, shares: Vec3A) -> Vec3A {
        let weighted = |[a, b, c]: [Vec3A; 3]| Mat3A::from_cols(a, b, c) * shares;
        let points = self.base.faces[face].map(|vertex| self.points[vertex as usize]);
        let position = weighted(self.base.corners(self.base.faces[face]));
        let normal = weighted(points.map(|point| self.shape.normals[point])).normalize_or_zero();
        let mut last: Option<(usize, Option<ColourSample>)> = None;
        let mut detail = |point: usize| {
            let best = self.blend.best[point]? as usize;
            let (scan, known) = (&self.scans[best], last.filter(|last| last.0 == best));
            let here = last.insert(known.unwrap_or_else(|| (best, scan.sample(position, normal)))).1;
            Some((here?.0 - scan.samples[point]?.0) * self.blend.gains[best])
        };
        weighted(points.map(|point| from_rgb(self.blend.colours[point]) + detail(point).unwrap_or_default()))
    }
}

/// A scan that lies on the base.
struct PlacedScan<'a> {
    mesh: &'a Mesh,
    /// In the coordinates of the base's vertices. Adding `offset` leads to those of the scan's.
    shape: Shape,
    offset: Vec3A,
    index: PointIndex,
    texture: Option<SurfaceColours<'a>>,
    /// Each point's. It is best far from the scan's border, and where the surface faced the scanner.
    qualities: Vec<f32>,
    /// At each point of the base.
    samples: Vec<Option<ColourSample>>,
}

impl<'a> PlacedScan<'a> {
    fn new(mesh: &'a Mesh, base: &Mesh, base_shape: &Shape) -> Result<Option<Self>> {
        let Some(shape) = Shape::new(mesh, DAffine3::from_translation(-base.origin)) else { return Ok(None) };
        let towards_scanner = centroid(shape.normals.iter().copied());
        let facing = |normal: &Vec3A| (0.5 + normal.dot(towards_scanner)).clamp(0.2, 1.0);
        let mut qualities: Vec<f32> = shape.normals.iter().map(facing).collect();
        let (border, fade) = ((0..qualities.len()).filter(|&point| shape.border[point]), BORDER_FADE * shape.edge);
        Walk::default().spread(&shape.graph, &shape.points, border, fade, |point, _, distance| {
            qualities[point] *= 0.1 + 0.9 * distance / fade
        });
        let texture = mesh.is_textured().then(|| SurfaceColours::new(mesh)).transpose()?;
        let (index, offset) = (PointIndex::new(shape.points.iter().copied()), (base.origin - mesh.origin).as_vec3a());
        let scan = Self { mesh, shape, offset, index, texture, qualities, samples: Vec::new() };
        let points = base_shape.points.par_iter().zip(&base_shape.normals);
        let samples = points.map(|(&position, &normal)| scan.sample(position, normal)).collect();
        Ok(Some(Self { samples, ..scan }))
    }

    fn sample(&self, position: Vec3A, normal: Vec3A) -> Option<ColourSample> {
        let shape = &self.shape;
        let shows = |&(point, distance): &(usize, f32)| {
            distance < if shape.border[point] { 0.5 } else { 2.0 } * shape.edge
                && shape.normals[point].dot(normal) > 0.3
        };
        let (point, _) = self.index.nearest(position).filter(shows)?;
        let colour = match &self.texture {
            Some(texture) => texture.near(position + self.offset),
            None => {
                let colours = self.mesh.colours()?;
                interpolate(shape, point, position, |point| from_rgb(colours[shape.vertices[point] as usize]))
            }
        };
        Some((colour, self.qualities[point]))
    }

    /// The size of the texels that hold all its detail.
    fn resolution(&self) -> f32 {
        self.texture.as_ref().map_or(self.shape.edge / 2.0, SurfaceColours::resolution)
    }
}

/// A value near a point of a shape, from the plane that best fits it over the point's neighbours.
fn interpolate(shape: &Shape, point: usize, position: Vec3A, value: impl Fn(usize) -> Vec3A) -> Vec3A {
    use crate::geometry::dense::outer;
    let normal = shape.normals[point];
    let offset = |to: Vec3A| (to - shape.points[point]) / shape.edge;
    let mut scatter = outer(normal, normal) * 100.0 + Mat3A::IDENTITY * 0.01;
    let mut change = Mat3A::ZERO;
    for &other in shape.graph.of(point) {
        let step = offset(shape.points[other as usize]);
        scatter += outer(step, step);
        change += outer(value(other as usize) - value(point), step);
    }
    value(point) + change * scatter.inverse() * offset(position)
}
