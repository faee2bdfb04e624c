//! Feeds every parser damaged files. `MUTATIONS=100000` makes a fuzzing run of it.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use warpfuse::{Config, Mesh, Reading, Recording, Source};

use crate::support::{Desk, project_file};
use crate::{bags, calibrations, clouds, folders, mcap_files, mesh_files, templates};

const TOKENS: [&[u8]; 12] = [
    b"-1",
    b"nan",
    b"1e999",
    b"4294967295",
    b"0",
    b" ",
    b"\n",
    b",",
    b"\xFF\xFF\xFF\x7F",
    b"\0\0\0\0",
    b"\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF",
    b"\xC3\xA9",
];

/// Writes damaged copies of `original` as `name`, and calls `check` on each.
fn with_damage(desk: &Desk, name: &str, original: &[u8], check: impl Fn()) {
    let mut random = Pcg64Mcg::seed_from_u64(original.len() as u64);
    for _ in 0..std::env::var("MUTATIONS").map_or(200, |count| count.parse().unwrap()) {
        let mut bytes = original.to_vec();
        for _ in 0..random.random_range(1..4) {
            // Headers are where the lengths are, so the start is hit more often.
            let at = (random.random::<f64>().powi(2) * bytes.len() as f64) as usize;
            let token = TOKENS[random.random_range(0..TOKENS.len())];
            let end = |length: usize| (at + length).min(bytes.len());
            let (replaced, with) = match random.random_range(0..8) {
                0 => (at..bytes.len(), Vec::new()),
                1 => (at..end(random.random_range(1..9)), Vec::new()),
                2 => (at..end(1), token.to_vec()),
                3 | 4 => (at..end(token.len()), token.to_vec()),
                _ => (at..end(1), vec![random.random()]),
            };
            bytes.splice(replaced, with);
        }
        desk.write(name, bytes);
        check();
    }
    desk.write(name, original);
}

fn check_recording(desk: &Desk, name: &str) {
    match Recording::open(desk.path(name), &Config::default()) {
        Ok(mut recording) => loop {
            match recording.read().unwrap() {
                Reading::Frame(frame) => assert!(
                    frame.depth().iter().all(|z| z.is_finite() && *z >= 0.0)
                        && frame.camera().intrinsics().iter().all(|x| *x > 0.0)
                ),
                Reading::End => break,
                _ => {}
            }
        },
        Err(error) => assert!(error.path().is_some(), "{error}"),
    }
}

#[test]
fn a_damaged_mesh_is_sound_or_refused() {
    let desk = Desk::new();
    let mut samples = mesh_files::samples();
    desk.write(samples[0].0, &samples[0].1);
    for name in ["a.stl", "a.glb", "a.xyz"] {
        Mesh::read(desk.path(samples[0].0)).unwrap().write(desk.path(name)).unwrap();
        samples.push((name, desk.read(name)));
    }
    samples.extend(mesh_files::pcd_samples());
    samples.extend([("a.gltf", templates::gltf(&desk).to_string().into()), ("skin.ply", templates::PLY.into())]);
    for (name, bytes) in samples {
        with_damage(&desk, name, &bytes, || match Mesh::read(desk.path(name)) {
            Ok(mesh) => {
                assert!(
                    mesh.vertices().flatten().all(f64::is_finite)
                        && mesh.faces().iter().flatten().all(|&corner| (corner as usize) < mesh.vertices().len())
                );
                for copy in ["copy.obj", "copy.glb", "copy.ply"] {
                    mesh.write(desk.path(copy)).unwrap();
                }
                assert_eq!(Mesh::read(desk.path("copy.obj")).unwrap().faces(), mesh.faces());
            }
            Err(error) => assert_eq!(error.path().unwrap(), desk.path(name)),
        });
    }
}

