//! Parts what only touched when the surface was built, so that no pose draws it out into strands.

use glam::Vec3A;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::painting::Figure;
use crate::geometry::{Adjacency, retain_marked};
use crate::registration::{Graph, NodeTransforms, Skin};
use crate::surface::cut_and_cap;

/// An edge is torn if it has grown by this many node spacings in so many poses. A single one may be wrong.
const TORN: f32 = 0.75;
const FEWEST_POSES: usize = 3;
/// A band of torn triangles is cut only if it opens by this many somewhere. Less is a slip of the tracking.
const PARTED: f32 = 3.0;

impl Figure {
    /// Cuts the mesh where its graph has been cut and `poses` draw the two sides apart, and closes both.
    pub fn tear(&mut self, graph: &Graph, poses: &[&NodeTransforms]) {
        let (vertices, mut is_cut) = (&self.mesh.vertices, vec![false; self.skins.len()]);
        let ties_apart = |skin: &Skin| skin.nodes.iter().any(|&node| !graph.joined(skin.nodes[0], node));
        for (at, skin) in self.skins.iter_mut().enumerate().filter(|(_, skin)| ties_apart(skin)) {
            (*skin, is_cut[at]) = (graph.bind(vertices[at], skin.home()), true);
        }
        let posed = |at: u32| {
            poses
                .iter()
                .map(move |warp| (warp, at as usize))
                .map(|(warp, at)| warp.apply(&self.skins[at], vertices[at]))
        };
        let opens = |&[a, b, c]: &[u32; 3], spacings: f32| {
            [[a, b], [b, c], [c, a]].into_iter().any(|[a, b]| {
                let longest = vertices[a as usize].distance(vertices[b as usize]) + spacings * graph.spacing;
                let homes = [a, b].map(|end| self.skins[end as usize].nodes[0]);
                (is_cut[a as usize] || is_cut[b as usize] || !graph.joined(homes[0], homes[1]))
                    && posed(a).zip(posed(b)).filter(|(a, b)| a.distance(*b) > longest).count() >= FEWEST_POSES
            })
        };
        let (faces, mut torn) =
            (&self.mesh.faces, self.mesh.faces.par_iter().map(|face| opens(face, TORN)).collect::<Vec<_>>());
        let bands = faces.iter().zip(&torn).filter(|face| *face.1).map(|face| face.0);
        let (band_of, _) =
            Adjacency::from_edges(vertices.len(), bands.clone().flat_map(|&[a, b, c]| [[a, b], [a, c]])).components();
        let parted: FxHashSet<u32> =
            bands.filter(|face| opens(face, PARTED)).map(|face| band_of[face[0] as usize]).collect();
        torn.iter_mut().zip(faces).for_each(|(torn, face)| *torn &= parted.contains(&band_of[face[0] as usize]));
        let places = |at: u32| posed(at).collect::<Vec<Vec3A>>();
        let Some((kept, caps)) = cut_and_cap(&self.mesh, torn, places) else { return };

        if let Some(atlas) = &mut self.atlas {
            let mut corners = vec![0; vertices.len()];
            (0..).zip(&atlas.corners).for_each(|(corner, &(vertex, _))| corners[vertex as usize] = corner);
            retain_marked(&mut atlas.faces, &kept);
            // Nothing was seen there, so each triangle has the plain colour of its rim.
            atlas.faces.extend(caps.iter().map(|face| [corners[face[0] as usize]; 3]));
        }
        retain_marked(&mut self.mesh.faces, &kept);
        caps.as_flattened().iter().for_each(|&corner| self.made_up[corner as usize] = true);
        self.mesh.faces.extend(caps);
        let mut is_used = vec![false; self.skins.len()];
        self.mesh.faces.as_flattened().iter().for_each(|&corner| is_used[corner as usize] = true);
        self.mesh = self.mesh.select(|vertex| is_used[vertex]);
        retain_marked(&mut self.skins, &is_used);
        retain_marked(&mut self.made_up, &is_used);
    }
}
