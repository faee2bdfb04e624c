//! The viewers of a run, each on a thread of its own that no frame waits for.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};

use super::stop::{OnExit, Stop};
use crate::error::Result;
use crate::geometry::Mesh;
use crate::registration::Step;
use crate::viewer::{Session, Update, Viewer};

/// Updates that may wait for a viewer before new ones are left out.
const BACKLOG: usize = 16;
/// How long a run that is not live waits for its viewers to open. It could be over before they do.
const WELCOME: Duration = Duration::from_secs(3);
/// How long the end of a run waits for a viewer, and for a file, to take the last updates.
const VIEWER_FAREWELL: Duration = Duration::from_secs(3);
const FILE_FAREWELL: Duration = Duration::from_secs(60);

struct Seat {
    updates: Sender<Update>,
    /// Takes the closing update, which a full backlog must not keep out.
    last: Sender<Update>,
    left: Stop,
    /// Disconnects when the viewer is open, or has failed to open.
    opened: Receiver<()>,
    /// Disconnects when the thread ends.
    done: Receiver<()>,
    farewell: Duration,
}

/// All who are watching.
pub struct Audience {
    seats: Vec<Seat>,
    warn: Sender<String>,
}

impl Audience {
    /// Opens the viewers in the background. Whatever goes wrong with one becomes a warning.
    pub fn open(viewers: &[Viewer], warn: &Sender<String>) -> Self {
        let seat = |viewer: &Viewer| {
            let (updates, inbox) = bounded(BACKLOG);
            let (last, closing) = bounded(1);
            let (opening, opened) = bounded::<()>(0);
            let (alive, done) = bounded::<()>(0);
            let farewell = if matches!(viewer, Viewer::Save(_)) { FILE_FAREWELL } else { VIEWER_FAREWELL };
            let viewer = viewer.clone();
            let warn = warn.clone();
            let left = Stop::default();
            let guards = (OnExit(left.clone()), alive);
            thread::spawn(move || {
                let _guards = guards;
                let session = Session::open(&viewer);
                drop(opening);
                let shown = session.and_then(|mut session| {
                    inbox.iter().chain(closing.try_iter()).try_for_each(|update| session.show(&update))?;
                    session.close()
                });
                if let Err(error) = shown {
                    warn.send(error.to_string()).ok();
                }
            });
            Seat { updates, last, left, opened, done, farewell }
        };
        Self { seats: viewers.iter().map(seat).collect(), warn: warn.clone() }
    }

    /// Gives the viewers a moment to open.
    pub fn wait_until_seated(&self) {
        let deadline = Instant::now() + WELCOME;
        for seat in &self.seats {
            seat.opened.recv_deadline(deadline).ok();
        }
    }

    /// Whether any viewer would take an update now.
    pub fn is_watching(&self) -> bool {
        self.seats.iter().any(|seat| !seat.left.is_requested() && !seat.updates.is_full())
    }

    /// Passes an update to each viewer that has room for it.
    pub fn offer(&self, update: &Update) {
        self.seats.iter().for_each(|seat| drop(seat.updates.try_send(update.clone())));
    }

    /// Sends a last update if there is one, and gives the viewers a moment to take it.
    pub fn close(self, last: Option<&Update>) {
        let start = Instant::now();
        if let Some(last) = last {
            self.seats.iter().for_each(|seat| drop(seat.last.try_send(last.clone())));
        }
        // Dropping every seat's senders first lets all viewers finish side by side.
        let waits: Vec<_> = self.seats.into_iter().map(|seat| (seat.done, seat.farewell)).collect();
        for (done, farewell) in waits {
            if done.recv_deadline(start + farewell).is_err_and(|error| error.is_timeout()) {
                self.warn
                    .send("The viewer is slow or closed, and missed the end. The result is not affected.".into())
                    .ok();
            }
        }
    }
}

/// Runs `work`, showing each step that it reports over `target`, and at the end the mesh of its outcome.
pub fn watch_registrations<T>(
    viewers: &[Viewer],
    target: &Mesh,
    warn: impl Fn(String),
    work: impl FnOnce(Option<&(dyn Fn(Step) + Sync + 'static)>) -> Result<T>,
    mesh: impl Fn(&T) -> &Mesh,
) -> Result<T> {
    if viewers.is_empty() {
        return work(None);
    }
    let (sender, warnings) = unbounded();
    let audience = Arc::new(Audience::open(viewers, &sender));
    audience.wait_until_seated();
    audience.offer(&Update::Target(Arc::new(target.clone())));
    let watchers = audience.clone();
    let outcome = work(Some(&move |step| watchers.offer(&Update::Step(Arc::new(step)))));
    if let Some(audience) = Arc::into_inner(audience) {
        audience.close(outcome.as_ref().ok().map(|outcome| Update::Mesh(Arc::new(mesh(outcome).clone()))).as_ref());
    }
    warnings.try_iter().for_each(warn);
    outcome
}
