//! How far from its own shape the mesh had to be bent where a frame shows it.
//!
//! A mesh can be bent to explain any frame. What was seen only in other poses has been bent back by
//! estimate, and may be centimetres off although every frame fits.

use glam::Vec3A;

use crate::geometry::PointIndex;

/// Some places on the mesh at rest, each with its distances to those around it.
pub struct RestDistances(Vec<Vec<(usize, f32)>>);

impl RestDistances {
    pub fn new(places: &[Vec3A], radius: f32) -> Self {
        let index = PointIndex::new(places.iter().copied());
        let around = |&place: &Vec3A| index.within(place, radius).map(|at| (at, place.distance(places[at]))).collect();
        Self(places.iter().map(around).collect())
    }

    /// The mean change in one place's distances when all are `posed`, in metres.
    pub fn distortion(&self, place: usize, posed: &[Vec3A]) -> f32 {
        let change = |&(other, length): &(usize, f32)| (posed[place].distance(posed[other]) - length).abs();
        self.0[place].iter().map(change).sum::<f32>() / self.0[place].len().max(1) as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rigid_motion_is_no_distortion_and_a_stretch_is_its_mean() {
        let places = [Vec3A::ZERO, Vec3A::X, Vec3A::Y * 2.0, Vec3A::Z * 9.0];
        let rest_distances = RestDistances::new(&places, 3.0);
        assert!(
            rest_distances.distortion(0, &places.map(|place| glam::Quat::from_rotation_y(1.0) * place + 5.0)) < 1e-5
        );
        // The place itself, 0.5 and 1; the far one does not count.
        assert!((rest_distances.distortion(0, &places.map(|place| place * 1.5)) - 0.5).abs() < 1e-5);
    }
}
