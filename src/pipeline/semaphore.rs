//! A counting semaphore that lets no more stages run than there are cores. A stage that is preempted in the middle of a
//! frame loses its caches, which doubles that frame's time.

use crossbeam_channel::{Receiver, Sender, bounded};

/// One stage may be waiting for a disk, and must not hold up the others.
const FEWEST: usize = 2;

/// A permit is a slot in a bounded channel.
pub struct Semaphore(Sender<()>, Receiver<()>);

/// Releases its slot when dropped, also in a panic.
struct Permit<'a>(&'a Receiver<()>);

impl Semaphore {
    /// Live stages must not block, and mostly wait for the camera anyway, so each gets a permit.
    pub fn new(stages: usize, is_live: bool) -> Self {
        let (take, release) = bounded(if is_live { stages } else { rayon::current_num_threads().max(FEWEST) });
        Self(take, release)
    }

    pub fn take<T>(&self, work: impl FnOnce() -> T) -> T {
        self.0.send(()).ok();
        let _permit = Permit(&self.1);
        work()
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        self.0.try_recv().ok();
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

    use super::*;

    #[test]
    fn no_more_work_at_once_than_there_are_turns_and_a_panic_loses_none() {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let semaphore = pool.install(|| Semaphore::new(3, false));
        let (working, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let work = || {
            most.fetch_max(working.fetch_add(1, SeqCst) + 1, SeqCst);
            std::thread::yield_now();
            working.fetch_sub(1, SeqCst);
        };
        std::thread::scope(|scope| {
            assert!(scope.spawn(|| semaphore.take(|| panic!("on purpose"))).join().is_err());
            (0..5).for_each(|_| drop(scope.spawn(|| (0..200).for_each(|_| semaphore.take(work)))));
        });
        assert!(most.load(SeqCst) <= 2);
        assert_eq!(semaphore.take(|| semaphore.take(|| 7)), 7);
    }
}
