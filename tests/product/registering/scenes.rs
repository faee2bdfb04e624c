//! A part of one depth frame onto the whole of another, and targets that lack a limb.

use glam::{DAffine3, DQuat, DVec3};
use warpfuse::{Mesh, Registrar, Simulation};

use super::{error, mesh, moved, part, register};
use crate::depth_camera::{Faces, block, faces_of, room, shoot};
use crate::measure::{at_most, vertices};

fn furnished(subject: &Faces) -> Faces {
    [subject.clone(), room(), block([0.8, 0.0, 2.6], [1.4, 0.9, 3.2])].concat()
}

fn whole_frame(subject: &Faces) -> Mesh {
    let world = furnished(subject);
    mesh(&shoot(&world).iter().flatten().map(|hit| hit.on(&world)).collect::<Vec<_>>(), &[])
}

/// What the camera sees of a subject and `keep` accepts: there, and where it goes.
fn seen(before: &Faces, after: &Faces, keep: impl Fn(DVec3) -> bool) -> [Mesh; 2] {
    let hits: Vec<_> = shoot(before).into_iter().flatten().filter(|hit| keep(hit.on(before))).collect();
    [before, after].map(|faces| mesh(&hits.iter().map(|hit| hit.on(faces)).collect::<Vec<_>>(), &[]))
}

fn stepping() -> [Faces; 2] {
    let [before, after] = Simulation::pair(10.0, 35.0);
    [faces_of(&before, DAffine3::IDENTITY), faces_of(&after, DAffine3::from_translation(DVec3::new(0.2, 0.0, 0.1)))]
}

#[test]
fn a_front_or_a_chest_is_found_in_a_whole_frame() {
    let [before, after] = stepping();
    for heights in [-1.0..1.0, -0.55..0.1] {
        let [source, truth] = seen(&before, &after, |point| heights.contains(&point.y));
        at_most("error", error(&register(&source, &whole_frame(&after)), &truth), 35.0);
    }
}

#[test]
fn an_arm_that_has_swung_far_does_not_drag_the_chest() {
    for (turn, swing) in [(25.0, 130.0), (-40.0, 100.0)] {
        let [before, after] = Simulation::pair(turn, swing).map(|mesh| faces_of(&mesh, DAffine3::IDENTITY));
        let [source, truth] = seen(&before, &after, |point| (-0.55..0.1).contains(&point.y));
        at_most("error", error(&register(&source, &whole_frame(&after)), &truth), 40.0);
    }
}

#[test]
fn a_part_in_other_coordinates_is_found_too() {
    let [before, after] = stepping();
    let [source, truth] = seen(&before, &after, |_| true);
    let elsewhere = DAffine3::from_rotation_translation(DQuat::from_rotation_z(2.0), DVec3::new(3.0, 1.0, -2.0));
    at_most("error", error(&register(&moved(&source, elsewhere), &whole_frame(&after)), &truth), 50.0);
}

#[test]
fn colour_places_a_patch_of_cloth_whose_shape_is_the_same_all_along() {
    let cloth = |shift: f64| {
        let at = |u: usize, v: usize| {
            let [x, y] = [u, v].map(|step| 0.02 * step as f64 - 0.5);
            DVec3::new(x, y + shift, 1.5 + 0.05 * (12.0 * x).sin())
        };
        let quad = |(u, v)| [[at(u, v), at(u + 1, v), at(u, v + 1)], [at(u + 1, v), at(u + 1, v + 1), at(u, v + 1)]];
        (0..50).flat_map(|u| (0..50).map(move |v| (u, v))).flat_map(quad).collect::<Faces>()
    };
    let painted = |cloud: Mesh, shift: f64, exposure: f64| {
        let paint = |point: DVec3| {
            let wave = |across: f64, along: f64| (across * point.x + along * (point.y - shift)).sin();
            [wave(9.0, 23.0), wave(-17.0, 13.0), wave(5.0, -37.0)].map(|wave| (exposure * (130.0 + 60.0 * wave)) as u8)
        };
        let colours = vertices(&cloud).into_iter().map(paint).collect();
        cloud.with_colours(colours).unwrap()
    };
    let [source, truth] = seen(&cloth(0.0), &cloth(0.13), |point| point.x.abs().max(point.y.abs()) < 0.25);
    let found = register(&painted(source, 0.0, 1.0), &painted(whole_frame(&cloth(0.13)), 0.13, 0.8));
    at_most("error", error(&found, &truth), 10.0);
}

#[test]
fn legs_that_the_target_lacks_are_not_drawn_into_their_stumps() {
    let [source, truth] = Simulation::pair(5.0, 20.0);
    for knees in [0.25, 0.45] {
        let found = Registrar::new().run(&source, &part(&truth, |point| point.y < knees)).unwrap();
        let errors = vertices(found.mesh()).into_iter().zip(vertices(&truth)).map(|(a, b)| a.distance(b));
        at_most("furthest", errors.fold(0.0, f64::max), 0.05);
    }
}
