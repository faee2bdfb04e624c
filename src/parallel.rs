//! Spreads work over rayon's threads. Results come in the order of the work, whatever the number of threads.
//!
//! It all goes through one parallel iterator, since compiling one for each caller was a tenth of this crate's build.

use std::ops::Range;

use rayon::prelude::*;

/// With this many, threads that drew slow batches end about when the others do.
const BATCHES_PER_THREAD: usize = 16;
const EVERY_JOB_RUNS: &str = "every job runs, or its panic is passed on";

type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// One job alone stays on the calling thread.
fn run(jobs: Vec<Job>) {
    jobs.into_par_iter().with_max_len(1).for_each(|job| job());
}

/// How many threads there are.
pub fn threads() -> usize {
    rayon::current_num_threads()
}

/// Does work on one of the threads, which then takes its own share of any that it spreads, without a hand-over.
pub fn within<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    rayon::scope(|_| work())
}

/// Does two things at once.
pub fn join<A: Send, B: Send>(a: impl FnOnce() -> A + Send, b: impl FnOnce() -> B + Send) -> (A, B) {
    let (mut first, mut second) = (None, None);
    run(vec![Box::new(|| first = Some(a())), Box::new(|| second = Some(b()))]);
    first.zip(second).expect(EVERY_JOB_RUNS)
}

/// Makes a job of each item, which suits a few heavy ones.
pub fn each<T: Send, R: Send>(
    items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let (items, work) = (items.into_iter(), &work);
    let mut results = blanks(items.len());
    let (mut jobs, mut places) = (Vec::<Job>::new(), results.iter_mut());
    for item in items {
        let Some(result) = places.next() else { break };
        jobs.push(Box::new(move || *result = Some(work(item))));
    }
    run(jobs);
    filled(results)
}

// These are compiled for each type of result, so they are plain loops: an iterator's adapters would be too.
fn blanks<R>(count: usize) -> Vec<Option<R>> {
    let mut blanks = Vec::new();
    while blanks.len() < count {
        blanks.push(None);
    }
    blanks
}

fn filled<R>(mut results: Vec<Option<R>>) -> Vec<R> {
    let mut filled = Vec::with_capacity(results.len());
    for result in &mut results {
        filled.push(result.take().expect(EVERY_JOB_RUNS));
    }
    filled
}

/// How many of `count` items make a batch, if fewer than `fewest` are not worth handing to another thread.
pub fn batch_size(count: usize, fewest: usize) -> usize {
    let batches = (count / fewest).clamp(1, BATCHES_PER_THREAD * threads());
    count.div_ceil(batches).max(1)
}

/// Cuts the numbers below `count` into batches, as [`batch_size`] says, and strings their results together.
pub fn in_batches<R: Send>(count: usize, fewest: usize, work: &(dyn Fn(Range<usize>) -> Vec<R> + Sync)) -> Vec<R> {
    let size = batch_size(count, fewest);
    concat(each(0..count.div_ceil(size), |batch| work(batch * size..count.min((batch + 1) * size))))
}

/// Strings results together. One alone is not copied.
pub fn concat<R>(mut parts: Vec<Vec<R>>) -> Vec<R> {
    if parts.len() == 1 {
        return parts.swap_remove(0);
    }
    let mut length = 0;
    for part in &parts {
        length += part.len();
    }
    let mut whole = Vec::with_capacity(length);
    for part in &mut parts {
        whole.append(&mut std::mem::take(part));
    }
    whole
}

/// A result for each number below `count`.
pub fn up_to<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    results(count, &|at| Some(work(at)))
}

/// A result for each item.
pub fn map<'a, T: Sync, R: Send>(items: &'a [T], work: impl Fn(&'a T) -> R + Sync) -> Vec<R> {
    results(items.len(), &|at| Some(work(&items[at])))
}

/// The results of those items that give one.
pub fn filter_map<'a, T: Sync, R: Send>(items: &'a [T], work: impl Fn(&'a T) -> Option<R> + Sync) -> Vec<R> {
    results(items.len(), &|at| work(&items[at]))
}

fn results<R: Send>(count: usize, work: &(dyn Fn(usize) -> Option<R> + Sync)) -> Vec<R> {
    in_batches(count, 1, &|batch| {
        let mut results = Vec::with_capacity(batch.len());
        for at in batch {
            let Some(result) = work(at) else { continue };
            results.push(result);
        }
        results
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_are_those_of_a_plain_loop_on_any_number_of_threads() {
        for (threads, count) in [1, 2, 5].into_iter().flat_map(|n| [0, 1, 2, 31, 33, 1000].map(|count| (n, count))) {
            let items: Vec<usize> = (0..count).map(|at| 7 * at + 3).collect();
            let squares: Vec<usize> = items.iter().map(|item| item * item).collect();
            let odd: Vec<usize> = items.iter().copied().filter(|item| item % 2 == 1).collect();
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                assert_eq!(map(&items, |item| item * item), squares);
                assert_eq!(each(items.clone(), |item| item * item), squares);
                assert_eq!(filter_map(&items, |&item| (item % 2 == 1).then_some(item)), odd);
                assert_eq!(join(|| items.len(), || "b"), (count, "b"));
                for fewest in [1, 10, usize::MAX] {
                    assert_eq!(in_batches(count, fewest, &|batch| items[batch].to_vec()), items);
                }
            });
        }
    }

    #[test]
    fn work_too_small_to_share_stays_on_its_thread() {
        let threads = in_batches(199, 100, &|_| vec![std::thread::current().id()]);
        assert_eq!(threads, [std::thread::current().id()]);
    }
}
