//! Merges the bent views into one layer of points, without those that the others speak against.

use glam::{IVec3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::placement::Label;
use super::sheet::{Overlap, Sheet};
use super::take::Aim;
use crate::cloud::{Point, Scale};
use crate::figure::Head;
use crate::geometry::{Sight, some_of};
use crate::registration::Skin;
use crate::surface::OrientedPoint;

/// The merged points lie about this many pixels apart.
const SPACING: f32 = 0.85;
/// Surfaces within this many tolerances are one, and within this many they are rivals for one place.
const SAME: f32 = 1.0;
const RIVAL: f32 = 3.0;
/// The least cosine between the normals of one surface.
const ALIKE: f32 = 0.5;
/// What a view counts against a point if it saw past it, saw nothing there, or saw a rival before it.
const THROUGH: f32 = 1.0;
const BLANK: f32 = 0.1;
const BEHIND_RIVAL: f32 = 0.5;
/// Within this many half-heights of a head's centre, blanks count in full against a point that only one view has: it is a
/// second ear or shoulder. Further down they are as often black cloth, or the end of the sensor's range.
const PORTRAIT: f32 = 3.5;
/// What each view that is not heard counts against a point. Among many, one alone does not make a surface.
const SUSPICION: f32 = 0.1;
/// If the figure has the first view's pose, that view counts as this share of all.
const FIRST_VIEW: f32 = 0.08;
/// The other views that are heard about one, besides the first.
const WITNESSES: usize = 15;
/// The summed quality from which a merged point counts in full, for each view and at least.
const FULL_WEIGHT: f32 = 0.05;
const LEAST_FULL_WEIGHT: f32 = 0.6;
/// A point that no view saw this well is strung out between an outline and its background. A person's body has
/// ruled most of those out, and the second value is for them.
const LEAST_QUALITY: [f32; 2] = [0.3, 0.1];
/// Points worse than this are not heard at all.
const WORTHLESS: f32 = 0.03;
/// What a sighting counts for a point, besides its quality.
const SIGHTING: f32 = 0.5;
/// The views whose points are held in memory at once.
const BATCH: usize = 8;

pub fn spacing(scale: Scale) -> f32 {
    SPACING * scale.resolution
}

pub fn merge(sheets: &[Sheet], head: Option<Head>, aim: Aim) -> (Vec<OrientedPoint>, Vec<Label>) {
    let lead = if aim == Aim::FirstView { (FIRST_VIEW * sheets.len() as f32).max(1.0) } else { 1.0 };
    let say = |view: usize| if view == 0 { lead } else { 1.0 };
    let cell = spacing(sheets[0].cloud.scale);
    let (mut merged, mut labels): (Vec<OrientedPoint>, Vec<Label>) = Default::default();
    // The two sides of a thin thing may share a cell, and so may an arm and the flank.
    let mut cells = FxHashMap::<(IVec3, bool), usize>::default();
    let numbers: Vec<usize> = (0..sheets.len()).collect();
    for batch in numbers.chunks(BATCH) {
        let points: Vec<Vec<(OrientedPoint, Label)>> =
            batch.par_iter().with_max_len(1).map(|&at| agreed_points(sheets, at, head, say)).collect();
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
    let full = (FULL_WEIGHT * sheets.len() as f32).max(LEAST_FULL_WEIGHT);
    let finished = |sum: OrientedPoint| {
        Some(OrientedPoint { normal: sum.normal.try_normalize()?, weight: (sum.weight / full).min(1.0), ..sum })
    };
    merged.into_iter().zip(labels).filter_map(|(sum, label)| Some((finished(sum)?, label))).unzip()
}

/// The other views' evidence about one point.
struct Hearing {
    node: usize,
    label: Label,
    point: OrientedPoint,
    /// The views for it and against it.
    support: f32,
    objection: f32,
    /// The views that saw nothing there, and whether any other saw it.
    blanks: f32,
    is_confirmed: bool,
    /// The weighted distances to the surfaces of those for it, along its normal.
    gaps: f32,
    /// The quality of the best sighting.
    best: f32,
    weight: f32,
}

/// A sheet's points that stand, each moved onto the mean of the surfaces that agree with it.
fn agreed_points(
    sheets: &[Sheet],
    at: usize,
    head: Option<Head>,
    say: impl Fn(usize) -> f32,
) -> Vec<(OrientedPoint, Label)> {
    let sheet = &sheets[at];
    let hearing = |((point, skin), &label): ((&Point, &Option<Skin>), &Label)| {
        // An outline may be all that is ever seen of a person's side.
        let skin = skin.as_ref().filter(|_| (point.interior || label.is_some()) && point.quality > WORTHLESS)?;
        let (position, normal) = sheet.warp().apply_oriented(skin, point.position, point.normal);
        let weight = point.quality;
        Some(Hearing {
            node: skin.home(),
            label,
            point: OrientedPoint { position, normal, weight: say(at) * weight },
            support: say(at) * (SIGHTING + weight),
            objection: SUSPICION * sheets.len().saturating_sub(WITNESSES) as f32,
            blanks: 0.0,
            is_confirmed: false,
            gaps: 0.0,
            best: weight,
            weight: weight * weight,
        })
    };
    let mut hearings: Vec<Hearing> =
        sheet.cloud.points.iter().zip(&sheet.skins).zip(&sheet.point_labels).filter_map(hearing).collect();
    let tolerance = sheet.cloud.scale.tolerance();
    let later: Vec<usize> = (1..sheets.len()).collect();
    for &number in [0].iter().chain(some_of(&later, WITNESSES, at)).filter(|&&number| number != at) {
        let overlap = Overlap::new(&sheets[number], sheet);
        hearings.iter_mut().for_each(|hearing| hearing.consult(&overlap, tolerance, say(number)));
    }
    let moved = |&Hearing { point, gaps, weight, label, .. }: &Hearing| {
        (OrientedPoint { position: point.position + point.normal * (gaps / weight), ..point }, label)
    };
    let stands = |hearing: &&Hearing| {
        let is_portrait = head.is_some_and(|head| head.local(hearing.point.position).length() < PORTRAIT);
        let blank = if is_portrait && !hearing.is_confirmed { THROUGH } else { BLANK };
        hearing.support > hearing.objection + blank * hearing.blanks
            && hearing.best > LEAST_QUALITY[usize::from(hearing.label.is_some())]
    };
    hearings.iter().filter(stands).map(moved).collect()
}

impl Hearing {
    #[inline]
    fn consult(&mut self, overlap: &Overlap, tolerance: f32, say: f32) {
        let OrientedPoint { position, normal, .. } = self.point;
        let camera = &overlap.cameras[self.node];
        let local = camera.transform_point3a(position);
        let faces = (camera.matrix3 * normal).dot(local) < 0.0;
        if let Some(seen) =
            faces.then(|| overlap.sheet.on_ray(local)).flatten().filter(|seen| seen.normal.dot(normal) > ALIKE)
        {
            let offset = seen.position - position;
            let gap = offset.dot((seen.normal + normal).normalize());
            if offset.length() < RIVAL * tolerance {
                if gap.abs() < SAME * tolerance {
                    self.support += say * (SIGHTING + seen.quality);
                    self.is_confirmed = true;
                    self.gaps += seen.quality * seen.quality * gap;
                    self.best = self.best.max(seen.quality);
                    self.weight += seen.quality * seen.quality;
                    return;
                } else if gap > 0.0 {
                    self.objection += BEHIND_RIVAL * (SIGHTING + seen.quality);
                    return;
                }
            }
        }
        match overlap.sheet.cloud.frame.sight(local, tolerance) {
            Sight::Through => self.objection += say * THROUGH,
            Sight::Blank => self.blanks += say,
            Sight::Unknown => {}
        }
    }
}
