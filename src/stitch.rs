//! Colours a base mesh from partial scans.

use glam::{DAffine3, Vec3A};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::geometry::{Mesh, PointIndex, Walk, centroid, from_rgb};
use crate::registration::{Registrar, Registration, Shape};
use crate::texture::{self, View};

/// A scan's quality rises over this many of its edges from its border.
const BORDER_FADE: f32 = 4.0;

/// The base mesh with colours blended from partial colour scans, each in a pose and an exposure of
/// its own. Vertex order and faces are kept, and what no scan shows is filled in smoothly.
///
/// # Errors
/// If a scan has no colour, or none of them lies on the base.
pub fn stitch(base: &Mesh, scans: &[Mesh], registrar: &Registrar) -> Result<Mesh> {
    scans.iter().try_for_each(check_scan)?;
    blend_onto(base, &scans.iter().map(|scan| registrar.run(scan, base)).collect::<Result<Vec<_>>>()?)
}

pub fn check_scan(scan: &Mesh) -> Result<()> {
    scan.colours
        .as_ref()
        .map(drop)
        .ok_or_else(|| Error::new("the scan has no vertex colours", "Export it with a colour at each vertex"))
}

/// Blends scans that have been registered to the base.
pub fn blend_onto(base: &Mesh, scans: &[Registration]) -> Result<Mesh> {
    let nowhere = || Error::new("no scan lies on the base", "Check that all show the same thing, in the same units");
    let frame = DAffine3::from_translation(-base.origin);
    let shape = Shape::new(base, frame).ok_or_else(nowhere)?;
    let views = scans
        .par_iter()
        .with_max_len(1)
        .filter_map(|scan| Some(view(&shape, &Shape::new(scan.mesh(), frame)?, scan.mesh().colours()?)))
        .collect::<Vec<_>>();
    let colours = texture::blend(&shape.graph, views).ok_or_else(nowhere)?.colours;
    let index = PointIndex::new(shape.points.iter().copied());
    let colour = |&vertex: &Vec3A| colours[index.nearest(vertex).map_or(0, |(point, _)| point)];
    Ok(Mesh { colours: Some(base.vertices.iter().map(colour).collect()), ..base.clone() })
}

/// The scan's colour at each point of the base. It is best far from the scan's border, and where the
/// surface faced the scanner.
fn view(base: &Shape, scan: &Shape, colours: &[[u8; 3]]) -> View {
    let mut room = vec![1.0; scan.points.len()];
    let border = (0..room.len()).filter(|&point| scan.border[point]);
    let fade = BORDER_FADE * scan.edge;
    Walk::default().spread(&scan.graph, &scan.points, border, fade, |point, _, distance| {
        room[point] = 0.1 + 0.9 * distance / fade
    });
    let index = PointIndex::new(scan.points.iter().copied());
    let towards_scanner = centroid(scan.normals.iter().copied());
    let colour = |point: usize| from_rgb(colours[scan.vertices[point] as usize]);
    View::new(base.points.iter().zip(&base.normals).map(|(&position, &normal)| {
        let near =
            |&(point, distance): &(usize, f32)| distance < if scan.border[point] { 0.5 } else { 2.0 } * scan.edge;
        let (point, _) =
            index.nearest(position).filter(near).filter(|&(point, _)| scan.normals[point].dot(normal) > 0.3)?;
        let facing = (0.5 + scan.normals[point].dot(towards_scanner)).clamp(0.2, 1.0);
        Some((interpolate(scan, point, position, colour), room[point] * facing))
    }))
}

/// A value near a point of a shape, from the plane that best fits it over the point's neighbours.
fn interpolate(shape: &Shape, point: usize, position: Vec3A, value: impl Fn(usize) -> Vec3A) -> Vec3A {
    use crate::geometry::dense::outer;
    let normal = shape.normals[point];
    let offset = |to: Vec3A| (to - shape.points[point]) / shape.edge;
    let mut scatter = outer(normal, normal) * 100.0 + glam::Mat3A::IDENTITY * 0.01;
    let mut change = glam::Mat3A::ZERO;
    for &other in shape.graph.of(point) {
        let step = offset(shape.points[other as usize]);
        scatter += outer(step, step);
        change += outer(value(other as usize) - value(point), step);
    }
    value(point) + change * scatter.inverse() * offset(position)
}
