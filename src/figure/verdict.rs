//! Says how a scan went, and where the trouble is.

use std::fmt;

use glam::Quat;
use ordered_float::OrderedFloat;
use serde::Serialize;

use super::motion::Lapse;
use super::painting::Figure;
use crate::geometry::Bounds;

/// The shares of all measured depth that a good and a doubtful scan explain at least.
const GOOD_SHARE: f32 = 0.9;
const DOUBTFUL_SHARE: f32 = 0.7;
/// A part is in trouble if the mesh misses this share of what was measured there, or has this share
/// of itself where the camera saw nothing.
const MOST_MISSED: f32 = 0.35;
const MOST_SEEN_THROUGH: f32 = 0.15;
/// Or if it has a ghost of this many square metres.
const LARGEST_GHOST: f32 = 40e-4;
/// The head is what people look at, and may have only this share of either.
const HEAD_SHARE: f32 = 0.5;
/// A part is also in trouble if later frames alone show it, and then bent out of its shape by this many metres.
const MOST_DISTORTION: f32 = 0.016;
/// Several parts together are in trouble at this share of those.
const NEARLY: f32 = 0.75;
const SEVERAL: usize = 3;
/// A part with less than this share of the usual evidence is not judged.
const LEAST_EVIDENCE: f32 = 0.15;
/// The share of parts in trouble from which a scan is poor.
const POOR_PARTS: f32 = 0.25;
/// The shares of the frames in which a good and a doubtful scan have lost a limb at most.
const GOOD_LAPSES: f32 = 0.06;
const DOUBTFUL_LAPSES: f32 = 0.3;
/// A warning names this many places or times.
const NAMED: usize = 3;

/// How far a scan can be trusted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// Every part of the mesh fits the frames, and most frames were used.
    Good,
    /// Some part does not. A warning says which.
    #[default]
    Doubtful,
    /// Much of it does not.
    Poor,
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Good => "good",
            Self::Doubtful => "doubtful",
            Self::Poor => "poor",
        })
    }
}

/// How well a scan's mesh accounts for its frames.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Quality {
    /// The share of the subject's measured depth that the posed mesh gives within 15 mm, or within three times the
    /// sensor's noise if that is more.
    pub explained: f32,
    /// The share of the mesh's area that was measured rather than made up.
    pub observed: f32,
    /// The judgement of the whole, by its worst parts.
    pub verdict: Verdict,
}

/// What one frame says of one part, in points.
#[derive(Debug, Clone, Copy, Default)]
pub struct Tally {
    pub measured: f32,
    pub explained: f32,
    /// Of the mesh.
    pub shown: f32,
    pub seen_through: f32,
}

pub struct Part {
    /// In its middle.
    pub vertex: usize,
    pub is_head: bool,
    /// The area of its largest ghost.
    pub ghost: f32,
    /// One for each frame.
    pub tallies: Vec<Tally>,
    /// The mean over its surface of the distortion in which that was seen, in metres. What the first frame shows has none.
    pub distortion: f32,
}

/// All that a scan is judged by.
pub struct Findings<'a> {
    /// From [`super::evaluate`]: the parts, and the points of views in which the figure was not found.
    pub parts: Vec<Part>,
    pub unposed: usize,
    pub lapses: &'a [Lapse],
    /// Counts of frames.
    pub used: usize,
    pub unused: usize,
}

/// What is most amiss with a part.
#[derive(Clone, Copy)]
struct Fault<'a> {
    part: &'a Part,
    /// In multiples of the tolerable.
    degree: f32,
    words: &'static str,
}

impl Part {
    fn total(&self, count: impl Fn(&Tally) -> f32) -> f32 {
        self.tallies.iter().map(count).sum()
    }

    fn fault(&self, least_evidence: f32) -> Fault<'_> {
        let missed = self.total(|tally| tally.measured - tally.explained)
            / self.total(|tally| tally.measured).max(least_evidence);
        let surplus = self.total(|tally| tally.seen_through) / self.total(|tally| tally.shown).max(least_evidence);
        let share = if self.is_head { HEAD_SHARE } else { 1.0 };
        let fault = |degree: f32, words| Fault { part: self, degree, words };
        [
            fault(surplus / (share * MOST_SEEN_THROUGH), "there is surface too much"),
            fault(self.ghost / (share * LARGEST_GHOST), "the surface is doubled"),
            fault(self.distortion / MOST_DISTORTION, "the shape is a guess, from other poses,"),
        ]
        .into_iter()
        .fold(fault(missed / MOST_MISSED, "surface is missing or misplaced"), |a, b| {
            if b.degree > a.degree { b } else { a }
        })
    }
}

