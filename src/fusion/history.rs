//! Stored warps, which are kept in step with a graph that grows and is corrected.

use glam::Affine3A;
use rustc_hash::FxHashMap;

use crate::registration::{NodeTransforms, Skin};

/// A change to the graph, as it bears on a pose.
pub enum Change<'a> {
    /// A node is added, and moves as a point with this skin does.
    Added(&'a Skin),
    /// The shape at rest is bent, and these transforms undo that.
    Bent(&'a [Affine3A]),
}

impl Change<'_> {
    /// Applies it to a pose in which the first `known` nodes were measured.
    pub fn apply(&self, warp: &mut NodeTransforms, known: usize) {
        match self {
            Self::Added(skin) => warp.0.push(warp.blend(skin)),
            Self::Bent(undo) => warp.0[..known].iter_mut().zip(*undo).for_each(|(transform, undo)| *transform *= *undo),
        }
    }
}

/// A pose on record.
#[derive(Clone)]
pub struct StoredWarp {
    warp: NodeTransforms,
    /// The nodes that there were then. Later ones only follow their neighbours.
    known: usize,
}

impl StoredWarp {
    pub(super) fn of(warp: &NodeTransforms) -> Self {
        Self { warp: warp.clone(), known: warp.0.len() }
    }

    pub fn warp(&self) -> &NodeTransforms {
        &self.warp
    }

    pub(super) fn follow(&mut self, change: &Change) {
        change.apply(&mut self.warp, self.known);
    }
}

/// The model's pose in a frame of the animation.
#[derive(Clone)]
pub struct AnimationFrame {
    pub frame: usize,
    pub time: f64,
    pub stored: StoredWarp,
}

/// The poses that others have asked to keep.
#[derive(Clone, Default)]
pub struct Record {
    animation: Vec<AnimationFrame>,
    marks: FxHashMap<usize, StoredWarp>,
}

impl Record {
    pub fn animation(&self) -> &[AnimationFrame] {
        &self.animation
    }

    pub fn marked(&self, frame: usize) -> Option<&NodeTransforms> {
        self.marks.get(&frame).map(StoredWarp::warp)
    }

    pub fn unmark(&mut self, frame: usize) {
        self.marks.remove(&frame);
    }

    pub(super) fn mark(&mut self, frame: usize, warp: &NodeTransforms) {
        self.marks.insert(frame, StoredWarp::of(warp));
    }

    pub(super) fn animate(&mut self, frame: usize, time: f64, warp: &NodeTransforms) {
        self.animation.push(AnimationFrame { frame, time, stored: StoredWarp::of(warp) });
    }

    /// Adds the record of later frames.
    pub(super) fn append(&mut self, later: Self) {
        self.animation.extend(later.animation);
        self.marks.extend(later.marks);
    }

    pub(super) fn follow(&mut self, change: &Change) {
        let animated = self.animation.iter_mut().map(|key| &mut key.stored);
        animated.chain(self.marks.values_mut()).for_each(|stored| stored.follow(change));
    }
}
