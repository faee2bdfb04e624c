//! One solid that a printer can make, of a figure, its padding and its plinth.

use super::plinth::Plinth;
use super::thickness::ThinParts;
use crate::error::{Error, Result};
use crate::geometry::Mesh;
use crate::surface::{union, union_voxel};

/// In printed millimetres: what is padded, and the padding's radius. Both allow for what fusing takes off 1 mm.
const THIN: f32 = 1.1;
const RADIUS: f32 = 0.6;
/// Nor is the radius less than this many of the voxels that the parts are fused on, which would lose them.
const LEAST_VOXELS: f32 = 0.9;
/// A warning is given if this share of the finished surface is on parts thinner than so many millimetres.
const NOTABLE_SHARE: f32 = 0.002;
const TOO_THIN: f32 = 0.9;
/// A loose piece with less than this share of the volume is a speck.
const SPECK: f64 = 1e-4;

/// `millimetre` is the length in the figure that is printed as one.
pub fn fuse(mut figure: Mesh, plinth: Option<&Plinth>, millimetre: f32) -> Result<Mesh> {
    if !figure.is_closed() || figure.volume() <= 0.0 {
        let remedy = "Close its holes, or export it as GLB, OBJ or PLY without a plinth";
        return Err(Error::new("its mesh is open or inside out, and so is no solid", remedy));
    }
    plinth.into_iter().for_each(|plinth| append(&mut figure, plinth.mesh()));
    let (bounds, radius) = (figure.bounds(), (RADIUS * millimetre).max(LEAST_VOXELS * union_voxel(&figure)));
    let padding = ThinParts::of(&figure, radius * THIN / RADIUS, radius).padding(radius, [bounds.min.y, bounds.max.y]);
    append(&mut figure, padding);
    let mut solid = union(figure);
    // Fusing leaves specks a little below a flat base, on which it would stand.
    solid.vertices.iter_mut().for_each(|vertex| vertex.y = vertex.y.max(bounds.min.y));
    let (labels, volumes) = solid.piece_volumes(&solid.adjacency());
    // A cavity has a negative volume, and goes too.
    let least = SPECK * solid.volume();
    let solid = solid.select(|vertex| volumes[labels[vertex] as usize] > least);
    let vanished = || Error::new("it is too thin to make a solid of", "Give a smaller --height, at which it is padded");
    if solid.faces.is_empty() { Err(vanished()) } else { Ok(solid) }
}

/// Warnings of what may still go wrong in printing.
pub fn flaws(solid: &Mesh, millimetre: f32) -> impl Iterator<Item = String> {
    let count = solid.adjacency().components().1;
    let apart =
        format!("The print is in {count} pieces that do not touch. --plinth joins those that reach the ground.");
    let share = ThinParts::of(solid, TOO_THIN * millimetre, RADIUS * millimetre).share;
    let thin = format!("{:.1}% of the surface is on parts still under 1 mm thick. Allow more --faces.", 100.0 * share);
    [(count > 1).then_some(apart), (share > NOTABLE_SHARE).then_some(thin)].into_iter().flatten()
}

fn append(mesh: &mut Mesh, part: Mesh) {
    let first = mesh.vertices.len() as u32;
    mesh.faces.extend(part.faces.iter().map(|face| face.map(|corner| first + corner)));
    mesh.vertices.extend(part.vertices);
}
