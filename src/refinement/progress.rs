//! How far the second pass has come.

use crate::error::Result;

/// A step of the second pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Step {
    RigidAlignment,
    NonRigidAlignment,
    Building,
    Colouring,
    Tracking,
}

impl Step {
    pub fn name(self) -> &'static str {
        match self {
            Self::RigidAlignment => "aligning the views rigidly",
            Self::NonRigidAlignment => "aligning them non-rigidly",
            Self::Building => "building the surface",
            Self::Colouring => "colouring it",
            Self::Tracking => "posing it in every frame",
        }
    }

    /// The share of the whole pass that is done when `share` of this step is, by their usual times.
    pub fn overall(self, share: f32) -> f32 {
        const STARTS: [f32; 6] = [0.0, 0.05, 0.25, 0.45, 0.5, 1.0];
        STARTS[self as usize] + share * (STARTS[self as usize + 1] - STARTS[self as usize])
    }
}

/// Is called with a step's progress, from 0 to 1. An error ends the pass.
pub type Watcher<'a> = &'a (dyn Fn(Step, f32) -> Result<()> + Sync);
