//! Opacity, names and indices on their way from format to format, and what is refused instead.

use std::collections::HashSet;

use serde_json::json;
use warpfuse::Mesh;

use super::{TRIANGLE, copy, png, triangle_gltf};
use crate::support::Desk;

fn header_words(desk: &Desk, name: &str, keyword: &str) -> Vec<String> {
    let text = String::from_utf8_lossy(&desk.read(name)).into_owned();
    text.lines().filter_map(|line| line.strip_prefix(keyword)).map(String::from).collect()
}

#[test]
fn opacity_passes_through_every_format_that_holds_it() {
    let desk = Desk::new();
    let rows = "0 0 0 9 8 7 0\n1 0 0 9 8 7 51\n0 1 0 9 8 7 255\n";
    desk.write("a.xyz", "x y z r g b alpha\n0 0 0 9 8 7 0\n1 0 0 9 8 7 0.2\n0 1 0 9 8 7 1\n");
    let names = ["a.xyz", "a.gltf", "a.ply", "a.pcd", "a.off", "a.glb", "b.glb", "b.off"];
    names.windows(2).for_each(|pair| copy(&desk, pair[0], pair[1]));
    assert_eq!(desk.text("b.off"), format!("COFF\n3 0 0\n{rows}"));
    assert_eq!(desk.json("a.gltf")["materials"][0]["alphaMode"], "BLEND");

    desk.write("unset.xyz", "x y z r g b alpha\n0 0 0 9 8 7 0\n1 0 0 9 8 7 0\n");
    copy(&desk, "unset.xyz", "unset.gltf");
    assert!(desk.json("unset.gltf")["materials"][0]["alphaMode"].is_null(), "a scanner's zeros hide nothing");
}

#[test]
fn an_opacity_map_becomes_the_texture_s_alpha() {
    let desk = Desk::new();
    desk.write("hair.png", png(&[[9, 8, 7, 255], [6, 5, 4, 255]]));
    desk.write("cut.png", png(&[[9, 8, 7, 0], [6, 5, 4, 200]]));
    desk.write("mask.png", png(&[[0, 0, 0, 255], [0, 0, 0, 255], [200, 200, 200, 255], [200, 200, 200, 255]]));
    desk.write("a.obj", format!("mtllib a.mtl\nusemtl a\n{TRIANGLE}"));
    for (texture, map) in [("cut", "cut"), ("hair", "mask"), ("hair", "cut")] {
        desk.write("a.mtl", format!("newmtl a\nmap_Kd {texture}.png\nmap_d {map}.png\n"));
        copy(&desk, "a.obj", "a.gltf");
        assert_eq!(desk.json("a.gltf")["materials"][0]["alphaMode"], "BLEND");
        let back = format!("{texture}-{map}/b");
        copy(&desk, "a.gltf", &format!("{back}.obj"));
        assert!(desk.text(&format!("{back}.mtl")).ends_with("map_Kd b.png\nmap_d b.png\n"));
        assert_eq!(image::open(desk.path(&format!("{back}.png"))).unwrap().as_bytes(), [9, 8, 7, 0, 6, 5, 4, 200]);
    }
}

#[test]
fn what_does_not_move_with_the_vertices_is_refused_before_the_fit() {
    let desk = Desk::new();
    let attributes = json!({"POSITION": 0});
    let cases = [
        ("skins", json!([{"joints": [0]}]), "joints"),
        ("animations", json!([{"samplers": [], "channels": []}]), "animations"),
        ("meshes", json!([{"primitives": [{"attributes": attributes, "targets": [attributes]}]}]), "morph"),
        (
            "meshes",
            json!([{"primitives": [{"attributes": attributes}, {"attributes": attributes, "mode": 1}]}]),
            "lines",
        ),
    ];
    // No fit could be made to this.
    desk.write("point.xyz", "0 0 0");
    for (list, entries, word) in cases {
        let mut gltf = triangle_gltf(&desk, "a.bin");
        gltf[list] = entries;
        desk.write("a.gltf", gltf.to_string());
        desk.run("register a.gltf point.xyz --out b.glb").fails_with(&[word, ".obj"]);
        assert!(Mesh::read(desk.path("a.gltf")).unwrap().write(desk.path("b.glb")).is_err());
        copy(&desk, "a.gltf", "b.ply");
    }
}

#[test]
fn materials_stay_apart_whatever_their_names() {
    let desk = Desk::new();
    let names = ["left eye", "left_eye", "left_eye", "skin\\", "a\nv 9 9 9", "a # b", "", "material6", "Größe"];
    let mut gltf = triangle_gltf(&desk, "a.bin");
    let primitive = |at| json!({"attributes": {"POSITION": 0}, "material": at});
    gltf["materials"] = names.iter().map(|name| json!({"name": name})).collect();
    gltf["meshes"][0]["primitives"] = (0..names.len()).map(primitive).collect();
    desk.write("a.gltf", gltf.to_string());
    copy(&desk, "a.gltf", "b.obj");
    let used = header_words(&desk, "b.obj", "usemtl ");
    assert_eq!(used, header_words(&desk, "b.mtl", "newmtl "));
    assert_eq!((HashSet::<&String>::from_iter(&used).len(), &*used[1], &*used[8]), (names.len(), "left_eye", "Größe"));
    let mesh = Mesh::read(desk.path("b.obj")).unwrap();
    assert_eq!((mesh.vertices().len(), mesh.faces().len()), (3, names.len()));

    desk.write("c.obj", format!("g \u{FFFD}\u{FFFD}\n{TRIANGLE}g \u{FFFD}\u{FFFD}\nf 3 2 1\n"));
    assert!(Mesh::read(desk.path("c.obj")).unwrap_err().to_string().contains("as UTF-8"));
}

