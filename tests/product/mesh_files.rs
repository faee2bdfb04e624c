//! Mesh files as other programs write them.

mod carried;
mod links;

use serde_json::{Value, json};
use warpfuse::{Mesh, Registrar};

use crate::support::Desk;

const POINTS: [[f64; 3]; 5] = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, -2.0]];
const FACES: [[u32; 3]; 3] = [[0, 1, 2], [0, 2, 3], [4, 1, 0]];
const OBJ: &str = "mtllib a.mtl\ng base # C:\\\nv 0 0 0 1 0 0\nv 1 0 0 1 0 0\nv 1e0 1 0 1 0 0\n\
                   v 0 1 0 1 0 0\nvt 0.25 0.75\nvn 0 0 1\n\
                   f 1/1/1 2/1/1 3/1/1 4/1/1\ng side\nv .5 0.5 -2 1 0 0 # tip\nf -1//1 2//1 \\\n 1//1\n";
const TRIANGLE: &str = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 0\nf 1/1 2/1 3/1\n";

fn copy(desk: &Desk, from: &str, to: &str) {
    Mesh::read(desk.path(from)).unwrap().write(desk.path(to)).unwrap();
}

/// One row of pixels.
fn png(pixels: &[[u8; 4]]) -> Vec<u8> {
    let mut file = std::io::Cursor::new(Vec::new());
    let image = image::RgbaImage::from_raw(pixels.len() as u32, 1, pixels.concat()).unwrap();
    image.write_to(&mut file, image::ImageFormat::Png).unwrap();
    file.into_inner()
}

/// A triangle whose material has the first image. Its buffer is written to `buffer`, which ends in `a.bin`.
fn triangle_gltf(desk: &Desk, buffer: &str) -> Value {
    desk.write(buffer, [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0].map(f32::to_le_bytes).as_flattened());
    json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "material": 0}]}],
        "materials": [{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}],
        "textures": [{"source": 0}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 3}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": "a.bin", "byteLength": 36}],
    })
}

fn ply(format: &str) -> Vec<u8> {
    let header = "comment by hand\nelement vertex 5\nproperty short quality\n\
                  property double x\nproperty double y\nproperty double z\n\
                  element face 2\nproperty list uchar int vertex_index\nproperty list uchar float texcoord\n\
                  end_header\n";
    let mut bytes = format!("ply\nformat {format} 1.0\n{header}").into_bytes();
    let mut put = |text: String, mut little: Vec<u8>| {
        if format.contains("big") {
            little.reverse();
        }
        bytes.extend(if format == "ascii" { format!("{text}\n").into_bytes() } else { little });
    };
    for point in POINTS {
        put("-3".into(), (-3_i16).to_le_bytes().into());
        point.iter().for_each(|x| put(x.to_string(), x.to_le_bytes().into()));
    }
    for face in [&[0, 1, 2, 3][..], &[4, 1, 0]] {
        put(face.len().to_string(), vec![face.len() as u8]);
        face.iter().for_each(|corner: &i32| put(corner.to_string(), corner.to_le_bytes().into()));
        put("1".into(), vec![1]);
        put("0.5".into(), 0.5_f32.to_le_bytes().into());
    }
    bytes
}

/// One shape in each form that has faces.
pub fn samples() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("a.obj", OBJ.into()),
        (
            "windows.OBJ",
            [0xFEFF].into_iter().chain(OBJ.replace('\n', "\r\n").encode_utf16()).flat_map(u16::to_le_bytes).collect(),
        ),
        ("a.off", "OFF 5 2 0\n# note\n0 0 0\n1 0 0\n1 1 0\n0 1 0\n0.5 0.5 -2\n4 0 1 2 3 255 0 0\n3 4 1 0\n".into()),
        ("text.ply", ply("ascii")),
        ("little.ply", ply("binary_little_endian")),
        ("big.ply", ply("binary_big_endian")),
    ]
}

