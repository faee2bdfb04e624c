//! What the figure does, and what happens to it.

use super::stance::Stance;

/// A situation that is hard to scan. An interruption lasts from 40% to 55% of the frames.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scenario {
    /// It waves its arms and nods.
    #[default]
    Waving,
    /// It holds its pose.
    Still,
    /// It waves four times as fast, and further.
    Fast,
    /// It swings the arm that its body hides a quarter of the way round.
    HiddenLimb,
    /// Its hands come to its hips and its legs together, and they part again.
    Touching,
    /// It starts with its hands on its hips, and lifts them.
    Parting,
    /// A ball comes to lie on its belly, and goes again.
    Prodded,
    /// It is slim.
    Slim,
    /// It wears plain dark clothes, which lose some depth.
    Dark,
    /// It leaves the view, and comes back in another place.
    Absent,
    /// Another figure walks by in front of it.
    PasserBy,
    /// A second of frames is missing.
    Gap,
    /// It holds one pose, and each frame is a still of its own: give it a few frames and a full turn.
    Stops,
    /// The room has only a box in it. The figure walks in, turns, and walks out.
    WalkIn,
    /// It wears a wide skirt, whose hem parts its legs from its body in depth.
    Skirt,
    /// The camera lies on its side.
    Rolled,
    /// It turns in the first half of the frames. Then it throws its arms up, squats and kicks.
    Exercise,
    /// It starts with its hands on its hips, and boxes.
    Boxing,
    /// As [`Self::Stops`], but it turns its head towards the camera while it can see that.
    Glancing,
    /// It holds its pose, and its hair returns no depth, as black hair does.
    BlackHair,
}

const INTERRUPTION: std::ops::Range<f32> = 0.4..0.55;
/// The shares of the frames over which a figure walks in, turns, and walks out.
const WALK: [[f32; 2]; 3] = [[0.03, 0.2], [0.32, 0.88], [0.9, 1.0]];
/// The metres from its place to where it is out of view.
const OFF_STAGE: f32 = 2.0;
/// The furthest that it turns its head, in radians.
const GLANCE: f32 = 0.55;

/// Rises smoothly from 0 at `from` to 1 at `to`.
fn ramp(at: f32, from: f32, to: f32) -> f32 {
    let share = ((at - from) / (to - from)).clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

/// Rises and falls again over a whole run.
pub fn visit(progress: f32) -> f32 {
    ramp(progress, 0.1, 0.4) - ramp(progress, 0.6, 0.9)
}

/// From 0 to 1 during the interruption.
pub fn interruption(progress: f32) -> Option<f32> {
    Some((progress - INTERRUPTION.start) / (INTERRUPTION.end - INTERRUPTION.start))
        .filter(|share| (0.0..1.0).contains(share))
}

impl Scenario {
    /// The seconds that are missing before the frame at `progress`, which runs from 0 to 1.
    pub(super) fn missing(self, progress: f32) -> f64 {
        f64::from(self == Self::Gap && progress >= INTERRUPTION.start)
    }

    /// `turn` is the angle that it would have reached by turning evenly.
    pub(super) fn stance(self, seconds: f32, turn: f32, progress: f32) -> Stance {
        let waving = Stance::waving(seconds, turn);
        let still = Stance { turn, ..Stance::default() };
        let (closed, whole) = (|share: f32| Stance::closed(share, turn), |part: f32| part / progress.max(1e-6));
        match self {
            Self::Still | Self::Prodded | Self::Skirt | Self::Rolled | Self::BlackHair => still,
            Self::Glancing => {
                let glance = if turn.cos() > -0.2 { -GLANCE * turn.sin() } else { 0.0 };
                Stance { glance, ..Self::Stops.stance(seconds, turn, progress) }
            }
            Self::Stops => {
                // Nobody stops twice in quite the same place and pose.
                let chance = |seed: f32| (seed * (1.0 + 30.0 * seconds)).sin();
                let arms_raised = [0.03 * chance(2.3), 0.03 * chance(4.1)];
                Stance {
                    aside: 0.05 * chance(1.7),
                    turn: turn + 0.1 * (30.0 * seconds).sin(),
                    nod: 0.05 * chance(2.9),
                    arms_raised,
                    ..still
                }
            }
            Self::WalkIn => {
                let [arrived, turned, left] = WALK.map(|[from, to]| ramp(progress, from, to));
                Stance { aside: OFF_STAGE * (arrived - 1.0 + left), turn: turned * whole(turn), ..still }
            }
            Self::Fast => {
                let quick = Stance::waving(4.0 * seconds, turn);
                Stance {
                    arms_raised: quick.arms_raised.map(|angle| 2.0 * angle),
                    elbows: quick.elbows.map(|angle| 2.0 * angle),
                    ..quick
                }
            }
            Self::HiddenLimb => {
                let swing = ramp(turn.abs().to_degrees(), 75.0, 105.0);
                let hidden = |angle: f32| if turn > 0.0 { [angle * swing, 0.0] } else { [0.0, angle * swing] };
                Stance { arms_raised: hidden(0.35), arms_forward: hidden(0.15), ..still }
            }
            Self::Exercise => {
                Stance::exercising((seconds - whole(seconds) / 2.0).max(0.0), (2.0 * progress).min(1.0) * whole(turn))
            }
            Self::Boxing => Stance::boxing(seconds, turn),
            Self::Touching => closed(visit(progress)),
            Self::Parting => closed(1.0 - ramp(progress, 0.15, 0.7)),
            Self::Absent if progress >= INTERRUPTION.start => {
                Stance { aside: if interruption(progress).is_some() { 5.0 } else { 0.3 }, ..waving }
            }
            _ => waving,
        }
    }
}
