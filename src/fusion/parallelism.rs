//! Shares a frame's work out among threads, if there are cores to spare. No result depends on that.

/// Capture, cloud and fusion keep this many cores busy by themselves. Sharing there only adds to the slowest frames.
const BUSY_CORES: usize = 2;
/// The fewest surfels, and samples to match, that are worth handing to another thread.
const SURFELS: usize = 2048;
const SAMPLES: usize = 256;

pub fn surfel_batch() -> usize {
    if has_spare_cores() { SURFELS } else { usize::MAX }
}

pub fn sample_batch() -> usize {
    if has_spare_cores() { SAMPLES } else { usize::MAX }
}

/// Does a frame's work where it can be shared.
pub fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if has_spare_cores() { rayon::scope(|_| work()) } else { work() }
}

fn has_spare_cores() -> bool {
    rayon::current_num_threads() > BUSY_CORES
}
