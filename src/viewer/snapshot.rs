//! The part of a frame's state that is sent to a viewer.

use std::sync::Arc;

use glam::{Quat, Vec3A};

use super::heat::heat;
use crate::body::Person;
use crate::body::skeleton::{BONES, HIPS, PARENTS};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::fusion::{self, Fit, Fusion};
use crate::geometry::{Frame, to_rgb};

const MOST_POINTS: usize = 10_000;
const UNSEEN: [u8; 3] = [90; 3];
const UNCOLOURED: [u8; 3] = [200; 3];

/// The state after one frame, in that frame's camera coordinates.
#[cfg_attr(not(feature = "viewer"), expect(dead_code, reason = "only Rerun reads the contents"))]
pub struct Snapshot {
    pub(super) number: usize,
    pub(super) frame: Arc<Frame>,
    pub(super) cloud: Dots,
    pub(super) model: Dots,
    /// The colour of each model point's distance from the measured surface.
    pub(super) residuals: Vec<[u8; 3]>,
    pub(super) edges: Vec<[[f32; 3]; 2]>,
    /// None unless a person was found.
    pub(super) bones: Vec<[[f32; 3]; 2]>,
    pub(super) fit: Fit,
    pub(super) milliseconds: [(&'static str, f32); 3],
    /// In the frame that starts a model, the turn that levels the camera.
    pub(super) levelling: Option<Quat>,
}

#[cfg_attr(not(feature = "viewer"), expect(dead_code, reason = "only Rerun reads the contents"))]
pub(super) struct Dots {
    pub positions: Vec<[f32; 3]>,
    pub colours: Vec<[u8; 3]>,
    pub radius: f32,
}

impl Snapshot {
    pub fn new(
        number: usize,
        cloud: &Cloud,
        Fusion { model, person, .. }: &Fusion,
        fit: &Fit,
        milliseconds: [(&'static str, f32); 3],
        config: &Config,
    ) -> Self {
        let spacing = cloud.scale.resolution;
        let surfels =
            model.surfels.iter().zip(model.surfels.live()).map(|(surfel, live)| (live.position, surfel.colour));
        let dots = Dots::new(surfels, spacing);
        let residual = |&position: &[f32; 3]| {
            let position = Vec3A::from(position);
            let distance =
                cloud.at(cloud.camera.pixel(position)).map(|point| point.normal.dot(point.position - position).abs());
            distance.map(|distance| distance / model.tolerance()).filter(|&share| share < 3.0).map_or(UNSEEN, heat)
        };
        let node = |node: u32| model.warp_field.node_position(node).to_array();
        Self {
            number,
            frame: cloud.frame.clone(),
            cloud: Dots::new(cloud.points.iter().map(|point| (point.position, point.colour)), spacing),
            residuals: dots.positions.iter().map(residual).collect(),
            model: dots,
            edges: model.graph().edges().map(|edge| edge.map(node)).collect(),
            bones: person.as_ref().and_then(bones).unwrap_or_default(),
            fit: fit.clone(),
            milliseconds,
            levelling: cloud.is_first.then(|| fusion::upright(model, config).levelling()),
        }
    }
}

/// A line from each joint to the next, and on to the end of the head, each hand and each foot.
fn bones(person: &Person) -> Option<Vec<[[f32; 3]; 2]>> {
    let body = person.cones.body.posed(&person.found.as_ref()?.pose);
    let joints = body.skeleton.joints;
    let inner = (HIPS + 1..BONES).map(|bone| [joints[PARENTS[bone]], joints[bone]]);
    let tips = (0..BONES).filter(|bone| !PARENTS.contains(bone)).map(|bone| [joints[bone], body.cone_of(bone).ends[1]]);
    Some(inner.chain(tips).map(|line| line.map(Vec3A::into)).collect())
}

impl Dots {
    fn new(points: impl ExactSizeIterator<Item = (Vec3A, Vec3A)>, spacing: f32) -> Self {
        let stride = points.len() / MOST_POINTS + 1;
        let dot = |(position, colour): (Vec3A, Vec3A)| {
            (position.to_array(), if colour == Vec3A::ZERO { UNCOLOURED } else { to_rgb(colour) })
        };
        let (positions, colours) = points.step_by(stride).map(dot).unzip();
        Self { positions, colours, radius: 0.7 * spacing * (stride as f32).sqrt() }
    }
}
