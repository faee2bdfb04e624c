//! Registration of one shape to another, from the first correspondences to the last vertex.

mod closest;
mod coarse;
mod denoise;
mod level;
mod options;
mod result;
mod schedule;
mod shape;

pub use coarse::{consistent, descriptor_matches};
pub use options::{Landmark, Method, Registrar};
pub use result::{Registration, Step, Warp};
pub use shape::Shape;

use glam::{DAffine3, DMat3, Vec3A};
use rayon::prelude::*;

use crate::error::{Error, Result};
use crate::geometry::{Bounds, Mesh, centroid, dense, median};
use closest::Target;
use result::Outcome;
use schedule::Schedule;

/// Shapes whose sizes differ by more than this factor are probably in different units.
const SUSPICIOUS_RATIO: f64 = 8.0;

/// A point this near the target lies on it, in source diagonals.
const TOLERANCE: f32 = 0.003;
/// The misfit, from 0 to 1, from which the user is warned.
const POOR: f32 = 0.2;
const POOR_FIT: &str =
    "The fit is poor: much of one shape is off the other. Check that both show the same thing, or give --landmarks.";

impl Registrar {
    /// Deforms `source` onto `target`. Each is a mesh or a point cloud.
    ///
    /// # Errors
    /// If a shape has no extent, a landmark names a vertex that is not there, or a weight is out of range.
    pub fn run(&self, source: &Mesh, target: &Mesh) -> Result<Registration> {
        self.run_watched(source, target, None)
    }

    /// The same, with `watch` told of each matching.
    pub(crate) fn run_watched(
        &self,
        source: &Mesh,
        target: &Mesh,
        watch: Option<&(dyn Fn(Step) + Sync)>,
    ) -> Result<Registration> {
        self.validate(source, target)?;
        let unit_from_world = unit_frame(source).ok_or_else(|| no_extent("source"))?;
        let mut warnings =
            Vec::from_iter(compare_units(unit_from_world, unit_frame(target).ok_or_else(|| no_extent("target"))?));
        let (from, to) = rayon::join(|| Shape::new(source, unit_from_world), || Shape::new(target, unit_from_world));
        let from = from.ok_or_else(|| no_extent("source"))?;
        let to = to.ok_or_else(|| no_extent("target"))?;
        let denoised = (self.denoise && self.method == Method::L1).then(|| denoise::alike(&from, &to)).flatten();
        let (moving, fixed) = denoised.as_ref().map_or((&from, &to), |(from, to)| (from, to));
        let (fixed, levels) = rayon::join(|| Target::new(fixed), || Schedule::levels(moving));
        let landmarks = coarse::given(&self.landmarks_in(source, target, unit_from_world), &from, &fixed, self.prune);

        let mut matchings = 0;
        let world_from_unit = unit_from_world.inverse();
        let mut report = |points: &mut dyn Iterator<Item = Vec3A>, residual: f32| {
            matchings += 1;
            if let Some(watch) = watch {
                watch(Step::new(points, &from.faces, residual, world_from_unit));
            }
        };
        let tolerance = TOLERANCE.max(0.2 * fixed.shape.edge) + fixed.shape.removed_noise / 2.0;
        let pose = Schedule { options: self, target: &fixed, tolerance, report: &mut report }.run(&levels, &landmarks);

        let [_, fine, dense] = &levels;
        let distances: Vec<Option<f32>> =
            dense.probes(&pose).par_iter().map(|probe| fixed.distance(probe.position)).collect();
        let [forward, backward] = fixed.misfit(&fine.probes(&fine.inherit(dense, &pose)), moving.area(), tolerance);
        if forward.max(backward) > POOR {
            warnings.push(POOR_FIT.into());
        }
        let outcome = Outcome { pose, distances, tolerance, landmarks_kept: landmarks.len(), matchings, warnings };
        Ok(Registration::new(source, unit_from_world, &from, outcome))
    }

    /// Each landmark's two ends, in the frame that `frame` leads to.
    fn landmarks_in(&self, source: &Mesh, target: &Mesh, frame: DAffine3) -> Vec<[Vec3A; 2]> {
        let ends = |landmark: &Landmark| match *landmark {
            Landmark::Vertex { source: from, target: to } => [source.position(from), target.position(to)],
            Landmark::Position { source: from, position } => [source.position(from), position.into()],
        };
        self.landmarks.iter().map(|landmark| ends(landmark).map(|end| shape::into_frame(frame, end))).collect()
    }
}

/// A warning if the shapes seem to be in different units, judging by their unit frames.
fn compare_units(source: DAffine3, target: DAffine3) -> Option<String> {
    let ratio = source.matrix3.x_axis.length() / target.matrix3.x_axis.length();
    (ratio.max(ratio.recip()) > SUSPICIOUS_RATIO).then(|| {
        let factor = 10_f64.powf(-ratio.log10().round());
        format!(
            "The target is {ratio:.3} times the size of the source. If their units differ, use --target-scale {factor}."
        )
    })
}

fn no_extent(which: &str) -> Error {
    Error::new(
        format!("the {which} has too few distinct points to be a surface"),
        "Give a mesh or a cloud of at least four points",
    )
}

/// The frame of a shape's principal axes, in which its diagonal is 1. Working in it makes the result
/// independent of units, origin and orientation, which an L1 norm alone is not.
fn unit_frame(mesh: &Mesh) -> Option<DAffine3> {
    // A stray vertex far away must not set the scale.
    let middle =
        Vec3A::from_array([0, 1, 2].map(|axis| median(mesh.vertices.iter().map(|vertex| vertex[axis])).unwrap_or(0.0)));
    let usual = median(mesh.vertices.iter().map(|vertex| vertex.distance(middle)).filter(|&distance| distance > 0.0))?;
    let points = || mesh.vertices.iter().map(|&vertex| (vertex - middle) / usual).filter(|point| point.length() < 50.0);
    let centre = centroid(points());
    let [_, second, first] = dense::principal_axes(points().map(|point| point - centre));
    let [x, y] = [first, second]
        .map(|axis| axis * points().map(|point| (point - centre).dot(axis).powi(3)).sum::<f32>().signum());
    let turn = glam::Mat3A::from_cols(x, y, x.cross(y)).transpose();
    let diagonal = f64::from(Bounds::around(points().map(|point| turn * point)).diagonal()) * f64::from(usual);
    let matrix3: DMat3 = turn.as_dmat3() / diagonal;
    let centre = mesh.origin + middle.as_dvec3() + centre.as_dvec3() * f64::from(usual);
    Some(DAffine3 { matrix3, translation: -(matrix3 * centre) }).filter(DAffine3::is_finite)
}
