//! Finds walls and strands that are too thin to print, and pads them.

use glam::{USizeVec3, Vec3A};
use rayon::prelude::*;

use crate::geometry::sampling::samples;
use crate::geometry::triangles::{Crossing, TriangleIndex};
use crate::geometry::{Bounds, Mesh, PointIndex};
use crate::surface::{Grid, contour};

/// The surface is probed this many times in a square of the padding's radius, up to so many times in all.
const DENSITY: f32 = 4.0;
const MOST_PROBES: f32 = 1e6;
/// A probe starts this share of the thickness below its own triangle.
const CLEARANCE: f32 = 0.01;
/// The far side of a wall faces away by at least this cosine. A blunter wedge is an edge.
const OPPOSITE: f32 = 0.5;
/// A place is in the bulk if this share of a ball of the least thickness fits there, which allows for a rough surface.
const ROOMY: f32 = 0.8;
/// A neck has bulk in two directions whose cosine is below this.
const BETWEEN: f32 = -0.8;
/// The padding's grid has this many voxels to its radius, up to so many in all.
const FINENESS: f32 = 2.5;
const MOST_VOXELS: f32 = 30e6;

/// Where a closed mesh, whose parts may overlap, is thinner than `least`.
pub struct ThinParts {
    /// Points halfway through them.
    middles: Vec<Vec3A>,
    /// Their share of the surface.
    pub share: f32,
}

impl ThinParts {
    /// Measures inward along the normals, finely enough for padding of this `radius`.
    pub fn of(mesh: &Mesh, least: f32, radius: f32) -> Self {
        let probes = samples(mesh, (DENSITY * mesh.area() / (radius * radius)).min(MOST_PROBES) as usize);
        let index = TriangleIndex::new(mesh);
        let middle = |&(position, normal): &(Vec3A, Vec3A)| {
            let from = position - CLEARANCE * least * normal;
            index.crossings(from, -normal, least).next()?;
            let exit = exit(index.crossings(from, -normal, f32::INFINITY).collect())?;
            (exit.distance < least && exit.cosine > OPPOSITE).then(|| from - normal * exit.distance / 2.0)
        };
        let middles: Vec<Vec3A> = probes.par_iter().filter_map(middle).collect();

        let (thin, reach) = (PointIndex::new(middles.iter().copied()), least / 2.0 + radius);
        let core = |&(position, normal): &(Vec3A, Vec3A)| {
            let centre = position - normal * least / 2.0;
            thin.nearest(centre).filter(|&(_, distance)| distance < 2.0 * reach)?;
            let is_inside = index.crossings(position - CLEARANCE * least * normal, -normal, least).next().is_none();
            (is_inside && index.nearest(centre)?.position.distance(centre) > ROOMY * least / 2.0).then_some(centre)
        };
        let middles = without_relief(middles, &probes.par_iter().filter_map(core).collect::<Vec<_>>(), reach);
        Self { share: middles.len() as f32 / probes.len().max(1) as f32, middles }
    }

    /// The surface of a ball around each middle. It stays between the `heights`, so that a base stays flat.
    pub fn padding(&self, radius: f32, heights: [f32; 2]) -> Mesh {
        if self.middles.is_empty() {
            return Mesh::default();
        }
        let within = |middle: &Vec3A| middle.with_y(middle.y.min(heights[1] - radius).max(heights[0] + radius));
        let bounds = Bounds::around(self.middles.iter().map(within)).grown(radius);
        let voxel = (radius / FINENESS).max((bounds.size().element_product() / MOST_VOXELS).cbrt());
        let mut grid = Grid::covering(bounds.grown(2.0 * voxel), voxel);
        grid.values.fill(voxel);
        let strides = USizeVec3::from(grid.strides());
        for centre in self.middles.iter().map(within) {
            let corner = |side: f32| ((centre + side * (radius + voxel) - grid.origin) / voxel).as_usizevec3();
            let (min, max) = (corner(-1.0) + 1, corner(1.0).min(grid.size - 2));
            for (y, z) in (min.z..=max.z).flat_map(|z| (min.y..=max.y).map(move |y| (y, z))) {
                for at in (min.x..=max.x).map(|x| USizeVec3::new(x, y, z)) {
                    let distance = (grid.origin + at.as_vec3a() * voxel).distance(centre) - radius;
                    let value = &mut grid.values[at.dot(strides)];
                    *value = value.min(distance);
                }
            }
        }
        contour(&grid)
    }
}

/// A nose or a hem is thin too, but the bulk behind it holds it, and padding would make a bead of it. A middle within
/// `reach` of the bulk's `cores` goes, unless it lies between two of them, or at the root of a longer part.
fn without_relief(middles: Vec<Vec3A>, cores: &[Vec3A], reach: f32) -> Vec<Vec3A> {
    let index = PointIndex::new(cores.iter().copied());
    let needs_padding = |&middle: &Vec3A| {
        let Some((nearest, _)) = index.nearest(middle).filter(|&(_, distance)| distance < reach) else { return true };
        let towards = |core: usize| (cores[core] - middle).normalize_or_zero();
        index.within(middle, 2.0 * reach).any(|core| towards(core).dot(towards(nearest)) < BETWEEN)
    };
    let needy = PointIndex::new(middles.par_iter().copied().filter(needs_padding).collect::<Vec<_>>());
    middles.into_iter().filter(|&middle| needy.nearest(middle).is_some_and(|(_, distance)| distance < reach)).collect()
}

/// Where a ray from just below the surface comes into the open; `None` if it starts inside a second part too.
fn exit(mut crossings: Vec<Crossing>) -> Option<Crossing> {
    let step = |crossing: &Crossing| if crossing.cosine > 0.0 { 1 } else { -1 };
    let mut winding = Some(crossings.iter().map(step).sum::<i32>()).filter(|&winding| winding == 1)?;
    crossings.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    crossings.into_iter().find(|crossing| {
        winding -= step(crossing);
        winding == 0
    })
}
