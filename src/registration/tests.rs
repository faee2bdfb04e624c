use glam::{Affine3A, Mat3A, Quat, Vec3, Vec3A};

use super::*;
use crate::testing::{random_point, seeded, sphere};

fn energy() -> Energy {
    Energy {
        data: Penalty::L1,
        smoothness: Penalty::L1,
        data_weight: 1.0,
        alpha: 1.0,
        beta: 1.0,
        epsilon: Some([0.3, 0.3]),
        mu: [1.0, 3.0],
        steps: Steps::Joint,
    }
}

#[test]
fn wrong_matches_do_not_move_the_solution() {
    let (mesh, mut random) = (sphere(0.12), seeded(1));
    let (graph, skins) = Graph::sample(&mesh.vertices, &mesh.adjacency(), 0.4);
    let samples: Vec<Sample> =
        mesh.vertices.iter().zip(skins).map(|(&position, skin)| Sample { position, normal: position, skin }).collect();
    let motion = Affine3A::from_rotation_translation(Quat::from_rotation_y(0.5), Vec3::new(0.3, 0.1, -0.2));
    let target = |(at, &vertex): (usize, &Vec3A)| {
        if at % 3 == 0 { 2.0 * random_point(&mut random) } else { motion.transform_point3a(vertex) }
    };
    let matches: Vec<Match> = mesh.vertices.iter().enumerate().map(target).map(Match::point).collect();
    let mut solver = Solver::new(&graph, &samples, &Pose::rest(graph.nodes.len()), energy());
    for _ in 0..20 {
        solver.rematch(&matches);
        solver.iterate(10);
    }
    let pose = solver.pose();
    assert!(
        samples.iter().all(|s| pose.apply(&s.skin, s.position).distance(motion.transform_point3a(s.position)) < 0.005)
    );
}

#[test]
fn skins_follow_the_surface_and_not_the_air() {
    // A hairpin: its two ends are close in space, and far along the wire.
    let points: Vec<Vec3A> = (0..200)
        .map(|i| if i < 100 { Vec3A::new(i as f32, 0.0, 0.0) } else { Vec3A::new(199.0 - i as f32, 2.0, 0.0) })
        .collect();
    let wire = crate::geometry::Adjacency::from_edges(200, (0..199).map(|i| [i, i + 1]));
    let (graph, skins) = Graph::sample(&points, &wire, 8.0);
    for at in (0..60).chain(140..200) {
        for skin in [skins[at], graph.bind(points[at], skins[at].home())] {
            assert!(skin.influences().all(|(node, _)| graph.nodes[node].y == points[at].y));
            assert!((skin.weights.iter().sum::<f32>() - 1.0).abs() < 1e-5);
        }
    }
}

#[test]
fn rotations_are_recovered() {
    let mut random = seeded(2);
    for _ in 0..50 {
        let turn = Quat::from_scaled_axis((3.0 * random_point(&mut random)).into());
        let motion = Affine3A::from_rotation_translation(turn, random_point(&mut random).into());
        // Flat point sets are where a fit can come out mirrored.
        let pairs: Vec<_> =
            (0..8).map(|_| random_point(&mut random).with_z(0.0)).map(|p| (p, motion.transform_point3a(p))).collect();
        assert!(fit_rigid(&pairs).abs_diff_eq(motion, 1e-3));
        let basis = Mat3A::from_quat(Quat::from_scaled_axis(random_point(&mut random).into()));
        let stretch = basis * Mat3A::from_diagonal(Vec3::new(1.2, 0.9, 1.0)) * basis.transpose();
        assert!(Mat3A::from_quat(nearest_rotation(motion.matrix3 * stretch)).abs_diff_eq(motion.matrix3, 1e-3));
    }
}
