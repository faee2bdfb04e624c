//! Undirected graphs in compressed rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Add, Mul};

use glam::Vec3A;

/// Each vertex's neighbours, sorted and without repeats.
#[derive(Debug, Clone, Default)]
pub struct Adjacency {
    starts: Vec<u32>,
    neighbours: Vec<u32>,
}

impl Adjacency {
    /// The graph on `count` vertices with these edges, given in either direction or both.
    pub fn from_edges(count: usize, edges: impl Iterator<Item = [u32; 2]> + Clone) -> Self {
        let mut ends = vec![0_u32; count + 1];
        edges.clone().for_each(|[a, b]| {
            ends[a as usize + 1] += 1;
            ends[b as usize + 1] += 1;
        });
        for vertex in 0..count {
            ends[vertex + 1] += ends[vertex];
        }
        let mut listed = vec![0; ends[count] as usize];
        let mut list = |from: u32, to: u32| {
            listed[ends[from as usize] as usize] = to;
            ends[from as usize] += 1;
        };
        edges.for_each(|[a, b]| {
            list(a, b);
            list(b, a);
        });
        Self::from_lists(listed, &ends[..count])
    }

    /// From each vertex's neighbours in any order, which may repeat or be the vertex itself, and where each list ends.
    fn from_lists(mut listed: Vec<u32>, ends: &[u32]) -> Self {
        let mut graph = Self { starts: vec![0], neighbours: Vec::new() };
        let (mut start, mut listed_for) = (0, vec![u32::MAX; ends.len()]);
        for (vertex, &end) in (0..).zip(ends) {
            listed_for[vertex as usize] = vertex;
            // Repeats go first, since sorting them would take longer.
            let mut kept = start;
            for at in start..end as usize {
                let other = listed[at];
                listed[kept] = other;
                kept += usize::from(std::mem::replace(&mut listed_for[other as usize], vertex) != vertex);
            }
            listed[start..kept].sort_unstable();
            graph.neighbours.extend_from_slice(&listed[start..kept]);
            graph.starts.push(graph.neighbours.len() as u32);
            start = end as usize;
        }
        graph
    }

    /// The vertices that `keep` accepts, renumbered, with the edges among them.
    pub fn select(&self, keep: impl Fn(usize) -> bool) -> Self {
        let mut next = 0..;
        let names: Vec<Option<u32>> =
            (0..self.len()).map(|vertex| if keep(vertex) { next.next() } else { None }).collect();
        let mut graph = Self { starts: vec![0], neighbours: Vec::with_capacity(self.neighbours.len()) };
        for vertex in (0..self.len()).filter(|&vertex| keep(vertex)) {
            graph.neighbours.extend(self.of(vertex).iter().filter_map(|&other| names[other as usize]));
            graph.starts.push(graph.neighbours.len() as u32);
        }
        graph
    }

    pub fn len(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline]
    pub fn of(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.starts[vertex] as usize..self.starts[vertex + 1] as usize]
    }

    /// The mean of `values` over a vertex's neighbours; its own if it has none.
    #[inline]
    pub fn mean_around<T: Copy + Add<Output = T> + Mul<f32, Output = T>>(&self, vertex: usize, values: &[T]) -> T {
        let sum = self.of(vertex).iter().map(|&other| values[other as usize]).reduce(T::add);
        sum.map_or(values[vertex], |sum| sum * (self.of(vertex).len() as f32).recip())
    }

    /// Row starts and neighbours, as sparse-matrix libraries take them.
    pub fn compressed(&self) -> (&[u32], &[u32]) {
        (&self.starts, &self.neighbours)
    }

    /// Every edge once, lower end first.
    pub fn edges(&self) -> impl Iterator<Item = [u32; 2]> + Clone {
        (0..self.len() as u32).flat_map(|a| self.of(a as usize).iter().filter(move |&&b| a < b).map(move |&b| [a, b]))
    }

    /// The connected component of each vertex, numbered from 0, and their count.
    pub fn components(&self) -> (Vec<u32>, usize) {
        let mut labels = vec![u32::MAX; self.len()];
        let mut count = 0;
        let mut stack = Vec::new();
        for seed in 0..self.len() {
            if labels[seed] != u32::MAX {
                continue;
            }
            labels[seed] = count;
            stack.push(seed);
            while let Some(vertex) = stack.pop() {
                for &next in self.of(vertex) {
                    if labels[next as usize] == u32::MAX {
                        labels[next as usize] = count;
                        stack.push(next as usize);
                    }
                }
            }
            count += 1;
        }
        (labels, count as usize)
    }

    /// The graph of its [`clusters`], with each vertex's cluster and each cluster's seed.
    pub fn coarsened(&self) -> (Self, Vec<u32>, Vec<usize>) {
        let (parents, seeds) = clusters(self.len(), |vertex| self.of(vertex).iter().map(|&other| other as usize));
        let edges = self.edges().map(|edge| edge.map(|vertex| parents[vertex as usize]));
        (Self::from_edges(seeds.len(), edges), parents, seeds)
    }
}

