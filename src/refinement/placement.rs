//! Where a view lies in the figure. That is all that is kept of it once its points have been merged.

use std::sync::{Arc, OnceLock};

use glam::{Affine3A, Mat3A, Vec3A};

use crate::body::skeleton::part_of;
use crate::figure::PosedFrame;
use crate::geometry::{Adjacency, Frame, PointIndex, Walk};
use crate::registration::{Graph, NodeTransforms, Sample, fit_rigid};

/// A view shows the nodes of the figure that are this near its surface, in node spacings.
const SHOWN: f32 = 0.4;
/// It places a part of a person up to this many metres from what it shows of that part.
const PLACED: f32 = 0.25;
/// One tree holds the samples of all parts, each shifted by this much more than the last.
const PART_SHIFT: Vec3A = Vec3A::new(8.0, 0.0, 0.0);
/// Takes every place out of a camera's view.
const NOWHERE: Affine3A = Affine3A { matrix3: Mat3A::ZERO, translation: Vec3A::new(1e3, 0.0, 1.0) };

/// The bone that a point is on, if it is a person's.
pub type BoneLabel = Option<u8>;

/// Places on the finished surface, as they lie in the figure. Only a person's rests in another pose than that.
pub struct PosedNodes {
    pub places: Vec<(Vec3A, BoneLabel)>,
    pub from_rest: NodeTransforms,
}

impl PosedNodes {
    pub fn at_rest(places: &[Vec3A]) -> Self {
        Self {
            places: places.iter().map(|&place| (place, None)).collect(),
            from_rest: NodeTransforms::rest(places.len()),
        }
    }
}

pub struct Placement {
    frame: Arc<Frame>,
    /// The subject's sparse points, and the label of each.
    pub samples: Vec<Sample>,
    pub labels: Vec<BoneLabel>,
    /// Its graph's nodes in its camera, with their labels.
    pub nodes: Vec<(Vec3A, BoneLabel)>,
    /// From the view's camera into the figure.
    warp: NodeTransforms,
    /// The samples in the figure, once they have been searched in this pose: all together, and part by part.
    indices: [OnceLock<PointIndex>; 2],
    /// The same for the nodes, with the inverse of their transforms.
    node_index: OnceLock<(PointIndex, NodeTransforms)>,
}

impl Placement {
    pub fn new(
        frame: Arc<Frame>,
        samples: Vec<Sample>,
        labels: Vec<BoneLabel>,
        nodes: Vec<(Vec3A, BoneLabel)>,
        warp: NodeTransforms,
    ) -> Self {
        Self { frame, samples, labels, nodes, warp, indices: Default::default(), node_index: OnceLock::new() }
    }

    pub fn warp(&self) -> &NodeTransforms {
        &self.warp
    }

    pub fn move_to(&mut self, warp: NodeTransforms) {
        (self.warp, self.indices, self.node_index) = (warp, Default::default(), OnceLock::new());
    }

    /// Its nodes, in the figure.
    pub fn posed_nodes(&self) -> impl Iterator<Item = Vec3A> {
        self.nodes.iter().zip(&self.warp.0).map(|(&(node, _), transform)| transform.transform_point3a(node))
    }

    /// The rigid motion that is nearest to its pose.
    pub fn rigid_part(&self) -> Affine3A {
        let pairs = self.samples.iter().map(|sample| (sample.position, self.warp.apply(&sample.skin, sample.position)));
        fit_rigid(&pairs.collect::<Vec<_>>())
    }

    /// The sample nearest to a place in the figure, and its distance. With a label it is one of the same part.
    #[inline]
    pub fn nearest(&self, place: Vec3A, label: BoneLabel) -> Option<(&Sample, f32)> {
        // Stills are placed without a body.
        let label = label.filter(|_| self.labels.first().is_some_and(Option::is_some));
        let shift = |own: BoneLabel| part_shift(label.and(own));
        let posed = |(sample, &own): (&Sample, &BoneLabel)| self.warp.apply(&sample.skin, sample.position) + shift(own);
        let index = &self.indices[usize::from(label.is_some())];
        let index = index.get_or_init(|| PointIndex::new(self.samples.iter().zip(&self.labels).map(posed)));
        let found = index.nearest(place + shift(label)).filter(|found| label.is_none() || found.1 < PLACED);
        found.map(|(at, distance)| (&self.samples[at], distance))
    }

    /// The transform that takes the figure around a place into this view's camera. A limb that the view has not
    /// placed may be anywhere, and goes out of sight.
    pub fn camera_from_figure(&self, place: Vec3A, label: BoneLabel) -> Affine3A {
        self.nearest(place, label).map_or(NOWHERE, |(sample, _)| self.warp.blend(&sample.skin).inverse())
    }

    /// The same by the nearest node alone, which is exact enough to pick a ray.
    pub fn camera_at_node(&self, place: Vec3A, label: BoneLabel) -> Affine3A {
        let (index, cameras) = self.node_index.get_or_init(|| {
            let shifted = self.posed_nodes().zip(&self.nodes).map(|(node, &(_, own))| node + part_shift(own));
            (PointIndex::new(shifted), self.warp.inverse())
        });
        let found = index.nearest(place + part_shift(label)).filter(|found| label.is_none() || found.1 < PLACED);
        found.map_or(NOWHERE, |(node, _)| cameras.0[node])
    }

    /// The view's frame, with the warp that takes these nodes into it.
    pub fn posed_frame(&self, posed_nodes: &PosedNodes) -> PosedFrame {
        let cameras = posed_nodes.places.iter().map(|&(place, label)| self.camera_from_figure(place, label));
        PosedFrame { frame: self.frame.clone(), warp: NodeTransforms(cameras.collect()).after(&posed_nodes.from_rest) }
    }

    /// The pose in this view of a graph whose nodes are at `posed_nodes`. A hidden node moves with the nearest shown one
    /// along the graph, so that a far hand goes with its arm and not with the hip beside it.
    pub fn warp_of(&self, graph: &Graph, posed_nodes: &PosedNodes) -> NodeTransforms {
        let camera = |&(place, label): &(Vec3A, BoneLabel)| self.camera_from_figure(place, label);
        let mut cameras: Vec<Affine3A> = posed_nodes.places.iter().map(camera).collect();
        let is_shown = |&node: &usize| {
            let (place, label) = posed_nodes.places[node];
            self.nearest(place, label).is_some_and(|found| found.1 < SHOWN * graph.spacing)
        };
        let edges = Adjacency::from_edges(graph.nodes.len(), graph.edges());
        let shown = (0..graph.nodes.len()).filter(is_shown);
        Walk::default()
            .spread(&edges, &graph.nodes, shown, f32::INFINITY, |node, seed, _| cameras[node] = cameras[seed]);
        NodeTransforms(cameras).after(&posed_nodes.from_rest)
    }
}

fn part_shift(label: BoneLabel) -> Vec3A {
    label.map_or(Vec3A::ZERO, |bone| PART_SHIFT * part_of(bone.into()) as f32)
}
