//! What the second pass does only for a person: it builds their surface in one rest pose with the limbs apart, and
//! moves that by their bones.

mod bridging;
mod choice;
mod driving;
mod fingers;
mod fitting;
mod jointing;
mod motion;
mod parting;
mod planting;
mod riding;
mod skinning;
mod smoothing;
mod unposing;

pub use choice::least_useful;
pub use driving::Driven;
pub use fingers::with_fingers;
pub use fitting::Fitted;
pub use jointing::refit_joints;
pub use parting::{parted, sites, way_back};
pub use riding::follow;
pub use skinning::{Skinned, soles};
pub use unposing::starts;
