//! The data, free-space, floor and collision terms of a posed body.

use glam::Vec3A;

use super::matching::Posed;
use super::observation::Observation;
use super::shape::Body;
use super::skeleton::{HEAD, Limb};
use super::template::BodyTemplate;
use crate::registration::Skin;

/// Weights are relative to that of one point in a frame of this many points.
pub const POINTS: usize = 700;
/// A point further than this many metres from the body is an outlier.
pub const REACH: f32 = 0.4;
/// A point-to-point term ramps in between these two distances, in metres.
const POINT_TO_POINT_RAMP: [f32; 2] = [0.01, 0.04];
const POINT_TO_POINT_WEIGHT: f32 = 0.7;
/// The weight of a square metre of surface in empty space, and the distance in metres at which it counts half.
const FREE_SPACE_WEIGHT: f32 = 280.0;
const FREE_SPACE_SCALE: f32 = 0.1;
/// The weight of a square metre under the floor.
const FLOOR_WEIGHT: f32 = 1000.0;
/// The weight of each of a few places on a limb's axis that is inside another part.
const COLLISION: f32 = 2.0;
const PROBES: [f32; 3] = [0.2, 0.6, 1.0];

/// A linear constraint: move a point of the body by `gap` along `direction`.
#[derive(Clone, Copy)]
pub struct Constraint {
    pub place: Vec3A,
    pub skin: Skin,
    pub direction: Vec3A,
    pub gap: f32,
    pub weight: f32,
    /// The template's sample at that place, if it is one.
    pub sample: Option<usize>,
}

/// The data, free-space and floor constraints. A residual of `robust_scale` metres halves a point's weight.
pub fn of_frame(template: &BodyTemplate, posed: &Posed, frame: &Observation, robust_scale: f32) -> Vec<Constraint> {
    let mut constraints = Vec::with_capacity(2 * frame.points.len());
    let mut add = |sample: usize, direction: Vec3A, gap: f32, weight: f32| {
        let (place, skin) = (posed.positions[sample], template.samples[sample].skin);
        constraints.push(Constraint { place, skin, direction, gap, weight, sample: Some(sample) });
    };
    let (share, area) = (POINTS as f32 / frame.points.len().max(1) as f32, template.spacing.powi(2));
    for pairing in frame.points.iter().filter_map(|point| posed.pair(point)).filter(|pairing| pairing.gap < REACH) {
        let weight = share / (1.0 + (pairing.gap / robust_scale).powi(2));
        add(pairing.sample, pairing.normal, pairing.offset.dot(pairing.normal), weight);
        if pairing.gap > POINT_TO_POINT_RAMP[0] {
            let ramp = POINT_TO_POINT_WEIGHT
                * ((pairing.gap - POINT_TO_POINT_RAMP[0]) / (POINT_TO_POINT_RAMP[1] - POINT_TO_POINT_RAMP[0])).min(1.0);
            add(pairing.sample, pairing.offset.normalize(), pairing.gap, weight * ramp);
        }
    }
    for sample in posed.exposed(frame) {
        let (direction, gap) = frame.offset_to_subject(posed.positions[sample]).normalize_and_length();
        if gap > 0.0 {
            add(sample, direction, gap, FREE_SPACE_WEIGHT * area / (1.0 + (gap / FREE_SPACE_SCALE).powi(2)));
        }
    }
    if let Some(floor) = &frame.floor {
        for (sample, &place) in posed.positions.iter().enumerate().filter(|(_, place)| floor.height(**place) < 0.0) {
            add(sample, floor.normal, -floor.height(place), FLOOR_WEIGHT * area);
        }
    }
    constraints
}

/// The constraints that keep the forearms and hands of a posed body out of the rest, and each shin out of the other
/// leg.
pub fn of_collisions(body: &Body) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for limb in Limb::ALL {
        let is_solid = |bone: usize| match Limb::of(bone) {
            Some(other) => other != limb && !other.is_arm(),
            None => limb.is_arm() && bone <= HEAD,
        };
        for own in limb.bones().skip(1).map(|bone| body.cone_of(bone)) {
            for place in PROBES.map(|along| own.centre(along)) {
                for cone in body.cones.iter().filter(|cone| is_solid(cone.bone) && !cone.is_open) {
                    let (gap, skin) = (-cone.distance(place), Skin::single(own.bone as u32));
                    if gap > 0.0 {
                        let direction = cone.outward(place);
                        constraints.push(Constraint { place, skin, direction, gap, weight: COLLISION, sample: None });
                    }
                }
            }
        }
    }
    constraints
}
