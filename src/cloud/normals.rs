//! Takes the normals of a depth image. A pixel's is found without a branch, so that whole rows vectorise.

use glam::{IVec2, Vec2, Vec3, Vec3A};
use multiversion::multiversion;

use super::filter::Depth;
use super::point::Point;
use super::scale::largest_step;
use crate::geometry::{Camera, lesser};

/// A normal rests on up to this many pixels to each side. The second halves its noise.
const REACH: usize = 2;
/// A point's quality if its normal rests on none, one or two pixels to each side.
const QUALITY_BY_ROOM: [f32; 3] = [0.3, 0.7, 1.0];
/// The room of a pixel that has no normal.
const NO_ROOM: f32 = -1.0;

/// The depths in a row or a column, with a pixel's own in the middle.
type Line = [f32; 2 * REACH + 1];

#[derive(Clone, Copy)]
struct Slant {
    normal: Vec3,
    quality: f32,
    /// The pixels that the normal rests on, on its shortest side.
    room: f32,
}

impl Depth {
    /// The measured points that have a normal, without colour.
    pub fn oriented_points(&self) -> Vec<Point> {
        let mut points = Vec::with_capacity(self.image.pixels.iter().filter(|&&z| z > 0.0).count());
        let padded = self.image.padded(REACH, 0.0);
        let mut slants = [(); 5].map(|()| vec![0.0; self.image.width]);
        let [xs, ys, zs, qualities, rooms] = &mut slants;
        for y in 0..self.image.height {
            let rows = std::array::from_fn(|row| padded.row(y + row));
            slant_row(&self.camera, y as f32, rows, xs, ys, zs, qualities, rooms);
            for x in (0..self.image.width).filter(|&x| rooms[x] != NO_ROOM) {
                let slant = Slant { normal: Vec3::new(xs[x], ys[x], zs[x]), quality: qualities[x], room: rooms[x] };
                points.push(self.point_with(IVec2::new(x as i32, y as i32), slant));
            }
        }
        points
    }

    /// One of them.
    pub fn oriented_point(&self, pixel: IVec2) -> Option<Point> {
        let line = |axis: IVec2| std::array::from_fn(|at| self.z(pixel + axis * (at as i32 - REACH as i32)));
        let slant = slant(&self.camera, pixel.as_vec2(), line(IVec2::X), line(IVec2::Y));
        (slant.room != NO_ROOM).then(|| self.point_with(pixel, slant))
    }

    #[inline(always)]
    fn point_with(&self, pixel: IVec2, Slant { normal, quality, room }: Slant) -> Point {
        let (position, normal) = (self.point(pixel), normal.into());
        Point { position, normal, colour: Vec3A::ZERO, pixel, quality, interior: room > 0.0 }
    }
}

/// The slants in the middle one of some padded rows.
#[multiversion(targets("x86_64+avx2+fma"))]
#[allow(clippy::too_many_arguments, reason = "only as arguments of their own are the slices known not to overlap")]
fn slant_row(
    camera: &Camera,
    y: f32,
    rows: [&[f32]; 2 * REACH + 1],
    xs: &mut [f32],
    ys: &mut [f32],
    zs: &mut [f32],
    qualities: &mut [f32],
    rooms: &mut [f32],
) {
    let width = rooms.len();
    let (xs, ys, zs, qualities) = (&mut xs[..width], &mut ys[..width], &mut zs[..width], &mut qualities[..width]);
    let part = |row: usize, from: usize| &rows[row][from..][..width];
    let across = [part(REACH, 0), part(REACH, 1), part(REACH, 2), part(REACH, 3), part(REACH, 4)];
    let down = [part(0, REACH), part(1, REACH), part(2, REACH), part(3, REACH), part(4, REACH)];
    for x in 0..width {
        let Slant { normal, quality, room } =
            slant(camera, Vec2::new(x as i32 as f32, y), line_at(&across, x), line_at(&down, x));
        (xs[x], ys[x], zs[x], qualities[x], rooms[x]) = (normal.x, normal.y, normal.z, quality, room);
    }
}

#[inline(always)]
fn line_at([a, b, c, d, e]: &[&[f32]; 2 * REACH + 1], x: usize) -> Line {
    [a[x], b[x], c[x], d[x], e[x]]
}

#[inline(always)]
fn slant(camera: &Camera, pixel: Vec2, across: Line, down: Line) -> Slant {
    let position = camera.ray(pixel) * across[REACH];
    let (across, room_across) = chord(camera, pixel, Vec2::X, across);
    let (down, room_down) = chord(camera, pixel, Vec2::Y, down);
    let (normal, room) = (down.cross(across), lesser(room_across, room_down));
    let scale = normal.length_recip();
    let [edge, beside_edge, within] = QUALITY_BY_ROOM;
    let trust = if room > 1.0 {
        within
    } else if room > 0.0 {
        beside_edge
    } else {
        edge
    };
    let quality = -(normal * scale).dot(position / position.length()) * trust;
    let is_sound = (position.z > 0.0) & (scale > 0.0) & (scale < f32::INFINITY);
    Slant { normal: normal * scale, quality, room: if is_sound { room } else { NO_ROOM } }
}

/// The chord through a pixel along an axis, as far as the surface goes on, and its pixels on the shorter side.
#[inline(always)]
fn chord(camera: &Camera, pixel: Vec2, axis: Vec2, [far_behind, behind, z, ahead, far_ahead]: Line) -> (Vec3, f32) {
    let step = largest_step(camera, z);
    let (z_ahead, room_ahead) = walk([z, ahead, far_ahead], step);
    let (z_behind, room_behind) = walk([z, behind, far_behind], step);
    let chord = camera.ray(pixel + axis * room_ahead) * z_ahead - camera.ray(pixel - axis * room_behind) * z_behind;
    (chord, lesser(room_ahead, room_behind))
}

/// The last depth before a step, and how many pixels on that is.
#[inline(always)]
fn walk([z, first, second]: [f32; REACH + 1], step: f32) -> (f32, f32) {
    let beyond = if (second - first).abs() >= step { (first, 1.0) } else { (second, 2.0) };
    if (first - z).abs() >= step { (z, 0.0) } else { beyond }
}
