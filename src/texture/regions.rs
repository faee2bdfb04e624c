//! The two parts of a head that are not blended like the rest: the face and the scalp.

use glam::Vec3A;
use ordered_float::OrderedFloat;

use super::View;
use crate::geometry::{median, ramp};

/// The first view has the mesh's own pose, and is mostly still. It counts this many times when the face's is chosen.
const FIRST_VIEW: f32 = 1.08;
/// The face's view replaces the others in part from this quality on, and in full from that.
const FACE_QUALITY: [f32; 2] = [0.02, 0.12];
/// Hair that is seen worse than this has the wall's colour in it, or a sheen.
const LEAST_HAIR_QUALITY: f32 = 0.35;

/// All are empty for a mesh without a head.
#[derive(Default)]
pub struct Regions {
    /// For each vertex: 1 on the face, and falling to 0 around it.
    pub face: Vec<f32>,
    pub scalp: Vec<bool>,
    /// The whole head, with these two.
    pub head: Vec<bool>,
}

impl Regions {
    #[inline]
    pub fn is_head(&self, vertex: usize) -> bool {
        self.head.get(vertex) == Some(&true)
    }

    #[inline]
    pub(super) fn is_scalp(&self, vertex: usize) -> bool {
        self.scalp.get(vertex) == Some(&true)
    }

    /// Leaves the face to the one view that shows it best, since eyes and lips move between views. Drops poor
    /// observations of the scalp.
    pub(super) fn choose_views(&self, views: &mut [View]) {
        for vertex in (0..self.scalp.len()).filter(|&vertex| self.scalp[vertex]) {
            let poor = views.iter_mut().filter(|view| view.quality(vertex) < LEAST_HAIR_QUALITY);
            poor.for_each(|view| view.discount(vertex, 0.0));
        }
        let face: Vec<usize> = (0..self.face.len()).filter(|&vertex| self.face[vertex] > 0.0).collect();
        let score = |&view: &usize| {
            let shown: f32 = face.iter().map(|&vertex| self.face[vertex] * views[view].quality(vertex).sqrt()).sum();
            OrderedFloat(shown * if view == 0 { FIRST_VIEW } else { 1.0 })
        };
        let Some(frontal) = (0..views.len()).max_by_key(score) else { return };
        for vertex in face {
            let share = self.face[vertex] * ramp(views[frontal].quality(vertex), FACE_QUALITY);
            let others = views.iter_mut().enumerate().filter(|(view, _)| *view != frontal);
            others.for_each(|(_, view)| view.discount(vertex, (1.0 - share).powi(2)));
        }
    }

    /// The usual colour of the scalp, from each vertex's where it was seen.
    pub(super) fn hair_colour(&self, colours: &[Option<Vec3A>]) -> Option<Vec3A> {
        let seen = || colours.iter().zip(&self.scalp).filter_map(|(colour, &is_scalp)| colour.filter(|_| is_scalp));
        let channel = |channel: usize| median(seen().map(|colour| colour[channel]));
        Some(Vec3A::new(channel(0)?, channel(1)?, channel(2)?))
    }
}
