//! Which colour image goes with which depth image.

/// Images this close in time always go together, in seconds.
const SIMULTANEOUS: f64 = 0.02;
/// In a slow stream the gap may be this share of the time between depth images.
const SHARE_OF_INTERVAL: f64 = 0.75;

/// The index of the colour time that is nearest to `depth`, if it is near enough and no nearer to one of the
/// `neighbours`, the depth times before and after.
pub fn partner(depth: f64, neighbours: [Option<f64>; 2], colours: impl Iterator<Item = f64>) -> Option<usize> {
    let others = || neighbours.into_iter().flatten();
    let interval = others().map(|other| (other - depth).abs()).reduce(f64::min).unwrap_or(0.0);
    let belongs = |colour: f64| {
        let gap = (colour - depth).abs();
        gap <= SIMULTANEOUS.max(SHARE_OF_INTERVAL * interval) && others().all(|other| (colour - other).abs() >= gap)
    };
    colours
        .enumerate()
        .filter(|&(_, colour)| belongs(colour))
        .min_by(|a, b| (a.1 - depth).abs().total_cmp(&(b.1 - depth).abs()))
        .map(|(at, _)| at)
}
