//! The stages of a scan, each on a thread, joined by bounded channels.
//!
//! ```text
//! capture ──▶ cloud ──▶ registration + fusion ──▶ surface + texture
//!                                 └────────▶ viewer ◀──────┘
//! ```

mod audience;
mod export;
mod recorder;
mod report;
mod scan;
mod session;
mod stages;

use audience::Audience;
pub use audience::watch_registrations;
pub use export::{Export, SCAN_FOLDER};
pub use recorder::Recorder;
pub use report::FrameCounts;
pub use scan::Scan;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, ScopedJoinHandle};

use crossbeam_channel::{bounded, unbounded};

use crate::capture::Source;
use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::Tracking;
use crate::viewer::Viewer;
use session::Session;

/// Frames that may wait between two stages.
const QUEUE: usize = 3;

/// Ends a scan early from any thread. The frames so far still make a mesh.
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    /// Asks the scan to stop reading frames.
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether a stop has been asked for.
    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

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

    /// Follows these points, given in the first frame's camera coordinates.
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
        let (warn, warnings) = unbounded();
        let audience = Audience::open(&self.viewers, &warn);
        if !source.is_live() {
            audience.wait_until_seated();
        }
        let mut session = Session::new(self, warnings, &mut on_event)?;
        let live = self.realtime || source.is_live();
        let tally = thread::scope(|scope| {
            let (frames_in, frames_out) = bounded(QUEUE);
            // A live cloud is handed over only when fusion is ready, so that none grows stale in a queue.
            let (clouds_in, clouds_out) = bounded(if live { 0 } else { QUEUE });
            let (previews, preview_stage) = stages::Previews::new(&audience);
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
                session.integrate(&cloud, &audience, &previews);
            }
            drop((previews, abandon));
            if let Err(error) = joined("preview", preview) {
                session.warn(error.to_string());
            }
            let tally = joined("capture", capture);
            joined("cloud", cloud).and(tally)
        })?;
        session.finish(tally, audience)
    }
}

/// A stage's result, or an error if it panicked.
fn joined<T>(stage: &str, thread: ScopedJoinHandle<'_, T>) -> Result<T> {
    thread.join().map_err(|panic| {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        Error::new(
            format!("the {stage} stage crashed: {}", message.unwrap_or("no reason given")),
            "Please report this as a bug",
        )
    })
}
