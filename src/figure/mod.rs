//! What either pass ends with: a closed mesh, painted from posed frames of it, stood upright, and judged.

mod distortion;
mod evaluation;
mod free_space;
mod ghosts;
mod head;
mod motion;
mod painting;
mod posed_frame;
mod resolution;
mod tearing;
mod upright;
mod verdict;

pub use evaluation::{EvaluationFrame, evaluate};
pub use free_space::empty_space;
pub use ghosts::{Ghost, find_ghosts};
pub use head::Head;
pub use motion::{Key, Lapse, Motion};
pub use painting::{Figure, Painting};
pub use posed_frame::PosedFrame;
pub use resolution::{face_texel, full_resolution, voxel_for};
pub use upright::{Upright, upright};
pub use verdict::{Findings, Quality, Verdict};
