//! Merges the aligned views into one layer of points, without those that conflict with other views.

use glam::{IVec3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::deformable_view::{DeformableView, Overlap};
use super::placement::BoneLabel;
use super::take::CanonicalPose;
use crate::cloud::{Point, Scale};
use crate::figure::Head;
use crate::fusion::{LiveSurfel, Matcher};
use crate::geometry::{FreeSpace, some_of};
use crate::surface::OrientedPoint;

/// The merged points lie about this many pixels apart.
const SPACING: f32 = 0.85;
/// Surfaces within this many tolerances of each other are the same one.
const SAME: f32 = 1.0;
/// A match is sought this many tolerances along the ray, since a slanted surface is further off that way.
const ALONG_RAY: f32 = 3.0;
/// The least cosine between the normals of one surface.
const ALIKE: f32 = 0.5;
/// What a view without depth there counts against a point, beside one that saw through it.
const BLANK: f32 = 0.1;
/// Within this many half-heights of a head's centre it counts in full against a point that only one view has: that is a
/// second ear or shoulder.
const PORTRAIT: f32 = 3.5;
/// Otherwise it says nothing against a colour darker than this many levels: black cloth gives no depth at a slant.
const BLACK: f32 = 50.0;
/// The conflict added for each view that is not compared, so that among many views one alone makes no surface.
const UNCOMPARED_CONFLICT: f32 = 0.1;
/// If the figure has the first view's pose, that view counts as this share of all.
const FIRST_VIEW: f32 = 0.08;
/// The views that each is compared with, besides the first.
const COMPARED_VIEWS: usize = 15;
/// The summed quality from which a merged point counts in full, for each view and at least.
const FULL_WEIGHT: f32 = 0.05;
const LEAST_FULL_WEIGHT: f32 = 0.6;
/// A point that no view saw this well is strung out between an outline and its background. A person's body has
/// ruled most of those out, and the second value is for them.
const LEAST_QUALITY: [f32; 2] = [0.3, 0.1];
/// Points of lower quality are ignored.
const LEAST_USED_QUALITY: f32 = 0.03;
/// The support of a confirming observation is this plus its quality.
const LEAST_SUPPORT: f32 = 0.5;
/// The views whose points are held in memory at once.
const BATCH: usize = 8;

pub fn spacing(scale: Scale) -> f32 {
    SPACING * scale.resolution
}

pub fn merge(
    views: &[DeformableView],
    head: Option<Head>,
    canonical: CanonicalPose,
) -> (Vec<OrientedPoint>, Vec<BoneLabel>) {
    let first_weight =
        if canonical == CanonicalPose::FirstView { (FIRST_VIEW * views.len() as f32).max(1.0) } else { 1.0 };
    let view_weight = |view: usize| if view == 0 { first_weight } else { 1.0 };
    let cell = spacing(views[0].cloud.scale);
    let (mut merged, mut labels): (Vec<OrientedPoint>, Vec<BoneLabel>) = Default::default();
    // The two sides of a thin thing may share a cell, and so may an arm and the flank.
    let mut cells = FxHashMap::<(IVec3, bool), usize>::default();
    let numbers: Vec<usize> = (0..views.len()).collect();
    for batch in numbers.chunks(BATCH) {
        let points: Vec<Vec<(OrientedPoint, BoneLabel)>> =
            batch.par_iter().with_max_len(1).map(|&at| agreed_points(views, at, head, view_weight)).collect();
        for &(OrientedPoint { position, normal, weight }, label) in points.iter().flatten() {
            let corner = (position / cell).floor().as_ivec3();
            let is_reverse = cells.get(&(corner, false)).is_some_and(|&first| merged[first].normal.dot(normal) < 0.0);
            let at = *cells.entry((corner, is_reverse)).or_insert_with(|| {
                merged.push(OrientedPoint { position, normal: Vec3A::ZERO, weight: 0.0 });
                labels.push(label);
                merged.len() - 1
            });
            let sum = &mut merged[at];
            sum.weight += weight;
            sum.position = sum.position.lerp(position, weight / sum.weight);
            sum.normal += weight * normal;
        }
    }
    let full = (FULL_WEIGHT * views.len() as f32).max(LEAST_FULL_WEIGHT);
    let finished = |sum: OrientedPoint| {
        Some(OrientedPoint { normal: sum.normal.try_normalize()?, weight: (sum.weight / full).min(1.0), ..sum })
    };
    merged.into_iter().zip(labels).filter_map(|(sum, label)| Some((finished(sum)?, label))).unzip()
}

/// The other views' evidence about one point.
struct PointEvidence {
    /// In the view's cloud.
    source: usize,
    node: usize,
    label: BoneLabel,
    point: OrientedPoint,
    /// The summed weights of the views that confirm it, and of those that contradict it.
    support: f32,
    conflict: f32,
    /// The views that saw nothing there, and whether any other saw it.
    blanks: f32,
    is_confirmed: bool,
    /// The weighted distances to the surfaces of those for it, along its normal.
    gaps: f32,
    /// The quality of the best observation.
    best: f32,
    weight: f32,
}

/// A view's points with more support than conflict, each moved onto the mean of the surfaces that confirm it.
fn agreed_points(
    views: &[DeformableView],
    at: usize,
    head: Option<Head>,
    view_weight: impl Fn(usize) -> f32,
) -> Vec<(OrientedPoint, BoneLabel)> {
    let view = &views[at];
    let evidence = |(source, point): (usize, &Point)| {
        let (skin, label) = (&view.skins[source], view.point_labels[source]);
        // An outline may be all that is ever seen of a person's side.
        let skin =
            skin.as_ref().filter(|_| (point.interior || label.is_some()) && point.quality > LEAST_USED_QUALITY)?;
        let (position, normal) = view.warp().apply_oriented(skin, point.position, point.normal);
        let weight = point.quality;
        Some(PointEvidence {
            source,
            node: skin.home(),
            label,
            point: OrientedPoint { position, normal, weight: view_weight(at) * weight },
            support: view_weight(at) * (LEAST_SUPPORT + weight),
            conflict: UNCOMPARED_CONFLICT * views.len().saturating_sub(COMPARED_VIEWS) as f32,
            blanks: 0.0,
            is_confirmed: false,
            gaps: 0.0,
            best: weight,
            weight: weight * weight,
        })
    };
    let mut all_evidence: Vec<PointEvidence> = view.cloud.points.iter().enumerate().filter_map(evidence).collect();
    let tolerance = view.cloud.scale.tolerance();
    let later: Vec<usize> = (1..views.len()).collect();
    for &number in [0].iter().chain(some_of(&later, COMPARED_VIEWS, at)).filter(|&&number| number != at) {
        let overlap = Overlap::new(&views[number], view);
        let matcher = Matcher { least_cosine: ALIKE, ..Matcher::new(&overlap.view.cloud, ALONG_RAY * tolerance) };
        all_evidence
            .iter_mut()
            .for_each(|evidence| evidence.compare(&overlap, &matcher, tolerance, view_weight(number)));
    }
    let moved = |&PointEvidence { point, gaps, weight, label, .. }: &PointEvidence| {
        (OrientedPoint { position: point.position + point.normal * (gaps / weight), ..point }, label)
    };
    let is_black = |point: &Point| view.photo.colour_at(point.position).is_some_and(|it| it.max_element() < BLACK);
    let blank_conflict = |evidence: &PointEvidence| match head {
        _ if evidence.blanks == 0.0 => 0.0,
        Some(head) if !evidence.is_confirmed && head.local(evidence.point.position).length() < PORTRAIT => {
            evidence.blanks
        }
        _ if is_black(&view.cloud.points[evidence.source]) => 0.0,
        _ => BLANK * evidence.blanks,
    };
    let is_kept = |evidence: &&PointEvidence| {
        evidence.support > evidence.conflict + blank_conflict(evidence)
            && evidence.best > LEAST_QUALITY[usize::from(evidence.label.is_some())]
    };
    all_evidence.iter().filter(is_kept).map(moved).collect()
}

impl PointEvidence {
    #[inline]
    fn compare(&mut self, overlap: &Overlap, matcher: &Matcher, tolerance: f32, view_weight: f32) {
        let OrientedPoint { position, normal, .. } = self.point;
        let local = LiveSurfel { position, normal }.moved(&overlap.cameras[self.node]);
        let index = (local.normal.dot(local.position) < 0.0).then(|| matcher.index_on_ray(&local)).flatten();
        if let Some(seen) = index.and_then(|index| overlap.view.warped_point(index)) {
            let gap = seen.gap(position, normal);
            if gap.abs() < SAME * tolerance {
                self.support += view_weight * (LEAST_SUPPORT + seen.quality);
                self.is_confirmed = true;
                self.gaps += seen.quality * seen.quality * gap;
                self.best = self.best.max(seen.quality);
                self.weight += seen.quality * seen.quality;
                return;
            }
        }
        match overlap.view.cloud.frame.free_space(local.position, tolerance) {
            FreeSpace::SeenThrough => self.conflict += view_weight,
            FreeSpace::Blank => self.blanks += view_weight,
            FreeSpace::Unknown => {}
        }
    }
}
