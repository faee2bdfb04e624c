//! Draws a mesh from four sides.

use std::io::{self, Write};

use glam::{IVec2, Mat3A, Vec2, Vec3A};
use rayon::prelude::*;

use crate::formats::pictures::png::{self, Layout};
use crate::geometry::{Camera, Image, Mesh, from_rgb, raster, to_rgb};

/// The longer side of one view, in pixels.
const SIDE: f32 = 640.0;
/// The viewing distance, in bounding-box diagonals: far enough for little perspective.
const DISTANCE: f32 = 4.0;
const BACKGROUND: Vec3A = Vec3A::new(244.0, 244.0, 246.0);
const UNCOLOURED: Vec3A = Vec3A::new(205.0, 200.0, 195.0);
/// The colour of surface that was filled in, not measured.
const TINT: Vec3A = Vec3A::new(120.0, 165.0, 235.0);

/// Writes a PNG of the front, left, back and right: in colour above, and shaded below, with the
/// vertices that are `made_up` tinted. Up is -y.
pub fn write(out: &mut dyn Write, mesh: &Mesh, made_up: &[bool]) -> io::Result<()> {
    let normals = mesh.normals();
    let views: Vec<_> =
        (0..4).into_par_iter().with_max_len(1).map(|quarter| view(mesh, &normals, made_up, quarter)).collect();
    let tile = IVec2::new(views[0].width as i32, views[0].height as i32);
    let rows = if mesh.colours.is_some() { 2 } else { 1 };
    let picture = Image::from_fn(4 * views[0].width, rows * views[0].height, |pixel| {
        views[(pixel.x / tile.x) as usize][pixel % tile][2 - rows + (pixel.y / tile.y) as usize]
    });
    png::write(out, picture.pixels.as_flattened(), [picture.width, picture.height], Layout::Rgb8)
}

/// The coloured and the shaded picture from one side, drawn at twice the size and averaged.
fn view(mesh: &Mesh, normals: &[Vec3A], made_up: &[bool], quarter: usize) -> Image<[[u8; 3]; 2]> {
    let bounds = mesh.bounds();
    let size = bounds.size();
    let distance = DISTANCE * bounds.diagonal();
    let extent = Vec2::new(size.x.max(size.z), size.y) * 1.12;
    let tile = (extent / extent.max_element() * SIDE).max(Vec2::splat(SIDE / 4.0)).round();
    let focal = Vec2::splat(2.0 * SIDE / extent.max_element() * distance);
    let camera = Camera::pinhole(2 * tile.x as usize, 2 * tile.y as usize, focal, tile - 0.5);

    let turn = Mat3A::from_rotation_y(quarter as f32 * std::f32::consts::FRAC_PI_2);
    let placed: Vec<Vec3A> =
        mesh.vertices.iter().map(|&vertex| turn * (vertex - bounds.centre()) + Vec3A::Z * distance).collect();
    let hits = raster::render_solid(&camera, &placed, &mesh.faces);
    let shade = |hit: raster::Hit| {
        let normal = (turn * hit.blend(&mesh.faces, |vertex| normals[vertex])).normalize_or_zero();
        let light = normal.dot(Vec3A::new(-0.36, -0.48, -0.8)).max(0.0);
        let colour = mesh
            .colours
            .as_ref()
            .map_or(UNCOLOURED, |colours| hit.blend(&mesh.faces, |vertex| from_rgb(colours[vertex])));
        let base = hit.blend(&mesh.faces, |vertex| if made_up[vertex] { TINT } else { UNCOLOURED });
        [colour * (0.9 + 0.15 * light), base * (0.25 + 0.8 * light)]
    };
    Image::from_fn(tile.x as usize, tile.y as usize, |pixel| {
        let samples = [IVec2::ZERO, IVec2::X, IVec2::Y, IVec2::ONE]
            .map(|offset| hits[2 * pixel + offset].map_or([BACKGROUND; 2], shade));
        [0, 1].map(|row| to_rgb(samples.iter().map(|sample| sample[row]).sum::<Vec3A>() / 4.0))
    })
}
