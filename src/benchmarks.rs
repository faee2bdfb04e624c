//! Work for `cargo bench` to time. It is not part of the library's interface, and may change.

use std::hint::black_box;
use std::sync::Arc;

use glam::{Mat4, Vec3A};
use rustc_hash::FxHashMap;

use crate::body::{self, Observation, Person};
use crate::cameras::kinect2::decoder::{Decoder, encoder};
use crate::cloud::{Cloud, CloudBuilder};
use crate::experiments::Pair;
use crate::fusion::{self, Fusion};
use crate::geometry::cholesky::{self, SparseMatrix};
use crate::geometry::{Adjacency, Frame, Image, Mesh, PointIndex};
use crate::registration::{Energy, Graph, Match, NodeTransforms, Penalty, PerTerm, Sample, Solver, Steps};
use crate::{Config, Reading, Simulation, Source};

fn frames(count: usize) -> impl Iterator<Item = Frame> {
    let mut simulation = Simulation::new(count);
    std::iter::from_fn(move || if let Ok(Reading::Frame(frame)) = simulation.read() { Some(frame) } else { None })
}

fn clouds(count: usize, config: &Config) -> Vec<Cloud> {
    let mut builder = CloudBuilder::new(config);
    frames(count).map(|frame| builder.build(Arc::new(frame))).collect()
}

fn fused(clouds: &[Cloud], config: &Config) -> Fusion {
    let mut fusion = Fusion::start(&clouds[0], config).expect("the figure is in view");
    clouds[1..].iter().for_each(|cloud| drop(fusion.integrate(cloud)));
    fusion
}

/// Decodes a Kinect V2's packet of the simulated room, with both filters.
pub fn kinect_depth() -> impl FnMut() {
    let depth = frames(1).next().expect("there is one frame").depth;
    let packet = encoder::packet(1.0, |pixel| [(1000.0 * depth[pixel], 200.0), (0.0, 0.0)]);
    let decoder = Decoder::new(encoder::lens(), &encoder::offsets()).expect("the page is whole");
    move || drop(black_box((decoder.camera(), decoder.decode(&packet))))
}

/// Builds the cloud of a frame with `scale` times a Kinect's pixels on each side.
pub fn cloud(scale: i32) -> impl FnMut() {
    let small = frames(1).next().expect("there is one frame");
    let size = small.camera.size().map(|side| side * scale as usize);
    let [fx, fy, cx, cy] = small.camera.intrinsics().map(|x| x * scale as f32);
    let camera = crate::Camera::pinhole(size[0], size[1], [fx, fy].into(), [cx, cy].into());
    let frame = Arc::new(Frame {
        depth: Image::from_fn(size[0], size[1], |pixel| small.depth[pixel / scale]),
        camera,
        ..small
    });
    let mut builder = CloudBuilder::new(&Config::default());
    builder.build(frame.clone());
    move || drop(black_box(builder.build(frame.clone())))
}

/// Tracks and fuses `count` frames, with nodes this far apart.
pub fn fusion(count: usize, node_spacing: f64) -> impl FnMut() {
    let config = Config { node_spacing: Some(node_spacing), ..Config::default() };
    let clouds = clouds(count, &config);
    move || drop(black_box(fused(&clouds, &config)))
}

/// Fits a person's pose to a frame, from the pose in the one before, in this many Gauss-Newton steps.
pub fn body_pose(steps: usize) -> impl FnMut() {
    let clouds = clouds(2, &Config::default());
    let Person { cones, first, .. } = Person::find(&clouds[0], Vec3A::NEG_Y, None).expect("the figure is a person");
    let prior = body::usual(&first).and(&body::near(&first));
    move || {
        black_box(body::solve(&cones, &Observation::new(&clouds[1], body::POINTS, None), &first, &prior, steps));
    }
}

/// Meshes, blends and textures a model, with vertices this far apart.
pub fn finish(voxel: f32) -> impl FnMut() {
    let model = fused(&clouds(60, &Config::default()), &Config::default()).model;
    let config = Config { voxel: Some(voxel.into()), ..Config::default() };
    move || drop(black_box(fusion::finish(&model, &config)))
}

