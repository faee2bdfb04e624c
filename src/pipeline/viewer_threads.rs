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
const OPEN_TIMEOUT: Duration = Duration::from_secs(3);
/// How long the end of a run waits for a viewer, and for a file, to take the last updates.
const VIEWER_CLOSE_TIMEOUT: Duration = Duration::from_secs(3);
const FILE_CLOSE_TIMEOUT: Duration = Duration::from_secs(60);

struct ViewerThread {
    updates: Sender<Update>,
    /// Takes the closing update, which a full backlog must not keep out.
    last: Sender<Update>,
    left: Stop,
    /// Disconnects when the viewer is open, or has failed to open.
    opened: Receiver<()>,
    /// Disconnects when the thread ends.
    done: Receiver<()>,
    close_timeout: Duration,
}

/// The threads of all viewers.
pub struct ViewerThreads {
    threads: Vec<ViewerThread>,
    warn: Sender<String>,
}

impl ViewerThreads {
    /// Opens the viewers in the background. Whatever goes wrong with one becomes a warning.
    pub fn open(viewers: &[Viewer], warn: &Sender<String>) -> Self {
        let viewer_thread = |viewer: &Viewer| {
            let (updates, receiver) = bounded(BACKLOG);
            let (last, closing) = bounded(1);
            let (opening, opened) = bounded::<()>(0);
            let (alive, done) = bounded::<()>(0);
            let close_timeout =
                if matches!(viewer, Viewer::Save(_)) { FILE_CLOSE_TIMEOUT } else { VIEWER_CLOSE_TIMEOUT };
            let viewer = viewer.clone();
            let warn = warn.clone();
            let left = Stop::default();
            let guards = (OnExit(left.clone()), alive);
            thread::spawn(move || {
                let _guards = guards;
                let session = Session::open(&viewer);
                drop(opening);
                let shown = session.and_then(|mut session| {
                    receiver.iter().chain(closing.try_iter()).try_for_each(|update| session.show(&update))?;
                    session.close()
                });
                if let Err(error) = shown {
                    warn.send(error.to_string()).ok();
                }
            });
            ViewerThread { updates, last, left, opened, done, close_timeout }
        };
        Self { threads: viewers.iter().map(viewer_thread).collect(), warn: warn.clone() }
    }

    /// Gives the viewers a moment to open.
    pub fn wait_until_open(&self) {
        let deadline = Instant::now() + OPEN_TIMEOUT;
        for viewer_thread in &self.threads {
            viewer_thread.opened.recv_deadline(deadline).ok();
        }
    }

    /// Whether any viewer would take an update now.
    pub fn is_watching(&self) -> bool {
        self.threads.iter().any(|viewer_thread| !viewer_thread.left.is_requested() && !viewer_thread.updates.is_full())
    }

    /// Passes an update to each viewer that has room for it.
    pub fn offer(&self, update: &Update) {
        self.threads.iter().for_each(|viewer_thread| drop(viewer_thread.updates.try_send(update.clone())));
    }

    /// Sends a last update if there is one, and gives the viewers a moment to take it.
    pub fn close(self, last: Option<&Update>) {
        let start = Instant::now();
        if let Some(last) = last {
            self.threads.iter().for_each(|viewer_thread| drop(viewer_thread.last.try_send(last.clone())));
        }
        // Dropping every seat's senders first lets all viewers finish side by side.
        let waits: Vec<_> =
            self.threads.into_iter().map(|viewer_thread| (viewer_thread.done, viewer_thread.close_timeout)).collect();
        for (done, close_timeout) in waits {
            if done.recv_deadline(start + close_timeout).is_err_and(|error| error.is_timeout()) {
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
    let viewer_threads = Arc::new(ViewerThreads::open(viewers, &sender));
    viewer_threads.wait_until_open();
    viewer_threads.offer(&Update::Target(Arc::new(target.clone())));
    let watchers = viewer_threads.clone();
    let outcome = work(Some(&move |step| watchers.offer(&Update::Step(Arc::new(step)))));
    if let Some(viewer_threads) = Arc::into_inner(viewer_threads) {
        viewer_threads
            .close(outcome.as_ref().ok().map(|outcome| Update::Mesh(Arc::new(mesh(outcome).clone()))).as_ref());
    }
    warnings.try_iter().for_each(warn);
    outcome
}
