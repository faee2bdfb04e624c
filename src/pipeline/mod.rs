//! The stages of a scan, each on a thread, joined by bounded channels.
//!
//! ```text
//! capture ──▶ cloud ──▶ registration + fusion ──▶ second pass ──▶ surface + texture
//!                                 └──────────────▶ viewer ◀───────────────┘
//! ```

mod diagnostics;
mod ending;
mod event_sink;
mod events;
mod export;
mod fusion_stage;
mod guide;
mod recorder;
mod report;
mod residual;
mod scan;
mod scanner;
mod semaphore;
mod stages;
mod stop;
mod viewer_threads;

pub use events::{Event, Progress};
pub use export::SCAN_FOLDER;
pub use guide::Cue;
pub use recorder::Recorder;
pub use report::FrameCounts;
pub use scan::Scan;
pub use scanner::{Export, Scanner};
pub use stop::Stop;
use viewer_threads::ViewerThreads;
pub use viewer_threads::watch_registrations;

use std::thread;

use crossbeam_channel::{bounded, unbounded};

use crate::error::{Error, Result};
use crate::source::Source;
use event_sink::EventSink;
use fusion_stage::FusionStage;
use semaphore::Semaphore;
use stages::joined;

/// Frames that may wait between two stages.
const QUEUE: usize = 3;
/// A camera's frames that may wait for the cloud stage, which passes over all but the newest when it is behind.
const LIVE_QUEUE: usize = 8;

impl Scanner {
    /// Fuses the source's frames and builds the mesh. `on_event` is called on this thread.
    ///
    /// Unless frames are dropped to keep up, the same frames always give the same mesh.
    ///
    /// # Errors
    /// If a setting is out of range, no frame shows a subject, or the avatar is someone else's. A source that fails later still
    /// gives a scan: see [`Scan::interruption`].
    pub fn run(&self, source: impl Source, mut on_event: impl FnMut(&Event)) -> Result<Scan> {
        self.run_any(Box::new(source), &mut on_event)
    }

    /// Refuses the settings that would change an avatar.
    fn check_avatar(&self) -> Result<()> {
        match self.avatar.as_ref().map(|avatar| avatar.mesh().faces().len()) {
            Some(_) if self.config.is_rigid() => {
                Err(Error::new("an avatar cannot be held rigid", "Leave out `rigid` and `scene`, or the avatar"))
            }
            Some(faces) if self.config.faces.is_some_and(|most| most < faces) => {
                Err(Error::new(format!("the avatar keeps its {faces} triangles"), "Leave out `faces`, or the avatar"))
            }
            _ => Ok(()),
        }
    }

    /// Compiled once, for all sources.
    fn run_any(&self, source: Box<dyn Source + '_>, on_event: &mut dyn FnMut(&Event)) -> Result<Scan> {
        self.config.validate()?;
        if let Some((pose, count)) = self.config.pose.zip(source.frame_count()).filter(|(pose, count)| pose >= count) {
            let cause = format!("`pose` is {pose}, but there are only {count} frames");
            return Err(Error::new(cause, "Give a frame's number, counted from 0"));
        }
        self.check_avatar()?;
        let (warn, warnings) = unbounded();
        let viewer_threads = ViewerThreads::open(&self.viewers, &warn);
        if !source.is_live() {
            viewer_threads.wait_until_open();
        }
        let mut stage = FusionStage::new(self)?;
        let mut events = EventSink::new(warnings, on_event);
        let live = self.realtime || source.is_live();
        let semaphore = &Semaphore::new(report::STAGES.len(), live);
        let (counts, cache) = thread::scope(|scope| {
            let (frames_in, frames_out) = bounded(if live { LIVE_QUEUE } else { QUEUE });
            // A live cloud is handed over only when fusion is ready, so that none grows stale in a queue.
            let (clouds_in, clouds_out) = bounded(if live { 0 } else { QUEUE });
            let (previews, preview_stage) = stages::Previews::new(&viewer_threads, &self.config);
            let capture_stage = stages::CaptureStage {
                frames: frames_in,
                stale: live.then(|| frames_out.clone()),
                warn,
                abandoned: Stop::default(),
            };
            let abandon = stop::OnExit(capture_stage.abandoned.clone());
            let capture = scope.spawn(|| capture_stage.capture(source, self.realtime, &self.stop, semaphore));
            let cloud =
                scope.spawn(move || stages::build_clouds(&self.config, live, &frames_out, &clouds_in, semaphore));
            let preview = scope.spawn(preview_stage);
            for cloud in clouds_out {
                semaphore.take(|| stage.integrate(&cloud, &mut events, &viewer_threads, &previews));
                if stage.has_given_up() {
                    break;
                }
            }
            drop((previews, abandon));
            if let Err(error) = joined("preview", preview) {
                events.warn(error.to_string());
            }
            let counts = joined("capture", capture);
            joined("cloud", cloud).and_then(|cache| Ok((counts?, cache)))
        })?;
        ending::finish(self, stage, counts, cache, events, viewer_threads)
    }
}
