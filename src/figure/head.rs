//! Where a figure's head is, and which places are its face and its scalp.

use std::f32::consts::FRAC_PI_4;
use std::ops::Range;

use glam::{Affine3A, Mat3A, Vec3A};
use ordered_float::OrderedFloat;

use crate::body::skeleton::HEAD;
use crate::body::{Body, Pose};
use crate::geometry::{PointIndex, evenly, mean, quantile, ramp};

/// The head's centre from its joint, and half its height, in the body's heights.
const CENTRE: Vec3A = Vec3A::new(0.0, 0.046, 0.002);
const HALF_HEIGHT: f32 = 0.067;
/// Without a body, the top of the figure is cut into slices this many metres thick. These are the slices that may hold
/// the widest part of the head and the neck, and the neck's where long hair hides it.
const SLICE: f32 = 0.01;
const SKULL: Range<usize> = 4..16;
const NECK: Range<usize> = 17..34;
const HIDDEN_NECK: usize = 23;
/// The widths of heads with their hair, in metres.
const WIDTHS: Range<f32> = 0.11..0.36;
/// A neck has at most this share of the head's width. Shoulders have at least this, within so many slices of it.
const NARROWER: f32 = 0.9;
const WIDER: f32 = 1.25;
const SHOULDER_SLICES: usize = 20;
/// The share of the points that may lie beyond the crown, and beyond each side of a slice.
const STRAYS: [f32; 2] = [0.001, 0.03];

/// All that follows is in half-heights from the centre. The head ends at a plane that slopes down to the chin, and
/// within a radius that holds any hair.
const JAW_SLOPE: f32 = 0.25;
const JAW: [f32; 2] = [-1.15, -0.85];
const OUTERMOST: [f32; 2] = [2.0, 1.7];
/// The face fades out over these radians to each side, and these heights under the chin and on the forehead.
const CHEEK: [f32; 2] = [1.45, 1.05];
const CHIN: [f32; 2] = [-1.25, -1.0];
const FOREHEAD: [f32; 2] = [0.85, 0.6];
/// The nose fades out over these widths to each side, and these heights above and below.
const NOSE_SIDE: [f32; 2] = [0.25, 0.05];
const NOSE_ROOT: [f32; 2] = [0.15, -0.05];
const UPPER_LIP: [f32; 2] = [-0.7, -0.5];
/// No ear reaches further back.
const EAR_BACK: f32 = -0.5;
/// The scalp lies above a plane through the centre that rises this steeply to the front.
const HAIRLINE_SLOPE: f32 = 0.7;
/// The nape lies under it, and this far back.
const BEHIND_EARS: f32 = -0.3;
/// A face's plane of symmetry is looked for in steps of this many radians and half-heights, so many to each side, with
/// so many points, of which none counts as further off than the last value.
const YAW_STEPS: (f32, i32) = (0.07, 8);
const SHIFT_STEPS: (f32, i32) = (0.04, 5);
const MIRRORED_POINTS: usize = 200;
const WORST_MIRRORING: f32 = 0.12;

#[derive(Debug, Clone, Copy)]
pub struct Head {
    pub centre: Vec3A,
    /// Its own left, up and forward.
    pub axes: Mat3A,
    /// From the centre to the crown, in metres.
    pub half_height: f32,
}

impl Head {
    pub fn of_body(body: &Body, pose: &Pose) -> Self {
        let centre = body.skeleton.joints[HEAD] + CENTRE * body.height;
        Self { centre, axes: Mat3A::IDENTITY, half_height: HALF_HEIGHT * body.height }
            .moved(body.skeleton.bones(pose).0[HEAD])
    }

