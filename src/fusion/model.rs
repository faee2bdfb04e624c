//! Surfels at rest in the first frame's pose, and the graph that moves them.

use std::collections::BTreeMap;

use glam::{Affine3A, Vec3A};

use super::hull::Hull;
use super::keyframes::{Keyframe, Past, Stance};
use super::strain::Strains;
use crate::cloud::{Cloud, Plane, Point, Scale};
use crate::config::Config;
use crate::geometry::{Camera, Mesh, PointIndex, centroid, from_rgb};
use crate::registration::{Graph, Pose, Skin, fit_rigid};
use crate::surface::OrientedPoint;

/// A surfel seen this often is part of the subject; until then it is on probation.
const STABLE_SIGHTINGS: f32 = 3.0;
const FEWEST_POINTS: usize = 100;

/// A small disc of the subject's surface.
#[derive(Debug, Clone, Copy)]
pub struct Surfel {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Levels from 0 to 255, at the first frame's exposure.
    pub colour: Vec3A,
    pub skin: Skin,
    /// The summed quality of the measurements in it.
    pub weight: f32,
    /// Sightings, less the times that the camera saw through it.
    pub confidence: f32,
    /// The count of fused frames when it was last seen.
    pub(super) last_seen: u32,
}

impl Surfel {
    /// A surfel that needs no probation, without colour.
    pub fn settled(&OrientedPoint { position, normal, weight }: &OrientedPoint, skin: Skin) -> Self {
        let weight = weight * super::fuse::MOST_WEIGHT;
        Self { position, normal, colour: Vec3A::ZERO, skin, weight, confidence: STABLE_SIGHTINGS, last_seen: 0 }
    }

    pub fn is_stable(&self) -> bool {
        self.confidence >= STABLE_SIGHTINGS
    }
}

/// A surfel in the present pose.
#[derive(Debug, Clone, Copy, Default)]
pub struct Live {
    pub position: Vec3A,
    pub normal: Vec3A,
}

impl From<(Vec3A, Vec3A)> for Live {
    #[inline]
    fn from((position, normal): (Vec3A, Vec3A)) -> Self {
        Self { position, normal }
    }
}

/// All that is known of the subject.
#[derive(Clone)]
pub struct Model {
    pub scale: Scale,
    pub surfels: Vec<Surfel>,
    pub live: Vec<Live>,
    pub graph: Graph,
    pub pose: Pose,
    pub(super) previous: Pose,
    pub keyframes: Vec<Keyframe>,
    pub history: Vec<Stance>,
    /// Poses that others have asked to keep, by frame.
    pub(super) marks: BTreeMap<usize, Past>,
    /// The floor, table and walls of the first frame.
    pub planes: Vec<Plane>,
    /// The first nodes, this many, date from the first frame.
    pub(super) originals: usize,
    /// For each node, the count of fused frames when it was last seen.
    pub(super) last_seen: Vec<u32>,
    pub(super) strains: Strains,
    /// The frames fused since the first.
    pub(super) fused: u32,
    pub(super) rigid: bool,
    /// `None` for a scene, which has no bounds.
    pub(super) hull: Option<Hull>,
    /// The depth camera, with pixels wide enough that surfels leave no gaps in them.
    pub(super) coarse_camera: Camera,
}

impl Model {
    pub(super) fn new(cloud: &Cloud, config: &Config) -> Option<Self> {
        let (graph, skins) = super::seed::first_graph(cloud, config)?;
        let surfel = |point: &Point| {
            let (nearest, distance) = cloud.sparse.index.nearest(point.position)?;
            let Point { position, normal, colour, quality: weight, .. } = *point;
            let skin = graph.bind(position, skins[nearest]?.home());
            let surfel = Surfel { position, normal, colour, skin, weight, confidence: STABLE_SIGHTINGS, last_seen: 0 };
            (distance < graph.spacing).then_some(surfel)
        };
        let surfels: Vec<Surfel> = cloud.points.iter().filter_map(surfel).collect();
        (surfels.len() >= FEWEST_POINTS).then(|| Self::at_rest(surfels, graph, cloud, config))
    }

