//! Draws triangles into a depth buffer.

use glam::{IVec2, Vec2, Vec3A};

use super::{Camera, Image};

/// The nearest surface behind a pixel.
#[derive(Debug, Clone, Copy)]
pub struct Hit {
    pub z: f32,
    pub face: u32,
    /// The shares of the face's second and third corners.
    shares: Vec2,
}

impl Hit {
    /// Interpolates a per-vertex value at the hit.
    pub fn blend(&self, faces: &[[u32; 3]], value: impl Fn(usize) -> Vec3A) -> Vec3A {
        let [a, b, c] = faces[self.face as usize].map(|vertex| value(vertex as usize));
        a + (b - a) * self.shares.x + (c - a) * self.shares.y
    }
}

/// Renders both sides of the triangles, whose vertices are in the camera's coordinates.
pub fn render(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]]) -> Image<Option<Hit>> {
    draw(camera, vertices, faces, |area| area != 0.0)
}

/// The same for a closed mesh, whose far side need not be drawn.
pub fn render_solid(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]]) -> Image<Option<Hit>> {
    draw(camera, vertices, faces, |area| area < 0.0)
}

/// `is_drawn` gets a triangle's area in the image, which is negative if it faces the camera.
fn draw(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]], is_drawn: impl Fn(f32) -> bool) -> Image<Option<Hit>> {
    let mut image = Image::filled(camera.width, camera.height, None::<Hit>);
    let projected: Vec<(Vec2, f32)> = vertices.iter().map(|&vertex| (camera.project(vertex), vertex.z)).collect();
    let last = IVec2::new(camera.width as i32, camera.height as i32) - 1;
    for (face, corners) in (0..).zip(faces) {
        let [(a, za), (b, zb), (c, zc)] = corners.map(|vertex| projected[vertex as usize]);
        let area = (b - a).perp_dot(c - a);
        if !is_drawn(area) {
            continue;
        }
        let min = (a.min(b).min(c).max(Vec2::ZERO) + 0.9999).as_ivec2();
        let max = a.max(b).max(c).as_ivec2().min(last);
        if min.cmpgt(max).any() || za.min(zb).min(zc) <= 0.0 {
            continue;
        }
        for pixel in (min.y..=max.y).flat_map(|y| (min.x..=max.x).map(move |x| IVec2::new(x, y))) {
            let offset = pixel.as_vec2() - a;
            let u = offset.perp_dot(c - a) / area;
            let v = (b - a).perp_dot(offset) / area;
            // A hair of overlap keeps rounding from opening cracks along shared edges.
            if u.min(v).min(1.0 - u - v) < -1e-4 {
                continue;
            }
            let z = ((1.0 - u - v) / za + u / zb + v / zc).recip();
            if image[pixel].is_none_or(|hit| z < hit.z) {
                image[pixel] = Some(Hit { z, face, shares: Vec2::new(u / zb, v / zc) * z });
            }
        }
    }
    image
}
