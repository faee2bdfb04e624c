//! Surfels at rest in the first frame's pose, and the graph that moves them.

use glam::{Affine3A, Vec3A};

use super::hull::Hull;
use super::keyframes::{Keyframe, Past, Stance};
use super::strain::Strains;
use crate::cloud::{Cloud, Point, Scale};
use crate::config::Config;
use crate::geometry::Camera;
use crate::registration::{Graph, Pose, Skin, fit_rigid};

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
        let pose = Pose::rest(graph.nodes.len());
        let step = (2.5 * cloud.frame.camera.focal.x / cloud.camera.focal.x).round() as usize;
        (surfels.len() >= FEWEST_POINTS).then(|| Self {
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
            previous: pose.clone(),
            pose,
            fused: 0,
            rigid: config.is_rigid(),
            coarse_camera: cloud.frame.camera.binned(step),
        })
    }

    /// The distance within which a measurement and a surfel are the same surface.
    pub fn tolerance(&self) -> f32 {
        (2.0 * self.scale.resolution).max(0.006)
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

    /// The camera's present pose in the model's coordinates: the rigid motion that best undoes the pose.
    pub fn model_from_camera(&self) -> Affine3A {
        let nodes = self.graph.nodes[..self.originals].iter().zip(&self.pose.0);
        let pairs: Vec<_> = nodes.map(|(&node, transform)| (transform.transform_point3a(node), node)).collect();
        if pairs.len() < 4 { self.pose.0[0].inverse() } else { fit_rigid(&pairs) }
    }

    /// The way up at rest: from the floor or table if one was seen, or else the camera's.
    pub fn up(&self) -> Vec3A {
        self.hull.as_ref().and_then(Hull::floor).unwrap_or(-Vec3A::Y)
    }

    /// Every pose that has to keep up with the graph, with the number of nodes that it knew if it is a past one.
    pub(super) fn poses_mut(&mut self) -> impl Iterator<Item = (&mut Pose, Option<&mut usize>)> {
        let keyframes = self.keyframes.iter_mut().map(|keyframe| &mut keyframe.past);
        let past = keyframes
            .chain(self.history.iter_mut().map(|stance| &mut stance.past))
            .map(|past| (&mut past.pose, Some(&mut past.known)));
        [(&mut self.pose, None), (&mut self.previous, None)].into_iter().chain(past)
    }
}
