//! The views' points as one layer, and where each view lies. The views' own clouds would take a third of the memory.

use std::sync::Arc;

use glam::Vec3A;
use rayon::prelude::*;

use super::consensus;
use super::deformable_view::DeformableView;
use super::head::{self, Silhouette};
use super::placement::{BoneLabel, Placement, PosedNodes};
use super::take::{CanonicalPose, Take};
use crate::cloud::{Cloud, Plane};
use crate::figure::{Head, PosedFrame};
use crate::geometry::{Frame, centroid, retain_marked};
use crate::registration::Graph;
use crate::surface::OrientedPoint;

pub struct Merged<'a> {
    pub points: Vec<OrientedPoint>,
    pub labels: Vec<BoneLabel>,
    pub head: Option<Head>,
    /// The head's, in each view.
    pub silhouettes: Vec<Silhouette>,
    /// Points of the scalp where none were measured.
    pub hair: Vec<OrientedPoint>,
    pub first: Cloud,
    pub placements: Vec<Placement>,
    photos: Vec<Arc<Frame>>,
    pub planes: &'a [Plane],
    pub canonical: CanonicalPose,
}

impl<'a> Merged<'a> {
    pub fn new(views: Vec<DeformableView>, head: Option<Head>, take: &Take<'a>) -> Self {
        let (canonical, photos): (_, Vec<_>) =
            (take.canonical(), views.iter().map(|view| view.photo.clone()).collect());
        let ((points, labels), mut views) = (consensus::merge(&views, head, canonical), views.into_iter());
        let DeformableView { cloud: first, placement, .. } = views.next().expect("a take has a view");
        let placements: Vec<_> = std::iter::once(placement).chain(views.map(|view| view.placement)).collect();
        let silhouette = |(view, photo): (&Placement, &Arc<Frame>)| Some(head::silhouette(head.as_ref()?, view, photo));
        let silhouettes = placements.par_iter().zip(&photos).filter_map(silhouette).collect();
        let (hair, planes) = (Vec::new(), &take.live.planes);
        let mut merged = Self { points, labels, head, silhouettes, hair, first, placements, photos, planes, canonical };
        if let Some(head) = head {
            merged.mend_head(&head);
        }
        merged
    }

    /// Drops the head's stray points, and completes its hair.
    fn mend_head(&mut self, head: &Head) {
        let is_within = |point: &OrientedPoint| !head::is_outside(head, point.position, &self.silhouettes);
        self.retain(&self.points.par_iter().map(is_within).collect::<Vec<_>>());
        let points = (&self.points[..], &self.labels[..], consensus::spacing(self.first.scale));
        if let Some(hair) = head::complete_hair(head, points, &self.silhouettes) {
            self.retain(&hair.is_kept);
            self.hair = hair.points;
        }
    }

    pub fn retain(&mut self, is_kept: &[bool]) {
        retain_marked(&mut self.points, is_kept);
        retain_marked(&mut self.labels, is_kept);
    }

    /// Each view's photo, with the warp of a graph whose nodes lie at `posed_nodes`.
    pub fn posed_frames(&self, graph: &Graph, posed_nodes: &PosedNodes) -> Vec<PosedFrame> {
        let posed_frame = |(placement, frame): (&Placement, &Arc<Frame>)| PosedFrame {
            frame: frame.clone(),
            warp: placement.warp_of(graph, posed_nodes),
        };
        self.placements.par_iter().zip(&self.photos).with_max_len(1).map(posed_frame).collect()
    }

    /// A point's mean colour in the views that show it.
    pub fn colour_of(&self, at: usize) -> Option<Vec3A> {
        let seen = |(placement, photo): (&Placement, &Arc<Frame>)| {
            let point = self.points[at].moved(placement.camera_from_figure(self.points[at].position, self.labels[at]));
            let is_shown = photo.shows(point.position, point.normal, self.first.scale.tolerance());
            photo.colour_at(point.position).filter(|_| is_shown)
        };
        let colours: Vec<Vec3A> = self.placements.iter().zip(&self.photos).filter_map(seen).collect();
        (!colours.is_empty()).then(|| centroid(colours))
    }
}
