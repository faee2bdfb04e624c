//! Packs a mesh's charts into one image, and paints them.

use glam::{IVec2, Mat3A, Vec2, Vec3A};
use rayon::prelude::*;

use super::unwrapping::{Chart, unwrap};
use crate::geometry::{Bounds, Camera, Image, Mesh, raster, to_rgb};

/// Texels around each chart, so that filtering stays inside it.
const PADDING: i32 = 2;
/// Texels grow until the atlas has about this many.
const MOST_TEXELS: f32 = 9e6;
/// Shelves are this much wider than a square of the charts' area, for the room that they waste.
const SLACK: f32 = 1.05;

/// The atlas, each corner's vertex and place in it from 0 to 1, and the triangles as corners.
#[derive(Clone)]
pub struct Atlas {
    pub image: Image<[u8; 3]>,
    pub corners: Vec<(u32, Vec2)>,
    pub faces: Vec<[u32; 3]>,
}

impl Atlas {
    /// Each triangle's corners in the image, with v upward.
    pub fn uvs(&self) -> Vec<Vec2> {
        let places = self.faces.iter().flatten().map(|&at| self.corners[at as usize].1);
        places.map(|at| Vec2::new(at.x, 1.0 - at.y)).collect()
    }
}

/// A mesh laid out flat.
pub struct Layout<'a> {
    mesh: &'a Mesh,
    /// Tallest first.
    tiles: Vec<Tile>,
}

/// A chart in a rectangle of texels.
struct Tile {
    chart: Chart,
    /// Each vertex's texel, at depth 1.
    places: Vec<Vec3A>,
    size: IVec2,
}

impl<'a> Layout<'a> {
    /// With texels about `texel` apart, and `face_texel` on the face. `axes` point left, up and forward, and the
    /// face is one island.
    pub fn new(mesh: &'a Mesh, [texel, face_texel]: [f32; 2], axes: Mat3A, is_face: impl Fn(Vec3A) -> bool) -> Self {
        let mut charts = unwrap(mesh, axes, &is_face);
        for chart in &mut charts {
            let on_face = chart.vertices.iter().filter(|&&vertex| is_face(mesh.vertices[vertex as usize]));
            if 2 * on_face.count() > chart.vertices.len() {
                chart.places.iter_mut().for_each(|place| *place *= texel / face_texel);
            }
        }
        let bounds = |chart: &Chart| Bounds::around(chart.places.iter().copied());
        let area: f32 = charts.iter().map(|chart| bounds(chart).size().truncate().element_product()).sum();
        let texel = texel.max((area / MOST_TEXELS).sqrt());
        let tile = |chart: Chart| {
            let bounds = bounds(&chart);
            let place = |&place: &Vec3A| ((place - bounds.min) / texel + PADDING as f32).with_z(1.0);
            let size = (bounds.size() / texel).truncate().as_ivec2() + 2 + 2 * PADDING;
            Tile { places: chart.places.iter().map(place).collect(), size, chart }
        };
        let mut tiles: Vec<Tile> = charts.into_iter().map(tile).collect();
        tiles.sort_by_key(|tile| -tile.size.y);
        Self { mesh, tiles }
    }

    /// `paint` gives the colour at a place on the mesh, from that and the nearest corner of its triangle.
    pub fn paint(&self, paint: impl Fn(Vec3A, usize) -> Vec3A + Sync) -> Atlas {
        let (origins, size) = self.pack();
        let images: Vec<_> = self.tiles.par_iter().with_max_len(1).map(|tile| tile.draw(self.mesh, &paint)).collect();
        let mut atlas = Atlas {
            image: Image::filled(size.x as usize, size.y as usize, [128; 3]),
            corners: Vec::new(),
            faces: vec![[0; 3]; self.mesh.faces.len()],
        };
        for ((Tile { chart, places, .. }, image), origin) in self.tiles.iter().zip(images).zip(origins) {
            image.positions(1).for_each(|at| atlas.image[origin + at] = image[at]);
            for (&triangle, face) in chart.triangles.iter().zip(&chart.faces) {
                atlas.faces[triangle as usize] = face.map(|corner| corner + atlas.corners.len() as u32);
            }
            let uv = |place: &Vec3A| (place.truncate() + origin.as_vec2() + 0.5) / size.as_vec2();
            atlas.corners.extend(chart.vertices.iter().copied().zip(places.iter().map(uv)));
        }
        atlas
    }

    /// Puts the tiles on shelves. Gives their places and the size of the whole.
    fn pack(&self) -> (Vec<IVec2>, IVec2) {
        let area: f32 = self.tiles.iter().map(|tile| tile.size.element_product() as f32).sum();
        let width = self.tiles.iter().map(|tile| tile.size.x).fold((SLACK * area.sqrt()) as i32, i32::max);
        let (mut size, mut next) = (IVec2::new(width, 0), IVec2::ZERO);
        let place = |tile: &Tile| {
            let place = if next.x + tile.size.x > size.x { IVec2::new(0, size.y) } else { next };
            next = place + IVec2::X * tile.size.x;
            size.y = size.y.max(place.y + tile.size.y);
            place
        };
        (self.tiles.iter().map(place).collect(), size)
    }
}

impl Tile {
    fn draw(&self, mesh: &Mesh, paint: impl Fn(Vec3A, usize) -> Vec3A) -> Image<[u8; 3]> {
        let (faces, vertex) = (&self.chart.faces, |at: usize| self.chart.vertices[at] as usize);
        let position = |at: usize| mesh.vertices[vertex(at)];
        let camera = Camera::pinhole(self.size.x as usize, self.size.y as usize, Vec2::ONE, Vec2::ZERO);
        let hits = raster::render(&camera, &self.places, faces);
        let colour = |hit: raster::Hit| to_rgb(paint(hit.blend(faces, position), vertex(hit.nearest_corner(faces))));
        let mut tile = Image::from_fn(hits.width, hits.height, |at| hits[at].map(colour));
        // A sliver may hold no texel's centre.
        for (at, place) in self.places.iter().enumerate() {
            tile[(place.truncate() + 0.5).as_ivec2()].get_or_insert_with(|| to_rgb(paint(position(at), vertex(at))));
        }
        // The nearest colour fills the rest, so that no other bleeds in when the atlas is scaled down.
        let mut queue: std::collections::VecDeque<IVec2> = tile.positions(1).filter(|&at| tile[at].is_some()).collect();
        while let Some(at) = queue.pop_front() {
            for beside in [at + IVec2::X, at - IVec2::X, at + IVec2::Y, at - IVec2::Y] {
                if tile.get(beside) == Some(None) {
                    tile[beside] = tile[at];
                    queue.push_back(beside);
                }
            }
        }
        Image::from_fn(tile.width, tile.height, |at| tile[at].unwrap_or_default())
    }
}
