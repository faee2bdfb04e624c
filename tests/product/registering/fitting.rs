//! Large motion, other sizes, missing parts and the warning, through the library.

use glam::{DAffine3, DQuat, DVec3};
use warpfuse::{Input, Mesh, Method, Registrar, Simulation, Template};

use super::animal::animal;
use super::{error, mesh, moved, part};
use crate::measure::{at_most, vertices};

const LEAPING: [f64; 6] = [75.0, -30.0, -70.0, 35.0, -40.0, 70.0];

fn elsewhere(size: f64) -> DAffine3 {
    DAffine3::from_scale_rotation_translation(
        DVec3::splat(size),
        DQuat::from_scaled_axis(DVec3::new(2.0, 0.5, -1.0)),
        DVec3::splat(4.0),
    )
}

/// Vertices as far apart as they can be.
pub fn spread(shape: &Mesh, count: usize) -> Vec<usize> {
    let points = vertices(shape);
    let mut chosen = vec![0];
    while chosen.len() < count {
        let gap = |&at: &usize| chosen.iter().map(|&other| points[at].distance(points[other])).fold(f64::MAX, f64::min);
        chosen.push((0..points.len()).max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap());
    }
    chosen
}

fn joined(main: &Mesh, other: &Mesh) -> Mesh {
    let count = main.vertices().len() as u32;
    let faces = other.faces().iter().map(|face| face.map(|corner| corner + count));
    mesh(&[vertices(main), vertices(other)].concat(), &main.faces().iter().copied().chain(faces).collect::<Vec<_>>())
}

/// A closed ball of `rings` rings.
fn ball(centre: DVec3, radius: f64, rings: u32) -> Mesh {
    let point = |at: u32| {
        let [down, round] =
            [at / (2 * rings), at % (2 * rings)].map(|step| std::f64::consts::PI * f64::from(step) / f64::from(rings));
        centre + radius * DVec3::new(down.sin() * round.cos(), down.sin() * round.sin(), down.cos())
    };
    let quad = |at: u32| {
        let next = at / (2 * rings) * 2 * rings + (at + 1) % (2 * rings);
        [[at, at + 2 * rings, next], [next, at + 2 * rings, next + 2 * rings]]
    };
    mesh(
        &(0..2 * rings * (rings + 1)).map(point).collect::<Vec<_>>(),
        &(0..2 * rings * rings).flat_map(quad).collect::<Vec<_>>(),
    )
}

#[test]
fn an_animal_that_leaps_and_turns_needs_no_landmarks() {
    let truth = moved(&animal(LEAPING), elsewhere(1.0));
    let registration = Registrar::new().run(&animal([0.0; 6]), &truth).unwrap();
    // A leg that went to another's place would make it 100 mm.
    at_most("error", error(registration.mesh(), &truth), 20.0);
    assert_eq!(registration.warnings(), [""; 0]);
}

#[test]
fn right_matches_on_another_build_are_all_used_and_a_wrong_one_is_named() {
    let source = animal([0.0; 6]);
    let truth = moved(&animal(LEAPING), elsewhere(1.5) * DAffine3::from_scale(DVec3::new(1.0, 1.1, 1.15)));
    let marks = spread(&source, 12);
    let registrar = Registrar::new().landmarks(marks.iter().map(|&at| (at, at)));
    let registration = registrar.run(&source, &truth).unwrap();
    at_most("error", error(registration.mesh(), &truth), 25.0);
    assert_eq!((registration.landmarks_kept(), registration.warnings()), (12, &[][..]));

    let registration = registrar.landmarks([(marks[0], marks[1])]).run(&source, &truth).unwrap();
    at_most("error", error(registration.mesh(), &truth), 25.0);
    assert!(registration.landmarks_kept() == 12 && !registration.landmarks()[12].used);
    assert!(registration.warnings()[0].contains("dropped (1 of 13): 12."), "{registration:?}");
}