#[test]
fn every_form_keeps_its_vertices_in_order() {
    let desk = Desk::new();
    for (name, bytes) in samples() {
        desk.write(name, bytes);
        let mesh = Mesh::read(desk.path(name)).unwrap();
        for copy in ["copy.ply", "copy.obj", "copy.off", "copy.glb"] {
            mesh.write(desk.path(copy)).unwrap();
            let copy = Mesh::read(desk.path(copy)).unwrap();
            assert_eq!((copy.vertices().collect::<Vec<_>>(), copy.faces()), (POINTS.to_vec(), &FACES[..]), "{name}");
            assert_eq!(copy.colours(), name.to_lowercase().ends_with("obj").then_some(&[[255, 0, 0]; 5][..]));
        }
        assert!(desk.text("copy.off").contains("\n4 0 1 2 3"), "the quad stays one");
    }
}

#[test]
fn stl_and_xyz_are_read() {
    let desk = Desk::new();
    desk.write(
        "a.stl",
        "solid empty\nendsolid\nsolid a\nfacet normal nan nan nan\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 1 1 0\n\
         endloop\nendfacet\nendsolid\n",
    );
    desk.write("a.xyz", "x;y;z;r;g;b;nx;ny;nz\n0;0;0;9;8;7;0;0;1\n1,0;0;0;9;8;7;0;0;1\n1;1;0;9;8;7;0;0;1\n");
    desk.write("indexed.xyz", ",x,y,z\n0,0,0,0\n1,1,0,0\n2,1,1,0\n");
    desk.write(
        "shuffled.xyz",
        "Survey of x y z\nname,Z (m),Y (m),X (m),note\nfirst,0,0,0,\"a, b\"\nsecond,0,0,1,\nthird,0,1,1,left hand\n",
    );
    desk.write("numpy.xyz", "# id z (m) y (m) x (m)\n1 0 0 0\n2 0 0 1\n3 0 1 1\n");
    desk.write("red.xyz", "\tx\ty\tz\tr\tg\tb\n0\t0\t0\t0\t1\t0\t0\n1\t1\t0\t0\t1\t0\t0\n2\t1\t1\t0\t1\t0\t0\n");
    assert_eq!(Mesh::read(desk.path("red.xyz")).unwrap().colours().unwrap(), [[255, 0, 0]; 3]);
    for name in ["a.stl", "a.xyz", "indexed.xyz", "shuffled.xyz", "numpy.xyz", "red.xyz"] {
        assert_eq!(Mesh::read(desk.path(name)).unwrap().vertices().collect::<Vec<_>>(), POINTS[..3]);
    }
    assert_eq!(Mesh::read(desk.path("a.xyz")).unwrap().colours().unwrap(), [[9, 8, 7]; 3]);
    desk.run("info a.stl --json").succeeds().says(&["\"vertices\": 3", "\"closed\": false"]);
}

#[test]
fn a_gltf_s_far_off_place_and_packed_numbers_are_read_exactly() {
    let desk = Desk::new();
    let mut gltf = triangle_gltf(&desk, "a.bin");
    // Three vertices of 16-bit numbers eight bytes apart, and then the sparse index and value that replace the last.
    desk.write("a.bin", [0, 0, 0, 7, 2, 0, 0, 7, 5, 5, 5, 7, 2, 0, -4, 0].map(i16::to_le_bytes).as_flattened());
    gltf["bufferViews"] =
        json!([{"buffer": 0, "byteLength": 24, "byteStride": 8}, {"buffer": 0, "byteOffset": 24, "byteLength": 8}]);
    gltf["accessors"][0]["componentType"] = 5122.into();
    gltf["accessors"][0]["sparse"] = json!({"count": 1, "indices": {"bufferView": 1, "componentType": 5123}, "values": {"bufferView": 1, "byteOffset": 2}});
    gltf["nodes"][0]["translation"] = json!([5_000_000.125, 0, 0]);
    desk.write("a.gltf", gltf.to_string());
    copy(&desk, "a.gltf", "b.glb");
    for mesh in ["a.gltf", "b.glb"].map(|name| Mesh::read(desk.path(name)).unwrap()) {
        assert_eq!(
            mesh.vertices().collect::<Vec<_>>(),
            [[5_000_000.125, 0.0, 0.0], [5_000_002.125, 0.0, 0.0], [5_000_000.125, -4.0, 0.0]]
        );
    }
}

