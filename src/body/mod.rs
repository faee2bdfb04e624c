//! An articulated body of cones, made from proportions, fitted to a person and tracked through frames.
//!
//! It gives a person's large motion, the part that each point belongs to, and a likely shape for what was not seen.

mod calibration;
mod cone;
mod constraints;
mod coverage;
mod detection;
mod equations;
mod fit;
mod matching;
mod observation;
mod person;
mod pivots;
mod proportions;
mod rest;
mod rig;
mod search;
mod shape;
pub mod skeleton;
mod solver;
mod surface;
mod template;
mod tracker;

pub use calibration::Calibration;
pub use cone::Cone;
pub use constraints::POINTS;
pub use coverage::{Coverage, Extremities, patches};
pub use fit::{BoneFit, PoseFit};
pub use observation::Observation;
pub use person::Person;
pub use pivots::Pivots;
pub use rest::{Parting, apart, bind_pose};
pub use rig::{Binding, Rig};
pub use shape::Body;
pub use skeleton::{Limb, Pose};
pub use solver::{reach, solve};
pub use template::{BodyTemplate, SPACING};
pub use tracker::{PoseTracker, near, usual};

#[cfg(test)]
mod tests;
