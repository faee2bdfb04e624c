//! The readers and the PNG writer against the `image` crate.

use std::io::Cursor;

use ::tiff::tags::Tag;
use image::codecs::pnm::{PnmEncoder, PnmSubtype, SampleEncoding};
use image::{DynamicImage, ImageBuffer, ImageFormat, Rgba};
use rand::RngExt;

use super::png::Layout;
use super::*;
use crate::geometry::{Camera, Image};
use crate::testing::seeded;

/// Its rows fill no whole number of bytes or words.
fn noise() -> DynamicImage {
    let mut random = seeded(1);
    ImageBuffer::from_fn(13, 6, |_, _| Rgba::<u16>(random.random())).into()
}

/// The noise in each format, with each kind of pixel that the format takes.
fn files() -> Vec<Vec<u8>> {
    let noise = noise();
    let bytes =
        [noise.to_luma8().into(), noise.to_luma_alpha8().into(), noise.to_rgb8().into(), noise.to_rgba8().into()];
    let words =
        [noise.to_luma16().into(), noise.to_luma_alpha16().into(), noise.to_rgb16().into(), noise.to_rgb32f().into()];
    let mut files = Vec::new();
    for image in [bytes, words].concat().iter().chain([&noise]) {
        for format in [
            ImageFormat::Png,
            ImageFormat::Jpeg,
            ImageFormat::Tiff,
            ImageFormat::Bmp,
            ImageFormat::WebP,
            ImageFormat::Pnm,
        ] {
            let mut file = Cursor::new(Vec::new());
            files.extend(image.write_to(&mut file, format).ok().map(|()| file.into_inner()));
        }
        for encoding in [SampleEncoding::Ascii, SampleEncoding::Binary] {
            for kind in [PnmSubtype::Bitmap(encoding), PnmSubtype::Graymap(encoding), PnmSubtype::Pixmap(encoding)] {
                let mut file = Vec::new();
                let written = image.write_with_encoder(PnmEncoder::new(&mut file).with_subtype(kind));
                files.extend(written.ok().map(|()| file));
            }
        }
    }
    files.extend(bitmaps());
    files
}

/// Random pixels in the kinds of BMP that `image` reads and does not write.
fn bitmaps() -> Vec<Vec<u8>> {
    let mut random = seeded(3);
    let mut noise = |count: usize| -> Vec<u8> { (0..count).map(|_| random.random()).collect() };
    let words = |words: &[u32]| -> Vec<u8> { words.iter().flat_map(|word| word.to_le_bytes()).collect() };
    let file = |header: Vec<u8>, tables: Vec<u8>, pixels: &[u8]| {
        let start = (14 + header.len() + tables.len()) as u32;
        [b"BM", &words(&[start + pixels.len() as u32, 0, start])[..], &header, &tables, pixels].concat()
    };
    let header = |length: u32, height: i32, depth: u32, compression: u32| {
        words(&[length, 13, height as u32, depth << 16 | 1, compression, 0, 0, 0, 0, 0])
    };
    let mut files = Vec::new();
    for depth in [1_u32, 2, 4, 8, 16, 24, 32] {
        let (pixels, colours) =
            (noise((13 * depth as usize).div_ceil(32) * 4 * 6), if depth <= 8 { 1 << depth } else { 0 });
        files.extend([6, -6].map(|height| file(header(40, height, depth, 0), noise(4 * colours), &pixels)));
        if [1, 4, 8, 24].contains(&depth) {
            files.push(file(words(&[12, 6 << 16 | 13, depth << 16 | 1]), noise(3 * colours), &pixels));
        }
    }
    files.push(file(header(40, 6, 16, 3), words(&[0xF800, 0x7E0, 0x1F]), &noise(28 * 6)));
    files.push(file(header(56, 6, 16, 3), words(&[0xF, 0xF0, 0xF00, 0xF000]), &noise(28 * 6)));
    // A run, pixels spelled out, a new row, a skip, a run and the end.
    for (depth, compression, spelled) in [(8, 1, 6), (4, 2, 4)] {
        let codes = [&[8, 0x5A, 0, 5], &noise(spelled)[..], &[0, 0, 0, 2, 3, 2, 7, 0xC1, 0, 1]].concat();
        files.push(file(header(40, 6, depth, compression), noise(4 << depth), &codes));
    }
    files
}

