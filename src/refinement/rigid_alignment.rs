//! Aligns the views rigidly, where the live pass could not follow the subject.
//!
//! Neighbours are aligned from many trial turns. The results are chained in a few different ways, each
//! chain is solved as a whole, and the one whose views agree best wins.

use std::f32::consts::TAU;

use glam::{Affine3A, Mat3A, Vec3A};
use rayon::prelude::*;

use super::rigid_icp::{self, RigidView};
use crate::cloud::Cloud;
use crate::config::Config;
use crate::figure::Upright;
use crate::geometry::{centroid, mean};
use crate::registration::{nearest_rotation, turn_about};

/// The trial turns between neighbours, in degrees either way.
const TRIALS: [f32; 5] = [18.0, 36.0, 54.0, 72.0, 92.0];
/// Neighbours that agree this well without a trial turn need none.
const ENOUGH_AGREEMENT: f32 = 0.6;
/// The axis of a turn lies about this many metres behind the middle of a person's visible side.
const PIVOT_DEPTH: f32 = 0.07;
/// A turn of up to this many radians against the sense of the others is a wobble.
const WOBBLE: f32 = 0.2;
/// What a radian of difference from an equal step costs, in agreement.
const UNEVENNESS: f32 = 0.8;
/// The live pass is believed where it put a view within this many radians and subject sizes of its place.
const SAME_TURN: f32 = 0.12;
const SAME_PLACE: f32 = 0.02;
/// The bonus in agreement for the chain that the live pass found.
const TRACKED_BONUS: f32 = 0.02;
/// This many samples count against every link, so that a sliver of overlap cannot win.
const PRIOR_MISSES: f32 = 30.0;

#[derive(Clone, Copy)]
pub struct RigidPose {
    pub figure_from_camera: Affine3A,
    /// Whether the live pass has it there too.
    pub is_as_tracked: bool,
}

/// A way in which a view may lie on the one before it.
#[derive(Clone, Copy)]
struct Link {
    earlier_from_later: Affine3A,
    /// About the way up, in radians.
    turn: f32,
    agreement: f32,
}

/// Places the views. `tracked` is where the live pass has them, which is right for the first `followed`.
pub fn place(
    clouds: &[Cloud],
    tracked: &[Option<Affine3A>],
    followed: usize,
    upright: Upright,
    config: &Config,
) -> Vec<RigidPose> {
    let views: Vec<RigidView> = clouds.par_iter().with_max_len(1).map(RigidView::new).collect();
    let known: Vec<Affine3A> =
        tracked[..followed.max(1)].iter().map(|place| place.unwrap_or(Affine3A::IDENTITY)).collect();
    let usual = config.up.unwrap_or_default().direction();
    let axes = match upright.ground.floor {
        Some(_) => vec![upright.ground.up],
        None if config.up.is_some() => vec![usual],
        None => vec![usual, Vec3A::X],
    };
    let search = axes
        .into_iter()
        .map(|axis| Search::new(&views, &known, axis))
        .max_by(|a, b| a.mean_agreement().total_cmp(&b.mean_agreement()));
    let chains = search.map(|search| search.chains(tracked)).unwrap_or_default();
    let solve = |(chain, bonus): (Vec<Affine3A>, f32)| {
        let places = rigid_icp::align_all(&views, chain);
        (rigid_icp::agreement(&views, &places) + bonus, places)
    };
    let solved: Vec<(f32, Vec<Affine3A>)> = chains.into_par_iter().with_max_len(1).map(solve).collect();
    let best = solved.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, places)| places).unwrap_or_default();
    let placed = |(at, figure_from_camera): (usize, Affine3A)| {
        let is_near = |place: Affine3A| is_same(place, figure_from_camera, &views[at], clouds[0].scale.size);
        RigidPose { figure_from_camera, is_as_tracked: at < followed || tracked[at].is_some_and(is_near) }
    };
    best.into_iter().enumerate().map(placed).collect()
}

fn is_same(a: Affine3A, b: Affine3A, view: &RigidView, size: f32) -> bool {
    nearest_rotation(a.matrix3).angle_between(nearest_rotation(b.matrix3)) < SAME_TURN
        && a.transform_point3a(view.centre).distance(b.transform_point3a(view.centre)) < SAME_PLACE * size
}

/// The links between neighbours, for one guess at the axis.
struct Search<'a> {
    views: &'a [RigidView<'a>],
    known: &'a [Affine3A],
    axis: Vec3A,
    /// For each view after the known ones.
    links: Vec<Vec<Link>>,
}

