//! Non-rigid registration by reweighted position and transformation sparsity (Li, Yang, Lai and Guo).
//!
//! A [`Graph`] carries an affine transform at each node, and a [`Solver`] finds those that bring samples of the source
//! onto their [`Match`]es. Nothing here depends on cameras or files.

mod admm;
mod energy;
mod graph;
mod pair;
mod rigid;
mod system;
mod terms;
mod transforms;

pub use admm::{Problem, Solver};
pub use energy::{Energy, Match, Penalty, PerTerm, Sample, Steps};
pub use graph::{Graph, Skin};
pub use pair::{
    Descriptions, Fit, Flaw, LandmarkFit, Method, Registrar, Registration, Shape, Step, Template, Warp, consistent,
};
pub use rigid::{RigidEquations, fit_rigid, nearest_rotation, rigid_step, turn_about};
pub use transforms::NodeTransforms;

#[cfg(test)]
mod tests;
