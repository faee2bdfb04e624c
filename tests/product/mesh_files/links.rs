//! The files that a mesh names: which are carried over, and which never are.

use serde_json::{Value, json};
use warpfuse::Mesh;

use super::{TRIANGLE, copy, png, triangle_gltf};
use crate::support::Desk;

/// The first two start as BMP and PBM do. All are long enough for three vertices' attributes.
const NOTES: [&[u8]; 4] = [
    b"BMW keys are in the drawer: PRIVATE, and nobody else's business",
    b"P1 12 30 is the locker: PRIVATE, and nobody else's business",
    b"d is for door, and bump is PRIVATE\nmap_Kd PRIVATE, and nobody else's business",
    b"\x01\x02\0\xFF\xFE PRIVATE key material, and nobody else's business",
];

fn leaks(desk: &Desk) -> bool {
    let holds = |name: &String| desk.read(&format!("out/{name}")).windows(7).any(|word| word == b"PRIVATE");
    desk.path("out").exists() && desk.list("out").iter().any(holds)
}

#[test]
fn a_file_that_is_no_picture_or_material_stays_behind() {
    for (note, link) in NOTES.into_iter().zip(["../own/note.bmp", "note.pbm", "../own/note.mtl", "../own/note.tga"]) {
        let desk = Desk::new();
        desk.write(link.strip_prefix("../").map_or(format!("in/{link}"), String::from).as_str(), note);
        let maps = ["map_Kd", "map_d", "map_Ks -s 2 2 2", "bump", "refl"].map(|map| format!("{map} {link}\n")).concat();
        desk.write(
            "in/a.mtl",
            format!("PRIVATE\nnewmtl a\nKd 1 0 0 # PRIVATE\n# PRIVATE\nNs PRIVATE\nPRIVATE 1\n{maps}"),
        );
        desk.write("in/a.obj", format!("mtllib a.mtl {link}\nusemtl a\n{TRIANGLE}"));
        desk.write(
            "in/a.ply",
            crate::templates::PLY.replace("element vertex", &format!("comment TextureFile {link}\nelement vertex")),
        );
        let mut gltf = triangle_gltf(&desk, "in/a.bin");
        gltf["images"] = json!([{"uri": link}]);
        desk.write("in/a.gltf", gltf.to_string());
        for (from, to) in ["obj", "ply", "gltf"].iter().flat_map(|from| ["obj", "ply", "glb"].map(|to| (from, to))) {
            copy(&desk, &format!("in/a.{from}"), &format!("out/{from}.{to}"));
        }
        assert!(!leaks(&desk), "{link}");
        assert_eq!(desk.text("out/a.mtl"), "newmtl a\nKd 1 0 0\n");
    }
}

#[test]
fn only_the_used_pictures_come_along_from_any_folder() {
    let desk = Desk::new();
    let targa = [&[0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 1, 0, 24, 0][..], &[9, 8, 7]].concat();
    desk.write("textures/skin.txt", png(&[[9, 8, 7, 255]]));
    desk.write("textures/-bumps.tga", &targa);
    desk.write("textures/holiday.png", png(&[[1, 2, 3, 255]]));
    let used = "newmtl a\nmap_Kd ../textures/skin.txt\nbump ../textures/-bumps.tga\n";
    desk.write("in/a.mtl", format!("newmtl unused\nmap_Kd ../textures/holiday.png\n{used}"));
    desk.write("in/a.obj", format!("mtllib a.mtl\nusemtl a\n{TRIANGLE}"));
    copy(&desk, "in/a.obj", "out/a.obj");
    assert_eq!(desk.list("out"), ["a.mtl", "a.obj", "bumps.tga", "skin.png"]);
    assert!(desk.read("out/skin.png") == desk.read("textures/skin.txt") && desk.read("out/bumps.tga") == targa);

    desk.write("in/a.mtl", "newmtl a\nmap_Kd ../textures/-bumps.tga\n");
    let refusal = Mesh::read(desk.path("in/a.obj")).unwrap().write(desk.path("a.glb")).unwrap_err();
    assert!(refusal.to_string().contains("Convert the texture"), "{refusal}");
}

#[test]
fn a_ply_s_texture_keeps_its_number_beside_one_that_stays_behind() {
    let desk = Desk::new();
    desk.write("skin.png", png(&[[9, 8, 7, 255]]));
    let textures = "comment TextureFile lost.png\ncomment TextureFile skin.png\nelement vertex";
    desk.write("a.ply", crate::templates::PLY.replace("element vertex", textures).replace("part", "texnumber"));
    copy(&desk, "a.ply", "out/b.ply");
    assert!(String::from_utf8_lossy(&desk.read("out/b.ply")).contains(&textures.replace("lost.png", "none")));
}

/// The triangle, with a second buffer that holds a view and an accessor.
fn with_buffer(desk: &Desk, link: &str) -> Value {
    let mut gltf = triangle_gltf(desk, "in/a.bin");
    let view = json!({"buffer": 1, "byteLength": 48});
    let accessor = json!({"bufferView": 1, "componentType": 5126, "type": "VEC4", "count": 3});
    for (list, entry) in
        [("buffers", json!({"uri": link, "byteLength": 48})), ("bufferViews", view), ("accessors", accessor)]
    {
        gltf[list].as_array_mut().unwrap().push(entry);
    }
    gltf
}

#[test]
fn only_the_used_bytes_of_a_buffer_come_along() {
    let desk = Desk::new();
    desk.write("in/b.bin", NOTES[3]);
    let mut gltf = with_buffer(&desk, "b.bin");
    desk.write("in/a.bin", [&desk.read("in/a.bin"), NOTES[0]].concat());
    gltf["bufferViews"][0]["byteLength"] = (36 + NOTES[0].len()).into();
    gltf["images"] = json!([{"bufferView": 1, "mimeType": "image/png"}]);
    desk.write("in/a.gltf", gltf.to_string());
    ["out/a.glb", "out/a.obj"].iter().for_each(|to| copy(&desk, "in/a.gltf", to));
    assert!(!leaks(&desk) && Mesh::read(desk.path("out/a.glb")).unwrap().faces() == [[0, 1, 2]]);
}

#[test]
fn a_file_that_is_no_buffer_is_refused() {
    let desk = Desk::new();
    [("own/key.bin", 3), ("in/key.pem", 3), ("in/note.bin", 0)]
        .iter()
        .for_each(|&(name, at)| desk.write(name, NOTES[at]));
    let absolute = desk.path("own/key.bin").to_string_lossy().into_owned();
    #[cfg(unix)]
    std::os::unix::fs::symlink(&absolute, desk.path("in/link.bin")).unwrap();
    for link in ["../own/key.bin", "%2E%2E/own/key.bin", &absolute, "link.bin", "key.pem", "note.bin"] {
        let mut gltf = with_buffer(&desk, link);
        gltf["meshes"][0]["primitives"][0]["attributes"]["_DATA"] = 1.into();
        desk.write("in/a.gltf", gltf.to_string());
        let refusal = Mesh::read(desk.path("in/a.gltf")).unwrap_err().to_string();
        assert!(refusal.contains("its buffer `"), "{refusal}");
    }
}
