//! The loops of the stages around fusion.

use std::sync::Arc;
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError, bounded};

use super::semaphore::Semaphore;
use super::stop::Stop;
use super::viewer_threads::ViewerThreads;
use crate::cloud::{Cloud, CloudBuilder, ColourTiming, Synchroniser, with_colour_of};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::{self, Model};
use crate::geometry::Frame;
use crate::refinement::FrameCache;
use crate::source::{Reading, Source};
use crate::viewer::Update;

/// A live frame older than this gives way to a newer one.
const STALE: Duration = Duration::from_millis(50);
/// A paced replay cuts longer gaps in its recording down to this.
const LONGEST_PAUSE: f64 = 1.0;
/// A take is whole with up to one unreadable frame in so many.
const MOST_SKIPPED: usize = 10;
/// After each preview, its stage rests this many times as long as it worked.
const PREVIEW_REST: u32 = 4;

/// A frame on its way through the stages.
pub struct InFlight<T> {
    pub number: usize,
    pub arrived: Instant,
    /// The time spent in the capture and cloud stages.
    pub spent: [Duration; 2],
    pub contents: T,
}

/// What the capture stage counted.
#[derive(Default)]
pub struct CaptureCounts {
    pub read: usize,
    pub skipped: usize,
    pub missed: usize,
    pub failure: Option<Error>,
    pub is_live: bool,
    /// Whether the source was read to its end.
    has_ended: bool,
}

impl CaptureCounts {
    /// A camera's take ends when it is stopped, but a recording's does not.
    pub fn is_whole(&self) -> bool {
        (self.has_ended || self.is_live) && self.failure.is_none() && self.skipped * MOST_SKIPPED <= self.read
    }
}

/// A stage's result, or an error if it panicked.
pub fn joined<T>(stage: &str, thread: ScopedJoinHandle<'_, T>) -> Result<T> {
    thread.join().map_err(|panic| {
        let message =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        Error::new(
            format!("the {stage} stage crashed: {}", message.unwrap_or("no reason given")),
            "Please report this as a bug",
        )
    })
}

/// The capture stage's connections.
pub struct CaptureStage {
    pub frames: Sender<InFlight<Arc<Frame>>>,
    /// When live, the far end of `frames`, from which the oldest frame is taken to make room.
    pub stale: Option<Receiver<InFlight<Arc<Frame>>>>,
    pub warn: Sender<String>,
    /// Requested when the later stages have ended.
    pub abandoned: Stop,
}

impl CaptureStage {
    pub fn capture(
        self,
        mut source: Box<dyn Source + '_>,
        paced: bool,
        stop: &Stop,
        semaphore: &Semaphore,
    ) -> CaptureCounts {
        let (mut counts, mut clock) = (CaptureCounts { is_live: source.is_live(), ..CaptureCounts::default() }, None);
        while !stop.is_requested() && !self.abandoned.is_requested() {
            let (reading, spent) = semaphore.take(|| timed(|| source.read()));
            let spent = [spent, Duration::ZERO];
            source.take_warnings().into_iter().for_each(|warning| drop(self.warn.send(warning)));
            match reading {
                Ok(Reading::Frame(frame)) => {
                    let arrived = if paced && !source.is_live() {
                        wait_until_due(&mut clock, frame.time)
                    } else {
                        Instant::now()
                    };
                    self.pass_on(InFlight { number: counts.read, arrived, spent, contents: Arc::new(frame) });
                }
                Ok(Reading::Skipped(reason)) => {
                    counts.skipped += 1;
                    self.warn.send(format!("Frame {} is skipped: {reason}", counts.read)).ok();
                }
                Ok(Reading::End) => {
                    counts.has_ended = true;
                    break;
                }
                Err(error) => {
                    counts.failure = Some(error);
                    break;
                }
            }
            counts.read += 1;
        }
        CaptureCounts { missed: source.missed(), failure: counts.failure.or(source.close().err()), ..counts }
    }

    /// Queues a frame: a recording waits for room, and a camera makes it.
    fn pass_on(&self, mut item: InFlight<Arc<Frame>>) {
        let Some(stale) = &self.stale else {
            if self.frames.send(item).is_err() {
                self.abandoned.request();
            }
            return;
        };
        while let Err(TrySendError::Full(refused)) = self.frames.try_send(item) {
            item = refused;
            stale.try_recv().ok();
        }
    }
}

