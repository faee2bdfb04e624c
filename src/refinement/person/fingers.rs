//! Tells fingers from the thigh that they lie on, by colour. The hand's cone has no fingers, and depth is too coarse.

use glam::Vec3A;
use rayon::prelude::*;

use super::fitting::Fitted;
use crate::body::skeleton::{HAND, LOWER_ARM, RIGHT, on_the_left, part_of};
use crate::geometry::median;
use crate::refinement::placement::BoneLabel;
use crate::surface::OrientedPoint;

/// In heights from the hand's cone: fingers may lie within the first, and the cloth around them is sampled up to the second.
const REACH: [f32; 2] = [0.05, 0.07];
/// Skin and cloth can be told apart if their colours, at one brightness, differ by this many levels.
const DISTINCT: f32 = 14.0;
const BRIGHTNESS: f32 = 100.0;
/// Colour counts as at least this bright, since the hue of black is noise.
const DARKEST: f32 = 25.0;
/// A point is the hand's from this share of the way from the cloth's colour to the skin's.
const SKIN_SHARE: f32 = 0.55;

/// The labels, with the points by each hand that have its colour given to it. `colour` gives a point's, if it was seen.
pub fn with_fingers(
    fitted: &Fitted,
    points: &[OrientedPoint],
    labels: &[BoneLabel],
    colour: impl Fn(usize) -> Option<Vec3A> + Sync,
) -> Vec<BoneLabel> {
    let (body, mut sorted) = (fitted.rig.body.posed(fitted.first()), labels.to_vec());
    for hand in [HAND, HAND + RIGHT] {
        let sample = |at: usize| {
            let OrientedPoint { position, normal, .. } = points[at];
            let distance = Some(body.cone_of(hand).distance(position) / body.height).filter(|&it| it < REACH[1])?;
            let (bone, _) = body.bone_of(position, normal, labels[at].map(usize::from));
            let colour = colour(at)?;
            Some((at, bone, distance, colour * BRIGHTNESS / (colour.element_sum() / 3.0).max(DARKEST)))
        };
        let near: Vec<(usize, usize, f32, Vec3A)> = (0..points.len()).into_par_iter().filter_map(sample).collect();
        let is_cloth = |bone: usize| part_of(bone) != part_of(hand) && ![HAND, LOWER_ARM].contains(&on_the_left(bone));
        let usual = |accept: &dyn Fn(usize, f32) -> bool| {
            let channel = |channel: usize| median(near.iter().filter(|it| accept(it.1, it.2)).map(|it| it.3[channel]));
            Some(Vec3A::new(channel(0)?, channel(1)?, channel(2)?))
        };
        let colours =
            usual(&|bone, _| bone == hand).zip(usual(&|bone, distance| is_cloth(bone) && distance > REACH[0]));
        let Some((skin, cloth)) = colours.filter(|(skin, cloth)| skin.distance(*cloth) > DISTINCT) else { continue };
        for &(at, bone, distance, colour) in &near {
            let share = (colour - cloth).dot(skin - cloth) / skin.distance_squared(cloth);
            if is_cloth(bone) && distance < REACH[0] && share > SKIN_SHARE {
                sorted[at] = Some(hand as u8);
            }
        }
    }
    sorted
}
