//! What a mesh carries besides its shape, and the files that writing it must spare.

use serde_json::{Value, json};
use warpfuse::Mesh;

use crate::folders::depth as picture;
use crate::support::Desk;

pub const MTL: &str = "newmtl skin\nKd 0.5 0.5 0.5\nmap_Kd maps\\a b.png\nbump -bm 2 maps/bumps.png\n\
                       newmtl cloth\nKd 0 0.25 1\nd 0.5\n";
pub const PLY: &str = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\nproperty float z\n\
                       property short Label\nproperty uchar r\nproperty uchar g\nproperty uchar b\n\
                       element face 2\nproperty list uchar int vertex_indices\nproperty list uchar float texcoord\n\
                       property uchar part\nend_header\n0 0 0 -3 9 8 7\n1 0 0 4 9 8 7\n1 1 0 5 9 8 7\n0 1 0 6 9 8 7\n\
                       3 0 1 2 6 0 0 1 0 1 1 7\n3 0 2 3 6 0.5 0 1 1 0 1 8\n";

/// A square of two materials in `in/a.obj`, with a seam at its first vertex.
pub fn obj(desk: &Desk) {
    let shape = "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nvt 0.5 0\n";
    let faces = "usemtl skin\nf 1/1 2/2 3/3\nusemtl cloth\nf 1/-1 3/3 4/4\n";
    desk.write("in/a.obj", format!("mtllib my skin.mtl\n{shape}{faces}"));
    desk.write("in/my skin.mtl", MTL);
    desk.write("in/maps/a b.png", picture(0));
    desk.write("in/maps/bumps.png", picture(1));
}

/// A square as a strip, on two nodes of which the second mirrors it.
pub fn gltf(desk: &Desk) -> Value {
    let corners = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0];
    desk.write("a b.bin", corners.map(f32::to_le_bytes).as_flattened());
    json!({
        "asset": {"version": "2.0"},
        "extensionsRequired": ["KHR_materials_unlit"],
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0, "children": [1], "translation": [0, 0, 2]}, {"mesh": 0, "scale": [-2, 1, 1]}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 5, "material": 0}]}],
        "materials": [{"name": "skin", "extensions": {"KHR_materials_unlit": {}}}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 4}],
        "bufferViews": [{"buffer": 0, "byteLength": 48}],
        "buffers": [{"uri": "a%20b.bin", "byteLength": 48}],
    })
}

fn copy(desk: &Desk, from: &str, to: &str) {
    Mesh::read(desk.path(from)).unwrap().write(desk.path(to)).unwrap();
}

#[test]
fn an_obj_takes_its_materials_along_and_replaces_none() {
    let desk = Desk::new();
    obj(&desk);
    desk.write("out/bumps.png", "mine");
    copy(&desk, "in/a.obj", "out/a.obj");
    copy(&desk, "in/a.obj", "out/b.obj");
    assert_eq!(desk.list("out"), ["a.obj", "a_b.png", "b.obj", "bumps-2.png", "bumps.png", "my_skin.mtl"]);
    assert!(desk.text("out/b.obj").contains("\nmtllib my_skin.mtl\n"));
    assert!(desk.text("out/my_skin.mtl").contains("map_Kd a_b.png\nbump -bm 2 bumps-2.png\n"));
    assert!(desk.read("out/bumps-2.png") == picture(1) && desk.text("out/bumps.png") == "mine");
}

#[test]
fn seams_and_materials_pass_from_format_to_format() {
    let desk = Desk::new();
    obj(&desk);
    copy(&desk, "in/a.obj", "a.glb");
    copy(&desk, "a.glb", "b.obj");
    let text = desk.text("b.obj");
    assert!(text.ends_with("vt 0.5 0\nusemtl skin\nf 1/1 2/2 3/3\nusemtl cloth\nf 5/5 3/3 4/4\n"), "{text}");
    assert!(desk.text("b.mtl").contains("map_Kd b.png\nnewmtl cloth\nKa 1 1 1\nKd 0 0.25 1\nKs 0 0 0\nd 0.5\n"));
    copy(&desk, "in/a.obj", "ply/a.ply");
    copy(&desk, "ply/a.ply", "c.obj");
    assert!(desk.text("c.obj").ends_with("f 1/5 3/3 4/4\n") && desk.text("c.obj").contains("vt 0.5 0\n"));
    assert!(desk.read("b.png") == picture(0) && desk.read("a_b.png") == picture(0));
}

