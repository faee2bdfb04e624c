//! Notices where something else handles the subject, such as a hand on a toy.
//!
//! Fingers cannot be told from the surface that they press into, but the arm behind them is where
//! the subject cannot be. Nothing within a hand's length of that is learnt from the frame.

use glam::Vec3A;

use super::fit::Fit;
use super::model::Model;
use crate::cloud::Cloud;
use crate::geometry::{FreeSpace, PointIndex};

/// In metres.
const HAND_LENGTH: f32 = 0.15;
/// A touch reaches at most this many subject sizes: a small one must grow on one side while it is held on the other.
const LONGEST_TOUCH: f32 = 0.5;
/// Fewer foreign points than this beside a node are noise.
const FEWEST_POINTS: usize = 10;
/// Surface this near a node may be the subject's own, in node spacings.
const OWN_REACH: f32 = 2.0;

/// Withdraws the fit's trust from the nodes that something else may be touching.
pub fn distrust_touched(model: &Model, cloud: &Cloud, fit: &mut Fit) {
    let reach = HAND_LENGTH.min(LONGEST_TOUCH * model.scale.size);
    let nodes: Vec<Vec3A> =
        (0..model.graph().nodes.len() as u32).map(|node| model.warp_field.node_position(node)).collect();
    let foreign = PointIndex::new(foreign_points(model, cloud, &nodes, reach));
    for (node, &position) in nodes.iter().enumerate() {
        if foreign.within(position, reach).count() >= FEWEST_POINTS {
            fit.trusted[node] = false;
            fit.touched.push(position);
        }
    }
}

/// The points within reach of the subject that, if they were part of it, would rest where the first frame saw nothing.
fn foreign_points(model: &Model, cloud: &Cloud, nodes: &[Vec3A], reach: f32) -> Vec<Vec3A> {
    let Some(hull) = &model.hull else { return Vec::new() };
    let index = PointIndex::new(nodes.iter().copied());
    let range = OWN_REACH * model.graph().spacing..reach;
    // Most points are still near the node that was found last, and need no search.
    let mut last = Vec3A::INFINITY;
    let is_foreign = |&point: &Vec3A| {
        let nearest = (point.distance(last) >= range.start).then(|| index.nearest(point)).flatten();
        last = nearest.map_or(last, |(node, _)| nodes[node]);
        let beside = nearest.filter(|(_, distance)| range.contains(distance));
        beside.is_some_and(|(node, _)| {
            let place = model.warp().0[node].inverse().transform_point3a(point);
            !hull.admits(place) && model.keyframes.first().free_space(place, model.tolerance()) != FreeSpace::Unknown
        })
    };
    cloud.sparse.positions.iter().copied().filter(is_foreign).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use crate::Config;
    use crate::cloud::CloudBuilder;
    use crate::fusion::{Fusion, Tracking};
    use crate::geometry::{Camera, Frame, Image};

    /// A ball 30 cm across, a metre away, and maybe an arm that reaches it from the right.
    fn ball(time: f64, with_arm: bool) -> Arc<Frame> {
        let camera = Camera::new(320, 240, [300.0, 300.0, 160.0, 120.0]).unwrap();
        let depth = Image::from_fn(320, 240, |pixel| {
            let at = camera.unproject(pixel, 1.0).truncate();
            match at.length() {
                radius @ ..0.15 => 1.0 - (0.15 * 0.15 - radius * radius).sqrt(),
                _ if with_arm && at.x > 0.0 && at.y.abs() < 0.04 => 1.0,
                _ => 0.0,
            }
        });
        Arc::new(Frame::new(time, camera, depth.pixels).unwrap())
    }

    #[test]
    fn only_the_side_that_an_arm_reaches_is_distrusted() {
        let config = Config::default();
        let mut builder = CloudBuilder::new(&config);
        let mut fusion = Fusion::start(&builder.build(ball(0.0, false)), &config).unwrap();
        assert!(!fusion.integrate(&builder.build(ball(0.03, false))).trusted.contains(&false));

        let fit = fusion.integrate(&builder.build(ball(0.06, true)));
        assert_eq!(fit.tracking, Tracking::Good);
        let nodes = || fusion.model.graph().nodes.iter().zip(&fit.trusted);
        let beside_arm: Vec<bool> =
            nodes().filter(|(node, _)| node.x > 0.12 && node.y.abs() < 0.05).map(|(_, &trusted)| trusted).collect();
        assert!(!beside_arm.is_empty() && !beside_arm.contains(&true));
        assert!(nodes().all(|(node, &trusted)| trusted || node.x > 0.0));
    }
}
