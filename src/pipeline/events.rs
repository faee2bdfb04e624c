//! What a running scan tells whoever runs it.

use super::guide::Cue;
use crate::fusion::Tracking;

/// News from a running scan.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A frame has been dealt with.
    Frame(Progress),
    /// Something was assumed, skipped or lost; the scan goes on.
    Warning(String),
    /// The stream has ended, and the mesh is being built.
    Finishing,
    /// The second pass has come further.
    #[non_exhaustive]
    Refining {
        /// What it is doing, in a few words.
        step: &'static str,
        /// The share of it that is done, from 0 to 1.
        done: f32,
    },
}

/// The state of a scan after a frame.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The frame's number, counted from 0 in the order read.
    pub frame: usize,
    /// How well the model fits it.
    pub tracking: Tracking,
    /// The median distance from the model to the measured surface, in metres.
    pub residual: f32,
    /// The share of the model's visible surface that lies on measured surface.
    pub inliers: f32,
    /// The depth of the subject, if it is in view, in metres.
    pub distance: Option<f32>,
    /// The share of a full turn that the subject has shown. It may pass 1.
    pub turned: f32,
    /// What a person before the camera should know.
    pub cue: Cue,
}
