//! Lets the colour's automatic exposure settle, locks it, and checks that the camera has obeyed.
//!
//! An exposure is the shutter time in milliseconds times the gains. Each JPEG comes with its own.

use crate::cameras::link::Exposure;

/// The seconds that the automatic exposure is given at least, and that a setting is given to show in the JPEGs.
const SETTLING: f64 = 2.0;
const RESPONSE: f64 = 1.5;
/// The exposure has settled when two JPEGs in a row are within this ratio.
const SETTLED: f32 = 1.02;
/// A lock holds while the exposure, and at its first check the brightness, are within this ratio of what they should be.
const HELD: f32 = 1.3;
/// Mean levels below and above which a fixed exposure does not suit the room.
const DARK: f32 = 30.0;
const BURNT: f32 = 215.0;

/// What to do with the camera.
#[derive(Debug, PartialEq)]
pub enum Action {
    Hold(f32),
    /// Makes the exposure automatic, with a warning if that is a failure.
    Release(Option<String>),
    Warn(String),
}

pub enum ExposureLock {
    /// Before the first JPEG. The camera may still have another program's setting.
    Starting(Exposure),
    Settling {
        until: f64,
        last: f32,
    },
    /// `brightness` is that of the automatic exposure, unless the user has chosen one.
    Sent {
        until: f64,
        exposure: f32,
        brightness: Option<f32>,
    },
    Holding(f32),
    Released,
}

impl ExposureLock {
    pub fn new(wanted: Exposure) -> Self {
        Self::Starting(wanted)
    }

    /// Takes a JPEG's time and exposure. Its brightness takes decoding, and is asked for at most twice in all.
    pub fn update(&mut self, seconds: f64, found: f32, measure: impl FnOnce() -> f32) -> Option<Action> {
        let hold = |exposure, brightness| {
            (Self::Sent { until: seconds + RESPONSE, exposure, brightness }, Some(Action::Hold(exposure)))
        };
        let release = |exposure: f32| {
            let warning = format!("The camera did not hold an exposure of {exposure:.0} ms, so it stays automatic.");
            (Self::Released, Some(Action::Release(Some(warning))))
        };
        let (state, action) = match *self {
            Self::Starting(Exposure::Fixed(exposure)) => hold(exposure, None),
            Self::Starting(Exposure::LockedAfter(deadline)) => {
                // As late as leaves time for the check, since by then the subject is in view.
                let until = (deadline - RESPONSE).max(seconds + SETTLING);
                (Self::Settling { until, last: found }, Some(Action::Release(None)))
            }
            Self::Settling { until, last } if seconds >= until && is_within(SETTLED, found, last) => {
                hold(found, Some(measure()))
            }
            Self::Settling { until, .. } => (Self::Settling { until, last: found }, None),
            Self::Sent { until, .. } if seconds < until => return None,
            Self::Sent { exposure, .. } | Self::Holding(exposure) if !is_within(HELD, found, exposure) => {
                release(exposure)
            }
            Self::Sent { exposure, brightness: Some(before), .. } => {
                if is_within(HELD, measure(), before) {
                    (Self::Holding(exposure), None)
                } else {
                    release(exposure)
                }
            }
            Self::Sent { exposure, brightness: None, .. } => (Self::Holding(exposure), advice(measure())),
            Self::Holding(_) | Self::Released => return None,
        };
        *self = state;
        action
    }
}

fn is_within(ratio: f32, a: f32, b: f32) -> bool {
    a < ratio * b && b < ratio * a
}

fn advice(brightness: f32) -> Option<Action> {
    let (fault, change) = if brightness < DARK { ("dark", "Raise") } else { ("burnt out", "Lower") };
    (!(DARK..=BURNT).contains(&brightness))
        .then(|| Action::Warn(format!("The colour is {fault}. {change} --exposure, or leave it out.")))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The actions over ten seconds, by frame. `camera` gives a frame's exposure and brightness, from its time and the
    /// exposure that is being held.
    fn actions(wanted: Exposure, camera: impl Fn(f32, Option<f32>) -> (f32, f32)) -> Vec<(u16, Action)> {
        let (mut lock, mut held) = (ExposureLock::new(wanted), None);
        let step = |frame: u16| {
            let (exposure, brightness) = camera(f32::from(frame) / 30.0, held);
            let action = lock.update(f64::from(frame) / 30.0, exposure, || brightness)?;
            match action {
                Action::Hold(exposure) => held = Some(exposure),
                Action::Release(_) => held = None,
                Action::Warn(_) => {}
            }
            Some((frame, action))
        };
        (0..300).filter_map(step).collect()
    }

    /// A room that needs 80 ms, which the camera reaches by doubling each second.
    fn dim_room(seconds: f32, held: Option<f32>) -> (f32, f32) {
        let exposure = held.unwrap_or((10.0 * seconds.exp2()).min(80.0));
        (exposure, (1.5 * exposure).min(255.0))
    }

    #[test]
    fn it_locks_what_the_camera_settles_on_in_time_for_the_check() {
        let locks_at = |frame| [(0, Action::Release(None)), (frame, Action::Hold(80.0))];
        assert_eq!(actions(Exposure::LockedAfter(0.0), dim_room), locks_at(91));
        assert_eq!(actions(Exposure::LockedAfter(5.0), dim_room), locks_at(105));
    }

    #[test]
    fn a_lock_that_darkens_the_picture_or_is_ignored_is_given_up() {
        let darkens = |_, held: Option<f32>| (40.0, if held.is_some() { 20.0 } else { 120.0 });
        let ignores = |seconds, _| (if seconds < 8.0 { 40.0 } else { 20.0 }, 120.0);
        let wanted = Exposure::LockedAfter(5.0);
        assert!(matches!(actions(wanted, darkens)[1..], [(105, Action::Hold(_)), (150, Action::Release(Some(_)))]));
        assert!(matches!(actions(wanted, ignores)[1..], [(105, Action::Hold(_)), (240, Action::Release(Some(_)))]));
    }

    #[test]
    fn a_fixed_exposure_is_set_at_once_and_judged() {
        assert_eq!(actions(Exposure::Fixed(60.0), dim_room), [(0, Action::Hold(60.0))]);
        for (exposure, word) in [(16.0, "dark"), (300.0, "burnt out")] {
            let found = actions(Exposure::Fixed(exposure), dim_room);
            assert!(matches!(&found[1..], [(45, Action::Warn(warning))] if warning.contains(word)), "{found:?}");
        }
    }
}