#[test]
fn a_ply_keeps_its_properties_in_their_types() {
    let desk = Desk::new();
    desk.write("a.ply", PLY);
    copy(&desk, "a.ply", "b.ply");
    let bytes = desk.read("b.ply");
    let holds = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    assert!(holds(b"property uchar blue\nproperty short Label\n") && holds(&[9, 8, 7, 0xFD, 0xFF]));
    assert!(holds(b"uchar float texcoord\nproperty uchar part\n") && bytes.ends_with(&[0, 0, 0x80, 0x3F, 8]));
}

#[test]
fn a_gltf_scene_faces_outward_and_comes_back_whole() {
    let desk = Desk::new();
    desk.write("a.gltf", gltf(&desk).to_string());
    copy(&desk, "a.gltf", "out/b.gltf");
    for mesh in ["a.gltf", "out/b.gltf"].map(|name| Mesh::read(desk.path(name)).unwrap()) {
        assert_eq!(mesh.vertices().nth(7), Some([-2.0, 1.0, 2.0]));
        // Three units of area that face along z, at z = 2.
        assert!((mesh.volume() - 2.0).abs() < 1e-6 && mesh.faces().len() == 4, "{}", mesh.volume());
    }
    let (before, after) = (gltf(&desk), desk.json("out/b.gltf"));
    assert_eq!(
        (&after["materials"], &after["nodes"][1]["scale"]),
        (&before["materials"], &before["nodes"][1]["scale"])
    );
}

#[test]
fn a_command_names_what_is_lost_and_replaces_only_a_mesh() {
    let desk = Desk::new();
    desk.run("simulate --out in --frames 1").succeeds();
    let figure = Mesh::read(desk.path("in/truth/mesh.ply")).unwrap();
    let rows = figure.vertices().step_by(40).map(|[x, y, z]| format!("{x} {y} {z} 200 100 50 3\n"));
    let text = format!("x y z r g b label\n{}", rows.collect::<String>());
    ["base.xyz", "scan.xyz"].into_iter().for_each(|name| desk.write(name, &text));
    desk.write("tga.obj", "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1");
    [("a.mtl", "newmtl a\nmap_Kd a.tga"), ("a.tga", "\0\0\x02")]
        .into_iter()
        .for_each(|(name, text)| desk.write(name, text));
    copy(&desk, "tga.obj", "tga.glb");
    assert_eq!(
        Mesh::read(desk.path("tga.glb")).unwrap().faces().len(),
        1,
        "an unknown texture does not cost the shape"
    );
    desk.write("main.obj", "what a compiler made");
    desk.run("stitch base.xyz scan.xyz --out main.obj").fails_with(&["main.obj", "would be replaced"]);
    desk.run("stitch base.xyz scan.xyz --out in/../scan.xyz").fails_with(&["would replace"]);
    for _ in 0..2 {
        desk.run("stitch base.xyz scan.xyz --out out.off").succeeds().says(&["out.off: Not kept", "`label`"]);
    }
    assert!(!desk.run("stitch base.xyz scan.xyz --out out.ply").succeeds().stderr.contains("label"));
}

#[test]
fn materials_with_a_number_sign_or_an_accent_stay_apart() {
    let desk = Desk::new();
    for [one, other] in [[&b"Material #25"[..], b"Material #26"], ["Matériau", "Matèriau"].map(str::as_bytes)] {
        desk.write("a.mtl", [b"newmtl ", one, b"\nKd 1 0 0 # red\nnewmtl ", other, b"\nKd 0 0 1\n"].concat());
        let shape = b"mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nusemtl ";
        desk.write("a.obj", [shape, one, b"\nf 1 2 3\nusemtl ", other, b"\nf 1 3 4\n"].concat());
        copy(&desk, "a.obj", "b.obj");
        copy(&desk, "b.obj", "c.gltf");
        let document = desk.json("c.gltf");
        let colour = |at: usize| {
            let material = document["meshes"][0]["primitives"][at]["material"].as_u64().unwrap() as usize;
            document["materials"][material]["pbrMetallicRoughness"]["baseColorFactor"].clone()
        };
        assert_eq!([colour(0), colour(1)], [json!([1.0, 0.0, 0.0, 1.0]), json!([0.0, 0.0, 1.0, 1.0])]);
        let library = desk.text("b.obj").lines().find_map(|line| line.strip_prefix("mtllib ").map(String::from));
        assert!(std::fs::read_to_string(desk.path(&library.unwrap())).is_ok(), "both files are in one encoding");
    }
}
