//! Extends the model over surface that turns into view.

use glam::IVec2;

use super::fuse::Owners;
use super::model::Live;
use super::{Fit, Model, Surfel};
use crate::cloud::{Cloud, Point};
use crate::geometry::Walk;

/// Measurements worse than this start no surfel.
const LEAST_QUALITY: f32 = 0.15;
/// How far new surface may lie from the known, in node spacings.
const REACH: f32 = 2.0;
/// A node strained by more than this, in node spacings, may be following something else.
const MOST_STRAIN: f32 = 0.4;
/// A node unseen for more fused frames than this may have moved. It gets no new surface until its
/// own has been matched again, or a limb would come back as a second limb.
const LONGEST_ABSENCE: u32 = 25;

const AROUND: [[i32; 2]; 9] = [[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1], [1, 1], [-1, 1], [1, -1], [-1, -1]];

impl Model {
    /// Starts a surfel at each measured point that has none, is joined to surface that fits, and
    /// is not in space known to be empty.
    pub(super) fn add_surface(&mut self, cloud: &Cloud, fit: &Fit, owners: &Owners) {
        let anchors = self.anchors(cloud, owners);
        let is_sound = |node: usize| fit.trusted[node] && self.mean_strain(node) <= MOST_STRAIN * self.graph.spacing;
        let sound: Vec<bool> = (0..self.graph.nodes.len()).map(is_sound).collect();
        for (point, _) in
            cloud.points.iter().zip(owners).filter(|(point, owner)| owner.is_none() && point.quality > LEAST_QUALITY)
        {
            let around = || AROUND.iter().filter_map(|&offset| cloud.index_at(point.pixel + IVec2::from(offset)));
            let covers = |owner: u32| {
                let offset = self.live[owner as usize].position - point.position;
                offset.reject_from_normalized(point.normal).length() < 0.95 * self.scale.resolution
            };
            if around().filter_map(|index| owners[index]).any(covers) {
                continue;
            }
            let beside =
                |&index: &usize| cloud.points[index].position.distance(point.position) < 2.0 * self.tolerance();
            let anchor = around().filter(beside).find_map(|index| anchors[index]).or(self.hull.is_none().then_some(0));
            if let Some(node) = anchor.filter(|&node| sound[node as usize]) {
                self.add_surfel(point, node as usize, fit);
            }
        }
    }

    /// For owned and for sparse points, the node of the nearest known surface along the cloud.
    fn anchors(&self, cloud: &Cloud, owners: &Owners) -> Vec<Option<u32>> {
        let sparse = &cloud.sparse;
        let mut anchors: Vec<Option<u32>> =
            owners.iter().map(|owner| Some(self.surfels[(*owner)? as usize].skin.nodes[0])).collect();
        let homes: Vec<Option<u32>> = sparse.members.iter().map(|&member| anchors[member as usize]).collect();
        let on_rim =
            |&at: &usize| homes[at].is_some() && sparse.graph.of(at).iter().any(|&next| homes[next as usize].is_none());
        let seeds = (0..homes.len()).filter(on_rim);
        Walk::default().spread(&sparse.graph, &sparse.positions, seeds, REACH * self.graph.spacing, |at, seed, _| {
            anchors[sparse.members[at] as usize] = homes[at].or(homes[seed]);
        });
        anchors
    }

    fn add_surfel(&mut self, point: &Point, node: usize, fit: &Fit) {
        let skin = self.graph.bind(self.pose.0[node].inverse().transform_point3a(point.position), node);
        let rest_from_camera = self.pose.blend(&skin).inverse();
        let position = rest_from_camera.transform_point3a(point.position);
        let in_reach = position.distance(self.graph.nodes[skin.home()]) < (1.0 + REACH) * self.graph.spacing;
        let absent = skin.influences().filter(|&(node, _)| self.fused - self.last_seen[node] > LONGEST_ABSENCE);
        let is_held = self.rigid || (in_reach && absent.map(|(_, weight)| weight).sum::<f32>() < 0.05);
        if is_held && position.is_finite() && !self.is_contradicted(position, &skin) {
            let normal = (rest_from_camera.matrix3 * point.normal).normalize_or_zero();
            let colour = point.colour / fit.gain;
            let weight = point.quality;
            self.surfels.push(Surfel {
                position,
                normal,
                colour,
                skin,
                weight,
                confidence: 1.0,
                last_seen: self.fused,
            });
            self.live.push(Live { position: point.position, normal: point.normal });
        }
    }
}
