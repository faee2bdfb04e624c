//! The user's landmarks and pins: which are used, what size they imply, and how well they were met.

use glam::{DAffine3, DVec3};

use super::agreement::Agreement;
use super::anchor::{Anchor, Trust};
use super::frame::{into_frame, unit_length};
use super::options::Registrar;
use super::scaled_target::{ScaledTarget, is_same_size};
use super::template::Template;
use super::warp::Warp;
use crate::error::{Error, Input, Result};
use crate::geometry::PointIndex;

/// Up to this many matches are too few for outlier rejection.
const FEW: usize = 4;
/// The error, in diagonals, above which a hand-placed landmark and a match are reported as missed.
const MISSED_BY_HAND: f64 = 0.01;
const MISSED_MATCH: f64 = 0.03;
/// A dropped match is taken back if a fit without it comes this near, in diagonals: too near for chance.
const READMIT_DISTANCE: f32 = 0.015;
/// A landmark further than this from its shape, in diagonals, was not placed on it.
const OFF_SURFACE: f32 = 0.03;
/// It gets this many edge lengths more, since the distance is to a vertex.
const OFF_SURFACE_EDGES: f32 = 2.0;
/// A warning names this many landmarks.
const NAMED: usize = 8;

/// What became of a landmark.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct LandmarkFit {
    /// What the warnings call it.
    pub name: String,
    /// Whether it steered the fit, and was not dropped as a wrong match.
    pub used: bool,
    /// How far from its place on the target it ended, in the target's units.
    pub miss: f64,
}

#[derive(Clone)]
struct Mark {
    name: String,
    /// On the source and on the target, each in its own coordinates.
    ends: [DVec3; 2],
    /// The shapes' points nearest to those.
    points: [usize; 2],
    trust: Trust,
    used: bool,
}

#[derive(Clone)]
pub struct Landmarks {
    marks: Vec<Mark>,
    pins: Vec<Mark>,
    /// The target's size as a multiple of the source's, if they tell it.
    pub size: Option<f32>,
    /// Those that lie off the source, and off the target.
    off_surface: [Vec<String>; 2],
    /// The placed ones whose distances to the others differ between the shapes by more than body shape explains.
    misplaced: Vec<String>,
}

impl Landmarks {
    /// `scaled` is at its own size.
    pub fn new(options: &Registrar, template: &Template, scaled: &ScaledTarget) -> Self {
        let mut found = Self {
            marks: Vec::new(),
            pins: Vec::new(),
            size: None,
            off_surface: Default::default(),
            misplaced: Vec::new(),
        };
        if options.landmarks.is_empty() && options.pins.is_empty() {
            return found;
        }
        let sides = [(template.shape(), template.frame), (&scaled.shape, scaled.frame)];
        let indices = sides.map(|(shape, _)| PointIndex::new(shape.points.iter().copied()));
        let nearest =
            |side: usize, end: DVec3| indices[side].nearest(into_frame(sides[side].1, end)).unwrap_or_default();
        let mark = |name: String, ends: [DVec3; 2], trust: Trust| Mark {
            name,
            ends,
            points: [0, 1].map(|side| nearest(side, ends[side]).0),
            trust,
            used: true,
        };
        for (at, landmark) in options.landmarks.iter().enumerate() {
            let name = options.names.get(at).cloned().unwrap_or_else(|| at.to_string());
            found.marks.push(mark(name, landmark.ends(&template.mesh, scaled.mesh), landmark.trust()));
        }
        // A pin on a loose scrap does not hold the rest.
        let pins = options.pins.iter().map(|&pin| template.mesh.position(pin)).filter(|&at| nearest(0, at).1 == 0.0);
        found.pins = pins.map(|at| mark(String::new(), [at; 2], Trust::Certain)).collect();
        if !found.marks.is_empty() {
            found.check_consistency(options.prune, template, scaled);
        }
        found.off_surface = [0, 1].map(|side| {
            let limit = OFF_SURFACE * [1.0, found.size.unwrap_or(1.0)][side] + OFF_SURFACE_EDGES * sides[side].0.edge;
            let is_off_surface =
                |mark: &&Mark| mark.trust == Trust::Certain && nearest(side, mark.ends[side]).1 > limit;
            found.marks.iter().filter(is_off_surface).map(|mark| mark.name.clone()).collect()
        });
        found
    }

    /// Finds the size, and if `prune` is set drops the matches that disagree with the rest.
    fn check_consistency(&mut self, prune: bool, template: &Template, scaled: &ScaledTarget) {
        let points: Vec<[usize; 2]> = self.marks.iter().map(|mark| mark.points).collect();
        let agreement = Agreement::new(template.shape(), &scaled.shape, &points);
        let all: Vec<usize> = (0..points.len()).collect();
        let certain: Vec<usize> = all.iter().copied().filter(|&at| self.marks[at].trust == Trust::Certain).collect();
        if let Some(size) = agreement.size(&certain) {
            let misplaced =
                certain.iter().filter(|&&at| agreement.is_measured(at) && !agreement.is_plausible(at, &certain, size));
            self.misplaced = misplaced.map(|&at| self.marks[at].name.clone()).collect();
        }
        if all.len() <= FEW || certain.len() == all.len() {
            self.size = agreement.size(&all);
            return;
        }
        let [by_area, by_span] = scaled.measures(template.shape());
        let mut sizes = Vec::new();
        for size in [1.0, by_area, by_span] {
            sizes.extend(Some(size).filter(|&size| !sizes.iter().any(|&other| is_same_size(size, other))));
        }
        let kept = sizes.iter().rev().map(|&size| agreement.consistent(size)).max_by_key(Vec::len).unwrap_or_default();
        self.size = agreement.size(&certain).or_else(|| agreement.size(&kept));
        // If most matches are consistent, also keep the others that are plausible.
        let is_mostly_right = 2 * kept.len() >= all.len();
        for (at, mark) in self.marks.iter_mut().enumerate().filter(|(_, mark)| prune && mark.trust != Trust::Certain) {
            mark.used =
                kept.contains(&at) || is_mostly_right && agreement.is_plausible(at, &kept, self.size.unwrap_or(1.0));
        }
    }

