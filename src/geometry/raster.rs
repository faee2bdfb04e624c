//! Draws triangles into a depth buffer.

use glam::{IVec2, Vec2, Vec3A, Vec4, Vec4Swizzles};

use super::{Camera, Image, lesser};

/// Triangles overlap by this share of their size, which keeps rounding from opening cracks along shared edges.
const OVERLAP: f32 = 1e-4;
/// A triangle's box starts this share of a pixel early, so that it holds a pixel's centre that a corner lies on.
const BOX_SLACK: f32 = 1e-4;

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
        let [a, b, c] = faces[self.face as usize];
        let (a, b, c) = (value(a as usize), value(b as usize), value(c as usize));
        a + (b - a) * self.shares.x + (c - a) * self.shares.y
    }

    /// The vertex that has the greatest share in it.
    pub fn nearest_corner(&self, faces: &[[u32; 3]]) -> usize {
        let shares = Vec3A::new(1.0 - self.shares.element_sum(), self.shares.x, self.shares.y);
        faces[self.face as usize][shares.max_position()] as usize
    }
}

/// Renders both sides of the triangles, whose vertices are in the camera's coordinates.
pub fn render(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]]) -> Image<Option<Hit>> {
    draw(camera, vertices, faces, true)
}

/// The same for a closed mesh, whose far side need not be drawn.
pub fn render_solid(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]]) -> Image<Option<Hit>> {
    draw(camera, vertices, faces, false)
}

fn draw(camera: &Camera, vertices: &[Vec3A], faces: &[[u32; 3]], has_backs: bool) -> Image<Option<Hit>> {
    let mut image = Image::filled(camera.width, camera.height, None::<Hit>);
    let projected: Vec<Vec2> = vertices.iter().map(|&vertex| camera.project(vertex)).collect();
    let last = Vec2::new(camera.width as f32, camera.height as f32) - 1.0;
    // The first pixel at or after each vertex and, negated, the last before it. The least of a triangle's give its box.
    let limits = |at: &Vec2| {
        let (first, last) = ((at.max(Vec2::ZERO) + (1.0 - BOX_SLACK)).as_ivec2(), at.min(last).as_ivec2());
        Vec4::new(first.x as f32, first.y as f32, -(last.x as f32), -(last.y as f32))
    };
    let limits: Vec<Vec4> = projected.iter().map(limits).collect();
    for (face, &[i, j, k]) in (0..).zip(faces) {
        let (i, j, k) = (i as usize, j as usize, k as usize);
        // Most triangles of a fine mesh hold no pixel's centre.
        let bounds = limits[i].min(limits[j]).min(limits[k]);
        if (bounds + bounds.zwxy()).cmpgt(Vec4::ZERO).any() {
            continue;
        }
        let (a, b, c) = (projected[i], projected[j], projected[k]);
        // This is negative if the triangle faces the camera.
        let area = (b - a).perp_dot(c - a);
        let (za, zb, zc) = (vertices[i].z, vertices[j].z, vertices[k].z);
        if !(area < 0.0 || has_backs && area > 0.0) || za.min(zb).min(zc) <= 0.0 {
            continue;
        }
        let (min, end) = (bounds.xy().as_ivec2(), 1 - bounds.zw().as_ivec2());
        for y in min.y..end.y {
            for pixel in (min.x..end.x).map(|x| IVec2::new(x, y)) {
                let offset = pixel.as_vec2() - a;
                let u = offset.perp_dot(c - a) / area;
                let v = (b - a).perp_dot(offset) / area;
                if lesser(lesser(u, v), 1.0 - u - v) >= -OVERLAP {
                    let z = ((1.0 - u - v) / za + u / zb + v / zc).recip();
                    if image[pixel].is_none_or(|hit| z < hit.z) {
                        image[pixel] = Some(Hit { z, face, shares: Vec2::new(u / zb, v / zc) * z });
                    }
                }
            }
        }
    }
    image
}
