//! The record of where the model was in each frame.

use glam::{Affine3A, Vec3A};

use super::markers::Markers;
use super::model::Model;

/// Where the camera and the tracked points were in one frame.
pub struct TrajectoryPoint {
    pub frame: usize,
    pub time: f64,
    pub model_from_camera: Affine3A,
    pub points: Vec<Vec3A>,
}

/// Keeps what the trajectory, the tracks and the animation need.
#[derive(Default)]
pub struct Log {
    /// The points to track, in the reference frame's camera coordinates.
    points: Vec<Vec3A>,
    /// Every frame whose number this divides is animated; 0 for none.
    animate: usize,
    next_animated: usize,
    /// The reference is the first frame followed from this one on.
    earliest_reference: usize,
    markers: Option<Markers>,
    /// The model keeps its pose in this frame.
    pub reference: Option<usize>,
    pub trajectory: Vec<TrajectoryPoint>,
}

impl Log {
    pub fn new(points: Vec<Vec3A>, animate: usize, earliest_reference: usize) -> Self {
        Self { points, animate, earliest_reference, ..Self::default() }
    }

    /// An empty log with the same wishes, for another model.
    pub fn blank(&self) -> Self {
        Self::new(self.points.clone(), self.animate, self.earliest_reference)
    }

    /// A log with the same wishes and the same reference, for the frames from this one on.
    pub fn continued_from(&self, frame: usize) -> Self {
        let next_animated = frame.next_multiple_of(self.animate.max(1));
        Self { next_animated, markers: self.markers.clone(), reference: self.reference, ..self.blank() }
    }

    /// Makes the model's present pose, which is that of this frame, the one in which the points are given.
    pub fn choose_reference(&mut self, model: &Model, frame: usize) {
        self.reference = Some(frame);
        self.markers = Some(Markers::new(model, &self.points));
    }

    /// Notes the model's present pose as that of a frame.
    pub fn note(&mut self, model: &mut Model, frame: usize, time: f64) {
        if self.reference.is_none() && frame >= self.earliest_reference {
            self.choose_reference(model, frame);
        }
        // A dropped or lost frame's place is taken by the next.
        if self.animate > 0 && frame >= self.next_animated {
            model.record.animate(frame, time, model.warp_field.warp());
            self.next_animated = (frame + 1).next_multiple_of(self.animate);
        }
        let points = self.markers.as_ref().map_or_else(Vec::new, |markers| markers.positions(model));
        self.trajectory.push(TrajectoryPoint {
            frame,
            time,
            model_from_camera: model.warp_field.rigid_part(model.warp()).inverse(),
            points,
        });
    }
}
