use glam::Mat3A;
use rand::RngExt;

use super::*;
use crate::geometry::{Mesh, from_rgb};
use crate::testing::{seeded, sphere};

fn pattern(place: Vec3A) -> Vec3A {
    120.0 + 50.0 * (place * 9.0).map(f32::sin)
}

fn blend(graph: &Adjacency, views: Vec<View>) -> Option<Blend> {
    super::blend(graph, views, &Regions::default())
}

fn view(mesh: &Mesh, from: Vec3A, colour: impl Fn(Vec3A) -> Vec3A) -> View {
    View::new(mesh.vertices.iter().map(|&vertex| (vertex.dot(from) > 0.2).then(|| (colour(vertex), vertex.dot(from)))))
}

#[test]
fn views_of_different_exposure_give_the_true_pattern() {
    let mesh = sphere(0.04);
    let gains = [0.8, 1.25, 1.1, 1.0 / 1.1, 1.3, 1.0 / 1.3];
    let sides = Vec3A::AXES.into_iter().flat_map(|axis| [axis, -axis]);
    let colours = blend(
        &mesh.adjacency(),
        sides.zip(gains).map(|(side, gain)| view(&mesh, side, |at| pattern(at) * gain)).collect(),
    )
    .unwrap()
    .colours;
    let worst = mesh
        .vertices
        .iter()
        .zip(colours)
        .map(|(&vertex, colour)| (from_rgb(colour) - pattern(vertex)).abs().max_element());
    assert!(worst.fold(0.0, f32::max) < 3.0);
}

#[test]
fn uneven_light_leaves_no_seam_and_the_unseen_is_filled() {
    let mesh = sphere(0.04);
    let views = [(Vec3A::X, 20.0), (Vec3A::Z, -20.0)]
        .map(|(side, slope)| view(&mesh, side, |at| Vec3A::splat(130.0 + slope * at.y)));
    let colours = blend(&mesh.adjacency(), views.into()).unwrap().colours;
    assert!(mesh.adjacency().edges().all(|[a, b]| colours[a as usize][0].abs_diff(colours[b as usize][0]) <= 4));
    assert!(colours.iter().all(|colour| (105..155).contains(&colour[0])));
    assert!(blend(&mesh.adjacency(), Vec::new()).is_none());
}

/// The mean error of the blend of views that each show the whole sphere, the first of them best.
fn error_of(count: usize, mut seen: impl FnMut(usize, Vec3A) -> Vec3A, truth: Vec3A) -> f32 {
    let mesh = sphere(0.04);
    let quality = |number: usize| if number == 0 { 0.9 } else { 0.89 };
    let view = |number| View::new(mesh.vertices.iter().map(|&at| Some((seen(number, at), quality(number)))));
    let colours = blend(&mesh.adjacency(), (0..count).map(view).collect()).unwrap().colours;
    colours.iter().map(|&colour| (from_rgb(colour) - truth).abs().max_element()).sum::<f32>() / colours.len() as f32
}

#[test]
fn shading_evens_out_over_a_turn_and_a_hand_does_not_stain() {
    let cloth = Vec3A::new(110.0, 150.0, 190.0);
    let lit = |number: usize, at: Vec3A| cloth * (1.0 + 0.18 * at.dot([Vec3A::X, -Vec3A::X][number % 2]));
    let error = error_of(8, lit, cloth);
    assert!(error < 1.5, "{error}");
    let handled =
        |number: usize, at: Vec3A| if number > 4 && at.x > 0.4 { Vec3A::new(215.0, 160.0, 135.0) } else { cloth };
    let error = error_of(8, handled, cloth);
    assert!(error < 1.0, "{error}");
}

#[test]
fn the_grain_of_the_best_view_is_not_taken_for_detail() {
    let (mut random, grey) = (seeded(3), Vec3A::splat(100.0));
    let error = error_of(16, |_, _| grey + random.random_range(-10.0..10.0), grey);
    assert!(error < 2.0, "{error} levels, where one view is 5 off");
}

#[test]
fn an_atlas_holds_detail_finer_than_the_mesh() {
    // Two layers, so that a projection could put one over the other.
    let (outer, mut mesh) = (sphere(0.3), sphere(0.3));
    mesh.faces.extend(outer.faces.iter().map(|face| face.map(|corner| corner + outer.vertices.len() as u32)));
    mesh.vertices.extend(outer.vertices.iter().map(|&vertex| vertex * 0.9));
    let atlas = Layout::new(&mesh, [0.01; 2], Mat3A::IDENTITY, |_| false).paint(|place, _| pattern(place));
    let size = glam::Vec2::new(atlas.image.width as f32, atlas.image.height as f32);
    for (&face, corners) in mesh.faces.iter().zip(&atlas.faces) {
        assert_eq!(corners.map(|corner| atlas.corners[corner as usize].0), face);
        let middle = corners.iter().map(|&corner| atlas.corners[corner as usize].1).sum::<glam::Vec2>() / 3.0;
        let found = atlas.image.interpolate(middle * size - 0.5, from_rgb).unwrap();
        assert!(found.distance(pattern(mesh.corners(face).iter().sum::<Vec3A>() / 3.0)) < 8.0);
    }
}

