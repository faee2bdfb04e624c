//! The deformation graph, and the binding of points to it.

use glam::Vec3A;

use super::NodeTransforms;
use crate::geometry::{Adjacency, Walk, centroid};

/// The width of a node's Gaussian influence, in node spacings.
const FALLOFF: f32 = 0.6;
/// How far a node's influence reaches, in node spacings.
const REACH: f32 = 2.0;
/// How often a spacing is widened, since pieces that nothing joins keep a node each however wide it is.
const WIDENINGS: usize = 12;
/// It is widened by this factor more than a flat surface would need, so that once is usually enough.
const OVERSHOOT: f32 = 1.1;

/// The nodes that move a point, nearest first. Weights sum to 1; an unused place weighs 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Skin {
    pub nodes: [u32; 4],
    pub weights: [f32; 4],
}

impl Skin {
    /// The skin of a point that follows one node.
    pub fn single(node: u32) -> Self {
        Self { nodes: [node; 4], weights: [1.0, 0.0, 0.0, 0.0] }
    }

    /// The nearest node.
    pub fn home(&self) -> usize {
        self.nodes[0] as usize
    }

    /// The nodes in use, with their weights.
    pub fn influences(&self) -> impl Iterator<Item = (usize, f32)> + use<> {
        self.nodes
            .into_iter()
            .zip(self.weights)
            .filter(|pair| pair.1 > 0.0)
            .map(|(node, weight)| (node as usize, weight))
    }

    /// The same skin after [`Graph::retain`], unless one of its nodes has gone.
    pub fn renamed(&self, names: &[Option<u32>]) -> Option<Self> {
        let [a, b, c, d] = self.nodes.map(|node| names[node as usize]);
        Some(Self { nodes: [a?, b?, c?, d?], ..*self })
    }

    /// Every two nodes that this point ties together.
    pub fn pairs(&self) -> [[u32; 2]; 6] {
        let [a, b, c, d] = self.nodes;
        [[a, b], [a, c], [a, d], [b, c], [b, d], [c, d]]
    }
}

/// The four nearest nodes so far. Each entry has the squared distance's bits above the node, so entries sort by
/// distance.
#[derive(Clone, Copy)]
struct Nearest([u64; 4]);

impl Nearest {
    const NONE: Self = Self([(f32::INFINITY.to_bits() as u64) << 32; 4]);

    #[inline]
    fn offer(&mut self, node: u32, distance_squared: f32) {
        let mut entry = u64::from(distance_squared.to_bits()) << 32 | u64::from(node);
        for slot in &mut self.0 {
            (*slot, entry) = (entry.min(*slot), entry.max(*slot));
        }
    }

    /// The squared distance and the node at a rank.
    #[inline]
    fn at(&self, rank: usize) -> (f32, u32) {
        (f32::from_bits((self.0[rank] >> 32) as u32), self.0[rank] as u32)
    }

    fn skin(&self, spacing: f32) -> Skin {
        // Relative to the nearest, so that a far point's weights do not all vanish.
        let (least, home) = self.at(0);
        let mut skin = Skin::single(home);
        for rank in 1..4 {
            let (squared, node) = self.at(rank);
            if squared.is_finite() {
                skin.nodes[rank] = node;
                skin.weights[rank] = (-(squared - least) / (2.0 * (FALLOFF * spacing).powi(2))).exp();
            }
        }
        let total: f32 = skin.weights.iter().sum();
        skin.weights.iter_mut().for_each(|weight| *weight /= total);
        skin
    }
}

/// Nodes on a surface at rest, joined where they should move alike.
#[derive(Debug, Clone)]
pub struct Graph {
    pub spacing: f32,
    pub nodes: Vec<Vec3A>,
    neighbours: Vec<Vec<u32>>,
}

impl Graph {
    /// Spreads nodes `spacing` apart along a surface, and binds each point by distance along it.
    pub fn sample(points: &[Vec3A], surface: &Adjacency, spacing: f32) -> (Self, Vec<Skin>) {
        let mut graph = Self { spacing, nodes: Vec::new(), neighbours: Vec::new() };
        let mut nearest = vec![Nearest::NONE; points.len()];
        let mut walk = Walk::default();
        for (seed, &point) in points.iter().enumerate() {
            if nearest[seed].at(0).0 > spacing * spacing {
                let node = graph.push(point);
                let offer = |at: usize, _, distance: f32| nearest[at].offer(node, distance * distance);
                walk.spread(surface, points, [seed], REACH * spacing, offer);
            }
        }
        let skins: Vec<Skin> = nearest.iter().map(|nearest| nearest.skin(spacing)).collect();
        for skin in &skins {
            skin.nodes[1..].iter().for_each(|&other| graph.join(skin.nodes[0], other));
        }
        for [a, b] in surface.edges() {
            graph.join(skins[a as usize].nodes[0], skins[b as usize].nodes[0]);
        }
        (graph, skins)
    }

    /// The same, with the spacing widened if it would take more than `most` nodes.
    pub fn sample_at_most(points: &[Vec3A], surface: &Adjacency, mut spacing: f32, most: usize) -> (Self, Vec<Skin>) {
        for _ in 0..WIDENINGS {
            let sampled = Self::sample(points, surface, spacing);
            if sampled.0.nodes.len() <= most {
                return sampled;
            }
            spacing *= OVERSHOOT * (sampled.0.nodes.len() as f32 / most as f32).sqrt();
        }
        Self::sample(points, surface, spacing)
    }

