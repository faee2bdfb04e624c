//! The stages of a scan, each on a thread, joined by bounded channels.
//!
//! ```text
//! capture ──▶ cloud ──▶ registration + fusion ──▶ second pass ──▶ surface + texture
//!                                 └──────────────▶ viewer ◀───────────────┘
//! ```

mod audience;
mod ending;
mod export;
mod guide;
mod recorder;
mod report;
mod scan;
mod session;
mod stages;
mod stop;
mod warnings;

use audience::Audience;
pub use audience::watch_registrations;
pub use export::{Export, SCAN_FOLDER};
pub use guide::Cue;
pub use recorder::Recorder;
pub use report::FrameCounts;
pub use scan::Scan;
pub use stop::Stop;

use std::thread;

use crossbeam_channel::{bounded, unbounded};

use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::Tracking;
use crate::source::Source;
use crate::viewer::Viewer;
use session::Session;
use stages::joined;
use warnings::Herald;

/// Frames that may wait between two stages.
const QUEUE: usize = 3;
/// A camera's frames that may wait for the cloud stage, which passes over all but the newest when it is behind.
const LIVE_QUEUE: usize = 8;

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

/// Fuses a stream of frames into a [`Scan`].
#[derive(Debug, Clone)]
pub struct Scanner {
    config: Config,
    points: Vec<[f64; 3]>,
    realtime: bool,
    /// 0 for no animation.
    animate: usize,
    exports: Vec<Export>,
    viewers: Vec<Viewer>,
    stop: Stop,
}

impl Scanner {
    /// A scanner with these settings.
    pub fn new(config: Config) -> Self {
        Self {
            config,
            points: Vec::new(),
            realtime: false,
            animate: 0,
            exports: Vec::new(),
            viewers: Vec::new(),
            stop: Stop::default(),
        }
    }

    /// Follows these points, given in the reference frame's camera coordinates.
    #[must_use]
    pub fn track(self, points: Vec<[f64; 3]>) -> Self {
        Self { points, ..self }
    }

    /// Keeps the pose of every `nth` frame, for [`Scan::animation`] and the saved files; 0 for none.
    #[must_use]
    pub fn animate(self, nth: usize) -> Self {
        Self { animate: nth, ..self }
    }

    /// Has [`Scan::save`] write the mesh in this form too.
    #[must_use]
    pub fn export(mut self, form: Export) -> Self {
        self.exports.push(form);
        self
    }

    /// Paces a recording like a camera, and drops frames when behind.
    #[must_use]
    pub fn realtime(self, realtime: bool) -> Self {
        Self { realtime, ..self }
    }

    /// Shows the scan in a viewer too. One that is slow, closed or missing never holds it up.
    #[must_use]
    pub fn show(mut self, viewer: Viewer) -> Self {
        self.viewers.push(viewer);
        self
    }

    /// Ends the scan when `stop` is requested.
    #[must_use]
    pub fn stop_on(self, stop: Stop) -> Self {
        Self { stop, ..self }
    }

    /// Fuses the source's frames and builds the mesh. `on_event` is called on this thread.
    ///
    /// Unless frames are dropped to keep up, the same frames always give the same mesh.
    ///
    /// # Errors
    /// If a setting is out of range, or no frame shows a subject. A source that fails later still
    /// gives a scan: see [`Scan::interruption`].
    pub fn run(&self, source: impl Source, mut on_event: impl FnMut(&Event)) -> Result<Scan> {
        self.config.validate()?;
        if let Some((pose, count)) = self.config.pose.zip(source.frame_count()).filter(|(pose, count)| pose >= count) {
            let cause = format!("`pose` is {pose}, but there are only {count} frames");
            return Err(Error::new(cause, "Give a frame's number, counted from 0"));
        }
        let (warn, warnings) = unbounded();
        let audience = Audience::open(&self.viewers, &warn);
        if !source.is_live() {
            audience.wait_until_seated();
        }
        let mut session = Session::new(self)?;
        let mut herald = Herald::new(warnings, &mut on_event);
        let live = self.realtime || source.is_live();
        let (tally, reel) = thread::scope(|scope| {
            let (frames_in, frames_out) = bounded(if live { LIVE_QUEUE } else { QUEUE });
            // A live cloud is handed over only when fusion is ready, so that none grows stale in a queue.
            let (clouds_in, clouds_out) = bounded(if live { 0 } else { QUEUE });
            let (previews, preview_stage) = stages::Previews::new(&audience, &self.config);
            let intake = stages::Intake {
                frames: frames_in,
                stale: live.then(|| frames_out.clone()),
                warn,
                abandoned: Stop::default(),
            };
            let abandon = stages::OnExit(intake.abandoned.clone());
            let capture = scope.spawn(|| intake.capture(source, self.realtime, &self.stop));
            let cloud = scope.spawn(move || stages::build_clouds(&self.config, live, &frames_out, &clouds_in));
            let preview = scope.spawn(preview_stage);
            for cloud in clouds_out {
                session.integrate(&cloud, &mut herald, &audience, &previews);
            }
            drop((previews, abandon));
            if let Err(error) = joined("preview", preview) {
                herald.warn(error.to_string());
            }
            let tally = joined("capture", capture);
            joined("cloud", cloud).and_then(|reel| Ok((tally?, reel)))
        })?;
        ending::finish(self, session, tally, reel, herald, audience)
    }
}
