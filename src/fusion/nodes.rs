//! Where the graph lacks nodes and edges for the surface that it moves.

use super::surfels::{Owners, Surfel, Surfels};
use super::warp_field::WarpField;
use crate::cloud::Cloud;
use crate::registration::Graph;

/// Surfaces have grown together if they are this near at rest, in node spacings. Where a turn comes back to
/// the first frame's surface, drift has opened the gap.
const SEAM: f32 = 0.5;
const LOOP_SEAM: f32 = 1.0;
/// The least cosine between the normals across a seam.
const ALIKE: f32 = 0.5;

/// Whether a surfel is stable, and further than a spacing from every node that it could follow.
#[inline]
pub fn has_outgrown(surfel: &Surfel, graph: &Graph) -> bool {
    let is_far = |node: usize| surfel.position.distance_squared(graph.nodes[node]) > graph.spacing.powi(2);
    surfel.is_stable() && is_far(surfel.skin.home()) && is_far(graph.bind(surfel.position, surfel.skin.home()).home())
}

/// Edges between nodes whose surfaces have grown together: side by side in this frame, and nearly so at
/// rest. A hand that only touches a hip is far from it at rest.
pub fn seams(surfels: &Surfels, warp_field: &WarpField, cloud: &Cloud, owners: &Owners) -> Vec<[u32; 2]> {
    let stable_owner = |&member: &u32| Some(&surfels[owners[member as usize]? as usize]).filter(|own| own.is_stable());
    let owners: Vec<Option<&Surfel>> = cloud.sparse.members.iter().map(stable_owner).collect();
    let seam = |[a, b]: [u32; 2]| {
        let (a, b) = owners[a as usize].zip(owners[b as usize]).filter(|(a, b)| a.skin.home() != b.skin.home())?;
        let gap = match [a, b].map(|surfel| warp_field.is_original(surfel.skin.home())) {
            // The first frame has already said which of its own nodes belong together.
            [true, true] => return None,
            [false, false] => SEAM,
            _ => LOOP_SEAM,
        };
        (a.position.distance(b.position) < gap * warp_field.graph().spacing && a.normal.dot(b.normal) > ALIKE)
            .then_some([a.skin.nodes[0], b.skin.nodes[0]])
    };
    cloud.sparse.graph.edges().filter_map(seam).collect()
}