#[test]
fn columns_stay_apart_whatever_their_names() {
    let desk = Desk::new();
    let names = ["x", "y", "z", "t", "t", "T", "_", "a#b", "a_b", "x"];
    let header = names.map(|name| format!("property float {name}\n")).concat();
    desk.write("a.ply", format!("ply\nformat ascii 1.0\nelement vertex 1\n{header}end_header\n0 1 2 3 4 5 6 7 8 9\n"));
    for between in ["a.ply", "b.pcd", "b.glb"] {
        copy(&desk, "a.ply", between);
        copy(&desk, between, "c.ply");
        let found = header_words(&desk, "c.ply", "property ");
        assert_eq!(HashSet::<&String>::from_iter(&found).len(), names.len(), "{found:?}");
        let bytes = desk.read("c.ply");
        let is_there = |value: u8| bytes.windows(4).any(|word| word == f32::from(value).to_le_bytes());
        assert!((3..10).all(is_there), "{between}");
    }
}

#[test]
#[cfg(unix)]
fn a_file_s_name_never_becomes_a_line() {
    let desk = Desk::new();
    desk.write("skin.png", png(&[[9, 8, 7, 255]]));
    desk.write("a.mtl", "newmtl a\nmap_Kd skin.png\n");
    desk.write("a.obj", format!("mtllib a.mtl\nusemtl a\n{TRIANGLE}"));
    copy(&desk, "a.obj", "a.glb");
    for stem in ["ann\nv 1 2 3", "-s\t2\\", "a\rend_header"] {
        copy(&desk, "a.glb", &format!("{stem}.obj"));
        copy(&desk, "a.glb", &format!("{stem}.ply"));
        let library = &header_words(&desk, &format!("{stem}.obj"), "mtllib ")[0];
        for (file, keyword) in [(library, "map_Kd "), (&format!("{stem}.ply"), "comment TextureFile ")] {
            assert_eq!(desk.read(&header_words(&desk, file, keyword)[0]), desk.read("skin.png"));
        }
    }
}

#[test]
fn rows_count_the_empty_points() {
    let desk = Desk::new();
    let rows = format!("nan nan nan\n1 0 0\n{}inf inf inf\n12 0 0\n", "0 0 0\n".repeat(9));
    let properties = "property float x\nproperty float y\nproperty float z";
    desk.write("a.ply", format!("ply\nformat ascii 1.0\nelement vertex 13\n{properties}\nend_header\n{rows}"));
    desk.write("a.xyz", format!("x y z\n# a note\n\n{rows}"));
    for mesh in ["a.ply", "a.xyz"].map(|name| Mesh::read(desk.path(name)).unwrap()) {
        let x_in = |row| Some(mesh.vertices().nth(mesh.vertex_in_row(row).ok()?)?[0]);
        assert!((0..15).all(|row| x_in(row) == [1, 12].contains(&row).then_some(row as f64)));
        assert_eq!(mesh.rows().collect::<Vec<_>>(), [1, 12]);
    }
}

#[test]
fn face_colours_pass_between_off_and_ply() {
    let desk = Desk::new();
    let shape = "OFF\n4 2 0\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n";
    desk.write("a.off", format!("{shape}3 0 1 2 1.0 0.2 0\n3 0 1 3 0 0 1\n"));
    copy(&desk, "a.off", "b.ply");
    assert!(header_words(&desk, "b.ply", "property ").ends_with(&["uchar green".into(), "uchar blue".into()]));
    copy(&desk, "b.ply", "c.off");
    assert_eq!(desk.text("c.off"), format!("{shape}3 0 1 2 255 51 0\n3 0 1 3 0 0 255\n"));
}

#[test]
fn a_ply_keeps_its_edges_and_a_pcd_its_arrays() {
    let desk = Desk::new();
    let (points, edges) = (
        "element vertex 2\nproperty float x\nproperty float y\nproperty float z\n",
        "element edge 1\nproperty uchar vertex1\nproperty uchar vertex2\nend_header\n",
    );
    desk.write("a.ply", format!("ply\nformat ascii 1.0\n{points}{edges}0 0 0\n1 0 0\n1 0\n"));
    copy(&desk, "a.ply", "b.ply");
    assert!(String::from_utf8_lossy(&desk.read("b.ply")).contains(edges) && desk.read("b.ply").ends_with(&[0, 1, 0]));

    let fields = "FIELDS x y z bins\nSIZE 4 4 4 1\nTYPE F F F U\nCOUNT 1 1 1 3";
    desk.write(
        "a.pcd",
        format!("VERSION .7\n{fields}\nWIDTH 2\nHEIGHT 1\nPOINTS 2\nDATA ascii\n0 0 0 4 5 6\n1 0 0 7 8 9\n"),
    );
    copy(&desk, "a.pcd", "c.ply");
    copy(&desk, "c.ply", "b.pcd");
    assert!(
        String::from_utf8_lossy(&desk.read("b.pcd")).contains(fields) && desk.read("b.pcd").ends_with(&[0, 7, 8, 9])
    );
}