#[test]
fn texture_coordinates_and_groups_survive_from_obj_to_obj() {
    let desk = Desk::new();
    desk.write("a.obj", OBJ);
    let source = Mesh::read(desk.path("a.obj")).unwrap();
    Registrar::new().run(&source, &source).unwrap().mesh().write(desk.path("b.obj")).unwrap();
    let text = desk.text("b.obj");
    let others: Vec<&str> = text.lines().filter(|line| !line.starts_with("v ") && !line.starts_with('#')).collect();
    assert_eq!(others, ["mtllib a.mtl", "g base # C:\\", "vt 0.25 0.75", "f 1/1 2/1 3/1 4/1", "g side", "f -1 2 1"]);
}

#[test]
fn a_bad_file_is_refused_with_the_place() {
    let desk = Desk::new();
    let huge = "ply\nformat binary_little_endian 1.0\nelement vertex 4000000000\nproperty float x\nend_header\n";
    let nan = "ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\n\
               element face 1\nproperty list uchar int vertex_indices\nend_header\n0 0 0\n0 nan 0\n3 0 1 0\n";
    let cases: [(&str, &[u8], &str); 18] = [
        ("a.xyz", b"0 0 0 30 201 127 92\n0 1 0 40 9 8 7\n", "names the columns"),
        ("a.xyz", b"n,px,py,pz\n1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,0,1\n", "names the columns"),
        ("a.xyz", b"#N/A,0,0\n1,1,1\n", "line 1"),
        ("a.xyz", b"about 0,0,0\n1,1,1\n", "line 1"),
        ("a.xyz", b"x y z\n1 0 0 0\n", "line 2 has 4 cells"),
        ("a.xyz", b"O,0,0\n1,1,1\n", "line 1"),
        ("a.xyz", b"1,2,3\n0.5,,1.5,7\n", "empty cell"),
        ("a.off", b"OFF\n3 0 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n", "line 6"),
        ("a.ply", &[ply("ascii"), b"7\n".into()].concat(), "more numbers"),
        ("a.obj", b"v 0 0 0\nv 1 0 0\nf 1 2 3\n", "line 3"),
        ("a.obj", b"v 0 0 0\nv NaN 0 0\n", "line 2"),
        ("a.off", b"OFF\n2000000000 0 0\n", "limit"),
        ("a.xyz", b"1 2 3\n4 5\n", "line 2"),
        ("a.ply", b"", "empty"),
        ("a.ply", huge.as_bytes(), "limit"),
        ("a.ply", nan.as_bytes(), "vertex 1"),
        ("a.ply", &ply("binary_little_endian")[..300], "vertex 2 of 5"),
        ("a.stl", &[[0; 80].as_slice(), &[0xFF; 4]].concat(), "cut off"),
    ];
    for (name, bytes, place) in cases {
        desk.write(name, bytes);
        let message = Mesh::read(desk.path(name)).unwrap_err().to_string();
        assert!(message.contains(name) && message.contains(place), "{message}");
    }
}

