//! Ties a person's finished surface to their bones.

use glam::Vec3A;

use super::fitting::Fitted;
use super::limb_separation::posed_nodes;
use crate::avatar::Avatar;
use crate::body::{Binding, BodyTemplate, Pose, Rig};
use crate::cloud::{Cloud, Plane};
use crate::config::Config;
use crate::figure::Figure;
use crate::fusion::{Model, Surfel};
use crate::geometry::{Mesh, evenly, one_per_cell};
use crate::refinement::placement::PosedNodes;
use crate::refinement::template_tracking::SURFELS;
use crate::registration::{Graph, NodeTransforms, Sample, Skin};
use crate::surface::OrientedPoint;

/// The surface is followed by about this many of its vertices.
const SAMPLES: usize = 2600;
/// Every vertex within this many heights of the lowest is on a sole. So many of them keep the feet above the floor.
const SOLE: f32 = 0.01;
const SOLE_SAMPLES: usize = 200;
/// Lifting a node lifts the surface only by its weight there, so it is done this often.
const LIFTS: usize = 3;

pub struct Skinned {
    pub rig: Rig,
    pub template: BodyTemplate,
    pub floor: Option<Plane>,
    /// The pose in the first view, and where the graph's nodes are in it.
    pub first: Pose,
    pub posed_nodes: PosedNodes,
    binding: Binding,
    /// The model that the bones move. It has the unseen surface too, which a limb may turn to the camera.
    pub model: Model,
    /// Some vertices, with their ties to the graph.
    probes: Vec<(Vec3A, Skin)>,
}

impl Skinned {
    /// `skins` tie the mesh, which rests in the rig, to the graph. That is then tied to the bones.
    pub fn new(
        (rig, first, floor): (Rig, Pose, Option<Plane>),
        (mesh, skins): (&Mesh, &[Skin]),
        graph: &Graph,
        cloud: &Cloud,
        config: &Config,
    ) -> Self {
        let (vertices, normals) = (&mesh.vertices, mesh.normals());
        let mut node_normals = vec![Vec3A::ZERO; graph.nodes.len()];
        skins.iter().zip(&normals).for_each(|(skin, &normal)| node_normals[skin.home()] += normal * skin.weights[0]);
        let binding = rig.bind(graph.nodes.iter().copied().zip(node_normals.into_iter().map(Vec3A::normalize_or_zero)));
        let posed_nodes = posed_nodes(&binding, rig.warp(&binding, &first));

        let sample =
            |&at: &usize| Sample { position: vertices[at], normal: normals[at], skin: binding.blend(&skins[at]) };
        let spacing = (mesh.area() / SAMPLES as f32).sqrt();
        let spread = one_per_cell(0..vertices.len(), spacing, |&at| (vertices[at], normals[at]));
        let template = BodyTemplate::new(&rig, spread.iter().map(sample).collect(), spacing);
        let is_on_sole = |&at: &usize| floor.is_some_and(|floor| floor.height(vertices[at]) < SOLE * rig.body.height);
        let soles: Vec<usize> = (0..vertices.len()).filter(is_on_sole).collect();
        let probes = spread.iter().chain(evenly(&soles, SOLE_SAMPLES)).map(|&at| (vertices[at], skins[at]));
        let surfel = |at: usize| {
            Surfel::settled(&OrientedPoint { position: vertices[at], normal: normals[at], weight: 1.0 }, skins[at])
        };
        let chosen: Vec<usize> = evenly(&Vec::from_iter(0..vertices.len()), SURFELS).copied().collect();
        let model = Model::at_rest(chosen.iter().map(|&at| surfel(at)).collect(), graph.clone(), cloud, config);
        Self { model, probes: probes.collect(), rig, template, floor, first, posed_nodes, binding }
    }

    /// Gives the graph a better warp in the first view than the bones alone do.
    pub fn start_from(&mut self, warp: NodeTransforms) {
        self.posed_nodes = posed_nodes(&self.binding, warp);
    }

    /// The avatar of a figure that is tied to the graph, and rests in the pose `rest`.
    pub fn avatar(&self, mut figure: Figure, rest: &Pose, up: Vec3A) -> Avatar {
        figure.skins.iter_mut().for_each(|skin| *skin = self.binding.blend(skin));
        Avatar::new(figure, self.rig.body.clone(), rest, up)
    }

    /// The graph's warp by the bones alone.
    pub fn warp(&self, pose: &Pose) -> NodeTransforms {
        self.rig.warp(&self.binding, pose)
    }

    /// The warp with whatever has sunk into the floor lifted onto it.
    pub fn above_floor(&self, mut warp: NodeTransforms) -> NodeTransforms {
        let Some(floor) = self.floor else { return warp };
        for _ in 0..LIFTS {
            let mut lifts = vec![0.0_f32; warp.0.len()];
            for (vertex, skin) in &self.probes {
                lifts[skin.home()] = lifts[skin.home()].max(-floor.height(warp.apply(skin, *vertex)));
            }
            warp.0.iter_mut().zip(lifts).for_each(|(transform, lift)| transform.translation += floor.normal * lift);
        }
        warp
    }
}

/// The plane under the mesh, if the person stands in the first view and that shows their feet.
pub fn soles(fitted: &Fitted, mesh: &Mesh, first: &Cloud, up: Vec3A) -> Option<Plane> {
    let lowest = mesh.vertices.iter().map(|vertex| vertex.dot(up)).reduce(f32::min)?;
    fitted.stands_in(first).then(|| Plane::new(up, lowest))
}
