//! Turns each foot of every still to one heading.
//!
//! Nobody puts their feet down twice in the same way. The flat top of a shoe slides on itself, so that matching leaves
//! two toes side by side. A foot's heading is plain from where its toes lie about the ankle.

use glam::{Affine3A, FloatExt, Mat3A, Vec3A};
use rayon::prelude::*;

use super::deformable_view::DeformableView;
use crate::body::Body;
use crate::body::skeleton::{FOOT, RIGHT};
use crate::geometry::{centroid, median, quantile, ramp};
use crate::registration::{NodeTransforms, turn_about};

/// Lengths are in the body's heights, and levels above its ankle joint. The shin's axis is taken between these levels.
const SHIN: [f32; 2] = [0.03, 0.07];
/// The toes lie below this level, and between these distances from that axis.
const INSTEP: f32 = 0.025;
const TOES: [f32; 2] = [0.06, 0.125];
/// The half-widths of a shin and of the toes. A view shows one side, which lies that far from the middle.
const SHIN_RADIUS: f32 = 0.028;
const TOE_RADIUS: f32 = 0.02;
/// The leg turns with the foot from the first level down, and in full from the second.
const TURNING: [f32; 2] = [0.09, 0.02];
/// A leg is held this firmly up to the first level, and in full from the second, at the knee.
const LEAST_HOLD: f32 = 0.05;
const HELD: [f32; 2] = [0.1, 0.25];
/// A view shows the toes if this many samples lie on them, and the middle half of those within this many radians.
const FEWEST_SAMPLES: usize = 8;
const WIDEST_SPREAD: f32 = 0.35;
/// A heading is known to within the first number of radians. Beyond the second, it is not that foot's.
const TURNS: [f32; 2] = [0.05, 0.7];

/// Where a standing person's feet roughly are.
#[derive(Clone, Copy)]
pub struct Feet {
    ankles: [Vec3A; 2],
    up: Vec3A,
    forward: Vec3A,
    height: f32,
}

/// A view's samples on one lower leg: positions in the figure, and normals.
type Leg = Vec<(Vec3A, Vec3A)>;

impl Feet {
    /// Those of a posed body that stands, and wears no skirt that could pass for toes.
    pub fn of(body: &Body, up: Vec3A, forward: Vec3A) -> Option<Self> {
        body.standing().filter(|_| body.skirt().is_none())?;
        let ankles = [FOOT, FOOT + RIGHT].map(|foot| body.skeleton.joints[foot]);
        Some(Self { ankles, up, forward: forward.reject_from_normalized(up).try_normalize()?, height: body.height })
    }

    /// Turns the feet of each view to the median of their headings.
    pub fn align(&self, views: &mut [DeformableView]) {
        for side in 0..2 {
            let legs: Vec<Leg> = views.par_iter().map(|view| self.leg(view, side)).collect();
            let shin = legs.iter().flatten().filter(|(place, _)| self.level(*place, side) > SHIN[0]);
            let axis = centroid(shin.map(|&(place, normal)| place - normal * SHIN_RADIUS * self.height));
            let headings: Vec<Option<f32>> = legs.iter().map(|leg| self.heading(leg, side, axis)).collect();
            let Some(usual) = median(headings.iter().flatten().copied()) else { continue };
            for (view, heading) in views.iter_mut().zip(headings) {
                if let Some(turn) = heading.map(|heading| usual - heading).filter(|turn| turn.abs() < TURNS[1]) {
                    self.turn(view, side, axis, turn - turn.clamp(-TURNS[0], TURNS[0]));
                }
            }
        }
    }

    /// How firmly a place is held where its view has it, from 0 to 1. A firm hold would draw the feet apart again.
    pub fn hold(&self, place: Vec3A) -> f32 {
        LEAST_HOLD.lerp(1.0, ramp(self.level(place, 0), HELD))
    }

    fn level(&self, place: Vec3A, side: usize) -> f32 {
        self.up.dot(place - self.ankles[side]) / self.height
    }

    fn is_on(&self, place: Vec3A, side: usize) -> bool {
        let [own, other] = [side, 1 - side].map(|side| (place - self.ankles[side]).reject_from_normalized(self.up));
        own.length() < other.length() && own.length() < 2.0 * TOES[1] * self.height
    }

    fn leg(&self, view: &DeformableView, side: usize) -> Leg {
        let posed = view.samples.iter().map(|it| view.warp().apply_oriented(&it.skin, it.position, it.normal));
        posed.filter(|&(place, _)| self.level(place, side) < SHIN[1] && self.is_on(place, side)).collect()
    }

    /// The angle from straight ahead to the toes, about the way up.
    fn heading(&self, leg: &Leg, side: usize, axis: Vec3A) -> Option<f32> {
        let angle = |&(place, normal): &(Vec3A, Vec3A)| {
            let reach = ((place - axis) / self.height - normal * TOE_RADIUS).reject_from_normalized(self.up);
            let is_toe = self.level(place, side) < INSTEP && (TOES[0]..TOES[1]).contains(&reach.length());
            let (ahead, aside) = (reach.dot(self.forward), reach.dot(self.up.cross(self.forward)));
            (is_toe && ahead > 0.0).then(|| aside.atan2(ahead))
        };
        let mut angles: Vec<f32> = leg.iter().filter_map(angle).collect();
        let [low, middle, high] = [0.25, 0.5, 0.75].map(|share| quantile(&mut angles, share));
        (angles.len() >= FEWEST_SAMPLES && high? - low? < WIDEST_SPREAD).then_some(middle?)
    }

    fn turn(&self, view: &mut DeformableView, side: usize, axis: Vec3A, angle: f32) {
        let turned = |(node, &transform): (Vec3A, &Affine3A)| {
            let share = ramp(self.level(node, side), TURNING) * f32::from(self.is_on(node, side));
            turn_about(axis, Mat3A::from_axis_angle(self.up.into(), share * angle)) * transform
        };
        view.placement.move_to(NodeTransforms(view.posed_nodes().zip(&view.warp().0).map(turned).collect()));
    }
}