fn assert_read_as_by_image(file: &[u8]) {
    let name = String::from_utf8_lossy(&file[..8]);
    let expected = image::load_from_memory(file).unwrap().into_rgba8();
    let found = read(file, Camera::check_size).unwrap_or_else(|error| panic!("{name:?}: {error}")).to_bytes::<4>();
    assert_eq!((found.width as u32, found.height as u32), expected.dimensions(), "{name:?}");
    let worst = found.pixels.as_flattened().iter().zip(expected.iter()).map(|(a, &b)| a.abs_diff(b)).max();
    assert!(worst <= Some(1), "{name:?} is off by {worst:?}");
    assert_eq!(Format::of(file).unwrap().media_type, image::guess_format(file).unwrap().to_mime_type());
}

#[test]
fn every_format_and_kind_of_pixel_is_read() {
    let files = files();
    assert!(files.len() > 40);
    files.iter().for_each(|file| assert_read_as_by_image(file));
}

#[test]
fn netpbm_may_have_comments_and_any_white() {
    let levels = |file: &[u8]| read(file, Camera::check_size).map(|raster| (raster.white, raster.into_greys())).ok();
    assert_eq!(levels(b"P2 # a\r\n2 2\n#b\n4000\n1 2000\n3 4000"), Some((4000, vec![1, 2000, 3, 4000])));
    assert_eq!(levels(b"P5\n2 2\n99\n\n #\x63"), Some((99, vec![10, 32, 35, 99])));
    assert_eq!(levels(b"P1\n2 2\n10\n0 1"), Some((1, vec![0, 1, 1, 0])));
    assert_eq!(levels(b"P4\n2 2\n\x80\x40"), Some((1, vec![0, 1, 1, 0])));
    assert_read_as_by_image(b"P5\x0B2 2 255#c\n\n1234");
    let pam = |rest: &str| format!("P7\nWIDTH 2\nHEIGHT 2\nDEPTH 4\nMAXVAL 255\nTUPLTYPE {rest}0123456789abcdef");
    assert_read_as_by_image(pam("RGB_ALPHA\nENDHDR \r\n").as_bytes());
    assert_eq!(levels(pam("CMYK\nENDHDR\n").as_bytes()), None);
    assert_eq!(levels(b"P5 2 2 255#c\n12345"), None);
    assert_read_as_by_image(b"P3\n2 2\n7\n0 1 2 3 4 5 6 7 0 1 2 3\n");
    for bad in
        [&b"P5\n2 2\n255\n123"[..], b"P2 2 2 9 1 2 3 x", b"P5 2 2 0 1234", b"P5 2 2 70000 12345678", b"P7\nWIDTH 2\n"]
    {
        assert_eq!(levels(bad), None);
    }
}

#[test]
fn a_bitmap_with_senseless_masks_or_runs_is_refused() {
    let bitmaps = bitmaps();
    let [masked, _, coded, _] = bitmaps.last_chunk().unwrap();
    let changed = |file: &[u8], at: usize, bytes: &[u8]| [&file[..at], bytes, &file[at + bytes.len()..]].concat();
    let masks = [0_u32, 0xA800, 0x1F000].map(|red| changed(masked, 54, &red.to_le_bytes()));
    for file in masks.iter().chain([&changed(coded, coded.len() - 5, &[200])]) {
        assert!(image::load_from_memory(file).is_err() && read(file, Camera::check_size).is_err());
    }
}

#[test]
fn formats_that_are_only_carried_have_their_names() {
    let starts: [&[u8]; 8] =
        [b"GIF89a", b"DDS ", b"\0\0\0 ftypavif", b"v/1\x01", b"#?RADIANCE", b"qoif", b"\0\0\x01\0", b"farbfeld"];
    for start in starts {
        let (found, expected) = (Format::of(start).unwrap(), image::guess_format(start).unwrap());
        assert_eq!((found.extension, found.media_type), (expected.extensions_str()[0], expected.to_mime_type()));
    }
}

