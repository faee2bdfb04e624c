//! What every layout of recording gives: images as they are stored, and what is stated about them.

use glam::Affine3A;

use super::images::RawDepth;
use super::lens::Lens;
use crate::error::Result;
use crate::geometry::Image;

pub struct Found {
    pub layout: &'static str,
    pub raw_frames: Box<dyn RawFrames>,
    pub calibration: Calibration,
}

/// What the user should know about how a recording was read.
#[derive(Default)]
pub struct Notes {
    /// Phrases that say what had to be assumed.
    pub assumed: Vec<String>,
    /// Sentences about what is doubtful or left out.
    pub warnings: Vec<String>,
}

/// What a recording says about its cameras.
#[derive(Debug, Clone, Default)]
pub struct Calibration {
    pub depth: Option<Lens>,
    /// A colour camera of its own, and its `colour_from_depth`.
    pub colour: Option<(Lens, Affine3A)>,
    pub units_per_metre: Option<f64>,
    /// Where that is only its layout's custom, the nearest that the layout's camera measures, in metres.
    pub nearest: f64,
    /// Whether the scale holds for whole numbers only, as in ROS.
    pub floats_are_metres: bool,
    /// Metres to add to every depth.
    pub shift: f32,
    /// Whether the images were made with this camera, so that no other can be right.
    pub is_fitted: bool,
}

/// The images of one moment, as they are stored.
pub struct RawFrame {
    pub time: f64,
    /// What to call it in a message.
    pub name: String,
    pub depth: RawDepth,
    pub colour: Option<Image<[u8; 3]>>,
    pub mask: Option<Image<bool>>,
}

/// Stored images, in order.
pub trait RawFrames: Send {
    /// The next frame, or why it is unusable. What else is worth telling goes into `warnings`.
    ///
    /// # Errors
    /// If going on would give a wrong result, or leave out frames that are intact.
    fn next(&mut self, warnings: &mut Vec<String>) -> Result<Option<Result<RawFrame>>>;

    fn count(&self) -> Option<usize>;
}
