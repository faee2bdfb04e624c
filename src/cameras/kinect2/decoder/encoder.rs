//! Makes the packets that a camera would send, for tests and benchmarks.

use std::f32::consts::{PI, TAU};

use glam::{IVec2, Vec3A};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

use super::packet::{self, FIRST_TABLE, GAINS, LEVELS, LINE, OFFSET_UNIT, Packet, TABLE_STRIDE};
use super::rays::Rays;
use super::row::{HEIGHT, WIDTH};
use super::unwrapping::{LAMP, PERIODS, UNIT};
use crate::geometry::Camera;

/// Light that comes back to a pixel: from this depth in millimetres, with this amplitude.
pub type Echo = (f32, f32);

/// A lens like the factory's, with its centre well off the middle.
pub fn lens() -> Camera {
    Camera::pinhole(WIDTH, HEIGHT, [365.5, 365.0].into(), [251.0, 203.4].into())
        .with_distortion([0.09, -0.27, 0.001, -0.002, 0.095, 0.0, 0.0, 0.0])
}

/// Lopsided both ways, so that a table read the wrong way round shows.
fn offset(frequency: usize, x: usize, y: usize) -> u16 {
    (3000 + 7000 * frequency + 5 * x + 9 * y + 300 * (x % 3)) as u16
}

/// The camera's page of phase offsets.
pub fn offsets() -> Vec<u8> {
    let mut page = vec![0; FIRST_TABLE + 3 * TABLE_STRIDE - 2];
    for frequency in 0..3 {
        let table = page[FIRST_TABLE + frequency * TABLE_STRIDE..].as_chunks_mut().0;
        (0..WIDTH * HEIGHT).for_each(|at| table[at] = offset(frequency, at % WIDTH, at / WIDTH).to_le_bytes());
    }
    page
}

/// The packet of a scene that gives each raw pixel two echoes, with this much noise on every sample.
pub fn packet(noise: f32, scene: impl Fn(IVec2) -> [Echo; 2]) -> Vec<u8> {
    let (mut random, levels, lens) = (rand_pcg::Pcg32::seed_from_u64(1), packet::levels(), lens());
    let code = |sample: f32| match levels.partition_point(|&level| level < sample.abs() - 0.5) {
        positive @ 1..LEVELS if sample < 0.0 => LEVELS + positive,
        code => code,
    };
    let mut bytes = vec![0; size_of::<Packet>()];
    for y in 0..HEIGHT {
        let rays = Rays::new(&lens, y);
        for slot in 0..WIDTH {
            let x = packet::column_of(slot);
            let echoes = scene(IVec2::new(x as i32, y as i32)).map(|(z, amplitude)| {
                let point = z * Vec3A::new(rays.x[x], 0.0, (rays.length[x].powi(2) - rays.x[x].powi(2)).sqrt());
                (point.length().midpoint(point.distance(2.0 * LAMP * Vec3A::X)), amplitude)
            });
            for (image, (frequency, step)) in (0..9).map(|image| (image / 3, image % 3)).enumerate() {
                let shift = 2.0 / 3.0 * PI * step as f32 - OFFSET_UNIT * f32::from(offset(frequency, x, y));
                let wave =
                    |(range, amplitude): Echo| amplitude * (TAU * range / (UNIT * PERIODS[frequency]) + shift).cos();
                let sample = echoes.map(wave).iter().sum::<f32>() / GAINS[frequency];
                let bits = code(sample + noise * random.sample::<f32, _>(StandardNormal)) << (11 * slot % 8);
                let start = (image * HEIGHT + packet::line_of(y)) * LINE + 11 * slot / 8;
                (0..3).for_each(|at| bytes[start + at] |= (bits >> (8 * at)) as u8);
            }
        }
    }
    bytes
}
