//! Folders of images as users have them.

use std::io::{Cursor, Write};

use image::{DynamicImage, ImageBuffer, ImageFormat, Luma, Rgb};
use warpfuse::{Config, Recording};

use crate::support::{Desk, frames};

mod streams;

pub const INTRINSICS: &str = "60 61 31.5 23.5";
const MATRIX: &str = "60 0 31.5\n0 61 23.5\n0 0 1\n";
const MATRIX_4: &str = "60 0 31.5 0\n0 61 23.5 0\n0 0 1 0\n0 0 0 1\n";

pub fn millimetres(frame: u32, x: u32, y: u32) -> u16 {
    (1000 + 100 * frame + 3 * x + y) as u16
}

fn encode(image: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    image.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub fn grey16(width: u32, height: u32, value: impl Fn(u32, u32) -> u16) -> Vec<u8> {
    encode(ImageBuffer::from_fn(width, height, |x, y| Luma([value(x, y)])), ImageFormat::Png)
}

pub fn depth(frame: u32) -> Vec<u8> {
    grey16(64, 48, |x, y| millimetres(frame, x, y))
}

/// Red tells the frame, and green the column in depth pixels.
fn picture(frame: u32, scale: u32) -> image::RgbImage {
    ImageBuffer::from_fn(64 * scale, 48 * scale, |x, _| Rgb([50 + 50 * frame as u8, (2 * x / scale) as u8, 40]))
}

pub fn colour(frame: u32) -> Vec<u8> {
    encode(picture(frame, 1), ImageFormat::Jpeg)
}

pub fn numpy(frame: u32) -> Vec<u8> {
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (48, 64), }\n";
    let values = metres(frame).into_iter().flat_map(f32::to_le_bytes);
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &values.collect::<Vec<_>>()]
        .concat()
}

pub fn numpy_archive(frame: u32) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, frame) in [("infrared.npy", 7), ("depth.npy", frame)] {
        let options = zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Deflated);
        archive.start_file(name, options).unwrap();
        archive.write_all(&numpy(frame)).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A matrix `d` of doubles, which MATLAB stores by columns and as 16-bit integers where they fit; and an int32 `n`.
pub fn matlab(frame: u32, is_packed: bool) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<u8>>();
    let element = |kind: u32, data: &[u8]| [&words(&[kind, data.len() as u32]), data].concat();
    let values: Vec<u8> = (0..64 * 48).flat_map(|at| millimetres(frame, at / 48, at % 48).to_le_bytes()).collect();
    let name = words(&[1 << 16 | 1, b'd'.into()]);
    let matrix =
        element(14, &[element(6, &words(&[6, 0])), element(5, &words(&[48, 64])), name, element(4, &values)].concat());
    let mut packer = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(&matrix).unwrap();
    let body = if is_packed { element(15, &packer.finish().unwrap()) } else { matrix };
    let number = element(14, &words(&[6, 8, 12, 0, 5, 8, 1, 1, 1 << 16 | 1, b'n'.into(), 4 << 16 | 5, frame]));
    [format!("{:124}\0\x01IM", "MATLAB 5.0 MAT-file").into_bytes(), number, body].concat()
}

/// The first pixels are invalid, each in its own way.
fn metres(frame: u32) -> Vec<f32> {
    let valid = (4..64 * 48).map(|at| f32::from(millimetres(frame, at % 64, at / 64)) / 1000.0);
    [f32::NAN, f32::INFINITY, -1.0, 0.0].into_iter().chain(valid).collect()
}

/// Three frames in the folder `in`, named by `depths` and `colours` with `#` for a number.
pub fn recording(depths: &str, colours: &str, numbers: [&str; 3], files: &[(&str, &str)]) -> Desk {
    let desk = Desk::new();
    for (frame, number) in (0..).zip(numbers) {
        desk.write(&format!("in/{}", depths.replace('#', number)), depth(frame));
        desk.write(&format!("in/{}", colours.replace('#', number)), colour(frame));
    }
    files.iter().for_each(|(name, text)| desk.write(&format!("in/{name}"), text));
    desk
}

pub fn plain() -> Desk {
    recording("depth/#.png", "color/#.jpg", ["0", "1", "2"], &[("intrinsics.txt", INTRINSICS)])
}

