//! A jointed body of cones, made from proportions, fitted to a person and followed through frames.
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
pub use constraints::POINTS;
pub use coverage::{Coverage, patches};
pub use fit::PoseFit;
pub use observation::Observation;
pub use person::Person;
pub use rest::apart;
pub use rig::{Binding, Rig};
pub use shape::{Body, Weights};
pub use skeleton::{Limb, Pose};
pub use solver::solve;
pub use template::{SPACING, Template};
pub use tracker::{PoseTracker, near, usual};
