//! A mesh or cloud made ready for registration: welded, connected, oriented and free of debris.

use std::collections::BinaryHeap;
use std::sync::OnceLock;

use glam::{DAffine3, Vec3A};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::frame::into_frame;
use super::geodesics::Geodesics;
use super::pieces;
use super::shot::Oriented;
use crate::geometry::{Adjacency, Mesh, PointIndex, Walk, centroid, dense, place_key};

/// The neighbours that give a cloud's point its normal.
const NORMAL_NEIGHBOURS: usize = 14;
/// A shape with less than this share of its points on a border is whole, but for small holes.
const WHOLE: f32 = 0.02;
/// More points than this outgrow the cache, and are sorted so that neighbours lie together in memory.
const CACHED_POINTS: usize = 50_000;
/// They are sorted by the cells of a grid with this many to the diagonal, each holding a few.
const SORTING_CELLS: f32 = 128.0;
/// A cloud's point is on a border if the mean direction to its neighbours is this long. On a straight one it is 0.64.
const LOPSIDED: f32 = 0.4;
/// The area that a cloud's point stands for, in squared edges of its graph.
const AREA_PER_POINT: f32 = 0.65;
/// Points that keep others this far off, along the edges, have about a unit of area each.
const PACKING: f32 = 0.85;

/// A surface as oriented points and the edges between them.
#[derive(Clone)]
pub struct Shape {
    pub points: Vec<Vec3A>,
    pub normals: Vec<Vec3A>,
    /// None for a cloud.
    pub faces: Vec<[u32; 3]>,
    pub graph: Adjacency,
    /// Whether each point is on an open border.
    pub border: Vec<bool>,
    /// The mean length of an edge.
    pub edge: f32,
    /// The input's vertex that each point stands for.
    pub vertices: Vec<u32>,
    /// The noise that has been smoothed out of it.
    pub removed_noise: f32,
    /// The points of each small part that is not joined to the rest, in order.
    pub loose: Vec<Vec<usize>>,
    /// The pieces that were left out.
    pub debris: Vec<Vec<Vec3A>>,
    pub(super) geodesics: OnceLock<Geodesics>,
}

impl Shape {
    /// The shape of a mesh in the coordinates that `frame` leads to, unless it has too few points.
    pub fn new(mesh: &Mesh, frame: DAffine3) -> Option<Self> {
        let (mut welded, mut vertices) = weld(mesh, frame);
        let mut own = welded.adjacency();
        let mut bridged = pieces::connect(&welded, &own);
        let scraps = bridged.as_ref().map(pieces::debris).unwrap_or_default();
        let debris = scraps.iter().map(|scrap| scrap.iter().map(|&at| welded.vertices[at]).collect()).collect();
        if !scraps.is_empty() {
            let mut kept = vec![true; vertices.len()];
            scraps.iter().flatten().for_each(|&point| kept[point] = false);
            vertices = (0..vertices.len()).filter(|&point| kept[point]).map(|point| vertices[point]).collect();
            welded = welded.select(|point| kept[point]);
            own = welded.adjacency();
            bridged = pieces::connect(&welded, &own);
        }
        let (graph, unbridged) = match bridged {
            Some(bridged) => (bridged, Some(own)),
            None => (own, None),
        };
        let Mesh { vertices: points, faces, .. } = welded;
        let lengths = graph.edges().map(|[a, b]| f64::from(points[a as usize].distance(points[b as usize])));
        let edge = (lengths.sum::<f64>() / graph.edges().count() as f64) as f32;
        if points.len() < 3 || !edge.is_normal() {
            return None;
        }
        let (normals, border, loose, geodesics) = Default::default();
        let mut shape = Self {
            points,
            normals,
            faces,
            graph,
            border,
            edge,
            vertices,
            removed_noise: 0.0,
            loose,
            debris,
            geodesics,
        };
        let given = mesh
            .cloud_normals
            .as_ref()
            .filter(|normals| 2 * normals.iter().filter(|&&normal| normal == Vec3A::ZERO).count() < normals.len());
        let turned = |normal: Vec3A| frame.transform_vector3(normal.as_dvec3()).normalize_or_zero().as_vec3a();
        shape.normals = given.map_or_else(
            || shape.estimate_normals(),
            |given| shape.vertices.iter().map(|&at| turned(given[at as usize])).collect(),
        );
        shape.face_outward();
        shape.border = shape.find_border();
        let is_seam = |point: usize| shape.faces.is_empty() || shape.border[point];
        shape.loose = unbridged.map(|own| pieces::loose(&own, &shape.graph, is_seam)).unwrap_or_default();
        Some(shape)
    }

    /// Whether it is closed, but for small holes.
    pub fn is_whole(&self) -> bool {
        (self.border.iter().filter(|&&on_border| on_border).count() as f32) < WHOLE * self.points.len() as f32
    }

    pub(super) fn geodesics(&self) -> &Geodesics {
        self.geodesics.get_or_init(|| Geodesics::new(&self.points, &self.graph, self.area()))
    }

    /// The distance along the surface between every two of these points.
    pub fn distances_from(&self, points: &[usize]) -> Vec<Vec<f32>> {
        self.geodesics().between(&self.points, points)
    }

    pub fn oriented(&self, points: &[usize]) -> Vec<Oriented> {
        points.iter().map(|&at| (self.points[at], self.normals[at])).collect()
    }

