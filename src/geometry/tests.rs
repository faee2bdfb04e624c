use glam::{IVec2, Mat4, Vec2, Vec3A};
use rand::RngExt;

use super::cholesky::SparseMatrix;
use super::*;
use crate::testing::{random_point, seeded, sphere};

fn random_graph(count: usize, seed: u64) -> (Vec<Vec3A>, Adjacency) {
    let mut random = seeded(seed);
    let points: Vec<Vec3A> = (0..count).map(|_| random_point(&mut random)).collect();
    let graph = knn_graph(&points, &PointIndex::new(points.iter().copied()), 6, |_, _| true);
    (points, graph)
}

#[test]
fn neighbours_match_brute_force_on_flat_quantised_points() {
    let mut random = seeded(1);
    let points: Vec<Vec3A> =
        (0..2000).map(|_| (random_point(&mut random) * Vec3A::new(20.0, 20.0, 0.0)).round()).collect();
    let index = PointIndex::new(points.iter().copied());
    for query in (0..100).map(|_| random_point(&mut random) * 25.0) {
        let mut expected: Vec<f32> = points.iter().map(|point| point.distance(query)).collect();
        expected.sort_by(f32::total_cmp);
        assert!((points[index.nearest(query).unwrap().0].distance(query) - expected[0]).abs() < 1e-4);
        let found: Vec<f32> = index.nearest_few(query, 7).map(|(at, _)| points[at].distance(query)).collect();
        assert_eq!(found.len(), 7);
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-4));
    }
    assert!(PointIndex::new([]).nearest(Vec3A::ZERO).is_none());
}

#[test]
fn walks_match_bellman_ford() {
    let (points, graph) = random_graph(200, 2);
    let mut expected = vec![f32::INFINITY; 200];
    expected[0] = 0.0;
    for [a, b] in
        (0..200).flat_map(|_| graph.edges()).flat_map(|[a, b]| [[a, b], [b, a]]).map(|edge| edge.map(|v| v as usize))
    {
        expected[b] = expected[b].min(expected[a] + points[a].distance(points[b]));
    }
    let mut visited = 0;
    Walk::default().spread(&graph, &points, [0], 1.5, |vertex, _, distance| {
        assert!((distance - expected[vertex]).abs() < 1e-5);
        visited += 1;
    });
    assert_eq!(visited, expected.iter().filter(|&&distance| distance <= 1.5).count());
}

#[test]
fn block_cholesky_matches_a_dense_solve() {
    for seed in 0..4 {
        let mut random = seeded(seed);
        let (_, graph) = random_graph(40, seed);
        let mut block = || Mat4::from_cols_array(&std::array::from_fn(|_| random.random_range(-1.0..1.0)));
        let mut sparse = SparseMatrix::zeros(&graph);
        let mut full = vec![[0.0; 160]; 160];
        let diagonal = (0..40).map(|node| ([node, node], Mat4::IDENTITY * 25.0));
        for ([row, column], block) in diagonal.chain(graph.edges().map(|edge| (edge, block())).collect::<Vec<_>>()) {
            sparse.add(row, column, block);
            for (i, j) in (0..16).map(|entry| (entry % 4, entry / 4)) {
                let (r, c) = (4 * row as usize + i, 4 * column as usize + j);
                (full[r][c], full[c][r]) = (f64::from(block.col(j)[i]), f64::from(block.col(j)[i]));
            }
        }
        let rhs: Vec<Mat4> = (0..40).map(|_| block()).collect();
        let mut solution = rhs.clone();
        sparse.factor().solve(&mut solution);
        for lane in 0..4 {
            let unfold = |blocks: &[Mat4]| {
                blocks.iter().flat_map(|block| block.row(lane).to_array().map(f64::from)).collect::<Vec<_>>()
            };
            let expected = dense::solve(|i, j| full[i][j], &unfold(&rhs)).unwrap();
            assert!(unfold(&solution).iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6));
        }
    }
}

#[test]
fn multigrid_matches_a_dense_solve() {
    let graph = sphere(0.25).adjacency();
    let mut random = seeded(3);
    let screening: Vec<f32> = (0..graph.len()).map(|vertex| if vertex < 20 { 0.5 } else { 0.0 }).collect();
    let rhs: Vec<f32> = (0..graph.len()).map(|_| random.random_range(-1.0..1.0)).collect();
    let entry = |i: usize, j: usize| match i == j {
        true => graph.of(i).len() as f64 + f64::from(screening[i]),
        false => -f64::from(graph.of(i).contains(&(j as u32))),
    };
    let expected = dense::solve(entry, &rhs.iter().copied().map(f64::from).collect::<Vec<_>>()).unwrap();
    let found = laplace::solve(&graph, &screening, &rhs, 1e-5);
    assert!(found.iter().zip(expected).all(|(&a, b)| (f64::from(a) - b).abs() < 1e-2));
}

#[test]
fn rendering_matches_ray_casting() {
    let mesh = sphere(0.05);
    let centre = Vec3A::new(0.2, -0.1, 4.0);
    let camera = Camera::new(64, 48, [60.0, 60.0, 31.5, 23.5]).unwrap();
    let vertices: Vec<Vec3A> = mesh.vertices.iter().map(|&vertex| vertex + centre).collect();
    let image = raster::render(&camera, &vertices, &mesh.faces);
    for pixel in image.positions(1) {
        let ray = camera.unproject(pixel, 1.0).normalize();
        let inside = 1.0 - centre.reject_from_normalized(ray).length_squared();
        if inside > 0.1 {
            let hit = image[pixel].unwrap();
            let expected = ray * (centre.dot(ray) - inside.sqrt());
            assert!((hit.z - expected.z).abs() < 0.005);
            assert!(hit.blend(&mesh.faces, |vertex| vertices[vertex]).distance(expected) < 0.005);
        } else if inside < 0.0 {
            assert!(image[pixel].is_none());
        }
    }
}

#[test]
fn a_frame_is_freed_of_distortion() {
    // Barrel distortion: the ray at 0.5 lands at 0.5 (1 - 0.2 x 0.25) = 0.475, which is pixel 195.
    let camera = Camera::new(240, 200, [200.0, 200.0, 100.0, 100.0])
        .unwrap()
        .with_distortion([-0.2, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert!(camera.project(Vec3A::new(1.0, 0.0, 2.0)).distance(Vec2::new(195.0, 100.0)) < 1e-3);
    let depth = Image::from_fn(240, 200, |pixel| pixel.x as f32);
    assert_eq!(Frame::new(0.0, camera, depth.pixels).unwrap().depth[IVec2::new(200, 100)], 195.0);
}

#[test]
fn cubic_interpolation_is_exact_on_a_parabola_and_ends_with_the_image() {
    let parabola = |at: glam::Vec2| at.x * at.x - 2.0 * at.y * at.y + at.x * at.y;
    let (image, at) = (Image::from_fn(6, 5, |pixel| parabola(pixel.as_vec2())), glam::Vec2::new(2.3, 1.6));
    assert!((image.interpolate_cubic(at, Vec3A::splat).unwrap().x - parabola(at)).abs() < 1e-4);
    assert_eq!(image.interpolate_cubic(glam::Vec2::new(5.0, 4.0), Vec3A::splat), Some(Vec3A::splat(13.0)));
    assert_eq!(image.interpolate_cubic(glam::Vec2::new(5.1, 0.0), Vec3A::splat), None);
}
