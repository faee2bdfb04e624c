use std::sync::Arc;

use glam::{Quat, Vec3A};

use super::proportions::Build;
use super::skeleton::{BONES, CHEST, HAND, LOWER_ARM, RIGHT, UPPER_ARM, UPPER_LEG};
use super::*;
use crate::Config;
use crate::cloud::{Cloud, CloudBuilder};
use crate::figure::{Key, Motion};
use crate::geometry::{Bounds, Camera, Frame, raster};
use crate::registration::Sample;
use crate::surface::{Grid, contour};
use crate::testing::{random_point, seeded};

/// A pose 2.5 m before the camera, turned by `heading` from facing it.
fn before_camera(joints: &[(usize, [f32; 3])], heading: f32) -> Pose {
    let orientation = Quat::from_rotation_x(std::f32::consts::PI) * Quat::from_rotation_y(heading);
    Pose { position: Vec3A::Z * 2.5, orientation, ..Pose::symmetric(joints) }
}

fn standing() -> Pose {
    before_camera(&[(UPPER_ARM, [0.0, 0.0, -50.0]), (UPPER_LEG, [0.0, 0.0, 5.0])], 0.0)
}

/// An exact picture of a body's cones.
fn cloud_of(body: &Body, pose: &Pose, time: f64) -> Cloud {
    let posed = body.posed(pose);
    let mut grid = Grid::covering(Bounds::around(posed.cones.iter().flat_map(|cone| cone.ends)).grown(0.25), 0.02);
    grid.values = (0..grid.values.len()).map(|at| posed.distance(grid.place(at))).collect();
    let (mesh, camera) = (contour(&grid), Camera::new(400, 400, [365.0, 365.0, 200.0, 200.0]).unwrap());
    let depth =
        raster::render(&camera, &mesh.vertices, &mesh.faces).pixels.into_iter().map(|hit| hit.map_or(0.0, |hit| hit.z));
    CloudBuilder::new(&Config::default()).build(Arc::new(Frame::new(time, camera, depth.collect()).unwrap()))
}

/// The greatest distance between the joints of two posed bodies.
fn furthest(a: &Body, b: &Body) -> f32 {
    (0..BONES).map(|joint| a.skeleton.joints[joint].distance(b.skeleton.joints[joint])).fold(0.0, f32::max)
}

#[test]
fn people_are_found_at_any_size_seated_and_from_the_side() {
    let seated = [(UPPER_ARM, [0.0, 0.0, -70.0]), (UPPER_LEG, [-85.0, 0.0, 8.0]), (UPPER_LEG + 1, [85.0, 0.0, 0.0])];
    let aside = Pose { orientation: before_camera(&[], 0.9).orientation, ..standing() };
    for (height, pose) in [(1.1, standing()), (1.9, aside), (1.7, before_camera(&seated, 0.4))] {
        let body = Build::average(height).body();
        let person = Person::find(&cloud_of(&body, &pose, 0.0), -Vec3A::Y, None).unwrap();
        let error = furthest(&person.cones.body.posed(&person.first), &body.posed(&pose));
        assert!(error < 0.03 * height, "{height}: {error}");
    }
}

#[test]
fn someone_seated_with_their_hands_in_their_lap_is_found_without_their_shins() {
    let arms = [(UPPER_ARM, [10.0, -30.0, -72.0]), (LOWER_ARM, [0.0, -62.0, 0.0])];
    let legs = [(UPPER_LEG, [-80.0, 0.0, 8.0]), (UPPER_LEG + 1, [80.0, 0.0, 0.0])];
    // The picture ends just under the thighs.
    let pose = Pose { position: Vec3A::new(0.0, 0.82, 1.9), ..before_camera(&[arms, legs].concat(), 0.0) };
    let body = Build::average(1.8).body();
    let person = Person::find(&cloud_of(&body, &pose, 0.0), -Vec3A::Y, None).unwrap();
    let [found, truth] = [person.cones.body.posed(&person.first), body.posed(&pose)].map(|body| body.skeleton.joints);
    for joint in [UPPER_ARM, LOWER_ARM, LOWER_ARM + 1, UPPER_LEG].into_iter().flat_map(|left| [left, left + RIGHT]) {
        assert!(found[joint].distance(truth[joint]) < 0.05, "{joint}: {} {}", found[joint], truth[joint]);
    }
}

#[test]
fn an_arm_that_jumps_is_found_again_at_once() {
    let (body, mut raised) = (Build::average(1.7).body(), standing());
    (raised.angles[UPPER_ARM], raised.angles[LOWER_ARM]) = (Vec3A::new(0.0, -0.4, 0.9), Vec3A::new(0.0, -0.6, 0.0));
    let (template, mut tracker) = (BodyTemplate::of_cones(body.clone(), SPACING), PoseTracker::new(standing(), 0.0));
    let cloud = cloud_of(&body, &raised, 0.03);
    let found = [(); 2].map(|()| tracker.follow(&template, &Observation::new(&cloud, POINTS, None), None).unwrap());
    assert!(furthest(&body.posed(&found[1].0), &body.posed(&raised)) < 0.03);
}

