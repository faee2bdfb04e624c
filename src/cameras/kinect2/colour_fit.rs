//! Finds the ordinary camera that behaves like a vendor's own mapping from depth to colour.
//!
//! A Kinect V2 describes its colour camera by a polynomial. A pinhole with a pose and OpenCV's
//! distortion matches that closely, and is what frames, ROS messages and other programs understand.

use glam::{Affine3A, Quat, Vec2, Vec3, Vec3A};

use crate::geometry::{Camera, dense, mean};

/// Focal lengths and centre in thousands of pixels, k1, k2, p1, p2, a rotation vector, and a translation.
type Parameters = [f64; 14];

fn model(parameters: &Parameters, [width, height]: [usize; 2]) -> (Camera, Affine3A) {
    let [fx, fy, cx, cy, k1, k2, p1, p2, rx, ry, rz, x, y, z] = parameters.map(|value| value as f32);
    let camera = Camera::pinhole(width, height, Vec2::new(fx, fy) * 1000.0, Vec2::new(cx, cy) * 1000.0)
        .with_distortion([k1, k2, p1, p2, 0.0, 0.0, 0.0, 0.0]);
    (camera, Affine3A::from_rotation_translation(Quat::from_scaled_axis(Vec3::new(rx, ry, rz)), Vec3::new(x, y, z)))
}

/// The camera and `colour_from_depth` that best take each point to its pixel, and the mean error in pixels.
pub fn fit(samples: &[(Vec3A, Vec2)], size: [usize; 2]) -> (Camera, Affine3A, f32) {
    const NUDGE: f64 = 1e-3;
    let errors = |parameters: &Parameters| {
        let (camera, pose) = model(parameters, size);
        samples
            .iter()
            .map(|&(point, pixel)| camera.project(pose.transform_point3a(point)) - pixel)
            .collect::<Vec<Vec2>>()
    };
    let dot = |a: &[Vec2], b: &[Vec2]| a.iter().zip(b).map(|(a, b)| a.as_dvec2().dot(b.as_dvec2())).sum::<f64>();
    let mut parameters: Parameters = [0.0; 14];
    parameters[..4].copy_from_slice(&[1.0, 1.0, size[0] as f64 / 2000.0, size[1] as f64 / 2000.0]);
    for _ in 0..12 {
        let now = errors(&parameters);
        let slope = |at: usize| {
            let nudged =
                errors(&std::array::from_fn(|other| parameters[other] + if other == at { NUDGE } else { 0.0 }));
            nudged.iter().zip(&now).map(|(after, before)| (*after - *before) / NUDGE as f32).collect::<Vec<_>>()
        };
        let slopes: Vec<Vec<Vec2>> = (0..parameters.len()).map(slope).collect();
        // Rotation and centre nearly stand in for each other, so the steps are damped.
        let damped = |i: usize, j: usize| dot(&slopes[i], &slopes[j]) * if i == j { 1.0 + 1e-6 } else { 1.0 };
        let Some(step) = dense::solve(damped, &slopes.iter().map(|slope| dot(slope, &now)).collect::<Vec<_>>()) else {
            break;
        };
        parameters.iter_mut().zip(step).for_each(|(value, step)| *value -= step);
    }
    let (camera, pose) = model(&parameters, size);
    (camera, pose, mean(errors(&parameters).iter().map(|error| error.length())).unwrap_or(f32::INFINITY))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cubic of the form and the magnitudes of a Kinect V2's factory calibration.
    fn cubic(point: Vec3A) -> Vec2 {
        let [x, y] = (point.truncate() / point.z * 3.65).to_array();
        let u = 0.158 + 0.64 * x - 0.002 * y + 1e-3 * x * x - 2.5e-4 * x * y
            + 5e-4 * x.powi(3)
            + 3.8e-4 * x * y * y
            + 6e-5 * x * x * y;
        let v = 0.03 + 0.639 * y + 0.0016 * x - 2e-4 * x * x - 4.6e-4 * y * y
            + 1e-3 * x * y
            + 8e-4 * y.powi(3)
            + 4.5e-4 * x * x * y;
        Vec2::new(u / 0.0022 + 1081.0 * (0.052 / point.z - 0.06) + 959.5, v / 0.0022 + 539.5)
    }

    #[test]
    fn a_factory_polynomial_is_matched_within_a_pixel() {
        let grid = |z: f32| {
            (0..200).map(move |at| Vec3A::new((at % 20) as f32 / 14.0 - 0.68, (at / 20) as f32 / 10.0 - 0.45, 1.0) * z)
        };
        let samples: Vec<_> = [0.6, 1.0, 3.0].into_iter().flat_map(grid).map(|point| (point, cubic(point))).collect();
        let (camera, pose, error) = fit(&samples, [1920, 1080]);
        assert!(error < 0.3, "{error}");
        assert!(grid(1.8).all(|point| camera.project(pose.transform_point3a(point)).distance(cubic(point)) < 1.0));
        assert!((pose.translation.x - 0.052).abs() < 0.002);
    }
}
