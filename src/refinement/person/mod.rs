//! What the second pass does only for a person: it builds their surface in one rest pose with the limbs apart, and
//! moves that by their bones.

mod choice;
mod fitting;
mod motion;
mod parting;
mod riding;
mod skinning;
mod smoothing;
mod unposing;

pub use choice::least_useful;
pub use fitting::Fitted;
pub use parting::{parted, sites};
pub use riding::follow;
pub use skinning::Skinned;
pub use unposing::starts;