fn converted(desk: &Desk, name: &str) -> DynamicImage {
    image::open(desk.path(&format!("out/{name}"))).unwrap()
}

/// Checks that `path` gives the three frames in order, each with its own colour.
#[track_caller]
fn assert_clean(desk: &Desk, path: &str, layout: &str) {
    let info: serde_json::Value =
        serde_json::from_str(&desk.run(&format!("info {path} --json")).succeeds().stdout).unwrap();
    let found = ["frames", "width", "height", "fx", "fy", "cx", "cy"].map(|key| info[key].as_f64().unwrap());
    assert_eq!(
        (info["layout"].as_str().unwrap(), found),
        (layout, [3.0, 64.0, 48.0, 60.0, 61.0, 31.5, 23.5]),
        "{info}"
    );
    std::fs::remove_dir_all(desk.path("out")).ok();
    desk.run(&format!("convert {path} --out out")).succeeds().says(&[layout]);
    for frame in 0..3 {
        assert_eq!(
            converted(desk, &format!("depth/00000{frame}.png")).into_luma16()[(20, 10)],
            Luma([millimetres(frame, 20, 10)])
        );
        let Rgb([red, green, _]) = converted(desk, &format!("color/00000{frame}.jpg")).into_rgb8()[(20, 10)];
        assert!(red.abs_diff(50 + 50 * frame as u8) < 5 && green.abs_diff(40) < 5, "{red} {green}");
    }
}

#[test]
fn every_layout_is_recognised() {
    let json = |matrix: &str| format!("{{\"width\": 64, \"height\": 48, \"intrinsic_matrix\": [{matrix}]}}");
    let (by_columns, by_rows) = (json("60, 0, 0, 0, 61, 0, 31.5, 23.5, 1"), json("60, 0, 31.5, 0, 61, 23.5, 0, 0, 1"));
    let layouts = [
        ("plain", "depth/#.png", "rgb/#.jpg", "intrinsics.txt", MATRIX_4),
        ("plain", "Depth/frame #.PNG", "image/frame #.JPG", "intrinsics.txt", MATRIX),
        ("Open3D", "depth/#.png", "image/#.jpg", "camera.json", &by_columns),
        ("Open3D", "depth/#.png", "color/#.jpg", "intrinsic.json", &by_rows),
        ("VolumeDeform", "frame-#.depth.png", "frame-#.color.png", "depthIntrinsics.txt", MATRIX_4),
        ("7-Scenes", "frame-#.depth.png", "frame-#.color.png", "../camera-intrinsics.txt", MATRIX),
        ("numbered images", "a#.png", "b#.jpg", "intrinsics.txt", INTRINSICS),
    ];
    for (layout, depths, colours, file, text) in layouts {
        assert_clean(&recording(depths, colours, ["8", "9", "11"], &[(file, text)]), "in", layout);
    }
}

#[test]
fn tum_pairs_by_time_at_5000_units() {
    let lists = [
        ("depth.txt", "# depth maps\n10.000 depth\\c.png\n10.033 depth\\b.png\n10.067 depth\\a.png\n"),
        ("rgb.txt", "9.5 rgb/a.jpg\n10.004 rgb/c.jpg\n10.030 rgb/b.jpg\n10.071 rgb/a.jpg\n"),
        ("calibration.txt", INTRINSICS),
    ];
    let desk = recording("depth/#.png", "rgb/#.jpg", ["c", "b", "a"], &lists);
    (0..).zip(["c", "b", "a"]).for_each(|(frame, name)| {
        desk.write(&format!("in/depth/{name}.png"), grey16(64, 48, |x, y| 5 * millimetres(frame, x, y)))
    });
    ["in", "in/depth.txt", "in/depth"].into_iter().for_each(|path| assert_clean(&desk, path, "TUM"));
    desk.run("info in").says(&["5000 depth units a metre"]);
    // The same layout in millimetres is not taken at a fifth of its size.
    for name in ["a", "b", "c"] {
        desk.write(&format!("in/depth/{name}.png"), grey16(64, 48, |x, _| 1500 + x as u16));
    }
    desk.run("convert in --out small").fails_with(&["--depth-scale 1000"]);
}