#[test]
fn placed_landmarks_are_obeyed_where_the_shape_says_nothing() {
    let (source, motion) = (ball(DVec3::ZERO, 1.0, 40), elsewhere(30.0));
    let mut marks: Vec<[DVec3; 2]> =
        DVec3::AXES.iter().flat_map(|&axis| [axis, -axis]).map(|axis| [(axis + 0.1).normalize(); 2]).collect();
    marks[0][1] = DQuat::from_rotation_z(0.15) * marks[0][1];
    let pairs = marks.iter().map(|&[from, to]| (from.into(), motion.transform_point3(to).into()));
    let target = moved(&ball(DVec3::ZERO, 1.0, 47), motion);
    let registration = Registrar::new().placed_landmarks(pairs.clone()).run(&source, &target).unwrap();
    for (from, to) in pairs {
        at_most("miss", DVec3::from(registration.warp().apply(from)).distance(to.into()) / 30.0, 0.01);
    }
    at_most("scale", (registration.scale() / 30.0 - 1.0).abs(), 0.02);
}

#[test]
fn an_unknown_scale_is_found_from_the_whole_and_from_one_side() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let (template, grow) = (Template::new(source).unwrap(), DAffine3::from_scale(DVec3::splat(37.0)));
    for (target, bound) in [(truth.clone(), 4.0), (part(&truth, |point| point.z < 2.0), 12.0)] {
        let registration = Registrar::new().scale(true).fit(&template, &moved(&target, grow)).unwrap();
        at_most("error", error(&moved(registration.mesh(), grow.inverse()), &truth), bound);
        at_most("scale", (registration.scale() / 37.0 - 1.0).abs(), 0.02);
        assert_eq!(registration.warnings(), [""; 0]);
    }
}

#[test]
fn legs_that_the_target_lacks_ride_along_and_draw_no_warning() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let registration = Registrar::new().run(&source, &part(&truth, |point| point.y < 0.15)).unwrap();
    at_most("error", error(registration.mesh(), &truth), 20.0);
    assert_eq!(registration.warnings(), [""; 0]);
    let is_foot = |(_, point): &(&Option<f64>, DVec3)| point.y > 0.6;
    let feet: Vec<_> = registration.distances().iter().zip(vertices(&truth)).filter(is_foot).collect();
    assert!(feet.len() > 100 && feet.iter().all(|foot| foot.0.is_none()));
}

#[test]
fn loose_parts_keep_their_shape_and_place() {
    let head = |swings| vertices(&animal(swings)).into_iter().zip(vertices(&animal([0.0; 6])));
    let nodding = [0.0, 0.0, 0.0, 0.0, -25.0, 0.0];
    // Eyes of two sizes under the skin: one is fitted at first, and the other is too small for that.
    for rings in [5, 14] {
        let (body, eye) = (animal([0.0; 6]), DVec3::new(0.56, 0.26, 0.035));
        let target = moved(&animal(nodding), DAffine3::from_scale(DVec3::new(1.0, 1.0, 1.1)));
        let result = vertices(Registrar::new().run(&joined(&body, &ball(eye, 0.03, rings)), &target).unwrap().mesh());
        let ball = &result[body.vertices().len()..];
        let centre = ball[0].midpoint(ball[ball.len() - 1]);
        ball.iter().for_each(|point| at_most("roundness", (point.distance(centre) - 0.03).abs(), 0.0015));
        let (socket, at_rest) = head(nodding).min_by(|a, b| a.1.distance(eye).total_cmp(&b.1.distance(eye))).unwrap();
        at_most("slip", (socket.distance(centre) - at_rest.distance(eye)).abs(), 0.012);
    }
}

