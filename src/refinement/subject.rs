//! What the second pass knows of the subject's body, which decides how its figure is built and followed.

use super::deformable_view::DeformableView;
use super::person::Fitted;
use crate::figure::{Key, Motion};

pub enum Subject {
    Thing,
    /// A person whose bones were followed from frame to frame.
    Followed(Fitted),
    /// A person in stills, with their pose in each.
    Standing(Fitted, Vec<Key>),
    /// The same, seated or without their feet in view.
    NotStanding(Fitted, Vec<Key>),
}

impl Subject {
    /// That of `views` which were aligned without a body, with the one that was `fitted` to them afterwards.
    pub fn of_stills(views: &[DeformableView], fitted: Option<Fitted>) -> Self {
        let Some(fitted) = fitted else { return Self::Thing };
        let keys = views.iter().zip(&fitted.poses);
        let keys = keys.map(|(view, &(pose, _))| Key { frame: view.number, time: view.photo.time, pose }).collect();
        if fitted.stands_in(&views[0].cloud) { Self::Standing(fitted, keys) } else { Self::NotStanding(fitted, keys) }
    }

    pub fn body(&self) -> Option<&Fitted> {
        match self {
            Self::Thing => None,
            Self::Followed(fitted) | Self::Standing(fitted, _) | Self::NotStanding(fitted, _) => Some(fitted),
        }
    }

    /// The body in whose rest pose the mesh is built. A chair has no bone to move it, so a seated person has none.
    pub fn body_of_mesh(&self) -> Option<&Fitted> {
        self.body().filter(|_| !matches!(self, Self::NotStanding(..)))
    }

    pub fn motion_in_stills(self) -> Option<Motion> {
        match self {
            Self::Thing | Self::Followed(_) => None,
            Self::Standing(_, keys) | Self::NotStanding(_, keys) => Some(Motion::ungraded(keys)),
        }
    }
}