    /// A model that is only to be followed, at rest in the frame of `cloud`.
    pub fn finished(surfels: Vec<Surfel>, graph: Graph, cloud: &Cloud, config: &Config) -> Self {
        let mut model = Self::at_rest(surfels, graph, cloud, config);
        model.brace(0);
        model
    }

    fn at_rest(surfels: Vec<Surfel>, graph: Graph, cloud: &Cloud, config: &Config) -> Self {
        let pose = Pose::rest(graph.nodes.len());
        let step = (2.5 * cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize;
        Self {
            scale: cloud.scale,
            live: surfels.iter().map(|surfel| Live { position: surfel.position, normal: surfel.normal }).collect(),
            hull: (!config.scene).then(|| Hull::new(cloud, &surfels)),
            surfels,
            originals: graph.nodes.len(),
            last_seen: vec![0; graph.nodes.len()],
            strains: Strains::default(),
            graph,
            keyframes: vec![Keyframe { frame: cloud.frame.clone(), past: Past::of(&pose) }],
            history: Vec::new(),
            marks: BTreeMap::new(),
            planes: cloud.planes.clone(),
            previous: pose.clone(),
            pose,
            fused: 0,
            rigid: config.is_rigid(),
            coarse_camera: cloud.frame.camera.binned(step),
        }
    }

    /// A copy with at most this many surfels.
    pub fn thinned(&self, most: usize) -> Self {
        let stride = self.surfels.len() / most + 1;
        let surfels = self.surfels.iter().step_by(stride).copied().collect();
        Self { surfels, live: self.live.iter().step_by(stride).copied().collect(), ..self.clone() }
    }

    /// Gives each surfel the colour of the mesh there.
    pub fn take_colours(&mut self, mesh: &Mesh) {
        let Some(colours) = &mesh.colours else { return };
        let index = PointIndex::new(mesh.vertices.iter().copied());
        for surfel in &mut self.surfels {
            surfel.colour = index.nearest(surfel.position).map_or(Vec3A::ZERO, |(vertex, _)| from_rgb(colours[vertex]));
        }
    }

    /// The middle of the surfels at rest.
    pub fn centre(&self) -> Vec3A {
        centroid(self.surfels.iter().map(|surfel| surfel.position))
    }

    /// The distance within which a measurement and a surfel are the same surface.
    pub fn tolerance(&self) -> f32 {
        self.scale.tolerance()
    }

    pub(super) fn move_to(&mut self, pose: Pose) {
        self.previous = std::mem::replace(&mut self.pose, pose);
        for (live, surfel) in self.live.iter_mut().zip(&self.surfels) {
            *live = self.pose.apply_oriented(&surfel.skin, surfel.position, surfel.normal).into();
        }
    }

    /// Where a node is now.
    pub fn node_position(&self, node: u32) -> Vec3A {
        self.pose.0[node as usize].transform_point3a(self.graph.nodes[node as usize])
    }

    /// The surfels that make the result.
    pub fn stable(&self) -> impl Iterator<Item = &Surfel> {
        self.surfels.iter().filter(|surfel| surfel.is_stable())
    }

    /// The rigid motion that is nearest to a pose.
    pub fn rigid_part(&self, pose: &Pose) -> Affine3A {
        let nodes = self.graph.nodes[..self.originals].iter().zip(&pose.0);
        let pairs: Vec<_> = nodes.map(|(&node, transform)| (node, transform.transform_point3a(node))).collect();
        if pairs.len() < 4 { pose.0[0] } else { fit_rigid(&pairs) }
    }

    /// Every pose that has to keep up with the graph, with the number of nodes that it knew if it is a past one.
    pub(super) fn poses_mut(&mut self) -> impl Iterator<Item = (&mut Pose, Option<&mut usize>)> {
        let keyframes = self.keyframes.iter_mut().map(|keyframe| &mut keyframe.past);
        let past = keyframes
            .chain(self.history.iter_mut().map(|stance| &mut stance.past))
            .chain(self.marks.values_mut())
            .map(|past| (&mut past.pose, Some(&mut past.known)));
        [(&mut self.pose, None), (&mut self.previous, None)].into_iter().chain(past)
    }
}