#[test]
fn a_tracker_that_starts_with_the_legs_crossed_and_twisted_comes_to_the_true_ones() {
    let (body, truth) = (Build::average(1.7).body(), before_camera(&[(UPPER_LEG, [-10.0, 0.0, 3.0])], 0.0));
    let start = before_camera(&[(UPPER_LEG, [-10.0, 30.0, -16.0])], 0.0);
    let (template, mut tracker) =
        (BodyTemplate::of_cones(body.clone(), SPACING), PoseTracker::new(start, 0.0).with_posture(&truth));
    let cloud = cloud_of(&body, &truth, 0.03);
    let [.., (found, _)] =
        [(); 4].map(|()| tracker.follow(&template, &Observation::new(&cloud, POINTS, None), None).unwrap());
    assert!(furthest(&body.posed(&found), &body.posed(&truth)) < 0.02, "{found:?}");
    assert!(found.angles[UPPER_LEG].y.abs() < 0.1, "{found:?}");
}

#[test]
fn a_hand_reaches_where_another_pose_has_it() {
    let (body, mut random) = (Build::average(1.7).body(), seeded(1));
    let (start, wrist) = (before_camera(&[(LOWER_ARM, [0.0, -60.0, 0.0])], 1.0), body.skeleton.joints[HAND]);
    for _ in 0..10 {
        let target = body.posed(&start).skeleton.joints[HAND] + 0.05 * random_point(&mut random);
        let pose = reach(&body.skeleton, &start, &near(&start), &[(HAND, wrist, target)]);
        assert!(body.posed(&pose).skeleton.joints[HAND].distance(target) < 0.001);
    }
}

#[test]
fn a_misplaced_shoulder_is_moved_back_to_where_the_arm_swings_from() {
    let (body, rest) = (Build::average(1.7).body(), standing());
    let (mut shifts, truth) = ([Vec3A::ZERO; BONES], Rig::new(body.clone(), &rest));
    shifts[UPPER_ARM + RIGHT] = Vec3A::Y * 0.03;
    let rig = truth.with_joints_shifted(&rest, &shifts);
    assert!((furthest(&rig.at_rest, &truth.at_rest) - 0.03).abs() < 1e-5);
    let cones = BodyTemplate::of_cones(body.clone(), SPACING);
    let template = BodyTemplate::new(&rig, at_rest(&cones, &rest), cones.spacing);
    let equations_at = |degrees: f32| {
        let pose = before_camera(
            &[(UPPER_ARM, [0.0, 0.0, degrees]), (LOWER_ARM, [0.0, -40.0, 0.0]), (UPPER_LEG, [0.0, 0.0, 5.0])],
            0.0,
        );
        let (cloud, prior) = (cloud_of(&body, &pose, 0.0), usual(&pose).and(&near(&pose)));
        let frame = Observation::new(&cloud, POINTS, None);
        let pose = solve(&template, &frame, &pose, &prior, 6);
        [(); 20].map(|()| Pivots::of_frame(&template, &frame, &pose, &prior).unwrap())
    };
    let found = Pivots::solve([-10.0, 30.0, 60.0].into_iter().flat_map(equations_at), 1.7).unwrap()[UPPER_ARM + RIGHT];
    assert!((found + shifts[UPPER_ARM + RIGHT]).length() < 0.015, "{found}");
}

/// A template's samples in a pose.
fn at_rest(template: &BodyTemplate, rest: &Pose) -> Vec<Sample> {
    let bones = template.bones(rest);
    let posed = |sample: &Sample| {
        let (position, normal) = bones.apply_oriented(&sample.skin, sample.position, sample.normal);
        Sample { position, normal, ..*sample }
    };
    template.samples.iter().map(posed).collect()
}

