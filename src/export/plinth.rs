//! A round base for a figure to stand on.

use std::f32::consts::TAU;

use glam::{Vec2, Vec3A};

use crate::geometry::sampling::samples;
use crate::geometry::{Bounds, Mesh, centroid, quantile};

/// Its thickness is this share of the whole height, and at least so many printed millimetres.
const THICKNESS: f32 = 0.03;
const THINNEST: f32 = 2.0;
/// The figure sinks in until this share of its surface is buried, which is a little more than two soles. A foot that is
/// not quite flat or level is then held all round. The depth is kept between these shares of its height.
const BURIED: f32 = 0.025;
const DEPTHS: [f32; 2] = [0.004, 0.015];
/// It reaches under all that lies below this share of the figure's height, and further by the next.
const FEET: f32 = 0.08;
const MARGIN: f32 = 0.03;
/// So that it does not tip over, it reaches this share of that height beyond the figure's centroid.
const STEADY: f32 = 0.15;
/// Its upper edge is cut back by this share of its thickness.
const CHAMFER: f32 = 0.3;
const SIDES: u32 = 180;
const SAMPLES: usize = 20_000;
const GREY: Vec3A = Vec3A::splat(200.0);

/// In the figure's coordinates, with y up.
pub struct Plinth {
    centre: Vec3A,
    radius: f32,
    top: f32,
    pub bottom: f32,
}

impl Plinth {
    /// For a figure in metres that stands on y = 0. `printed` is the height of both, in millimetres.
    pub fn under(figure: &Mesh, printed: Option<f64>) -> Self {
        let height = figure.bounds().max.y;
        let points: Vec<Vec3A> = samples(figure, SAMPLES).into_iter().map(|(position, _)| position).collect();
        let buried = quantile(&mut Vec::from_iter(points.iter().map(|point| point.y)), BURIED).unwrap_or(0.0);
        let top = buried.clamp(DEPTHS[0] * height, DEPTHS[1] * height);
        let share = (THINNEST / printed.map_or(1000.0 * height, |printed| printed as f32)).clamp(THICKNESS, 0.5);
        let feet = figure.vertices.iter().chain(&points).filter(|point| point.y < FEET * height);
        let centre = Bounds::around(feet.clone().copied()).centre().with_y(0.0);
        let distance = |point: &Vec3A| point.with_y(0.0).distance(centre);
        let reach = feet.map(distance).fold(0.0, f32::max) + MARGIN * height;
        let steady = distance(&centroid(points.iter().copied())) + STEADY * height;
        let thickness = (height - top) * share / (1.0 - share);
        let radius = reach.max(steady) + CHAMFER * thickness;
        Self { centre, radius, top, bottom: top - thickness }
    }

    pub fn mesh(&self) -> Mesh {
        let chamfer = CHAMFER * (self.top - self.bottom);
        let rings = [(self.radius, self.bottom), (self.radius, self.top - chamfer), (self.radius - chamfer, self.top)];
        let mut mesh = Mesh::default();
        for (radius, y) in rings {
            let outward = (0..SIDES).map(|side| radius * Vec2::from_angle(TAU * side as f32 / SIDES as f32));
            mesh.vertices.extend(outward.map(|step| self.centre + Vec3A::new(step.x, y, step.y)));
        }
        mesh.vertices.extend([self.bottom, self.top].map(|y| self.centre.with_y(y)));
        for (a, b) in (0..SIDES).map(|side| (side, (side + 1) % SIDES)) {
            mesh.faces.extend([[3 * SIDES, a, b], [3 * SIDES + 1, 2 * SIDES + b, 2 * SIDES + a]]);
            for [a, b] in [[a, b], [a + SIDES, b + SIDES]] {
                mesh.faces.extend([[b, a, a + SIDES], [b, a + SIDES, b + SIDES]]);
            }
        }
        mesh
    }

    /// `None` on the figure. Fusing leaves the top a little uneven beside the feet.
    pub fn colour_at(&self, place: Vec3A) -> Option<Vec3A> {
        (place.y < self.top + 0.02 * (self.top - self.bottom)).then_some(GREY)
    }
}