    /// For each node, its index among the `points` that the graph was sampled from.
    pub fn node_points(&self, points: &[Vec3A], skins: &[Skin]) -> Vec<usize> {
        let mut node_points = vec![0; self.nodes.len()];
        for (point, skin) in skins.iter().enumerate().filter(|(point, skin)| self.nodes[skin.home()] == points[*point])
        {
            node_points[skin.home()] = point;
        }
        node_points
    }

    /// Nodes without edges.
    pub fn unjoined(nodes: Vec<Vec3A>, spacing: f32) -> Self {
        Self { spacing, neighbours: vec![Vec::new(); nodes.len()], nodes }
    }

    /// One node in the middle of the points, which all follow it.
    pub fn single(points: &[Vec3A], spacing: f32) -> (Self, Vec<Skin>) {
        (Self::unjoined(vec![centroid(points.iter().copied())], spacing), vec![Skin::single(0); points.len()])
    }

    /// A node at every point: the paper's own graph. `spacing` is the usual length of an edge.
    pub fn dense(points: &[Vec3A], surface: &Adjacency, spacing: f32) -> Self {
        Self {
            spacing,
            nodes: points.to_vec(),
            neighbours: (0..points.len()).map(|point| surface.of(point).to_vec()).collect(),
        }
    }

    /// Adds a node with no edges.
    pub fn push(&mut self, position: Vec3A) -> u32 {
        self.nodes.push(position);
        self.neighbours.push(Vec::new());
        self.nodes.len() as u32 - 1
    }

    pub fn neighbours(&self, node: usize) -> &[u32] {
        &self.neighbours[node]
    }

    pub fn joined(&self, a: u32, b: u32) -> bool {
        a == b || self.neighbours[a as usize].contains(&b)
    }

    pub fn join(&mut self, a: u32, b: u32) {
        if !self.joined(a, b) {
            self.neighbours[a as usize].push(b);
            self.neighbours[b as usize].push(a);
        }
    }

    pub fn cut(&mut self, a: u32, b: u32) {
        self.neighbours[a as usize].retain(|&node| node != b);
        self.neighbours[b as usize].retain(|&node| node != a);
    }

    /// Every edge once, lower end first.
    pub fn edges(&self) -> impl Iterator<Item = [u32; 2]> + Clone {
        (0..).zip(&self.neighbours).flat_map(|(a, row)| row.iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }

    /// Every edge in both directions, ordered by tail.
    pub fn directed_edges(&self) -> impl Iterator<Item = [u32; 2]> {
        (0..).zip(&self.neighbours).flat_map(|(a, row)| row.iter().map(move |&b| [a, b]))
    }

    /// The offset of an edge's warped head from where the tail's transform puts it, in rest-pose axes.
    pub fn strain(&self, warp: &NodeTransforms, [from, to]: [u32; 2]) -> Vec3A {
        let (tail, head, node) = (&warp.0[from as usize], &warp.0[to as usize], self.nodes[to as usize]);
        tail.matrix3.transpose() * (head.transform_point3a(node) - tail.transform_point3a(node))
    }

    /// The middle of each edge under a warp, and its length over that at rest.
    pub fn stretches(&self, warp: &NodeTransforms) -> Vec<(Vec3A, f32)> {
        let stretch = |edge: [u32; 2]| {
            let [a, b] = edge.map(|node| self.nodes[node as usize]);
            let [p, q] = edge.map(|node| warp.0[node as usize].transform_point3a(self.nodes[node as usize]));
            (p.midpoint(q), p.distance(q) / a.distance(b).max(f32::MIN_POSITIVE))
        };
        self.edges().map(stretch).collect()
    }

    /// Binds a point to the nearest nodes that edges lead to from `start`.
    ///
    /// Following edges keeps a hand from being tied to the hip beside it.
    pub fn bind(&self, point: Vec3A, start: usize) -> Skin {
        let mut home = start as u32;
        loop {
            let mut nearest = Nearest::NONE;
            for &node in std::iter::once(&home).chain(self.neighbours(home as usize)) {
                nearest.offer(node, point.distance_squared(self.nodes[node as usize]));
            }
            match nearest.at(0) {
                (squared, _) if !squared.is_finite() => return Skin::single(home),
                (_, node) if node == home => return nearest.skin(self.spacing),
                (_, node) => home = node,
            }
        }
    }

    /// Drops the nodes not marked in `keep`, and gives the new number of each old node.
    pub fn retain(&mut self, keep: &[bool]) -> Vec<Option<u32>> {
        let mut next = 0..;
        let renamed: Vec<Option<u32>> = keep.iter().map(|&kept| if kept { next.next() } else { None }).collect();
        let kept = || (0..keep.len()).filter(|&node| keep[node]);
        let rename = |row: &[u32]| row.iter().filter_map(|&node| renamed[node as usize]).collect();
        self.nodes = kept().map(|node| self.nodes[node]).collect();
        self.neighbours = kept().map(|node| rename(&self.neighbours[node])).collect();
        renamed
    }
}
