//! Keeps the graph in step with the surface: nodes and edges come and go.

use glam::Vec3A;

use super::fuse::Owners;
use super::{Fit, Model, Surfel};
use crate::cloud::Cloud;
use crate::geometry::Adjacency;

/// The longest edge along the surface and through the body, in node spacings.
const LONGEST_EDGE: f32 = 1.8;
const LONGEST_STRUT: f32 = 7.0;
/// The least cosine between a strut and the normal at each of its ends.
const STRUT_ALIGNMENT: f32 = 0.75;
/// Once in so many fused frames, strain is relieved, and idle nodes are dropped.
const RELIEF_INTERVAL: u32 = 8;
const PRUNING_INTERVAL: u32 = 16;

impl Model {
    /// Grows, cuts and relaxes the graph after a frame has been fused.
    pub(super) fn update_graph(&mut self, fit: &Fit) {
        if self.rigid {
            return;
        }
        self.measure_strain(fit);
        self.cut_torn_edges();
        self.add_nodes();
        if self.fused.is_multiple_of(PRUNING_INTERVAL) {
            self.prune_graph();
        }
        // Not in the same frame as pruning, to spread the cost.
        if self.fused % RELIEF_INTERVAL == 3 {
            self.relieve_strain();
        }
    }

    /// Joins nodes whose surfaces have grown together: side by side in this frame, and nearly so at
    /// rest. A hand that only touches a hip is far from it at rest.
    pub(super) fn join_touching_nodes(&mut self, cloud: &Cloud, owners: &Owners) {
        let surfel =
            |at: u32| owners[cloud.sparse.members[at as usize] as usize].map(|owner| &self.surfels[owner as usize]);
        for [a, b] in cloud.sparse.graph.edges() {
            let Some((a, b)) = surfel(a).zip(surfel(b)).filter(|(a, b)| a.is_stable() && b.is_stable()) else {
                continue;
            };
            // Where a turn comes back to the first frame's surface, drift has opened the gap.
            let closes_loop = (a.skin.home() < self.originals) != (b.skin.home() < self.originals);
            let gap = if closes_loop { 1.0 } else { 0.5 } * self.graph.spacing;
            // The first frame has already said which of its own nodes belong together.
            let is_settled = a.skin.home().max(b.skin.home()) < self.originals;
            if !is_settled && a.position.distance(b.position) < gap && a.normal.dot(b.normal) > 0.5 {
                self.graph.join(a.skin.nodes[0], b.skin.nodes[0]);
            }
        }
    }

    /// Adds nodes where stable surface has outgrown the graph.
    fn add_nodes(&mut self) {
        let known = self.graph.nodes.len();
        for index in 0..self.surfels.len() {
            let surfel = &self.surfels[index];
            let is_far =
                |node: usize| surfel.position.distance_squared(self.graph.nodes[node]) > self.graph.spacing.powi(2);
            if surfel.is_stable()
                && is_far(surfel.skin.home())
                && is_far(self.graph.bind(surfel.position, surfel.skin.home()).home())
            {
                self.add_node(*surfel);
            }
        }
        if self.graph.nodes.len() > known {
            let beside_new = (known..self.graph.nodes.len()).flat_map(|node| self.graph.neighbours(node));
            self.rebind(&beside_new.copied().collect::<Vec<_>>());
            self.brace(known);
        }
    }

    /// A new node moves as its surfel does, now and in every pose on record.
    fn add_node(&mut self, Surfel { position, skin: old, .. }: Surfel) {
        let skin = self.graph.bind(position, old.home());
        let near =
            |&&other: &&u32| self.graph.nodes[other as usize].distance(position) < LONGEST_EDGE * self.graph.spacing;
        let around = skin.nodes.iter().flat_map(|&node| self.graph.neighbours(node as usize)).filter(near);
        let neighbours: Vec<u32> = around.copied().chain([old.nodes[0], skin.nodes[0], skin.nodes[1]]).collect();
        let node = self.graph.push(position);
        neighbours.into_iter().for_each(|other| self.graph.join(node, other));
        self.last_seen.push(self.fused);
        self.poses_mut().for_each(|(pose, _)| pose.0.push(pose.blend(&skin)));
    }

    /// Binds the surfels of these nodes again.
    pub(super) fn rebind(&mut self, nodes: &[u32]) {
        let mut affected = vec![false; self.graph.nodes.len()];
        nodes.iter().for_each(|&node| affected[node as usize] = true);
        for surfel in self.surfels.iter_mut().filter(|surfel| affected[surfel.skin.home()]) {
            surfel.skin = self.graph.bind(surfel.position, surfel.skin.home());
        }
    }

    /// Ties each node from `first` on to the one opposite it through the body. Without such struts
    /// front and back hinge on each other, and the hidden one swings.
    pub(super) fn brace(&mut self, first: usize) {
        let mut normals = vec![Vec3A::ZERO; self.graph.nodes.len()];
        self.stable().step_by(4).for_each(|surfel| normals[surfel.skin.home()] += surfel.normal);
        normals.iter_mut().for_each(|normal| *normal = normal.normalize_or_zero());
        for node in first..normals.len() {
            let span = |other: usize| self.graph.nodes[other] - self.graph.nodes[node];
            let opposite = |&other: &usize| {
                let direction = span(other).normalize_or_zero();
                direction.dot(normals[node]) < -STRUT_ALIGNMENT && direction.dot(normals[other]) > STRUT_ALIGNMENT
            };
            let nearest =
                (0..normals.len()).filter(opposite).min_by(|&a, &b| span(a).length().total_cmp(&span(b).length()));
            if let Some(other) = nearest.filter(|&other| span(other).length() < LONGEST_STRUT * self.graph.spacing) {
                self.graph.join(node as u32, other as u32);
            }
        }
    }

    /// Drops what has torn loose and was not there from the start, and nodes without surface.
    fn prune_graph(&mut self) {
        let (pieces, count) = Adjacency::from_edges(self.graph.nodes.len(), self.graph.edges()).components();
        let mut is_original = vec![false; count];
        pieces[..self.originals].iter().for_each(|&piece| is_original[piece as usize] = true);
        self.drop_surfels(|surfel| !is_original[pieces[surfel.skin.home()] as usize]);

        let mut keep: Vec<bool> = (0..pieces.len()).map(|node| node < self.originals).collect();
        self.surfels.iter().for_each(|surfel| keep[surfel.skin.home()] = true);
        if !keep.contains(&false) {
            return;
        }
        let renamed = self.graph.retain(&keep);
        self.strains.rename(&renamed);
        retain_marked(&mut self.last_seen, &keep);
        for (pose, known) in self.poses_mut() {
            retain_marked(&mut pose.0, &keep);
            if let Some(known) = known {
                *known = renamed[..*known].iter().flatten().count();
            }
        }
        for surfel in &mut self.surfels {
            let rebind = || self.graph.bind(surfel.position, renamed[surfel.skin.home()].unwrap_or(0) as usize);
            surfel.skin = surfel.skin.renamed(&renamed).unwrap_or_else(rebind);
        }
    }
}

fn retain_marked<T>(items: &mut Vec<T>, keep: &[bool]) {
    let mut marks = keep.iter();
    items.retain(|_| marks.next() == Some(&true));
}