    fn placed(&self) -> usize {
        self.marks.iter().filter(|mark| mark.trust == Trust::Certain).count()
    }

    /// Refuses placed landmarks of which most lie off a shape. A few may lie where a scan has holes.
    pub fn check_placement(&self) -> Result<()> {
        let mut sides = [Input::Source, Input::Target].into_iter().zip(&self.off_surface);
        sides.find(|(_, off_surface)| 2 * off_surface.len() > self.placed()).map_or(Ok(()), |(side, off_surface)| {
            let cause = format!("{} of the {} landmarks lie off the {side}", off_surface.len(), self.placed());
            Err(Error::new(cause, "Give those that were placed on this shape, in its units and axes")
                .about(Input::Landmarks))
        })
    }

    /// After a poor fit, refuses placed landmarks that are its likely cause.
    pub fn check_order(&self, is_mirrored: bool) -> Result<()> {
        let fault = match &self.misplaced[..] {
            _ if is_mirrored && self.placed() > 0 => "fit a mirror image of the target better".into(),
            [] => return Ok(()),
            names => format!(
                "are not as far apart on one shape as on the other: {}",
                names[..names.len().min(NAMED)].join(", ")
            ),
        };
        let remedy = "Check their order, and left and right. Matches in --landmarks may be wrong, but these are obeyed";
        Err(Error::new(format!("the fit is poor, and the landmarks {fault}"), remedy).about(Input::Landmarks))
    }

    /// The landmarks in use and the pins, between these frames.
    pub fn anchors(&self, frames: [DAffine3; 2]) -> Vec<Anchor> {
        self.apart(frames).concat()
    }

    /// The same in two lists: the landmarks, and the pins.
    pub fn apart(&self, frames: [DAffine3; 2]) -> [Vec<Anchor>; 2] {
        [&self.marks, &self.pins]
            .map(|all| all.iter().filter(|mark| mark.used).map(|mark| mark.anchor(frames)).collect())
    }

    /// Each landmark's error, and warnings that name those that are off the surface, dropped or missed.
    pub fn report(&self, warp: &Warp, unit_from_target: DAffine3) -> (Vec<LandmarkFit>, Vec<String>) {
        let limit = |mark: &Mark| {
            unit_length(unit_from_target) * if mark.trust == Trust::Certain { MISSED_BY_HAND } else { MISSED_MATCH }
        };
        let fit = |mark: &Mark| {
            let miss = mark.ends[1].distance(warp.apply(mark.ends[0].into()).into());
            LandmarkFit { name: mark.name.clone(), used: mark.used, miss }
        };
        let fits: Vec<LandmarkFit> = self.marks.iter().map(fit).collect();
        let dropped: Vec<String> = fits.iter().filter(|fit| !fit.used).map(|fit| fit.name.clone()).collect();
        let missed = fits.iter().zip(&self.marks).filter(|(fit, mark)| fit.used && fit.miss > limit(mark));
        let missed: Vec<String> = missed.map(|(fit, _)| format!("{} by {:.2e}", fit.name, fit.miss)).collect();
        let off_surface = "Check that they were placed on this shape, in its units";
        let warnings = [
            (&self.off_surface[0], "lie off the source", off_surface),
            (&self.off_surface[1], "lie off the target", off_surface),
            (
                &dropped,
                "disagree with the rest and were dropped",
                "--source-landmarks and --target-landmarks are obeyed",
            ),
            (&missed, "were missed", "Check that each names the same place on both shapes"),
        ];
        let warn = |(names, outcome, remedy): (&Vec<String>, &str, &str)| {
            let more = if names.len() > NAMED { ", and more" } else { "" };
            let (count, names) = (names.len(), names[..names.len().min(NAMED)].join(", "));
            (count > 0)
                .then(|| format!("Landmarks that {outcome} ({count} of {}): {names}{more}. {remedy}.", fits.len()))
        };
        let warnings = warnings.into_iter().filter_map(warn).collect();
        (fits, warnings)
    }

    /// Takes back the dropped matches that a fit without them comes near to, and says whether there were any.
    pub fn readmit(&mut self, frames: [DAffine3; 2], miss: impl Fn(&Anchor) -> f32) -> bool {
        let dropped = self.marks.iter_mut().filter(|mark| !mark.used);
        let confirmed = dropped.filter(|mark| miss(&mark.anchor(frames)) < READMIT_DISTANCE);
        confirmed.map(|mark| mark.used = true).count() > 0
    }
}

impl Mark {
    fn anchor(&self, frames: [DAffine3; 2]) -> Anchor {
        let [rest, to] = [0, 1].map(|side| into_frame(frames[side], self.ends[side]));
        Anchor { point: self.points[0], rest, to, trust: self.trust }
    }
}