#[test]
fn a_concave_polygon_is_split_inside_its_outline() {
    let desk = Desk::new();
    // An L of three unit squares, in a tilted plane, from each corner in turn.
    let mut outline = [[2, 1], [1, 1], [1, 2], [0, 2], [0, 1], [0, 0], [1, 0], [2, 0]];
    for _ in 0..outline.len() {
        outline.rotate_left(1);
        let vertices = outline.map(|[x, y]| format!("v {x} {y} {}\n", 3 * x - y)).concat();
        desk.write("a.obj", format!("{vertices}f 1 2 3 4 5 6 7 8\n"));
        let mesh = Mesh::read(desk.path("a.obj")).unwrap();
        let twice_area = |face: &[u32; 3]| {
            let [[ax, ay], [bx, by], [cx, cy]] = face.map(|corner| outline[corner as usize]);
            (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        };
        let areas: Vec<i32> = mesh.faces().iter().map(twice_area).collect();
        assert!(areas.iter().all(|&area| area >= 0) && areas.iter().sum::<i32>() == 6, "{areas:?}");
        mesh.write(desk.path("a.off")).unwrap();
        assert!(desk.text("a.off").ends_with("\n8 0 1 2 3 4 5 6 7\n"));
    }
}

#[test]
fn the_colour_is_found_among_a_text_cloud_s_columns() {
    let desk = Desk::new();
    let cases = [
        ("a.xyz", "0 0 0 201 127 92 0.5\n0 1 0 9 8 7 0.25\n"),
        ("a.xyz", "0 0 0 201 127 92 255\n0 1 0 9 8 7 255\n"),
        ("a.xyz", "0 0 0 0 0 -1 201 127 92\n0 1 0 0 1 0 9 8 7\n"),
        ("a.xyz", "0 0 0 0.788 0.498 0.361\n0 1 0 0.792 0.502 0.365\n"),
        ("a.xyz", "//X Y Z Intensity Class R G B\n0 0 0 17 2 201 127 92\nnan nan nan 0 0 0 0 0\n0 1 0 18 1 9 8 7\n"),
        ("a.pts", "2\n0 0 0 30 201 127 92\n0 1 0 40 9 8 7\n"),
    ];
    for (name, text) in cases {
        desk.write(name, text);
        let mesh = Mesh::read(desk.path(name)).unwrap();
        assert_eq!((mesh.colours().unwrap()[0], mesh.vertices().len()), ([201, 127, 92], 2), "{text}");
    }
    desk.write("a.xyz", cases[0].1);
    desk.run("info a.xyz").succeeds().says(&["taken for `x y z r g b column7`"]);
}

/// One cloud in each of PCD's three forms, with an empty point in the middle. Its opaque colour is NaN as a float.
pub fn pcd_samples() -> [(&'static str, Vec<u8>); 3] {
    let file = |form: &str, body: &[u8]| {
        let fields = "FIELDS x y z rgb\nSIZE 4 4 4 4\nTYPE F F F F\nCOUNT 1 1 1 1";
        [format!("# .PCD v0.7\nVERSION .7\n{fields}\nWIDTH 3\nHEIGHT 1\nPOINTS 3\nDATA {form}\n").as_bytes(), body]
            .concat()
    };
    let (colour, [x, y, z]) =
        ([3, 2, 130, 255], [[1.0, f32::NAN, 4.0], [2.0; 3], [3.0; 3]].map(|all| all.map(f32::to_le_bytes)));
    let rows: Vec<u8> = (0..3).flat_map(|at| [x[at], y[at], z[at], colour].concat()).collect();
    // Thirty-six literal bytes in two runs, four more, and those twice again.
    let packed = [&[23], x.as_flattened(), y.as_flattened(), &[15], z.as_flattened(), &colour, &[6 << 5, 3]].concat();
    let sizes = [packed.len() as u32, 48].map(u32::to_le_bytes);
    [
        ("text.pcd", file("ascii", b"1 2 3 4286710275\nnan 2 3 0\n4 2 3 4286710275\n")),
        ("binary.pcd", file("binary", &rows)),
        ("packed.pcd", file("binary_compressed", &[sizes.as_flattened(), &packed].concat())),
    ]
}

#[test]
fn pcd_is_read_in_every_form_without_its_empty_points() {
    let desk = Desk::new();
    for (name, bytes) in pcd_samples() {
        desk.write(name, bytes);
        Mesh::read(desk.path(name)).unwrap().write(desk.path("copy.pcd")).unwrap();
        for mesh in [name, "copy.pcd"].map(|name| Mesh::read(desk.path(name)).unwrap()) {
            assert_eq!(mesh.vertices().collect::<Vec<_>>(), [[1.0, 2.0, 3.0], [4.0, 2.0, 3.0]], "{name}");
            assert_eq!(mesh.colours().unwrap(), [[130, 2, 3]; 2], "{name}");
        }
        desk.run(&format!("info {name}")).says(&["1 empty points are left out"]);
    }
}
