use std::io::Cursor;

use ::tiff::tags::Tag;
use image::{ImageBuffer, Rgba};
use rand::RngExt;

use super::*;
use crate::geometry::Camera;
use crate::testing::seeded;

/// Its rows fill no whole number of bytes or words.
fn noise() -> DynamicImage {
    let mut random = seeded(1);
    ImageBuffer::from_fn(13, 6, |_, _| Rgba::<u16>(random.random())).into()
}

/// The noise in each format, with each kind of pixel that the format takes.
fn files() -> Vec<Vec<u8>> {
    let (noise, mut files) = (noise(), vec![paletted(&[0x1B; 6])]);
    for image in [noise.to_luma8().into(), noise.to_luma16().into(), noise.to_rgb8().into(), noise] {
        for format in ["png", "jpg", "tiff", "bmp", "webp", "pam"].into_iter().filter_map(ImageFormat::from_extension) {
            let mut file = Cursor::new(Vec::new());
            files.extend(image.write_to(&mut file, format).ok().map(|()| file.into_inner()));
        }
    }
    files
}

/// A TIFF of two rows of nine pixels in two bits each. Colour n is 10 n, 20 n and 30 n.
fn paletted(rows: &[u8; 6]) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = ::tiff::encoder::TiffEncoder::new(&mut file).unwrap();
    let mut tags = encoder.image_directory().unwrap();
    let start = tags.write_data(&rows[..]).unwrap() as u16;
    let shape = [(Tag::ImageWidth, 9), (Tag::ImageLength, 2), (Tag::BitsPerSample, 2)];
    let strip = [(Tag::StripOffsets, start), (Tag::StripByteCounts, 6), (Tag::PhotometricInterpretation, 3)];
    shape.into_iter().chain(strip).for_each(|(tag, value)| tags.write_tag(tag, value).unwrap());
    let palette: Vec<u16> = (0..12).map(|at| 257 * 10 * (1 + at / 4) * (at % 4)).collect();
    tags.write_tag(Tag::ColorMap, &palette[..]).unwrap();
    tags.finish().unwrap();
    file.into_inner()
}

#[test]
fn a_tiff_s_palette_is_applied() {
    let found = colour(&paletted(&[0b0001_1011, 0, 0b1000_0000, 0xFF, 0, 0b0100_0000]), Camera::check_size).unwrap();
    assert_eq!(found.pixels, [0, 1, 2, 3, 0, 0, 0, 0, 2, 3, 3, 3, 3, 0, 0, 0, 0, 1].map(|n| [10 * n, 20 * n, 30 * n]));
}

#[test]
fn a_header_past_the_limit_is_refused() {
    let error = read(b"P6 20000 20000 255 ", |_, _| Ok(())).err().unwrap();
    assert!(error.to_string().contains("limit"), "{error}");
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
        for _ in 0..std::env::var("MUTATIONS").map_or(100, |count| count.parse().unwrap()) {
            let mut bytes = file.clone();
            for _ in 0..random.random_range(1..4) {
                let at = (random.random::<f64>().powi(3) * bytes.len() as f64) as usize;
                bytes[at] = [0, 1, 0xFF, random.random()][random.random_range(0..4)];
            }
            let small: SizeCheck = |width, height| if width.max(height) > 300 { Err(damaged("large")) } else { Ok(()) };
            if let Ok(raster) = read(&bytes, small) {
                assert_eq!(colour(&bytes, small).unwrap(), to_bytes(&raster));
            }
        }
        // The last bytes of some formats hold no pixel.
        let start = &file[..file.len() * 2 / 3];
        assert!(read(start, Camera::check_size).is_err(), "{:?}", String::from_utf8_lossy(&file[..8]));
    }
}
