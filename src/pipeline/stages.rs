//! The loops of the stages around fusion.

use std::sync::Arc;
use std::thread::ScopedJoinHandle;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TrySendError, bounded};

use super::audience::Audience;
use super::stop::Stop;
use super::turns::Turns;
use crate::cloud::{Cloud, CloudBuilder, ColourTiming, Synchroniser, with_colour_of};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::fusion::{self, Model};
use crate::geometry::Frame;
use crate::refinement::Reel;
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
pub struct Parcel<T> {
    pub number: usize,
    pub arrived: Instant,
    /// The time spent in the capture and cloud stages.
    pub spent: [Duration; 2],
    pub contents: T,
}

/// What the capture stage counted.
#[derive(Default)]
pub struct Tally {
    pub read: usize,
    pub skipped: usize,
    pub missed: usize,
    pub failure: Option<Error>,
    pub is_live: bool,
    /// Whether the source was read to its end.
    has_ended: bool,
}

impl Tally {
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
pub struct Intake {
    pub frames: Sender<Parcel<Arc<Frame>>>,
    /// When live, the far end of `frames`, from which the oldest frame is taken to make room.
    pub stale: Option<Receiver<Parcel<Arc<Frame>>>>,
    pub warn: Sender<String>,
    /// Requested when the later stages have ended.
    pub abandoned: Stop,
}

impl Intake {
    pub fn capture(self, mut source: Box<dyn Source + '_>, paced: bool, stop: &Stop, turns: &Turns) -> Tally {
        let (mut tally, mut clock) = (Tally { is_live: source.is_live(), ..Tally::default() }, None);
        while !stop.is_requested() && !self.abandoned.is_requested() {
            let (reading, spent) = turns.take(|| timed(|| source.read()));
            let spent = [spent, Duration::ZERO];
            source.take_warnings().into_iter().for_each(|warning| drop(self.warn.send(warning)));
            match reading {
                Ok(Reading::Frame(frame)) => {
                    let arrived = if paced && !source.is_live() {
                        wait_until_due(&mut clock, frame.time)
                    } else {
                        Instant::now()
                    };
                    self.pass_on(Parcel { number: tally.read, arrived, spent, contents: Arc::new(frame) });
                }
                Ok(Reading::Skipped(reason)) => {
                    tally.skipped += 1;
                    self.warn.send(format!("Frame {} is skipped: {reason}", tally.read)).ok();
                }
                Ok(Reading::End) => {
                    tally.has_ended = true;
                    break;
                }
                Err(error) => {
                    tally.failure = Some(error);
                    break;
                }
            }
            tally.read += 1;
        }
        Tally { missed: source.missed(), failure: tally.failure.or(source.close().err()), ..tally }
    }

    /// Queues a frame: a recording waits for room, and a camera makes it.
    fn pass_on(&self, mut parcel: Parcel<Arc<Frame>>) {
        let Some(stale) = &self.stale else {
            if self.frames.send(parcel).is_err() {
                self.abandoned.request();
            }
            return;
        };
        while let Err(TrySendError::Full(refused)) = self.frames.try_send(parcel) {
            parcel = refused;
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
    frames: &Receiver<Parcel<Arc<Frame>>>,
    clouds: &Sender<Parcel<Cloud>>,
    turns: &Turns,
) -> Reel {
    let (mut builder, mut reel) = (CloudBuilder::new(config), Reel::default());
    let (mut synchroniser, mut waiting) = (Synchroniser::default(), None::<Parcel<Arc<Frame>>>);
    let build = |Parcel { number, arrived, spent, contents: frame }, builder: &mut CloudBuilder, reel: &mut Reel| {
        let (contents, building) = turns.take(|| timed(|| build_and_keep(builder, reel, number, frame, config)));
        clouds.send(Parcel { number, arrived, spent: [spent[0], building], contents }).is_ok()
    };
    while let Ok(mut parcel) = frames.recv() {
        // A frame whose colour is late has waited for this one.
        if let Some(mut earlier) = waiting.take() {
            if earlier.number + 1 == parcel.number {
                earlier.contents = with_colour_of(&earlier.contents, &parcel.contents);
            }
            if !build(earlier, &mut builder, &mut reel) {
                break;
            }
        }
        if live && parcel.arrived.elapsed() > STALE {
            for newer in frames.try_iter().take(frames.len()) {
                // The second pass can still use what the live pass has no time for.
                let Parcel { number, contents: frame, .. } = std::mem::replace(&mut parcel, newer);
                (!config.is_quick())
                    .then(|| builder.skim(&frame))
                    .flatten()
                    .inspect(|packed| reel.push(number, packed));
            }
        }
        let previous = synchroniser.observe(parcel.number, &parcel.contents);
        if let Some(previous) = previous.filter(|_| synchroniser.timing == ColourTiming::Early) {
            parcel.contents = with_colour_of(&parcel.contents, &previous);
        }
        if synchroniser.timing == ColourTiming::Late {
            waiting = Some(parcel);
        } else if !build(parcel, &mut builder, &mut reel) {
            break;
        }
    }
    waiting.map(|last| build(last, &mut builder, &mut reel));
    reel
}

fn build_and_keep(
    builder: &mut CloudBuilder,
    reel: &mut Reel,
    number: usize,
    frame: Arc<Frame>,
    config: &Config,
) -> Cloud {
    let cloud = builder.build(frame);
    if cloud.is_first {
        *reel = Reel::default();
    }
    (!config.is_quick()).then(|| cloud.pack()).flatten().inspect(|packed| reel.push(number, packed));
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
    pub fn new(audience: &Audience, config: &Config) -> (Self, impl FnOnce() + Send) {
        let (ready, idle) = bounded(1);
        let (models, requests) = bounded::<Model>(1);
        let stage = move || {
            // A pool of its own keeps a preview's work from queueing ahead of a frame's.
            let Ok(pool) = rayon::ThreadPoolBuilder::new().num_threads(1).build() else { return };
            while let Some(model) = ready.send(()).ok().and_then(|()| requests.recv().ok()) {
                let start = Instant::now();
                let (mesh, upright) = pool.install(move || fusion::preview(&model, config));
                audience.offer(&Update::Mesh(Arc::new(mesh.turned(upright.levelling()))));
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