    /// The head at the top of some points, if they have one on a neck or on shoulders.
    pub fn find(points: &[Vec3A], up: Vec3A, forward: Vec3A) -> Option<Self> {
        let forward = forward.reject_from_normalized(up).try_normalize()?;
        let axes = Mat3A::from_cols(up.cross(forward), up, forward);
        let points: Vec<Vec3A> = points.iter().map(|&point| axes.transpose() * point).collect();
        let top = quantile(&mut points.iter().map(|point| point.y).collect::<Vec<_>>(), 1.0 - STRAYS[0])?;
        let mut slices = vec![Vec::new(); NECK.end + SHOULDER_SLICES];
        for &point in &points {
            slices.get_mut(((top - point.y) / SLICE) as usize).into_iter().for_each(|slice| slice.push(point));
        }
        let widths: Vec<Option<f32>> = slices.iter().map(|slice| width(slice)).collect();
        let widest = |slices: Range<usize>| widths[slices].iter().flatten().copied().fold(0.0, f32::max);
        let skull = Some(widest(SKULL)).filter(|width| WIDTHS.contains(width))?;
        let neck = NECK.filter_map(|slice| Some((OrderedFloat(widths[slice]?), slice))).min();
        let neck = neck.filter(|(width, _)| width.0 < NARROWER * skull).map(|(_, slice)| slice);
        let neck =
            neck.or((widest(HIDDEN_NECK..HIDDEN_NECK + SHOULDER_SLICES) > WIDER * skull).then_some(HIDDEN_NECK))?;
        let (skull, half_height) = (slices[SKULL].concat(), neck as f32 * SLICE / 2.0);
        let middle = |axis: Vec3A| extent(&skull, axis).map(|[low, high]| low.midpoint(high));
        let centre = Vec3A::new(middle(Vec3A::X)?, top - half_height, middle(Vec3A::Z)?);
        Some(Self { centre: axes * centre, axes, half_height })
    }

    pub fn moved(&self, motion: Affine3A) -> Self {
        Self { centre: motion.transform_point3a(self.centre), axes: motion.matrix3 * self.axes, ..*self }
    }

    /// The head turned to face along the plane about which its surface is most nearly symmetric.
    pub fn centred_on(&self, surface: &[Vec3A]) -> Self {
        let own: Vec<Vec3A> = surface.iter().copied().filter(|&place| self.share(place) == 1.0).collect();
        let index = PointIndex::new(own.iter().copied());
        let face: Vec<Vec3A> = own.into_iter().filter(|&place| self.face(place) == 1.0).collect();
        let probes: Vec<Vec3A> = evenly(&face, MIRRORED_POINTS).copied().collect();
        let asymmetry = |head: &Self| {
            let (left, worst) = (head.axes.x_axis, WORST_MIRRORING * self.half_height);
            let mirrored = probes.iter().map(|&place| place - 2.0 * left * left.dot(place - head.centre));
            mirrored.filter_map(|place| index.nearest(place)).map(|found| found.1.min(worst)).sum::<f32>()
        };
        let steps = |(step, count): (f32, i32)| (-count..=count).map(move |number| number as f32 * step);
        let trials = steps(YAW_STEPS).flat_map(|yaw| {
            let axes = self.axes * Mat3A::from_rotation_y(yaw);
            let centre = move |shift: f32| self.centre + axes.x_axis * shift * self.half_height;
            steps(SHIFT_STEPS).map(move |shift| Self { centre: centre(shift), axes, ..*self })
        });
        std::iter::once(*self).chain(trials).min_by_key(|head| OrderedFloat(asymmetry(head))).unwrap_or(*self)
    }

    /// A place along the head's axes, in half-heights from its centre.
    pub fn local(&self, place: Vec3A) -> Vec3A {
        self.axes.transpose() * (place - self.centre) / self.half_height
    }

    /// The reverse of [`Self::local`].
    pub fn place(&self, local: Vec3A) -> Vec3A {
        self.centre + self.axes * local * self.half_height
    }

    /// How far a place moves with the head: 1 on it, and falling to 0 down the neck.
    pub fn share(&self, place: Vec3A) -> f32 {
        let local = self.local(place);
        ramp(local.y + JAW_SLOPE * local.z, JAW) * ramp(local.length(), OUTERMOST)
    }

