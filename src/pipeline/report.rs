//! The figures of a scan, as `report.json` holds them.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::geometry::quantile;

/// What became of the frames. Each one read is fused, lost, dropped or skipped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FrameCounts {
    /// Frames that the source gave or skipped.
    pub read: usize,
    /// Frames merged into the model.
    pub fused: usize,
    /// Frames that the model did not fit well enough.
    pub lost: usize,
    /// Frames passed over to keep up with a camera.
    pub dropped: usize,
    /// Frames that could not be read.
    pub skipped: usize,
    /// Frames that the camera lost before they could be read. They are not among those read.
    pub missed: usize,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Report {
    /// The version that wrote the report.
    pub warpfuse: &'static str,
    pub frames: FrameCounts,
    pub seconds: Seconds,
    pub stages_ms: BTreeMap<&'static str, Spread>,
    /// From a frame's arrival to the end of its fusion.
    pub delay_ms: Spread,
    pub residual_mm: Spread,
    pub model: BTreeMap<&'static str, usize>,
    /// What was saved beside the report.
    pub files: Vec<&'static str>,
    pub warnings: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Seconds {
    pub stream: f64,
    pub finish: f64,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Spread {
    pub median: f32,
    pub p99: f32,
    pub max: f32,
}

impl Spread {
    pub fn of(values: impl Iterator<Item = f32>) -> Self {
        let mut values: Vec<f32> = values.collect();
        let [median, p99, max] = [0.5, 0.99, 1.0].map(|share| quantile(&mut values, share).unwrap_or(0.0));
        Self { median, p99, max }
    }
}
