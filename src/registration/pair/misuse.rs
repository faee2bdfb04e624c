//! Landmarks and pins that were met, but cannot be what the user meant.

use glam::Vec3A;

use super::anchor::Anchor;
use super::shape::Shape;
use crate::geometry::{PointIndex, mean};
use crate::registration::{NodeTransforms, fit_rigid};

/// Fewer landmarks than this always fit a mirror image too.
const FEWEST: usize = 5;
/// How far out along its normal a landmark is taken a second time, in diagonals. That gives a flat set two sides.
const STANDOFF: f32 = 0.1;
/// Landmarks are mirrored if a reflection leaves less than this share of what a rotation does.
const CLEARLY_BETTER: f32 = 0.6;
/// An edge at a pin is torn at this many times the usual length.
const TORN: f32 = 8.0;

pub fn mirrored(anchors: &[Anchor], source: &Shape, target: &Shape) -> Option<String> {
    if anchors.len() < FEWEST {
        return None;
    }
    let index = PointIndex::new(target.points.iter().copied());
    let both = |anchor: &Anchor| {
        let normals = [source.normals[anchor.point], target.normals[index.nearest(anchor.to)?.0]];
        Some([0.0, STANDOFF].map(|out| (anchor.rest + normals[0] * out, anchor.to + normals[1] * out)))
    };
    let residual = |flip: Vec3A| {
        let pairs: Vec<_> = anchors.iter().filter_map(both).flatten().map(|(from, to)| (from * flip, to)).collect();
        let motion = fit_rigid(&pairs);
        mean(pairs.iter().map(|&(from, to)| motion.transform_point3a(from).distance(to))).unwrap_or(0.0)
    };
    (residual(-Vec3A::ONE) < CLEARLY_BETTER * residual(Vec3A::ONE)).then(|| {
        "The landmarks fit a mirror image of the target better. Check left and right, and whether the scan is mirrored."
            .into()
    })
}

/// `pose` has a transform for each point of the source.
pub fn torn_pins(pins: &[Anchor], source: &Shape, pose: &NodeTransforms) -> Option<String> {
    let is_torn = |pin: &&Anchor| {
        source.graph.of(pin.point).iter().map(|&other| other as usize).any(|other| {
            let length = source.points[other].distance(pin.rest).max(source.edge);
            pose.0[other].transform_point3a(source.points[other]).distance(pin.to) > TORN * length
        })
    };
    let count = pins.iter().filter(is_torn).count();
    (count > 0).then(|| {
        format!(
            "The surface is torn at {count} of the {} pins. Move the target to where they are, or pin fewer.",
            pins.len()
        )
    })
}
