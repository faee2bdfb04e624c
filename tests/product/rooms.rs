//! A person among furniture and other people.

use glam::{DAffine3, DVec3};
use warpfuse::{Config, Mesh, Scan, Scanner, Simulation, Verdict};

use crate::depth_camera::{Faces, block, faces_of, frame, room};
use crate::measure::{at_most, mean, vertices};
use crate::support::{feed, scan};

/// Where the simulated figure's hips are.
const PLACE: DVec3 = DVec3::new(0.0, 0.0, 2.0);

fn figure() -> Mesh {
    Simulation::pair(0.0, 0.0)[0].clone()
}

fn turned(degrees: f64, aside: f64) -> DAffine3 {
    DAffine3::from_translation(PLACE + aside * DVec3::X)
        * DAffine3::from_rotation_y(degrees.to_radians())
        * DAffine3::from_translation(-PLACE)
}

fn scan_of(count: usize, world: impl Fn(usize) -> Faces) -> Scan {
    scan(&Scanner::new(Config::default()), feed((0..count).map(|at| frame(at, &world(at))).collect())).0
}

/// For some of the points, the distance to the nearest of the others.
fn gaps(from: &[DVec3], to: &[DVec3]) -> Vec<f64> {
    let gap = |point: &DVec3| to.iter().map(|other| other.distance_squared(*point)).fold(f64::MAX, f64::min).sqrt();
    from.iter().step_by(from.len() / 1500 + 1).map(gap).collect()
}

fn assert_is(scan: &Scan, motion: DAffine3) {
    let truth: Vec<DVec3> = vertices(&figure()).iter().map(|&point| motion.transform_point3(point)).collect();
    let found = vertices(scan.mesh());
    at_most("stray", gaps(&found, &truth).into_iter().fold(0.0, f64::max), 0.05);
    at_most("missed", gaps(&truth, &found).into_iter().fold(0.0, f64::max), 0.05);
    assert_eq!(scan.quality().verdict, Verdict::Good);
}

#[test]
fn a_chair_that_a_hand_lay_on_is_left_behind() {
    let figure = figure();
    let hand = vertices(&figure).into_iter().max_by(|a, b| a.x.total_cmp(&b.x)).unwrap();
    let chair = block([hand.x - 0.06, hand.y - 0.03, hand.z - 0.02], [hand.x + 0.3, hand.y + 0.5, hand.z + 0.02]);
    let motion = |at: usize| turned(10.0 * at.saturating_sub(14) as f64, -0.025 * at.clamp(2, 14) as f64 + 0.05);
    let scan = scan_of(50, |at| [faces_of(&figure, motion(at)), chair.clone(), room()].concat());
    assert!((3..=14).contains(&scan.frames().reference), "{:?}", scan.frames());
    assert_is(&scan, motion(scan.frames().reference));
}

#[test]
fn someone_who_passes_close_behind_is_not_taken_for_a_limb() {
    let figure = figure();
    let passer = |at: usize| DAffine3::from_translation(DVec3::Z * 0.8) * turned(0.0, 0.06 * at as f64 - 1.2);
    let world = |at| [faces_of(&figure, turned(10.0 * at as f64, 0.0)), faces_of(&figure, passer(at)), room()].concat();
    assert_is(&scan_of(38, world), DAffine3::IDENTITY);
}

#[test]
fn someone_on_a_bed_that_is_seen_from_its_side_ends_at_the_mattress() {
    // On their back across the view, 45 degrees below the camera. The mattress is at y = 0.05 before that tilt.
    let tilt = DAffine3::from_translation(PLACE * 1.1) * DAffine3::from_rotation_x(45_f64.to_radians());
    let lying = DAffine3::from_rotation_y(90_f64.to_radians()) * DAffine3::from_rotation_x(-90_f64.to_radians());
    let person = faces_of(&figure(), tilt * lying * DAffine3::from_translation(-PLACE));
    let furniture = [block([-1.1, 0.05, -0.7], [1.1, 0.6, 0.7]), block([-2.0, 0.6, -1.5], [2.0, 0.7, 2.0])].concat();
    let furniture: Faces = furniture.iter().map(|face| face.map(|corner| tilt.transform_point3(corner))).collect();
    let found = vertices(scan_of(4, |_| [person.clone(), furniture.clone()].concat()).mesh());
    let depth = |point: &DVec3| tilt.inverse().transform_point3(*point).y - 0.05;
    at_most("sunk", found.iter().map(depth).fold(f64::MIN, f64::max), 0.02);
    let above: Vec<DVec3> = person.iter().map(|face| face[0]).filter(|point| depth(point) < -0.02).collect();
    at_most("share missed", mean(gaps(&above, &found).into_iter().map(|gap| f64::from(gap > 0.03))), 0.2);
}

#[test]
fn someone_who_hides_the_subject_and_then_stands_aside_is_not_followed() {
    let figure = figure();
    let passer =
        |at: usize| block([0.1 * at.min(20) as f64 - 1.4, -0.7, 1.1], [0.1 * at.min(20) as f64 - 0.75, 0.9, 1.25]);
    let world = |at| [faces_of(&figure, turned(10.0 * at as f64, 0.0)), passer(at + 1), room()].concat();
    let scan =
        scan_of(30, |at| if at == 0 { [faces_of(&figure, DAffine3::IDENTITY), room()].concat() } else { world(at) });
    assert_eq!(scan.frames().reference, 0);
    let depths = vertices(scan.mesh()).into_iter().map(|vertex| (vertex.z - PLACE.z).abs());
    at_most("depth from the subject", depths.fold(0.0, f64::max), 0.35);
}

#[test]
fn legs_that_stay_under_a_leaning_trunk_are_not_furniture() {
    // Black shorts leave a band without depth, which parts the legs from the trunk.
    let faces = faces_of(&figure(), DAffine3::IDENTITY);
    let part = |keep: fn(f64) -> bool| -> Faces { faces.iter().copied().filter(|face| keep(face[0].y)).collect() };
    let (trunk, legs) = (part(|y| y < 0.1), part(|y| y > 0.19));
    let lean = |at: usize| {
        let motion = DAffine3::from_translation(PLACE)
            * DAffine3::from_rotation_z(0.03 * at as f64)
            * DAffine3::from_translation(-PLACE);
        trunk.iter().map(|face| face.map(|corner| motion.transform_point3(corner))).collect()
    };
    let scan = scan_of(16, |at| [lean(at), legs.clone(), room()].concat());
    assert_eq!(scan.frames().reference, 0);
    let shins: Vec<DVec3> = legs.iter().map(|face| face[0]).filter(|point| (0.4..0.7).contains(&point.y)).collect();
    at_most("missed on the shins", mean(gaps(&shins, &vertices(scan.mesh()))), 0.03);
}
