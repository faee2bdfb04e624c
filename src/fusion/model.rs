//! All that is known of the subject, and the changes that its parts must make together.

use glam::Vec3A;

use super::history::{Change, Record};
use super::keyframes::Keyframes;
use super::surfels::{Surfel, Surfels};
use super::visual_hull::VisualHull;
use super::warp_field::WarpField;
use super::{nodes, seed};
use crate::cloud::{Cloud, Plane, Scale};
use crate::config::Config;
use crate::geometry::{Camera, FreeSpace};
use crate::registration::{Graph, NodeTransforms, Skin};

/// Surfels leave no gaps in pixels this many times as wide as the cloud's.
const COARSE_PIXEL: f32 = 2.5;
/// How far before the measured surface a place is in empty space, in tolerances: for a view's point in the
/// first frame, and for a surfel in the keyframes, whose poses are less exact.
const FIRST_FRAME_MARGIN: f32 = 2.0;
const KEYFRAME_MARGIN: f32 = 2.5;

/// Surfels at rest in the first frame's pose, and what moves and bounds them. Every skin and every pose refers to
/// the warp field's nodes, so whatever changes those goes through the methods here.
#[derive(Clone)]
pub struct Model {
    pub surfels: Surfels,
    pub warp_field: WarpField,
    pub keyframes: Keyframes,
    pub record: Record,
    /// `None` for a scene, which has no bounds.
    pub(super) hull: Option<VisualHull>,
    pub scale: Scale,
    /// The floor, table and walls of the first frame.
    pub planes: Vec<Plane>,
    /// The depth camera, with coarse pixels.
    pub(super) coarse_camera: Camera,
    pub(super) rigid: bool,
    /// The frames fused since the first.
    pub(super) fused: u32,
}

impl Model {
    /// The model of a first cloud, if that holds enough of a subject.
    pub(super) fn new(cloud: &Cloud, config: &Config) -> Option<Self> {
        seed::first_surface(cloud, config).map(|(surfels, graph)| Self::at_rest(surfels, graph, cloud, config))
    }

    /// A model at rest in the frame of `cloud`.
    pub fn at_rest(surfels: Vec<Surfel>, graph: Graph, cloud: &Cloud, config: &Config) -> Self {
        let step = (COARSE_PIXEL * cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize;
        let warp_field = WarpField::at_rest(graph);
        Self {
            hull: (!config.scene).then(|| VisualHull::new(cloud, &surfels)),
            surfels: Surfels::at_rest(surfels),
            keyframes: Keyframes::new(cloud.frame.clone(), warp_field.warp()),
            warp_field,
            record: Record::default(),
            scale: cloud.scale,
            planes: cloud.planes.clone(),
            coarse_camera: cloud.frame.camera.binned(step),
            rigid: config.is_rigid(),
            fused: 0,
        }
    }

    pub fn graph(&self) -> &Graph {
        self.warp_field.graph()
    }

    pub fn warp(&self) -> &NodeTransforms {
        self.warp_field.warp()
    }

    /// The distance within which a measurement and a surfel are the same surface.
    pub fn tolerance(&self) -> f32 {
        self.scale.tolerance()
    }

    /// Whether a place at rest can be part of the subject, judging by the first frame.
    pub fn admits(&self, place: Vec3A) -> bool {
        let margin = FIRST_FRAME_MARGIN * self.tolerance();
        self.hull.as_ref().is_none_or(|hull| {
            hull.admits(place) && self.keyframes.first().free_space(place, margin) != FreeSpace::SeenThrough
        })
    }

    /// Whether the keyframes saw that no surface can be at a place at rest.
    pub(super) fn is_contradicted(&self, place: Vec3A, skin: &Skin) -> bool {
        // The model rests in the first frame's pose, so that frame is exact. A scene's pose drifts.
        let is_outside = |hull: &VisualHull| {
            self.keyframes.first().free_space(place, self.tolerance()) != FreeSpace::Unknown || !hull.admits(place)
        };
        self.hull.as_ref().is_some_and(is_outside)
            || self.keyframes.show_empty(place, skin, KEYFRAME_MARGIN * self.tolerance())
    }

    /// Keeps the present pose as that of a frame, until it is unmarked.
    pub fn mark(&mut self, frame: usize) {
        self.record.mark(frame, self.warp_field.warp());
    }

    /// Takes the poses on record from a copy that has been followed further, and the cuts in its graph.
    pub fn take_record(&mut self, other: Self) {
        self.cut(&self.graph().edges().filter(|&[a, b]| !other.graph().joined(a, b)).collect::<Vec<_>>());
        self.record.append(other.record);
    }

    pub fn move_to(&mut self, warp: NodeTransforms) {
        self.surfels.move_to(&warp);
        self.warp_field.move_to(warp);
    }

    /// Makes `warp`'s pose the canonical one. Keyframes and stored warps are not corrected, so there must be none.
    pub fn rest_in(&mut self, warp: &NodeTransforms) {
        self.surfels.correct(warp);
        self.warp_field.correct(warp);
        self.warp_field = WarpField::at_rest(self.graph().clone());
        self.surfels.move_to(self.warp_field.warp());
    }

    /// Removes edges, and frees the surfels on either side from the other.
    pub(super) fn cut(&mut self, edges: &[[u32; 2]]) {
        if !edges.is_empty() {
            self.warp_field.cut(edges);
            self.surfels.rebind(self.warp_field.graph(), edges.as_flattened());
        }
    }

    /// Adds nodes where stable surface has outgrown the graph. Each moves as its surfel does, in every pose.
    pub(super) fn add_nodes(&mut self) {
        let known = self.graph().nodes.len();
        for index in 0..self.surfels.len() {
            let surfel = &self.surfels[index];
            if nodes::has_outgrown(surfel, self.warp_field.graph()) {
                let skin = self.warp_field.add_node(surfel.position, surfel.skin.home());
                self.update_history(&Change::Added(&skin));
            }
        }
        let graph = self.warp_field.graph();
        if graph.nodes.len() > known {
            let beside_new = (known..graph.nodes.len()).flat_map(|node| graph.neighbours(node));
            self.surfels.rebind(graph, &beside_new.copied().collect::<Vec<_>>());
        }
    }

    /// Bends the model at rest. Every pose is corrected to match, so nothing that was seen in a frame moves there.
    pub(super) fn correct(&mut self, correction: &NodeTransforms) {
        self.surfels.correct(correction);
        let undo = self.warp_field.correct(correction);
        self.update_history(&Change::Bent(&undo));
    }

    fn update_history(&mut self, change: &Change) {
        self.keyframes.follow(change);
        self.record.follow(change);
    }
}
