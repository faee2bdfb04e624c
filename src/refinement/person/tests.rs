//! The steps that only a person has, against known answers.

use glam::Vec3A;

use super::foot_contact::plant_feet;
use super::*;
use crate::Scenario;
use crate::body::skeleton::{BONES, FOOT, HAND, Limb};
use crate::body::{Coverage, Parting, Pose};
use crate::figure::Key;
use crate::geometry::quantile;
use crate::refinement::tests::Fixture;
use crate::registration::Sample;
use crate::surface::OrientedPoint;

#[test]
fn the_view_that_repeats_another_is_dropped_before_a_poor_one_of_its_own_side() {
    let view = |worth: [f32; 3]| Coverage {
        pose: Pose::symmetric(&[]),
        facing: Vec::new(),
        qualities: [1.0; BONES],
        worth: worth.into(),
        extremities: [None; 4],
    };
    let views = [[1.0, 0.0, 0.0], [0.0, 0.6, 0.0], [0.9, 0.0, 0.0], [0.0, 0.0, 1.0]].map(view);
    assert_eq!(least_useful(&views.each_ref().map(Some)), Some(2));
}

#[test]
fn the_bones_take_a_later_view_back_to_the_first_pose() {
    let fixture = Fixture::followed(Scenario::Waving, 12, 20.0, true);
    let (take, clouds) = (fixture.take(), &fixture.clouds);
    let coverages: Vec<&Coverage> = take.views.iter().filter_map(|view| view.coverage.as_ref()).collect();
    let poses = coverages.iter().map(|coverage| coverage.pose).collect();
    let fitted = Fitted::new(take.person.unwrap(), &Vec::from_iter(clouds), poses, Parting::Arms);
    let warps = initial_warps(&fitted, clouds, &coverages);
    let points = clouds[11].sparse.positions.iter().zip(&warps[11].transforms);
    let unposed: Vec<Vec3A> = points.filter_map(|(&point, own)| Some((*own)?.transform_point3a(point))).collect();
    assert!(2 * unposed.len() > clouds[11].sparse.positions.len());
    let [after, before] = [unposed, clouds[11].sparse.positions.clone()]
        .map(|points| quantile(&mut fixture.errors(0, points), 0.9).unwrap());
    assert!(after < 0.012 && before > 0.03, "{after} {before}");
}

#[test]
fn separating_the_limbs_takes_the_hands_off_the_hips_and_leaves_the_chest() {
    let fixture = Fixture::followed(Scenario::Parting, 1, 0.0, true);
    let (cloud, person) = (&fixture.clouds[0], fixture.fusion.person.as_ref().unwrap());
    let fitted = Fitted::new(person, &[cloud], vec![person.first], Parting::Arms);
    let points: Vec<OrientedPoint> =
        cloud.points.iter().map(|it| OrientedPoint { position: it.position, normal: it.normal, weight: 1.0 }).collect();
    let apart = separate_limbs(&fitted, &points, &vec![None; points.len()]);
    let width =
        |points: &[OrientedPoint]| crate::geometry::Bounds::around(points.iter().map(|it| it.position)).size().x;
    assert!(width(&apart) > width(&points) + 0.1, "{} {}", width(&apart), width(&points));
    let chest = cloud.centre() - Vec3A::Y * 0.3;
    let mut on_chest = points.iter().zip(&apart).filter(|(own, _)| (own.position - chest).truncate().length() < 0.05);
    assert!(
        on_chest.clone().count() > 50 && on_chest.all(|(own, moved)| own.position.distance(moved.position) < 0.002)
    );
}

#[test]
fn a_standing_foot_stops_sliding_and_a_step_is_kept() {
    let person = Fixture::followed(Scenario::Still, 1, 0.0, true).fusion.person.unwrap();
    let ankle = |key: &Key| person.cones.body.posed(&key.pose).skeleton.joints[FOOT];
    let key = |frame: usize| {
        let mut pose = person.first;
        pose.position.x += 0.004 * (frame as f32).sin() + if frame >= 20 { 0.3 } else { 0.0 };
        Key { frame, time: frame as f64 / 30.0, pose }
    };
    let mut keys: Vec<Key> = (0..40).map(key).collect();
    plant_feet(&person.cones.body, &mut keys);
    let from_first = |key: &Key| ankle(key).distance(ankle(&keys[0]));
    assert!(keys[..15].iter().all(|key| from_first(key) < 0.0015));
    assert!(keys[25..].iter().all(|key| (from_first(key) - 0.3).abs() < 0.0015));
}

#[test]
fn skin_on_a_hip_goes_to_the_hand_and_the_cloth_around_it_does_not() {
    let fixture = Fixture::followed(Scenario::Parting, 1, 0.0, true);
    let person = fixture.fusion.person.as_ref().unwrap();
    let fitted = Fitted::new(person, &[&fixture.clouds[0]], vec![person.first], Parting::Arms);
    let body = fitted.rig.body.posed(fitted.first());
    let point = |(Sample { position, normal, skin }, _): (Sample, usize)| {
        (OrientedPoint { position, normal, weight: 1.0 }, Some(skin.home() as u8))
    };
    let (points, labels): (Vec<_>, Vec<_>) = body.samples(0.006).map(point).unzip();
    let is_arm = |at: usize| labels[at].and_then(|bone| Limb::of(bone.into())).is_some_and(Limb::is_arm);
    let is_finger = |at: usize| !is_arm(at) && body.cone_of(HAND).distance(points[at].position) < 0.035;
    let colour = |at: usize| Vec3A::from(if is_arm(at) || is_finger(at) { [200.0, 150.0, 120.0] } else { [60.0; 3] });
    let found = with_fingers(&fitted, &points, &labels, |at| Some(colour(at)));
    assert!((0..points.len()).filter(|&at| is_finger(at)).count() > 20);
    assert!((0..points.len()).all(|at| found[at] == if is_finger(at) { Some(HAND as u8) } else { labels[at] }));
}
