//! What cameras, recordings and the simulator have in common.

use crate::error::Result;
use crate::geometry::Frame;

/// The frame rate of the simulator, and of recordings that hold no times.
pub const USUAL_RATE: f64 = 30.0;

/// What a [`Source`] gave.
#[derive(Debug)]
#[non_exhaustive]
pub enum Reading {
    /// The next frame.
    Frame(Frame),
    /// The next frame is unusable, for this reason. It is counted, and reading goes on.
    Skipped(String),
    /// There are no more frames.
    End,
}

/// A camera, or something that stands in for one.
pub trait Source: Send {
    /// Waits for the next frame.
    ///
    /// # Errors
    /// If the source cannot go on. The frames so far still make a scan.
    fn read(&mut self) -> Result<Reading>;

    /// Ends the stream, and finishes whatever the source writes.
    ///
    /// # Errors
    /// If that cannot be finished.
    fn close(&mut self) -> Result<()> {
        Ok(())
    }

    /// How many frames a camera has lost so far before they could be read.
    fn missed(&self) -> usize {
        0
    }

    /// How many frames there are in all, if that is known.
    fn frame_count(&self) -> Option<usize> {
        None
    }

    /// Whether frames come at their own pace, so that late ones are better dropped than queued.
    fn is_live(&self) -> bool {
        false
    }

    /// What the source has had to assume or leave out since it was last asked.
    fn take_warnings(&mut self) -> Vec<String> {
        Vec::new()
    }
}
