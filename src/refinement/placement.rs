//! Where a view lies in the figure. That is all that is kept of it once its points have been merged.

use std::sync::{Arc, OnceLock};

use glam::{Affine3A, Vec3A};

use crate::figure::Shot;
use crate::geometry::{Adjacency, Frame, PointIndex, Walk};
use crate::registration::{Graph, NodeTransforms, Sample, fit_rigid};

/// A view shows the nodes of the figure that are this near its surface, in node spacings.
const SHOWN: f32 = 0.4;

pub struct Placement {
    frame: Arc<Frame>,
    /// The subject's sparse points.
    pub samples: Vec<Sample>,
    /// From the view's camera into the figure.
    warp: NodeTransforms,
    /// The samples in the figure, once they have been searched in this pose.
    index: OnceLock<PointIndex>,
}

impl Placement {
    pub fn new(frame: Arc<Frame>, samples: Vec<Sample>, warp: NodeTransforms) -> Self {
        Self { frame, samples, warp, index: OnceLock::new() }
    }

    pub fn warp(&self) -> &NodeTransforms {
        &self.warp
    }

    pub fn move_to(&mut self, warp: NodeTransforms) {
        (self.warp, self.index) = (warp, OnceLock::new());
    }

    /// The rigid motion that is nearest to its pose.
    pub fn rigid_part(&self) -> Affine3A {
        let pairs = self.samples.iter().map(|sample| (sample.position, self.warp.apply(&sample.skin, sample.position)));
        fit_rigid(&pairs.collect::<Vec<_>>())
    }

    /// The sample nearest to a place in the figure, and its distance.
    #[inline]
    pub fn nearest(&self, place: Vec3A) -> Option<(&Sample, f32)> {
        let posed = |sample: &Sample| self.warp.apply(&sample.skin, sample.position);
        let index = self.index.get_or_init(|| PointIndex::new(self.samples.iter().map(posed)));
        index.nearest(place).map(|(at, distance)| (&self.samples[at], distance))
    }

    /// The transform that takes the figure around a place into this view's camera.
    pub fn camera_from_figure(&self, place: Vec3A) -> Affine3A {
        self.nearest(place).map_or(Affine3A::ZERO, |(sample, _)| self.warp.blend(&sample.skin).inverse())
    }

    /// The view as a shot of some places in the figure.
    pub fn shot_of_places(&self, places: &[Vec3A]) -> Shot {
        Shot {
            frame: self.frame.clone(),
            warp: NodeTransforms(places.iter().map(|&place| self.camera_from_figure(place)).collect()),
        }
    }

    /// The pose of the figure's own graph in this view. A hidden node moves with the nearest shown one along
    /// the graph, so that a far hand goes with its arm and not with the hip beside it.
    pub fn warp_of(&self, graph: &Graph) -> NodeTransforms {
        let mut shot = self.shot_of_places(&graph.nodes);
        let is_shown =
            |&node: &usize| self.nearest(graph.nodes[node]).is_some_and(|found| found.1 < SHOWN * graph.spacing);
        let edges = Adjacency::from_edges(graph.nodes.len(), graph.edges());
        let shown = (0..graph.nodes.len()).filter(is_shown);
        Walk::default()
            .spread(&edges, &graph.nodes, shown, f32::INFINITY, |node, seed, _| shot.warp.0[node] = shot.warp.0[seed]);
        shot.warp
    }
}
