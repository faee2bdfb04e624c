//! Cuts triangles out of a closed mesh, and closes each hole by the shortest chords.

use glam::Vec3A;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::geometry::{Adjacency, Mesh};

/// What a cut leaves loose is dropped if it has less than this share of the vertices.
const CRUMB: f32 = 0.02;
/// The most vertices round a hole. Closing it takes the cube of that.
const LONGEST_RIM: usize = 1500;

/// Which triangles stay, and the new ones, unless none is `cut` or a hole cannot be closed.
///
/// `places` gives a vertex's place in some poses, and a chord is as long as in the worst of them. So the hole between
/// two parts that move apart gets a cap on each.
pub fn cut_and_cap(
    mesh: &Mesh,
    mut cut: Vec<bool>,
    places: impl Fn(u32) -> Vec<Vec3A>,
) -> Option<(Vec<bool>, Vec<[u32; 3]>)> {
    cut.contains(&true).then_some(())?;
    let (mut next, edges) = loop {
        let kept = mesh.faces.iter().zip(&cut).filter(|face| !face.1);
        let sides = kept.flat_map(|(&[a, b, c], _)| [[a, b], [b, c], [c, a]]);
        let edges: FxHashSet<[u32; 2]> = sides.clone().collect();
        let (pieces, count) = Adjacency::from_edges(mesh.vertices.len(), sides.clone()).components();
        let mut sizes = vec![0; count];
        pieces.iter().for_each(|&piece| sizes[piece as usize] += 1);
        let is_crumb = |vertex: u32| sizes[pieces[vertex as usize] as usize] < (CRUMB * pieces.len() as f32) as usize;
        // A rim that touches itself cannot be capped, so the hole is widened there.
        let mut next = FxHashMap::default();
        let rim = sides.filter(|&[a, b]| !edges.contains(&[b, a]));
        let doomed: FxHashSet<u32> =
            rim.filter(|&[a, b]| next.insert(b, a).is_some() || is_crumb(b)).map(|edge| edge[1]).collect();
        if doomed.is_empty() {
            break (next, edges);
        }
        for (face, cut) in mesh.faces.iter().zip(&mut cut) {
            *cut |= face.iter().any(|corner| doomed.contains(corner)) || is_crumb(face[0]);
        }
    };
    let mut caps = Vec::new();
    while let Some(&start) = next.keys().min() {
        let rim: Vec<u32> = std::iter::successors(next.remove(&start), |vertex| next.remove(vertex)).collect();
        caps.extend(cap(&rim, &edges, &places)?);
    }
    (!edges.is_empty()).then(|| (cut.iter().map(|cut| !cut).collect(), caps))
}

/// The triangles within a rim whose chords have the least sum of squares, and are none of the mesh's `edges`.
fn cap(rim: &[u32], edges: &FxHashSet<[u32; 2]>, places: impl Fn(u32) -> Vec<Vec3A>) -> Option<Vec<[u32; 3]>> {
    let count = Some(rim.len()).filter(|&count| count <= LONGEST_RIM)?;
    let places: Vec<Vec<Vec3A>> = rim.iter().map(|&vertex| places(vertex)).collect();
    // The cost of all beyond the chord from one vertex to another is kept both ways round, so that it is read in rows.
    let (mut costs, mut apexes) = (vec![0.0_f32; count * count], vec![0; count * count]);
    for (from, to) in (2..count).flat_map(|span| (0..count - span).map(move |from| (from, from + span))) {
        let beyond = (from + 1..to).map(|apex| (costs[from * count + apex] + costs[to * count + apex], apex));
        let (cost, apex) = beyond.min_by_key(|(cost, _)| cost.to_bits())?;
        let is_taken = to - from < count - 1 && edges.contains(&[rim[from], rim[to]]);
        let chord = places[from].iter().zip(&places[to]).map(|(a, b)| a.distance_squared(*b)).fold(0.0, f32::max);
        let cost = if is_taken { f32::INFINITY } else { cost + chord };
        (costs[from * count + to], costs[to * count + from], apexes[from * count + to]) = (cost, cost, apex);
    }
    let (mut faces, mut chords) = (Vec::new(), vec![[0, count - 1]]);
    while let Some([from, to]) = chords.pop() {
        if to > from + 1 {
            let apex = apexes[from * count + to];
            faces.push([rim[from], rim[apex], rim[to]]);
            chords.extend([[from, apex], [apex, to]]);
        }
    }
    costs[count - 1].is_finite().then_some(faces)
}
