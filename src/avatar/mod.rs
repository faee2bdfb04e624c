//! A person as a rigged figure: a light mesh on a skeleton, with its motion and its measurements.

mod animation;
mod file;
mod measurements;
mod tape;

pub use measurements::{Measurement, write_measurements};

use std::fmt;
use std::sync::Arc;

use glam::{Quat, Vec3A};

use crate::body::skeleton::{BONES, HIPS, NAMES, PARENTS};
use crate::body::{self, Body, Pose, Rig};
use crate::figure::Figure;
use crate::formats::glb::skinned::Influences;
use crate::geometry::armature::Joint;
use crate::geometry::{Bounds, Mesh};
use crate::registration::Skin;
use crate::surface::Ground;

/// The most triangles. A game's main character has about as many.
pub const FACES: usize = 50_000;
/// A mesh that ends more than this many body heights short of the cones' crown or soles was cut off by the picture.
const CUT_OFF: f32 = 0.05;

/// A person's finished figure on a humanoid skeleton, as `avatar.glb` holds it.
///
/// It is in metres and in its bind pose: with the limbs apart, standing on y = 0 over the origin, and facing z.
#[derive(Clone)]
pub struct Avatar {
    /// Its skins index bones.
    figure: Arc<Figure>,
    /// In the T pose.
    body: Body,
    bind: Pose,
    /// Whether it was built of someone who sat throughout, and so has their chair on it.
    pub(crate) is_seated: bool,
    /// The file that it was read from.
    pub(crate) path: Option<std::path::PathBuf>,
}

impl fmt::Debug for Avatar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Avatar").field("faces", &self.mesh().faces.len()).finish_non_exhaustive()
    }
}

impl Avatar {
    /// From a figure in the pose `rest`, whose skins index bones.
    pub(crate) fn new(mut figure: Figure, body: Body, rest: &Pose, up: Vec3A) -> Self {
        let mut bind = body::bind_pose(&body, rest, up);
        let there = Rig::new(body.clone(), rest).bones(&bind);
        let back = there.inverse();
        for (vertex, skin) in figure.mesh.vertices.iter_mut().zip(&figure.skins) {
            // Linear blend skinning shrinks a joint and inverse skinning swells it as much, so average the two.
            *vertex = there.apply(skin, *vertex).midpoint(back.blend(skin).inverse().transform_point3a(*vertex));
        }
        let [soles, _] = ends(&figure.mesh.bounds(), &body.posed(&bind));
        figure.mesh.vertices.iter_mut().for_each(|vertex| vertex.y -= soles);
        bind.position.y -= soles;
        Self { figure: Arc::new(figure), body, bind, is_seated: false, path: None }
    }

    /// The closed surface in the bind pose, with a colour at each vertex if the frames had any.
    pub fn mesh(&self) -> &Mesh {
        &self.figure.mesh
    }

    /// The skeleton, from the hips on.
    pub fn joints(&self) -> Vec<Joint> {
        let body = self.body.posed(&self.bind);
        let joint = |bone: usize| Joint {
            name: NAMES[bone],
            parent: (bone != HIPS).then_some(PARENTS[bone]),
            position: body.skeleton.joints[bone].as_dvec3().into(),
            tip: body.cone_of(bone).ends[1].as_dvec3().into(),
        };
        (0..BONES).map(joint).collect()
    }

    /// For each vertex, the indices of four joints and their weights, which sum to 1. An unused one is 0 with weight 0.
    pub fn weights(&self) -> impl ExactSizeIterator<Item = ([u8; 4], [f32; 4])> {
        let influences = |&Skin { nodes, weights }: &Skin| -> Influences {
            (std::array::from_fn(|at| if weights[at] > 0.0 { nodes[at] as u8 } else { 0 }), weights)
        };
        self.figure.skins.iter().map(influences)
    }

    pub(crate) fn figure(&self) -> &Figure {
        &self.figure
    }

    pub(crate) fn body(&self) -> &Body {
        &self.body
    }

    /// The figure in its bind pose, but with the hips where a pose has them; and that pose.
    pub(crate) fn placed(&self, pose: &Pose) -> (Figure, Pose) {
        let (mut figure, placed) = (self.figure().clone(), Pose { angles: self.bind.angles, ..*pose });
        let motion = self.rig().bones(&placed).0[HIPS];
        figure.mesh.vertices.iter_mut().for_each(|vertex| *vertex = motion.transform_point3a(*vertex));
        (figure, placed)
    }

    /// The y of the ground under a mesh of it in a pose, which has these `bounds` once it is turned upright. That is
    /// lower than the mesh if the picture cut its legs off, or if it is in the air.
    pub(crate) fn ground(&self, bounds: &Bounds, turn: Quat, pose: &Pose, ground: Ground) -> f32 {
        let turned = Pose { position: turn * pose.position, orientation: turn * pose.orientation, ..*pose };
        let [soles, _] = ends(bounds, &self.body.posed(&turned));
        let floor = ground.floor.map(|[floor, _]| floor).filter(|floor| soles - floor > CUT_OFF * self.body.height);
        floor.unwrap_or(soles)
    }

    fn rig(&self) -> Rig {
        Rig::new(self.body.clone(), &self.bind)
    }
}

/// The y of an upright figure's soles and crown: the mesh's or, where that is cut off, the cones'.
fn ends(own: &Bounds, body: &Body) -> [f32; 2] {
    let balls = body.cones.iter().filter(|cone| !cone.is_open).flat_map(|cone| cone.ends.into_iter().zip(cone.radii));
    let cones = Bounds::around(balls.flat_map(|(end, radius)| [end - radius, end + radius]));
    let is_cut = |short: f32| short > CUT_OFF * body.height;
    [
        if is_cut(own.min.y - cones.min.y) { cones.min.y } else { own.min.y },
        if is_cut(cones.max.y - own.max.y) { cones.max.y } else { own.max.y },
    ]
}