/// Groups each free vertex with its neighbours, and attaches the rest to a group beside them. Gives each vertex's
/// group, and each group's first vertex.
pub fn clusters<I: Iterator<Item = usize>>(count: usize, neighbours: impl Fn(usize) -> I) -> (Vec<u32>, Vec<usize>) {
    const FREE: u32 = u32::MAX;
    let (mut parents, mut seeds) = (vec![FREE; count], Vec::new());
    for i in 0..count {
        if parents[i] == FREE && neighbours(i).all(|j| parents[j] == FREE) {
            neighbours(i).chain([i]).for_each(|j| parents[j] = seeds.len() as u32);
            seeds.push(i);
        }
    }
    let beside = |i| neighbours(i).map(|j| parents[j]).find(|&parent| parent != FREE);
    let parent = |i: usize| if parents[i] == FREE { beside(i).unwrap_or(0) } else { parents[i] };
    ((0..count).map(parent).collect(), seeds)
}

/// Dijkstra's search, with buffers that many short searches can share.
#[derive(Default)]
pub struct Walk {
    /// Each vertex's distance so far, and the seed that it is from.
    reached: Vec<(f32, u32)>,
    touched: Vec<u32>,
    /// Vertices, each below the bits of its distance. Non-negative floats order like their bits.
    queue: BinaryHeap<Reverse<u64>>,
}

impl Walk {
    /// Calls `visit(vertex, nearest seed, distance)` on all within `radius` of a seed, nearest first.
    pub fn spread(
        &mut self,
        graph: &Adjacency,
        points: &[Vec3A],
        seeds: impl IntoIterator<Item = usize>,
        radius: f32,
        visit: impl FnMut(usize, usize, f32),
    ) {
        self.spread_from(graph, points, seeds.into_iter().map(|seed| (seed, 0.0)), radius, visit);
    }

    /// The same, with a distance already covered at each seed.
    pub fn spread_from(
        &mut self,
        graph: &Adjacency,
        points: &[Vec3A],
        seeds: impl IntoIterator<Item = (usize, f32)>,
        radius: f32,
        mut visit: impl FnMut(usize, usize, f32),
    ) {
        self.reached.resize(graph.len(), (f32::INFINITY, 0));
        for (seed, distance) in seeds {
            self.reach(seed as u32, seed as u32, distance);
        }
        while let Some((vertex, seed, distance)) = self.advance(graph, points, radius) {
            visit(vertex, seed, distance);
        }
        for vertex in self.touched.drain(..) {
            self.reached[vertex as usize].0 = f32::INFINITY;
        }
    }

    /// Takes the nearest vertex in the queue, with its seed and distance, and queues its neighbours.
    fn advance(&mut self, graph: &Adjacency, points: &[Vec3A], radius: f32) -> Option<(usize, usize, f32)> {
        loop {
            let Reverse(entry) = self.queue.pop()?;
            let vertex = entry as u32 as usize;
            let (distance, seed) = self.reached[vertex];
            if entry >> 32 == u64::from(distance.to_bits()) {
                for &next in graph.of(vertex) {
                    let further = distance + points[vertex].distance(points[next as usize]);
                    self.reach(next, seed, if further <= radius { further } else { f32::INFINITY });
                }
                return Some((vertex, seed as usize, distance));
            }
        }
    }

    #[inline]
    fn reach(&mut self, vertex: u32, seed: u32, distance: f32) {
        if distance < self.reached[vertex as usize].0 {
            self.reached[vertex as usize] = (distance, seed);
            self.touched.push(vertex);
            self.queue.push(Reverse(u64::from(distance.to_bits()) << 32 | u64::from(vertex)));
        }
    }
}
