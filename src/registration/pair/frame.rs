//! The coordinates that a registration works in.

use glam::{DAffine3, DMat3, DVec3, Mat3A, Vec3A};

use crate::geometry::{Bounds, Mesh, centroid, dense, median};

/// A target whose middle is further than this from the source's, in diagonals, is translated onto the source.
const ELSEWHERE: f64 = 0.5;
/// A vertex this many times further from the middle than is usual is an outlier, and must not set the scale.
const OUTLIER: f32 = 50.0;

/// The frame of a shape's principal axes, in which its diagonal is 1. Working in it makes the result
/// independent of units, origin and orientation, which an L1 norm alone is not.
pub fn unit_frame(mesh: &Mesh) -> Option<DAffine3> {
    let middle =
        Vec3A::from_array([0, 1, 2].map(|axis| median(mesh.vertices.iter().map(|vertex| vertex[axis])).unwrap_or(0.0)));
    let usual = median(mesh.vertices.iter().map(|vertex| vertex.distance(middle)).filter(|&distance| distance > 0.0))?;
    let points =
        || mesh.vertices.iter().map(|&vertex| (vertex - middle) / usual).filter(|point| point.length() < OUTLIER);
    let centre = centroid(points());
    let [_, second, first] = dense::principal_axes(points().map(|point| point - centre));
    let [x, y] = [first, second]
        .map(|axis| axis * points().map(|point| (point - centre).dot(axis).powi(3)).sum::<f32>().signum());
    let turn = Mat3A::from_cols(x, y, x.cross(y)).transpose();
    let diagonal = f64::from(Bounds::around(points().map(|point| turn * point)).diagonal()) * f64::from(usual);
    let matrix3: DMat3 = turn.as_dmat3() / diagonal;
    let centre = mesh.origin + middle.as_dvec3() + centre.as_dvec3() * f64::from(usual);
    Some(DAffine3 { matrix3, translation: -(matrix3 * centre) }).filter(DAffine3::is_finite)
}

/// The length in the world of a frame's unit.
pub fn unit_length(frame: DAffine3) -> f64 {
    frame.matrix3.x_axis.length().recip()
}

/// The frame that shrinks a target by `size` about its `middle`, and brings it to the source if it lies elsewhere.
pub fn target_frame(unit_from_source: DAffine3, middle: DVec3, size: f32) -> DAffine3 {
    let place = Some(unit_from_source.transform_point3(middle)).filter(|place| place.length() < ELSEWHERE);
    let matrix3 = unit_from_source.matrix3 / f64::from(size);
    DAffine3 { matrix3, translation: place.unwrap_or_default() - matrix3 * middle }
}

/// A point in a working frame. The limit keeps squared lengths finite.
pub fn into_frame(frame: DAffine3, point: DVec3) -> Vec3A {
    frame.transform_point3(point).clamp_length_max(1e9).as_vec3a()
}
