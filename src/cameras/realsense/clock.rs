//! The times of frames.
//!
//! A timestamp is on the camera's clock, which wraps, or on the host's, or on the camera's mapped to the host's. The
//! SDK calls these domains. Each stream has its own, and changes it once the mapping is known.

/// When a frame was taken.
#[derive(Debug, Clone, Copy)]
pub struct Stamp {
    pub number: u64,
    pub milliseconds: f64,
    pub domain: i32,
    /// When the host received it, in milliseconds.
    pub arrival: Option<i64>,
}

impl Stamp {
    /// The milliseconds since another frame, if the two share a clock.
    pub fn since(&self, other: &Self) -> Option<f64> {
        if self.domain == other.domain {
            Some(self.milliseconds - other.milliseconds)
        } else {
            Some(self.arrival? as f64 - other.arrival? as f64)
        }
    }
}

/// The seconds since the first frame of one stream.
pub struct Clock {
    frames_per_second: f64,
    last: Option<Stamp>,
    seconds: f64,
    /// The frames that never came.
    pub missed: usize,
}

impl Clock {
    pub fn new(frames_per_second: f64) -> Self {
        Self { frames_per_second: frames_per_second.max(1.0), last: None, seconds: 0.0, missed: 0 }
    }

    pub fn has_started(&self) -> bool {
        self.last.is_some()
    }

    /// The time of a frame, unless it is the last one again.
    pub fn tell(&mut self, stamp: Stamp) -> Option<f64> {
        let Some(last) = self.last.replace(stamp) else { return Some(0.0) };
        if stamp.number == last.number {
            return None;
        }
        let frames = stamp.number.saturating_sub(last.number).max(1);
        self.missed += frames as usize - 1;
        // Across a wrap or a change of domain, the frame numbers tell the time.
        let step = stamp.since(&last).filter(|&step| stamp.domain == last.domain && step > 0.0);
        self.seconds += step.map_or(frames as f64 / self.frames_per_second, |step| step / 1000.0);
        Some(self.seconds)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_runs_on_across_a_wrap_a_loss_and_a_change_of_domain() {
        let mut clock = Clock::new(25.0);
        assert!(!clock.has_started());
        let stamps = [(7, 4_294_900.0, 0), (8, 4_294_940.0, 0), (9, 12.7, 0), (11, 1.7e12, 2), (12, 1.7e12 + 40.0, 2)];
        for (number, milliseconds, domain) in stamps {
            let stamp = Stamp { number, milliseconds, domain, arrival: None };
            assert!((clock.tell(stamp).unwrap() - (number - 7) as f64 / 25.0).abs() < 1e-9, "{number}");
            assert_eq!(clock.tell(stamp), None);
        }
        assert_eq!(clock.missed, 1);
    }

    #[test]
    fn frames_of_two_domains_are_compared_by_their_arrival() {
        let depth = Stamp { number: 1, milliseconds: 500.0, domain: 0, arrival: Some(9000) };
        let colour = Stamp { milliseconds: 503.0, arrival: Some(9060), ..depth };
        assert_eq!(colour.since(&depth), Some(3.0));
        assert_eq!(Stamp { domain: 1, ..colour }.since(&depth), Some(60.0));
        assert_eq!(Stamp { domain: 1, arrival: None, ..colour }.since(&depth), None);
    }
}