impl<'a> Search<'a> {
    fn new(views: &'a [RigidView<'a>], known: &'a [Affine3A], axis: Vec3A) -> Self {
        let search = Self { views, known, axis, links: Vec::new() };
        Self {
            links: (known.len()..views.len())
                .into_par_iter()
                .with_max_len(1)
                .map(|view| search.links_to(view))
                .collect::<Vec<_>>(),
            ..search
        }
    }

    fn mean_agreement(&self) -> f32 {
        mean(self.links.iter().map(|links| links.iter().map(|link| link.agreement).fold(-1.0, f32::max))).unwrap_or(0.0)
    }

    fn pivot(&self, view: &RigidView) -> Vec3A {
        view.centre + PIVOT_DEPTH * view.unit * view.centre.reject_from(self.axis).normalize_or_zero()
    }

    /// A turn on the spot, as on a swivel chair.
    fn swivel(&self, angle: f32) -> Affine3A {
        let pivot = centroid(self.views.iter().map(|view| self.pivot(view)));
        turn_about(pivot, Mat3A::from_axis_angle(self.axis.into(), angle))
    }

    /// A turn with a step, which takes a view's middle to that of the one before.
    fn step(&self, view: usize, angle: f32) -> Affine3A {
        let [to, from] = [view - 1, view].map(|view| self.pivot(&self.views[view]));
        let matrix3 = Mat3A::from_axis_angle(self.axis.into(), angle);
        Affine3A { matrix3, translation: (to - matrix3 * from).reject_from(self.axis) }
    }

    fn links_to(&self, view: usize) -> Vec<Link> {
        let (earlier, later) = (&self.views[view - 1], &self.views[view]);
        let link = |guess: Affine3A| {
            let motion = earlier.align(later, guess);
            let (there, back) = (earlier.agreement(later, motion), later.agreement(earlier, motion.inverse()));
            let half = nearest_rotation(motion.matrix3);
            let turn = 2.0 * (half.xyz().dot(self.axis.into()) / half.w).atan();
            Link {
                earlier_from_later: motion,
                turn,
                agreement: (there[0] + back[0]) / (there[1] + back[1] + PRIOR_MISSES),
            }
        };
        let plain = link(self.step(view, 0.0));
        let angles = TRIALS.into_iter().flat_map(|degrees| [degrees.to_radians(), -degrees.to_radians()]);
        let guesses = angles.flat_map(|angle| [self.step(view, angle), self.swivel(angle)]);
        guesses.filter(|_| plain.agreement < ENOUGH_AGREEMENT).map(link).chain([plain]).collect()
    }

    /// The chains that are worth solving, each with its bonus.
    fn chains(&self, tracked: &[Option<Affine3A>]) -> Vec<(Vec<Affine3A>, f32)> {
        let best = |view: usize, cost: &dyn Fn(f32) -> f32| {
            let merit = |link: &&Link| link.agreement - cost(link.turn);
            let links = self.links[view - self.known.len()].iter();
            links
                .max_by(|a, b| merit(a).total_cmp(&merit(b)))
                .map_or(Affine3A::IDENTITY, |link| link.earlier_from_later)
        };
        let free = |view: usize| best(view, &|_| 0.0);
        let as_tracked = |view: usize, before: Affine3A| tracked[view].unwrap_or_else(|| before * free(view));
        let mut chains =
            vec![(self.chain(as_tracked), TRACKED_BONUS), (self.chain(|view, before| before * free(view)), 0.0)];
        for sense in [1.0, -1.0] {
            let equal = sense * TAU / (self.views.len() as f32 - 0.5);
            let one_way = |view: usize| best(view, &|turn| f32::from(sense * turn < -WOBBLE));
            let evenly = |view: usize| best(view, &|turn| UNEVENNESS * (turn - equal).abs());
            chains.push((self.chain(|view, before| before * one_way(view)), 0.0));
            chains.push((self.chain(|view, before| before * evenly(view)), 0.0));
            if self.known.len() == 1 {
                chains.push((self.chain(|_, before| before * self.swivel(equal)), 0.0));
                chains.push((self.chain(|view, before| before * self.step(view, equal)), 0.0));
            }
        }
        let mut distinct: Vec<(Vec<Affine3A>, f32)> = Vec::new();
        for (chain, bonus) in chains {
            let is_like =
                |other: &[Affine3A]| (0..chain.len()).all(|at| is_same(chain[at], other[at], &self.views[at], 1.0));
            if !distinct.iter().any(|(other, _)| is_like(other)) {
                distinct.push((chain, bonus));
            }
        }
        distinct
    }

    /// The known places, and then for each view what `next` makes of the place before it.
    fn chain(&self, next: impl Fn(usize, Affine3A) -> Affine3A) -> Vec<Affine3A> {
        let mut places = self.known.to_vec();
        while places.len() < self.views.len() {
            places.push(next(places.len(), places[places.len() - 1]));
        }
        places
    }
}