#[test]
fn a_tiff_may_have_inks_planes_or_single_bits() {
    let pixels = noise().into_rgba16().into_raw().iter().map(|&level| level as u8).collect::<Vec<u8>>();
    let (black_is_0, white_is_0, rgb, cmyk) = (1, 0, 2, 5);
    for (meaning, bits, channels, planes) in
        [(cmyk, 8, 4, 1), (rgb, 8, 3, 3), (black_is_0, 1, 1, 1), (white_is_0, 1, 1, 1)]
    {
        let mut file = Cursor::new(Vec::new());
        let mut encoder = ::tiff::encoder::TiffEncoder::new(&mut file).unwrap();
        let mut tags = encoder.image_directory().unwrap();
        let strip = usize::div_ceil(13 * bits * channels / planes, 8) * 6;
        let starts: Vec<u32> =
            pixels.chunks(strip).take(planes).map(|plane| tags.write_data(plane).unwrap() as u32).collect();
        tags.write_tag(Tag::StripOffsets, &starts[..]).unwrap();
        tags.write_tag(Tag::StripByteCounts, &vec![strip as u32; planes][..]).unwrap();
        tags.write_tag(Tag::BitsPerSample, &vec![bits as u16; channels][..]).unwrap();
        let shape = [(Tag::ImageWidth, 13), (Tag::ImageLength, 6), (Tag::SamplesPerPixel, channels)];
        let kind = [(Tag::PhotometricInterpretation, meaning), (Tag::PlanarConfiguration, planes.min(2))];
        shape.iter().chain(&kind).for_each(|&(tag, value)| tags.write_tag(tag, value as u16).unwrap());
        tags.finish().unwrap();
        assert_read_as_by_image(file.get_ref());
    }
}

#[test]
fn a_written_png_has_its_pixels() {
    let noise = noise();
    let kinds: [(Layout, DynamicImage); 4] = [
        (Layout::Grey, noise.to_luma8().into()),
        (Layout::Grey16, noise.to_luma16().into()),
        (Layout::Rgb, noise.to_rgb8().into()),
        (Layout::Rgba, noise.to_rgba8().into()),
    ];
    for (layout, image) in kinds {
        let big_endian = image.as_luma16().map(|image| image.iter().flat_map(|level| level.to_be_bytes()).collect());
        let mut file = Vec::new();
        png::write(&mut file, &big_endian.unwrap_or(image.as_bytes().to_vec()), [13, 6], layout).unwrap();
        assert_eq!(image::load_from_memory(&file).unwrap(), image);
    }
}

#[test]
fn a_written_jpeg_has_its_pixels() {
    // The larger has its hues at half the resolution.
    for [width, height] in [[133, 61], [1301, 803]] {
        let shade = |at: glam::IVec2| [255 * at.x / width, 255 * at.y / height, 40].map(|level| level as u8);
        let image = Image::from_fn(width as usize, height as usize, shade);
        let found = image::load_from_memory(&jpeg::encode_shot(&image).unwrap()).unwrap().into_rgb8();
        assert_eq!(found.dimensions(), (width as u32, height as u32));
        assert!(found.iter().zip(image.pixels.as_flattened()).all(|(a, &b)| a.abs_diff(b) <= 6));
    }
    assert!(jpeg::encode(&Image::filled(70_000, 1, [0; 3])).is_err());
}

#[test]
fn a_damaged_file_is_whole_or_refused() {
    let mut random = seeded(2);
    for file in files() {
        for _ in 0..std::env::var("MUTATIONS").map_or(200, |count| count.parse().unwrap()) {
            let mut bytes = file.clone();
            for _ in 0..random.random_range(1..4) {
                let at = (random.random::<f64>().powi(3) * bytes.len() as f64) as usize;
                bytes[at] = [0, 1, 0xFF, random.random()][random.random_range(0..4)];
            }
            let small: SizeCheck = |width, height| if width.max(height) > 300 { Err(damaged("large")) } else { Ok(()) };
            if let Ok(raster) = read(&bytes, small) {
                assert_eq!(raster.to_bytes::<4>().pixels.len(), raster.size[0] * raster.size[1]);
            }
        }
        // The last bytes of some formats hold no pixel.
        let start = &file[..file.len() * 2 / 3];
        assert!(read(start, Camera::check_size).is_err(), "{:?}", String::from_utf8_lossy(&file[..8]));
    }
}
