//! Lets no more stages work at once than there are cores. The system would interrupt one in the middle of a frame,
//! which empties its caches and makes that frame twice as long.

use crossbeam_channel::{Receiver, Sender, bounded};

/// One stage may be waiting for a disk, and must not hold up the others.
const FEWEST: usize = 2;

/// Each turn is a place in a channel, which makes its senders wait when it is full.
pub struct Turns(Sender<()>, Receiver<()>);

/// Gives a turn back, also in a panic.
struct Turn<'a>(&'a Receiver<()>);

impl Turns {
    /// A live stage cannot wait, and spends its time waiting for the camera anyway, so each then has a turn of its own.
    pub fn new(stages: usize, is_live: bool) -> Self {
        let (take, give_back) = bounded(if is_live { stages } else { rayon::current_num_threads().max(FEWEST) });
        Self(take, give_back)
    }

    pub fn take<T>(&self, work: impl FnOnce() -> T) -> T {
        self.0.send(()).ok();
        let _turn = Turn(&self.1);
        work()
    }
}

impl Drop for Turn<'_> {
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
        let turns = pool.install(|| Turns::new(3, false));
        let (working, most) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let work = || {
            most.fetch_max(working.fetch_add(1, SeqCst) + 1, SeqCst);
            std::thread::yield_now();
            working.fetch_sub(1, SeqCst);
        };
        std::thread::scope(|scope| {
            assert!(scope.spawn(|| turns.take(|| panic!("on purpose"))).join().is_err());
            (0..5).for_each(|_| drop(scope.spawn(|| (0..200).for_each(|_| turns.take(work)))));
        });
        assert!(most.load(SeqCst) <= 2);
        assert_eq!(turns.take(|| turns.take(|| 7)), 7);
    }
}