    /// 1 on the face, and falling to 0 behind the cheeks.
    pub fn face(&self, place: Vec3A) -> f32 {
        let local = self.local(place);
        let level = ramp(local.y, CHIN) * ramp(local.y, FOREHEAD) * ramp(local.length(), OUTERMOST);
        if level > 0.0 { level * ramp(local.x.abs().atan2(local.z), CHEEK) } else { 0.0 }
    }

    pub fn is_face(&self, place: Vec3A) -> bool {
        self.face(place) > 0.5
    }

    /// 1 on the ridge of the nose, and falling to 0 around it.
    pub fn nose(&self, place: Vec3A) -> f32 {
        let local = self.local(place);
        f32::from(local.z > 0.0) * ramp(local.x.abs(), NOSE_SIDE) * ramp(local.y, NOSE_ROOT) * ramp(local.y, UPPER_LIP)
    }

    /// Whether it is on the side of the head, between the face and the hair.
    pub fn is_by_ear(&self, place: Vec3A) -> bool {
        self.share(place) > 0.5 && self.local(place).z > EAR_BACK && !self.is_face(place) && !self.is_scalp(place)
    }

    /// Whether hair usually grows there.
    pub fn is_scalp(&self, place: Vec3A) -> bool {
        let local = self.local(place);
        local.y > HAIRLINE_SLOPE * local.z && local.length() < OUTERMOST[0]
    }

    pub fn is_nape(&self, place: Vec3A) -> bool {
        self.local(place).z < BEHIND_EARS && !self.is_scalp(place) && self.share(place) > 0.0
    }
}

/// The mean of a level slice's extents in four directions.
fn width(slice: &[Vec3A]) -> Option<f32> {
    let axes = (0..4).map(|turn| Mat3A::from_rotation_y(turn as f32 * FRAC_PI_4).x_axis);
    mean(axes.filter_map(|axis| extent(slice, axis)).map(|[low, high]| high - low))
}

fn extent(points: &[Vec3A], axis: Vec3A) -> Option<[f32; 2]> {
    let mut along: Vec<f32> = points.iter().map(|point| point.dot(axis)).collect();
    Some([quantile(&mut along, STRAYS[1])?, quantile(&mut along, 1.0 - STRAYS[1])?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::sphere;

    fn ellipsoid(centre: Vec3A, radii: Vec3A) -> Vec<Vec3A> {
        sphere(0.04).vertices.into_iter().map(|vertex| centre + vertex * radii).collect()
    }

    #[test]
    fn a_head_is_found_on_shoulders_and_faces_along_its_nose() {
        let (centre, turn) = (Vec3A::new(0.3, 1.6, -0.2), Mat3A::from_rotation_y(0.35));
        let skull = ellipsoid(Vec3A::ZERO, Vec3A::new(0.075, 0.115, 0.1));
        let nose = ellipsoid(Vec3A::new(0.0, -0.02, 0.1), Vec3A::new(0.015, 0.03, 0.025));
        let mut points = ellipsoid(centre - Vec3A::Y * 0.4, Vec3A::new(0.24, 0.25, 0.12));
        points.extend(ellipsoid(centre - Vec3A::Y * 0.13, Vec3A::new(0.05, 0.08, 0.05)));
        points.extend(skull.iter().chain(nose.iter().step_by(50)).map(|&point| centre + turn * point));
        let head = Head::find(&points, Vec3A::Y, Vec3A::Z).unwrap().centred_on(&points);
        assert!(head.centre.distance(centre) < 0.025, "{head:?}");
        assert!(head.axes.z_axis.angle_between(turn.z_axis) < 0.1, "{head:?}");
    }

    #[test]
    fn a_ball_and_a_pole_have_no_head() {
        for radii in [Vec3A::splat(0.4), Vec3A::new(0.03, 0.8, 0.03)] {
            assert!(Head::find(&ellipsoid(Vec3A::ZERO, radii), Vec3A::Y, Vec3A::Z).is_none());
        }
    }
}
