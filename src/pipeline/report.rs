//! The figures of a scan, as `report.json` holds them.

use serde::Serialize;

use super::stages::CaptureCounts;
use crate::figure::{Lapse, Quality};
use crate::fusion::Tracking;
use crate::geometry::quantile;
use crate::refinement::Outcome;

pub const STAGES: [&str; 3] = ["capture", "cloud", "fusion"];

/// With this many frames of the subject, a wait in an empty room before or after them is no loss.
const WHOLE_TAKE: usize = 60;

/// The cost and outcome of one frame in the live pass.
pub struct Entry {
    pub number: usize,
    pub time: f64,
    pub tracking: Tracking,
    pub has_subject: bool,
    pub residual: f32,
    pub stages_ms: [f32; 3],
    pub delay_ms: f32,
}

/// What became of the frames. Each one read is fused, lost, dropped or skipped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct FrameCounts {
    /// Frames that the source gave or skipped.
    pub read: usize,
    /// Frames that either pass used.
    pub fused: usize,
    /// Frames without the subject, or that the model did not fit well enough.
    pub lost: usize,
    /// Frames passed over to keep up with a camera, which the second pass did not use either.
    pub dropped: usize,
    /// Frames that could not be read.
    pub skipped: usize,
    /// Frames that the camera lost before they could be read. They are not among those read.
    pub missed: usize,
    /// The number of the frame whose pose and camera coordinates the mesh has.
    pub reference: usize,
}

impl FrameCounts {
    /// The counts, and how many of the lost frames showed the subject. The second pass `posed` some, in order.
    pub(super) fn of(entries: &[Entry], posed: &[usize], counts: &CaptureCounts, reference: usize) -> (Self, usize) {
        let &CaptureCounts { read, skipped, missed, .. } = counts;
        let is_lost = |entry: &&Entry| entry.tracking != Tracking::Good && posed.binary_search(&entry.number).is_err();
        let lost = entries.iter().filter(is_lost).count();
        let is_skimmed = |&&number: &&usize| entries.binary_search_by_key(&number, |entry| entry.number).is_err();
        let fused = entries.len() - lost + posed.iter().filter(is_skimmed).count();
        let dropped = read - skipped - fused - lost;
        let counts = Self { read, fused, lost, dropped, skipped, missed, reference };
        (counts, entries.iter().filter(is_lost).filter(|entry| entry.has_subject).count())
    }

    /// The frames that went to waste, given those that were lost although they showed the subject.
    pub(super) fn unused(&self, with_subject: usize) -> usize {
        self.skipped + self.dropped + if self.fused < WHOLE_TAKE { self.lost } else { with_subject }
    }
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Report {
    /// The version that wrote the report.
    pub warpfuse: &'static str,
    pub frames: FrameCounts,
    pub quality: Quality,
    pub lapses: Vec<Lapse>,
    /// By rows, from the reference frame's camera coordinates to those of the upright files.
    pub upright: [[f64; 4]; 4],
    pub seconds: Seconds,
    pub stages_ms: Stages,
    /// From a frame's arrival to the end of its fusion.
    pub delay_ms: Spread,
    pub residual_mm: Spread,
    pub model: Sizes,
    /// What was saved beside the report.
    pub files: Vec<&'static str>,
    pub warnings: Vec<String>,
}

impl Report {
    /// The report without its quality, residuals, times, files and warnings.
    pub fn of(entries: &[Entry], frames: FrameCounts, outcome: &Outcome, keyframes: usize, views: usize) -> Self {
        let stage = |stage: usize| Spread::of(entries.iter().map(|entry| entry.stages_ms[stage]));
        let Outcome { model, figure, .. } = outcome;
        let sizes = Sizes {
            faces: figure.mesh.faces.len(),
            keyframes,
            nodes: model.graph().nodes.len(),
            surfels: model.surfels.stable().count(),
            vertices: figure.mesh.vertices.len(),
            views,
        };
        Self {
            warpfuse: env!("CARGO_PKG_VERSION"),
            frames,
            stages_ms: Stages { capture: stage(0), cloud: stage(1), fusion: stage(2) },
            delay_ms: Spread::of(entries.iter().map(|entry| entry.delay_ms)),
            model: sizes,
            ..Self::default()
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Stages {
    pub capture: Spread,
    pub cloud: Spread,
    pub fusion: Spread,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Sizes {
    pub faces: usize,
    pub keyframes: usize,
    pub nodes: usize,
    pub surfels: usize,
    pub vertices: usize,
    pub views: usize,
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
