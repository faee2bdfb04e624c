//! Calibration files as other tools write them.

use serde_json::{Value, json};
use warpfuse::{Config, Recording};

use crate::folders::{millimetres, plain};
use crate::support::{Desk, frames, project_file};

/// One camera, with distortion and 2000 depth units a metre.
pub const FORMS: [&str; 8] = [
    "%YAML:1.0\n---\ncameraMatrix: !!opencv-matrix\n   rows: 3\n   data: [ 60., 0., 31.5, 0., 61.,\n     23.5, 0, 0, 1 ]\n\
     distCoeffs: !!opencv-matrix\n   rows: 1\n   data: [ 0.25, -0.5, 0., 0., 0. ]\nDepthMapFactor: 2000\n",
    "camera_matrix:\n- - 60\n  - 0\n  - 31.5\n- [0, 61, 23.5]\n- [0, 0, 1]\nsaved: &k [0.25, -0.5, 0, 0]\ndist_coeff: *k\n\
     depth_scale: 0.0005\n",
    "cam0:\n  rostopic: /rgb/image\n  intrinsics: [90, 90, 40, 30]\n  resolution: [80, 60]\ncam1:\n  rostopic: /ir/image\n  \
     camera_model: pinhole\n  intrinsics: [60, 61, 31.5, 23.5]\n  resolution: [64, 48]\n  distortion_model: radtan\n  \
     distortion_coeffs: [0.25, -0.5, 0, 0]\n  depth_scale: 2000\n",
    "header: \n  seq: 1\nheight: 96\nwidth: 128\ndistortion_model: \"plumb_bob\"\nD: [0.25, -0.5, 0.0, 0.0, 0.0]\n\
     K: [120, 0, 63.5, 0, 122, 47.5, 0, 0, 1]\nbinning_x: 2\nbinning_y: 2\nroi: \n  width: 0\ndepth_scale: 2000\n---\n",
    "{\n\t\"color\": {\"fx\": 90, \"fy\": 90, \"cx\": 40, \"cy\": 30, \"coeffs\": [1, 0, 0, 0, 0]},\n\t\"depth\": {\
     \"intrinsics\": {\"fx\":60,\"fy\":61,\"ppx\":31.5,\"ppy\":23.5}, \"k1\": 0.25, \"k2\": -0.5, \"scale\": 0.0005}\n}",
    "<?xml version=\"1.0\"?>\n<opencv_storage><Camera_Matrix><rows>3</rows><data>\n60 0 31.5 0 61\n23.5 0 0 1</data>\
     </Camera_Matrix><dist><data>0.25 -0.5 0 0 0</data></dist><depthScale>2000</depthScale></opencv_storage>",
    "[colour]\nfx = 90\nfy = 90\ncx = 40\ncy = 30\n[depth]\nK = 60 0 31.5 0 61 23.5 0 0 1\nk1 = 0.25\nk2 = -0.5\nscale = 2000",
    "{'fx': 60, 'fy': 61, 'ppx': 31.5, 'ppy': 23.5, 'model': <brown: 4>, 'coeffs': [0.25, -0.5, 0, 0], 'depth_units': 5e-4}",
];

fn facts(desk: &Desk, options: &str) -> Value {
    let info: Value = serde_json::from_str(&desk.run(&format!("info in --json{options}")).succeeds().stdout).unwrap();
    let numbers = ["fx", "fy", "cx", "cy", "depth_scale"].map(|key| &info[key]);
    json!([numbers, info["distortion"]])
}

#[test]
fn every_form_brings_all_that_it_states() {
    let expected = json!([[60.0, 61.0, 31.5, 23.5, 2000.0], [0.25, -0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]]);
    let desk = plain();
    std::fs::remove_file(desk.path("in/intrinsics.txt")).unwrap();
    for text in FORMS {
        desk.write("k.txt", text);
        assert_eq!(facts(&desk, " --intrinsics k.txt"), expected, "{text}");
        desk.write("in/camera_info.txt", text);
        assert_eq!(facts(&desk, ""), expected, "{text}");
    }
}

#[test]
fn what_is_stated_and_cannot_be_used_is_refused() {
    let desk = plain();
    let camera = "fx: 60\nfy: 61\ncx: 31.5\ncy: 23.5\n";
    let cases = [
        ("radial_distortion: [0.1, 0.2]", "`radial_distortion` on line 5"),
        ("depth_shift: 12", "`depth_shift` on line 5"),
        ("D: [0, 0, 0, 0, 0, 0, 0, 0, 0.1, 0, 0, 0]", "after the eighth"),
        ("width: 128\nheight: 96", "is for 128x96"),
        ("distortion_model: fov\nD: [0.9]", "`fov` is not supported"),
        ("camera_model: omni", "`omni` is not supported"),
        ("other:\n  fx: 70\n  fy: 70\n  cx: 30\n  cy: 20", "several cameras"),
    ];
    for (more, words) in cases {
        desk.write("k.yaml", format!("{camera}{more}"));
        desk.run("info in --intrinsics k.yaml").fails_with(&["k.yaml", words]);
    }
    let level = |level: usize| format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(9));
    desk.write("k.yaml", format!("a0: &a0 0\n{}", (1..12).map(level).collect::<String>()));
    desk.run("info in --intrinsics k.yaml").fails_with(&["k.yaml", "limit"]);
}

