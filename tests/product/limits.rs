//! Headers that claim more than their files hold, read under a cap on memory and processor time.
#![cfg(target_os = "linux")]

use std::io::Read;
use std::process::Command;

use crate::bags::bz2_bag;
use crate::support::{Desk, finish};

fn ply(vertices: u64) -> Vec<u8> {
    let properties = "property float x\nproperty float y\nproperty float z";
    format!("ply\nformat binary_little_endian 1.0\nelement vertex {vertices}\n{properties}\nend_header\n").into()
}

fn pcd(points: u64, form: &str) -> Vec<u8> {
    let fields = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F";
    format!("VERSION .7\n{fields}\nWIDTH {points}\nHEIGHT 1\nPOINTS {points}\nDATA {form}\n").into()
}

const GLTF: &str = r#"{"scenes": [{"nodes": [0]}], "nodes": [{"mesh": 0}],
    "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
    "accessors": [{"componentType": 5126, "type": "VEC3", "count": 19000000}]}"#;

fn numpy(side: u32) -> Vec<u8> {
    let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({side}, {side}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat()
}

/// A small JPEG whose frame header says that it is 60,000 pixels a side.
fn jpeg() -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    image::GrayImage::new(8, 8).write_to(&mut bytes, image::ImageFormat::Jpeg).unwrap();
    let mut bytes = bytes.into_inner();
    let size = bytes.windows(2).position(|marker| marker == [0xFF, 0xC0]).unwrap() + 5;
    bytes[size..size + 4].copy_from_slice([60_000_u16.to_be_bytes(); 2].as_flattened());
    bytes
}

#[test]
fn a_false_header_is_refused_without_the_memory_that_it_asks_for() {
    let cases: [(&str, Vec<u8>, &str); 14] = [
        ("a.ply", ply(4_000_000_000), "limit"),
        ("a.ply", ply(19_000_000), "cut off"),
        ("a.pcd", pcd(4_000_000_000, "binary"), "limit"),
        ("a.pcd", [pcd(19_000_000, "binary_compressed"), vec![0, 0, 0, 0, 0, 0, 0, 0x7F]].concat(), "cut off"),
        ("a.gltf", GLTF.into(), "outside the file"),
        (
            "a.zstd",
            zstd::encode_all(b"SQLite format 3\0".chain(std::io::repeat(0).take(80 << 20)), 1).unwrap(),
            "limit",
        ),
        ("a.bag", bz2_bag(&[0; 20_000]), "cut off"),
        ("a.off", b"OFF\n19000000 50000000 0\n".into(), "ends before"),
        ("a.stl", [[0; 80].as_slice(), &[0xFF; 4]].concat(), "cut off"),
        ("a.mcap", [&b"\x89MCAP0\r\n\x05"[..], &(1_u64 << 40).to_le_bytes(), &[0; 64]].concat(), "limit"),
        ("a.bag", [&b"#ROSBAG V2.0\n"[..], &(250_u32 << 20).to_le_bytes()].concat(), "cut off"),
        ("depth/0.npy", numpy(100_000), "limit"),
        ("depth/0.npy", numpy(8000), "cut off"),
        ("depth/0.jpg", jpeg(), "limit"),
    ];
    for (name, bytes, cause) in cases {
        let desk = Desk::new();
        desk.write(name, bytes);
        refuses(&desk, name, cause);
    }
}

#[test]
fn a_mesh_past_the_limit_is_refused_before_it_is_loaded() {
    let json = GLTF.replace("19000000", "40000000");
    let lengths = [2, 1 << 30, json.len() as u32].map(u32::to_le_bytes);
    let starts = [
        ("a.ply", ply(40_000_000)),
        ("a.pcd", pcd(40_000_000, "binary")),
        ("a.off", b"OFF\n3 70000000 0\n".into()),
        ("a.stl", [[0; 80].as_slice(), &10_000_000_u32.to_le_bytes()].concat()),
        ("a.glb", [b"glTF", lengths.as_flattened(), b"JSON", json.as_bytes()].concat()),
    ];
    for (name, start) in starts {
        let desk = Desk::new();
        desk.write(name, start);
        std::fs::File::options().write(true).open(desk.path(name)).unwrap().set_len(1 << 30).unwrap();
        refuses(&desk, name, "limit");
    }
    for (name, line) in [("a.xyz", "1 2 3\n"), ("a.obj", "v 1 2 3\n")] {
        let desk = Desk::new();
        desk.write(name, line.repeat(warpfuse::Mesh::MAX_VERTICES + 1));
        refuses(&desk, name, "limit");
    }
}

fn refuses(desk: &Desk, name: &str, cause: &str) {
    let capped = "ulimit -d 100000 && ulimit -t 10 && exec \"$0\" info \"$1\"";
    let arguments = ["-c", capped, env!("CARGO_BIN_EXE_warpfuse"), name.split('/').next().unwrap()];
    finish(Command::new("sh").args(arguments).current_dir(desk.path(""))).fails_with(&[name, cause]);
}
