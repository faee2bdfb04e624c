//! What the second pass does only for a person: it builds their surface in one rest pose with the limbs apart, and
//! moves that by their bones.

mod fingers;
mod fitting;
mod foot_contact;
mod interpolation;
mod joint_fitting;
mod known_avatar;
mod limb_separation;
mod motion;
mod skinning;
mod smoothing;
mod stills;
mod tracking;
mod unposing;
mod view_selection;

pub use fingers::with_fingers;
pub use fitting::Fitted;
pub use joint_fitting::refit_joints;
pub use known_avatar::KnownAvatar;
pub use limb_separation::{posed_nodes, separate_limbs, warp_from_rest};
pub use skinning::{Skinned, soles};
pub use stills::PersonInStills;
pub use tracking::follow;
pub use unposing::initial_warps;
pub use view_selection::least_useful;

#[cfg(test)]
mod tests;