#[test]
fn names_that_are_times_are_ordered_as_times() {
    let desk = recording("depth_#.png", "color/#.jpg", ["10.05", "10.1", "10.15"], &[("intrinsics.txt", INTRINSICS)]);
    desk.write("in/mask/10.1.png", depth(0));
    assert_clean(&desk, "in", "numbered images");
    assert_eq!(desk.list("out/mask"), ["000001.png"]);
    desk.write("k.yaml", yaml(&[("cameraMatrix", "60 0 31.5 0 61 23.5 0 0 1"), ("dist_coeffs", "0.25 0 0 0")]));
    desk.run("info in --intrinsics k.yaml").succeeds().says(&["[0.25,"]);
}

#[test]
fn a_calibration_file_brings_its_distortion_and_scale() {
    let desk = plain();
    let named =
        r#"{"fx":60,"fy":61,"ppx":31.5,"ppy":23.5,"model":"brown","coeffs":[0.25,-0.5,0,0,0],"depth_scale":0.0005}"#;
    for text in ["k2,k1,fx,fy,cx,cy\n-0.5,0.25,60,61,31.5,23.5", named] {
        desk.write("k.txt", text);
        desk.run("info in --intrinsics k.txt").succeeds().says(&["[0.25,-0.5,0.0,"]);
    }
    desk.run("info in --intrinsics k.txt --json").says(&["\"depth_scale\": 2000"]);
}

#[test]
fn scannet_has_a_colour_camera_of_its_own() {
    let files = [
        ("intrinsic/intrinsic_depth.txt", MATRIX_4),
        ("intrinsic/intrinsic_color.txt", "120 0 63.5 0 0 122 47.5 0 0 0 1 0 0 0 0 1"),
        ("intrinsic/extrinsic_depth.txt", "1 0 0 0 0 1 0 0 0 0 1 0 0 0 0 1"),
    ];
    let desk = recording("depth/#.png", "color/#.jpg", ["9", "10", "11"], &files);
    (0..3).for_each(|frame| {
        desk.write(&format!("in/color/{}.jpg", frame + 9), encode(picture(frame, 2), ImageFormat::Jpeg))
    });
    assert_clean(&desk, "in", "ScanNet");
}

pub fn yaml(entries: &[(&str, &str)]) -> String {
    let matrix = |(key, data): &(&str, &str)| {
        format!("{key}: !!opencv-matrix\n   rows: 3\n   dt: d\n   data: [ {} ]\n", data.replace(' ', ",\n       "))
    };
    format!("%YAML:1.0\n---\n{}", entries.iter().map(matrix).collect::<String>())
}

#[test]
fn iai_kinect2_has_distortion_a_shift_and_an_occluded_background() {
    let camera = |k1: &str| {
        yaml(&[
            ("cameraMatrix", "60. 0. 31.5 0. 61. 23.5 0. 0. 1."),
            ("distortionCoefficients", &format!("{k1} 0. 0. 0. 0.")),
        ])
    };
    let pose = yaml(&[("rotation", "1. 0. 0. 0. 1. 0. 0. 0. 1."), ("translation", "1.0e-01 0. 0.")]);
    let files = [
        ("calib_ir.yaml", &camera("-0.4")[..]),
        ("calib_color.yaml", &camera("0.")),
        ("calib_pose.yaml", &pose),
        ("calib_depth.yaml", "%YAML:1.0\ndepthShift: 2.5e+01\n"),
    ];
    let desk = recording("#_depth.png", "#_color.jpg", ["0000", "0001", "0002"], &files);
    desk.write("in/0000_depth_colored.png", colour(0));
    // A post half a metre away, before a wall at three.
    desk.write("in/0001_depth.png", grey16(64, 48, |x, _| if (24..32).contains(&x) { 475 } else { 2975 }));
    desk.run("convert in --out out").succeeds().says(&["iai_kinect2"]);
    // Column 61 looks along 0.492, which the lens draws at 0.492 (1 - 0.4 x 0.242) x 60 + 31.5 = 58.1.
    assert_eq!(converted(&desk, "depth/000000.png").into_luma16()[(61, 23)], Luma([millimetres(0, 58, 23) + 25]));
    // The colour camera sees the post 12 pixels aside and the wall 2, so the post hides columns 34 to 41.
    let green = |x| converted(&desk, "color/000001.jpg").into_rgb8()[(x, 23)][1];
    assert!(
        green(26).abs_diff(2 * 38) < 6 && green(50).abs_diff(2 * 52) < 6 && green(37) < 12,
        "{:?}",
        [26, 50, 37].map(green)
    );
}

