//! A Kinect V2 in a room: its noise, flying pixels, dropouts and drifting exposure.

use glam::{IVec2, Vec2, Vec3A};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use crate::error::Result;
use crate::geometry::raster::{self, Hit};
use crate::geometry::{Camera, Frame, Image, Mesh, to_rgb};

/// The floor's distance below the camera, and the wall's before it, in metres.
pub const FLOOR: f32 = 0.9;
const WALL: f32 = 5.0;
/// The sensor reports nothing beyond this. A short range keeps recordings small.
const RANGE: f32 = 2.5;
/// Depth noise at two metres, facing the camera.
const NOISE: f32 = 0.0018;
/// The change in depth between neighbours that makes an outline.
const OUTLINE: f32 = 0.05;

/// The settings of one exposure.
pub struct SensorSettings {
    pub time: f64,
    pub seed: u64,
    /// Whether the colour has a camera of its own, if there is colour.
    pub colour: Option<bool>,
    /// The way to the floor.
    pub down: Vec3A,
    /// The share of pixels that lose their depth.
    pub dropouts: f32,
}

impl SensorSettings {
    /// Measures a mesh in the room. `paint` gives its colour at a hit, and `absorbs` whether that returns no depth.
    pub fn take(&self, mesh: &Mesh, paint: impl Fn(&Hit) -> Vec3A, absorbs: impl Fn(&Hit) -> bool) -> Result<Frame> {
        let camera = Camera::pinhole(512, 424, Vec2::splat(365.0), Vec2::new(255.5, 211.5));
        let mut hits = raster::render(&camera, &mesh.vertices, &mesh.faces);
        let mut random = Pcg64Mcg::seed_from_u64(self.seed);
        let exact = Image::from_fn(camera.width, camera.height, |pixel| {
            hits[pixel].map_or(WALL, |hit| hit.z).min(room(&camera, pixel, self.down))
        });
        let depth = Image::from_fn(camera.width, camera.height, |pixel| {
            let z = measure(&exact, pixel, self.dropouts, &mut random);
            if hits[pixel].as_ref().is_some_and(&absorbs) { 0.0 } else { z }
        });
        let mut frame = Frame::new(self.time, camera, depth.pixels)?;
        let (camera, offset) = match self.colour {
            None => return Ok(frame),
            Some(false) => (camera, Vec3A::ZERO),
            Some(true) => (Camera::pinhole(1024, 848, Vec2::splat(730.0), Vec2::new(511.5, 423.5)), Vec3A::X * 0.05),
        };
        if offset != Vec3A::ZERO {
            hits = raster::render(
                &camera,
                &mesh.vertices.iter().map(|&vertex| vertex + offset).collect::<Vec<_>>(),
                &mesh.faces,
            );
        }
        let exposure = 1.0 + 0.12 * (self.time as f32 * 1.9).sin();
        let colour = Image::from_fn(camera.width, camera.height, |pixel| {
            let seen = match hits[pixel].filter(|hit| hit.z <= room(&camera, pixel, self.down)) {
                Some(hit) => paint(&hit) + 1.5 * random.sample::<f32, _>(StandardNormal),
                None if room(&camera, pixel, self.down) < 0.99 * WALL => Vec3A::new(110.0, 150.0, 105.0),
                None => Vec3A::new(190.0, 195.0, 200.0),
            };
            to_rgb(seen * exposure)
        });
        frame.set_colour(camera, glam::Affine3A::from_translation(offset.into()), colour);
        Ok(frame)
    }
}

/// The depth of the floor or the wall.
fn room(camera: &Camera, pixel: IVec2, down: Vec3A) -> f32 {
    FLOOR / camera.unproject(pixel, 1.0).dot(down).max(FLOOR / WALL)
}

fn measure(exact: &Image<f32>, pixel: IVec2, dropouts: f32, random: &mut Pcg64Mcg) -> f32 {
    let z = exact[pixel];
    if z > RANGE {
        return 0.0;
    }
    let around = [IVec2::X, -IVec2::X, IVec2::Y, -IVec2::Y].map(|offset| exact.get(pixel + offset).unwrap_or(z));
    let step = around.iter().map(|other| other - z).fold(0.0, f32::max);
    let noise = NOISE * (z / 2.0).powi(2) * (1.0 + 40.0 * step.min(OUTLINE)) * random.sample::<f32, _>(StandardNormal);
    // On an outline, a pixel may see both surfaces and report something in between, or nothing.
    let reported = match random.random::<f32>() {
        ..0.25 if step > OUTLINE => z + step.min(0.5) * random.random::<f32>(),
        ..0.5 if step > OUTLINE => 0.0,
        chance if chance < dropouts => 0.0,
        _ => z + noise,
    };
    (reported * 1000.0).round() * 0.001
}
