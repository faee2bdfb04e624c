//! Lays a mesh out flat in small charts, and paints them into one image.

use glam::{IVec2, IVec3, Vec2, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::{Adjacency, Camera, Image, Mesh, raster, to_rgb};

/// A chart lies within a cube of this many texels, so that it cannot fold over itself by much.
const CELL: f32 = 64.0;
/// Texels around each chart, so that filtering stays inside it.
const PADDING: i32 = 2;
/// Texels grow until the atlas has about this many.
const MOST_TEXELS: f32 = 9e6;
/// The least cosine between a triangle and the axis that it is projected along.
const EDGE_ON: f32 = 0.2;
/// Shelves are this much wider than a square of the charts' area, for the room that they waste.
const SLACK: f32 = 1.05;

/// The atlas, each corner's vertex and place in it from 0 to 1, and the triangles as corners.
#[derive(Clone)]
pub struct Atlas {
    pub image: Image<[u8; 3]>,
    pub corners: Vec<(u32, Vec2)>,
    pub faces: Vec<[u32; 3]>,
}

/// Joined triangles in one cell that face the same way, projected along that axis.
#[derive(Default)]
struct Chart {
    corners: Vec<u32>,
    /// Indices into `corners`.
    faces: Vec<[u32; 3]>,
    min: Vec2,
    size: IVec2,
}

/// Paints a mesh with texels about `texel` apart. `paint` gives the colour at a place on it.
pub fn bake(mesh: &Mesh, texel: f32, paint: impl Fn(Vec3A) -> Vec3A + Sync) -> Atlas {
    let texel = texel.max((mesh.area() / MOST_TEXELS).sqrt());
    let (mut corners, faces) = unfold(mesh, texel);
    let charts = charts(&corners, &faces);
    let (places, size) = pack(&charts);
    let tiles: Vec<_> = charts.par_iter().with_max_len(1).map(|chart| draw(chart, &corners, mesh, &paint)).collect();
    let mut image = Image::filled(size.x as usize, size.y as usize, [128; 3]);
    for ((chart, tile), place) in charts.iter().zip(tiles).zip(places) {
        tile.positions(1).for_each(|at| image[place + at] = tile[at]);
        for &corner in &chart.corners {
            let at = &mut corners[corner as usize].1;
            *at = (*at - chart.min + place.as_vec2() + 0.5) / size.as_vec2();
        }
    }
    Atlas { image, corners, faces }
}

/// A corner for each vertex in each cell and direction that it is used in, with its place in texels.
fn unfold(mesh: &Mesh, texel: f32) -> (Vec<(u32, Vec2)>, Vec<[u32; 3]>) {
    let (normals, mut corners, mut known) = (mesh.normals(), Vec::new(), FxHashMap::<(u32, IVec3), u32>::default());
    let unfold = |&face: &[u32; 3]| {
        let [a, b, c] = mesh.corners(face);
        let own = (b - a).cross(c - a).normalize_or_zero();
        let smooth = face.iter().map(|&vertex| normals[vertex as usize]).sum::<Vec3A>();
        // The smooth normal makes fewer charts, but must not stand the triangle on its edge.
        let usual = smooth.abs().max_position();
        let axis = if own[usual] * smooth[usual].signum() > EDGE_ON { usual } else { own.abs().max_position() };
        let mut label = ((a + b + c) / (3.0 * CELL * texel)).floor().as_ivec3() * 3;
        label[axis] += if own[axis] > 0.0 { 1 } else { 2 };
        face.map(|vertex| {
            *known.entry((vertex, label)).or_insert_with(|| {
                let position = mesh.vertices[vertex as usize] / texel;
                corners.push((vertex, Vec2::new(position[(axis + 1) % 3], position[(axis + 2) % 3])));
                corners.len() as u32 - 1
            })
        })
    };
    let faces = mesh.faces.iter().map(unfold).collect();
    (corners, faces)
}

fn charts(corners: &[(u32, Vec2)], faces: &[[u32; 3]]) -> Vec<Chart> {
    let (labels, count) =
        Adjacency::from_edges(corners.len(), faces.iter().flat_map(|&[a, b, c]| [[a, b], [a, c]])).components();
    let mut charts: Vec<Chart> = std::iter::repeat_with(Chart::default).take(count).collect();
    let mut enlist = |(corner, &label): (u32, &u32)| {
        charts[label as usize].corners.push(corner);
        charts[label as usize].corners.len() as u32 - 1
    };
    let local: Vec<u32> = (0..).zip(&labels).map(&mut enlist).collect();
    for face in faces {
        charts[labels[face[0] as usize] as usize].faces.push(face.map(|corner| local[corner as usize]));
    }
    for chart in &mut charts {
        let places = || chart.corners.iter().map(|&corner| corners[corner as usize].1);
        chart.min = places().fold(Vec2::INFINITY, Vec2::min).floor() - PADDING as f32;
        chart.size = (places().fold(Vec2::NEG_INFINITY, Vec2::max) - chart.min).as_ivec2() + 2 + PADDING;
    }
    charts.sort_by_key(|chart| -chart.size.y);
    charts
}

/// Puts charts, tallest first, on shelves. Gives their places and the size of the whole.
fn pack(charts: &[Chart]) -> (Vec<IVec2>, IVec2) {
    let area: f32 = charts.iter().map(|chart| chart.size.element_product() as f32).sum();
    let mut size = IVec2::new(charts.iter().map(|chart| chart.size.x).fold((SLACK * area.sqrt()) as i32, i32::max), 0);
    let mut next = IVec2::ZERO;
    let place = |chart: &Chart| {
        let place = if next.x + chart.size.x > size.x { IVec2::new(0, size.y) } else { next };
        next = place + IVec2::X * chart.size.x;
        size.y = size.y.max(place.y + chart.size.y);
        place
    };
    (charts.iter().map(place).collect(), size)
}

fn draw(chart: &Chart, corners: &[(u32, Vec2)], mesh: &Mesh, paint: impl Fn(Vec3A) -> Vec3A) -> Image<[u8; 3]> {
    let position = |at: usize| mesh.vertices[corners[chart.corners[at] as usize].0 as usize];
    let flat: Vec<Vec3A> =
        chart.corners.iter().map(|&corner| (corners[corner as usize].1 - chart.min).extend(1.0).into()).collect();
    let hits = raster::render(
        &Camera::pinhole(chart.size.x as usize, chart.size.y as usize, Vec2::ONE, Vec2::ZERO),
        &flat,
        &chart.faces,
    );
    let mut tile = Image::from_fn(hits.width, hits.height, |at| {
        hits[at].map(|hit| to_rgb(paint(hit.blend(&chart.faces, position))))
    });
    // A sliver may hold no texel's centre.
    for (at, place) in flat.iter().enumerate() {
        tile[(place.truncate() + 0.5).as_ivec2()].get_or_insert_with(|| to_rgb(paint(position(at))));
    }
    let fill = tile.pixels.iter().find_map(|&texel| texel).unwrap_or_default();
    for _ in 0..=PADDING {
        let beside =
            |at: IVec2| [IVec2::X, -IVec2::X, IVec2::Y, -IVec2::Y].into_iter().find_map(|step| tile.get(at + step)?);
        tile = Image::from_fn(tile.width, tile.height, |at| tile[at].or_else(|| beside(at)));
    }
    Image::from_fn(tile.width, tile.height, |at| tile[at].unwrap_or(fill))
}
