use glam::{Affine3A, Mat3A, Quat, Vec3, Vec3A};

use super::*;
use crate::testing::{random_point, seeded, sphere};

fn energy() -> Energy {
    Energy {
        penalty: PerTerm::both(Penalty::L1),
        data_weight: 1.0,
        alpha: 1.0,
        beta: 1.0,
        epsilon: Some(PerTerm { data: 0.3, smoothness: 0.3 }),
        mu: PerTerm { data: 1.0, smoothness: 3.0 },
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
    let mut solver = Solver::new(&graph, &samples, &NodeTransforms::rest(graph.nodes.len()), energy());
    for _ in 0..20 {
        solver.rematch(&matches);
        solver.iterate(10);
    }
    let pose = solver.warp();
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
fn a_point_is_bound_to_its_four_nearest_nodes_in_order() {
    let mut random = seeded(4);
    for count in [2, 4, 9] {
        let mut graph = Graph::unjoined((0..count).map(|_| random_point(&mut random)).collect(), 1.0);
        (0..count).for_each(|a| (0..a).for_each(|b| graph.join(a, b)));
        for point in (0..20).map(|_| random_point(&mut random)) {
            let mut order: Vec<usize> = (0..count as usize).collect();
            order.sort_by(|&a, &b| point.distance(graph.nodes[a]).total_cmp(&point.distance(graph.nodes[b])));
            assert!(graph.bind(point, 0).influences().map(|(node, _)| node).eq(order.into_iter().take(4)));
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

/// A crumpled sheet of twelve points, matched to a warped copy with two matches that are wrong.
fn small_problem() -> (Graph, Vec<Sample>, Vec<Match>) {
    let points: Vec<Vec3A> =
        (0..12).map(|i| Vec3A::new((i % 4) as f32, (i / 4) as f32, 0.6 * ((i * i) as f32).sin())).collect();
    let surface =
        crate::geometry::knn_graph(&points, &crate::geometry::PointIndex::new(points.iter().copied()), 4, |_, _| true);
    let samples = (0..)
        .zip(&points)
        .map(|(node, &position)| Sample { position, normal: Vec3A::Z, skin: Skin::single(node) })
        .collect();
    let target = |(at, &p): (usize, &Vec3A)| {
        Match::point(Quat::from_rotation_y(0.15 * p.x) * p + Vec3A::Z * if at % 7 == 2 { 1.5 } else { 0.1 })
    };
    (Graph::dense(&points, &surface, 1.0), samples, points.iter().enumerate().map(target).collect())
}

#[test]
fn a_problem_that_is_started_again_remembers_nothing() {
    let (graph, samples, matches) = small_problem();
    let solved = |mut solver: Solver| {
        solver.rematch(&matches);
        solver.iterate(5);
        solver
    };
    let used = solved(Solver::new(&graph, &samples, &NodeTransforms::rest(graph.nodes.len()), energy()));
    let start = used.warp();
    let fresh = solved(Solver::new(&graph, &samples, &start, energy()));
    assert_eq!(solved(used.into_problem().start(&start)).warp().0, fresh.warp().0);
}

/// The energy's L1 rows in the paper's global coordinates: a weight, coefficients of the unknowns, and a target.
type Row = (f64, Vec<(usize, f64)>, glam::DVec3);

fn dense_rows(graph: &Graph, matches: &[Match], energy: &Energy) -> Vec<Row> {
    let applied = |node: usize, at: usize, sign: f64| {
        (0..4).map(move |k| (4 * node + k, sign * f64::from(graph.nodes[at].extend(1.0)[k])))
    };
    let weight = |residual: Vec3A| {
        energy
            .epsilon
            .map_or(1.0, |PerTerm { data: epsilon, .. }| f64::from(epsilon / (residual.abs().element_sum() + epsilon)))
    };
    let data = matches.iter().enumerate().map(|(i, found)| {
        (weight(graph.nodes[i] - found.target), applied(i, i, 1.0).collect(), found.target.as_dvec3())
    });
    let edge = |[i, j]: [u32; 2]| {
        (
            f64::from(energy.alpha),
            applied(i as usize, i as usize, 1.0).chain(applied(j as usize, i as usize, -1.0)).collect(),
            glam::DVec3::ZERO,
        )
    };
    data.chain(graph.directed_edges().map(edge)).collect()
}

fn residual(row: &Row, x: &[glam::DVec3]) -> glam::DVec3 {
    row.1.iter().map(|&(at, factor)| x[at] * factor).sum::<glam::DVec3>() - row.2
}

/// The rotation nearest to each node's linear part, by Newton's iteration for the polar factor.
fn polar_columns(x: &[glam::DVec3]) -> Vec<glam::DVec3> {
    let polar = |node: &[glam::DVec3]| {
        (0..20).fold(glam::DMat3::from_cols(node[0], node[1], node[2]), |m, _| (m + m.inverse().transpose()) * 0.5)
    };
    x.chunks(4).flat_map(|node| [polar(node).x_axis, polar(node).y_axis, polar(node).z_axis, node[3]]).collect()
}

fn dense_energy(rows: &[Row], beta: f64, x: &[glam::DVec3]) -> f64 {
    let sparse: f64 = rows.iter().map(|row| row.0 * residual(row, x).abs().element_sum()).sum();
    sparse + beta * x.iter().zip(polar_columns(x)).map(|(a, r)| a.distance_squared(r)).sum::<f64>()
}

/// Iteratively reweighted least squares in double precision, which shares nothing with ADMM.
fn dense_minimum(rows: &[Row], beta: f64, mut x: Vec<glam::DVec3>) -> f64 {
    for round in 0..600 {
        let (rotations, before) = (polar_columns(&x), x.clone());
        for axis in 0..3 {
            let (mut matrix, mut rhs) = (vec![vec![0.0; x.len()]; x.len()], vec![0.0; x.len()]);
            (0..x.len())
                .filter(|at| at % 4 < 3)
                .for_each(|at| (matrix[at][at], rhs[at]) = (2.0 * beta, 2.0 * beta * rotations[at][axis]));
            for row in rows {
                let weight = row.0 / residual(row, &before)[axis].abs().max(0.97_f64.powi(round));
                for &(i, a) in &row.1 {
                    rhs[i] += weight * a * row.2[axis];
                    row.1.iter().for_each(|&(j, b)| matrix[i][j] += weight * a * b);
                }
            }
            x.iter_mut()
                .zip(crate::geometry::dense::solve(|i, j| matrix[i][j], &rhs).unwrap())
                .for_each(|(x, value)| x[axis] = value);
        }
    }
    dense_energy(rows, beta, &x)
}

#[test]
fn the_fast_and_the_printed_admm_reach_the_dense_minimum() {
    let (graph, samples, matches) = small_problem();
    let unknowns = |pose: &NodeTransforms| {
        pose.0
            .iter()
            .flat_map(|t| [t.x_axis, t.y_axis, t.z_axis, t.w_axis].map(|column| column.as_dvec3()))
            .collect::<Vec<_>>()
    };
    for epsilon in [None, Some(PerTerm::both(0.5))] {
        let energy = Energy { alpha: 0.2, beta: 0.7, epsilon, ..energy() };
        let rest = NodeTransforms::rest(12);
        let rows = dense_rows(&graph, &matches, &energy);
        let least = dense_minimum(&rows, 0.7, unknowns(&rest));
        assert!(least < 0.7 * dense_energy(&rows, 0.7, &unknowns(&rest)));
        for steps in [Steps::Joint, Steps::Alternating, Steps::Printed { growth: 1.002 }] {
            let mut solver = Solver::new(&graph, &samples, &rest, Energy { steps, ..energy });
            solver.rematch(&matches);
            solver.iterate(1500);
            let reached = dense_energy(&rows, 0.7, &unknowns(&solver.warp()));
            assert!((reached / least - 1.0).abs() < 0.002, "{steps:?} reached {reached}, not {least}");
        }
    }
}
