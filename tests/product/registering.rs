//! `register` and `stitch` on the simulated figure.

mod animal;
mod fitting;
mod scenes;
mod templates;

use glam::{DAffine3, DQuat, DVec3};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use warpfuse::{Mesh, Method, Registrar, Simulation};

use crate::measure::{at_most, mean, vertices};
use crate::support::Desk;

fn mesh(points: &[DVec3], faces: &[[u32; 3]]) -> Mesh {
    Mesh::new(&points.iter().map(DVec3::to_array).collect::<Vec<_>>(), faces.to_vec()).unwrap()
}

fn moved(shape: &Mesh, motion: DAffine3) -> Mesh {
    mesh(&vertices(shape).iter().map(|&point| motion.transform_point3(point)).collect::<Vec<_>>(), shape.faces())
}

/// Every third vertex, without faces.
fn cloud(shape: &Mesh, offset: usize) -> Mesh {
    mesh(&vertices(shape).into_iter().skip(offset).step_by(3).collect::<Vec<_>>(), &[])
}

/// The vertices that `keep` accepts, with their colours and the triangles among them.
fn part(shape: &Mesh, keep: impl Fn(DVec3) -> bool) -> Mesh {
    let points = vertices(shape);
    let kept: Vec<usize> = (0..points.len()).filter(|&at| keep(points[at])).collect();
    let rename = |face: &[u32; 3]| {
        let [a, b, c] = face.map(|corner| kept.binary_search(&(corner as usize)).ok().map(|at| at as u32));
        Some([a?, b?, c?])
    };
    let piece = mesh(
        &kept.iter().map(|&at| points[at]).collect::<Vec<_>>(),
        &shape.faces().iter().filter_map(rename).collect::<Vec<_>>(),
    );
    piece.with_colours(kept.iter().map(|&at| shape.colours().unwrap()[at]).collect()).unwrap()
}

/// The root mean square distance between the same vertices, in millimetres.
fn error(found: &Mesh, truth: &Mesh) -> f64 {
    1000.0 * mean(vertices(found).iter().zip(vertices(truth)).map(|(a, b)| a.distance_squared(b))).sqrt()
}

fn register(source: &Mesh, target: &Mesh) -> Mesh {
    Registrar::new().run(source, target).unwrap().mesh().clone()
}

#[test]
fn a_subject_that_has_turned_round_or_swung_a_limb_needs_no_landmarks() {
    for (turn, swing) in [(180.0, 20.0), (0.0, 90.0)] {
        let [source, truth] = Simulation::pair(turn, swing);
        let registration = Registrar::new().run(&source, &truth).unwrap();
        at_most("error", error(registration.mesh(), &truth), 8.0);
        assert!(registration.matched() > 0.98 && registration.warnings().is_empty());
        assert_eq!((registration.mesh().faces(), registration.mesh().colours()), (source.faces(), source.colours()));

        let [a, b] = [0, 1].map(|corner| source.faces()[9000][corner] as usize);
        let between = |shape: &Mesh| vertices(shape)[a].midpoint(vertices(shape)[b]);
        assert!(
            between(registration.mesh()).distance(registration.warp().apply(between(&source).into()).into()) < 0.001
        );
    }
}

#[test]
fn landmarks_may_be_few_or_mostly_wrong() {
    let [source, truth] = Simulation::pair(120.0, 60.0);
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let count = source.vertices().len();
    let mostly_wrong: Vec<_> =
        (0..400).map(|at| (at * 41, if at % 5 == 0 { at * 41 } else { random.random_range(0..count) })).collect();
    // Three landmarks leave the twist of a round limb open.
    for (landmarks, bound) in
        [(mostly_wrong, 3.0), (vec![(10, 10), (count / 2, count / 2), (count - 1, count - 1)], 12.0)]
    {
        at_most(
            "error",
            error(Registrar::new().landmarks(landmarks).run(&source, &truth).unwrap().mesh(), &truth),
            bound,
        );
    }
    assert!(Registrar::new().landmarks([(count, 0)]).run(&source, &truth).is_err());
}

#[test]
fn meshes_and_clouds_mix_and_may_face_inward() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let inward = mesh(&vertices(&truth), &truth.faces().iter().map(|&[a, b, c]| [a, c, b]).collect::<Vec<_>>());
    at_most("inward", error(&register(&source, &inward), &truth), 4.0);
    at_most("mesh to cloud", error(&register(&source, &cloud(&truth, 1)), &truth), 7.0);
    at_most("cloud to mesh", error(&register(&cloud(&source, 0), &truth), &cloud(&truth, 0)), 7.0);
    at_most("cloud to cloud", error(&register(&cloud(&source, 0), &cloud(&truth, 1)), &cloud(&truth, 0)), 7.0);
}

