//! What either pass ends with: a closed mesh, painted from shots of it, stood upright, and judged.

mod distortion;
mod head;
mod judge;
mod motion;
mod painting;
mod resolution;
mod shot;
mod space;
mod tearing;
mod upright;
mod verdict;

pub use head::Head;
pub use judge::{Exhibit, judge};
pub use motion::{Key, Lapse, Motion};
pub use painting::{Figure, Painting};
pub use resolution::{full_resolution, voxel_for};
pub use shot::Shot;
pub use space::empty_space;
pub use upright::{Upright, upright};
pub use verdict::{Findings, Quality, Verdict};
