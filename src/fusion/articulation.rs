//! Initialises the warp field from a person's skeleton, so that it has only the residual to solve for.

use glam::Vec3A;

use super::finish::upright;
use super::fit::{Fit, Tracking};
use super::model::Model;
use super::samples::Samples;
use super::tracker::Tracker;
use crate::body::skeleton::are_adjacent;
use crate::body::{Coverage, Person, Pose, Rig};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::registration::NodeTransforms;

/// The share of what the surface adds to the bones that is carried into the next frame.
const RESIDUAL_KEPT: f32 = 0.95;
/// Nothing is learnt on a bone that is worth less than this in a frame: it is quick, bent or in doubt.
const LEAST_QUALITY: f32 = 0.25;

/// The person that a new model is of, if it is of one.
pub fn find_person(model: &Model, cloud: &Cloud, config: &Config) -> Option<Person> {
    let upright = upright(model, config);
    Person::find(cloud, upright.ground.up, upright.floor_among(&cloud.planes))
}

/// Follows the person into a frame, and the model with them, unless they are lost.
pub fn track_skinned(
    model: &mut Model,
    person: &mut Person,
    tracker: &Tracker,
    cloud: &Cloud,
) -> Option<(NodeTransforms, Fit)> {
    let before = person.found.as_ref().map(|found| found.pose);
    let sure = person.follow(cloud);
    let Coverage { pose, qualities, .. } = *person.found.as_ref()?;
    let rig = Rig::new(person.cones.body.clone(), &person.known.unwrap_or(person.first));
    let learn = || sure.iter().for_each(|pose| person.learn(cloud, pose));
    Some(rayon::join(|| register(model, (&rig, &pose, before), &qualities, tracker, cloud), learn).0)
}

/// Registers the graph from where the bones take it, between the pose `before` and this one.
fn register(
    model: &mut Model,
    (rig, pose, before): (&Rig, &Pose, Option<Pose>),
    qualities: &[f32],
    tracker: &Tracker,
    cloud: &Cloud,
) -> (NodeTransforms, Fit) {
    let binding = rig.bind(model.graph().nodes.iter().map(|&node| (node, Vec3A::ZERO)));
    let bone = |node: u32| binding.skin(node as usize).home();
    model.cut(&model.graph().edges().filter(|&[a, b]| !are_adjacent(bone(a), bone(b))).collect::<Vec<_>>());

    let (skinned, before) = (rig.warp(&binding, pose), before.map(|pose| rig.warp(&binding, &pose)));
    let guess = carried(model.warp(), before.as_ref(), &skinned, RESIDUAL_KEPT);
    let samples = Samples::choose(model, model.surfels.live());
    let (warp, mut fit) = tracker.align_again(model, &samples, &mut None, (guess, Some(&skinned)), cloud);
    fit.trusted.iter_mut().zip(0..).for_each(|(trusted, node)| *trusted &= qualities[bone(node)] > LEAST_QUALITY);
    if fit.tracking == Tracking::Lost { (skinned, Fit { tracking: Tracking::Weak, ..fit }) } else { (warp, fit) }
}

/// The warp `skinned`, with the share `kept` of what `warp` added to the skinned one `before`.
pub fn carried(
    warp: &NodeTransforms,
    before: Option<&NodeTransforms>,
    skinned: &NodeTransforms,
    kept: f32,
) -> NodeTransforms {
    before.map_or_else(|| skinned.clone(), |before| skinned.after(&before.inverse().after(warp).weakened(kept)))
}