#[test]
fn a_folder_s_files_must_agree_on_the_depth_camera() {
    let camera = |focal: u32| format!("fx: {focal}\nfy: 61\ncx: 31.5\ncy: 23.5\n");
    let desk = plain();
    desk.write("in/camera_0.yaml", camera(60) + "depth_scale: 2000");
    assert_eq!(facts(&desk, "")[0], json!([60.0, 61.0, 31.5, 23.5, 2000.0]));
    std::fs::remove_file(desk.path("in/intrinsics.txt")).unwrap();
    desk.write("in/camera_1.yaml", camera(63));
    desk.run("info in").fails_with(&["camera_0.yaml", "camera_1.yaml", "--intrinsics"]);
    assert_eq!(facts(&desk, " --intrinsics in/camera_1.yaml")[0][0], 63.0);
    desk.write("in/camera_1.yaml", camera(63) + "[");
    desk.run("info in").fails_with(&["camera_1.yaml", "cannot be parsed"]);

    // Images of one size are aligned to one of the two cameras, or not at all.
    std::fs::remove_file(desk.path("in/camera_1.yaml")).unwrap();
    desk.write("in/camera_rgb.yaml", camera(63));
    desk.run("info in").fails_with(&["aligned", "63,61,31.5,23.5", "--pairing none"]);
    assert_eq!(facts(&desk, " --pairing none")[0][0], 60.0);
    std::fs::remove_file(desk.path("in/camera_0.yaml")).unwrap();
    desk.run("info in").fails_with(&["camera_rgb.yaml", "colour camera's"]);
}

#[test]
fn a_given_file_replaces_the_recording_s_distortion() {
    let (desk, camera) = (plain(), "K: [60, 61, 31.5, 23.5]\n");
    desk.write("in/intrinsics.txt", format!("{camera}D: [0.25, 0, 0, 0]"));
    desk.write("k.yaml", format!("{camera}D: [0, 0, 0, 0]"));
    assert_eq!(facts(&desk, " --intrinsics k.yaml")[1], Value::Null);
    desk.write("k.yaml", camera);
    desk.run("info in --intrinsics k.yaml").fails_with(&["k.yaml", "states no distortion"]);
}

#[test]
fn a_saved_config_keeps_what_settled_the_recording() {
    let config = Config::load(project_file("tests/fixtures/config-v3.toml")).unwrap();
    assert_eq!((config.image_size, config.fps), (Some([512, 424]), Some(15.0)));
    assert_eq!((format!("{:?}", config.pairing), config.topics), ("Some(Order)".into(), vec!["/cam_2".to_owned()]));

    let desk = plain();
    desk.run("convert in --out a.mcap").succeeds();
    desk.run("replay a.mcap --out one --scene --topic /camera --intrinsics 60,70,31.5,23.5,64,48").succeeds();
    desk.run("replay a.mcap --out two --config one/config.toml").succeeds();
    assert_eq!(Config::load(desk.path("two/config.toml")).unwrap().topics, ["/camera"]);
}

#[test]
fn a_fisheye_is_undone_as_one() {
    let desk = plain();
    desk.write("in/intrinsics.txt", "K: [30, 30, 31.5, 23.5]\ndistortion_model: equidistant\nD: [-0.05, 0.01, 0, 0]");
    let frames = frames(Recording::open(desk.path("in"), &Config::default()).unwrap());
    for (x, y) in [(0, 0), (63, 23), (45, 40), (20, 20)] {
        let ray = [(f64::from(x) - 31.5) / 30.0, (f64::from(y) - 23.5) / 30.0];
        let angle = ray[0].hypot(ray[1]).atan();
        let shrink = angle * (1.0 - 0.05 * angle.powi(2) + 0.01 * angle.powi(4)) / angle.tan();
        let [u, v] =
            [(ray[0], 31.5), (ray[1], 23.5)].map(|(ray, centre)| (30.0 * ray * shrink + centre).round() as u32);
        assert_eq!((1000.0 * frames[0].depth()[(64 * y + x) as usize]).round() as u16, millimetres(0, u, v));
    }
}