#[test]
fn noise_outliers_and_half_overlap_need_no_options() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let mut random = Pcg64Mcg::seed_from_u64(2);
    for (share, size) in [(1.0, 0.012), (0.3, 0.04)] {
        let mut disturb = |point: DVec3| {
            point
                + DVec3::from_array(random.random::<[f64; 3]>().map(|x| 2.0 * x - 1.0))
                    * size
                    * f64::from(random.random_bool(share))
        };
        let target = mesh(&vertices(&truth).into_iter().map(&mut disturb).collect::<Vec<_>>(), truth.faces());
        at_most("disturbed", error(&register(&source, &target), &truth), 9.0);
    }
    let result = register(&source, &part(&truth, |point| point.z < 2.0));
    at_most("half", error(&result, &truth), 9.0);
    at_most("shrinking", (result.volume() / truth.volume() - 1.0).abs(), 0.03);
}

#[test]
fn units_origin_and_orientation_do_not_matter() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let mut random = Pcg64Mcg::seed_from_u64(3);
    let plain = register(&source, &truth);
    for (scale, distance) in [(1000.0, 0.0), (1.0, 1000.0), (0.001, 6e6)] {
        let turn = DQuat::from_scaled_axis(DVec3::from(random.random::<[f64; 3]>()) * 2.0);
        let motion = DAffine3::from_scale_rotation_translation(DVec3::splat(scale), turn, DVec3::splat(distance));
        at_most(
            "difference",
            error(&moved(&register(&moved(&source, motion), &moved(&truth, motion)), motion.inverse()), &plain),
            0.5,
        );
    }
}

#[test]
fn a_soup_with_debris_moves_as_one_surface() {
    let [source, truth] = Simulation::pair(8.0, 15.0);
    let soup = |shape: &Mesh| {
        let points = vertices(shape);
        shape.faces().iter().flatten().map(|&corner| points[corner as usize]).collect::<Vec<_>>()
    };
    let mut points = soup(&source);
    let count = 3 * source.faces().len() as u32;
    let mut faces: Vec<[u32; 3]> = (0..count).step_by(3).map(|at| [at, at + 1, at + 2]).collect();
    // An island, a fin on an edge, a face without area, and two unused vertices.
    let island = DVec3::new(0.0, -0.3, 1.8);
    points.extend([
        island,
        island + 0.01 * DVec3::X,
        island + 0.01 * DVec3::Y,
        points[0] + 0.01,
        DVec3::new(0.3, 0.3, 2.0),
        DVec3::splat(1e4),
    ]);
    faces.extend([[count, count + 1, count + 2], [0, 1, count + 3], [4, 4, 5]]);
    let result = vertices(&register(&mesh(&points, &faces), &truth));
    at_most("error", error(&mesh(&result[..count as usize], &[]), &mesh(&soup(&truth), &[])), 4.0);
    let mut seen = std::collections::HashMap::new();
    assert!(
        source
            .faces()
            .iter()
            .flatten()
            .zip(&result)
            .all(|(corner, point)| seen.entry(corner).or_insert(point) == &point)
    );
    assert!(
        (count as usize..count as usize + 5).all(|at| result[at].distance(points[at]) < 0.1)
            && result.iter().all(|point| point.is_finite())
    );
}

#[test]
fn degenerate_shapes_give_finite_results_or_errors() {
    let mut random = Pcg64Mcg::seed_from_u64(4);
    for round in 0..60 {
        let mut shape = || {
            let count = random.random_range(1..40);
            let flatten = DVec3::from_array(random.random::<[bool; 3]>().map(f64::from));
            let points: Vec<DVec3> =
                (0..count).map(|_| (DVec3::from(random.random::<[f64; 3]>()) * 5.0).round() * flatten).collect();
            mesh(
                &points,
                &(0..random.random_range(0..3) * count)
                    .map(|_| [(); 3].map(|()| random.random_range(0..count)))
                    .collect::<Vec<_>>(),
            )
        };
        let method = [Method::L1, Method::L2, Method::Snr, Method::Group, Method::Paper, Method::Lsp][round % 6];
        match Registrar::new().method(method).run(&shape(), &shape()) {
            Ok(registration) => assert!(
                vertices(registration.mesh()).iter().all(|point| point.is_finite())
                    && registration.residual().is_finite()
            ),
            Err(error) => assert!(["too few distinct", "units"].iter().any(|cause| error.to_string().contains(cause))),
        }
    }
}