#[test]
fn clutter_and_the_spelling_of_numbers_do_not_matter() {
    let desk = plain();
    ["depth/Thumbs.db", "depth/._1.png", "color/desktop.ini"]
        .into_iter()
        .for_each(|name| desk.write(&format!("in/{name}"), "junk"));
    let utf16: Vec<u8> = "\u{FEFF}60\t61\t31.5\t23.5\r\n".encode_utf16().flat_map(u16::to_be_bytes).collect();
    for text in [
        "\u{FEFF}# K\r\n6e1, 61, 3.15E+01, 23.5 # pixels\r\n".as_bytes(),
        b"fx;fy;cx;cy\n60;61;31,5;23,5",
        b"[[60, 0, 31.5], [0, 61, 23.5], [0, 0, 1]]",
        b"width,height,cx,cy,fx,fy\n64,48,31.5,23.5,60,61",
        b"fx=60,fy=61,cx=31.5,cy=23.5",
        b"f_x 60\nf_y 61\nc_x 31,5\nc_y 23,5",
        b"camera_matrix: [[60, 0, 31.5], [0, 61, 23.5], [0, 0, 1]]",
        b"cy = 23.5\ncx = 31.5\nFx=60\nfy: 61",
        br#"{"fx": 60, "fy": 61, "ppx": 31.5, "ppy": 23.5}"#,
        &utf16,
    ] {
        desk.write("in/intrinsics.txt", text);
        assert_clean(&desk, "in/depth", "plain");
    }
    std::fs::rename(desk.path("in"), desk.path("mon café")).unwrap();
    assert_eq!(frames(Recording::open(desk.path("mon café"), &Config::default()).unwrap()).len(), 3);
}

#[test]
fn float_depth_and_65535_have_invalid_pixels() {
    let desk = recording("depth/#.png", "color/#.jpg", ["0", "1", "2"], &[("intrinsics.txt", INTRINSICS)]);
    desk.write("in/depth/0.png", grey16(64, 48, |x, y| if x + y == 0 { 65535 } else { millimetres(0, x, y) }));
    assert_eq!(frames(Recording::open(desk.path("in"), &Config::default()).unwrap())[0].depth()[0], 0.0);

    std::fs::remove_dir_all(desk.path("in/depth")).unwrap();
    let mut tiff = Cursor::new(Vec::new());
    tiff::encoder::TiffEncoder::new(&mut tiff)
        .unwrap()
        .write_image::<tiff::encoder::colortype::Gray32Float>(64, 48, &metres(1))
        .unwrap();
    [("0.npy", numpy(0)), ("1.tiff", tiff.into_inner()), ("2.npy", numpy(2))]
        .into_iter()
        .for_each(|(name, bytes)| desk.write(&format!("in/depth/{name}"), bytes));
    assert_clean(&desk, "in", "plain");
    assert!(
        frames(Recording::open(desk.path("in"), &Config::default()).unwrap())
            .iter()
            .all(|frame| frame.depth()[..4] == [0.0; 4])
    );
}

#[test]
fn an_array_may_be_stored_by_columns_in_either_byte_order() {
    let desk = plain();
    let header = "{'descr': '>i4', 'fortran_order': True, 'shape': (48L, 64L, 1L), }\n";
    let values = (0..64 * 48).flat_map(|at| i32::from(millimetres(1, at / 48, at % 48)).to_be_bytes());
    let start = [b"\x93NUMPY\x02\x00", &(header.len() as u32).to_le_bytes()[..], header.as_bytes()].concat();
    desk.write("in/depth/1.png", Vec::from_iter(start.into_iter().chain(values)));
    assert_clean(&desk, "in", "plain");
}

