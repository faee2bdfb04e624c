//! The user's tracked points, which move with the model.

use glam::Vec3A;

use super::model::Model;
use crate::geometry::PointIndex;

/// A point within this many node spacings of a surfel lies on the subject.
const ON_SURFACE: f32 = 0.5;

/// Points at rest. One on the model's first surface keeps that surface's node, which tells a hand from the hip
/// beside it. The others take the nearest node, as the graph grows towards them.
#[derive(Clone)]
pub struct Markers(Vec<(Vec3A, Option<usize>)>);

impl Markers {
    /// Places points that are given in the model's present pose.
    pub fn new(model: &Model, points: &[Vec3A]) -> Self {
        let surfels =
            PointIndex::new(model.surfels.live().iter().map(|live| live.position).filter(|_| !points.is_empty()));
        let marker = |&point: &Vec3A| {
            let Some((nearest, distance)) = surfels.nearest(point) else { return (point, None) };
            let skin = &model.surfels[nearest].skin;
            (
                model.warp().blend(skin).inverse().transform_point3a(point),
                (distance < ON_SURFACE * model.graph().spacing && model.warp_field.is_original(skin.home()))
                    .then(|| skin.home()),
            )
        };
        Self(points.iter().map(marker).collect())
    }

    /// Where the points are in the model's present pose.
    pub fn positions(&self, model: &Model) -> Vec<Vec3A> {
        let nodes = PointIndex::new(model.graph().nodes.iter().copied().filter(|_| !self.0.is_empty()));
        let position = |&(point, home): &(Vec3A, Option<usize>)| {
            let home = home.or_else(|| Some(nodes.nearest(point)?.0)).unwrap_or(0);
            model.warp().apply(&model.graph().bind(point, home), point)
        };
        self.0.iter().map(position).collect()
    }
}
