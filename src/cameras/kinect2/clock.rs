//! The true time of each depth packet.
//!
//! libfreenect2 hands a packet over when a later one begins, and gives it that later one's stamp.

const SECONDS_PER_TICK: f64 = 0.000_125;
/// The ticks from one frame to the next.
pub const FRAME_TICKS: i32 = 267;

/// When a depth packet was taken.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    /// On the camera's clock, which wraps.
    pub stamp: u32,
    /// Since the first packet.
    pub seconds: f64,
}

#[derive(Default)]
pub struct Clock {
    /// The last packet's sequence number, the stamp that it came with, and its true moment.
    last: Option<(u32, u32, Moment)>,
    /// The packets that never came.
    pub missed: usize,
}

impl Clock {
    pub fn has_started(&self) -> bool {
        self.last.is_some()
    }

    /// The moment of a packet, unless it is the last one again.
    pub fn tell(&mut self, sequence: u32, given: u32) -> Option<Moment> {
        let mut moment = Moment { stamp: given.wrapping_add_signed(-FRAME_TICKS), seconds: 0.0 };
        if let Some((last_sequence, last_given, last)) = self.last {
            match ticks_between(last_sequence, sequence) {
                0 => return None,
                1 => moment.stamp = last_given,
                steps => self.missed += steps.max(1) as usize - 1,
            }
            moment.seconds =
                last.seconds + f64::from(ticks_between(last.stamp, moment.stamp).max(1)) * SECONDS_PER_TICK;
        }
        self.last = Some((sequence, given, moment));
        Some(moment)
    }
}

/// The count from one reading of a wrapping counter to another, which is negative if that one is earlier.
pub fn ticks_between(from: u32, to: u32) -> i32 {
    to.wrapping_sub(from) as i32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_packet_gets_its_own_time_across_losses_repeats_and_the_wrap() {
        let stamp = |frame: u32| (u32::MAX - 700).wrapping_add(frame * 800 / 3);
        let mut clock = Clock::default();
        assert!(!clock.has_started());
        // Each with the frame whose beginning hands it over. Frames 4 and 5 never begin, and 8 is never whole.
        for (frame, next) in [(0, 1), (1, 2), (2, 3), (3, 6), (6, 7), (7, 8), (9, 10)] {
            let moment = clock.tell(frame + 40, stamp(next)).unwrap();
            assert!(ticks_between(moment.stamp, stamp(frame)).abs() <= 1, "{frame}");
            assert!((moment.seconds - f64::from(frame) / 30.0).abs() < 3e-4, "{frame}");
            assert!(clock.tell(frame + 40, stamp(next)).is_none());
        }
        assert_eq!(clock.missed, 3);
    }
}
