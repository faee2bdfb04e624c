//! The subject's surface as small discs, at rest and in the present pose.

use std::ops::Deref;

use glam::{Affine3A, Vec3A};
use multiversion::multiversion;
use rayon::prelude::*;

use super::parallelism::surfel_batch;
use crate::geometry::{Mesh, PointIndex, centroid, from_rgb};
use crate::registration::{Graph, NodeTransforms, Sample, Skin};
use crate::surface::OrientedPoint;

/// A surfel is stable from this confidence on. Only stable surfels are tracked and meshed.
pub const STABLE_CONFIDENCE: f32 = 3.0;
/// The cap on a surfel's weight, so that old measurements fade.
pub const MOST_WEIGHT: f32 = 30.0;
/// One surfel in so many is enough to tell which part a vertex belongs to.
const GUIDE_STRIDE: usize = 7;

/// For each point of a cloud, the surfel that stands for it.
pub type Owners = Vec<Option<u32>>;

/// A small disc of the subject's surface.
#[derive(Debug, Clone, Copy)]
pub struct Surfel {
    pub position: Vec3A,
    pub normal: Vec3A,
    /// Levels from 0 to 255, at the first frame's exposure.
    pub colour: Vec3A,
    pub skin: Skin,
    /// The summed quality of the measurements in it.
    pub weight: f32,
    /// Observations, less the times that the camera saw through it.
    pub confidence: f32,
    /// The count of fused frames when it was last seen.
    pub(super) last_seen: u32,
}

impl Surfel {
    /// A stable surfel, without colour.
    pub fn settled(&OrientedPoint { position, normal, weight }: &OrientedPoint, skin: Skin) -> Self {
        let weight = weight * MOST_WEIGHT;
        Self { position, normal, colour: Vec3A::ZERO, skin, weight, confidence: STABLE_CONFIDENCE, last_seen: 0 }
    }

    pub fn sample(&self) -> Sample {
        Sample { position: self.position, normal: self.normal, skin: self.skin }
    }

    pub fn is_stable(&self) -> bool {
        self.confidence >= STABLE_CONFIDENCE
    }
}

/// A surfel in the present pose.
#[derive(Debug, Clone, Copy, Default)]
pub struct LiveSurfel {
    pub position: Vec3A,
    pub normal: Vec3A,
}

impl LiveSurfel {
    /// By a transform that is nearly rigid.
    #[inline]
    pub fn moved(&self, motion: &Affine3A) -> Self {
        Self { position: motion.transform_point3a(self.position), normal: motion.matrix3 * self.normal }
    }
}

impl From<(Vec3A, Vec3A)> for LiveSurfel {
    #[inline]
    fn from((position, normal): (Vec3A, Vec3A)) -> Self {
        Self { position, normal }
    }
}

/// Reads as the surfels at rest. Each has its [`LiveSurfel`] counterpart at the same index.
#[derive(Clone)]
pub struct Surfels {
    rest: Vec<Surfel>,
    live: Vec<LiveSurfel>,
}

impl Deref for Surfels {
    type Target = [Surfel];

    fn deref(&self) -> &[Surfel] {
        &self.rest
    }
}

impl Surfels {
    pub(super) fn at_rest(rest: Vec<Surfel>) -> Self {
        Self { live: rest.iter().map(|surfel| (surfel.position, surfel.normal).into()).collect(), rest }
    }

    pub fn live(&self) -> &[LiveSurfel] {
        &self.live
    }

    /// Those that make the result.
    pub fn stable(&self) -> impl Iterator<Item = &Surfel> {
        self.iter().filter(|surfel| surfel.is_stable())
    }

    /// Their middle, at rest.
    pub fn centre(&self) -> Vec3A {
        centroid(self.iter().map(|surfel| surfel.position))
    }

    /// Where they would be in a pose.
    pub(super) fn posed(&self, warp: &NodeTransforms) -> Vec<LiveSurfel> {
        let mut live = vec![(Vec3A::ZERO, Vec3A::ZERO).into(); self.len()];
        let size = surfel_batch();
        live.par_chunks_mut(size).zip(self.rest.par_chunks(size)).for_each(|(live, rest)| pose(rest, warp, live));
        live
    }

    /// Ties vertices to the graph through the nearest surfel, which tells touching parts apart.
    pub fn bind(&self, graph: &Graph, vertices: &[Vec3A]) -> Vec<Skin> {
        let guides: Vec<&Surfel> = self.stable().step_by(GUIDE_STRIDE).collect();
        let index = PointIndex::new(guides.iter().map(|surfel| surfel.position));
        let home = |vertex: Vec3A| index.nearest(vertex).map_or(0, |(at, _)| guides[at].skin.home());
        vertices.par_iter().map(|&vertex| graph.bind(vertex, home(vertex))).collect()
    }

    /// Keeps an even share of at most this many.
    pub fn thin(&mut self, most: usize) {
        let stride = self.len() / most + 1;
        self.rest = self.rest.iter().step_by(stride).copied().collect();
        self.live = self.live.iter().step_by(stride).copied().collect();
    }

    /// Gives each the colour of the mesh there.
    pub fn take_colours(&mut self, mesh: &Mesh) {
        let places: Vec<Vec3A> = self.iter().map(|surfel| surfel.position).collect();
        for (surfel, colour) in self.rest.iter_mut().zip(mesh.colours_near(&places).unwrap_or_default()) {
            surfel.colour = from_rgb(colour);
        }
    }

    /// The surfels to change, beside where they are now.
    pub(super) fn split_mut(&mut self) -> (&mut [Surfel], &[LiveSurfel]) {
        (&mut self.rest, &self.live)
    }

    pub(super) fn move_to(&mut self, warp: &NodeTransforms) {
        self.live = self.posed(warp);
    }

    pub(super) fn add(&mut self, new: Vec<(Surfel, LiveSurfel)>) {
        self.rest.extend(new.iter().map(|pair| pair.0));
        self.live.extend(new.iter().map(|pair| pair.1));
    }

    pub(super) fn remove(&mut self, is_dead: impl Fn(&Surfel) -> bool) {
        let mut index = 0;
        while let Some(surfel) = self.rest.get(index) {
            if is_dead(surfel) {
                self.rest.swap_remove(index);
                self.live.swap_remove(index);
            } else {
                index += 1;
            }
        }
    }

    /// Binds the surfels of these nodes again.
    pub(super) fn rebind(&mut self, graph: &Graph, nodes: &[u32]) {
        let mut affected = vec![false; graph.nodes.len()];
        nodes.iter().for_each(|&node| affected[node as usize] = true);
        for surfel in self.rest.iter_mut().filter(|surfel| affected[surfel.skin.home()]) {
            surfel.skin = graph.bind(surfel.position, surfel.skin.home());
        }
    }

    /// Bends the shape at rest, and leaves the present one.
    pub(super) fn correct(&mut self, correction: &NodeTransforms) {
        for surfel in &mut self.rest {
            (surfel.position, surfel.normal) = correction.apply_oriented(&surfel.skin, surfel.position, surfel.normal);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn pose(surfels: &[Surfel], warp: &NodeTransforms, live: &mut [LiveSurfel]) {
    for (surfel, live) in surfels.iter().zip(live) {
        *live = warp.apply_oriented(&surfel.skin, surfel.position, surfel.normal).into();
    }
}
