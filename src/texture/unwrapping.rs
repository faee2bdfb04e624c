//! Cuts a mesh into a few large charts, and lays each flat.
//!
//! A chart is a region that faces along one of six axes, projected along it. The mesh is smoothed first, which keeps
//! folds from splitting a chart or lying over each other in it. What is still hidden or edge-on gets a chart of its own.

use glam::{IVec2, Mat3A, Vec2, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::geometry::{Adjacency, Bounds, Camera, Mesh, laplace, raster};

/// Lengths are shares of the root of the mesh's area, which is 1.3 m for a person. Positions and normals are smoothed
/// over these, to this relative error.
const POSITION_BLUR: f32 = 0.007;
const NORMAL_BLUR: f32 = 0.016;
const BLUR_ERROR: f32 = 1e-2;
/// A region smaller than a square this wide joins a neighbour. A flaw smaller than the second is left in its chart.
const SMALLEST_REGION: f32 = 0.05;
const SMALLEST_FLAW: f32 = 0.012;
/// The pixels in which hidden surface is looked for.
const PIXEL: f32 = 0.002;
/// A vertex is hidden under surface this many of them nearer; and with the second, under that this many pixels beside it.
const HIDING: [f32; 2] = [5.0, 14.0];
const MARGIN: i32 = 3;
/// A triangle is edge-on below this cosine with the axis.
const EDGE_ON: f32 = 0.12;
/// How often flaws are split off.
const ROUNDS: usize = 4;
/// The label of the face, after those of the six axes.
const FACE: usize = 6;

/// Part of a mesh, laid flat.
pub struct Chart {
    /// The mesh's number of each vertex and each triangle.
    pub vertices: Vec<u32>,
    pub triangles: Vec<u32>,
    /// Indices into `vertices`.
    pub faces: Vec<[u32; 3]>,
    /// Each vertex to the right, downward and away, in the mesh's units.
    pub places: Vec<Vec3A>,
}

/// Charts are upright by `axes`, which point left, up and forward. The places that `is_face` accepts are one chart.
pub fn unwrap(mesh: &Mesh, axes: Mat3A, is_face: impl Fn(Vec3A) -> bool) -> Vec<Chart> {
    let (graph, size) = (mesh.adjacency(), mesh.area().sqrt());
    let blurred = |values: Vec<Vec3A>, blur: f32| {
        // A mesh has about one vertex for each square of an edge's length.
        let screening = (blur * blur * graph.len() as f32).recip();
        let bend = |at: usize| (graph.mean_around(at, &values) - values[at]) * graph.of(at).len() as f32;
        let bends: Vec<Vec3A> = (0..graph.len()).map(bend).collect();
        let changes = laplace::solve(&graph, &vec![screening; graph.len()], &bends, BLUR_ERROR);
        values.into_iter().zip(changes).map(|(value, change)| axes.transpose() * (value + change)).collect::<Vec<_>>()
    };
    let (positions, normals) =
        rayon::join(|| blurred(mesh.vertices.clone(), POSITION_BLUR), || blurred(mesh.normals(), NORMAL_BLUR));
    let label = |(&vertex, normal): (&Vec3A, &Vec3A)| {
        let axis = normal.abs().max_position();
        if is_face(vertex) { FACE } else { 2 * axis + usize::from(normal[axis] < 0.0) }
    };
    let labels: Vec<usize> = mesh.vertices.iter().zip(&normals).map(label).collect();
    let (regions, count) = regions(&graph, &labels, (SMALLEST_REGION.powi(2) * graph.len() as f32) as usize);
    let mut groups = vec![Vec::new(); count];
    for (triangle, &[a, b, c]) in (0..).zip(&mesh.faces) {
        let [a, b, c] = [a, b, c].map(|vertex| regions[vertex as usize]);
        groups[if b == c { b } else { a } as usize].push(triangle);
    }
    let surface = Surface { faces: &mesh.faces, positions, size };
    let mut charts = Vec::new();
    for round in 0..=ROUNDS {
        groups.retain(|group| !group.is_empty());
        let split = |group: Vec<u32>| surface.flatten(group, round < ROUNDS);
        let (flat, flaws): (Vec<Chart>, Vec<Vec<Vec<u32>>>) = groups.into_par_iter().with_max_len(1).map(split).unzip();
        charts.extend(flat.into_iter().filter(|chart| !chart.faces.is_empty()));
        groups = flaws.concat();
    }
    charts
}

/// Each vertex's connected region of one label, and their count. Those under `least` vertices go to their neighbours.
fn regions(graph: &Adjacency, labels: &[usize], least: usize) -> (Vec<u32>, usize) {
    let alike = graph.edges().filter(|&[a, b]| labels[a as usize] == labels[b as usize]);
    let (mut regions, count) = Adjacency::from_edges(graph.len(), alike).components();
    let mut sizes = vec![0; count];
    regions.iter().for_each(|&region| sizes[region as usize] += 1);
    let mut is_settled: Vec<bool> = regions.iter().map(|&region| sizes[region as usize] >= least).collect();
    let mut queue: std::collections::VecDeque<usize> = (0..graph.len()).filter(|&at| is_settled[at]).collect();
    while let Some(vertex) = queue.pop_front() {
        for other in graph.of(vertex).iter().map(|&other| other as usize) {
            if !std::mem::replace(&mut is_settled[other], true) {
                regions[other] = regions[vertex];
                queue.push_back(other);
            }
        }
    }
    (regions, count)
}

/// The smoothed mesh, with y up.
struct Surface<'a> {
    faces: &'a [[u32; 3]],
    positions: Vec<Vec3A>,
    size: f32,
}