#[test]
fn the_command_reports_warns_and_spares_its_inputs() {
    let desk = Desk::new();
    let [source, truth] = Simulation::pair(8.0, 15.0);
    source.write(desk.path("a.ply")).and(truth.write(desk.path("b.off"))).unwrap();
    moved(&truth, DAffine3::from_scale(DVec3::splat(1000.0))).write(desk.path("mm.ply")).unwrap();
    desk.write(
        "marks.csv",
        "\u{FEFF}target,source\r\n# tip\r\n5,5\r\n5,5\r\n900,900\r\n17000,900\r\n9000,9000\r\n15000,15000\r\n",
    );
    let options = "--target-scale 0.001 --landmarks marks.csv --truth b.off --report r.json --error-colours";
    desk.run(&format!("register a.ply mm.ply --out out.obj {options}")).succeeds().says(&[
        "Residual",
        "matched",
        "True error",
    ]);
    let result = Mesh::read(desk.path("out.obj")).unwrap();
    assert!(
        (1000.0 * desk.json("r.json")["error"].as_f64().unwrap() - error(&result, &truth)).abs() < 0.01
            && error(&result, &truth) < 4.0
    );
    assert_ne!(result.colours(), source.colours());

    desk.run("register a.ply mm.ply --out out.ply").fails_with(&["mm.ply", "--target-scale 0.001"]);
    let in_feet: Vec<_> = vertices(&truth).into_iter().map(|vertex| vertex / 0.3048).collect();
    mesh(&in_feet, truth.faces()).write(desk.path("feet.ply")).unwrap();
    desk.run("register a.ply feet.ply --out out.ply").fails_with(&["feet.ply", "--target-scale"]);
    desk.run("stitch mm.ply a.ply --out out.ply").fails_with(&["a.ply", "--scan-scale"]);
    assert!(!desk.path("out.ply").exists());
    desk.run("register a.ply b.off --out ./a.ply").fails_with(&["would replace a.ply"]);
    desk.run("register a.ply b.off --out out.fbx").fails_with(&["out.fbx", ".ply"]);
    desk.run("register a.ply b.off --out out.stl --error-colours").fails_with(&["cannot hold colour"]);
    desk.write("pins.txt", "l23\n45\n67\n");
    desk.run("register a.ply b.off --out out.ply --pin pins.txt").fails_with(&["pins.txt", "line 1", "l23"]);
    desk.write("few.xyz", "0 0 2\n0.1 0 2\n0 0.1 2\n");
    desk.run("register a.ply b.off --out early.ply --carry few.xyz few.stl").fails_with(&["cannot hold a point cloud"]);
    assert!(!desk.path("early.ply").exists());
    desk.write("marks.csv", "src_index,src_x,src_y,src_z,tgt_index\n1,0.1,0.2,2,888888\n");
    desk.run("register a.ply b.off --out out.ply --landmarks marks.csv").fails_with(&["888888 of the target"]);
    desk.write("marks.csv", "1 1\n2 999999\n");
    desk.run("register a.ply b.off --out out.ply --landmarks marks.csv").fails_with(&["marks.csv", "line 2", "999999"]);
}

#[test]
fn scans_in_other_poses_and_exposures_are_stitched() {
    let desk = Desk::new();
    let base = Simulation::pair(0.0, 0.0)[0].clone();
    mesh(&vertices(&base), base.faces()).write(desk.path("base.ply")).unwrap();
    for (name, turn, gain, side) in [("front", 4.0, 0.87, -1.0), ("back", -3.0, 1.15, 1.0)] {
        let scan = part(&Simulation::pair(turn, 5.0)[1], |point| side * (point.z - 2.0) > -0.035);
        let exposed = scan
            .colours()
            .unwrap()
            .iter()
            .map(|colour| colour.map(|level| (f64::from(level) * gain).round() as u8))
            .collect();
        scan.with_colours(exposed).unwrap().write(desk.path(&format!("{name}.ply"))).unwrap();
    }
    desk.run("stitch base.ply front.ply back.ply --out out.ply").succeeds();
    let result = Mesh::read(desk.path("out.ply")).unwrap();
    assert_eq!((vertices(&result), result.faces()), (vertices(&base), base.faces()));
    let levels = result.colours().unwrap().as_flattened().iter().zip(base.colours().unwrap().as_flattened());
    at_most("colour", mean(levels.map(|(a, b)| f64::from(a.abs_diff(*b)))), 5.0);
    desk.run("stitch front.ply base.ply --out out.ply").fails_with(&["base.ply", "no vertex colours"]);
    assert_eq!(desk.run("stitch base.ply front.ply --out out.ply --alpha 0").says(&["error: `alpha` is 0"]).status, 2);
}

#[test]
fn the_experiments_run_every_method() {
    let desk = Desk::new();
    desk.run("experiments --out out --vertices 300 --sizes 200").succeeds();
    assert_eq!(desk.list("out").iter().filter(|name| name.ends_with(".svg")).count(), 6);
    let results = desk.text("out/results.md");
    let guided = results.lines().find(|line| line.starts_with("| 35 landmarks")).unwrap();
    let errors: Vec<f64> = guided.split('|').filter_map(|cell| cell.trim().parse().ok()).collect();
    assert!(errors.len() == 7 && errors.iter().all(|&error| error < 12.0), "{guided}");
}