#[test]
fn a_damaged_recording_is_sound_or_refused() {
    let desk = Desk::new();
    // Unpacked, so that the damage reaches the messages and is not caught by a checksum.
    let mut unpacked = mcap::WriteOptions::new().use_chunks(false).create(std::io::Cursor::new(Vec::new())).unwrap();
    let packed = mcap_files::record(&desk, 2);
    mcap::MessageStream::new(&packed).unwrap().for_each(|message| unpacked.write(&message.unwrap()).unwrap());
    unpacked.finish().unwrap();
    let bag = std::fs::read(project_file("tests/fixtures/realsense.bag")).unwrap();
    let (unpacked, database) = (unpacked.into_inner().into_inner(), bags::database(&desk));
    let files = [
        ("a.zstd", zstd::encode_all(&unpacked[..], 1).unwrap()),
        ("a.mcap", packed),
        ("b.mcap", unpacked),
        ("a.bag", bag),
        ("b.bag", bags::bz2_bag(&bags::rvl_bag()[13..])),
        ("rvl.bag", bags::rvl_bag()),
        ("b.zstd", zstd::encode_all(&database[..], 1).unwrap()),
        ("a.db3", database),
    ];
    for (name, bytes) in files {
        with_damage(&desk, name, &bytes, || check_recording(&desk, name));
    }
}

#[test]
fn a_damaged_folder_or_config_is_sound_or_refused() {
    let lens = folders::yaml(&[
        ("cameraMatrix", "60. 0. 31.5 0. 61. 23.5 0. 0. 1."),
        ("distortionCoefficients", "0.1 0. 0. 0. 0."),
    ]);
    let files: [(&str, Vec<u8>); 10] = [
        ("depth/0.png", folders::depth(0)),
        ("depth/1.npy", folders::numpy(1)),
        ("depth/2.npz", folders::numpy_archive(2)),
        ("depth/3.mat", folders::matlab(3, false)),
        ("depth/4.mat", folders::matlab(4, true)),
        ("times.txt", b"frame,time\nno.,ms\n0,0\n1,33\n2,67\n3,100\n4,133\n".into()),
        (
            "camera.json",
            br#"{"width": 64, "height": 48, "intrinsic_matrix": [60, 0, 0, 0, 61, 0, 31.5, 23.5, 1]}"#.into(),
        ),
        ("intrinsics.txt", b"60 0 31.5\n0 61 23.5\n0 0 1\n".into()),
        ("calib_ir.yaml", lens.into()),
        ("depth.txt", b"# depth\n1.0 depth/0.png\n1.1 depth/1.npy\n".into()),
    ];
    let desk = Desk::new();
    desk.write("in/camera.json", &files[6].1);
    files
        .iter()
        .for_each(|(name, bytes)| with_damage(&desk, &format!("in/{name}"), bytes, || check_recording(&desk, "in")));
    let config = std::fs::read(project_file("tests/fixtures/config-v1.toml")).unwrap();
    with_damage(&desk, "a.toml", &config, || match Config::load(desk.path("a.toml")) {
        Ok(config) => assert!(config.near < config.far && config.stiffness.is_finite()),
        Err(error) => assert_eq!(error.path().unwrap(), desk.path("a.toml")),
    });
}

#[test]
fn a_damaged_calibration_cloud_or_material_is_sound_or_refused() {
    let desk = folders::plain();
    for text in calibrations::FORMS {
        with_damage(&desk, "in/intrinsics.txt", text.as_bytes(), || check_recording(&desk, "in"));
    }
    with_damage(&desk, "clouds/0.xyz", clouds::text(12, |point| point).as_bytes(), || check_recording(&desk, "clouds"));
    templates::obj(&desk);
    with_damage(&desk, "in/my skin.mtl", templates::MTL.as_bytes(), || {
        let mesh = match Mesh::read(desk.path("in/a.obj")) {
            Err(error) if error.to_string().contains("not in UTF-8") => return,
            read => read.unwrap(),
        };
        for copy in ["out/a.obj", "out/a.glb"] {
            mesh.write(desk.path(copy)).unwrap();
            assert_eq!(Mesh::read(desk.path(copy)).unwrap().faces().len(), 2);
        }
        std::fs::remove_dir_all(desk.path("out")).unwrap();
    });
}