impl Quality {
    /// The quality, and a warning for each thing that is amiss.
    pub(crate) fn of(figure: &Figure, level: Quat, findings: &Findings) -> (Self, Vec<String>) {
        let measured: f32 = findings.parts.iter().map(|part| part.total(|tally| tally.measured)).sum();
        let explained = findings.parts.iter().map(|part| part.total(|tally| tally.explained)).sum::<f32>()
            / (measured + findings.unposed as f32).max(1.0);
        let troubled = findings.troubled(measured);
        let is_poor = explained < DOUBTFUL_SHARE || troubled.len() as f32 > POOR_PARTS * findings.parts.len() as f32;
        let shape = Verdict::of(is_poor, explained < GOOD_SHARE || !troubled.is_empty());
        let lapsed = findings.lapsed_frames() as f32 / findings.used.max(1) as f32;
        let motion = Verdict::of(lapsed > DOUBTFUL_LAPSES, lapsed > GOOD_LAPSES);
        let usage = Verdict::of(false, findings.unused > findings.used);
        let verdict = [shape, motion, usage].into_iter().max_by_key(|&verdict| verdict as u8).unwrap_or_default();

        let on_shape = (shape != Verdict::Good).then(|| {
            let cause = if findings.unposed > 0 { "could not be found in some frames" } else { "fits the frames loosely all over" };
            let trouble = describe(figure, level, &troubled).unwrap_or_else(|| format!("the mesh {cause}"));
            format!("{trouble}. Scan again: stay in view, and begin with one slow turn on the spot, with arms and legs a little apart.")
        });
        let on_usage = (usage != Verdict::Good).then(|| {
            let (used, all) = (findings.used, findings.used + findings.unused);
            format!("only {used} of {all} frames were used. Scan again: stay in view, and move more slowly.")
        });
        let on_motion = findings.describe_lapses();
        let warnings =
            [(motion, on_motion), (usage, on_usage), (shape, on_shape)].into_iter().filter_map(|(own, words)| {
                words.map(|words| {
                    if own == Verdict::Good {
                        format!("Briefly, {words}")
                    } else {
                        format!("The scan is {verdict}: {words}")
                    }
                })
            });
        (Self { explained, observed: observed(figure), verdict }, warnings.collect())
    }
}

impl Verdict {
    fn of(is_poor: bool, is_doubtful: bool) -> Self {
        match (is_poor, is_doubtful) {
            (true, _) => Self::Poor,
            (_, true) => Self::Doubtful,
            _ => Self::Good,
        }
    }
}

impl Findings<'_> {
    /// The parts in trouble, worst first. All parts together have `measured` points.
    fn troubled(&self, measured: f32) -> Vec<Fault<'_>> {
        let least_evidence = (LEAST_EVIDENCE * measured / self.parts.len() as f32).max(1.0);
        let mut troubled: Vec<Fault> = self.parts.iter().map(|part| part.fault(least_evidence)).collect();
        troubled.sort_by_key(|trouble| OrderedFloat(-trouble.degree));
        let is_widespread = troubled.get(SEVERAL - 1).is_some_and(|fault| fault.degree > NEARLY);
        troubled.retain(|fault| fault.degree > if is_widespread { NEARLY } else { 1.0 });
        troubled
    }

    /// The frames in which any limb was lost.
    fn lapsed_frames(&self) -> usize {
        let add = |(count, counted): (usize, usize), &Lapse { frames: [first, last], .. }: &Lapse| {
            (count + (last + 1).saturating_sub(first.max(counted)), counted.max(last + 1))
        };
        self.lapses.iter().fold((0, 0), add).0
    }

    /// The longest few, in order.
    fn describe_lapses(&self) -> Option<String> {
        let mut longest: Vec<&Lapse> = self.lapses.iter().collect();
        longest.sort_by_key(|lapse| OrderedFloat(lapse.seconds[0] - lapse.seconds[1]));
        longest.truncate(NAMED);
        longest.sort_by_key(|lapse| OrderedFloat(lapse.seconds[0]));
        let name = |Lapse { limb, seconds: [from, to], .. }: &&Lapse| {
            format!("the {limb} was lost from {from:.1} to {to:.1} s")
        };
        let named: Vec<String> = longest.iter().map(name).collect();
        let more = if self.lapses.len() > NAMED { "; report.json lists the other times" } else { "" };
        (!named.is_empty()).then(|| {
            format!("{}{more}. Move more slowly there, and keep the limb in the camera's sight.", named.join("; "))
        })
    }
}

fn observed(figure: &Figure) -> f32 {
    let mesh = &figure.mesh;
    let is_measured = |face: &&[u32; 3]| face.iter().filter(|&&corner| figure.made_up[corner as usize]).count() < 2;
    crate::geometry::area(&mesh.vertices, &mesh.faces.iter().filter(is_measured).copied().collect::<Vec<_>>())
        / mesh.area()
}

/// The worst few places, as the first picture of the preview shows them.
fn describe(figure: &Figure, level: Quat, troubled: &[Fault]) -> Option<String> {
    let bounds = Bounds::around(figure.mesh.vertices.iter().map(|&vertex| level * vertex));
    let place = |&Fault { part, words, .. }: &Fault| {
        let centre = level * figure.mesh.vertices[part.vertex];
        let side = ["on the left", "in the middle", "on the right"]
            [((centre.x - bounds.min.x) / bounds.size().x * 3.0).clamp(0.0, 2.0) as usize];
        match part.is_head {
            true => format!("{words} on the head"),
            false => format!("{words} {:.2} m up, {side}", bounds.max.y - centre.y),
        }
    };
    let places: Vec<String> = troubled.iter().take(NAMED).map(place).collect();
    let more =
        if troubled.len() > NAMED { format!("; and in {} more places", troubled.len() - NAMED) } else { String::new() };
    (!places.is_empty()).then(|| format!("seen from the front, {}{more}", places.join("; ")))
}