#[test]
fn pins_stay_and_the_rest_moves() {
    let (source, truth) = (animal([0.0; 6]), moved(&animal([0.0; 6]), DAffine3::from_translation(0.02 * DVec3::Y)));
    let (before, after) = (vertices(&source), vertices(&truth));
    let tail = || (0..before.len()).filter(|&at| before[at].x < -0.7);
    let result = vertices(Registrar::new().pin(tail()).run(&source, &truth).unwrap().mesh());
    assert!(tail().count() > 50 && tail().all(|at| result[at].distance(before[at]) < 1e-6));
    (0..before.len())
        .filter(|&at| before[at].x > 0.0)
        .for_each(|at| at_most("the rest", result[at].distance(after[at]), 0.01));
}

#[test]
fn mirrored_landmarks_and_pins_far_from_the_target_draw_a_warning() {
    let (source, posed) = (animal([0.0; 6]), animal([10.0; 6]));
    let inside_out: Vec<[u32; 3]> = posed.faces().iter().map(|&[a, b, c]| [a, c, b]).collect();
    let mirrored = mesh(&vertices(&moved(&posed, DAffine3::from_scale(DVec3::new(1.0, 1.0, -1.0)))), &inside_out);
    let registrar = Registrar::new().landmarks(spread(&source, 12).into_iter().map(|at| (at, at)));
    assert!(registrar.run(&source, &mirrored).unwrap().warnings().concat().contains("mirror image"));
    let warnings = |source: &Mesh, target: &Mesh| {
        let far = moved(target, DAffine3::from_translation(DVec3::Z));
        Registrar::new().pin([0]).run(source, &far).unwrap().warnings().concat()
    };
    let [figure, _] = Simulation::pair(0.0, 0.0);
    assert!(warnings(&figure, &figure).contains("torn at 1 of the 1 pins"));
    assert_ne!(warnings(&source, &posed), "");
}

#[test]
fn a_limb_that_stays_uncovered_is_located() {
    let (body, place) = (animal([0.0; 6]), DVec3::new(0.0, 0.45, 0.0));
    let registration = Registrar::new().run(&body, &joined(&body, &ball(place, 0.15, 24))).unwrap();
    at_most("place", place.distance(registration.fit().uncovered.place.into()), 0.16);
    assert!(registration.warnings()[0].contains("uncovered"), "{registration:?}");
}

#[test]
fn a_smaller_subject_needs_no_option_and_no_thread_count_changes_the_result() {
    let (source, truth) = (animal([0.0; 6]), moved(&animal([20.0; 6]), DAffine3::from_scale(DVec3::splat(0.7))));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Registrar::new().run(&source, &truth).unwrap())
    });
    at_most("error", error(one.mesh(), &truth), 10.0);
    at_most("scale", (one.scale() / 0.7 - 1.0).abs(), 0.02);
    assert_eq!(vertices(one.mesh()), vertices(three.mesh()));
}

#[test]
fn confidences_keep_wrong_matches_from_spoiling_a_squared_fit() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let marks = spread(&source, 30);
    let matches =
        marks.iter().enumerate().map(|(number, &at)| (at, if number % 10 == 5 { marks[number + 1] } else { at }));
    let registration = Registrar::new().method(Method::Lsp).landmarks(matches).run(&source, &truth).unwrap();
    at_most("error", error(registration.mesh(), &truth), 8.0);
}

#[test]
fn an_error_says_which_input_is_at_fault() {
    let (shape, dot) = (ball(DVec3::ZERO, 1.0, 4), mesh(&[DVec3::ONE; 5], &[]));
    let culprit = |registrar: Registrar, source, target| registrar.run(source, target).unwrap_err().input();
    assert_eq!(culprit(Registrar::new(), &dot, &shape), Some(Input::Source));
    assert_eq!(culprit(Registrar::new(), &shape, &dot), Some(Input::Target));
    assert_eq!(culprit(Registrar::new().pin([99]), &shape, &shape), Some(Input::Pins));
    assert_eq!(culprit(Registrar::new().landmarks([(0, 99)]), &shape, &shape), Some(Input::Landmarks));
}
