//! Ends a scan early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

/// Ends a scan early from any thread. The frames so far still make a mesh.
#[derive(Debug, Clone, Default)]
pub struct Stop(Arc<Flags>);

#[derive(Debug, Default)]
struct Flags {
    requests: AtomicUsize,
    is_refining: AtomicBool,
}

impl Stop {
    /// Asks the scan to stop reading frames. Asked during the second pass, it gives that up, and the
    /// mesh is the live pass's.
    pub fn request(&self) {
        self.0.requests.fetch_add(1, Ordering::Relaxed);
        self.set_refining(false);
    }

    /// Whether a stop has been asked for.
    pub fn is_requested(&self) -> bool {
        self.requests() > 0
    }

    pub(crate) fn requests(&self) -> usize {
        self.0.requests.load(Ordering::Relaxed)
    }

    pub(crate) fn set_refining(&self, is_refining: bool) {
        self.0.is_refining.store(is_refining, Ordering::Relaxed);
    }

    /// Whether a request now would end a second pass.
    pub(crate) fn is_refining(&self) -> bool {
        self.0.is_refining.load(Ordering::Relaxed)
    }
}

/// Requests a stop when it goes out of scope, by panic too.
pub struct OnExit(pub Stop);

impl Drop for OnExit {
    fn drop(&mut self) {
        self.0.request();
    }
}
