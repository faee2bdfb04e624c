//! What a figure is carved and painted by.

use std::sync::Arc;

use crate::geometry::Frame;
use crate::registration::NodeTransforms;

/// A frame, and the pose that takes the subject from rest into it.
#[derive(Clone)]
pub struct PosedFrame {
    pub frame: Arc<Frame>,
    pub warp: NodeTransforms,
}
