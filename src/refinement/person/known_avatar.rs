//! Drives an earlier scan's avatar by a new take, in place of building a figure.

use super::skinning::Skinned;
use super::tracking::follow;
use crate::avatar::Avatar;
use crate::body::{Person, Rig};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::figure::{self, Figure, Motion, Upright};
use crate::fusion::{Fusion, Log, Model, TemplateTracker};
use crate::refinement::outcome::Outcome;
use crate::refinement::progress::Watcher;
use crate::refinement::take::Take;
use crate::refinement::template_tracking::graph_over;

/// An avatar is someone else's if its fit costs this many times as much as that of bare cones. One's own costs less than half.
const OTHER_SHAPE: f32 = 1.1;
/// The times that the graph is registered to the first frame.
const FIRST_ROUNDS: usize = 3;

/// An avatar in the camera's coordinates, with a graph on it.
pub struct KnownAvatar {
    avatar: Avatar,
    figure: Figure,
    skinned: Skinned,
    upright: Upright,
}

impl KnownAvatar {
    /// Brings an avatar onto the person in a first cloud, unless it is plainly not theirs. Gives their live pass too.
    pub fn start(avatar: &Avatar, person: Person, cloud: &Cloud, config: &Config) -> Result<(Self, Fusion)> {
        let (mut figure, rest) = avatar.placed(&person.first);
        let graph;
        (graph, figure.skins) = graph_over(&figure.mesh, &figure.mesh.adjacency(), cloud.scale.node_spacing(config));
        let rig = Rig::new(avatar.body().clone(), &rest);
        let mut skinned = Skinned::new((rig, rest, person.floor), (&figure.mesh, &figure.skins), &graph, cloud, config);
        let heights = [avatar.body(), &person.cones.body].map(|body| body.height);
        let (person, cost) = person.with_template(skinned.template.clone(), rest, cloud);
        if cost > OTHER_SHAPE {
            return Err(someone_else(avatar, heights));
        }
        skinned.model.surfels.take_colours(&figure.mesh);
        let (mut tracker, bones) =
            (TemplateTracker::skinned(skinned.model.clone(), cloud.frame.time, config), skinned.warp(&person.first));
        for round in 0..FIRST_ROUNDS {
            let warp = tracker.track_skinned(cloud, &bones, (round > 0).then_some(&bones));
            tracker.model.move_to(warp);
        }
        skinned.first = person.first;
        skinned.start_from(tracker.model.warp().clone());

        let standing = avatar.body().posed(&person.first).standing();
        let upright = figure::upright(&cloud.planes, &cloud.sparse.positions, &[], config.up, standing);
        let fusion = Fusion::of_known(tracker.model, person, cloud.frame.time, config);
        Ok((Self { avatar: avatar.clone(), figure, skinned, upright }, fusion))
    }

    /// The second pass.
    pub fn refine(&self, take: &Take, log: Log, config: &Config, watch: Watcher) -> Result<Outcome> {
        let (model, log, motion) = follow(take, (&self.skinned.model, &self.skinned), log, config, watch)?;
        Ok(self.outcome(model, log, motion))
    }

    /// What a pass ends with that has followed the avatar's model.
    pub fn outcome(&self, model: Model, log: Log, motion: Motion) -> Outcome {
        let (figure, avatar) = (self.figure.clone(), Some((self.avatar.clone(), motion)));
        Outcome { head: None, ghosts: Vec::new(), figure, upright: self.upright, model, log, avatar, is_jointed: true }
    }
}

fn someone_else(avatar: &Avatar, [own, theirs]: [f32; 2]) -> Error {
    let cause = format!(
        "the avatar is of someone else: its build does not fit the person. It is about {own:.2} m tall, and they about {theirs:.2} m"
    );
    let error = Error::new(cause, "Give this person's own avatar, or leave it out to scan them");
    avatar.path.iter().fold(error, |error, path| error.in_file(path))
}