/// Sleeps until a camera would deliver the frame. `clock` holds the last frame's time and due date.
fn wait_until_due(clock: &mut Option<(f64, Instant)>, time: f64) -> Instant {
    let due = clock.map_or_else(Instant::now, |(last, due)| {
        due + Duration::from_secs_f64((time - last).clamp(0.0, LONGEST_PAUSE))
    });
    *clock = Some((time, due));
    std::thread::sleep(due.saturating_duration_since(Instant::now()));
    due
}

/// The cloud stage. Gives the frames that it kept for the second pass.
pub fn build_clouds(
    config: &Config,
    live: bool,
    frames: &Receiver<InFlight<Arc<Frame>>>,
    clouds: &Sender<InFlight<Cloud>>,
    semaphore: &Semaphore,
) -> FrameCache {
    let (mut builder, mut cache) = (CloudBuilder::new(config), FrameCache::default());
    let (mut synchroniser, mut waiting) = (Synchroniser::default(), None::<InFlight<Arc<Frame>>>);
    let build = |InFlight { number, arrived, spent, contents: frame },
                 builder: &mut CloudBuilder,
                 cache: &mut FrameCache| {
        let (contents, building) = semaphore.take(|| timed(|| build_and_keep(builder, cache, number, frame, config)));
        clouds.send(InFlight { number, arrived, spent: [spent[0], building], contents }).is_ok()
    };
    while let Ok(mut item) = frames.recv() {
        // A frame whose colour is late has waited for this one.
        if let Some(mut earlier) = waiting.take() {
            if earlier.number + 1 == item.number {
                earlier.contents = with_colour_of(&earlier.contents, &item.contents);
            }
            if !build(earlier, &mut builder, &mut cache) {
                break;
            }
        }
        if live && item.arrived.elapsed() > STALE {
            for newer in frames.try_iter().take(frames.len()) {
                // The second pass can still use what the live pass has no time for.
                let InFlight { number, contents: frame, .. } = std::mem::replace(&mut item, newer);
                (!config.is_quick())
                    .then(|| builder.pack_depth(&frame))
                    .flatten()
                    .inspect(|packed| cache.push(number, packed));
            }
        }
        let previous = synchroniser.observe(item.number, &item.contents);
        if let Some(previous) = previous.filter(|_| synchroniser.timing == ColourTiming::Early) {
            item.contents = with_colour_of(&item.contents, &previous);
        }
        if synchroniser.timing == ColourTiming::Late {
            waiting = Some(item);
        } else if !build(item, &mut builder, &mut cache) {
            break;
        }
    }
    waiting.map(|last| build(last, &mut builder, &mut cache));
    cache
}

fn build_and_keep(
    builder: &mut CloudBuilder,
    cache: &mut FrameCache,
    number: usize,
    frame: Arc<Frame>,
    config: &Config,
) -> Cloud {
    let cloud = builder.build(frame);
    if cloud.is_first {
        *cache = FrameCache::default();
    }
    (!config.is_quick()).then(|| cloud.pack()).flatten().inspect(|packed| cache.push(number, packed));
    cloud
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let start = Instant::now();
    (work(), start.elapsed())
}

/// Fusion's end of the stage that meshes and colours the model for whoever is watching.
pub struct Previews {
    idle: Receiver<()>,
    models: Sender<Model>,
}

impl Previews {
    /// The handle, and the stage's loop, which ends when the handle is dropped.
    pub fn new(viewer_threads: &ViewerThreads, config: &Config) -> (Self, impl FnOnce() + Send) {
        let (ready, idle) = bounded(1);
        let (models, requests) = bounded::<Model>(1);
        let stage = move || {
            // A pool of its own keeps a preview's work from queueing ahead of a frame's.
            let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else { return };
            while let Some(model) = ready.send(()).ok().and_then(|()| requests.recv().ok()) {
                let start = Instant::now();
                let (mesh, upright) = pool.install(move || fusion::preview(&model, config));
                viewer_threads.offer(&Update::Mesh(Arc::new(mesh.turned(upright.levelling()))));
                if matches!(requests.recv_timeout(start.elapsed() * PREVIEW_REST), Err(RecvTimeoutError::Disconnected))
                {
                    break;
                }
            }
        };
        (Self { idle, models }, stage)
    }

    /// Hands over a copy of the model if the stage is free.
    pub fn offer(&self, model: &mut Model) {
        if self.idle.try_recv().is_ok() {
            // A preview needs no animation, which may be long.
            let record = std::mem::take(&mut model.record);
            self.models.try_send(model.clone()).ok();
            model.record = record;
        }
    }
}
