//! The figure's face and clothes.

use glam::{Vec2, Vec3A};

const SKIN: Vec3A = Vec3A::new(205.0, 155.0, 125.0);
const HAIR: Vec3A = Vec3A::new(80.0, 52.0, 36.0);
const DARK: Vec3A = Vec3A::new(40.0, 38.0, 46.0);
const RED: Vec3A = Vec3A::new(185.0, 62.0, 55.0);
const CREAM: Vec3A = Vec3A::new(215.0, 200.0, 170.0);
const GOLD: Vec3A = Vec3A::new(215.0, 165.0, 55.0);
const DENIM: Vec3A = Vec3A::new(58.0, 88.0, 140.0);
const TEAL: Vec3A = Vec3A::new(45.0, 135.0, 135.0);

/// The colour of the figure at a place on its surface at rest.
pub fn figure(place: Vec3A, is_dark: bool) -> Vec3A {
    let is_shirt = (0.97 - place.y).min(0.27 - place.x.abs()).max(0.6 - place.y);
    let clothed = if is_dark { DARK } else { paint_over(trousers(place), shirt(place), is_shirt) };
    let bare = (1.45 - place.y).min(0.485 - place.x.abs());
    paint_over(paint_over(clothed, head(place), bare), DARK, place.y - 0.09)
}

/// `paint` where `distance` is negative, with a soft rim.
fn paint_over(ground: Vec3A, paint: Vec3A, distance: f32) -> Vec3A {
    paint.lerp(ground, (distance / 0.006 + 0.5).clamp(0.0, 1.0))
}

/// The distance to the nearest of some parallel stripes.
fn stripes(at: f32, period: f32, width: f32) -> f32 {
    (at.rem_euclid(period) - period / 2.0).abs() - width / 2.0
}

fn shirt(place: Vec3A) -> Vec3A {
    let banded = paint_over(RED, CREAM, stripes(place.y, 0.09, 0.03));
    let plaid = paint_over(banded, banded.lerp(DARK, 0.4), stripes(place.x + 0.7 * place.z, 0.11, 0.03));
    let from_badge = place.truncate().distance(Vec2::new(0.0, 1.23));
    let badge = if place.z > 0.0 {
        paint_over(TEAL, GOLD, from_badge - 0.04)
    } else {
        paint_over(GOLD, TEAL, from_badge - 0.04)
    };
    paint_over(plaid, badge, from_badge - 0.075)
}

fn trousers(place: Vec3A) -> Vec3A {
    let folds = (31.0 * place.y + 3.0 * (23.0 * place.x).sin()).sin() * (45.0 * place.z + 38.0 * place.x).cos();
    paint_over(DENIM * (1.0 + 0.25 * folds), HAIR, (place.y - 0.95).abs() - 0.02)
}

fn head(place: Vec3A) -> Vec3A {
    let front = Vec2::new(place.x.abs(), place.y);
    let smile = (front.distance(Vec2::new(0.0, 1.57)) - 0.042).abs().max(place.y - 1.536) - 0.005;
    let face = paint_over(paint_over(SKIN, DARK, front.distance(Vec2::new(0.034, 1.605)) - 0.011), RED, smile);
    paint_over(if place.z > 0.0 { face } else { SKIN }, HAIR, below_hairline(place))
}

/// Negative in the hair.
pub fn below_hairline(place: Vec3A) -> f32 {
    1.59 + 0.75 * place.z - place.y
}