#[test]
fn pictures_of_depth_and_wrong_scales_are_refused() {
    let cases: [(Vec<u8>, &str); 6] = [
        (encode(ImageBuffer::from_fn(64, 48, |x, _| Luma([x as u8])), ImageFormat::Png), "8-bit"),
        (encode(picture(0, 1), ImageFormat::Png), "colour-mapped"),
        (grey16(64, 48, |x, y| millimetres(0, x, y).swap_bytes()), "byte-swapped"),
        (grey16(64, 48, |x, y| 5 * millimetres(0, x, y)), "--depth-scale 5000"),
        (grey16(64, 48, |_, _| 0), "blank"),
        (grey16(9000, 2, |_, _| 1000), "8192"),
    ];
    for (bytes, words) in cases {
        let desk = plain();
        (0..3).for_each(|frame| desk.write(&format!("in/depth/{frame}.png"), &bytes));
        desk.run("replay in --out out").fails_with(&[words]);
    }
}

#[test]
fn calibration_that_is_missing_or_does_not_fit_is_named() {
    let desk = plain();
    desk.write("in/intrinsics.txt", "525 525 319.5 239.5");
    desk.run("info in").fails_with(&["intrinsics.txt", "does not fit a 64x48 image"]);
    for (text, cause) in [("fx 60\nfy 61\ncx 31.5", "not give cy"), ("fx 60\nfx 61", "line 2"), ("fx 6o", "6o")] {
        desk.write("in/intrinsics.txt", text);
        desk.run("info in").fails_with(&["intrinsics.txt", cause]);
    }
    // Another order, and the values of images a quarter larger.
    for (text, cause) in [("60 31.5 61 23.5", "far from fy"), ("75 76 39.5 29.5", "far from the middle")] {
        desk.write("in/intrinsics.txt", text);
        desk.run("info in").fails_with(&["intrinsics.txt", cause, ",64,48"]);
        desk.run(&format!("info in --intrinsics {}", text.replace(' ', ","))).fails_with(&[cause]);
    }
    desk.run("convert in --out odd --intrinsics 60,90,45,23.5,64,48").succeeds();
    desk.run("info odd").succeeds().says(&["90.0"]);
    std::fs::remove_file(desk.path("in/intrinsics.txt")).unwrap();
    desk.run("info in").fails_with(&["--intrinsics"]);
    assert_clean(&desk, "in --intrinsics 60,61,31.5,23.5", "plain");
    assert_eq!(desk.run("info in --intrinsics 60,61").status, 2);
}

