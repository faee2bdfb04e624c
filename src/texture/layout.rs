//! Paints a texture for the coordinates that a mesh already has.

use glam::{IVec2, Vec2, Vec3A};
use rayon::prelude::*;

use crate::geometry::{Camera, Image, Mesh, area, raster, to_rgb};

/// The least and the most texels along a texture's side.
const SIDES: [usize; 2] = [256, 4096];
/// Texels around each island, so that filtering stays inside it.
const PADDING: usize = 4;
/// Islands overlap if their area is this many times that of the texels that they cover.
const OVERLAPPING: f32 = 1.1;

/// The triangles of one material, laid out in a square texture.
pub struct UvLayout {
    /// Each triangle's number in the mesh, and its corners from the top left of a texture of side 1.
    triangles: Vec<(usize, [Vec2; 3])>,
    surface_area: f32,
    uv_area: f32,
}

impl UvLayout {
    /// `None` if the material's triangles take no room in a texture.
    pub fn of(mesh: &Mesh, material: usize) -> Option<Self> {
        let (extras, mut layout) = (&mesh.extras, Self { triangles: Vec::new(), surface_area: 0.0, uv_area: 0.0 });
        let own = mesh.triangle_corners().enumerate().filter(|(_, it)| extras.material_at(it[0]) == material);
        for (face, corners) in own.filter(|_| !extras.uvs.is_empty()) {
            let places @ [a, b, c] = corners.map(|at| Vec2::new(extras.uvs[at].x, 1.0 - extras.uvs[at].y));
            layout.surface_area += area(&mesh.vertices, &mesh.faces[face..=face]);
            layout.uv_area += (b - a).perp_dot(c - a).abs() / 2.0;
            // A texture repeats, so a triangle across its edge is drawn on both sides.
            let (first, end) = (a.min(b).min(c).floor(), a.max(b).max(c));
            let tiles = [Vec2::ZERO, Vec2::X, Vec2::Y, Vec2::ONE].map(|step| first + step);
            let touched = tiles.into_iter().filter(|tile| tile.cmplt(end).all());
            layout.triangles.extend(touched.map(|tile| (face, places.map(|place| place - tile))));
        }
        layout.uv_area.is_normal().then_some(layout)
    }

    /// The texture with texels about `texel` apart, and whether its islands overlap. `paint` gives the colour of a
    /// triangle where its corners have some weights.
    pub fn paint(&self, texel: f32, paint: impl Fn(usize, Vec3A) -> Vec3A + Sync) -> (Image<[u8; 3]>, bool) {
        let wanted = (self.surface_area / self.uv_area).sqrt() / texel;
        let side = (wanted as usize).clamp(SIDES[0], SIDES[1]).next_power_of_two();
        let places = self.triangles.iter().flat_map(|triangle| triangle.1);
        let flat: Vec<Vec3A> = places.map(|place| (place * side as f32 - 0.5).extend(1.0).into()).collect();
        let faces: Vec<[u32; 3]> = (0..flat.len() as u32).step_by(3).map(|at| [at, at + 1, at + 2]).collect();
        let hits = raster::render(&Camera::pinhole(side, side, Vec2::ONE, Vec2::ZERO), &flat, &faces);
        let colour = |at: usize, shares: Vec3A| to_rgb(paint(self.triangles[at].0, shares));
        let of_hit = |hit: raster::Hit| colour(hit.face as usize, hit.blend(&faces, |corner| Vec3A::AXES[corner % 3]));
        let pixels = hits.pixels.into_par_iter().map(|hit| hit.map(of_hit)).collect();
        let mut image: Image<Option<[u8; 3]>> = Image { width: side, height: side, pixels };
        // A sliver may hold no texel's centre.
        for (corner, place) in flat.iter().enumerate() {
            let at = place.truncate().round().as_ivec2();
            if image.get(at) == Some(None) {
                image[at] = Some(colour(corner / 3, Vec3A::AXES[corner % 3]));
            }
        }
        let covered = image.pixels.iter().flatten().count() as f32 / (side * side) as f32;
        for _ in 0..PADDING {
            let steps = [IVec2::ZERO, IVec2::X, -IVec2::X, IVec2::Y, -IVec2::Y];
            image = Image::from_fn(side, side, |at| steps.into_iter().find_map(|step| image.get(at + step)?));
        }
        (Image::from_fn(side, side, |at| image[at].unwrap_or([128; 3])), self.uv_area > OVERLAPPING * covered)
    }
}