#[test]
fn where_an_arm_presses_into_the_flank_only_one_of_them_keeps_the_place() {
    let (body, pressed) = (Build::average(1.75).body(), before_camera(&[(UPPER_ARM, [0.0, 0.0, -97.0])], 0.0));
    let rig = Rig::new(body.clone(), &apart(&body, &pressed, Parting::Arms));
    let (posed, unpose, is_taken) =
        (body.posed(&pressed), rig.bones(&pressed).inverse(), rig.taken_by_other_part(&pressed));
    let (mut random, mut shared, mut doubled) = (seeded(4), 0, 0);
    for _ in 0..20_000 {
        let place = posed.skeleton.joints[LOWER_ARM] + 0.08 * random_point(&mut random);
        let inside = |is_own: fn(usize) -> bool| {
            let cones = posed.cones.iter().filter(|cone| is_own(cone.bone) && cone.distance(place) < 0.0);
            cones.map(|cone| !is_taken(unpose.0[cone.bone].transform_point3a(place))).reduce(|a, b| a | b)
        };
        let kept = [inside(|bone| bone <= CHEST), inside(|bone| bone == UPPER_ARM || bone == LOWER_ARM)];
        assert!(kept == [None; 2] || kept.contains(&Some(true)), "{place} is in neither part");
        shared += usize::from(!kept.contains(&None));
        doubled += usize::from(kept == [Some(true); 2]);
    }
    assert!(shared > 500 && doubled < shared / 2, "{doubled} of {shared}");
}

#[test]
fn a_straight_arm_does_not_stay_twisted() {
    let (body, mut twisted) = (Build::average(1.7).body(), standing());
    let arm = Quat::from_scaled_axis(twisted.angles[UPPER_ARM].into());
    twisted.angles[UPPER_ARM] = (arm * Quat::from_rotation_x(0.9)).to_scaled_axis().into();
    let (template, mut tracker) = (BodyTemplate::of_cones(body.clone(), SPACING), PoseTracker::new(twisted, 0.0));
    let cloud = cloud_of(&body, &standing(), 0.03);
    let found = [(); 15].map(|()| tracker.follow(&template, &Observation::new(&cloud, POINTS, None), None).unwrap());
    let error = found[14].0.angles[UPPER_ARM].distance(standing().angles[UPPER_ARM]);
    assert!(error < 0.2, "{error}");
}

#[test]
fn a_fist_ends_where_it_was_measured_and_an_unseen_hand_keeps_its_length() {
    let body = Build::average(1.7).body();
    let (hand, unseen) = (*body.cone_of(HAND), body.cone_of(HAND + RIGHT).ends);
    let knuckles = hand.ends[0] + hand.direction() * 0.08;
    let closed = body.with_hands_within(&[hand.ends[0], knuckles]);
    assert!(hand.distance(knuckles) < -0.01 && closed.distance(knuckles).abs() < 0.002);
    assert_eq!(closed.cone_of(HAND + RIGHT).ends, unseen);
}

#[test]
fn only_someone_who_hardly_ever_stands_is_seated() {
    let body = Build::average(1.75).body();
    let sitting = before_camera(&[(UPPER_LEG, [-80.0, 0.0, 0.0])], 0.5);
    let mut kicking = standing();
    kicking.angles[UPPER_LEG] = sitting.angles[UPPER_LEG];
    let is_seated = |pose: Pose, frames: usize| {
        let key = |frame: usize| Key { frame, time: 0.0, pose: if frame < frames { pose } else { standing() } };
        Motion::ungraded((0..20).map(key).collect()).is_seated(&body)
    };
    assert!(is_seated(sitting, 20) && is_seated(sitting, 18));
    assert!(!is_seated(sitting, 12) && !is_seated(kicking, 20));
}

#[test]
fn parting_the_hands_leaves_the_elbows_in_place() {
    let (body, pressed) = (Build::average(1.75).body(), before_camera(&[(UPPER_ARM, [0.0, 0.0, -92.0])], 0.7));
    let [before, after] =
        [pressed, apart(&body, &pressed, Parting::Hands)].map(|pose| body.posed(&pose).skeleton.joints);
    for side in [0, RIGHT] {
        let reach = |joints: &[Vec3A; BONES], joint: usize| joints[joint + side] - joints[CHEST];
        assert!(reach(&before, LOWER_ARM).distance(reach(&after, LOWER_ARM)) < 1e-4);
        let outward = (before[UPPER_ARM + side] - before[UPPER_ARM + RIGHT - side]).normalize();
        assert!((reach(&after, HAND) - reach(&before, HAND)).dot(outward) > 0.04);
    }
}

#[test]
fn a_brief_wave_moves_the_arms_and_a_turn_does_not() {
    let (body, hanging) = (Build::average(1.75).body(), (UPPER_ARM, [0.0, 0.0, -85.0]));
    let mut poses: Vec<Pose> = (0..100).map(|frame| before_camera(&[hanging], 0.06 * frame as f32)).collect();
    assert_eq!(Parting::needed(&body, &poses[0], &poses), Parting::Hands);
    for lifted in [&[(UPPER_ARM, [0.0, 0.0, -50.0])][..], &[hanging, (LOWER_ARM, [0.0, -80.0, 0.0])]] {
        poses[50..55].fill(before_camera(lifted, 3.0));
        assert_eq!(Parting::needed(&body, &poses[0], &poses), Parting::Arms);
    }
}