#[test]
fn a_typical_camera_is_taken_only_by_name() {
    let desk = plain();
    desk.write("kinect/1.png", grey16(512, 424, |_, _| 1500));
    desk.run("info kinect").fails_with(&["no calibration", "--intrinsics kinect2"]);
    desk.run("info kinect --intrinsics kinect2").succeeds().says(&["365.5"]);
    desk.run("info in --intrinsics kinect2").fails_with(&["is for 512x424"]);
    desk.write("kinect/camera.json", r#"{"fx": 440, "fy": 440, "cx": 255.5, "cy": 211.5"#);
    desk.run("info kinect").fails_with(&["camera.json", "cannot be parsed"]);
}

#[test]
fn bad_frames_are_counted_and_odd_colour_is_used_or_left_out() {
    let desk = recording("depth/#.png", "color/#.jpg", ["1", "3", "5"], &[("intrinsics.txt", INTRINSICS)]);
    desk.write("in/depth/0.png", grey16(32, 24, |_, _| 900));
    desk.write("in/depth/2.png", &depth(0)[..60]);
    desk.write("in/depth/4.png", grey16(64, 48, |_, _| 0));
    desk.write("in/color/1.jpg", encode(DynamicImage::from(picture(0, 1)).into_rgba8(), ImageFormat::Png));
    assert_clean(&desk, "in", "plain");
    desk.run("info in --json").says(&["\"skipped\": 3", "0.png is 32x24", "2.png", "4.png is blank"]);

    desk.write("in/color/1.jpg", encode(DynamicImage::from(picture(0, 1)).into_luma8(), ImageFormat::Png));
    desk.write("in/color/3.jpg", encode(picture(1, 2), ImageFormat::Jpeg));
    desk.write("in/color/5.jpg", &colour(2)[..700]);
    desk.run("info in --json").says(&["\"colour_frames\": 1", "no calibration of its own", "5.jpg"]);
}

#[test]
fn mirrored_frames_are_flipped_with_their_calibration() {
    let desk = plain();
    desk.run("convert in --out out --mirror --intrinsics 60,61,30,23.5").succeeds();
    assert_eq!(converted(&desk, "depth/000000.png").into_luma16()[(3, 0)], Luma([millimetres(0, 60, 0)]));
    assert!(converted(&desk, "color/000000.jpg").into_rgb8()[(3, 9)][1].abs_diff(120) < 5);
    assert!(desk.text("out/intrinsics.txt").contains("60 0 33\n"));
    desk.run("convert out --out out").fails_with(&["would replace"]);
    desk.run("convert out/depth --out out").fails_with(&["would replace"]);
    desk.run("convert out --out in").fails_with(&["would be replaced"]);
}

#[test]
fn a_mask_picks_the_subject_and_colour_may_come_at_half_rate() {
    let desk = Desk::new();
    desk.run("simulate --out in --frames 6 --turn 5").succeeds();
    [0, 2, 4]
        .into_iter()
        .for_each(|frame| std::fs::remove_file(desk.path(&format!("in/color/00000{frame}.jpg"))).unwrap());
    desk.write(
        "in/mask/000000.png",
        encode(ImageBuffer::from_fn(512, 424, |_, y| Luma([u8::from(y < 212)])), ImageFormat::Png),
    );
    desk.write("quick.toml", "voxel = 0.015");
    desk.run("replay in --out out --config quick.toml").succeeds().says(&["Fused 6 of 6"]);
    let mesh = warpfuse::Mesh::read(desk.path("out/mesh.ply")).unwrap();
    let lowest = mesh.vertices().map(|[_, y, _]| y).fold(f64::MIN, f64::max);
    assert!((-0.02..0.15).contains(&lowest) && mesh.colours().is_some(), "{lowest}");
}

#[test]
fn depth_and_colour_come_in_further_formats() {
    let pgm = |frame: u32| {
        let values = (0..64 * 48).flat_map(|at| millimetres(frame, at % 64, at / 64).to_be_bytes());
        b"P5 64 48 4095\n".iter().copied().chain(values).collect()
    };
    let signed_tiff = |frame: u32| {
        let values: Vec<i16> = (0..64 * 48).map(|at| millimetres(frame, at % 64, at / 64) as i16).collect();
        let mut bytes = Cursor::new(Vec::new());
        let mut encoder = tiff::encoder::TiffEncoder::new(&mut bytes).unwrap();
        encoder.write_image::<tiff::encoder::colortype::GrayI16>(64, 48, &values).unwrap();
        bytes.into_inner()
    };
    type Encoder<'a> = &'a dyn Fn(u32) -> Vec<u8>;
    let forms: [(&str, Encoder, &str); 4] = [
        ("npz", &numpy_archive, "bmp"),
        ("mat", &|frame| matlab(frame, frame > 0), "webp"),
        ("pgm", &pgm, "ppm"),
        ("tif", &signed_tiff, "tiff"),
    ];
    for (depths, depth, colours) in forms {
        let desk = Desk::new();
        desk.write("in/intrinsics.txt", INTRINSICS);
        for frame in 0..3 {
            desk.write(&format!("in/depth/{frame}.{depths}"), depth(frame));
            let format = ImageFormat::from_extension(colours).unwrap();
            desk.write(&format!("in/rgb_frames/{frame}.{colours}"), encode(picture(frame, 1), format));
        }
        assert_clean(&desk, "in", "plain");
    }
    let desk = recording("depth/#.png", "color/#.exr", ["0", "1", "2"], &[("intrinsics.txt", INTRINSICS)]);
    desk.run("info in").succeeds().says(&["Colour is left out", "0.exr"]);
}

#[test]
fn a_second_conversion_spares_the_user_s_files() {
    let desk = plain();
    desk.run("convert in --out out").succeeds();
    desk.write("out/color/.notes/a.txt", "mine");
    desk.run("convert in --out out").succeeds();
    assert_eq!((desk.text("out/color/.notes/a.txt"), desk.list("out/color").len()), ("mine".into(), 4));
    desk.run("convert in --out out --intrinsics out/intrinsics.txt").fails_with(&["would replace"]);
    desk.write("out/color/000001.xcf", "mine");
    desk.run("convert in --out out").fails_with(&["000001.xcf", "would be replaced"]);
}