impl Surface<'_> {
    /// A triangle's normal, as long as its area.
    fn normal(&self, triangle: u32) -> Vec3A {
        let [a, b, c] = self.faces[triangle as usize].map(|vertex| self.positions[vertex as usize]);
        (b - a).cross(c - a) / 2.0
    }

    /// The chart of some triangles as seen along their mean normal, and those that are split off from it.
    fn flatten(&self, triangles: Vec<u32>, may_split: bool) -> (Chart, Vec<Vec<u32>>) {
        let axis = triangles.iter().map(|&triangle| self.normal(triangle)).sum::<Vec3A>().normalize_or(Vec3A::Z);
        let chart = self.chart(triangles, axis);
        if !may_split {
            return (chart, Vec::new());
        }
        let hidden = hidden_vertices(&chart, PIXEL * self.size);
        let is_flawed = |&at: &usize| {
            let normal = self.normal(chart.triangles[at]);
            normal.dot(axis) < EDGE_ON * normal.length()
                || chart.faces[at].iter().any(|&corner| hidden[corner as usize])
        };
        let flawed: Vec<usize> = (0..chart.faces.len()).filter(is_flawed).collect();
        let edges = flawed.iter().map(|&at| chart.faces[at]).flat_map(|[a, b, c]| [[a, b], [a, c]]);
        let (pieces, count) = Adjacency::from_edges(chart.vertices.len(), edges).components();
        let mut flaws = vec![Vec::new(); count];
        flawed.iter().for_each(|&at| flaws[pieces[chart.faces[at][0] as usize] as usize].push(chart.triangles[at]));
        let area = |flaw: &Vec<u32>| flaw.iter().map(|&triangle| self.normal(triangle).length()).sum::<f32>();
        flaws.retain(|flaw| area(flaw) > (SMALLEST_FLAW * self.size).powi(2));
        let mut gone = flaws.concat();
        gone.sort_unstable();
        let kept = chart.triangles.into_iter().filter(|triangle| gone.binary_search(triangle).is_err());
        (self.chart(kept.collect(), axis), flaws)
    }

    fn chart(&self, triangles: Vec<u32>, axis: Vec3A) -> Chart {
        let up = if axis.abs().max_position() == 1 { Vec3A::Z } else { Vec3A::Y };
        let right = up.cross(axis).normalize();
        let view = Mat3A::from_cols(right, right.cross(axis), -axis).transpose();
        let (mut vertices, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut number = |vertex: u32| {
            *numbers.entry(vertex).or_insert_with(|| {
                vertices.push(vertex);
                vertices.len() as u32 - 1
            })
        };
        let faces = triangles.iter().map(|&triangle| self.faces[triangle as usize].map(&mut number)).collect();
        let places = vertices.iter().map(|&vertex| view * self.positions[vertex as usize]).collect();
        Chart { vertices, triangles, faces, places }
    }
}

/// For each vertex, whether other surface of the chart lies over it, or so near that filtering would reach it.
fn hidden_vertices(chart: &Chart, pixel: f32) -> Vec<bool> {
    let bounds = Bounds::around(chart.places.iter().copied());
    // From this far off, a pinhole camera's rays are parallel.
    let distance = 100.0 * bounds.diagonal().max(pixel);
    let size = (bounds.size() / pixel).as_usizevec3() + 2;
    let camera = Camera::pinhole(size.x, size.y, Vec2::splat(distance / pixel), Vec2::ZERO);
    let places: Vec<Vec3A> = chart.places.iter().map(|&place| place - bounds.min + Vec3A::Z * distance).collect();
    let drawn = raster::render(&camera, &places, &chart.faces);
    let is_hidden = |&place: &Vec3A| {
        let is_under = |offset: IVec2, depth: f32| {
            drawn.get(camera.pixel(place) + offset).flatten().is_some_and(|hit| hit.z < place.z - depth * pixel)
        };
        is_under(IVec2::ZERO, HIDING[0])
            || [IVec2::X, -IVec2::X, IVec2::Y, -IVec2::Y].into_iter().any(|side| is_under(side * MARGIN, HIDING[1]))
    };
    places.iter().map(is_hidden).collect()
}