    /// Normals that agree with their neighbours', all inward or all outward.
    pub fn estimate_normals(&self) -> Vec<Vec3A> {
        if !self.faces.is_empty() {
            return Mesh { vertices: self.points.clone(), faces: self.faces.clone(), ..Mesh::default() }.normals();
        }
        let index = PointIndex::new(self.points.iter().copied());
        let normal = |&point: &Vec3A| {
            let near: Vec<Vec3A> = index.nearest_few(point, NORMAL_NEIGHBOURS).map(|(at, _)| self.points[at]).collect();
            let centre = centroid(near.iter().copied());
            dense::principal_axes(near.iter().map(|&other| (other - centre) / self.edge))[0]
        };
        let mut normals: Vec<Vec3A> = self.points.par_iter().map(normal).collect();
        self.propagate_orientation(&mut normals);
        normals
    }

    /// Propagates normal orientation along the edges, flattest first (Hoppe et al.).
    fn propagate_orientation(&self, normals: &mut [Vec3A]) {
        let mut done = vec![false; normals.len()];
        let mut queue = BinaryHeap::new();
        for seed in 0..normals.len() {
            queue.push((0, seed, false));
            while let Some((_, point, flip)) = queue.pop() {
                if std::mem::replace(&mut done[point], true) {
                    continue;
                }
                normals[point] *= if flip { -1.0 } else { 1.0 };
                for next in self.graph.of(point).iter().map(|&next| next as usize).filter(|&next| !done[next]) {
                    // A step along the normal is a jump to another sheet.
                    let step = (self.points[next] - self.points[point]).normalize_or_zero();
                    let agreement = normals[point].dot(normals[next]);
                    let certainty =
                        agreement.abs() * (1.0 - step.dot(normals[point]).abs().max(step.dot(normals[next]).abs()));
                    queue.push((certainty.max(0.0).to_bits(), next, agreement < 0.0));
                }
            }
        }
    }

    /// Turns each piece's normals to point away from its middle, on the whole.
    pub fn face_outward(&mut self) {
        let (pieces, count) = self.graph.components();
        let (mut middles, mut outwardness) = (vec![glam::Vec4::ZERO; count], vec![0.0; count]);
        pieces.iter().zip(&self.points).for_each(|(&piece, point)| middles[piece as usize] += point.extend(1.0));
        for ((&piece, &point), normal) in pieces.iter().zip(&self.points).zip(&self.normals) {
            let middle = middles[piece as usize];
            outwardness[piece as usize] += normal.dot(point - Vec3A::from_vec4(middle / middle.w));
        }
        pieces
            .iter()
            .zip(&mut self.normals)
            .for_each(|(&piece, normal)| *normal *= outwardness[piece as usize].signum());
    }

    pub fn find_border(&self) -> Vec<bool> {
        if self.faces.is_empty() {
            let index = PointIndex::new(self.points.iter().copied());
            let is_lopsided = |at: usize| {
                let (point, normal) = (self.points[at], self.normals[at]);
                let directions = index
                    .nearest_few(point, 2 * NORMAL_NEIGHBOURS)
                    .map(|(at, _)| (self.points[at] - point).reject_from_normalized(normal).normalize_or_zero());
                centroid(directions).length() > LOPSIDED
            };
            return (0..self.points.len()).into_par_iter().map(is_lopsided).collect::<Vec<_>>();
        }
        // Around an inner vertex, each neighbour comes once after it in a face and once before.
        let mut balance = vec![0_u32; self.points.len()];
        for &[a, b, c] in &self.faces {
            [(a, b ^ c), (b, c ^ a), (c, a ^ b)]
                .into_iter()
                .for_each(|(vertex, others)| balance[vertex as usize] ^= others);
        }
        balance.iter().map(|&balance| balance != 0).collect()
    }

    /// About `count` points or fewer, spread evenly by area.
    pub fn spread(&self, count: usize) -> Vec<usize> {
        let radius = PACKING * (self.area() / count as f32).sqrt();
        let mut covered = vec![false; self.points.len()];
        let mut walk = Walk::default();
        let is_new = |&point: &usize| {
            let is_new = !covered[point];
            if is_new {
                walk.spread(&self.graph, &self.points, [point], radius, |near, _, _| covered[near] = true);
            }
            is_new
        };
        let chosen: Vec<usize> = (0..self.points.len()).filter(is_new).collect();
        chosen.iter().copied().step_by(chosen.len() / (2 * count) + 1).collect()
    }

    pub fn area(&self) -> f32 {
        if self.faces.is_empty() {
            return AREA_PER_POINT * self.points.len() as f32 * self.edge * self.edge;
        }
        crate::geometry::area(&self.points, &self.faces).max(self.edge * self.edge)
    }
}

/// The mesh in the new frame with one vertex at each position, and the first input vertex there.
fn weld(mesh: &Mesh, frame: DAffine3) -> (Mesh, Vec<u32>) {
    let mut welded = Mesh::default();
    let mut firsts = Vec::new();
    let mut known = FxHashMap::default();
    let mut name = |vertex: u32| {
        *known.entry(place_key(mesh.vertices[vertex as usize])).or_insert_with(|| {
            welded.vertices.push(into_frame(frame, mesh.position(vertex as usize)));
            firsts.push(vertex);
            firsts.len() as u32 - 1
        })
    };
    let mut order: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
    if order.len() > CACHED_POINTS {
        order.sort_by_cached_key(|&vertex| {
            (into_frame(frame, mesh.position(vertex as usize)) * SORTING_CELLS).floor().as_ivec3().to_array()
        });
    }
    let mut names = vec![0; order.len()];
    order.into_iter().for_each(|vertex| names[vertex as usize] = name(vertex));
    let faces = mesh.faces.iter().map(|face| face.map(|corner| names[corner as usize]));
    welded.faces = faces.filter(|[a, b, c]| a != b && b != c && c != a).collect();
    (welded, firsts)
}
