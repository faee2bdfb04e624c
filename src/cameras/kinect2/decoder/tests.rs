use glam::{IVec2, Vec2, Vec3A};

use super::encoder::{self, Echo};
use super::{Decoder, HEIGHT, WIDTH, packet};
use crate::geometry::{Image, root_mean_square};

const NOTHING: Echo = (1000.0, 0.0);

fn decoder() -> Decoder {
    Decoder::new(encoder::lens(), &encoder::offsets()).unwrap()
}

/// The raw pixels' depths in millimetres.
fn raw(noise: f32, scene: impl Fn(IVec2) -> [Echo; 2]) -> Image<f32> {
    let rows = decoder().raw_depth(&encoder::packet(noise, scene)).unwrap();
    Image { width: WIDTH, height: HEIGHT, pixels: rows.into_flattened() }
}

fn inner(image: &Image<f32>) -> impl Iterator<Item = IVec2> {
    image.positions(1).filter(|at| at.cmpge(IVec2::splat(2)).all() && at.x < 510 && at.y < 422)
}

#[test]
fn the_layout_is_the_cameras() {
    let levels = packet::levels();
    assert_eq!([levels[1], levels[256], levels[257], levels[384], levels[1023]], [1.0, 256.0, 258.0, 512.0, 16_320.0]);
    assert_eq!([0, 211, 212, 423].map(packet::line_of), [0, 211, 423, 212]);
    assert_eq!([0, 1, 127, 128, 511].map(packet::column_of), [0, 4, 508, 1, 511]);
    assert_eq!([size_of::<packet::Packet>(), encoder::offsets().len()], [2_984_960, 1_302_572]);
}

#[test]
fn every_depth_in_range_comes_back_and_no_other() {
    // The phases wrap many times along this ramp, and all three together beyond 9.4 m.
    let truth = |at: IVec2| 300.0 + 23.0 * at.y as f32 + 0.1 * at.x as f32;
    let depth = raw(0.0, |at| [(truth(at), 900.0), NOTHING]);
    for at in inner(&depth) {
        match truth(at) {
            402.0..7998.0 => assert!((depth[at] - truth(at)).abs() < 2.0, "{at}: {} for {}", depth[at], truth(at)),
            ..398.0 | 8002.0.. => assert_eq!(depth[at], 0.0, "{at}"),
            _ => {}
        }
    }
}

#[test]
fn a_slanted_wall_is_flat_and_the_right_way_round() {
    let (lens, decoder) = (encoder::lens(), decoder());
    // In the mirrored camera's coordinates. Each raw pixel gets the depth of a point that is projected onto it.
    let wall = |ray: Vec2| 3000.0 / (1.0 + 0.2 * ray.x + 0.1 * ray.y);
    let mut seen = Image::filled(WIDTH, HEIGHT, 0.0);
    for ray in (0..1600 * 1300).map(|at| Vec2::new((at % 1600 - 800) as f32, (at / 1600 - 650) as f32) * 0.001) {
        let pixel = lens.pixel(Vec3A::new(ray.x, ray.y, 1.0));
        if seen.contains(pixel) {
            seen[pixel] = wall(ray);
        }
    }
    let pixels = decoder.decode(&encoder::packet(0.0, |at| [(seen[at], 400.0), NOTHING])).unwrap();
    let (depth, camera) = (Image { width: WIDTH, height: HEIGHT, pixels }, decoder.camera());
    assert_eq!(camera.intrinsics(), [365.5, 365.0, 260.0, 203.4]);
    let measured: Vec<IVec2> = depth.positions(1).filter(|&at| depth[at] > 0.0).collect();
    assert!(measured.len() > WIDTH * HEIGHT * 97 / 100, "{}", measured.len());
    for at in measured {
        let ray = camera.unproject(at, 1.0).truncate() * Vec2::new(-1.0, 1.0);
        assert!((1000.0 * depth[at] - wall(ray)).abs() < 6.0, "{at}: {} for {}", depth[at], wall(ray));
    }
}

#[test]
fn noise_is_cut_to_a_third_and_darkness_gives_no_depth() {
    let (noise, amplitude) = (1.5, 60.0);
    let depth = raw(noise, |at| [(3000.0, if at.x < 256 { amplitude } else { 0.0 }), NOTHING]);
    let errors: Vec<f64> = inner(&depth).filter(|at| at.x < 250).map(|at| f64::from(depth[at] - 3000.0)).collect();
    // Unfiltered, each phase is off by this many radians times its gain, and each radian of their sum is 110 mm.
    let unfiltered = f64::from(noise / amplitude) * (2.0_f64 / 3.0).sqrt() * 1.323_f64.hypot(1.0).hypot(1.613) * 110.5;
    assert!(root_mean_square(&errors) < 0.36 * unfiltered, "{} of {unfiltered}", root_mean_square(&errors));
    // Now and then noise looks like a signal at all three frequencies.
    assert!(inner(&depth).filter(|&at| at.x > 260 && depth[at] > 0.0).count() < 250 * HEIGHT / 1000);
}

#[test]
fn saturated_and_floating_pixels_are_dropped_and_their_neighbours_kept() {
    let is_glint = |at: IVec2| (at - IVec2::new(100, 100)).abs().max_element() <= 3;
    let depth = raw(0.5, |at| match at.x {
        _ if is_glint(at) => [(1000.0, 60_000.0), NOTHING],
        ..300 => [(1000.0, 800.0), NOTHING],
        300 => [(1000.0, 300.0), (1300.0, 300.0)],
        _ => [(1300.0, 500.0), NOTHING],
    });
    for at in inner(&depth) {
        let truth = if is_glint(at) || at.x == 300 {
            0.0
        } else if at.x < 300 {
            1000.0
        } else {
            1300.0
        };
        // Smoothing draws the floating pixels' neighbours a tenth of the way across.
        let allowed = if (at.x - 300).abs() == 1 { 30.0 } else { 2.0 };
        assert!((depth[at] - truth).abs() <= allowed, "{at}: {} for {truth}", depth[at]);
    }
}

#[test]
fn a_cut_packet_or_calibration_is_refused_and_any_bytes_are_safe() {
    let whole: Vec<u8> = (0..size_of::<packet::Packet>() as u32).map(|at| (at.wrapping_mul(at) >> 7) as u8).collect();
    let decoder = decoder();
    assert!([0, 1, whole.len() - 1].iter().all(|&length| decoder.decode(&whole[..length]).is_none()));
    assert!(decoder.decode(&whole).unwrap().iter().all(|&z| z == 0.0 || (0.4..=8.001).contains(&z)));
    assert!(Decoder::new(encoder::lens(), &encoder::offsets()[..1_000_000]).is_err());
}