/// Sets up and factors a problem of about `nodes` nodes and 2,000 samples, or runs one iteration of it.
pub fn solver(nodes: usize, iterate: bool) -> impl FnMut() {
    let [source, target] = Simulation::pair(5.0, 10.0);
    let (graph, skins) =
        Graph::sample(&source.vertices, &source.adjacency(), 0.9 * (source.area() / nodes as f32).sqrt());
    let chosen = || (0..skins.len()).step_by(skins.len() / 2000);
    let samples: Vec<Sample> =
        chosen().map(|at| Sample { position: source.vertices[at], normal: Vec3A::Z, skin: skins[at] }).collect();
    let matches: Vec<Match> = chosen().map(|at| Match::point(target.vertices[at])).collect();
    let energy = Energy {
        penalty: PerTerm::both(Penalty::L1),
        data_weight: 1.0,
        alpha: 1.0,
        beta: 1.0,
        epsilon: None,
        mu: PerTerm::both(1.0),
        steps: Steps::Joint,
    };
    let set_up = move || Solver::new(&graph, &samples, &NodeTransforms::rest(graph.nodes.len()), energy);
    let mut solver = set_up();
    solver.rematch(&matches);
    move || if iterate { solver.iterate(1) } else { drop(black_box(set_up())) }
}

/// Which of this many nodes on the figure are neighbours. They are numbered in the order of elimination.
pub fn couplings(nodes: usize) -> Vec<[u32; 2]> {
    const NEIGHBOURS: usize = 12;
    let [figure, _] = Simulation::pair(0.0, 0.0);
    let places: Vec<Vec3A> = (0..nodes).map(|node| figure.vertices[node * figure.vertices.len() / nodes]).collect();
    let index = PointIndex::new(places.iter().copied());
    let around =
        |node: usize| index.nearest_few(places[node], NEIGHBOURS).map(move |(other, _)| [node as u32, other as u32]);
    let pattern = Adjacency::from_edges(nodes, (0..nodes).flat_map(around).collect::<Vec<_>>().into_iter());
    let (_, place) = cholesky::fill_reducing_order(&pattern);
    pattern.edges().map(|pair| pair.map(|node| place[node as usize])).collect()
}

/// Orders and factors a symmetric matrix of 4x4 blocks, or solves with its factor.
pub fn block_cholesky(size: usize, blocks: Vec<([u32; 2], Mat4)>, solve: bool) -> impl FnMut() {
    let pattern = Adjacency::from_edges(size, blocks.iter().map(|block| block.0));
    let factor = move || {
        let mut matrix = SparseMatrix::zeros(&pattern);
        blocks.iter().for_each(|&([row, column], block)| matrix.add(row, column, block));
        matrix.factor()
    };
    let mut factored = factor();
    move || if solve { factored.solve(black_box(&mut vec![Mat4::IDENTITY; size])) } else { drop(black_box(factor())) }
}

/// A source, a target and the truth, each of about this many vertices.
pub fn pair(vertices: usize) -> [Mesh; 3] {
    let [mut source, mut truth] = Simulation::pair(5.0, 10.0);
    while source.vertices.len() < vertices {
        (source, truth) = (subdivided(&source), subdivided(&truth));
    }
    let Pair { source, target, truth } = Pair { source, target: truth.clone(), truth }.reduced(vertices);
    [source, target, truth]
}

fn subdivided(mesh: &Mesh) -> Mesh {
    let mut vertices = mesh.vertices.clone();
    let mut middles = FxHashMap::default();
    let mut middle = |a: u32, b: u32| {
        *middles.entry([a.min(b), a.max(b)]).or_insert_with(|| {
            vertices.push(vertices[a as usize].midpoint(vertices[b as usize]));
            vertices.len() as u32 - 1
        })
    };
    let split = |&[a, b, c]: &[u32; 3]| {
        let [ab, bc, ca] = [middle(a, b), middle(b, c), middle(c, a)];
        [[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]
    };
    let faces = mesh.faces.iter().flat_map(split).collect();
    Mesh { vertices, faces, ..Mesh::default() }
}