#[test]
fn the_face_holds_detail_that_is_too_fine_for_the_rest() {
    let (mesh, stripes) = (sphere(0.1), |at: Vec3A| Vec3A::splat(128.0 + 100.0 * (at.y * 50.0).sin()));
    let atlas =
        Layout::new(&mesh, [0.05, 0.02], Mat3A::IDENTITY, |place| place.z > 0.5).paint(|place, _| stripes(place));
    let size = glam::Vec2::new(atlas.image.width as f32, atlas.image.height as f32);
    let error = |side: f32| {
        let errors = mesh.faces.iter().zip(&atlas.faces).filter_map(|(&face, corners)| {
            let place = Some(mesh.corners(face).iter().sum::<Vec3A>() / 3.0).filter(|place| place.z * side > 0.8)?;
            let middle = corners.iter().map(|&corner| atlas.corners[corner as usize].1).sum::<glam::Vec2>() / 3.0;
            Some((atlas.image.interpolate(middle * size - 0.5, from_rgb)? - stripes(place)).x.abs())
        });
        crate::geometry::mean(errors).unwrap()
    };
    assert!(error(1.0) < 8.0 && error(-1.0) > 20.0, "{} {}", error(1.0), error(-1.0));
}

#[test]
fn a_wrinkled_mesh_has_few_islands_and_the_face_is_one() {
    let mut mesh = sphere(0.015);
    mesh.vertices.iter_mut().for_each(|at| *at *= 1.0 + 0.015 * (*at * 45.0).map(f32::sin).element_sum());
    let is_face = |place: Vec3A| place.z > 0.5;
    let atlas = Layout::new(&mesh, [0.01; 2], Mat3A::IDENTITY, is_face).paint(|place, _| pattern(place));
    let edges = atlas.faces.iter().flat_map(|&[a, b, c]| [[a, b], [a, c]]);
    let (islands, count) = Adjacency::from_edges(atlas.corners.len(), edges).components();
    assert!(count < 20, "{count}");
    let on_face = mesh.faces.iter().zip(&atlas.faces).filter(|(face, _)| mesh.corners(**face).into_iter().all(is_face));
    let mut islands = on_face.map(|(_, corners)| islands[corners[0] as usize]);
    let first = islands.next().unwrap();
    assert!(islands.all(|island| island == first));
}

#[test]
fn the_face_comes_from_one_view_and_an_unseen_crown_is_the_colour_of_the_hair() {
    let (mesh, hair) = (sphere(0.04), Vec3A::new(40.0, 30.0, 20.0));
    let regions = Regions {
        face: mesh.vertices.iter().map(|at| f32::from(at.z > 0.5 && at.y < 0.3)).collect(),
        scalp: mesh.vertices.iter().map(|at| at.y > 0.3).collect(),
        head: vec![true; mesh.vertices.len()],
    };
    // The side views have the features elsewhere, and each view has the wall's colour along its outline.
    let views = [0.0_f32, 0.6, -0.6, 2.0, -2.0, 3.1].map(|angle| {
        let from = Vec3A::new(angle.sin(), 0.0, angle.cos());
        view(&mesh, from, |at| match (at.y > 0.3, at.dot(from) < 0.3) {
            (true, true) => Vec3A::splat(200.0),
            (true, false) => hair,
            (false, _) => pattern(at + Vec3A::X * 0.2 * angle),
        })
    });
    let blend = super::blend(&mesh.adjacency(), views.into(), &regions).unwrap();
    let worst = |is_chosen: &dyn Fn(Vec3A) -> bool, truth: &dyn Fn(Vec3A) -> Vec3A| {
        let chosen = mesh.vertices.iter().zip(&blend.colours).filter(|(at, _)| is_chosen(**at));
        chosen.map(|(&at, &colour)| (from_rgb(colour) - truth(at)).abs().max_element()).fold(0.0, f32::max)
    };
    assert!(worst(&|at| at.z > 0.95 && at.y < 0.0, &|at| pattern(at) * blend.gains[0]) < 5.0);
    assert!(worst(&|at| at.y > 0.95, &|_| hair) < 4.0);
}

#[test]
fn a_dark_green_room_is_corrected_modestly_and_a_good_one_is_left() {
    let greys = |light: Vec3A| (20..220).map(|level| light * level as f32).collect::<Vec<_>>();
    let (good, poor) = (greys(Vec3A::ONE), greys(Vec3A::new(0.4, 0.44, 0.4)));
    assert!(Levels::of(&good, &good).apply(good[100]).distance(good[100]) < 0.01);
    let corrected = Levels::of(&poor, &poor).apply(poor[100]);
    assert!(corrected.max_element() - corrected.min_element() < 0.5, "{corrected}");
    assert!((1.2..1.6).contains(&(corrected.x / poor[100].x)), "{corrected}");
    assert!(Levels::of(&poor, &poor).apply(Vec3A::new(240.0, 200.0, 180.0)).max_element() < 255.0);
}
